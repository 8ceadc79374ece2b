"""`market-sim export`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from market_sim.errors import InputError

MOST_ROWS_UNASKED = 100_000


def command(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="The results of a run, comparison, sweep or planning tool.")
    ],
    table: Annotated[
        str | None, typer.Argument(metavar="[TABLE]", help="By default all tables, as sheets of one workbook.")
    ] = None,
    to: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A .csv or .xlsx file. Without it, the tables are listed.")
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the file if it exists.")] = False,
) -> None:
    """Export result tables as CSV or Excel."""
    from market_sim.results.export import export_tables
    from market_sim.results.stored_tables import StoredTables

    stored = StoredTables(folder)
    names = stored.names if table is None else [table.removesuffix(".parquet")]
    rows = {name: stored.count_rows(name) for name in names}
    if to is None:
        print("\n".join(f"{name:<16}{count:>12,} rows" for name, count in rows.items()))
        print("Add --to FILE.csv or --to FILE.xlsx to export.", file=sys.stderr)
        return
    if to.is_file() and not overwrite:
        raise InputError(f"{to}: this file exists. Choose another name, or pass --overwrite.")
    is_workbook = len(names) > 1 and to.suffix.lower() == ".xlsx" and min(rows.values()) <= MOST_ROWS_UNASKED
    left_out = [name for name in names if is_workbook and rows[name] > MOST_ROWS_UNASKED]
    export_tables({name: stored.parts(name) for name in names if name not in left_out}, to, timezone=stored.timezone)
    for name in left_out:
        print(f"Left out {name}, which has {rows[name]:,} rows. Name it to export it.", file=sys.stderr)
    print(to)
