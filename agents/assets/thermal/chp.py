"""Combined heat and power."""

from collections.abc import Sequence
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from agents.arrays import Floats
from agents.assets.base import ELECTRICITY, GAS, Asset, AssetError, Environment, Flex, Hub, Placed
from agents.assets.electric.generator import Generator
from agents.assets.electric.load import Load
from agents.assets.thermal.boilers import Served
from agents.assets.thermal.converter import Converter, ElectricConverters
from agents.assets.thermal.heat_pump import HeatPump
from agents.lp import Statement
from agents.settings import Efficiency, NonNegative
from agents.world.outlook import Outlook
from agents.world.timeline import PTU_H


class Chp(Converter):
    """A gas engine that makes power and heat in a fixed ratio. It cannot dump heat. Its rule is to follow the heat."""

    type: Literal["chp"] = "chp"
    power_kw: NonNegative
    """Most electric output. The most heat is `power_kw * heat_efficiency / power_efficiency`."""
    power_efficiency: Efficiency = 0.32
    """Electricity per unit of gas, at the lower heating value."""
    heat_efficiency: Efficiency = 0.58
    """Heat per unit of gas."""
    serves: Served = Field(default=["heat", "hot_water"])
    """What it heats: `heat`, `hot_water` or both."""
    free_split: bool = False
    """Burns gas for power and for heat separately, each up to its rating, as in Ata et al. No real CHP can."""
    feeds_heat_pumps: bool = True
    """If false, such units together plan no more power than the building uses apart from its heat pumps."""

    priority = 1
    fuels = (ELECTRICITY, GAS)
    stage = 2
    varies = ("power_kw",)
    in_slots = ("power_kw",)

    @model_validator(mode="after")
    def _makes_no_energy(self) -> Self:
        if self.power_efficiency + self.heat_efficiency > 1.11:
            raise ValueError("power_efficiency and heat_efficiency add up to more than gas holds (1.11)")
        return self

    def rated_kw(self) -> dict[str, float]:
        return dict.fromkeys(self.serves, self.power_kw * self.heat_efficiency / self.power_efficiency)

    def gas_per_kwh(self) -> float:
        return 1 / self.heat_efficiency

    def state(self, problem: Statement, hub: Hub) -> None:
        """gas[t] = heat[t] / heat_efficiency = power[t] / power_efficiency, or with a free split their sum."""
        super().state(problem, hub)
        if self.free_split:
            power = problem.variables("split_kw", hub.steps, upper="split_power_kw")
            hub.supply(ELECTRICITY, power)
            hub.consume(GAS, power * (1 / self.power_efficiency))
        if self is next((asset for asset in reversed(hub.assets) if _is_barred(asset)), None):
            counted = (
                flows[ELECTRICITY]
                for asset, flows in hub.others
                if ELECTRICITY in flows and (_is_barred(asset) or not isinstance(asset, Chp | HeatPump | Generator))
            )
            problem.at_most(0.0, sum(counted, start=hub.flows[ELECTRICITY]))


def _is_barred(asset: Asset) -> bool:
    return isinstance(asset, Chp) and not asset.feeds_heat_pumps


def _refuse_exporting_meters(unit: Placed[Chp], environment: Environment) -> None:
    """No plan can keep a CHP's power below a use that is negative."""
    for load in unit.building_assets:
        if isinstance(load, Load) and load.meter and (environment.read_meter(load.meter) < 0).any():
            raise AssetError(
                f"{unit.building_id}/{unit.asset.id}: feeds_heat_pumps = false limits it to the building's use, "
                f'but the meter of "{load.id}" has negative values'
            )


class Chps(ElectricConverters[Chp], of=Chp):
    planned = (*ElectricConverters.planned, "split_kw")
    totals = ("generated_kwh",)
    generates = True

    def __init__(self, placed: Sequence[Placed[Chp]], environment: Environment) -> None:
        super().__init__(placed, environment)
        for unit in placed:
            if _is_barred(unit.asset):
                _refuse_exporting_meters(unit, environment)
        self._is_split = self.parameter("free_split") > 0
        self._gas_per_power = 1 / self.parameter("power_efficiency")
        self.electricity_per_kwh[:] = np.where(self._is_split, 0.0, -self.gas_per_kwh / self._gas_per_power)
        # A rule follows the heat, so with a free split it makes no power.
        self._most_split_kw = self.parameter("power_kw") * (self._is_split & ~self.rule_based)

    def slots(self, outlook: Outlook) -> dict[str, Floats]:
        return super().slots(outlook) | {"split_power_kw": self._most_split_kw}

    def propose(self, step: int) -> None:
        self._split_kw = self.plan["split_kw"][:, step]

    def settle(self, thermal_kw: Floats) -> None:
        super().settle(thermal_kw)
        self.flow_kw[ELECTRICITY] -= self._split_kw
        self.flow_kw[GAS] += self._split_kw * self._gas_per_power

    def flexibility(self, step: int) -> Flex:
        joint, split, fuel = self.offer(step), self._is_split, self.gas_eur_per_mwh * self._gas_per_power
        recovered = (None if part is None else part * ~split for part in (joint.up_recovered, joint.down_recovered))
        up_recovered, down_recovered = recovered
        return Flex(
            joint.up_kw + self._most_split_kw - self._split_kw,
            joint.down_kw + self._split_kw,
            np.where(split, fuel, joint.up_eur_per_mwh),
            np.where(split, fuel, joint.down_eur_per_mwh),
            up_recovered,
            down_recovered,
        )

    def shift(self, step: int, change_kw: Floats) -> None:
        self._split_kw = self._split_kw - change_kw * self._is_split
        self.move(change_kw * ~self._is_split)

    def advance(self, step: int) -> None:
        self.generated_kwh = self.flow_kw[ELECTRICITY] * -PTU_H
