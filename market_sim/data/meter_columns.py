"""Which columns of a meter file to read, and which of them are the import and export of one connection."""

import re
from dataclasses import dataclass

import numpy as np

from market_sim.data.meter_units import is_energy, meter_name, unit_in, without_unit
from market_sim.data.options import advice, ask
from market_sim.data.rows import key, words
from market_sim.data.table import TextTable, listed
from market_sim.data.time_columns import TimeColumns
from market_sim.errors import InputError

NET = "net_kw"
REGISTER_WORDS = {"meterstand", "stand", "reading", "register", "cumulative"}
_IMPORT = {
    *("import", "imported", "delivered", "consumption", "consumed", "usage", "offtake"),
    *("afname", "afgenomen", "levering", "geleverd", "verbruik", "verbruikt"),
}
_EXPORT = {
    *("export", "exported", "returned", "feedin", "injection"),
    *("teruglevering", "teruggeleverd", "invoeding", "ingevoed", "injectie"),
}
_ELECTRICITY = {"electricity", "elektriciteit"}
_TARIFF = {"1", "2", "low", "high", "normal", "peak", "offpeak", "laag", "hoog", "normaal", "dal", "piek"}
_FILLER = {"t", "tariff", "tarief", "dutch", "users", "grid", "net", "stroom", "energie", "energy", "power"}
_TOTAL = {"som", "sum", "total", "totaal"}
_PLAIN = _IMPORT | _EXPORT | _ELECTRICITY | _TARIFF | REGISTER_WORDS | _FILLER | _TOTAL
_SPELLINGS = {
    r"\b(terug|feed|off) (levering|geleverd|in|peak)\b": r"\1\2",
    r"\b(dal|normaal|piek|laag|hoog)(tarief)\b": r"\1 \2",
    r"\b(stroom|energie|elektriciteit)s?(verbruik|afname|levering)\b": r"\1 \2",
}
_NOT_ELECTRICITY = re.compile(r"gas|water|m3|cost|kosten|eur|prijs|price|kvarh?|voltage|spanning|ean|id|index|count")
_NOT_THE_CONNECTION = re.compile(
    r"opwek\w*|opgewekt|producti\w+|generation|pv|solar|zon\w*|saldo|netto|max\w*|contract\w*"
    r"|temp\w*|status|kwaliteit|quality"
)
_COUNTS = {"leverendeklanten", "nietleverenden"}


@dataclass(frozen=True)
class Choice:
    signs: dict[int, int]
    """The columns to read: -1 for export, and otherwise 1."""
    netted: bool = False
    """Whether they add up to one connection. If not, each is a meter."""


def _terms(name: str) -> set[str]:
    text = " ".join(words(without_unit(name)))
    for pattern, spelling in _SPELLINGS.items():
        text = re.sub(pattern, spelling, text)
    return set(text.split())


def direction(name: str) -> int:
    """1 for a name of import, -1 for one of export, and 0 for any other, such as "Import/export"."""
    terms = _terms(name)
    if terms & _EXPORT and terms & _IMPORT and (not terms <= _PLAIN or re.search(r"[/+&]| - |port-", name)):
        return 0
    return -1 if terms & _EXPORT else 1 if terms & (_IMPORT | _ELECTRICITY) else 0


def plain_direction(name: str) -> int:
    """The direction of a name that says no more than import or export, and which tariff."""
    return direction(name) if _terms(name) <= _PLAIN else 0


def choose_columns(table: TextTable, columns: TimeColumns, wanted: str | None, known_layout: bool) -> Choice:
    others = [column for column in range(len(table.header)) if column not in columns.all]
    if wanted and wanted != NET:
        return _each_a_meter(table, _named(table, others, wanted))
    electric = [at for at in numeric_columns(table, columns) if not _is_other_quantity(table.header[at])]
    if signs := _one_connection(table, others):
        if not known_layout and not (wanted and 1 in signs.values()):
            _refuse_left_over(table, signs, electric)
        return Choice(signs, netted=True)
    meters = [at for at in electric if key(without_unit(table.header[at])) not in _TOTAL | _COUNTS] or electric
    if not meters:
        raise InputError(f"{table.name}: no column holds electricity use. The columns are {listed(table.header)}.")
    return _each_a_meter(table, meters)


