"""The answer of a run, in sentences and key figures: whether it holds, what was broken, and who pays."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from agents.assets.base import UNIT_TYPES
from agents.world.timeline import PTU_H
from market_sim.report.blocks import Figure
from market_sim.report.formats import counted, euros, number, percent
from market_sim.results.verdict import BREACH_KINDS, Breach, breaches_of, by_kind
from market_sim.results.viewpoint import Viewpoint

Summary = Mapping[str, Any]
NEGLIGIBLE = 0.05
"""In kWh or kelvin-hours: what would show as 0.0."""
_BREACHES = {
    "over_limit_kwh": "went beyond an aggregator's group limit",
    "over_connection_kwh": "went beyond a building's connection limit",
    "curtailed_kwh": "was curtailed by the DSO",
    "flex_shortfall_kwh": "of ordered flexibility was not delivered",
    "capacity_shortfall_kwh": "of reserve capacity, counted as kW times hours, was sold and not there",
    "afrr_shortfall_kwh": "of called aFRR was not delivered",
}
_MOMENTS = {"worst_at": "Worst on", "first": "First", "last": "Last"}
_OTHER_BANDS = {"tank_violation_kh": "Tanks are too cold", "refrigeration_violation_kh": "Cooled goods are too warm"}


def verdict_answer(summary: Summary) -> str:
    """The first sentence of every answer."""
    if breaches := breaches_of(summary):
        return f"Does not hold. {breach_sentences(by_kind(breaches), summary['scenario']['timezone'])}"
    return "Holds: no limit, rating, voltage band, EV target or comfort band was broken."


def breach_sentences(kinds: Sequence[Breach], timezone: str) -> str:
    """One sentence for each entry of `by_kind`."""
    return " ".join(_breach_sentence(breach, timezone) for breach in kinds)


def breach_table(breaches: Sequence[Breach], timezone: str) -> pd.DataFrame:
    rows = [
        {
            "What": BREACH_KINDS[own["what"]].words,
            "Where": own["where"],
            "Quarter-hours": own["ptus"],
            "In all": _amount(own["amount"], own["unit"]),
            "At worst": _amount(own["worst"], own["worst_unit"]),
            **{words: _local(own[key], timezone) for key, words in _MOMENTS.items()},
        }
        for own in breaches
        if own["where"] is not None
    ]
    return pd.DataFrame(rows)


def _breach_sentence(breach: Breach, timezone: str) -> str:
    words, amount = BREACH_KINDS[breach["what"]].words, _amount(breach["amount"], breach["unit"])
    if breach["where"] is None:
        return f"{words}." if breach["unit"] == "pu h" else f"{words}: {amount}."
    places = f"{breach['places']:,} places, most at " * (breach["places"] > 1)
    return (
        f"{words} at {places}{breach['where']}: {f'{amount} in ' * (breach['unit'] != 'pu h')}"
        f"{counted(breach['ptus'], 'quarter-hour')}, at worst by {_amount(breach['worst'], breach['worst_unit'])} "
        f"on {_local(breach['worst_at'], timezone)}."
    )


def _amount(value: float, unit: str) -> str:
    return f"{number(value, 4 if value < 0.01 else None)} {unit}"


def _local(time: str, timezone: str) -> str:
    return f"{pd.Timestamp(time).tz_convert(timezone):%a %d %b %Y %H:%M}"


def cost_answer(summary: Summary) -> str:
    view = Viewpoint.of(summary)
    return cost_sentence(view, view.cost_eur(summary))


def cost_sentence(view: Viewpoint, cost_eur: float) -> str:
    noun = "cost" if cost_eur >= 0 else "gain"
    return f"The {noun} for {view.words} is {euros(abs(cost_eur))}, with battery wear and without investment."


def winner_and_loser(gain_eur: pd.Series) -> str:
    """A saving is often another party's loss, so the answer names both ends."""
    ends = {"gain": gain_eur.nlargest(1), "loss": -gain_eur.nsmallest(1)}
    return "".join(
        f" The largest {noun} is that of {party}: {euros(eur)}."
        for noun, end in ends.items()
        for party, eur in end.items()
        if eur >= 0.005
    )


