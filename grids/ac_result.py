"""What an AC power flow gives."""

from dataclasses import dataclass

import numpy as np

from grids.arrays import Floats


@dataclass(frozen=True)
class PhaseResult:
    """The last axis holds phases A, B and C. Those of a transformer are named as at its `to_bus`."""

    voltage_pu: Floats
    """Between phase and neutral."""
    power_kw: Floats
    loading: Floats
    """Against a third of the rating."""
    current_a: Floats
    """At the `to_bus`."""
    neutral_a: Floats
    """Steps by branches: the sum of the three currents, which returns through neutral and earth."""
    unbalance: Floats
    """Steps by buses: the negative-sequence voltage over the positive-sequence one."""


@dataclass(frozen=True)
class AcResult:
    """One row per step. Columns follow `Feeder.buses` or `Feeder.branches`."""

    voltage_pu: Floats
    """Of the worst phase, which is the one furthest from nominal. For a range, take the lowest and the highest."""
    power_kw: Floats
    """Into each branch at its `from_bus`."""
    reactive_kvar: Floats
    loading: Floats
    """1.0 at the rating and 0 if unrated: current for a line, apparent power for a transformer.

    The busier end and the busiest phase count.
    """
    overload_kw: Floats
    """The active power that must go, at the same power factor, to bring the loading of each phase back to 1."""
    loss_kw: Floats
    """In all branches together."""
    phases: PhaseResult | None = None
    """None if the loads were given as balanced."""

    @property
    def lowest_voltage_pu(self) -> Floats:
        return self.voltage_pu if self.phases is None else self.phases.voltage_pu.min(axis=2)

    @property
    def highest_voltage_pu(self) -> Floats:
        return self.voltage_pu if self.phases is None else self.phases.voltage_pu.max(axis=2)

    @property
    def unbalance(self) -> Floats:
        return np.zeros_like(self.voltage_pu) if self.phases is None else self.phases.unbalance
