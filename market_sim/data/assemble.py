"""Joins the parts of a series on one regular grid, and fills its gaps by the stated rules."""

from dataclasses import dataclass, field

import numpy as np

from agents.arrays import Floats, Ints
from market_sim.data.part import DAY_S, DUTCH_ZONE, HOUR_S, MINUTE_S, PTU_S, Part, Repair, moment, runs
from market_sim.data.registers import refuse_broken
from market_sim.data.table import MAX_CELLS, listed
from market_sim.data.zones import to_existing_utc, to_wall
from market_sim.errors import InputError

SHORT_GAP_S = 2 * HOUR_S


@dataclass
class Regular:
    """Values at equal steps, with NaN in the gaps."""

    start: int
    step_s: int
    values: dict[str, Floats]
    repairs: list[Repair] = field(default_factory=list)

    def __len__(self) -> int:
        return len(next(iter(self.values.values())))

    @property
    def times(self) -> Ints:
        return self.start + self.step_s * np.arange(len(self))

    @property
    def end(self) -> int:
        return self.start + self.step_s * len(self)

    def note(self, what: str, firsts: Ints, stops: Ints, column: str | None = None, lossy: bool = True) -> None:
        if len(firsts):
            starts, ends = self.start + self.step_s * firsts, self.start + self.step_s * stops
            self.repairs.append(Repair(what, starts, ends, column, lossy))


@dataclass(frozen=True)
class _Rows:
    """The rows of all parts."""

    parts: list[Part]
    part: Ints
    lines: Ints
    times: Ints

    def place(self, row: int | np.integer) -> str:
        return f"{self.parts[self.part[row]].name}, line {self.lines[row]}"


def join(parts: list[Part], fill_gaps: str) -> Regular:
    _refuse_unlike(parts)
    rows = _Rows(
        parts,
        np.repeat(np.arange(len(parts)), [len(part.times) for part in parts]),
        np.concatenate([part.lines for part in parts]),
        np.concatenate([part.times for part in parts]),
    )
    values = {
        name: np.concatenate([part.values.get(name, np.full(len(part.times), np.nan)) for part in parts])
        for name in dict.fromkeys(name for part in parts for name in part.values)
    }
    if parts[0].registers:
        refuse_broken(parts)
        regular = _from_registers(rows, values, fill_gaps)
    else:
        regular = _from_intervals(rows, np.concatenate([part.durations_s for part in parts]), values)
    regular.repairs[:0] = [repair for part in parts for repair in part.repairs if len(repair.starts)]
    return regular


def _refuse_unlike(parts: list[Part]) -> None:
    first = parts[0]
    for part in parts[1:]:
        if bool(part.registers) != bool(first.registers):
            raise InputError(f"{first.name} and {part.name}: register readings cannot be joined with interval values")
        if part.typical_year or first.typical_year:
            raise InputError(f"{first.name} and {part.name}: a typical year cannot be joined with other files")
        if part.irradiance_at_s != first.irradiance_at_s:
            raise InputError(f"{first.name} and {part.name}: their irradiance belongs to different moments of the hour")
        if not set(part.values) & set(first.values):
            names = f"{listed(first.values)} against {listed(part.values)}"
            raise InputError(f"{first.name} and {part.name}: the files have no column in common ({names})")


def _check_size(rows: _Rows, steps: int, columns: int) -> None:
    if steps * columns > MAX_CELLS:
        first, last = np.argmin(rows.times), np.argmax(rows.times)
        raise InputError(
            f"{rows.place(last)}: the times run from {moment(rows.times[first])} to {moment(rows.times[last])}, "
            f"which is more than the limit of {MAX_CELLS:,} values"
        )


def _from_intervals(rows: _Rows, durations_s: Ints, values: dict[str, Floats]) -> Regular:
    if (odd := (durations_s > HOUR_S) | (durations_s % MINUTE_S != 0)).any():
        row = np.argmax(odd)
        raise InputError(
            f"{rows.place(row)}: the rows are {durations_s[row] / MINUTE_S:g} minutes apart, "
            "but intervals must be whole minutes, from 1 to 60"
        )
    step_s, start = int(np.gcd.reduce(durations_s)), int(rows.times.min())
    phases = rows.times % step_s
    if (astray := phases != np.bincount(phases).argmax()).any():
        row = np.argmax(astray)
        cause = (
            f"{moment(rows.times[row])} UTC is out of step with the other rows, which are {step_s // 60} minutes apart"
        )
        raise InputError(f"{rows.place(row)}: {cause}")
    counts, firsts = durations_s // step_s, (rows.times - start) // step_s
    size = int((firsts + counts).max())
    _check_size(rows, max(size, int(counts.sum())), len(values))
    row_of = np.repeat(np.arange(len(counts)), counts)
    slots = firsts[row_of] + np.arange(len(row_of)) - (np.cumsum(counts) - counts)[row_of]
    regular = Regular(
        start, step_s, {name: _place(rows, row_of, slots, size, name, each) for name, each in values.items()}
    )
    regular.note("counted repeated rows once", *runs(np.bincount(slots) > 1), lossy=False)
    coarse = np.bincount(slots, counts[row_of] > 1) > 0
    regular.note(
        f"held longer intervals constant over steps of {step_s // MINUTE_S} minutes", *runs(coarse), lossy=False
    )
    return regular


