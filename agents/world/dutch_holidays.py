"""The Dutch days off, on which offices close and the low tariff holds all day.

Good Friday and Liberation Day are not among them: most people work, and the day tariff applies.
"""

from datetime import date, timedelta

from dateutil.easter import easter

_SUNDAY = 6


def days_off(year: int) -> dict[date, str]:
    easter_sunday = easter(year)
    return {
        date(year, 1, 1): "New Year's Day",
        easter_sunday: "Easter Sunday",
        easter_sunday + timedelta(1): "Easter Monday",
        _kings_day(year): "King's Day",
        easter_sunday + timedelta(39): "Ascension Day",
        easter_sunday + timedelta(49): "Whit Sunday",
        easter_sunday + timedelta(50): "Whit Monday",
        date(year, 12, 25): "Christmas Day",
        date(year, 12, 26): "Boxing Day",
    }


def _kings_day(year: int) -> date:
    """Until 2013 it was Queen's Day, on 30 April. On a Sunday it moves to the Saturday before."""
    day = date(year, 4, 27 if year >= 2014 else 30)
    return day - timedelta(day.weekday() == _SUNDAY)
