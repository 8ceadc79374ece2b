"""The limits that an aggregator has to keep: its own, and the DSO's orders."""

from collections.abc import Sequence
from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from agents.aggregator.group_peak import GroupPeak
from agents.aggregator.settings import AggregatorSettings
from agents.arrays import Floats
from agents.assets.base import Environment
from agents.flex.capacity import SoldCapacity, with_room_kept
from agents.flex.contracts import LimitSchedule
from agents.flex.limits import Limits
from agents.flex.reserves import Needs
from agents.flex.weights import Weights
from agents.messages.congestion import FlexOrder, FlexRequest
from agents.world.days import by_quarter


class GroupLimits:
    persistent = ("orders", "peak", "sold", "tradable_kw")

    def __init__(
        self,
        settings: AggregatorSettings,
        environment: Environment,
        terminals: Sequence[tuple[str, str]],
        size_kw: Floats,
        peak: GroupPeak | None = None,
    ) -> None:
        """Each terminal has a bus and its phases, and a part of its building's connection."""
        self._settings, self._timeline, self._count = settings, environment.timeline, len(terminals)
        self.schedule = LimitSchedule(settings.rights, environment)
        self.peak = peak
        self.now = 0
        """The PTU from which it looks ahead, which decides what has been announced."""
        row_of = {place: row for row, place in enumerate(sorted(set(terminals)))}
        self.buses, self.phases = zip(*row_of, strict=True)
        """A bus stands here once for each set of phases that is in use."""
        self.at_bus = Weights.summing(np.array([row_of[place] for place in terminals]), len(row_of))
        self.connection_kw, self._whole = self.at_bus @ size_kw, Weights.of(np.ones((1, self._count)))
        self._weights: WeakKeyDictionary[Weights, Weights] = WeakKeyDictionary()
        self.orders: dict[int, FlexOrder] = {}
        """By delivery day."""
        self.tradable_kw = np.full((2, 1, len(self._timeline)), [[[-np.inf]], [[np.inf]]])
        """The lowest and highest power that a shallow intraday market could take at the prices that it acts on."""
        self.sold = SoldCapacity(self._timeline, self._count)
        """Per terminal. The limits to plan in leave room for it."""

    def begin_day(self, day: int) -> FlexOrder | None:
        """Returns today's order."""
        self.now = self._timeline.ptus(day).start
        self.orders.pop(day - 1, None)
        if self.peak is not None:
            self.peak.begin_day(day)
        return self.orders.get(day)

    def to_plan_in(self, ptus: slice, request: FlexRequest | None = None) -> Limits:
        """The DSO's ranges, or a request in place of them, and its own limit unless a local market clears that."""
        orders = self.orders if request is None else {int(self._timeline.day[ptus.start]): request}
        return self._joined([self._planned_in(orders, ptus), *self._shallow(ptus)], ptus)

    def expected(self, day: int) -> Limits:
        """Over a day's horizon, before the DSO has had its say: its own limit, and the ranges of the day before."""
        ptus, parts = self._timeline.horizon(day), []
        for order in self._ordered(self.orders, self._timeline.ptus(day - 1), "lower_kw", "upper_kw"):
            bounds_kw = by_quarter(self._timeline, day - 1, np.array([order.lower_kw, order.upper_kw]))
            parts.append(Limits(order.weights, *bounds_kw[..., self._timeline.quarter[ptus]]))
        return self._joined([*parts, *self._own(ptus)], ptus)

    def to_trade_in(self, ptus: slice, lower_kw: Floats, upper_kw: Floats) -> Limits:
        """As `to_plan_in`, with a new range for the group's whole power in place of `tradable_kw`."""
        return self._joined([self._planned_in(self.orders, ptus), Limits(self._whole, lower_kw, upper_kw)], ptus)

    def tradable(self, ptus: slice) -> Limits:
        """Later trades show in it."""
        return Limits(self._whole, *self.tradable_kw[..., ptus])

    def aim_for_a_peak(self, needs: Needs, ptus: slice) -> Limits:
        """Sets the peak that the group holds from now on, and returns that as a limit."""
        assert self.peak is not None
        self.peak.aim(needs.behind(self._whole), ptus)
        held_kw = self.peak.held_kw(ptus)[None]
        return Limits(self._whole, np.full(held_kw.shape, -np.inf), held_kw)

    def binding(self, ptus: slice) -> Limits:
        return self._left(self._binding(ptus), ptus)

    def advised(self, ptus: slice) -> Limits:
        """The DSO's ranges, which also share out the room where nothing was ordered."""
        ranges = self._left(self._ordered(self.orders, ptus, "lower_kw", "upper_kw"), ptus)
        return self._joined([ranges, *self._shallow(ptus)], ptus)

    def in_real_time(self, day: int) -> tuple[Limits, Limits]:
        """What it must hold on a day, and the range inside which it may deviate."""
        ptus = self._timeline.ptus(day)
        inside = [*self._ordered(self.orders, ptus, "lower_kw", "upper_kw"), *self._own(ptus)]
        return self._joined(self._binding(ptus), ptus), self._joined(inside, ptus)

    def _planned_in(self, orders: dict[int, FlexOrder] | dict[int, FlexRequest], ptus: slice) -> Limits:
        own = [self._left([limit], ptus) for limit in self._own(ptus) if self._settings.kind == "commercial"]
        if self.peak is not None:
            own = [replace(limit, upper_kw=np.minimum(limit.upper_kw, self.peak.held_kw(ptus))) for limit in own]
        return self._joined([self._left(self._ordered(orders, ptus, "lower_kw", "upper_kw"), ptus), *own], ptus)

    def _binding(self, ptus: slice) -> list[Limits]:
        return [*self._ordered(self.orders, ptus, "binding_lower_kw", "binding_upper_kw"), *self._own(ptus)]

    def _shallow(self, ptus: slice) -> list[Limits]:
        return [self.tradable(ptus)] if np.isfinite(self.tradable_kw[..., ptus]).any() else []

    def _left(self, parts: Sequence[Limits], ptus: slice) -> Limits:
        limits = self._joined(parts, ptus)
        return with_room_kept(limits, self.sold.over(ptus)) if self.sold.days else limits

    def _joined(self, parts: Sequence[Limits], ptus: slice) -> Limits:
        return Limits.joined(parts, self._count, ptus.stop - ptus.start)

    def _own(self, ptus: slice) -> list[Limits]:
        if not self.schedule.rights.is_limited:
            return []
        import_kw, export_kw = self.schedule.known_kw(self.now, ptus)[:, None]
        return [Limits(self._whole, -export_kw, import_kw * (1 - self._settings.loss_margin))]

    def _ordered(
        self, orders: dict[int, FlexOrder] | dict[int, FlexRequest], ptus: slice, lower: str, upper: str
    ) -> list[Limits]:
        """Each order holds on its own day. Until the next order, so does its room after midnight, or its contract."""
        parts = []
        for day, order in sorted(orders.items()):
            own, bounds_kw = self._timeline.ptus(day), np.array([getattr(order, lower), getattr(order, upper)])
            is_standing = isinstance(order, FlexOrder) and order.is_standing and day + 1 not in orders
            if lower == "lower_kw" and not is_standing and day + 1 not in orders:
                bounds_kw = np.concatenate([bounds_kw, [order.later_lower_kw, order.later_upper_kw]], axis=2)
            step, length = np.arange(ptus.start, ptus.stop) - own.start, bounds_kw.shape[2]
            if own.stop > ptus.start and (applies := (step >= 0) & ((step < length) | is_standing)).any():
                lower_kw, upper_kw = bounds_kw[:, :, np.clip(step, 0, length - 1)]
                lower_kw, upper_kw = np.where(applies, lower_kw, -np.inf), np.where(applies, upper_kw, np.inf)
                if order.weights not in self._weights:
                    self._weights[order.weights] = order.weights.after(self.at_bus)
                parts.append(Limits(self._weights[order.weights], lower_kw, upper_kw))
        return parts
