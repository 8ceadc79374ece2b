"""What `invest` found, in a few sentences and tables. The terminal and the report show the same."""

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

from market_sim.report.assumptions import period
from market_sim.report.digest import Digest
from market_sim.report.findings import breach_sentences
from market_sim.report.formats import MISSING, euros, number
from market_sim.report.words import amount_words, capitalised, dotted_words, party_name
from market_sim.results.study import Study
from market_sim.results.verdict import NEEDS
from market_sim.results.viewpoint import Viewpoint
from market_sim.studies.invest.gains import SOURCES
from market_sim.studies.search.record import search_caveats, sizes_in_words

CASES, GAINS, MEMBERS, WHAT_IF = "Designs", "Where the saving comes from", "What each party gains", "What if"
_FIGURES = {
    "investment_eur": "Investment (EUR)",
    "saving_eur_per_year": "Saving (EUR a year)",
    "npv_eur": "Net present value (EUR)",
}


def invest_digest(study: Study) -> Digest:
    summary, tables = study.summary, {CASES: _figures(study["cases"], _sizes(study, study["cases"]))}
    if summary["shown"]:
        what_if = study["sensitivity"]
        best = {f"Best {name[0].lower()}{name[1:]}": own for name, own in _sizes(study, what_if).items()}
        tables |= {
            GAINS: sources(study).map(lambda eur: number(eur, 0)).to_frame("EUR a year"),
            MEMBERS: _members_table(study),
        }
        tables[WHAT_IF] = _figures(what_if, {"If": what_if["if"]}).drop(columns="Investment (EUR)").assign(**best)
    answers = [_holding(study), *_paying(study)]
    return Digest(f"Investment: {summary['name']}", period(summary["scenario"]), answers, tables, _caveats(study))


def sources(study: Study) -> pd.Series:
    eur = study["sources"].set_index("source")["saving_eur_per_year"]
    return eur[eur.abs() >= 0.5].rename(SOURCES).rename_axis("Source")


def members(study: Study) -> pd.DataFrame:
    """The parties on the feeder that pay, or see a change. Those in the point of view are first."""
    rows = study["members"].sort_values("in_view", ascending=False, kind="stable")
    is_touched = (rows[["saving_eur_per_year", "investment_eur", "over_own_contract_eur_per_year"]].abs() >= 0.5).any(
        axis=1
    )
    rows = rows[is_touched & (rows["in_view"] | ~rows["role"].isin(["external", "tso"]))]
    names = [
        party_name(party, role) + f" ({count:,})" * (count > 1)
        for party, role, count in zip(rows["party"], rows["role"], rows["count"], strict=True)
    ]
    return rows.set_axis(pd.Index(names, name="Party"))


def _members_table(study: Study) -> pd.DataFrame:
    rows = members(study)
    table = _figures(rows.assign(holds=True), {}).drop(columns=["Holds", "Rate of return"])
    if rows["over_own_contract_eur_per_year"].notna().any():
        table["Saving over its own contract (EUR a year)"] = [
            MISSING if math.isnan(eur) else number(eur, 0) for eur in rows["over_own_contract_eur_per_year"]
        ]
    return table


def row_of(study: Study, answer: Any) -> pd.Series:
    """The row of `cases` for a value of `summary["answer"]`."""
    keys, cases = list(study.summary["ranges"]), study["cases"]
    sizes = answer if isinstance(answer, Mapping) else {keys[0]: answer}
    return cases[(cases[keys] == [sizes[key] for key in keys]).all(axis=1)].iloc[0]


def _sizes(study: Study, rows: pd.DataFrame) -> dict[str, list[str]]:
    full = {key: dotted_words(key)[0] for key in study.summary["ranges"]}
    short = {key: words if words.startswith("number") else words.partition(" of ")[0] for key, words in full.items()}
    return {
        capitalised(name): [MISSING if pd.isna(value) else amount_words(key, value) for value in rows[key].tolist()]
        for key, name in (short if len(set(short.values())) == len(short) else full).items()
    }


def _figures(rows: pd.DataFrame, leading: Mapping[str, Any]) -> pd.DataFrame:
    figures = {words: [number(eur, 0) for eur in rows[name]] for name, words in _FIGURES.items()}
    payback = [
        MISSING if not eur > 0 else "never" if math.isnan(years) else number(years, 1)
        for years, eur in zip(rows["payback_years"], rows["investment_eur"], strict=True)
    ]
    last = {"Payback (years)": payback, "Rate of return": [_percent(rate) for rate in rows["irr"]]}
    return pd.DataFrame({**leading, "Holds": rows["holds"], **figures, **last})


def _percent(rate: float) -> str:
    return MISSING if math.isnan(rate) else f"{number(100 * rate, 1)}%"


def _words(study: Study, row: pd.Series) -> str:
    return sizes_in_words({key: float(row[key]) for key in study.summary["ranges"]})


