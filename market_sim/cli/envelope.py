"""`market-sim envelope`."""

from typing import Annotated

import typer

from market_sim.cli import _common as common
from market_sim.cli import _study as shared


def command(
    scenario: common.ScenarioArgument = "district",
    hold_hours: Annotated[
        str, typer.Option(metavar="A,B,C", help='How long a deviation is held. "" leaves this out, which is faster.')
    ] = "1,2,4",
    step_minutes: shared.StepMinutes = 15,
    start: common.Start = None,
    days: shared.OneDay = 1,
    seed: common.Seed = None,
    assignments: common.Assignments = None,
    day_ahead: common.DayAhead = None,
    weather: common.WeatherFiles = None,
    out: shared.Out = None,
    overwrite: common.Overwrite = False,
) -> None:
    """Find the lowest and highest possible consumption, and how long a deviation can be held."""
    from market_sim.report.digest import envelope_digest
    from market_sim.studies.envelope.study import envelope

    setup = common.scenario_from_options(
        scenario, assignments, start=start, days=days, seed=seed, day_ahead=day_ahead, weather=weather
    )
    with common.progress_bar(setup.name, "buildings") as progress:
        study = envelope(
            setup,
            out or common.new_folder(scenario, "-envelope"),
            hold_hours=shared.numbers("--hold-hours", hold_hours),
            step_minutes=step_minutes,
            overwrite=overwrite,
            progress=progress,
        )
    shared.print_study(envelope_digest(study), study.folder)
