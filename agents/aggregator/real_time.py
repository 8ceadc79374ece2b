"""An aggregator within the PTU: it holds its limits, delivers reserves, and deviates when that pays."""

from dataclasses import dataclass, replace

import numpy as np

from agents.aggregator.group_peak import GroupPeak
from agents.aggregator.held_now import AFRR, HeldNow
from agents.aggregator.settings import AggregatorSettings
from agents.arrays import Bools, Floats
from agents.assets.prospect import COMFORT, FREE_TO_USE
from agents.brp.balancing import BalancingStrategy, Position, decided_kw
from agents.brp.settings import BrpSettings
from agents.flex.limits import DOWN, TOLERANCE_KW, UP, Limits
from agents.flex.merit_order import take_cheapest
from agents.flex.pool import FlexPool
from agents.messages.base import BUILDINGS, EVERYONE, Post
from agents.messages.market import TSO, BalancingResult, ImbalanceSignal, ReserveActivation, ReserveBid
from agents.messages.realtime import CurveRequest, Deviation, Dispatch, FlexCurve, FlexNow, FlexQuery


@dataclass
class Moves:
    """What an aggregator did today. Changes are in consumption, (PTUs, buildings); the rest is per PTU."""

    balancing_kw: Floats
    reserve_kw: Floats
    shifted_kw: Floats
    """The part of both that devices make up for later."""
    called_up_kw: Floats
    called_down_kw: Floats
    baseline_kw: Floats
    """What the group would have drawn without the TSO's call."""
    local_eur_per_mwh: Floats
    bid_kw: Floats
    """aFRR, in both directions together."""
    sold_kw: Floats
    missing_kw: Floats
    """(products, PTUs): the reserve capacity that it sold, and the part that was not there."""
    held_kw_ptus: Floats
    """(products, buildings): who has held it."""


