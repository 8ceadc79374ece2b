"""Sheets that are laid out by day, unfolded into a row for each interval: a block, a row or a column per day."""

import re
from dataclasses import replace
from itertools import zip_longest

from market_sim.data import dates, numbers
from market_sim.data.meter_units import unit_in
from market_sim.data.rows import Rows, key, without_brackets, words
from market_sim.data.statements import BOOKKEEPING_WORDS
from market_sim.errors import InputError

_SAMPLE_ROWS = 200
_FEWEST_INTERVALS = 23
_NUMBERED = re.compile(r"(?:hour|uur|h|u|he|ptu|pte|isp|kwartier|q)?[ _]?(\d{1,3})", re.IGNORECASE)
_COUNTER_NAMES = {"hour", "uur", "ptu", "pte", "isp", "kwartier"}
_DATE_NAME = re.compile(r"date|datum|yyyy|^(year|jaar|yr|day|dag)$")


def unfold(rows: Rows) -> Rows:
    """Any other table comes back as it is."""
    return _from_day_rows(rows) or _from_day_columns(rows) or _from_blocks(rows) or rows


def _is_day(cell: str) -> bool:
    return dates.is_date(cell) and not re.search(r"\d:\d\d", re.sub(r"[ T]0?0:00(:00)?$", "", cell.strip()))


def _interval_cells(cells: list[str]) -> list[int]:
    """Where a row names the intervals of a whole day, by their time or number."""
    clocks = [at for at, cell in enumerate(cells) if dates.is_clock(cell)]
    if len(clocks) >= _FEWEST_INTERVALS:
        return clocks
    found = {at: int(match[1]) for at, cell in enumerate(cells) if (match := _NUMBERED.fullmatch(cell.strip()))}
    counted = list(found.values())
    in_a_row = counted in (list(range(len(counted))), list(range(1, len(counted) + 1)))
    return list(found) if in_a_row and len(counted) in (24, 25, 48, 96, 100) else []


def _from_day_rows(rows: Rows, value_name: str = "value") -> Rows | None:
    wide = (at for at, cells in enumerate(rows.cells[:_SAMPLE_ROWS]) if len(cells) > _FEWEST_INTERVALS)
    top = next((at for at in wide if _interval_cells(rows.cells[at])), None)
    if top is None:
        return None
    header, intervals = rows.cells[top], _interval_cells(rows.cells[top])
    lead = intervals[0]
    days = [at for at in range(top + 1, len(rows.cells)) if any(map(dates.is_date, rows.cells[at][:lead]))]
    leading = [cell for at in days for cell in rows.cells[at][:lead]]
    if not days or any(dates.is_clock(cell) or (dates.is_date(cell) and not _is_day(cell)) for cell in leading):
        return None
    values = {at: [*rows.cells[at], *[""] * len(header)] for at in days}
    ends_early = any(row[intervals[-5]].strip() and not row[intervals[-4]].strip() for row in values.values())
    title, times = _interval_names([header[at].strip() for at in intervals], ends_early)
    cells, lines = [*rows.cells[:top], [*header[:lead], title, value_name]], rows.lines[: top + 1]
    for at, row in values.items():
        for column, time in zip(intervals, times, strict=True):
            if row[column].strip():
                cells.append([*row[:lead], time, row[column]])
                lines.append(rows.lines[at])
    undated = [at for at in range(top + 1, len(rows.cells)) if at not in values and rows.cells[at] != header]
    return replace(rows, cells=cells, lines=lines, notes=_left_out(rows, undated))


