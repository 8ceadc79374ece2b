"""Working days and load seasons, against the calendar."""

from datetime import date, timedelta

import numpy as np
import pytest

from agents.world.load_profiles import standard_shape
from agents.world.timeline import Timeline


@pytest.mark.parametrize(
    ("year", "weekdays_off"),
    [
        (2013, "01-01 04-01 04-30 05-09 05-20 12-25 12-26"),
        (2023, "04-10 04-27 05-18 05-29 12-25 12-26"),
        (2024, "01-01 04-01 05-09 05-20 12-25 12-26"),
        (2025, "01-01 04-21 05-29 06-09 12-25 12-26"),  # Liberation Day is a Monday, and King's Day a Saturday.
        (2026, "01-01 04-06 04-27 05-14 05-25 12-25"),
    ],
)
def test_good_friday_and_liberation_day_are_working_days(year, weekdays_off):
    timeline = Timeline(date(year, 1, 1), (date(year + 1, 1, 1) - date(year, 1, 1)).days)
    off = (~timeline.working_day & (timeline.weekday < 5))[timeline.run]
    days = np.unique(timeline.day[timeline.run][off]).tolist()
    assert [f"{timeline.date(day):%m-%d}" for day in days] == weekdays_off.split()


def noon(profile, day):
    timeline = Timeline(day, 1)
    return standard_shape(profile, timeline)[timeline.run.start + 48]


@pytest.mark.parametrize("year", [2023, 2024, 2028])
@pytest.mark.parametrize(("month", "first"), [(3, 21), (5, 15), (9, 15), (11, 1)])
def test_seasons_start_on_the_same_date_in_a_leap_year(year, month, first):
    start, eve = date(year, month, first), date(year, month, first) - timedelta(1)
    assert noon("shop", eve) == noon("shop", eve - timedelta(14)) != noon("shop", eve + timedelta(21))
    assert noon("shop", start) == noon("shop", start + timedelta(28)) != noon("shop", start - timedelta(14))


def test_a_household_uses_the_same_on_one_date_in_any_year():
    assert noon("household", date(2024, 10, 9)) == noon("household", date(2019, 10, 9))  # Both are Wednesdays.
