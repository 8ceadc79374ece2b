"""A table from nested JSON or XML: finds the records that have a time, and what the rest states about them."""

import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from market_sim.data import dates, numbers
from market_sim.data.numbers import Stored
from market_sim.data.rows import key, words
from market_sim.data.table import MAX_CELLS, TextTable
from market_sim.data.time_columns import names_a_time
from market_sim.errors import InputError

Record = dict[str, str]
Route = tuple[str, ...]
LIST = "list"
"""The column, or the fact, that tells which list of the document a record is from."""
_MOST_PARTS = 12
_ID_WORDS = {"id", "ean", "code", "sequence", "number", "station"}
_CLOCK_NAMES = {"hour", "uur", "hr", "ptu", "isp", "pte"}


def as_table(name: str, records: list[Record], origin: str = "") -> TextTable:
    header = list(dict.fromkeys(field for record in records for field in record))
    if not header:
        raise InputError(f"{name}: the document holds no list of times and values")
    if len(header) * len(records) > MAX_CELLS:
        raise InputError(f"{name}: the table has more than the limit of {MAX_CELLS:,} cells")
    columns = [[record.get(field, "") for record in records] for field in header]
    return TextTable(name, header, list(columns), range(1, len(records) + 1), line_word="record", origin=origin)


def nested_table(document: Any, name: str, origin: str = "") -> TextTable:
    """The longest list of records with a time, together with the lists that are like it."""
    document = _as_records(document)
    found: dict[Route, list[tuple[dict[str, Any], Record]]] = defaultdict(list)
    for route, item, inherited in _objects(document, (), {}):
        found[route].append((item, inherited))
    timed = [route for route, items in found.items() if _time_field(_record(*items[0]), items[0][0])]
    main = max(timed or found, key=lambda route: (len(found[route]), -len(route)), default=())
    routes = [route for route in timed if route == main or _is_alike(found[route], found[main], route, main)] or [main]
    records = [
        _record(*each) | ({LIST: _label(route, routes)} if len(routes) > 1 else {})
        for route in sorted(routes, key=lambda route: -len(found[route]))
        for each in found[route]
    ]
    table = as_table(name, records, origin)
    table.facts = _facts(found, routes) | ({LIST: " ".join(main)} if len(routes) == 1 else {})
    return table


def _text(value: Any) -> str:
    return "" if value is None else Stored(value) if isinstance(value, float) else str(value)


def _is_nested(value: Any) -> bool:
    return isinstance(value, list | dict)


