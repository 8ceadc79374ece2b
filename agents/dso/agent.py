"""The distribution system operator: it knows the feeder, checks prognoses on it, and keeps it inside its limits."""

from collections.abc import Sequence
from dataclasses import dataclass

import mesa
import numpy as np

from agents.arrays import Bools, Floats, Ints
from agents.building.tariff import between
from agents.dso.congestion_day import FlexMarket
from agents.dso.congestion_points import GridRules, congestion_points
from agents.flex.pool import DOWN, UP, Bounds, FlexPool
from agents.lp import Solver
from agents.messages.base import Post
from agents.messages.congestion import DSO, FlexOffer, FlexOrder, FlexRequest, FlexSettlement, Prognosis
from agents.messages.realtime import Dispatch, FlexNow
from agents.parties import DsoSettings
from agents.world.timeline import PTU_H, Timeline
from grids import Feeder

BUYING_ROUNDS = 3
"""Offers that are all short of energy may cover the same PTUs. A further round buys for those that remain."""


@dataclass
class Interventions:
    """What the DSO did to each building within today's PTUs, each (PTUs, buildings)."""

    bought_kw: Floats
    bought_eur: Floats
    curtailed_kw: Floats
    lost_kw: Floats
    """The part of that which was generation. The rest is only put off, so it is not compensated."""
    change_kw: Floats
    """What both did to its consumption."""


class Dso(mesa.Agent):
    persistent = ("solver",)

    def __init__(
        self,
        model: mesa.Model,
        post: Post,
        settings: DsoSettings,
        timeline: Timeline,
        feeder: Feeder,
        rules: GridRules,
        bus_of_building: Ints,
        connection_kw: Floats,
    ) -> None:
        super().__init__(model)
        self.id, self.post, self.settings, self.timeline, self.feeder = DSO, post, settings, timeline, feeder
        self.solver = Solver("the DSO")
        self._connection_kw = connection_kw
        connected_kw = np.bincount(bus_of_building, connection_kw, len(feeder.buses)).astype(float)
        self.points, self._by_bus = congestion_points(feeder, rules, settings.margin, connected_kw)
        self._by_building = Bounds(
            self._by_bus.weights[:, bus_of_building], self._by_bus.lower_kw, self._by_bus.upper_kw
        )
        self.sends_orders = bool(self.points) and settings.congestion in ("flex_market", "capacity_limit")
        self._buys_intraday = settings.congestion == "flex_market" and settings.intraday
        self._curtails = settings.curtail or settings.congestion == "curtailment"
        self.acts_in_real_time = bool(self.points) and (self._buys_intraday or self._curtails)
        self._market: FlexMarket | None = None

    def network_tariff_eur_per_mwh(self, ptus: slice) -> Floats:
        settings = self.settings
        is_peak = between(self.timeline.hour[ptus], settings.peak_from_hour, settings.peak_until_hour)
        return np.where(is_peak & (settings.congestion == "time_of_use"), float(settings.peak_eur_per_mwh), 0.0)

    def open_day(self, day: int) -> None:
        self._date, self._market = self.timeline.date(day), None

    def check(self, prognoses: Sequence[Prognosis]) -> list[FlexRequest]:
        """Asks every aggregator for flexibility if the prognoses violate a limit and it buys on the flex market."""
        if self._market is None:
            buses = [np.array([self.feeder.bus_index(bus) for bus in p.buses], dtype=np.int64) for p in prognoses]
            self._market = FlexMarket(self.points, self._by_bus, prognoses, buses)
        self._market.update(prognoses)
        if self.settings.congestion != "flex_market" or not self._market.violated().any():
            return []
        return [self.post.send(request) for request in self._market.requests()]

    def order(self, offers: Sequence[FlexOffer]) -> list[FlexOrder]:
        """Buys the cheapest offers, or calls the contracts, and tells each aggregator the room that it has."""
        assert self._market is not None
        if self.settings.congestion == "capacity_limit":
            self._market.call_contracts(self.settings.contract_eur_per_mwh)
            return [self.post.send(order) for order in self._market.contract_orders()]
        if offers:
            self._market.buy(offers, self.solver, self.settings.max_eur_per_mwh, self._date)
        return [self.post.send(order) for order in self._market.orders()]

    def begin_day(self, steps: int) -> None:
        self.today = Interventions(*np.zeros((5, steps, len(self._connection_kw))))

    def sees_violation(self, net_kw: Floats) -> bool:
        return self.acts_in_real_time and self._by_building.is_violated(net_kw)

    def relieve(
        self, step: int, flex: FlexNow, on_offer: Bools, generates: Bools, day_ahead_eur_per_mwh: float
    ) -> Dispatch:
        """Within the PTU: buys from the devices `on_offer`, then curtails any device as the last resort."""
        pool = FlexPool.of(flex, self._connection_kw)
        if self._buys_intraday:
            asked = {
                way: pool.premium(way, day_ahead_eur_per_mwh) + self.settings.markup_eur_per_mwh for way in (UP, DOWN)
            }
            max_premium = self.settings.max_eur_per_mwh - self.settings.markup_eur_per_mwh
            pool.hold(self._by_building, on_offer, day_ahead_eur_per_mwh, max_premium)
            moved_kw = np.abs(pool.change_kw)
            price = np.where(pool.change_kw < 0, asked[UP], asked[DOWN])
            self.today.bought_kw[step] = pool.by_building(moved_kw)
            self.today.bought_eur[step] = pool.by_building(moved_kw * PTU_H * price / 1000)
        if self._curtails:
            bought_kw = pool.change_kw
            pool.hold(self._by_building, True, day_ahead_eur_per_mwh)
            forced_kw = pool.change_kw - bought_kw
            self.today.curtailed_kw[step] = pool.by_building(np.abs(forced_kw))
            self.today.lost_kw[step] = pool.by_building(np.maximum(forced_kw, 0) * generates)
        self.today.change_kw[step] = pool.by_building(pool.change_kw)
        return self.post.send(Dispatch(sender=DSO, recipient=flex.sender, change_kw=pool.change_kw))

    def settle(self, order: FlexOrder, metered_kw: Floats) -> FlexSettlement:
        """Checks delivery on the meters, given as (the order's buses, PTUs so far)."""
        steps = metered_kw.shape[1]
        flow_kw, ordered_kw = order.weights @ metered_kw, order.ordered_kw[:steps]
        beyond_kw = np.maximum(flow_kw - order.binding_upper_kw[:, :steps], order.binding_lower_kw[:, :steps] - flow_kw)
        beyond_kw = beyond_kw.max(axis=0, initial=0.0)
        undelivered_kw = np.minimum(beyond_kw, ordered_kw)
        # A contract binds all day, an order only for what was bought.
        shortfall_kwh = float(
            (beyond_kw if self.settings.congestion == "capacity_limit" else undelivered_kw).sum() * PTU_H
        )
        delivered = 1 - undelivered_kw / np.maximum(ordered_kw, 1e-9)
        return FlexSettlement(
            sender=DSO,
            recipient=order.recipient,
            ordered_kwh=float(ordered_kw.sum() * PTU_H),
            shortfall_kwh=shortfall_kwh,
            payment_eur=float(order.value_eur[:steps] @ delivered),
            penalty_eur=shortfall_kwh * self.settings.penalty_eur_per_mwh / 1000,
        )
