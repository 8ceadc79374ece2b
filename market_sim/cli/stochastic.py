"""`market-sim stochastic`."""

from typing import Annotated

import typer

from market_sim.cli import _common as common
from market_sim.cli import _study as shared
from market_sim.errors import InputError


def command(
    scenario: common.ScenarioArgument = "district",
    pv: Annotated[
        str, typer.Option(metavar="A,B,C", help="Factors on the irradiance: equally likely, or as 0.5:0.2,1:0.8.")
    ] = "0.55,0.85,1.15,1.45",
    wind: Annotated[str, typer.Option(metavar="A,B,C", help="Factors on the wind speed, likewise.")] = "0.7,1,1.3",
    shortage_eur_per_mwh: Annotated[
        float, typer.Option(metavar="PRICE", help="What energy beyond the purchase costs extra.")
    ] = 20,
    surplus_eur_per_mwh: Annotated[
        float, typer.Option(metavar="PRICE", help="What is lost on energy that was bought and not used.")
    ] = 20,
    step_minutes: shared.StepMinutes = 60,
    merge_copies: shared.MergeCopies = False,
    start: common.Start = None,
    days: shared.OneDay = 1,
    seed: common.Seed = None,
    assignments: common.Assignments = None,
    day_ahead: common.DayAhead = None,
    weather: common.WeatherFiles = None,
    out: shared.Out = None,
    overwrite: common.Overwrite = False,
) -> None:
    """Find the best purchase under uncertain sun and wind, and what knowing them is worth."""
    from market_sim.report.digest import stochastic_digest
    from market_sim.studies.stochastic import stochastic

    setup = common.scenario_from_options(
        scenario, assignments, start=start, days=days, seed=seed, day_ahead=day_ahead, weather=weather
    )
    with common.progress_bar(setup.name, "strategies") as progress:
        study = stochastic(
            setup,
            out or common.new_folder(scenario, "-stochastic"),
            pv=_outcomes("--pv", pv),
            wind=_outcomes("--wind", wind),
            shortage_eur_per_mwh=shortage_eur_per_mwh,
            surplus_eur_per_mwh=surplus_eur_per_mwh,
            step_minutes=step_minutes,
            merge_copies=merge_copies,
            overwrite=overwrite,
            progress=progress,
        )
    shared.print_study(stochastic_digest(study), study.folder)


def _outcomes(option: str, text: str) -> list[float] | dict[float, float]:
    if ":" not in text:
        return shared.numbers(option, text)
    pairs = [item.split(":") for item in text.split(",")]
    chances = {shared.number(option, pair[0]): shared.number(option, pair[1]) for pair in pairs if len(pair) == 2}
    if len(chances) != len(pairs):
        raise InputError(f'{option}: give each factor once, with its probability, as 0.5:0.2,1:0.8, not "{text}"')
    return chances
