"""Dotted keys, which address a list's entries by id: `buildings.home.assets.battery.power_kw`."""

import tomllib
from collections.abc import Mapping
from copy import deepcopy
from difflib import get_close_matches
from typing import Any

import numpy as np

from market_sim.errors import InputError

INHERITED = ("tariff", "objective", "forecast")
"""Tables that a party takes from the scenario until it has its own."""
STRATEGIES = ("balancing", "offers", "congestion", "prices", "weather", "demand")
"""Keys that hold a name, or a table of that name and its parameters."""


def parse_value(text: str) -> Any:
    """A value as TOML would read it, or else the text itself. `null` puts a key back to its default."""
    if text.strip() == "null":
        return None
    try:
        (value,) = tomllib.loads(f"value = {text}").values()
    except (ValueError, RecursionError):
        return text.strip()
    return value


def parse_assignment(text: str) -> tuple[str, Any]:
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise InputError(f'--set {text}: write it as KEY=VALUE, such as "dso.congestion=none"')
    return key.strip(), parse_value(value)


def set_values(given: dict[str, Any], resolved: dict[str, Any], values: Mapping[str, Any]) -> None:
    """Changes `given`, the keys that were set. `resolved` has the defaults too, for lists that were left out."""
    for key, value in values.items():
        if not _set(given, resolved, key, value.item() if isinstance(value, np.generic) else value, key, given):
            raise InputError(f"{key}: no entry matches this key")


def _set(table: Any, resolved: Any, rest: str, value: Any, key: str, top: dict[str, Any]) -> bool:
    if isinstance(table, list):
        return _set_in_entries(table, resolved, rest, value, key, top)
    if not isinstance(table, dict):
        raise InputError(f"{key}: {key.removesuffix(rest).rstrip('.')} is a value, not a table")
    name, _, rest = rest.partition(".")
    if not rest:
        if value is None and isinstance(resolved, dict) and name in resolved:
            table.pop(name, None)
        else:
            # A copy, since `*` hands one table to many entries, and a later key may change it.
            table[name] = deepcopy(value)
        return True
    inner = resolved.get(name) if isinstance(resolved, dict) else None
    if name in STRATEGIES and not key.startswith("data.") and isinstance(chosen := table.get(name, inner), str):
        table[name], inner = {"type": chosen}, None
    if table.get(name) is None:
        inherited = top.get(name) if name in INHERITED else None
        table[name] = deepcopy(inner if isinstance(inner, list) else inherited or {})
        inner = inner or inherited
    return _set(table[name], inner, rest, value, key, top)


def _set_in_entries(entries: list[Any], resolved: Any, rest: str, value: Any, key: str, top: dict[str, Any]) -> bool:
    if not all(isinstance(entry, dict) for entry in entries):
        raise InputError(f"{key}: set the whole list, such as [1, 2]")
    ids = [_id_of(entry) for entry in entries]
    # An id may hold dots itself, so the longest that fits is meant.
    name = max((known for known in ["*", *ids] if rest.startswith(f"{known}.")), key=len, default=None)
    if name is None:
        if "*" in key.removesuffix(rest):
            return False
        asked = rest.partition(".")[0]
        cause = "is an entry: add the key to set" if rest in ids else f"is not an id here{suggestion(asked, ids)}"
        raise InputError(f'{key}: "{asked}" {cause}. The ids are {", ".join(ids) or "none"}')
    twins = resolved if isinstance(resolved, list) and len(resolved) == len(entries) else [None] * len(entries)
    chosen = [(entry, twin) for entry, twin, own in zip(entries, twins, ids, strict=True) if name in ("*", own)]
    return sum(_set(entry, twin, rest[len(name) + 1 :], value, key, top) for entry, twin in chosen) > 0


def _id_of(entry: dict[str, Any]) -> str:
    """Without an id, a branch goes by its buses and an asset by its type."""
    by_buses = f"{entry['from_bus']}-{entry.get('to_bus')}" if "from_bus" in entry else None
    return str(entry.get("id") or by_buses or entry.get("type", "limitation"))


def suggestion(word: str, known: list[str]) -> str:
    close = get_close_matches(word.lower(), known, n=1)
    return f' (did you mean "{close[0]}"?)' if close else ""
