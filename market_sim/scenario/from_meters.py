"""A scenario with one building for each meter in a file."""

import os
import re
import unicodedata
from collections.abc import Mapping, Sequence
from datetime import date, datetime, time, timedelta
from itertools import count
from pathlib import Path
from typing import Any

import pandas as pd
import tomli_w

from agents.world.timeline import PTU_H
from market_sim.data import Series, read_series
from market_sim.errors import InputError
from market_sim.scenario.point_of_view import GROUPS
from market_sim.scenario.schema import STANDING_PARTIES, Scenario

ZONE = Scenario.model_fields["timezone"].default
_TAKEN = {*STANDING_PARTIES, *GROUPS, "brp", "aggregator"}
_LONGEST_ID = 60
_TEMPLATE = """\
# `market-sim check FILE` tests this scenario, and `market-sim run FILE` simulates it.
format = 1
{head}
# Without files, prices and weather are synthetic. `market-sim download` gets the real ones.
[data]
# day_ahead = "day_ahead.csv"
# imbalance = "imbalance.csv"
# weather = "weather.csv"

[data.meters]
{meters}# replay = true # To use these readings in another year.

# Without a tariff, the buildings pay the bare day-ahead price.
# [tariff]
# dutch_year = 2027
# network = "stedin_2026"

# {together}
# [[aggregators]]
# id = "hub"
# limit_kw = {peak_kw:.0f}
{buildings}"""


class MeterScenario:
    """It covers the file's whole days, or the last year of them. A gap in those is refused."""

    def __init__(self, files: Sequence[Path], options: Mapping[str, Any], columns: Sequence[str] = ()) -> None:
        self._files, self._options = files, options
        meters = _meters(list(files), options, columns)
        self.start, end = _period(list(meters.values()))
        self.days = (end - self.start).days
        times = pd.date_range(self.start, end, freq="15min", tz=ZONE, inclusive="left").tz_convert("UTC")
        read = {column: own.on_ptus(times, slice(None)) for column, own in meters.items()}
        self._power_kw = pd.DataFrame({column: frame.iloc[:, 0] for column, (frame, _) in read.items()})
        self._ids = _ids([files[0].stem] if len(meters) == 1 and not columns else list(meters))
        self.repairs = list(dict.fromkeys(repair for _, repairs in read.values() for repair in repairs))
        self.warnings = list(dict.fromkeys(warning for own in meters.values() for warning in own.warnings_in(times)))

    @property
    def together(self) -> str:
        total_kw = self._power_kw.sum(axis=1)
        exported = f", and the highest export {-total_kw.min():,.1f} kW" * bool(total_kw.min() < 0)
        return f"The highest import{' together' * (len(self._ids) > 1)} is {total_kw.max():,.1f} kW{exported}."

    def overview(self) -> pd.DataFrame:
        columns = {
            "Import (kWh)": self._power_kw.clip(lower=0).sum() * PTU_H,
            "Export (kWh)": (-self._power_kw).clip(lower=0).sum() * PTU_H + 0.0,
            "Highest import (kW)": self._power_kw.max().clip(lower=0),
        }
        return pd.DataFrame(columns).set_axis(pd.Index(self._ids, name="Building"))

    def toml(self, target: Path) -> str:
        paths = [_relative(file, target.parent) for file in self._files]
        buildings = [
            f"\n[[buildings]]\n{tomli_w.dumps({'id': name, 'column': column})}"
            for name, column in zip(self._ids, self._power_kw, strict=True)
        ]
        return _TEMPLATE.format(
            head=tomli_w.dumps({"name": target.stem, "start": self.start, "days": self.days}),
            meters=tomli_w.dumps({"file": paths if len(paths) > 1 else paths[0], **self._options}),
            together=self.together,
            peak_kw=max(self._power_kw.sum(axis=1).max(), 1),
            buildings="".join(buildings),
        )


def _meters(files: list[Path], options: Mapping[str, Any], columns: Sequence[str]) -> dict[str, Series]:
    if not columns:
        whole = read_series(files, "load", **options)
        columns = whole.whole_meters() or whole.one_meter().main_columns
    return {column: read_series(files, "load", **options, column=column).one_meter() for column in columns}


def _period(meters: Sequence[Series]) -> tuple[date, date]:
    """The first whole day that all have, and the day after the last."""
    known = [(own.frame.dropna().index.tz_convert(ZONE), timedelta(minutes=own.step_minutes)) for own in meters]
    begin: datetime = max(times[0] for times, _ in known)
    end = min(times[-1] + step for times, step in known).date()
    first = begin.date() + timedelta(begin.time() != time())
    if end <= first:
        raise InputError(f"{meters[0].name}: there is no whole day that every meter covers. Choose some with --column.")
    return max(first, (pd.Timestamp(end) - pd.DateOffset(years=1)).date()), end


def _ids(columns: Sequence[str]) -> list[str]:
    """Names that need no quotes in a dotted key."""
    ids: list[str] = []
    for column in columns:
        plain = unicodedata.normalize("NFKD", column.removesuffix("_kw")).encode("ascii", "ignore").decode().lower()
        stem = "-".join(re.findall(r"[a-z0-9]+", plain))[:_LONGEST_ID] or "building"
        names = (stem if number == 1 else f"{stem}-{number}" for number in count(1))
        ids.append(next(name for name in names if name not in _TAKEN and name not in ids))
    return ids


def _relative(file: Path, folder: Path) -> str:
    """A file that lies in or near the scenario's folder can move with it."""
    try:
        path = Path(os.path.relpath(file.resolve(), folder.resolve()))
    except ValueError:  # It is on another drive.
        return file.resolve().as_posix()
    return (path if path.parts.count("..") <= 1 else file.resolve()).as_posix()
