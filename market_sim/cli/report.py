"""`market-sim report`."""

from pathlib import Path
from typing import Annotated

import typer


def command(
    run: Annotated[Path, typer.Argument(metavar="RUN", help="The folder of a finished run.")],
) -> None:
    """Write a run's report.html again, from its results."""
    from market_sim.errors import InputError
    from market_sim.report.run_report import write_report
    from market_sim.results.folder import REPORT
    from market_sim.results.run import open_run

    try:
        write_report(open_run(run), run / REPORT)
    except KeyError as error:
        raise InputError(f"{run}: the results are incomplete, as they lack {error}") from None
    print(run / REPORT)
