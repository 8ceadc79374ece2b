"""`market-sim sweep`."""

from pathlib import Path
from typing import Annotated

import typer

from market_sim.cli import _common as common
from market_sim.errors import InputError

INTERRUPTED = 130


def command(
    scenario: Annotated[str, typer.Argument(metavar="SCENARIO", help="A TOML file, or the name of a preset.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Folder for the results. The same command resumes it.")],
    vary: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=A,B,C", help="Values to try for a dotted key, or a range LOW:HIGH with --samples."),
    ] = None,
    samples: Annotated[
        int | None, typer.Option(metavar="N", help="Points of a Latin hypercube over the ranges.")
    ] = None,
    seeds: Annotated[int, typer.Option(metavar="N", help="Replications of each case. All cases share them.")] = 1,
    start: common.Start = None,
    days: common.Days = None,
    seed: Annotated[int | None, typer.Option(metavar="N", help="The first seed.")] = None,
    assignments: common.Assignments = None,
    day_ahead: common.DayAhead = None,
    imbalance: common.Imbalance = None,
    weather: common.WeatherFiles = None,
    workers: Annotated[
        int | None, typer.Option(metavar="N", help="How many runs at a time. [default: one for each core]")
    ] = None,
    scheduler: Annotated[str | None, typer.Option(metavar="URL", help="A Dask scheduler to run on.")] = None,
) -> None:
    """Run a scenario for many values of its keys, and compare the cases."""
    from market_sim.cli._study import print_study
    from market_sim.sweeps.digest import sweep_digest
    from market_sim.sweeps.options import parse_vary
    from market_sim.sweeps.running import sweep

    lists, ranges = parse_vary(vary or [])
    fixed = {name for name, value in {"start": start, "days": days, "seed": seed}.items() if value is not None}
    fixed |= {assignment.partition("=")[0].strip() for assignment in assignments or []}
    if both := sorted(fixed & {*lists, *ranges}):
        raise InputError(f"{both[0]} is both set and varied")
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
    try:
        with common.progress_bar(setup.name, "runs") as progress:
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
    except KeyboardInterrupt:
        typer.echo("Interrupted. Finished runs are saved, and the same command does the rest.", err=True)
        raise typer.Exit(INTERRUPTED) from None
    if reused := study.summary["reused"]:
        typer.echo(f"{reused:,} of {study.summary['runs']:,} runs were in {out} already.", err=True)
    print_study(sweep_digest(study), out)
    if failed := study.summary["failed"]:
        typer.echo(f"Error: {failed:,} of {study.summary['runs']:,} runs failed: see results.parquet", err=True)
        raise typer.Exit(1)
