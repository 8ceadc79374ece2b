"""Series of one value a PTU, shaped for charts."""

import numpy as np
import pandas as pd

from agents.world.timeline import PTU_H
from market_sim.report import charts
from market_sim.report.blocks import Chart
from market_sim.results.run import Run

MOST_DAYS_IN_DETAIL = 14


def day_by_hour(values: pd.Series, how: str) -> pd.DataFrame:
    """Hours of the local clock against days. An hour that the clock skips is empty."""
    times = pd.DatetimeIndex(values.index)
    grid = values.groupby([times.hour, times.tz_localize(None).normalize()]).agg(how).unstack().reindex(range(24))
    pattern = "%a %d %b" if grid.shape[1] <= MOST_DAYS_IN_DETAIL else "%d %b" if grid.shape[1] <= 366 else "%d %b %Y"
    return grid.set_axis(grid.columns.strftime(pattern), axis=1).set_axis([f"{hour:02}:00" for hour in range(24)])


def duration_curve(values: pd.DataFrame) -> pd.DataFrame:
    """Each column from high to low, against the hours in which it is at least that high."""
    return pd.DataFrame(-np.sort(-values.to_numpy(), axis=0), np.arange(len(values)) * PTU_H, values.columns)


def local_table(run: Run, name: str, columns: list[str]) -> pd.DataFrame:
    frame = run.table(name, ["time", *columns]).set_index("time").sort_index()
    return frame.tz_convert(run.summary["scenario"]["timezone"])


def day_count(frame: pd.DataFrame) -> int:
    return round(len(frame) * PTU_H / 24)


def course(
    frame: pd.DataFrame, title: str, y: str, colours: dict[str, str], main: str, levels: dict[str, float] | None = None
) -> Chart:
    if day_count(frame) <= MOST_DAYS_IN_DETAIL:
        return charts.lines(frame, title, y=y, steps=True, colours=colours, levels=levels)
    by_day, mean = frame[main].resample("D"), f"{main}, daily mean"
    return charts.lines(
        by_day.mean().to_frame(mean),
        title,
        y=y,
        steps=True,
        levels=levels,
        bands={"Daily range": (by_day.min(), by_day.max())},
        colours=dict.fromkeys([mean, "Daily range"], colours[main]),
    )
