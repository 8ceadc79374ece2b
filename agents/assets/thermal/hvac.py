"""A variable-air-volume system, after Coelho, Soares and Peças Lopes (2020)."""

from collections.abc import Sequence
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from agents.arrays import Floats
from agents.assets.base import ELECTRICITY, Asset, Environment, Hub, Placed
from agents.assets.thermal.base import (
    AIR_KWH_PER_M3_K,
    COOLING,
    HEAT,
    Celsius,
    Conveyors,
    Periods,
    ThermalAsset,
    drawn_kw,
)
from agents.assets.thermal.zone import Zone
from agents.lp import Statement
from agents.settings import Positive
from agents.world.outlook import Outlook
from agents.world.timeline import PTU_H

CFM_PER_M3_PER_H = 0.588578
FAN_KW = [
    coefficient * CFM_PER_M3_PER_H**power for power, coefficient in enumerate([4.71e-3, 1.46e-4, -4.45e-9, 2.57e-12])
]
CHORDS = np.array([0, 0.1, 0.25, 0.5, 1])
"""The parts of the largest air flow between which the plan takes the fan curve as straight."""


class Hvac(ThermalAsset):
    """Ducts and a fan that carry all heat and cooling of the building's zones. Other assets make that heat or cooling.

    The air flow is the least whole number of steps that carries the load. The fan has no flexibility of its own.
    """

    type: Literal["hvac"] = "hvac"
    max_air_m3_per_h: Positive = 34000
    """Largest air flow. It limits the heat and cooling that the zones get."""
    air_step_m3_per_h: Positive = 170
    """The step of the air flow. The plan keeps to it in an exact solve only."""
    heating_air_c: Celsius = 50
    """Supply air when heating."""
    cooling_air_c: Celsius = 12.5
    """Supply air when cooling."""
    return_air_c: Celsius = 22
    """The air that comes back from the zones."""
    fan_kw: Annotated[list[float], Field(min_length=1, max_length=4)] = Field(default=FAN_KW)
    """The running fan's power as a polynomial in the air flow in m3/h, constant term first. By default the cubic of
    Coelho et al. (2020), which gives 21.7 kW at 34,000 m3/h."""

    stage = 1
    varies = ("max_air_m3_per_h",)
    in_slots = ("max_air_m3_per_h", "fan_kw")

    @model_validator(mode="after")
    def _is_physical(self) -> Self:
        if not self.cooling_air_c < self.return_air_c < self.heating_air_c:
            raise ValueError("the temperatures must be in the order cooling_air_c < return_air_c < heating_air_c")
        if self.air_step_m3_per_h > self.max_air_m3_per_h:
            raise ValueError("air_step_m3_per_h is above max_air_m3_per_h")
        if (np.polyval(self.fan_kw[::-1], np.linspace(0, self.max_air_m3_per_h, 50)) < 0).any():
            raise ValueError("fan_kw gives a negative power below max_air_m3_per_h")
        return self

    @property
    def most_steps(self) -> int:
        return max(int(self.max_air_m3_per_h / self.air_step_m3_per_h + 1e-9), 1)

    def kw_per_step(self, carrier: str) -> float:
        supply_c = self.cooling_air_c if carrier == COOLING else self.heating_air_c
        return abs(supply_c - self.return_air_c) * AIR_KWH_PER_M3_K * self.air_step_m3_per_h

    def conveys_kw(self, carrier: str) -> float:
        return self.most_steps * self.kw_per_step(carrier)

    def check(self, building_assets: Sequence[Asset]) -> None:
        if not any(isinstance(asset, Zone) for asset in building_assets):
            raise ValueError("it has no room or house to serve")
        if sum(isinstance(asset, Hvac) for asset in building_assets) > 1:
            raise ValueError("one hvac serves all zones of a building, and this building has more")

    def state(self, problem: Statement, hub: Hub) -> None:
        """air[t] = heat[t] / (c (heating - return)) + cooling[t] / (c (return - cooling)), on chords of the curve."""
        periods = Periods.of(hub)
        heating, cooling = (drawn_kw(hub, name, Zone) * (1 / self.kw_per_step(name)) for name in (HEAT, COOLING))
        air = problem.variables("air_steps", periods.count, upper="most_steps", integer=True)
        problem.equal(air, periods.mean(heating + cooling) + problem.variables("rounding", periods.count, upper=1.0))
        chords = [problem.variables(f"chord_{n}", periods.count, upper=f"width_{n}") for n in range(len(CHORDS) - 1)]
        problem.equal(air, sum(chords[1:], start=chords[0]))
        for number, chord in enumerate(chords):
            hub.consume(ELECTRICITY, periods.held(problem.times(f"slope_{number}", chord)))


class HvacSystems(Conveyors[Hvac], of=Hvac):
    readings = ("air_m3_per_h",)
    totals = ("fan_kwh",)

    def __init__(self, placed: Sequence[Placed[Hvac]], environment: Environment) -> None:
        super().__init__(placed, environment)
        self._steps_per_kw = self.per_carrier([{c: 1 / a.kw_per_step(c) for c in (HEAT, COOLING)} for a in self.assets])
        self._step_m3_per_h, self._most_steps = self.parameter("air_step_m3_per_h"), self.parameter("most_steps")
        self._curve = np.array([[*asset.fan_kw, 0, 0, 0][:4] for asset in self.assets], dtype=float).T

    def slots(self, outlook: Outlook) -> dict[str, Floats]:
        steps = CHORDS[:, None] * self._most_steps
        widths = np.diff(steps, axis=0)
        slopes = np.diff(self._fan_kw(steps * self._step_m3_per_h), axis=0) / widths
        return {
            "most_steps": self._most_steps,
            **{f"width_{number}": width for number, width in enumerate(widths)},
            **{f"slope_{number}": slope for number, slope in enumerate(slopes)},
        }

    def convey(self, zones_kw: Floats) -> None:
        steps = np.ceil((zones_kw * self._steps_per_kw).sum(axis=0) - 1e-6)
        self.air_m3_per_h = np.clip(steps, 0, self._most_steps) * self._step_m3_per_h
        self.flow_kw[ELECTRICITY] = self._fan_kw(self.air_m3_per_h)

    def advance(self, step: int) -> None:
        self.fan_kwh = self.flow_kw[ELECTRICITY] * PTU_H

    def _fan_kw(self, air: Floats) -> Floats:
        constant, linear, square, cube = self._curve
        return (constant + air * (linear + air * (square + air * cube))) * (air > 0)
