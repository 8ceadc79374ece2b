"""The settings that the app lets a user change, each as one or more dotted keys."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, get_args

from agents.parties import DsoSettings, Strategy
from market_sim.errors import InputError
from market_sim.scenario.buildings import BuildingSettings
from market_sim.scenario.schema import Scenario

MIXED = "mixed"
MOST_BRP_LEVERS = 3
_ASSET_LEVERS: tuple[tuple[str, str, str], ...] = (
    ("Battery (kWh)", "battery", "capacity_kwh"),
    ("Battery power (kW)", "battery", "power_kw"),
    ("PV (kWp)", "pv", "peak_kw"),
    ("Battery share (%)", "battery", "share"),
    ("Heat pump share (%)", "heat_pump", "share"),
    ("EV share (%)", "ev", "share"),
)
_NEW_ASSETS: dict[tuple[str, str], Callable[[float], dict[str, float]]] = {
    ("battery", "capacity_kwh"): lambda kwh: {"capacity_kwh": kwh, "power_kw": kwh / 2},
    ("pv", "peak_kw"): lambda kw: {"peak_kw": kw},
    ("ev", "share"): lambda share: {"share": share},
}


@dataclass(frozen=True)
class Lever:
    label: str
    values: Mapping[str, Any]
    """The present value of each key that it sets."""
    kind: Literal["number", "whole", "percent", "text"] = "number"
    choices: Sequence[str] = ()
    if_empty: str = ""
    """What an empty field means, if it may be empty."""
    build: Callable[[str, Any], Any] | None = None
    """Makes a key's value from the key and the number, where that is more than the number."""

    @property
    def text(self) -> str:
        distinct = set(self.values.values())
        if len(distinct) != 1:
            return MIXED
        (value,) = distinct
        if value is None or self.kind in ("text", "whole"):
            return "" if value is None else str(value)
        return f"{value * (100 if self.kind == 'percent' else 1):.10g}"

    def changes(self, text: str) -> dict[str, Any]:
        """The keys to set for what the user typed. The scenario checks their range."""
        value = self._parsed(text.strip())
        return {key: value if self.build is None else self.build(key, value) for key in self.values}

    def _parsed(self, text: str) -> Any:
        if not text and self.if_empty:
            return None
        if self.kind == "text":
            return text
        try:
            value = int(text) if self.kind == "whole" else float(text.removesuffix("%" * (self.kind == "percent")))
        except ValueError:
            value = math.nan
        if isinstance(value, float) and not math.isfinite(value):
            wanted = "a whole number, such as 10" if self.kind == "whole" else "a number, such as 7.5"
            raise InputError(f'write {wanted}, not "{text:.40}"')
        if self.kind == "percent" and not 0 <= value <= 100:
            raise InputError(f"a share runs from 0 to 100, not {value:g}")
        return value / 100 if self.kind == "percent" else value


def run_levers(scenario: Scenario) -> list[Lever]:
    return [Lever("First day", {"start": scenario.start}, "text"), Lever("Days", {"days": scenario.days}, "whole")]


def building_levers(scenario: Scenario, kind: str | None) -> list[Lever]:
    """For one `[[buildings]]` entry, or with None for all."""
    entries = [entry for entry in scenario.buildings if kind in (None, entry.id)]
    levers = [_asset_lever(entries, *own) for own in _ASSET_LEVERS]
    connections = {f"buildings.{entry.id}.connection_kw": entry.connection_kw for entry in entries}
    owners = {entry.aggregator or scenario.aggregators[0].id for entry in entries}
    limits = {f"aggregators.{own.id}.limit_kw": own.limit_kw for own in scenario.aggregators if own.id in owners}
    levers.append(Lever("Connection limit (kW)", connections, if_empty="no limit"))
    levers.append(Lever("Group limit (kW)", limits, if_empty="no limit"))
    return [lever for lever in levers if lever.values]


def market_levers(scenario: Scenario) -> list[Lever]:
    strategies = {f"brps.{brp.id}.balancing": brp.balancing for brp in scenario.brps}
    groups = {"Balancing": strategies}
    if 1 < len(strategies) <= MOST_BRP_LEVERS:
        groups = {f"Balancing: {brp.id}": {f"brps.{brp.id}.balancing": brp.balancing} for brp in scenario.brps}
    instruments = get_args(DsoSettings.model_fields["congestion"].annotation)
    return [
        *(Lever(label, values, "text", get_args(Strategy)) for label, values in groups.items()),
        Lever("Congestion instrument", {"dso.congestion": scenario.dso.congestion}, "text", instruments),
        Lever("Copies of the feeder", {"market.copies": scenario.market.copies}, "whole"),
    ]


def main_kind(scenario: Scenario) -> str | None:
    """The entry with the most copies, or all entries if none has copies."""
    largest = max(scenario.buildings, key=lambda entry: entry.count)
    return largest.id if largest.count > 1 else None


def _asset_lever(entries: Sequence[BuildingSettings], label: str, asset_type: str, key: str) -> Lever:
    """It changes the assets of that type. If there are none, it adds one to each entry where that needs no more."""
    kind: Literal["number", "percent"] = "percent" if key == "share" else "number"
    values = {
        f"buildings.{entry.id}.assets.{asset.id}.{key}": getattr(asset, key)
        for entry in entries
        for asset in entry.assets
        if asset.type == asset_type
    }
    if values or (asset_type, key) not in _NEW_ASSETS:
        return Lever(label, values, kind)
    held = {f"buildings.{entry.id}.assets": entry.assets for entry in entries}

    def with_new_asset(list_key: str, size: float) -> list[dict[str, Any]]:
        given = [asset.model_dump(mode="json", exclude_unset=True) for asset in held[list_key]]
        return [*given, {"type": asset_type, **_NEW_ASSETS[asset_type, key](size)}]

    return Lever(label, dict.fromkeys(held, 0), kind, build=with_new_asset)
