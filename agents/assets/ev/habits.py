"""When cars plug in, how long they stay and what they need. All of it is synthetic.

The mixtures were set by eye to resemble ElaadNL's distributions of Dutch private and workplace charging.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import gamma, ndtri

from agents.arrays import Floats
from agents.world.randomness import stream

DRAWS = 5
"""Uniform numbers per car and day: whether it comes, the kind of visit, arrival, stay and energy."""
LONGEST_STAY_H = 40
EARLIEST_MORNING_HOUR = 5.5
ENERGY_SHAPE = 1.3
"""Of the Weibull distribution of a session's energy."""
ASKED_KWH_PER_HOUR = 9.5
"""A short visit asks for no more than a common 11 kW charger can store in that time."""


class Visit(NamedTuple):
    """Arrival is normal and the stay lognormal. An overnight stay is counted from the next early morning."""

    weight: float
    arrival_hour: float
    arrival_spread_h: float
    stay_h: float
    stay_spread: float
    overnight: bool = False


@dataclass(frozen=True)
class Habit:
    chance: float
    session_kwh: float
    working_day: tuple[Visit, ...]
    day_off: tuple[Visit, ...]

    def hours(self, draws: Floats, working: bool) -> tuple[Floats, Floats]:
        """Each car's arrival and departure, in hours on the clock since the midnight before it arrives."""
        visits = np.array(self.working_day if working else self.day_off, dtype=float)
        kind = np.searchsorted(visits[:-1, 0].cumsum(), draws[:, 1])
        _, hour, hour_spread, stay_h, stay_spread, overnight = visits[kind].T
        early_or_late, short_or_long = ndtri(np.clip(draws[:, 2:4], 1e-4, 1 - 1e-4)).T
        arrives = hour + hour_spread * early_or_late
        counted_from = np.where(overnight, np.maximum(24 + EARLIEST_MORNING_HOUR, arrives), arrives)
        stay_h = counted_from - arrives + stay_h * np.exp(stay_spread * short_or_long)
        return arrives % 24, arrives % 24 + np.minimum(stay_h, LONGEST_STAY_H)


def energy_kwh(draws: Floats, mean_kwh: Floats, stay_h: Floats) -> Floats:
    weibull = (-np.log1p(-draws[:, 4])) ** (1 / ENERGY_SHAPE) / gamma(1 + 1 / ENERGY_SHAPE)
    return np.minimum(mean_kwh * weibull, ASKED_KWH_PER_HOUR * stay_h)


def evenly_spread(count: int, day: int) -> Floats:
    """Stands in for random draws where a mean is wanted: a Kronecker sequence, which fills the cube evenly."""
    # Shuffled, or a car's days would resemble each other.
    index = stream(0, "typical cars", day).permutation(count) + count * (day % 1000) + 0.5
    return (index[:, None] * np.sqrt([2, 3, 5, 7, 11])) % 1


_AT_WORK = (Visit(0.38, 8.3, 1.1, 8.5, 0.2), Visit(0.27, 8.8, 0.9, 4, 0.55), Visit(0.35, 13, 2.4, 2.3, 0.8))
HABITS = {
    "home": Habit(
        chance=0.4,
        session_kwh=24,
        working_day=(
            Visit(0.15, 13.5, 3.2, 2.5, 0.8),
            Visit(0.12, 18, 1.3, 2.5, 0.7),
            Visit(0.31, 18.4, 1.0, 2.8, 0.9, overnight=True),
            Visit(0.42, 21.7, 1.8, 2.8, 0.9, overnight=True),
        ),
        day_off=(
            Visit(0.34, 13.7, 2.6, 2.5, 0.8),
            Visit(0.28, 17.2, 1.7, 3.5, 0.9, overnight=True),
            Visit(0.38, 21.8, 2.3, 3.5, 0.9, overnight=True),
        ),
    ),
    "work": Habit(chance=0.6, session_kwh=12, working_day=_AT_WORK, day_off=_AT_WORK),
}
