"""What a study found, in a few sentences and tables. The terminal and the report show the same."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from market_sim.report.assumptions import period, synthetic_data
from market_sim.report.formats import counted, euros, number, percent
from market_sim.report.words import capitalised, value_words
from market_sim.results.study import Study

AXES = {
    "peak": ("peak_kw", "Peak (kW)"),
    "co2": ("co2_kg", "CO2 (kg)"),
    "self-sufficiency": ("self_sufficiency", "Self-sufficiency (%)"),
}
AS_GOOD = 1e-5
"""Figures this close differ only by the solver's tolerance."""
STRATEGY_NAMES = {"full_knowledge": "Full knowledge", "two_stage": "Two-stage", "mean_value": "Mean value"}


@dataclass(frozen=True)
class Digest:
    title: str
    period: str
    answers: list[str]
    tables: dict[str, pd.DataFrame]
    caveats: list[str]


def pareto_digest(study: Study) -> Digest:
    front, answers = study["front"], []
    has_sizes = front["battery_kwh"].nunique() > 1
    for size_kwh, own in front.groupby("battery_kwh"):
        for objective in study.summary["against"]:
            sentence = _trade(own, objective)
            answers.append(f"With {round(size_kwh, 1):,g} kWh of battery: {sentence}" if has_sizes else sentence)
    columns = {"battery_kwh": "Battery (kWh)"} if has_sizes else {}
    columns |= {"point": "Point", "cost_eur": "Cost (EUR)", "bill_eur": "Bill (EUR)", **dict(AXES.values())}
    table = in_percent(front)[list(columns)].rename(columns=columns)
    return _digest(study, "Pareto front", answers, {"The front, cheapest first": table})


def in_percent(front: pd.DataFrame) -> pd.DataFrame:
    return front.assign(self_sufficiency=100 * front["self_sufficiency"])


def _trade(front: pd.DataFrame, objective: str) -> str:
    column, cheapest = AXES[objective][0], front.iloc[0]
    best_value = front[column].max() if objective == "self-sufficiency" else front[column].min()
    # The front is by rising cost, so this is the cheapest of the points that reach the best.
    best = front[np.isclose(front[column], best_value, rtol=AS_GOOD, atol=AS_GOOD, equal_nan=True)].iloc[0]
    subject, words = {
        "peak": ("the peak", lambda kw: f"{number(kw)} kW"),
        "co2": ("CO2", lambda kg: f"{number(kg)} kg"),
        "self-sufficiency": ("self-sufficiency", percent),
    }[objective]
    opening = f"The cheapest plan costs {euros(cheapest['cost_eur'])}, with {subject} at {words(cheapest[column])}."
    if best["point"] == cheapest["point"]:
        return f"{opening} No dearer plan does better."
    extra_eur = best["cost_eur"] - cheapest["cost_eur"]
    return f"{opening} The best found, {words(best[column])}, costs {euros(extra_eur)} more."


def envelope_digest(study: Study) -> Digest:
    feeder, holding = study["feeder"], study["holding"]
    less_kw, more_kw = feeder["planned_kw"] - feeder["lowest_kw"], feeder["highest_kw"] - feeder["planned_kw"]
    answers = [
        f"With notice, the buildings can take on average {number(less_kw.mean())} kW less than planned "
        f"(at least {number(less_kw.min())}) and {number(more_kw.mean())} kW more (at least {number(more_kw.min())})."
    ]
    columns = {"lowest_kw": "Lowest (kW)", "planned_kw": "Planned (kW)", "highest_kw": "Highest (kW)"}
    by_type = study["assets"].groupby("type")[list(columns)].sum() / len(feeder)
    tables = {
        "Mean band by kind of building": study["kinds"].groupby("kind")[list(columns)].mean().rename_axis("Kind"),
        "Mean part of each type of asset": by_type[by_type.any(axis=1)]
        .rename(index=lambda name: capitalised(value_words(name)))
        .rename_axis("Asset"),
    }
    tables = {title: table.rename(columns=columns) for title, table in tables.items()}
    if len(holding):
        held = holding.groupby(["hours", "time"])[["less_kw", "more_kw"]].sum().groupby("hours").agg(["mean", "min"])
        held.columns = pd.Index(["Less, mean (kW)", "Less, always (kW)", "More, mean (kW)", "More, always (kW)"])
        tables["Held without notice"] = held.rename(index="{:g} h".format).rename_axis("For")
    return _digest(study, "Flexibility envelope", answers, tables)


def stochastic_digest(study: Study) -> Digest:
    summary, costs = study.summary, study["costs"].set_index("strategy")
    answers = [
        f"The best single purchase has an expected cost of {euros(costs.at['two_stage', 'cost_eur'])}, over "
        f"{counted(len(study['outcomes']) // len(costs), 'outcome')} of sun and wind.",
        f"It saves {euros(summary['value_of_stochastic_solution_eur'])} against buying for the mean outcome. "
        f"Knowing the outcome would save {euros(summary['value_of_information_eur'])} more.",
    ]
    columns = {"cost_eur": "Cost (EUR)", "deviation_eur": "Of which deviation (EUR)", "bill_eur": "Bill (EUR)"}
    table = costs[list(columns)].rename(index=STRATEGY_NAMES, columns=columns).rename_axis("Strategy")
    digest = _digest(study, "Purchase under uncertainty", answers, {"Expected cost": table})
    digest.caveats.append(
        f"A shortage is assumed to cost {summary['shortage_eur_per_mwh']:g} EUR/MWh extra, "
        f"and a surplus to lose {summary['surplus_eur_per_mwh']:g} EUR/MWh."
    )
    return digest


def _digest(study: Study, title: str, answers: list[str], tables: dict[str, pd.DataFrame]) -> Digest:
    summary, caveats = study.summary, [*synthetic_data(study.summary), *study.summary["notes"]]
    return Digest(f"{title}: {summary['name']}", period(summary["scenario"]), answers, tables, caveats)
