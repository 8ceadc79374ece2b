"""An order book in a CSV or Excel file."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from agents.arrays import Floats, Ints
from market_sim.clearing.day_ahead.book import TOLERANCE_MWH, Blocks, PriceLimits, Steps
from market_sim.data import numbers
from market_sim.data.table import TextTable, read_table
from market_sim.errors import InputError

REQUIRED = ("id", "period", "side", "volume_mwh", "price_eur_per_mwh")
BLOCK_NAMES = ("block", "block_id")
GROUP_NAMES = ("group", "group_id", "exclusive_group")
SIGNS = {"buy": 1.0, "sell": -1.0}
FLAGS = {"0", "0.0", "true", "false", "yes", "no", "waar", "onwaar", "ja", "nee"}
LARGEST_MWH = 1e9
NO_BLOCK = -1


@dataclass(frozen=True, eq=False)
class OrderFile:
    """The rows of the file. A positive volume buys."""

    ids: list[str]
    period_names: list[str]
    period: Ints
    volume_mwh: Floats
    price_eur_per_mwh: Floats
    block: Ints
    """The block that each row is part of, or `NO_BLOCK` for a step order."""
    group_of_block: Ints
    unused_columns: list[str]

    @property
    def steps(self) -> Steps:
        rows = self.block == NO_BLOCK
        return Steps(self.period[rows], self.volume_mwh[rows], self.price_eur_per_mwh[rows])

    @property
    def blocks(self) -> Blocks:
        rows, count = self.block != NO_BLOCK, len(self.group_of_block)
        volume_mwh, value_eur = np.zeros((count, len(self.period_names))), np.zeros(count)
        np.add.at(volume_mwh, (self.block[rows], self.period[rows]), self.volume_mwh[rows])
        np.add.at(value_eur, self.block[rows], (self.volume_mwh * self.price_eur_per_mwh)[rows])
        return Blocks(volume_mwh, value_eur, self.group_of_block)


def read_orders(path: str | Path, limits: PriceLimits) -> OrderFile:
    table = read_table(path, expect=[*REQUIRED, *BLOCK_NAMES, *GROUP_NAMES])
    required = ids, period, side, volume, price = [table.require(name) for name in REQUIRED]
    block, group = table.find(*BLOCK_NAMES), table.find(*GROUP_NAMES)
    if not len(table):
        raise InputError(f"{table.name}: there are no orders below the header")
    signs = np.array([SIGNS.get(cell.casefold(), 0.0) for cell in table.text(side)])
    _refuse(table, side, signs == 0, "is not buy or sell")
    volume_mwh, price_eur_per_mwh = table.numbers(volume), table.numbers(price)
    _refuse(table, volume, volume_mwh < -TOLERANCE_MWH, "is negative. The side says whether an order buys or sells.")
    _refuse(table, volume, volume_mwh > LARGEST_MWH, f"is more than the limit of {LARGEST_MWH:,.0f} MWh")
    floor, cap = limits
    _refuse(table, price, price_eur_per_mwh < floor, f"is below the price floor of {floor:g}. See --price-floor.")
    _refuse(table, price, price_eur_per_mwh > cap, f"is above the price cap of {cap:g}. See --price-cap.")
    used = {*required, block, group}
    return OrderFile(
        table.text(ids),
        *_periods(table, period),
        signs * np.where(volume_mwh < TOLERANCE_MWH, 0, volume_mwh),
        price_eur_per_mwh,
        *_blocks(table, block, group),
        [name for column, name in enumerate(table.header) if column not in used and any(table.text(column))],
    )


def _refuse(table: TextTable, column: int, faulty: np.ndarray | list[bool], cause: str) -> None:
    if np.any(faulty):
        raise table.error(int(np.argmax(faulty)), column, cause)


def _periods(table: TextTable, column: int) -> tuple[list[str], Ints]:
    """The periods in order, and each row's place among them. They are all whole numbers, or all labels."""
    cells = table.text(column)
    _refuse(table, column, [numbers.is_missing(cell) for cell in cells], "names no period")
    if any(map(numbers.is_number, set(cells))):
        values = table.numbers(column)
        _refuse(table, column, values != np.round(values), "is not a whole number")
        distinct, period = np.unique(values, return_inverse=True)
        return [str(int(value)) for value in distinct], period
    place = {name: index for index, name in enumerate(sorted(set(cells), key=_natural))}
    return list(place), np.array([place[cell] for cell in cells])


def _natural(label: str) -> tuple[str, str]:
    """Sorts H2 before H10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), label), label


def _blocks(table: TextTable, block_column: int | None, group_column: int | None) -> tuple[Ints, Ints]:
    """Each row's block, and each block's group. Blocks are numbered by name, so the order of rows does not count."""
    blocks, groups = (
        [""] * len(table)
        if column is None
        else ["" if numbers.is_missing(cell) else cell for cell in table.text(column)]
        for column in (block_column, group_column)
    )
    if block_column is not None:
        flags = [name.casefold() in FLAGS for name in blocks]
        _refuse(
            table, block_column, flags, "reads as yes or no. Name each block, and leave this empty for a step order."
        )
    group_of: dict[str, str] = {}
    for row, (block, group) in enumerate(zip(blocks, groups, strict=True)):
        if group_column is not None and group and not block:
            raise table.error(row, group_column, 'is a group of blocks, but this row has nothing in a column "block"')
        if block and group_of.setdefault(block, group) != group and group_column is not None:
            raise table.error(row, group_column, f'differs from the group in the first row of block "{block[:60]}"')
    number = {name: index for index, name in enumerate(sorted(group_of))}
    leader: dict[str, int] = {}
    group_numbers = [leader.setdefault(group_of[name], n) if group_of[name] else n for name, n in number.items()]
    return np.array([number.get(name, NO_BLOCK) for name in blocks]), np.array(group_numbers, dtype=np.int64)
