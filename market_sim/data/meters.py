"""Meter files: power, energy per interval or register readings, for one connection or many."""

import re
from dataclasses import dataclass, replace

import numpy as np

from agents.arrays import Bools
from agents.world.data_file import DataFile
from market_sim.data import netting, registers
from market_sim.data.clock import Custom, timed_part
from market_sim.data.connections import NET, Meter, title_of
from market_sim.data.meter_columns import Choice, choose_meters, numeric_columns
from market_sim.data.meter_names import meaning
from market_sim.data.meter_rows import one_row_per_time
from market_sim.data.meter_units import read_amounts, unit_in
from market_sim.data.netting import Channel
from market_sim.data.options import ask
from market_sim.data.part import DUTCH_ZONE, HOUR_S, Part, Repair
from market_sim.data.rows import key
from market_sim.data.table import TextTable, listed
from market_sim.data.time_columns import TimeColumns
from market_sim.errors import InputError

METER_NAMES = ("kw", "kwh", "wh", "gj", "load", "power", "import", "export", "verbruik", "vermogen", "som", "gas")
_IDLE_SHARE_OF_A_TARIFF = 0.2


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
    table, columns, wanted = one_row_per_time(table, columns, source)
    layout = _layout(table)
    choice = choose_meters(table, columns, wanted, known_layout=layout is not _PLAIN_TABLE)
    meters = _with_units(table, choice.meters, source)
    by_meter = {meter.name: _channels(table, meter, source, layout) for meter in meters}
    channels = [channel for own in by_meter.values() for channel in own]
    _refuse_unusable(table, meters, by_meter)
    cumulative = _is_cumulative(table, by_meter, source, layout, choice)
    zeroed = {name: netting.zero_empty_cells(own) for name, own in by_meter.items() if len(own) > 1 and not cumulative}
    values = {channel.title: channel.amounts.values for channel in channels}
    part = timed_part(table, columns, source, replace(layout.custom, readings=cumulative), layout.words, values)
    if cumulative:
        registers.drop_false_zeros(part)
        part.registers = {title: readings.copy() for title, readings in part.values.items()}
    part.values = {name: _net_values(part, table, name, own) for name, own in by_meter.items()}
    for name, changes in zeroed.items():
        _note_zeroed(part, name, by_meter[name], changes)
    if not cumulative:
        _refuse_unlike_steps(part, table)
        _drop_lone_totals(part)
    for name, own in by_meter.items():
        _refuse_lone_tariff(part, table, name, own)
    part.offers = choice.offers
    table.options_used |= {"unit", "cumulative", "column"}
    _describe(part, table, columns, meters, channels, lists_left_out=layout is _PLAIN_TABLE and wanted in (None, NET))
    return part


def _with_units(table: TextTable, meters: list[Meter], source: DataFile) -> list[Meter]:
    """Beside columns that state their unit, one that does not is no meter, unless the user gives a unit."""
    stated = [meter for meter in meters if meter.netted or any(unit_in(table.header[at]) for at in meter.signs)]
    return stated if stated and not source.unit else meters


def _channels(table: TextTable, meter: Meter, source: DataFile, layout: _Layout) -> list[Channel]:
    stated = next(filter(None, (unit_in(table.header[column]) for column in meter.signs)), None)
    return [
        Channel(
            table.header[column],
            column,
            sign,
            read_amounts(
                table, column, source.unit, layout.unit if table.has_numbers(column) else stated or layout.unit
            ),
            np.isin(table.text(column), ("", "-")) if meter.netted else np.zeros(len(table), dtype=bool),
        )
        for column, sign in meter.signs.items()
    ]


def _refuse_unusable(table: TextTable, meters: list[Meter], by_meter: dict[str, list[Channel]]) -> None:
    titles = [table.header[column] for meter in meters for column in meter.signs]
    if len(by_meter) < len(meters) or len(set(titles)) < len(titles):
        cause = f"the columns {listed(titles)} do not each have a name of their own"
        if len(set(titles)) < len(titles):
            raise InputError(f"{table.name}: {cause}. Rename them.")
        raise ask(table.name, cause, "column", titles[0])
    for own in by_meter.values():
        needed = [channel for channel in own if channel.sign > 0] or own
        if not any(channel.known.any() for channel in needed):
            raise InputError(f'{table.name}: column "{needed[0].title}" holds no values')


def _net_values(part: Part, table: TextTable, name: str, channels: list[Channel]) -> np.ndarray:
    """Consumption in kW, or in kWh for registers."""
    values = [part.values[channel.title] * netting.file_sign(table, channel) for channel in channels]
    if not part.registers:
        per_interval = [channel.amounts.is_energy and not channel.amounts.per_hour for channel in channels]
        values = [
            each * HOUR_S / part.durations_s if per else each for each, per in zip(values, per_interval, strict=True)
        ]
    elif len(channels) > 1:
        guesses = netting.complete_registers(part.times, values, logs_changes=table.find("last changed") is not None)
        for channel, guessed in zip(channels, guesses, strict=True):
            if not channel.known.any():
                part.notes.append(f'read "{channel.title}", which has no readings, as standing still')
            what = f'estimated the missing readings of "{channel.title}" from those before and after'
            part.repairs.append(part.repair(what, guessed, name))
    return np.sum(values, axis=0)


