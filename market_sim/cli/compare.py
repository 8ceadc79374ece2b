"""`market-sim compare`."""

from functools import partial
from typing import Annotated

import typer

from market_sim.cli import _common as common
from market_sim.cli import _study as shared
from market_sim.errors import InputError


def command(
    cases: Annotated[
        list[str] | None,
        typer.Argument(metavar="[CASE]...", help="TOML files, presets or folders of runs. The first is the baseline."),
    ] = None,
    start: common.Start = None,
    days: common.Days = None,
    seed: common.Seed = None,
    assignments: common.Assignments = None,
    day_ahead: common.DayAhead = None,
    imbalance: common.Imbalance = None,
    weather: common.WeatherFiles = None,
    workers: Annotated[int, typer.Option(metavar="N", help="Threads that solve the buildings' plans.")] = 1,
    out: shared.Out = None,
    overwrite: common.Overwrite = False,
) -> None:
    """Show what each party gains in other scenarios or runs. One alone is compared with rule-based control.

    Options change the scenarios, and leave finished runs as they are.
    """
    from market_sim.studies.compare.digest import compare_digest
    from market_sim.studies.compare.study import compare, is_run_folder

    cases = cases or ["district"]
    saved = [case for case in cases if is_run_folder(case)]
    if len(saved) == len(cases) and (
        assignments or any(given is not None for given in (start, days, seed, day_ahead, imbalance, weather))
    ):
        raise InputError(f"{saved[0]} is a finished run, which options cannot change. Compare it as it is")
    load = partial(common.scenario_from_options, assignments=assignments, start=start, days=days, seed=seed)
    loaded = [c if c in saved else load(c, day_ahead=day_ahead, imbalance=imbalance, weather=weather) for c in cases]
    with common.progress_bar("Comparing", "days") as progress:
        study = compare(
            *loaded,
            out=out or common.new_folder(cases[0], "-compare"),
            names=cases if len(set(cases)) == len(cases) > 1 else None,
            workers=workers,
            overwrite=overwrite,
            progress=progress,
        )
    shared.print_study(compare_digest(study), study.folder)
