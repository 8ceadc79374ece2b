"""`market-sim compare`."""

from collections.abc import Collection
from functools import partial
from itertools import product
from typing import TYPE_CHECKING, Annotated, Any

import typer

from market_sim.cli import _common as common
from market_sim.cli import _study as shared
from market_sim.cli._search import refuse_set_and_varied
from market_sim.errors import InputError

if TYPE_CHECKING:
    from market_sim.scenario.schema import Scenario


def command(
    cases: Annotated[
        list[str] | None,
        typer.Argument(metavar="[CASE]...", help="TOML files, presets or folders of runs. The first is the baseline."),
    ] = None,
    vary: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=A,B,C", help="Compare one scenario at these values of a dotted key."),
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
    from market_sim.sweeps.options import parse_vary

    cases = cases or ["district"]
    saved = [case for case in cases if is_run_folder(case)]
    if len(saved) == len(cases) and (
        assignments or any(given is not None for given in (start, days, seed, day_ahead, imbalance, weather))
    ):
        raise InputError(f"{saved[0]} is a finished run, which options cannot change. Compare it as it is")
    load = partial(common.scenario_from_options, assignments=assignments, start=start, days=days, seed=seed)
    loaded = [c if c in saved else load(c, day_ahead=day_ahead, imbalance=imbalance, weather=weather) for c in cases]
    names = cases if len(set(cases)) == len(cases) > 1 else None
    if vary:
        if len(cases) > 1 or isinstance(scenario := loaded[0], str):
            raise InputError("--vary takes one scenario, and no finished run")
        refuse_set_and_varied(parse_vary(vary)[0], assignments, start=start, days=days, seed=seed)
        variants = _variants(scenario, *parse_vary(vary))
        names, loaded = list(variants), list(variants.values())
    with common.progress_bar("Comparing", "days") as progress:
        study = compare(
            *loaded,
            out=out or common.new_folder(cases[0], "-compare"),
            names=names,
            workers=workers,
            overwrite=overwrite,
            progress=progress,
        )
    shared.print_study(compare_digest(study), study.folder)


def _variants(scenario: "Scenario", lists: dict[str, list[Any]], ranges: Collection[str]) -> dict[str, "Scenario"]:
    """Every combination of the values, by a name in words."""
    from market_sim.report.words import setting_words

    if ranges:
        raise InputError(f"--vary {next(iter(ranges))}: a comparison takes a list of values, as A,B,C")
    combinations = [dict(zip(lists, values, strict=True)) for values in product(*lists.values())]
    named = {
        ", ".join(setting_words(key.removeprefix("tariff."), own[key]) for key in own): own for own in combinations
    }
    if len(named) < max(len(combinations), 2):
        raise InputError("--vary needs two or more values, each given once")
    return {name: scenario.with_values(values) for name, values in named.items()}
