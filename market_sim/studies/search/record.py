"""What `invest` and `host` both store of a search, and say about it."""

from collections.abc import Mapping, Sequence
from typing import Any

from market_sim.report.findings import breach_sentences
from market_sim.report.formats import counted
from market_sim.report.words import amount_words, dotted_words
from market_sim.results.verdict import BREACH_KINDS
from market_sim.studies.search.judge import Judge
from market_sim.sweeps.trials import Values

Summary = Mapping[str, Any]
WHOLE_YEAR_DAYS = 360


def search_summary(
    judge: Judge, values: Mapping[str, Sequence[float]], cases: Sequence[Values], described: Values | None
) -> dict[str, Any]:
    """The assumptions are those of the `described` case if it was run, and else of the last."""
    trials = judge.trials
    records = [own for case in (*cases, described) if case for own in reversed(judge.records(case).values())]
    good = [own for own in records if own["status"] == "ok"]
    return {
        "name": trials.base.name,
        "ranges": {key: [own[0], own[-1]] for key, own in values.items()},
        "steps": {
            key: float(f"{own[min(2, len(own) - 1)] - own[min(2, len(own) - 1) - 1]:.6g}")
            for key, own in values.items()
        },
        "seeds": judge.seeds,
        "ignore": sorted(judge.ignore),
        "weeks": judge.week_dates() if judge.has_screened else [],
        "runs": trials.done,
        "reused": trials.reused,
        "errors": list(dict.fromkeys(own["error"] for own in records if own["error"] and not own.get("collapsed"))),
        "caveats": list(dict.fromkeys(caveat for own in good for caveat in own["caveats"])),
        "assumptions": good[-1]["assumptions"] if good else {},
        "scenario": trials.base.model_dump(mode="json"),
        "checksums": trials.parcel.checksums,
    }


def case_row(judge: Judge, case: Values) -> dict[str, Any]:
    return {"breaches": ", ".join(own["what"] for own in judge.breaches(case)), "error": judge.error(case)}


def sizes_in_words(sizes: Values) -> str:
    return ", ".join(f"the {dotted_words(key)[0]} at {amount_words(key, value)}" for key, value in sizes.items())


def kinds_in_words(kinds: str) -> str:
    """Of a cell in the column `breaches`."""
    return "; ".join(BREACH_KINDS[kind].words for kind in kinds.split(", ") if kind)


def search_caveats(summary: Summary) -> list[str]:
    scenario, caveats = summary["scenario"], []
    if summary["set_aside"]:
        caveats.append(f"Broken, but not counted: {breach_sentences(summary['set_aside'], scenario['timezone'])}")
    caveats += [
        f"Warning: a run failed, and its case counts as not holding: {error}" for error in summary["errors"][:3]
    ]
    if scenario["days"] < WHOLE_YEAR_DAYS:
        caveats.append(
            f"Warning: only {counted(scenario['days'], 'day')} were simulated. Yearly amounts are scaled up from "
            "them, and other seasons may not hold. Before you decide, run a whole year."
        )
    return caveats + summary["caveats"]


def search_assumptions(summary: Summary) -> dict[str, str]:
    ranges = [
        f"{dotted_words(key)[0]} from {amount_words(key, low)} to {amount_words(key, high)}, "
        f"in steps of {amount_words(key, summary['steps'][key])}"
        for key, (low, high) in summary["ranges"].items()
    ]
    weeks = f" Values were screened on the weeks from {', '.join(summary['weeks'])}." * bool(summary["weeks"])
    seeds = f"{counted(len(summary['seeds']), 'seed')} from {summary['seeds'][0]}. A case holds if it does with each."
    ignored = {"Not counted": kinds_in_words(", ".join(summary["ignore"]))} if summary["ignore"] else {}
    return {
        "Searched": f"The {'; the '.join(ranges)}.{weeks} Each case that is listed was run for the whole period.",
        "Replications": seeds,
        **ignored,
    }
