"""A table of text cells from a CSV-like, zipped or Excel file, whose errors name file, line and value.

table = read_table(path, expect=["id", "price", "prijs"])
prices = table.numbers(table.require("price", "prijs"))
"""

import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from agents.arrays import Floats
from market_sim.data import damage, numbers
from market_sim.data.rows import Rows, key, locate_header, split_text, without_brackets, words
from market_sim.data.text import Document, decode, read_bytes, unpack
from market_sim.data.workbook import split_sheets
from market_sim.errors import InputError

MAX_CELLS = 30_000_000
_LIKE_A_NUMBER = re.compile(r"\W{0,4}\d[\d\s.,']{0,40}(?:[eE][+-]?\d+)?[^\d]{0,8}")
_LABEL_WORDS = {"firmware", "version", "versie", "software", "dsmr", "protocol", "model", "type", "code", "id", "obis"}


@dataclass(frozen=True)
class Spread:
    """A column that was made from some rows of a long table."""

    owner: str
    title: str
    lines: Sequence[int]


@dataclass
class TextTable:
    """Columns are addressed by position, as `find` and `require` give it. Rows count from 0."""

    name: str
    header: list[str]
    columns: list[Sequence[str]]
    lines: Sequence[int]
    """Where each row stands in the file."""
    preamble: list[list[str]] = field(default_factory=list)
    """The rows above the header."""
    line_word: str = "line"
    separator: str = ""
    origin: str = ""
    """The layout in words, where the form of the document gives it away."""
    facts: dict[str, str] = field(default_factory=dict)
    """What a JSON or XML document states beside its records, by the `key` of each name."""
    sheet: str = ""
    spread: dict[int, Spread] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    """What was left out. Tables that are made from this one share the list, and the set below."""
    options_used: set[str] = field(default_factory=set)
    decimal: str | None = None
    """The decimal mark, if the user has stated it."""
    decimal_advice: str = "Write it without a thousands mark, or with another number of decimals."

    def __len__(self) -> int:
        return len(self.lines)

    def find(self, *aliases: str) -> int | None:
        """The column with the first of these names that occurs. Case, spaces and punctuation do not count."""
        keys = [key(name) for name in self.header]
        for alias in aliases:
            matches = [column for column, name in enumerate(keys) if name == key(alias)]
            if any(self.columns[other] != self.columns[matches[0]] for other in matches[1:]):
                raise InputError(f'{self.name}: two different columns are called "{self.header[matches[0]]}"')
            if matches:
                return matches[0]
        return None

    def require(self, *aliases: str) -> int:
        column = self.find(*aliases)
        if column is None:
            raise InputError(f'{self.name}: there is no column "{aliases[0]}". The columns are {listed(self.header)}.')
        return column

    def find_loosely(self, *aliases: str) -> int | None:
        """As `find`, and also where the name goes on with something in brackets, such as its unit."""
        column = self.find(*aliases)
        if column is None:
            column = replace(self, header=[without_brackets(name) for name in self.header]).find(*aliases)
        return column

    def has_numbers(self, column: int) -> bool:
        """Whether a column is meant to hold numbers, though some may be misspelt."""
        return any(map(_LIKE_A_NUMBER.fullmatch, dict.fromkeys(self.columns[column])))

    def text(self, column: int) -> list[str]:
        """The cells of a column, trimmed."""
        return [cell if isinstance(cell, numbers.Stored) else cell.strip() for cell in self.columns[column]]

    def place(self, row: int) -> str:
        return f"{self.name}, {self.line_word} {self.lines[row]}"

    def error(self, row: int, column: int, cause: str) -> InputError:
        """An error such as `orders.csv, line 7, column "side": "bye" is not buy or sell`, given the last five words."""
        cell = self.columns[column][row].strip()
        shown = f'"{cell[:60]}"' if cell else "an empty cell"
        line = self.spread[column].lines[row] if column in self.spread else self.lines[row]
        return InputError(f'{self.name}, {self.line_word} {line}, column "{self.header[column]}": {shown} {cause}')

    def numbers(self, column: int, *, allow_missing: bool = False) -> Floats:
        """A column as finite numbers. With `allow_missing`, empty cells, `n/a` and the like are NaN."""
        cells = self.columns[column]
        distinct = {cell: cell if isinstance(cell, numbers.Stored) else cell.strip() for cell in dict.fromkeys(cells)}
        mark = self.decimal or self._decimal_mark(column, distinct)
        if self.decimal and any(not isinstance(cell, numbers.Stored) and re.search("[.,]", cell) for cell in distinct):
            self.options_used.add("decimal")
        values = {}
        for cell, trimmed in distinct.items():
            value = numbers.parse(trimmed, mark)
            if value is None and not (allow_missing and numbers.is_missing(trimmed)):
                other_mark = f' with "{mark}" as its decimal mark' if numbers.is_number(trimmed) else ""
                raise self.error(cells.index(cell), column, f"is not a number{other_mark}")
            values[cell] = math.nan if value is None else value
        return np.fromiter(map(values.__getitem__, cells), dtype=float, count=len(cells))

    def _decimal_mark(self, column: int, distinct: dict[str, str]) -> str:
        shown = numbers.marks_shown(distinct.values())
        if len(shown) == 2:
            first, second = shown.values()
            cause = f'has another decimal mark than "{first}" in the same column'
            raise self.error(self.text(column).index(second), column, cause)
        cells = list(distinct.values())
        if "." in shown and (lost := damage.lost_point(cells)):
            cause = (
                f'seems to have lost its decimal point, as "{lost[1]}" has one. A spreadsheet with decimal commas '
                f"does that, so use the original download. Only if the number is right: {self.decimal_advice}"
            )
            raise self.error(self.text(column).index(lost[0]), column, cause)
        if shown:
            return next(iter(shown))
        marked = (cell for cell in cells if "." in cell or "," in cell)
        doubtful = [cell for cell in marked if numbers.parse(cell, ".") != numbers.parse(cell, ",")]
        if not doubtful:
            return "."
        mark = self._mark_by_context(doubtful)
        if mark and not (mark in doubtful[0] and damage.looks_grouped(cells, doubtful)):
            return mark
        cause = f"is ambiguous: its mark may separate decimals or thousands. {self.decimal_advice}"
        raise self.error(self.text(column).index(doubtful[0]), column, cause)

    def _mark_by_context(self, doubtful: list[str]) -> str | None:
        """The mark that other columns or the separator show. The point in a version number shows nothing."""
        others = (
            cells for name, cells in zip(self.header, self.columns, strict=True) if not _LABEL_WORDS & set(words(name))
        )
        elsewhere = numbers.marks_shown(cell.strip() for cells in others for cell in dict.fromkeys(cells))
        if len(elsewhere) == 1:
            return next(iter(elsewhere))
        has_comma = "," in elsewhere or any("," in cell for cell in doubtful)
        return "." if self.separator == "," and not has_comma else None

    def take(self, rows: Sequence[int]) -> "TextTable":
        """The table with only these rows."""
        columns: list[Sequence[str]] = [[cells[row] for row in rows] for cells in self.columns]
        return replace(self, columns=columns, lines=[self.lines[row] for row in rows])