def _is_plain_list(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and not any(map(_is_nested, value))


def _is_keyed_by_time(value: Any) -> bool:
    first = next(iter(value), "") if isinstance(value, dict) else ""
    return dates.is_date(first) or (len(first) >= 8 and first.isdecimal() and bool(dates.from_number(first)))


def _as_records(value: Any) -> Any:
    """Turns a list per column, a list per row, and values keyed by their time into lists of objects."""
    if isinstance(value, list):
        if value and all(map(_is_plain_list, value)):
            return [{f"column {at}": cell for at, cell in enumerate(row, 1)} for row in value]
        return [_as_records(item) for item in value]
    if not isinstance(value, dict):
        return value
    if _is_keyed_by_time(value):
        return [_with_time(time, _as_records(item)) for time, item in value.items()]
    value = _with_named_rows(value)
    keyed = {
        field: item
        for field, item in value.items()
        if _is_keyed_by_time(item) and not any(map(_is_nested, item.values()))
    }
    lists = {field: item for field, item in value.items() if _is_plain_list(item)}
    longest = max(map(len, lists.values()), default=0)
    lists = {field: item for field, item in lists.items() if len(item) == longest}
    result = {field: _as_records(item) for field, item in _with_units(value).items() if field not in keyed}
    if keyed:
        times = dict.fromkeys(time for item in keyed.values() for time in item)
        result[""] = [{"time": time} | {field: item.get(time) for field, item in keyed.items()} for time in times]
    elif len(lists) > 1:
        result[""] = [dict(zip(lists, row, strict=True)) for row in zip(*lists.values(), strict=True)]
    return result


def _with_time(time: str, item: Any) -> dict[str, Any]:
    if isinstance(item, list):
        return {"date": time, "values": item}
    return {"time": time, **(item if isinstance(item, dict) else {"value": item})}


def _with_named_rows(value: dict[str, Any]) -> dict[str, Any]:
    """Rows of cells with their names beside them, as `{"columns": [...], "data": [[...], ...]}`."""
    names: list[Any] = next(
        (value[field] for field in ("columns", "fields", "header") if _is_plain_list(value.get(field))), []
    )
    for field, rows in value.items():
        if names and isinstance(rows, list) and rows and all(_is_plain_list(r) and len(r) == len(names) for r in rows):
            records = [dict(zip(map(str, names), row, strict=True)) for row in rows]
            if _is_plain_list(value.get("index")):
                records = [{"time": time} | record for time, record in zip(value["index"], records, strict=False)]
            return {name: item for name, item in value.items() if not _is_plain_list(item)} | {field: records}
    return value


def _with_units(value: dict[str, Any]) -> dict[str, Any]:
    """Open-Meteo gives the units of `hourly` in `hourly_units`."""
    result = dict(value)
    for field, item in value.items():
        units = value.get(f"{field}_units")
        if isinstance(item, dict) and isinstance(units, dict):
            named = {name: f"{name} ({unit})" for name, unit in units.items() if name != "time" and unit}
            result[field] = {named.get(name, name): each for name, each in item.items()}
    return result


def _objects(value: Any, route: Route, inherited: Record) -> Iterator[tuple[Route, dict[str, Any], Record]]:
    """Each object, with the date and the labels of the objects around it."""
    for item in value if isinstance(value, list) else [value]:
        if isinstance(item, list):
            yield from _objects(item, route, inherited)
        elif isinstance(item, dict):
            yield route, item, inherited
            if children := [(field, child) for field, child in item.items() if _is_nested(child)]:
                passed = inherited | _to_pass_on(item, in_list=isinstance(value, list))
                for field, child in children:
                    yield from _objects(child, (*route, field), passed)


def _to_pass_on(item: dict[str, Any], in_list: bool) -> Record:
    """Not the numbers, which are totals of what lies inside."""
    texts = {field: _text(each) for field, each in item.items() if not _is_nested(each)}
    return {
        field: text
        for field, text in texts.items()
        if dates.is_date(text) or (in_list and (not numbers.is_number(text) or _ID_WORDS & set(words(field))))
    }


def _record(item: dict[str, Any], inherited: Record) -> Record:
    own = _flat(item, "")
    if not inherited:
        return own
    has_date = any(_is_stamp(field, text) for field, text in own.items())
    passed = {field: text for field, text in inherited.items() if not (has_date and dates.is_date(text))}
    return {f"outer {field}" if field in own else field: text for field, text in passed.items()} | own


def _flat(item: dict[str, Any], prefix: str) -> Record:
    record: Record = {}
    for field, value in item.items():
        if isinstance(value, dict):
            record |= _flat_part(value, prefix + field)
        elif not isinstance(value, list):
            record[prefix + field] = _text(value)
        elif len(value) <= _MOST_PARTS:
            for part in (part for part in value if isinstance(part, dict)):
                labels = [name for name, text in part.items() if _is_label(name, text)][:1]
                if labels and not any(dates.is_date(_text(text)) for text in part.values() if not _is_nested(text)):
                    rest = {name: each for name, each in part.items() if name not in labels}
                    record |= _flat_part(rest, f"{prefix}{field}.{part[labels[0]]}")
    return record


def _is_label(name: str, value: Any) -> bool:
    return isinstance(value, str) and key(name) != "unit" and not numbers.is_number(value)


def _flat_part(part: dict[str, Any], name: str) -> Record:
    """The unit in `{"value": 1, "unit": "kWh"}` goes into the name."""
    units = [field for field in part if key(field) in ("unit", "uom", "currency") and isinstance(part[field], str)]
    suffix = "".join(f" ({part[field]})" for field in units)
    rest = _flat({field: value for field, value in part.items() if field not in units}, f"{name}.")
    return {field + suffix: text for field, text in rest.items()}


def _is_stamp(field: str, text: str) -> bool:
    by_number = names_a_time(field) or field == "column 1"
    return dates.is_date(text) or (by_number and bool(dates.from_number(text)))


def _time_field(record: Record, item: dict[str, Any]) -> str | None:
    """The field that gives a record a time of its own, if need be within a date that it inherits."""
    own = _flat(item, "")
    has_date = any(_is_stamp(field, text) for field, text in record.items()) or "year" in map(key, record)
    for field, text in own.items():
        if _is_stamp(field, text) or (has_date and (dates.is_clock(text) or key(field) in _CLOCK_NAMES)):
            return field
    return None


def _is_alike(items: list[Any], main_items: list[Any], route: Route, main: Route) -> bool:
    """Another list of the same series, such as export beside import, and not a few daily averages."""
    if route[: len(main)] == main or main[: len(route)] == route:
        return False
    (item, inherited), (other, other_inherited) = items[0], main_items[0]
    same_time = _time_field(_record(item, inherited), item) == _time_field(_record(other, other_inherited), other)
    is_summary = re.search("daily|monthly|yearly|average|aggregate|current|summary", " ".join(route), re.IGNORECASE)
    return same_time and not is_summary and (item.keys() == other.keys() or 4 * len(items) >= len(main_items))


def _label(route: Route, routes: list[Route]) -> str:
    return " ".join(part for part in route if not all(part in other for other in routes)) or " ".join(route)


def _facts(found: dict[Route, list[Any]], routes: list[Route]) -> Record:
    """A value counts under its own name if nothing contradicts it, and under that name behind its parent's."""
    values: dict[str, set[str]] = defaultdict(set)
    around: Record = {}
    for route, items in found.items():
        if any(route[: len(own)] == own for own in routes):
            continue
        for field, value in ((f, v) for item, _ in items for f, v in item.items() if not _is_nested(v)):
            for name in (field, "".join([*route[-1:], field])):
                values[key(name)].add(_text(value))
            if len(items) == 1 and routes[0][: len(route)] == route:
                around[key(field)] = _text(value)
    return {name: texts.pop() for name, texts in values.items() if len(texts) == 1} | around
