"""Which columns of a meter file to read, and which of them are the import and export of one connection."""

import re
from dataclasses import dataclass

import numpy as np

from market_sim.data import numbers
from market_sim.data.meter_names import REGISTER_WORDS, Meaning, meaning, other_quantity
from market_sim.data.meter_units import is_energy, meter_name, unit_in, without_unit
from market_sim.data.options import advice
from market_sim.data.rows import key
from market_sim.data.table import TextTable, listed
from market_sim.data.time_columns import TimeColumns
from market_sim.errors import InputError

NET = "net_kw"
_NOT_THE_CONNECTION = re.compile(r"pv|solar|zon\w*|saldo|netto|max\w*|contract\w*|temp\w*|status|kwaliteit|quality")
_SUMS_AND_COUNTS = {"som", "sum", "total", "totaal", "leverendeklanten", "nietleverenden"}
_FLAGS = {"true", "false", "yes", "no", "ja", "nee", "waar", "onwaar"}
_NAMES_OF_IDS = {"meter", "aansluiting", "connection", "klant", "customer", "channel", "kanaal", "register", "telwerk"}
_TO_RENAME = 'name it "Import" or "Export", with its tariff and unit'


@dataclass(frozen=True)
class Meter:
    name: str
    signs: dict[int, int]
    """Its columns: -1 for export, and otherwise 1."""
    netted: bool = False
    certain: bool = True
    """If not, the columns are also of use apart, and are netted only when that is asked for."""


@dataclass(frozen=True)
class Choice:
    meters: list[Meter]
    offers: list[str]
    """What may be the whole of a building's electricity, as values of `column`."""


def title_of(table: TextTable, column: int) -> str:
    """The name of a column, without that of its owner in a long table."""
    return table.spread[column].title if column in table.spread else table.header[column]


def _meaning(table: TextTable, column: int) -> Meaning:
    return meaning(title_of(table, column))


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
    connections = _connections(table, sorted(electric + empty), electric)
    in_connection = {column for connection in connections for column in connection.signs}
    apart = [at for at in electric if at not in in_connection and _may_be_a_building(table, at)]
    offers = [connection.name for connection in connections] + [_single(table, at).name for at in apart]
    if wanted:
        return Choice(_wanted(table, columns, wanted, connections, electric), offers)
    certain = [connection for connection in connections if connection.certain]
    if main := [connection for connection in certain if not any(_is_owned(table, at) for at in connection.signs)]:
        if not known_layout:
            _refuse_left_over(table, main[0].signs, electric)
        return Choice(main, offers)
    netted = {_family(table, column) for connection in certain for column in connection.signs}
    single = [at for at in electric if _family(table, at) not in netted or not _meaning(table, at).sign]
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
        found = _meaning(table, column)
        edges = {"start", "end", "begin", "eind", "einde", "meter", "beginstand", "eindstand"}
        is_reading = found.terms & (REGISTER_WORDS | {"beginstand", "eindstand"})
        return bool(is_reading) and set(found.owner) <= edges and (bool(found.owner) or not found.sign)

    rest = [column for column in electric if not is_bare_reading(column)]
    has_use = any(_meaning(table, at).sign > 0 and not _meaning(table, at).terms & REGISTER_WORDS for at in rest)
    return rest if has_use else electric


def _single(table: TextTable, column: int) -> Meter:
    return Meter(meter_name(table.header[column]), {column: _meaning(table, column).sign or 1})


def _may_be_a_building(table: TextTable, column: int) -> bool:
    found = _meaning(table, column)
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
            raise InputError(f'{table.name}: column "{table.header[column]}" holds {kind}, not electricity')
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
                _refuse_left_over(table, connection.signs, electric)
            return connection
    if len(electric) == 1 and _meaning(table, electric[0]).sign > 0:
        return Meter(NET, {electric[0]: 1})
    names = [each.name for each in connections] or [table.header[column] for column in electric]
    raise InputError(
        f'{table.name}: column is set to "{NET}", but the file does not hold the import and export of one connection. '
        f"Its meters are {listed(names)}. To have a column counted, {_TO_RENAME}."
    )


def _family(table: TextTable, column: int) -> tuple[str, tuple[str, ...]]:
    return table.spread[column].owner if column in table.spread else "", _meaning(table, column).owner


def _is_owned(table: TextTable, column: int) -> bool:
    return _family(table, column) != ("", ())


def _connections(table: TextTable, candidates: list[int], electric: list[int]) -> list[Meter]:
    """Columns belong together if their names differ only in direction and tariff."""
    families: dict[tuple[str, tuple[str, ...]], list[int]] = {}
    for column in candidates:
        families.setdefault(_family(table, column), []).append(column)
    found = {family: each for family, own in families.items() if (each := _connection(table, own, family))}
    found = {family: each for family, each in found.items() if set(each.signs) & set(electric)}
    owners = {owner for owner, _ in families}
    return [
        Meter(
            NET
            if family == ("", ()) or (len(found) == 1 and len(owners) == 1)
            else f"{' '.join([family[0], *family[1]]).strip()}_kw",
            each.signs,
            True,
            each.certain,
        )
        for family, each in sorted(found.items(), key=lambda item: item[0] != ("", ()))
    ]


