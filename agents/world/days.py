"""Lining days up by the clock."""

import numpy as np

from agents.arrays import Floats
from agents.world.timeline import Timeline

PTUS_PER_DAY = 96


def is_working_day(timeline: Timeline, day: int) -> bool:
    return bool(timeline.working_day[timeline.ptus(day).start])


def by_quarter(timeline: Timeline, day: int, values: Floats) -> Floats:
    """One day's values on the 96 quarters of the clock, whatever the day's length."""
    if values.shape[-1] == PTUS_PER_DAY:
        return values
    quarters = np.maximum.accumulate(timeline.quarter[timeline.ptus(day)])
    return values[..., np.minimum(np.searchsorted(quarters, np.arange(PTUS_PER_DAY)), len(quarters) - 1)]
