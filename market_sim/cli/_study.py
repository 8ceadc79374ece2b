"""Options and the closing display of the planning commands."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from market_sim.errors import InputError

if TYPE_CHECKING:
    import pandas as pd
    from rich.table import Table

    from market_sim.studies.digest import Digest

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


def print_study(digest: "Digest", folder: Path | None) -> None:
    from rich.console import Console

    console = Console(highlight=False, markup=False, emoji=False)
    console.print(f"\n{digest.title}, {digest.period}\n", style="bold", soft_wrap=True)
    for title, frame in digest.tables.items():
        console.print(title, _table(frame))
    lines = [*digest.answers, "", *digest.caveats, f"Results: {folder}", f"Report:  {folder}/report.html"]
    console.print("\n".join(lines), soft_wrap=True)


def _table(frame: "pd.DataFrame") -> "Table":
    from rich import box
    from rich.table import Table
    from rich.text import Text

    from market_sim.report.formats import cell

    table, frame = Table(box=box.SIMPLE_HEAD, pad_edge=False), frame.rename_axis(columns=None)
    labels = [frame.index] if frame.index.name else []
    for heading in (*(label.name for label in labels), *frame.columns):
        table.add_column(Text(str(heading)), justify="right" if table.columns else "left", overflow="fold")
    for row in zip(*labels, *(own for _, own in frame.items()), strict=True):
        table.add_row(*(Text(cell(value, 2 if isinstance(value, float) and abs(value) < 1000 else 0)) for value in row))
    return table
