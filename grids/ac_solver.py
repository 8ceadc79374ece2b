"""What the balanced and the per-phase AC power flow share: the calls to power-grid-model, and a branch's load."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from grids.arrays import Complexes, Floats
from grids.errors import NoConvergenceError
from grids.feeder import Feeder

Tables = dict[str, tuple[int, dict[str, Any]]]
"""Row count and columns per component, in SI units. Nodes come first, so that a node's id is its bus index."""

# The solver works with admittances, so a switch or an ideal transformer gets this reactance (on 1 MVA).
_LEAST_IMPEDANCE_PU = 1e-8
_IDEAL_SOURCE_VA = 1e30
_LAST_STEP_PU = 1e-5
"""The error that is left after such a step is about its square."""


def build_model(tables: Tables) -> Any:
    import power_grid_model as pgm

    arrays: dict[Any, Any] = {}
    next_id = 0
    for component, (count, columns) in tables.items():
        array = arrays[component] = pgm.initialize_array(pgm.DatasetType.input, pgm.ComponentType(component), count)
        for name, values in {"id": np.arange(next_id, next_id + count), **columns}.items():
            array[name] = values
        next_id += count
    return pgm.PowerGridModel(arrays)


def calculate(model: Any, first_method: str, feeder: Feeder, p_kw: Floats, **options: Any) -> dict[str, Any]:
    """If the first method fails, Newton-Raphson tries with a tolerance above the rounding noise of many switches."""
    from power_grid_model.errors import PowerGridBatchError

    with suppress(PowerGridBatchError):
        return model.calculate_power_flow(calculation_method=first_method, max_iterations=50, **options)
    try:
        return model.calculate_power_flow(error_tolerance=_LAST_STEP_PU, max_iterations=50, **options)
    except PowerGridBatchError as error:
        step, others = int(min(error.failed_scenarios)), len(error.failed_scenarios) - 1
        raise NoConvergenceError(
            f"the AC power flow does not converge in step {step}{f' and {others} more' if others else ''}: "
            f"feeder {feeder.name!r} cannot carry that load ({p_kw[step].sum():,.0f} kW net)",
            step,
        ) from error


def load_update(p_kw: Floats, q_kvar: Floats) -> Mapping[str, Floats]:
    return {"p_specified": np.ascontiguousarray(p_kw * 1000), "q_specified": np.ascontiguousarray(q_kvar * 1000)}


def solvable_ohm(ohm: Sequence[complex], voltage_kv: Floats) -> Complexes:
    given, least_ohm = np.array(ohm, dtype=complex), _LEAST_IMPEDANCE_PU * voltage_kv**2
    return np.where(abs(given) < least_ohm, given.real + 1j * least_ohm, given)


def source_columns(feeder: Feeder, impedance_ohm: Complexes) -> dict[str, Any]:
    volts, size = feeder.voltage_kv[feeder.source_index] * 1000, abs(impedance_ohm)
    return {
        "node": feeder.source_index,
        "status": 1,
        "u_ref": [source.voltage_pu for source in feeder.sources],
        "sk": np.divide(volts**2, size, out=np.full(len(size), _IDEAL_SOURCE_VA), where=size > 0),
        "rx_ratio": impedance_ohm.real / np.maximum(impedance_ohm.imag, 1e-12),
    }


def bus_shunt_siemens(feeder: Feeder) -> Complexes:
    return np.array([complex(bus.shunt_kw, -bus.shunt_kvar) for bus in feeder.bus_data]) / feeder.voltage_kv**2 / 1000


def overload_kw(from_kw: Floats, to_kw: Floats, loading: Floats) -> Floats:
    return np.maximum(abs(from_kw), abs(to_kw)) * (1 - 1 / np.maximum(loading, 1.0))
