"""`market-sim download`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from market_sim.cli._common import print_warnings
from market_sim.errors import InputError

if TYPE_CHECKING:
    from market_sim.download.year import YearFile

_FIRST_YEAR = 2015


def command(
    year: Annotated[int, typer.Option("--year", metavar="YEAR", help="The calendar year to fetch.")],
    to: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the files.")] = Path("data"),
    station: Annotated[int, typer.Option(metavar="N", help="The KNMI weather station. 260 is De Bilt.")] = 260,
) -> None:
    """Fetch a year of Dutch prices and weather. Imbalance prices need TENNET_API_KEY or ENTSOE_API_KEY."""
    from datetime import datetime
    from zoneinfo import ZoneInfo

    from market_sim.data.part import DUTCH_ZONE
    from market_sim.download.services import EnergyCharts, Entsoe, Knmi, Tennet
    from market_sim.download.year import YearFile
    from market_sim.files import locked

    today = datetime.now(ZoneInfo(DUTCH_ZONE)).date()
    if not _FIRST_YEAR <= year <= today.year:
        raise InputError(f"--year must be from {_FIRST_YEAR} to {today.year}, not {year}")
    if to.exists() and not to.is_dir():
        raise InputError(f"{to}: this is a file, not a folder")
    services = [EnergyCharts(_say), Knmi(_say, station), Tennet(_say), Entsoe(_say)]
    with locked(to, "download"):
        day_ahead, weather, *imbalance = (YearFile(service, year, to, today) for service in services)
        # TenneT comes first, because only its prices have the regulation state.
        usable = [file for file in imbalance if file.service.is_available] or [f for f in imbalance if f.has_values]
        files = [day_ahead, weather, *usable[:1]]
        for file in files:
            if file.service.is_available:
                file.complete()
    _report(files)
    if any(file.error for file in files):
        raise typer.Exit(1)


def _say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def _report(files: list["YearFile"]) -> None:
    """Standard output is valid TOML."""
    import tomli_w

    filled = [file for file in files if file.has_values]
    for file in files:
        gaps = file.gaps() if file.has_values else None
        print_warnings([*(f"{file.service.title}: {each}" for each in file.service.warnings), *filter(None, [gaps])])
        if file.error:
            _say(f"Error: {file.service.title}: {file.error}. What was fetched is kept: repeat the command to go on.")
    if not any(file.service.kind == "imbalance" for file in files):
        _say("Imbalance prices were not fetched, so runs will model them. Set TENNET_API_KEY or ENTSOE_API_KEY.")
    if filled:
        table = {file.service.kind.replace("-", "_"): file.path.resolve().as_posix() for file in filled}
        print("# Paste this into your scenario.")
        print(tomli_w.dumps({"data": table}))
        print("\n".join(f"# Licence of {file.path.name}: {file.service.licence}." for file in filled))
