"""`report.html` of a run. It reads the summary, two tables of one row a PTU, and one PTU of the others."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from agents.timeline import PTU_H
from market_sim.report import charts, findings
from market_sim.report.assumptions import assumptions, caveats, period
from market_sim.report.blocks import Chart
from market_sim.report.canvas import BLUE, GREY, INK, ORANGE
from market_sim.report.feeder_map import LOADING, LOADING_TOP, POWER, Moment, feeder_map
from market_sim.report.formats import counted, number, percent
from market_sim.report.money import money_blocks
from market_sim.report.page import Page, Section
from market_sim.results.run import Run

MOST_DAYS_IN_DETAIL = 14
STATES = {0: "0: no regulation", 1: "+1: upward", -1: "-1: downward", 2: "2: both ways"}
PRICES = {"shortage_eur_per_mwh": "Shortage", "surplus_eur_per_mwh": "Surplus", "day_ahead_eur_per_mwh": "Day-ahead"}
PRICE_COLOURS = {"Day-ahead": BLUE, "Shortage": INK, "Surplus": ORANGE}
PRICE_NOTE = "Where the two imbalance prices are equal, only the surplus price shows."


def write_report(run: Run, path: str | Path) -> None:
    """Writes a run's report: one HTML file that opens offline."""
    run_page(run).write(path)


def run_page(run: Run) -> Page:
    summary, scenario = run.summary, run.summary["scenario"]
    feeder = _local(run, "feeder", ["net_kw", "planned_kw", "max_loading", "min_voltage_pu", "max_voltage_pu"])
    page = Page(summary["name"], f"{_period(scenario, feeder.index)}. {scenario['description']}".strip())
    page.answer(findings.money_answer(summary), findings.grid_answer(summary), findings.comfort_answer(summary))
    page.caveat(*caveats(summary))
    page.figures += findings.key_figures(summary)
    page.section(
        "Money",
        "These amounts changed hands. What flexibility is worth is their difference from a run without it.",
    ).add(*money_blocks(summary))
    _grid(page.section("Grid"), run, feeder)
    _prices(page.section("Prices"), _local(run, "prices", [*PRICES, "regulation_state"]))
    _buildings(page.section("Buildings and energy"), run)
    page.assume(assumptions(summary))
    return page


def day_by_hour(values: pd.Series, how: str) -> pd.DataFrame:
    """Hours of the local clock against days. An hour that the clock skips is empty."""
    times = pd.DatetimeIndex(values.index)
    grid = values.groupby([times.hour, times.tz_localize(None).normalize()]).agg(how).unstack().reindex(range(24))
    pattern = "%a %d %b" if grid.shape[1] <= MOST_DAYS_IN_DETAIL else "%d %b" if grid.shape[1] <= 366 else "%d %b %Y"
    return grid.set_axis(grid.columns.strftime(pattern), axis=1).set_axis([f"{hour:02}:00" for hour in range(24)])


def duration_curve(values: pd.DataFrame) -> pd.DataFrame:
    """Each column from high to low, against the hours in which it is at least that high."""
    return pd.DataFrame(-np.sort(-values.to_numpy(), axis=0), np.arange(len(values)) * PTU_H, values.columns)


def _local(run: Run, name: str, columns: list[str]) -> pd.DataFrame:
    frame = run.table(name, ["time", *columns]).set_index("time").sort_index()
    return frame.tz_convert(run.summary["scenario"]["timezone"])


def _period(scenario: dict[str, Any], times: pd.Index) -> str:
    end = times[-1] + pd.Timedelta(minutes=15)
    if (end.date() - times[0].date()).days >= scenario["days"]:
        return period(scenario)
    return f"Unfinished: the first {counted(len(times), 'PTU')} of {period(scenario)}"


def _days(frame: pd.DataFrame) -> int:
    return round(len(frame) * PTU_H / 24)


def _grid(section: Section, run: Run, feeder: pd.DataFrame) -> None:
    summary, axis = run.summary, "kW, import (+) or export (-)"
    power = feeder[["planned_kw", "net_kw"]].set_axis(["Planned the day before", "Metered"], axis=1)
    colours = {"Metered": BLUE, "Planned the day before": GREY}
    title, hours = "Load-duration curve", "Hours at or above this power"
    section.add(
        _course(power, "Power of all buildings together", axis, colours, "Metered"),
        charts.lines(
            duration_curve(power), title, x=hours, y=axis, steps=True, colours=colours, wide=False, height=300
        ),
        _congestion(summary, feeder),
    )
    if not summary["feeder"]["branches"]:
        return
    is_rated = findings.is_rated(summary)
    time = (feeder["max_loading"] if is_rated else feeder["net_kw"].abs()).idxmax()
    moment = _moment(run, time.tz_convert("UTC"))
    title = f"The feeder at its highest {'loading' if is_rated else 'power'}: {time:%a %d %b %Y, %H:%M}"
    section.add(feeder_map(summary, moment, title, height=440))
    if is_rated:
        section.table(_busiest(summary, moment), "The most loaded lines and transformers at that time", decimals=1)


