"""What `host` found, in a few sentences and tables. The terminal and the report show the same."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from market_sim.report.assumptions import period
from market_sim.report.digest import Digest
from market_sim.report.findings import breach_sentences
from market_sim.report.formats import MISSING, euros, number, percent
from market_sim.report.words import amount_words, capitalised, dotted_words
from market_sim.results.study import Study
from market_sim.studies.search.record import kinds_in_words, search_caveats

WAYS, REINFORCING = "The most that holds", "What simple rules would need instead"
NARROWLY = 1.02


def host_digest(study: Study) -> Digest:
    summary, given = study.summary, study.summary["answer"]["way"]
    names = [given, *(name for name in summary["ways"] if name != given)]
    answers = [_way(study, name, summary["ways"][name]) for name in names] + _reinforcing(study)
    tables = {WAYS: _ways(study), REINFORCING: _reinforcement(study)}
    tables = {title: table for title, table in tables.items() if len(table)}
    caveats = search_caveats(summary)
    if summary["set_aside"] and not summary["ignore"]:
        caveats[0] += " The same buildings have that too with no limits at all."
    caveats += _narrow_misses(study)
    return Digest(f"Hosting capacity: {summary['name']}", period(summary["scenario"]), answers, tables, caveats)


def key_of(study: Study) -> str:
    return next(iter(study.summary["ranges"]))


def amount(study: Study, value: Any) -> str:
    if value is None or pd.isna(value):
        return "none"
    if copies := study.summary["copies"]:
        return f"{percent(value)} ({int(value * copies + 0.5):,} of {copies:,})"
    return amount_words(key_of(study), float(value))


def figures(rows: pd.DataFrame) -> dict[str, Any]:
    """The columns of `cases` or `ways` that say something here."""
    columns = {"Peak import (kW)": rows["peak_import_kw"]}
    for name, words, factor in (
        ("peak_export_kw", "Peak export (kW)", 1),
        ("max_loading", "Highest loading (%)", 100),
        ("dso_paid_eur_per_year", "DSO pays (EUR a year)", 1),
        ("spilled_kwh_per_year", "Generation lost (kWh a year)", 1),
    ):
        if (rows[name].abs() >= 0.005).any():
            columns[words] = factor * rows[name]
    if (rows["max_voltage_pu"] - rows["min_voltage_pu"] > 1e-3).any():
        ends = rows[["min_voltage_pu", "max_voltage_pu"]].to_numpy()
        columns["Voltage (pu)"] = [MISSING if pd.isna(low) else f"{low:.3f} to {high:.3f}" for low, high in ends]
    return columns


def _way(study: Study, name: str, found: Mapping[str, Any]) -> str:
    subject, beyond = dotted_words(key_of(study))[0], amount(study, found["first_breaking"])
    cause = breach_sentences(found["binds"], study.summary["scenario"]["timezone"]) or found["error"]
    if found["largest_holding"] is None:
        return f"{name}: no value that was tried holds, not even with the {subject} at {beyond}. {cause}"
    words = f"{name}: it holds with the {subject} at {amount(study, found['largest_holding'])}"
    if found["first_breaking"] is None:
        words += ". That is the top of the range, so more may fit."
    else:
        words += f", and not at {beyond}. {cause}"
    if smaller := found["smaller_that_break"]:
        words += f" Less is not always safer: at {amount(study, smaller[0])} it does not hold."
    return words


def _narrow_misses(study: Study) -> list[str]:
    """A DSO plans on a linear model, so its instrument can miss a rating by the losses alone."""
    cases, margin = study["cases"], study.summary["scenario"]["dso"]["margin"]
    steered = cases[(cases["dso_paid_eur_per_year"] >= 0.005) & cases["max_loading"].between(1, NARROWLY, "right")]
    return [
        f"{name}: at {amount(study, own[key_of(study)].min())} a rating is passed by under {NARROWLY - 1:.0%}. "
        f"A dso.margin above {margin:g} may make that hold."
        for name, own in steered.groupby("way", sort=False)
    ]


def _reinforcing(study: Study) -> list[str]:
    """For the most that any way takes beyond rules, or else for the top of the range."""
    key, needs, ways = key_of(study), _needed(study), study["ways"].dropna(subset="largest_holding")
    beyond = ways[ways["largest_holding"].isin(needs[key])].sort_values("largest_holding", kind="stable")
    if needs.empty:
        return []
    row = needs.iloc[-1] if beyond.empty else needs[needs[key] == beyond["largest_holding"].iloc[-1]].iloc[0]
    opening = f"To take {amount(study, row[key])} under simple rules"
    if pd.isna(row["reinforcement_kva"]):
        return [f"{opening} needs another feeder, as this one cannot carry that at any voltage."]
    parts = [
        f"{number(row['reinforcement_kva'])} kVA more in cables and transformers, at "
        f"{euros(row['reinforcement_eur_per_year'])} a year" * bool(row["reinforcement_kva"]),
        f"{number(row['contract_short_kw'])} kW more under the contract, which is not priced here"
        * bool(row["contract_short_kw"]),
        "a remedy for the voltage, which is not priced here" * (not row["voltage_holds"]),
    ]
    words = f"{opening} needs {', and '.join(filter(None, parts))}."
    if len(beyond) and (paid_eur := beyond["dso_paid_eur_per_year"].iloc[-1]) >= 0.005:
        name = beyond["way"].iloc[-1]
        words += f" Under {name[0].lower()}{name[1:]}, the DSO pays {euros(paid_eur)} a year instead."
    return [words]


def _needed(study: Study) -> pd.DataFrame:
    rows = study["reinforcement"]
    return rows[(rows["reinforcement_kva"] != 0) | (rows["contract_short_kw"] != 0) | ~rows["voltage_holds"]]


def _ways(study: Study) -> pd.DataFrame:
    rows = study["ways"]
    leading = {
        "Way": rows["way"],
        "Holds up to": [amount(study, value) for value in rows["largest_holding"]],
        "What binds": [kinds_in_words(own.partition(",")[0]) or MISSING for own in rows["binds"]],
    }
    return pd.DataFrame(leading | figures(rows))


def _reinforcement(study: Study) -> pd.DataFrame:
    key, rows = key_of(study), _needed(study)
    names = {
        "reinforcement_kva": "Reinforcement (kVA)",
        "reinforcement_eur_per_year": "Its cost (EUR a year)",
        "contract_short_kw": "More under the contract (kW)",
    }
    columns = {words: rows[name] for name, words in names.items() if rows[name].any()}
    columns |= {} if rows["voltage_holds"].all() else {"Voltage holds": rows["voltage_holds"]}
    return pd.DataFrame({capitalised(dotted_words(key)[0]): [amount(study, own) for own in rows[key]], **columns})
