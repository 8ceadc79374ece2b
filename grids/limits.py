"""A feeder's ratings and voltage band as linear bounds on the power of its connections."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from grids.arrays import Bools, Floats, Ints
from grids.elements import PHASES
from grids.feeder import Feeder
from grids.lindistflow import LinDistFlow
from grids.phases import Connections

_STEPS_AT_ONCE = 16
_WEIGHT_DECIMALS = 12
"""Connections that count alike then have exactly the same weight."""


@dataclass(frozen=True)
class GridRules:
    min_voltage_pu: float
    max_voltage_pu: float
    power_factor: float
    background_load: float
    per_phase: bool = False


@dataclass(frozen=True)
class LimitRows:
    """`lower_kw <= weights @ net_kw <= upper_kw`, with a column for each connection.

    A row is in kW at the connection that moves it most. Per phase, and in a loop, a weight can be negative.
    """

    points: Ints
    names: tuple[str, ...]
    weights: sparse.csr_array
    lower_kw: Floats
    upper_kw: Floats
    scale: Floats
    """What a kW of each row is in the point's own unit."""
    is_partial: Bools
    """Whether a row leaves out the connections beyond its area."""


class GridLimits:
    """Numbers the points: each branch's rating, then each bus's undervoltage, then each bus's overvoltage.

    Per phase, each of those is three points in a row. Only `rows` builds a matrix, and only for the points asked for.
    Undervoltage takes all connections at the power factor and overvoltage takes them at unity, as if all draw or feed.
    """

    def __init__(self, feeder: Feeder, rules: GridRules, margin: float, connections: Connections) -> None:
        per_phase = rules.per_phase
        self.feeder, self.connections, self.per_phase = feeder, connections, per_phase
        self._flow, self._phases = LinDistFlow(feeder), 3 if per_phase else 1
        self._kvar_per_kw = float(np.tan(np.arccos(rules.power_factor)))
        spot_kva = feeder.nominal_phase_kva if per_phase else feeder.nominal_kw + 1j * feeder.nominal_kvar
        other = rules.background_load * spot_kva[None]
        self._has_background = other[0].reshape(len(feeder.buses), -1).any(axis=1)
        through_kva, sag = (
            self._flow.flows_kva(other.real, other.imag).ravel(),
            self._flow.drops(other.real, other.imag),
        )
        usable, resting = 1 - margin, np.repeat(self._flow.no_load_voltage_pu**2, self._phases)
        rating_kva = np.repeat(feeder.ratings_kva * usable / self._phases, self._phases)
        most_rise, most_drop = rules.max_voltage_pu**2 - resting, resting - rules.min_voltage_pu**2
        unlimited = np.full(len(resting), np.inf)
        drawing_kw = (rating_kva - abs(through_kva)) * rules.power_factor
        # In a loop, consumption may also flow against the direction of a line.
        is_two_way = np.repeat(self._flow.on_loop(per_phase=False), self._phases)
        feeding_kw = np.where(is_two_way, drawing_kw, rating_kva + through_kva.real)
        self._lower = np.concatenate([-feeding_kw, -unlimited, -most_rise * usable - sag.ravel()])
        self._upper = np.concatenate([drawing_kw, most_drop * usable - sag.ravel(), unlimited])

    def within_reach(self, most_kw: Floats) -> Ints:
        """The points that may bind if each connection draws or feeds up to `most_kw`. No other point can."""
        importing, flow_kw = self._flow.reach(self.connections, most_kw, self._kvar_per_kw, self.per_phase)
        exporting, _ = self._flow.reach(self.connections, most_kw, 0.0, self.per_phase)
        reach = np.repeat(np.concatenate([flow_kw, importing, exporting]), self._phases) * (1 + 1e-9)
        return np.flatnonzero((reach > self._upper) | (-reach < self._lower))

    def distinct(self, points: Ints) -> Ints:
        """Those of the points that no other stands for.

        Of lines in a row that carry the same connections, the tightest stays. Voltage counts where something is
        connected, and at both ends of a transformer.
        """
        feeder, branch_points = self.feeder, len(self.feeder.branches) * self._phases
        is_connected = np.bincount(self.connections.bus, minlength=len(feeder.buses)) > 0
        has_voltage = is_connected | self._has_background
        is_line = np.array([branch.is_plain_line for branch in feeder.branches], dtype=bool)
        has_voltage[feeder.from_index[~is_line]] = has_voltage[feeder.to_index[~is_line]] = True
        keep = np.concatenate([np.zeros(branch_points, dtype=bool), np.tile(np.repeat(has_voltage, self._phases), 2)])
        flows = points[points < branch_points]
        section = self._sections(is_connected, is_line)[flows // self._phases] * self._phases + flows % self._phases
        for room in (self._upper[flows], -self._lower[flows]):
            order = np.argsort(room, kind="stable")
            keep[flows[order[np.unique(section[order], return_index=True)[1]]]] = True
        return points[keep[points]]

    def violated(self, net_kw: Floats) -> Ints:
        """The points that these powers break in any step. `net_kw` is (steps, connections)."""
        used = self._used(net_kw)
        return np.flatnonzero(((used > self._upper) | (used < self._lower)).any(axis=0))

    def rows(self, points: Ints, most_kw: Floats | None = None, area_buses: int | None = None) -> LimitRows:
        """The points' bounds, those with the fewest connections first.

        Left out are those that no connection moves, and those that powers up to `most_kw` cannot reach. In a tree with
        more than `area_buses` connected buses, a voltage has weights only in its own area, which keeps rows short.
        """
        points = np.unique(points)
        weights, is_partial = self._weights(points, None if area_buses is None else self._areas(area_buses))
        size = abs(weights)
        scale = size.max(axis=1).toarray().ravel() if size.nnz else np.zeros(len(points))
        reach = np.full(len(points), np.inf) if most_kw is None else np.where(is_partial, np.inf, size @ most_kw)
        kept = np.flatnonzero((scale > 0) & ((reach > self._upper[points]) | (-reach < self._lower[points])))
        weights = weights[kept]
        weights.data = np.round(weights.data / np.repeat(scale[kept], np.diff(weights.indptr)), _WEIGHT_DECIMALS)
        weights.eliminate_zeros()
        order = np.argsort(np.diff(weights.indptr), kind="stable")
        points, scale, is_partial = points[kept[order]], scale[kept[order]], is_partial[kept[order]]
        names, lower_kw, upper_kw = tuple(map(self.name, points.tolist())), self._lower[points], self._upper[points]
        return LimitRows(points, names, weights[order], lower_kw / scale, upper_kw / scale, scale, is_partial)

    def left_out_kw(self, rows: LimitRows, net_kw: Floats) -> Floats:
        """(steps, rows): what the connections without a weight add, for `net_kw` as (steps, connections)."""
        parts_kw = np.split(net_kw, range(_STEPS_AT_ONCE, len(net_kw), _STEPS_AT_ONCE))
        used = np.vstack([self._used(own_kw)[:, rows.points] for own_kw in parts_kw])
        return (used / rows.scale - (rows.weights @ net_kw.T).T) * rows.is_partial

    def is_rating(self, points: Ints) -> Bools:
        return points < len(self.feeder.branches) * self._phases

    def name(self, point: int) -> str:
        (place, phase), feeder = divmod(point, self._phases), self.feeder
        is_over, bus = divmod(place - len(feeder.branches), len(feeder.buses))
        if place < len(feeder.branches):
            name = feeder.branches[place].id
        else:
            name = f"{'over' if is_over else 'under'}voltage at {feeder.buses[bus]}"
        return f"{name}, phase {PHASES[phase]}" if self.per_phase else name

    def _used(self, net_kw: Floats) -> Floats:
        """(steps, all points)"""
        active = self.connections.per_phase(net_kw, len(self.feeder.buses))
        active = active if self.per_phase else active.sum(axis=2)
        none, flow = np.zeros_like(active), self._flow
        parts = (
            flow.flows_kva(active, none).real,
            flow.drops(active, self._kvar_per_kw * active),
            flow.drops(active, none),
        )
        return np.hstack([part.reshape(len(net_kw), -1) for part in parts])

    def _areas(self, most_buses: int) -> Ints | None:
        """Per bus: the first bus of its area, or -1 above all areas and in a tree that is small enough as it is.

        An area is all behind one bus, as large as `most_buses` allows and with no station in it.
        """
        feeder, count = self.feeder, len(self.feeder.buses)

        def behind(holds: Bools) -> Ints:
            before = np.concatenate([[0], np.cumsum(holds)])
            return before[feeder.subtree_end] - before[:-1]

        is_large = behind(np.bincount(self.connections.bus, minlength=count) > 0) > most_buses
        if not is_large.any():
            return None
        stations = [branch.kind == "transformer" for branch in feeder.branches]
        is_above = is_large | (behind(np.isin(np.arange(count), feeder.from_index[stations])) > 0)
        is_above |= ~is_large[feeder.source_index][feeder.source_of_bus]
        is_first = ~is_above & is_above[feeder.parent]
        return np.where(is_above, -1, np.maximum.accumulate(np.where(is_first, np.arange(count), -1)))

    def _weights(self, points: Ints, area: Ints | None) -> tuple[sparse.csr_array, Bools]:
        """Of sorted points. Also returns which rows keep to an area."""
        (place, phase), is_flow = np.divmod(points, self._phases), self.is_rating(points)
        is_over, bus = np.divmod(place - len(self.feeder.branches), len(self.feeder.buses))
        is_partial = ~is_flow & (area is not None and area[bus] >= 0)
        flows = self._flow.flow_weights(place[is_flow], self.connections, phase[is_flow] if self.per_phase else None)
        parts, rows = [flows.real], [np.flatnonzero(is_flow)]
        for own, own_area in ((~is_flow & ~is_partial, None), (is_partial, area)):
            if own.any():
                drops = self._flow.drop_weights(
                    bus[own], self.connections, phase[own] if self.per_phase else None, own_area
                )
                kvar_per_kw = np.repeat(np.where(is_over[own], 0.0, self._kvar_per_kw), np.diff(drops.indptr))
                drops.data = drops.data.real + kvar_per_kw * drops.data.imag
                parts.append(drops)
                rows.append(np.flatnonzero(own))
        return sparse.vstack(parts, format="csr")[np.argsort(np.concatenate(rows))], is_partial

    def _sections(self, is_connected: Bools, is_line: Bools) -> Ints:
        """Per branch: a number that it shares with the lines in a row that carry the same connections."""
        feeder = self.feeder
        before = np.concatenate([[0], np.cumsum(is_connected)])
        carried = before[feeder.subtree_end] - before[:-1]
        section, feeding = list(range(len(feeder.branches))), dict[int, int]()
        for index in np.flatnonzero(is_line & ~self._flow.on_loop(self.per_phase)).tolist():
            start, end = feeder.from_index[index], feeder.to_index[index]
            feeding[end] = index
            if start in feeding and carried[start] == carried[end]:
                section[index] = section[feeding[start]]
        return np.array(section, dtype=np.int64)
