"""The balanced AC power flow of many steps in one call, by power-grid-model."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from grids.errors import GridError
from grids.feeder import Feeder, Floats

# The solver works with admittances, so a switch or an ideal transformer gets this reactance (on 1 MVA).
_LEAST_IMPEDANCE_PU = 1e-8
_IDEAL_SOURCE_VA = 1e30
_OUTPUT = {"node": ["u_pu"], "generic_branch": ["p_from", "p_to", "s_from", "s_to", "i_from", "i_to"]}


@dataclass(frozen=True)
class AcResult:
    """One row per step. Columns follow `Feeder.buses` or `Feeder.branches`."""

    voltage_pu: Floats
    power_kw: Floats
    """Into each branch at the end nearer the source."""
    loading: Floats
    """1.0 at the rating and 0 if unrated: current for a line, apparent power for a transformer, at the busier end."""
    overload_kw: Floats
    """The active power that must go, at the same power factor, to bring the loading back to 1."""
    loss_kw: Floats
    """In all branches together."""


class AcPowerFlow:
    """Newton-Raphson with loads of constant power, positive toward the consumer."""

    def __init__(self, feeder: Feeder) -> None:
        self.feeder = feeder

    def solve(self, p_kw: ArrayLike, q_kvar: ArrayLike) -> AcResult:
        """Solves every row of two arrays of shape (steps, buses)."""
        active_kw, reactive_kvar = self.feeder.per_bus(p_kw), self.feeder.per_bus(q_kvar)
        if len(active_kw) != len(reactive_kvar):
            raise GridError(f"there are {len(active_kw)} steps of kW but {len(reactive_kvar)} of kvar")
        if len(active_kw) == 0 or self._is_ideal_bus():
            flows = np.zeros((len(active_kw), len(self.feeder.branches)))
            voltage_pu = np.full(active_kw.shape, self.feeder.source_voltage_pu)
            return AcResult(voltage_pu, flows, flows, flows, flows.sum(axis=1))
        output = self._calculate(active_kw, reactive_kvar)
        flow = output.get("generic_branch") or dict.fromkeys(_OUTPUT["generic_branch"], active_kw[:, :0])
        loading = self._loading(flow)
        busier_end_kw = np.maximum(abs(flow["p_from"]), abs(flow["p_to"])) / 1000
        return AcResult(
            voltage_pu=output["node"]["u_pu"],
            power_kw=flow["p_from"] / 1000,
            loading=loading,
            overload_kw=busier_end_kw * (1 - 1 / np.maximum(loading, 1.0)),
            loss_kw=self._loss_kw(flow),
        )

    def _is_ideal_bus(self) -> bool:
        return not self.feeder.branches and not self.feeder.source_impedance_ohm

    def _calculate(self, p_kw: Floats, q_kvar: Floats) -> dict[str, Any]:
        from power_grid_model.errors import PowerGridBatchError

        loads = {"p_specified": np.ascontiguousarray(p_kw * 1000), "q_specified": np.ascontiguousarray(q_kvar * 1000)}
        try:
            return self._model.calculate_power_flow(
                update_data={"sym_load": loads}, output_component_types=_OUTPUT, max_iterations=50
            )
        except PowerGridBatchError as error:
            step, others = int(min(error.failed_scenarios)), len(error.failed_scenarios) - 1
            raise NoConvergenceError(
                f"the AC power flow does not converge in step {step}{f' and {others} more' if others else ''}: "
                f"feeder {self.feeder.name!r} cannot carry that load ({p_kw[step].sum():,.0f} kW net)",
                step,
            ) from error

    def _loading(self, flow: dict[str, Floats]) -> Floats:
        is_line = np.array([branch.kind == "line" for branch in self.feeder.branches], dtype=bool)
        current_kva = np.sqrt(3) * self.feeder.voltage_kv[1:] * np.maximum(flow["i_from"], flow["i_to"])
        power_kva = np.maximum(flow["s_from"], flow["s_to"]) / 1000
        return np.where(is_line, current_kva, power_kva) / self.feeder.ratings_kva

    def _loss_kw(self, flow: dict[str, Floats]) -> Floats:
        # A lossless branch would add only rounding noise, of either sign.
        lossy = np.array([bool(each.r_ohm or each.shunt_siemens.real) for each in self.feeder.branches], dtype=bool)
        return (flow["p_from"] + flow["p_to"])[:, lossy].sum(axis=1) / 1000

    @cached_property
    def _model(self) -> Any:
        import power_grid_model as pgm

        tables: dict[Any, Any] = {}
        next_id = 0
        for component, (count, columns) in _input_columns(self.feeder).items():
            table = tables[component] = pgm.initialize_array(pgm.DatasetType.input, pgm.ComponentType(component), count)
            for name, values in {"id": np.arange(next_id, next_id + count), **columns}.items():
                table[name] = values
            next_id += count
        return pgm.PowerGridModel(tables)


class NoConvergenceError(GridError):
    """The feeder cannot carry the load. `step` is the first row for which that is so."""

    def __init__(self, message: str, step: int = 0) -> None:
        super().__init__(message)
        self.step = step


def _input_columns(feeder: Feeder) -> dict[str, tuple[int, dict[str, Any]]]:
    """Row count and columns per component, in SI units. Nodes come first, so that a node's id is its bus index."""
    count = len(feeder.buses)
    at_every_bus = {"node": np.arange(count), "status": 1}
    shunt = np.array([complex(bus.shunt_kw, -bus.shunt_kvar) for bus in feeder.bus_data]) / feeder.voltage_kv**2 / 1000
    return {
        "node": (count, {"u_rated": feeder.voltage_kv * 1000}),
        "generic_branch": (count - 1, _branch_columns(feeder)),
        "sym_load": (count, {**at_every_bus, "type": 0, "p_specified": 0.0, "q_specified": 0.0}),
        "shunt": (count, {**at_every_bus, "g1": shunt.real, "b1": shunt.imag, "g0": 0.0, "b0": 0.0}),
        "source": (1, _source_columns(feeder)),
    }


def _branch_columns(feeder: Feeder) -> dict[str, Any]:
    series = np.array([complex(branch.r_ohm, branch.x_ohm) for branch in feeder.branches])
    least_ohm = _LEAST_IMPEDANCE_PU * feeder.voltage_kv[1:] ** 2
    shunt = np.array([branch.shunt_siemens for branch in feeder.branches])
    return {
        "from_node": [feeder.bus_index(branch.from_bus) for branch in feeder.branches],
        "to_node": np.arange(1, len(feeder.buses)),
        "from_status": 1,
        "to_status": 1,
        "r1": series.real,
        "x1": np.where(abs(series) < least_ohm, least_ohm, series.imag),
        "g1": shunt.real,
        "b1": shunt.imag,
        "k": [branch.tap_ratio for branch in feeder.branches],
        "theta": 0.0,
        "sn": 0.0,
    }


def _source_columns(feeder: Feeder) -> dict[str, Any]:
    impedance = feeder.source_impedance_ohm
    return {
        "node": 0,
        "status": 1,
        "u_ref": feeder.source_voltage_pu,
        "sk": (feeder.voltage_kv[0] * 1000) ** 2 / abs(impedance) if impedance else _IDEAL_SOURCE_VA,
        "rx_ratio": impedance.real / max(impedance.imag, 1e-12),
    }
