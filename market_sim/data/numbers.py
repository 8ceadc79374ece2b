"""Numbers as people write them: either decimal mark, grouped digits, and the usual words for "no value"."""

import math
import re
import unicodedata
from collections.abc import Iterable

_NO_VALUE = {
    "",
    "-",
    "--",
    "nan",
    "na",
    "n/a",
    "n/e",
    "n.a.",
    "null",
    "none",
    "nvt",
    "n.v.t.",
    "unknown",
    "unavailable",
}
_EXPONENT = r"(?:[eE][+-]?\d{1,3})?"
_SPELLINGS = {
    ".": re.compile(rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[, ']\d{{3}})+)(?:\.\d*)?|\.\d+){_EXPONENT}", re.ASCII),
    ",": re.compile(rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[. ']\d{{3}})+)(?:,\d*)?|,\d+){_EXPONENT}", re.ASCII),
}
_TO_PYTHON = {".": str.maketrans("", "", ", '"), ",": str.maketrans(",", ".", ". '")}
_SPREADSHEET_ERROR = re.compile(r"#[A-Z/0]+[!?]?")


class Stored(str):
    """A number that a workbook or JSON stores as a number, so that its decimal mark is not in doubt."""


def _tidy(cell: str) -> str:
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("\u2212", "-").replace("\u2013", "-")
        cell = re.sub(r"^€\s*|\s*€$", "", cell)
    if cell.endswith(")") and cell.startswith("("):
        return "-" + cell[1:-1]
    return "-" + cell[:-1] if cell.endswith("-") and len(cell) > 1 else cell


def is_missing(cell: str) -> bool:
    return cell.lower() in _NO_VALUE or bool(_SPREADSHEET_ERROR.fullmatch(cell))


def is_number(cell: str) -> bool:
    return parse(cell, ".") is not None or parse(cell, ",") is not None


def parse(cell: str, mark: str) -> float | None:
    """The finite number that `cell` spells with this decimal mark, or None."""
    if isinstance(cell, Stored):
        mark = "."
    cell = _tidy(cell)
    if not _SPELLINGS[mark].fullmatch(cell):
        return None
    value = float(cell.translate(_TO_PYTHON[mark]))
    return value if math.isfinite(value) else None


def marks_shown(cells: Iterable[str]) -> dict[str, str]:
    """For each decimal mark, the first cell that can only be read with it. `1.234` shows neither."""
    shown: dict[str, str] = {}
    for cell in cells:
        if ("." in cell or "," in cell) and not isinstance(cell, Stored):
            tidy = _tidy(cell)
            point, comma = _SPELLINGS["."].fullmatch(tidy), _SPELLINGS[","].fullmatch(tidy)
            if bool(point) != bool(comma):
                shown.setdefault("." if point else ",", cell)
    return shown
