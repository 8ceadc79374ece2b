"""A solar thermal collector."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from agents.arrays import Floats
from agents.assets.base import Hub, Today
from agents.assets.thermal.base import Periods
from agents.assets.thermal.boilers import Served
from agents.assets.thermal.converter import FREE, Converter, Converters
from agents.lp import Statement
from agents.settings import Efficiency, NonNegative
from agents.world.outlook import Outlook
from agents.world.timeline import PTU_H
from agents.world.weather import Weather

BRIGHTEST_KW_PER_M2 = 1.5


class SolarCollector(Converter):
    """A solar thermal collector of constant efficiency. Heat that the building has no room for is lost."""

    type: Literal["solar_collector"] = "solar_collector"
    area_m2: NonNegative
    """Aperture area."""
    efficiency: Efficiency = 0.5
    """Heat per unit of irradiance on its plane."""
    tilt_deg: Annotated[float, Field(ge=0, le=90)] = 35
    """0 is flat."""
    azimuth_deg: Annotated[float, Field(ge=0, le=360)] = 180
    """90 faces east, 180 south."""
    serves: Served = Field(default=["heat", "hot_water"])
    """What it heats: `heat`, `hot_water` or both."""

    priority = FREE
    fuels = ()
    varies = ("area_m2",)
    in_slots = ("area_m2", "efficiency", "tilt_deg", "azimuth_deg")

    def rated_kw(self) -> dict[str, float]:
        return dict.fromkeys(self.serves, self.area_m2 * self.efficiency * BRIGHTEST_KW_PER_M2)

    def state(self, problem: Statement, hub: Hub) -> None:
        """The sum over carriers of output[t] <= efficiency * area * irradiance[t]"""
        first, *rest = self.state_outputs(problem, hub).values()
        problem.at_most(Periods.of(hub).mean(sum(rest, start=first) - problem.slot("available_kw", hub.steps)), 0.0)


class SolarCollectors(Converters[SolarCollector], of=SolarCollector):
    totals = ("solar_heat_kwh",)
    changes = True

    def slots(self, outlook: Outlook) -> dict[str, Floats]:
        return super().slots(outlook) | {"available_kw": self._available_kw(outlook.weather)}

    def begin_day(self, today: Today) -> None:
        super().begin_day(today)
        self._today_kw = self._available_kw(today.weather)

    def update(self, step: int, store_c: Floats) -> None:
        self.capacity_kw = np.minimum(self.rated_kw, self._today_kw[:, step])

    def advance(self, step: int) -> None:
        self.solar_heat_kwh = self.thermal_kw.sum(axis=0) * -PTU_H

    def _available_kw(self, weather: Weather) -> Floats:
        irradiance = weather.on_plane(self.parameter("tilt_deg"), self.parameter("azimuth_deg"))
        return irradiance * (self.parameter("area_m2") * self.parameter("efficiency") / 1000)[:, None]
