"""What a run did to the feeder, as charts."""

from typing import Any

import numpy as np
import pandas as pd

from agents.world.timeline import PTU_H
from grids import PHASES
from market_sim.report import charts, findings
from market_sim.report.blocks import Block, Chart, Table, table
from market_sim.report.canvas import BLUE, GREY
from market_sim.report.feeder_map import LOADING, LOADING_TOP, POWER, Moment, feeder_map
from market_sim.report.formats import number
from market_sim.report.series import course, day_by_hour, duration_curve, local_table
from market_sim.results.run import Run

MOST_GROUPS = 4
POWER_AXIS = "kW, import (+) or export (-)"


def grid_blocks(run: Run) -> list[Block]:
    power = local_table(run, "feeder", ["planned_kw", "net_kw"]).set_axis(["Planned the day before", "Metered"], axis=1)
    colours = {"Metered": BLUE, "Planned the day before": GREY}
    levels = limit_levels(run.summary, power)
    return [
        course(power, "Power of all buildings together", POWER_AXIS, colours, "Metered", levels),
        *_groups(run),
        load_duration(power, colours, wide=False, levels=levels),
        congestion_map(run),
        *worst_moment(run),
    ]


def load_duration(
    power_kw: pd.DataFrame,
    colours: dict[str, str] | None = None,
    wide: bool = True,
    levels: dict[str, float] | None = None,
) -> Chart:
    axes: dict[str, Any] = {"x": "Hours at or above this power", "y": POWER_AXIS, "wide": wide, "height": 300}
    curve = duration_curve(power_kw)
    return charts.lines(curve, "Load-duration curve", steps=True, colours=colours, levels=levels, **axes)


def limit_levels(summary: dict[str, Any], power_kw: pd.DataFrame) -> dict[str, float]:
    """The fixed limits that all buildings are behind together. Those on export show only if they export."""
    scenario, buildings = summary["scenario"], summary["buildings"].values()
    levels: dict[str, float] = {}
    for own in scenario["aggregators"]:
        if all(building["aggregator"] == own["id"] for building in buildings):
            levels |= _levels("Group limit", own["limit_kw"], own.get("export_limit_kw"), power_kw)
    if len(buildings) == 1:
        (entry,) = (entry for entry in scenario["buildings"] if entry["count"])
        levels |= _levels("Connection", entry["connection_kw"], entry.get("export_kw"), power_kw)
    branches = summary["feeder"]["branches"].values()
    fed = {own["to_bus"] for own in branches}
    heads = [own for own in branches if own["from_bus"] not in fed]
    if len(heads) == 1 and heads[0]["rating_kva"] and all(building["bus"] in fed for building in buildings):
        rating_kva, name = heads[0]["rating_kva"], "Transformer" if heads[0]["kind"] == "transformer" else "Cable"
        # A rating far out of reach would flatten the chart.
        if np.nanmax(power_kw.abs()) > rating_kva / 5:
            levels |= _levels(f"{name} rating", rating_kva * scenario["grid"]["power_factor"], rating_kva, power_kw)
    return levels


def _levels(name: str, import_kw: Any, export_kw: Any, power_kw: pd.DataFrame) -> dict[str, float]:
    levels, export_kw = {}, import_kw if export_kw is None else export_kw
    if isinstance(import_kw, int | float):
        levels[f"{name}, {number(import_kw)} kW"] = import_kw
    if isinstance(export_kw, int | float) and power_kw.min(axis=None) <= -export_kw / 2:
        levels[f"{name} on export, {number(export_kw)} kW"] = -export_kw
    return levels


def _groups(run: Run) -> list[Chart]:
    """Each group that is behind a limit of its own."""
    summary = run.summary
    groups = {building["aggregator"] for building in summary["buildings"].values()}
    limited = [own for own in summary["scenario"]["aggregators"] if own["id"] in groups and own["limit_kw"] is not None]
    blocks = []
    for own in limited[:MOST_GROUPS] if len(groups) > 1 and "aggregators" in run.table_names else []:
        rows = run.table("aggregators", ["time", "net_kw"], aggregator=own["id"]).set_index("time").sort_index()
        power = rows.tz_convert(summary["scenario"]["timezone"]).set_axis(["Metered"], axis=1)
        levels = _levels("Group limit", own["limit_kw"], own.get("export_limit_kw"), power)
        blocks.append(course(power, f"Power of {own['id']}", POWER_AXIS, {"Metered": BLUE}, "Metered", levels))
    return blocks


