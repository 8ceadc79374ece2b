"""The aggregator: it keeps its buildings inside their limits, and sells what they can move to the DSO and the BRP."""

from collections.abc import Sequence
from dataclasses import replace

import mesa
import numpy as np

from agents.aggregator.capacity import CapacitySeller
from agents.aggregator.coordination import Coordinator, net_kw, own_cost_eur, terminals_kw
from agents.aggregator.group_limits import GroupLimits
from agents.aggregator.intraday import IntradayDesk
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
from agents.messages.intraday import Deal, RevisionRequest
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
from agents.world.timeline import HORIZON_PTUS, PTU_H, Timeline


class Aggregator(mesa.Agent):
    """Plans here. Within a PTU, its `control_room` acts."""

    persistent = (
        *("coordinator", "control_room", "limits", "next_replanned_kwh", "strategy", "seller", "desk"),
        "_planned_eur_per_mwh",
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
        self.desk = IntradayDesk(timeline, forecasts, coordinator, limits)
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
        self.desk.begin_day(day)
        ptus = self.timeline.ptus(day)
        sold_kw, tradable = self.limits.sold.over(ptus).sum(axis=1), self.limits.tradable(ptus)
        self.control_room.begin_day(day_ahead_eur_per_mwh, *self.limits.in_real_time(day), tradable, sold_kw)
        markup = float(self.strategy.numbers(self.strategy.markup(day), (), "a markup"))
        self.post.send(StandingOffer(sender=self.id, recipient=DSO, markup_eur_per_mwh=markup))

    def _steering_prices(self, now: int, ptus: slice) -> Floats:
        return self.forecasts.prices(now, ptus) + self.desk.shift_eur_per_mwh[ptus]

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
        """The same before an intraday gate, on the newest forecasts."""
        self._collect(request.gate.now, request.gate.horizon)
        self._fit()
        self._alternatives = self.desk.alternatives(request, self._plans, self._prices)
        return self._options(len(request.movable_kw))

    def _options(self, steps: int) -> PortfolioPlan:
        options = [self._plans, *self._alternatives]
        total_kw = np.array([net_kw(plans).sum(axis=0)[:steps] for plans in options])
        cost_eur = np.array([own_cost_eur(plans).sum() for plans in options])
        return PortfolioPlan(
            sender=self.id,
            recipient=self.brp,
            net_kw=total_kw[0],
            alternatives_kw=total_kw[1:],
            alternative_value_eur=cost_eur[0] - cost_eur[1:],
        )

    def _close_deal(self, deal: Deal) -> None:
        plans = self._chosen(deal)
        if (prices := self.desk.close(deal, self._plans, plans)) is not None:
            self._planned_eur_per_mwh[self._ptus] = prices
        self._commit(plans)

    def _accept(self, acceptance: Acceptance) -> None:
        self._commit(self._chosen(acceptance))

    def _chosen(self, acceptance: Acceptance) -> list[Plan]:
        return self._plans if acceptance.alternative is None else self._alternatives[acceptance.alternative]

    def _commit(self, plans: Sequence[Plan]) -> None:
        self._plans, self._alternatives = [], []
        for plan in plans:
            self.post.send(Commitment(sender=self.id, recipient=plan.sender, plan=plan))
