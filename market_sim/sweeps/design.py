"""The cases and seeds of a sweep, checked before anything runs."""

import json
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from agents.world.randomness import stream
from market_sim.errors import InputError
from market_sim.scenario.schema import Scenario

MAX_RUNS = 100_000
Range = tuple[float, float]


@dataclass(frozen=True)
class Case:
    """One combination of values. It has the keys of a scenario, or else the reason why it is not a valid one."""

    values: dict[str, Any]
    given: dict[str, Any] | None
    error: str | None = None


@dataclass(frozen=True)
class Design:
    base: Scenario
    lists: dict[str, list[Any]]
    ranges: dict[str, Range]
    cases: list[Case]
    seeds: list[int]

    def runs(self) -> list[tuple[Case, int]]:
        """Seed by seed, so that a sweep that stops early leaves whole pairs."""
        return [(case, seed) for seed in self.seeds for case in self.cases]


def design_sweep(
    base: Scenario,
    vary: Mapping[str, Iterable[Any]],
    ranges: Mapping[str, Range],
    samples: int | None,
    seeds: int,
) -> Design:
    lists = {key: _listed(key, values) for key, values in vary.items()}
    bounds = {key: checked_range(key, ends) for key, ends in ranges.items()}
    _check_sampling(lists, bounds, samples)
    _check_count("seeds", seeds)
    if "seed" in lists and seeds > 1:
        raise InputError("either vary the seed, or ask for a number of seeds, not both")
    if (count := math.prod(map(len, lists.values())) * (samples or 1) * seeds) > MAX_RUNS:
        raise InputError(f"this sweep has {count:,} runs, and the most is {MAX_RUNS:,}")
    chosen = lists.pop("seed", None) or list(range(base.seed, base.seed + seeds))
    grid = [dict(zip(lists, values, strict=True)) for values in product(*lists.values())]
    points = _hypercube(base, grid, bounds, samples) if samples else [{}]
    cases = [case_of(base, listed | point) for listed in grid for point in points]
    _refuse_values_that_never_fit(lists, cases)
    return Design(base, lists, bounds, cases, [_seed(seed) for seed in chosen])


def as_text(value: Any) -> str:
    return json.dumps(value, sort_keys=True, ensure_ascii=False)


def case_of(base: Scenario, values: dict[str, Any]) -> Case:
    try:
        scenario = base.with_values(values)
    except InputError as error:
        return Case(values, None, str(error))
    return Case(values, scenario.model_dump(exclude_unset=True))


def _refuse_values_that_never_fit(lists: dict[str, list[Any]], cases: list[Case]) -> None:
    """Such a value is a mistake. One that only clashes with some values of other keys gives failed rows."""
    valid = [case for case in cases if case.error is None]
    if not valid:
        raise InputError(str(cases[0].error))
    for key, values in lists.items():
        fitting = {as_text(case.values[key]) for case in valid}
        for text in map(as_text, values):
            if text not in fitting:
                raise InputError(next(str(case.error) for case in cases if as_text(case.values[key]) == text))


def _hypercube(
    base: Scenario, grid: list[dict[str, Any]], ranges: dict[str, Range], samples: int
) -> list[dict[str, Any]]:
    """Each range is cut into `samples` equal parts, and each part is used once."""
    columns = []
    for key, (low, high) in ranges.items():
        random = stream(base.seed, "hypercube", key)
        position = (random.permutation(samples) + random.random(samples)) / samples
        if takes_whole_numbers(base, grid[0], key, low, high):
            columns.append([int(low) + int(share * (high - low + 1)) for share in position])
        else:
            columns.append((low + position * (high - low)).tolist())
    # Whole numbers can give the same point twice, which would be the same run.
    return [dict(zip(ranges, point, strict=True)) for point in dict.fromkeys(zip(*columns, strict=True))]


def takes_whole_numbers(base: Scenario, others: dict[str, Any], key: str, low: float, high: float) -> bool:
    error = case_of(base, others | {key: low + 0.5}).error or ""
    if "whole number" not in error:
        return False
    if low % 1 or high % 1:
        raise InputError(f"{key} takes whole numbers, so its range cannot be {low}:{high}")
    return True


def _listed(key: str, values: Iterable[Any]) -> list[Any]:
    if isinstance(values, str | Mapping | set | frozenset) or not isinstance(values, Iterable):
        raise InputError(f"{key}: give the values to try as a list, not as {values!r:.60}")
    listed = [_plain(key, value) for value in values]
    if not listed:
        raise InputError(f"{key}: there are no values to try")
    seen = set()
    for value in listed:
        identity = value if type(value) in (int, float) else as_text(value)
        if identity in seen:
            raise InputError(f"{key}: the value {as_text(value)} is listed twice")
        seen.add(identity)
    return listed


def _plain(key: str, value: Any) -> Any:
    """The value as JSON holds it."""
    if isinstance(value, np.generic | np.ndarray):
        return _plain(key, value.tolist())
    if isinstance(value, Path | date):
        return str(value)
    if isinstance(value, Mapping):
        return {name: _plain(key, inner) for name, inner in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(key, inner) for inner in value]
    if value is None or isinstance(value, str | int) or (isinstance(value, float) and math.isfinite(value)):
        return value
    raise InputError(f"{key}: {value!r:.60} is not a value that a scenario can hold")


def checked_range(key: str, ends: Sequence[float]) -> Range:
    pair = _plain(key, ends)
    if not isinstance(pair, list) or len(pair) != 2 or not all(type(end) in (int, float) for end in pair):
        raise InputError(f"{key}: a range is two numbers, low and high, not {ends!r:.60}")
    if pair[0] >= pair[1]:
        raise InputError(f"{key}: a range runs from low to high, not from {pair[0]} to {pair[1]}")
    return pair[0], pair[1]


def _check_sampling(lists: Mapping[str, Any], ranges: Mapping[str, Range], samples: int | None) -> None:
    if both := sorted(lists.keys() & ranges.keys()):
        raise InputError(f"{both[0]} has both a list of values and a range")
    if "seed" in ranges:
        raise InputError("the seed has no range: ask for a number of seeds (--seeds N)")
    if ranges and samples is None:
        raise InputError(f"{next(iter(ranges))} has a range, so say how many points to draw (--samples N)")
    if samples is not None:
        _check_count("samples", samples)
        if not ranges:
            raise InputError("samples are drawn from ranges, and no key has one (--vary KEY=LOW:HIGH)")


def _check_count(name: str, count: int) -> None:
    if not isinstance(count, int | np.integer) or count < 1:
        raise InputError(f"{name} must be a whole number of 1 or more, not {count!r}")


def _seed(seed: Any) -> int:
    if type(seed) is not int or not 0 <= seed < 2**63:
        raise InputError(f"seed: must be a whole number from 0 to 2^63 - 1, not {seed!r}")
    return seed
