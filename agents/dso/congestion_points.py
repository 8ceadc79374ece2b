"""The feeder's limits as congestion points: linear bounds on the power at its connections, by LinDistFlow."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from agents.arrays import Floats, Ints
from agents.flex.limits import Limits
from agents.flex.weights import Weights
from grids import Connections, Feeder, GridLimits, GridRules, LimitRows

MOST_STEERED_BUSES = 300
"""A voltage is steered by the connections of its own area, of at most this many buses. Others count as they are."""


class CongestionPoints:
    """Each limit that the connections could reach. A connection is all that hangs on the same phases of one bus.

    A voltage limit is weighted in kW at the connection that moves it most. `buses`, `phases` and `most_kw` are given
    for each terminal.
    """

    def __init__(
        self, feeder: Feeder, rules: GridRules, margin: float, buses: Ints, phases: Sequence[str], most_kw: Floats
    ) -> None:
        terminals = list(zip(buses.tolist(), phases, strict=True))
        places = sorted(set(terminals))
        self._column = {(feeder.buses[bus], own): column for column, (bus, own) in enumerate(places)}
        self.at_connection = Weights.summing(self.columns([feeder.buses[bus] for bus in buses], phases), len(places))
        """Sums the terminals."""
        connections = Connections.at(*zip(*places, strict=True))
        self._grid = GridLimits(feeder, rules, margin, connections)
        self._most_kw = self.at_connection @ most_kw
        self._points = self._grid.distinct(self._grid.within_reach(self._most_kw))
        self._rows = self._grid.rows(self._points, self._most_kw, MOST_STEERED_BUSES)
        self.names, self.limits, self._row = self._as_limits(self._rows)
        self._by_terminal = self.limits.weights.after(self.at_connection)
        self._has_elsewhere = bool(self._rows.is_partial.any())

    def columns(self, buses: Sequence[str], phases: Sequence[str]) -> Ints:
        return np.array([self._column[place] for place in zip(buses, phases, strict=True)], dtype=np.int64)

    def elsewhere_kw(self, connection_kw: Floats) -> Floats:
        """(points, PTUs): what connections add that are too far away to have a weight."""
        if not self._has_elsewhere:
            return np.zeros((len(self.names), connection_kw.shape[1]))
        return self._grid.left_out_kw(self._rows, connection_kw.T).T[self._row]

    def on_terminals(self, terminal_kw: Floats) -> Limits:
        """In a PTU with these powers."""
        lower_kw, upper_kw = self.limits.lower_kw, self.limits.upper_kw
        if self._has_elsewhere:
            elsewhere_kw = self.elsewhere_kw(self.at_connection @ terminal_kw[:, None])[:, 0]
            lower_kw, upper_kw = lower_kw - elsewhere_kw, upper_kw - elsewhere_kw
        return Limits(self._by_terminal, lower_kw, upper_kw)

    def in_full(self) -> Limits:
        """On the terminals, with a weight for each however far away it is."""
        _, limits, _ = self._as_limits(self._grid.rows(self._points, self._most_kw))
        return Limits(limits.weights.after(self.at_connection), limits.lower_kw, limits.upper_kw)

    def _as_limits(self, rows: LimitRows) -> tuple[tuple[str, ...], Limits, Ints]:
        """Also returns the row that each comes from.

        Loads pull a line in a loop both ways. Each way is a limit of its own, so that those who load it are asked.
        """
        given = rows.weights
        of_cell = np.repeat(np.arange(len(rows.names)), np.diff(given.indptr))
        is_backward = (given.data < 0) & self._grid.is_rating(rows.points)[of_cell]
        back = np.unique(of_cell[is_backward])
        forward = sparse.csr_array((given.data * ~is_backward, given.indices, given.indptr), given.shape)
        weights = Weights.of(sparse.vstack([forward, (-given[back]).maximum(0)]))
        names = (*rows.names, *(f"{rows.names[row]}, backward" for row in back))
        lower_kw, upper_kw = (
            np.append(rows.lower_kw, -rows.upper_kw[back]),
            np.append(rows.upper_kw, -rows.lower_kw[back]),
        )
        counted = np.diff(weights.row_start)
        order = np.argsort(counted, kind="stable")[np.count_nonzero(counted == 0) :]
        limits = Limits(weights[order], lower_kw[order], upper_kw[order])
        return tuple(names[row] for row in order), limits, np.append(np.arange(len(rows.names)), back)[order]