def _place(rows: _Rows, row_of: Ints, slots: Ints, size: int, name: str, values: Floats) -> Floats:
    """Puts each value in its slot. Rows that share a slot must agree."""
    known = ~np.isnan(values[row_of])
    row_of, slots = row_of[known], slots[known]
    placed = np.full(size, np.nan)
    placed[slots] = values[row_of]
    if (differs := np.abs(placed[slots] - values[row_of]) > 1e-9).any():
        at = np.argmax(differs)
        row, other = row_of[at], row_of[slots == slots[at]][-1]
        raise InputError(
            f'{rows.place(other)}: {moment(rows.times[other])} UTC has two different values of "{name}": '
            f"{values[other]:.10g} here and {values[row]:.10g} in {rows.place(row)}. Remove one of the two."
        )
    return placed


def _from_registers(rows: _Rows, values: dict[str, Floats], fill_gaps: str) -> Regular:
    """Mean power between readings. Readings at irregular moments give quarter-hours."""
    moments, slots = np.unique(rows.times, return_inverse=True)
    steps, counts = np.unique(np.diff(moments), return_counts=True)
    usual_s = int(steps[np.argmax(counts)]) if len(steps) else PTU_S
    if usual_s > SHORT_GAP_S:
        raise InputError(
            f"{rows.parts[0].name}: the readings are {usual_s / HOUR_S:g} hours apart. Hourly ones are needed."
        )
    regular_steps = usual_s % MINUTE_S == 0 and HOUR_S % usual_s == 0 and not (moments % usual_s).any()
    step_s = usual_s if regular_steps else PTU_S
    _check_size(rows, int(moments[-1] - moments[0]) // step_s, len(values))
    edges = np.arange(-(-moments[0] // step_s) * step_s, moments[-1] + 1, step_s)
    if len(edges) < 2:
        raise InputError(f"{rows.parts[0].name}: the readings do not span one whole interval")
    longest_s = {"none": 1.5 * max(step_s, usual_s), "short": SHORT_GAP_S + step_s, "all": np.inf}[fill_gaps]
    regular = Regular(int(edges[0]), step_s, {})
    for name, each in values.items():
        readings = _place(rows, np.arange(len(slots)), slots, len(moments), name, each)
        known = ~np.isnan(readings)
        if not known.any():
            raise InputError(f'{rows.parts[0].name}: "{name}" has no readings')
        energy_kwh = np.diff(np.interp(edges, moments[known], readings[known], left=np.nan, right=np.nan))
        apart_s = _distance_between_readings(edges, moments[known])
        energy_kwh[apart_s > longest_s] = np.nan
        regular.values[name] = np.round(energy_kwh * HOUR_S / step_s, 9)
        spread = (apart_s > 1.5 * max(step_s, usual_s)) & ~np.isnan(energy_kwh)
        regular.note("spread the energy evenly over missing readings", *runs(spread), name)
    return regular


def _distance_between_readings(edges: Ints, moments: Ints) -> Ints:
    """For each interval, the longest time between two readings that one of its edges falls in."""
    before = moments[np.maximum(np.searchsorted(moments, edges, side="right") - 1, 0)]
    after = moments[np.minimum(np.searchsorted(moments, edges), len(moments) - 1)]
    return np.maximum((after - before)[:-1], (after - before)[1:])


def trim(regular: Regular, needed: list[str], name: str) -> None:
    """Cuts off the rows without values at both ends, such as the rest of a year that is not over."""
    known = np.flatnonzero(np.any([~np.isnan(regular.values[column]) for column in needed], axis=0))
    if not len(known):
        raise InputError(f"{name}: there are no values")
    first, stop = int(known[0]), int(known[-1]) + 1
    outside = np.ones(len(regular), dtype=bool)
    outside[first:stop] = False
    regular.note("left out rows without a value at the start or end", *runs(outside))
    regular.start += first * regular.step_s
    regular.values = {column: values[first:stop] for column, values in regular.values.items()}


def fill_short(regular: Regular, column: str) -> None:
    """Holds the last value, because interpolating would show a value before its time."""
    values = regular.values[column]
    firsts, stops = runs(np.isnan(values))
    short = (firsts > 0) & ((stops - firsts) * regular.step_s <= SHORT_GAP_S)
    for first, stop in zip(firsts[short], stops[short], strict=True):
        values[first:stop] = values[first - 1]
    regular.note("filled gaps with the last value", firsts[short], stops[short], column)


def fill_long(regular: Regular, column: str, by_week: bool) -> None:
    """Copies the same time of the last day or week that has a value, or of the next where there is none before."""
    values, times = regular.values[column], regular.times
    missing = np.isnan(values)
    if not missing.any():
        return
    period_s, period = (7 * DAY_S, "week") if by_week else (DAY_S, "day")
    wall = to_wall(times, DUTCH_ZONE) if by_week else times
    for direction, which in ((-1, "an earlier"), (1, "a later")):
        gaps = np.flatnonzero(np.isnan(values))
        donors = wall[gaps] + direction * period_s
        donors = ((to_existing_utc(donors, DUTCH_ZONE) if by_week else donors) - regular.start) // regular.step_s
        for gap, donor in zip(gaps[::-direction], donors[::-direction], strict=True):
            if 0 <= donor < len(values):
                values[gap] = values[donor]
        regular.note(f"filled gaps from the same time in {which} {period}", *runs(missing & ~np.isnan(values)), column)
        missing = np.isnan(values)
