"""The tiny prices by which a building chooses among plans of equal cost. Nobody pays them."""

from agents.assets.base import TIE_BREAK_EUR_PER_KWH
from agents.assets.electric.appliance import Appliance
from agents.assets.electric.battery import Battery
from agents.assets.ev.asset import Ev
from agents.assets.thermal.base import THERMAL
from agents.assets.thermal.converter import Converter
from agents.assets.thermal.store import ThermalStore
from agents.building.problem import BuildingSpec
from agents.lp.joint import Subproblem
from agents.lp.linear import Linear, add_up


def tie_break_eur(spec: BuildingSpec, block: Subproblem, step_h: float) -> Linear:
    """Per step, the part of a planned building's objective that `Site.price_slots` and its assets add for ties."""
    weights = {"import_kw": 1.0, "export_kw": -0.5}
    for asset in spec.assets:
        scope = f"asset.{asset.id}"
        if isinstance(asset, Battery | Ev | ThermalStore):
            weights[f"{scope}.discharge_kw"] = 1
        if isinstance(asset, Ev | Appliance):
            weights[f"{scope}.owed_kwh"] = 1
        if isinstance(asset, Converter):
            weights |= {f"{scope}.made_{carrier}_kw": asset.priority for carrier in THERMAL}
    weighted = add_up([block[name] * weight for name, weight in weights.items() if name in block])
    return weighted * (TIE_BREAK_EUR_PER_KWH * step_h)
