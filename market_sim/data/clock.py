"""Gives each row of a table its interval in UTC, or asks for the zone or the labels."""

from dataclasses import dataclass, field, replace

import numpy as np

from agents.arrays import Bools, Floats, Ints
from agents.world.data_file import DataFile
from market_sim.data import dates, lengths, numbers, statements, zones
from market_sim.data.dates import Stamps
from market_sim.data.options import agree, ask
from market_sim.data.part import DAY_S, DUTCH_ZONE, HOUR_S, MINUTE_S, PTU_S, Part, Repair
from market_sim.data.rows import words
from market_sim.data.table import TextTable
from market_sim.data.time_columns import TimeColumns, labels_in
from market_sim.errors import InputError

_LOCAL_WORDS = {"nl", "local", "loc", "lokaal", "lokale"}


@dataclass(frozen=True)
class Custom:
    """What is known about the times of a layout. The user's options and the file's own marks come first."""

    zone: str | None = None
    labels: str | None = None
    fills_clock_changes: bool = False
    """The layout is on the local clock, even where it adds or drops rows at a clock change."""
    usually_starts: bool = False
    """Times mark the start, unless they look like ends."""
    often_utc: bool = False
    """Where the zone must be asked for, UTC is the likelier answer."""
    readings: bool = False
    """Times are moments, not intervals."""


@dataclass
class _Times:
    table: TextTable
    columns: TimeColumns
    source: DataFile
    custom: Custom
    values: dict[str, Floats]
    stamps: Stamps = field(init=False)
    title: str = field(init=False)
    """The names of the columns that give the time."""
    stated_labels: str | None = None
    counted: Ints | None = None
    """Seconds since local midnight, where rows are numbered within their day."""
    hours_in_doubt: bool = False
    """Hours are numbered, and neither a 0 nor a 24 shows from where."""


