"""Intraday prices, in EUR/MWh: the three auctions, and an index of continuous trading."""

import re

import numpy as np

from agents.world.data_file import DataFile
from agents.world.gates import CONTINUOUS
from market_sim.data import price_columns
from market_sim.data.clock import Custom, timed_part
from market_sim.data.long_tables import LongPart, LongTable, label_columns
from market_sim.data.part import Part
from market_sim.data.prices import convert_prices
from market_sim.data.rows import key
from market_sim.data.table import TextTable, listed
from market_sim.data.time_columns import TimeColumns
from market_sim.errors import InputError

_NAMES = {
    **{f"ida{n}": (f"ida{n}", f"ida{n} eur per mwh", f"ida{n} price", f"intraday auction {n}") for n in (1, 2, 3)},
    CONTINUOUS: (
        CONTINUOUS,
        "continuous eur per mwh",
        "id1",
        "id1 price",
        "vwap1h",
        "id3",
        "id3 price",
        "vwap3h",
        "vwap",
    ),
}
"""Of several indices, the one nearest to delivery comes first."""
INTRADAY_NAMES = tuple(name for names in _NAMES.values() for name in names)


def read_intraday(table: TextTable, columns: TimeColumns, source: DataFile) -> Part:
    """Every market gets a column, so that a file of auctions joins one of an index. `column` names the index."""
    table, columns = _a_column_per_market(LongTable.of(table, columns, source))
    table.options_used |= {"column", "unit"}
    found = {market: at for market, names in _NAMES.items() if (at := table.find_loosely(*names)) is not None}
    if source.column:
        found[CONTINUOUS] = table.require(source.column)
    read = {market: table.numbers(at, allow_missing=True) for market, at in found.items()}
    if not (found := {market: at for market, at in found.items() if not np.isnan(read[market]).all()}):
        raise InputError(
            f'{table.name}: intraday prices need values in a column "ida1", "ida2" or "ida3", or in "id1" or "id3" for '
            f"continuous trading. The columns are {listed(table.header)}."
        )
    values = {market: read.get(market, np.full(len(table), np.nan)) for market in _NAMES}
    part = timed_part(table, columns, source, Custom(usually_starts=True), "table of intraday prices", values)
    convert_prices(part, table, found, source, "EUR/MWh")
    if CONTINUOUS in found:
        part.layout += f'; continuous trading from "{table.header[found[CONTINUOUS]]}"'
    return part


def _a_column_per_market(long: LongTable) -> tuple[TextTable, TimeColumns]:
    for column in label_columns(long.table, long.columns):
        if set(map(key, INTRADAY_NAMES)) & set(map(key, set(long.labels(column)))):
            price = price_columns.find_price_column(long.table, long.columns)
            unit = "".join(f" {text}" for text in re.findall(r"[\[(].+?[\])]", long.table.header[price]))
            return long.spread(
                [LongPart(price, rows, label + unit) for (label,), rows in long.groups([column]).items()]
            )
    return long.table, long.columns
