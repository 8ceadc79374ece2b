"""Which columns of a meter file hold electricity, and which meters to make of them."""

import re
from dataclasses import dataclass

import numpy as np

from market_sim.data import numbers
from market_sim.data.connections import (
    NET,
    TO_RENAME,
    Meter,
    family_of,
    find_connections,
    is_owned,
    meaning_of,
    refuse_left_over,
    title_of,
)
from market_sim.data.meter_names import REGISTER_WORDS, meaning, other_quantity
from market_sim.data.meter_units import meter_name, unit_in, without_unit
from market_sim.data.options import advice
from market_sim.data.rows import key
from market_sim.data.table import TextTable, listed
from market_sim.data.time_columns import TimeColumns
from market_sim.errors import InputError

_SUMS_AND_COUNTS = {"som", "sum", "total", "totaal", "leverendeklanten", "nietleverenden"}
_FLAGS = {"true", "false", "yes", "no", "ja", "nee", "waar", "onwaar"}
_NAMES_OF_IDS = {"meter", "aansluiting", "connection", "klant", "customer", "channel", "kanaal", "register", "telwerk"}


@dataclass(frozen=True)
class Choice:
    meters: list[Meter]
    offers: list[str]
    """What may be the whole of a building's electricity, as values of `column`."""


def _others(table: TextTable, columns: TimeColumns) -> list[int]:
    return [column for column in range(len(table.header)) if column not in columns.all]


def numeric_columns(table: TextTable, columns: TimeColumns) -> list[int]:
    return [at for at in _others(table, columns) if table.has_numbers(at) and not _is_row_number(table, at)]


def electric_columns(table: TextTable, columns: TimeColumns) -> list[int]:
    return [column for column in numeric_columns(table, columns) if not _holds_else(table, column)]


def _holds_else(table: TextTable, column: int) -> str | None:
    """What a column holds instead of power or energy, by its name or by its cells."""
    title = title_of(table, column)
    if (kind := other_quantity(title)) or unit_in(title):
        return kind
    cells = {cell.strip().lower() for cell in set(table.columns[column])} - {""}
    if any("€" in cell for cell in cells):
        return "money"
    found = meaning(title)
    is_flag = cells & _FLAGS or (cells == {"0", "1"} and found.tariff and not found.is_production)
    digits = "+" if len(cells) == 1 and key(title) in _NAMES_OF_IDS else "{8,}"
    is_id = len(cells) <= 20 and all(re.fullmatch(rf"['=\"]*(\d{digits}|\d[.,]\d+e\+\d\d)\"?", cell) for cell in cells)
    return "a code or a number" if cells and (is_flag or is_id) and not found.sign else None


def _is_row_number(table: TextTable, column: int) -> bool:
    cells = table.text(column)[:50]
    unnamed = table.header[column].lower().startswith(("column ", "unnamed", "number"))
    return unnamed and all(map(str.isdecimal, cells)) and set(np.diff([float(cell) for cell in cells])) == {1}


def _plain_key(name: str) -> str:
    return key(meter_name(name)).removesuffix("kw")


def named_columns(table: TextTable, columns: TimeColumns, wanted: str) -> list[int]:
    for naming in (str, key, _plain_key):
        if chosen := [at for at in _others(table, columns) if naming(table.header[at]) == naming(wanted)]:
            return chosen
    return []


def choose_meters(table: TextTable, columns: TimeColumns, wanted: str | None, known_layout: bool) -> Choice:
    electric = _without_spare_registers(table, electric_columns(table, columns))
    empty = [at for at in _others(table, columns) if not _holds_else(table, at) and _is_empty(table, at)]
    connections = find_connections(table, sorted(electric + empty), electric)
    in_connection = {column for connection in connections for column in connection.signs}
    apart = [at for at in electric if at not in in_connection and _may_be_a_building(table, at)]
    offers = [connection.name for connection in connections] + [_single(table, at).name for at in apart]
    if wanted:
        return Choice(_wanted(table, columns, wanted, connections, electric), offers)
    certain = [connection for connection in connections if connection.certain]
    if main := [connection for connection in certain if not any(is_owned(table, at) for at in connection.signs)]:
        if not known_layout:
            refuse_left_over(table, main[0].signs, electric)
        return Choice(main, offers)
    netted = {family_of(table, column) for connection in certain for column in connection.signs}
    single = [at for at in electric if family_of(table, at) not in netted or not meaning_of(table, at).sign]
    single = [at for at in single if not any(at in connection.signs for connection in certain)]
    single = [at for at in single if key(without_unit(table.header[at])) not in _SUMS_AND_COUNTS] or single
    if not certain and not single:
        raise _no_electricity(table, columns)
    return Choice(certain + [_single(table, column) for column in single], offers)


