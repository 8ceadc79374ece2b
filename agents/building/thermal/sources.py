"""All sources of heat and cooling in one table of (rank, carriers, buildings). Rank is a building's order of call."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from agents.arrays import Floats, Ints
from agents.assets.thermal.base import THERMAL, TINY_KW
from agents.assets.thermal.converter import FREE, Converters
from agents.building.thermal.calling import Calls, SourceTraits, call_by_rank, spare_output_kw

_CARRIERS = np.arange(len(THERMAL))[:, None]


class Sources:
    def __init__(self, groups: Sequence[Converters[Any]], columns: Sequence[Ints], buildings: int) -> None:
        self.groups = groups
        self.place = _places(groups, columns)
        ranks = max(int(rank.max()) for rank, _ in self.place.values()) + 1
        self._shape = (ranks, len(THERMAL), buildings)
        self.rated_kw, self.capacity_kw = self.table("rated_kw"), self.table("capacity_kw")
        self.electricity_per_kwh, self.gas_per_kwh = self.table("electricity_per_kwh"), self.table("gas_per_kwh")
        self.has_hottest = self.table("has_hottest") > 0
        self.rule_based = self.table("rule_based").any(axis=(0, 1))
        priority = np.zeros(self._shape)
        for group, (rank, column) in self.place.items():
            priority[rank, :, column] = group.assets[0].priority
        self.is_free = (self.rated_kw > 0) & (priority == FREE)
        priority[(self.rated_kw == 0) | self.is_free] = np.inf
        self.leads = np.isfinite(priority) & (priority == priority.min(axis=0))
        """The first choice for a carrier. The others only follow their plan, and help when limits are at stake."""
        self.traits = SourceTraits(
            self.capacity_kw,
            self.rated_kw.sum(axis=0) - self.rated_kw.cumsum(axis=0),
            self.is_free,
            self.leads,
            self.table("least_load")[:, 0].copy(),
            self.table("must_run")[:, 0] > 0,
            self.table("one_at_a_time")[:, 0] > 0,
        )
        cells = np.arange(np.prod(self._shape)).reshape(self._shape)
        self._cells = {group: cells[rank, :, column].T.copy() for group, (rank, column) in self.place.items()}
        """Where each group's (carriers, units) lie in a flat table."""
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
        self.made_kw, is_short = call_by_rank(tuple(self.traits), tuple(calls), self.planned_kw[step])
        if is_short:
            self._fill_up(calls.needed_kw - self.made_kw.sum(axis=0))

    def spare_kw(self) -> Floats:
        return spare_output_kw(self.made_kw, self.capacity_kw, self.traits.one_at_a_time)

    def settle(self) -> None:
        consumed_kw = 0.0 - self.made_kw
        for group, cells in self._cells.items():
            group.settle(consumed_kw.take(cells))

    def _update(self, step: int, store_c: Floats) -> None:
        for group, (rank, column) in self.place.items():
            if group.changes:
                group.update(step, store_c.take(column, axis=1))
                self.capacity_kw.put(self._cells[group], group.capacity_kw)
                self.electricity_per_kwh.put(self._cells[group], group.electricity_per_kwh)
                self.traits.must_run[rank, column] = group.must_run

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


def _places(groups: Sequence[Converters[Any]], columns: Sequence[Ints]) -> dict[Converters[Any], tuple[Ints, Ints]]:
    column = np.concatenate(columns)
    priority = np.repeat([group.assets[0].priority for group in groups], [group.count for group in groups])
    order = np.lexsort((priority, column))
    rank = np.empty(len(order), dtype=np.int64)
    rank[order] = np.arange(len(order)) - np.searchsorted(column[order], column[order])
    ranks = np.split(rank, np.cumsum([group.count for group in groups])[:-1])
    return dict(zip(groups, zip(ranks, columns, strict=True), strict=True))
