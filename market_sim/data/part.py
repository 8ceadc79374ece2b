"""What a reader makes of one file. Times are whole seconds since 1970, in UTC."""

from dataclasses import dataclass, field, replace

import numpy as np

from agents.arrays import Bools, Floats, Ints

MINUTE_S, PTU_S, HOUR_S, DAY_S = 60, 900, 3600, 86400
DUTCH_ZONE = "Europe/Amsterdam"
_MOST_LISTED = 10


def moment(seconds: int | np.integer) -> str:
    return str(np.datetime64(int(seconds), "s")).replace("T", " ").removesuffix(":00")


def runs(mask: Bools) -> tuple[Ints, Ints]:
    """Where each stretch of True starts and stops."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return edges[::2], edges[1::2]


@dataclass(frozen=True)
class Repair:
    """One kind of change to the data, and the periods in which it was made."""

    what: str
    starts: Ints
    ends: Ints
    column: str | None = None
    lossy: bool = False
    """Whether values were dropped or made up."""

    def __str__(self) -> str:
        periods = [
            moment(start) if start == end else f"{moment(start)} to {moment(end)}"
            for start, end in zip(self.starts[:_MOST_LISTED], self.ends, strict=False)
        ]
        more = f" and {len(self.starts) - _MOST_LISTED} more" if len(self.starts) > _MOST_LISTED else ""
        subject = f'"{self.column}": ' if self.column else ""
        return f"{subject}{self.what} ({', '.join(periods)} UTC{more})"

    def touching(self, sorted_times: Ints) -> "Repair":
        first = np.searchsorted(sorted_times, self.starts)
        hit = np.searchsorted(sorted_times, np.maximum(self.ends, self.starts + 1)) > first
        return replace(self, starts=self.starts[hit], ends=self.ends[hit])


@dataclass
class Part:
    name: str
    layout: str
    times: Ints
    """The start of each row's interval, or the moment of a register reading."""
    durations_s: Ints
    lines: Ints
    values: dict[str, Floats]
    repairs: list[Repair] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    """Changes and assumptions that concern the whole file."""
    registers: dict[str, Floats] = field(default_factory=dict)
    """Where the values are running totals in kWh, the registers that they are made of."""
    typical_year: bool = False
    location: tuple[float, float] | None = None
    irradiance_at_s: int | None = None
    """How far into its interval irradiance was sampled. None for the mean of the interval."""
    rows: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    """Which rows of the table these are."""
    offers: list[str] = field(default_factory=list)
    """The meters that may be the whole of a building's electricity."""
    warnings: list[str] = field(default_factory=list)
    options_used: set[str] = field(default_factory=set)

    def repair(self, what: str, rows: Bools, column: str) -> Repair:
        """A repair that made up values in these rows. A register's reading concerns the time since the one before."""
        order = np.argsort(self.times, kind="stable")
        times, (firsts, stops) = self.times[order], runs(rows[order])
        starts = times[np.maximum(firsts - 1, 0) if self.registers else firsts]
        return Repair(what, starts, (times + self.durations_s[order])[stops - 1], column, lossy=True)
