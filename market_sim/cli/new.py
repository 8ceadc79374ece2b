"""`market-sim new`."""

from pathlib import Path
from typing import Annotated

import typer

from market_sim.errors import InputError
from market_sim.files import write_text
from market_sim.scenario.presets import preset_files

STARTER = Path(__file__).parent.parent / "scenario" / "starter.toml"


def command(
    file: Annotated[Path, typer.Argument(help="The file to write.")] = Path("scenario.toml"),
    preset: Annotated[str | None, typer.Option(metavar="NAME", help="Start from a copy of this preset.")] = None,
) -> None:
    """Write a commented scenario to edit."""
    presets = preset_files()
    if preset is not None and preset not in presets:
        raise InputError(f'--preset: "{preset}" is not one of {", ".join(presets)}')
    if file.exists():
        raise InputError(f"{file}: this file exists already. Choose another name.")
    file.parent.mkdir(parents=True, exist_ok=True)
    write_text(file, (STARTER if preset is None else presets[preset]).read_text(encoding="utf-8"))
    print(f"Wrote {file}. Edit it, then: market-sim run {file}")
