"""`compare`: runs side by side, and what each party gains against the first."""

import math
import time
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from market_sim.errors import InputError
from market_sim.model import MarketModel
from market_sim.results.bills import bill_table
from market_sim.results.outcome import Outcome
from market_sim.results.run import Run, open_run
from market_sim.results.study import Progress, Study, StudyFolder, Ticker
from market_sim.results.summary import summarise
from market_sim.results.tables import day_tables
from market_sim.results.verdict import breaches_of, by_kind
from market_sim.results.viewpoint import Viewpoint
from market_sim.scenario.loading import ScenarioLike, load_scenario
from market_sim.scenario.presets import preset_files
from market_sim.scenario.schema import Scenario

Summary = dict[str, Any]
BESIDE_MONEY = ["wear_eur", "stored_eur", "comfort_violation_kh", "ev_shortfall_kwh"]
LISTED = 3
TABLES = ("parties", "kpis", "bills")


def compare(
    *cases: ScenarioLike | Run,
    out: str | Path | None = None,
    names: list[str] | None = None,
    workers: int = 1,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> Study:
    """Scenarios, runs or folders of runs, against the first. One alone is compared with rule-based control.

    The tables are `parties`, `kpis` and `bills`. `summary["differences"]` lists inputs that the runs do not share.
    """
    if not cases or workers < 1:
        raise InputError("a comparison needs at least one scenario or run, and at least one worker")
    folder, loaded = StudyFolder(out, TABLES, overwrite, "compare"), [_load(case) for case in cases]
    if len(loaded) == 1:
        loaded = _with_and_without_control(loaded[0])
        names = names or [_control(_scenario(case)) for case in loaded]
    labels = _labels(cases, loaded, names)
    _refuse_other_periods(labels, [_scenario(case) for case in loaded])
    ticker = Ticker(progress)
    ticker.start(0, sum(case.days for case in loaded if isinstance(case, Scenario)))
    # Building every model first checks all input before any time is spent.
    ready = [case if isinstance(case, Run) else MarketModel(case, workers) for case in loaded]
    finished = [case if isinstance(case, Run) else _simulate(case, ticker) for case in ready]
    runs = {label: run.summary for label, run in zip(labels, finished, strict=True)}
    tables = {"parties": _parties(runs), "kpis": _kpis(runs), "bills": _bills(runs)}

    def page(study: Study) -> str:
        # Imported here, since charts are slow to load and a study that is not saved needs none.
        from market_sim.studies.compare.report import comparison_page

        return comparison_page(study, dict(zip(labels, finished, strict=True)))

    return folder.save(Study.of("compare", _summary(runs), tables), page)


def _load(case: ScenarioLike | Run) -> Scenario | Run:
    if isinstance(case, Run):
        return case
    return open_run(str(case)) if is_run_folder(case) else load_scenario(case)


def is_run_folder(case: object) -> bool:
    """A folder that merely has a preset's name is not one."""
    if not isinstance(case, str | Path) or not Path(case).is_dir():
        return False
    return case not in preset_files() or (Path(case) / "summary.json").exists()


def _scenario(case: Scenario | Run) -> Scenario:
    return case.scenario if isinstance(case, Run) else case


def _with_and_without_control(case: Scenario | Run) -> list[Scenario | Run]:
    scenario = _scenario(case)
    if all(spec.rule_based for spec in scenario.sites()):
        return [case, scenario.with_values({"control": "optimised", "buildings.*.control": "optimised"})]
    no_reserve = {f"aggregators.{own.id}.fcr_kw": 0 for own in scenario.aggregators if own.fcr_kw}
    return [scenario.with_values({"control": "rule_based", "buildings.*.control": "rule_based", **no_reserve}), case]


def _control(scenario: Scenario) -> str:
    """The smartest control that any of its buildings has."""
    specs = scenario.sites()
    if any(spec.reacts for spec in specs):
        return "optimised"
    return "rule-based" if all(spec.rule_based for spec in specs) else "follow-plan"


def _labels(cases: tuple[Any, ...], loaded: list[Scenario | Run], names: list[str] | None) -> list[str]:
    if names is not None:
        if len(set(names)) != len(names) or len(names) != len(loaded):
            raise InputError(f"give {len(loaded)} different names, one for each run, not {names}")
        return list(names)
    labels = [_scenario(case).name for case in loaded]
    if len(set(labels)) == 1 and len(set(controls := [_control(_scenario(case)) for case in loaded])) == len(loaded):
        return controls
    if len(set(labels)) < len(labels):
        labels = [str(c) if isinstance(c, str | Path) else label for c, label in zip(cases, labels, strict=True)]
    repeats = Counter(labels)
    return [label if repeats[label] == 1 else f"{label} ({number})" for number, label in enumerate(labels, start=1)]


def _refuse_other_periods(labels: list[str], scenarios: list[Scenario]) -> None:
    periods = [f"{own.days} days from {own.start} in {own.timezone}" for own in scenarios]
    for label, period in zip(labels, periods, strict=True):
        if period != periods[0]:
            raise InputError(
                f'"{labels[0]}" covers {periods[0]}, but "{label}" covers {period}. '
                "Only runs of one period can be compared: --start and --days set it for scenarios"
            )


def _simulate(model: MarketModel, ticker: Ticker) -> Run:
    started, kept = time.perf_counter(), _ForTheReport()
    model.on_day_end.append(kept.add)
    model.on_day_end.append(lambda _: ticker.tick())
    try:
        while model.running:
            model.step()
    finally:
        model.close()
    return Run(summarise(model.inputs, model.totals, time.perf_counter() - started), kept.tables())


class _ForTheReport:
    """The tables of one row a PTU, and the others for the worst days alone, so that a year stays small."""

    def __init__(self) -> None:
        self._series: dict[str, list[pa.Table]] = {"feeder": [], "prices": []}
        self._worst: dict[str, tuple[float, dict[str, pa.Table]]] = {}

    def add(self, outcome: Outcome) -> None:
        tables = day_tables(outcome, with_assets=False)
        for name, days in self._series.items():
            days.append(tables[name])
        for column in ("max_loading", "net_kw"):
            peak = float(np.abs(tables["feeder"][column].to_numpy()).max())
            if column not in self._worst or peak > self._worst[column][0]:
                self._worst[column] = (peak, tables)

    def tables(self) -> dict[str, pa.Table]:
        worst = {id(tables): tables for _, tables in self._worst.values()}.values()
        parts = self._series | {name: [tables[name] for tables in worst] for name in ("branches", "buses", "meters")}
        return {name: pa.concat_tables(days) for name, days in parts.items()}


def _kpis(runs: Mapping[str, Summary]) -> pd.DataFrame:
    """All runs are seen from the first one's point of view."""
    view, table = Viewpoint.of(next(iter(runs.values()))), pd.DataFrame([own["kpis"] for own in runs.values()])
    cost_eur = np.array([view.cost_eur(own) for own in runs.values()])
    stored_eur = np.array([view.stored_eur(own) for own in runs.values()]) * _values_stores(runs)
    leading = {"run": list(runs), "holds": [not breaches_of(own) for own in runs.values()], "own_cost_eur": cost_eur}
    leading["own_saving_eur"] = (cost_eur - stored_eur)[0] - (cost_eur - stored_eur)
    return pd.concat([pd.DataFrame(leading), table.astype(float)], axis=1)


def _bills(runs: Mapping[str, Summary]) -> pd.DataFrame:
    bills = pd.concat({label: bill_table(summary) for label, summary in runs.items()}, names=["run"])
    return bills.reset_index("run").reset_index(drop=True)


def _values_stores(runs: Mapping[str, Summary]) -> bool:
    """The first release did not value what was left in stores."""
    return all("stored_eur" in summary["kpis"] for summary in runs.values())


def _parties(runs: Mapping[str, Summary]) -> pd.DataFrame:
    """A party that the first run lacks has no gain. One that a later run lacks has no row."""
    rows = []
    for label, summary in runs.items():
        for party, own in summary["parties"].items():
            building = summary["buildings"].get(party, {})
            names = {"run": label, "party": party, "role": own["role"], "kind": building.get("kind", party)}
            rows.append({**names, "net_eur": own["net_eur"], **{key: building.get(key, 0.0) for key in BESIDE_MONEY}})
    table = pd.DataFrame(rows)
    if not _values_stores(runs):
        table["stored_eur"] = 0.0
    figures = ["net_eur", *BESIDE_MONEY]
    first = table[table["run"] == next(iter(runs))].set_index("party")[figures]
    change = table[figures] - first.reindex(table["party"]).to_numpy()
    return table.assign(
        gain_eur=change["net_eur"],
        gain_after_wear_eur=change["net_eur"] - change["wear_eur"] + change["stored_eur"],
        **{f"extra_{key}": change[key] for key in BESIDE_MONEY},
    )


def _summary(runs: Mapping[str, Summary]) -> Summary:
    (baseline, first), *others = runs.items()
    notes = [f"{label}: {words}" for label, own in runs.items() for words in own["foresight"]]
    notes += [f"Warning: {warning}" for own in runs.values() for warning in own.get("warnings", [])]
    notes += [f"Input: {repair}" for own in runs.values() for repair in own["repairs"]]
    synthetic = {name for own in runs.values() for name, source in own["sources"].items() if source == "synthetic"}
    return {
        "name": " and ".join(dict.fromkeys(own["name"] for own in runs.values())),
        "baseline": baseline,
        "differences": [f'"{label}" has {words}.' for label, own in others for words in _differences(first, own)],
        "notes": list(dict.fromkeys(notes)),
        "sources": first["sources"] | dict.fromkeys(sorted(synthetic), "synthetic"),
        "scenario": first["scenario"],
        "runs": {label: _of_one_run(own) for label, own in runs.items()},
    }


def _of_one_run(summary: Summary) -> Summary:
    breaches = by_kind(breaches_of(summary))
    return {"holds": not breaches, "breaches": breaches, **{key: summary[key] for key in ("scenario", "checksums")}}


def _differences(first: Summary, other: Summary) -> list[str]:
    found = []
    if first["scenario"]["seed"] != other["scenario"]["seed"]:
        found.append("another seed, so its synthetic loads, weather and prices differ")
    if first["scenario"]["location"] != other["scenario"]["location"]:
        found.append("another location, so another sun")
    for key, words in {"weather": "weather", "day_ahead": "day-ahead prices", "imbalance": "imbalance prices"}.items():
        if _source(first, key) != _source(other, key):
            found.append(f"other {words}")
    ours, theirs = first["buildings"], other["buildings"]
    if unshared := sorted(ours.keys() ^ theirs.keys()):
        found.append(f"other buildings: only one of the runs has {_some(unshared)}")
    loads_kwh = {
        name: (ours[name].get("load_kwh", 0), theirs[name].get("load_kwh", 0)) for name in ours if name in theirs
    }
    if changed := [name for name, pair in loads_kwh.items() if not math.isclose(*pair, rel_tol=1e-9, abs_tol=1e-6)]:
        found.append(f"another fixed load in {_some(changed)}")
    return found


def _source(summary: Summary, key: str) -> object:
    """A data file by its content and by how it is read, wherever it was."""
    source = summary["scenario"]["data"][key]
    return source and {**source, "file": sorted(summary["checksums"].get(file, file) for file in source["file"])}


def _some(names: list[str]) -> str:
    return ", ".join(names[:LISTED]) + (f" and {len(names) - LISTED} more" if len(names) > LISTED else "")
