"""Lumped thermal networks, discretised exactly."""

from typing import NamedTuple

import numpy as np

from agents.arrays import Floats

OUTSIDE, GAINS, SUN, HEATING = range(4)
"""The inputs: a temperature, and three powers in kW."""


class Network(NamedTuple):
    """capacity * dT/dt = -conductance @ T + inputs @ u. Arrays may have a leading axis of units."""

    capacity_kwh_per_k: Floats
    conductance_kw_per_k: Floats
    """Symmetric. The diagonal includes the loss to outside."""
    inputs: Floats
    """(nodes, inputs)"""
    felt: Floats
    """The weights of the nodes in the temperature that comfort is judged by."""

    def over(self, hours: float) -> tuple[Floats, Floats]:
        """(kept, driven), such that T(hours) = kept @ T(0) + driven @ u under constant inputs."""
        root = np.sqrt(self.capacity_kwh_per_k)[..., None]
        rates, modes = np.linalg.eigh(self.conductance_kw_per_k / (root * root.swapaxes(-1, -2)))
        lost = -np.expm1(-rates * hours)[..., None, :]
        left = modes / root
        kept = (left * (1 - lost)) @ (modes * root).swapaxes(-1, -2)
        return kept, (left * (lost / rates[..., None, :])) @ (left.swapaxes(-1, -2) @ self.inputs)

    def steady(self) -> Floats:
        """T = steady @ u, in the long run."""
        return np.linalg.solve(self.conductance_kw_per_k, self.inputs).astype(float)


def times(matrices: Floats, vectors: Floats) -> Floats:
    """One matrix-vector product per unit."""
    return (matrices @ vectors[..., None])[..., 0]
