"""From files to a series: recognises each file by its content, and remembers the last few."""

import hashlib
import re
import threading
from collections import OrderedDict
from dataclasses import replace
from pathlib import Path
from typing import Any, get_args

from pydantic import ValidationError

from agents.world.data_file import DataFile
from market_sim.data import assemble, damage, markup, meters, prices, weather
from market_sim.data.options import advice
from market_sim.data.part import Part
from market_sim.data.series import Kind, Series, needed_columns
from market_sim.data.table import TextTable, parse_table
from market_sim.data.text import Document, decode, read_bytes, unpack
from market_sim.data.time_columns import TIME_NAMES, find_time_columns, without_footer
from market_sim.errors import InputError

_READERS = {
    "day-ahead": prices.read_day_ahead,
    "imbalance": prices.read_imbalance,
    "weather": weather.read_weather,
    "load": meters.read_meters,
}
_KNOWN_NAMES = (*TIME_NAMES, *prices.PRICE_NAMES, *weather.WEATHER_NAMES, *meters.METER_NAMES)
_CACHED_SERIES = 8
_cache: OrderedDict[tuple[Any, ...], Series | str] = OrderedDict()
_cache_lock = threading.Lock()


def read_series(source: DataFile | str | Path | list[str] | list[Path], kind: Kind, **options: Any) -> Series:
    """Reads prices, weather or meter values from one or several files.

    `options` are the fields of `Source`, such as `unit="Wh"`. An `InputError` names any that is needed.
    """
    if kind not in get_args(Kind):
        raise InputError(f'the kind "{kind}" is not one of {", ".join(get_args(Kind))}')
    source = _with_options(source, options)
    documents = [Document(str(path), read_bytes(path)) for path in source.file]
    checksums = {document.name: hashlib.sha256(document.data).hexdigest() for document in documents}
    if kind == "load" and source.column:
        # Buildings that each take one meter of a file share a single reading of it.
        whole = _remembered(documents, checksums, source.model_copy(update={"column": None}), kind)
        if isinstance(whole, Series) and source.column in whole.main_columns:
            return replace(whole.only(source.column), source=source, checksums=checksums)
    series = _remembered(documents, checksums, source, kind)
    if isinstance(series, str):
        raise InputError(series)
    return replace(series, source=source, checksums=checksums)


def _with_options(source: Any, options: dict[str, Any]) -> DataFile:
    try:
        return DataFile.model_validate((dict(source) if isinstance(source, DataFile) else {"file": source}) | options)
    except ValidationError as error:
        problem = error.errors()[0]
        raise InputError(f"option {problem['loc'][0]}: {problem['msg'].removeprefix('Value error, ')}") from None


def _remembered(documents: list[Document], checksums: dict[str, str], source: DataFile, kind: Kind) -> Series | str:
    """The series, or the message that refuses it."""
    identity = (kind, source.model_copy(update={"replay": False}), *checksums.values())
    with _cache_lock:
        if identity not in _cache:
            try:
                _cache[identity] = _read(documents, checksums, source, kind)
            except InputError as error:
                _cache[identity] = str(error)
        _cache.move_to_end(identity)
        while len(_cache) > _CACHED_SERIES:
            _cache.popitem(last=False)
        return _cache[identity]


def _read(documents: list[Document], checksums: dict[str, str], source: DataFile, kind: Kind) -> Series:
    parts = [_read_part(member, source, kind) for document in documents for member in unpack(document)]
    regular = assemble.join(parts, source.fill_gaps)
    needed = needed_columns(kind, regular)
    assemble.trim(regular, needed, ", ".join(checksums))
    for column in needed:
        if source.fill_gaps != "none":
            assemble.fill_short(regular, column)
        if source.fill_gaps == "all":
            assemble.fill_long(regular, column, by_week=kind != "weather")
    layout = " + ".join(dict.fromkeys(part.layout for part in parts))
    notes = tuple(note for part in parts for note in part.notes)
    return Series(kind, source, layout, checksums, parts[0].location, parts[0].typical_year, regular, notes)


def _read_part(document: Document, source: DataFile, kind: Kind) -> Part:
    text = "" if document.is_zip else decode(document)
    if weather.is_epw(text):
        if kind != "weather":
            raise InputError(f"{document.name}: this is an EPW weather file, not {kind} data")
        return weather.read_epw(text, document.name, source)
    table = _as_table(document, text, source)
    table.decimal, table.decimal_advice = source.decimal, advice("decimal", ".", ",")
    columns = find_time_columns(table)
    table, notes = without_footer(table, columns)
    if _is_cut_short(table, text):
        notes.append(f"left out line {table.lines[-1]}, which breaks off. Was the download cut short?")
        table = table.take(range(len(table) - 1))
    part = _READERS[kind](table, columns, source)
    part.notes += notes
    return part


def _is_cut_short(table: TextTable, text: str) -> bool:
    runs_to_the_end = bool(table.separator) and table.lines[-1] == text.count("\n") + 1
    return runs_to_the_end and damage.ends_mid_row(text, table.separator, table.columns[-1])


def _as_table(document: Document, text: str, source: DataFile) -> TextTable:
    if re.match(r"\s*<[?!\w]", text):
        return markup.xml_table(text, document.name)
    if re.match(r"\s*(```\w*\s*|//.*\s*)?(\{|\[\s*[\[{\]\d])", text):
        return markup.json_table(text, document.name)
    return parse_table(document, _KNOWN_NAMES, source.sheet, advice("sheet", "NAME"))
