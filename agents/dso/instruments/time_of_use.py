"""A network tariff on imports in the peak hours."""

from typing import Literal

import numpy as np

from agents.arrays import Floats
from agents.dso.instruments.base import CongestionInstrument
from agents.settings import Hour, NonNegative, Settings
from agents.world.by_hour import between
from agents.world.timeline import Timeline


class TimeOfUseKeys(Settings):
    peak_eur_per_mwh: NonNegative = 100
    """For `time_of_use`: the network tariff on imports in the peak hours."""
    peak_from_hour: Hour = 16
    """When the peak hours start, on the local clock."""
    peak_until_hour: Hour = 21
    """When they end."""


class TimeOfUse(CongestionInstrument, TimeOfUseKeys):
    type: Literal["time_of_use"] = "time_of_use"

    def network_tariff(self, timeline: Timeline, ptus: slice) -> Floats:
        is_peak = between(timeline.hour[ptus], self.peak_from_hour, self.peak_until_hour)
        return np.where(is_peak, float(self.peak_eur_per_mwh), 0.0)
