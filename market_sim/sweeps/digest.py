"""What a sweep found, in a few sentences and tables. The terminal and the report show the same."""

from typing import Any

import pandas as pd

from market_sim.report.assumptions import period
from market_sim.report.digest import Digest
from market_sim.report.findings import breach_sentences, cost_sentence, winner_and_loser
from market_sim.report.formats import MISSING, counted, euros, number
from market_sim.report.words import amount_words, capitalised, dotted_words, party_name
from market_sim.results.study import Study
from market_sim.results.viewpoint import Viewpoint
from market_sim.scenario.schema import STANDING_PARTIES

COST = "own_cost_eur"
HEADLINES = {
    COST: ("Cost", "EUR"),
    "peak_import_kw": ("Peak import", "kW"),
    "over_limit_kwh": ("Beyond group limits", "kWh"),
    "overload_kwh": ("Overload", "kWh"),
    "comfort_violation_kh": ("Discomfort", "K h"),
    "ev_shortfall_kwh": ("Missing from EVs", "kWh"),
    "co2_kg": ("CO2", "kg"),
}
PRICE_OF_CHEAPNESS = ("overload_kwh", "comfort_violation_kh", "ev_shortfall_kwh")
_OUTSIDE = [party_name(party, role) for party, role in STANDING_PARTIES.items() if role == "external"]
NO_SPREAD = 1e-9
MOST_CASES_SHOWN = 20
MOST_ERRORS_SHOWN = 3


def sweep_digest(study: Study) -> Digest:
    summary, tables = study.summary, {}
    if summary["failed"] < summary["runs"]:
        shown = shown_cases(study)
        some = "" if len(shown) == len(summary["cases"]) else f": the first case and the {len(shown) - 1} best"
        tables[f"Means{some}"] = overview(study).loc[shown]
    size = f"{counted(len(summary['cases']), 'case')} with {counted(len(summary['seeds']), 'seed')}"
    varies_period = {"start", "days"} & summary["cases"][0].keys()
    subtitle = size if varies_period else f"{size}, {period(summary['scenario'])}"
    return Digest(f"Sweep: {summary['name']}", subtitle, _answers(study), tables, _caveats(study))


def measure(study: Study, table: str, name: str) -> pd.DataFrame:
    """One measure of `means` or `differences`, by case."""
    rows = study[table]
    return rows[rows["measure"] == name].set_index("case")


def party_gains(study: Study) -> pd.DataFrame:
    """By case and party: the mean change in what it receives less pays, against the first case."""
    rows = study["differences"]
    gains = rows[rows["measure"].str.startswith("net_eur.")].pivot(index="case", columns="measure", values="mean")
    return gains.rename(columns=_party)


def _party(measure_name: str) -> str:
    role, _, party = measure_name.removeprefix("net_eur.").partition(".")
    return party_name(party or role, role)


def shown_cases(study: Study) -> list[int]:
    """The first, and the cheapest of the others, with those that hold before those that do not."""
    cases = pd.DataFrame({"breaks": ~holding(study), "cost": measure(study, "means", COST)["mean"]})
    return [1, *sorted(cases.drop(1).sort_values(["breaks", "cost"], kind="stable").index[: MOST_CASES_SHOWN - 1])]


def holding(study: Study) -> pd.Series:
    """By case: whether it holds with every seed."""
    return _seeds_that_hold(study) == len(study.summary["seeds"])


def _seeds_that_hold(study: Study) -> pd.Series:
    return study["results"].groupby("case")["holds"].sum().astype(int)


def short_names(study: Study) -> dict[str, str]:
    """Each key in words, without its owner where that tells the keys apart."""
    full = {key: dotted_words(key)[0] for key in study.summary["cases"][0]}
    short = {
        key: words.partition(" of ")[0] if not words.startswith("number") else words for key, words in full.items()
    }
    return next((names for names in (short, full) if len(set(names.values())) == len(full)), {key: key for key in full})


def label(key: str, value: Any) -> str:
    if value is None:
        return "default"
    return amount_words(key, float(f"{value:.6g}") if isinstance(value, float) else value)


def describe(study: Study, case: int) -> str:
    names, values = short_names(study), study.summary["cases"][case - 1]
    return ", ".join(f"{names[key]} {label(key, value)}" for key, value in values.items())


def overview(study: Study) -> pd.DataFrame:
    cost, change = measure(study, "means", COST), measure(study, "differences", COST)
    cases = study.summary["cases"]
    columns: dict[str, Any] = {
        capitalised(name): [label(key, own[key]) for own in cases] for key, name in short_names(study).items()
    }
    seeds = len(study.summary["seeds"])
    columns["Holds"] = [
        "yes" if held == seeds else MISSING if held == runs else "no" if not held else f"no: {held} of {seeds} seeds"
        for held, runs in zip(_seeds_that_hold(study), cost["runs"], strict=True)
    ]
    if study.summary["failed"]:
        columns["Runs"] = cost["runs"]
    columns["Cost (EUR)"] = [_with_margin(row) for _, row in cost.iterrows()]
    if len(change):
        columns["Against case 1 (EUR)"] = [MISSING, *(_with_margin(row, signed=True) for _, row in change.iterrows())]
    for name in ("peak_import_kw", "over_limit_kwh", *PRICE_OF_CHEAPNESS):
        if (means := measure(study, "means", name)["mean"]).any():
            columns["{} ({})".format(*HEADLINES[name])] = means
    return pd.DataFrame(columns, index=cost.index).rename_axis("Case")


