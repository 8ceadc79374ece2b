"""`market-sim invest`."""

from pathlib import Path
from typing import Annotated

import typer

from market_sim.cli import _common as common
from market_sim.cli import _search as search


def command(
    scenario: search.Scenario,
    vary: Annotated[list[str], typer.Option(metavar="KEY=LOW:HIGH", help="A size to search. Give up to three.")],
    out: search.Out,
    discount_rate: Annotated[float, typer.Option(metavar="FRACTION", help="A year, without inflation.")] = 0.05,
    price_year: Annotated[
        list[Path] | None, typer.Option(metavar="FILE", help="Day-ahead prices of another year, to try the answer on.")
    ] = None,
    seeds: search.Seeds = 1,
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
    """Find the smallest size that holds and the one that pays best, through market runs."""
    from market_sim.studies.invest.digest import invest_digest
    from market_sim.studies.invest.study import invest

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
        study = invest(
            setup,
            ranges,
            out,
            discount_rate=discount_rate,
            price_years=price_year or (),
            seeds=seeds,
            ignore=ignore or (),
            workers=workers,
            scheduler=scheduler,
            overwrite=overwrite,
            progress=progress,
        )
    search.print_outcome(study, invest_digest(study))
