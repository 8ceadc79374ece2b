"""The pieces of a page. Each renders itself as HTML, with all text escaped, for a report or for the app."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any, Literal

import jinja2
import pandas as pd
from markupsafe import Markup

from market_sim.report import formats

Tone = Literal["neutral", "good", "bad"]
MOST_ROWS = 500


@cache
def templates() -> jinja2.Environment:
    loader = jinja2.PackageLoader("market_sim.report")
    return jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)


class Block:
    """Rendered by the macro in `blocks.html` that has the name of its class."""

    def __html__(self) -> Markup:
        macro = getattr(templates().get_template("blocks.html").module, type(self).__name__)
        return Markup(macro(self))


@dataclass(frozen=True)
class Text(Block):
    text: str


@dataclass(frozen=True)
class Figure(Block):
    """A key figure. A tone other than neutral adds a mark and a colour."""

    label: str
    value: str
    note: str = ""
    tone: Tone = "neutral"


@dataclass(frozen=True)
class Key:
    """An entry of a legend."""

    label: str
    colour: str
    shape: Literal["line", "dashed", "box", "dot"] = "line"


@dataclass(frozen=True)
class Scale:
    """A colour bar."""

    label: str
    colours: tuple[str, ...]
    ticks: tuple[str, ...]


@dataclass(frozen=True)
class Chart(Block):
    title: str
    svg: Markup
    note: str
    keys: tuple[Key, ...]
    scales: tuple[Scale, ...]
    wide: bool
    phone_svg: Markup | None = None
    """The same chart, drawn narrow, so that its text stays readable on a phone."""


@dataclass(frozen=True)
class Table(Block):
    title: str
    note: str
    headings: tuple[str, ...]
    is_number: tuple[bool, ...]
    rows: tuple[tuple[str, ...], ...]
    folded: bool

    def look(self, column: int, cell: str) -> str:
        """A cell's classes. A short text stays on one line, and on a phone a longer one gets more room."""
        kind = "ms-n" if self.is_number[column] else "ms-long" if len(cell) > 24 else "ms-short" * (len(cell) <= 14)
        return kind + " ms-roomy" * (
            len(cell) > (11 if self.is_number[column] else 9) or len(self.headings[column]) > 26
        )


def table(
    frame: pd.DataFrame,
    title: str = "",
    note: str = "",
    *,
    decimals: int | Mapping[str, int] | None = None,
    folded: bool = False,
    most_rows: int = MOST_ROWS,
) -> Table:
    """Column names are the headings, and a named index is shown too. `folded` hides it until its title is clicked."""
    if any(name is not None for name in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    if len(frame) > most_rows:
        note = f"{note} The first {most_rows:,} of {len(frame):,} rows.".strip()
    columns = [column for _, column in frame.head(most_rows).items()]
    places = [decimals.get(str(own.name)) if isinstance(decimals, Mapping) else decimals for own in columns]
    cells = [_cells(column, own) for column, own in zip(columns, places, strict=True)]
    headings = tuple(str(name) for name in frame.columns)
    return Table(title, note, headings, tuple(map(_is_number, columns)), tuple(zip(*cells, strict=True)), folded)


def _cells(column: pd.Series, decimals: int | None) -> list[str]:
    if decimals is None and pd.api.types.is_float_dtype(column) and column.notna().any():
        # One number of decimals for the column, enough for its typical value.
        sizes = column.dropna().abs()
        decimals = 0 if (sizes % 1 == 0).all() else formats.decimals_for(sizes[sizes > 0].median())
    return [formats.cell(value, decimals) for value in column]


def _is_number(column: Any) -> bool:
    if pd.api.types.is_numeric_dtype(column):
        return not pd.api.types.is_bool_dtype(column)
    shown = column.dropna().astype(str)
    amount = r"[-+]?[\d,.]+"
    is_amount = shown.str.fullmatch(rf"{amount}(?: \N{{PLUS-MINUS SIGN}} {amount})? ?(?:%|[A-Za-z/]+)?")
    is_blank = shown.isin(["", formats.MISSING, "never"])
    return bool((is_amount | is_blank | (shown.isin(["yes", "no"]) & is_amount.any())).all() and shown.any())
