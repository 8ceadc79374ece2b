"""Long meter tables: leaves out the rows of gas, and gives each register, direction and meter a column."""

import re

import numpy as np

from agents.arrays import Bools
from agents.world.data_file import DataFile
from market_sim.data import statements
from market_sim.data.connections import NET
from market_sim.data.long_tables import LongPart, LongTable, label_columns
from market_sim.data.meter_columns import electric_columns, named_columns
from market_sim.data.meter_names import REGISTER_WORDS, is_volume, meaning, other_quantity
from market_sim.data.meter_units import unit_in
from market_sim.data.nested import LIST
from market_sim.data.rows import words
from market_sim.data.statements import UNIT_NAMES
from market_sim.data.table import TextTable, listed
from market_sim.data.time_columns import TimeColumns
from market_sim.errors import InputError

_MOST_DIRECTIONS = 12
_OF_DIRECTION = re.compile("richting|direction|flow|register|terug|invoed|feed|inject", re.IGNORECASE)
_OF_CARRIER = re.compile("type|soort|product|carrier|drager|commodity|medium|utility|list", re.IGNORECASE)
_OF_CONNECTION = {"ean", "entity", "sensor", "connection", "aansluiting"}


def one_row_per_time(
    table: TextTable, columns: TimeColumns, source: DataFile
) -> tuple[TextTable, TimeColumns, str | None]:
    """The table, and what is still to choose among its columns."""
    _refuse_stated_gas(table)
    long, wanted = LongTable.of(table, columns, source), source.column
    is_header = bool(wanted) and wanted != NET and bool(named_columns(table, columns, wanted or ""))
    is_register = bool(meaning(wanted or "").tariff and meaning(wanted or "").sign)
    if not (is_header or is_register) and (chosen := long.chosen(wanted)):
        long, wanted = chosen, None
    long = _only_electricity(long)
    directions = _direction_columns(long)
    meters = [at for at in label_columns(long.table, columns) if at not in directions and _holds_meters(long, at)]
    keys = long.keys([*directions, *meters[:1]])
    if not keys:
        return long.table, columns, wanted
    values = named_columns(long.table, columns, wanted or "") if is_header else []
    values = values or [at for at in electric_columns(long.table, columns) if at not in keys]
    if not values or (is_header and other_quantity(long.table.header[values[0]])):
        return long.table, columns, wanted
    parts = [
        LongPart(
            column,
            rows,
            *_title_and_owner(long.table, dict(zip(keys, labels, strict=True)), directions, column, len(values)),
        )
        for labels, rows in long.groups(keys).items()
        for column in values
        if any(long.table.columns[column][row].strip() for row in rows)
    ]
    return *long.spread(parts), None if is_header else wanted


def _refuse_stated_gas(table: TextTable) -> None:
    stated = [statements.unit(table), *(table.facts.get(name) for name in (LIST, "type", "commodity", "product"))]
    stated += [line for line in statements.preamble_lines(table)[:1] if len(words(line)) < 8]
    has_own_unit = any(map(unit_in, table.header)) or table.find(*UNIT_NAMES) is not None
    if not has_own_unit and (gas := [text for text in stated if text and other_quantity(text) == "gas"]):
        raise InputError(f'{table.name}: the file says "{gas[0]}", so it holds gas and not electricity')


def _rows_of(long: LongTable, column: int, labels: set[str]) -> Bools:
    return np.array([label in labels for label in long.labels(column)])


