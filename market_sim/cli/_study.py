"""Options and the closing display of the planning commands."""

import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from market_sim.errors import InputError

if TYPE_CHECKING:
    import pandas as pd
    from rich.console import Console
    from rich.table import Table

    from market_sim.report.digest import Digest

HEADING_LETTERS = 11
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="Folder for the results. [default: a new one in runs/]")]
StepMinutes = Annotated[int, typer.Option(metavar="N", help="Length of a step: 15, 30 or 60.")]
OneDay = Annotated[int, typer.Option(metavar="N", help="How many days to study.")]
MergeCopies = Annotated[
    bool, typer.Option("--merge-copies", help="Plan the copies of a building as one mean building: faster, less exact.")
]


def numbers(option: str, text: str) -> list[float]:
    return [number(option, part) for part in text.split(",")] if text.strip() else []


def number(option: str, text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f'{option}: "{text}" is not a number. Use a decimal point, and commas between items') from None


def wide_console() -> "Console":
    """A cell that is cut in two misreads, so a table that cannot fit runs past the edge."""
    from rich.console import Console

    return Console(highlight=False, markup=False, emoji=False, width=1000)


def print_study(digest: "Digest", folder: Path | None) -> None:
    console = wide_console()
    console.print(f"\n{digest.title}, {digest.period}\n", style="bold", soft_wrap=True)
    console.print("\n".join([*digest.answers, ""]), soft_wrap=True)
    for title, frame in digest.tables.items():
        console.print(title, as_table(frame))
    lines = [*digest.caveats, f"Results: {folder}", f"Report:  {folder}/report.html"]
    console.print("\n".join(lines), soft_wrap=True)


def as_table(frame: "pd.DataFrame") -> "Table":
    from rich import box
    from rich.table import Table
    from rich.text import Text

    from market_sim.report.formats import cell

    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    columns = [*([frame.index] if frame.index.name else []), *(own for _, own in frame.items())]
    cells = [
        [cell(value, 2 if isinstance(value, float) and abs(value) < 1000 else 0) for value in own] for own in columns
    ]
    for column, shown in zip(columns, cells, strict=True):
        width = max([HEADING_LETTERS, *map(len, shown)])
        lines = [textwrap.fill(line, width, break_long_words=False) for line in str(column.name).split("\n")]
        table.add_column(Text("\n".join(lines)), justify="right" if table.columns else "left")
    for row in zip(*cells, strict=True):
        table.add_row(*map(Text, row))
    return table
