"""Irradiance on the PTUs of a run: shaped within each interval by the sun, and checked against it."""

import numpy as np
import pandas as pd

from agents.arrays import Floats
from market_sim.data.part import DAY_S, PTU_S

_DARK_W_PER_M2 = 1
_FEWEST_DAYS, _MOST_MINUTES_OFF = 14, 40


def follow_the_sun(ghi_w_per_m2: pd.Series, clear_w_per_m2: Floats, step_s: int, sampled_at_s: int | None) -> Floats:
    """Spreads each value over the PTUs that it stands for as a clear sky would, which keeps its energy.

    A mean stands for its interval. A sample stands for an interval of the same length, centred on its moment.
    """
    held = ghi_w_per_m2.to_numpy(float)
    starts_s = _seconds(ghi_w_per_m2)
    interval = starts_s // step_s - starts_s[0] // step_s + 1
    value = pd.Series(held).groupby(interval).mean().reindex(range(interval[-1] + 2)).to_numpy()
    shift_s = 0 if sampled_at_s is None else sampled_at_s - step_s // 2
    # A PTU lies in at most two of the shifted intervals.
    first = (starts_s - shift_s) // step_s - starts_s[0] // step_s + 1
    in_first = np.minimum((step_s - (starts_s - shift_s) % step_s) / PTU_S, 1)
    owner = np.minimum([first, first + 1], len(value) - 1)
    share = np.array([in_first, 1 - in_first])
    covered = np.bincount(owner.ravel(), share.ravel(), len(value))
    mean_clear = np.bincount(owner.ravel(), (share * clear_w_per_m2).ravel(), len(value)) / np.maximum(covered, 1e-9)
    shape = np.where(mean_clear[owner] > _DARK_W_PER_M2, clear_w_per_m2 / np.maximum(mean_clear[owner], 1e-9), 1)
    spread = np.where(share > 0, share * shape * value[owner], 0).sum(axis=0)
    return np.where(np.isnan(spread) | np.isnan(held), held, spread)


def _seconds(series: pd.Series) -> np.ndarray:
    return series.index.tz_convert(None).as_unit("s").to_numpy().astype(np.int64)


def out_of_step(ghi_w_per_m2: pd.Series, clear_w_per_m2: Floats) -> str | None:
    """Says so if the light comes earlier or later than clouds can explain, as it does in a wrong time zone."""
    known = ghi_w_per_m2.notna().to_numpy()
    phase = np.exp(2j * np.pi * _seconds(ghi_w_per_m2)[known] / DAY_S)
    measured, clear = (np.sum(each[known] * phase) for each in (ghi_w_per_m2.to_numpy(float), clear_w_per_m2))
    has_days = np.count_nonzero(known) >= _FEWEST_DAYS * DAY_S / PTU_S and abs(measured) > 0.3 * ghi_w_per_m2.sum()
    minutes = np.angle(measured * np.conj(clear)) / (2 * np.pi) * DAY_S / 60
    if not has_days or abs(minutes) <= _MOST_MINUTES_OFF:
        return None
    return (
        f"the irradiance comes {abs(minutes):.0f} minutes {'after' if minutes > 0 else 'before'} the sun, so east and "
        "west roofs will be wrong. Check the file's timezone and labels, and the scenario's location"
    )
