"""Finds, for times that the data does not cover, the times in the data that stand in for them."""

import numpy as np
import pandas as pd

from agents.arrays import Ints
from market_sim.data.part import DAY_S, DUTCH_ZONE, PTU_S
from market_sim.data.zones import to_existing_utc, to_wall

_YEAR_DAYS = 365.2425


def _years_away(times: Ints, start: int, end: int) -> list[int]:
    """The shifts in years that can bring these times into the data, the smallest first."""
    fewest, most = (start - times.max()) / DAY_S / _YEAR_DAYS, (end - times.min()) / DAY_S / _YEAR_DAYS
    return sorted((years for years in range(int(fewest) - 1, int(most) + 2) if years), key=abs)


def same_date(times: Ints, start: int, end: int) -> Ints:
    """The same date and UTC time in the nearest year of the data, which keeps the sun in place."""
    index, found = pd.DatetimeIndex(times.astype("datetime64[s]")), times.copy()
    for years in _years_away(times, start, end):
        moved = (index + pd.DateOffset(years=years)).as_unit("s").to_numpy().astype(np.int64)
        usable = ~_inside(found, start, end) & _inside(moved, start, end)
        found[usable] = moved[usable]
    return found


def same_weekday(times: Ints, start: int, end: int) -> Ints:
    """The same weekday and local time, nearest to the same date. At the edge of the data, a week further in."""
    wall, found = to_wall(times, DUTCH_ZONE), times.copy()
    for extra_weeks in (0, 1, -1):
        for years in _years_away(times, start, end):
            if not (wanted := np.flatnonzero(~_inside(found, start, end))).size:
                return found
            weeks = round(years * _YEAR_DAYS / 7) + extra_weeks
            moved = to_existing_utc(wall[wanted] + weeks * 7 * DAY_S, DUTCH_ZONE)
            usable = _inside(moved, start, end)
            found[wanted[usable]] = moved[usable]
    return found


def _inside(times: Ints, start: int, end: int) -> np.ndarray:
    return (times >= start) & (times + PTU_S <= end)
