"""Validation errors in the scenario's own words: the file, the line, the dotted key and the cause."""

import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from agents.assets.base import ASSET_TYPES, Asset
from market_sim.errors import InputError
from market_sim.scenario.keys import suggestion

Model = TypeVar("Model", bound=BaseModel)
Place = tuple[int | str, ...]
MOST_SHOWN = 10
_WORDS = {
    "a valid dictionary or instance of \\w+": "a table",
    "a valid dictionary": "a table",
    "a valid integer": "a whole number",
    "a valid boolean": "true or false",
    "a valid string": "text in quotes",
    "a valid ": "a ",
    "^(Input|String|List|Tuple) should": "must",
}


def validated(model: type[Model], data: dict[str, Any], origin: str, folder: Path, text: str = "") -> Model:
    try:
        return model.model_validate(data, context={"folder": folder})
    except ValidationError as error:
        lines = dict(reversed(list(_lines(text))))
        problems = [_describe(problem, model, data, origin, lines) for problem in error.errors()]
        more = [f"and {len(problems) - MOST_SHOWN} more"] if len(problems) > MOST_SHOWN else []
        raise InputError("\n".join([*problems[:MOST_SHOWN], *more])) from None


def _describe(problem: ErrorDetails, model: type[BaseModel], data: Any, origin: str, lines: dict[Place, int]) -> str:
    place = problem["loc"]
    line = next((lines[place[:end]] for end in range(len(place), 0, -1) if place[:end] in lines), None)
    return ": ".join(filter(None, [origin + (f", line {line}" if line else ""), *key_and_cause(problem, model, data)]))


def key_and_cause(problem: ErrorDetails, model: type[BaseModel], data: Any) -> tuple[str, str]:
    names, known = _follow(problem["loc"], model, data)
    if problem["type"] == "extra_forbidden":
        cause = f"unknown key{suggestion(names[-1], known) or '; the keys here are ' + ', '.join(known)}"
    elif problem["type"] == "missing":
        cause = "is missing"
    elif problem["type"] == "value_error":
        cause = problem["msg"].removeprefix("Value error, ")
    else:
        cause = problem["msg"]
        for pattern, words in _WORDS.items():
            cause = re.sub(pattern, words, cause)
        cause += f", not {problem['input']!r:.60}"
    return ".".join(names), cause


def _follow(place: Place, model: type[BaseModel] | None, data: Any) -> tuple[list[str], list[str]]:
    """The dotted key of a place, and the keys that its table may have."""
    names, known = [], []
    for part in place:
        if isinstance(part, int):
            data = data[part] if isinstance(data, list) and part < len(data) else None
            entry = data if isinstance(data, dict) else {}
            names.append(str(entry.get("id") or entry.get("type") or f"#{part + 1}"))
            model = ASSET_TYPES.get(str(entry.get("type"))) if model is Asset else model
        else:
            names.append(part)
            known = list(model.model_fields) if model else []
            model = _model_in(model.model_fields[part].annotation) if model and part in known else None
            data = data.get(part) if isinstance(data, dict) else None
    return names, known


def _model_in(annotation: Any) -> type[BaseModel] | None:
    if not get_args(annotation):
        return annotation if isinstance(annotation, type) and issubclass(annotation, BaseModel) else None
    return next(filter(None, map(_model_in, get_args(annotation))), None)


def _lines(text: str) -> Iterator[tuple[Place, int]]:
    """Where tables and plain keys stand. `tomllib` keeps no positions."""
    table: Place = ()
    entries: Counter[Place] = Counter()
    for number, line in enumerate(text.split("\n"), start=1):
        if header := re.match(r"\s*(\[\[?)\s*([\w.]+)\s*\]", line):
            table = ()
            *outer, last = header[2].split(".")
            for name in outer:
                table = (*table, name, entries[*table, name] - 1) if entries[*table, name] else (*table, name)
            table = (*table, last)
            if header[1] == "[[":
                entries[table] += 1
                table = (*table, entries[table] - 1)
            yield table, number
        elif key := re.match(r"\s*([\w.-]+)\s*=", line):
            yield (*table, *key[1].split(".")), number
