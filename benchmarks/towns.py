"""Synthetic low-voltage networks with a home and a battery on each bus, and ratings that their charging passes."""

from itertools import pairwise
from typing import Any

from benchmarks.measure import report, require, timed_run

HOMES_PER_CABLE = 25
CABLE_KVA, STATION_KVA_PER_HOME = 60, 2.2
HOME = [{"type": "load", "annual_kwh": 3500}, {"type": "battery", "capacity_kwh": 10, "power_kw": 5}]


def town(stations: int, cables: int) -> dict[str, Any]:
    """The stations lie along one medium-voltage line, so that every home moves every voltage."""
    branches: list[dict[str, Any]] = []
    homes, station_kva = [], STATION_KVA_PER_HOME * cables * HOMES_PER_CABLE
    for station in range(stations):
        # Impedances are referred to 0.4 kV. The transformer's is 4% of its rating.
        transformer = {
            "kind": "transformer",
            "rating_kva": station_kva,
            "r_ohm": 1.6 / station_kva,
            "x_ohm": 6.2 / station_kva,
        }
        branches.append({"from_bus": f"mv{station}", "to_bus": f"mv{station + 1}", "r_ohm": 2e-4 / stations**2})
        branches.append({"from_bus": f"mv{station + 1}", "to_bus": f"s{station}", **transformer})
        for cable in range(cables):
            buses = [f"s{station}", *(f"s{station}c{cable}h{home}" for home in range(HOMES_PER_CABLE))]
            line = {"r_ohm": 0.005, "x_ohm": 0.002, "rating_kva": CABLE_KVA}
            branches += [{"from_bus": start, "to_bus": end, **line} for start, end in pairwise(buses)]
            homes += buses[1:]
    entry = {"id": "home", "count": len(homes), "bus": homes, "connection_kw": 17, "spread": 0.3, "assets": HOME}
    return {"start": "2023-01-16", "days": 1, "grid": {"branches": branches}, "buildings": [entry]}


def compare(what: str, small: dict[str, Any], large: dict[str, Any], most_times: float, most_gb: float) -> None:
    """Each process first runs a single cable, so that loading compiled code does not pad the small side."""
    before, timed, after = (timed_run([(town(1, 1), {}), (own, {})]) for own in (small, large, small))
    for side in (before, timed):
        require(side.kpis["flex_ordered_kwh"] > 0, "the DSO found no congestion")
    detail = f"{timed.cpu_s:.1f} s against {before.cpu_s:.1f} and {after.cpu_s:.1f} s"
    report(what, 2 * timed.cpu_s / (before.cpu_s + after.cpu_s), "times the time", detail, most=most_times)
    report("Its peak memory", timed.peak_mb / 1000, "GB", f"against {before.peak_mb / 1000:.3g} GB", most=most_gb)
