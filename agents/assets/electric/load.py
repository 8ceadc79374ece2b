"""Electricity demand that cannot move."""

from collections.abc import Sequence
from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from agents.arrays import Floats
from agents.assets.base import ELECTRICITY, Asset, Environment, Hub, Placed, Today, Units
from agents.assets.prospect import Course, demand_course
from agents.lp import Statement
from agents.settings import NonNegative
from agents.world.data_file import DataFile
from agents.world.load_profiles import Profile, standard_shape
from agents.world.noise import correlated_noise
from agents.world.outlook import Outlook
from agents.world.randomness import stream
from agents.world.timeline import HISTORY_DAYS, PTU_H

HOURS_PER_YEAR = 8760
HOUSEHOLD_NOISE, BUSINESS_NOISE = 0.6, 0.12
SHARED_NOISE = 0.1
"""The part of the variation that all neighbours have in common, and that therefore does not average out."""


class Load(Asset):
    """Fixed demand: a standard shape with synthetic variation, or a meter file."""

    type: Literal["load"] = "load"
    profile: Profile = "household"
    """The standard shape: BDEW H0, G1, G0, G4, G3, G2, G6 and L0 in the order listed, or constant."""
    annual_kwh: NonNegative | None = None
    """Expected use in a year. With a meter it only serves to forecast days that have no history."""
    meter: DataFile | None = None
    """A meter file to use in place of the shape."""
    scale: NonNegative = 1
    """Factor on the shape or the meter."""
    noise: NonNegative | None = None
    """Relative variation around the shape: by default 0.6 for a household, none if flat, and 0.12 otherwise."""

    in_slots = ("profile", "annual_kwh", "meter", "scale", "noise")
    varies = ("scale",)

    @model_validator(mode="after")
    def _has_a_size(self) -> Self:
        if self.annual_kwh is None and self.meter is None:
            raise ValueError("a load needs annual_kwh or meter")
        return self

    @property
    def variation(self) -> float:
        usual = {"household": HOUSEHOLD_NOISE, "flat": 0.0}.get(self.profile, BUSINESS_NOISE)
        return usual if self.noise is None else self.noise

    def state(self, problem: Statement, hub: Hub) -> None:
        hub.consume(ELECTRICITY, problem.slot("demand_kw", hub.steps))


class Loads(Units[Load], of=Load):
    plans_again = True
    totals = ("load_kwh",)

    def __init__(self, placed: Sequence[Placed[Load]], environment: Environment) -> None:
        super().__init__(placed, environment)
        profiles = sorted({asset.profile for asset in self.assets})
        self._shapes = np.array([standard_shape(profile, self.timeline) for profile in profiles])
        self._shape_of = np.array([profiles.index(asset.profile) for asset in self.assets])
        self._scale = self.parameter("scale")
        self._mean_kw = np.nan_to_num(self.parameter("annual_kwh")) * self._scale / HOURS_PER_YEAR
        self._meters = {row: environment.read_meter(a.meter) for row, a in enumerate(self.assets) if a.meter}
        # Standard deviations of the logarithm, which give the stated relative variation.
        spread = np.sqrt(np.log1p(self.parameter("variation") ** 2))[:, None]
        self._shared = np.minimum(SHARED_NOISE, spread / 2)
        self._own = np.sqrt(spread**2 - self._shared**2)
        self._days: dict[int, Floats] = {}

    def demand_kw(self, day: int) -> Floats:
        """What each unit really uses on a day."""
        if day not in self._days:
            self._days = {kept: values for kept, values in self._days.items() if kept > day - HISTORY_DAYS - 3}
            self._days[day] = self._draw(day)
        return self._days[day]

    def slots(self, outlook: Outlook) -> dict[str, Floats]:
        expected_kw = outlook.demand(self.demand_kw)
        return {"demand_kw": np.where(np.isnan(expected_kw), self._standard_kw(outlook.ptus), expected_kw)}

    def course(self, outlook: Outlook) -> Course:
        return demand_course(outlook, self.slots(outlook)["demand_kw"], self.demand_kw)

    def begin_day(self, today: Today) -> None:
        super().begin_day(today)
        self._today_kw = self.demand_kw(today.day)

    def propose(self, step: int) -> None:
        self.flow_kw[ELECTRICITY] = self._today_kw[:, step]

    def advance(self, step: int) -> None:
        self.load_kwh = self.flow_kw[ELECTRICITY] * PTU_H

    def _standard_kw(self, ptus: slice) -> Floats:
        return self._mean_kw[:, None] * self._shapes[:, ptus][self._shape_of]

    def _draw(self, day: int) -> Floats:
        ptus, date = self.timeline.ptus(day), self.timeline.date(day).toordinal()
        count = ptus.stop - ptus.start
        own = np.array([stream(self.seed, name, date).standard_normal(count) for name in self.names])
        shared = stream(self.seed, "neighbourhood", date).standard_normal(count)
        exponent = self._own * correlated_noise(own, memory_h=1) + self._shared * correlated_noise(shared, memory_h=4)
        demand_kw = self._standard_kw(ptus) * np.exp(exponent - (self._own**2 + self._shared**2) / 2)
        for row, metered_kw in self._meters.items():
            demand_kw[row] = metered_kw[ptus] * self._scale[row]
        return demand_kw
