"""Ready-made buildings, and how a scenario's own assets merge with theirs."""

import tomllib
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, Literal

from pydantic import ValidationError
from pydantic_core import InitErrorDetails

from agents.assets.base import ASSET_TYPES, Asset
from agents.world.randomness import stream
from market_sim.scenario.keys import suggestion

ArchetypeName = Literal[
    "home", "houseboat", "small_office", "medium_office", "warehouse", "supermarket", "hospital", "truck_yard"
]
OWN_SIZE = ("load", "pv", "wind", "battery", "ev")
"""Types whose size owes nothing to the building's. The rest grow together, so that a large house has a large boiler."""


@dataclass(frozen=True)
class Archetype:
    description: str
    spread: float
    assets: dict[str, dict[str, Any]]
    habits: dict[str, dict[str, list[float]]]

    def completed(self, listed: list[Any]) -> list[Any]:
        """The listed assets, filled in from those with the same id, and then the others.

        Listed assets keep their positions, so that an error points at the right line.
        """
        tables = [entry.model_dump(exclude_unset=True) if isinstance(entry, Asset) else entry for entry in listed]
        if not all(isinstance(table, dict) for table in tables):
            return listed
        ids = asset_ids((table.get("id"), str(table.get("type"))) for table in tables)
        # An id alone changes nothing. It is left over where a scenario's archetype has been replaced.
        kept = [
            self._completed(position, name, table)
            for position, (name, table) in enumerate(zip(ids, tables, strict=True))
            if table.keys() != {"id"} or name in self.assets
        ]
        return [*kept, *(table for name, table in self.assets.items() if name not in ids)]

    def in_order(self, assets: list[Asset]) -> list[Asset]:
        """Its own assets first, and then those added."""
        rank = {name: position for position, name in enumerate(self.assets)}
        return sorted(assets, key=lambda asset: rank.get(str(asset.id), len(rank)))

    def changes(self, table: dict[str, Any]) -> dict[str, Any]:
        """What a scenario has to list to get this asset."""
        own = self.assets.get(table["id"], {})
        if own.get("type") != table["type"]:
            return table
        return {key: value for key, value in table.items() if key == "id" or key not in own or own[key] != value}

    def with_habits(self, asset: Asset, seed: int, building: str) -> Asset:
        """One copy's own orientation, set point or hours. An offset that would make the asset invalid is left out."""
        for key, offsets in self.habits.get(str(asset.id), {}).items():
            if asset.type == self.assets[str(asset.id)]["type"]:
                offset = offsets[stream(seed, building, str(asset.id), key).integers(len(offsets))]
                try:
                    asset = type(asset).model_validate({**dict(asset), key: getattr(asset, key) + offset})
                except ValidationError:
                    continue
        return asset

    def _completed(self, position: int, name: str, table: dict[str, Any]) -> dict[str, Any]:
        own = self.assets.get(name)
        if own is None and "type" not in table and "id" in table:
            known = list(self.assets)
            cause = f"is not an asset of the archetype{suggestion(name, known)}, and has no type of its own"
            raise _error_at((position,), f"{cause}. The archetype has {', '.join(known)}")
        if own is None or table.get("type", own["type"]) != own["type"]:
            return table
        known = list(ASSET_TYPES[own["type"]].model_fields)
        if unknown := [key for key in table if key not in known]:
            hint = suggestion(unknown[0], known) or f"; the keys here are {', '.join(known)}"
            raise _error_at((position, unknown[0]), f"unknown key{hint}")
        return {**own, **table, "id": name}


@cache
def archetypes() -> dict[str, Archetype]:
    found = tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8"))
    for table in found.values():
        named = [{"id": asset["type"], **asset} for asset in table["assets"]]
        table["assets"] = {asset["id"]: asset for asset in named}
    return {name: Archetype(**table) for name, table in found.items()}


def asset_ids(assets: Iterable[tuple[Any, str]]) -> list[str]:
    """From each asset's own id and type. Those without an id are named by type, numbered from the second."""
    seen: Counter[str] = Counter()
    ids = []
    for own, kind in assets:
        seen[kind] += own is None
        ids.append(str(own) if own is not None else kind if seen[kind] == 1 else f"{kind}-{seen[kind]}")
    return ids


def _error_at(place: tuple[int | str, ...], cause: str) -> ValidationError:
    details = InitErrorDetails(type="value_error", loc=place, input=None, ctx={"error": cause})
    return ValidationError.from_exception_data("assets", [details])
