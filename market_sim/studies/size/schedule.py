"""The linear problem of a building's own energy over the whole period, in which every size is a variable.

It is stated as if there were no grid: demand that is left unmet here is bought.
"""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy import sparse

from agents.arrays import Floats
from agents.assets.base import ELECTRICITY
from agents.assets.electric.pv import Pv
from agents.assets.thermal.demand import HeatDemand
from agents.assets.thermal.heat_pump import HeatPump
from agents.building.problem import BuildingSpec
from agents.flex.limits import UNLIMITED_KW
from agents.lp import Problem, Statement
from agents.lp.joint import Joint
from agents.world.timeline import PTU_H
from market_sim.errors import InputError
from market_sim.studies.size.case import SizingCase
from market_sim.studies.size.rules import battery_of, buffer_of

PUMP, BATTERY, BUFFER = -3, -2, -1
"""Places in a vector of sizes, which starts with the panel areas."""


def compiled(case: SizingCase) -> Problem:
    settings, minutes = case.settings, case.settings.joint_step_minutes
    steps, rest = divmod(len(case.electricity_kw), minutes // 15)
    if rest:
        raise InputError(f"the clock change in this period does not fit sizing.joint_step_minutes = {minutes}")
    assets = (
        Pv(id="pv", peak_kw=0),
        battery_of(settings.battery, 0),
        HeatDemand(id="demand", annual_kwh=0),
        buffer_of(settings.buffer, 0),
        HeatPump(id="pump", heat_kw=0, serves=["heat"]),
    )
    return Problem(partial(_state, replace(case.spec, assets=assets), steps, minutes / 60))


def _state(spec: BuildingSpec, steps: int, step_h: float, problem: Statement) -> None:
    """The assets' own constraints, and own[t] = the electricity that they leave, at most the building's demand."""
    flows = spec.state_assets(problem, steps, step_h)
    flows[ELECTRICITY] = flows[ELECTRICITY] + problem.variables("own_kw", steps, upper="electricity_kw")
    for balance in flows.values():
        problem.equal(balance, 0.0)


class OwnSupply(Joint):
    def __init__(self, case: SizingCase, problem: Problem, insulated: bool) -> None:
        super().__init__(f"the sizing of {case.spec.id}")
        settings, heat_kw, ptus = case.settings, case.heat_kw[insulated], case.settings.joint_step_minutes // 15

        def per_step(per_ptu: Floats) -> Floats:
            return per_ptu.reshape(*per_ptu.shape[:-1], -1, ptus).mean(axis=-1)

        self.sizes = sizes = self.variables(len(case.surfaces.ids) + 3)
        empty = [
            "pv.least_kw",
            "battery.lowest_kwh",
            "battery.start_kwh",
            "battery.standby_kw",
            "pump.reluctance_eur_per_kwh",
        ]
        empty += [f"buffer.heat_{level}_kwh" for level in ("start", "least", "reserve")]
        numbers: dict[str, Floats | float] = {
            **{f"asset.{name}": 0.0 for name in empty},
            "electricity_kw": per_step(case.electricity_kw),
            "asset.demand.demand_kw": per_step(heat_kw),
            "asset.buffer.power_kw": UNLIMITED_KW,
            "asset.pump.electricity_per_heat": 1 / settings.heat_pump.cop,
        }
        sized = {
            "asset.pv.available_kw": sizes[:PUMP].mixed(sparse.csr_array(per_step(case.surfaces.kw_per_m2).T)),
            "asset.pump.rated_heat_kw": sizes[[PUMP]],
            "asset.battery.highest_kwh": sizes[[BATTERY]],
            "asset.battery.power_kw": sizes[[BATTERY]] * settings.battery.kw_per_kwh,
            "asset.buffer.heat_most_kwh": sizes[[BUFFER]],
        }
        block = self.add(problem, numbers, sized)
        self.own_kwh = (block["own_kw"] + block["asset.demand.heat_kw"]).sum() * (ptus * PTU_H)
        self.demand_kwh = float(case.electricity_kw.sum() + heat_kw.sum()) * PTU_H

    def at(self, sizes: Floats) -> tuple[float, Floats]:
        """The most self-sufficiency with these sizes, and what one more unit of each adds at most."""
        self.bound(self.sizes.column, sizes, sizes)
        # Charging while discharging only wastes solar power, which turning the panels down does as well.
        own_kwh = 0.0 - self.minimise(-self.own_kwh, physical=False)
        reduced_costs = np.array(self._highs.getSolution().col_dual[: len(sizes)])
        return own_kwh / self.demand_kwh, -reduced_costs / self.demand_kwh
