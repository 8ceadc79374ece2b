"""`envelope`: the lowest and highest possible consumption, and how long a deviation can be held."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from market_sim.errors import InputError
from market_sim.results.study import Progress, Study, StudyFolder, Ticker
from market_sim.scenario.loading import ScenarioLike, load_scenario
from market_sim.studies.envelope.reach import Reach, reach
from market_sim.studies.planner.pages import envelope_page
from market_sim.studies.planner.period import Period

BAND = ["lowest_kw", "planned_kw", "highest_kw"]
HOLD_HOURS = (1, 2, 4)
LONGEST_HOLD_HOURS = 12


def envelope(
    scenario: ScenarioLike,
    out: str | Path | None = None,
    *,
    hold_hours: Sequence[float] = HOLD_HOURS,
    step_minutes: int = 15,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> Study:
    """In each step, the least and the most that each building can take without giving up comfort or an EV's charge.

    The tables `feeder`, `kinds`, `buildings` and `assets` hold that band. `holding` gives the largest deviation from
    the least-cost plan that can start without notice and be kept up for each of `hold_hours`.
    """
    folder = StudyFolder(out, ("feeder", "kinds", "buildings", "assets", "holding"), overwrite, "envelope")
    period, ticker = Period(load_scenario(scenario), step_minutes), Ticker(progress)
    hours = sorted(set(map(float, hold_hours)))
    hold_steps = [_in_steps(duration, period) for duration in hours]
    ticker.start(0, len(period.specs))
    reaches = []
    for member in period.members():
        reaches.append(reach(period, member, hold_steps))
        ticker.tick()
    buildings = _buildings(period, reaches)
    tables = {
        "feeder": buildings.groupby("time", as_index=False)[BAND].sum(),
        "kinds": buildings.groupby(["time", "kind"], as_index=False)[BAND].sum(),
        "buildings": buildings,
        "assets": _assets(period, reaches),
        "holding": _holding(period, reaches, hours),
    }
    summary: dict[str, Any] = period.provenance() | {"hold_hours": hours}
    summary["notes"][0] = (
        "Each extreme can be reached on its own, with notice and known weather and demand. "
        "Connections limit it; group limits and the feeder's do not."
    )
    return folder.save(Study.of("envelope", summary, tables), envelope_page)


def _in_steps(hours: float, period: Period) -> int:
    steps = hours / period.step_h
    if not 0 < hours <= LONGEST_HOLD_HOURS or not math.isclose(steps, round(steps)):
        raise InputError(
            f"a deviation is held for whole steps of {period.step_h:g} h, up to {LONGEST_HOLD_HOURS} h, not {hours:g} h"
        )
    return round(steps)


def _rows(period: Period, keys: pd.DataFrame, values: dict[str, np.ndarray]) -> pd.DataFrame:
    """A row per step and key, from arrays of (keys, steps)."""
    table = keys.iloc[np.tile(np.arange(len(keys)), period.steps)].reset_index(drop=True)
    table.insert(0, "time", period.times.repeat(len(keys)))
    return table.assign(**{name: array.T.ravel() for name, array in values.items()})


def _buildings(period: Period, reaches: list[Reach]) -> pd.DataFrame:
    keys = pd.DataFrame([(spec.id, spec.kind) for spec in period.specs], columns=["building", "kind"])
    band_kw = np.stack([own.assets_kw.sum(axis=1) for own in reaches], axis=1)
    return _rows(period, keys, dict(zip(BAND, band_kw, strict=True)))


def _assets(period: Period, reaches: list[Reach]) -> pd.DataFrame:
    names = [(spec.id, asset.id, asset.type) for spec in period.specs for asset in spec.assets]
    band_kw = np.concatenate([own.assets_kw for own in reaches], axis=1)
    keys = pd.DataFrame(names, columns=["building", "asset", "type"])
    return _rows(period, keys, dict(zip(BAND, band_kw, strict=True)))


def _holding(period: Period, reaches: list[Reach], hours: list[float]) -> pd.DataFrame:
    names = [(spec.id, spec.kind, duration) for spec in period.specs for duration in hours]
    less_kw, more_kw = np.concatenate([own.held_kw for own in reaches], axis=1)
    keys = pd.DataFrame(names, columns=["building", "kind", "hours"])
    return _rows(period, keys, {"less_kw": less_kw, "more_kw": more_kw}).dropna().reset_index(drop=True)
