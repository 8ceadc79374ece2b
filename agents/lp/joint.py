"""Compiled problems joined into one large one, which stays loaded while its objective and bounds change."""

from collections.abc import Mapping
from dataclasses import dataclass

import highspy
import numpy as np
from numpy.typing import ArrayLike

from agents.arrays import Floats, Ints
from agents.lp.compiled import Arrays, Problem
from agents.lp.highs import new_highs
from agents.lp.linear import Linear, add_up
from agents.lp.solver import DEVEX, ZERO, SolveError
from agents.lp.statement import Numbers

_DUAL, _PRIMAL = 1, 4
_FRICTION = 1e-6
"""A cost on flows that exclude each other, which ends the clashes that gain nothing."""


@dataclass(frozen=True)
class Subproblem:
    """One compiled problem inside a joint one. `block[name]` is an output."""

    problem: Problem
    arrays: Arrays
    first_column: int
    first_row: int

    def __getitem__(self, name: str) -> Linear:
        return self.problem.expression(name, self.arrays, self.first_column)

    def __contains__(self, name: str) -> bool:
        return name in self.problem.outputs

    @property
    def columns(self) -> Ints:
        return np.arange(self.problem.column_count) + self.first_column

    @property
    def entry_columns(self) -> Ints:
        """The column of each entry of its matrix."""
        return np.repeat(self.columns, np.diff(self.problem.column_start))

    def columns_at(self, step: int, steps: int) -> Ints:
        """One column from each block of variables that has one per step."""
        sizes = np.array(self.problem.block_sizes)
        return (np.cumsum(sizes) - sizes)[sizes == steps] + step + self.first_column

    def rows_within(self, columns: Ints) -> Ints:
        """The constraints that hold no other variables than these."""
        reaching_out = self.problem.row_index[~np.isin(self.entry_columns, columns)]
        return np.setdiff1d(np.arange(self.problem.row_count), reaching_out) + self.first_row

    @property
    def cost(self) -> Linear:
        """Its own objective, penalties included."""
        return (Linear.of_columns(self.columns) * self.arrays.cost).sum() + self.arrays.offset


