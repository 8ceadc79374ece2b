"""Each building's highest import in the calendar month, on which a peak charge is billed."""

import numpy as np

from agents.arrays import Floats
from agents.world.timeline import Timeline


class MonthPeak:
    persistent = ("so_far_kw",)

    def __init__(self, timeline: Timeline, buildings: int) -> None:
        self._timeline, self.so_far_kw = timeline, np.zeros(buildings)

    def begin_day(self, day: int) -> None:
        self.so_far_kw = self.before(day)

    def record(self, net_kw: Floats) -> None:
        self.so_far_kw = np.maximum(self.so_far_kw, net_kw)

    def before(self, day: int, planned_kw: Floats | float = 0.0) -> Floats:
        """What will have been billed of a day's month when that day starts, if the meters reach `planned_kw` first."""
        return np.maximum(self.so_far_kw, planned_kw) * (self._timeline.date(day).day != 1)
