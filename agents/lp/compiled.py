"""A statement turned into sparse arrays that are linear in its slots."""

import itertools
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from agents.arrays import Floats, Ints
from agents.compiled_loops import compiled
from agents.lp.linear import Linear
from agents.lp.statement import Numbers, Parts, Statement, Vector, terms

State = Callable[[Statement], object]
CACHED_STRUCTURES = 64


@dataclass
class Arrays:
    """One instance of a problem, as HiGHS takes it. `slots` ends in a 1, which carries the constants."""

    slots: Floats
    cost: Floats
    lower: Floats
    upper: Floats
    row_lower: Floats
    row_upper: Floats
    matrix: Floats
    offset: float


@dataclass
class _Terms:
    """Terms of the form coefficient x slot x column. The last slot and the last column both stand for 1."""

    row: Ints
    column: Ints
    slot: Ints
    coefficient: Floats


class Problem:
    """A compiled problem. It is never changed, so agents and threads can share it."""

    def __init__(self, state: State) -> None:
        self.state = state
        statement = Statement()
        state(statement)
        parts = statement.parts
        self.slots = parts.slots
        self._one = parts.slot_count
        names = [variable.name for block in parts.columns for variable in block.variables]
        self.column_count = len(names)
        meaning = self._meanings(parts, names)
        expansion = self._expansion(parts, meaning)

        def collect(blocks: Iterable[Vector]) -> _Terms:
            return self._collect(itertools.chain.from_iterable(blocks), meaning, expansion)

        self.integer = np.repeat([c.integer for c in parts.columns], [len(c.variables) for c in parts.columns])
        pairs = [(a.name, b.name) for first, second in parts.exclusive for a, b in zip(first, second, strict=True)]
        self.exclusive = np.array([(meaning[a][0], meaning[b][0]) for a, b in pairs], dtype=np.int32).reshape(-1, 2)
        self.exclusive_sides = tuple(self.exclusive.T.astype(np.intp, order="C"))
        self._is_equality = np.repeat([equal for _, equal in parts.rows], [len(rows) for rows, _ in parts.rows])
        self.row_count = len(self._is_equality)

        rows = collect(block for block, _ in parts.rows)
        costs = collect(parts.costs)
        blocks = [
            self._by_slot(costs.column, costs.slot, costs.coefficient, self.column_count + 1),
            self._bounds(parts, "lower"),
            self._bounds(parts, "upper"),
            *self._rows(rows),
        ]
        self._fill = sparse.vstack(blocks, format="csr")
        self._constants, varying = self._fill[:, [self._one]].toarray()[:, 0], self._fill[:, : self._one].tocoo()
        self._varying = varying.row.astype(np.int64), varying.col.astype(np.int64), varying.data
        self._ends = np.cumsum([block.shape[0] for block in blocks]).tolist()

        penalised = collect(parts.penalties).column
        self.breaches = np.unique(penalised[penalised < self.column_count])
        """The columns that measure how far a soft limit is broken."""
        self.block_sizes = [len(block.variables) for block in parts.columns]

        self._outputs = collect(parts.outputs.values())
        ends = np.cumsum([0, *map(len, parts.outputs.values())]).tolist()
        self.outputs = {name: slice(ends[i], ends[i + 1]) for i, name in enumerate(parts.outputs)}
        self._output_count = ends[-1]

    def fill(self, numbers: Numbers) -> Arrays:
        slots = np.ones(self._one + 1)
        for name, place in self.slots.items():
            slots[place] = numbers[name]
        filled, is_broken = _filled(self._constants, *self._varying, slots)
        if is_broken:
            broken = [name for name, place in self.slots.items() if np.isnan(slots[place]).any()]
            raise ValueError(f"not a number in {', '.join(broken) or 'a constant'}")
        cost, lower, upper, rows, _ = self._ends
        row_upper = filled[upper:rows]
        return Arrays(
            slots=slots,
            cost=filled[: cost - 1],
            offset=float(filled[cost - 1]),
            lower=filled[cost:lower],
            upper=filled[lower:upper],
            row_lower=np.where(self._is_equality, row_upper, -np.inf),
            row_upper=row_upper,
            matrix=filled[rows:],
        )

    def evaluate(self, arrays: Arrays, values: Floats) -> Floats:
        """All outputs, end to end."""
        return self._outputs_at(slice(0, self._output_count), arrays, values, values)

    def expression(self, name: str, arrays: Arrays, first_column: int) -> Linear:
        """An output, in a larger problem where this one's columns start at `first_column`."""
        out, place = self._outputs, self.outputs[name]
        own = slice(*np.searchsorted(out.row, [place.start, place.stop]))
        row, column = out.row[own] - place.start, out.column[own]
        factor, varies = out.coefficient[own] * arrays.slots[out.slot[own]], column < self.column_count
        constant = np.bincount(row[~varies], factor[~varies], place.stop - place.start).astype(float)
        return Linear(row[varies], column[varies] + first_column, factor[varies], constant)

    def effects(self, slot: str) -> tuple[sparse.csr_array, sparse.csr_array, sparse.csr_array]:
        """What each number of a slot adds to the lower bounds, the upper bounds and the right-hand sides."""
        effect = self._fill[:, self.slots[slot]]
        cost, lower, upper, rows, _ = self._ends
        if effect[:cost].nnz or effect[rows:].nnz:
            raise ValueError(f"slot {slot} is a price or multiplies a variable, so it cannot be a variable itself")
        return effect[cost:lower], effect[lower:upper], effect[upper:rows]

    def span(self, name: str, arrays: Arrays) -> tuple[Floats, Floats]:
        """The lowest and highest value that the variables' own bounds allow an output."""
        place, lower, upper = self.outputs[name], arrays.lower, arrays.upper
        return self._outputs_at(place, arrays, lower, upper), self._outputs_at(place, arrays, upper, lower)

    def _outputs_at(self, place: slice, arrays: Arrays, where_added: Floats, where_taken: Floats) -> Floats:
        out = self._outputs
        own_terms = out.row, out.column, out.slot, out.coefficient
        return _add_terms(*own_terms, place.start, place.stop, arrays.slots, where_added, where_taken)

    def _meanings(self, parts: Parts, names: list[str]) -> dict[str | None, tuple[int, int]]:
        """The (column, slot) that each PuLP variable stands for."""
        meaning: dict[str | None, tuple[int, int]] = {name: (i, self._one) for i, name in enumerate(names)}
        meaning[None] = (self.column_count, self._one)
        sums = (stand_in.name for stand_ins, _, _ in parts.sums for stand_in in stand_ins)
        meaning |= {name: (column, self._one) for column, name in enumerate(sums, self.column_count + 1)}
        for name, (slot, variable) in parts.stand_ins.items():
            meaning[name] = (meaning[variable][0], slot)
        return meaning

    def _expansion(self, parts: Parts, meaning: dict[str | None, tuple[int, int]]) -> sparse.csr_array:
        """Each column as itself, and then each sum as its columns."""
        blocks, width = [sparse.eye_array(self.column_count + 1, format="csr")], self.column_count + 1
        for _, weights, variables in parts.sums:
            columns = np.array([meaning[variable.name][0] for variable in variables], dtype=np.int64)
            blocks.append(
                sparse.csr_array((weights.data, columns[weights.indices], weights.indptr), (weights.shape[0], width))
            )
        return sparse.vstack(blocks, format="csr")

    @staticmethod
    def _collect(
        expressions: Iterable[Any], meaning: dict[str | None, tuple[int, int]], expansion: sparse.csr_array
    ) -> _Terms:
        found = [
            (row, *meaning[None if variable is None else variable.name], coefficient)
            for row, expression in enumerate(expressions)
            for variable, coefficient in terms(expression)
            if coefficient
        ]
        table = np.array(found, dtype=float).reshape(-1, 4)
        row, column, slot = (table[:, i].astype(np.int64) for i in range(3))
        expanded = expansion[column]
        term = np.repeat(np.arange(len(row)), np.diff(expanded.indptr))
        return _Terms(row[term], expanded.indices.astype(np.int64), slot[term], table[term, 3] * expanded.data)

    def _by_slot(self, place: Ints, slot: Ints, coefficient: Floats, count: int) -> sparse.csr_array:
        return sparse.csr_array((coefficient, (place, slot)), shape=(count, self._one + 1))

    def _bounds(self, parts: Parts, side: str) -> sparse.csr_array:
        slots, values = [], []
        for block in parts.columns:
            bound, count = getattr(block, side), len(block.variables)
            in_slot = isinstance(bound, slice)
            slots.append(np.arange(bound.start, bound.stop) if in_slot else np.full(count, self._one))
            values.append(np.ones(count) if in_slot else bound)
        count = self.column_count
        return self._by_slot(np.arange(count), np.concatenate(slots), np.concatenate(values), count)

    def _rows(self, rows: _Terms) -> tuple[sparse.csr_array, sparse.csr_array]:
        """Maps from the slots to the right-hand sides and to the matrix entries, column by column."""
        fixed = rows.column == self.column_count
        right = self._by_slot(rows.row[fixed], rows.slot[fixed], -rows.coefficient[fixed], self.row_count)
        height = max(self.row_count, 1)
        cells, cell = np.unique(rows.column[~fixed] * height + rows.row[~fixed], return_inverse=True)
        self.row_index = (cells % height).astype(np.int32)
        self.column_start = np.searchsorted(cells // height, np.arange(self.column_count + 1)).astype(np.int32)
        return right, self._by_slot(cell, rows.slot[~fixed], rows.coefficient[~fixed], len(cells))


@compiled
def _filled(constants: Floats, place: Ints, slot: Ints, coefficient: Floats, slots: Floats) -> tuple[Floats, bool]:
    """Most numbers of a problem are constants, which a sparse product would work out each time. Also flags a NaN."""
    filled, is_broken = constants.copy(), False
    for term in range(len(place)):
        filled[place[term]] += coefficient[term] * slots[slot[term]]
    for value in filled:
        is_broken |= np.isnan(value)
    return filled, is_broken


@compiled
def _add_terms(
    row: Ints,
    column: Ints,
    slot: Ints,
    coefficient: Floats,
    first: int,
    stop: int,
    slots: Floats,
    where_added: Floats,
    where_taken: Floats,
) -> Floats:
    """The sums of the rows from `first` to `stop`. A column has one value where it adds, and one where it takes."""
    sums = np.zeros(stop - first)
    for term in range(np.searchsorted(row, first), np.searchsorted(row, stop)):
        factor, own = coefficient[term] * slots[slot[term]], column[term]
        if own == len(where_added):
            sums[row[term] - first] += factor
        elif factor != 0:
            sums[row[term] - first] += factor * (where_added[own] if factor > 0 else where_taken[own])
    return sums


_cache: OrderedDict[Hashable, Problem] = OrderedDict()
_cache_lock = threading.Lock()


def compile_problem(structure: Hashable, state: State) -> Problem:
    """Compiles `state` once per `structure`, which must cover everything it uses that is not in a slot."""
    with _cache_lock:
        if structure not in _cache:
            _cache[structure] = Problem(state)
            if len(_cache) > CACHED_STRUCTURES:
                _cache.popitem(last=False)
        _cache.move_to_end(structure)
        return _cache[structure]
