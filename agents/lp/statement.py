"""A linear problem in PuLP, with named slots for the numbers that change between solves.

Everything is a vector: a NumPy array of PuLP expressions, so `level[1:] - level[:-1]` works as it reads.
A scalar is a vector of one, and broadcasts.
"""

import copy
import itertools
import math
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
import pulp
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

Vector = NDArray[Any]
Numbers = Mapping[str, ArrayLike]
Bound = float | NDArray[np.float64] | str
"""A number, an array, or the name of a slot."""
TIE_BREAK_EUR_PER_KWH = 1e-5


@dataclass
class Column:
    """A block of variables. A bound that is a slice points into the slots."""

    variables: Vector
    lower: NDArray[np.float64] | slice
    upper: NDArray[np.float64] | slice
    integer: bool


@dataclass
class Parts:
    """What has been stated so far, shared by all scopes of one statement."""

    numbers: Numbers | None
    problem: pulp.LpProblem = field(default_factory=lambda: pulp.LpProblem("problem", pulp.LpMinimize))
    columns: list[Column] = field(default_factory=list)
    rows: list[tuple[Vector, bool]] = field(default_factory=list)
    """Expressions that are at most zero, and whether they must equal it."""
    costs: list[Vector] = field(default_factory=list)
    penalties: list[Vector] = field(default_factory=list)
    """Those of the costs that price a broken limit."""
    tie_breaks: list[Vector] = field(default_factory=list)
    """Those of the costs that only choose among equal plans."""
    outputs: dict[str, Vector] = field(default_factory=dict)
    exclusive: list[tuple[Vector, Vector]] = field(default_factory=list)
    slots: dict[str, slice] = field(default_factory=dict)
    slot_count: int = 0
    stand_ins: dict[str, tuple[int, str | None]] = field(default_factory=dict)
    """PuLP variables that stand for a slot's number, or for that number times the named variable."""
    sums: list[tuple[Vector, sparse.csr_array, Vector]] = field(default_factory=list)
    """PuLP variables that stand for a matrix times a vector of variables, with that matrix and that vector."""
    names: set[str] = field(default_factory=set)


def vector(items: Iterable[Any]) -> Vector:
    """An array of expressions. `np.array` would try to unpack them."""
    listed = list(items)
    result = np.empty(len(listed), dtype=object)
    for index, item in enumerate(listed):
        result[index] = item
    return result


def total(expressions: Iterable[Any]) -> Vector:
    """The sum of a vector's entries, as a vector of one."""
    return vector([pulp.lpSum(list(expressions))])


def terms(expression: Any) -> Iterator[tuple[Any, float]]:
    """The (variable, coefficient) pairs of an expression. The constant comes with the variable None."""
    if isinstance(expression, pulp.LpVariable):
        yield expression, 1.0
    elif isinstance(expression, pulp.LpAffineExpression):
        yield from expression.items()
        if expression.constant:
            yield None, expression.constant
    elif expression:
        yield None, float(expression)


