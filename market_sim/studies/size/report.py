"""What a sizing study found, for the terminal and for its report."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from market_sim.report.assumptions import period, sizing_assumptions, synthetic_data
from market_sim.report.digest import Digest
from market_sim.report.formats import counted, euros, number
from market_sim.report.words import value_words
from market_sim.results.study import Study
from market_sim.scenario.sizing import SizingSettings
from market_sim.studies.size.stepwise import FILLED

if TYPE_CHECKING:
    from market_sim.report.blocks import Chart

SHOWN_IN_TERMINAL = 10
_HEADINGS = {
    "insulated": ("Insulated", "Insu-\nlated"),
    "pv_m2": ("Panels (m2)", "PV\nm2"),
    "heat_pump_kw": ("Heat pump (kW)", "Heat\npump\nkW"),
    "battery_kwh": ("Battery (kWh)", "Bat-\ntery\nkWh"),
    "buffer_kwh": ("Buffer (kWh)", "Buffer\nkWh"),
    "self_sufficiency": ("Self-sufficiency (%)", "Self-\nsuff.\n%"),
    "self_consumption": ("Self-consumption (%)", "Self-\ncons.\n%"),
    "investment_keur": ("Investment (kEUR)", "Cost\nkEUR"),
    "payback_years": ("Payback (years)", "Pay-\nback\nyears"),
}
"""In the report, and in a terminal of 80 columns."""


def size_digest(study: Study) -> Digest:
    summary, designs, joint = study.summary, study["designs"], study["joint"]
    front = _front(designs, "self_sufficiency")
    answers = [f"The most self-sufficient of {counted(len(designs), 'stepwise design')} is {_told(front.iloc[-1])}"]
    if designs["payback_years"].notna().any():
        answers.append(f"The quickest to pay back is {_told(designs.loc[designs['payback_years'].idxmin()])}")
    answers += [
        f"For {euros(row.budget_eur)}, self-sufficiency is {_percent(row.stepwise_self_sufficiency)} stepwise and "
        f"{_percent(row.self_sufficiency)} sized together, or {_percent(row.planned_self_sufficiency)} with foresight."
        for row in joint.itertuples()
    ]
    spread = np.linspace(0, front["investment_eur"].max(), SHOWN_IN_TERMINAL)
    shown = front.loc[list(dict.fromkeys((front["investment_eur"] - eur).abs().idxmin() for eur in spread))]
    tables = {f"The front of self-sufficiency: {len(shown)} of its {counted(len(front), 'design')}": _table(shown)}
    if len(joint):
        tables["Sized together, and run by the same rules"] = _table(joint)
    caveats = [
        *synthetic_data(summary),
        "Self-sufficiency is the part of all electricity and heat demand that the building's own solar power meets. "
        "Payback is the investment over a year's saving on the bills, with no interest, upkeep or replacement.",
        *summary["notes"],
    ]
    days = period(summary["scenario"])
    return Digest(f"Sizing: {summary['building']} in {summary['name']}", days, answers, tables, caveats)


def size_page(study: Study) -> str:
    from market_sim.report.page import Page

    digest, designs, joint = size_digest(study), study["designs"], study["joint"]
    page = Page(digest.title, digest.period)
    page.answer(*digest.answers)
    page.caveat(*digest.caveats)
    page.section("What each euro buys").add(*_front_charts(designs, joint))
    page.section("Panels, storage and heat").add(*_measure_charts(study))
    section = page.section("Designs")
    section.table(_table(_front(designs, "self_sufficiency"), in_report=True), "The front of self-sufficiency")
    section.table(_table(_front(designs, "self_consumption"), in_report=True), "The front of self-consumption")
    if len(joint):
        section.table(_table(joint, in_report=True), "Sized together, and run by the same rules")
    listed = pd.concat([_front(designs, "self_sufficiency"), joint])
    section.table(_money(listed), "Ranges of cost and payback", folded=True)
    areas = study["areas"].pivot_table("area_m2", "design", "surface", sort=False).loc[listed["design"]]
    section.table(areas.rename(index=str).rename_axis("No."), "Panel area by surface (m2)", decimals=0, folded=True)
    page.assume(sizing_assumptions(study.summary, _measures(study.summary)))
    return page.html()


def _measures(summary: dict[str, Any]) -> dict[str, str]:
    sizing = SizingSettings.model_validate(summary["scenario"]["sizing"] or {})
    pv, pump, insulation = sizing.pv, sizing.heat_pump, sizing.insulation
    measures = {
        "Panels": f"{1000 * pv.peak_kw_per_m2:.0f} Wp per m2, with losses of {pv.losses:.0%}, "
        f"for {pv.eur_per_kw:,g} EUR/kWp \N{PLUS-MINUS SIGN} {pv.cost_margin:.0%}.",
        "Heat pump": f"A COP of {pump.cop:g} all year, for {pump.eur_at_1_kw:,g} EUR times its kW to the power "
        f"{pump.cost_exponent:g} \N{PLUS-MINUS SIGN} {pump.cost_margin:.0%}.",
    }
    for name, store in (("Battery", sizing.battery), ("Heat buffer", sizing.buffer)):
        cost = f"{store.eur_per_kwh:,g} EUR/kWh \N{PLUS-MINUS SIGN} {store.cost_margin:.0%}"
        measures[name] = f"A round trip of {store.efficiency:.1%}, for {cost}."
    if insulation is not None and summary["insulation_reduction"]:
        cost = f"{euros(insulation.cost_eur)} \N{PLUS-MINUS SIGN} {insulation.cost_margin:.0%}"
        measures["Insulation"] = f"Saves {summary['insulation_reduction']:.1%} of the heat, for {cost}."
    return measures


def _front(designs: pd.DataFrame, aim: str) -> pd.DataFrame:
    return designs[designs[f"on_{aim}_front"]].sort_values("investment_eur")


def _percent(share: float) -> str:
    return f"{100 * share:.1f}%"


def _told(design: pd.Series) -> str:
    measures = {
        "insulation": design["insulated"],
        f"{number(design['pv_m2'])} m2 of panels": design["pv_m2"],
        f"a {number(design['heat_pump_kw'])} kW heat pump": design["heat_pump_kw"],
        f"a {number(design['battery_kwh'])} kWh battery": design["battery_kwh"],
        f"a {number(design['buffer_m3'])} m3 buffer": design["buffer_kwh"],
    }
    low, high = (number(design[f"payback_{end}_years"], 1) for end in ("low", "high"))
    return (
        f"number {design['design']}: {', '.join(words for words, has in measures.items() if has) or 'nothing'}. "
        f"It is {_percent(design['self_sufficiency'])} self-sufficient, and costs "
        f"{number(design['investment_low_eur'], 0)} to {number(design['investment_high_eur'], 0)} EUR"
        + (f", paid back in {low} to {high} years." if pd.notna(design["payback_years"]) else ".")
    )


def _table(designs: pd.DataFrame, in_report: bool = False) -> pd.DataFrame:
    designs = designs.set_index(designs["design"].astype(str).rename("No."))
    table = designs.assign(investment_keur=designs["investment_eur"] / 1000)[list(_HEADINGS)]
    table = table.assign(**{aim: 100 * table[aim] for aim in ("self_sufficiency", "self_consumption")})
    if not in_report:
        shown = {name: table[name].map(number) for name in list(_HEADINGS)[1:]}
        return table.assign(**shown).rename(columns={name: short for name, (_, short) in _HEADINGS.items()})
    return table.rename(columns={name: long for name, (long, _) in _HEADINGS.items()})


def _money(designs: pd.DataFrame) -> pd.DataFrame:
    headings = {
        "method": "PV method",
        "investment_low_eur": "Investment, low (EUR)",
        "investment_high_eur": "Investment, high (EUR)",
        "saving_eur_per_year": "Saving (EUR a year)",
        "payback_low_years": "Payback, low (years)",
        "payback_high_years": "Payback, high (years)",
    }
    designs = designs.assign(method=designs["method"].map(value_words))
    return designs.set_index(designs["design"].astype(str).rename("No."))[list(headings)].rename(columns=headings)


def _front_charts(designs: pd.DataFrame, joint: pd.DataFrame) -> list["Chart"]:
    from market_sim.report import charts

    drawn = []
    for aim in ("self_sufficiency", "self_consumption"):
        label = aim.replace("_", "-").capitalize()
        parts = {"Other designs": designs[~designs[f"on_{aim}_front"]], "Front": _front(designs, aim), "Joint": joint}
        groups = {name: (own["investment_eur"], 100 * own[aim]) for name, own in parts.items() if len(own)}
        title, axes = f"{label} against investment", {"x": "Investment (EUR)", "y": f"{label} (%)"}
        drawn.append(charts.scatter(groups, title, x=axes["x"], y=axes["y"], joined=["Front"], faint=["Other designs"]))
    paying = _front(designs, "self_sufficiency").dropna(subset="payback_years").set_index("investment_eur")
    if len(paying):
        bands = {"Range of costs": (paying["payback_low_years"], paying["payback_high_years"])}
        years, title = paying["payback_years"].to_frame("Payback"), "Payback along the front of self-sufficiency"
        drawn.append(charts.lines(years, title, x="Investment (EUR)", y="Years", bands=bands, markers=True))
    return drawn


def _measure_charts(study: Study) -> list["Chart"]:
    from market_sim.report import charts

    designs, areas = study["designs"], study["areas"]
    bare = designs[designs["stage"].isin(["facades", "roof"]) & ~designs["insulated"]]
    panels = bare.drop_duplicates("method", keep="last")[["design", "method"]].merge(areas)
    by_method = panels.pivot_table("area_m2", "surface", "method", sort=False) if len(panels) else None
    drawn = (
        []
        if by_method is None
        else [charts.bars(by_method.rename(columns=value_words), "Panel area by PV method", x="m2")]
    )
    method = FILLED if (designs["method"] == FILLED).any() else "weather_days"
    own = designs[designs["method"] == method]
    for store in ("battery", "buffer"):
        if (own["stage"] == store).any():
            without = own[(own["battery_kwh"] == 0) & (own["buffer_kwh"] == 0)].drop_duplicates(
                "insulated", keep="last"
            )
            sizes = pd.concat([without, own[own["stage"] == store]])
            curves = 100 * sizes.pivot(index=f"{store}_kwh", columns="insulated", values="self_sufficiency")
            curves = curves.rename(columns={False: "As it is", True: "Insulated"})
            title, note = f"What a larger {store} gains", f"With the panels of the {value_words(method)} method."
            drawn.append(
                charts.lines(curves, title, x="kWh", y="Self-sufficiency (%)", markers=True, note=note, wide=False)
            )
    demand = study["demand"].set_index("time").tz_convert(study.summary["scenario"]["timezone"]).resample("D").mean()
    names = {"electricity_kw": "Electricity", "heat_kw": "Heat"}
    names |= {"insulated_heat_kw": "Heat, insulated"} if study.summary["insulation_reduction"] else {}
    return [*drawn, charts.lines(demand[list(names)].rename(columns=names), "Demand, as daily means", y="kW")]
