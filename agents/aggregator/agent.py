"""The aggregator: it keeps its buildings inside their limits, and sells what they can move to the DSO and the BRP."""

from collections.abc import Sequence

import mesa
import numpy as np

from agents.aggregator.coordination import Coordinator, net_kw
from agents.aggregator.real_time import ControlRoom
from agents.aggregator.shares import Limits
from agents.arrays import Floats
from agents.messages.base import Post
from agents.messages.congestion import DSO, FlexOffer, FlexOrder, FlexRequest, Prognosis
from agents.messages.planning import Acceptance, Commitment, PortfolioPlan
from agents.parties import AggregatorSettings
from agents.world.timeline import HORIZON_PTUS, PTU_H, Timeline


class Aggregator(mesa.Agent):
    """Plans the next day here. Within the day, its `control_room` acts."""

    persistent = ("coordinator", "control_room", "next_order", "next_replanned_kwh")

    def __init__(
        self,
        model: mesa.Model,
        post: Post,
        settings: AggregatorSettings,
        timeline: Timeline,
        coordinator: Coordinator,
        control_room: ControlRoom,
        bus_of_building: Sequence[str],
    ) -> None:
        super().__init__(model)
        self.id, self.brp = settings.id, str(settings.brp)
        self.post, self.settings, self.timeline = post, settings, timeline
        self.coordinator, self.control_room = coordinator, control_room
        self.buses = tuple(sorted(set(bus_of_building)))
        self.at_bus: Floats = np.array([[own == bus for own in bus_of_building] for bus in self.buses], dtype=float)
        self._connection_kw = np.array([spec.connection_kw for spec in coordinator.specs])
        self.next_order: FlexOrder | None = None
        self.next_replanned_kwh = np.zeros(len(bus_of_building))

    def collect_plans(self, day: int, forecast_eur_per_mwh: Floats) -> None:
        delivery = self.timeline.ptus(day)
        self._steps, self._prices, self.next_order = delivery.stop - delivery.start, forecast_eur_per_mwh, None
        self.coordinator.when = self.timeline.date(day)
        self._plans = self.coordinator.free_plans(self._prices)

    def share_limit(self) -> None:
        self._plans = self.coordinator.fit(self._plans, self._prices, self._limits(None))
        self._before_orders_kw = net_kw(self._plans)

    def prognosis(self) -> Prognosis:
        flexible_kw = np.array([plan.highest_kw - plan.lowest_kw for plan in self._plans])
        prognosis = Prognosis(
            sender=self.id,
            recipient=DSO,
            buses=self.buses,
            net_kw=self.at_bus @ net_kw(self._plans)[:, : self._steps],
            flexible_kw=self.at_bus @ flexible_kw[:, : self._steps],
            connection_kw=self.at_bus @ self._connection_kw,
        )
        return self.post.send(prognosis)

    def offer(self, request: FlexRequest, markup_eur_per_mwh: float) -> FlexOffer:
        """Tries the request on its buildings, and offers what they managed at what it cost them."""
        limits, before_kw = self._limits(request), net_kw(self._plans)
        trial = self.coordinator.fit(self._plans, self._prices, limits)
        change_kw = self.at_bus @ (net_kw(trial) - before_kw)[:, : self._steps]
        flow_kw = request.weights @ self.at_bus @ before_kw[:, : self._steps]
        asked_less = request.weights.T @ (flow_kw > request.upper_kw + 1e-6) > 0
        asked_more = request.weights.T @ (flow_kw < request.lower_kw - 1e-6) > 0
        change_kw = np.where(change_kw < 0, asked_less, asked_more) * change_kw
        cost_eur = max(sum(plan.cost_eur for plan in trial) - sum(plan.cost_eur for plan in self._plans), 0)
        price = cost_eur / max(np.abs(change_kw).sum() * PTU_H / 1000, 1e-6) + markup_eur_per_mwh
        return self.post.send(FlexOffer(sender=self.id, recipient=DSO, change_kw=change_kw, price_eur_per_mwh=price))

    def follow(self, order: FlexOrder) -> None:
        self.next_order = order
        self._plans = self.coordinator.fit(self._plans, self._prices, self._limits(order))

    def portfolio_plan(self, other_prices: Sequence[Floats]) -> PortfolioPlan:
        """Its schedule, and one alternative inside the same limits for each other course that prices might take."""
        self.next_replanned_kwh = (
            np.abs(net_kw(self._plans) - self._before_orders_kw)[:, : self._steps].sum(axis=1) * PTU_H
        )
        limits, coordinator = self._limits(self.next_order), self.coordinator
        self._alternatives = [
            coordinator.fit(coordinator.free_plans(prices), prices, limits) for prices in other_prices
        ]
        options = [self._plans, *self._alternatives]
        total_kw = np.array([net_kw(plans).sum(axis=0)[: self._steps] for plans in options])
        own_cost_eur = np.array([sum(plan.cost_eur - plan.wholesale_eur for plan in plans) for plans in options])
        plan = PortfolioPlan(
            sender=self.id,
            recipient=self.brp,
            net_kw=total_kw[0],
            alternatives_kw=total_kw[1:],
            alternative_value_eur=own_cost_eur[0] - own_cost_eur[1:],
        )
        return self.post.send(plan)

    def commit(self, acceptance: Acceptance) -> list[Commitment]:
        plans = self._plans if acceptance.alternative is None else self._alternatives[acceptance.alternative]
        self._plans, self._alternatives = [], []
        return [self.post.send(Commitment(sender=self.id, recipient=plan.sender, plan=plan)) for plan in plans]

    def begin_day(self, day_ahead_eur_per_mwh: Floats) -> None:
        self.order, self.replanned_kwh = self.next_order, self.next_replanned_kwh
        self.control_room.begin_day(day_ahead_eur_per_mwh, self.order, self.at_bus)

    def _limits(self, envelope: FlexRequest | FlexOrder | None) -> Limits:
        """The DSO's range for the delivery day, and its own limit for the whole horizon."""
        weights, lower_kw, upper_kw = np.zeros((0, self.at_bus.shape[1])), *np.zeros((2, 0, HORIZON_PTUS))
        if envelope is not None:
            after = ((0, 0), (0, HORIZON_PTUS - self._steps))
            weights = envelope.weights @ self.at_bus
            lower_kw, upper_kw = np.pad(envelope.lower_kw, after, "edge"), np.pad(envelope.upper_kw, after, "edge")
            if not (isinstance(envelope, FlexOrder) and envelope.is_standing):
                lower_kw[:, self._steps :], upper_kw[:, self._steps :] = -np.inf, np.inf
        if self.settings.limit_kw is not None and self.settings.kind == "commercial":
            limit_kw = np.full(HORIZON_PTUS, float(self.settings.limit_kw))
            weights = np.vstack([weights, np.ones(weights.shape[1])])
            lower_kw, upper_kw = np.vstack([lower_kw, -limit_kw]), np.vstack([upper_kw, limit_kw])
        return Limits(weights, lower_kw, upper_kw)
