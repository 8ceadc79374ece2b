"""`market-sim pareto`."""

from typing import Annotated

import typer

from market_sim.cli import _common as common
from market_sim.cli import _study as shared


def command(
    scenario: common.ScenarioArgument = "district",
    against: Annotated[
        str, typer.Option(metavar="A,B", help="What to trade cost against: peak, co2 or self-sufficiency.")
    ] = "peak",
    points: Annotated[int, typer.Option(metavar="N", help="Points per objective.")] = 5,
    battery_kwh: Annotated[
        str | None, typer.Option(metavar="A,B,C", help="A front for each of these total battery capacities.")
    ] = None,
    step_minutes: shared.StepMinutes = 60,
    window_days: Annotated[
        int | None, typer.Option(metavar="N", help="Solve so many days at a time. [default: all, if that is quick]")
    ] = None,
    merge_copies: shared.MergeCopies = False,
    start: common.Start = None,
    days: common.Days = None,
    seed: common.Seed = None,
    assignments: common.Assignments = None,
    day_ahead: common.DayAhead = None,
    weather: common.WeatherFiles = None,
    out: shared.Out = None,
    overwrite: common.Overwrite = False,
) -> None:
    """Find what a lower peak, less CO2 or more self-sufficiency costs."""
    from market_sim.report.digest import pareto_digest
    from market_sim.studies.pareto.study import pareto

    setup = common.scenario_from_options(
        scenario, assignments, start=start, days=days, seed=seed, day_ahead=day_ahead, weather=weather
    )
    with common.progress_bar(setup.name, "problems") as progress:
        study = pareto(
            setup,
            out or common.new_folder(scenario, "-pareto"),
            against=against.split(","),
            points=points,
            battery_kwh=None if battery_kwh is None else shared.numbers("--battery-kwh", battery_kwh),
            step_minutes=step_minutes,
            window_days=window_days,
            merge_copies=merge_copies,
            overwrite=overwrite,
            progress=progress,
        )
    shared.print_study(pareto_digest(study), study.folder)
