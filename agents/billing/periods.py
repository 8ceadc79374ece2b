"""The months and years over which a run is billed. The first billing year starts with the run."""

import calendar
from dataclasses import dataclass
from datetime import date, timedelta

from agents.world.timeline import Timeline

FAIR_NETTING_DAYS = 360
"""Files of one calendar year often share a day or two less, as their clocks differ."""


@dataclass(frozen=True)
class BillingYear:
    start: date
    first_day: int
    end_day: int
    """The days of the run that it covers."""
    whole_days: int

    @classmethod
    def around(cls, timeline: Timeline, day: int) -> "BillingYear":
        number = timeline.date(day).year - timeline.start.year
        number -= _anniversary(timeline.start, number) > timeline.date(day)
        start, end = (_anniversary(timeline.start, count) for count in (number, number + 1))
        first_day, end_day = (start - timeline.start).days, (end - timeline.start).days
        return cls(start, first_day, min(end_day, timeline.days), end_day - first_day)

    @property
    def days(self) -> int:
        return self.end_day - self.first_day

    def years(self, days: float) -> float:
        """The part of a yearly amount that its first days bear: for each, a 365th, or in a leap year a 366th."""
        if days >= self.whole_days:
            return 1.0
        first = min(days, (date(self.start.year + 1, 1, 1) - self.start).days)
        lengths = [365 + calendar.isleap(self.start.year + later) for later in (0, 1)]
        return first / lengths[0] + (days - first) / lengths[1]


def _anniversary(start: date, years: int) -> date:
    return date(start.year + years, start.month, 1) + timedelta(start.day - 1)


def days_left_in_month(timeline: Timeline, day: int) -> int:
    """Those that the run covers, this one included."""
    today = timeline.date(day)
    return min(calendar.monthrange(today.year, today.month)[1] - today.day + 1, timeline.days - day)


def month_fraction(timeline: Timeline, day: int) -> float:
    """How much of this day's calendar month the run covers."""
    today = timeline.date(day)
    month_days = calendar.monthrange(today.year, today.month)[1]
    first = day - (today.day - 1)
    return (min(first + month_days, timeline.days) - max(first, 0)) / month_days
