"""The scenario as tables to fill in. They follow the schema, so a new key or type of asset needs no change here."""

import inspect
import re
from collections.abc import Iterator
from copy import deepcopy
from dataclasses import dataclass, field
from types import NoneType, UnionType
from typing import Annotated, Any, Union, get_args, get_origin

from pydantic import BaseModel

from agents.assets.base import ASSET_TYPES, Asset
from agents.world.data_file import DataFile
from market_sim.app.draft import Keys, Place, tables_in
from market_sim.errors import InputError
from market_sim.report.assumptions import asset_name, asset_size
from market_sim.report.words import capitalised, key_words, setting_words, value_words
from market_sim.scenario.archetypes import archetypes
from market_sim.scenario.keys import INHERITED
from market_sim.scenario.schema import Scenario

_REFERRED_BY = {"aggregators": ("aggregator",), "brps": ("brp",), "assets": ("only_with", "unless")}


def options_of(annotation: Any) -> list[Any]:
    """The types that a key may have, apart from None."""
    if get_origin(annotation) is Annotated:
        return options_of(get_args(annotation)[0])
    if get_origin(annotation) in (Union, UnionType):
        return [own for option in get_args(annotation) for own in options_of(option)]
    return [] if annotation is NoneType else [annotation]


def table_model(annotation: Any) -> type[BaseModel] | None:
    only, *others = options_of(annotation)
    return (
        only if not others and not get_origin(only) and inspect.isclass(only) and issubclass(only, BaseModel) else None
    )


def entry_model(annotation: Any) -> type[BaseModel] | None:
    """Of a list of tables."""
    only, *others = options_of(annotation)
    return table_model(get_args(only)[0]) if not others and get_origin(only) is list else None


