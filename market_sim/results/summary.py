"""The contents of `summary.json`."""

import math
import platform
from importlib.metadata import PackageNotFoundError, version
from typing import Any

from grids import Feeder
from market_sim.results.bills import outgrown_connections, stored_bills
from market_sim.results.totals import Totals
from market_sim.results.verdict import verdict
from market_sim.scenario.schema import Scenario
from market_sim.simulation.inputs import Inputs

FORMAT = 1
_PACKAGES = ("market-sim", "mesa", "pulp", "highspy", "power-grid-model", "pvlib", "numpy", "pandas")


def summarise(inputs: Inputs, totals: Totals, total_s: float) -> dict[str, Any]:
    setup, solvers = inputs.scenario, totals.population.solvers
    parties, bills = totals.parties(), totals.bills
    return {
        "format": FORMAT,
        "name": setup.name,
        **verdict(totals.breaches, inputs.timeline),
        "kpis": totals.kpis(),
        "sources": {
            "day_ahead": "synthetic" if setup.data.day_ahead is None else "published",
            "imbalance": "synthetic" if setup.data.imbalance is None else "published",
            **_intraday_sources(inputs),
            **_capacity_sources(inputs),
            "weather": "synthetic" if setup.data.weather is None else "published",
            "metered_loads": inputs.metered_loads,
        },
        "foresight": _foresight(setup),
        "warnings": inputs.warnings + (outgrown_connections(bills) if bills else []),
        "repairs": [*inputs.repairs, *inputs.unforecast],
        "timing": {
            "total_s": total_s,
            "solver_s": sum(solver.seconds for solver in solvers),
            "solves": sum(solver.solves for solver in solvers),
            "time_limit_hits": sum(solver.time_limit_hits for solver in solvers),
        },
        "parties": parties,
        "buildings": totals.buildings(),
        "bills": bills and stored_bills(bills, parties, totals.by_building["wear_eur"]),
        "feeder": _feeder(totals.population.feeder),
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


def _intraday_sources(inputs: Inputs) -> dict[str, str]:
    """Of the markets that anyone trades in."""
    used = {market for brp in inputs.scenario.brps for market in brp.markets}
    used |= {"ida1"} if inputs.scenario.dso.instrument().redispatches else set()
    return {
        name: "published" if inputs.intraday is not None and market in inputs.intraday else "synthetic"
        for name, market in {"intraday_auctions": "ida1", "intraday_continuous": "continuous"}.items()
        if market in used
    }


def _capacity_sources(inputs: Inputs) -> dict[str, str]:
    """Of the products that anyone sells."""
    sold = {name for own in inputs.scenario.aggregators for name in (*own.capacity, *["fcr"] * bool(own.fcr_kw))}
    given = () if inputs.reserves is None else inputs.reserves.columns
    return {f"{name}_capacity": "published" if f"{name}_eur_per_mw_h" in given else "stated" for name in sorted(sold)}


def _foresight(setup: Scenario) -> list[str]:
    """Each way in which agents were allowed to see the future, in words."""
    sentences = [
        f"For {party}: {words}" if party else words
        for party, forecast in setup.forecasts_by_party().items()
        for words in forecast.foresight()
    ]
    return sentences + ["Each PTU's imbalance prices were known as it began."] * (setup.market.signal == "perfect")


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