def _course(frame: pd.DataFrame, title: str, y: str, colours: dict[str, str], main: str) -> Chart:
    if _days(frame) <= MOST_DAYS_IN_DETAIL:
        return charts.lines(frame, title, y=y, steps=True, colours=colours)
    by_day, mean = frame[main].resample("D"), f"{main}, daily mean"
    return charts.lines(
        by_day.mean().to_frame(mean),
        title,
        y=y,
        steps=True,
        bands={"Daily range": (by_day.min(), by_day.max())},
        colours=dict.fromkeys([mean, "Daily range"], colours[main]),
    )


def _congestion(summary: dict[str, Any], feeder: pd.DataFrame) -> Chart:
    place: dict[str, Any] = {"x": "Day", "y": "Hour (local)", "wide": False, "height": 270}
    if findings.is_rated(summary):
        return charts.heat_map(
            100 * day_by_hour(feeder["max_loading"], "max"),
            "Congestion by day and hour",
            scale="Highest loading (% of rating)",
            limits=(0, 100 * LOADING_TOP),
            colours=LOADING,
            **place,
        )
    reach_kw = max(float(feeder["net_kw"].abs().max()), 1.0)
    grid, scale = day_by_hour(feeder["net_kw"], "mean"), "Mean kW, import (+) or export (-)"
    return charts.heat_map(
        grid, "Power by day and hour", scale=scale, limits=(-reach_kw, reach_kw), colours=POWER, **place
    )


def _moment(run: Run, time: pd.Timestamp) -> Moment:
    branches = run.table("branches", ["branch", "loading", "power_kw"], time=time).set_index("branch")
    buses = run.table("buses", ["bus", "voltage_pu"], time=time).set_index("bus")
    meters = run.table("meters", ["building", "net_kwh"], time=time).set_index("building")
    columns = (branches["loading"], branches["power_kw"], buses["voltage_pu"], meters["net_kwh"] / PTU_H)
    loading, power_kw, voltage_pu, net_kw = (column.to_dict() for column in columns)
    return Moment(loading, power_kw, voltage_pu, net_kw)


def _busiest(summary: dict[str, Any], moment: Moment) -> pd.DataFrame:
    rows = [
        (name, own["kind"], own["rating_kva"], moment.power_kw[name], 100 * moment.loading[name])
        for name, own in summary["feeder"]["branches"].items()
        if own["rating_kva"] is not None
    ]
    frame = pd.DataFrame(rows, columns=["Branch", "Kind", "Rating (kVA)", "Power (kW)", "Loading (%)"])
    return frame.nlargest(5, "Loading (%)")


def _prices(section: Section, prices: pd.DataFrame) -> None:
    named = prices[list(PRICES)].rename(columns=PRICES)
    is_short = _days(prices) <= MOST_DAYS_IN_DETAIL
    title = "Day-ahead and imbalance prices" if is_short else "Day-ahead prices"
    shares = prices["regulation_state"].value_counts(normalize=True).reindex(list(STATES), fill_value=0.0)
    curve: dict[str, Any] = {"x": "Hours at or above this price", "y": "EUR/MWh", "colours": PRICE_COLOURS}
    section.add(
        replace(_course(named, title, "EUR/MWh", PRICE_COLOURS, "Day-ahead"), note=PRICE_NOTE * is_short),
        charts.lines(duration_curve(named), "Price-duration curves", steps=True, wide=False, height=220, **curve),
        charts.bars(100 * shares.rename(STATES), "Regulation states", x="% of PTUs", wide=False),
    )
    figures = named.agg(["mean", "min", "max"]).T.set_axis(["Mean", "Lowest", "Highest"], axis=1)
    figures["Hours below zero"] = (named < 0).sum() * PTU_H
    note = (
        "A BRP pays the shortage price for energy beyond its E-programme, and gets the surplus price for what is left."
    )
    section.table(figures.rename_axis("EUR/MWh").iloc[::-1], note=note, decimals=2)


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
