"""`market-sim new`."""

import warnings
from pathlib import Path
from typing import Annotated, Any

import typer

from market_sim.cli import _reading as reading
from market_sim.cli._common import print_warnings
from market_sim.errors import InputError
from market_sim.files import write_text
from market_sim.scenario.presets import preset_files

STARTER = Path(__file__).parent.parent / "scenario" / "starter.toml"


def command(
    file: Annotated[Path, typer.Argument(help="The file to write.")] = Path("scenario.toml"),
    preset: Annotated[str | None, typer.Option(metavar="NAME", help="Start from a copy of this preset.")] = None,
    meters: Annotated[
        list[Path] | None,
        typer.Option("--from", metavar="FILE", help="A meter file, whose meters each become a building."),
    ] = None,
    column: Annotated[list[str] | None, reading.option("NAME", "Only this meter. It may be repeated.")] = None,
    timezone: reading.Timezone = None,
    labels: reading.Labels = None,
    unit: reading.Unit = None,
    cumulative: reading.Cumulative = None,
    date_order: reading.DateOrder = None,
    decimal: reading.Decimal = None,
    sheet: reading.Sheet = None,
    fill_gaps: reading.FillGaps = None,
) -> None:
    """Write a commented scenario to edit: an example, a preset, or the buildings of a meter file."""
    options = {"timezone": timezone, "labels": labels, "unit": unit, "cumulative": cumulative}
    options |= {"date_order": date_order, "decimal": decimal, "sheet": sheet, "fill_gaps": fill_gaps}
    given = {name: value for name, value in options.items() if value is not None}
    presets = preset_files()
    if preset is not None and preset not in presets:
        raise InputError(f'--preset: "{preset}" is not one of {", ".join(presets)}')
    if meters and preset:
        raise InputError("give --from or --preset, not both")
    if not meters and (unused := [*given, *["column"] * bool(column)]):
        raise InputError(f"--{unused[0].replace('_', '-')} describes a meter file, so it needs --from")
    if file.exists():
        raise InputError(f"{file}: this file exists already. Choose another name.")
    if meters:
        text = _from_meters(meters, given, column or [], file)
    else:
        text = (STARTER if preset is None else presets[preset]).read_text(encoding="utf-8")
    file.parent.mkdir(parents=True, exist_ok=True)
    write_text(file, text)
    print(f"Wrote {file}. Edit it, then: market-sim run {file}")


def _from_meters(files: list[Path], options: dict[str, Any], columns: list[str], target: Path) -> str:
    from market_sim.cli._study import as_table, wide_console
    from market_sim.scenario.from_meters import MeterScenario

    with warnings.catch_warnings(action="ignore"):  # They are printed last, where they stay in sight.
        found = MeterScenario(files, options, columns)
    print(f"{found.days} days from {found.start}. {found.together}")
    wide_console().print(as_table(found.overview()))
    print("".join(f"Input: {repair}\n" for repair in found.repairs), end="", flush=True)
    print_warnings(found.warnings)
    return found.toml(target)