def money_answer(summary: Summary) -> str:
    kpis, count = summary["kpis"], len(summary["buildings"])
    who = "The building" if count == 1 else f"The {count:,} buildings"
    sentences = [f"{who} {_gains(kpis['building_net_eur'], count, 'receive')} in all."]
    others = []
    for role, noun in {"aggregator": "aggregator", "brp": "BRP", "dso": "DSO"}.items():
        parties = sum(own["role"] == role for own in summary["parties"].values())
        if abs(eur := kpis[f"{role}_net_eur"]) >= 0.005:
            others.append(f"the {noun}{'s' * (parties > 1)} {_gains(eur, parties, 'gain')}")
    if others:
        listed = _listed(others)
        sentences.append(f"{listed[0].upper()}{listed[1:]}.")
    if kpis["wear_eur"] >= 0.005:
        sentences.append(f"Battery wear costs the owners another {euros(kpis['wear_eur'])}.")
    return " ".join(sentences)


def grid_answer(summary: Summary) -> str:
    kpis, grid = summary["kpis"], summary["scenario"]["grid"]
    breaches = [f"{number(kpis[name], 1)} kWh {words}" for name, words in _BREACHES.items() if _counts(kpis, name)]
    after = f" {_listed(breaches)}." if breaches else ""
    ratings = [branch["rating_kva"] for branch in summary["feeder"]["branches"].values()]
    if is_rated(summary) and None in ratings:
        after += f" Loading was not checked on {counted(ratings.count(None), 'branch', 'branches')} without a rating."
    if not summary["feeder"]["branches"]:
        return f"This scenario has no feeder, so the grid was not checked.{after}"
    if kpis["overload_ptus"]:
        loading = (
            f"it is overloaded for {_hours(kpis['overload_ptus'])}, by {number(kpis['overload_kwh'])} kWh in all, "
            f"and the highest loading is {number(100 * kpis['max_loading'], 1)}%"
        )
    elif is_rated(summary):
        loading = f"the highest loading is {percent(kpis['max_loading'])}"
    else:
        loading = "no line or transformer has a rating"
    voltage = (
        f"Voltage runs from {kpis['min_voltage_pu']:.3f} to {kpis['max_voltage_pu']:.3f} pu, "
        f"{'inside' if _voltage_holds(kpis) else 'outside'} the band of "
        f"{grid['min_voltage_pu']:g} to {grid['max_voltage_pu']:g}."
    )
    if (unbalance := kpis.get("max_unbalance")) is not None:
        voltage += f" These are the worst of the three phases, and the highest voltage unbalance is {unbalance:.1%}."
    verdict = "The grid holds" if _voltage_holds(kpis) and not kpis["overload_ptus"] else "The grid does not hold"
    if not _voltage_holds(kpis) and not kpis["overload_ptus"]:
        return f"{verdict}: {voltage[0].lower()}{voltage[1:]} {loading[0].upper()}{loading[1:]}.{after}"
    return f"{verdict}: {loading}. {voltage}{after}"


def comfort_answer(summary: Summary) -> str:
    kpis, buildings = summary["kpis"], summary["buildings"]
    if _counts(kpis, "comfort_violation_kh"):
        worst = max(buildings, key=lambda name: buildings[name]["comfort_violation_kh"])
        affected = sum(own["comfort_violation_kh"] > 0.005 for own in buildings.values())
        verdict = "does not hold throughout" if _is_uncomfortable(summary) else "holds within the tolerance"
        sentences = [
            f"Comfort {verdict}: {number(kpis['comfort_violation_kh'], 1)} kelvin-hours fall outside "
            f"the temperature bands, in {counted(max(affected, 1), 'building')}. "
            f"The worst is {worst}, with {number(buildings[worst]['comfort_violation_kh'], 1)}."
        ]
    elif _reports(summary, "comfort_violation_kh"):
        sentences = ["Comfort holds: temperatures stay inside their bands."]
    else:
        sentences = ["No building has a temperature band, so comfort was not at stake."]
    for name, words in shortfalls(kpis).items():
        sentences.append(f"{words}: {number(kpis[name], 1)} kWh.")
    for name, words in _OTHER_BANDS.items():
        if _counts(kpis, name):
            sentences.append(f"{words} for {number(kpis[name], 1)} kelvin-hours.")
    if "ev_shortfall_kwh" in kpis and not _counts(kpis, "ev_shortfall_kwh"):
        sentences.append("No EV left short of its target.")
    return " ".join(sentences)