def _note_zeroed(part: Part, name: str, channels: list[Channel], changes: list[tuple[Bools, Bools]]) -> None:
    changed = list(zip(channels, changes, strict=True))
    if idle := [channel.title for channel, (empty, doubtful) in changed if (empty & ~doubtful).any()]:
        part.notes.append(f"read no value as 0 in {listed(idle)}, where another tariff or direction has one")
    for channel, (_, doubtful) in changed:
        what = f'read no value as 0 in "{channel.title}", though energy may be missing there'
        part.repairs.append(part.repair(what, doubtful[part.rows], name))


def _refuse_unlike_steps(part: Part, table: TextTable) -> None:
    """In a long table, one meter's hours would otherwise be taken for another's quarter-hours."""
    known = {name: np.unique(part.times[~np.isnan(values)]) for name, values in part.values.items()}
    steps_s = {name: int(np.diff(times).min()) for name, times in known.items() if len(times) > 2}
    if table.spread and len(set(steps_s.values())) > 1:
        owners = dict.fromkeys(each.owner or each.title for each in table.spread.values())
        raise ask(
            table.name, f"the meters {listed(owners)} have intervals of different lengths", "column", *list(owners)[:3]
        )


def _refuse_lone_tariff(part: Part, table: TextTable, name: str, channels: list[Channel]) -> None:
    """A register that never rests counts everything, as on a meter with a single tariff or in a weekend."""
    imports = [channel for channel in channels if channel.sign > 0]
    found = meaning(title_of(table, imports[0].column)) if len(imports) == 1 else None
    if found is None or not (found.sign and found.names_a_tariff):
        return
    values = part.values[name][np.argsort(part.times)]
    moves = np.nan_to_num(np.diff(values) if part.registers else values) != 0
    if np.mean(~moves) > _IDLE_SHARE_OF_A_TARIFF:
        raise InputError(
            f'{table.name}: column "{imports[0].title}" counts only one tariff, and rests in {np.mean(~moves):.0%} of '
            'the rows. Export the other tariff with it. If the meter has no other, name the column "Import".'
        )


def _describe(
    part: Part,
    table: TextTable,
    columns: TimeColumns,
    meters: list[Meter],
    channels: list[Channel],
    lists_left_out: bool,
) -> None:
    units = {unit + " per hour" * each.amounts.per_hour for each in channels for unit in each.amounts.units}
    part.layout += f"; {'register readings' if part.registers else 'values'} in {' and '.join(sorted(units))}"
    if netted := [sign for meter in meters if meter.netted for sign in meter.signs.values()]:
        part.layout += "; import minus export" if -1 in netted else "; the tariffs added up"
    used = {channel.column for channel in channels} | columns.all
    if unused := [name for column, name in enumerate(table.header) if column not in used]:
        part.layout += f"; not used: {listed(unused, 5)}"
    alone = [column for meter in meters if not meter.netted for column, sign in meter.signs.items() if sign < 0]
    if alone:
        part.notes.append(f"counted {listed((table.header[at] for at in alone), 5)} as export, which is negative")
    if lists_left_out and (left_out := [at for at in numeric_columns(table, columns) if at not in used]):
        part.notes.append(f"left out the numbers under {listed((table.header[at] for at in left_out), 5)}")


def _is_cumulative(
    table: TextTable, by_meter: dict[str, list[Channel]], source: DataFile, layout: _Layout, choice: Choice
) -> bool:
    channels = [channel for own in by_meter.values() for channel in own]
    is_energy = all(channel.amounts.is_energy for channel in channels)
    if source.cumulative and not is_energy:
        raise InputError(f"{table.name}: register readings must be in Wh, kWh, MWh, MJ or GJ")
    if source.cumulative is not None:
        return source.cumulative
    if layout.cumulative is not None and is_energy:
        return layout.cumulative
    verdicts = {each.title: _verdict(each, alone=len(own) == 1) for own in by_meter.values() for each in own}
    name = next((title for title, verdict in verdicts.items() if verdict in ("yes", "maybe")), None)
    if name is None:
        return False
    if "no" in verdicts.values() and "yes" in verdicts.values():
        cause = f'column "{name}" looks like register readings, but other columns do not'
        if len(by_meter) > 1 and choice.offers:
            raise ask(table.name, cause, "column", *choice.offers[:3])
        raise InputError(f"{table.name}: {cause}. Keep either the readings or the values per interval.")
    if "yes" not in verdicts.values():
        choices = ["false"] if "no" in verdicts.values() else ["true", "false"]
        raise ask(table.name, f'column "{name}" keeps rising, as register readings do', "cumulative", *choices)
    return True


def _verdict(channel: Channel, alone: bool) -> registers.Verdict:
    """A meter that stands still at a value above 0 is more likely a steady load than a register."""
    if not channel.amounts.is_energy:
        return "no"
    verdict = registers.looks_cumulative(channel.amounts.values, channel.title)
    return "no" if verdict == "constant" and alone and channel.sign > 0 and channel.flows.any() else verdict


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