def _is_empty(table: TextTable, column: int) -> bool:
    return all(numbers.is_missing(cell.strip()) for cell in set(table.columns[column]))


def _no_electricity(table: TextTable, columns: TimeColumns) -> InputError:
    kinds = [(table.header[at], _holds_else(table, at)) for at in numeric_columns(table, columns)]
    found = "".join(f' "{name}" holds {kind}.' for name, kind in kinds[:5])
    return InputError(f"{table.name}: no column holds electricity use.{found} The columns are {listed(table.header)}.")


def _without_spare_registers(table: TextTable, electric: list[int]) -> list[int]:
    """Beside the use in each interval, the readings at its start and end add nothing."""

    def is_bare_reading(column: int) -> bool:
        found = meaning_of(table, column)
        edges = {"start", "end", "begin", "eind", "einde", "meter", "beginstand", "eindstand"}
        is_reading = found.terms & (REGISTER_WORDS | {"beginstand", "eindstand"})
        return bool(is_reading) and set(found.owner) <= edges and (bool(found.owner) or not found.sign)

    rest = [column for column in electric if not is_bare_reading(column)]
    has_use = any(meaning_of(table, at).sign > 0 and not meaning_of(table, at).terms & REGISTER_WORDS for at in rest)
    return rest if has_use else electric


def _single(table: TextTable, column: int) -> Meter:
    return Meter(meter_name(table.header[column]), {column: meaning_of(table, column).sign or 1})


def _may_be_a_building(table: TextTable, column: int) -> bool:
    found = meaning_of(table, column)
    is_part = found.sign < 0 or found.is_production or found.is_heat or (found.sign and found.names_a_tariff)
    return not is_part and key(without_unit(table.header[column])) not in _SUMS_AND_COUNTS


def _wanted(
    table: TextTable, columns: TimeColumns, wanted: str, connections: list[Meter], electric: list[int]
) -> list[Meter]:
    named = named_columns(table, columns, wanted)
    if wanted == NET and not (named and not any(each.name == NET and each.certain for each in connections)):
        return [_net(table, connections, electric)]
    for column in named:
        if kind := _holds_else(table, column):
            raise InputError(
                f'{table.name}: column "{table.header[column]}" holds {kind}, not electricity, by its name or cells'
            )
        for connection in connections:
            if list(connection.signs.values()).count(connection.signs.get(column, 0)) > 1 and connection.certain:
                raise InputError(
                    f'{table.name}: column "{table.header[column]}" counts only one of the tariffs. To add them up: '
                    + advice("column", connection.name)
                )
    if chosen := [_single(table, at) for at in named] or [
        c for c in connections if _plain_key(c.name) == _plain_key(wanted)
    ]:
        return chosen
    names = dict.fromkeys([*(each.name for each in connections), *(table.header[column] for column in electric)])
    raise InputError(f'{table.name}: there is no column "{wanted}". The meters are {listed(names)}.')


def _net(table: TextTable, connections: list[Meter], electric: list[int]) -> Meter:
    for connection in connections:
        if connection.name == NET:
            if 1 not in connection.signs.values():
                refuse_left_over(table, connection.signs, electric)
            return connection
    if len(electric) == 1 and meaning_of(table, electric[0]).sign > 0:
        return Meter(NET, {electric[0]: 1})
    names = [each.name for each in connections] or [table.header[column] for column in electric]
    raise InputError(
        f'{table.name}: column is set to "{NET}", but the file does not hold the import and export of one connection. '
        f"Its meters are {listed(names)}. To have a column counted, {TO_RENAME}."
    )
