"""An aggregator within the PTU: it holds its limits, delivers reserves, and deviates when that pays."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from agents.arrays import Bools, Floats
from agents.brp.balancing import deviation_kw, price_thresholds
from agents.flex.merit_order import take_cheapest
from agents.flex.pool import DOWN, TOLERANCE_KW, UP, Bounds, FlexPool
from agents.messages.base import Post
from agents.messages.congestion import FlexOrder
from agents.messages.market import TSO, ImbalanceSignal, ReserveActivation, ReserveBid
from agents.messages.realtime import Deviation, Dispatch, FlexCurve, FlexNow
from agents.parties import AggregatorSettings, Balancing


@dataclass
class Moves:
    """What an aggregator did today. Changes are in consumption, (PTUs, buildings); the rest is per PTU."""

    balancing_kw: Floats
    reserve_kw: Floats
    called_up_kw: Floats
    called_down_kw: Floats
    baseline_kw: Floats
    """What the group would have drawn without the TSO's call."""
    local_eur_per_mwh: Floats


class ControlRoom:
    """In each PTU: `bid_reserves`, `hold_limits`, `deliver`, `curve`, perhaps `deviate`, then `dispatch`."""

    persistent = ("_next_bids",)

    def __init__(
        self,
        post: Post,
        settings: AggregatorSettings,
        rule: Balancing,
        connection_kw: Floats,
        device_types: np.ndarray,
        pooled_copies: int,
    ) -> None:
        self.post, self.settings, self.rule, self._connection_kw = post, settings, rule, connection_kw
        self._pooled_copies = pooled_copies
        self._balances = _chosen(device_types, rule.balancing_assets)
        self._holds = _chosen(device_types, settings.limit_assets)
        self._next_bids: list[tuple[bool, float, float]] = []

    def begin_day(self, day_ahead_eur_per_mwh: Floats, order: FlexOrder | None, at_bus: Floats) -> None:
        steps, buildings = len(day_ahead_eur_per_mwh), len(self._connection_kw)
        self._day_ahead = day_ahead_eur_per_mwh.tolist()
        (balancing_kw, reserve_kw), (up_kw, down_kw, baseline_kw) = (
            np.zeros((2, steps, buildings)),
            np.zeros((3, steps)),
        )
        self.today = Moves(balancing_kw, reserve_kw, up_kw, down_kw, baseline_kw, day_ahead_eur_per_mwh.copy())
        weights, ranges = [np.zeros((0, buildings))], [np.zeros((4, 0, steps))]
        if order is not None:
            weights.append(order.weights @ at_bus)
            ranges.append(np.array([order.binding_lower_kw, order.binding_upper_kw, order.lower_kw, order.upper_kw]))
        if self.settings.limit_kw is not None:
            weights.append(np.ones((1, buildings)))
            ranges.append(np.array([-1, 1, -1, 1])[:, None, None] * np.full((1, steps), self.settings.limit_kw))
        self._weights, self._ranges_kw = np.vstack(weights), np.concatenate(ranges, axis=1).transpose(2, 0, 1).copy()
        self._is_bound: list[bool] = [bool(np.isfinite(ranges[:2]).any()) for ranges in self._ranges_kw]

    @property
    def is_active(self) -> bool:
        return len(self._weights) > 0 or self.settings.afrr or self.rule.balancing != "none"

    def bid_reserves(self, ptu: int) -> list[ReserveBid]:
        """Bids close before the PTU, so they rest on the room there was in the last one."""
        bids = [
            ReserveBid(sender=self.settings.id, recipient=TSO, ptu=ptu, upward=up, power_kw=kw, price_eur_per_mwh=price)
            for up, kw, price in self._next_bids
        ]
        return [self.post.send(bid) for bid in bids]

    def hold_limits(self, step: int, flex: FlexNow) -> None:
        binding_lower_kw, binding_upper_kw, lower_kw, upper_kw = self._ranges_kw[step]
        self._step, self._sender, self._pool = step, flex.sender, FlexPool.of(flex, self._connection_kw)
        self._inside = Bounds(self._weights, lower_kw, upper_kw)
        self._pool.spill_as_planned_for(self._inside)
        if self._is_bound[step]:
            binding = Bounds(self._weights, binding_lower_kw, binding_upper_kw)
            self._pool.hold(binding, self._holds, self._day_ahead[step])
        if self.settings.kind == "local_market":
            self.today.local_eur_per_mwh[step] = self._local_price(float(flex.net_kw.sum()))
        self.today.baseline_kw[step] = self._pool.net_kw.sum()

    def deliver(self, calls: Sequence[ReserveActivation]) -> float:
        """Follows the TSO's calls as far as it can. Returns the change called, by which the programme is adjusted."""
        self._called_kw, self._is_called = 0.0, bool(calls)
        if not self.settings.afrr:
            return 0.0
        self._next_bids = [bid for direction in (UP, DOWN) for bid in self._bid(direction)]
        for call in calls:
            (self.today.called_up_kw if call.upward else self.today.called_down_kw)[self._step] += call.power_kw
            self._called_kw += -call.power_kw if call.upward else call.power_kw
        if self._called_kw:
            self.today.reserve_kw[self._step] = self._move(self._called_kw)
        return self._called_kw

    def curve(self, signal: ImbalanceSignal) -> FlexCurve:
        """What it tells its BRP. Called energy is left out, since the TSO corrects the programme for it."""
        pool, net_kw = self._pool, float(self._pool.net_kw.sum()) - self._called_kw
        up_price, down_price = pool.price_eur_per_mwh[UP], pool.price_eur_per_mwh[DOWN]
        dearest, cheapest = price_thresholds(self.rule, signal)
        # Deviating while called would undo, or fake, the delivery.
        usable = self._balances & (self.rule.balancing != "none" and not self._is_called)
        up_kw = pool.available_kw(UP, usable & (up_price < dearest), self._inside)
        down_kw = pool.available_kw(DOWN, usable & (down_price > cheapest), self._inside)
        self._offered_kw = {UP: up_kw, DOWN: down_kw}
        if self.settings.independent:
            self._balance(deviation_kw(self.rule, signal, 0.0, (up_kw, up_price), (down_kw, down_price)))
            up_kw = down_kw = np.zeros(len(up_kw))
        curve = FlexCurve(
            sender=self.settings.id,
            recipient=str(self.settings.brp),
            net_kw=net_kw,
            up_kw=up_kw,
            down_kw=down_kw,
            up_eur_per_mwh=up_price,
            down_eur_per_mwh=down_price,
        )
        return self.post.send(curve)

    def deviate(self, deviation: Deviation) -> None:
        self._balance(deviation.change_kw)

    def dispatch(self) -> Dispatch:
        return self.post.send(Dispatch(sender=self.settings.id, recipient=self._sender, change_kw=self._pool.change_kw))

    def _balance(self, change_kw: float) -> None:
        if change_kw:
            direction = DOWN if change_kw > 0 else UP
            self.today.balancing_kw[self._step] = self._pool.move(
                direction, abs(change_kw), self._offered_kw[direction]
            )

    def _move(self, change_kw: float) -> Floats:
        direction = DOWN if change_kw > 0 else UP
        return self._pool.move(
            direction, abs(change_kw), self._pool.available_kw(direction, self._balances, self._inside)
        )

    def _bid(self, direction: float) -> list[tuple[bool, float, float]]:
        settings, pool = self.settings, self._pool
        available_kw = pool.available_kw(direction, self._balances, self._inside)
        power_kw = float(settings.afrr_share * available_kw.sum())
        if power_kw <= TOLERANCE_KW or power_kw * self._pooled_copies < settings.afrr_min_kw:
            return []
        used = take_cheapest(available_kw, pool.cost(direction), power_kw) > 0
        cost = pool.cost(direction)[used].max() + self.rule.margin_eur_per_mwh
        return [(direction == UP, power_kw, float(cost * -direction))]

    def _local_price(self, wanted_kw: float) -> float:
        """The price at which the devices' bids meet the limit: the marginal bid, or the cap if they cannot."""
        pool, settings, day_ahead = self._pool, self.settings, self._day_ahead[self._step]
        limit_kw = float(settings.limit_kw or 0) + TOLERANCE_KW
        if abs(wanted_kw) <= limit_kw:
            return day_ahead
        direction = UP if wanted_kw > 0 else DOWN
        premium = pool.premium(direction, day_ahead)[pool.change_kw * direction > 0].max(initial=0.0)
        cleared = abs(pool.net_kw.sum()) <= limit_kw
        return day_ahead - direction * (premium if cleared else max(premium, settings.limit_eur_per_mwh))


def _chosen(device_types: np.ndarray, types: list[str] | None) -> Bools:
    return np.ones(len(device_types), dtype=bool) if types is None else np.isin(device_types, types)
