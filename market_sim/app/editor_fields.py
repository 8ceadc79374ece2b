"""The fields of one table of a scenario, each by the type that the schema gives its key."""

import json
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date
from functools import partial
from pathlib import Path, PureWindowsPath
from typing import Any, Literal, get_args, get_origin

from pydantic.fields import FieldInfo

from agents.aggregator.offers import OfferStrategy
from agents.assets.base import Asset
from agents.brp.balancing import BalancingStrategy
from agents.dso.instruments.base import CongestionInstrument
from agents.strategy import Strategy
from agents.world.data_file import DataFile
from agents.world.forecasters import Forecaster
from grids.bundled import BUNDLED_FEEDERS
from market_sim.app.draft import Objection
from market_sim.app.editor import ScenarioTable, entry_model, options_of, plain, table_model
from market_sim.app.fields import Field
from market_sim.app.readings import Question, read
from market_sim.app.typed import number_text, typed_number, typed_whole_number
from market_sim.app.uploads import FEEDER, KINDS, METERS, Upload
from market_sim.data import Series
from market_sim.errors import InputError
from market_sim.report.words import capitalised, key_label, value_words
from market_sim.scenario.keys import parse_value
from market_sim.scenario.schema import DataSettings

MOST_UNFOLDED = 6
_STRATEGIES: dict[str, type[Strategy]] = {
    "balancing": BalancingStrategy,
    "offers": OfferStrategy,
    "congestion": CongestionInstrument,
    **dict.fromkeys(("prices", "weather", "demand"), Forecaster),
}
_ASKED_FIRST = (
    *("name", "start", "archetype", "count", "type", "sheet", "category", "split", "cars", "capacity_kwh", "power_kw"),
    *("peak_kw", "annual_kwh", "meter", "column", "profile", "connection_kw", "import_kw", "export_kw", "limit_kw"),
    *("export_limit_kw", "from_hour", "until_hour", "days", "bus", "control", "owners", "point_of_view", "dutch_year"),
    *("vat", "price_eur_per_mwh", "energy_tax_eur_per_mwh", "contracted_kw", "peak_eur_per_kw_month", "feeder", "file"),
    *("transformer_kva", "from_bus", "to_bus", "rating_kva", "r_ohm", "x_ohm", "eur_per_kwh", "eur_per_kw"),
    *("fixed_eur", "life_years", "congestion", "afrr", "fcr_kw", "balancing", "intraday", "copies", "unit"),
    *("timezone", "replay", "fill_gaps"),
)
"""In the order of a form. In a long one, the other keys stand under "More settings" until they are set."""


@dataclass(frozen=True)
class _Entry:
    """How the value of one key is shown and read."""

    show: Callable[[Any], str]
    parse: Callable[[str], Any]
    choices: Mapping[str, str] = field(default_factory=dict)


def part_fields(
    part: ScenarioTable,
    change: Callable[[str, Any], None],
    uploads: Iterable[Upload] = (),
    problems: Iterable[Objection] = (),
) -> list[Field]:
    """`change` gets a key and its new value, which is None for the default."""
    hidden = {"format", *["type"] * issubclass(part.model, Asset), *["file"] * (part.model is DataFile)}
    infos = {
        name: info
        for name, info in part.model.model_fields.items()
        if name not in hidden and not entry_model(info.annotation) and table_model(info.annotation) in (None, DataFile)
    }
    depth = len(part.place)
    first = [own for own in _ASKED_FIRST if not (part.model is DataFile and own in ("sheet", "column"))]
    is_long = len(infos) > MOST_UNFOLDED and part.model is not DataSettings
    if is_long:
        infos = {name: infos[name] for name in ("id", *first) if name in infos} | infos
    causes = {own.place[depth]: own.cause for own in problems if own.place[:depth] == part.place and own.place[depth:]}
    fields = []
    for name, info in infos.items():
        entry, value = _entry(part, name, info, list(uploads)), part.keys.get(name)
        text, default = "" if value is None else entry.show(value), _default(part, name, info, entry)
        choices = {"": default or "Not set", **entry.choices} if entry.choices else {}
        is_main = name in first or name in part.values or name in causes or info.is_required()
        fields.append(
            Field(
                key_label(name),
                text,
                partial(_change, change, name, entry),
                choices | ({text: _kept(value, text)} if choices and text not in choices else {}),
                if_empty=default,
                help=plain(info.description or ""),
                problem=capitalised(causes.get(name, "").replace("is missing", "fill this in")),
                is_date=options_of(info.annotation) == [date],
                is_wide=name == "description",
                is_folded=is_long and not is_main,
            )
        )
    return fields


def _change(change: Callable[[str, Any], None], name: str, entry: _Entry, text: str) -> None:
    change(name, entry.parse(text.strip()) if text.strip() else None)


def _default(part: ScenarioTable, name: str, info: FieldInfo, entry: _Entry) -> str:
    if info.is_required() and name not in part.usual:
        return "Required"
    value = part.usual[name] if name in part.usual else info.get_default(call_default_factory=True)
    if value in (None, "", [], {}):
        return ""
    return f"{entry.choices.get(entry.show(value), entry.show(value))} (default)"


def _kept(value: Any, text: str) -> str:
    """The label of a value that is not among the choices, such as a file that the command line named."""
    if not isinstance(value, dict) or "file" not in value:
        return PureWindowsPath(text).name if Path(text).is_absolute() else text
    names = ", ".join(PureWindowsPath(file).name for file in value["file"])
    return f"{names}: {value['column']}" if value.get("column") else names


