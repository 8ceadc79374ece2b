"""The tiny prices by which a building chooses among plans of equal cost. Nobody pays them."""

from agents.assets.appliance import Appliance
from agents.assets.base import TIE_BREAK_EUR_PER_KWH
from agents.assets.battery import Battery
from agents.assets.converter import Converter
from agents.assets.ev import Ev
from agents.assets.store import ThermalStore
from agents.assets.thermal import THERMAL
from agents.lp.joint import Block
from agents.lp.linear import Linear, add_up
from agents.site import Site


def tie_break_eur(site: Site, block: Block, step_h: float) -> Linear:
    """Per step, the part of a planned building's objective that `Site.price_slots` and its assets add for ties."""
    weights = {"import_kw": 1.0, "export_kw": -0.5}
    for asset in site.assets:
        scope = f"asset.{asset.id}"
        if isinstance(asset, Battery | Ev | ThermalStore):
            weights[f"{scope}.discharge_kw"] = 1
        if isinstance(asset, Ev | Appliance):
            weights[f"{scope}.owed_kwh"] = 1
        if isinstance(asset, Converter):
            weights |= {f"{scope}.made_{carrier}_kw": asset.priority for carrier in THERMAL}
    weighted = add_up([block[name] * weight for name, weight in weights.items() if name in block])
    return weighted * (TIE_BREAK_EUR_PER_KWH * step_h)
