"""The aggregator: it keeps its buildings inside their limits, and sells what they can move to the DSO and the BRP."""

from collections.abc import Sequence
from dataclasses import replace

import mesa
import numpy as np

from agents.aggregator.capacity import CapacitySeller
from agents.aggregator.coordination import Coordinator, net_kw, terminals_kw
from agents.aggregator.group_limits import GroupLimits
from agents.aggregator.offers import OfferStrategy, Trial
from agents.aggregator.real_time import ControlRoom
from agents.aggregator.settings import AggregatorSettings
from agents.arrays import Floats
from agents.flex.capacity import both_ways
from agents.flex.reserves import Allowance, Needs, shared_allowance
from agents.messages.base import BUILDINGS, Post
from agents.messages.congestion import (
    DSO,
    FlexOffer,
    FlexOrder,
    FlexRequest,
    FlexSettlement,
    Prognosis,
    PrognosisRequest,
    StandingOffer,
)
from agents.messages.intraday import Deal, PriceShift, RevisionRequest
from agents.messages.planning import (
    Acceptance,
    Allotment,
    Briefing,
    Commitment,
    NeedsRequest,
    Plan,
    PortfolioPlan,
    PortfolioRequest,
)
from agents.world.forecasts import Forecasts
from agents.world.gates import MOST_PTUS
from agents.world.timeline import HORIZON_PTUS, PTU_H, Timeline


