"""From files to a series: recognises each file by its content, and remembers the last few."""

import hashlib
import threading
import warnings
from collections import OrderedDict
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any, get_args

from pydantic import ValidationError

from agents.world.data_file import DataFile
from market_sim.data import assemble, damage, intraday_prices, meters, prices, reserve_prices, typical_years, weather
from market_sim.data.documents import ask_for_sheet, tables_in
from market_sim.data.options import refuse_unused
from market_sim.data.part import Part
from market_sim.data.series import Kind, Series, needed_columns
from market_sim.data.table import TextTable
from market_sim.data.text import Document, decode, read_bytes, unpack
from market_sim.data.time_columns import (
    TIME_NAMES,
    find_time_columns,
    with_carried_dates,
    with_whole_times,
    without_footer,
)
from market_sim.errors import InputError

_READERS = {
    "day-ahead": prices.read_day_ahead,
    "imbalance": prices.read_imbalance,
    "intraday": intraday_prices.read_intraday,
    "reserves": reserve_prices.read_reserves,
    "weather": weather.read_weather,
    "load": meters.read_meters,
}
_KNOWN_NAMES = (*TIME_NAMES, *prices.PRICE_NAMES, *weather.WEATHER_NAMES, *meters.METER_NAMES)
_KNOWN_NAMES += (*intraday_prices.INTRADAY_NAMES, *reserve_prices.RESERVE_NAMES)
_CACHED_SERIES = 8
_cache: OrderedDict[tuple[Any, ...], Series | str] = OrderedDict()
_cache_lock = threading.Lock()


def read_series(source: DataFile | str | Path | list[str] | list[Path], kind: Kind, **options: Any) -> Series:
    """Reads prices, weather or meter values from one or several files.

    `options` are the fields of `Source`, such as `unit="Wh"`. An `InputError` names any that is needed.
    """
    if kind not in get_args(Kind):
        raise InputError(f'the kind "{kind}" is not one of {", ".join(get_args(Kind))}')
    series = _series(_with_options(source, options), kind)
    for warning in series.warnings:
        warn(f"{series.file_names}: {warning}")
    return series


def read_content(document: Document, kind: Kind) -> Series:
    """Reads what is not on disk, or not yet, and fills no gap."""
    source = DataFile(file=(Path(document.name),), fill_gaps="none")
    return _read([document], {document.name: hashlib.sha256(document.data).hexdigest()}, source, kind)


def warn(warning: str) -> None:
    """From one place, so that Python shows each sentence once."""
    warnings.warn(warning, stacklevel=1)


def _series(source: DataFile, kind: Kind) -> Series:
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
    members = [member for document in documents for member in unpack(document)]
    parts = [part for member in members for part in _read_parts(member, source, kind)]
    refuse_unused(", ".join(checksums), source, set().union(*(part.options_used for part in parts)))
    regular = assemble.join(parts, source.fill_gaps)
    needed = needed_columns(kind, regular)
    if needed:
        assemble.trim(regular, needed, ", ".join(checksums))
    for column in needed:
        if source.fill_gaps != "none":
            assemble.fill_short(regular, column)
        if source.fill_gaps == "all":
            assemble.fill_long(regular, column, by_week=kind != "weather")
    layout = " + ".join(dict.fromkeys(part.layout for part in parts))
    if parts[0].irradiance_at_s is not None:
        layout += f"; irradiance sampled {parts[0].irradiance_at_s / 60:.3g} minutes into each interval"
    first, notes = parts[0], tuple(dict.fromkeys(note for part in parts for note in part.notes))
    doubts = tuple(dict.fromkeys(warning for part in parts for warning in part.warnings))
    return Series(
        *(kind, source, layout, checksums, first.location, first.typical_year, regular, notes),
        *(first.irradiance_at_s, doubts, tuple(first.offers)),
    )


def _read_parts(document: Document, source: DataFile, kind: Kind) -> list[Part]:
    text = "" if document.is_zip else decode(document)
    if typical_years.is_epw(text):
        if kind != "weather":
            raise InputError(f"{document.name}: this is an EPW weather file, not {kind} data")
        return [typical_years.read_epw(text, document.name, source)]
    tables = tables_in(document, _KNOWN_NAMES, source)
    if len(tables) == 1:
        return [_read_table(tables[0], text, source, kind)]
    if len({tuple(table.header) for table in tables}) > 1:
        raise ask_for_sheet(document, tables)
    # A sheet for each day or month is one series. Sheets for the same period are different meters.
    parts = sorted((_read_table(table, text, source, kind) for table in tables), key=lambda part: part.times.min())
    if any(later.times.min() < earlier.times.max() for earlier, later in pairwise(parts)):
        raise ask_for_sheet(document, tables)
    return parts


def _read_table(table: TextTable, text: str, source: DataFile, kind: Kind) -> Part:
    table = with_whole_times(table)
    columns = find_time_columns(table)
    table = without_footer(with_carried_dates(table, columns), columns)
    if _is_cut_short(table, text):
        table.notes.append(f"left out line {table.lines[-1]}, which breaks off. Was the download cut short?")
        table = table.take(range(len(table) - 1))
    part = _READERS[kind](table, columns, source)
    part.notes += table.notes
    part.options_used = table.options_used
    return part


def _is_cut_short(table: TextTable, text: str) -> bool:
    runs_to_the_end = bool(table.separator) and table.lines[-1] == text.count("\n") + 1
    return runs_to_the_end and damage.ends_mid_row(text, table.separator, table.columns[-1])
