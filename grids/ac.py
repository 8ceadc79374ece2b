"""The AC power flow of many steps in one call, by power-grid-model."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from grids import ac_solver
from grids.ac_phases import PhasePowerFlow
from grids.ac_result import AcResult
from grids.arrays import Floats
from grids.feeder import Feeder

_OUTPUT = {"node": ["u_pu"], "generic_branch": ["p_from", "p_to", "q_from", "s_from", "s_to", "i_from", "i_to"]}


class AcPowerFlow:
    """Loads are of constant power, and positive toward the consumer."""

    def __init__(self, feeder: Feeder) -> None:
        self.feeder = feeder

    def solve(self, p_kw: ArrayLike, q_kvar: ArrayLike) -> AcResult:
        """Solves every step: balanced for arrays of shape (steps, buses), and per phase for (steps, buses, 3)."""
        active_kw, reactive_kvar = self.feeder.per_bus(p_kw, q_kvar)
        if active_kw.ndim == 3:
            return self._per_phase.solve(active_kw, reactive_kvar)
        if len(active_kw) == 0 or self._is_ideal():
            flows = np.zeros((len(active_kw), len(self.feeder.branches)))
            source_pu = np.array([source.voltage_pu for source in self.feeder.sources], dtype=float)
            voltage_pu = np.full(active_kw.shape, source_pu[self.feeder.source_of_bus])
            return AcResult(voltage_pu, flows, flows, flows, flows, flows.sum(axis=1))
        update = {"sym_load": ac_solver.load_update(active_kw, reactive_kvar)}
        output = ac_solver.calculate(
            self._model, "newton_raphson", self.feeder, active_kw, update_data=update, output_component_types=_OUTPUT
        )
        flow = output.get("generic_branch") or dict.fromkeys(_OUTPUT["generic_branch"], active_kw[:, :0])
        loading = self._loading(flow)
        return AcResult(
            voltage_pu=output["node"]["u_pu"],
            power_kw=flow["p_from"] / 1000,
            reactive_kvar=flow["q_from"] / 1000,
            loading=loading,
            overload_kw=ac_solver.overload_kw(flow["p_from"] / 1000, flow["p_to"] / 1000, loading),
            loss_kw=self._loss_kw(flow),
        )

    def solve_spot_loads(self, per_phase: bool) -> AcResult:
        """One step, under the feeder's own loads."""
        feeder = self.feeder
        kva = feeder.nominal_phase_kva if per_phase else feeder.nominal_kw + 1j * feeder.nominal_kvar
        return self.solve([kva.real], [kva.imag])

    def _is_ideal(self) -> bool:
        return not self.feeder.branches and not any(source.balanced_ohm for source in self.feeder.sources)

    def _loading(self, flow: dict[str, Floats]) -> Floats:
        feeder = self.feeder
        is_line = np.array([branch.kind == "line" for branch in feeder.branches], dtype=bool)
        current_kva = np.sqrt(3) * feeder.voltage_kv[feeder.to_index] * np.maximum(flow["i_from"], flow["i_to"])
        power_kva = np.maximum(flow["s_from"], flow["s_to"]) / 1000
        return np.where(is_line, current_kva, power_kva) / feeder.ratings_kva

    def _loss_kw(self, flow: dict[str, Floats]) -> Floats:
        # A lossless branch would add only rounding noise, of either sign.
        lossy = np.array([bool(each.r_ohm or each.shunt_siemens.real) for each in self.feeder.branches], dtype=bool)
        return (flow["p_from"] + flow["p_to"])[:, lossy].sum(axis=1) / 1000

    @cached_property
    def _per_phase(self) -> PhasePowerFlow:
        return PhasePowerFlow(self.feeder)

    @cached_property
    def _model(self) -> Any:
        feeder, count = self.feeder, len(self.feeder.buses)
        at_every_bus, shunt = {"node": np.arange(count), "status": 1}, ac_solver.bus_shunt_siemens(feeder)
        source_ohm = np.array([source.balanced_ohm for source in feeder.sources], dtype=complex)
        return ac_solver.build_model(
            {
                "node": (count, {"u_rated": feeder.voltage_kv * 1000}),
                "generic_branch": (len(feeder.branches), _branch_columns(feeder)),
                "sym_load": (count, {**at_every_bus, "type": 0, "p_specified": 0.0, "q_specified": 0.0}),
                "shunt": (count, {**at_every_bus, "g1": shunt.real, "b1": shunt.imag, "g0": 0.0, "b0": 0.0}),
                "source": (len(source_ohm), ac_solver.source_columns(feeder, source_ohm)),
            }
        )


def _branch_columns(feeder: Feeder) -> dict[str, Any]:
    given_ohm = [branch.impedance_ohm for branch in feeder.branches]
    series = ac_solver.solvable_ohm(given_ohm, feeder.voltage_kv[feeder.to_index])
    shunt = np.array([branch.shunt_siemens for branch in feeder.branches])
    return {
        "from_node": feeder.from_index,
        "to_node": feeder.to_index,
        "from_status": 1,
        "to_status": 1,
        "r1": series.real,
        "x1": series.imag,
        "g1": shunt.real,
        "b1": shunt.imag,
        "k": [branch.tap_ratio for branch in feeder.branches],
        "theta": 0.0,
        "sn": 0.0,
    }
