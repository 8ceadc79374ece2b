"""The reports of the studies that plan a period. Charts are imported late, as a study that is not saved needs none."""

from typing import TYPE_CHECKING

import pandas as pd

from market_sim.report import digest
from market_sim.report.assumptions import planning_assumptions
from market_sim.results.study import Study

if TYPE_CHECKING:
    from market_sim.report.blocks import Chart

MOST_CHARTS = 8


def pareto_page(study: Study) -> str:
    from market_sim.report import charts

    front, drawn = digest.in_percent(study["front"]), []
    for objective in study.summary["against"]:
        column, label = digest.AXES[objective]
        sizes = front.groupby("battery_kwh")
        groups = {f"{round(size, 1):,g} kWh of battery": (own[column], own["cost_eur"]) for size, own in sizes}
        joined = list(groups) if len(study.summary["against"]) == 1 else []
        drawn.append(charts.scatter(groups, f"Cost against {objective}", x=label, y="Cost (EUR)", joined=joined))
    schedules = study["schedules"]
    largest = schedules[schedules["battery_kwh"] == schedules["battery_kwh"].max()]
    ends = largest[largest["point"].isin([1, largest["point"].max()])]
    power = _local(study, ends.pivot(index="time", columns="point", values="net_kw")).add_prefix("Point ")
    note = "With the largest battery." if len(largest) < len(schedules) else ""
    drawn.append(charts.lines(power, "Exchange with the grid at the ends of the front", y="kW", steps=True, note=note))
    return _page(study, digest.pareto_digest(study), drawn)


def envelope_page(study: Study) -> str:
    from market_sim.report import charts

    def band(table: pd.DataFrame, title: str, wide: bool) -> "Chart":
        own = _local(study, table.set_index("time"))
        planned, bands = own["planned_kw"].to_frame("Planned"), {"Possible": (own["lowest_kw"], own["highest_kw"])}
        return charts.lines(planned, title, y="kW", steps=True, bands=bands, wide=wide)

    kinds = sorted(
        study["kinds"].groupby("kind"), key=lambda pair: (pair[1]["lowest_kw"] - pair[1]["highest_kw"]).sum()
    )
    drawn = [band(study["feeder"], "All buildings", wide=True)]
    drawn += [band(own, str(kind), wide=False) for kind, own in kinds[:MOST_CHARTS] if len(kinds) > 1]
    for column, words in {"less_kw": "Less", "more_kw": "More"}.items() if len(study["holding"]) else ():
        held = _local(study, study["holding"].pivot_table(column, "time", "hours", "sum"))
        title = f"{words} than planned, held without notice"
        drawn.append(charts.lines(held.rename(columns="{:g} h".format), title, y="kW", steps=True))
    return _page(study, digest.envelope_digest(study), drawn)


def stochastic_page(study: Study) -> str:
    from market_sim.report import charts

    schedules = study["schedules"]
    bought = schedules[schedules["strategy"] != "full_knowledge"].pivot_table("purchase_kw", "time", "strategy")
    known = schedules[schedules["strategy"] == "full_knowledge"].groupby("time")["net_kw"]
    bands = {"Range with full knowledge": (known.min(), known.max())}
    purchases = _local(study, bought.rename(columns=digest.STRATEGY_NAMES))
    outcomes = study["outcomes"]
    costs = outcomes[outcomes["strategy"] == "two_stage"].pivot(index="wind", columns="pv", values="cost_eur")
    drawn = [
        charts.lines(purchases, "The purchase", y="kW", steps=True, bands=bands),
        charts.heat_map(costs, "Two-stage cost of each outcome", x="Factor on sun", y="Factor on wind", scale="EUR"),
    ]
    return _page(study, digest.stochastic_digest(study), drawn)


def _page(study: Study, found: digest.Digest, drawn: list["Chart"]) -> str:
    from market_sim.report.page import Page

    page = Page(found.title, found.period)
    page.answer(*found.answers)
    page.caveat(*found.caveats)
    page.section("Charts").add(*drawn)
    section = page.section("Tables")
    for title, table in found.tables.items():
        section.table(table, title)
    page.assume(planning_assumptions(study.summary))
    return page.html()


def _local(study: Study, frame: pd.DataFrame) -> pd.DataFrame:
    return frame.tz_convert(study.summary["scenario"]["timezone"])