class Aggregator(mesa.Agent):
    """Plans here. Within a PTU, its `control_room` acts."""

    persistent = (
        *("coordinator", "control_room", "limits", "next_replanned_kwh", "strategy", "seller", "deals_eur"),
        *("_planned_eur_per_mwh", "_shift_eur_per_mwh", "_traded_kw", "_untraded_mwh"),
    )

    def __init__(
        self,
        model: mesa.Model,
        post: Post,
        settings: AggregatorSettings,
        timeline: Timeline,
        seed: int,
        forecasts: Forecasts,
        coordinator: Coordinator,
        control_room: ControlRoom,
        limits: GroupLimits,
    ) -> None:
        super().__init__(model)
        self.id, self.brp = settings.id, str(settings.brp)
        self.post, self.settings, self.timeline, self.forecasts = post, settings, timeline, forecasts
        self.coordinator, self.control_room, self.limits = coordinator, control_room, limits
        self.strategy = OfferStrategy.for_party(settings.offers, settings, seed, self.id)
        self.next_replanned_kwh = np.zeros(len(coordinator.buildings))
        self._planned_eur_per_mwh = np.zeros(len(timeline))
        """The prices that the plans that stand were made for."""
        self._shift_eur_per_mwh = np.zeros(len(timeline))
        """How far the intraday prices at which its flexibility was last traded lie above day-ahead."""
        self._traded_kw = np.full(len(timeline), np.nan)
        """Where plans run ahead of a shallow market: the power as last traded, from which its depth counts."""
        self.deals_eur: dict[int, Floats] = {}
        """By day, (2, buildings): what intraday moves cost them at their tariffs, and what those gained beyond that."""
        self._untraded_mwh: dict[int, Floats] = {}
        self.seller = CapacitySeller(post, settings, timeline, forecasts, coordinator.buildings, limits)
        post.subscribe(self.id, RevisionRequest, self._revise)
        post.subscribe(self.id, Deal, self._close_deal)
        post.subscribe(self.id, PrognosisRequest, self._prognosis)
        post.subscribe(self.id, FlexRequest, self._offer)
        post.subscribe(self.id, FlexOrder, self._follow)
        post.subscribe(self.id, PortfolioRequest, self._portfolio_plan)
        post.subscribe(self.id, Acceptance, self._accept)
        post.subscribe(self.id, FlexSettlement, self.strategy.learn)

    def collect_plans(self, day: int, now: int | None = None) -> None:
        """By default at noon: each building's own best plan for tomorrow."""
        delivery = self.timeline.ptus(day)
        self._day, self._steps = day, delivery.stop - delivery.start
        self._collect(self.timeline.gate_closure(day) if now is None else now, self.timeline.horizon(day))

    def share_limit(self) -> None:
        self._fit()
        self._before_orders_kw = net_kw(self._plans)

    def confirm_redispatch(self) -> Floats:
        """Commits the plans that follow the DSO's order. Returns the change that was ordered, per PTU."""
        self._note_replanned()
        self._commit(self._plans)
        return self.limits.orders[self._day].change_kw.sum(axis=0)

    def plan_again(self, now: int) -> None:
        """From the real state, inside the limits and orders that stand. The new plans take over at once."""
        self._collect(now, slice(now, now + HORIZON_PTUS))
        self._fit()
        self._commit(self._plans)

    def allot_reserves(self, now: int, caution: float) -> None:
        """Tells its buildings what the group's limits leave them from now on, and what they must keep in hand."""
        ptus, soon = slice(now, now + HORIZON_PTUS), slice(0, HORIZON_PTUS // 2)
        prices, self.limits.now = self._steering_prices(now, ptus), now
        # The first day's plans were made before there was a peak to aim for.
        is_blind = self.limits.peak is not None and self.timeline.day[now] == 0
        request = NeedsRequest(
            sender=self.id,
            recipient=BUILDINGS,
            outlook=self.forecasts.outlook(now, ptus),
            day_ahead_eur_per_mwh=prices,
            is_as_planned=np.allclose(prices[soon], self._planned_eur_per_mwh[ptus][soon]) and not is_blind,
        )
        needs = self.post.ask(request).needs
        allowance = Allowance.unlimited(needs.firm_kw.shape)
        allowance = shared_allowance(needs, self.limits.binding(ptus), caution, allowance)
        allowance = shared_allowance(needs, self.limits.advised(ptus), None, allowance)
        allotment = Allotment(sender=self.id, recipient=BUILDINGS, allowance=allowance)
        self.post.send(self._with_peak(allotment, needs, ptus, caution))

    def _with_peak(self, allotment: Allotment, needs: Needs, ptus: slice, caution: float) -> Allotment:
        """Charging stays under the group's peak. The reserve for it is a wish, which a good trade may outweigh."""
        if (peak := self.limits.peak) is None:
            return allotment
        held = self.limits.aim_for_a_peak(needs, ptus)
        return replace(
            allotment,
            allowance=shared_allowance(needs, held, None, allotment.allowance),
            peak=shared_allowance(needs, held, caution, Allowance.unlimited(needs.firm_kw.shape)),
            peak_eur_per_kw_day=peak.eur_per_kw_day,
        )

    def begin_day(self, day: int, day_ahead_eur_per_mwh: Floats) -> None:
        self.order, self.replanned_kwh = self.limits.begin_day(day), self.next_replanned_kwh
        self.deals_eur.pop(day - 1, None)
        self._untraded_mwh.pop(day - 1, None)
        ptus = self.timeline.ptus(day)
        sold_kw, tradable = self.limits.sold.over(ptus).sum(axis=1), self.limits.tradable(ptus)
        self.control_room.begin_day(day_ahead_eur_per_mwh, *self.limits.in_real_time(day), tradable, sold_kw)
        markup = float(self.strategy.numbers(self.strategy.markup(day), (), "a markup"))
        self.post.send(StandingOffer(sender=self.id, recipient=DSO, markup_eur_per_mwh=markup))

    def _steering_prices(self, now: int, ptus: slice) -> Floats:
        return self.forecasts.prices(now, ptus) + self._shift_eur_per_mwh[ptus]

    def _collect(self, now: int, ptus: slice) -> None:
        self._ptus, self._prices, self.limits.now = ptus, self._steering_prices(now, ptus), now
        self._planned_eur_per_mwh[ptus], outlook = self._prices, self.forecasts.outlook(now, ptus)
        self.post.send(Briefing(sender=self.id, recipient=BUILDINGS, outlook=outlook))
        self.coordinator.when = self.timeline.date(outlook.day)
        self._plans = self.coordinator.free_plans(self._prices)

    def _fit(self) -> None:
        self._plans = self.coordinator.fit(self._plans, self._prices, self.limits.to_plan_in(self._ptus))

    def _prognosis(self, request: PrognosisRequest) -> Prognosis:
        at_bus, (own_kw, lowest_kw, highest_kw) = self.limits.at_bus, terminals_kw(self._plans)
        planned_kw, flexible_kw = at_bus @ own_kw[:, : self._steps], highest_kw - lowest_kw
        if self.limits.sold.days:
            flexible_kw = flexible_kw + both_ways(self.limits.sold.over(self._ptus)).sum(axis=0)
        said_kw = self.strategy.prognosis_kw(request.day, planned_kw.copy())
        self._overstated_kw = self.strategy.numbers(said_kw, planned_kw.shape, "a prognosis") - planned_kw
        return Prognosis(
            sender=self.id,
            recipient=DSO,
            buses=self.limits.buses,
            phases=self.limits.phases,
            net_kw=planned_kw + self._overstated_kw,
            flexible_kw=at_bus @ flexible_kw[:, : self._steps],
            connection_kw=self.limits.connection_kw,
            later_net_kw=at_bus @ own_kw[:, self._steps :],
            later_flexible_kw=at_bus @ flexible_kw[:, self._steps :],
        )

    def _offer(self, request: FlexRequest) -> FlexOffer:
        """Tries the request on its buildings. Its strategy makes an offer of what they managed and what it cost."""
        at_bus, before_kw = self.limits.at_bus, terminals_kw(self._plans)[0]
        tried = self.coordinator.fit(self._plans, self._prices, self.limits.to_plan_in(self._ptus, request))
        change_kw = at_bus @ (terminals_kw(tried)[0] - before_kw)[:, : self._steps] - self._overstated_kw
        flow_kw = request.weights @ (at_bus @ before_kw[:, : self._steps] + self._overstated_kw)
        is_above, is_below = flow_kw > request.upper_kw + 1e-6, flow_kw < request.lower_kw - 1e-6
        along, against = request.weights.positive.transposed, request.weights.negative.transposed
        asked_less, asked_more = along @ is_above + against @ is_below > 0, along @ is_below + against @ is_above > 0
        change_kw = np.where(change_kw < 0, asked_less, asked_more) * change_kw
        cost_eur = max(sum(plan.cost_eur for plan in tried) - sum(plan.cost_eur for plan in self._plans), 0)
        trial = Trial(self._day, request, change_kw, cost_eur / max(np.abs(change_kw).sum() * PTU_H / 1000, 1e-6))
        offered_kw, price = self.strategy.offer(trial)
        return FlexOffer(
            sender=self.id,
            recipient=DSO,
            change_kw=self.strategy.numbers(offered_kw, change_kw.shape, "an offer"),
            price_eur_per_mwh=float(self.strategy.numbers(price, (), "a price")),
        )

    def _follow(self, order: FlexOrder) -> None:
        self.limits.orders[self._day] = order
        self._fit()

    def _note_replanned(self) -> None:
        moved_kw = np.abs(net_kw(self._plans) - self._before_orders_kw)
        self.next_replanned_kwh = moved_kw[:, : self._steps].sum(axis=1) * PTU_H

    def _portfolio_plan(self, request: PortfolioRequest) -> PortfolioPlan:
        """Its schedule, and one alternative inside the same limits for each other course that prices might take."""
        self._note_replanned()
        limits, coordinator = self.limits.to_plan_in(self._ptus), self.coordinator
        self._alternatives = [
            coordinator.fit(coordinator.free_plans(prices), prices, limits) for prices in request.other_eur_per_mwh
        ]
        return self._options(self._steps)

    def _revise(self, request: RevisionRequest) -> PortfolioPlan:
        """The same before an intraday gate, on the newest forecasts and as far as the market can take the change."""
        self._gate, steps = request.gate, len(request.movable_kw)
        self._collect(self._gate.now, self._gate.horizon)
        self._fit()
        movable_kw = np.pad(request.movable_kw, (0, HORIZON_PTUS - steps), constant_values=np.inf)[None]
        traded_kw = self._traded_kw[self._ptus]
        total_kw = np.where(np.isnan(traded_kw), net_kw(self._plans).sum(axis=0), traded_kw)
        limits = self.limits.to_trade_in(self._ptus, total_kw - movable_kw, total_kw + movable_kw)
        can_bind = movable_kw < sum(plan.highest_kw - plan.lowest_kw for plan in self._plans)
        self._tradable_kw = (total_kw + np.where(can_bind, movable_kw, np.inf) * [[-1], [1]])[:, None, :steps]
        self._before_kw = np.where(can_bind[0], total_kw, np.nan)[:steps]
        self._is_movable = request.movable_kw > 0
        courses = request.other_eur_per_mwh[: 0 if self.settings.independent else None]
        courses = np.where(self._is_movable, courses, self._prices[:steps])
        self._courses = [
            np.append(own, self._prices[steps:]) for own in courses if not np.allclose(own, self._prices[:steps])
        ]
        self._alternatives = [
            self.coordinator.fit(self.coordinator.plans_near(self._plans, prices, movable_kw[0] == 0), prices, limits)
            for prices in self._courses
        ]
        return self._options(steps)

    def _options(self, steps: int) -> PortfolioPlan:
        options = [self._plans, *self._alternatives]
        total_kw = np.array([net_kw(plans).sum(axis=0)[:steps] for plans in options])
        own_cost_eur = np.array([_own_cost_eur(plans).sum() for plans in options])
        return PortfolioPlan(
            sender=self.id,
            recipient=self.brp,
            net_kw=total_kw[0],
            alternatives_kw=total_kw[1:],
            alternative_value_eur=own_cost_eur[0] - own_cost_eur[1:],
        )

    def _close_deal(self, deal: Deal) -> None:
        """From now on its buildings act on the prices of the alternative that was traded, so that they deliver it."""
        gate, steps, count = self._gate, len(deal.price_eur_per_mwh), len(self._plans)
        deals_eur = self.deals_eur.setdefault(gate.day, np.zeros((2, count)))
        untraded_mwh = self._untraded_mwh.setdefault(gate.day, np.zeros((count, MOST_PTUS)))[:, -steps:]
        if deal.alternative is not None:
            plans, prices = self._alternatives[deal.alternative], self._courses[deal.alternative]
            day_ahead = self.forecasts.prices(gate.now, gate.horizon)
            change_mwh = (net_kw(plans) - net_kw(self._plans))[:, :steps] * PTU_H / 1000
            value_eur = _own_cost_eur(self._plans) - _own_cost_eur(plans)
            deals_eur += change_mwh @ day_ahead[:steps] - value_eur, value_eur
            untraded_mwh += change_mwh
            np.copyto(self.limits.tradable_kw[..., gate.rest], self._tradable_kw, where=self._is_movable)
            self._traded_kw[gate.rest] = np.where(self._is_movable & ~gate.is_traded, self._before_kw, np.nan)
            self._planned_eur_per_mwh[gate.horizon] = prices
            self._shift_eur_per_mwh[gate.rest] = shift = (prices - day_ahead)[:steps]
            self.post.send(
                PriceShift(sender=self.id, recipient=BUILDINGS, first=gate.rest.start, shift_eur_per_mwh=shift)
            )
        # A move in a later hour counts at the price at which it is traded in the end, and not the one expected.
        is_priced = gate.is_traded | ~self._is_movable
        deals_eur[1] -= untraded_mwh @ (deal.price_eur_per_mwh * is_priced)
        untraded_mwh[:, is_priced] = 0
        self._accept(deal)

    def _accept(self, acceptance: Acceptance) -> None:
        self._commit(self._plans if acceptance.alternative is None else self._alternatives[acceptance.alternative])

    def _commit(self, plans: Sequence[Plan]) -> None:
        self._plans, self._alternatives = [], []
        for plan in plans:
            self.post.send(Commitment(sender=self.id, recipient=plan.sender, plan=plan))


def _own_cost_eur(plans: Sequence[Plan]) -> Floats:
    """Wear, discomfort, taxes and what follows the delivery day: all but that day's energy."""
    return np.array([plan.cost_eur - plan.wholesale_eur for plan in plans])
