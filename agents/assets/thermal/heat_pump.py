"""Heat pumps and air conditioners."""

from collections.abc import Sequence
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from agents.arrays import Floats
from agents.assets.base import ELECTRICITY, Environment, Placed, Today
from agents.assets.thermal.base import COOLING, HEAT, HOT_WATER, THERMAL, TINY_KW, Celsius, mains_c, thermal
from agents.assets.thermal.boilers import Heater
from agents.assets.thermal.converter import Converter, ElectricConverters
from agents.settings import Fraction, NonNegative
from agents.world.outlook import Outlook
from agents.world.timeline import PTU_H
from agents.world.weather import Weather

Cop = Annotated[float, Field(ge=0.5, le=30)]
AIR_CURVE = (6.81, -0.121, 0.000630, 15.0)
LIQUID_CURVE = (8.77, -0.150, 0.000734, 20.0)
"""COP = a + b lift + c lift^2, and the least lift that it was fitted on (Staffell et al. 2012)."""
LARGEST_LIFT_K = 80.0
"""The fits end at 60 K. Up to here both still fall, and stay above 1."""
_IS_COOLING = np.array([[carrier == COOLING] for carrier in THERMAL], dtype=float)


class HeatPump(Heater):
    """A heat pump whose COP falls with the lift from its source to its supply. It never heats and cools at once."""

    type: Literal["heat_pump"] = "heat_pump"
    source: Literal["air", "ground", "water"] = "air"
    """Outside air, the ground (7 to 13 C over the year) or surface water (5 to 19 C)."""
    cooling_kw: NonNegative = 0
    """Most cooling output. Above zero, the heat pump is reversible."""
    cop: Cop | None = None
    """A constant COP for heating, in place of the curve."""
    eer: Cop | None = None
    """A constant COP for cooling. By default the curve's COP, less 1."""
    supply_c: Celsius = 40
    """Supply temperature for heat. With a tank, the tank's temperature counts instead."""
    hot_water_c: Celsius = 55
    """The same for hot water."""
    chilled_c: Celsius = 7
    """Supply temperature for cooling."""
    max_supply_c: Celsius = 65
    """It does not heat a tank beyond this."""
    min_load: Fraction = 0
    """Lowest output while running, as a fraction of the most. The plan ignores it."""
    min_run_minutes: Annotated[float, Field(ge=0, le=240)] = 0
    """Once started it runs this long at `min_load` or more, if the heat can go anywhere. The plan ignores it."""
    one_at_a_time: bool = False
    """Whether it serves only one of heat, hot water and cooling in a PTU. The plan shares its time among them."""

    priority = 2
    varies = ("heat_kw", "cooling_kw")
    in_slots = (
        *("heat_kw", "cooling_kw", "source", "cop", "eer", "supply_c", "hot_water_c", "chilled_c", "max_supply_c"),
        *("min_load", "min_run_minutes", "one_at_a_time"),
    )

    def rated_kw(self) -> dict[str, float]:
        return super().rated_kw() | ({COOLING: self.cooling_kw} if self.cooling_kw else {})

    def hottest_c(self, carrier: str) -> float:
        return self.max_supply_c if carrier in self.serves else np.inf


