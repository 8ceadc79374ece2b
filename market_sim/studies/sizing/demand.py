"""The electricity and heat that a building of a scenario needs, before anything is sized."""

from dataclasses import replace

import numpy as np

from agents.arrays import Floats
from agents.assets.base import ELECTRICITY, Asset, Placed, Today, group_by_type
from agents.assets.battery import Battery
from agents.assets.boilers import Heater
from agents.assets.converter import FREE, Converters
from agents.assets.demand import HeatDemand, HotWater
from agents.assets.generator import Generator
from agents.assets.load import Load
from agents.assets.store import ThermalStore
from agents.assets.thermal import COOLING, HEAT, HOT_WATER
from agents.forecasts import Outlook, look_ahead
from agents.site import UNLIMITED_KW, Site
from agents.stock import Stock
from agents.timeline import HORIZON_PTUS
from market_sim.inputs import Inputs


def is_replaced(asset: Asset) -> bool:
    """What a building already has of these is left out, as the study starts from none."""
    return isinstance(asset, Generator | Battery)


def demand_kw(site: Site, inputs: Inputs) -> tuple[Floats, Floats]:
    """Electricity, less what goes into heating, and the heat for rooms and hot water."""
    assets = tuple(asset for asset in site.assets if not is_replaced(asset))
    site = replace(site, assets=assets, rule_based=True, connection_kw=UNLIMITED_KW)
    if all(isinstance(asset, Load | HeatDemand | HotWater | Heater | ThermalStore) for asset in assets):
        return _fixed(site, inputs)
    return _simulated(site, inputs)


def _fixed(site: Site, inputs: Inputs) -> tuple[Floats, Floats]:
    run = inputs.timeline.run
    outlook = Outlook(inputs.timeline, 0, run, run.start, inputs.weather[run], knows_demand=True)
    kinds = (Load, HeatDemand, HotWater)
    demands = [Placed(asset, 0, site.id, True, site.assets) for asset in site.assets if isinstance(asset, kinds)]
    electricity_kw, heat_kw = np.zeros((2, outlook.count))
    for group in group_by_type(demands, inputs.environment):
        total_kw = electricity_kw if isinstance(group.assets[0], Load) else heat_kw
        total_kw += group.slots(outlook)["demand_kw"].sum(axis=0)
    return electricity_kw, heat_kw


def _simulated(site: Site, inputs: Inputs) -> tuple[Floats, Floats]:
    """Rooms, cars and the like follow their rules, which need no plan and no prices."""
    timeline, stock, days = inputs.timeline, Stock([site], inputs.environment), []
    # Looking ahead at the first day is what gives rooms their opening temperatures.
    stock.slots(look_ahead(inputs.scenario.forecast, timeline, inputs.weather, inputs.scenario.seed, 0))
    for day in range(timeline.days):
        ptus = timeline.ptus(day)
        no_prices = np.zeros(ptus.stop - ptus.start)
        for group in stock.groups:
            group.next_plan = {
                name: np.zeros((group.count, HORIZON_PTUS)) for name in ("electricity_kw", *group.planned)
            }
        stock.begin_day(Today(day, ptus, inputs.weather[ptus], no_prices), no_prices)
        for step in range(len(no_prices)):
            stock.propose(step, needs_flex=False)
            stock.run(step)
        days.append(_logged_kw(stock))
    electricity_kw, heat_kw = np.concatenate(days, axis=1)
    return np.maximum(electricity_kw, 0), heat_kw


def _logged_kw(stock: Stock) -> Floats:
    parts = []
    for group, log in zip(stock.groups, stock.log, strict=True):
        electricity_kw = log[f"{ELECTRICITY}_kw"]
        heat_kw = nothing = np.zeros_like(electricity_kw)
        if isinstance(group, Converters) and group.assets[0].priority != FREE:
            heat_kw = -log.get(f"{HEAT}_kw", nothing) - log.get(f"{HOT_WATER}_kw", nothing)
            cooling_kw = -log.get(f"{COOLING}_kw", nothing)
            electricity_kw = electricity_kw * cooling_kw / np.maximum(cooling_kw + heat_kw, 1e-12)
        parts.append([electricity_kw.sum(axis=1), heat_kw.sum(axis=1)])
    return np.sum(parts, axis=0)
