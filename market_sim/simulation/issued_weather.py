"""Archived weather forecasts on a run's timeline, handed out no sooner than they were issued."""

import numpy as np
import pandas as pd

from agents.world.timeline import Timeline
from agents.world.weather import Sun, Weather

_NAMES = ["temperature_c", "ghi_w_per_m2", "wind_m_per_s"]


class IssuedWeather:
    def __init__(self, frame: pd.DataFrame, timeline: Timeline, sun: Sun) -> None:
        frame = frame.assign(ptu=timeline.times.get_indexer(frame["time"])).query("ptu >= 0")
        frame = frame.sort_values(["ptu", "issued"], kind="stable")
        self._ptu, self._values, self._sun = frame["ptu"].to_numpy(), frame[_NAMES].to_numpy(float), sun
        self._known_from = timeline.times.searchsorted(frame["issued"])

    def __call__(self, now: int, ptus: slice) -> Weather:
        """The newest value of each quantity that is out when the PTU `now` starts, and NaN where there is none."""
        rows = np.arange(*self._ptu.searchsorted([ptus.start, ptus.stop]))
        rows, series = rows[self._known_from[rows] <= now], np.full((len(_NAMES), ptus.stop - ptus.start), np.nan)
        for own, values in zip(series, self._values[rows].T, strict=True):
            newest_first = np.flatnonzero(~np.isnan(values))[::-1]
            steps, first = np.unique(self._ptu[rows[newest_first]] - ptus.start, return_index=True)
            own[steps] = values[newest_first[first]]
        return Weather(series[0], series[1] * (self._sun[ptus].clear_sky_w_per_m2 > 0), series[2], self._sun[ptus])

    def days_missed(self, timeline: Timeline) -> int:
        """How many delivery days are not wholly covered at their gate closure."""
        views = (self(timeline.gate_closure(day), timeline.ptus(day)) for day in range(timeline.days))
        return sum(bool(np.isnan([getattr(view, name) for name in _NAMES]).all(axis=0).any()) for view in views)
