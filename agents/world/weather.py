"""Weather over a span of PTUs, real or forecast, and the sun that goes with it."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from pvlib import clearsky, irradiance, solarposition

from agents.arrays import Floats

HALF_PTU = pd.Timedelta(minutes=7.5)


@dataclass(frozen=True)
class Sun:
    """Where the sun stands in the middle of each PTU."""

    zenith_deg: Floats
    azimuth_deg: Floats
    day_of_year: Floats
    clear_sky_w_per_m2: Floats

    @classmethod
    def over(cls, times: pd.DatetimeIndex, latitude: float, longitude: float) -> Self:
        position = solarposition.get_solarposition(times + HALF_PTU, latitude, longitude)
        zenith = position["apparent_zenith"]
        clear = clearsky.haurwitz(zenith)["ghi"].to_numpy()
        return cls(zenith.to_numpy(), position["azimuth"].to_numpy(), times.day_of_year.to_numpy(float), clear)

    def __getitem__(self, ptus: slice) -> "Sun":
        return Sun(*(getattr(self, field.name)[ptus] for field in fields(self)))


@dataclass(frozen=True)
class Weather:
    temperature_c: Floats
    ghi_w_per_m2: Floats
    wind_m_per_s: Floats
    """At 10 m."""
    sun: Sun

    def __getitem__(self, ptus: slice) -> "Weather":
        return Weather(self.temperature_c[ptus], self.ghi_w_per_m2[ptus], self.wind_m_per_s[ptus], self.sun[ptus])

    def on_plane(self, tilt_deg: Floats, azimuth_deg: Floats) -> Floats:
        """Irradiance in W/m2, one row per plane: the Erbs split, then the Hay-Davies sky. South is 180."""
        planes, plane_of = np.unique(np.column_stack([tilt_deg, azimuth_deg]), axis=0, return_inverse=True)
        direct, diffuse, outside = self._components
        received = irradiance.get_total_irradiance(
            planes[:, :1],
            planes[:, 1:],
            self.sun.zenith_deg,
            self.sun.azimuth_deg,
            direct,
            self.ghi_w_per_m2,
            diffuse,
            dni_extra=outside,
            albedo=0.2,
            model="haydavies",
        )
        return np.maximum(received["poa_global"], 0.0)[plane_of.ravel()]

    @cached_property
    def _components(self) -> tuple[Floats, Floats, Floats]:
        split = irradiance.erbs(self.ghi_w_per_m2, self.sun.zenith_deg, self.sun.day_of_year)
        outside = irradiance.get_extra_radiation(self.sun.day_of_year)
        return np.minimum(split["dni"], outside), split["dhi"], outside
