"""Finds the columns that hold the time, and what their names say about it."""

import re
from dataclasses import dataclass, replace
from typing import Literal

from market_sim.data import dates, numbers, statements
from market_sim.data.rows import key, without_brackets, words
from market_sim.data.table import TextTable, listed
from market_sim.errors import InputError

TIME_NAMES = (
    *("time", "times", "timestamp", "datetime", "date", "day", "mtu", "period", "interval", "start", "from", "hour"),
    *("tijd", "tijdstip", "tijdstip vanaf", "datum", "datumtijd", "dag", "van", "periode", "uur"),
    *("hour start", "start time", "datum utc", "timeinterval start loc", "yyyymmdd", "pte", "ptu", "isp"),
    *("year", "jaar", "month", "maand", "mo", "dy", "hr", "minute"),
)
_TIME_WORD = re.compile(r"time|tijd|date|datum|stamp|mtu|period|interval|yyyymmdd|unix|epoch|^(day|dag|ts|utc)$")
_CLOCK_NAMES = {"time", "tijd", "tijdstip", "hour", "uur", "hh", "hr", "hourending", "hourofday"}
_DATE_PARTS = (("year", "jaar", "yr", "yyyy"), ("month", "maand", "mo", "mm", "mnd"), ("day", "dag", "dy", "dd"))
_HOUR_NAMES, _MINUTE_NAMES = ("hour", "uur", "hr", "hh"), ("minute", "minuut", "minutes", "minuten", "mi", "min")
_CALENDAR_NAMES = {"year", "jaar", "month", "maand", "week", "minute", "minuut"}
_OFFSET_NAMES = (*statements.ZONE_NAMES, "utc offset", "offset")
_COMPOUND = "(?:tijd|stip|datum|date|time|stamp|periode?|interval|uur|hour|moment)*"
_START_WORD = re.compile(f"{_COMPOUND}(?:start|from|begin|beginning|van|vanaf|aanvangs?){_COMPOUND}")
_END_WORD = re.compile(f"{_COMPOUND}(?:end|ending|to|until|till|tot|tm|einde?){_COMPOUND}")


@dataclass(frozen=True)
class TimeColumns:
    stamp: int
    """The date, with or without a time."""
    clock: int | None
    ptu: int | None
    offset: int | None
    """The UTC offset of each row."""
    all: frozenset[int]
    """Every column that holds time, used or not."""


def labels_in(name: str) -> Literal["start", "end"] | None:
    found = words(re.sub(r"(?i)t/m", " tm ", name))
    return (
        "start" if any(map(_START_WORD.fullmatch, found)) else "end" if any(map(_END_WORD.fullmatch, found)) else None
    )


def with_whole_times(table: TextTable) -> TextTable:
    """Joins a date or a time of day that is spread over several columns."""
    parts = [table.find_loosely(*names) for names in _DATE_PARTS]
    if None not in parts and not any(dates.is_date(cell) for cell in _first_cells(table)):
        years, months, days = (_whole(table, column or 0) for column in parts)
        cells = [
            f"{year}-{dates.month_number(month)}-{day}" if month and day else year
            for year, month, day in zip(years, months, days, strict=True)
        ]
        table = _joined(table, parts, "date", cells)
    hour, minute = table.find_loosely(*_HOUR_NAMES), table.find_loosely(*_MINUTE_NAMES)
    if (
        hour is None
        or minute is None
        or not all(cell.isdecimal() for cell in _whole(table, hour)[:5] + _whole(table, minute)[:5])
    ):
        return table
    hours, minutes = _whole(table, hour), _whole(table, minute)
    if set(minutes) - {"0", "00", ""}:
        hours = [f"{each}:{part:0>2}" if each else "" for each, part in zip(hours, minutes, strict=True)]
    return _joined(table, [hour, minute], table.header[hour], hours)


def _whole(table: TextTable, column: int) -> list[str]:
    return [re.sub(r"[.,]0+$", "", cell) for cell in table.text(column)]


def _joined(table: TextTable, parts: list[int | None], name: str, cells: list[str]) -> TextTable:
    kept = [column for column in range(len(table.header)) if column not in parts]
    header, columns = [table.header[at] for at in kept], [table.columns[at] for at in kept]
    return replace(table, header=[name, *header], columns=[cells, *columns])


