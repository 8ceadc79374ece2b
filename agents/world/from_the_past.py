"""Forecasts of prices, weather and demand from their own past."""

import numpy as np
from scipy.signal import lfilter

from agents.arrays import Floats
from agents.world.days import PTUS_PER_DAY, by_quarter, is_working_day
from agents.world.timeline import PTU_H, Timeline
from agents.world.weather import Sun, Weather

PRICE_DAYS = 14
WEATHER_DAYS = 20
DEMAND_RECENCY = 0.85
"""The weight of a like day against the next newer one."""
OTHER_WEEKDAY_WEIGHT = 0.5
METERS_AT_ONCE = 50
"""A forecast makes ten copies of weeks of readings, which for a whole town would be most of a run's memory."""
# For a first day with no prices before it: a night trough, a midday dip and two peaks.
_TYPICAL_HOURS = [0, 4, 8, 13, 19, 24]
_TYPICAL_EUR_PER_MWH = [85, 70, 110, 70, 130, 85]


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


def carried_forward(seen: Weather, sun: Sun, first_lead: int) -> Weather:
    """The recent daily pattern, plus the departures of the last day and the last hours, fading with the lead time."""
    seen = seen[-min(WEATHER_DAYS, len(seen.temperature_c) // PTUS_PER_DAY) * PTUS_PER_DAY :]
    lead = first_lead + np.arange(len(sun.zenith_deg))

    def faded(memory_h: float) -> Floats:
        return np.exp(-(lead + 1) * PTU_H / memory_h)

    def carried(series: Floats, day_memory_h: float, hour_memory_h: float) -> Floats:
        days = series.reshape(-1, PTUS_PER_DAY)
        departure = days[-1] - days.mean(axis=0)
        lasting, passing = departure.mean(), departure[-2:].mean() - departure.mean()
        return days.mean(axis=0)[lead % PTUS_PER_DAY] + lasting * faded(day_memory_h) + passing * faded(hour_memory_h)

    def clearness(ptus: int, prior: float) -> float:
        """In the dark, the prior decides."""
        clear = seen.sun.clear_sky_w_per_m2[-ptus:].sum()
        return float((seen.ghi_w_per_m2[-ptus:].sum() + 400 * prior) / (clear + 400))

    usual = clearness(len(seen.temperature_c), 0.0)
    lately = clearness(PTUS_PER_DAY, usual)
    share = usual + (lately - usual) * 0.65 * faded(40)
    share += (clearness(8, lately) - share[0]) * (0.7 * faded(5) + 0.25 * faded(30))
    wind_m_per_s = np.maximum(carried(seen.wind_m_per_s, 22, 12), 0)
    return Weather(
        carried(seen.temperature_c, 80, 12), np.clip(share, 0, 1.2) * sun.clear_sky_w_per_m2, wind_m_per_s, sun
    )


def with_issued(weather: Weather, issued: Weather | None) -> Weather:
    """An archived forecast takes the place of one's own, where there is one."""
    if issued is None:
        return weather
    names = ("temperature_c", "ghi_w_per_m2", "wind_m_per_s")
    temperature_c, ghi_w_per_m2, wind_m_per_s = (
        np.where(np.isnan(getattr(issued, name)), getattr(weather, name), getattr(issued, name)) for name in names
    )
    return Weather(temperature_c, ghi_w_per_m2, wind_m_per_s, weather.sun)


def expected_demand(
    timeline: Timeline, now: int, ptus: slice, past_kw: Floats, weather: tuple[Weather, Weather] | None = None
) -> Floats:
    """The pattern of like days, corrected for the weather and for how the last hours have departed from it.

    `weather` is that of the past and that which is expected. The sun counts too, for a meter that includes panels.
    """
    shape, past_kw = past_kw.shape[:-1], past_kw.reshape(-1, past_kw.shape[-1])
    pattern = _Pattern(timeline, now, now - past_kw.shape[1], ptus)
    drivers = None if weather is None else _drivers(*weather, pattern)
    lead_h = (np.arange(ptus.start, ptus.stop) - now + 1) * PTU_H
    parts = np.split(past_kw, range(METERS_AT_ONCE, len(past_kw), METERS_AT_ONCE))
    return np.vstack([_expected_kw(own_kw, pattern, drivers, lead_h) for own_kw in parts]).reshape(*shape, -1)


def _expected_kw(past_kw: Floats, pattern: "_Pattern", drivers: tuple[Floats, Floats] | None, lead_h: Floats) -> Floats:
    usual_kw, expected_kw = pattern.of(past_kw)
    error_kw = np.nan_to_num(past_kw - usual_kw)
    if drivers is not None:
        seen, ahead = drivers
        # A ridge as heavy as a few days keeps chance out of the slopes.
        slopes = np.linalg.solve(seen @ seen.T + np.diag([1500, 2e6]), seen @ error_kw.T).T
        expected_kw, error_kw = expected_kw + slopes @ ahead, (error_kw - slopes @ seen) * ~np.isnan(past_kw)
    for memory_h in (24.0, 1.5):
        # The smoothed error, and the part of it that showed again some time later.
        kept, lag = np.exp(-PTU_H / memory_h * 2), round(memory_h / PTU_H / 2)
        level_kw = lfilter([1 - kept], [1, -kept], error_kw)
        returning = (level_kw[:, :-lag] * error_kw[:, lag:]).sum(axis=1) / ((level_kw**2).sum(axis=1) + 1e-9)
        lasts = np.clip(returning + 0.2 * (memory_h > 12), 0, 1)[:, None]
        expected_kw = expected_kw + level_kw[:, -1:] * np.minimum(lasts * np.exp(0.5 - lead_h / memory_h), 1)
        error_kw = error_kw - level_kw * lasts
    lowest_kw = np.minimum(np.where(np.isnan(past_kw), 0, past_kw).min(axis=1, keepdims=True), 0) * 1.5
    return np.maximum(expected_kw, lowest_kw)


class _Pattern:
    """The weighted mean of the like days that were seen whole, in the PTUs of the past and in those ahead."""

    def __init__(self, timeline: Timeline, now: int, first: int, ptus: slice) -> None:
        self._timeline, self._first, self._spans = timeline, first, (slice(first, now), ptus)
        self._days = np.arange(timeline.day[now] - 1, timeline.day[first] - 1, -1)
        starts = [timeline.ptus(day).start for day in self._days]
        kinds = np.where(timeline.working_day[starts], 0, np.where(timeline.weekday[starts] == 5, 1, 2))
        self._weights = np.zeros((3, len(kinds)))
        for kind in range(3):
            alike = (kinds == 0) == (kind == 0)
            self._weights[kind] = (
                alike * DEMAND_RECENCY ** alike.cumsum() * np.where(kinds == kind, 1, OTHER_WEEKDAY_WEIGHT)
            )
        # Unlike days only count where no like day is known.
        self._weights += 1e-12 * DEMAND_RECENCY ** np.arange(len(kinds))

    def of(self, past: Floats) -> tuple[Floats, Floats]:
        timeline, spans = self._timeline, [self._timeline.ptus(day) for day in self._days]
        parts = (past[:, span.start - self._first : span.stop - self._first] for span in spans)
        days = np.array([by_quarter(timeline, day, part) for day, part in zip(self._days, parts, strict=True)])
        is_known = ~np.isnan(days)
        with np.errstate(invalid="ignore"):
            means = np.tensordot(self._weights, np.where(is_known, days, 0), 1) / np.tensordot(
                self._weights, is_known, 1
            )
        seen, ahead = (
            means[
                np.where(timeline.working_day[own], 0, np.where(timeline.weekday[own] == 5, 1, 2)),
                :,
                timeline.quarter[own],
            ].T
            for own in self._spans
        )
        return seen, ahead


def _drivers(seen: Weather, expected: Weather, pattern: _Pattern) -> tuple[Floats, Floats]:
    """Temperature and irradiance, less what the pattern already holds of them."""
    past, ahead = (np.array([own.temperature_c, own.ghi_w_per_m2]) for own in (seen, expected))
    usual_past, usual_ahead = pattern.of(past)
    return past - usual_past, ahead - usual_ahead