def worst_moment(run: Run) -> list[Chart | Table]:
    """The map, and the busiest branches if they have ratings. It reads one PTU of the large tables."""
    summary = run.summary
    if not summary["feeder"]["branches"]:
        return []
    worst, time = _worst_time(run)
    moment, title = _moment(run, time.tz_convert("UTC")), f"The feeder at its {worst}: {time:%a %d %b %Y, %H:%M}"
    blocks: list[Chart | Table] = [feeder_map(summary, moment, title, height=440)]
    if findings.is_rated(summary):
        blocks.append(
            table(_busiest(summary, moment), "The most loaded lines and transformers at that time", decimals=1)
        )
    return blocks


def congestion_map(run: Run, reach_kw: float = 1.0) -> Chart:
    """Maps with the same `reach_kw`, which none of them passes, have the same colours."""
    summary, feeder = run.summary, local_table(run, "feeder", ["net_kw", "max_loading"])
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
    reach_kw = max(float(feeder["net_kw"].abs().max()), reach_kw)
    grid, scale = day_by_hour(feeder["net_kw"], "mean"), "Mean kW, import (+) or export (-)"
    return charts.heat_map(
        grid, "Power by day and hour", scale=scale, limits=(-reach_kw, reach_kw), colours=POWER, **place
    )


def _worst_time(run: Run) -> tuple[str, Any]:
    """By voltage if that is the tighter limit, and it is either broken or differs by phase."""
    summary, grid = run.summary, run.summary["scenario"]["grid"]
    feeder = local_table(run, "feeder", ["net_kw", "max_loading", "min_voltage_pu", "max_voltage_pu"])
    middle_pu = (grid["min_voltage_pu"] + grid["max_voltage_pu"]) / 2
    away_pu = {"lowest": middle_pu - feeder["min_voltage_pu"], "highest": feeder["max_voltage_pu"] - middle_pu}
    side = max(away_pu, key=lambda side: away_pu[side].max())
    strain = away_pu[side].max() / (grid["max_voltage_pu"] - middle_pu)
    if strain > feeder["max_loading"].max() and (strain > 1 or summary["kpis"].get("max_unbalance") is not None):
        return f"{side} voltage", away_pu[side].idxmax()
    if findings.is_rated(summary):
        return "highest loading", feeder["max_loading"].idxmax()
    return "highest power", feeder["net_kw"].abs().idxmax()


def _moment(run: Run, time: pd.Timestamp) -> Moment:
    branches = run.table("branches", time=time).set_index("branch")
    buses = run.table("buses", time=time).set_index("bus")
    meters = run.table("meters", ["building", "net_kwh"], time=time).set_index("building")
    columns = (branches["loading"], branches["power_kw"], buses["voltage_pu"], meters["net_kwh"] / PTU_H)
    loading, power_kw, voltage_pu, net_kw = (column.to_dict() for column in columns)
    if "unbalance" not in buses:
        return Moment(loading, power_kw, voltage_pu, net_kw)
    by_phase = _by_phase(buses, "voltage_{}_pu"), buses["unbalance"].to_dict(), _by_phase(branches, "loading_{}")
    return Moment(loading, power_kw, voltage_pu, net_kw, None, *by_phase)


def _by_phase(rows: pd.DataFrame, column: str) -> dict[str, list[float]]:
    values = rows[[column.format(phase.lower()) for phase in PHASES]].to_numpy().tolist()
    return dict(zip(rows.index, values, strict=True))


def _busiest(summary: dict[str, Any], moment: Moment) -> pd.DataFrame:
    rows = [
        (name, own["kind"], own["rating_kva"], moment.power_kw[name], 100 * moment.loading[name])
        for name, own in summary["feeder"]["branches"].items()
        if own["rating_kva"] is not None
    ]
    frame = pd.DataFrame(rows, columns=["Branch", "Kind", "Rating (kVA)", "Power (kW)", "Loading (%)"])
    return frame.nlargest(5, "Loading (%)")
