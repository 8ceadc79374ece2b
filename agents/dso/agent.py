"""The distribution system operator: it knows the feeder, checks prognoses on it, and keeps it inside its limits."""

from collections.abc import Mapping

import mesa
import numpy as np

from agents.arrays import Floats, Ints
from agents.dso.congestion_day import CongestionDay
from agents.dso.congestion_points import CongestionPoints
from agents.dso.real_time import Interventions, Overload
from agents.dso.settings import DsoSettings
from agents.lp import Solver
from agents.messages.base import BUILDINGS, EVERYONE, Post
from agents.messages.congestion import DSO, NetworkTariff, StandingOffer
from agents.messages.realtime import Dispatch, FlexQuery
from agents.world.timeline import Timeline


class Dso(mesa.Agent):
    """Its register of connections gives it its congestion points, and each building's aggregator."""

    persistent = ("solver", "instrument", "tariff_eur_per_mwh")

    def __init__(
        self,
        model: mesa.Model,
        post: Post,
        settings: DsoSettings,
        timeline: Timeline,
        seed: int,
        points: CongestionPoints,
        members: Mapping[str, Ints],
    ) -> None:
        super().__init__(model)
        self.id, self.post, self.settings, self.timeline = DSO, post, settings, timeline
        self.instrument, self.solver = settings.instrument(seed), Solver("the DSO")
        self.congestion_points, self.points, self._members = points, points.names, members
        self.sends_orders = bool(self.points) and self.instrument.acts_day_ahead
        self.acts_in_real_time = bool(self.points) and (self.instrument.acts_in_real_time or settings.curtail)
        self.tariff_eur_per_mwh = np.zeros(len(timeline))
        self._markup_eur_per_mwh = np.zeros(sum(map(len, members.values())))
        post.subscribe(DSO, StandingOffer, self._note_markup)

    def publish_tariff(self, day: int) -> None:
        ptus = slice(self.timeline.ptus(day).start, self.timeline.ptus(day + 1).stop)
        answer = self.instrument.network_tariff(self.timeline, ptus)
        self.tariff_eur_per_mwh[ptus] = tariff = self.instrument.numbers(answer, (ptus.stop - ptus.start,), "a tariff")
        self.post.send(NetworkTariff(sender=DSO, recipient=EVERYONE, first=ptus.start, price_eur_per_mwh=tariff))

    def check_prognoses(self, day: int) -> None:
        if self.sends_orders:
            parties, date = list(self._members), self.timeline.date(day)
            self.instrument.manage(CongestionDay(day, date, self.congestion_points, parties, self.post, self.solver))

    def begin_day(self, day_ahead_eur_per_mwh: Floats) -> None:
        self._day_ahead_eur_per_mwh = day_ahead_eur_per_mwh
        steps, terminals = len(day_ahead_eur_per_mwh), self.congestion_points.at_connection.width
        by_building = np.zeros((6, steps, len(self._markup_eur_per_mwh)))
        self.today = Interventions(np.zeros((steps, terminals)), *by_building)

    def relieve(self, step: int, terminal_kw: Floats) -> None:
        """If the power that it measures passes a limit: its instrument first, then curtailment as the last resort."""
        if not self.acts_in_real_time:
            return
        limits = self.congestion_points.on_terminals(terminal_kw)
        if not limits.violated(terminal_kw):
            return
        flex, price = self.post.ask(FlexQuery(sender=DSO, recipient=BUILDINGS)), self._day_ahead_eur_per_mwh.item(step)
        overload = Overload(step, flex, limits, self._markup_eur_per_mwh, price, self.today)
        self.instrument.relieve(overload)
        if self.settings.curtail:
            overload.curtail()
        self.post.send(Dispatch(sender=DSO, recipient=BUILDINGS, change_kw=overload.close()))

    def _note_markup(self, offer: StandingOffer) -> None:
        self._markup_eur_per_mwh[self._members[offer.sender]] = offer.markup_eur_per_mwh
