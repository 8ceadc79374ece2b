"""What a run did to the feeder, as charts."""

from typing import Any

import pandas as pd

from agents.world.timeline import PTU_H
from market_sim.report import charts, findings
from market_sim.report.blocks import Block, Chart, Table, table
from market_sim.report.canvas import BLUE, GREY
from market_sim.report.feeder_map import LOADING, LOADING_TOP, POWER, Moment, feeder_map
from market_sim.report.series import course, day_by_hour, duration_curve, local_table
from market_sim.results.run import Run

POWER_AXIS = "kW, import (+) or export (-)"


def grid_blocks(run: Run) -> list[Block]:
    power = local_table(run, "feeder", ["planned_kw", "net_kw"]).set_axis(["Planned the day before", "Metered"], axis=1)
    colours = {"Metered": BLUE, "Planned the day before": GREY}
    return [
        course(power, "Power of all buildings together", POWER_AXIS, colours, "Metered"),
        load_duration(power, colours, wide=False),
        congestion_map(run),
        *worst_moment(run),
    ]


def load_duration(power_kw: pd.DataFrame, colours: dict[str, str] | None = None, wide: bool = True) -> Chart:
    axes: dict[str, Any] = {"x": "Hours at or above this power", "y": POWER_AXIS, "wide": wide, "height": 300}
    return charts.lines(duration_curve(power_kw), "Load-duration curve", steps=True, colours=colours, **axes)


def worst_moment(run: Run) -> list[Chart | Table]:
    """The map, and the busiest branches if they have ratings. It reads one PTU of the large tables."""
    summary, feeder = run.summary, local_table(run, "feeder", ["net_kw", "max_loading"])
    if not summary["feeder"]["branches"]:
        return []
    is_rated = findings.is_rated(summary)
    time = (feeder["max_loading"] if is_rated else feeder["net_kw"].abs()).idxmax()
    moment = _moment(run, time.tz_convert("UTC"))
    title = f"The feeder at its highest {'loading' if is_rated else 'power'}: {time:%a %d %b %Y, %H:%M}"
    blocks: list[Chart | Table] = [feeder_map(summary, moment, title, height=440)]
    if is_rated:
        blocks.append(
            table(_busiest(summary, moment), "The most loaded lines and transformers at that time", decimals=1)
        )
    return blocks


def congestion_map(run: Run) -> Chart:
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