def listed(names: Iterable[str], most: int = 12) -> str:
    quoted = [f'"{name[:60]}"' for name in names]
    return ", ".join(quoted[:most]) + (f" and {len(quoted) - most} more" if len(quoted) > most else "")


def read_table(path: str | Path, expect: Iterable[str] = (), sheet: str | None = None) -> TextTable:
    """Reads the one table in a file. `expect` lists column names, which tell the header from title rows."""
    documents = unpack(Document(str(path), read_bytes(path)))
    if len(documents) > 1:
        raise InputError(f"{path}: the archive holds {len(documents)} files where one table is expected")
    tables = parse_tables(documents[0], expect, sheet)
    if len(tables) > 1:
        titles = listed(table.sheet for table in tables)
        raise InputError(f"{documents[0].name}: the sheets {titles} each hold a table. Keep only one.")
    return tables[0]


def parse_tables(
    document: Document, expect: Iterable[str], sheet: str | None, reshape: Callable[[Rows], Rows] = lambda rows: rows
) -> list[TextTable]:
    """The table of a text file, or those of the sheets that look most like one."""
    known = frozenset(map(key, expect))
    if document.is_zip:
        return [_build(rows, known) for rows in _choose_sheets(document, known, sheet, reshape)]
    text = unicodedata.normalize("NFC", decode(document))
    if sum(map(text.count, ",;\t|\n")) > 2 * MAX_CELLS or text.count("\n") > MAX_CELLS // 2:
        raise _too_many_cells(document.name)
    return [_build(reshape(split_text(text, document.name, known)), known)]


