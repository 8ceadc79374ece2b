"""`market-sim size`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from market_sim.cli import _common as common
from market_sim.cli import _study as shared

_ELECTRICITY = "Metered electricity demand. Give its options as --set sizing.electricity.unit=kWh."


def command(
    scenario: common.ScenarioArgument = "office",
    building: Annotated[str | None, typer.Option(metavar="ID", help="The building, if there are several.")] = None,
    electricity: Annotated[list[Path] | None, typer.Option(metavar="FILE", help=_ELECTRICITY)] = None,
    heat: Annotated[list[Path] | None, typer.Option(metavar="FILE", help="Metered heat demand.")] = None,
    weather: common.WeatherFiles = None,
    day_ahead: common.DayAhead = None,
    start: Annotated[
        str | None,
        typer.Option(metavar="DATE", help="The first day. [default: the meters' last year, or the scenario's]"),
    ] = None,
    days: Annotated[int | None, typer.Option(metavar="N", help="How many days to study. [default: 365]")] = None,
    seed: common.Seed = None,
    assignments: common.Assignments = None,
    out: shared.Out = None,
    overwrite: common.Overwrite = False,
) -> None:
    """Size solar panels, insulation, a heat pump and storage for a building."""
    from market_sim.scenario.keys import parse_assignment
    from market_sim.studies.size.report import size_digest
    from market_sim.studies.size.study import size

    meters = {"sizing.electricity": electricity, "sizing.heat": heat}
    values: dict[str, Any] = {key: {"file": [str(file) for file in files]} for key, files in meters.items() if files}
    values |= dict(map(parse_assignment, assignments or []))
    setup = common.scenario_from_options(scenario, seed=seed, day_ahead=day_ahead, weather=weather).with_values(values)
    with common.progress_bar(setup.name, "steps") as progress:
        study = size(
            setup,
            out or common.new_folder(scenario, "-size"),
            building=building,
            start=values.get("start", start),
            days=values.get("days", days),
            overwrite=overwrite,
            progress=progress,
        )
    shared.print_study(size_digest(study), study.folder)
