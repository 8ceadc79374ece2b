"""Dates and clock times in their usual spellings, as seconds on the clock that the file uses."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date

import numpy as np

from agents.arrays import Floats, Ints
from market_sim.data import numbers
from market_sim.data.options import ask
from market_sim.data.part import DAY_S, HOUR_S
from market_sim.data.table import TextTable

FIRST_YEAR, LAST_YEAR = 1900, 2200
_EPOCH = date(1970, 1, 1).toordinal()
_SPREADSHEET_EPOCH_DAYS = 25569
_MONTH_NAMES = "jan feb mar|mrt|maa apr may|mei jun jul aug sep oct|okt nov dec"
_MONTHS = {name: month for month, names in enumerate(_MONTH_NAMES.split(), 1) for name in names.split("|")}
_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-z]{{0,6}}\.?"
_DATE = (
    r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](?:\d{4}|\d\d)"
    rf"|\d\d?[- ]{_MONTH}[- ](?:\d{{4}}|\d\d)|{_MONTH} \d\d?,? \d{{4}}|(?:19|20)\d{{6}}"
)
_STAMP = re.compile(
    rf"(?:(?:mo|tu|we|th|fr|sa|su|ma|di|wo|do|vr|za|zo)[a-z]*\.?,? )??({_DATE})(?:(?:t|,? +|:|_)(.+))?", re.ASCII
)
_CLOCK = re.compile(
    r"(\d\d?)(?:[:.]?(\d\d)(?:[:.]?(\d\d(?:[.,]\d+)?))?)? ?([ap]m)? ?"
    r"\(?(?:(?:utc|gmt|cest|cet) ?(?=[+-]))?(z|utc|gmt|cest|cet|[+-]\d\d?(?::?\d\d)?)?\)?"
    r"(?:(?<=[\dz]) ?(?:utc|gmt|cest|cet|\[[a-z_/]+\]|\([a-z -]+\)))?",
    re.ASCII,
)
_NAMED_OFFSETS_S = {"z": 0, "utc": 0, "gmt": 0, "cet": HOUR_S, "cest": 2 * HOUR_S}


@dataclass(frozen=True)
class Stamps:
    wall: Ints
    offset_s: Floats
    """NaN where a time carries no UTC offset."""
    intervals: bool = False
    """Whether the cells give a start and an end, of which this is the start."""


def _tidy(cell: str) -> str:
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("\u2013", "-").replace("\u2212", "-")
    return cell.strip().lower()


def is_date(cell: str) -> bool:
    """Whether a cell starts with a written date, as opposed to a number that may stand for one."""
    return bool(_STAMP.fullmatch(_tidy(cell))) and not cell.strip().isdigit()


def find_dates(text: str) -> list[str]:
    """The dates in a line of text, such as a title."""
    return [date for date in re.findall(rf"(?<![\w./-])({_DATE})(?![\d/])", _tidy(text)) if is_date(date)]


def is_clock(cell: str) -> bool:
    return bool(re.match(r"\d\d?:\d\d", _tidy(cell)))


def from_number(cell: str) -> tuple[int, float] | None:
    """The time and offset that a YYYYMMDD(HHMM) number, a spreadsheet's serial number or a Unix time stands for."""
    value = numbers.parse(cell.strip(), "," if "," in cell else ".")
    if value is None:
        return None
    if 20_000 < value < 80_000:
        return round((value - _SPREADSHEET_EPOCH_DAYS) * DAY_S), np.nan
    if compact := re.fullmatch(r"((?:19|20)\d\d)(\d\d)(\d\d)(\d\d|\d{4}|\d{6})?", f"{value:.1f}".removesuffix(".0")):
        day, clock = _days(*map(int, compact.groups()[:3])), parse_clock(compact[4] or "")
        return None if day is None or clock is None else (day * DAY_S + clock[0], np.nan)
    if 6e8 < value < 4e9 or 6e11 < value < 4e12:
        return round(value if value < 4e9 else value / 1000), 0.0
    return None


def parse_clock(text: str) -> tuple[int, float] | None:
    """Seconds since midnight, and the UTC offset or NaN."""
    if not text:
        return 0, np.nan
    match = _CLOCK.fullmatch(text)
    if not match or (not match[5] and text[-1] in ")]"):
        return None
    hour, minute, second = int(match[1]), int(match[2] or 0), float((match[3] or "0").replace(",", "."))
    if match[4]:
        hour = hour % 12 + 12 * (match[4] == "pm") if hour <= 12 else 99
    seconds = round(hour * HOUR_S + minute * 60 + second)
    if minute > 59 or second >= 60 or seconds > DAY_S:
        return None
    return seconds, _offset_s(match[5]) if match[5] else np.nan


def _offset_s(text: str) -> float:
    if text in _NAMED_OFFSETS_S:
        return _NAMED_OFFSETS_S[text]
    digits = re.sub(r"\D", "", text)
    digits = digits.zfill(len(digits) + len(digits) % 2)
    return (-1 if "-" in text else 1) * (int(digits[:2]) * HOUR_S + int(digits[2:] or 0) * 60)


def month_number(cell: str) -> str:
    return str(_MONTHS.get(cell[:3].lower(), cell))


def _days(year: int, month: int, day: int) -> int | None:
    try:
        return date(year, month, day).toordinal() - _EPOCH if FIRST_YEAR <= year <= LAST_YEAR else None
    except ValueError:
        return None


