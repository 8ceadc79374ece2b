"""Market Sim: an agent-based simulator of the Dutch electricity market.

What this module exports is the public API. Names load on first use, so that the command line starts quickly.
"""

from importlib import import_module
from typing import Any

_EXPORTS = {
    "InputError": "market_sim.errors",
    "MarketModel": "market_sim.model",
    "Run": "market_sim.results.run",
    "Scenario": "market_sim.scenario.schema",
    "SolveError": "agents.lp",
    "load_scenario": "market_sim.scenario.loading",
    "open_run": "market_sim.results.run",
    "read_series": "market_sim.data",
    "run": "market_sim.runner",
    "sweep": "market_sim.sweeps.running",
    "size": "market_sim.studies.sizing.study",
    "compare": "market_sim.studies.comparison",
    "envelope": "market_sim.studies.bands",
    "pareto": "market_sim.studies.front",
    "stochastic": "market_sim.studies.uncertainty",
    "open_study": "market_sim.studies.result",
    "Study": "market_sim.studies.result",
    "export_table": "market_sim.results.export",
}
__all__ = sorted(_EXPORTS)


def __getattr__(name: str) -> Any:
    if name not in _EXPORTS:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_EXPORTS[name]), name)


def __dir__() -> list[str]:
    return __all__
