"""What can be known at gate closure about prices, weather and demand."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.signal import lfilter

from agents.arrays import Floats
from agents.settings import NonNegative, Settings
from agents.world.randomness import stream
from agents.world.timeline import HISTORY_DAYS, PTU_H, Timeline
from agents.world.weather import Weather

PTUS_PER_DAY = 96
LIKE_DAYS = 5
PRICE_DAYS = 14
# For a first day with no prices before it: a night trough, a midday dip and two peaks.
_TYPICAL_HOURS = [0, 4, 8, 13, 19, 24]
_TYPICAL_EUR_PER_MWH = [85, 70, 110, 70, 130, 85]


class ForecastSettings(Settings):
    """Anything but `past` lets the agents see something of the future, and the report says so."""

    prices: Literal["past", "perfect"] = "past"
    """`past` is a weighted mean of the last two weeks, in which recent days and like days count most."""
    weather: Literal["past", "service", "perfect"] = "past"
    """`past` carries recent weather forward. `service` imitates a weather service: the outcome plus an error."""
    demand: Literal["past", "perfect"] = "past"
    """`past` is the mean of the last five like days (working days, or days off)."""
    irradiance_error: NonNegative = 0.4
    """For `service`: the standard deviation of the error, as a fraction of the irradiance."""
    temperature_error_k: NonNegative = 1.0
    """For `service`: the standard deviation of the error."""
    wind_error: NonNegative = 0.2
    """For `service`: the standard deviation of the error, as a fraction of the wind speed."""


@dataclass(frozen=True)
class Outlook:
    """The view from one moment onto a span of PTUs that starts at midnight of `day`."""

    timeline: Timeline
    day: int
    ptus: slice
    now: int
    """The PTU about to start. Only earlier ones have been seen."""
    weather: Weather
    knows_demand: bool
    recent_weather: Weather | None = None
    """For a run's first day: the past carried forward, which sets the same start under every kind of forecast."""

    @property
    def count(self) -> int:
        return self.ptus.stop - self.ptus.start

    @property
    def days(self) -> range:
        return range(self.day, int(self.timeline.day[self.ptus.stop - 1]) + 1)

    def demand(self, real_on: Callable[[int], Floats]) -> Floats:
        """Forecasts a series, (units, PTUs), from `real_on(day)`, which gives what happens on one day.

        The result is NaN for a unit that has no history.
        """
        if self.knows_demand:
            return np.concatenate([real_on(day) for day in self.days], axis=-1)[..., : self.count]
        timeline, today = self.timeline, int(self.timeline.day[self.now])
        past = range(today - 1, max(today - HISTORY_DAYS, -HISTORY_DAYS - 1), -1)
        working = timeline.working_day[self.ptus]
        profiles = {}
        for kind in set(working.tolist()):
            alike = [day for day in past if is_working_day(timeline, day) == kind][:LIKE_DAYS]
            profile = _mean([by_quarter(timeline, day, real_on(day)) for day in alike])
            if np.isnan(profile).any():
                any_day = _mean([by_quarter(timeline, day, real_on(day)) for day in past[:LIKE_DAYS]])
                profile = np.where(np.isnan(profile), any_day, profile)
            profiles[kind] = profile[..., timeline.quarter[self.ptus]]
        return np.where(working, profiles.get(True, 0.0), profiles.get(False, 0.0))


def is_working_day(timeline: Timeline, day: int) -> bool:
    return bool(timeline.working_day[timeline.ptus(day).start])


def by_quarter(timeline: Timeline, day: int, values: Floats) -> Floats:
    """One day's values on the 96 quarters of the clock, whatever the day's length."""
    if values.shape[-1] == PTUS_PER_DAY:
        return values
    quarters = np.maximum.accumulate(timeline.quarter[timeline.ptus(day)])
    return values[..., np.minimum(np.searchsorted(quarters, np.arange(PTUS_PER_DAY)), len(quarters) - 1)]


def correlated_noise(white: Floats, memory_h: float) -> Floats:
    """Turns standard normal draws into a series of unit variance that forgets in `memory_h`, along the last axis."""
    kept = np.exp(-PTU_H / memory_h)
    shocks = white * np.sqrt(1 - kept**2)
    shocks[..., 0] = white[..., 0]
    return lfilter([1.0], [1.0, -kept], shocks)


