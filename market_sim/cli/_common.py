"""Options and displays that several subcommands share."""

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from market_sim.scenario.schema import Scenario

ScenarioArgument = Annotated[str, typer.Argument(metavar="[SCENARIO]", help="A TOML file, or the name of a preset.")]
Start = Annotated[str | None, typer.Option(metavar="DATE", help="The first delivery day, as 2023-01-16.")]
Days = Annotated[int | None, typer.Option(metavar="N", help="How many days to simulate.")]
Seed = Annotated[int | None, typer.Option(metavar="N", help="The seed of all that is synthetic.")]
Assignments = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a dotted key, as brps.north.balancing=two_way."),
]
DayAhead = Annotated[list[Path] | None, typer.Option(metavar="FILE", help="Published day-ahead prices.")]
Imbalance = Annotated[list[Path] | None, typer.Option(metavar="FILE", help="Published imbalance prices.")]
WeatherFiles = Annotated[list[Path] | None, typer.Option(metavar="FILE", help="Measured weather.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace the results that are in the folder.")]


def scenario_from_options(
    source: str,
    assignments: list[str] | None = None,
    *,
    start: str | None = None,
    days: int | None = None,
    seed: int | None = None,
    day_ahead: list[Path] | None = None,
    imbalance: list[Path] | None = None,
    weather: list[Path] | None = None,
) -> "Scenario":
    from market_sim.scenario.keys import parse_assignment
    from market_sim.scenario.loading import load_scenario

    values: dict[str, Any] = {"start": start, "days": days, "seed": seed}
    for name, files in {"day_ahead": day_ahead, "imbalance": imbalance, "weather": weather}.items():
        values[f"data.{name}"] = {"file": [str(file) for file in files]} if files else None
    values = {key: value for key, value in values.items() if value is not None}
    return load_scenario(source, values | dict(map(parse_assignment, assignments or [])))


def print_warnings(warnings: Iterable[str]) -> None:
    """On standard error and in red, so that they show also when the output goes to a file."""
    from rich.console import Console

    console = Console(stderr=True, highlight=False, markup=False, emoji=False)
    for warning in warnings:
        console.print(f"Warning: {warning}", style="bold red", soft_wrap=True)


def new_folder(source: str, suffix: str = "") -> Path:
    """`runs/NAME`, or `runs/NAME-2` and so on if that is taken."""
    name = Path(source).stem + suffix
    candidates = (Path("runs") / (name if number == 1 else f"{name}-{number}") for number in count(1))
    return next(path for path in candidates if not path.exists())


@contextmanager
def progress_bar(label: str, unit: str) -> Iterator[Callable[[int, int], None]]:
    """Yields a function of (done, in all). It draws on standard error: a bar on a terminal, else a line each tenth."""
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

    console = Console(stderr=True)
    if not console.is_terminal:
        shown = {0}

        def print_line(done: int, total: int) -> None:
            if (tenth := 10 * done // max(total, 1)) not in shown:
                shown.add(tenth)
                print(f"{label}: {done}/{total} {unit}", file=sys.stderr, flush=True)

        yield print_line
        return
    text = TextColumn("{task.description}", markup=False)
    with Progress(text, BarColumn(), MofNCompleteColumn(), unit, TimeRemainingColumn(), console=console) as bar:
        task = bar.add_task(label, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