def _interval_names(names: list[str], ends_early: bool) -> tuple[str, list[str]]:
    """Quarter-hours are counted from midnight if a day can have more or fewer. Otherwise they follow the clock."""
    if dates.is_clock(names[0]):
        closes = re.fullmatch(r"0?0:00(:00)?", names[-1])
        return "time", [*names[:-1], "24:00" if closes else names[-1]]
    if len(names) <= 25:
        return "hour", [re.sub(r"\D", "", name) for name in names]
    if len(names) == 100 or (len(names) == 96 and ends_early):
        return "ptu", [str(number) for number in range(1, len(names) + 1)]
    return "start time", [f"{minute // 60:02}:{minute % 60:02}" for minute in range(0, 1440, 1440 // len(names))]


def _from_day_columns(rows: Rows) -> Rows | None:
    for top, header in enumerate(rows.cells[:20]):
        if len(header) > 2 and not dates.is_date(header[0]) and _is_day(header[1]) and _is_day(header[2]):
            if not _interval_cells([cells[0] for cells in rows.cells[top : top + _SAMPLE_ROWS]]):
                return None
            turned = [list(cells) for cells in zip_longest(*rows.cells[top:], fillvalue="")]
            corner, turned[0][0] = turned[0][0], "date"
            lines = [*rows.lines[:top], *range(1, len(turned) + 1)]
            by_row = replace(rows, cells=[*rows.cells[:top], *turned], lines=lines, line_word="column")
            return _from_day_rows(by_row, f"value ({unit})" if (unit := unit_in(corner)) else "value")
    return None


def _first_timed_row(sample: list[list[str]]) -> tuple[int, int, bool] | None:
    """The row and column of the first time of day, and whether it is a number under a name such as "Hour"."""
    counters: list[int] = []
    for at, cells in enumerate(sample):
        for column, cell in enumerate(cells[:3]):
            numbered = column in counters and cell.strip().isdecimal()
            if (numbered or dates.is_clock(cell)) and any(map(numbers.is_number, cells[column + 1 :])):
                return at, column, numbered
        counters += [column for column, cell in enumerate(cells[:3]) if key(without_brackets(cell)) in _COUNTER_NAMES]
    return None


def _date_in(cells: list[str]) -> str | None:
    """Of a period such as `14.02.2022 - 17.02.2022`, the first day."""
    text = " ".join(cells)
    return None if BOOKKEEPING_WORDS & set(words(text)) else next(iter(dates.find_dates(text)), None)


def _from_blocks(rows: Rows) -> Rows | None:
    found = _first_timed_row(rows.cells[:_SAMPLE_ROWS])
    if found is None or any(map(dates.is_date, rows.cells[found[0]])):
        return None
    first, column, numbered = found
    top, header_rows = _header_rows(rows.cells[:first], column)
    header = [" ".join(filter(None, map(str.strip, cells))) for cells in zip_longest(*header_rows, fillvalue="")]
    day = next(filter(None, map(_date_in, [*rows.cells[:first][::-1], [rows.title]])), None)
    if day is None or any(_DATE_NAME.search(key(name)) for at, name in enumerate(header) if at != column):
        return None
    if not header:
        header = [""] * len(rows.cells[first])
    header[column] = header[column] or "time"
    cells, lines, untimed = [*rows.cells[:top], ["date", *header]], [*rows.lines[:top], rows.lines[first]], []
    for at, row in enumerate(rows.cells[first:], first):
        time = row[column].strip() if len(row) > column else ""
        if time.isdecimal() and len(time) < 4 if numbered else dates.is_clock(time):
            cells.append([day, *row])
            lines.append(rows.lines[at])
        elif any(numbers.is_number(cell.strip()) for cell in row[column + 1 :]):
            untimed.append(at)
        else:
            day = _date_in(row) or day
            if (names := _as_names(row, column)) and _trimmed(names) not in map(_trimmed, header_rows):
                place = f"{rows.name}, {rows.line_word} {rows.lines[at]}"
                raise InputError(f"{place}: this block has another header than the first. Keep one kind of block.")
    return replace(rows, cells=cells, lines=lines, notes=_left_out(rows, untimed))


def _trimmed(cells: list[str]) -> list[str]:
    return [key(cell) for cell in cells if cell.strip()]


def _as_names(cells: list[str], column: int) -> list[str] | None:
    """A row that names columns of values. It may have the date above the times."""
    if not "".join(cells[column + 1 :]).strip() or _date_in(cells[column + 1 :]):
        return None
    return ["" if _date_in([cell]) else cell for cell in cells]


def _header_rows(above: list[list[str]], column: int) -> tuple[int, list[list[str]]]:
    """Where the header starts, and its rows: it may take several, and the first date may stand below it."""
    top = len(above)
    while top and _date_in(above[top - 1]) and not _as_names(above[top - 1], column):
        top -= 1
    rows: list[list[str]] = []
    while top and not (rows and rows[0][column].strip()) and (names := _as_names(above[top - 1], column)):
        rows.insert(0, names)
        top -= 1
    return (top if rows else len(above)), rows


def _left_out(rows: Rows, skipped: list[int]) -> tuple[str, ...]:
    """Totals are left out with a note. Any other row of numbers would be a loss."""
    with_numbers = [at for at in skipped if any(numbers.is_number(cell.strip()) for cell in rows.cells[at])]
    for at in with_numbers:
        label = next(cell.strip() for cell in rows.cells[at] if cell.strip())
        if not re.search("tot|sum|som|mean|average|gemiddeld|min|max|base|peak", label, re.IGNORECASE):
            raise InputError(f'{rows.name}, {rows.line_word} {rows.lines[at]}: "{label[:60]}" is not a date or a time')
    return (f"left out {len(with_numbers)} rows of totals or averages",) if with_numbers else ()