def _only_electricity(long: LongTable) -> LongTable:
    """Heat is kept where there is no electricity, since a heat meter is read in the same way."""
    table, others, heat = long.table, np.zeros(len(long.table), dtype=bool), np.zeros(len(long.table), dtype=bool)
    units = table.find(*UNIT_NAMES)
    found: dict[str, str] = {}
    for column in dict.fromkeys([*label_columns(table, long.columns), *([] if units is None else [units])]):
        labels = set(long.labels(column))
        is_named = column == units or _OF_CARRIER.search(table.header[column]) or long.is_identifier(column)
        for label in labels:
            kind, is_heat = _other_kind(label, is_unit=column == units), meaning(label).is_heat
            if not (kind or is_heat):
                continue
            rows = _rows_of(long, column, {label})
            # A remark such as "fixed price" is not what its row holds, unless another row has the same time.
            is_beside = np.isin(long.moments[rows], long.moments[~rows]).mean() > 0.5
            if is_beside or column == units or label.lower() == "gas" or (is_named and kind in ("gas", None)):
                others, heat = (others | rows, heat) if kind else (others, heat | rows)
                found |= {label: kind} if kind else {}
    if units is not None and (ean := table.find_loosely("ean", "ean code")) is not None:
        # A gas meter's export may give each row in m3 and again in kWh.
        in_m3 = _rows_of(long, units, set(filter(is_volume, table.text(units))))
        others |= _rows_of(long, ean, set(np.array(long.labels(ean))[in_m3]) - {""})
    if others.all():
        label = min(found)
        raise InputError(f'{table.name}: the rows say "{label}", so they hold {found[label]} and not electricity')
    if (heat & ~others).any() and not (others | heat).all():
        others, found = others | heat, found | {"heat": ""}
    if others.any():
        table.notes.append(f"left out {others.sum():,} rows of {listed(sorted(found), 5)}, which are not electricity")
    return long.take(~others)


def _other_kind(label: str, is_unit: bool) -> str | None:
    kind = other_quantity(f"({label})" if is_unit else label)
    if kind in ("gas", "reactive power") or (kind and is_unit):
        return kind
    return kind if kind == "money" or (kind == "another quantity" and not is_volume(label)) else None


def _direction_columns(long: LongTable) -> list[int]:
    """Columns that say of each row whether it is import or export. "Exported" alone may be the row's status."""
    found = []
    for column in label_columns(long.table, long.columns):
        labels = set(long.labels(column))
        plain = (
            [meaning(label) for label in labels if not meaning(label).owner] if len(labels) <= _MOST_DIRECTIONS else []
        )
        signs = {-1 if each.is_production else each.sign for each in plain}
        is_named = _OF_DIRECTION.search(" ".join([long.table.header[column], *labels]))
        if (-1 in signs and (1 in signs or is_named)) or any(each.sign and each.names_a_tariff for each in plain):
            found.append(column)
    return found


def _holds_meters(long: LongTable, column: int) -> bool:
    """Sensors are logged each at its own moments, so their rows need not share a time."""
    names, labels = _OF_CONNECTION & set(words(long.table.header[column])), set(long.labels(column))
    may_be_values = any(label.isdecimal() and len(label) < 8 for label in labels)
    return bool(names) and len(labels) > 1 and not may_be_values and ("ean" not in names or long.overlap(column))


def _title_and_owner(
    table: TextTable, labels: dict[int, str], directions: list[int], column: int, value_columns: int
) -> tuple[str, str]:
    """A label that tells direction or tariff goes into the title, and any other names the meter."""
    titles: list[str] = []
    owners: list[str] = []
    for at, label in labels.items():
        header = table.header[at].lower()
        if re.search("register|telwerk|obis", header) and re.fullmatch("[12]8[0-4]", label):
            label = ".".join(label)
        elif re.search("tarie?f", header) and label.isdecimal():
            label = f"T{int(label)}"
        found = meaning(label)
        is_title = found.sign or found.is_production or not found.owner or re.search("tarie?f", header)
        if at != table.find(*UNIT_NAMES):
            (titles if is_title or at in directions else owners).append(label)
    name, said = table.header[column], meaning(" ".join(titles))
    adds_direction = meaning(name).sign and not (said.sign or said.is_production)
    if value_columns > 1 or adds_direction or meaning(name).terms & REGISTER_WORDS:
        titles.append(name)
    elif unit := unit_in(name):
        titles.append(f"({unit})")
    return " ".join(titles), " ".join(owners)
