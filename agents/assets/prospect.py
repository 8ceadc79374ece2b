"""What a building that reacts tells its devices: of the next day and a half, and of the PTU that is starting."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from agents.arrays import Bools, Floats
from agents.flex.reserves import Allowance
from agents.world.outlook import Outlook

FREE_TO_USE, CAUTION, SOLD, CARS, RESERVE, COMFORT = range(6)
"""The ranks of what a device can give. Only the first is for sale. The others yield to a limit, in this order.
`SOLD` is reserve capacity, whose price is that of its rank plus that of its energy."""
RANK_EUR_PER_MWH = (0.0, 2000.0, 3500.0, 5000.0, 6000.0, 8000.0)
"""Prices that keep that order in a merit order. Nobody pays them."""


class Course(NamedTuple):
    """A group's electricity from now on, (units, PTUs)."""

    expected_kw: Floats
    departures_kw: Floats | None = None
    """(days, units, PTUs): how far recent like days were above that. NaN for a day that is not known."""
    doubted_kw: Floats | None = None
    """The consumption in it that may turn out higher than on any of those days."""
    can_wait: bool = False
    """Whether a limit may push it a few hours either way."""


@dataclass(frozen=True)
class Prospect:
    """Arrays are (buildings, PTUs from `now`)."""

    now: int
    rest_kw: Floats
    """(buildings, PTUs, outcomes): equally likely values of the meter without the stores that react after these."""
    prices: Floats
    """(buildings, PTUs, the fields of `MeterPrices`)"""
    own: Allowance
    """Under its connection."""
    group: Allowance
    """Under its aggregator's limits and the DSO's orders."""
    peak: Allowance
    peak_eur_per_kw_day: Floats
    """Under the peak that it means to hold, and what each kW of that is worth to it for a day."""
    cars_kw: Floats
    generation_kw: Floats


class MeterNow(NamedTuple):
    """Per building, in the PTU that is starting."""

    rest_kw: Floats
    """The meter without the stores that have yet to react."""
    prices: Floats
    """(buildings, the fields of `MeterPrices`)"""
    is_as_planned: Bools
    """Whether nothing has turned out, or can turn out, other than its plan took it."""


def demand_course(outlook: Outlook, expected_kw: Floats, real_on: Callable[[int], Floats]) -> Course:
    """For demand that is forecast from its own past."""
    if outlook.knows_demand:
        return Course(expected_kw)
    departures_kw = outlook.recent_days(real_on)
    departures_kw -= expected_kw
    return Course(expected_kw, departures_kw, np.maximum(expected_kw, 0))
