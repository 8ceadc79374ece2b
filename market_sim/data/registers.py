"""Register readings: how they are told from values per interval, and which of them cannot be true."""

from typing import Literal

import numpy as np

from agents.arrays import Floats
from market_sim.data.meter_names import REGISTER_WORDS
from market_sim.data.options import advice
from market_sim.data.part import HOUR_S, Part, Repair
from market_sim.data.rows import words
from market_sim.errors import InputError

Verdict = Literal["yes", "maybe", "constant", "no"]
_ENOUGH_STEPS = 10
_LEAP_FACTOR, _LEAP_KW = 1000, 100
_REPLACED = "If the meter was replaced, convert each meter's file with market-sim data --csv, and list the results."


def looks_cumulative(values: Floats, name: str) -> Verdict:
    """Registers move one way (down in a file with the newest row first), by little compared with their level."""
    if REGISTER_WORDS & set(words(name)):
        return "yes"
    known = values[~np.isnan(values)]
    without_zeros = known[known != 0]
    if np.count_nonzero(np.diff(without_zeros)) >= _ENOUGH_STEPS and _by_movement(without_zeros) == "yes":
        return "yes"
    verdict = _by_movement(known)
    return "maybe" if verdict == "no" and {"vandaag", "today"} & set(words(name)) else verdict


def _by_movement(known: Floats) -> Verdict:
    steps = np.diff(known)
    against, along = sorted([(steps > 0).sum(), (steps < 0).sum()])
    if not along:
        return "constant"
    if along <= 20 * against:
        return "no"
    if np.median(known) > 100 * np.median(np.abs(steps[steps != 0])) and known.min() > 0:
        return "yes"
    return "maybe" if along >= 4 else "no"


def drop_false_zeros(part: Part) -> None:
    """Loggers write 0 when they get no reading. A new meter stands at 0 too, but rises from there by usual steps."""
    order = np.argsort(part.times, kind="stable")
    in_order = {name: values[order] for name, values in part.values.items()}
    largest_step_kwh = max(np.diff(values[values > 0]).max(initial=0) for values in in_order.values())
    dropped = np.zeros(len(order), dtype=bool)
    for name, values in in_order.items():
        if (positive := values > 0).any():
            first = np.argmax(positive)
            starts_high = values[first] > 10 * largest_step_kwh > 0
            false = order[(values == 0) & (starts_high | (np.arange(len(values)) > first))]
            part.values[name][false], dropped[false] = np.nan, True
    moments = np.unique(part.times[dropped])
    part.repairs.append(Repair("left out register readings of 0", moments, moments))


def refuse_broken(parts: list[Part]) -> None:
    """Each register must run on through all files, without a fall or a leap."""
    for name in dict.fromkeys(name for part in parts for name in part.registers):
        own = [part for part in parts if name in part.registers]
        _refuse_broken(name, own, np.concatenate([part.registers[name] for part in own]), only_rises=True)
    if len({frozenset(part.registers) for part in parts}) > 1:
        # Under other names, the registers can be compared only by their sum.
        for name in set.intersection(*(set(part.values) for part in parts)):
            _refuse_broken(name, parts, np.concatenate([part.values[name] for part in parts]), only_rises=False)


def _refuse_broken(name: str, parts: list[Part], readings_kwh: Floats, only_rises: bool) -> None:
    times, lines = (np.concatenate(each) for each in ([p.times for p in parts], [p.lines for p in parts]))
    part_of = np.repeat(np.arange(len(parts)), [len(part.times) for part in parts])
    order = np.argsort(times, kind="stable")
    order = order[~np.isnan(readings_kwh[order])]
    steps_kwh, apart_s = np.diff(readings_kwh[order]), np.diff(times[order])
    rates_kw = np.where(apart_s > 0, np.abs(steps_kwh), 0) * HOUR_S / np.maximum(apart_s, 1)
    moving_kw = np.sort(rates_kw[rates_kw > 0])
    if only_rises and (steps_kwh < 0).any():
        at, verb = np.argmax(steps_kwh < 0), "falls"
    elif len(moving_kw) > _ENOUGH_STEPS and moving_kw[-1] > max(_LEAP_FACTOR * moving_kw[-2], _LEAP_KW):
        at, verb = np.argmax(rates_kw), "leaps"
    else:
        return
    before, after = (f"{parts[part_of[row]].name}, line {lines[row]}" for row in order[at : at + 2])
    old_kwh, new_kwh = readings_kwh[order[at : at + 2]]
    # Readings fall at a change of meter, and values per interval all the time.
    falls_often = np.count_nonzero(steps_kwh < 0) > max(1, len(steps_kwh) / 10)
    raise InputError(
        f'{after}: the register "{name}" {verb} to {new_kwh:.10g} kWh, from {old_kwh:.10g} in {before}. '
        + (f"If these are not readings: {advice('cumulative', 'false')}" if falls_often else _REPLACED)
    )
