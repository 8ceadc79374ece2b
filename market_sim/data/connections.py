"""Which columns of a meter file are the import and export of one connection."""

import re
from dataclasses import dataclass, replace

import numpy as np

from market_sim.data import numbers
from market_sim.data.meter_names import REGISTER_WORDS, Meaning, meaning
from market_sim.data.meter_units import is_energy, unit_in
from market_sim.data.options import advice
from market_sim.data.table import TextTable, listed
from market_sim.errors import InputError

NET = "net_kw"
_NOT_THE_CONNECTION = re.compile(r"pv|solar|zon\w*|saldo|netto|max\w*|contract\w*|temp\w*|status|kwaliteit|quality")
TO_RENAME = 'name it "Import" or "Export", with its tariff and unit'


@dataclass(frozen=True)
class Meter:
    name: str
    signs: dict[int, int]
    """Its columns: -1 for export, and otherwise 1."""
    netted: bool = False
    certain: bool = True
    """If not, the columns are also of use apart, and are netted only when that is asked for."""


def title_of(table: TextTable, column: int) -> str:
    """The name of a column, without that of its owner in a long table."""
    return table.spread[column].title if column in table.spread else table.header[column]


def meaning_of(table: TextTable, column: int) -> Meaning:
    return meaning(title_of(table, column))


def family_of(table: TextTable, column: int) -> tuple[str, tuple[str, ...]]:
    return table.spread[column].owner if column in table.spread else "", meaning_of(table, column).owner


def is_owned(table: TextTable, column: int) -> bool:
    return family_of(table, column) != ("", ())


def find_connections(table: TextTable, candidates: list[int], electric: list[int]) -> list[Meter]:
    """Columns belong together if their names differ only in direction and tariff."""
    families: dict[tuple[str, tuple[str, ...]], list[int]] = {}
    for column in candidates:
        families.setdefault(family_of(table, column), []).append(column)
    found = {family: each for family, own in families.items() if (each := _connection(table, own, family))}
    found = {family: each for family, each in found.items() if set(each.signs) & set(electric)}
    is_only = len(found) == 1 and len({owner for owner, _ in families}) == 1
    names = {family: " ".join([family[0], *family[1]]).strip() for family in found}
    return [
        replace(found[family], name=NET if is_only or not name else f"{name}_kw")
        for family, name in sorted(names.items(), key=lambda each: bool(each[1]))
    ]


def _connection(table: TextTable, columns: list[int], family: tuple[str, tuple[str, ...]]) -> Meter | None:
    meanings = {column: meaning_of(table, column) for column in columns}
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
    meanings = {column: meaning_of(table, column) for column in side}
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
    by_tariff = all(side and meaning_of(table, side[0]).tariff for side in (imports, exports))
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
            f"own production. If it does, remove the export column. If it is what came from the grid, {TO_RENAME}."
        )


def refuse_left_over(table: TextTable, signs: dict[int, int], electric: list[int]) -> None:
    """A column whose name is not understood may be the import, or one of its tariffs."""
    has_import = 1 in signs.values()
    quantities = {_quantity(table.header[column]) for column in signs}

    def may_belong(column: int) -> bool:
        found = meaning_of(table, column)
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
            f'{table.name}: column "{name}" may belong to the same connection as {netted}. To count it, {TO_RENAME}.'
            + f" Only if it is no part of the connection: {advice('column', NET)}" * has_import
        )


def _quantity(name: str) -> str | None:
    unit = unit_in(name)
    return unit and ("energy" if is_energy(unit) else "power")
