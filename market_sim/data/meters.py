"""Meter files: power, energy per interval or register readings, for one connection or many."""

import re
from dataclasses import dataclass, replace

import numpy as np

from agents.arrays import Floats
from agents.source import Source
from market_sim.data.clock import Custom, timed_part
from market_sim.data.options import advice, agree, ask
from market_sim.data.part import DUTCH_ZONE, HOUR_S, Part, Repair
from market_sim.data.rows import key, words
from market_sim.data.table import Table, listed
from market_sim.data.time_columns import TimeColumns
from market_sim.errors import InputError

NET = "net_kw"
METER_NAMES = ("kw", "kwh", "wh", "gj", "load", "power", "import", "export", "verbruik", "vermogen", "som", "gas")
_TO_KILO = {"kW": 1.0, "kWh": 1.0, "W": 1e-3, "Wh": 1e-3, "MW": 1e3, "MWh": 1e3, "MJ": 1 / 3.6, "GJ": 1e3 / 3.6}
_UNIT = re.compile(r"(?<![^\W_])(?<!/)(?<!per[_ ])((?:[km] ?)?wh|[km]?w|[mg]j)(?![^\W_]|/|_per)", re.IGNORECASE)
_IMPORT = {"import", "imported", "delivered", "consumption", "afname", "levering", "verbruik", "electricity"}
_EXPORT = {"export", "exported", "returned", "teruglevering", "teruggeleverd", "invoeding", "injectie"}
_TARIFF = {"1", "2", "low", "high", "normal", "laag", "hoog", "normaal", "dal", "piek"}
_REGISTER = {"meterstand", "stand", "reading", "register", "cumulative"}
_FILLER = {"t", "tariff", "tarief", "dutch", "users", "grid", "net", "stroom", "elektriciteit", "energy", "power"}
_NOT_ELECTRICITY = re.compile(r"gas|water|m3|cost|kosten|eur|prijs|price|kvarh?|voltage|spanning|ean|id|index|count")
_TOTALS = {"som", "sum", "total", "totaal", "leverendeklanten", "nietleverenden"}


@dataclass(frozen=True)
class _Layout:
    words: str = "table of meter values"
    unit: str | None = None
    cumulative: bool | None = None
    custom: Custom = Custom()  # noqa: RUF009


def _layout(table: Table) -> _Layout:
    keys = [key(name) for name in table.header]
    if "som" in keys and any(re.fullmatch(r"klant\d+", name) for name in keys):
        # Its morning and evening peaks keep their time across both changes, whose hours hold made-up values.
        return _Layout("Liander households", "Wh", False, Custom(DUTCH_ZONE, "start", fills_clock_changes=True))
    if "time" in keys and "importt1kwh" in keys:
        return _Layout("HomeWizard export", custom=Custom(DUTCH_ZONE))
    if "hourstart" in keys and any(name.startswith("electricity1") for name in keys):
        return _Layout("DSMR-reader hour totals", "kWh", False, Custom(DUTCH_ZONE))
    if "electricitydelivered1" in keys:
        return _Layout("DSMR-reader readings", "kWh", True, Custom(DUTCH_ZONE))
    return _Layout()


def unit_in(name: str) -> str | None:
    found = _UNIT.findall(name)
    return next((unit for unit in _TO_KILO if found and unit.lower() == key(found[-1])), None)


def meter_name(name: str) -> str:
    """The column's own name, with any unit replaced by the kW that it is converted to."""
    if not unit_in(name):
        return name
    bare = re.sub(r"[\[(]\s*[\])]", "", _UNIT.sub("", name)).strip(" _-")
    return f"{bare or 'load'}_kw"