class HeatPumps(ElectricConverters[HeatPump], of=HeatPump):
    changes = True
    persistent = (*ElectricConverters.persistent, "ran_ptus")

    def __init__(self, placed: Sequence[Placed[HeatPump]], environment: Environment) -> None:
        super().__init__(placed, environment)
        self._source = np.array([["air", "ground", "water"].index(asset.source) for asset in self.assets])
        self._curve = np.array([AIR_CURVE, LIQUID_CURVE, LIQUID_CURVE])[self._source].T
        self._fixed_cop = np.array([self.parameter(name) for name in ("cop", "cop", "eer")])
        self._supply_c = self.per_carrier([_usual_supply_c(unit) for unit in placed])
        self.least_load, self.one_at_a_time = self.parameter("min_load"), self.parameter("one_at_a_time") > 0
        self._least_ptus = np.ceil(self.parameter("min_run_minutes") / (60 * PTU_H))
        self.ran_ptus = np.zeros(self.count)

    def slots(self, outlook: Outlook) -> dict[str, Floats]:
        per_kwh = 1 / self._cop(self._source_c(outlook.weather)[:, None], self._supply_c)
        return super().slots(outlook) | {f"{ELECTRICITY}_per_{name}": per_kwh[:, row].T for row, name in self._rows}

    def begin_day(self, today: Today) -> None:
        super().begin_day(today)
        self._today_c = self._source_c(today.weather)

    def update(self, step: int, store_c: Floats) -> None:
        supply_c = np.where(np.isnan(store_c), self._supply_c, store_c)
        self.electricity_per_kwh = 1 / self._cop(self._today_c[step], supply_c)
        self.must_run = (self.ran_ptus > 0) & (self.ran_ptus < self._least_ptus)

    def advance(self, step: int) -> None:
        super().advance(step)
        self.ran_ptus = (self.ran_ptus + 1) * (self.flow_kw[ELECTRICITY] > TINY_KW)

    def _source_c(self, weather: Weather) -> Floats:
        """(PTUs, units)"""
        day = weather.sun.day_of_year
        ground_c = 10 - 3 * np.cos(2 * np.pi * (day - 60) / 365)
        return np.column_stack([weather.temperature_c, ground_c, mains_c(day)])[:, self._source]

    def _cop(self, source_c: Floats, supply_c: Floats) -> Floats:
        by_lift = cop_by_lift((supply_c - source_c) * (1 - 2 * _IS_COOLING), self._curve) - _IS_COOLING
        return np.where(np.isnan(self._fixed_cop), by_lift, self._fixed_cop)


def cop_by_lift(lift_k: Floats, curve: Floats | tuple[float, ...]) -> Floats:
    constant, linear, square, least_lift_k = curve
    lift_k = np.minimum(np.maximum(lift_k, least_lift_k), LARGEST_LIFT_K)
    return constant + (linear + square * lift_k) * lift_k


def _usual_supply_c(unit: Placed[HeatPump]) -> dict[str, float]:
    supply_c = {HEAT: unit.asset.supply_c, HOT_WATER: unit.asset.hot_water_c, COOLING: unit.asset.chilled_c}
    for other in thermal(unit.building_assets):
        supply_c |= {name: stored_c for name in THERMAL if (stored_c := other.stored_at_c(name)) is not None}
    return supply_c


class AirConditioner(Converter):
    """An air conditioner or air-cooled chiller."""

    type: Literal["air_conditioner"] = "air_conditioner"
    cooling_kw: NonNegative
    """Most cooling output."""
    eer: Cop | None = None
    """A constant COP. By default that of an air-source heat pump at the same lift, less 1."""
    chilled_c: Celsius = 7
    """Supply temperature."""

    priority = 2
    varies = ("cooling_kw",)
    in_slots = ("cooling_kw", "eer", "chilled_c")

    def rated_kw(self) -> dict[str, float]:
        return {COOLING: self.cooling_kw}


class AirConditioners(ElectricConverters[AirConditioner], of=AirConditioner):
    changes = True

    def slots(self, outlook: Outlook) -> dict[str, Floats]:
        return super().slots(outlook) | {f"{ELECTRICITY}_per_{COOLING}": self._per_kwh(outlook.weather).T}

    def begin_day(self, today: Today) -> None:
        super().begin_day(today)
        self._today_per_kwh = self._per_kwh(today.weather)

    def update(self, step: int, store_c: Floats) -> None:
        self.electricity_per_kwh[:] = self._today_per_kwh[step]

    def _per_kwh(self, weather: Weather) -> Floats:
        by_lift = cop_by_lift(weather.temperature_c[:, None] - self.parameter("chilled_c"), AIR_CURVE) - 1
        fixed = self.parameter("eer")
        return 1 / np.where(np.isnan(fixed), by_lift, fixed)
