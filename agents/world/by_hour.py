"""Settings that follow the local clock."""

from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, BeforeValidator

from agents.arrays import Bools, Floats
from agents.settings import NonNegative
from agents.world.timeline import Timeline


def _flattened(value: Any) -> Any:
    if not isinstance(value, list):
        return [value]
    is_by_month = len(value) == 12 and all(isinstance(month, list) and len(month) == 24 for month in value)
    return [each for month in value for each in month] if is_by_month else value


def _fills_the_clock(values: list[float]) -> list[float]:
    if len(values) not in (1, 24, 12 * 24):
        raise ValueError(f"give one number, 24 for the hours of a day, or 12 lists of 24, not {len(values)} numbers")
    return values


ByHour = Annotated[list[NonNegative], BeforeValidator(_flattened), AfterValidator(_fills_the_clock)]
"""One number, one for each hour, or one for each hour of each month."""


def on_the_clock(values: list[float], timeline: Timeline, ptus: slice) -> Floats:
    hour = timeline.hour[ptus].astype(int)
    return np.array(values, dtype=float)[((timeline.month[ptus] - 1) * 24 + hour) % len(values)]


def between(hour: Floats, start: float, end: float) -> Bools:
    """Whether each hour lies from `start` until `end`, which may be past midnight."""
    return (hour >= start) & (hour < end) if start <= end else (hour >= start) | (hour < end)
