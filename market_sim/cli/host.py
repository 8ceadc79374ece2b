"""`market-sim host`."""

from typing import Annotated

import typer

from market_sim.cli import _common as common
from market_sim.cli import _search as search


def command(
    scenario: search.Scenario,
    vary: Annotated[list[str], typer.Option(metavar="KEY=LOW:HIGH", help="A count, a share or a size to search.")],
    out: search.Out,
    instrument: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Also try this instrument of the DSO, as capacity_limit.")
    ] = None,
    seeds: search.Seeds = 3,
    ignore: search.Ignore = None,
    start: common.Start = None,
    days: common.Days = None,
    seed: search.FirstSeed = None,
    assignments: common.Assignments = None,
    day_ahead: common.DayAhead = None,
    imbalance: common.Imbalance = None,
    weather: common.WeatherFiles = None,
    workers: search.Workers = None,
    scheduler: search.Scheduler = None,
    overwrite: common.Overwrite = False,
) -> None:
    """Find how many heat pumps, cars, panels or buildings a feeder or a contract takes."""
    from market_sim.studies.host.digest import host_digest
    from market_sim.studies.host.study import host

    ranges = search.ranges_from(vary, assignments)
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
    with search.resumable(), common.progress_bar(setup.name, "days") as progress:
        study = host(
            setup,
            ranges,
            out,
            instruments=instrument or (),
            seeds=seeds,
            ignore=ignore or (),
            workers=workers,
            scheduler=scheduler,
            overwrite=overwrite,
            progress=progress,
        )
    search.print_outcome(study, host_digest(study))
