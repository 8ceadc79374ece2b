"""What all assets that make, store or use heat or cooling have in common."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Literal, Self, TypeVar

import numpy as np
from pydantic import Field

from agents.arrays import Floats, Ints
from agents.assets.base import ELECTRICITY, Asset, Environment, Hub, Placed, Units
from agents.lp import Statement, Vector

HEAT, HOT_WATER, COOLING = THERMAL = ("heat", "hot_water", "cooling")
"""In real time, arrays have one row for each of these, in this order."""
Carrier = Literal["heat", "hot_water", "cooling"]
Celsius = Annotated[float, Field(ge=-30, le=100)]
WATER_KWH_PER_LITRE_K = 4.186 / 3600
AIR_KWH_PER_M3_K = 1.2 * 1.005 / 3600
MEAN_MAINS_C = 12.0
TINY_KW = 1e-6

LOWEST, LOW, WANTED, HIGH, HIGHEST = range(5)
"""The rungs of `Takers.ladder_kw`."""

_SOURCES = {
    HEAT: "a heat_pump, gas_boiler, electric_boiler or chp",
    HOT_WATER: "a heat_pump, gas_boiler, electric_boiler or chp that serves it",
    COOLING: "an air_conditioner, or a heat_pump with cooling_kw",
}


class ThermalAsset(Asset):
    """An asset on one or more thermal carriers."""

    def uses(self) -> tuple[str, ...]:
        """The carriers that it is a final user of."""
        return ()

    def stores(self) -> tuple[str, ...]:
        return ()

    def makes(self) -> tuple[str, ...]:
        return ()

    def period_h(self) -> float:
        """For how long it wants the building's planned thermal flows held constant."""
        return 0.0

    def stored_at_c(self, carrier: str) -> float | None:
        """The usual temperature at which it stores a carrier, if it has one."""
        return None

    def hottest_c(self, carrier: str) -> float:
        """The temperature beyond which it cannot heat a store."""
        return np.inf

    def conveys_kw(self, carrier: str) -> float:
        """The most that it lets through to the building's zones."""
        return np.inf

    def carriers(self) -> tuple[str, ...]:
        return (ELECTRICITY, *self.uses(), *self.stores(), *self.makes())

    def structure(self) -> Hashable:
        return (super().structure(), self.carriers())


def thermal(assets: Sequence[Asset]) -> list[ThermalAsset]:
    return [asset for asset in assets if isinstance(asset, ThermalAsset)]


def made_by(assets: Sequence[Asset]) -> set[str]:
    return {carrier for asset in thermal(assets) for carrier in asset.makes()}


def used_by(assets: Sequence[Asset]) -> set[str]:
    return {carrier for asset in thermal(assets) for carrier in asset.uses()}


def require_source(carrier: str, assets: Sequence[Asset]) -> None:
    if carrier not in made_by(assets):
        raise ValueError(f"nothing in the building makes {carrier}: add {_SOURCES[carrier]}")


def drawn_kw(hub: Hub, carrier: str, kind: type[ThermalAsset] = ThermalAsset) -> Vector:
    """What the final users stated so far plan to take."""
    users = (flows for asset, flows in hub.others if isinstance(asset, kind) and carrier in asset.uses())
    return sum((flows[carrier] for flows in users if carrier in flows), start=np.zeros(hub.steps))


def mains_c(day_of_year: Floats | Ints) -> Floats:
    """Dutch tap water: 5 C in early February and 19 C in August (Hügel 2018)."""
    return MEAN_MAINS_C + 7 * np.sin(2 * np.pi * day_of_year / 365 - 0.7 * np.pi)


@dataclass(frozen=True)
class Periods:
    """The spans, of one or more steps each, over which a building's planned thermal flows are constant."""

    count: int
    length: int
    hours: float

    @classmethod
    def of(cls, hub: Hub) -> Self:
        wanted_h = max((asset.period_h() for asset in thermal(hub.assets)), default=0.0)
        length = max(int(wanted_h / hub.step_h), 1)
        length = length if hub.may_coarsen and hub.steps % length == 0 else 1
        return cls(hub.steps // length, length, length * hub.step_h)

    def held(self, per_period: Vector) -> Vector:
        return np.repeat(per_period, self.length)

    def mean(self, per_step: Vector) -> Vector:
        return per_step if self.length == 1 else per_step.reshape(-1, self.length).sum(axis=1) * (1 / self.length)

    def opening(self, before: Vector, after: Vector) -> Vector:
        """A level at the start of each step, on a straight line through each period."""
        if self.length == 1:
            return before
        part = np.tile(np.arange(self.length) / self.length, self.count)
        return self.held(before) * (1 - part) + self.held(after) * part

    def flows(self, problem: Statement, name: str, upper: str, rated: str) -> Vector:
        """Variables from zero to a slot with one number per step, which never exceeds the single number `rated`."""
        if self.length == 1:
            return problem.variables(name, self.count, upper=upper)
        flows = problem.variables(name, self.count, upper=rated)
        problem.at_most(flows, self.mean(problem.slot(upper, self.count * self.length)))
        return flows

    def levels(self, problem: Statement, name: str, lower: str, upper: str) -> Vector:
        """Variables between two slots that hold for the end of each step."""
        if self.length == 1:
            return problem.variables(name, self.count, lower=lower, upper=upper)
        levels = problem.variables(name, self.count, lower=-np.inf)
        steps, ends = self.count * self.length, slice(self.length - 1, None, self.length)
        problem.at_most(problem.slot(lower, steps)[ends], levels)
        problem.at_most(levels, problem.slot(upper, steps)[ends])
        return levels


AnyThermal = TypeVar("AnyThermal", bound=ThermalAsset)


class ThermalUnits(Units[AnyThermal]):
    """Their flows are set by the building's `ThermalDispatch`, after `propose`."""

    plans_again = True

    def __init__(self, placed: Sequence[Placed[AnyThermal]], environment: Environment) -> None:
        super().__init__(placed, environment)
        self.thermal_kw = np.zeros((len(THERMAL), self.count))
        """This PTU's consumption of each thermal carrier."""
        self._rows = [(row, carrier) for row, carrier in enumerate(THERMAL) if carrier in self.flow_kw]

    def propose(self, step: int) -> None:
        """Says what it can give or take."""

    def settle(self, thermal_kw: Floats) -> None:
        self.thermal_kw = thermal_kw
        for row, carrier in self._rows:
            self.flow_kw[carrier] = thermal_kw[row]

    def planned_kw(self) -> Floats:
        """Today's planned consumption: (steps, carriers, units)."""
        return np.stack([self.plan[f"{carrier}_kw"].T for carrier in THERMAL], axis=1)

    def per_carrier(self, values: Sequence[dict[str, Any]], default: float = 0.0) -> Floats:
        """(carriers, units), from one mapping per unit."""
        return np.array([[own.get(carrier, default) for own in values] for carrier in THERMAL], dtype=float)


class Takers(ThermalUnits[AnyThermal]):
    """Final users and stores."""

    is_zone: ClassVar[bool] = False

    def __init__(self, placed: Sequence[Placed[AnyThermal]], environment: Environment) -> None:
        super().__init__(placed, environment)
        self.ladder_kw = np.zeros((5, len(THERMAL), self.count))
        """What each could take now, in rising order. From LOW to HIGH it stays within its limits of comfort or
        temperature. LOWEST, never above zero, and HIGHEST are what physics allows."""


class Conveyors(ThermalUnits[AnyThermal]):
    """Fans and pumps, whose electricity follows what the zones take."""

    def convey(self, zones_kw: Floats) -> None:
        raise NotImplementedError
