"""From heat readings to the demand that a heat pump must meet (Jansen 2024, sections 3.3 and 5.2)."""

import numpy as np
import pandas as pd
from scipy.ndimage import convolve1d

from agents.arrays import Floats, Ints
from agents.world.timeline import PTUS_PER_HOUR

BASE_C, HEATING_BELOW_C = 18.0, 14.0
REGRESSION_COP = 3.0
WELL_INSULATED_KWH_PER_M2 = (0.02, -16.79)
"""Slope and intercept of a heat pump's yearly electricity against degree days, for a well insulated office."""
HOURS_BEHIND, HOURS_AHEAD = 1, 4
MOST_COARSE_STEPS = 20
WATER_KJ_PER_KG_K, WATER_KG_PER_M3 = 4.19, 984.46
"""At 57.5 C."""


def is_coarse(heat_kw: Floats) -> bool:
    """Whether the meter counts in steps so large that its readings take only a few whole multiples of one."""
    levels = np.unique(heat_kw[heat_kw > 0])
    if not len(levels) or heat_kw.min() > 0:
        return False
    multiples = levels / levels[0]
    return bool(multiples[-1] <= MOST_COARSE_STEPS and np.allclose(multiples, multiples.round(), atol=0.01))


def redistributed(heat_kw: Floats, shape: Floats, day: Ints) -> Floats:
    """Each day's heat, spread as `shape` is on that day, or evenly if the shape has none."""
    day = day - day.min()
    shape = np.where(np.bincount(day, shape)[day] > 0, shape, 1.0)
    return shape * (np.bincount(day, heat_kw) / np.bincount(day, shape))[day]


def degree_days(temperature_c: pd.Series) -> float:
    """Heating degree days. A day is a UTC day, as at KNMI, and its mean lies halfway between its extremes."""
    days = temperature_c.tz_convert("UTC").resample("D")
    mean_c = ((days.max() + days.min()) / 2).round(6)
    return float((BASE_C - mean_c)[mean_c < HEATING_BELOW_C].sum())


def intensity_kwh_per_m2(yearly_heat_kwh: float, heated_area_m2: float) -> float:
    """The electricity that a heat pump would need, which is what the regression is stated in."""
    return yearly_heat_kwh / REGRESSION_COP / heated_area_m2


def well_insulated_kwh_per_m2(yearly_degree_days: float) -> float:
    slope, intercept = WELL_INSULATED_KWH_PER_M2
    return slope * yearly_degree_days + intercept


def insulation_reduction(yearly_heat_kwh: float, heated_area_m2: float, yearly_degree_days: float) -> float:
    """The fraction of heat saved by insulating well. None is, in a building that already does better."""
    now = intensity_kwh_per_m2(yearly_heat_kwh, heated_area_m2)
    return max(1 - well_insulated_kwh_per_m2(yearly_degree_days) / now, 0.0)


def insulated(heat_kw: Floats, reduction: float) -> Floats:
    """Less heat, and a slower building: a moving mean from one hour before until four hours after."""
    window = np.zeros(2 * HOURS_AHEAD * PTUS_PER_HOUR + 1)
    window[: (HOURS_AHEAD + HOURS_BEHIND) * PTUS_PER_HOUR + 1 : PTUS_PER_HOUR] = 1 / (HOURS_AHEAD + HOURS_BEHIND + 1)
    # Wrapping round keeps the total.
    return convolve1d(heat_kw, window, mode="wrap") * (1 - reduction)


def heat_pump_kw(heat_kw: Floats, coverage: float) -> float:
    """The capacity that meets `coverage` of the quarter of hours with the highest demand."""
    hourly_kw = pd.Series(heat_kw).groupby(np.arange(len(heat_kw)) // PTUS_PER_HOUR).mean().to_numpy()
    return float(np.quantile(hourly_kw, 1 - (1 - coverage) / 4, method="inverted_cdf"))


def buffer_m3(capacity_kwh: float, low_c: float, high_c: float) -> float:
    return capacity_kwh * 3600 / (WATER_KJ_PER_KG_K * (high_c - low_c)) / WATER_KG_PER_M3
