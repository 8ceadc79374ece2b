"""What everything that makes heat or cooling shares."""

from collections.abc import Callable, Sequence
from typing import ClassVar, TypeVar

import numpy as np

from agents.arrays import Floats
from agents.assets.base import ELECTRICITY, GAS, Asset, Environment, Flex, Hub, Placed
from agents.assets.prospect import COMFORT, RANK_EUR_PER_MWH, Course
from agents.assets.reacting import Answering
from agents.assets.thermal.base import COOLING, HEAT, THERMAL, Periods, ThermalAsset, ThermalUnits, used_by
from agents.lp import Statement, Vector
from agents.world.outlook import Outlook
from agents.world.timeline import PTU_H

FREE = 0
"""The priority of heat that costs nothing, and is therefore taken whenever there is room."""
RELUCTANCE_EUR_PER_KWH = 0.15
"""Per step of priority. It makes the prognosis of a rule-based building call on its sources in the rule's order."""


class Converter(ThermalAsset):
    priority: ClassVar[int]
    """Rules, and corrections to a plan, call on the lowest first."""
    fuels: ClassVar[tuple[str, ...]] = (ELECTRICITY,)

    def rated_kw(self) -> dict[str, float]:
        """The most output per carrier, if it makes nothing else."""
        raise NotImplementedError

    def gas_per_kwh(self) -> float:
        """Of output. It cannot be a slot, because the gas price is one."""
        return 0.0

    def makes(self) -> tuple[str, ...]:
        return tuple(self.rated_kw())

    def carriers(self) -> tuple[str, ...]:
        return (*super().carriers(), *self.fuels)

    def check(self, building_assets: Sequence[Asset]) -> None:
        if not used_by(building_assets) & set(self.makes()):
            raise ValueError(f"it makes {' or '.join(self.makes())}, which nothing in the building uses")

    def state(self, problem: Statement, hub: Hub) -> None:
        """The sum over carriers of output[t] / rated <= 1, and fuel[t] = that of output[t] * fuel_per_kwh[t]."""
        for carrier, output in self.state_outputs(problem, hub).items():
            if ELECTRICITY in self.fuels:
                hub.consume(ELECTRICITY, problem.times(f"{ELECTRICITY}_per_{carrier}", output))
            if GAS in self.fuels:
                hub.consume(GAS, output * self.gas_per_kwh())

    def state_outputs(self, problem: Statement, hub: Hub) -> dict[str, Vector]:
        periods, used = Periods.of(hub), used_by(hub.assets)
        outputs = {
            carrier: problem.variables(f"made_{carrier}_kw", periods.count, upper=f"rated_{carrier}_kw")
            for carrier in self.makes()
            if carrier in used
        }
        if len(outputs) > 1:
            first, *rest = (problem.times(f"load_per_{carrier}_kw", output) for carrier, output in outputs.items())
            problem.at_most(sum(rest, start=first), 1.0)
        if HEAT in outputs and COOLING in outputs:
            problem.exclusive(outputs[HEAT], outputs[COOLING])
        for carrier, output in outputs.items():
            problem.minimise(problem.times("reluctance_eur_per_kwh", output * periods.hours))
            problem.break_ties(output * (self.priority * periods.hours))
            hub.supply(carrier, periods.held(output))
        return {carrier: periods.held(output) for carrier, output in outputs.items()}


AnyConverter = TypeVar("AnyConverter", bound=Converter)


class Converters(ThermalUnits[AnyConverter]):
    """A subclass fills in the arrays below, (carriers, units) or (units,). `Sources` decides what each makes."""

    planned: ClassVar[tuple[str, ...]] = tuple(f"{carrier}_kw" for carrier in THERMAL)
    changes: ClassVar[bool] = False
    """Whether `update` must be called in each PTU."""

    def __init__(self, placed: Sequence[Placed[AnyConverter]], environment: Environment) -> None:
        super().__init__(placed, environment)
        ratings = [
            {carrier: kw for carrier, kw in unit.asset.rated_kw().items() if carrier in used_by(unit.building_assets)}
            for unit in placed
        ]
        self.rated_kw = self.capacity_kw = self.per_carrier(ratings)
        self.electricity_per_kwh = np.zeros(self.rated_kw.shape)
        self.gas_per_kwh = np.tile([asset.gas_per_kwh() for asset in self.assets], (len(THERMAL), 1))
        self.gas_eur_per_mwh = np.array([unit.gas_eur_per_mwh for unit in placed])
        self.least_load = np.zeros(self.count)
        """The lowest fraction of its capacity that it runs at."""
        self.one_at_a_time, self.must_run = np.zeros((2, self.count), dtype=bool)
        self.has_hottest = np.array([any(np.isfinite(a.hottest_c(c)) for c in THERMAL) for a in self.assets])

    def update(self, step: int, store_c: Floats) -> None:
        """Sets capacity and efficiency for this PTU. `store_c` is NaN where a carrier has no tank."""

    def slots(self, outlook: Outlook) -> dict[str, Floats]:
        priority = self.assets[0].priority
        slots = {"reluctance_eur_per_kwh": priority * self.rule_based * RELUCTANCE_EUR_PER_KWH}
        for row, carrier in self._rows:
            rated_kw = self.rated_kw[row]
            slots[f"rated_{carrier}_kw"] = rated_kw
            slots[f"load_per_{carrier}_kw"] = 1 / np.where(rated_kw > 0, rated_kw, np.inf)
            slots[f"{ELECTRICITY}_per_{carrier}"] = self.electricity_per_kwh[row]
        return slots

    def settle(self, thermal_kw: Floats) -> None:
        super().settle(thermal_kw)
        for fuel in self.assets[0].fuels:
            per_kwh = self.gas_per_kwh if fuel == GAS else self.electricity_per_kwh
            self.flow_kw[fuel] = 0.0 - (thermal_kw * per_kwh).sum(axis=0)


class ElectricConverters(Converters[AnyConverter], Answering[AnyConverter]):
    """Those that take or give electricity, and so have flexibility. `ThermalFlex` shares the slack among them."""

    totals: ClassVar[tuple[str, ...]] = ("thermal_electricity_kwh",)
    offer: Callable[[int], Flex]
    move: Callable[[Floats], None]
    last_resorts = (COMFORT,)
    trades_at_the_meter = True

    def flexibility(self, step: int) -> Flex:
        return self.offer(step)

    def course(self, outlook: Outlook) -> Course:
        planned_kw = self.planned_from(outlook.now)
        return Course(planned_kw, None, np.maximum(planned_kw, 0) if outlook.weather_doubt else None, can_wait=True)

    def last_resort(self, step: int) -> Sequence[Flex]:
        """The heat or cooling that comfort needs."""
        needed_kw = np.maximum(self.flow_kw[ELECTRICITY] - self.offer(step).up_kw, 0)
        return (Flex(needed_kw, np.zeros(self.count), RANK_EUR_PER_MWH[COMFORT], 0.0),)

    def shift(self, step: int, change_kw: Floats) -> None:
        self.move(change_kw)

    def advance(self, step: int) -> None:
        self.thermal_electricity_kwh = self.flow_kw[ELECTRICITY] * PTU_H
