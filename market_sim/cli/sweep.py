"""`market-sim sweep`."""

from typing import Annotated

import typer

from market_sim.cli import _common as common
from market_sim.cli import _search as search


def command(
    scenario: search.Scenario,
    out: search.Out,
    vary: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=A,B,C", help="Values to try for a dotted key, or a range LOW:HIGH with --samples."),
    ] = None,
    samples: Annotated[
        int | None, typer.Option(metavar="N", help="Points of a Latin hypercube over the ranges.")
    ] = None,
    seeds: search.Seeds = 1,
    start: common.Start = None,
    days: common.Days = None,
    seed: search.FirstSeed = None,
    assignments: common.Assignments = None,
    day_ahead: common.DayAhead = None,
    imbalance: common.Imbalance = None,
    weather: common.WeatherFiles = None,
    workers: search.Workers = None,
    scheduler: search.Scheduler = None,
) -> None:
    """Run a scenario for many values of its keys, and compare the cases."""
    from market_sim.sweeps.digest import sweep_digest
    from market_sim.sweeps.options import parse_vary
    from market_sim.sweeps.running import sweep

    lists, ranges = parse_vary(vary or [])
    search.refuse_set_and_varied([*lists, *ranges], assignments, start=start, days=days, seed=seed)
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
    with search.resumable(), common.progress_bar(setup.name, "runs") as progress:
        study = sweep(
            setup,
            lists,
            out,
            ranges=ranges,
            samples=samples,
            seeds=seeds,
            workers=workers,
            scheduler=scheduler,
            progress=progress,
        )
    search.print_outcome(study, sweep_digest(study))
    if failed := study.summary["failed"]:
        typer.echo(f"Error: {failed:,} of {study.summary['runs']:,} runs failed: see results.parquet", err=True)
        raise typer.Exit(1)
