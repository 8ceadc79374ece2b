"""The settings that the app lets a user change, each as one or more dotted keys."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from agents.assets.base import Asset
from agents.brp.balancing import BalancingStrategy
from agents.dso.instruments.base import CongestionInstrument
from agents.strategy import name_of
from market_sim.app.typed import number_text, typed_number, typed_whole_number
from market_sim.errors import InputError
from market_sim.report.words import CONTROLS, value_words
from market_sim.scenario.buildings import BuildingSettings
from market_sim.scenario.schema import Scenario

MIXED = "mixed"
MOST_BRP_LEVERS = 3
_ASSET_LEVERS: tuple[tuple[str, str, str], ...] = (
    ("Battery per building (kWh)", "battery", "capacity_kwh"),
    ("Power of that battery (kW)", "battery", "power_kw"),
    ("PV per building (kWp)", "pv", "peak_kw"),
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
    """The present value of each key that it sets, or of each entry whose assets it changes."""
    kind: Literal["number", "whole", "percent", "text"] = "number"
    choices: Sequence[str] = ()
    if_empty: str = ""
    """What an empty field means, if it may be empty."""
    build: Callable[[float], dict[str, Any]] | None = None
    """Makes the keys to set from the number, where they do not simply take it."""

    @property
    def text(self) -> str:
        distinct = set(self.values.values())
        if len(distinct) != 1:
            return MIXED
        (value,) = distinct
        if value is None or self.kind in ("text", "whole"):
            return "" if value is None else str(value)
        return number_text(value * (100 if self.kind == "percent" else 1))

    def changes(self, text: str) -> dict[str, Any]:
        """The keys to set for what the user typed. The scenario checks their range."""
        value = self._parsed(text.strip())
        return dict.fromkeys(self.values, value) if self.build is None else self.build(value)

    def _parsed(self, text: str) -> Any:
        if not text and self.if_empty:
            return None
        if self.kind == "text":
            return text
        if self.kind == "whole":
            return typed_whole_number(text)
        value = typed_number(text.removesuffix("%" * (self.kind == "percent")))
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
    levers.append(Lever("Limit of each connection (kW)", connections, if_empty="no limit"))
    levers.append(
        Lever("Limit of each group (kW)" if len(limits) > 1 else "Group limit (kW)", limits, if_empty="no limit")
    )
    return [lever for lever in levers if lever.values]


def market_levers(scenario: Scenario) -> list[Lever]:
    strategies = {f"brps.{brp.id}.balancing": name_of(brp.balancing) for brp in scenario.brps}
    groups = {"Balancing": strategies}
    if 1 < len(strategies) <= MOST_BRP_LEVERS:
        groups = {f"Balancing: {brp.id}": {f"brps.{brp.id}.balancing": name_of(brp.balancing)} for brp in scenario.brps}
    instruments = tuple(CongestionInstrument.known)
    return [
        Lever("Control", {"control": scenario.control}, "text", tuple(CONTROLS)),
        *(Lever(label, values, "text", tuple(BalancingStrategy.known)) for label, values in groups.items()),
        Lever("Congestion instrument", {"dso.congestion": name_of(scenario.dso.congestion)}, "text", instruments),
        Lever("Copies of the feeder", {"market.copies": scenario.market.copies}, "whole"),
    ]


def main_kind(scenario: Scenario) -> str | None:
    """The entry with the most copies, or all entries if none has copies."""
    largest = max(scenario.buildings, key=lambda entry: entry.count)
    return largest.id if largest.count > 1 else None


def _asset_lever(entries: Sequence[BuildingSettings], label: str, asset_type: str, key: str) -> Lever:
    """A size is a building's total. Only an entry that is chosen by itself gets an asset that it lacks."""
    is_share, new = key == "share", _NEW_ASSETS.get((asset_type, key))
    held = {entry.id: [asset for asset in entry.assets if asset.type == asset_type] for entry in entries}
    values = {
        f"{name}.{asset.id}": asset.share if is_share else _total(assets, key)
        for name, assets in held.items()
        for asset in assets
    }
    lacking = [entry for entry in entries if entry.count and not held[entry.id]]
    # For several entries at once, a size changes the assets that are there, and never hands one to every building.
    if (not new or len(entries) > 1) and not (is_share and values):
        lacking = []

    def build(value: float) -> dict[str, Any]:
        changes: dict[str, Any] = {
            f"buildings.{name}.assets.{asset.id}.{key}": value if is_share else _part(value, asset, assets, key)
            for name, assets in held.items()
            for asset in assets
        }
        for entry in lacking if value else []:
            if new is None or len(entries) > 1:
                noun = value_words(asset_type)
                raise InputError(f'"{entry.id}" has no {noun}. Give it one, or apply the levers to other buildings')
            given = [asset.model_dump(mode="json", exclude_unset=True) for asset in entry.assets]
            changes[f"buildings.{entry.id}.assets"] = [*given, {"type": asset_type, **new(value)}]
        return changes

    values |= {entry.id: 0 for entry in lacking}
    return Lever(label, values, "percent" if is_share else "number", build=build)


def _together(assets: Sequence[Asset]) -> list[Asset]:
    """Without those that a building has only in place of another of them."""
    return [asset for asset in assets if asset.unless not in {other.id for other in assets}]


def _total(assets: Sequence[Asset], key: str) -> float:
    return _rounded(sum(getattr(asset, key) for asset in _together(assets)))


def _part(total: float, asset: Asset, assets: Sequence[Asset], key: str) -> float:
    """In proportion to the present sizes, or in equal parts if those are 0."""
    present = _total(assets, key)
    return _rounded(total * getattr(asset, key) / present if present else total / len(_together(assets)))


def _rounded(size: float) -> float:
    """Keeps the noise of floats out of the field and the downloaded scenario."""
    return float(f"{size:.12g}")
