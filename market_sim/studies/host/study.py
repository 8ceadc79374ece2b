"""`host`: how much a feeder or a contract takes, under rules and with smart control."""

import math
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from market_sim.errors import InputError
from market_sim.results.study import Progress, Study, StudyFolder
from market_sim.scenario.loading import ScenarioLike, load_scenario
from market_sim.studies.host.ways import RULES, not_the_feeders_doing, ways_of
from market_sim.studies.search.edge import Edge
from market_sim.studies.search.judge import Judge
from market_sim.studies.search.record import case_row, search_summary
from market_sim.studies.search.steps import copies_shared, spread_over, values_to_try
from market_sim.sweeps.design import Range, case_of
from market_sim.sweeps.trials import Machines, Trials, Values

TABLES = ("cases", "ways", "reinforcement")
YEAR_DAYS, SCREENED_DAYS = 365, 14
_PEAKS = ("peak_import_kw", "peak_export_kw", "max_loading", "max_voltage_pu")


def host(
    scenario: ScenarioLike,
    vary: Mapping[str, Range],
    out: str | Path | None = None,
    *,
    instruments: Sequence[str] = (),
    seeds: int = 3,
    ignore: Collection[str] = (),
    workers: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> Study:
    """Searches the largest value of one dotted key with which the scenario holds. `vary` maps it to (low, high).

    `summary["answer"]["largest_holding"]` is that value for the scenario as it is, or None. The table `ways` sets it
    beside the value under simple rules, and with each of the DSO's `instruments`. The other tables are `cases` and
    `reinforcement`. The other arguments are as for `invest`.
    """
    if len(vary) != 1:
        raise InputError(f"host searches one key, as KEY=LOW:HIGH, and got {len(vary)}")
    base = load_scenario(scenario)
    ((key, values),) = values_to_try(base, vary).items()
    if values[0] == 0 and case_of(base, {key: values[0]}).error:
        # Such as a count that leaves no building at all.
        values = values[1:]
    ways, as_given = ways_of(base, [instruments] if isinstance(instruments, str) else instruments)
    trials = Trials(base, [], progress)
    judge = Judge(trials, seeds, ignore, not_the_feeders_doing(base))
    trials.days_expected = len(ways) * ((3 * seeds + 2) * base.days + 8 * seeds * min(base.days, SCREENED_DAYS))
    lines = {name: [{key: value, **way} for value in reversed(values)] for name, way in ways.items()}
    question = {"vary": {key: values}, "ways": ways, "seeds": seeds, "ignore": sorted(ignore)}
    must_run = [lines[RULES][-1], *(line[0] for line in lines.values())]
    with trials.opened("host", question, out, overwrite, Machines(workers, scheduler), must_run):
        _scout(judge, lines[RULES])
        found = {name: _search(judge, key, line) for name, line in lines.items()}
        taken = {values[-1], *(own["largest_holding"] for own in found.values())} - {None}
        on_rules = [case for case in reversed(lines[RULES]) if case[key] in taken]
        judge.run(on_rules, [judge.seeds[:1]] * len(on_rules))
        cases = {name: [case for case in reversed(line) if case in judge.cases] for name, line in lines.items()}
        answer = found[as_given]
        largest = {key: answer["largest_holding"], **ways[as_given]}
        summary = search_summary(judge, {key: values}, [case for own in cases.values() for case in own], largest) | {
            "answer": {"largest_holding": answer["largest_holding"], "way": as_given},
            "ways": found,
            "copies": copies_shared(base, key),
            "set_aside": judge.set_aside(largest),
        }
        rows = [{"way": name, key: case[key], **_figures(judge, case)} for name, own in cases.items() for case in own]
        table = pd.DataFrame(rows).astype({"error": "string", "holds": "boolean"})
        tables = {
            "cases": table,
            "ways": _ways(found, table, key),
            "reinforcement": _reinforcement(judge, key, on_rules),
        }
        return StudyFolder(out, TABLES, overwrite=True).save(Study.of("host", summary, tables), _report)


def _scout(judge: Judge, line: Sequence[Values]) -> None:
    """The hardest weeks are those of the highest value under rules, or of a lower one if the voltage collapses."""
    position = 0
    while True:
        judge.run([line[position]], [judge.seeds[:1]])
        if not judge.records(line[position])[judge.seeds[0]].get("collapsed") or position == len(line) - 1:
            break
        position = (position + len(line)) // 2
    judge.learn_from(line[position])


def _search(judge: Judge, key: str, line: Sequence[Values]) -> dict[str, Any]:
    edge = Edge(judge, line, spread_over(len(line), 4))
    position = edge.find()
    beyond = None if position == 0 else line[-1 if position is None else position - 1]
    broken = {*edge.broken_in_weeks, *(n for n, case in enumerate(line) if judge.holds(case) is False)}
    return {
        "largest_holding": None if position is None else line[position][key],
        "first_breaking": beyond and beyond[key],
        "binds": judge.breaches(beyond) if beyond else [],
        "error": beyond and judge.error(beyond),
        "smaller_that_break": [line[n][key] for n in sorted(broken) if position is not None and n > position],
    }


def _figures(judge: Judge, case: Values) -> dict[str, Any]:
    """Peaks are the worst over the seeds that were run, and amounts the mean."""
    records = judge.records(case)
    runs = pd.DataFrame([own["measures"] for own in records.values() if own["status"] == "ok"], dtype=float)
    runs = runs.reindex(columns=[*_PEAKS, "min_voltage_pu", "own_cost_eur", "dso_paid_eur", "spilled_kwh"])
    runs["dso_paid_eur"] = [_dso_paid_eur(own) for own in records.values() if own["status"] == "ok"]
    yearly = runs[["own_cost_eur", "dso_paid_eur", "spilled_kwh"]].mean() * YEAR_DAYS / judge.trials.base.days
    return {
        "holds": judge.holds(case),
        "seeds": len(records),
        **case_row(judge, case),
        **runs[list(_PEAKS)].max().to_dict(),
        "min_voltage_pu": runs["min_voltage_pu"].min(),
        **yearly.add_suffix("_per_year").to_dict(),
    }


def _dso_paid_eur(record: Mapping[str, Any]) -> float:
    received_eur = record["detail"]["parties"]["dso"]["by_category_eur"]
    return -sum(received_eur.get(name, 0.0) for name in ("congestion", "congestion_penalty", "curtailment"))


def _ways(found: Mapping[str, Mapping[str, Any]], cases: pd.DataFrame, key: str) -> pd.DataFrame:
    rows = [
        {
            "way": name,
            "largest_holding": math.nan if own["largest_holding"] is None else own["largest_holding"],
            "binds": ", ".join(breach["what"] for breach in own["binds"]),
        }
        for name, own in found.items()
    ]
    at_answer = cases.drop(columns=["holds", "breaches", "error"]).rename(columns={key: "largest_holding"})
    table = pd.DataFrame(rows).astype({"largest_holding": float})
    return table.merge(at_answer.astype({"largest_holding": float}), how="left")


def _reinforcement(judge: Judge, key: str, cases: Sequence[Values]) -> pd.DataFrame:
    """Under rules, with the first seed."""
    rows = []
    for case in cases:
        record = judge.records(case)[judge.seeds[0]]
        measures, breaches = record.get("measures", {}), {own["what"]: own for own in record.get("breaches", [])}
        contracts_kw = [breaches[kind]["worst"] for kind in ("group_limit", "connection") if kind in breaches]
        rows.append(
            {
                key: case[key],
                **{name: measures.get(name, np.nan) for name in ("reinforcement_kva", "reinforcement_eur_per_year")},
                "contract_short_kw": max(contracts_kw, default=0.0) if measures else np.nan,
                "voltage_holds": bool(measures) and not breaches.keys() & {"undervoltage", "overvoltage"},
            }
        )
    return pd.DataFrame(rows)


def _report(study: Study) -> str:
    from market_sim.studies.host.report import host_report

    return host_report(study)