def _each_a_meter(table: TextTable, chosen: list[int]) -> Choice:
    return Choice({column: direction(table.header[column]) or 1 for column in chosen})


def _named(table: TextTable, candidates: list[int], wanted: str) -> list[int]:
    for naming in (str, key, lambda name: key(meter_name(name)).removesuffix("kw")):
        if chosen := [column for column in candidates if naming(table.header[column]) == naming(wanted)]:
            return chosen
    names = listed(table.header[column] for column in candidates)
    raise InputError(f'{table.name}: there is no column "{wanted}". The columns are {names}.')


def numeric_columns(table: TextTable, columns: TimeColumns) -> list[int]:
    others = (column for column in range(len(table.header)) if column not in columns.all)
    return [column for column in others if table.has_numbers(column) and not _is_row_number(table, column)]


def _is_other_quantity(name: str) -> bool:
    """A column in kW or kWh is a meter whatever it is called, and one named after its EAN code is too."""
    found = words(name.replace("€", " eur "))
    if "gas" in found:
        return True
    return not unit_in(name) and not re.search(r"\d{6}", name) and any(map(_NOT_ELECTRICITY.fullmatch, found))


def _is_row_number(table: TextTable, column: int) -> bool:
    cells = table.text(column)[:50]
    unnamed = table.header[column].lower().startswith(("column ", "unnamed"))
    return unnamed and all(map(str.isdecimal, cells)) and set(np.diff([float(cell) for cell in cells])) == {1}


def _one_connection(table: TextTable, candidates: list[int]) -> dict[int, int]:
    """Columns whose names say no more than import or export, and which tariff."""
    signs: dict[int, int] = {}
    terms = {column: _terms(table.header[column]) for column in candidates}
    for sign in (1, -1):
        side = [column for column in candidates if plain_direction(table.header[column]) == sign]
        by_tariff = [column for column in side if terms[column] & _TARIFF]
        if not by_tariff:
            side = [column for column in side if not terms[column] & _TOTAL] or side
        if len(side) > 1 and len(by_tariff) != 2:
            return {}  # Several meters, or one in two units: adding them up would be a guess.
        signs |= dict.fromkeys(by_tariff or side, sign)
    tariffs = [[terms[at] & _TARIFF for at in signs if signs[at] == sign] for sign in (1, -1)]
    if all(any(side) for side in tariffs) and len(tariffs[0]) != len(tariffs[1]):
        names = listed(table.header[column] for column in signs)
        raise ask(table.name, f"among {names}, one tariff lacks its import or export column", "column", "NAME")
    says_tariff = any(terms[column] & {"t", "tariff", "tarief", *(_TARIFF - {"1", "2"})} for column in signs)
    return signs if -1 in signs.values() or (len(signs) > 1 and says_tariff) else {}


def _refuse_left_over(table: TextTable, signs: dict[int, int], electric: list[int]) -> None:
    """A column whose name is not understood may be the import, or one of its tariffs."""
    has_import = 1 in signs.values()
    quantities = {_quantity(table.header[column]) for column in signs}

    def may_belong(name: str) -> bool:
        if plain_direction(name):  # The total of two tariffs.
            return False
        terms = _terms(name)
        if terms and terms <= _TOTAL | _FILLER:
            return not has_import
        is_aside = any(map(_NOT_THE_CONNECTION.fullmatch, terms)) and not direction(name)
        return not has_import or (_quantity(name) in quantities and not is_aside)

    left = [table.header[column] for column in electric if column not in signs and may_belong(table.header[column])]
    if left:
        netted = listed(table.header[column] for column in signs)
        remedy = f"To leave it out: {advice('column', NET)}" if has_import else f"Or: {advice('column', left[0])}"
        raise InputError(
            f'{table.name}: column "{left[0]}" may belong to the same connection as {netted}. '
            f'To count it, name it "Import" or "Export", with its tariff and unit. {remedy}'
        )


def _quantity(name: str) -> str | None:
    unit = unit_in(name)
    return unit and ("energy" if is_energy(unit) else "power")
