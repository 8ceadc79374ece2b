"""`market-sim powerflow`: one AC power flow of a feeder under its own spot loads."""

import json
import math
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from market_sim.errors import InputError

if TYPE_CHECKING:
    from grids import AcResult, Feeder

_ROWS_SHOWN = 5


def command(
    grid: Annotated[
        str,
        typer.Argument(
            help="A bundled feeder (baran_wu_33, district, ieee_37, ieee_european_lv, schoonschip), a folder of CSV "
            "tables, or a pandapower or power-grid-model JSON file."
        ),
    ],
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, with every bus and branch.")] = False,
    station: Annotated[
        str | None, typer.Option(help="Only this station: a transformer, the bus that it feeds, or a source's bus.")
    ] = None,
    balanced: Annotated[bool, typer.Option("--balanced", help="Spread each load evenly over the phases.")] = False,
) -> None:
    """Solve the AC power flow of a feeder under its own spot loads, per phase if those are unbalanced."""
    from grids import AcPowerFlow, GridError, NoConvergenceError, PhaseNetwork

    feeder = _load(grid, station)
    per_phase = feeder.has_unequal_loads and not balanced
    for assumption in PhaseNetwork(feeder).assumptions if per_phase else ():
        warnings.warn(f"{grid}: {assumption}", stacklevel=1)
    try:
        result = AcPowerFlow(feeder).solve_spot_loads(per_phase)
    except NoConvergenceError as error:
        raise InputError(
            f"{grid}: the AC power flow{' per phase' * per_phase} does not converge: the feeder cannot carry its "
            f"{feeder.nominal_kw.sum():,.0f} kW of load. Check the units of loads, voltages and impedances"
        ) from error
    except GridError as error:
        raise InputError(f"{grid}: {error}, or leave the unbalance out with --balanced") from error
    report = _report(feeder, result)
    print(json.dumps(report, indent=2) if as_json else _as_text(report))


def _load(grid: str, station: str | None) -> "Feeder":
    """A bundled name wins over a folder of that name, such as a run's results, unless it holds a feeder."""
    from grids import BUNDLED_FEEDERS, GridError, bundled_feeder, one_station

    path = Path(grid)
    try:
        feeder = bundled_feeder(grid)
    except GridError:
        feeder = None
    if path.exists():
        from market_sim.data.feeders import holds_feeder, read_feeder

        if feeder is None or holds_feeder(path):
            return read_feeder(path, station)
    if feeder is None:
        raise InputError(f"{grid}: no such file, folder or bundled feeder ({', '.join(BUNDLED_FEEDERS)})")
    try:
        return feeder if station is None else one_station(feeder, station)
    except GridError as error:
        raise InputError(str(error)) from error


def _report(feeder: "Feeder", result: "AcResult") -> dict[str, Any]:
    branches = _branches(feeder, result)
    return {
        "format": 1,
        "feeder": feeder.name,
        "source": feeder.source,
        "sources": [source.bus for source in feeder.sources],
        "per_phase": result.phases is not None,
        "loss_kw": float(result.loss_kw[0]),
        **_extremes(feeder, result, slice(None)),
        "max_loading": max((own["loading"] for own in branches.values() if own["loading"] is not None), default=None),
        "stations": _stations(feeder, result, branches),
        "buses": _buses(feeder, result),
        "branches": branches,
    }


def _extremes(feeder: "Feeder", result: "AcResult", buses: slice) -> dict[str, float]:
    return {
        "load_kw": float(feeder.nominal_kw[buses].sum()),
        "min_voltage_pu": float(result.lowest_voltage_pu[0, buses].min()),
        "max_voltage_pu": float(result.highest_voltage_pu[0, buses].max()),
        "max_unbalance": float(result.unbalance[0, buses].max()),
    }


def _stations(feeder: "Feeder", result: "AcResult", branches: dict[str, Any]) -> dict[str, Any]:
    from grids import stations

    return {
        station.name: {
            "buses": len(station.buses),
            **_extremes(feeder, result, slice(station.buses.start, station.buses.stop)),
            "loading": None if station.transformer is None else branches[station.name]["loading"],
        }
        for station in stations(feeder)
    }


def _buses(feeder: "Feeder", result: "AcResult") -> dict[str, Any]:
    columns = {"voltage_pu": result.voltage_pu}
    if phases := result.phases:
        columns |= {"phase_voltage_pu": phases.voltage_pu, "unbalance": phases.unbalance}
    return {bus: {name: own[0, at].tolist() for name, own in columns.items()} for at, bus in enumerate(feeder.buses)}


def _branches(feeder: "Feeder", result: "AcResult") -> dict[str, Any]:
    columns = {"power_kw": result.power_kw, "loading": result.loading}
    if phases := result.phases:
        columns |= {"phase_power_kw": phases.power_kw, "phase_loading": phases.loading}
        columns |= {"phase_current_a": phases.current_a, "neutral_current_a": phases.neutral_a}
    return {
        branch.id: {
            "from_bus": branch.from_bus,
            "to_bus": branch.to_bus,
            **{
                name: None if name.endswith("loading") and math.isinf(branch.rating_kva) else own[0, at].tolist()
                for name, own in columns.items()
            },
        }
        for at, branch in enumerate(feeder.branches)
    }


def _as_text(report: dict[str, Any]) -> str:
    buses, sources = report["buses"], report["sources"]
    voltages = sorted(
        (voltage_pu, bus, _on_phase(phase) * report["per_phase"])
        for bus, own in buses.items()
        for phase, voltage_pu in enumerate(own.get("phase_voltage_pu", [own["voltage_pu"]]))
    )
    fed = f"bus {sources[0]}" if len(sources) == 1 else f"{len(sources)} sources"
    lines = [
        f"Feeder           {report['feeder']}: {len(buses)} buses, fed from {fed}",
        f"Load             {report['load_kw']:,.2f} kW" + ", solved per phase" * report["per_phase"],
        f"Losses           {report['loss_kw']:,.2f} kW",
        "Lowest voltage   {:.4f} pu at bus {}{}".format(*voltages[0]),
        "Highest voltage  {:.4f} pu at bus {}{}".format(*voltages[-1]),
    ]
    if report["per_phase"]:
        worst = max(buses, key=lambda bus: buses[bus]["unbalance"])
        lines.append(f"Most unbalance   {report['max_unbalance']:.2%} at bus {worst}")
    return "\n".join([*lines, *_busiest_lines(report["branches"]), *_station_lines(report["stations"])])


def _busiest_lines(branches: dict[str, Any]) -> list[str]:
    rated = {name: own for name, own in branches.items() if own["loading"] is not None}
    lines = ["Highest loading" + ("" if rated else "  no branch has a rating")]
    for name in sorted(rated, key=lambda name: -round(rated[name]["loading"], 7))[:_ROWS_SHOWN]:
        own = rated[name]
        phase = _on_phase(own["phase_loading"].index(own["loading"])) if "phase_loading" in own else ""
        lines.append(f"  {own['loading']:7.1%} {own['power_kw']:12,.1f} kW  {name}{phase}")
    return lines


def _station_lines(stations: dict[str, Any]) -> list[str]:
    lines = ["Stations: loading, load and lowest voltage"]
    for name, own in stations.items():
        loading = "" if own["loading"] is None else f"{own['loading']:.1%}"
        lines.append(f"  {loading:>7} {own['load_kw']:12,.1f} kW  {own['min_voltage_pu']:.4f} pu  {name}")
    return lines if len(stations) > 1 else []


def _on_phase(phase: int) -> str:
    return f", phase {'ABC'[phase]}"