class Joint:
    """Each solve starts from the last one's basis. Whole numbers are relaxed."""

    def __init__(self, owner: str, interior_point: bool = False) -> None:
        """`interior_point` applies to the first solve, and pays off when a few variables tie a long period together."""
        self.owner, self._interior_point = owner, interior_point
        self.lower, self.upper, self.values = np.zeros((3, 0))
        self.breaches = np.zeros(0, dtype=np.int64)
        """The columns that measure how far a soft limit is broken."""
        self._exclusive = np.zeros((0, 2), dtype=np.int64)
        self._cost, self._held = np.zeros((2, 0))
        self._is_still_feasible = False
        self._highs = new_highs()
        self._highs.setOptionValue("simplex_dual_edge_weight_strategy", DEVEX)

    def add(self, problem: Problem, numbers: Numbers, sized: Mapping[str, Linear] | None = None) -> Subproblem:
        """A slot in `sized` takes an expression of this problem's variables in place of its numbers.

        That works for slots that bound a variable or stand in a constraint, such as a capacity.
        """
        sized = sized or {}
        arrays = problem.fill({**numbers, **dict.fromkeys(sized, 0.0)})
        lower, upper, right = (_sized_part(problem, sized, side) for side in range(3))
        block = Subproblem(problem, arrays, len(self.lower), self._highs.getNumRow())
        has_lower, has_upper = np.unique(lower.row), np.unique(upper.row)
        low, high = arrays.lower.copy(), arrays.upper.copy()
        low[has_lower], high[has_upper] = -np.inf, np.inf
        own = self.variables(problem.column_count, low, high)
        rows = Linear(
            problem.row_index.astype(np.int64), block.entry_columns, arrays.matrix, np.zeros(problem.row_count)
        )
        self._add_rows(rows - right if sized else rows, arrays.row_lower, arrays.row_upper)
        if sized:
            self.at_most((lower + arrays.lower - own)[has_lower], 0.0)
            self.at_most((own - upper - arrays.upper)[has_upper], 0.0)
        self._exclusive = np.vstack([self._exclusive, problem.exclusive + block.first_column])
        self.breaches = np.append(self.breaches, problem.breaches + block.first_column)
        return block

    def variables(
        self, count: int = 1, lower: ArrayLike = 0.0, upper: ArrayLike = np.inf, breach: bool = False
    ) -> Linear:
        columns = np.arange(count) + len(self.lower)
        low, high = _spread(lower, count), _spread(upper, count)
        self._check(self._highs.addVars(count, low, high))
        self.lower, self.upper = np.append(self.lower, low), np.append(self.upper, high)
        if breach:
            self.breaches = np.append(self.breaches, columns)
        return Linear.of_columns(columns)

    def at_most(self, left: Linear | ArrayLike, right: Linear | ArrayLike) -> None:
        self._add_rows(Linear.of(left) - right, -np.inf, 0.0)

    def equal(self, left: Linear | ArrayLike, right: Linear | ArrayLike) -> None:
        self._add_rows(Linear.of(left) - right, 0.0, 0.0)

    def named(self, expressions: Linear) -> Linear:
        """Free variables that equal the expressions, so that `bound` can limit them."""
        variables = self.variables(len(expressions), -np.inf)
        self.equal(variables, expressions)
        return variables

    def bound(self, columns: Ints, lower: ArrayLike | None = None, upper: ArrayLike | None = None) -> None:
        """New bounds for the variables `expression.column`. A side that is left out stays."""
        if lower is not None:
            self.lower[columns] = lower
        if upper is not None:
            self.upper[columns] = upper
        self._send_bounds(columns, self.lower[columns], self.upper[columns])

    def release(self, columns: Ints) -> None:
        """Lifts upper bounds. The last solution stays feasible, which makes the next solve short."""
        was_feasible = self._is_still_feasible
        self.bound(columns, upper=np.inf)
        self._is_still_feasible = was_feasible

    def take_as_given(self, block: Subproblem, columns: Ints, values: Floats) -> None:
        """Fixes variables, and drops the constraints among them: they may have been solved from another start."""
        self.bound(columns, values, values)
        for row in block.rows_within(columns).tolist():
            self._highs.changeRowBounds(row, -np.inf, np.inf)

    def hold_breaches(self) -> None:
        """From now on no soft limit is broken further than in the last solution."""
        self._held, now = self.values, self.values[self.breaches]
        self.bound(self.breaches, upper=np.minimum(np.where(now > 0, now + ZERO, 0), self.upper[self.breaches]))

    def minimise(self, objective: Linear, physical: bool = True) -> float:
        """Minimises the sum of `objective`. With `physical`, flows that exclude each other never run together."""
        self._set_cost(objective)
        self._solve()
        if physical and len(self._clashes()):
            self._set_cost(objective.sum() + Linear.of_columns(self._exclusive.ravel()).sum() * _FRICTION)
            self._solve()
            self._remove_clashes()
        return float(self.value(objective).sum())

    def value(self, expressions: Linear) -> Floats:
        return expressions.at(self.values)

    def _clashes(self) -> Ints:
        return self._exclusive[self.values[self._exclusive].min(axis=1) > ZERO]

    def _remove_clashes(self) -> None:
        """Closes the smaller flow of each pair, as a day's plan does.

        If that breaks a limit that is held, it closes the flows that were idle when the limit was met.
        """
        relaxed = self.values
        try:
            self._close_clashes(np.zeros(len(self.lower)))
        except SolveError:
            if not len(self._held):
                raise
            self.values = relaxed
            self._close_clashes(np.append(self._held, np.zeros(len(self.lower) - len(self._held))))

    def _close_clashes(self, guide: Floats) -> None:
        closed = np.zeros(0, dtype=np.int64)
        try:
            while len(pairs := self._clashes()):
                in_use = guide[pairs] > 0
                size = np.where(in_use.any(axis=1, keepdims=True), guide[pairs], self.values[pairs])
                smaller = pairs[np.arange(len(pairs)), size.argmin(axis=1)]
                closed = np.append(closed, smaller)
                self._send_bounds(smaller, np.zeros(len(smaller)), np.zeros(len(smaller)))
                self._solve()
        finally:
            self.bound(closed)

    def _solve(self) -> None:
        highs = self._highs
        highs.setOptionValue("solver", "ipm" if self._interior_point else "simplex")
        highs.setOptionValue("simplex_strategy", _PRIMAL if self._is_still_feasible else _DUAL)
        highs.run()
        if highs.getModelStatus() not in (highspy.HighsModelStatus.kOptimal, highspy.HighsModelStatus.kInfeasible):
            highs.clearSolver()
            highs.setOptionValue("simplex_strategy", _DUAL)
            highs.run()
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            raise SolveError(f"{self.owner} has no solution: {highs.modelStatusToString(highs.getModelStatus())}")
        self._interior_point, self._is_still_feasible = False, True
        self.values = np.clip(np.array(highs.getSolution().col_value), self.lower, self.upper)

    def _set_cost(self, objective: Linear) -> None:
        cost = np.bincount(objective.column, objective.factor, len(self.lower)).astype(float)
        changed = np.flatnonzero(cost != np.append(self._cost, np.zeros(len(cost) - len(self._cost))))
        self._highs.changeColsCost(len(changed), changed.astype(np.int32), cost[changed])
        self._cost = cost

    def _send_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        if len(columns):
            distinct, first = np.unique(columns, return_index=True)
            self._highs.changeColsBounds(len(distinct), distinct.astype(np.int32), lower[first], upper[first])
            self._is_still_feasible = False

    def _add_rows(self, rows: Linear, lower: ArrayLike, upper: ArrayLike) -> None:
        matrix, count = rows.matrix(len(self.lower)), len(rows)
        matrix.eliminate_zeros()
        low, high = _spread(lower, count) - rows.constant, _spread(upper, count) - rows.constant
        starts, columns = matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32)
        self._check(self._highs.addRows(count, low, high, matrix.nnz, starts, columns, matrix.data))
        self._is_still_feasible = False

    @staticmethod
    def _check(status: highspy.HighsStatus) -> None:
        if status == highspy.HighsStatus.kError:
            raise ValueError("HiGHS refused the problem: a bound or coefficient is out of range")


def _sized_part(problem: Problem, sized: Mapping[str, Linear], side: int) -> Linear:
    effects = [(problem.effects(slot)[side], expression) for slot, expression in sized.items()]
    if any(expression.constant.any() for _, expression in effects):
        raise ValueError("a sized slot takes variables only: give a fixed part a variable with equal bounds")
    return add_up([expression.spread(effect.shape[1]).mixed(effect) for effect, expression in effects])


def _spread(numbers: ArrayLike, count: int) -> Floats:
    return np.zeros(count) + np.asarray(numbers, dtype=float)
