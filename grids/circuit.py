"""One sequence of a feeder as a linear circuit. A solve takes time and memory in line with the buses."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from grids.arrays import Bools, Complexes, Floats, Ints

EARTH = -1
_CELLS_PER_SOLVE = 500_000


@dataclass(frozen=True)
class Edges:
    """Impedances from `start` to `end`. Edge `i` feeds bus `i`, and any further ones close a loop."""

    start: Ints
    """A bus before `end`, or `EARTH`. An edge that closes a loop may start at any bus."""
    end: Ints
    impedance: Complexes
    branch: Ints
    """The branch whose current it is part of, or -1."""


class Circuit:
    """Buses draw currents. That gives each bus a drop in voltage, and each branch a current.

    The unknowns are the drops and the currents in the edges, so an edge needs no impedance.
    """

    def __init__(self, edges: Edges, subtree_end: Ints, end_of_branch: Ints) -> None:
        self.edges, self._subtree_end, self._end_of_branch = edges, subtree_end, end_of_branch
        self._buses = len(subtree_end)
        unknowns, carrying = self._buses + len(edges.end), np.flatnonzero(edges.branch >= 0)
        places = (edges.branch[carrying], self._buses + carrying)
        self._branch_current = sparse.csr_array((np.ones(len(carrying)), places), (len(end_of_branch), unknowns))
        self._bus_drop = sparse.eye_array(self._buses, unknowns, format="csr")

    def solve(self, drawn: Complexes) -> tuple[Complexes, Complexes]:
        """The drops as (buses, cases) and the currents as (branches, cases), for `drawn` as (buses, cases)."""
        known = np.zeros((self._bus_drop.shape[1], drawn.shape[1]), dtype=complex, order="F")
        known[: self._buses] = drawn
        found = self._factors.solve(known)
        return found[: self._buses], self._branch_current @ found

    def drops(self, buses: Ints, drawn_at: Ints) -> sparse.csr_array:
        """The drop at each of `buses` for a unit of current at each of the buses `drawn_at`."""
        chosen, place = np.unique(buses, return_inverse=True)
        return self._rows(self._bus_drop[chosen], self._drop_reach[chosen], drawn_at)[place]

    def currents(self, branches: Ints, drawn_at: Ints) -> sparse.csr_array:
        """The same for the current in each of `branches`."""
        chosen, place = np.unique(branches, return_inverse=True)
        reach = self._current_reach[self._end_of_branch[chosen]]
        return self._rows(self._branch_current[chosen], reach, drawn_at)[place]

    def cut_into(self, area: Ints) -> "Circuit":
        """Each area on its own, behind the impedance of its path. `area` holds each bus's first bus of its area."""
        edges, count = self.edges, self._buses
        path = edges.impedance[:count].tolist()
        for bus, parent in enumerate(edges.start[:count].tolist()):
            path[bus] += 0 if parent == EARTH else path[parent]
        is_cut = (edges.start != EARTH) & (area[edges.start] != area[edges.end])
        kept = ~is_cut | (np.arange(len(is_cut)) < count)
        start, impedance = (
            np.where(is_cut, EARTH, edges.start),
            np.where(is_cut, np.array(path)[edges.end], edges.impedance),
        )
        apart = Edges(start[kept], edges.end[kept], impedance[kept], edges.branch[kept])
        return Circuit(apart, self._subtree_end, self._end_of_branch)

    def bounds(self, edge_size: Floats, drawn_size: Floats) -> tuple[Floats, Floats]:
        """The drops and currents if all sizes add up along the trees. They are infinite where a loop has a part."""
        count, parent = self._buses, self.edges.start[: self._buses]
        radial = Edges(parent, np.arange(count), edge_size[:count].astype(complex), self.edges.branch[:count])
        drop, current = Circuit(radial, self._subtree_end, self._end_of_branch).solve(
            drawn_size[:, None].astype(complex)
        )
        drop[self._anywhere_above(self._on_loop)] = current[self.branch_on_loop] = np.inf
        return drop[:, 0].real, current[:, 0].real

    @cached_property
    def branch_on_loop(self) -> Bools:
        edge_on_loop = np.concatenate([self._on_loop, np.ones(len(self.edges.end) - self._buses, dtype=bool)])
        return np.isin(np.arange(len(self._end_of_branch)), self.edges.branch[edge_on_loop])

    @cached_property
    def _on_loop(self) -> Bools:
        """Per bus: whether the edge that feeds it is part of a loop."""
        parent, marked = self.edges.start[: self._buses].tolist(), np.zeros(self._buses, dtype=bool)
        for ends in zip(self.edges.start[self._buses :].tolist(), self.edges.end[self._buses :].tolist(), strict=True):
            near, far = sorted(ends)
            while near != far:
                marked[far] = True
                near, far = sorted((near, parent[far]))
        return marked

    @cached_property
    def _factors(self) -> Any:
        edges, numbers = self.edges, np.arange(len(self.edges.end))
        leaving = numbers[edges.start != EARTH]
        signs = np.concatenate([np.ones(len(numbers)), -np.ones(len(leaving))])
        places = (np.concatenate([edges.end, edges.start[leaving]]), np.concatenate([numbers, leaving]))
        incidence = sparse.csr_array((signs, places), (self._buses, len(numbers)))
        # Kirchhoff's current law for each bus, and Ohm's law for each edge.
        laws = [[None, incidence], [incidence.T, sparse.diags_array(-edges.impedance)]]
        return splu(sparse.block_array(laws, format="csc", dtype=complex))

    @cached_property
    def _current_reach(self) -> Ints:
        """Per bus: the bus behind which lie all loads that send a current through the edge that feeds it."""
        return self._inherited(np.arange(self._buses), self._on_loop)

    @cached_property
    def _drop_reach(self) -> Ints:
        """Per bus: the bus behind which lie all loads that move its voltage."""
        has_drop = self._anywhere_above(self.edges.impedance[: self._buses] != 0)
        return self._inherited(self._current_reach, has_drop[self.edges.start[: self._buses]])

    def _anywhere_above(self, holds: Bools) -> Bools:
        """Per bus: whether it holds for any edge on its path."""
        found = holds.tolist()
        for bus, parent in enumerate(self.edges.start[: self._buses].tolist()):
            found[bus] = found[bus] or (parent != EARTH and found[parent])
        return np.array(found)

    def _inherited(self, own: Ints, takes_parents: Bools) -> Ints:
        values, parent = own.tolist(), self.edges.start[: self._buses]
        for bus in np.flatnonzero(takes_parents & (parent != EARTH)).tolist():
            values[bus] = values[parent[bus]]
        return np.array(values)

    def _rows(self, wanted: sparse.csr_array, reach: Ints, drawn_at: Ints) -> sparse.csr_array:
        """The equations are symmetric, so one solve gives a row. Rows that no load shares take the same solve."""
        order = np.argsort(drawn_at, kind="stable")
        first, stop = np.searchsorted(drawn_at[order], [reach, self._subtree_end[reach]])
        row_start = np.concatenate([[0], np.cumsum(stop - first)])
        columns = order[np.repeat(first - row_start[:-1], stop - first) + np.arange(row_start[-1])]
        values, turn = np.zeros(len(columns), dtype=complex), _nesting(reach, self._subtree_end[reach])
        at_once = max(_CELLS_PER_SOLVE // wanted.shape[1], 1)
        for done in range(0, turn.max(initial=-1) + 1, at_once):
            rows = np.flatnonzero((done <= turn) & (turn < done + at_once))
            packing = sparse.csr_array((np.ones(len(rows)), (turn[rows] - done, np.arange(len(rows)))))
            found = self._factors.solve((packing @ wanted[rows]).toarray().T.astype(complex))
            for row in rows.tolist():
                cells = slice(row_start[row], row_start[row + 1])
                values[cells] = found[drawn_at[columns[cells]], turn[row] - done]
        return sparse.csr_array((values, columns, row_start), (len(reach), len(drawn_at)))


def _nesting(first: Ints, stop: Ints) -> Ints:
    """For ranges that are nested or apart: how many lie around each. Those with the same number do not overlap."""
    depth, open_until = np.zeros(len(first), dtype=np.int64), list[int]()
    for index in np.argsort(first, kind="stable").tolist():
        while open_until and open_until[-1] <= first[index]:
            open_until.pop()
        depth[index] = len(open_until)
        open_until.append(stop[index])
    return depth