def read_meters(table: Table, columns: TimeColumns, source: Source) -> Part:
    layout = _layout(table)
    signs = _choose_columns(table, columns, source)
    units = {column: _unit(table, column, source, layout) for column in signs}
    amounts = {column: table.numbers(column, allow_missing=True) * _TO_KILO[units[column]] for column in signs}
    is_energy = {column: unit.endswith(("h", "J")) for column, unit in units.items()}
    netted = all(signs.values())
    if empty := [column for column, values in amounts.items() if np.isnan(values).all()]:
        raise ask(table.name, f'column "{table.header[empty[0]]}" holds no values', "column", "NAME")
    cumulative = _is_cumulative(table, amounts, is_energy, source, layout)
    names = {column: meter_name(table.header[column]) for column in signs}
    if len(set(names.values())) < len(names):
        cause = f"the columns {listed(table.header[column] for column in names)} do not each have a name of their own"
        raise ask(table.name, cause, "column", table.header[next(iter(names))])
    custom = replace(layout.custom, readings=cumulative)
    part = timed_part(table, columns, source, custom, layout.words, {names[at]: amounts[at] for at in signs})
    part.registers = cumulative
    for column, name in names.items():
        if cumulative:
            _refuse_falling(part, table, column, name)
        elif is_energy[column]:
            part.values[name] = part.values[name] * HOUR_S / part.durations_s
    if netted:
        part.values = {NET: np.sum([_signed(part.values[names[at]], sign) for at, sign in signs.items()], axis=0)}
    if not cumulative:
        _drop_lone_totals(part)
    part.layout += _describe(table, columns, signs, set(units.values()), cumulative)
    return part


def _describe(table: Table, columns: TimeColumns, signs: dict[int, int], units: set[str], cumulative: bool) -> str:
    text = f"; {'register readings' if cumulative else 'values'} in {' and '.join(sorted(units))}"
    if all(signs.values()):
        text += "; import minus export" if -1 in signs.values() else "; the tariffs added up"
    unused = [name for column, name in enumerate(table.header) if column not in columns.all and column not in signs]
    return text + (f"; not used: {listed(unused, 5)}" if unused else "")


def _choose_columns(table: Table, columns: TimeColumns, source: Source) -> dict[int, int]:
    """The columns to read. Each has 0 if it is a meter of its own, or its sign in the net load of one connection."""
    others = [column for column in range(len(table.header)) if column not in columns.all]
    if source.column and source.column != NET:
        for naming in (str, key, lambda name: key(meter_name(name)).removesuffix("kw")):
            if chosen := [column for column in others if naming(table.header[column]) == naming(source.column)]:
                return dict.fromkeys(chosen, 0)
        names = listed(table.header[column] for column in others)
        raise InputError(f'{table.name}: there is no column "{source.column}". The columns are {names}.')
    if signs := _one_connection(table, others):
        return signs
    numeric = [column for column in others if table.has_numbers(column) and not _is_row_number(table, column)]
    electric = [column for column in numeric if not _is_other_quantity(table.header[column])]
    meters = [column for column in electric if key(_UNIT.sub("", table.header[column])) not in _TOTALS] or electric
    if not meters:
        raise InputError(f"{table.name}: no column holds electricity use. The columns are {listed(table.header)}.")
    with_unit = [column for column in meters if unit_in(table.header[column])]
    return dict.fromkeys(meters if source.unit or not with_unit else with_unit, 0)


def _is_other_quantity(name: str) -> bool:
    """A column in kW or kWh is a meter whatever it is called, and one named after its EAN code is too."""
    found = words(name.replace("€", " eur "))
    if "gas" in found:
        return True
    return not unit_in(name) and not re.search(r"\d{6}", name) and any(map(_NOT_ELECTRICITY.fullmatch, found))


def _is_row_number(table: Table, column: int) -> bool:
    cells = table.text(column)[:50]
    unnamed = table.header[column].lower().startswith(("column ", "unnamed"))
    return unnamed and all(map(str.isdecimal, cells)) and set(np.diff([float(cell) for cell in cells])) == {1}


def _one_connection(table: Table, candidates: list[int]) -> dict[int, int]:
    """Columns whose names say no more than import or export, and which tariff."""
    signs: dict[int, int] = {}
    named = {column: set(words(_UNIT.sub("", table.header[column]))) for column in candidates}
    plain = {at: found for at, found in named.items() if found <= _IMPORT | _EXPORT | _TARIFF | _REGISTER | _FILLER}
    for sign in (1, -1):
        side = [at for at, found in plain.items() if (-1 if found & _EXPORT else 1 if found & _IMPORT else 0) == sign]
        by_tariff = [column for column in side if plain[column] & _TARIFF]
        if len(by_tariff or side) > (2 if by_tariff else 1):
            return {}  # Several meters, or one in two units: adding them up would be a guess.
        signs |= dict.fromkeys(by_tariff or side, sign)
    tariffs = [[plain[at] & _TARIFF for at in signs if signs[at] == sign] for sign in (1, -1)]
    if all(any(side) for side in tariffs) and len(tariffs[0]) != len(tariffs[1]):
        names = listed(table.header[column] for column in signs)
        raise ask(table.name, f"among {names}, one tariff lacks its import or export column", "column", "NAME")
    says_tariff = any(plain[column] & {"t", "tariff", "tarief", *(_TARIFF - {"1", "2"})} for column in signs)
    return signs if -1 in signs.values() or (len(signs) > 1 and says_tariff) else {}


