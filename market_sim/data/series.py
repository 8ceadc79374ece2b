"""A series as read, and its values on the PTUs of a run."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd

from agents.arrays import Bools, Floats, Ints
from agents.world.data_file import DataFile
from market_sim.data import large_repairs, replay
from market_sim.data.assemble import Regular
from market_sim.data.options import advice, ask
from market_sim.data.part import PTU_S, Repair, moment, runs
from market_sim.data.prices import DAY_AHEAD, SHORTAGE, STATE, SURPLUS
from market_sim.data.table import listed
from market_sim.data.weather_columns import GHI, TEMPERATURE, WIND
from market_sim.errors import InputError

Kind = Literal["day-ahead", "imbalance", "intraday", "reserves", "weather", "load"]
NEEDED_COLUMNS = {"day-ahead": [DAY_AHEAD], "imbalance": [SHORTAGE, SURPLUS], "weather": [TEMPERATURE, GHI, WIND]}


def needed_columns(kind: str, regular: Regular) -> list[str]:
    """The columns in which a run cannot have gaps. In intraday prices, a gap means no trade."""
    if kind == "reserves":
        return [name for name, values in regular.values.items() if not np.isnan(values).all()]
    return [] if kind == "intraday" else NEEDED_COLUMNS.get(kind, list(regular.values))


@dataclass(frozen=True)
class Series:
    """Prices, weather or meter values from one or several files."""

    kind: Kind
    source: DataFile
    layout: str
    """What the files were recognised as, in words."""
    checksums: dict[str, str]
    """The SHA-256 of each file, by path."""
    location: tuple[float, float] | None
    """Latitude and longitude of weather, where the file tells."""
    typical_year: bool
    _regular: Regular
    _notes: tuple[str, ...]
    irradiance_at_s: int | None = None
    """How far into its interval irradiance was sampled. None for the mean of the interval."""
    _doubts: tuple[str, ...] = ()
    _offers: tuple[str, ...] = ()

    @cached_property
    def frame(self) -> pd.DataFrame:
        """The values at the files' own resolution, by the UTC start of their interval. A gap is NaN."""
        index = pd.DatetimeIndex(self._regular.times.astype("datetime64[s]"), name="time").tz_localize("UTC")
        return pd.DataFrame(self._regular.values, index=index.as_unit("ns"), copy=True)

    @property
    def name(self) -> str:
        return ", ".join(self.checksums)

    @property
    def step_minutes(self) -> int:
        return self._regular.step_s // 60

    @property
    def period(self) -> str:
        return f"{moment(self._regular.start)} to {moment(self._regular.end)} UTC"

    @property
    def main_columns(self) -> list[str]:
        """The columns that every file of this kind gives."""
        needed = needed_columns(self.kind, self._regular) + [STATE] * (self.kind == "imbalance")
        return needed or [name for name, values in self._regular.values.items() if not np.isnan(values).all()]

    @property
    def repairs(self) -> list[str]:
        """Every change made to the data."""
        return [*self._notes, *map(str, self._regular.repairs)]

    @property
    def warnings(self) -> list[str]:
        """What may make results wrong: above all, repairs that dropped or filled more than a small part."""
        regular = self._regular
        return [*self._doubts, *large_repairs.in_file(regular.repairs, regular.start, regular.end)]

    def warnings_in(self, times: pd.DatetimeIndex) -> list[str]:
        """The warnings for a run over the PTUs that start at `times`. A repair may be small only beside the file."""
        taken = self._stand_ins(times.tz_convert(None).as_unit("s").to_numpy().astype(np.int64))
        warnings = [*self.warnings, *large_repairs.in_run(self._regular.repairs, taken)]
        return [f"{self.file_names}: {warning}" for warning in warnings]

    @property
    def file_names(self) -> str:
        return ", ".join(path.name for path in self.source.file)

    @property
    def gaps(self) -> list[str]:
        """The gaps that were not filled. They stop only a run that needs them."""
        regular, gaps = self._regular, []
        for column in needed_columns(self.kind, regular):
            firsts, stops = (regular.start + regular.step_s * edge for edge in runs(np.isnan(regular.values[column])))
            if len(firsts):
                gaps.append(str(Repair("no values", firsts, stops, column)))
        return gaps

    def one_meter(self) -> "Series":
        """This series if it holds one meter. Otherwise it asks which to use."""
        names = list(self._regular.values)
        if len(names) > 1:
            cause = f"the file holds the meters {listed(names)}"
            if not self._offers:
                raise InputError(f"{self.name}: {cause}, and none is a building's whole use. Name one as its column.")
            raise ask(self.name, cause, "column", *self._offers[:3])
        return self

    def whole_meters(self) -> list[str]:
        """The columns that may each be all of a building's electricity, unlike those of its panels or one tariff."""
        names = list(self._regular.values)
        return [name for name in names if name in self._offers or len(names) == 1]

    def only(self, column: str) -> "Series":
        repairs = [repair for repair in self._regular.repairs if repair.column in (None, column)]
        regular = replace(self._regular, values={column: self._regular.values[column]}, repairs=repairs)
        return replace(self, _regular=regular)

    def on_ptus(self, times: pd.DatetimeIndex, required: slice) -> tuple[pd.DataFrame, list[str]]:
        """The values in the PTUs that start at `times`, and the repairs that touch them.

        Coarser values are held and finer ones averaged. A missing value is NaN, or an error in `times[required]`.
        """
        wanted = times.tz_convert(None).as_unit("s").to_numpy().astype(np.int64)
        taken = self._stand_ins(wanted)
        slots, covered = self._slots(taken)
        if not covered[required].all():
            raise self._not_covered(wanted[required])
        values = {name: _mean(each, slots, covered, name) for name, each in self._regular.values.items()}
        for column in needed_columns(self.kind, self._regular):
            if (missing := np.isnan(values[column][required])).any():
                raise self._gap(column, slots[required][np.argmax(missing)], wanted[required])
        used = np.unique(self._regular.start + self._regular.step_s * slots[covered])
        touching = (repair.touching(used) for repair in self._regular.repairs)
        repairs = [*self._notes, *(str(repair) for repair in touching if len(repair.starts))]
        if (taken != wanted)[required].any():
            rule = "the same dates" if self.kind == "weather" else "the same weekdays"
            first = np.argmax((taken != wanted)[required])
            example = f"{moment(wanted[required][first])} UTC is taken from {moment(taken[required][first])}"
            repairs.append(f"replayed from {rule} of another year ({example})")
        return pd.DataFrame(values, index=times), [f"{self.file_names}: {repair}" for repair in repairs]

    def _stand_ins(self, times: Ints) -> Ints:
        if not (self.source.replay or self.typical_year):
            return times
        rule = replay.same_date if self.kind == "weather" else replay.same_weekday
        return rule(times, self._regular.start, self._regular.end)

    def _slots(self, times: Ints) -> tuple[Ints, Bools]:
        """For each PTU, the rows that its equal parts lie in, and whether the data has them all."""
        regular = self._regular
        part_s = math.gcd(PTU_S, regular.step_s, regular.start)
        slots = (times[:, None] + np.arange(0, PTU_S, part_s) - regular.start) // regular.step_s
        covered = (slots[:, 0] >= 0) & (slots[:, -1] < len(regular))
        return np.clip(slots, 0, len(regular) - 1), covered

    def _not_covered(self, needed: Ints) -> InputError:
        message = f"{self.name}: the data covers {self.period}, but the run needs {_span(needed)}."
        if self.source.replay or self.typical_year:
            return InputError(f"{message} The data does not have that time of year to replay.")
        return InputError(
            f"{message} Choose another period, or replay the data: set replay = true beside the file in the scenario."
        )

    def _gap(self, column: str, slots: Ints, needed: Ints) -> InputError:
        regular = self._regular
        firsts, stops = runs(np.isnan(regular.values[column]))
        gap = np.searchsorted(stops, slots[0], side="right")
        start, end = (moment(regular.start + regular.step_s * edges[gap]) for edges in (firsts, stops))
        message = (
            f'{self.name}: "{column}" has a gap from {start} to {end} UTC. '
            f"The data covers {self.period}, and the run needs {_span(needed)}."
        )
        if self.source.fill_gaps == "all":
            return InputError(f"{message} No other day has values to fill it with.")
        return InputError(f"{message} Choose another period, or have it filled. {advice('fill_gaps', 'all')}")


def _span(times: Ints) -> str:
    return f"{moment(times[0])} to {moment(times[-1] + PTU_S)} UTC"


def _mean(values: Floats, slots: Ints, covered: Bools, name: str) -> Floats:
    parts = values[slots]
    mean = parts.mean(axis=1)
    if name == STATE:  # A state cannot be averaged.
        mean[(parts != parts[:, :1]).any(axis=1)] = np.nan
    return np.where(covered, mean, np.nan)
