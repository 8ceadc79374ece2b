"""Prices of FCR and aFRR capacity, in EUR per MW and hour."""

import re
from dataclasses import replace

import numpy as np

from agents.arrays import Floats, Ints
from agents.flex.capacity import PRODUCTS
from agents.world.data_file import DataFile
from market_sim.data.clock import Custom, timed_part
from market_sim.data.options import agree, ask
from market_sim.data.part import DUTCH_ZONE, HOUR_S, Part
from market_sim.data.rows import key
from market_sim.data.table import TextTable, listed
from market_sim.data.time_columns import TimeColumns, find_time_columns
from market_sim.errors import InputError

PER_HOUR, PER_INTERVAL = "EUR/MW/h", "EUR/MW"
_NAMES = {name: (f"{name}_eur_per_mw_h", name, f"{name} price") for name in PRODUCTS}
_DUTCH_FCR = ("netherlands settlementcapacity price", "nl settlementcapacity price")
RESERVE_NAMES = (*(name for names in _NAMES.values() for name in names), "productname")


def read_reserves(table: TextTable, columns: TimeColumns, source: DataFile) -> Part:
    """Every product gets a column, so that a file of FCR joins one of aFRR."""
    if source.unit not in (None, PER_HOUR, PER_INTERVAL):
        raise ask(table.name, f'"{source.unit}" is no unit of a capacity price', "unit", PER_HOUR, PER_INTERVAL)
    table.options_used.add("unit")
    if (product := table.find("productname")) is not None:
        return _by_the_hour(_fcr_blocks(table, columns, product, source), {"fcr": PER_INTERVAL}, source)
    found = {name: at for name, names in _NAMES.items() if (at := table.find_loosely(*names)) is not None}
    if not found:
        raise InputError(
            f'{table.name}: capacity prices need a column "fcr", "afrr_up" or "afrr_down". '
            f"The columns are {listed(table.header)}."
        )
    values = {name: table.numbers(at, allow_missing=True) for name, at in found.items()}
    layout = table.origin or "table of capacity prices"
    part = timed_part(table, columns, source, Custom(usually_starts=True), layout, values)
    return _by_the_hour(part, {name: _unit_in(table, at) for name, at in found.items()}, source)


def _unit_in(table: TextTable, column: int) -> str | None:
    title = table.header[column]
    if re.search(r"mw(per)?h(our)?$", key(title)):
        return PER_HOUR
    if re.search(r"[\[(]", title) and not key(title).endswith("mw"):
        raise InputError(f'{table.name}: the unit of "{title}" is not {PER_HOUR} or {PER_INTERVAL}')
    return None


def _fcr_blocks(table: TextTable, columns: TimeColumns, product: int, source: DataFile) -> Part:
    """The results on regelleistung.net: a date, and a product such as NEGPOS_04_08."""
    table.options_used.add("column")
    price = table.require(source.column) if source.column else table.find_loosely(*_DUTCH_FCR)
    if price is None:
        prices = [title for title in table.header if "price" in key(title)]
        raise ask(table.name, "there is no FCR price for the Netherlands", "column", *prices[:3] or ["NAME"])
    starts = []
    for row, (day, name) in enumerate(zip(table.text(columns.stamp), table.text(product), strict=True)):
        if not (block := re.fullmatch(r"NEGPOS_(\d\d)_\d\d", name.upper())):
            raise table.error(row, product, "is not a block of FCR, such as NEGPOS_04_08")
        starts.append(f"{re.split(r'[ T]0?0:00', day)[0]} {block[1]}:00")
    values, times = (
        {"fcr": table.numbers(price, allow_missing=True)},
        replace(table, header=["start"], columns=[starts]),
    )
    custom = Custom(zone=DUTCH_ZONE, labels="start")
    return timed_part(times, find_time_columns(times), source, custom, "FCR results of regelleistung.net", values)


def _by_the_hour(part: Part, units: dict[str, str | None], source: DataFile) -> Part:
    """Blocks become hours, and prices those of one hour."""
    if np.isnan(list(part.values.values())).all():
        raise InputError(f"{part.name}: there are no prices")
    durations_s, values = _lengths_s(part), {}
    for name, prices in part.values.items():
        unit = agree(part.name, "unit", source.unit, units[name])
        if unit is None and (durations_s != HOUR_S).any():
            cause = f'it does not say whether "{name}" is a price per hour, or for each row\'s whole interval'
            raise ask(part.name, cause, "unit", PER_HOUR, PER_INTERVAL)
        values[name] = prices if unit == PER_HOUR else prices * HOUR_S / durations_s
    hours = np.where(durations_s % HOUR_S == 0, durations_s // HOUR_S, 1)
    rows = np.repeat(np.arange(len(hours)), hours)
    part.times = part.times[rows] + HOUR_S * (np.arange(len(rows)) - (hours.cumsum() - hours)[rows])
    part.durations_s, part.lines, part.rows = (durations_s // hours)[rows], part.lines[rows], part.rows[rows]
    nothing: Floats = np.full(len(hours), np.nan)
    part.values = {f"{name}_eur_per_mw_h": values.get(name, nothing)[rows] for name in PRODUCTS}
    return part


def _lengths_s(part: Part) -> Ints:
    """A block in which the clocks change is an hour longer or shorter."""
    moments = np.unique(part.times)
    to_next_s = np.append(np.diff(moments), 0)[np.searchsorted(moments, part.times)]
    is_changed = (part.durations_s > 2 * HOUR_S) & (np.abs(to_next_s - part.durations_s) == HOUR_S)
    return np.where(is_changed, to_next_s, part.durations_s)
