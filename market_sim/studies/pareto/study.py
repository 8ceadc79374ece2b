"""`pareto`: what a lower peak, less CO2 or more self-sufficiency costs."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from agents.assets.electric.battery import Battery
from market_sim.errors import InputError
from market_sim.results.study import Progress, Study, StudyFolder, Ticker, penalty_notes
from market_sim.scenario.loading import ScenarioLike, load_scenario
from market_sim.scenario.schema import Scenario
from market_sim.studies.pareto import augmecon
from market_sim.studies.pareto.augmecon import COST, FrontCase, Point
from market_sim.studies.planner.limits import places, shared_limits
from market_sim.studies.planner.pages import pareto_page
from market_sim.studies.planner.period import Period, merged

AIMS = {"peak": "peak_kw", "co2": "co2_kg", "self-sufficiency": "import_kwh"}
"""What each objective minimises."""
SHOWN = {**AIMS, "self-sufficiency": "self_sufficiency"}
MOST_VARIABLES = 150_000
"""Beyond this, the time to solve one problem grows far faster than its size."""
LONGEST_WINDOW_DAYS = 7
MOST_POINTS = 1000
SAME = 1e-6


def pareto(
    scenario: ScenarioLike,
    out: str | Path | None = None,
    *,
    against: str | Sequence[str] = "peak",
    points: int = 5,
    battery_kwh: Sequence[float] | None = None,
    step_minutes: int = 60,
    window_days: int | None = None,
    merge_copies: bool = False,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> Study:
    """The least cost at each level of `peak`, `co2` or `self-sufficiency`, or of several of them.

    `battery_kwh` gives a front for each total capacity of the scenario's batteries. The tables are `front`, `payoff`
    and `schedules`. A large problem is solved in windows, of `window_days` if given; `merge_copies` shrinks it.
    """
    objectives = _checked([against] if isinstance(against, str) else list(against), points, window_days)
    folder, setup = StudyFolder(out, ("front", "payoff", "schedules"), overwrite, "pareto"), load_scenario(scenario)
    sizes_kwh = [_capacity_kwh(setup)] if battery_kwh is None else sorted(set(map(float, battery_kwh)))
    setups = [setup] if battery_kwh is None else _with_batteries(setup, sizes_kwh)
    ticker, parts = Ticker(progress), []
    for done, (size_kwh, sized) in enumerate(zip(sizes_kwh, setups, strict=True)):
        case = _case(Period(sized, step_minutes), objectives, merge_copies)
        days = _window_days(case, window_days)
        solves = augmecon.solves(case, points, days)
        ticker.start(done * solves, len(setups) * solves)
        if days is None:
            payoff, found = augmecon.whole_front(case, points, ticker.tick)
        else:
            payoff, found = augmecon.windowed_front(case, points, days, ticker.tick)
        parts.append(_tables(case.period, size_kwh, objectives, payoff, _undominated(found, objectives)))
    ticker.finish()
    tables = {name: pd.concat([part[name] for part in parts], ignore_index=True) for name in parts[0]}
    summary: dict[str, Any] = case.period.provenance() | {
        "scenario": setup.model_dump(mode="json"),
        "against": objectives,
    }
    summary |= {"points": points, "window_days": days, "merge_copies": merge_copies}
    summary["notes"] += _notes(case, days) + penalty_notes(tables["front"]["penalty_eur"].max())
    return folder.save(Study.of("pareto", summary, tables), pareto_page)


def _checked(objectives: list[str], points: int, window_days: int | None) -> list[str]:
    objectives = list(dict.fromkeys(name.strip().lower().replace("_", "-") for name in objectives))
    if not objectives or not set(objectives) <= AIMS.keys():
        raise InputError(f"cost is traded against one or more of {', '.join(AIMS)}, not {', '.join(objectives)!r}")
    if points < 2 or points ** len(objectives) > MOST_POINTS:
        raise InputError(f"a front takes at least 2 points per objective, and {MOST_POINTS} in all, not {points}")
    if window_days is not None and window_days < 1:
        raise InputError(f"a window lasts at least 1 day, not {window_days}")
    return objectives


def _case(period: Period, objectives: list[str], merge_copies: bool) -> FrontCase:
    members, limits = period.members(), shared_limits(period)
    if merge_copies:
        members = merged(members, places(period, limits))
    return FrontCase(period, members, limits, [AIMS[name] for name in objectives])


def _window_days(case: FrontCase, chosen: int | None) -> int | None:
    """None if the period is solved as one."""
    days = case.period.scenario.days
    if chosen is None:
        fitting = days * MOST_VARIABLES // case.period.variable_count(case.members)
        chosen = days if fitting >= days else min(max(fitting - 1, 1), LONGEST_WINDOW_DAYS)
    if chosen + 1 >= days:
        return None
    if len(case.aims) > 1:
        raise InputError(
            f"these {days} days would be solved in windows, which trade cost against one objective only. "
            f"Choose one, take fewer days, or solve them as one with --window-days {days}"
        )
    return chosen


def _capacity_kwh(scenario: Scenario) -> float:
    return sum(asset.capacity_kwh for spec in scenario.sites() for asset in spec.assets if isinstance(asset, Battery))


def _with_batteries(scenario: Scenario, sizes_kwh: list[float]) -> list[Scenario]:
    """Every battery grows by one factor, in capacity and in power."""
    if not sizes_kwh or not all(math.isfinite(size) and size >= 0 for size in sizes_kwh):
        raise InputError(f"battery sizes are one or more capacities of 0 kWh or more, not {sizes_kwh}")
    present_kwh = _capacity_kwh(scenario)
    if not present_kwh:
        raise InputError(f"{scenario.name}: there is no battery to resize. Add one, to say where and of what kind")
    present = {
        f"buildings.{building.id}.assets.{asset.id}.{key}": getattr(asset, key)
        for building in scenario.buildings
        for asset in building.assets
        if isinstance(asset, Battery)
        for key in ("capacity_kwh", "power_kw")
    }
    return [
        scenario.with_values({key: value * size_kwh / present_kwh for key, value in present.items()})
        for size_kwh in sizes_kwh
    ]


def _undominated(found: list[Point], objectives: list[str]) -> list[Point]:
    """By rising cost. Of points that are the same within the solver's tolerance, one stays."""
    figures = np.nan_to_num([[point[COST], *(point[SHOWN[name]] for name in objectives)] for point in found])
    figures *= [1, *(-1 if name == "self-sufficiency" else 1 for name in objectives)]
    tolerance = SAME * (1 + np.abs(figures).max(axis=0))
    kept: list[int] = []
    for index in np.argsort(figures[:, 0], kind="stable").tolist():
        if not any((figures[other] <= figures[index] + tolerance).all() for other in kept):
            kept = [other for other in kept if not (figures[index] <= figures[other] + tolerance).all()] + [index]
    return [found[index] for index in kept]


def _tables(
    period: Period, size_kwh: float, objectives: list[str], payoff: list[Point], front: list[Point]
) -> dict[str, pd.DataFrame]:
    size, numbered = {"battery_kwh": float(size_kwh)}, list(enumerate(front, start=1))
    rows = zip(["cost", *objectives], payoff, strict=True)
    schedules = [{**size, "point": number, "time": period.times, "net_kw": point.net_kw} for number, point in numbered]
    return {
        "front": pd.DataFrame([{**size, "point": number, **point.figures} for number, point in numbered]),
        "payoff": pd.DataFrame([{**size, "first": first, **point.figures} for first, point in rows]),
        "schedules": pd.concat(map(pd.DataFrame, schedules)),
    }


def _notes(case: FrontCase, window_days: int | None) -> list[str]:
    notes = []
    if window_days is not None:
        notes.append(f"Solved in windows of {window_days} days that each look one day further.")
    if len(case.members) < len(case.period.specs):
        notes.append(f"The {len(case.period.specs)} buildings are merged into {len(case.members)} mean buildings.")
    if case.period.step_h > 0.25 and augmecon.PEAK in case.aims:
        notes.append(f"The peak is a mean over {case.period.step_h * 60:g} minutes, in either direction.")
    return notes
