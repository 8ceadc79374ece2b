"""A party's forecasts. This is where the future is kept from its forecasters."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from pydantic import ValidationInfo, field_validator

from agents.arrays import Floats
from agents.strategy import Choice, StrategyError, name_of
from agents.world.days import is_working_day
from agents.world.forecasters import Forecaster, Known, Perfect, ServiceErrors
from agents.world.from_the_past import carried_forward, past_price_days
from agents.world.outlook import Outlook, seen_ptus
from agents.world.timeline import Timeline
from agents.world.weather import Weather

PUBLICATION_HOUR = 13
_SUBJECTS = {"prices": "Day-ahead prices were", "weather": "The weather was", "demand": "Demand was"}


class ForecastSettings(ServiceErrors):
    """Each names a forecaster. `service` and `perfect` see something of the future, and the report says so."""

    prices: Choice = "past"
    """`past` or `perfect`. `past` is a weighted mean of two weeks, in which recent days and like days count most."""
    weather: Choice = "past"
    """`past` carries recent weather forward, or reads `data.weather_forecast`.
    `service` imitates a weather service, as the outcome plus an error. `perfect` is the outcome."""
    demand: Choice = "past"
    """`past` or `perfect`. `past` is a weighted mean of like days, corrected for the weather and the day so far."""

    @field_validator("prices", "weather", "demand")
    @classmethod
    def _is_a_forecaster_of_this(cls, choice: Choice, info: ValidationInfo) -> Choice:
        method = str(info.field_name)
        if getattr(Forecaster.type_of(choice), method) is getattr(Forecaster, method):
            raise ValueError(f'"{name_of(choice)}" does not forecast {method}')
        return Forecaster.checked(choice, info)

    def foresight(self) -> list[str]:
        """Each way in which it sees the future, in words."""
        seen = {subject: Forecaster.type_of(getattr(self, key)).foresight for key, subject in _SUBJECTS.items()}
        return [f"{subject} {words}." for subject, words in seen.items() if words]


@dataclass(frozen=True)
class World:
    """What really happens. No agent is handed this."""

    timeline: Timeline
    seed: int
    weather: Weather
    cleared_prices: Callable[[], Floats]
    """Over the whole timeline, and NaN for days that are not yet auctioned."""
    coming_prices: Callable[[slice], Floats]
    issued: Callable[[int, slice], Weather] | None = None
    """The archived weather forecasts that are out at a PTU."""


class Forecasts:
    """Parties with the same settings may share one, and then share its errors."""

    persistent = ("_prices", "_weather", "_demand")

    def __init__(self, settings: ForecastSettings, world: World, party: str) -> None:
        self._world, self._timeline = world, world.timeline
        self._prices, self._weather, self._demand = (
            Forecaster.for_party(getattr(settings, key), settings, world.seed, party) for key in _SUBJECTS
        )
        self._made: tuple[tuple[int, int, int], Outlook, Floats] | None = None

    @property
    def foresees_prices(self) -> bool:
        """Whether its party knows the prices of a market as it trades there."""
        return isinstance(self._prices, Perfect)

    def outlook(self, now: int, ptus: slice) -> Outlook:
        return self._make(now, ptus)[0]

    def prices(self, now: int, ptus: slice) -> Floats:
        """As published, and forecast from there on."""
        return self._make(now, ptus)[1]

    def other_prices(self, day: int, count: int) -> Floats:
        """The noon forecast, with the delivery day replaced by each of `count` recent days, like days first."""
        timeline, now, horizon = self._timeline, self._timeline.gate_closure(day), self._timeline.horizon(day)
        past = past_price_days(timeline, self._published(now), day) if count else {}
        days = sorted(past, key=lambda own: is_working_day(timeline, own) != is_working_day(timeline, day))[:count]
        quarters = timeline.quarter[timeline.ptus(day)]
        courses = [np.concatenate([past[own][quarters], self.prices(now, horizon)[len(quarters) :]]) for own in days]
        return np.reshape(courses, (len(days), horizon.stop - horizon.start))

    def _make(self, now: int, ptus: slice) -> tuple[Outlook, Floats]:
        if self._made is None or self._made[0] != (now, ptus.start, ptus.stop):
            timeline, real = self._timeline, self._world.weather
            # Copies, since a view of an array leads back to the whole of it.
            seen = real[seen_ptus(timeline, now)]
            seen = Weather(seen.temperature_c.copy(), seen.ghi_w_per_m2.copy(), seen.wind_m_per_s.copy(), seen.sun)
            known = Known(
                timeline,
                now,
                ptus,
                self._published(now),
                seen,
                real.sun[ptus],
                None if self._world.issued is None else self._world.issued(now, ptus),
            )
            weather = self._expected_weather(known)
            outlook = Outlook(
                timeline,
                int(timeline.day[ptus.start]),
                ptus,
                now,
                weather,
                knows_demand=isinstance(self._demand, Perfect),
                recent_weather=carried_forward(seen, known.sun, ptus.start - now) if now < timeline.run.start else None,
                forecast_demand=partial(self._expected_demand, replace(known, expected=weather)),
                weather_doubt=self._weather.doubt(known),
                seen_weather=seen,
            )
            self._made = (now, ptus.start, ptus.stop), outlook, self._expected_prices(known)
        return self._made[1:]

    def _published(self, now: int) -> Floats:
        timeline, prices = self._timeline, self._world.cleared_prices().copy()
        last_day = int(timeline.day[now]) + bool(timeline.hour[now] >= PUBLICATION_HOUR)
        prices[timeline.ptus(last_day).stop :] = np.nan
        return prices

    def _expected_prices(self, known: Known) -> Floats:
        own, published = self._prices, known.day_ahead_eur_per_mwh[known.ptus]
        answer = own.prices(replace(known, outcome=self._world.coming_prices(known.ptus)) if own.foresight else known)
        return np.where(np.isnan(published), own.numbers(answer, published.shape, "a price"), published)

    def _expected_weather(self, known: Known) -> Weather:
        own, shape = self._weather, known.sun.zenith_deg.shape
        answer = own.weather(replace(known, outcome=self._world.weather[known.ptus]) if own.foresight else known)
        series = (answer.temperature_c, answer.ghi_w_per_m2, answer.wind_m_per_s)
        temperature_c, ghi_w_per_m2, wind_m_per_s = (own.numbers(values, shape, "weather") for values in series)
        return Weather(temperature_c, ghi_w_per_m2, wind_m_per_s, known.sun)

    def _expected_demand(self, known: Known, past_kw: Floats) -> Floats:
        answer = np.asarray(self._demand.demand(known, past_kw), dtype=float)
        if answer.shape != (shape := (*past_kw.shape[:-1], known.ptus.stop - known.ptus.start)):
            raise StrategyError(f'"{self._demand.type}" must give demand in the shape {shape}, not {answer.shape}')
        return answer