def _parse_date(text: str, day_first: bool) -> int | None:
    if text.isdigit():
        return _days(int(text[:4]), int(text[4:6]), int(text[6:]))
    first, second, third = re.findall(r"\d+|[a-z]+", text)
    if len(first) == 4 and first.isdigit():
        return _days(int(first), int(second), int(third))
    in_order = second.isalpha() or (day_first and first.isdigit())
    day, month = (first, second) if in_order else (second, first)
    year = int(third) if len(third) == 4 else 1970 + (int(third) - 70) % 100
    return _days(year, int(month) if month.isdigit() else _MONTHS.get(month[:3], 0), int(day))


def _is_day_first(table: TextTable, column: int, rows: dict[str, int], dutch: bool) -> bool:
    """Decides by the dates that exist, then by which reading gives days in a row, then by custom."""
    readings = {order: [_parse_date(text, order) for text in rows] for order in (True, False)}
    if readings[True] == readings[False]:
        return True
    invalid = {order: days.count(None) for order, days in readings.items()}
    if invalid[True] != invalid[False] or invalid[True]:
        return invalid[True] <= invalid[False]
    in_a_row = {order: _consecutive(days) for order, days in readings.items()}
    if in_a_row[True] != in_a_row[False]:
        return in_a_row[True]
    text = next(text for text, one, other in zip(rows, *readings.values(), strict=True) if one != other)
    if "." in text or (dutch and "-" in text):
        return True
    cause = f'"{text}" in column "{table.header[column]}" may have the day or the month first'
    raise ask(table.place(rows[text]), cause, "date_order", "day-first", "month-first")


def _consecutive(days: Iterable[int | None]) -> bool:
    distinct = {day for day in days if day is not None}
    return max(distinct) - min(distinct) < len(distinct)


def read_stamps(table: TextTable, column: int, date_order: str | None, dutch: bool = False) -> Stamps:
    """A column of dates with or without a time. `dutch` lets 01-02-2024 be 1 February."""
    cells = table.columns[column]
    first_rows: dict[str, int] = {}
    split: dict[str, tuple[str, tuple[int, float]]] = {}
    clocks: dict[str, tuple[int, float] | None] = {}
    intervals = False
    for row, cell in enumerate(cells):
        if cell in split:
            continue
        start, _, end = _tidy(cell).partition(" - ")
        match = _STAMP.fullmatch(start)
        day, time = (match[1], match[2] or "") if match else ("", "")
        if time not in clocks:
            clocks[time] = parse_clock(time)
        clock = clocks[time] if match else from_number(start)
        if clock is None:
            raise table.error(row, column, "is not a date and time")
        split[cell] = day, clock
        first_rows.setdefault(day, row)
        if end:
            intervals = True
            if match := _STAMP.fullmatch(end):
                first_rows.setdefault(match[1], row)
    first_rows.pop("", None)
    days = {"": 0, **_read_days(table, column, first_rows, date_order, dutch)}
    parts = [split[cell] for cell in cells]
    wall = np.array([days[day] * DAY_S + clock[0] for day, clock in parts], dtype=np.int64)
    _refuse_half_converted(table, column, wall, {day[:4].isdigit() or not day for day, _ in split.values()})
    return Stamps(wall, np.array([clock[1] for _, clock in parts], dtype=float), intervals)


def _read_days(
    table: TextTable, column: int, rows: dict[str, int], date_order: str | None, dutch: bool
) -> dict[str, int]:
    day_first = date_order == "day-first" if date_order else _is_day_first(table, column, rows, dutch)
    if date_order and any(re.match(r"\d\d?[-/.]\d", text) for text in rows):
        table.options_used.add("date_order")
    days = {}
    for text, row in rows.items():
        day = _parse_date(text, day_first)
        if day is None:
            order = "year" if text[:4].isdigit() else "day" if day_first else "month"
            raise table.error(row, column, f"is not a date from {FIRST_YEAR} to {LAST_YEAR} with the {order} first")
        days[text] = day
    return days


def _refuse_half_converted(table: TextTable, column: int, wall: Ints, spellings: set[bool]) -> None:
    """A spreadsheet in another locale converts the first twelve days of a month, swapped, and leaves the rest."""
    jumps = np.flatnonzero(np.abs(np.diff(wall)) > 27 * DAY_S)
    if len(spellings) > 1 and len(jumps):
        cause = (
            "is out of order, in a column with two spellings of dates. A spreadsheet may have swapped day and month."
        )
        raise table.error(int(jumps[0]) + 1, column, cause)


def read_clocks(table: TextTable, column: int) -> Stamps:
    """A column of times of day: 13:15, 13:15 - 13:30, or a spreadsheet's fraction of a day."""
    cells = table.columns[column]
    clocks, intervals = {}, False
    for cell in dict.fromkeys(cells):
        text = _tidy(cell)
        if span := re.fullmatch(r"(\d\d?:\d\d(?::\d\d)?) ?- ?\d\d?:\d\d(?::\d\d)?", text):
            text, intervals = span[1], True
        fraction = re.fullmatch(r"0[.,](\d{3,}|5|[27]5)", text)
        clock = (round(float(f"0.{fraction[1]}") * DAY_S), np.nan) if fraction else parse_clock(text)
        if clock is None or not text:
            raise table.error(cells.index(cell), column, "is not a time of day")
        clocks[cell] = clock
    seconds, offsets = np.array([clocks[cell] for cell in cells], dtype=float).T
    return Stamps(seconds.astype(np.int64), offsets, intervals)
