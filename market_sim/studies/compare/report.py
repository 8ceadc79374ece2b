"""The report of a comparison."""

from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from market_sim.report import charts, findings
from market_sim.report.assumptions import assumptions, changed_keys
from market_sim.report.grid import congestion_map, limit_levels, load_duration, worst_moment
from market_sim.report.money import flows_of_the_feeder
from market_sim.report.page import Page
from market_sim.report.prices import price_blocks
from market_sim.report.series import local_table
from market_sim.results.run import Run
from market_sim.results.study import Study
from market_sim.studies.compare.digest import compare_digest, party_gains

MOST_IN_DETAIL = 4


def comparison_page(study: Study, runs: Mapping[str, Run]) -> str:
    found, (baseline, first), others = compare_digest(study), next(iter(runs.items())), list(runs)[1:]
    detailed = dict(list(runs.items())[:MOST_IN_DETAIL])
    page = Page(found.title, found.period)
    page.answer(*found.answers)
    page.caveat(*found.caveats)
    for label, run in detailed.items():
        verdict, cost, *_ = findings.key_figures(run.summary)
        page.figures += [replace(verdict, label=label), replace(cost, label=f"Cost with {label}")]

    gains = pd.DataFrame({label: party_gains(study, label)["gain_after_wear_eur"] for label in others})
    money = page.section("Who gains")
    money.add(
        charts.bars(gains, f'Gain of each party against "{baseline}", after battery wear', x="EUR", better="higher")
    )
    if not (sources := _gain_by_category(runs)).empty:
        note = "For buildings, aggregators and BRPs together. What they pay each other cancels."
        money.add(charts.bars(sources, "Where the gain comes from", x="EUR", better="higher", note=note))
    for title, table in found.tables.items():
        money.table(table, title)

    power_kw = pd.DataFrame({label: local_table(run, "feeder", ["net_kw"])["net_kw"] for label, run in runs.items()})
    grid = page.section("Grid and comfort")
    for label, run in detailed.items():
        grid.text(f'"{label}": {findings.grid_answer(run.summary)} {findings.comfort_answer(run.summary)}')
    grid.add(load_duration(power_kw, levels=limit_levels(first.summary, power_kw)))
    heat_maps = {label: congestion_map(run, max(*power_kw.abs().max(), 1.0)) for label, run in detailed.items()}
    grid.add(*(replace(chart, title=f"{chart.title}: {label}") for label, chart in heat_maps.items()))
    for label, run in detailed.items():
        grid.add(*(replace(chart, title=f"{chart.title}, {label}") for chart in worst_moment(run)[:1]))
    page.section("Prices", f'Those of "{baseline}".').add(*price_blocks(first))

    page.assume(
        {f'"{label}"': changed_keys(first.summary["scenario"], runs[label].summary["scenario"]) for label in others}
    )
    page.assume({f'"{baseline}"': "As follows."} | assumptions(first.summary))
    return page.html()


def _gain_by_category(runs: Mapping[str, Run]) -> pd.DataFrame:
    net_eur = pd.DataFrame({label: flows_of_the_feeder(run.summary) for label, run in runs.items()}).fillna(0.0)
    gain_eur = net_eur.iloc[:, 1:].sub(net_eur.iloc[:, 0], axis=0)
    return gain_eur[gain_eur.abs().max(axis=1) >= 0.005]
