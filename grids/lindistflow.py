"""The lossless linear power flow of Baran and Wu (1989), for use inside optimisation problems."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from grids.feeder import Feeder, Floats


class LinDistFlow:
    """Along a branch that carries P and Q, in per unit: `v_to^2 = (v_from / tap_ratio)^2 - 2 (r P + x Q)`.

    Losses are left out, so flows toward consumers come out a little low and voltages a little high.
    Powers have the shape (steps, buses) and are positive toward the consumer.
    """

    def __init__(self, feeder: Feeder) -> None:
        self.feeder = feeder
        feeds = np.eye(len(feeder.buses))
        self._tap_gain = np.ones(len(feeder.buses))
        for bus, branch in enumerate(feeder.branches, start=1):
            parent = feeder.bus_index(branch.from_bus)
            feeds[:, bus] += feeds[:, parent]
            self._tap_gain[bus] = self._tap_gain[parent] / branch.tap_ratio**2
        self._feeds = feeds
        self.downstream: Floats = feeds[1:]
        """Branches by buses: 1.0 where the bus is fed through the branch."""

    @cached_property
    def voltage_drop_per_kw(self) -> Floats:
        """Buses by buses: the fall in squared per-unit voltage at the row's bus for 1 kW at the column's."""
        return self._drop([self.feeder.source_impedance_ohm.real, *(each.r_ohm for each in self.feeder.branches)])

    @cached_property
    def voltage_drop_per_kvar(self) -> Floats:
        """The same for 1 kvar."""
        return self._drop([self.feeder.source_impedance_ohm.imag, *(each.x_ohm for each in self.feeder.branches)])

    @cached_property
    def no_load_voltage_pu(self) -> Floats:
        """Per bus: the effect of source voltage, taps, cable capacitance and other shunts."""
        squared = self.feeder.source_voltage_pu**2 * self._tap_gain
        shunt_kva = self._shunt_kva() * squared
        return _root(squared - self.voltage_drop_per_kw @ shunt_kva.real - self.voltage_drop_per_kvar @ shunt_kva.imag)

    def flows_kw(self, p_kw: ArrayLike) -> Floats:
        """Steps by branches, positive away from the source."""
        return self.feeder.per_bus(p_kw) @ self.downstream.T

    def voltages_pu(self, p_kw: ArrayLike, q_kvar: ArrayLike) -> Floats:
        """Steps by buses."""
        drop = self.feeder.per_bus(p_kw) @ self.voltage_drop_per_kw.T
        drop += self.feeder.per_bus(q_kvar) @ self.voltage_drop_per_kvar.T
        return _root(self.no_load_voltage_pu**2 - drop)

    def _drop(self, ohm_before_bus: list[float]) -> Floats:
        own_drop = 2 * np.array(ohm_before_bus) / (1000 * self.feeder.voltage_kv**2)
        # A drop is scaled by every tap between its branch and the bus where it is felt.
        return self._tap_gain[:, None] * (self._feeds.T * (own_drop / self._tap_gain)) @ self._feeds

    def _shunt_kva(self) -> np.ndarray:
        """What shunts draw at each bus at 1 pu."""
        feeder = self.feeder
        drawn = np.array([complex(bus.shunt_kw, bus.shunt_kvar) for bus in feeder.bus_data])
        for bus, branch in enumerate(feeder.branches, start=1):
            half = 500 * feeder.voltage_kv[bus] ** 2 * branch.shunt_siemens.conjugate()
            drawn[bus] += half
            drawn[feeder.bus_index(branch.from_bus)] += half / branch.tap_ratio**2
        return drawn


def _root(squared_pu: Floats) -> Floats:
    return np.sqrt(np.maximum(squared_pu, 0.0))
