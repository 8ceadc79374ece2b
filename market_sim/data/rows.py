"""Splits text into rows of cells, and finds the header among titles and notes."""

import csv
import io
import re
import unicodedata
from dataclasses import dataclass
from itertools import islice
from statistics import median_low

from market_sim.data.numbers import is_number
from market_sim.errors import InputError

# In order of preference: a comma also splits the decimals of a file that uses one of the first two.
_SEPARATORS = "\t;,|"
_SAMPLE_ROWS = 200
_DATE = re.compile(r"(?![12]\.8\.\d\b)\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}|\d{1,2}[- ][A-Za-z]{3,9}\.?[- ]\d{2,4}|\d+:\d\d")
"""Not 1.8.1, which is the code of a register."""
_UNIT = re.compile(
    r"[\[(]?(-|%|[GM]J|[kM]?(Wh?|var|VA?)|(EUR|€|ct)(/[kM]Wh)?|°?C|W/m[2²]|m/s|m[3³]?|km|[hsA]|ohm|UTC|CET)[\])]?", re.I
)


@dataclass(frozen=True)
class Rows:
    """The rows of a file or sheet that are not empty, and where each stands."""

    name: str
    cells: list[list[str]]
    lines: list[int]
    line_word: str = "line"
    separator: str = ""
    title: str = ""
    """The name of the sheet."""
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Header:
    row: int
    first_data_row: int
    names: list[str]
    known_names: int
    heads_data: bool


def key(name: str) -> str:
    """A column name without case, accents, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKD", name).casefold().replace("€", "eur"))


def words(name: str) -> list[str]:
    """The words and numbers in a column name, in lower case."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", unicodedata.normalize("NFKC", name))
    return re.findall(r"[^\W\d_]+|\d+", spaced.casefold())


def without_brackets(name: str) -> str:
    return re.sub(r"[\[(][^\[\]()]*[\])]", "", unicodedata.normalize("NFKC", name)).strip()


def split_text(text: str, name: str, known: frozenset[str]) -> Rows:
    declared = re.match(r'"?sep=([^\w\n"])"?[,;\t]*\n', text, re.IGNORECASE)
    if declared:
        text = text[declared.end() - 1 :]
    separator = declared[1] if declared else max(_SEPARATORS, key=lambda mark: _fit(text, mark, known))
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    cells, lines, line = [], [], 1
    try:
        for row in reader:
            if reader.line_num > line and _swallowed_rows(row, separator):
                raise InputError(f"{name}, line {line}: a quote is opened and not closed")
            if row and (row[0].strip() or "".join(row).strip()):
                cells.append(row)
                lines.append(line)
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(f"{name}, line {line}: a cell is too long. Is a quote opened and not closed?") from None
    return Rows(name, cells, lines, separator=separator)


def _swallowed_rows(row: list[str], separator: str) -> bool:
    return any(cell.partition("\n")[2].count(separator) >= max(len(row) - 1, 1) for cell in row)


def _fit(text: str, separator: str, known: frozenset[str]) -> tuple[int, bool, bool]:
    reader = csv.reader(io.StringIO(text[:300_000]), delimiter=separator, skipinitialspace=True)
    try:
        sample = list(islice((row for row in reader if "".join(row).strip()), _SAMPLE_ROWS))
    except csv.Error:
        return 0, False, False
    header = locate_header(sample, known)
    splits_most_rows = 2 * sum(len(row) > 1 for row in sample) > len(sample)
    return (header.known_names, header.heads_data, splits_most_rows) if header else (0, False, splits_most_rows)


def locate_header(rows: list[list[str]], known: frozenset[str]) -> Header | None:
    """The row with most known names, or else the first row of words that stands right above values."""
    sample = [[cell.strip() for cell in row] for row in rows[:_SAMPLE_ROWS]]
    if not sample:
        return None
    usual_width = median_low(sum(map(bool, row)) for row in sample[len(sample) // 2 :])
    candidates = (_as_header(sample, row, known, usual_width) for row in range(len(sample)))
    headers = [header for header in candidates if header and (header.known_names or header.heads_data)]
    return max(headers, key=_merit, default=None)


def _merit(header: Header) -> tuple[int, bool]:
    """One known name alone may be a word in a title."""
    return header.known_names if header.known_names > 1 or header.heads_data else 0, header.heads_data


def _as_header(sample: list[list[str]], row: int, known: frozenset[str], usual_width: int) -> Header | None:
    names = list(sample[row])
    if (
        len(names) < 2
        or any(map(_DATE.match, names))
        or (is_number(names[0]) and (is_number(names[1]) or len(names[0]) > 4))
    ):
        return None
    if row and _is_units_row(names) and sum(map(bool, sample[row - 1])) >= max(usual_width - 1, 2):
        return None
    while not names[-1]:
        names.pop()
    known_names = sum(key(name) in known or key(without_brackets(name)) in known for name in names if name)
    first_data_row = row + 1
    if first_data_row < len(sample) and _is_units_row(sample[first_data_row]):
        for column, unit in enumerate(sample[first_data_row][: len(names)]):
            if key(unit) and key(unit) not in words(names[column]):
                names[column] += f" ({unit.strip('[]()')})"
        first_data_row += 1
    below = sample[first_data_row] if first_data_row < len(sample) else []
    in_words = names == ["", "0"] or not any(map(is_number, names))  # pandas calls a nameless series "0".
    wide_enough = len(names) >= 2 and min(len(names) + 1, len(sample[row])) >= usual_width
    heads_data = in_words and wide_enough and any(map(_is_value, below))
    return Header(row, first_data_row, names, known_names, heads_data)


def _is_value(cell: str) -> bool:
    return bool(_DATE.match(cell)) or is_number(cell)


def _is_units_row(row: list[str]) -> bool:
    """A lone letter may as well be a name, so it takes more than those."""
    filled = [cell for cell in row if cell]
    return all(map(_UNIT.fullmatch, filled)) and any(len(cell) > 1 or cell in "-€W" for cell in filled)