def _connection(table: TextTable, columns: list[int], family: tuple[str, tuple[str, ...]]) -> Meter | None:
    meanings = {column: _meaning(table, column) for column in columns}
    imports = [at for at, each in meanings.items() if each.sign > 0]
    exports = [at for at, each in meanings.items() if each.sign < 0]
    made = [at for at, each in meanings.items() if each.is_production]
    by_tariff = [at for at, each in meanings.items() if each.names_a_tariff and not (each.sign or each.is_production)]
    if (
        not imports
        and not family[1]
        and len(by_tariff) > 1
        and len({unit_in(table.header[at]) for at in by_tariff}) == 1
    ):
        imports = by_tariff
    # Use less production is the net load, whether both are counted at the connection or behind it.
    by_production = bool(made) and not exports and bool(imports) and all(meanings[at].is_use for at in imports)
    (ins, sure_of_imports), (outs, sure_of_exports) = (
        _one_side(table, imports),
        _one_side(table, made if by_production else exports),
    )
    if ins is None or outs is None:
        return None
    imports, exports = ins, outs
    has_tariffs = any(len(side) > 1 and meanings[side[0]].names_a_tariff for side in (imports, exports))
    if not (has_tariffs or (exports and (imports or family == ("", ())))):
        return None
    _refuse_lacking_tariff(table, imports, exports)
    if made and not by_production and any(meanings[at].is_use for at in imports):
        _refuse_gross_use(table, imports, exports)
    at_the_meter = not by_production or any(meanings[at].names_electricity or _is_negative(table, at) for at in exports)
    certain = has_tariffs or (sure_of_imports and sure_of_exports and at_the_meter and not family[1])
    return Meter("", dict.fromkeys(imports, 1) | dict.fromkeys(exports, -1), True, certain)


def _one_side(table: TextTable, side: list[int]) -> tuple[list[int] | None, bool]:
    """The columns that add up to one direction, or None if that would be a guess, and whether no others vie."""
    meanings = {column: _meaning(table, column) for column in side}
    sure = True
    if by_tariff := [at for at in side if meanings[at].tariff]:
        lone_beside_total = len(by_tariff) == 1 and len(side) > 1
        if lone_beside_total and not meanings[by_tariff[0]].names_a_tariff:
            return None, False
        side = [at for at in side if at not in by_tariff] if lone_beside_total else by_tariff
    side = [at for at in side if not meanings[at].is_total or meanings[at].tariff] or side
    for is_better in (
        lambda at: not meanings[at].is_use,
        lambda at: _quantity(table.header[at]) == "energy",
        lambda at: not meanings[at].terms & REGISTER_WORDS,
    ):
        if len({meanings[at].tariff for at in side}) < len(side) and (better := list(filter(is_better, side))):
            side, sure = better, False
    return (side if len({meanings[at].tariff for at in side}) == len(side) else None), sure


def _is_negative(table: TextTable, column: int) -> bool:
    return any(cell.strip().startswith("-") and numbers.is_number(cell.strip()) for cell in set(table.columns[column]))


def _refuse_lacking_tariff(table: TextTable, imports: list[int], exports: list[int]) -> None:
    """In a long table, a tariff in which nothing was exported may have no rows."""
    by_tariff = all(side and _meaning(table, side[0]).tariff for side in (imports, exports))
    if by_tariff and len(imports) != len(exports) and not table.spread:
        names = listed(table.header[column] for column in imports + exports)
        raise InputError(
            f"{table.name}: among {names}, one tariff lacks its import or export column. Add it, if need be empty."
        )


def _refuse_gross_use(table: TextTable, imports: list[int], exports: list[int]) -> None:
    """Import stops when the sun gives enough. Use that goes on includes own production."""
    if not exports:
        return
    used, exported = (
        np.nansum([np.abs(table.numbers(at, allow_missing=True)) for at in side], axis=0) for side in (imports, exports)
    )
    if np.count_nonzero(exported) >= 3 and used[exported > 0].all():
        raise InputError(
            f'{table.name}: column "{table.header[imports[0]]}" goes on whenever there is export, so it may include '
            f"own production. If it does, remove the export column. If it is what came from the grid, {_TO_RENAME}."
        )


def _refuse_left_over(table: TextTable, signs: dict[int, int], electric: list[int]) -> None:
    """A column whose name is not understood may be the import, or one of its tariffs."""
    has_import = 1 in signs.values()
    quantities = {_quantity(table.header[column]) for column in signs}

    def may_belong(column: int) -> bool:
        found = _meaning(table, column)
        if not found.owner and (found.sign or found.is_production):  # The total of two tariffs, or what the roof made.
            return False
        if not found.owner and not found.tariff:
            return not has_import
        is_aside = found.is_heat or found.is_production or any(map(_NOT_THE_CONNECTION.fullmatch, found.terms))
        return not has_import or (_quantity(table.header[column]) in quantities and not (is_aside and not found.sign))

    if left := [column for column in electric if column not in signs and may_belong(column)]:
        name, netted = table.header[left[0]], listed(table.header[column] for column in signs)
        if table.spread:
            raise InputError(f'{table.name}: "{name}" is not import or export. Rename or remove such rows.')
        raise InputError(
            f'{table.name}: column "{name}" may belong to the same connection as {netted}. To count it, {_TO_RENAME}.'
            + f" Only if it is no part of the connection: {advice('column', NET)}" * has_import
        )


def _quantity(name: str) -> str | None:
    unit = unit_in(name)
    return unit and ("energy" if is_energy(unit) else "power")
