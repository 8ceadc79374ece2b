"""The PTUs of a run, numbered from some weeks before it until some days after it."""

from datetime import date, timedelta

import numpy as np
import pandas as pd

from agents.arrays import Bools, Floats, Ints
from agents.world.dutch_holidays import days_off

PTU_H = 0.25
PTUS_PER_HOUR = 4
HORIZON_PTUS = 144
"""A plan covers the delivery day and a look-ahead. One length serves days of 92, 96 and 100 PTUs."""
HISTORY_DAYS = 21
LOOK_AHEAD_DAYS = 2
GATE_CLOSURE_HOUR = 12
_LAST_OF_FEBRUARY = 59


class Timeline:
    """A `ptu` is an index into `times`. A `day` is a local day: 0 is the first delivery day, -1 the day before."""

    def __init__(self, start: date, days: int, timezone: str = "Europe/Amsterdam") -> None:
        self.start, self.days, self.timezone = start, days, timezone
        dates = pd.date_range(start - timedelta(HISTORY_DAYS), periods=HISTORY_DAYS + days + LOOK_AHEAD_DAYS + 1)
        first_of_two = np.ones(len(dates), dtype=bool)
        midnights = dates.tz_localize(timezone, ambiguous=first_of_two, nonexistent="shift_forward").tz_convert("UTC")
        self.times = pd.date_range(midnights[0], midnights[-1], freq="15min", inclusive="left").as_unit("ns")
        self._first_ptu: list[int] = self.times.searchsorted(midnights).tolist()

        local = self.times.tz_convert(timezone)
        self.day: Ints = np.repeat(np.arange(len(dates) - 1) - HISTORY_DAYS, np.diff(self._first_ptu))
        self.quarter: Ints = np.asarray(local.hour * PTUS_PER_HOUR + local.minute // 15, dtype=np.int64)
        """Quarter-hour on the local clock, 0 to 95."""
        self.hour: Floats = self.quarter.astype(float) * PTU_H
        self.weekday: Ints = np.asarray(local.day_of_week, dtype=np.int64)
        self.month: Ints = np.asarray(local.month, dtype=np.int64)
        self.day_of_year: Ints = np.asarray(local.day_of_year, dtype=np.int64)
        self.calendar_day: Ints = self.day_of_year - (local.is_leap_year & (self.day_of_year > _LAST_OF_FEBRUARY))
        """The number that the date has in a common year. A leap day repeats 28 February."""
        years = range(dates[0].year, dates[-1].year + 1)
        self.holidays = {day: name for year in years for day, name in days_off(year).items()}
        is_holiday = np.array([midnight.date() in self.holidays for midnight in dates])
        self.working_day: Bools = (self.weekday < 5) & ~is_holiday[self.day + HISTORY_DAYS]
        self.run = slice(self.ptus(0).start, self.ptus(days - 1).stop)
        """The PTUs that are simulated and settled."""

    def __len__(self) -> int:
        return len(self.times)

    def ptus(self, day: int) -> slice:
        if not -HISTORY_DAYS <= day < self.days + LOOK_AHEAD_DAYS:
            raise IndexError(f"day {day} is outside the timeline")
        return slice(self._first_ptu[day + HISTORY_DAYS], self._first_ptu[day + HISTORY_DAYS + 1])

    def horizon(self, day: int) -> slice:
        first = self.ptus(day).start
        return slice(first, first + HORIZON_PTUS)

    def gate_closure(self, day: int) -> int:
        """The PTU that starts at noon on the day before delivery."""
        eve = self.ptus(day - 1)
        return eve.start + int(np.argmax(self.hour[eve] >= GATE_CLOSURE_HOUR))

    def date(self, day: int) -> date:
        return self.start + timedelta(day)
