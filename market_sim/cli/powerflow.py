"""`market-sim powerflow`: one AC power flow of a feeder under its own spot loads."""

import json
import math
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
            help="A bundled feeder (baran_wu_33, district, ieee_37, schoonschip), a folder with buses.csv and "
            "branches.csv, or a pandapower or power-grid-model JSON file."
        ),
    ],
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, with every bus and branch.")] = False,
) -> None:
    """Solve the AC power flow of a feeder under its own spot loads."""
    from grids import AcPowerFlow, NoConvergenceError

    feeder = _load(grid)
    try:
        result = AcPowerFlow(feeder).solve([feeder.nominal_kw], [feeder.nominal_kvar])
    except NoConvergenceError as error:
        raise InputError(
            f"{grid}: the AC power flow does not converge: the feeder cannot carry its "
            f"{feeder.nominal_kw.sum():,.0f} kW of load. Check the units of loads, voltages and impedances"
        ) from error
    report = _report(feeder, result)
    print(json.dumps(report, indent=2) if as_json else _as_text(report))


def _load(grid: str) -> "Feeder":
    """A bundled name wins over a folder of that name, such as a run's results, unless it holds a feeder."""
    from grids import BUNDLED_FEEDERS, GridError, bundled_feeder

    path = Path(grid)
    if not (path.is_file() or (path / "buses.csv").is_file()):
        try:
            return bundled_feeder(grid)
        except GridError:
            if not path.exists():
                names = ", ".join(BUNDLED_FEEDERS)
                raise InputError(f"{grid}: no such file, folder or bundled feeder ({names})") from None
    from market_sim.data.feeders import read_feeder

    return read_feeder(path)


def _report(feeder: "Feeder", result: "AcResult") -> dict[str, Any]:
    voltages_pu = dict(zip(feeder.buses, result.voltage_pu[0].tolist(), strict=True))
    branches = {
        branch.id: {
            "from_bus": branch.from_bus,
            "to_bus": branch.to_bus,
            "power_kw": power_kw,
            "loading": loading if math.isfinite(branch.rating_kva) else None,
        }
        for branch, power_kw, loading in zip(
            feeder.branches, result.power_kw[0].tolist(), result.loading[0].tolist(), strict=True
        )
    }
    return {
        "format": 1,
        "feeder": feeder.name,
        "source": feeder.source,
        "load_kw": float(feeder.nominal_kw.sum()),
        "loss_kw": float(result.loss_kw[0]),
        "min_voltage_pu": min(voltages_pu.values()),
        "max_voltage_pu": max(voltages_pu.values()),
        "max_loading": max(
            (each["loading"] for each in branches.values() if each["loading"] is not None), default=None
        ),
        "buses": {bus: {"voltage_pu": voltage_pu} for bus, voltage_pu in voltages_pu.items()},
        "branches": branches,
    }


def _as_text(report: dict[str, Any]) -> str:
    voltages = sorted((values["voltage_pu"], bus) for bus, values in report["buses"].items())
    rated = {name: values for name, values in report["branches"].items() if values["loading"] is not None}
    busiest = sorted(rated, key=lambda name: -rated[name]["loading"])[:_ROWS_SHOWN]
    return "\n".join(
        [
            f"Feeder           {report['feeder']}: {len(voltages)} buses, fed from bus {report['source']}",
            f"Load             {report['load_kw']:,.2f} kW",
            f"Losses           {report['loss_kw']:,.2f} kW",
            f"Lowest voltage   {voltages[0][0]:.4f} pu at bus {voltages[0][1]}",
            f"Highest voltage  {voltages[-1][0]:.4f} pu at bus {voltages[-1][1]}",
            "Highest loading" + ("" if rated else "  no branch has a rating"),
            *(f"  {rated[name]['loading']:7.1%} {rated[name]['power_kw']:12,.1f} kW  {name}" for name in busiest),
        ]
    )
