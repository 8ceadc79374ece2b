"""Solar panels."""

from typing import Annotated, Literal

import numpy as np
from pvlib import pvsystem, temperature
from pydantic import Field

from agents.arrays import Floats
from agents.assets.electric.generator import Generator, Generators
from agents.settings import Fraction, NonNegative
from agents.world.weather import Weather


class Pv(Generator):
    """Solar panels: PVWatts output at the Faiman cell temperature, less system losses, capped by the inverter."""

    type: Literal["pv"] = "pv"
    peak_kw: NonNegative
    """Output at 1,000 W/m2 and 25 C."""
    tilt_deg: Annotated[float, Field(ge=0, le=90)] = 35
    """0 is flat."""
    azimuth_deg: Annotated[float, Field(ge=0, le=360)] = 180
    """90 faces east, 180 south."""
    losses: Fraction = 0.14
    """Reflection, dirt, wiring and inverter together."""
    power_per_k: Annotated[float, Field(ge=-0.02, le=0)] = -0.004
    """Relative change in output per kelvin of cell temperature."""
    inverter_ratio: NonNegative = 1
    """Inverter rating over peak power."""

    in_slots = ("curtailable", "peak_kw", "tilt_deg", "azimuth_deg", "losses", "power_per_k", "inverter_ratio")
    varies = ("peak_kw",)


class PvSystems(Generators[Pv], of=Pv):
    def available_kw(self, weather: Weather) -> Floats:
        irradiance = weather.on_plane(self.parameter("tilt_deg"), self.parameter("azimuth_deg"))
        cell_c = temperature.faiman(irradiance, weather.temperature_c, weather.wind_m_per_s)
        peak_kw = self.parameter("peak_kw")[:, None]
        direct_kw = pvsystem.pvwatts_dc(irradiance, cell_c, peak_kw, self.parameter("power_per_k")[:, None])
        inverter_kw = peak_kw * self.parameter("inverter_ratio")[:, None]
        return np.clip(direct_kw * (1 - self.parameter("losses")[:, None]), 0, inverter_kw)
