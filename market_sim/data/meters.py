"""Meter files: power, energy per interval or register readings, for one connection or many."""

import re
from dataclasses import dataclass, replace

import numpy as np

from agents.world.data_file import DataFile
from market_sim.data import netting, registers
from market_sim.data.clock import Custom, timed_part
from market_sim.data.meter_columns import NET, choose_columns, numeric_columns
from market_sim.data.meter_units import meter_name, read_amounts, unit_in
from market_sim.data.netting import Channel
from market_sim.data.options import ask
from market_sim.data.part import DUTCH_ZONE, HOUR_S, Part, Repair
from market_sim.data.rows import key
from market_sim.data.table import TextTable, listed
from market_sim.data.time_columns import TimeColumns
from market_sim.errors import InputError

METER_NAMES = ("kw", "kwh", "wh", "gj", "load", "power", "import", "export", "verbruik", "vermogen", "som", "gas")


@dataclass(frozen=True)
class _Layout:
    words: str = "table of meter values"
    unit: str | None = None
    cumulative: bool | None = None
    custom: Custom = Custom()  # noqa: RUF009


_PLAIN_TABLE = _Layout()


def _layout(table: TextTable) -> _Layout:
    keys = [key(name) for name in table.header]
    if "som" in keys and any(re.fullmatch(r"klant\d+", name) for name in keys):
        # Its morning and evening peaks keep their time across both changes, whose hours hold made-up values.
        return _Layout("Liander households", "Wh", False, Custom(DUTCH_ZONE, "start", fills_clock_changes=True))
    if "time" in keys and "importt1kwh" in keys:
        return _Layout("HomeWizard export", None, True, Custom(DUTCH_ZONE))
    if "hourstart" in keys and any(name.startswith("electricity1") for name in keys):
        return _Layout("DSMR-reader hour totals", "kWh", False, Custom(DUTCH_ZONE))
    if "electricitydelivered1" in keys:
        return _Layout("DSMR-reader readings", "kWh", True, Custom(DUTCH_ZONE))
    return _PLAIN_TABLE


def read_meters(table: TextTable, columns: TimeColumns, source: DataFile) -> Part:
    layout = _layout(table)
    choice = choose_columns(table, columns, source.column, known_layout=layout is not _PLAIN_TABLE)
    channels, netted, used = _channels(table, choice.signs, choice.netted, source, layout), choice.netted, set()
    if not netted and (directions := netting.direction_column(table, columns)) is not None:
        table, channels = netting.split_by_direction(table, columns, channels, directions)
        netted, used = True, {directions}
    cumulative = _is_cumulative(table, channels, source, layout)
    idle = netting.zero_when_idle(channels) if netted and not cumulative else []
    named = _by_name(table, channels)
    values = {name: channel.amounts.values for name, channel in named.items()}
    part = timed_part(table, columns, source, replace(layout.custom, readings=cumulative), layout.words, values)
    if cumulative:
        registers.drop_false_zeros(part)
        part.registers = dict(part.values)
    _convert(part, table, named, netted)
    if not cumulative:
        _drop_lone_totals(part)
    used |= {channel.column for channel in channels} | columns.all
    unused = [name for column, name in enumerate(table.header) if column not in used]
    part.layout += _describe(channels, netted, cumulative) + (f"; not used: {listed(unused, 5)}" if unused else "")
    if idle:
        part.notes.append(f"read no value as 0 in {listed(idle)}, where another tariff or direction has one")
    if exports := [channel.title for channel in channels if channel.sign < 0 and not netted]:
        part.notes.append(f"counted {listed(exports, 5)} as export, which is negative")
    if layout is _PLAIN_TABLE and source.column in (None, NET):
        left_out = [table.header[column] for column in numeric_columns(table, columns) if column not in used]
        part.notes += [f"left out the numbers under {listed(left_out, 5)}"] * bool(left_out)
    return part


def _channels(
    table: TextTable, signs: dict[int, int], netted: bool, source: DataFile, layout: _Layout
) -> list[Channel]:
    with_unit = [column for column in signs if unit_in(table.header[column])]
    chosen = with_unit if with_unit and not (netted or source.unit) else list(signs)
    return [
        Channel(
            table.header[column],
            column,
            signs[column],
            read_amounts(table, column, source.unit, layout.unit),
            np.isin(table.text(column), ("", "-")) if netted else np.zeros(len(table), dtype=bool),
        )
        for column in chosen
    ]


def _by_name(table: TextTable, channels: list[Channel]) -> dict[str, Channel]:
    if empty := [channel.title for channel in channels if np.isnan(channel.amounts.values).all()]:
        raise ask(table.name, f'column "{empty[0]}" holds no values', "column", "NAME")
    named = {meter_name(channel.title): channel for channel in channels}
    if len(named) < len(channels):
        cause = f"the columns {listed(channel.title for channel in channels)} do not each have a name of their own"
        raise ask(table.name, cause, "column", channels[0].title)
    return named


def _convert(part: Part, table: TextTable, channels: dict[str, Channel], netted: bool) -> None:
    """To consumption in kW, or in kWh for registers."""
    for name, channel in channels.items():
        part.values[name] = part.values[name] * netting.file_sign(table, channel)
        if channel.amounts.is_energy and not (part.registers or channel.amounts.per_hour):
            part.values[name] = part.values[name] * HOUR_S / part.durations_s
    if netted:
        part.values = {NET: np.sum(list(part.values.values()), axis=0)}


def _describe(channels: list[Channel], netted: bool, cumulative: bool) -> str:
    units = {unit + " per hour" * each.amounts.per_hour for each in channels for unit in each.amounts.units}
    text = f"; {'register readings' if cumulative else 'values'} in {' and '.join(sorted(units))}"
    if netted:
        text += "; import minus export" if any(channel.sign < 0 for channel in channels) else "; the tariffs added up"
    return text


def _is_cumulative(table: TextTable, channels: list[Channel], source: DataFile, layout: _Layout) -> bool:
    is_energy = all(channel.amounts.is_energy for channel in channels)
    if source.cumulative and not is_energy:
        raise InputError(f"{table.name}: register readings must be in Wh, kWh, MWh, MJ or GJ")
    if source.cumulative is not None:
        return source.cumulative
    if layout.cumulative is not None and is_energy:
        return layout.cumulative
    verdicts = {
        each.title: registers.looks_cumulative(each.amounts.values, table.header[each.column])
        if each.amounts.is_energy
        else "no"
        for each in channels
    }
    name = next((title for title, verdict in verdicts.items() if verdict in ("yes", "maybe")), None)
    if name is None:
        return False
    if "no" in verdicts.values():
        raise ask(table.name, f'column "{name}" looks like register readings, but other columns do not', "column", name)
    if "yes" not in verdicts.values():
        raise ask(table.name, f'column "{name}" keeps rising, as register readings do', "cumulative", "true", "false")
    return True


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