def _with_margin(row: pd.Series, signed: bool = False) -> str:
    decimals, margin = 2 if abs(row["mean"]) < 1000 else 0, row["high"] - row["mean"]
    mean = number(row["mean"], decimals, signed)
    return f"{mean} \N{PLUS-MINUS SIGN} {number(margin, decimals)}" if margin > NO_SPREAD else mean


def _answers(study: Study) -> list[str]:
    summary, failed = study.summary, study["results"].query("status == 'failed'")
    answers = [] if len(failed) == summary["runs"] else [_verdict(study), *_cheapest(study)]
    if len(failed):
        answers.append(f"{len(failed):,} of {counted(summary['runs'], 'run')} failed. The same command tries again.")
        for _, row in failed.drop_duplicates("error").head(MOST_ERRORS_SHOWN).iterrows():
            answers.append(f"Case {row['case']}, seed {row['seed']}: {row['error']}")
    return answers


def _verdict(study: Study) -> str:
    summary, holds = study.summary, holding(study)
    broken = [case for case, breaches in enumerate(summary["breaches"], start=1) if breaches]
    if len(holds) == 1:
        words = "It holds." if holds.all() else "It does not hold." if broken else "It holds in the runs that ended."
    elif holds.all() or not holds.any():
        words = "Every case holds." if holds.all() else "No case holds, so none is recommended."
    else:
        words = f"{holds.sum():,} of {len(holds):,} cases {'holds' if holds.sum() == 1 else 'hold'}."
    if not broken:
        return words
    case = int(measure(study, "means", COST)["mean"][broken].idxmin())
    sentences = breach_sentences(summary["breaches"][case - 1], summary["scenario"]["timezone"])
    if len(holds) == 1:
        return f"{words} {sentences}"
    which = "is the cheapest that does not hold" if len(broken) > 1 else "does not hold"
    return f"{words} Case {case} ({describe(study, case)}) {which}. {sentences}"


def _cheapest(study: Study) -> list[str]:
    cost, change = measure(study, "means", COST), measure(study, "differences", COST)
    if len(cost) == 1:
        return [cost_sentence(Viewpoint.of(study.summary), cost.at[1, "mean"])]
    # A case that lacks runs is not known to hold, and its mean is over other seeds.
    ranked = cost[holding(study)]
    if ranked.empty:
        return []
    best, among = int(ranked["mean"].idxmin()), "" if len(ranked) == len(cost) else " that holds"
    sentences = [f"Case {best} ({describe(study, best)}) is the cheapest{among}."]
    sentences.append(cost_sentence(Viewpoint.of(study.summary), cost.at[best, "mean"]))
    if best != 1 and change.at[best, "runs"]:
        sentences.append(_saving(study, change.loc[best]))
        sentences[-1] += winner_and_loser(party_gains(study).loc[best].drop(_OUTSIDE, errors="ignore"))
        for name in PRICE_OF_CHEAPNESS:
            if (more := measure(study, "differences", name)["mean"].get(best, 0.0)) >= 0.01:
                words, unit = HEADLINES[name]
                sentences.append(f"{words} rises by {number(more)} {unit}.")
    return [" ".join(sentences)]


def _saving(study: Study, change: pd.Series) -> str:
    words = f"That is {euros(abs(change['mean']))} {'more' if change['mean'] > 0 else 'less'} than in case 1"
    words += f" ({describe(study, 1)})"
    if not change["high"] - change["low"] > NO_SPREAD:
        return f"{words}."
    interval = f"{words}, with a 95% interval for the saving of {euros(-change['high'])} to {euros(-change['low'])}"
    return f"{interval}, so it may be chance." if change["low"] <= 0 <= change["high"] else f"{interval}."


def _caveats(study: Study) -> list[str]:
    summary, cost = study.summary, measure(study, "means", COST)
    caveats = list(summary["caveats"])
    if len(summary["seeds"]) == 1:
        caveats.append("With one seed there are no confidence intervals. Add replications with --seeds.")
    elif (cost["high"] - cost["low"]).max() <= NO_SPREAD:
        caveats.append("Every seed gave the same cost, so the intervals say nothing about other weather or prices.")
    else:
        caveats.append("\N{PLUS-MINUS SIGN} is the 95% interval over the seeds. It covers chance, not model error.")
    if "days" in summary["cases"][0]:
        caveats.append("The cases differ in length, and their totals are not per day.")
    return caveats
