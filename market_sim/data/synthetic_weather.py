"""Synthetic weather with the climate of the central Netherlands."""

import numpy as np
import pandas as pd
from pvlib import clearsky, solarposition

from agents.arrays import Floats
from agents.world.noise import hourly_noise, minutes_since_epoch

MEAN_TEMPERATURE_C = 11.8
SEASONAL_SWING_K = 7.2
COLDEST_DAY = 20
WARMEST_SOLAR_HOUR = 14.5
MINUTES_PER_YEAR = 365.2425 * 24 * 60


def synthetic_weather(
    times: pd.DatetimeIndex, seed: int, latitude: float = 52.1, longitude: float = 5.18
) -> pd.DataFrame:
    """Weather for the PTUs that start at `times`. The place sets the path of the sun; the climate stays Dutch."""
    minutes = minutes_since_epoch(times)
    day_of_year = minutes % MINUTES_PER_YEAR / (24 * 60) + 1
    solar_hour = ((minutes + 7.5) / 60 + longitude / 15) % 24
    winter = np.cos(2 * np.pi * (day_of_year - COLDEST_DAY) / 365.2425)
    afternoon = np.cos(2 * np.pi * (solar_hour - WARMEST_SOLAR_HOUR) / 24)
    sunny_season = np.cos(2 * np.pi * (day_of_year - 172) / 365.2425)

    def noise(name: str, memory_h: float) -> Floats:
        return hourly_noise(seed, f"weather/{name}", minutes, memory_h)

    westerly, southerly, fair = noise("westerly", 45), noise("southerly", 25), noise("fair", 24)
    clearness = 0.85 * fair - 0.25 * westerly + 0.45 * noise("clouds", 2)
    clear_sky_share = 0.08 + 0.92 / (1 + np.exp(-(0.45 + 0.45 * sunny_season + 1.6 * clearness)))

    # Wind from the sea is mild in winter and cool in summer; a clear sky does the opposite.
    anomaly_k = 3.1 * noise("air mass", 100) + winter * (1.2 * westerly - 0.7 * fair)
    daily_swing_k = (3.1 + 1.6 * sunny_season) * (1 + 0.45 * np.tanh(fair))
    temperature_c = MEAN_TEMPERATURE_C - SEASONAL_SWING_K * winter + anomaly_k + daily_swing_k * afternoon

    wind_m_per_s = 2.9 * np.hypot(westerly + 0.5, southerly + 0.4) * (1 + 0.13 * winter)
    wind_m_per_s *= 1 + (0.17 + 0.1 * sunny_season) * afternoon
    return pd.DataFrame(
        {
            "temperature_c": temperature_c,
            "ghi_w_per_m2": clear_sky_share * _clear_sky_w_per_m2(day_of_year, solar_hour, latitude),
            "wind_m_per_s": wind_m_per_s,
        },
        index=times,
    )


def _clear_sky_w_per_m2(day_of_year: Floats, mean_solar_hour: Floats, latitude: float) -> Floats:
    hour_angle_deg = 15 * (mean_solar_hour - 12) + solarposition.equation_of_time_spencer71(day_of_year) / 4
    zenith = solarposition.solar_zenith_analytical(
        np.radians(latitude), np.radians(hour_angle_deg), solarposition.declination_spencer71(day_of_year)
    )
    return clearsky.haurwitz(pd.Series(np.degrees(zenith)))["ghi"].to_numpy()
