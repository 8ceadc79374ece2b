"""Tables with several rows for one time: a row per register, direction, meter, area or quantity."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from agents.arrays import Bools, Ints
from agents.world.data_file import DataFile
from market_sim.data import clock, numbers
from market_sim.data.options import ask
from market_sim.data.part import HOUR_S
from market_sim.data.rows import key, words
from market_sim.data.statements import UNIT_NAMES
from market_sim.data.table import Spread, TextTable, listed
from market_sim.data.time_columns import TimeColumns, find_time_columns

_IDENTIFIER = re.compile(
    r"ean|id|entity|sensor|meter|connection|aansluiting|station|stn|site|location|locatie|building|gebouw|address|adres"
    r"|customer|klant|area|zone|bzn|sequence|channel|kanaal|obis|register|telwerk|\w*(code|nummer|number)|nr|serial"
)
_OF_AN_AMOUNT = {"kwh", "kw", "wh", "w", "mwh", "price", "prijs", "value", "waarde", "reading", "stand", "per"}
_STATUS = re.compile(r"status|valid|quality|kwaliteit|estimat|geschat|version|versie|revision|comment|opmerking")
_SHARE_TO_TELL_APART = 0.1


@dataclass(frozen=True)
class LongTable:
    table: TextTable
    columns: TimeColumns
    moments: Ints
    """Equal for the rows of one time. Where no offset is given, these are seconds on the file's clock."""
    repeated: Bools
    """The rows in an hour that the file's clock shows twice."""

    @classmethod
    def of(cls, table: TextTable, columns: TimeColumns, source: DataFile) -> "LongTable":
        if label_columns(table, columns):
            return cls(table, columns, *clock.moments(table, columns, source))
        return cls(table, columns, np.arange(len(table)), np.zeros(len(table), dtype=bool))

    def labels(self, column: int) -> list[str]:
        """Without the `="..."` that keeps a spreadsheet from rounding an EAN code."""
        cells = self.table.columns[column]
        bare = {cell: " ".join(cell.split()).lstrip("='").strip('"') for cell in set(cells)}
        return [bare[cell] for cell in cells]

    def take(self, kept: Sequence[bool] | np.ndarray) -> "LongTable":
        rows = np.flatnonzero(kept)
        if len(rows) == len(self.table):
            return self
        return LongTable(self.table.take(rows.tolist()), self.columns, self.moments[rows], self.repeated[rows])

    def keys(self, known: Sequence[int] = ()) -> list[int]:
        """The `known` columns, and those that it takes besides to tell the rows of one time apart."""
        keys = list(known)
        candidates = [at for at in label_columns(self.table, self.columns) if at not in keys]
        candidates = [at for at in candidates if len(set(self.table.columns[at])) > 1]
        while candidates and (repeats := self._repeats(keys)):
            units = self.table.find(*UNIT_NAMES)
            best = min(candidates, key=lambda at: (self._repeats([*keys, at]), at == units, not self.is_identifier(at)))
            gain = repeats - self._repeats([*keys, best])
            # A label that changes just as the clock goes back would otherwise split the table.
            if gain <= _SHARE_TO_TELL_APART * len(self.table):
                break
            keys.append(best)
            candidates.remove(best)
        return keys

    def _repeats(self, keys: Sequence[int]) -> int:
        rows = zip(self.moments.tolist(), *(self.table.columns[column] for column in keys), strict=True)
        return len(self.table) - len(set(rows))

    def is_identifier(self, column: int) -> bool:
        return _names_an_identifier(self.table.header[column])

    def overlap(self, column: int) -> bool:
        """Whether the periods of two labels overlap, which they do not where one meter replaces another."""
        labels = np.array(self.labels(column))
        spans = sorted((own.min(), own.max()) for own in (self.moments[labels == each] for each in np.unique(labels)))
        return any(later[0] < earlier[1] for earlier, later in pairwise(spans))

    def only(self, column: int, label: str) -> "LongTable":
        labels = self.labels(column)
        if others := [other for other in dict.fromkeys(labels) if other != label]:
            title = self.table.header[column]
            self.table.notes.append(f'read the rows of "{label}" in column "{title}", not those of {listed(others, 5)}')
        return self.take([each == label for each in labels])

    def chosen(self, wanted: str | None) -> "LongTable | None":
        """The rows that have this label, if any do."""
        for column in label_columns(self.table, self.columns) if wanted else []:
            for label in dict.fromkeys(self.labels(column)):
                if key(label) == key(wanted or ""):
                    self.table.options_used.add("column")
                    return self.only(column, label)
        return None

    def ask_which(self, column: int) -> Exception:
        labels = list(dict.fromkeys(self.labels(column)))
        cause = f'column "{self.table.header[column]}" has rows for each of {listed(labels)}'
        return ask(self.table.name, cause, "column", *labels[:3])

    def groups(self, keys: Sequence[int]) -> dict[tuple[str, ...], list[int]]:
        groups: dict[tuple[str, ...], list[int]] = {}
        spellings: dict[tuple[str, ...], tuple[str, ...]] = {}
        for row, labels in enumerate(zip(*map(self.labels, keys), strict=True)):
            groups.setdefault(spellings.setdefault(tuple(map(str.lower, labels)), labels), []).append(row)
        return groups

    def spread(self, parts: list["LongPart"]) -> tuple[TextTable, TimeColumns]:
        """The table with one row for each time, and a column for each part."""
        table = self.table
        merged = self._merged_rows({tuple(part.rows) for part in parts})
        times, firsts = np.unique(merged, return_index=True)
        firsts = firsts[times >= 0]
        wide = table.take(firsts.tolist())
        kept = sorted(self.columns.all)
        header, cells, spread = [table.header[at] for at in kept], [wide.columns[at] for at in kept], {}
        for part in parts:
            values, lines = [""] * len(firsts), list(wide.lines)
            for row in part.rows:
                values[merged[row]], lines[merged[row]] = table.columns[part.column][row], table.lines[row]
            title = part.title + self._units(part)
            spread[len(header)] = Spread(part.owner, title, lines)
            header.append(f"{part.owner} {title}".strip())
            cells.append(values)
        constant = {
            key(name): each[0] for name, each in zip(table.header, table.columns, strict=True) if len(set(each)) == 1
        }
        wide = replace(wide, header=header, columns=cells, spread=spread, facts=table.facts | constant)
        return wide, find_time_columns(wide)

    def _units(self, part: "LongPart") -> str:
        text = ""
        for column in (self.table.find("currency"), self.table.find(*UNIT_NAMES)):
            if column is None:
                continue
            cells = self.table.text(column)
            units = {cells[row]: row for row in reversed(part.rows) if cells[row]}
            if len(set(map(key, units))) > 1:
                first, second = sorted(units.values())[:2]
                cause = f'is another unit than "{cells[first]}" in the same series. Give each unit a file of its own.'
                raise self.table.error(second, column, cause)
            text += "".join(f" ({unit})" for unit in list(units)[:1])
        return text

    def _merged_rows(self, groups: set[tuple[int, ...]]) -> Ints:
        """The row of the wide table for each row, in order of time, or -1. A time that recurs counts as another."""
        moments, passes = self.moments, np.full(len(self.table), -1)
        backward = sum(np.sign(np.diff(moments[list(rows)])).sum() for rows in groups) < 0
        direction = -1 if backward else 1
        for rows in groups:
            seen: Counter[int] = Counter()
            for row in rows:
                passes[row] = seen[moments[row]]
                seen[moments[row]] += 1
        used = passes >= 0
        _share_out_repeated_hour(moments, self.repeated & used, passes)
        merged = np.full(len(moments), -1)
        order = np.column_stack([direction * (moments // HOUR_S), passes, direction * moments])[used]
        merged[used] = np.unique(order, axis=0, return_inverse=True)[1].ravel()
        return merged


@dataclass(frozen=True)
class LongPart:
    """The values in one column of some rows."""

    column: int
    rows: list[int]
    title: str
    owner: str = ""


def _share_out_repeated_hour(moments: Ints, repeated: Bools, passes: Ints) -> None:
    """Where only the direction in use has a row, two rows for one time in autumn are one for each pass of the hour."""
    fewest = np.unique(moments[~repeated], return_counts=True)[1].min(initial=len(moments))
    for moment in np.unique(moments[repeated]):
        rows = np.flatnonzero(repeated & (moments == moment))
        if len(rows) >= 2 * fewest and not passes[rows].any():
            passes[rows[len(rows) // 2 :]] = 1


def _names_an_identifier(name: str) -> bool:
    found = words(name)
    return any(map(_IDENTIFIER.fullmatch, found)) and not _OF_AN_AMOUNT & set(found)


def label_columns(table: TextTable, columns: TimeColumns) -> list[int]:
    """The columns that may say what a row is about: words, or codes under a name such as "EAN"."""
    found = []
    for column, (name, cells) in enumerate(zip(table.header, table.columns, strict=True)):
        if column in columns.all or _STATUS.search(name.lower()):
            continue
        sample = {cell.strip() for cell in (*cells[:200], *cells[-200:])}
        filled = [cell for cell in sample if not numbers.is_missing(cell)]
        in_words = 2 * sum(not numbers.is_number(cell) for cell in filled) > len(filled)
        is_code = all(map(_IDENTIFIER.fullmatch, words(name))) and all(map(_is_code, filled))
        is_tariff = key(name) in ("tariff", "tarief") and all(map(str.isdecimal, filled))
        if filled and (in_words or is_code or is_tariff) and len(set(cells)) <= max(len(cells) // 2, 4):
            found.append(column)
    return found


def _is_code(cell: str) -> bool:
    return bool(re.fullmatch(r"\d+|\d[.,]\d+E\+\d+", cell, re.IGNORECASE)) or not numbers.is_number(cell)
