"""The electricity and heat that a building of a scenario needs, before anything is sized."""

from dataclasses import replace

import numpy as np

from agents.arrays import Floats
from agents.assets.base import ELECTRICITY, Asset, Placed, Today, group_by_type
from agents.assets.electric.battery import Battery
from agents.assets.electric.generator import Generator
from agents.assets.electric.load import Load
from agents.assets.thermal.base import COOLING, HEAT, HOT_WATER
from agents.assets.thermal.boilers import Heater
from agents.assets.thermal.converter import FREE, Converters
from agents.assets.thermal.demand import HeatDemand, HotWater
from agents.assets.thermal.store import ThermalStore
from agents.building.physics import Physics
from agents.building.problem import BuildingSpec
from agents.flex.contracts import GridRights
from agents.world.forecasts import Forecasts, World
from agents.world.outlook import Outlook
from market_sim.simulation.inputs import Inputs


def is_replaced(asset: Asset) -> bool:
    """What a building already has of these is left out, as the study starts from none."""
    return isinstance(asset, Generator | Battery)


def demand_kw(spec: BuildingSpec, inputs: Inputs) -> tuple[Floats, Floats]:
    """Electricity, less what goes into heating, and the heat for rooms and hot water."""
    assets = tuple(asset for asset in spec.assets if not is_replaced(asset))
    spec = replace(spec, assets=assets, rule_based=True, reacts=False, rights=GridRights())
    if all(isinstance(asset, Load | HeatDemand | HotWater | Heater | ThermalStore) for asset in assets):
        return _fixed(spec, inputs)
    return _simulated(spec, inputs)


def _fixed(spec: BuildingSpec, inputs: Inputs) -> tuple[Floats, Floats]:
    run = inputs.timeline.run
    outlook = Outlook(inputs.timeline, 0, run, run.start, inputs.weather[run], knows_demand=True)
    kinds = (Load, HeatDemand, HotWater)
    demands = [Placed(asset, 0, spec.id, True, spec.assets) for asset in spec.assets if isinstance(asset, kinds)]
    electricity_kw, heat_kw = np.zeros((2, outlook.count))
    for group in group_by_type(demands, inputs.environment):
        total_kw = electricity_kw if isinstance(group.assets[0], Load) else heat_kw
        total_kw += group.slots(outlook)["demand_kw"].sum(axis=0)
    return electricity_kw, heat_kw


def _simulated(spec: BuildingSpec, inputs: Inputs) -> tuple[Floats, Floats]:
    """Rooms, cars and the like follow their rules, which need no plan and no prices."""
    timeline, physics, days = inputs.timeline, Physics([spec], inputs.environment), []
    # Looking ahead at the first day is what gives rooms their opening temperatures.
    no_market = np.zeros(len(timeline))
    world = World(timeline, inputs.scenario.seed, inputs.weather, lambda: no_market, lambda ptus: no_market[ptus])
    physics.slots(Forecasts(inputs.scenario.forecast, world, "").outlook(timeline.gate_closure(0), timeline.horizon(0)))
    for day in range(timeline.days):
        ptus = timeline.ptus(day)
        no_prices = np.zeros(ptus.stop - ptus.start)
        physics.adopt([None])
        physics.begin_day(Today(day, ptus, inputs.weather[ptus], no_prices), no_prices)
        for step in range(len(no_prices)):
            physics.propose(step, needs_flex=False)
            physics.run(step)
        days.append(_logged_kw(physics))
    electricity_kw, heat_kw = np.concatenate(days, axis=1)
    return np.maximum(electricity_kw, 0), heat_kw


def _logged_kw(physics: Physics) -> Floats:
    parts = []
    for group, log in zip(physics.groups, physics.log, strict=True):
        electricity_kw = log[f"{ELECTRICITY}_kw"]
        heat_kw = nothing = np.zeros_like(electricity_kw)
        if isinstance(group, Converters) and group.assets[0].priority != FREE:
            heat_kw = -log.get(f"{HEAT}_kw", nothing) - log.get(f"{HOT_WATER}_kw", nothing)
            cooling_kw = -log.get(f"{COOLING}_kw", nothing)
            electricity_kw = electricity_kw * cooling_kw / np.maximum(cooling_kw + heat_kw, 1e-12)
        parts.append([electricity_kw.sum(axis=1), heat_kw.sum(axis=1)])
    return np.sum(parts, axis=0)
