"""The AC power flow per phase.

power-grid-model's generic branch has no zero sequence, and its transformer derives one from the windings. So it gets
only what runs in series, and each path to earth is a shunt at a bus, whose current is added to its branch here.
"""

from functools import cached_property
from typing import Any

import numpy as np

from grids import ac_solver
from grids.ac_result import AcResult, PhaseResult
from grids.arrays import Complexes, Floats, Ints
from grids.errors import NoConvergenceError
from grids.feeder import Feeder
from grids.phases import ROTATION, PhaseNetwork

_FLOWS = ["p_from", "q_from", "p_to", "q_to"]
_OUTPUT = {"node": ["u_pu", "u_angle"], "line": _FLOWS, "transformer": _FLOWS}
_STAR, _EARTHED_STAR, _DELTA = 0, 1, 2
_REGULATION_PU, _REGULATION_ROUNDS = 1e-7, 30


class PhasePowerFlow:
    def __init__(self, feeder: Feeder) -> None:
        self.feeder, self._network = feeder, PhaseNetwork(feeder)
        self._to_kv = feeder.voltage_kv[feeder.to_index]
        self._is_plain = np.array([branch.is_plain_line for branch in feeder.branches], dtype=bool)
        self._tap_ratio = np.array([branch.tap_ratio for branch in feeder.branches], dtype=float)
        self._passes_zero = np.array([zero.series_ohm is not None for zero in self._network.zero], dtype=bool)
        self._series_ohm = ac_solver.solvable_ohm([branch.impedance_ohm for branch in feeder.branches], self._to_kv)
        self._zero_ohm = ac_solver.solvable_ohm([zero.series_ohm or 0j for zero in self._network.zero], self._to_kv)

    def solve(self, p_kw: Floats, q_kvar: Floats) -> AcResult:
        """For arrays of shape (steps, buses, 3)."""
        feeder = self.feeder
        self._network.refuse_unearthed(np.arange(len(feeder.buses)), p_kw + 1j * q_kvar)
        output = self._regulated(p_kw, q_kvar) if len(p_kw) else {"node": dict.fromkeys(_OUTPUT["node"], p_kw)}
        size_pu = output["node"]["u_pu"]
        voltage_pu = size_pu * np.exp(1j * output["node"]["u_angle"])
        into_kva, out_kva = self._end_kva(output, voltage_pu, "from"), -self._end_kva(output, voltage_pu, "to")
        loss_kva = (into_kva - out_kva).sum(axis=2)
        # Windings mix the phases. Each winding carries the load of its phase at the to_bus, and a third of the losses.
        mixes = ~self._passes_zero | (self._network.clock != 0)
        into_kva[:, mixes] = out_kva[:, mixes] + loss_kva[:, mixes, None] / 3
        loading = self._loading(into_kva, out_kva, size_pu)
        current_a = np.sqrt(3) * (out_kva / voltage_pu[:, feeder.to_index]).conj() / self._to_kv[:, None]
        worst = abs(size_pu - 1).argmax(axis=2, keepdims=True)
        return AcResult(
            voltage_pu=np.take_along_axis(size_pu, worst, axis=2)[..., 0],
            power_kw=into_kva.real.sum(axis=2),
            reactive_kvar=into_kva.imag.sum(axis=2),
            loading=loading.max(axis=2),
            overload_kw=ac_solver.overload_kw(into_kva.real, out_kva.real, loading).sum(axis=2),
            loss_kw=loss_kva.real[:, self._is_lossy()].sum(axis=1),
            phases=PhaseResult(
                voltage_pu=size_pu,
                power_kw=into_kva.real,
                loading=loading,
                current_a=abs(current_a),
                neutral_a=abs(current_a.sum(axis=2)),
                unbalance=abs(voltage_pu @ ROTATION) / abs(voltage_pu @ ROTATION.conj()),
            ),
        )

    def _regulated(self, p_kw: Floats, q_kvar: Floats) -> dict[str, Any]:
        """Moves the voltage behind each regulated source until its bus has the positive-sequence voltage asked."""
        sources = self.feeder.sources
        asked_pu = np.array([source.voltage_pu for source in sources], dtype=float)
        is_regulated = np.array([source.is_regulated for source in sources])
        behind_pu, loads = np.tile(asked_pu, (len(p_kw), 1)), ac_solver.load_update(p_kw, q_kvar)
        for _ in range(_REGULATION_ROUNDS):
            update = {"asym_load": loads, "source": {"u_ref": behind_pu}}
            options = {"symmetric": False, "update_data": update, "output_component_types": _OUTPUT}
            # Iterating on currents needs one factorisation for all steps.
            output = ac_solver.calculate(self._model, "iterative_current", self.feeder, p_kw, **options)
            size_pu, angle = (output["node"][name][:, self.feeder.source_index] for name in _OUTPUT["node"])
            short_pu = (asked_pu - abs(size_pu * np.exp(1j * angle) @ ROTATION.conj()) / 3) * is_regulated
            if abs(short_pu).max() < _REGULATION_PU:
                return output
            behind_pu += short_pu
        step = int(abs(short_pu).max(axis=1).argmax())
        raise NoConvergenceError(
            f"a source of feeder {self.feeder.name!r} cannot hold its voltage in step {step}", step
        )

    def _end_kva(self, output: dict[str, Any], voltage_pu: Complexes, end: str) -> Complexes:
        """(steps, branches, 3): into each branch at that end."""
        kva = np.zeros((len(voltage_pu), len(self.feeder.branches), 3), dtype=complex)
        for component, which in (("line", self._is_plain), ("transformer", ~self._is_plain)):
            if component in output:
                kva[:, which] = (output[component][f"p_{end}"] + 1j * output[component][f"q_{end}"]) / 1000
        bus, siemens, zero_siemens = self._end_shunts[end]
        has = np.flatnonzero((siemens != 0) | (zero_siemens != 0))
        volts = voltage_pu[:, bus[has]] * self.feeder.voltage_kv[bus[has], None] * 1000 / np.sqrt(3)
        amperes = siemens[has, None] * volts + (zero_siemens - siemens)[has, None] * volts.mean(axis=2, keepdims=True)
        kva[:, has] += volts * amperes.conj() / 1000
        return kva

    def _loading(self, into_kva: Complexes, out_kva: Complexes, size_pu: Floats) -> Floats:
        feeder = self.feeder
        is_line = np.array([branch.kind == "line" for branch in feeder.branches], dtype=bool)[:, None]
        ends = ((into_kva, feeder.from_index), (out_kva, feeder.to_index))
        at_from, at_to = (abs(kva) / np.where(is_line, size_pu[:, bus], 1.0) for kva, bus in ends)
        return 3 * np.maximum(at_from, at_to) / feeder.ratings_kva[:, None]

    def _is_lossy(self) -> list[int]:
        """A lossless branch would add only rounding noise, of either sign."""
        parts = (
            (each.r_ohm, each.shunt_siemens, zero.series_ohm, zero.from_earth_ohm, zero.to_earth_ohm)
            for each, zero in zip(self.feeder.branches, self._network.zero, strict=True)
        )
        return [index for index, values in enumerate(parts) if any(value and value.real for value in values)]

    @cached_property
    def _end_shunts(self) -> dict[str, tuple[Ints, Complexes, Complexes]]:
        """For each end of the branches: the bus, and the positive- and zero-sequence admittance there."""
        feeder, zeros = self.feeder, self._network.zero
        half = np.array([branch.shunt_siemens for branch in feeder.branches], dtype=complex) / 2
        zero_half = np.array([zero.shunt_siemens for zero in zeros], dtype=complex) / 2

        def earth_siemens(paths_ohm: list[complex | None]) -> Complexes:
            has_path = np.array([ohm is not None for ohm in paths_ohm], dtype=bool)
            return zero_half + has_path / ac_solver.solvable_ohm([ohm or 0j for ohm in paths_ohm], self._to_kv)

        referral = (self._tap_ratio * feeder.voltage_kv[feeder.from_index] / self._to_kv) ** 2
        return {
            "from": (feeder.from_index, half / referral, earth_siemens([z.from_earth_ohm for z in zeros]) / referral),
            "to": (feeder.to_index, half, earth_siemens([z.to_earth_ohm for z in zeros])),
        }

    @cached_property
    def _model(self) -> Any:
        feeder, count = self.feeder, len(self.feeder.buses)
        siemens = ac_solver.bus_shunt_siemens(feeder)
        zero_siemens = np.array([bus.earth_siemens for bus in feeder.bus_data], dtype=complex)
        for bus, own, own_zero in self._end_shunts.values():
            np.add.at(siemens, bus, own)
            np.add.at(zero_siemens, bus, own_zero)
        source_kv = feeder.voltage_kv[feeder.source_index]
        source_ohm = ac_solver.solvable_ohm([source.impedance_ohm for source in feeder.sources], source_kv)
        earth_ohm = ac_solver.solvable_ohm([source.earth_ohm for source in feeder.sources], source_kv)
        # The library's source has one angle for all sequences. A shunt makes up the difference.
        zero_ratio = abs(earth_ohm) / abs(source_ohm)
        zero_siemens[feeder.source_index] += 1 / earth_ohm - 1 / (zero_ratio * source_ohm)
        at_every_bus = {"node": np.arange(count), "status": 1}
        shunts = {"g1": siemens.real, "b1": siemens.imag, "g0": zero_siemens.real, "b0": zero_siemens.imag}
        return ac_solver.build_model(
            {
                "node": (count, {"u_rated": feeder.voltage_kv * 1000}),
                "line": self._branch_table(np.flatnonzero(self._is_plain), self._line_columns()),
                "transformer": self._branch_table(np.flatnonzero(~self._is_plain), self._transformer_columns()),
                "asym_load": (count, {**at_every_bus, "type": 0, "p_specified": 0.0, "q_specified": 0.0}),
                "shunt": (count, at_every_bus | shunts),
                "source": (len(source_ohm), ac_solver.source_columns(feeder, source_ohm) | {"z01_ratio": zero_ratio}),
            }
        )

    def _branch_table(self, rows: Ints, columns: dict[str, Any]) -> tuple[int, dict[str, Any]]:
        feeder = self.feeder
        columns = {
            "from_node": feeder.from_index,
            "to_node": feeder.to_index,
            "from_status": 1,
            "to_status": 1,
            **columns,
        }
        return len(rows), {name: each[rows] if np.ndim(each) else each for name, each in columns.items()}

    def _line_columns(self) -> dict[str, Any]:
        series, zero = self._series_ohm, self._zero_ohm
        no_shunt = dict.fromkeys(("c1", "tan1", "c0", "tan0"), 0.0)
        return {"r1": series.real, "x1": series.imag, "r0": zero.real, "x0": zero.imag, **no_shunt}

    def _transformer_columns(self) -> dict[str, Any]:
        """The rated power is chosen to make the base impedance one ohm."""
        series, clock, size_va = self._series_ohm, self._network.clock, (1000 * self._to_kv) ** 2
        neutral_ohm = np.where(self._passes_zero, (self._zero_ohm - series) / 3, 0)
        return {
            "u1": 1000 * self.feeder.voltage_kv[self.feeder.from_index] * self._tap_ratio,
            "u2": 1000 * self._to_kv,
            "sn": size_va,
            "uk": np.where(series.imag < 0, -1, 1) * abs(series),
            "pk": series.real * size_va,
            "winding_from": np.where(self._passes_zero, _EARTHED_STAR, _DELTA),
            "winding_to": np.where(self._passes_zero, _EARTHED_STAR, np.where(clock % 2, _STAR, _DELTA)),
            "clock": clock,
            "r_grounding_to": neutral_ohm.real,
            "x_grounding_to": neutral_ohm.imag,
            **dict.fromkeys(("i0", "p0", "tap_side", "tap_pos", "tap_min", "tap_max", "tap_nom", "tap_size"), 0),
        }
