"""`market-sim data`: says what a price, weather or meter file holds."""

import sys
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, cast

import typer

from market_sim.cli import _reading as reading
from market_sim.cli._common import print_warnings

if TYPE_CHECKING:
    from market_sim.data import Kind, Series


def command(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="One file, or several that form one series.")],
    kind: Annotated[str, reading.option("day-ahead|imbalance|intraday|reserves|weather|load", "What the file holds.")],
    csv: Annotated[bool, typer.Option("--csv", help="Print the values, in UTC at the file's own resolution.")] = False,
    timezone: reading.Timezone = None,
    labels: reading.Labels = None,
    unit: reading.Unit = None,
    cumulative: reading.Cumulative = None,
    date_order: reading.DateOrder = None,
    decimal: reading.Decimal = None,
    column: Annotated[str | None, reading.option("NAME", "The price, meter or station to use.")] = None,
    sheet: reading.Sheet = None,
    fill_gaps: reading.FillGaps = None,
) -> None:
    """Say what a price, weather or meter file holds, or print it as CSV."""
    from market_sim.data import read_series

    with warnings.catch_warnings(action="ignore"):  # They are printed last, where they stay in sight.
        series = read_series(
            files,
            cast("Kind", kind),
            timezone=timezone,
            labels=labels,
            unit=unit,
            cumulative=cumulative,
            date_order=date_order,
            decimal=decimal,
            column=column,
            sheet=sheet,
            fill_gaps=fill_gaps or "short",
        )
    if csv:
        print("\n".join(_findings(series)), file=sys.stderr)
        sys.stdout.write(_as_csv(series))
    else:
        print("\n".join([*_findings(series), "", _statistics(series)]), flush=True)
    print_warnings(f"{series.name}: {warning}" for warning in series.warnings)


def _findings(series: "Series") -> list[str]:
    from market_sim.data.options import advice

    lines = [
        f"File:     {series.name}",
        f"Layout:   {series.layout}",
        f"Period:   {series.period}, {len(series.frame):,} intervals of {series.step_minutes} minutes",
    ]
    if series.location:
        lines.append(f"Location: latitude {series.location[0]:g}, longitude {series.location[1]:g}")
    lines += [f"Repair:   {repair}" for repair in series.repairs]
    if gaps := series.gaps:
        lines += [f"Gap:      {gap}" for gap in gaps]
        lines.append("Gaps are left empty, and a run that needs one is refused.")
        if series.source.fill_gaps != "all":
            lines.append(f"They can be filled. {advice('fill_gaps', 'all')}")
    return lines


def _statistics(series: "Series") -> str:
    frame = series.frame[series.main_columns].dropna(axis="columns", how="all")
    table = frame.agg(["mean", "min", "max"]).T
    if series.kind == "load":
        table = table.add_suffix(" kW").assign(**{"total kWh": frame.sum() * series.step_minutes / 60})
    return table.assign(missing=frame.isna().sum()).to_string(float_format="{:.2f}".format)


def _as_csv(series: "Series") -> str:
    import numpy as np

    frame = series.frame[series.main_columns] + 0.0  # Adding zero turns -0 into 0.
    times = np.datetime_as_string(frame.index.tz_convert(None).to_numpy(), unit="s", timezone="UTC")
    # A spreadsheet would run a meter name that starts like a formula.
    names = [f"'{name}" if name.startswith(("=", "+", "-", "@")) else name for name in frame.columns]
    return frame.set_axis(times).to_csv(header=names, index_label="time", float_format="%.12g", lineterminator="\n")