def _holding(study: Study) -> str:
    summary, cases, zone = study.summary, study["cases"], study.summary["scenario"]["timezone"]
    baseline, smallest = summary["baseline"], summary["answer"]["smallest_holding"]
    if smallest is None:
        found = breach_sentences(summary["breaches"][-1], zone) or f"Its run failed: {cases['error'].iloc[-1]}"
        words = (
            f"No size holds, of the {len(cases)} that were tried. With the largest ({_words(study, cases.iloc[-1])}): "
        )
        lasting = [kind for kind in NEEDS if all(kind in own.split(", ") for own in cases["breaches"])]
        flags = " ".join(f"--ignore {kind}" for kind in lasting)
        return words + found + f" If that is not what this investment is for, add {flags} --overwrite." * bool(lasting)
    if baseline["holds"]:
        words = "It holds without the investment."
        if not cases["holds"].iloc[0]:
            words += f" In the range, the smallest design that holds has {_words(study, row_of(study, smallest))}."
    else:
        words = f"The smallest design that holds has {_words(study, row_of(study, smallest))}."
        if cases["holds"].iloc[0]:
            words += " That is the bottom of the range, so a smaller one may hold too."
        words += f" Without the investment it does not hold. {breach_sentences(baseline['breaches'], zone)}"
    if larger := summary["larger_that_break"]:
        words += f" Larger is not always safer: with {sizes_in_words(larger[0])} it does not hold."
    return words


def _paying(study: Study) -> list[str]:
    summary, answer = study.summary, study.summary["answer"]
    if not summary["shown"]:
        return [] if answer["best"] is None else ["No purchase that was tried holds, so it is best to buy nothing."]
    row, view = row_of(study, summary["shown"]), Viewpoint.of(summary).words
    if answer["pays"]:
        opening = f"The best for {view} has {_words(study, row)}."
    elif summary["baseline"]["holds"]:
        opening = f"No size pays for {view}, so it is best to buy nothing. The loss is least with {_words(study, row)}."
    else:
        opening = f"No size that holds pays for {view}. The cheapest way to hold has {_words(study, row)}."
    if any(row[key] == high for key, (_, high) in summary["ranges"].items()):
        opening += " That is at the top of the range, so a larger one may do better."
    paragraphs = [f"{opening} {_returns(row, summary['discount_rate'])}"]
    if not summary["baseline"]["holds"] and (smallest := row_of(study, answer["smallest_holding"])).name != row.name:
        paragraphs.append(f"The smallest that holds: {_returns(smallest, summary['discount_rate'])}")
    return paragraphs + _others(study) + _robustness(study)


def _returns(row: pd.Series, discount_rate: float) -> str:
    payback = "does not pay back within its life"
    if not math.isnan(row["payback_years"]):
        payback = f"pays back in {number(row['payback_years'], 1)} years"
    saving_eur = row["saving_eur_per_year"]
    effect = "saves" if saving_eur >= 0 else "raises the bills by"
    rate = "" if math.isnan(row["irr"]) else f", with a rate of return of {_percent(row['irr'])}"
    return (
        f"It costs {euros(row['investment_eur'])}, {effect} {euros(abs(saving_eur))} a year when new, and "
        f"{payback}{rate}. Its net present value at {100 * discount_rate:g}% is {euros(row['npv_eur'])}."
    )


def _others(study: Study) -> list[str]:
    saving_eur = members(study)["saving_eur_per_year"]
    losses = saving_eur[saving_eur <= -0.5].nsmallest(3)
    listed = ", ".join(f"{party} by {euros(-eur)}" for party, eur in losses.items())
    return [f"Worse off each year: {listed}."] if listed else []


def _robustness(study: Study) -> list[str]:
    rows = study["sensitivity"].set_index("if")
    lowest, highest = rows["npv_eur"].idxmin(), rows["npv_eur"].idxmax()
    words = (
        f"With one assumption changed at a time, the net present value runs from {euros(rows.at[lowest, 'npv_eur'])} "
        f"({_lowered(lowest)}) to {euros(rows.at[highest, 'npv_eur'])} ({_lowered(highest)})."
    )
    return [words + "".join(f" With the {_lowered(name)} it does not hold." for name in rows.index[~rows["holds"]])]


def _lowered(words: Any) -> str:
    return f"{words[0].lower()}{words[1:]}"


def _caveats(study: Study) -> list[str]:
    summary, caveats = study.summary, []
    for item in summary["items"]:
        if item["is_price_assumed"]:
            caveats.append(
                f"The price of the {item['name']} is assumed: {price_words(item)}. "
                f"Put a quote in {item['key']}.investment."
            )
        if not summary["baseline"]["holds"] and summary["shown"] and item["capacity_at_end"] < 1:
            caveats.append(
                f"The verdicts are for the {item['name']} when new, with no margin for a harder year. It ends with "
                f"{item['capacity_at_end']:.0%} of its capacity, so for the same capacity then, buy "
                f"{1 / item['capacity_at_end'] - 1:.0%} more."
            )
    if not summary["baseline"]["holds"] and summary["shown"]:
        caveats.append("The saving puts no price on the breaches that the investment ends.")
    if any(key.endswith(".agreement.split") for key in summary["baseline"]["values"]):
        caveats.append("Without the investment nothing is owned, so there the group divides its charges by peak.")
    if summary["price_years"]:
        caveats.append(
            "Other price years keep this period's loads and weather, and have modelled imbalance and intraday prices."
        )
    elif summary["shown"]:
        caveats.append("Every year is taken to be like this period. No other price year was tried.")
    return caveats + search_caveats(summary)


def price_words(item: Mapping[str, Any]) -> str:
    units = {"eur_per_kwh": "EUR a kWh", "eur_per_kw": "EUR a kW", "fixed_eur": "EUR each"}
    return " plus ".join(f"{item[key]:,g} {unit}" for key, unit in units.items() if item.get(key)) or "nothing"