def _too_many_cells(name: str) -> InputError:
    return InputError(f"{name}: the table has more than the limit of {MAX_CELLS:,} cells")


def _choose_sheets(
    document: Document, known: frozenset[str], wanted: str | None, reshape: Callable[[Rows], Rows]
) -> list[Rows]:
    sheets = split_sheets(document, MAX_CELLS)
    if wanted is not None:
        for title, rows in sheets.items():
            if title.casefold() == wanted.casefold():
                return [reshape(rows)]
        raise InputError(f'{document.name}: there is no sheet "{wanted}". The sheets are {listed(sheets)}.')
    sheets = {title: reshape(rows) for title, rows in sheets.items()}
    headers = {title: locate_header(rows.cells, known) for title, rows in sheets.items()}
    ranks = {title: (header.known_names > 1, header.heads_data) for title, header in headers.items() if header}
    best = [title for title, rank in ranks.items() if rank == max(ranks.values())]
    return [sheets[title] for title in best] or [max(sheets.values(), key=lambda rows: len(rows.cells))]


def _build(rows: Rows, known: frozenset[str]) -> TextTable:
    if not rows.cells:
        raise InputError(f"{rows.name}: the file is empty")
    found = locate_header(rows.cells, known)
    names = found.names if found else [""] * max(map(len, rows.cells[:100]))
    first, header_row = (found.first_data_row, rows.cells[found.row]) if found else (0, None)
    if header_row:
        names = names + [""] * _nameless_columns(rows, first, len(names), len(header_row))
    width = len(names)
    if width * len(rows.cells) > MAX_CELLS:
        raise _too_many_cells(rows.name)
    body, lines = [], []
    for cells, line in zip(rows.cells[first:], rows.lines[first:], strict=True):
        if cells == header_row or (cells[0].startswith(("#", "```")) and _is_comment(cells, width)):
            continue
        if len(cells) != width:
            if "".join(cells[width:]).strip():
                raise InputError(
                    f"{rows.name}, {rows.line_word} {line}: the row has {len(cells)} cells but the header has {width}. "
                    "Is a column name missing, or is a decimal comma not in quotes?"
                )
            cells = cells[:width] + [""] * (width - len(cells))
        body.append(cells)
        lines.append(line)
    header = [name or f"column {position}" for position, name in enumerate(names, 1)]
    columns: list[Sequence[str]] = list(zip(*body, strict=True)) if body else [() for _ in header]
    preamble = rows.cells[: found.row] if found else []
    return TextTable(
        rows.name,
        header,
        columns,
        lines,
        preamble,
        rows.line_word,
        rows.separator,
        sheet=rows.title,
        notes=list(rows.notes),
    )


def _nameless_columns(rows: Rows, first: int, named: int, header_cells: int) -> int:
    """How many columns in use follow the last named one. Digits after a comma are more likely decimals."""
    tails = [cells[named:header_cells] for cells in rows.cells[first:] if "".join(cells[named:header_cells]).strip()]
    digits = [float(tail[0]) for tail in tails[:50] if tail[0].isdecimal()]
    numbers_the_rows = len(digits) > 2 and set(np.diff(digits)) == {1}
    if rows.separator == "," and digits and not numbers_the_rows:
        return 0
    return max((len(tail) for tail in tails), default=0)


def _is_comment(cells: list[str], width: int) -> bool:
    """A row that starts with `#1` or `#N/A` and goes on is data."""
    return not "".join(cells[1:]).strip() or (len(cells) < width and bool(re.match(r"#\s", cells[0])))
