"""The transmission system operator: it signals the imbalance, and activates reserves to remove it."""

import math
from dataclasses import dataclass

import mesa
import numpy as np

from agents.arrays import Floats
from agents.messages.base import EVERYONE, Post
from agents.messages.market import (
    EXCHANGE,
    MINUTES_PER_PTU,
    TSO,
    ActivatedReserves,
    ImbalancePrices,
    ImbalanceSignal,
    ReserveActivation,
    ReserveBid,
    SystemState,
)
from agents.tso.activation import balance_delta_mw, called_shares, marginal_price
from agents.tso.signal import ImbalanceForecast


@dataclass(frozen=True, kw_only=True)
class BalancingRules:
    copies: int
    dead_band_mw: float
    reaction_minutes: int
    perfect_signal: bool


@dataclass(frozen=True, eq=False)
class _Call:
    """What the feeder's bids in one direction add to a PTU. Costs are prices upward, and minus prices downward."""

    ptu: int
    power_mw: Floats
    """Per minute, over all copies."""
    dearest_called: float
    undercut_eur_per_mwh: float
    """How much cheaper the best bid is than the first step of the ladder."""


class Tso(mesa.Agent):
    persistent = ("forecast",)

    def __init__(self, model: mesa.Model, post: Post, rules: BalancingRules, forecast: ImbalanceForecast) -> None:
        super().__init__(model)
        self.id = TSO
        self.post, self.rules, self.forecast = post, rules, forecast
        self._day_ahead_eur_per_mwh = math.nan
        self._calls: dict[int, _Call] = {}
        self._bids: list[ReserveBid] = []
        post.subscribe(TSO, ReserveBid, self._bids.append)
        post.subscribe(EVERYONE, ImbalancePrices, self._observe)

    def publish_signal(self, system: SystemState) -> ImbalanceSignal:
        if self.rules.perfect_signal:
            shortage, surplus = system.shortage_eur_per_mwh, system.surplus_eur_per_mwh
        else:
            shortage, surplus = self.forecast.expect(system.day_ahead_eur_per_mwh)
        signal = ImbalanceSignal(
            sender=TSO, recipient=EVERYONE, ptu=system.ptu, shortage_eur_per_mwh=shortage, surplus_eur_per_mwh=surplus
        )
        return self.post.send(signal)

    def call_reserves(self, system: SystemState) -> list[ReserveActivation]:
        """Call the feeder's bids where the country's need reaches them on the ladder. Only called bids get a reply."""
        bids, self._calls = self._bids.copy(), {}
        self._bids.clear()
        if not bids:
            return []
        delta_mw = np.array(balance_delta_mw(system.imbalance_mw, self.rules.dead_band_mw))
        offered = [bid for bid in bids if bid.power_kw > 0]
        return [
            *self._call(system, [bid for bid in offered if bid.upward], delta_mw, 1),
            *self._call(system, [bid for bid in offered if not bid.upward], delta_mw, -1),
        ]

    def activate_reserves(self, system: SystemState, feeder_imbalance_kwh: float) -> ActivatedReserves:
        """Cover from the ladder what the called bids leave of the imbalance of the country and all copies."""
        self._day_ahead_eur_per_mwh = system.day_ahead_eur_per_mwh
        calls = {sign: call for sign, call in self._calls.items() if call.ptu == system.ptu}
        imbalance_mw, band_mw = self._imbalance_mw(system, feeder_imbalance_kwh), self.rules.dead_band_mw
        mid = system.mid_eur_per_mwh
        if calls and self.rules.copies:
            called_mw = np.sum([sign * call.power_mw for sign, call in calls.items()], axis=0)
            from_ladder_mw = balance_delta_mw((imbalance_mw + called_mw).tolist(), band_mw)
            delta_mw = tuple((called_mw + from_ladder_mw).tolist())
            mid -= sum(sign * call.undercut_eur_per_mwh for sign, call in calls.items()) / 2
        else:
            delta_mw = from_ladder_mw = balance_delta_mw(imbalance_mw, band_mw)
        price = {
            1: marginal_price(system.up_eur_per_mwh, max(from_ladder_mw)),
            -1: marginal_price(system.down_eur_per_mwh, -min(from_ladder_mw)),
        }
        for sign, call in calls.items():
            price[sign] = sign * float(np.fmax(sign * price[sign], call.dearest_called))
        activated = ActivatedReserves(
            sender=TSO,
            recipient=EXCHANGE,
            ptu=system.ptu,
            balance_delta_mw=delta_mw,
            up_eur_per_mwh=price[1],
            down_eur_per_mwh=price[-1],
            mid_eur_per_mwh=mid,
        )
        return self.post.send(activated)

    def _observe(self, prices: ImbalancePrices) -> None:
        """Learn from the PTU whose reserves were activated last."""
        self.forecast.learn(
            prices.regulation_state,
            prices.shortage_eur_per_mwh,
            prices.surplus_eur_per_mwh,
            self._day_ahead_eur_per_mwh,
        )

    def _call(
        self, system: SystemState, bids: list[ReserveBid], delta_mw: Floats, sign: int
    ) -> list[ReserveActivation]:
        if not bids:
            return []
        ladder_cost = system.up_eur_per_mwh if sign > 0 else -system.down_eur_per_mwh
        cost = np.array([sign * bid.price_eur_per_mwh for bid in bids], dtype=float)
        power_mw = np.array([bid.power_kw * self.rules.copies / 1000 for bid in bids])
        shares = called_shares(sign * delta_mw, ladder_cost, power_mw, cost)
        mean_shares = (shares.sum(axis=1) / MINUTES_PER_PTU).tolist()
        called = [(bid, share) for bid, share in zip(bids, mean_shares, strict=True) if share > 0]
        dearest = max((sign * bid.price_eur_per_mwh for bid, _ in called), default=math.nan)
        self._calls[sign] = _Call(system.ptu, power_mw @ shares, dearest, max(float(ladder_cost[0] - cost.min()), 0.0))
        return [
            self.post.send(
                ReserveActivation(
                    sender=TSO, recipient=bid.sender, ptu=system.ptu, upward=bid.upward, power_kw=bid.power_kw * share
                )
            )
            for bid, share in called
        ]

    def _imbalance_mw(self, system: SystemState, feeder_imbalance_kwh: float) -> tuple[float, ...]:
        """The copies' energy falls in the minutes after they react."""
        if not self.rules.copies:
            return system.imbalance_mw
        start = self.rules.reaction_minutes
        feeders_mw = self.rules.copies * float(feeder_imbalance_kwh) / 1000 * 60 / (MINUTES_PER_PTU - start)
        return (*system.imbalance_mw[:start], *[mw + feeders_mw for mw in system.imbalance_mw[start:]])
