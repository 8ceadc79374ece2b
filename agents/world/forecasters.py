"""The interface of a forecaster, and the ones that are built in."""

from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import numpy as np

from agents.arrays import Floats
from agents.settings import NonNegative, Settings
from agents.strategy import Strategy
from agents.world.days import PTUS_PER_DAY, by_quarter, is_working_day
from agents.world.noise import correlated_noise
from agents.world.randomness import stream
from agents.world.timeline import PTU_H, Timeline
from agents.world.weather import Sun, Weather

LIKE_DAYS = 5
PRICE_DAYS = 14
# For a first day with no prices before it: a night trough, a midday dip and two peaks.
_TYPICAL_HOURS = [0, 4, 8, 13, 19, 24]
_TYPICAL_EUR_PER_MWH = [85, 70, 110, 70, 130, 85]


@dataclass(frozen=True)
class Known:
    """All that a party knows when it forecasts the PTUs `ptus`."""

    timeline: Timeline
    now: int
    """The PTU about to start."""
    ptus: slice
    day_ahead_eur_per_mwh: Floats
    """Over the whole timeline, and NaN where it is not yet published."""
    weather: Weather
    """Of the last three weeks or so. Its last entry is the PTU before `now`."""
    sun: Sun
    """Over `ptus`."""
    outcome: Any = None
    """What will really happen to the prices or the weather. Only a forecaster that declares `foresight` gets it."""


class Forecaster(Strategy):
    """Writes one or more of these methods. A scenario chooses a forecaster for each."""

    known: ClassVar[dict[str, type[Any]]] = {}
    foresight: ClassVar[str] = ""
    """For one that reads `Known.outcome`: how the report ends the sentence "The weather was ..."."""

    def prices(self, known: Known) -> Floats:
        """Day-ahead prices in EUR/MWh. Those that are published already replace the forecast."""
        raise NotImplementedError

    def weather(self, known: Known) -> Weather:
        raise NotImplementedError

    def demand(self, known: Known, past_kw: Floats) -> Floats:
        """(units, PTUs), from the power in the same PTUs as `known.weather`. NaN, in and out, stands for unknown."""
        raise NotImplementedError


class FromThePast(Forecaster):
    type: Literal["past"] = "past"

    def prices(self, known: Known) -> Floats:
        return usual_prices(known.timeline, known.day_ahead_eur_per_mwh, known.ptus)

    def weather(self, known: Known) -> Weather:
        return carried_forward(known)

    def demand(self, known: Known, past_kw: Floats) -> Floats:
        return like_days(known.timeline, known.now, known.ptus, past_kw)


class Perfect(Forecaster):
    type: Literal["perfect"] = "perfect"
    foresight = "forecast perfectly"

    def prices(self, known: Known) -> Floats:
        return np.asarray(known.outcome)

    def weather(self, known: Known) -> Weather:
        return known.outcome

    def demand(self, known: Known, past_kw: Floats) -> Floats:
        raise TypeError("assets that know their demand need no forecast")


class ServiceErrors(Settings):
    irradiance_error: NonNegative = 0.4
    """For `service`: the standard deviation of the error, as a fraction of the irradiance."""
    temperature_error_k: NonNegative = 1.0
    """For `service`: the standard deviation of the error."""
    wind_error: NonNegative = 0.2
    """For `service`: the standard deviation of the error, as a fraction of the wind speed."""


class WeatherService(Forecaster, ServiceErrors):
    """All parties that use it get the same errors, as from one service."""

    type: Literal["service"] = "service"
    foresight = "forecast as the real weather plus a random error"

    def weather(self, known: Known) -> Weather:
        timeline, real = known.timeline, known.outcome
        day = int(timeline.day[known.ptus.start])
        random = stream(self._seed, "weather service", timeline.date(day).toordinal())
        warm, bright, windy = correlated_noise(random.standard_normal((3, len(real.temperature_c))), memory_h=5)
        brightest = np.maximum(1.1 * real.sun.clear_sky_w_per_m2, real.ghi_w_per_m2)
        return Weather(
            real.temperature_c + self.temperature_error_k * warm,
            np.clip(real.ghi_w_per_m2 * (1 + self.irradiance_error * bright), 0, brightest),
            np.maximum(real.wind_m_per_s * (1 + self.wind_error * windy), 0),
            real.sun,
        )


