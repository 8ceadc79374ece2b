"""Market Sim: an agent-based simulator of the Dutch electricity market.

What this module exports is the public API. Names load on first use, so that the command line starts quickly.
"""

from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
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
    "invest": "market_sim.studies.invest.study",
    "host": "market_sim.studies.host.study",
    "size": "market_sim.studies.size.study",
    "compare": "market_sim.studies.compare.study",
    "envelope": "market_sim.studies.envelope.study",
    "pareto": "market_sim.studies.pareto.study",
    "stochastic": "market_sim.studies.stochastic",
    "open_study": "market_sim.results.study",
    "Study": "market_sim.results.study",
    "export_table": "market_sim.results.export",
}
__all__ = sorted(_EXPORTS)


def _refuse_shadowed_packages() -> None:
    """Mesa projects often have an `agents.py`, which Python would load in place of our package."""
    for name, own_module in (("agents", "arrays.py"), ("grids", "lindistflow.py")):
        found = find_spec(name)
        if found and found.origin and not Path(found.origin).with_name(own_module).is_file():
            path = Path(found.origin)
            path = path.parent if path.name == "__init__.py" else path
            raise ImportError(
                f'{path} hides the package "{name}", which is part of Market Sim. '
                f"Rename it, for example to my_{path.name}, and change your own imports to match."
            )


_refuse_shadowed_packages()


def __getattr__(name: str) -> Any:
    if name not in _EXPORTS:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_EXPORTS[name]), name)


def __dir__() -> list[str]:
    return __all__
