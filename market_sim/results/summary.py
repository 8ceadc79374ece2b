"""The contents of `summary.json`."""

import math
import platform
from importlib.metadata import PackageNotFoundError, version
from typing import TYPE_CHECKING, Any

from grids import Feeder
from market_sim.results.totals import Totals

if TYPE_CHECKING:
    from market_sim.model import MarketModel

FORMAT = 1
_PACKAGES = ("market-sim", "mesa", "pulp", "highspy", "power-grid-model", "pvlib", "numpy", "pandas")


def summarise(model: "MarketModel", total_s: float, totals: Totals | None = None) -> dict[str, Any]:
    totals, inputs, setup, solvers = totals or model.totals, model.inputs, model.setup, model.cast.solvers
    return {
        "format": FORMAT,
        "name": setup.name,
        "kpis": totals.kpis(),
        "sources": {
            "day_ahead": model.market.day_ahead_source,
            "imbalance": model.market.imbalance_source,
            "weather": "synthetic" if setup.data.weather is None else "published",
            "metered_loads": inputs.metered_loads,
        },
        "foresight": _foresight(model),
        "repairs": [*inputs.repairs, *inputs.unforecast],
        "timing": {
            "total_s": total_s,
            "solver_s": sum(solver.seconds for solver in solvers),
            "solves": sum(solver.solves for solver in solvers),
            "time_limit_hits": sum(solver.time_limit_hits for solver in solvers),
        },
        "parties": totals.parties(),
        "buildings": totals.buildings(),
        "feeder": _feeder(model.cast.feeder),
        "scenario": setup.model_dump(mode="json"),
        "versions": versions(),
        "checksums": inputs.checksums,
    }


def versions() -> dict[str, str]:
    found = {"python": platform.python_version()}
    for package in _PACKAGES:
        try:
            found[package] = version(package)
        except PackageNotFoundError:
            found[package] = "not installed"
    return found


def _foresight(model: "MarketModel") -> list[str]:
    """Each way in which agents were allowed to see the future, in words."""
    forecast = model.setup.forecast
    granted = {
        "Day-ahead prices were forecast perfectly.": forecast.prices == "perfect",
        "The weather was forecast perfectly.": forecast.weather == "perfect",
        "The weather forecast was the real weather plus a random error.": forecast.weather == "service",
        "Demand was forecast perfectly.": forecast.demand == "perfect",
        "Each PTU's imbalance prices were known as it began.": model.setup.market.signal == "perfect",
    }
    return [words for words, applies in granted.items() if applies]


def _feeder(feeder: Feeder) -> dict[str, Any]:
    """Enough to draw it, so that a saved run needs no feeder file."""
    positions = feeder.positions()
    return {
        "name": feeder.name,
        "buses": {bus: {"x": float(positions[bus][0]), "y": float(positions[bus][1])} for bus in feeder.buses},
        "branches": {
            branch.id: {
                "from_bus": branch.from_bus,
                "to_bus": branch.to_bus,
                "kind": branch.kind,
                "rating_kva": branch.rating_kva if math.isfinite(branch.rating_kva) else None,
            }
            for branch in feeder.branches
        },
    }
