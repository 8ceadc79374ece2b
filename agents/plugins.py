"""Asset types and strategies from other packages, which register themselves when they are imported."""

from functools import cache
from importlib.metadata import entry_points


@cache
def load_plugins() -> None:
    for group in ("market_sim.assets", "market_sim.strategies"):
        for plugin in entry_points(group=group):
            plugin.load()
