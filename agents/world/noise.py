"""Persistent random series whose value at a moment depends on the seed and that moment alone."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from agents.arrays import Floats, Ints
from agents.world.randomness import stream
from agents.world.timeline import PTU_H

MEMORIES_PER_CHUNK = 16
"""What is older than this many times the memory weighs 1e-7, so chunks join without a visible seam."""


def red_noise(seed: int, name: str, steps: Ints, memory_steps: float) -> Floats:
    """A standard normal AR(1) series at whole `steps`, with correlation exp(-lag / memory_steps)."""
    size = max(1440, int(MEMORIES_PER_CHUNK * memory_steps))
    kept = np.exp(-1 / memory_steps)
    chunks, offsets = np.divmod(steps, size)
    values = np.empty(len(steps))
    for chunk in np.unique(chunks).tolist():
        shocks = np.concatenate([stream(seed, name, part).standard_normal(size) for part in (chunk - 1, chunk)])
        smoothed = pd.Series(shocks).ewm(alpha=1 - kept, adjust=False).mean().to_numpy()[size:]
        inside = chunks == chunk
        values[inside] = smoothed[offsets[inside]]
    return values * np.sqrt((1 + kept) / (1 - kept))


def minutes_since_epoch(times: pd.DatetimeIndex) -> Ints:
    return times.as_unit("s").asi8 // 60


def hourly_noise(seed: int, name: str, minutes: Ints, memory_h: float) -> Floats:
    """Red noise drawn on the hour, with straight lines in between."""
    hours, past = np.divmod(minutes, 60)
    before, after = red_noise(seed, name, np.concatenate([hours, hours + 1]), memory_h).reshape(2, -1)
    return before + (after - before) * past / 60


def correlated_noise(white: Floats, memory_h: float) -> Floats:
    """Turns standard normal draws into a series of unit variance that forgets in `memory_h`, along the last axis."""
    kept = np.exp(-PTU_H / memory_h)
    shocks = white * np.sqrt(1 - kept**2)
    shocks[..., 0] = white[..., 0]
    return lfilter([1.0], [1.0, -kept], shocks)
