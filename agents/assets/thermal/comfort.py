"""Comfort bands that follow occupancy."""

from collections.abc import Sequence
from typing import Annotated, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from agents.arrays import Floats
from agents.assets.thermal.base import Celsius, ThermalAsset
from agents.settings import Fraction, NonNegative, Positive
from agents.world.timeline import PTU_H, Timeline

Hourly = Annotated[list[Fraction], Field(min_length=24, max_length=24)]
LOOK_AHEAD_PTUS = 48
_PRESENT_HOURS = {
    "always": (range(24), range(24)),
    "home": (range(7, 23), range(8, 23)),
    "office": (range(8, 18), range(0)),
    "shop": (range(8, 21), range(9, 19)),
}


class Comfortable(ThermalAsset):
    min_c: Celsius = 20
    """Lowest comfortable temperature when fully occupied. A thermostat heats to it."""
    max_c: Celsius = 24
    """Highest comfortable temperature when fully occupied. A thermostat cools to it."""
    empty_min_c: Celsius | None = None
    """The lowest when empty: by default 4 K under `min_c`. In between, the band follows occupancy in proportion."""
    empty_max_c: Celsius | None = None
    """The highest when empty: by default 4 K over `max_c`."""
    occupancy: Literal["always", "home", "office", "shop"] | Hourly = "always"
    """`home` is 7-23 h (8-23 on days off), `office` 8-18 on working days, and `shop` 8-21 (9-19 on days off).
    Or 24 fractions, one for each hour of the clock."""
    occupancy_days_off: Hourly | None = None
    """24 fractions for weekends and holidays, in place of what `occupancy` gives."""
    ramp_k_per_h: Positive = 1
    """Ahead of a narrower band, plan and thermostat close in on it at this rate."""
    discomfort_eur_per_kh: NonNegative | None = None
    """What the plan counts per degree and hour outside the band. It is not billed. By default it grows with the zone:
    0.2 EUR per kWh/K of heat capacity plus 1 EUR per kW/K of loss, about 1 EUR for a home."""

    @model_validator(mode="after")
    def _bands_are_nested(self) -> Self:
        empty_min_c, empty_max_c = self.empty_band_c()
        if not empty_min_c <= self.min_c <= self.max_c <= empty_max_c:
            raise ValueError("the temperatures must be in the order empty_min_c <= min_c <= max_c <= empty_max_c")
        return self

    def empty_band_c(self) -> tuple[float, float]:
        return (
            self.min_c - 4 if self.empty_min_c is None else self.empty_min_c,
            self.max_c + 4 if self.empty_max_c is None else self.empty_max_c,
        )

    def hourly_occupancy(self) -> list[list[float]]:
        """On working days, and on days off."""
        if isinstance(self.occupancy, str):
            working, off = ([float(hour in hours) for hour in range(24)] for hours in _PRESENT_HOURS[self.occupancy])
        else:
            working = off = self.occupancy
        return [working, self.occupancy_days_off or off]


class Band(NamedTuple):
    """Each is (PTUs, units)."""

    occupancy: Floats
    min_c: Floats
    max_c: Floats
    floor_c: Floats
    ceiling_c: Floats
    """Floor and ceiling are the band with its ramps. They go on for some hours beyond the PTUs asked for."""


class Bands:
    def __init__(self, assets: Sequence[Comfortable], timeline: Timeline) -> None:
        self._timeline = timeline
        self._occupancy = np.moveaxis(np.array([asset.hourly_occupancy() for asset in assets]), 0, -1)
        self._full_c = np.array([(asset.min_c, asset.max_c) for asset in assets], dtype=float).T[:, None]
        self._empty_c = np.array([asset.empty_band_c() for asset in assets], dtype=float).T[:, None]
        self._ramp_k = np.array([asset.ramp_k_per_h * PTU_H for asset in assets])

    def over(self, ptus: slice) -> Band:
        timeline, count = self._timeline, ptus.stop - ptus.start
        index = np.minimum(np.arange(ptus.start, ptus.stop + LOOK_AHEAD_PTUS), len(timeline) - 1)
        occupancy = self._occupancy[1 - timeline.working_day[index], timeline.hour[index].astype(int)]
        min_c, max_c = self._empty_c + occupancy * (self._full_c - self._empty_c)
        return Band(occupancy[:count], min_c[:count], max_c[:count], self._ramped(min_c), -self._ramped(-max_c))

    def _ramped(self, least_c: Floats) -> Floats:
        """At the end of each PTU, which is also the start of the next."""
        least_c = np.maximum(least_c[:-1], least_c[1:])
        climb_k = np.arange(len(least_c))[:, None] * self._ramp_k
        return np.maximum.accumulate((least_c - climb_k)[::-1])[::-1] + climb_k
