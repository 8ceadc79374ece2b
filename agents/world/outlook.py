"""What an asset is told when it is to plan."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from agents.arrays import Floats
from agents.world.days import by_quarter, is_working_day
from agents.world.from_the_past import expected_demand
from agents.world.timeline import HISTORY_DAYS, Timeline
from agents.world.weather import Weather

RECENT_DAYS = 14


@dataclass(frozen=True)
class Outlook:
    """The view from one moment onto a span of PTUs that starts in `day`: at its midnight, or now."""

    timeline: Timeline
    day: int
    ptus: slice
    now: int
    """The PTU about to start. Only earlier ones have been seen."""
    weather: Weather
    knows_demand: bool
    recent_weather: Weather | None = None
    """For a run's first day: the past carried forward, which sets the same start under every kind of forecast."""
    forecast_demand: Callable[[Floats], Floats] | None = None
    """The party's forecast from the past power. By default one from like days."""
    weather_doubt: float = 1.0
    """The error of the weather forecast, against that of going by recent days."""
    seen_weather: Weather | None = None
    """Over `seen_ptus`."""
    cars_have_waited: bool = False
    """Whether the cars that are plugged in at the very start have put off all the charging that they could."""

    @property
    def count(self) -> int:
        return self.ptus.stop - self.ptus.start

    @property
    def days(self) -> range:
        return range(self.day, int(self.timeline.day[self.ptus.stop - 1]) + 1)

    @property
    def starts_now(self) -> bool:
        return self.now == self.ptus.start

    def demand(self, real_on: Callable[[int], Floats]) -> Floats:
        """Forecasts a series, (units, PTUs), from `real_on(day)`, which gives what happens on one day.

        The result is NaN for a unit that has no history.
        """
        if self.knows_demand:
            return self._between(real_on, self.ptus)
        past_kw = self._between(real_on, seen_ptus(self.timeline, self.now))
        if self.forecast_demand is None:
            return expected_demand(self.timeline, self.now, self.ptus, past_kw)
        return self.forecast_demand(past_kw)

    def recent_days(self, real_on: Callable[[int], Floats], alike: bool = True) -> Floats:
        """(days, units, PTUs): the same times on recent days, newest first. Too few like days come round again."""
        timeline, past = self.timeline, self.past_days
        quarter, working = timeline.quarter[self.ptus], timeline.working_day[self.ptus]
        by_day = np.array([by_quarter(timeline, day, real_on(day)) for day in past])
        was_working = np.array([is_working_day(timeline, day) for day in past])
        working_days, days_off = (np.resize(np.flatnonzero(was_working == kind), RECENT_DAYS) for kind in (True, False))
        # Many businesses work through a public holiday.
        is_weekday = (timeline.weekday[self.ptus] < 5) & ~working
        on_holiday = np.column_stack([days_off, working_days])[: RECENT_DAYS // 2].ravel()
        days = np.where(working, working_days[:, None], np.where(is_weekday, on_holiday[:, None], days_off[:, None]))
        days = days if alike else np.arange(RECENT_DAYS)[:, None]
        return by_day[days, :, quarter].transpose(0, 2, 1)

    @property
    def past_days(self) -> range:
        """The whole days that have been seen, newest first."""
        today = int(self.timeline.day[self.now])
        return range(today - 1, today - HISTORY_DAYS, -1)

    def _between(self, real_on: Callable[[int], Floats], ptus: slice) -> Floats:
        days = range(int(self.timeline.day[ptus.start]), int(self.timeline.day[ptus.stop - 1]) + 1)
        first = self.timeline.ptus(days[0]).start
        return np.concatenate([real_on(day) for day in days], axis=-1)[..., ptus.start - first : ptus.stop - first]


def seen_ptus(timeline: Timeline, now: int) -> slice:
    """The past that forecasts draw on: some weeks of whole days, and today so far."""
    return slice(timeline.ptus(int(timeline.day[now]) - HISTORY_DAYS + 1).start, now)