class Statement:
    """Given `numbers`, slots hold them and the result is a plain PuLP problem. Without, it can be compiled."""

    def __init__(self, numbers: Numbers | None = None) -> None:
        self.parts = Parts(numbers)
        self.prefix = ""

    def scope(self, name: str) -> Self:
        """The same problem, with `name.` before the slots and outputs stated through it."""
        scoped = copy.copy(self)
        scoped.prefix = f"{self.prefix}{name}."
        return scoped

    def variables(
        self, name: str, count: int = 1, lower: Bound = 0.0, upper: Bound = math.inf, integer: bool = False
    ) -> Vector:
        """New variables, which are also an output under `name`. They are integer in an exact solve only."""
        low, high = self._bound(lower, count), self._bound(upper, count)
        label = self._unique_label(name)
        created = vector(
            self.parts.problem.add_variable(f"{label}_{index}", _finite(low, index), _finite(high, index))
            for index in range(count)
        )
        self.parts.columns.append(Column(created, low, high, integer))
        return self.output(name, created)

    def slot(self, name: str, count: int = 1) -> Vector:
        """Numbers to add or to compare with. To multiply a variable by them, use `times`."""
        if self.parts.numbers is not None:
            return self._numbers(name, count)
        place = self._place(name, count)
        return vector(self._stand_in(index, None) for index in range(place.start, place.stop))

    def times(self, name: str, expressions: Vector) -> Vector:
        """Each expression times its own number from the slot `name`."""
        if self.parts.numbers is not None:
            return self._numbers(name, len(expressions)) * expressions
        first = self._place(name, len(expressions)).start
        return vector(self._product(first + index, item) for index, item in enumerate(expressions))

    def sums(self, weights: sparse.csr_array, variables: Vector) -> Vector:
        """`weights @ variables`, to add and compare. It compiles without a PuLP term for each weight."""
        if self.parts.numbers is not None:
            return weighted_sums(weights, variables)
        names = (f"sum{len(self.parts.sums)}_{row}" for row in range(weights.shape[0]))
        stand_ins = vector(self.parts.problem.add_variable(name, None, None) for name in names)
        self.parts.sums.append((stand_ins, weights, variables))
        return stand_ins

    def equal(self, left: Vector | float, right: Vector | float) -> None:
        self.parts.rows.append((np.atleast_1d(left - right), True))

    def at_most(self, left: Vector | float, right: Vector | float) -> None:
        self.parts.rows.append((np.atleast_1d(left - right), False))

    def minimise(self, costs: Vector) -> None:
        """Adds the sum of `costs` to the objective."""
        self.parts.costs.append(costs)

    def penalise(self, costs: Vector) -> None:
        """As `minimise`, for the price of breaking a soft limit. Studies trade costs for other aims, but not these."""
        self.minimise(costs)
        self.parts.penalties.append(costs)

    def break_ties(self, energy_kwh: Vector) -> None:
        """Among plans of equal cost, prefers the one with least of this. Nobody pays it, so studies leave it out."""
        self.parts.tie_breaks.append(energy_kwh * TIE_BREAK_EUR_PER_KWH)
        self.minimise(self.parts.tie_breaks[-1])

    def output(self, name: str, expressions: Vector) -> Vector:
        if self.prefix + name in self.parts.outputs:
            raise ValueError(f"{self.prefix + name} is stated twice")
        self.parts.outputs[self.prefix + name] = expressions
        return expressions

    def stated(self, name: str) -> Vector:
        """An output that was stated before."""
        return self.parts.outputs[self.prefix + name]

    def exclusive(self, first: Vector, second: Vector) -> None:
        """Of each pair of variables, at most one is above zero. Both need a finite upper bound."""
        self.parts.exclusive.append((first, second))

    def _bound(self, bound: Bound, count: int) -> NDArray[np.float64] | slice:
        if not isinstance(bound, str):
            return np.broadcast_to(np.asarray(bound, dtype=float), count)
        return self._place(bound, count) if self.parts.numbers is None else self._numbers(bound, count)

    def _numbers(self, name: str, count: int) -> NDArray[np.float64]:
        assert self.parts.numbers is not None
        return np.broadcast_to(np.asarray(self.parts.numbers[self.prefix + name], dtype=float), count)

    def _place(self, name: str, count: int) -> slice:
        parts, name = self.parts, self.prefix + name
        if name not in parts.slots:
            parts.slots[name] = slice(parts.slot_count, parts.slot_count + count)
            parts.slot_count += count
        place = parts.slots[name]
        if place.stop - place.start != count:
            raise ValueError(f"slot {name} is used with both {place.stop - place.start} and {count} numbers")
        return place

    def _product(self, index: int, expression: Any) -> Any:
        products = []
        for variable, coefficient in terms(expression):
            name = None if variable is None else variable.name
            if name in self.parts.stand_ins:
                raise ValueError("a slot cannot multiply a slot: pass their product as one slot")
            products.append(self._stand_in(index, name) * coefficient)
        return products[0] if len(products) == 1 else pulp.lpSum(products)

    def _stand_in(self, index: int, variable: str | None) -> Any:
        name = f"slot{len(self.parts.stand_ins)}"
        self.parts.stand_ins[name] = (index, variable)
        return self.parts.problem.add_variable(name, None, None)

    def _unique_label(self, name: str) -> str:
        # The `.lp` format allows few characters, and short names that do not start with a digit.
        label = "x_" + re.sub(r"[^A-Za-z0-9]", "_", self.prefix + name)[-70:]
        if label in self.parts.names:
            label += f"x{len(self.parts.names)}"
        self.parts.names.add(label)
        return label


def _finite(bound: NDArray[np.float64] | slice, index: int) -> float | None:
    return None if isinstance(bound, slice) or math.isinf(bound[index]) else float(bound[index])


def weighted_sums(weights: NDArray[np.float64] | sparse.csr_array, expressions: Vector) -> Vector:
    """`weights @ expressions`, leaving out the zero weights."""
    if isinstance(weights, np.ndarray):
        return vector(pulp.lpSum(list(row[row != 0] * expressions[row != 0])) for row in weights)
    rows = (slice(*ends) for ends in itertools.pairwise(weights.indptr))
    return vector(pulp.lpSum(list(weights.data[row] * expressions[weights.indices[row]])) for row in rows)