def timed_part(
    table: TextTable, columns: TimeColumns, source: DataFile, custom: Custom, layout: str, values: dict[str, Floats]
) -> Part:
    """The rows of `values` with their intervals. Rows in the hour that the clock skips are left out."""
    times = _Times(table, columns, source, custom, values)
    _read_columns(times)
    zone = _zone(times)
    utc = _to_utc(times, zone, times.stamps.wall)
    labels = "start" if custom.readings else _labels(times, utc)
    if labels == "end" and zone:
        utc = _ends_in_utc(times, zone, utc)
    kept = utc != zones.SKIPPED
    durations = np.zeros(kept.sum(), dtype=np.int64) if custom.readings else _durations(times, utc, kept, labels)
    starts = utc[kept] - (durations if labels == "end" else 0)
    marks = "" if custom.readings else f", marking the {labels} of each interval"
    layout = f"{layout}; times {f'in {zone}' if zone else 'with UTC offsets'}{marks}"
    lines = np.asarray(table.lines, dtype=np.int64)[kept]
    part = Part(table.name, layout, starts, durations, lines, {name: each[kept] for name, each in values.items()})
    part.rows = np.flatnonzero(kept)
    if source.timezone and (zone or (zones.to_wall(utc, source.timezone) == times.stamps.wall).all()):
        table.options_used.add("timezone")
    if not custom.readings:
        table.options_used.add("labels")
    if zone and (dropped := ~kept & _has_values(times)).any():
        change = np.unique(zones.to_existing_utc(times.stamps.wall[dropped] // HOUR_S * HOUR_S, zone))
        part.repairs.append(Repair("left out rows in the hour that the clock skips", change, change))
    return part


def moments(table: TextTable, columns: TimeColumns, source: DataFile) -> tuple[Ints, Bools]:
    """A number that rises with each row's time, and the rows that are known to lie in a repeated autumn hour."""
    times = _Times(table, columns, source, Custom(), {})
    _read_columns(times)
    wall, offset_s = times.stamps.wall, times.stamps.offset_s
    if times.counted is not None:
        return wall // DAY_S * 2 * DAY_S + times.counted, np.zeros(len(wall), dtype=bool)
    zone = next(iter(_stated_zones(times)), source.timezone or "UTC")
    repeated = np.isnan(offset_s) & (zones.to_utc(wall, zone) != zones.to_utc(wall, zone, first_pass=False))
    return wall - np.nan_to_num(offset_s).astype(np.int64), repeated


def _has_values(times: _Times) -> Bools:
    return np.any([~np.isnan(each) for each in times.values.values()], axis=0)


def _is_dutch(times: _Times) -> bool:
    title = times.table.header[times.columns.stamp].lower()
    return times.custom.zone == DUTCH_ZONE or "datum" in title or "tijd" in title


def _read_columns(times: _Times) -> None:
    table, columns = times.table, times.columns
    times.title = table.header[columns.stamp]
    stamps = dates.read_stamps(table, columns.stamp, times.source.date_order, _is_dutch(times))
    dates_only = not (stamps.wall % DAY_S).any()
    if dates_only and columns.clock is not None:
        times.title += " " + table.header[columns.clock]
        clocks = _read_clocks(times, columns.clock, stamps.wall)
        stamps = Stamps(stamps.wall + clocks.wall, clocks.offset_s, clocks.intervals)
    times.stamps = stamps = _with_closing_midnights(_with_offsets(times, stamps))
    stated = labels_in(times.title) or times.stated_labels or statements.labels(table)
    times.stated_labels = "start" if stamps.intervals else stated
    if times.stated_labels == "end":  # "Up to and including" 00:14 or 00:14:59.
        short_s = next((each for each in (1, MINUTE_S) if not ((stamps.wall + each) % PTU_S).any()), 0)
        times.stamps = replace(stamps, wall=stamps.wall + short_s)
    numbered = columns.ptu is not None and np.isnan(stamps.offset_s).all() and _stated_zones(times)[:1] != ["UTC"]
    if columns.ptu is not None and numbered and times.stated_labels != "end":
        _count_ptus(times, columns.ptu, has_clock=not dates_only or columns.clock is not None)


def _with_offsets(times: _Times, stamps: Stamps) -> Stamps:
    """Uses a column of offsets. "CET" in every row may or may not mean summer time."""
    if times.columns.offset is None:
        return stamps
    cells = times.table.text(times.columns.offset)
    clocks = {cell: dates.parse_clock(f"00:00 {cell.lower()}") for cell in set(cells)}
    offsets_s = {cell: clock[1] for cell, clock in clocks.items() if clock}
    if len(offsets_s) < len(clocks) or {cell.upper() for cell in clocks} == {"CET"}:
        return stamps
    return replace(stamps, offset_s=np.where(np.isnan(stamps.offset_s), [offsets_s[c] for c in cells], stamps.offset_s))


def _with_closing_midnights(stamps: Stamps) -> Stamps:
    """Some files give the midnight that ends a day as 00:00 under that day's date."""
    wall = stamps.wall.copy()
    in_order = wall if np.sign(np.diff(wall)).sum() >= 0 else wall[::-1]
    firsts = np.flatnonzero(np.diff(in_order, prepend=in_order[0] - 1))  # A long table repeats each time.
    distinct = in_order[firsts]
    midnight, since_s = distinct % DAY_S == 0, -np.diff(distinct, prepend=distinct[0])
    closing = midnight & (since_s >= DAY_S - HOUR_S) & (since_s < DAY_S)
    if closing.sum() == midnight.sum():
        in_order += DAY_S * np.repeat(closing, np.diff(firsts, append=len(wall)))
    return replace(stamps, wall=wall)


def _read_clocks(times: _Times, column: int, midnights: Ints) -> Stamps:
    """Hours may be numbered: 0 to 23 by their start, 1 to 24 by their end, or 1 to 23 or 25 at a clock change."""
    table = times.table
    cells = set(table.text(column))
    if not all(numbers.parse(cell, ".") in range(26) for cell in cells):
        return dates.read_clocks(table, column)
    hours = table.numbers(column).astype(np.int64)
    if (hours.min() == 0) != (hours.max() >= 24):
        times.stated_labels = "start" if hours.min() == 0 else "end"
    times.hours_in_doubt = bool(hours.min() > 0 and hours.max() < 24)
    short_day = zones.to_utc(midnights + 2 * HOUR_S, DUTCH_ZONE) == zones.SKIPPED
    if hours.min() > 0 and (hours.max() == 25 or set(hours[short_day]) == set(range(1, 24))):
        times.counted, times.stated_labels = (hours - 1) * HOUR_S, "start"
        return Stamps(np.minimum(hours - 1, 23) * HOUR_S, np.full(len(hours), np.nan))
    return Stamps(hours * HOUR_S, np.full(len(hours), np.nan))


def _count_ptus(times: _Times, column: int, has_clock: bool) -> None:
    table, wall, zone = times.table, times.stamps.wall, times.source.timezone or DUTCH_ZONE
    ptus = table.numbers(column)
    counted = (np.clip(ptus, 0, 101).astype(np.int64) - 1) * PTU_S
    by_number = zones.to_wall(zones.to_existing_utc(wall // DAY_S * DAY_S, zone) + counted, zone)
    wrong = (ptus % 1 != 0) | (by_number != wall if has_clock else by_number // DAY_S != wall // DAY_S)
    if wrong.any():
        raise table.error(int(np.argmax(wrong)), column, f"is not the number of this row's quarter-hour in {zone}")
    times.counted, times.stated_labels = counted, "start"


def _stated_zones(times: _Times) -> list[str]:
    named = statements.zone_in(times.title)
    return [named] if named else statements.zones(times.table)


def _zone(times: _Times) -> str | None:
    """The zone of the times without an offset, or None if all have one."""
    unmarked, custom, given = np.isnan(times.stamps.offset_s), times.custom, times.source.timezone
    if not unmarked.any():
        return None
    if zone := zones.agreed(times.table.name, given, _stated_zones(times), times.stamps.wall):
        return zone
    if _LOCAL_WORDS & set(words(times.title)) or times.counted is not None:
        return DUTCH_ZONE
    if custom.zone and (custom.zone != DUTCH_ZONE or custom.fills_clock_changes):
        return custom.zone
    wall = times.stamps.wall
    filled = np.where(_has_values(times), np.nansum(list(times.values.values()), axis=0), np.nan)
    evidence = {zones.dutch_clock_evidence(wall, filled)}
    if "end" in (times.source.labels, times.stated_labels):
        evidence.add(zones.dutch_clock_evidence(wall - 1, filled))
    if "changes" in evidence or (evidence == {None} and (custom.zone or _is_cet_in_winter(times))):
        return DUTCH_ZONE
    row = int(np.argmax(unmarked))
    cell = times.table.columns[times.columns.stamp][row].strip()
    cause, place = f'times such as "{cell}" have no time zone', times.table.place(row)
    if "runs through" in evidence:
        cause += (
            ", and run through a clock change, so they are not local time unless rows were added or removed there "
            "(Etc/GMT-1 is Dutch winter time all year)"
        )
        raise ask(place, cause, "timezone", "UTC", "Etc/GMT-1", DUTCH_ZONE)
    raise ask(place, cause, "timezone", *(("UTC", DUTCH_ZONE) if custom.often_utc else (DUTCH_ZONE, "UTC")))


def _is_cet_in_winter(times: _Times) -> bool:
    """In summer, "CET" may or may not mean summer time."""
    wall = times.stamps.wall
    return "cet" in words(times.title) and bool((zones.to_utc(wall, DUTCH_ZONE) == wall - HOUR_S).all())


def _to_utc(times: _Times, zone: str | None, wall: Ints) -> Ints:
    offsets = times.stamps.offset_s
    marked = wall - np.nan_to_num(offsets).astype(np.int64)
    if zone is None:
        return marked
    if times.counted is not None:
        return zones.to_existing_utc(wall // DAY_S * DAY_S, zone) + times.counted
    utc, repeated = zones.localise(wall, zone, lambda row: repr([each[row] for each in times.values.values()]))
    directions = np.sign(np.diff(wall[~repeated]))
    repeated &= np.isnan(offsets)
    if len(set(wall[repeated])) < repeated.sum() and abs(directions.sum()) < 0.8 * np.abs(directions).sum():
        cause = (
            "occurs twice as the clock goes back, and the rows are not in order of time, so the two can't be told apart"
        )
        raise times.table.error(int(np.argmax(repeated)), times.columns.stamp, cause)
    return np.where(np.isnan(offsets), utc, marked)


def _ends_in_utc(times: _Times, zone: str, as_moments: Ints) -> Ints:
    """The interval that ends at a clock change is labelled by the new clock in some files and by the old in others."""
    by_old_clock = _to_utc(times, zone, times.stamps.wall - 1)
    by_old_clock[by_old_clock != zones.SKIPPED] += 1

    def irregularities(utc: Ints) -> int:
        kept = np.sort(utc[utc != zones.SKIPPED])
        return len(utc) - len(kept) + int(np.count_nonzero(np.diff(kept, 2)))

    return min(as_moments, by_old_clock, key=irregularities)


def _labels(times: _Times, utc: Ints) -> str:
    """Unlabelled times that begin at midnight are starts. Any others might be ends."""
    labels = agree(times.table.name, "labels", times.source.labels, times.stated_labels) or times.custom.labels
    if labels:
        return labels
    moments = np.unique(utc[utc != zones.SKIPPED])
    if len(moments) < 2:
        return "start"
    written = np.array([times.stamps.wall.min(), times.stamps.wall.max()])
    clocks = np.array([written, zones.to_wall(moments[[0, -1]], DUTCH_ZONE), moments[[0, -1]]]) % DAY_S
    one_step_in = clocks[:, 0] == np.diff(moments).min()
    like_ends = one_step_in & (clocks[:, 1] == 0)
    # In winter, the end of the first Dutch hour is also midnight in UTC.
    first_may_end = like_ends[0] if times.custom.usually_starts else one_step_in[0]
    from_start = clocks[0, 0] == 0 or (not first_may_end and (clocks[:, 0] == 0).any())
    if not times.hours_in_doubt and (from_start or (times.custom.usually_starts and not like_ends.any())):
        return "start"
    cause = f'the times in column "{times.title}" may mark the start or the end of each interval'
    if like_ends.any():
        raise ask(times.table.name, f"{cause}, and they finish at midnight as ends do", "labels", "end", "start")
    raise ask(times.table.name, cause, "labels", "start", "end")


def _durations(times: _Times, utc: Ints, kept: Bools, labels: str) -> Ints:
    if times.counted is not None and times.columns.ptu is not None:
        return np.full(kept.sum(), PTU_S)
    if len(np.unique(utc[kept])) < 2:
        raise InputError(f"{times.table.name}: it takes at least two times to tell the length of an interval")
    if labels == "end":
        return lengths.from_spacing(-utc[kept])
    stated_s = lengths.stated(times.table, times.columns, times.stamps, times.source.date_order, _is_dutch(times))
    return lengths.from_spacing(utc[kept]) if stated_s is None else lengths.from_ends(utc[kept], stated_s[kept])
