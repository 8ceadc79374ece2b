"""All sources of heat and cooling in one table of (rank, carriers, buildings). Rank is a building's order of call."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from agents.arrays import Floats, Ints
from agents.assets.thermal.base import THERMAL, TINY_KW
from agents.assets.thermal.converter import FREE, Converters

_CARRIERS = np.arange(len(THERMAL))[:, None]
_HEAT, _COOLING = 0, 2


class Calls(NamedTuple):
    """Amounts of supply, each (carriers, buildings), in rising order."""

    needed_kw: Floats
    """Keeps every taker inside its limits."""
    aim_kw: Floats
    full_kw: Floats
    """The most that they take from a heat pump."""
    brimming_kw: Floats


class Sources:
    def __init__(self, groups: Sequence[Converters[Any]], columns: Sequence[Ints], buildings: int) -> None:
        self.groups = groups
        self.place = _places(groups, columns)
        ranks = max(int(rank.max()) for rank, _ in self.place.values()) + 1
        self._shape = (ranks, len(THERMAL), buildings)
        self.rated_kw, self.capacity_kw = self.table("rated_kw"), self.table("capacity_kw")
        self.electricity_per_kwh, self.gas_per_kwh = self.table("electricity_per_kwh"), self.table("gas_per_kwh")
        self.least_load, self.must_run = self.table("least_load")[:, 0], self.table("must_run")[:, 0] > 0
        self.one_at_a_time, self.has_hottest = self.table("one_at_a_time")[:, 0] > 0, self.table("has_hottest") > 0
        self.rule_based = self.table("rule_based").any(axis=(0, 1))
        priority = np.zeros(self._shape)
        for group, (rank, column) in self.place.items():
            priority[rank, :, column] = group.assets[0].priority
        self.is_free = (self.rated_kw > 0) & (priority == FREE)
        priority[(self.rated_kw == 0) | self.is_free] = np.inf
        self.leads = np.isfinite(priority) & (priority == priority.min(axis=0))
        """The first choice for a carrier. The others only follow their plan, and help when limits are at stake."""
        reversible = (self.rated_kw[:, _HEAT] > 0) & (self.rated_kw[:, _COOLING] > 0)
        self._chooses = (reversible | self.one_at_a_time).sum(axis=1) > 0
        self._has_least = self.least_load.sum(axis=1) > 0
        self._shares = (self.rated_kw > 0).sum(axis=1).max(axis=1) > 1
        self._spare_later_kw = _later(self.rated_kw)
        self.made_kw = np.zeros(self._shape)

    def table(self, name: str) -> Floats:
        table = np.zeros(self._shape)
        for group, (rank, column) in self.place.items():
            table[rank, :, column] = np.broadcast_to(getattr(group, name), (len(THERMAL), group.count)).T
        return table

    def begin_day(self) -> None:
        plans = [group.planned_kw() for group in self.groups]
        self.planned_kw = np.zeros((len(plans[0]), *self._shape))
        for plan_kw, (rank, column) in zip(plans, self.place.values(), strict=True):
            self.planned_kw[:, rank, :, column] = -plan_kw.transpose(2, 0, 1)
        self.planned_kw *= ~self.rule_based
        self._planned_total_kw = self.planned_kw.sum(axis=1)
        self.planned_kw *= ~self.is_free
        self._may_aim = (self.planned_kw.sum(axis=1) > TINY_KW) | self.rule_based

    def aim_kw(self, step: int, catch_up_kw: Floats) -> Floats:
        """Stores catch up with their plan only while it runs a source anyway, so never in the hours that it avoids."""
        return (self._planned_total_kw[step] + catch_up_kw) * self._may_aim[step]

    def dispatch(self, step: int, calls: Calls, store_c: Floats) -> None:
        self._update(step, store_c)
        planned_kw = self.planned_kw[step]
        later_kw = _later(planned_kw)
        goal_kw = np.where(
            self.is_free, calls.brimming_kw, np.where(self.leads, calls.aim_kw, calls.needed_kw) - later_kw
        )
        total_kw = np.zeros(self._shape[1:])
        self.made_kw = np.zeros(self._shape)
        for rank, capacity_kw in enumerate(self.capacity_kw):
            asked_kw = np.maximum(np.minimum(planned_kw[rank], calls.aim_kw - total_kw), goal_kw[rank] - total_kw)
            made_kw = np.minimum(np.maximum(asked_kw, 0), capacity_kw)
            if self._chooses[rank] or self._has_least[rank]:
                urgent_kw = np.maximum(calls.needed_kw - total_kw - later_kw[rank], 0)
                room_kw = np.minimum(np.maximum(calls.full_kw - total_kw, 0), capacity_kw)
                made_kw = self._one_mode(rank, made_kw, urgent_kw, room_kw) if self._chooses[rank] else made_kw
                made_kw = self._on_or_off(rank, made_kw, urgent_kw, room_kw) if self._has_least[rank] else made_kw
            if self._shares[rank]:
                made_kw = made_kw / np.maximum((made_kw * self.load_per_kw[rank]).sum(axis=0), 1)
            self.made_kw[rank] = made_kw
            total_kw = total_kw + made_kw
        if (calls.needed_kw - total_kw > TINY_KW).any():
            self._fill_up(calls.needed_kw - total_kw)

    def spare_kw(self) -> Floats:
        """What each source could add on one carrier, in the mode that it is in."""
        runs = self.made_kw > TINY_KW
        barred = self.one_at_a_time[:, None] & runs.any(axis=1, keepdims=True) & ~runs
        barred[:, ::2] |= runs[:, ::-2]
        load = (self.made_kw * self.load_per_kw).sum(axis=1, keepdims=True)
        return self.capacity_kw * np.maximum(1 - load, 0) * ~barred

    def settle(self) -> None:
        for group, (rank, column) in self.place.items():
            group.settle(0.0 - self.made_kw[rank, :, column].T)

    def _update(self, step: int, store_c: Floats) -> None:
        for group, (rank, column) in self.place.items():
            if group.changes:
                group.update(step, store_c[:, column])
                self.capacity_kw[rank, :, column] = group.capacity_kw.T
                self.electricity_per_kwh[rank, :, column] = group.electricity_per_kwh.T
                self.must_run[rank, column] = group.must_run
        self.load_per_kw = (self.capacity_kw > 0) / np.maximum(self.capacity_kw, 1e-300)

    def _one_mode(self, rank: int, asked_kw: Floats, urgent_kw: Floats, room_kw: Floats) -> Floats:
        """Serves first what no later source can, then what limits call for, then the largest request."""
        only_here_kw = np.maximum(urgent_kw - self._spare_later_kw[rank], 0)
        claim = (asked_kw + 30 * urgent_kw + 1000 * only_here_kw) * (asked_kw > 0)
        # One that serves a single carrier gives it all the time that was asked for, and the other has its turn later.
        load = np.minimum((asked_kw * self.load_per_kw[rank]).sum(axis=0), 1)
        single_kw = np.minimum(load * self.capacity_kw[rank], room_kw) * (claim.argmax(axis=0) == _CARRIERS)
        loser = np.where(claim[_HEAT] >= claim[_COOLING], _COOLING, _HEAT)
        return np.where(self.one_at_a_time[rank], single_kw, asked_kw * (loser != _CARRIERS))

    def _on_or_off(self, rank: int, asked_kw: Floats, urgent_kw: Floats, room_kw: Floats) -> Floats:
        """Rounds a load below the least up or down. With no room for the least, it runs for part of the PTU."""
        least, load = self.least_load[rank], (asked_kw * self.load_per_kw[rank]).sum(axis=0)
        is_on = self.must_run[rank] | (load >= least / 2) | (np.minimum(urgent_kw, asked_kw) > TINY_KW).any(axis=0)
        chosen = (asked_kw * 1e12 + room_kw).argmax(axis=0) == _CARRIERS
        raised_kw = asked_kw + np.maximum(least - load, 0) * self.capacity_kw[rank] * chosen
        return np.maximum(np.minimum(raised_kw, room_kw), asked_kw) * is_on

    def _fill_up(self, missing_kw: Floats) -> None:
        """Earlier sources make up for later ones that could not do what was counted on."""
        for _ in THERMAL:
            spare_kw = self.spare_kw() * (missing_kw > TINY_KW)
            if not (spare_kw > TINY_KW).any():
                return
            spare_kw *= spare_kw.sum(axis=0).argmax(axis=0) == _CARRIERS
            added_kw = in_turn(spare_kw, missing_kw)
            self.made_kw += added_kw
            missing_kw = missing_kw - added_kw.sum(axis=0)


def in_turn(room_kw: Floats, wanted_kw: Floats) -> Floats:
    """Takes from each rank in turn, until there is enough."""
    return np.minimum(np.maximum(wanted_kw - room_kw.cumsum(axis=0) + room_kw, 0), room_kw)


def _later(table: Floats) -> Floats:
    return table.sum(axis=0) - table.cumsum(axis=0)


def _places(groups: Sequence[Converters[Any]], columns: Sequence[Ints]) -> dict[Converters[Any], tuple[Ints, Ints]]:
    column = np.concatenate(columns)
    priority = np.repeat([group.assets[0].priority for group in groups], [group.count for group in groups])
    order = np.lexsort((priority, column))
    rank = np.empty(len(order), dtype=np.int64)
    rank[order] = np.arange(len(order)) - np.searchsorted(column[order], column[order])
    ranks = np.split(rank, np.cumsum([group.count for group in groups])[:-1])
    return dict(zip(groups, zip(ranks, columns, strict=True), strict=True))
