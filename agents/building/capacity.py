"""A building's problem on the morning before delivery: its plan, with reserve capacity as another use of batteries."""

from dataclasses import replace

import numpy as np

from agents.assets.base import Asset, previous
from agents.assets.electric.battery import Battery
from agents.building.problem import BuildingSpec
from agents.flex.capacity import FCR_HOURS, PRODUCTS, both_ways
from agents.lp import Statement, Vector
from agents.world.timeline import HORIZON_PTUS, PTU_H


def batteries_of(spec: BuildingSpec) -> list[Battery]:
    return [asset for asset in spec.assets if isinstance(asset, Battery) and asset.type == "battery"]


def can_hold(battery: Battery) -> bool:
    """One that depends on the sun to charge, or shares its inverter with panels, can promise nothing."""
    return battery.grid_charging and battery.inverter_kw is None


def selling_capacity(spec: BuildingSpec) -> BuildingSpec:
    """The same building, with a rating for each direction, since it may sell more of one than of the other."""
    sellers = [] if spec.rule_based else [own.id for own in batteries_of(spec) if can_hold(own)]

    def rated(asset: Asset) -> Asset:
        is_symmetric = isinstance(asset, Battery) and asset.id in sellers and asset.is_symmetric
        return asset.model_copy(update={"charge_kw": asset.power_kw}) if is_symmetric else asset  # type: ignore[attr-defined]

    return replace(spec, assets=tuple(map(rated, spec.assets)), sells_capacity=True) if sellers else spec


def state_offer(spec: BuildingSpec, share: float, afrr_hours: float, problem: Statement) -> None:
    """The building's own problem, in which each kW of capacity earns its price and needs room in the connection."""
    spec.state(problem)
    held = [_state_battery(own, share, afrr_hours, problem) for own in batteries_of(spec) if can_hold(own)]
    capacity = np.sum(held, axis=0)
    (up, down), inside = both_ways(capacity), problem.stated("taken_kw") - problem.stated("fed_kw")
    problem.at_most(inside + down, problem.slot("import_limit_kw", HORIZON_PTUS))
    problem.at_most(up - inside, problem.slot("export_limit_kw", HORIZON_PTUS))
    if spec.has_peak_charge:
        called = problem.stated("net_kw") + capacity[-1]
        called = problem.times("peak_weight", called) if spec.weighs_its_peak else called
        problem.at_most(called, problem.stated("peak_kw"))


def _state_battery(battery: Battery, share: float, afrr_hours: float, problem: Statement) -> Vector:
    """discharge + fcr + up <= rating, and level - (fcr / 4 + afrr_hours * up) / efficiency >= lowest at both ends of a
    PTU. Downward likewise. Before the first PTU, the level can still move by `leeway_kwh`.
    """
    own, steps = problem.scope(f"asset.{battery.id}"), HORIZON_PTUS
    capacity = np.array([own.variables(f"{name}_kw", steps, upper=f"most_{name}_kw") for name in PRODUCTS])
    for name, product in zip(PRODUCTS, capacity, strict=True):
        problem.equal(problem.times("is_same_block", product[1:] - product[:-1]), 0.0)
        problem.minimise(problem.times(f"{name}_eur_per_kw_h", product * -PTU_H))
        problem.break_ties(product * PTU_H)
    for name, held in zip(("discharge_kw", "charge_kw"), both_ways(capacity), strict=True):
        problem.at_most(held, own.slot(f"most_{name}", steps) * share)
        problem.at_most(held + own.stated(name), own.slot(f"most_{name}", steps))
    (up_kwh, down_kwh), level = both_ways(capacity, FCR_HOURS, afrr_hours), own.stated("level_kwh")
    leeway = np.concatenate([problem.slot("leeway_kwh"), np.zeros(steps - 1)])
    for at, slack in ((level, 0.0), (previous(own.slot("start_kwh"), level), leeway)):
        problem.at_most(up_kwh * (1 / battery.discharge_efficiency), at + slack - own.slot("lowest_kwh", steps))
        problem.at_most(down_kwh * battery.charge_efficiency, own.slot("highest_kwh", steps) + slack - at)
    return capacity
