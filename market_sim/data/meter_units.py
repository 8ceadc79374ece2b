"""The unit of a meter column: from its name, from a column beside it, or from the user."""

import re
from dataclasses import dataclass

import numpy as np

from agents.arrays import Floats
from market_sim.data import statements
from market_sim.data.options import agree, ask
from market_sim.data.rows import key, words
from market_sim.data.table import TextTable

_TO_KILO = {"kW": 1.0, "kWh": 1.0, "W": 1e-3, "Wh": 1e-3, "MW": 1e3, "MWh": 1e3, "MJ": 1 / 3.6, "GJ": 1e3 / 3.6}
_UNIT = re.compile(r"(?<![^\W_])(?<!/)(?<!per[_ ])((?:[km] ?)?wh|[km]?w|[mg]j)(?![^\W_]|/|_per)", re.IGNORECASE)
_GLUED_UNIT = re.compile(
    r"(?<=[a-z]{3})(?<![Pp]er)(?=(?:[KM][Ww][Hh]?|Wh|W|kWh?)(?![a-z]))|(?i:(?<=[a-z]{3})(?<!per)(?=kwh(?![a-z])))"
)
_OF_ENERGY = re.compile(
    "verbr|usage|consum|volume|energ|lever|afname|inject|import|export|stand|reading|meter|ele[ck]tri|stroom"
)
_PER_HOUR = re.compile(r"(?<=[hj]) per (?:uur|hour|h)\b", re.IGNORECASE)
_RESCALED = re.compile(
    r"(?<![^\W_])(?:[x\u00d7] ?(?:1[.,]?0+|0[.,]0*1)|duizend|thousands?|mln)(?![^\W_])|[*\u00d7] ?10"
    r"|[\[(](?:in )?(?:1[.,]?0+|0[.,]0*1) ?[km]?w|wh per (?:dag|day|week|maand|month|jaar|year|m2|m²)",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Amounts:
    """A column in kW or kWh."""

    values: Floats
    units: frozenset[str]
    """As the file has them."""
    per_hour: bool = False
    """Energy per hour is power, however long the interval is."""

    @property
    def is_energy(self) -> bool:
        return all(map(is_energy, self.units))


def is_energy(unit: str) -> bool:
    return unit.endswith(("h", "J"))


def _spaced(name: str) -> str:
    """Sets the unit in `UsageKwh` apart."""
    return name if _UNIT.search(name) else _GLUED_UNIT.sub(" ", name, count=1)


def unit_in(name: str) -> str | None:
    found = _UNIT.findall(_spaced(name))
    return next((unit for unit in _TO_KILO if found and unit.lower() == key(found[-1])), None)


def without_unit(name: str) -> str:
    return _UNIT.sub("", _PER_HOUR.sub("", _spaced(name)))


def meter_name(name: str) -> str:
    """The column's own name, with any unit replaced by the kW that it is converted to."""
    if not unit_in(name):
        return name
    bare = re.sub(r"[\[(]\s*[\])]", "", without_unit(name)).strip(" _-")
    return f"{bare or 'load'}_kw"


def read_amounts(table: TextTable, column: int, given: str | None, usual: str | None) -> Amounts:
    """`given` is the user's unit, and `usual` that of the layout."""
    name = table.header[column]
    if given and given not in _TO_KILO:
        raise ask(table.name, f'"{given}" is not a unit of power or energy', "unit", *_TO_KILO)
    values = table.numbers(column, allow_missing=True)
    by_row = [unit_in(name)] if unit_in(name) else _units_beside(table, name, values)
    stated = sorted({unit for unit in by_row if unit})
    if not stated and (above := statements.unit(table)) and (found := unit_in(above)):
        stated = [] if _RESCALED.search(above) else [found]
    if stated and (rescaled := _RESCALED.search(name)):
        if not given:  # "kWh x 1000" is MWh to some and Wh to others.
            cause = f'column "{name}" is not in plain {stated[0]}, as its name says "{rescaled[0].lstrip("([")}"'
            raise ask(table.name, cause, "unit", "MWh", "kWh", "Wh", "MW", "kW", "W")
        stated = []
    per_hour = bool(_PER_HOUR.search(name))
    for each in stated:
        if not (per_hour and given == each.removesuffix("h")):
            agree(f'{table.name}, column "{name}"', "unit", given, each)
    if len(stated) > 1:
        return Amounts(values * [_TO_KILO[unit or stated[0]] for unit in by_row], frozenset(stated))
    unit = stated[0] if stated else given or usual
    if unit is None:
        raise ask(table.name, f'column "{name}" has no unit', "unit", *_likely_units(name, values))
    return Amounts(values * _TO_KILO[unit], frozenset([unit]), per_hour and bool(stated))


def _likely_units(name: str, values: Floats) -> list[str]:
    known = values[~np.isnan(values)]
    steps = np.diff(known)
    is_register = len(steps) > 3 and steps.any() and ((steps >= 0).all() or (steps <= 0).all())
    sizes = np.abs(steps if is_register else known)
    in_whole_hundreds = sizes.any() and not (known % 1).any() and np.median(sizes[sizes > 0]) >= 100
    energy, power = (["Wh", "kWh"], ["W", "kW"]) if in_whole_hundreds else (["kWh", "Wh"], ["kW", "W"])
    if is_register:
        return energy
    is_power = {"power", "vermogen", "load", "demand"} & set(words(name))
    return (
        energy + power
        if _OF_ENERGY.search(name.lower()) and not is_power
        else [power[0], energy[0], power[1], energy[1]]
    )


def _units_beside(table: TextTable, name: str, values: Floats) -> list[str | None]:
    """Each row's unit, where the table has a column of them."""
    column = table.find(f"{name} unit", *statements.UNIT_NAMES)
    if column is None:
        return []
    cells = table.text(column)
    units = {cell: unit_in(cell) for cell in dict.fromkeys(cells)}
    known = [unit for unit in units.values() if unit]
    for row in np.flatnonzero(~np.isnan(values)).tolist() if known else []:
        unit = units[cells[row]]
        if is_energy(unit) != is_energy(known[0]) if unit else cells[row] or len(set(known)) > 1:
            cause = f"cannot be converted to the {known[0]} of other rows. Keep one quantity in a file."
            raise table.error(row, column, cause)
    return [units[cell] for cell in cells]