class ControlRoom:
    """In each PTU: `bid_reserves`, `hold_limits`, `deliver_reserves`, its BRP's requests, `balance`, `dispatch`."""

    persistent = ("_next_bids", "_premiums_eur_per_mwh", "strategy")

    def __init__(
        self,
        post: Post,
        settings: AggregatorSettings,
        supplier: BrpSettings,
        seed: int,
        connection_kw: Floats,
        device_types: np.ndarray,
        pooled_copies: int,
        peak: GroupPeak | None = None,
    ) -> None:
        """`supplier` holds the terms of its contract with its BRP."""
        self.post, self.settings, self.connection_kw = post, settings, connection_kw
        self.rule, self._pooled_copies = settings if settings.independent else supplier, pooled_copies
        self.strategy = BalancingStrategy.for_party(settings.balancing, settings, seed, settings.id)
        self._is_asked = self.strategy.deviates or BalancingStrategy.type_of(supplier.balancing).deviates
        self._balances = _chosen(device_types, self.rule.balancing_assets)
        self._holds = _chosen(device_types, settings.limit_assets)
        self._trades = bool(supplier.markets) and supplier.trades_flexibility and not settings.independent
        self._has_own_limit, self._peak = settings.rights.is_limited, peak
        self._next_bids: list[tuple[bool, float, float]] = []
        self._premiums_eur_per_mwh = [0.0, 0.0]
        """How far above day-ahead the energy of its capacity broke even in the last PTU, upward and downward."""
        self._calls: list[ReserveActivation] = []
        post.subscribe(EVERYONE, ImbalanceSignal, self._note_signal)
        post.subscribe(settings.id, ReserveActivation, self._calls.append)
        post.subscribe(settings.id, CurveRequest, self._curve)
        post.subscribe(settings.id, Deviation, lambda deviation: self._balance(deviation.change_kw))
        post.subscribe(settings.id, BalancingResult, self.strategy.learn)

    def begin_day(
        self, day_ahead_eur_per_mwh: Floats, binding: Limits, inside: Limits, tradable: Limits, sold_kw: Floats
    ) -> None:
        steps, self._day_ahead = len(day_ahead_eur_per_mwh), day_ahead_eur_per_mwh.tolist()
        balancing_kw, reserve_kw, shifted_kw = np.zeros((3, steps, len(self.connection_kw)))
        up_kw, down_kw, baseline_kw = np.zeros((3, steps))
        capacity = np.zeros(steps), sold_kw, np.zeros(sold_kw.shape), np.zeros((len(sold_kw), len(self.connection_kw)))
        self.today = Moves(
            balancing_kw, reserve_kw, shifted_kw, up_kw, down_kw, baseline_kw, day_ahead_eur_per_mwh.copy(), *capacity
        )
        self._has_sold = np.asarray(sold_kw.any(axis=0)).tolist()
        self._binding, self._ranges, self._own_weights = binding, inside, binding.weights[-1:]
        self._is_bound = np.asarray(np.isfinite([binding.lower_kw, binding.upper_kw]).any(axis=(0, 1))).tolist()
        self._tradable = tradable
        self.is_active = len(inside.weights) > 0 or self.settings.afrr or self._is_asked or any(self._has_sold)
        self.is_active |= self._trades

    def bid_reserves(self, ptu: int, step: int) -> None:
        """Bids close before the PTU, so they rest on the room there was in the last one. Sold capacity must be bid."""
        self._calls.clear()
        bids, margin = list(self._next_bids), self.rule.margin_eur_per_mwh
        for (way, product), premium in zip(AFRR.items(), self._premiums_eur_per_mwh, strict=True):
            if self._has_sold[step] and (sold_kw := self.today.sold_kw.item(product, step)):
                bids.append((way == UP, sold_kw, self._day_ahead[step] + premium - way * margin))
        for up, kw, price in bids:
            self.today.bid_kw[step] += kw
            own = self.settings.id
            self.post.send(
                ReserveBid(sender=own, recipient=TSO, ptu=ptu, upward=up, power_kw=kw, price_eur_per_mwh=price)
            )

    def hold_limits(self, step: int) -> None:
        flex = self.post.ask(FlexQuery(sender=self.settings.id, recipient=BUILDINGS))
        self._step, self._pool, self._inside = step, FlexPool.of(flex), self._ranges.at(step)
        self._pool.spill_as_planned_for(self._inside)
        self._for_sale, self._shifts_energy = self._balances & flex.on_offer, flex.shifts_energy
        if self._trades:
            self._pool.take_back(self._tradable.at(step), self._day_ahead[step], self._holds)
        if self._is_bound[step]:
            binding, spares_comfort = self._binding.at(step), flex.rank < COMFORT
            if binding.violated(self._pool.terminal_kw):
                # First inside its ranges, since relief for a transformer could otherwise overload a cable.
                for bounds in (binding.sparing(self._inside, self._pool.terminal_kw), binding):
                    self._pool.hold(bounds, self._holds & spares_comfort, self._day_ahead[step])
            if self._has_own_limit and not spares_comfort.all():
                # An order can be missed at a price, and the group's own limit, which is the last row, cannot.
                own = Limits(self._own_weights, binding.lower_kw[-1:], binding.upper_kw[-1:])
                self._pool.hold(own, self._holds, self._day_ahead[step])
        self._pool.take_back(self._inside, self._day_ahead[step], self._holds)
        if self.settings.kind == "local_market":
            self.today.local_eur_per_mwh[step] = self._local_price(float(flex.net_kw.sum()), flex.on_offer)
        if self._has_sold[step]:
            self._keep_capacity(flex)
        if self._peak is not None:
            self._hold_peak(self._peak.held_at_kw(step), self._holds & (flex.rank == FREE_TO_USE))
        self._held_kw = self._pool.change_kw
        self.today.baseline_kw[step] = self._pool.net_kw.sum()

    def _hold_peak(self, held_kw: float, usable: Bools) -> None:
        """Without the reserves for the limit, which matters more. No one is offered room above the peak."""
        peak = Limits(self._own_weights, np.array([-np.inf]), np.array([held_kw]))
        self._pool.hold(peak, usable, self._day_ahead[self._step])
        upper_kw = self._inside.upper_kw.copy()
        upper_kw[-1] = min(upper_kw[-1], max(held_kw, self._pool.net_kw.sum()))
        self._inside = replace(self._inside, upper_kw=upper_kw)

    def deliver_reserves(self) -> None:
        """Follows the TSO's calls as far as it can."""
        self._called_kw = 0.0
        if self.settings.afrr:
            self._next_bids = [bid for direction in (UP, DOWN) for bid in self._bid(direction)]
        for call in self._calls:
            (self.today.called_up_kw if call.upward else self.today.called_down_kw)[self._step] += call.power_kw
            self._called_kw += -call.power_kw if call.upward else call.power_kw
        if self._called_kw:
            self.today.reserve_kw[self._step] = self._move(self._called_kw)

    def balance(self) -> None:
        """For its own account, if it is independent."""
        if not self.strategy.deviates:
            return
        up_kw, down_kw = self._offer(*self.strategy.prices_of_interest(self._signal))
        net_kw, price, step = float(self._pool.net_kw.sum()), self._pool.price_eur_per_mwh, self._step
        level_kw = np.full(len(self._day_ahead), net_kw)
        steps = up_kw.copy(), price[UP], down_kw.copy(), price[DOWN]
        self._balance(
            decided_kw(self.strategy, Position(self._signal, self._day_ahead[step], net_kw, level_kw, step, *steps))
        )

    def dispatch(self) -> None:
        if self._peak is not None:
            self._peak.record(self._step, float(self._pool.net_kw.sum()))
        if self._pool.change_kw is not self._held_kw:
            sold_kw = self._pool.change_kw - self._held_kw
            self.today.shifted_kw[self._step] = self._pool.by_building(sold_kw * self._shifts_energy)
        self.post.send(Dispatch(sender=self.settings.id, recipient=BUILDINGS, change_kw=self._pool.change_kw))

    def _keep_capacity(self, flex: FlexNow) -> None:
        price = self._day_ahead[self._step]
        self._capacity = held = HeldNow(flex, self._pool, self._inside, self._holds & flex.on_offer, price)
        self._inside, self.today.missing_kw[:, self._step] = held.left, held.missing_kw
        self._premiums_eur_per_mwh = [held.energy_eur_per_mwh(way) - price for way in AFRR]
        self.today.held_kw_ptus += held.by_building_kw

    def _note_signal(self, signal: ImbalanceSignal) -> None:
        self._signal = signal

    def _curve(self, request: CurveRequest) -> FlexCurve:
        """What it tells its BRP. Called energy is left out, since the TSO corrects the programme for it."""
        prices = (
            (-np.inf, np.inf)
            if self.settings.independent
            else (request.dearest_eur_per_mwh, request.cheapest_eur_per_mwh)
        )
        up_kw, down_kw = self._offer(*prices)
        return FlexCurve(
            sender=self.settings.id,
            recipient=request.sender,
            net_kw=float(self._pool.net_kw.sum()) - self._called_kw,
            up_kw=up_kw,
            down_kw=down_kw,
            up_eur_per_mwh=self._pool.price_eur_per_mwh[UP],
            down_eur_per_mwh=self._pool.price_eur_per_mwh[DOWN],
        )

    def _offer(self, dearest_eur_per_mwh: float, cheapest_eur_per_mwh: float) -> tuple[Floats, Floats]:
        # Deviating while called would undo, or fake, the delivery.
        pool, usable = self._pool, self._for_sale & (not self._calls)
        up_kw = pool.available_kw(UP, usable & (pool.price_eur_per_mwh[UP] < dearest_eur_per_mwh), self._inside)
        down_kw = pool.available_kw(DOWN, usable & (pool.price_eur_per_mwh[DOWN] > cheapest_eur_per_mwh), self._inside)
        self._offered_kw = {UP: up_kw, DOWN: down_kw}
        return up_kw, down_kw

    def _balance(self, change_kw: float) -> None:
        if change_kw:
            direction = DOWN if change_kw > 0 else UP
            self.today.balancing_kw[self._step] = self._pool.move(
                direction, abs(change_kw), self._offered_kw[direction]
            )

    def _move(self, change_kw: float) -> Floats:
        """Devices that are free go first, which spares the energy that it keeps for its capacity."""
        pool, direction = self._pool, DOWN if change_kw > 0 else UP
        moved_kw = pool.move(direction, abs(change_kw), pool.available_kw(direction, self._for_sale, self._inside))
        if not self._has_sold[self._step]:
            return moved_kw
        return moved_kw + self._capacity.deliver(direction, max(abs(change_kw) - abs(moved_kw.sum()), 0))

    def _bid(self, direction: float) -> list[tuple[bool, float, float]]:
        settings, pool = self.settings, self._pool
        available_kw = pool.available_kw(direction, self._for_sale, self._inside)
        power_kw = float(settings.afrr_share * available_kw.sum())
        if power_kw <= TOLERANCE_KW or power_kw * self._pooled_copies < settings.afrr_min_kw:
            return []
        used = take_cheapest(available_kw, pool.cost(direction), power_kw) > 0
        cost = pool.cost(direction)[used].max() + self.rule.margin_eur_per_mwh
        return [(direction == UP, power_kw, float(cost * -direction))]

    def _local_price(self, wanted_kw: float, bids: Bools) -> float:
        """The price at which the devices' bids meet the limit: the marginal bid, or the cap if they cannot."""
        pool, settings, day_ahead = self._pool, self.settings, self._day_ahead[self._step]
        own = self._binding.at(self._step)
        lower_kw, upper_kw = own.lower_kw[-1] - TOLERANCE_KW, own.upper_kw[-1] + TOLERANCE_KW
        if lower_kw <= wanted_kw <= upper_kw:
            return day_ahead
        direction = UP if wanted_kw > 0 else DOWN
        moved = pool.change_kw * direction > 0
        premium = pool.premium(direction, day_ahead)[moved & bids].max(initial=0.0)
        cleared = lower_kw <= pool.net_kw.sum() <= upper_kw and not (moved & ~bids).any()
        return day_ahead - direction * (premium if cleared else max(premium, settings.limit_eur_per_mwh))


def _chosen(device_types: np.ndarray, types: list[str] | None) -> Bools:
    return np.ones(len(device_types), dtype=bool) if types is None else np.isin(device_types, types)