def with_carried_dates(table: TextTable, columns: TimeColumns) -> TextTable:
    """Where only the first row of a day has its date, as in merged cells, gives it to the others."""
    within = columns.ptu if columns.clock is None else columns.clock
    if within is None or "" not in (cells := table.text(columns.stamp)):
        return table
    times = table.text(within)
    for row in range(1, len(cells)):
        if not cells[row] and times[row][:1].isdigit():
            cells[row] = cells[row - 1]
    return replace(table, columns=[cells if at == columns.stamp else each for at, each in enumerate(table.columns)])


def _first_cells(table: TextTable) -> list[str]:
    return [next((cell.strip() for cell in cells if cell.strip()), "") for cells in table.columns]


def find_time_columns(table: TextTable) -> TimeColumns:
    if not len(table):
        raise InputError(f"{table.name}: there are no rows of data")
    first = _first_cells(table)
    stamps = _stamp_columns(table, first)
    clocks = [
        column
        for column, name in enumerate(table.header)
        if column not in stamps
        and (dates.is_clock(first[column]) or (key(without_brackets(name)) in _CLOCK_NAMES and first[column]))
    ]
    if not stamps:
        hint = " It looks like a profile or distribution over the day." if clocks else ""
        raise InputError(
            f"{table.name}: no column holds dates, so this is not a time series.{hint} "
            f"The columns are {listed(table.header)}, and the first row is {listed(first)}."
        )
    stamp = min(stamps, key=lambda column: _rank(table.header[column], first[column]))
    clock = min(clocks, key=lambda column: _rank(table.header[column], first[column]), default=None)
    ptu = table.find("pte", "ptu", "isp", "kwartier")
    ptu = ptu if ptu is not None and numbers.is_number(first[ptu]) else None
    offset = table.find(*_OFFSET_NAMES)
    calendar = [column for column, name in enumerate(table.header) if key(name) in _CALENDAR_NAMES]
    used = frozenset(column for column in (*stamps, *clocks, *calendar, ptu, offset) if column is not None)
    return TimeColumns(stamp, clock, ptu, offset, used)


def _stamp_columns(table: TextTable, first: list[str]) -> list[int]:
    written = [column for column, cells in enumerate(table.columns) if any(map(dates.is_date, cells[:5]))]
    numeric = [column for column, cell in enumerate(first) if column not in written and dates.from_number(cell)]
    named = [column for column in numeric if names_a_time(table.header[column])]
    unnamed = [column for column in numeric if table.header[column].startswith("column ")]
    return written + named or unnamed[:1]


def names_a_time(name: str) -> bool:
    """Not so "Wh per interval", whose values can look like a spreadsheet's dates."""
    has_unit = bool({"w", "kw", "wh", "kwh", "mwh", "mj", "gj"} & set(words(name)))
    bare = key(name).removesuffix("at")
    return not has_unit and bool(_TIME_WORD.search(bare) or _START_WORD.fullmatch(bare) or _END_WORD.fullmatch(bare))


def _rank(name: str, cell: str) -> tuple[bool, ...]:
    """Prefers the start of the interval, then a time that leaves no doubt about its zone."""
    marked = statements.zone_in(name) == "UTC" or bool(re.search(r":\d\d(\.\d+)?(z|[+-]\d\d:?\d\d)$", cell.lower()))
    return bool(statements.BOOKKEEPING_WORDS & set(words(name))), labels_in(name) == "end", not marked, ":" not in cell


def without_footer(table: TextTable, columns: TimeColumns) -> TextTable:
    """Leaves out the totals and notes below the last row with a date."""
    cells, stop = table.columns[columns.stamp], len(table)
    while stop > 1 and not (cells[stop - 1].strip()[:1].isdigit() or dates.is_date(cells[stop - 1])):
        stop -= 1
    if stop == len(table):
        return table
    with_numbers = [row for row in range(stop, len(table)) if any(numbers.is_number(c[row]) for c in table.columns)]
    if len(with_numbers) > 5:
        raise table.error(with_numbers[0], columns.stamp, "is not a date and time")
    table.notes += [
        f"left out {table.line_word} {table.lines[row]}, which has numbers but no date" for row in with_numbers
    ]
    return table.take(range(stop))
