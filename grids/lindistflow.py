"""The lossless linear power flow of Baran and Wu (1989), also per phase, for use inside optimisation problems."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from grids.arrays import Bools, Complexes, Floats, Ints
from grids.circuit import Circuit
from grids.feeder import Feeder
from grids.phases import Connections, PhaseNetwork
from grids.sequences import negative_sequence, positive_sequence, squared_tap_gain, zero_sequence

_Rows = Callable[[Circuit, Ints, Ints], sparse.csr_array]


class LinDistFlow:
    """Along a branch that carries P and Q, in per unit: `v_to^2 = (v_from / tap_ratio)^2 - 2 (r P + x Q)`.

    Losses are left out, so flows toward consumers come out a little low and voltages a little high.
    Powers have the shape (steps, buses), or (steps, buses, 3) per phase, and are positive toward the consumer.

    Per phase, each sequence follows that equation, with currents taken at the voltages without load. So a load on one
    phase lowers that phase and, through the neutral, raises the others.

    A weight is complex: its real part counts per kW, and its imaginary part per kvar.
    """

    def __init__(self, feeder: Feeder) -> None:
        self.feeder = feeder
        self._gain, self._positive = squared_tap_gain(feeder), positive_sequence(feeder)

    @cached_property
    def no_load_voltage_pu(self) -> Floats:
        """Per bus: the effect of source voltage, taps, cable capacitance and other shunts."""
        source_pu = np.array([source.voltage_pu for source in self.feeder.sources])
        squared = source_pu[self.feeder.source_of_bus] ** 2 * self._gain
        shunt_kva = self._shunt_kva() * squared
        return _root(squared - self.drops([shunt_kva.real], [shunt_kva.imag])[0])

    def flows_kva(self, p_kw: ArrayLike, q_kvar: ArrayLike) -> Complexes:
        """Steps by branches, and by phases if the loads are: kW + j kvar at the `to_bus`, away from the source."""
        return self._solve(p_kw, q_kvar)[1].conj()

    def drops(self, p_kw: ArrayLike, q_kvar: ArrayLike) -> Floats:
        """The fall in squared per-unit voltage, in the shape of the loads."""
        drop = self._solve(p_kw, q_kvar)[0].real
        return 2 * drop * (self._gain if drop.ndim == 2 else self._gain[:, None])

    def voltages_pu(self, p_kw: ArrayLike, q_kvar: ArrayLike) -> Floats:
        """In the shape of the loads."""
        drop, resting = self.drops(p_kw, q_kvar), self.no_load_voltage_pu**2
        return _root((resting if drop.ndim == 2 else resting[:, None]) - drop)

    def flow_weights(self, branches: Ints, connections: Connections, phases: Ints | None = None) -> sparse.csr_array:
        """The kW through each of these branches for each connection's power: on one phase each, or else on all."""
        weights = self._weights(Circuit.currents, branches, self.feeder.to_index[branches], connections, phases)
        weights.data = np.round(weights.data / (1 if phases is None else 3), 12)  # A whole share is exactly 1.
        weights.eliminate_zeros()
        return weights

    def drop_weights(
        self, buses: Ints, connections: Connections, phases: Ints | None = None, area: Ints | None = None
    ) -> sparse.csr_array:
        """The same for `drops` at these buses. A row is filled for all connections that share an impedance with it.

        With `area`, as `Circuit.cut_into` takes it, it is filled only for those in the same area.
        """

        def rows_of(circuit: Circuit, rows: Ints, drawn_at: Ints) -> sparse.csr_array:
            return (circuit if area is None else circuit.cut_into(area)).drops(rows, drawn_at)

        weights = self._weights(rows_of, buses, buses, connections, phases)
        weights.data *= np.repeat(2 * self._gain[buses], np.diff(weights.indptr))
        return weights

    def reach(
        self, connections: Connections, most_kw: Floats, kvar_per_kw: float, per_phase: bool
    ) -> tuple[Floats, Floats]:
        """Upper bounds on the size of the drop per bus, and of the kW per branch, on any phase if `per_phase`.

        Each connection draws or feeds up to `most_kw`. Where a loop leaves no simple bound, it is infinite.
        """
        feeder, count = self.feeder, len(self.feeder.buses)
        drop, flow_kw = np.zeros(count), np.zeros(len(feeder.branches))
        for circuit, share, _ in self._sequences(connections, per_phase):
            z_pu, is_positive = circuit.edges.impedance, circuit is self._positive
            per_kw = abs(z_pu.real + kvar_per_kw * z_pu.imag) if is_positive else abs(z_pu) * np.hypot(1, kvar_per_kw)
            drawn_kw = np.bincount(connections.bus, abs(share) * most_kw, count).astype(float)
            own_drop, own_flow = circuit.bounds(per_kw, drawn_kw)
            drop, flow_kw = drop + own_drop, flow_kw + own_flow
        return 2 * self._gain * drop, flow_kw / (3 if per_phase else 1)

    def on_loop(self, per_phase: bool) -> Bools:
        """Per branch: whether it shares its current with another path, which per phase may be an earthed winding."""
        circuits = [self._positive, *(circuit for circuit, _ in self._unbalanced)] if per_phase else [self._positive]
        return np.logical_or.reduce([circuit.branch_on_loop for circuit in circuits])

    @cached_property
    def _phase_network(self) -> PhaseNetwork:
        return PhaseNetwork(self.feeder)

    @cached_property
    def _unbalanced(self) -> list[tuple[Circuit, Complexes]]:
        """The negative and zero sequence, each with its direction at (buses, 3) as seen from that phase's voltage."""
        twice = self._phase_network.direction**2
        return [(negative_sequence(self.feeder), twice.conj()), (zero_sequence(self._phase_network), twice)]

    def _sequences(self, connections: Connections, per_phase: bool) -> list[tuple[Circuit, Complexes, Complexes]]:
        """Each circuit, with each connection's current in it, and its directions."""
        whole, aligned = np.ones(len(connections.bus), dtype=complex), np.ones((len(self._gain), 3), dtype=complex)
        found = [(self._positive, whole, aligned)]
        if per_phase:
            self._phase_network.refuse_unearthed(connections.bus, connections.shares)
            for circuit, direction in self._unbalanced:
                share = (connections.shares * direction[connections.bus].conj()).sum(axis=1)
                found.append((circuit, np.where(abs(share) < 1e-12, 0, share), direction))
        return found

    def _weights(
        self, rows_of: _Rows, rows: Ints, buses: Ints, connections: Connections, phases: Ints | None
    ) -> sparse.csr_array:
        if phases is None:
            return rows_of(self._positive, rows, connections.bus)
        weights = sparse.csr_array((len(rows), len(connections.bus)), dtype=complex)
        for circuit, share, direction in self._sequences(connections, per_phase=True):
            own = rows_of(circuit, rows, connections.bus)
            own.data *= np.repeat(direction[buses, phases], np.diff(own.indptr)) * share[own.indices]
            weights = weights + own
        return weights

    def _solve(self, p_kw: ArrayLike, q_kvar: ArrayLike) -> tuple[Complexes, Complexes]:
        active, reactive = self.feeder.per_bus(p_kw, q_kvar)
        drawn = active - 1j * reactive
        drop, current = (found.T for found in self._positive.solve((drawn if drawn.ndim == 2 else drawn.sum(axis=2)).T))
        if drawn.ndim == 2:
            return drop, current
        self._phase_network.refuse_unearthed(np.arange(len(self._gain)), drawn.conj())
        drop, current = drop[..., None], current[..., None]
        for circuit, direction in self._unbalanced:
            own_drop, own_current = circuit.solve((drawn * direction.conj()).sum(axis=2).T)
            drop = drop + own_drop.T[..., None] * direction
            current = current + own_current.T[..., None] * direction[self.feeder.to_index]
        return drop, current / 3

    def _shunt_kva(self) -> Complexes:
        """What shunts draw at each bus at 1 pu."""
        feeder = self.feeder
        drawn = np.array([complex(bus.shunt_kw, bus.shunt_kvar) for bus in feeder.bus_data])
        for branch, start, end in zip(feeder.branches, feeder.from_index, feeder.to_index, strict=True):
            half = 500 * feeder.voltage_kv[end] ** 2 * branch.shunt_siemens.conjugate()
            drawn[end] += half
            drawn[start] += half / branch.tap_ratio**2
        return drawn


def _root(squared_pu: Floats) -> Floats:
    return np.sqrt(np.maximum(squared_pu, 0.0))
