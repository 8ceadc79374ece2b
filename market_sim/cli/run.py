"""`market-sim run`."""

from pathlib import Path
from typing import Annotated

import typer

from market_sim.cli import _common as common


def command(
    scenario: common.ScenarioArgument = "district",
    start: common.Start = None,
    days: common.Days = None,
    seed: common.Seed = None,
    assignments: common.Assignments = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Folder for the results. [default: a new one in runs/]")
    ] = None,
    day_ahead: common.DayAhead = None,
    imbalance: common.Imbalance = None,
    weather: common.WeatherFiles = None,
    workers: Annotated[int, typer.Option(metavar="N", help="Threads that solve the buildings' plans.")] = 1,
    resume: Annotated[bool, typer.Option("--resume", help="Continue the unfinished run in --out.")] = False,
    overwrite: common.Overwrite = False,
) -> None:
    """Simulate a scenario, and write its tables and report."""
    from market_sim.cli._closing import print_closing
    from market_sim.runner import run

    setup = common.scenario_from_options(
        scenario,
        assignments,
        start=start,
        days=days,
        seed=seed,
        day_ahead=day_ahead,
        imbalance=imbalance,
        weather=weather,
    )
    folder = out if out is not None or resume else common.new_folder(scenario)
    with common.progress_bar(setup.name, "days") as progress:
        result = run(setup, folder, workers=workers, resume=resume, overwrite=overwrite, progress=progress)
    print_closing(result)
