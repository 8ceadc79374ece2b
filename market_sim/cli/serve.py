"""`market-sim serve`."""

import sys
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from market_sim.cli import _common as common


def command(
    scenario: common.ScenarioArgument = "district",
    port: Annotated[int, typer.Option(metavar="N", min=0, max=65535, help="0 takes any free port.")] = 8765,
    host: Annotated[
        str, typer.Option(metavar="ADDRESS", help="Any other than loopback opens the app to your network.")
    ] = "127.0.0.1",
    assignments: common.Assignments = None,
) -> None:
    """Watch and steer a scenario in the browser."""
    from market_sim.app import server
    from market_sim.app.live_run import LiveRun

    setup = common.scenario_from_options(scenario, assignments)
    with server.listen(host, port) as listener:
        # Bad input is refused here, and not in the browser.
        LiveRun(setup).model.close()
        address, port = listener.getsockname()[:2]
        if not server.is_loopback(address):
            print("The app has no password: anyone who can reach this address can use it.", file=sys.stderr)
        url = f"http://{f'[{address}]' if ':' in address else address}:{port}"
        name = Path(scenario).name + " (changed)" * bool(assignments)
        with suppress(KeyboardInterrupt):
            server.serve(name, setup, listener, lambda: print(f"Open {url} (Ctrl+C stops the app)", flush=True))
