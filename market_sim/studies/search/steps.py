"""The values that a search may try for a key."""

import math
from collections.abc import Mapping, Sequence

from market_sim.errors import InputError
from market_sim.scenario.schema import Scenario
from market_sim.sweeps.design import Range, checked_range, takes_whole_numbers

FEWEST_STEPS = 100
_FIXED_KEYS = ("seed", "start", "days")


def values_to_try(base: Scenario, ranges: Mapping[str, Range]) -> dict[str, list[float]]:
    """Rising: whole numbers, whole buildings for a `share`, or else round steps of at most 1% of the range."""
    if fixed := [key for key in ranges if key in _FIXED_KEYS]:
        raise InputError(f"{fixed[0]} is not a size, so it cannot be searched")
    return {key: _values(base, key, *checked_range(key, ends)) for key, ends in ranges.items()}


def spread_over(count: int, parts: int) -> list[int]:
    """Both ends of `count` positions, and those that cut them into equal parts."""
    return sorted({round(part * (count - 1) / parts) for part in range(parts + 1)})


def copies_shared(base: Scenario, key: str) -> int | None:
    """For the `share` of an asset in one building entry: that entry's number of buildings."""
    owners = (own for own in base.buildings if key.startswith(f"buildings.{own.id}.assets.") and key.endswith(".share"))
    return next((own.count for own in owners), None)


def _values(base: Scenario, key: str, low: float, high: float) -> list[float]:
    is_whole = takes_whole_numbers(base, {}, key, low, high)
    for end in filter(None, (low, high)):
        base.with_values({key: int(end) if is_whole else end})
    if is_whole:
        return list(range(int(low), int(high) + 1))
    if copies := copies_shared(base, key):
        return _between(low, high, [round(number / copies, 10) for number in range(copies + 1)])
    power = 10 ** math.floor(math.log10((high - low) / FEWEST_STEPS) + 1e-9)
    step = max(size * power for size in (1, 2, 5) if size * power * FEWEST_STEPS <= (high - low) * (1 + 1e-9))
    multiples = range(math.floor(low / step), math.ceil(high / step) + 1)
    return _between(low, high, [float(f"{number * step:.12g}") for number in multiples])


def _between(low: float, high: float, values: Sequence[float]) -> list[float]:
    return [float(low), *(value for value in values if low < value < high), float(high)]
