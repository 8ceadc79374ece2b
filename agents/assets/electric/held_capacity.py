"""What reserve capacity leaves of the batteries' power and content."""

from typing import NamedTuple

import numpy as np

from agents.arrays import Floats
from agents.flex.capacity import FCR_HOURS, both_ways
from agents.world.timeline import PTU_H


class FreeRange(NamedTuple):
    """Per battery, or (batteries, PTUs). Levels are those at the end of a PTU."""

    charge_kw: Floats
    discharge_kw: Floats
    lowest_kwh: Floats
    highest_kwh: Floats

    def at(self, step: int) -> "FreeRange":
        return FreeRange(*(values[:, step] for values in self))


def left_by(whole: FreeRange, capacity_kw: Floats, afrr_hours: float, efficiencies: tuple[Floats, Floats]) -> FreeRange:
    """The bounds on the level close in early enough for a battery to get there with the power that is left."""
    (up_kw, down_kw), (up_kwh, down_kwh) = both_ways(capacity_kw), both_ways(capacity_kw, FCR_HOURS, afrr_hours)
    charge_kw = np.maximum(whole.charge_kw[:, None] - down_kw, 0)
    discharge_kw = np.maximum(whole.discharge_kw[:, None] - up_kw, 0)
    rise_kwh, fall_kwh = _steps_kwh(charge_kw, discharge_kw, efficiencies)
    lowest_kwh = whole.lowest_kwh[:, None] + _in_time(up_kwh / efficiencies[1][:, None], rise_kwh)
    highest_kwh = whole.highest_kwh[:, None] - _in_time(down_kwh * efficiencies[0][:, None], fall_kwh)
    lowest_kwh = np.minimum(lowest_kwh, whole.highest_kwh[:, None])
    return FreeRange(charge_kw, discharge_kw, lowest_kwh, np.maximum(highest_kwh, lowest_kwh))


def within_reach(free: FreeRange, start_kwh: Floats, efficiencies: tuple[Floats, Floats]) -> FreeRange:
    """For a plan: a battery that starts outside its bounds returns to them as fast as it can."""
    rise_kwh, fall_kwh = _steps_kwh(free.charge_kw, free.discharge_kw, efficiencies)
    lowest_kwh, highest_kwh, least_kwh, most_kwh = free.lowest_kwh.copy(), free.highest_kwh.copy(), start_kwh, start_kwh
    for step in range(lowest_kwh.shape[1]):
        least_kwh, most_kwh = least_kwh - fall_kwh[:, step], most_kwh + rise_kwh[:, step]
        lowest_kwh[:, step] = np.minimum(lowest_kwh[:, step], most_kwh)
        highest_kwh[:, step] = np.maximum(highest_kwh[:, step], least_kwh)
        least_kwh, most_kwh = np.maximum(least_kwh, lowest_kwh[:, step]), np.minimum(most_kwh, highest_kwh[:, step])
    return FreeRange(free.charge_kw, free.discharge_kw, lowest_kwh, highest_kwh)


def _steps_kwh(charge_kw: Floats, discharge_kw: Floats, efficiencies: tuple[Floats, Floats]) -> tuple[Floats, Floats]:
    return charge_kw * efficiencies[0][:, None] * PTU_H, discharge_kw / efficiencies[1][:, None] * PTU_H


def _in_time(needed_kwh: Floats, step_kwh: Floats) -> Floats:
    """What must be there as each PTU ends: its own need, the next one's, and what later PTUs cannot add in time."""
    ready_kwh = np.maximum(needed_kwh, np.pad(needed_kwh[:, 1:], ((0, 0), (0, 1))))
    added_kwh = step_kwh.cumsum(axis=1)
    return np.maximum(np.maximum.accumulate((ready_kwh - added_kwh)[:, ::-1], axis=1)[:, ::-1] + added_kwh, 0)
