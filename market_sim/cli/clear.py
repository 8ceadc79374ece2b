"""`market-sim clear`."""

import csv
import io
import math
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from market_sim.errors import InputError

WIDEST_LIMIT_EUR_PER_MWH = 1e9


def command(
    orders: Annotated[
        Path,
        typer.Argument(help="Columns id, period, side, volume_mwh, price_eur_per_mwh; optionally block and group."),
    ],
    as_csv: Annotated[bool, typer.Option("--csv", help="Print CSV.")] = False,
    per_order: Annotated[bool, typer.Option("--per-order", help="Show what is accepted of each order.")] = False,
    price_floor: Annotated[float, typer.Option(help="The lowest price, in EUR/MWh.")] = -600.0,
    price_cap: Annotated[float, typer.Option(help="The highest price, in EUR/MWh.")] = 4000.0,
) -> None:
    """Clear a day-ahead auction on a file of orders."""
    from market_sim.clearing.day_ahead.book import PriceLimits
    from market_sim.clearing.day_ahead.order_file import read_orders
    from market_sim.clearing.day_ahead.order_report import ORDER_HEADER, PERIOD_HEADER, clear_file
    from market_sim.data.table import listed

    if not -WIDEST_LIMIT_EUR_PER_MWH <= price_floor < price_cap <= WIDEST_LIMIT_EUR_PER_MWH:
        raise InputError(f"--price-floor must be below --price-cap, and both within {WIDEST_LIMIT_EUR_PER_MWH:g} of 0")
    limits = PriceLimits(price_floor, price_cap)
    book = read_orders(orders, limits)
    if book.unused_columns:
        advice = 'Blocks are named in "block", and exclusive groups in "group".'
        print(f"Warning: {orders}: not used: {listed(book.unused_columns)}. {advice}", file=sys.stderr)
    cleared = clear_file(book, limits)
    if not cleared.proven_best:
        print("Warning: the search among blocks was cut short; another set may give more welfare.", file=sys.stderr)
    header, rows = (ORDER_HEADER, cleared.per_order()) if per_order else (PERIOD_HEADER, cleared.per_period())
    (_print_csv if as_csv else _print_table)(header, rows)


def _figure(value: float) -> str:
    return "" if math.isnan(value) else f"{round(value, 9) + 0.0:.12g}"


def _as_text(cell: str) -> str:
    """A spreadsheet would run text that starts like a formula."""
    return f"'{cell}" if cell.startswith(("=", "+", "-", "@")) and not cell[1:].isdigit() else cell


def _print_csv(header: Sequence[str], rows: Sequence[Sequence[str | float]]) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(header)
    writer.writerows([_as_text(cell) if isinstance(cell, str) else _figure(cell) for cell in row] for row in rows)


def _print_table(header: Sequence[str], rows: Sequence[Sequence[str | float]]) -> None:
    from rich.console import Console
    from rich.table import Column, Table
    from rich.text import Text

    table = Table(*(Column(name, justify="right", overflow="fold") for name in header), box=None)
    for row in rows:
        table.add_row(*(Text(cell if isinstance(cell, str) else _figure(cell) or "none") for cell in row))
    Console().print(table)