def shortfalls(kpis: Mapping[str, Any]) -> dict[str, str]:
    """What assets failed to deliver. An asset type reports that in a total with `shortfall` or `unmet` in its name."""
    own = {name for units in UNIT_TYPES.values() for name in units.totals if name.endswith("_kwh")}
    names = [name for name in sorted(own) if ("shortfall" in name or "unmet" in name) and _counts(kpis, name)]
    known = {
        "ev_shortfall_kwh": "Charge missing from EVs as they left",
        "unmet_thermal_kwh": "Demand for heat or cold that was not met",
    }
    return {name: known.get(name, name.removesuffix("_kwh").replace("_", " ").capitalize()) for name in names}


def key_figures(summary: Summary) -> list[Figure]:
    kpis, view, broken = summary["kpis"], Viewpoint.of(summary), by_kind(breaches_of(summary))
    what = "; ".join(BREACH_KINDS[own["what"]].words for own in broken) or "nothing was broken"
    figures = [
        Figure("Verdict", "Does not hold" if broken else "Holds", what, "bad" if broken else "good"),
        Figure("Total cost", euros(view.cost_eur(summary)), f"for {view.words}, with battery wear"),
        Figure("Peak import", f"{number(kpis['peak_import_kw'])} kW", f"export {number(kpis['peak_export_kw'])} kW"),
    ]
    if is_rated(summary):
        overloaded = kpis["overload_ptus"]
        note = f"{number(kpis['overload_kwh'])} kWh overload in {_hours(overloaded)}" if overloaded else "no overload"
        figures.append(Figure("Highest loading", percent(kpis["max_loading"]), note, "bad" if overloaded else "good"))
    if summary["feeder"]["branches"]:
        lowest, note = f"{kpis['min_voltage_pu']:.3f} pu", f"highest {kpis['max_voltage_pu']:.3f} pu"
        figures.append(Figure("Lowest voltage", lowest, note, "good" if _voltage_holds(kpis) else "bad"))
    if _reports(summary, "comfort_violation_kh"):
        value, is_cold = f"{number(kpis['comfort_violation_kh'], 1)} K h", _is_uncomfortable(summary)
        figures.append(Figure("Discomfort", value, "kelvin-hours outside the bands", "bad" if is_cold else "good"))
    if kpis["self_consumption"] is not None:
        note = f"{percent(kpis['self_consumption'])} of generation used locally"
        figures.append(Figure("Self-sufficiency", percent(kpis["self_sufficiency"]), note))
    return figures


def _gains(eur: float, parties: int, verb: str) -> str:
    return f"{verb if eur > 0 else 'pay'}{'s' * (parties == 1)} {euros(abs(eur))}"


def _listed(parts: list[str]) -> str:
    return parts[0] if len(parts) == 1 else f"{', '.join(parts[:-1])} and {parts[-1]}"


def _hours(ptus: int) -> str:
    return f"{ptus * PTU_H:,g} h"


def _counts(kpis: Mapping[str, Any], name: str) -> bool:
    return (kpis.get(name) or 0) >= NEGLIGIBLE


def _is_uncomfortable(summary: Summary) -> bool:
    return any(breach["what"] in ("too_cold", "too_warm") for breach in breaches_of(summary))


def _voltage_holds(kpis: Mapping[str, Any]) -> bool:
    return not kpis["undervoltage_bus_ptus"] and not kpis["overvoltage_bus_ptus"]


def is_rated(summary: Summary) -> bool:
    return any(branch["rating_kva"] is not None for branch in summary["feeder"]["branches"].values())


def _reports(summary: Summary, total: str) -> bool:
    entries = [entry for entry in summary["scenario"]["buildings"] if entry["count"]]
    types = {asset["type"] for entry in entries for asset in entry["assets"] if asset["share"]}
    return any(total in UNIT_TYPES[name].totals for name in types if name in UNIT_TYPES)
