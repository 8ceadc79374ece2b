"""The table that ends a run: whether it holds, who gained and who paid."""

import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from market_sim.cli._common import print_warnings
from market_sim.report.assumptions import synthetic_data
from market_sim.report.bills import members_answer
from market_sim.report.findings import cost_answer, is_rated, verdict_answer
from market_sim.report.money import COLUMN_OF
from market_sim.results.run import Run

_COLUMNS = {"Energy": "Energy", "Imbalance": "Imbalance", "Tax, grid": "Tax and grid"}
"""The report's columns, by their shorter headings."""


def print_closing(run: Run) -> None:
    console, kpis, summary = Console(highlight=False, markup=False, emoji=False), run.kpis, run.summary
    scenario = summary["scenario"]
    console.print(f"\n{summary['name']}: {scenario['days']} days from {scenario['start']}", style="bold")
    console.print(verdict_answer(summary), style="bold green" if run.holds else "bold red", soft_wrap=True)
    console.print(f"{cost_answer(summary)} {members_answer(summary)}".strip(), soft_wrap=True)
    console.print(_money(run))
    loading = (
        "{overload_kwh:,.1f} kWh overload, highest loading {max_loading:.0%}" if is_rated(summary) else "no ratings"
    )
    phases = " on the worst phases, unbalance up to {max_unbalance:.1%}" * (kpis.get("max_unbalance") is not None)
    lines = [
        f"Grid: {loading}, voltage {{min_voltage_pu:.3f}} to {{max_voltage_pu:.3f}} pu{phases}."
        if summary["feeder"]["branches"]
        else "Grid: no feeder in this scenario.",
        "Peak: {peak_import_kw:,.0f} kW import, {peak_export_kw:,.0f} kW export.",
        "Comfort: {comfort_violation_kh:,.1f} kelvin-hours outside the bands. Battery wear: {wear_eur:,.2f} EUR.",
    ]
    if (kpis["curtailed_kwh"] or 0) >= 0.05:
        lines.append("{curtailed_kwh:,.1f} kWh curtailed by the DSO.")
    notes = [line.format(**kpis) for line in lines]
    notes += [
        *synthetic_data(summary),
        *summary["foresight"],
        *(f"Input: {repair}" for repair in summary["repairs"]),
    ]
    console.print("\n".join([*notes, f"Results: {run.folder}", f"Report:  {run.folder}/report.html"]), soft_wrap=True)
    print_warnings(summary.get("warnings", []))


def _money(run: Run) -> Table:
    parties = run.parties
    kind = run.buildings["kind"].reindex(parties.index)
    label = kind.where(kind.notna(), pd.Series(parties.index, parties.index))
    table = Table(caption="EUR received (+) or paid (-)", box=box.SIMPLE_HEAD, pad_edge=False)
    table.add_column("Party", overflow="fold")
    table.add_column("Role")
    for heading in (*_COLUMNS, "Flex", "Net"):
        table.add_column(heading, justify="right", no_wrap=True)
    for (name, role), rows in parties.groupby([label, "role"], sort=False):
        total = rows.drop(columns="role").sum()
        if role == "external" and not total.any():
            continue
        parts = [
            sum(total.get(f"{category}_eur", 0.0) for category, own in COLUMN_OF.items() if own == column)
            for column in _COLUMNS.values()
        ]
        amounts = [*parts, total["net_eur"] - sum(parts), total["net_eur"]]
        shown = f"{name} ({len(rows)})" if len(rows) > 1 else str(name)
        table.add_row(Text(shown), str(role), *(f"{eur:+,.0f}" if abs(eur) >= 0.5 else "0" for eur in amounts))
    return table