def past_price_days(timeline: Timeline, published: Floats, day: int) -> dict[int, Floats]:
    """The last two weeks of prices by quarter, newest first. At gate closure, the eve's own prices are known."""
    days = {past: published[timeline.ptus(past)] for past in range(day - 1, day - 1 - PRICE_DAYS, -1)}
    return {past: by_quarter(timeline, past, prices) for past, prices in days.items() if not np.isnan(prices).any()}


def forecast_prices(timeline: Timeline, published: Floats, day: int) -> Floats:
    horizon, known = timeline.horizon(day), past_price_days(timeline, published, day)
    if not known:
        return np.interp(timeline.hour[horizon], _TYPICAL_HOURS, _TYPICAL_EUR_PER_MWH)
    recency = np.array([0.8 ** (day - past) for past in known])
    was_working = np.array([is_working_day(timeline, past) for past in known])
    weights = recency[:, None] * np.where(was_working[:, None] == timeline.working_day[horizon], 1.0, 0.2)
    return np.average(np.array(list(known.values()))[:, timeline.quarter[horizon]], axis=0, weights=weights)


def other_price_courses(timeline: Timeline, published: Floats, day: int, forecast: Floats, count: int) -> list[Floats]:
    """The forecast with the delivery day replaced by each of the `count` most recent days, like days first."""
    if not count:
        return []
    known, quarters = past_price_days(timeline, published, day), timeline.quarter[timeline.ptus(day)]
    days = sorted(known, key=lambda past: is_working_day(timeline, past) != is_working_day(timeline, day))
    return [np.concatenate([known[past][quarters], forecast[len(quarters) :]]) for past in days[:count]]


def look_ahead(settings: ForecastSettings, timeline: Timeline, real: Weather, seed: int, day: int) -> Outlook:
    """The outlook at gate closure. All buildings share its weather, and so its errors."""
    now, horizon = timeline.gate_closure(day), timeline.horizon(day)
    if settings.weather == "past":
        weather = _carried_forward(real, now, horizon)
    elif settings.weather == "service":
        weather = _blurred(real[horizon], settings, stream(seed, "weather service", timeline.date(day).toordinal()))
    else:
        weather = real[horizon]
    recent = _carried_forward(real, now, horizon) if day == 0 else None
    return Outlook(timeline, day, horizon, now, weather, settings.demand == "perfect", recent)


def _carried_forward(real: Weather, now: int, horizon: slice) -> Weather:
    """The last fortnight's daily pattern, plus the last day's departure from it, fading with the lead time."""
    seen, sun = real[now - 14 * PTUS_PER_DAY : now], real.sun[horizon]
    lead = np.arange(horizon.start, horizon.stop) - now

    def carried(series: Floats, memory_h: float) -> Floats:
        days = series.reshape(-1, PTUS_PER_DAY)
        departure = days[-1].mean() - days.mean()
        return days.mean(axis=0)[lead % PTUS_PER_DAY] + departure * np.exp(-lead * PTU_H / memory_h)

    def clearness(days: int) -> float:
        last = slice(-days * PTUS_PER_DAY, None)
        return float(seen.ghi_w_per_m2[last].sum() / max(seen.sun.clear_sky_w_per_m2[last].sum(), 1.0))

    ghi = (0.25 * clearness(1) + 0.75 * clearness(14)) * sun.clear_sky_w_per_m2
    return Weather(carried(seen.temperature_c, 72), ghi, np.maximum(carried(seen.wind_m_per_s, 24), 0), sun)


def _blurred(real: Weather, settings: ForecastSettings, random: np.random.Generator) -> Weather:
    warm, bright, windy = correlated_noise(random.standard_normal((3, len(real.temperature_c))), memory_h=5)
    brightest = np.maximum(1.1 * real.sun.clear_sky_w_per_m2, real.ghi_w_per_m2)
    return Weather(
        real.temperature_c + settings.temperature_error_k * warm,
        np.clip(real.ghi_w_per_m2 * (1 + settings.irradiance_error * bright), 0, brightest),
        np.maximum(real.wind_m_per_s * (1 + settings.wind_error * windy), 0),
        real.sun,
    )


def _mean(days: list[Floats]) -> Floats:
    stacked = np.array(days)
    known = ~np.isnan(stacked)
    with np.errstate(invalid="ignore"):
        return np.where(known, stacked, 0).sum(axis=0) / known.sum(axis=0)
