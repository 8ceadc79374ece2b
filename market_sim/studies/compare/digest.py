"""What a comparison found, in a few sentences and tables. The terminal and the report show the same."""

import pandas as pd

from market_sim.report.assumptions import period, synthetic_data
from market_sim.report.bills import bills_side_by_side
from market_sim.report.digest import Digest
from market_sim.report.findings import breach_sentences, winner_and_loser
from market_sim.report.formats import cell, euros
from market_sim.report.words import party_name
from market_sim.results.study import Study
from market_sim.results.viewpoint import Viewpoint

_KPIS = {
    "own_cost_eur": "Cost, with wear (EUR)",
    "wear_eur": "Battery wear (EUR)",
    "stored_eur": "Left in stores and cars (EUR)",
    "peak_import_kw": "Peak import (kW)",
    "peak_export_kw": "Peak export (kW)",
    "over_limit_kwh": "Beyond group limits (kWh)",
    "overload_kwh": "Overload (kWh)",
    "comfort_violation_kh": "Discomfort (K h)",
    "ev_shortfall_kwh": "Missing from EVs (kWh)",
    "co2_kg": "CO2 (kg)",
}
_PARTY_COLUMNS = {
    "gain_eur": "Gain (EUR)",
    "extra_wear_eur": "Extra wear (EUR)",
    "extra_stored_eur": "Extra stored (EUR)",
    "gain_after_wear_eur": "Net gain (EUR)",
    "extra_comfort_violation_kh": "Extra discomfort (K h)",
}


def compare_digest(study: Study) -> Digest:
    summary, kpis, view = study.summary, study["kpis"].set_index("run"), Viewpoint.of(study.summary)
    figures = kpis[["holds", *(name for name in _KPIS if name in kpis)]].rename(columns={"holds": "Holds", **_KPIS})
    shown = figures.map(lambda value: cell(value, 2 if abs(value) < 1000 else 0)).T.rename_axis("Figure")
    answers, tables = _verdicts(study), {"Side by side": shown.rename_axis(columns=None)}
    if "bills" in study.tables and len(study["bills"]):
        bills = bills_side_by_side(study["bills"]).map(lambda eur: cell(eur, 2))
        tables["The buildings' bills together (EUR)"] = bills
    for run in kpis.index[1:]:
        saving_eur, gains = kpis.at[run, "own_saving_eur"], party_gains(study, run)
        answers.append(
            f'With "{run}"{"" if kpis.at[run, "holds"] else ", which does not hold,"} the cost for {view.words} is '
            f'{euros(abs(saving_eur))} {"lower" if saving_eur >= 0 else "higher"} than with "{summary["baseline"]}", '
            "counting battery wear and the energy left in stores and cars."
        )
        outside = [party_name(own, "external") for own in study["parties"].query("role == 'external'")["party"]]
        answers[-1] += winner_and_loser(gains["gain_after_wear_eur"].drop(outside, errors="ignore"))
        tables[f'What each party gains with "{run}"'] = gains.rename(columns=_PARTY_COLUMNS)
    answers += [f"Not like for like: {difference}" for difference in summary["differences"]]
    caveats = [*synthetic_data(summary), *summary["notes"]]
    return Digest(f"Comparison: {summary['name']}", period(summary["scenario"]), answers, tables, caveats)


def party_gains(study: Study, run: str) -> pd.DataFrame:
    """Copies of a building are added up. Outside parties that see no change are left out."""
    parties = study["parties"]
    own = parties[(parties["run"] == run) & parties["gain_eur"].notna()]
    groups = own[(own["role"] != "external") | (own["gain_eur"] != 0)].groupby("kind", sort=False)
    gains = groups[[name for name in _PARTY_COLUMNS if name in parties]].sum()
    names = [party_name(str(kind), role) for kind, role in groups["role"].first().items()]
    labels = [f"{name} ({count:,})" if count > 1 else name for name, count in zip(names, groups.size(), strict=True)]
    return gains.set_axis(pd.Index(labels, name="Party"))


def _verdicts(study: Study) -> list[str]:
    runs, timezone = study.summary["runs"], study.summary["scenario"]["timezone"]
    if all(own["holds"] for own in runs.values()):
        return [f"{'Both' if len(runs) == 2 else 'All'} runs hold."]
    return [
        f'"{label}" holds.'
        if own["holds"]
        else f'"{label}" does not hold. {breach_sentences(own["breaches"], timezone)}'
        for label, own in runs.items()
    ]
