"""The length of each row's interval. It can change within a file, as prices did from hours to quarter-hours."""

from dataclasses import replace

import numpy as np

from agents.arrays import Ints
from market_sim.data import dates
from market_sim.data.dates import Stamps
from market_sim.data.part import DAY_S, HOUR_S, MINUTE_S
from market_sim.data.table import TextTable
from market_sim.data.time_columns import TimeColumns, labels_in
from market_sim.errors import InputError

_STEADY_ROWS = 12


def from_spacing(starts: Ints) -> Ints:
    """The step of the nearest rows that keep a steady one. A lone longer step is a gap."""
    moments, position = np.unique(starts, return_inverse=True)
    steps = np.diff(moments)
    firsts = np.flatnonzero(np.diff(steps, prepend=0))
    lengths = np.diff(firsts, append=len(steps))
    steady = np.flatnonzero(np.repeat(lengths >= _STEADY_ROWS, lengths) & (steps <= HOUR_S))
    if not len(steady):
        distinct, counts = np.unique(steps, return_counts=True)
        return np.full(len(starts), distinct[np.argmax(counts)])
    rows = np.arange(len(moments))
    before = steady[np.maximum(np.searchsorted(steady, rows, side="right") - 1, 0)]
    after = steady[np.minimum(np.searchsorted(steady, rows), len(steady) - 1)]
    return np.minimum(steps[before], steps[after])[position]


def from_ends(starts: Ints, stated_s: Ints) -> Ints:
    """The stated lengths. Spacing decides where they cannot hold, as across a clock change."""
    spaced_s, moments = from_spacing(starts), np.unique(starts)
    to_next_s = np.append(np.diff(moments), 0)[np.searchsorted(moments, starts)]
    # An end may be given as the last second or minute within the interval.
    short_s = next((each for each in (0, 1, MINUTE_S) if np.mean(stated_s + each == to_next_s) >= 0.5), None)
    if short_s is None:
        return spaced_s
    stated_s = stated_s + short_s
    return np.where((stated_s > 0) & ((stated_s <= HOUR_S) | (stated_s == to_next_s)), stated_s, spaced_s)


def stated(table: TextTable, columns: TimeColumns, starts: Stamps, date_order: str | None, dutch: bool) -> Ints | None:
    """Seconds from each row's start to the end that it gives, or None if the table has no readable ends."""
    cells = _end_cells(table, columns, starts)
    if not cells:
        return None
    only_ends, is_clock = replace(table, header=["end"], columns=[cells]), dates.is_clock(cells[0])
    try:
        ends = dates.read_clocks(only_ends, 0) if is_clock else dates.read_stamps(only_ends, 0, date_order, dutch)
    except InputError:
        return None
    apart_s = ends.wall - starts.wall - np.nan_to_num(ends.offset_s - starts.offset_s).astype(np.int64)
    return apart_s % DAY_S if is_clock else apart_s


def _end_cells(table: TextTable, columns: TimeColumns, starts: Stamps) -> list[str]:
    if starts.intervals:
        in_clock = columns.clock is not None and "-" in table.columns[columns.clock][0].replace("\u2013", "-")
        column, dash = (columns.clock or 0, "-") if in_clock else (columns.stamp, " - ")
        return [cell.replace("\u2013", "-").partition(dash)[2].strip() for cell in table.text(column)]
    others = sorted(columns.all - {columns.stamp, columns.clock})
    named = [table.text(column) for column in others if labels_in(table.header[column]) == "end"]
    return max(named, key=lambda cells: ":" in cells[0], default=[])
