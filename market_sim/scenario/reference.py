"""Writes the reference tables in docs/scenario.md and docs/assets.md from the definitions of the settings.

Run `python -m market_sim.scenario.reference` in the project's folder. What stands above the marker is left alone.
"""

import inspect
import json
import re
import sys
from collections.abc import Collection, Iterator
from datetime import date
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from agents.assets.base import ASSET_TYPES, UNIT_TYPES, Asset
from agents.world.data_file import DataFile
from market_sim.scenario.archetypes import Archetype, archetypes
from market_sim.scenario.schema import Scenario

COMMAND = "python -m market_sim.scenario.reference"
MARKER = f"<!-- Generated from here on by `{COMMAND}`. -->"
_WORDS = {bool: "true or false", int: "whole number", float: "number", str: "text", date: "date", Path: "path"}
_LINKS: dict[Any, str] = {DataFile: "[data file](scenario.md#data-files)", Asset: "[assets](assets.md)"}
_BOUNDS = {"gt": ">", "ge": "≥", "lt": "<", "le": "≤"}


def pages(docs: Path) -> dict[Path, str]:
    """What each page should hold."""
    bodies = {docs / "scenario.md": _scenario_sections(), docs / "assets.md": _asset_sections()}
    heads = {path: path.read_text(encoding="utf-8").partition(MARKER)[0].rstrip() for path in bodies}
    return {path: "\n\n".join([heads[path], MARKER, *sections]) + "\n" for path, sections in bodies.items()}


def _scenario_sections() -> Iterator[str]:
    yield from ("## Top level", _table(Scenario))
    yield from _inner_sections(Scenario, "", {})
    yield from ("## Data files", _summary(DataFile), _table(DataFile))
    yield "## Archetype contents"
    for name, archetype in archetypes().items():
        yield from (f"### `{name}`", f"{archetype.description} Its `spread` is {archetype.spread:g}.")
        yield _contents(archetype)


def _inner_sections(model: type[BaseModel], prefix: str, seen: dict[type, str], level: str = "##") -> Iterator[str]:
    inner = [(name, field, found) for name, field in model.model_fields.items() if (found := _model(field.annotation))]
    for name, field, found in inner:
        if found not in _LINKS and found not in seen:
            is_list = any(get_origin(option) is list for option in _options(field.annotation))
            seen[found] = f"`[[{prefix}{name}]]`" if is_list else f"`[{prefix}{name}]`"
            yield from (f"{level} {seen[found]}", _summary(found), _table(found))
            yield from _inner_sections(found, f"{prefix}{name}.", seen, level)


def _asset_sections() -> Iterator[str]:
    names = sorted(name for name, asset in ASSET_TYPES.items() if asset.__module__.startswith("agents."))
    yield "The types are " + ", ".join(f"[`{name}`](#{name})" for name in names) + "."
    yield from ("## Keys of every asset", _table(Asset))
    seen: dict[type, str] = {}
    yield from _inner_sections(Asset, "buildings.assets.", seen, "###")
    for name in names:
        asset, units = ASSET_TYPES[name], UNIT_TYPES[name]
        yield from (f"## `{name}`", _summary(asset), _table(asset, Asset.model_fields))
        lists = {"`spread` scales": asset.varies, "Columns in the assets table:": units.readings, "KPIs:": units.totals}
        if any(lists.values()):
            yield " ".join(f"{label} {_quoted(items)}." for label, items in lists.items() if items)
        yield from _inner_sections(asset, "buildings.assets.", seen, "###")


def _contents(archetype: Archetype) -> str:
    rows = []
    for name, asset in archetype.assets.items():
        keys = [f"{key} = {_toml(value)}" for key, value in asset.items() if key not in ("id", "type")]
        habits = [f"`{key}` {min(by):+g} to {max(by):+g}" for key, by in archetype.habits.get(name, {}).items()]
        rows.append([f"`{name}`", f"`{asset['type']}`", _quoted(keys), ", ".join(habits)])
    return _markdown(["Id", "Type", "Keys", "Copies differ in"], rows)


def _table(model: type[BaseModel], without: Collection[str] = ()) -> str:
    fields = {name: field for name, field in model.model_fields.items() if name not in without}
    rows = [
        [f"`{name}`", _type(field.annotation, field.metadata), _default(field), _meaning(field)]
        for name, field in sorted(fields.items(), key=lambda item: not item[1].is_required())
    ]
    return _markdown(["Key", "Type", "Default", "Meaning"], rows)


def _markdown(header: list[str], rows: list[list[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(cell.replace("|", "\\|") for cell in line) + " |" for line in lines)


def _type(annotation: Any, limits: Collection[Any] = ()) -> str:
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return _type(arguments[0], [*limits, *arguments[1:]])
    if origin in (Union, UnionType):
        return ", or ".join(_type(option, limits) for option in arguments if option is not NoneType)
    if origin is Literal:
        return _quoted([_toml(option) for option in arguments])
    if origin in (list, tuple):
        return f"list of {_type(arguments[0])}".replace("of table", "of tables")
    if origin is dict:
        return f"table of {_type(arguments[1])}"
    if _model(annotation):
        return _LINKS.get(annotation, "table")
    flat = [part for limit in limits for part in getattr(limit, "metadata", [limit])]
    bounds = {sign: getattr(part, name) for part in flat for name, sign in _BOUNDS.items() if hasattr(part, name)}
    shown = [f"{sign} {_toml(bound)}" for sign, bound in sorted(bounds.items(), key=lambda item: item[0] in "<≤")]
    return " ".join([_WORDS.get(annotation, "value"), ", ".join(shown)]).strip()


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    value = field.get_default(call_default_factory=True)
    return "" if value in (None, [], {}, "") or _model(field.annotation) else f"`{_toml(value)}`"


def _meaning(field: FieldInfo) -> str:
    inner = _model(field.annotation)
    return " ".join((field.description or (_summary(inner).split("\n\n")[0] if inner else "")).split())


def _summary(model: type) -> str:
    return "\n\n".join(" ".join(part.split()) for part in inspect.cleandoc(model.__doc__ or "").split("\n\n"))


def _options(annotation: Any) -> Iterator[Any]:
    yield annotation
    for argument in get_args(annotation):
        yield from _options(argument)


def _model(annotation: Any) -> type[BaseModel] | None:
    classes = [option for option in _options(annotation) if isinstance(option, type) and not get_origin(option)]
    return next((option for option in classes if issubclass(option, BaseModel)), None)


def _toml(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.10g}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_toml, value))}]"
    return str(value) if isinstance(value, date) else re.sub(r'"(\w+)": ', r"\1 = ", json.dumps(value))


def _quoted(items: Collection[str]) -> str:
    return ", ".join(f"`{item}`" for item in items)


if __name__ == "__main__":
    if not Path("docs/scenario.md").is_file():
        sys.exit("Run this in the project's folder, which holds docs/scenario.md.")
    for page, text in pages(Path("docs")).items():
        page.write_text(text, encoding="utf-8", newline="\n")
