"""Standard load shapes: the BDEW profiles that demandlib ships, on the local clock and Dutch holidays."""

from functools import cache
from importlib.metadata import distribution
from typing import Literal

import numpy as np
import pandas as pd

from agents.arrays import Floats, Ints
from agents.world.timeline import Timeline

Profile = Literal["household", "office", "business", "shop", "continuous", "evening", "weekend", "farm", "flat"]
_BDEW = {
    "household": "h0",
    "office": "g1",
    "business": "g0",
    "shop": "g4",
    "continuous": "g3",
    "evening": "g2",
    "weekend": "g6",
    "farm": "l0",
}
_SEASONS = ("winter", "transition", "summer")
_SEASON_STARTS = np.array([80, 135, 258, 305])
"""21 March, 15 May, 15 September and 1 November."""
_SEASON_AFTER = np.array([0, 1, 2, 1, 0])
_HOUSEHOLD_SWING = [-3.92e-10, 3.2e-7, -7.02e-5, 2.1e-3, 1.24]
"""BDEW's polynomial in the day of the year, which lifts households' winter and lowers their summer."""
SUNDAY = 6


def standard_shape(profile: str, timeline: Timeline) -> Floats:
    """Power over the timeline, relative to the mean of a year."""
    if profile == "flat":
        return np.ones(len(timeline))
    weekday = np.where(~timeline.working_day & (timeline.weekday < 5), SUNDAY, timeline.weekday)
    return _shape(profile, timeline.calendar_day, weekday, timeline.quarter) / _yearly_mean(profile)


def _shape(profile: str, calendar_day: Ints, weekday: Ints, quarter: Ints) -> Floats:
    season = _SEASON_AFTER[np.searchsorted(_SEASON_STARTS, calendar_day, side="right")]
    values = _table(profile)[season, weekday, quarter]
    return values * np.polyval(_HOUSEHOLD_SWING, calendar_day) if profile == "household" else values


@cache
def _yearly_mean(profile: str) -> float:
    day, weekday, quarter = np.meshgrid(np.arange(1, 366), np.arange(7), np.arange(96), indexing="ij")
    by_weekday = _shape(profile, day, weekday, quarter).mean(axis=(0, 2))
    holidays_on_weekdays = 6
    days = np.full(7, 365 / 7) + np.array([-1, -1, -1, -1, -1, 0, 5]) * holidays_on_weekdays / 5
    return float(np.average(by_weekday, weights=days))


@cache
def _table(profile: str) -> Floats:
    """(season, weekday, quarter). Read as a table, since demandlib's own class turns all warnings into errors."""
    path = distribution("demandlib").locate_file("demandlib/bdew/bdew_data/selp_series.csv")
    rows = pd.read_csv(str(path), usecols=["period", "weekday", _BDEW[profile]])
    by_season = [rows[rows["period"] == season].sort_values("weekday", kind="stable") for season in _SEASONS]
    return np.array([season[_BDEW[profile]].to_numpy().reshape(7, 96) for season in by_season])