def _signed(values: Floats, sign: int) -> Floats:
    """Export counts as negative, whichever sign the file gives it."""
    return values if sign > 0 or not (values > 0).any() else -values


def _unit(table: Table, column: int, source: Source, layout: _Layout) -> str:
    name = table.header[column]
    if source.unit and source.unit not in _TO_KILO:
        raise ask(table.name, f'"{source.unit}" is not a unit of power or energy', "unit", *_TO_KILO)
    beside = table.find("unit", "eenheid")
    cells = set(table.text(beside)) if beside is not None else set()
    stated = unit_in(name) or (unit_in(cells.pop()) if len(cells) == 1 else None)
    unit = agree(f'{table.name}, column "{name}"', "unit", source.unit, stated) or layout.unit
    if unit is None:
        raise ask(table.name, f'column "{name}" has no unit', "unit", "kW", "kWh", "W", "Wh")
    return unit


def _is_cumulative(
    table: Table, amounts: dict[int, Floats], is_energy: dict[int, bool], source: Source, layout: _Layout
) -> bool:
    cumulative = layout.cumulative if source.cumulative is None else source.cumulative
    if cumulative and not all(is_energy.values()):
        raise InputError(f"{table.name}: register readings must be in Wh, kWh, MWh, MJ or GJ")
    if cumulative is not None:
        return cumulative
    verdicts = {
        at: _looks_cumulative(values, table.header[at]) if is_energy[at] else "no" for at, values in amounts.items()
    }
    rising = [column for column, verdict in verdicts.items() if verdict in ("yes", "maybe")]
    if not rising:
        return False
    name = table.header[rising[0]]
    if "no" in verdicts.values():
        raise ask(table.name, f'column "{name}" looks like register readings, but other columns do not', "column", name)
    if "yes" not in verdicts.values():
        raise ask(table.name, f'column "{name}" keeps rising, as register readings do', "cumulative", "true", "false")
    return True


def _looks_cumulative(values: Floats, name: str) -> str:
    """Registers move one way (down in a file with the newest row first), by little compared with their level."""
    known = values[~np.isnan(values)]
    steps = np.diff(known)
    against, along = sorted([(steps > 0).sum(), (steps < 0).sum()])
    if _REGISTER & set(words(name)):
        return "yes"
    if not along:
        return "constant"
    if along <= 20 * against:
        return "no"
    if np.median(known) > 100 * np.median(np.abs(steps[steps != 0])) and known.min() > 0:
        return "yes"
    return "maybe" if along >= 4 else "no"


def _refuse_falling(part: Part, table: Table, column: int, name: str) -> None:
    order = np.argsort(part.times, kind="stable")
    order = order[~np.isnan(part.values[name][order])]
    if (falls := np.diff(part.values[name][order]) < 0).any():
        row = list(table.lines).index(part.lines[order[np.argmax(falls) + 1]])
        cause = "is below the register's previous reading. Was the meter replaced, or are these not readings?"
        raise table.error(row, column, f"{cause} {advice('cumulative', 'false')}")


def _drop_lone_totals(part: Part) -> None:
    """Where only a day's total is known, some exports put it in one interval and leave the others empty."""
    for name, values in part.values.items():
        known = np.pad(~np.isnan(values), 1)
        lone = known[1:-1] & ~known[:-2] & ~known[2:]
        if lone.any() and (usual := known[1:-1] & ~lone).any():
            totals = lone & (np.abs(values) > 5 * np.abs(values[usual]).max())
            values[totals] = np.nan
            what = "left out lone values over five times the peak, which look like totals of a longer period"
            part.repairs.append(Repair(what, part.times[totals], part.times[totals], name))
