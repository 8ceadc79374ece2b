"""From a local clock to UTC, through the hour that is skipped in spring and repeated in autumn."""

from collections.abc import Callable, Hashable
from typing import Literal

import numpy as np
import pandas as pd

from agents.arrays import Bools, Floats, Ints
from market_sim.data.part import DAY_S, DUTCH_ZONE, HOUR_S
from market_sim.errors import InputError

SKIPPED = np.iinfo(np.int64).min
"""Stands for a time that the clock never showed."""


def _index(seconds: Ints) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(seconds.astype("datetime64[s]"))


def to_wall(utc: Ints, zone: str) -> Ints:
    return _index(utc).tz_localize("UTC").tz_convert(zone).tz_localize(None).as_unit("s").to_numpy().astype(np.int64)


def to_utc(wall: Ints, zone: str, first_pass: bool = True) -> Ints:
    local = _index(wall).tz_localize(zone, ambiguous=np.full(len(wall), first_pass), nonexistent="NaT")
    return local.tz_convert(None).as_unit("s").to_numpy().astype(np.int64)


def to_existing_utc(wall: Ints, zone: str) -> Ints:
    """As `to_utc`, with a skipped time taken an hour later."""
    utc = to_utc(wall, zone)
    skipped = utc == SKIPPED
    utc[skipped] = to_utc(wall[skipped] + HOUR_S, zone)
    return utc


def agreed(place: str, given: str | None, stated: list[str], wall: Ints) -> str | None:
    """The zone that the file states, or else the user's. The user may name the file's zone in another way."""
    if given and stated and given not in stated and (to_utc(wall, given) != to_utc(wall, stated[0])).any():
        raise InputError(
            f'{place}: timezone is set to "{given}", but the file says "{stated[-1]}". Leave the option out.'
        )
    return stated[0] if stated else given


def localise(wall: Ints, zone: str, content: Callable[[int], Hashable]) -> tuple[Ints, Bools]:
    """UTC for rows in file order, and which rows lie in a repeated hour. `content` tells a copy of a row."""
    utc, later = to_utc(wall, zone), to_utc(wall, zone, first_pass=False)
    repeated = utc != later
    rows = np.flatnonzero(repeated)
    if np.sign(np.diff(wall)).sum() < 0:
        rows = rows[::-1]
    for day in np.unique(wall[rows] // DAY_S):
        of_day = rows[wall[rows] // DAY_S == day]
        second = of_day[_second_pass(wall[of_day], [content(row) for row in of_day])]
        utc[second] = later[second]
    return utc, repeated


def _second_pass(wall: Ints, contents: list[Hashable]) -> Bools:
    steps = np.diff(wall)
    if (steps < 0).sum() == 1 and steps.all():
        return np.arange(len(wall)) > np.argmin(steps)
    second = np.zeros(len(wall), dtype=bool)
    for time in np.unique(wall):
        rows = np.flatnonzero(wall == time)
        second[[row for row in rows if contents[row] != contents[rows[0]]] or rows[1:]] = True
    return second


def dutch_clock_evidence(wall: Ints, values: Floats) -> Literal["changes", "runs through"] | None:
    """What the times with a value do where the Dutch clock changes. None if they pass no change."""
    wall, values = wall[~np.isnan(values)], values[~np.isnan(values)]
    days = np.unique(wall // DAY_S) * DAY_S
    first, second = (to_utc(days + 2 * HOUR_S, DUTCH_ZONE, first_pass) for first_pass in (True, False))
    springs = [hours for day in days[first == SKIPPED] if (hours := _around_two(wall, day))]
    autumns = [hours for day in days[first != second] if (hours := _around_two(wall, day))]
    if any(2 * len(during) < min(len(before), len(after)) for before, during, after in springs):
        return "changes"
    for before, during, after in autumns:
        # Against a spring without a change, mere copies of a row are no evidence.
        rows = len(set(zip(wall[during], values[during], strict=True))) if springs else len(during)
        if rows >= 1.5 * max(len(before), len(after)):
            return "changes"
    return "runs through" if springs or autumns else None


def _around_two(wall: Ints, midnight: int) -> list[Ints]:
    """The rows in the hours from 01:00, 02:00 and 03:00, if the times pass through them."""
    before, during, after = (np.flatnonzero((wall - midnight) // HOUR_S == hour) for hour in (1, 2, 3))
    return [before, during, after] if len(before) and len(after) else []
