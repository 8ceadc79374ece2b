"""What an aggregator offers its BRP before an intraday gate, and its books of the deals that follow."""

from collections.abc import Sequence

import numpy as np

from agents.aggregator.coordination import Coordinator, net_kw, own_cost_eur
from agents.aggregator.group_limits import GroupLimits
from agents.arrays import Floats
from agents.messages.base import BUILDINGS
from agents.messages.intraday import Deal, PriceShift, RevisionRequest
from agents.messages.planning import Plan
from agents.world.forecasts import Forecasts
from agents.world.gates import MOST_PTUS
from agents.world.timeline import HORIZON_PTUS, PTU_H, Timeline


class IntradayDesk:
    """At each gate: `alternatives`, and then `close`."""

    persistent = ("deals_eur", "shift_eur_per_mwh", "_traded_kw", "_untraded_mwh")

    def __init__(self, timeline: Timeline, forecasts: Forecasts, coordinator: Coordinator, limits: GroupLimits) -> None:
        self._forecasts, self._coordinator, self._limits = forecasts, coordinator, limits
        self.shift_eur_per_mwh = np.zeros(len(timeline))
        """How far the intraday prices at which its flexibility was last traded lie above day-ahead."""
        self._traded_kw = np.full(len(timeline), np.nan)
        """Where plans run ahead of a shallow market: the power as last traded, from which its depth counts."""
        self.deals_eur: dict[int, Floats] = {}
        """By day, (2, buildings): what intraday moves cost them at their tariffs, and what those gained beyond that."""
        self._untraded_mwh: dict[int, Floats] = {}

    def begin_day(self, day: int) -> None:
        self.deals_eur.pop(day - 1, None)
        self._untraded_mwh.pop(day - 1, None)

    def alternatives(self, request: RevisionRequest, plans: Sequence[Plan], prices: Floats) -> list[list[Plan]]:
        """Plans for each other course of the prices, as far as the market can take the change."""
        self._gate, steps, coordinator = request.gate, len(request.movable_kw), self._coordinator
        movable_kw = np.pad(request.movable_kw, (0, HORIZON_PTUS - steps), constant_values=np.inf)[None]
        traded_kw = self._traded_kw[self._gate.horizon]
        total_kw = np.where(np.isnan(traded_kw), net_kw(plans).sum(axis=0), traded_kw)
        limits = self._limits.to_trade_in(self._gate.horizon, total_kw - movable_kw, total_kw + movable_kw)
        can_bind = movable_kw < sum(plan.highest_kw - plan.lowest_kw for plan in plans)
        self._tradable_kw = (total_kw + np.where(can_bind, movable_kw, np.inf) * [[-1], [1]])[:, None, :steps]
        self._before_kw = np.where(can_bind[0], total_kw, np.nan)[:steps]
        self._is_movable = request.movable_kw > 0
        courses = request.other_eur_per_mwh[: 0 if coordinator.settings.independent else None]
        courses = np.where(self._is_movable, courses, prices[:steps])
        self._courses = [np.append(own, prices[steps:]) for own in courses if not np.allclose(own, prices[:steps])]
        return [
            coordinator.fit(coordinator.plans_near(plans, own, movable_kw[0] == 0), own, limits)
            for own in self._courses
        ]

    def close(self, deal: Deal, before: Sequence[Plan], after: Sequence[Plan]) -> Floats | None:
        """Books a deal. If it takes an alternative, returns its prices, which the buildings act on from now."""
        gate, steps, prices = self._gate, len(deal.price_eur_per_mwh), None
        deals_eur = self.deals_eur.setdefault(gate.day, np.zeros((2, len(before))))
        untraded_mwh = self._untraded_mwh.setdefault(gate.day, np.zeros((len(before), MOST_PTUS)))[:, -steps:]
        if deal.alternative is not None:
            prices, day_ahead = self._courses[deal.alternative], self._forecasts.prices(gate.now, gate.horizon)
            change_mwh = (net_kw(after) - net_kw(before))[:, :steps] * PTU_H / 1000
            value_eur = own_cost_eur(before) - own_cost_eur(after)
            deals_eur += change_mwh @ day_ahead[:steps] - value_eur, value_eur
            untraded_mwh += change_mwh
            np.copyto(self._limits.tradable_kw[..., gate.rest], self._tradable_kw, where=self._is_movable)
            self._traded_kw[gate.rest] = np.where(self._is_movable & ~gate.is_traded, self._before_kw, np.nan)
            self.shift_eur_per_mwh[gate.rest] = shift = (prices - day_ahead)[:steps]
            self._coordinator.post.send(
                PriceShift(sender=deal.recipient, recipient=BUILDINGS, first=gate.rest.start, shift_eur_per_mwh=shift)
            )
        # A move in a later hour counts at the price at which it is traded in the end, and not the one expected.
        is_priced = gate.is_traded | ~self._is_movable
        deals_eur[1] -= untraded_mwh @ (deal.price_eur_per_mwh * is_priced)
        untraded_mwh[:, is_priced] = 0
        return prices
