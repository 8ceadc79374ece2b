"""Cooking, on electricity or gas."""

from collections.abc import Sequence
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from agents.arrays import Floats
from agents.assets.base import ELECTRICITY, GAS, Asset, Environment, Hub, Placed, Today, Units
from agents.assets.prospect import Course, demand_course
from agents.lp import Statement
from agents.settings import Hour, NonNegative
from agents.world.outlook import Outlook
from agents.world.randomness import stream
from agents.world.timeline import HISTORY_DAYS, PTU_H

DAYS_PER_YEAR = 365
MOST_MEALS = 6


class Cooking(Asset):
    """A kitchen that cooks every day, with equal energy for each meal. It cannot move, and has no flexibility."""

    type: Literal["cooking"] = "cooking"
    annual_kwh: NonNegative
    """Electricity or gas used in a year."""
    fuel: Literal["electricity", "gas"] = "electricity"
    """Gas needs a gas price in the tariff."""
    meal_hours: Annotated[list[Hour], Field(min_length=1, max_length=MOST_MEALS)] = Field(default=[17.5])
    """When cooking usually starts, on the local clock."""
    duration_h: Annotated[float, Field(ge=PTU_H, le=12)] = 0.75
    """How long a meal takes to cook."""
    spread_h: Annotated[float, Field(ge=0, le=6)] = 0.6
    """Standard deviation of the start from day to day. Cooking stays within its day."""

    in_slots = ("annual_kwh", "meal_hours", "duration_h", "spread_h")
    varies = ("annual_kwh",)

    def carriers(self) -> tuple[str, ...]:
        return (GAS if self.fuel == "gas" else ELECTRICITY,)

    def state(self, problem: Statement, hub: Hub) -> None:
        # A fixed variable, since the gas price is a slot too and slots cannot multiply each other.
        hub.consume(self.carriers()[0], problem.variables("power_kw", hub.steps, "demand_kw", "demand_kw"))


class Kitchens(Units[Cooking], of=Cooking):
    plans_again = True

    def __init__(self, placed: Sequence[Placed[Cooking]], environment: Environment) -> None:
        super().__init__(placed, environment)
        self._uses = {carrier: np.array([carrier in a.carriers() for a in self.assets]) for carrier in self.flow_kw}
        self._meals = np.array([len(asset.meal_hours) for asset in self.assets])
        self._kitchen = np.repeat(np.arange(self.count), self._meals)
        self._hour = np.concatenate([asset.meal_hours for asset in self.assets])
        self._duration_h, self._spread_h = (self.parameter(name)[self._kitchen] for name in ("duration_h", "spread_h"))
        self._power_kw = (self.parameter("annual_kwh") / DAYS_PER_YEAR / self._meals)[self._kitchen] / self._duration_h
        self._days: dict[int, Floats] = {}

    def demand_kw(self, day: int) -> Floats:
        """What each kitchen really uses on a day."""
        if day not in self._days:
            self._days = {kept: values for kept, values in self._days.items() if kept > day - HISTORY_DAYS - 3}
            self._days[day] = self._draw(day)
        return self._days[day]

    def slots(self, outlook: Outlook) -> dict[str, Floats]:
        return {"demand_kw": outlook.demand(self.demand_kw)}

    def course(self, outlook: Outlook) -> Course:
        def electric_kw(day: int) -> Floats:
            return self.demand_kw(day) * self._uses[ELECTRICITY][:, None]

        return demand_course(outlook, outlook.demand(electric_kw), electric_kw)

    def begin_day(self, today: Today) -> None:
        super().begin_day(today)
        self._today_kw = {carrier: self.demand_kw(today.day).T * uses for carrier, uses in self._uses.items()}

    def propose(self, step: int) -> None:
        for carrier, power_kw in self._today_kw.items():
            self.flow_kw[carrier] = power_kw[step]

    def _draw(self, day: int) -> Floats:
        hours, date = self.timeline.hour[self.timeline.ptus(day)], self.timeline.date(day).toordinal()
        draws = [
            stream(self.seed, name, date).standard_normal(n) for name, n in zip(self.names, self._meals, strict=True)
        ]
        on_clock = self._hour + self._spread_h * np.concatenate(draws)
        length = self._duration_h / PTU_H
        first = np.minimum(np.maximum.accumulate(hours).searchsorted(on_clock - PTU_H / 2), len(hours) - length)
        cooked = np.clip(np.arange(len(hours) + 1) - first[:, None], 0, length[:, None])
        return np.add.reduceat(np.diff(cooked) * self._power_kw[:, None], self._meals.cumsum() - self._meals)