def _entry(part: ScenarioTable, name: str, info: FieldInfo, uploads: list[Upload]) -> _Entry:
    options = options_of(info.annotation)
    if options == [DataFile]:
        return _data_file(name, uploads)
    if options == [Path]:
        feeders = {own.files[0]: f"{own.number}. {own.name}" for own in uploads if own.kind == FEEDER}
        return _Entry(str, str, feeders or {"": "Upload one under Files"})
    if name == "nomination":
        return _Entry(str, str, {"optimised": "weighs price and risk", "forecast": "its forecast"})
    if options == [float] and name != "power_factor" and _is_fraction([info.annotation, *info.metadata]):
        return _Entry(_percent_text, _fraction)
    if options == [bool]:
        return _chosen([True, False])
    if all(get_origin(option) is Literal for option in options):
        return _chosen([value for option in options for value in get_args(option)])
    if name in _STRATEGIES and str in options and len(options) > 1:
        return _chosen(list(_STRATEGIES[name].known))
    if names := _names(part, name):
        return _Entry(str, str, names)
    if len(options) == 1 and get_origin(options[0]) in (list, tuple):
        return _listed(_typed(options_of(get_args(options[0])[0])))
    if len(options) == 1 and get_origin(options[0]) is dict and options_of(get_args(options[0])[1]) == [float]:
        return _Entry(_pairs_text, _pairs)
    return _typed(options)


def _names(part: ScenarioTable, name: str) -> dict[str, str]:
    """Of the things that a key refers to."""
    if name == "feeder":
        return {own: capitalised(value_words(own)) for own in BUNDLED_FEEDERS}
    if name in ("aggregator", "brp"):
        others = part.top.entries(f"{name}s")
    elif name in ("only_with", "unless") and part.outer is not None:
        others = part.outer.entries("assets")[: int(part.place[-1])]
    else:
        return {}
    return {str(other.keys.get("id")): other.title for other in others}


def _chosen(values: list[Any]) -> _Entry:
    by_text = {_as_toml(value): value for value in values}
    labels = {
        text: value if text[1:2].isupper() or "/" in text else value_words(value) for text, value in by_text.items()
    }
    return _Entry(_as_toml, lambda text: by_text.get(text, parse_value(text)), labels)


def _typed(options: list[Any]) -> _Entry:
    if options == [str] or options == [date]:
        return _Entry(str, str)
    if options == [int]:
        return _Entry(_as_toml, typed_whole_number)
    if options == [float]:
        return _Entry(_as_toml, _number)
    return _Entry(lambda value: value if isinstance(value, str) else _as_toml(value), _any_value)


def _listed(each: _Entry) -> _Entry:
    """Semicolons part the values, since a comma may be a decimal mark."""
    return _Entry(
        lambda values: "; ".join(map(each.show, values if isinstance(values, list | tuple) else [values])),
        lambda text: [each.parse(own.strip()) for own in text.split(";") if own.strip()],
    )


def _pairs_text(numbers: Mapping[str, float]) -> str:
    return "; ".join(f"{name} = {number_text(value)}" for name, value in numbers.items())


def _pairs(text: str) -> dict[str, float]:
    pairs = [own.rpartition("=") for own in text.split(";") if own.strip()]
    if not all(name.strip() for name, _, _ in pairs):
        raise InputError("write a name and a number for each, such as bakery = 60%; garage = 40%")
    return {name.strip(): _number(value.strip()) for name, _, value in pairs}


def _data_file(name: str, uploads: list[Upload]) -> _Entry:
    def show(source: Mapping[str, Any]) -> str:
        return json.dumps([source.get("file"), source.get("column")])

    kind = name.replace("_", "-")
    kind = kind if kind in KINDS else METERS
    sources = []
    for upload in uploads:
        if upload.kind == kind and not isinstance(series := read(upload), Question):
            is_for_one = kind == METERS and name != "meters"
            columns = series.main_columns if isinstance(series, Series) and is_for_one else []
            columns = columns if columns[1:] else []
            label = f"{upload.number}. {upload.name}"
            sources += [(f"{label}: {own}", upload.source | {"column": own}) for own in columns]
            sources += [] if columns else [(label, upload.source)]
    by_text = {show(source): source for _, source in sources}
    choices = {show(source): label for label, source in sources}
    return _Entry(show, lambda text: dict(by_text[text]), choices or {"": "None. Upload one under Files"})


def _number(text: str) -> float:
    return float(f"{typed_number(text[:-1]) / 100:.12g}") if text.endswith("%") else typed_number(text)


def _is_fraction(parts: Iterable[Any]) -> bool:
    """Whether an annotation, however deeply, bounds its number at 1."""
    return any(
        1 in (getattr(own, "le", None), getattr(own, "lt", None))
        or _is_fraction([*get_args(own), *getattr(own, "metadata", ())])
        for own in parts
    )


def _percent_text(fraction: float) -> str:
    """With its sign, so that a 1 that was meant as 1% shows as 100%."""
    return f"{number_text(100.0 * fraction)}%"


def _fraction(text: str) -> float:
    if (value := _number(text)) > 1 and not text.endswith("%"):
        raise InputError(f"this is a part of a whole. Write {text}% if you mean that")
    return value


def _any_value(text: str) -> Any:
    if re.fullmatch(r"[-+]?[\d., ]+", text):
        return typed_whole_number(text) if text.isdecimal() else typed_number(text)
    try:
        return json.loads(json.dumps(parse_value(text), allow_nan=False, default=str))
    except ValueError:
        raise InputError("write only finite numbers") from None


def _as_toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{json.dumps(key)} = {_as_toml(own)}" for key, own in value.items()) + " }"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_as_toml, value))}]"
    return number_text(value) if isinstance(value, float) else json.dumps(value, ensure_ascii=False)
