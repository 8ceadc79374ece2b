"""The interface of a forecaster, and the ones that are built in."""

from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import numpy as np

from agents.arrays import Floats
from agents.settings import NonNegative, Settings
from agents.strategy import Strategy
from agents.world.days import PTUS_PER_DAY
from agents.world.from_the_past import carried_forward, expected_demand, usual_prices, with_issued
from agents.world.noise import correlated_noise
from agents.world.randomness import stream
from agents.world.timeline import Timeline
from agents.world.weather import Sun, Weather

ISSUED_DOUBT = 0.6
"""The best weather models about halve the error of persistence (Perez et al. 2013)."""
PAST_IRRADIANCE_ERROR = 0.6
"""Roughly that of going by recent days, as a fraction of the mean by day."""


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
    issued: Weather | None = None
    """Over `ptus`: the newest of the archived forecasts that were issued by now, and NaN where there is none."""
    expected: Weather | None = None
    """Over `ptus`, for a forecast of demand: the party's own weather forecast."""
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

    def doubt(self, known: Known) -> float:
        """Its error in the weather, against that of going by recent days. Buildings size their caution by it."""
        return 1.0


class FromThePast(Forecaster):
    type: Literal["past"] = "past"

    def doubt(self, known: Known) -> float:
        is_issued = known.issued is not None and not np.isnan(known.issued.ghi_w_per_m2[:PTUS_PER_DAY]).any()
        return ISSUED_DOUBT if is_issued else 1.0

    def prices(self, known: Known) -> Floats:
        return usual_prices(known.timeline, known.day_ahead_eur_per_mwh, known.ptus)

    def weather(self, known: Known) -> Weather:
        return with_issued(carried_forward(known.weather, known.sun, known.ptus.start - known.now), known.issued)

    def demand(self, known: Known, past_kw: Floats) -> Floats:
        assert known.expected is not None
        return expected_demand(known.timeline, known.now, known.ptus, past_kw, (known.weather, known.expected))


class Perfect(Forecaster):
    type: Literal["perfect"] = "perfect"
    foresight = "forecast perfectly"

    def prices(self, known: Known) -> Floats:
        return np.asarray(known.outcome)

    def weather(self, known: Known) -> Weather:
        return known.outcome

    def demand(self, known: Known, past_kw: Floats) -> Floats:
        raise TypeError("assets that know their demand need no forecast")

    def doubt(self, known: Known) -> float:
        return 0.0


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

    def doubt(self, known: Known) -> float:
        return min(self.irradiance_error / PAST_IRRADIANCE_ERROR, 1.0)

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
