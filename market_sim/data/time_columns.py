"""Finds the columns that hold the time, and what their names say about it."""

import re
from dataclasses import dataclass
from typing import Literal

from market_sim.data import dates, numbers
from market_sim.data.part import DUTCH_ZONE
from market_sim.data.rows import key, without_brackets, words
from market_sim.data.table import TextTable, listed
from market_sim.errors import InputError

TIME_NAMES = (
    *("time", "times", "timestamp", "datetime", "date", "day", "mtu", "period", "interval", "start", "from", "hour"),
    *("tijd", "tijdstip", "tijdstip vanaf", "datum", "datumtijd", "dag", "van", "periode", "uur"),
    *("hour start", "start time", "datum utc", "timeinterval start loc", "yyyymmdd", "pte", "ptu", "isp"),
)
_TIME_WORD = re.compile(r"time|tijd|date|datum|stamp|mtu|period|interval|yyyymmdd|unix|epoch|^(day|dag|ts|utc)$")
_CLOCK_NAMES = {"time", "tijd", "tijdstip", "hour", "uur", "hh", "hourending", "hourofday"}
_COMPOUND = "(?:tijd|stip|datum|date|time|stamp|periode?|interval|uur|hour|moment)*"
_START_WORD = re.compile(f"{_COMPOUND}(?:start|from|begin|beginning|van|vanaf|aanvangs?){_COMPOUND}")
_END_WORD = re.compile(f"{_COMPOUND}(?:end|ending|to|until|till|tot|tm|einde?){_COMPOUND}")
_BOOKKEEPING_WORDS = {"created", "updated", "exported", "published", "modified"}


@dataclass(frozen=True)
class TimeColumns:
    stamp: int
    """The date, with or without a time."""
    clock: int | None
    ptu: int | None
    all: frozenset[int]
    """Every column that holds time, used or not."""


def labels_in(name: str) -> Literal["start", "end"] | None:
    found = words(re.sub(r"(?i)t/m", " tm ", name))
    return (
        "start" if any(map(_START_WORD.fullmatch, found)) else "end" if any(map(_END_WORD.fullmatch, found)) else None
    )


def zone_in(name: str) -> str | None:
    found = set(words(name))
    if offset := re.search(r"(?:utc|gmt) ?([+-])0?(1[0-2]|[1-9])(?::?00)?(?![\d:])", name.lower()):
        return f"Etc/GMT{'-' if offset[1] == '+' else '+'}{offset[2]}"  # These names have the opposite sign.
    if found & {"utc", "gmt"} and not re.search(r"(utc|gmt) ?[+-][0:]*[1-9]", name.lower()):
        return "UTC"
    return DUTCH_ZONE if found & {"cest", "nl", "amsterdam", "local", "loc", "lokaal", "lokale"} else None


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
    ptu = table.find("pte", "ptu", "isp")
    ptu = ptu if ptu is not None and numbers.is_number(first[ptu]) else None
    return TimeColumns(stamp, clock, ptu, frozenset([*stamps, *clocks, *([] if ptu is None else [ptu])]))


def _stamp_columns(table: TextTable, first: list[str]) -> list[int]:
    written = [column for column, cells in enumerate(table.columns) if any(map(dates.is_date, cells[:5]))]
    numeric = [column for column, cell in enumerate(first) if column not in written and dates.from_number(cell)]
    named = [column for column in numeric if _names_a_time(table.header[column])]
    unnamed = [column for column in numeric if table.header[column].startswith("column ")]
    return written + named or unnamed[:1]


def _names_a_time(name: str) -> bool:
    """Not so "Wh per interval", whose values can look like a spreadsheet's dates."""
    has_unit = bool({"w", "kw", "wh", "kwh", "mwh", "mj", "gj"} & set(words(name)))
    bare = key(name)
    return not has_unit and bool(_TIME_WORD.search(bare) or _START_WORD.fullmatch(bare) or _END_WORD.fullmatch(bare))


def _rank(name: str, cell: str) -> tuple[bool, ...]:
    """Prefers the start of the interval, then a time that leaves no doubt about its zone."""
    marked = zone_in(name) == "UTC" or bool(re.search(r":\d\d(\.\d+)?(z|[+-]\d\d:?\d\d)$", cell.lower()))
    return bool(_BOOKKEEPING_WORDS & set(words(name))), labels_in(name) == "end", not marked, ":" not in cell


def without_footer(table: TextTable, columns: TimeColumns) -> tuple[TextTable, list[str]]:
    """Leaves out the totals and notes below the last row with a date."""
    cells, stop = table.columns[columns.stamp], len(table)
    while stop > 1 and not (cells[stop - 1].strip()[:1].isdigit() or dates.is_date(cells[stop - 1])):
        stop -= 1
    if stop == len(table):
        return table, []
    with_numbers = [row for row in range(stop, len(table)) if any(numbers.is_number(c[row]) for c in table.columns)]
    if len(with_numbers) > 5:
        raise table.error(with_numbers[0], columns.stamp, "is not a date and time")
    notes = [f"left out {table.line_word} {table.lines[row]}, which has numbers but no date" for row in with_numbers]
    return table.take(range(stop)), notes
