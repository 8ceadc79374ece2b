"""`report.html` of a run. It reads the summary, two tables of one row a PTU, and one PTU of the others."""

from pathlib import Path
from typing import Any

import pandas as pd

from market_sim.report import findings
from market_sim.report.assumptions import assumptions, caveats, period
from market_sim.report.bills import bill_blocks, member_blocks, members_answer
from market_sim.report.formats import counted, number, percent
from market_sim.report.grid import grid_blocks
from market_sim.report.money import money_blocks
from market_sim.report.page import Page, Section
from market_sim.report.prices import price_blocks, trade_blocks
from market_sim.report.series import local_table
from market_sim.results.run import Run


def write_report(run: Run, path: str | Path) -> None:
    """Writes a run's report: one HTML file that opens offline."""
    run_page(run).write(path)


def run_page(run: Run) -> Page:
    summary, scenario = run.summary, run.summary["scenario"]
    times = local_table(run, "feeder", []).index
    page = Page(summary["name"], f"{_period(scenario, times)}. {scenario['description']}".strip())
    page.answer(findings.verdict_answer(summary), f"{findings.cost_answer(summary)} {findings.money_answer(summary)}")
    page.answer(members_answer(summary), findings.grid_answer(summary), findings.comfort_answer(summary))
    page.caveat(*caveats(summary))
    page.figures += findings.key_figures(summary)
    if len(breaches := findings.breach_table(summary.get("breaches", []), scenario["timezone"])):
        page.section("What was broken").table(breaches, note="Times are local, at the start of a quarter-hour.")
    page.section(
        "Money",
        "These amounts changed hands. What flexibility is worth is their difference from a run without it.",
    ).add(*money_blocks(summary))
    if members := member_blocks(summary):
        page.section("Together or alone").add(*members)
    page.section("Bills").add(*bill_blocks(summary))
    page.section("Grid").add(*grid_blocks(run))
    page.section("Prices").add(*price_blocks(run), *trade_blocks(run))
    _buildings(page.section("Buildings and energy"), run)
    page.assume(assumptions(summary))
    return page


def _period(scenario: dict[str, Any], times: pd.Index) -> str:
    end = times[-1] + pd.Timedelta(minutes=15)
    if (end.date() - times[0].date()).days >= scenario["days"]:
        return period(scenario)
    return f"Unfinished: the first {counted(len(times), 'quarter-hour')} of {period(scenario)}"


def _buildings(section: Section, run: Run) -> None:
    kpis, buildings = run.summary["kpis"], run.buildings
    sentences = [
        f"Together the buildings take {number(kpis['feeder_import_kwh'])} kWh from the grid "
        f"and return {number(kpis['feeder_export_kwh'])} kWh.",
        f"They generate {number(kpis['generated_kwh'])} kWh, of which {percent(kpis['self_consumption'])} "
        "is used among them." * (kpis["self_consumption"] is not None),
        f"They burn {number(kpis['gas_kwh'])} kWh of gas." * (kpis["gas_kwh"] > 0),
        f"The feeder loses {number(kpis['loss_kwh'])} kWh." * (kpis["loss_kwh"] > 0),
        f"Imports and gas stand for {number(kpis['co2_kg'])} kg of CO\N{SUBSCRIPT TWO}.",
    ]
    section.text(" ".join(filter(None, sentences)))
    buildings["net_eur"] = [run.summary["parties"][name]["net_eur"] for name in buildings.index]
    columns = {
        "net_eur": "Net (EUR)",
        "import_kwh": "Import (kWh)",
        "export_kwh": "Export (kWh)",
        "generated_kwh": "Generated (kWh)",
        "peak_import_kw": "Peak import (kW)",
        "comfort_violation_kh": "Discomfort (K h)",
    }
    places = dict.fromkeys(columns.values(), 1) | {"Net (EUR)": 2}
    each = buildings[list(columns)].rename(columns=columns).rename_axis("Building")
    kinds = each.groupby(buildings["kind"].to_numpy(), sort=False)
    if kinds.ngroups == len(each):
        section.table(each, "Each building", decimals=places)
        return
    means = pd.concat([kinds.size().rename("Count"), kinds.mean()], axis=1).rename_axis("Kind")
    section.table(means, "The average building of each kind", decimals=places)
    section.table(each, "Each building", decimals=places, folded=True)