@dataclass(frozen=True)
class ScenarioTable:
    """One table of a scenario. Asking for an inner one writes it into `keys`, so give it a copy to merely look."""

    model: type[BaseModel]
    keys: Keys
    place: Place = ()
    outer: "ScenarioTable | None" = None
    usual: Keys = field(default_factory=dict)
    """What an archetype fills in."""

    @classmethod
    def at(cls, keys: Keys, place: Place) -> "ScenarioTable":
        """The table at that place, or the nearest around it that exists."""
        part, rest = cls(Scenario, keys), list(place)
        while rest and (name := str(rest.pop(0))) in part.model.model_fields:
            if name in part.table_names():
                part = part.table(name)
            elif name in part.list_names() and rest and rest[0] in range(len(part.entries(name))):
                part = part.entries(name)[int(rest.pop(0))]
            else:
                break
        return part

    @property
    def top(self) -> "ScenarioTable":
        return self if self.outer is None else self.outer.top

    @property
    def values(self) -> Keys:
        return self.usual | self.keys

    @property
    def title(self) -> str:
        if not self.place:
            return "General"
        if isinstance(last := self.place[-1], str):
            return name_words(last)
        if issubclass(self.model, Asset):
            return capitalised(asset_name({"id": self.values["type"]} | self.values))
        return str(self.keys.get("id") or f"Number {last + 1}")

    @property
    def explanation(self) -> str:
        return plain(inspect.cleandoc(self.model.__doc__ or "").split("\n\n")[0])

    @property
    def outline(self) -> str:
        """Its main settings, in a line."""
        if issubclass(self.model, Asset):
            share = self.values.get("share", 1)
            size = "measured" if self.values.get("meter") else asset_size(self.values)
            return ", ".join(filter(None, [size, f"in {share:.0%} of the buildings" * (share != 1)]))
        shown = {key: own for key, own in self.keys.items() if key != "id" and isinstance(own, str | int | float)}
        parts = [setting_words(key, own) for key, own in shown.items() if key != "file"][:4]
        if isinstance(columns := self.keys.get("column"), list):
            parts.append(f"measured: {', '.join(map(str, columns[:3]))}{' and more' * len(columns[3:4])}")
        if "assets" in self.list_names():
            parts += [f"{own.title} {own.outline and f'({own.outline})'}" for own in self.entries("assets")]
        return "; ".join(map(str.strip, parts))

    def table_names(self) -> list[str]:
        return [name for name, own in self.model.model_fields.items() if table_model(own.annotation)]

    def list_names(self) -> list[str]:
        names = [name for name, own in self.model.model_fields.items() if entry_model(own.annotation)]
        return sorted(names, key=lambda name: name != "assets")

    def is_optional(self, name: str) -> bool:
        return self.model.model_fields[name].default is None

    def table(self, name: str) -> "ScenarioTable":
        model = table_model(self.model.model_fields[name].annotation)
        assert model is not None
        if not isinstance(self.keys.get(name), dict):
            inherited = self.top.keys.get(name) if name in INHERITED and self.outer else None
            self.keys[name] = deepcopy(self.usual.get(name) or inherited or self._default(name) or {})
        return ScenarioTable(model, self.keys[name], (*self.place, name), self)

    def entries(self, name: str) -> list["ScenarioTable"]:
        model = entry_model(self.model.model_fields[name].annotation)
        assert model is not None
        if self.is_optional(name) and name not in self.keys:
            return []
        listed: Any = self.keys.setdefault(name, deepcopy(self.usual.get(name)) or self._default(name) or [])
        if model is not Asset:
            return [ScenarioTable(model, entry, (*self.place, name, index), self) for index, entry in enumerate(listed)]
        ready = archetypes()[self.keys["archetype"]].assets if self.keys.get("archetype") else {}
        listed[:] = [entry for entry in listed if "type" in entry or entry.get("id") in ready]
        listed += [{"id": own} for own in ready if own not in {entry.get("id") for entry in listed}]
        parts = []
        for index, entry in enumerate(listed):
            usual = ready.get(entry.get("id"), {})
            usual = usual if usual.get("type") == entry.get("type", usual.get("type")) else {}
            parts.append(
                ScenarioTable(ASSET_TYPES[(usual | entry)["type"]], entry, (*self.place, name, index), self, usual)
            )
        return parts

    def set(self, name: str, value: Any) -> None:
        """None puts a key back to its default."""
        if name == "id":
            self._rename(value)
        if value is None:
            self.keys.pop(name, None)
        else:
            self.keys[name] = value
        if name == "archetype":
            self.entries("assets")

    def add(self, name: str, entry: Keys) -> Place:
        """Adds to a list, under an id that is still free."""
        others, model = self.entries(name), entry_model(self.model.model_fields[name].annotation)
        assert model is not None
        if "id" in model.model_fields and (model.model_fields["id"].is_required() or model is Asset):
            stem, taken = entry.get("id") or entry.get("type") or name.removesuffix("s"), self._ids(others)
            # A hyphen and a number would be the name of one of a building's copies.
            free = (own for n in range(1, len(taken) + 2) if (own := f"{stem} {n}" if n > 1 else stem) not in taken)
            entry = entry | {"id": next(free)}
        if not self.place and len(others) == 1:
            self._name_the_only(name, others[0])
        self.keys.setdefault(name, []).append(deepcopy(entry))
        return (*self.place, name, len(others))

    def remove(self) -> None:
        assert self.outer is not None
        if isinstance(last := self.place[-1], str):
            del self.outer.keys[last]
        elif self.usual:
            self.keys["share"] = 0
        else:
            del self.outer.keys[name := str(self.place[-2])][last]
            if self.outer.is_optional(name) and not self.outer.keys[name]:
                del self.outer.keys[name]

    def inner_tables(self) -> Iterator[str]:
        """Those to offer. A data file is chosen in the form, and has options only once it is."""
        for name in self.table_names():
            if table_model(self.model.model_fields[name].annotation) is not DataFile or name in self.keys:
                yield name

    def _default(self, name: str) -> Any:
        own = self.model.model_fields[name]
        default = None if own.is_required() else own.get_default(call_default_factory=True)
        if isinstance(default, list):
            return [entry.model_dump(mode="json", exclude_unset=True) for entry in default]
        return default and default.model_dump(mode="json", exclude_unset=True)

    def _rename(self, name: str | None) -> None:
        """What refers to it follows."""
        if self.usual:
            raise InputError("an asset of an archetype keeps its name")
        if name is not None and self.outer is not None and isinstance(self.place[-1], int):
            for table in tables_in(self.outer.keys):
                for key in _REFERRED_BY.get(str(self.place[-2]), ()):
                    if key in table and table[key] == self.keys.get("id"):
                        table[key] = name

    def _name_the_only(self, name: str, only: "ScenarioTable") -> None:
        """With one aggregator or BRP, nothing has to name it. With two, all must."""
        if members := {"aggregators": "buildings", "brps": "aggregators"}.get(name):
            for member in self.entries(members):
                member.keys.setdefault(_REFERRED_BY[name][0], only.keys.get("id"))

    @staticmethod
    def _ids(parts: list["ScenarioTable"]) -> list[Any]:
        return [part.keys.get("id") for part in parts]


def name_words(name: str) -> str:
    """Of a table or a list."""
    return "Aggregators and group limits" if name == "aggregators" else capitalised(key_words(name)[0])


def asset_choices() -> dict[str, str]:
    return dict(sorted(((name, capitalised(value_words(name))) for name in ASSET_TYPES), key=lambda pair: pair[1]))


def plain(text: str) -> str:
    """A line of the reference. A key or a value in it goes by the name that the form gives it."""

    def named(found: re.Match[str]) -> str:
        if (code := found[1].strip('"')).startswith("{"):
            return code.strip("{ }").replace(",", ";")
        if not code.isidentifier():
            return f"\u2018{code}\u2019"
        is_key = key_words(code)[1] or code == "count"
        return f"\u2018{key_words(code)[0] if is_key else value_words(code)}\u2019"

    return re.sub(r"`([^`]*)`", named, re.sub(r"(, w|^W)ritten as `\[.*?`", "", " ".join(text.split())))