def past_price_days(timeline: Timeline, published: Floats, day: int) -> dict[int, Floats]:
    """The prices of the two weeks before a day by quarter, newest first."""
    days = {past: published[timeline.ptus(past)] for past in range(day - 1, day - 1 - PRICE_DAYS, -1)}
    return {past: by_quarter(timeline, past, prices) for past, prices in days.items() if not np.isnan(prices).any()}


def usual_prices(timeline: Timeline, published: Floats, ptus: slice) -> Floats:
    """A weighted mean of the last two weeks, in which recent days and like days count most."""
    day = int(timeline.day[ptus.start])
    while not np.isnan(published[timeline.ptus(day).start]) and timeline.ptus(day).stop < ptus.stop:
        day += 1
    if not (known := past_price_days(timeline, published, day)):
        return np.interp(timeline.hour[ptus], _TYPICAL_HOURS, _TYPICAL_EUR_PER_MWH)
    recency = np.array([0.8 ** (day - past) for past in known])
    was_working = np.array([is_working_day(timeline, past) for past in known])
    weights = recency[:, None] * np.where(was_working[:, None] == timeline.working_day[ptus], 1.0, 0.2)
    return np.average(np.array(list(known.values()))[:, timeline.quarter[ptus]], axis=0, weights=weights)


def carried_forward(known: Known) -> Weather:
    """The last fortnight's daily pattern, plus the last day's departure from it, fading with the lead time."""
    seen, sun = known.weather[-14 * PTUS_PER_DAY :], known.sun
    lead = np.arange(known.ptus.start, known.ptus.stop) - known.now

    def carried(series: Floats, memory_h: float) -> Floats:
        days = series.reshape(-1, PTUS_PER_DAY)
        departure = days[-1].mean() - days.mean()
        return days.mean(axis=0)[lead % PTUS_PER_DAY] + departure * np.exp(-lead * PTU_H / memory_h)

    def clearness(days: int) -> float:
        last = slice(-days * PTUS_PER_DAY, None)
        return float(seen.ghi_w_per_m2[last].sum() / max(seen.sun.clear_sky_w_per_m2[last].sum(), 1.0))

    ghi = (0.25 * clearness(1) + 0.75 * clearness(14)) * sun.clear_sky_w_per_m2
    return Weather(carried(seen.temperature_c, 72), ghi, np.maximum(carried(seen.wind_m_per_s, 24), 0), sun)


def like_days(timeline: Timeline, now: int, ptus: slice, past_kw: Floats) -> Floats:
    """The mean of the last five working days, or days off."""
    first = now - past_kw.shape[-1]
    past = range(int(timeline.day[now]) - 1, int(timeline.day[first]) - 1, -1)

    def mean(days: list[int]) -> Floats:
        spans = ((day, timeline.ptus(day)) for day in days)
        stacked = np.array([by_quarter(timeline, d, past_kw[..., s.start - first : s.stop - first]) for d, s in spans])
        seen = ~np.isnan(stacked)
        with np.errstate(invalid="ignore"):
            return np.where(seen, stacked, 0).sum(axis=0) / seen.sum(axis=0)

    working, profiles = timeline.working_day[ptus], {}
    for kind in set(working.tolist()):
        profile = mean([day for day in past if is_working_day(timeline, day) == kind][:LIKE_DAYS])
        if np.isnan(profile).any():
            profile = np.where(np.isnan(profile), mean(list(past[:LIKE_DAYS])), profile)
        profiles[kind] = profile[..., timeline.quarter[ptus]]
    return np.where(working, profiles.get(True, 0.0), profiles.get(False, 0.0))
