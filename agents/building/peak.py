"""Each building's highest import in the calendar month, on which a peak charge is billed."""

from collections.abc import Sequence

import numpy as np

from agents.arrays import Floats
from agents.billing.network import LEAST_WEIGHT
from agents.building.problem import BuildingSpec
from agents.world.timeline import Timeline


class MonthPeak:
    """Peaks are of the import times its weight, which is 1 unless the charge is weighted by hour."""

    persistent = ("so_far_kw",)

    def __init__(self, timeline: Timeline, specs: Sequence[BuildingSpec]) -> None:
        self._timeline, self.so_far_kw = timeline, np.zeros(len(specs))
        self._weighted = {row: spec.terms.rules.network for row, spec in enumerate(specs) if spec.weighs_its_peak}

    def weights(self, ptus: slice) -> Floats:
        """(buildings, PTUs)"""
        weights = np.ones((len(self.so_far_kw), ptus.stop - ptus.start))
        for row, network in self._weighted.items():
            weights[row] = np.maximum(network.peak_weight(self._timeline, ptus), LEAST_WEIGHT)
        return weights

    def begin_day(self, day: int) -> None:
        self.so_far_kw = self.before(day)

    def record(self, weighted_kw: Floats) -> None:
        self.so_far_kw = np.maximum(self.so_far_kw, weighted_kw)

    def before(self, day: int, planned_kw: Floats | float = 0.0) -> Floats:
        """What will have been billed of a day's month when that day starts, if the meters reach `planned_kw` first."""
        return np.maximum(self.so_far_kw, planned_kw) * (self._timeline.date(day).day != 1)
