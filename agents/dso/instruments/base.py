"""What a DSO can do about congestion: price it, deal with it the day before, or act within the PTU."""

from typing import Any, ClassVar, Literal

import numpy as np

from agents.arrays import Floats
from agents.dso.congestion_day import CongestionDay
from agents.dso.real_time import Overload
from agents.strategy import Strategy
from agents.world.timeline import Timeline


class CongestionInstrument(Strategy):
    """Writes one or more of the first three methods."""

    known: ClassVar[dict[str, type[Any]]] = {}
    redispatches: ClassVar[bool] = False
    """Whether `manage` comes after the auction, so that what it buys of offers is traded, with a counter-order."""

    def network_tariff(self, timeline: Timeline, ptus: slice) -> Floats:
        """The charge on imports in EUR/MWh, asked at noon for tomorrow, which it fixes, and the day after."""
        return np.zeros(ptus.stop - ptus.start)

    def manage(self, day: CongestionDay) -> None:
        """At noon, with the aggregators' prognoses for tomorrow."""

    def relieve(self, overload: Overload) -> None:
        """In a PTU in which a limit is about to be passed."""

    @property
    def acts_day_ahead(self) -> bool:
        return type(self).manage is not CongestionInstrument.manage

    @property
    def acts_in_real_time(self) -> bool:
        return type(self).relieve is not CongestionInstrument.relieve

    def check(self, connection_kw: dict[str, float], aggregators: int) -> None:
        """Raises ValueError if it cannot work with these connections, given per kind of building."""


class NoInstrument(CongestionInstrument):
    type: Literal["none"] = "none"
