"""`market-sim serve`."""

import sys
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from market_sim.cli import _common as common
from market_sim.errors import InputError


def command(
    scenario: Annotated[
        str,
        typer.Argument(metavar="[SCENARIO | RESULT_DIR]", help="A TOML file, a preset, or a folder with results."),
    ] = "district",
    port: Annotated[int, typer.Option(metavar="N", min=0, max=65535, help="0 takes any free port.")] = 8765,
    host: Annotated[
        str, typer.Option(metavar="ADDRESS", help="Any other than loopback opens the app to your network.")
    ] = "127.0.0.1",
    assignments: common.Assignments = None,
    folder: Annotated[
        Path, typer.Option(metavar="DIR", help="Where the app keeps uploads, edited scenarios and results.")
    ] = Path("market-sim-app"),
) -> None:
    """Upload files, edit a scenario, calculate and read the results, in the browser."""
    from market_sim.app import server
    from market_sim.app.guard import is_loopback
    from market_sim.app.live_run import LiveRun
    from market_sim.app.workspace import Workspace
    from market_sim.studies.compare.study import is_run_folder

    if folder.is_file():
        raise InputError(f"{folder}: this is a file, and the app needs a folder. Choose another --folder.")
    if not is_run_folder(scenario):
        setup = common.scenario_from_options(scenario, assignments)
        # Bad input is refused here, and not in the browser.
        LiveRun(setup).model.close()
        workspace = Workspace(folder, {Path(scenario).name + " (changed)" * bool(assignments): setup})
    elif assignments:
        raise InputError(f"{scenario} holds finished results, which --set cannot change")
    else:
        workspace = Workspace(folder, {}, Path(scenario))
    with server.listen(host, port) as listener:
        address, port = listener.getsockname()[:2]
        if not is_loopback(address):
            print("The app has no password: anyone who can reach this address can use it.", file=sys.stderr)
        url = f"http://{f'[{address}]' if ':' in address else address}:{port}"
        ready = f"Open {url} (Ctrl+C stops the app)\nYour work is kept in {workspace.folder}"
        with suppress(KeyboardInterrupt):
            server.serve(workspace, host, listener, lambda: print(ready, flush=True))
