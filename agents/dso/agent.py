"""The distribution system operator: it knows the feeder, checks prognoses on it, and keeps it inside its limits."""

from collections.abc import Mapping

import mesa
import numpy as np

from agents.arrays import Floats, Ints
from agents.dso.congestion_day import CongestionDay
from agents.dso.congestion_points import GridRules, congestion_points
from agents.dso.real_time import Interventions, Overload
from agents.dso.settings import DsoSettings
from agents.flex.limits import Limits
from agents.lp import Solver
from agents.messages.base import BUILDINGS, EVERYONE, Post
from agents.messages.congestion import DSO, NetworkTariff, StandingOffer
from agents.messages.realtime import Dispatch, FlexQuery
from agents.world.timeline import Timeline
from grids import Feeder


class Dso(mesa.Agent):
    """Its register of connections tells it each building's bus, size and aggregator."""

    persistent = ("solver", "instrument", "tariff_eur_per_mwh")

    def __init__(
        self,
        model: mesa.Model,
        post: Post,
        settings: DsoSettings,
        timeline: Timeline,
        seed: int,
        feeder: Feeder,
        rules: GridRules,
        bus_of_building: Ints,
        connection_kw: Floats,
        members: Mapping[str, Ints],
    ) -> None:
        super().__init__(model)
        self.id, self.post, self.settings, self.timeline, self.feeder = DSO, post, settings, timeline, feeder
        self.instrument, self.solver = settings.instrument(seed), Solver("the DSO")
        self._connection_kw, self._members = connection_kw, members
        connected_kw = np.bincount(bus_of_building, connection_kw, len(feeder.buses)).astype(float)
        self.points, self._by_bus = congestion_points(feeder, rules, settings.margin, connected_kw)
        self.limits = Limits(self._by_bus.weights[:, bus_of_building], self._by_bus.lower_kw, self._by_bus.upper_kw)
        self.sends_orders = bool(self.points) and self.instrument.acts_day_ahead
        self.acts_in_real_time = bool(self.points) and (self.instrument.acts_in_real_time or settings.curtail)
        self.tariff_eur_per_mwh = np.zeros(len(timeline))
        self._markup_eur_per_mwh = np.zeros(len(connection_kw))
        post.subscribe(DSO, StandingOffer, self._note_markup)

    def publish_tariff(self, day: int) -> None:
        ptus = slice(self.timeline.ptus(day).start, self.timeline.ptus(day + 1).stop)
        answer = self.instrument.network_tariff(self.timeline, ptus)
        self.tariff_eur_per_mwh[ptus] = tariff = self.instrument.numbers(answer, (ptus.stop - ptus.start,), "a tariff")
        self.post.send(NetworkTariff(sender=DSO, recipient=EVERYONE, first=ptus.start, price_eur_per_mwh=tariff))

    def check_prognoses(self, day: int) -> None:
        if self.sends_orders:
            parties, date = list(self._members), self.timeline.date(day)
            self.instrument.manage(
                CongestionDay(day, date, self.points, self._by_bus, parties, self.feeder, self.post, self.solver)
            )

    def begin_day(self, day_ahead_eur_per_mwh: Floats) -> None:
        self._day_ahead_eur_per_mwh = day_ahead_eur_per_mwh
        self.today = Interventions(*np.zeros((6, len(day_ahead_eur_per_mwh), len(self._connection_kw))))

    def relieve(self, step: int, net_kw: Floats) -> None:
        """If the power that it measures passes a limit: its instrument first, then curtailment as the last resort."""
        if not (self.acts_in_real_time and self.limits.violated(net_kw)):
            return
        flex, price = self.post.ask(FlexQuery(sender=DSO, recipient=BUILDINGS)), self._day_ahead_eur_per_mwh.item(step)
        overload = Overload(step, flex, self.limits, self._markup_eur_per_mwh, price, self.today)
        self.instrument.relieve(overload)
        if self.settings.curtail:
            overload.curtail()
        self.post.send(Dispatch(sender=DSO, recipient=BUILDINGS, change_kw=overload.close()))

    def _note_markup(self, offer: StandingOffer) -> None:
        self._markup_eur_per_mwh[self._members[offer.sender]] = offer.markup_eur_per_mwh
