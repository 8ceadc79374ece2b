"""Import and export of one connection: their signs and their empty cells."""

from dataclasses import dataclass

import numpy as np

from agents.arrays import Bools, Floats, Ints
from market_sim.data.meter_units import Amounts
from market_sim.data.part import HOUR_S
from market_sim.data.table import TextTable
from market_sim.errors import InputError

_NOISE_SHARE = 0.01


@dataclass(frozen=True)
class Channel:
    """One meter, or one direction and tariff of a connection."""

    title: str
    column: int
    sign: int
    amounts: Amounts
    blank: Bools
    """The rows that have nothing for it, as opposed to a word for "no value"."""

    @property
    def known(self) -> Bools:
        return ~np.isnan(self.amounts.values)

    @property
    def flows(self) -> Bools:
        return self.known & (self.amounts.values != 0)


def file_sign(table: TextTable, channel: Channel) -> int:
    """What to multiply by, so that export is negative whichever sign the file gives it."""
    if channel.sign > 0:
        return 1
    values = channel.amounts.values
    positive, negative = values[values > 0].sum(), -values[values < 0].sum()
    if min(positive, negative) > _NOISE_SHARE * max(positive, negative):
        row = int(np.nanargmin(values) if positive > negative else np.nanargmax(values))
        raise InputError(
            f'{table.place(row)}: the export in "{channel.title}" is positive in some rows and negative in others. '
            'Give it one sign. If it is the net load, with consumption positive, name the column "Net".'
        )
    return -1 if positive > negative else 1


def zero_empty_cells(channels: list[Channel]) -> list[tuple[Bools, Bools]]:
    """Reads no value as 0 in each row where another channel has one.

    Gives, for each channel, the rows that were changed, and those among them where energy may be missing.
    """
    changes = []
    for channel in channels:
        others = [other for other in channels if other is not channel]
        beside = np.any([other.known for other in others], axis=0)
        # Export is 0 most of the time, so beside an import that is marked as missing it tells nothing.
        tells = channel.blank | (channel.sign < 0) | np.any([other.flows for other in others], axis=0)
        empty = ~channel.known & beside & tells
        ever_flows = any(other.flows.any() for other in channels if other.sign == channel.sign)
        changes.append((empty, empty & ~_idle_rows(channel, others) & ever_flows))
    for channel, (empty, _) in zip(channels, changes, strict=True):
        channel.amounts.values[empty] = 0
    return changes


def _idle_rows(channel: Channel, others: list[Channel]) -> Bools:
    """A channel is idle while one that it takes turns with has a value, or any other if it never writes 0 itself."""
    idle = np.zeros_like(channel.blank)
    writes_zero = (channel.amounts.values == 0).any()
    for other in others:
        if not (other.known & ~channel.blank).any():
            idle |= other.known if other.sign == channel.sign or channel.sign < 0 else other.flows
        elif not writes_zero:
            idle |= other.known if channel.sign < 0 else other.flows
    return idle & channel.blank


def complete_registers(times: Ints, registers: list[Floats], logs_changes: bool) -> list[Bools]:
    """Gives each register a reading wherever another has one. Returns the rows where its course is a guess.

    Between two readings it rises evenly, and before its first or after its last it stands still.
    """
    order = np.argsort(times, kind="stable")
    read = np.any([~np.isnan(values) for values in registers], axis=0)
    guessed = []
    for values in registers:
        own, empty = order[~np.isnan(values[order])], read & np.isnan(values)
        if not len(own):
            values[empty] = 0
            guessed.append(np.zeros_like(empty))
            continue
        rises = np.abs(np.diff(values[own]))
        usual_kwh = rises[np.diff(times[own]) <= HOUR_S].max(initial=0)
        # A logger that writes only changes is silent until the register moves by one usual step.
        at_the_edges = [rises.any() and not logs_changes]
        unknown = np.concatenate([at_the_edges, rises > usual_kwh, at_the_edges])
        guessed.append(empty & unknown[np.searchsorted(times[own], times)])
        values[empty] = np.interp(times[empty], times[own], values[own])
    return guessed
