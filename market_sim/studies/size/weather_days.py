"""Sunny, cloudy, rainy and mixed weather: how often each occurs, and a day that stands for it."""

from collections.abc import Mapping
from datetime import date

import numpy as np
import pandas as pd

from agents.world.days import is_working_day
from agents.world.timeline import Timeline
from market_sim.errors import InputError

SUNNY_H, CLOUDY_H = 0.8, 0.1
"""Sunshine in an hour: at least, and at most."""
OVERCAST, CLEAR = 0.4, 0.9
"""Irradiance over that of a clear sky, between which estimated sunshine rises from none to the whole hour."""
WINTER = (12, 1, 2)


def classify(weather: pd.DataFrame) -> pd.DataFrame:
    """For each daylight hour, whether it is of each kind. A sunny hour with a shower counts as both."""
    hours = weather.resample("h").mean()
    hours = hours[hours["ghi_w_per_m2"] > 0]
    unknown = pd.Series(np.nan, hours.index)
    clearness = hours["ghi_w_per_m2"] / hours["clear_sky_w_per_m2"].clip(lower=1)
    estimate_h = ((clearness - OVERCAST) / (CLEAR - OVERCAST)).clip(0, 1)
    sunshine_h = hours.get("sunshine_h", unknown).fillna(estimate_h).round(6)
    rainy = hours.get("rain_seen", hours.get("rain_mm", unknown)) > 0
    sunny, cloudy = sunshine_h >= SUNNY_H, (sunshine_h <= CLOUDY_H) & ~rainy
    return pd.DataFrame({"sunny": sunny, "cloudy": cloudy, "rainy": rainy, "mixed": ~(sunny | cloudy | rainy)})


def hours_of_each(kinds: pd.DataFrame) -> dict[str, int]:
    """They add up to the daylight hours: mixed weather is what the other three leave."""
    hours = {kind: int(kinds[kind].sum()) for kind in ("sunny", "cloudy", "rainy")}
    return hours | {"mixed": max(len(kinds) - sum(hours.values()), 0)}


def typical_days(kinds: pd.DataFrame, timeline: Timeline, given: Mapping[str, date | None]) -> dict[str, int]:
    """For each kind that occurs, the working day outside winter with the largest share of such hours."""
    day = timeline.day[timeline.times.searchsorted(kinds.index)]
    shares = kinds.groupby(day).mean()
    shares = shares[(shares.index >= 0) & (shares.index < timeline.days)]
    occurring = [kind for kind, hours in hours_of_each(kinds).items() if hours]
    return {
        kind: _day_number(kind, chosen, timeline) if (chosen := given[kind]) else _most_typical(shares[kind], timeline)
        for kind in occurring
    }


def _most_typical(shares: pd.Series, timeline: Timeline) -> int:
    """Days off and winter days serve only if no other day has any such weather."""

    def rank(day: int) -> tuple[bool, bool, bool, float]:
        return shares[day] > 0, is_working_day(timeline, day), timeline.date(day).month not in WINTER, shares[day]

    return max(map(int, shares.index), key=rank)


def _day_number(kind: str, chosen: date, timeline: Timeline) -> int:
    day = (chosen - timeline.start).days
    if not 0 <= day < timeline.days:
        period = f"{timeline.start} to {timeline.date(timeline.days - 1)}"
        raise InputError(f"sizing.weather_days.{kind}: {chosen} is outside the period of the study, {period}")
    return day
