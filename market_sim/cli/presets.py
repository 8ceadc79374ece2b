"""`market-sim presets`."""

import tomllib

from market_sim.scenario.presets import preset_files


def command() -> None:
    """List the scenarios that ship with Market Sim."""
    for name, path in preset_files().items():
        print(f"{name:15}{tomllib.loads(path.read_text(encoding='utf-8'))['description']}")
