"""Import and export of one connection: their signs, their empty cells, and tables with a row for each."""

import re
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from agents.arrays import Bools, Ints
from market_sim.data.meter_columns import plain_direction
from market_sim.data.meter_units import Amounts
from market_sim.data.options import ask
from market_sim.data.table import TextTable, listed
from market_sim.data.time_columns import TimeColumns
from market_sim.errors import InputError

_MOST_DIRECTIONS = 8
_OF_DIRECTION = re.compile("richting|direction|flow|terug|invoed|feed|inject", re.IGNORECASE)
_NOISE_SHARE = 0.01


@dataclass(frozen=True)
class Channel:
    """One meter, or one direction and tariff of a connection."""

    title: str
    column: int
    sign: int
    amounts: Amounts
    blank: Bools
    """The rows that have nothing for it, as opposed to a word for "no value"."""


def file_sign(table: TextTable, channel: Channel) -> int:
    """What to multiply by, so that export is negative whichever sign the file gives it."""
    if channel.sign > 0:
        return 1
    values = channel.amounts.values
    positive, negative = values[values > 0].sum(), -values[values < 0].sum()
    if min(positive, negative) > _NOISE_SHARE * max(positive, negative):
        row = int(np.nanargmin(values) if positive > negative else np.nanargmax(values))
        raise InputError(
            f'{table.place(row)}: the export in "{channel.title}" is positive in some rows and negative in others. '
            'Give it one sign. If it is the net load, with consumption positive, name the column "Net".'
        )
    return -1 if positive > negative else 1


def zero_when_idle(channels: list[Channel]) -> list[str]:
    """Reads empty cells as 0 where they mean that another channel is in use. Gives the channels that had any."""
    idle = [_idle_rows(channel, channels) for channel in channels]
    for channel, rows in zip(channels, idle, strict=True):
        channel.amounts.values[rows] = 0
    return [channel.title for channel, rows in zip(channels, idle, strict=True) if rows.any()]


def _idle_rows(channel: Channel, channels: list[Channel]) -> Bools:
    """A channel is idle while one that it takes turns with has a value, or any other if it never writes 0 itself."""
    idle = np.zeros_like(channel.blank)
    if channel.sign > 0 and channel.blank.all():
        return idle
    writes_zero = (channel.amounts.values == 0).any()
    for other in channels:
        known = ~np.isnan(other.amounts.values)
        if not (known & ~channel.blank).any():
            idle |= known
        elif not writes_zero:
            # Export is 0 most of the time, so that says nothing about an import that is missing.
            idle |= known if channel.sign < 0 else known & (other.amounts.values != 0)
    return idle & channel.blank


def direction_column(table: TextTable, columns: TimeColumns) -> int | None:
    """A column that says of each row whether it is import or export. "Exported" alone may be the row's status."""
    for column, (name, cells) in enumerate(zip(table.header, table.columns, strict=True)):
        labels = set() if column in columns.all else set(cells)
        signs = set(map(plain_direction, labels)) if len(labels) <= _MOST_DIRECTIONS else set()
        if -1 in signs and (1 in signs or _OF_DIRECTION.search(" ".join([name, *labels]))):
            return column
    return None


def split_by_direction(
    table: TextTable, columns: TimeColumns, channels: list[Channel], column: int
) -> tuple[TextTable, list[Channel]]:
    """One row for each time, and one channel for each direction."""
    if len(channels) > 1:
        cause = f'column "{table.header[column]}" may give the direction of any of {listed(c.title for c in channels)}'
        raise ask(table.name, cause, "column", channels[0].title)
    channel, labels = channels[0], np.array([cell.capitalize() for cell in table.text(column)])
    signs = {label: sign for label in dict.fromkeys(labels.tolist()) if (sign := plain_direction(label))}
    if (unknown := ~np.isin(labels, list(signs)) & ~np.isnan(channel.amounts.values)).any():
        raise table.error(int(np.argmax(unknown)), column, "is not import or export. Rename or remove such rows.")
    merged = _merged_rows(table, columns, labels.tolist())
    firsts = np.unique(merged, return_index=True)[1]
    split = []
    for label, sign in signs.items():
        values, blank, own = np.full(len(firsts), np.nan), np.ones(len(firsts), dtype=bool), labels == label
        values[merged[own]], blank[merged[own]] = channel.amounts.values[own], False
        split.append(Channel(label, channel.column, sign, replace(channel.amounts, values=values), blank))
    return table.take(firsts.tolist()), split


def _merged_rows(table: TextTable, columns: TimeColumns, labels: list[str]) -> Ints:
    """The number of each row's time. A time that recurs in one direction, as in autumn, counts as another."""
    seen: Counter[tuple[tuple[str, ...], str]] = Counter()
    numbers: dict[tuple[tuple[str, ...], int], int] = {}
    merged = []
    for time, label in zip(zip(*map(table.text, columns.all), strict=True), labels, strict=True):
        seen[time, label] += 1
        merged.append(numbers.setdefault((time, seen[time, label]), len(numbers)))
    return np.array(merged, dtype=np.int64)
