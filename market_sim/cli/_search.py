"""Options and displays of the commands that run many cases."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from market_sim.errors import InputError

if TYPE_CHECKING:
    from market_sim.report.digest import Digest
    from market_sim.results.study import Study

INTERRUPTED = 130
Scenario = Annotated[str, typer.Argument(metavar="SCENARIO", help="A TOML file, or the name of a preset.")]
Out = Annotated[Path, typer.Option(metavar="DIR", help="Folder for the results. The same command resumes it.")]
Seeds = Annotated[int, typer.Option(metavar="N", help="Replications of each case. All cases share them.")]
FirstSeed = Annotated[int | None, typer.Option(metavar="N", help="The first seed.")]
Workers = Annotated[int | None, typer.Option(metavar="N", help="How many runs at a time. [default: one for each core]")]
Scheduler = Annotated[str | None, typer.Option(metavar="URL", help="A Dask scheduler to run on.")]
Ignore = Annotated[
    list[str] | None, typer.Option(metavar="KIND", help="A kind of breach that does not count, such as too_warm.")
]


def refuse_set_and_varied(varied: Iterable[str], assignments: list[str] | None, **options: object) -> None:
    fixed = {name for name, value in options.items() if value is not None}
    fixed |= {assignment.partition("=")[0].strip() for assignment in assignments or []}
    if both := sorted(fixed & set(varied)):
        raise InputError(f"{both[0]} is both set and varied")


def ranges_from(vary: list[str], assignments: list[str] | None) -> dict[str, tuple[float, float]]:
    from market_sim.sweeps.options import parse_vary

    lists, ranges = parse_vary(vary)
    if lists:
        raise InputError(f"--vary {next(iter(lists))}: give a range to search, as KEY=LOW:HIGH. A sweep takes lists")
    refuse_set_and_varied(ranges, assignments)
    return ranges


@contextmanager
def resumable() -> Iterator[None]:
    from market_sim.sweeps.job import hush_input_warnings

    try:
        with warnings.catch_warnings():
            hush_input_warnings()
            yield
    except KeyboardInterrupt:
        typer.echo("Interrupted. Finished runs are saved, and the same command does the rest.", err=True)
        raise typer.Exit(INTERRUPTED) from None


def print_outcome(study: "Study", digest: "Digest") -> None:
    from market_sim.cli._study import print_study

    if reused := study.summary["reused"]:
        typer.echo(f"{reused:,} of {study.summary['runs']:,} runs were in {study.folder} already.", err=True)
    print_study(digest, study.folder)
    if errors := study.summary.get("errors"):
        typer.echo(f"Error: not every run succeeded, so the answer may be off: {errors[0]}", err=True)
        raise typer.Exit(1)
