"""What hangs on which phase, and how a feeder carries the difference between its phases."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from grids.arrays import Bools, Complexes, Floats, Ints
from grids.elements import PHASES, ZeroSequence
from grids.errors import GridError, listing
from grids.feeder import Feeder
from grids.windings import LINE_ZERO_RATIO, STATION_WINDINGS, with_sequences

ROTATION: Complexes = np.exp(-2j * np.pi / 3 * np.arange(3))
"""The directions of the three voltages of a balanced set."""


@dataclass(frozen=True)
class Connections:
    """Buildings or assets on a feeder. Each has a bus, and divides its power over the phases in fixed shares."""

    bus: Ints
    shares: Floats
    """(connections, 3), and each row sums to 1."""

    @classmethod
    def at(cls, buses: ArrayLike, phases: Sequence[str] | None = None) -> "Connections":
        """By the index of each bus, and its phases as "A", "BC" or "ABC". By default each has all three."""
        bus = np.asarray(buses, dtype=np.int64)
        names = ["ABC"] * len(bus) if phases is None else phases
        if wrong := sorted({name for name in names if not name or not set(name) <= set(PHASES)}):
            raise GridError(f"{listing(wrong)} is not made of the phases A, B and C")
        uses = np.array([[phase in name for phase in PHASES] for name in names], dtype=float).reshape(len(bus), 3)
        return cls(bus, uses / uses.sum(axis=1, keepdims=True))

    def per_phase(self, power: Floats, bus_count: int) -> Floats:
        """From (steps, connections) to (steps, buses, 3)."""
        connection, phase = np.nonzero(self.shares)
        places = (connection, 3 * self.bus[connection] + phase)
        spread = sparse.csr_array((self.shares[connection, phase], places), (len(self.bus), 3 * bus_count))
        return (power @ spread).reshape(len(power), bus_count, 3)


class PhaseNetwork:
    """A feeder's zero sequence and phase shifts, with what its file leaves open filled in."""

    def __init__(self, feeder: Feeder) -> None:
        self.feeder = feeder
        ends_kv = zip(feeder.voltage_kv[feeder.from_index], feeder.voltage_kv[feeder.to_index], strict=True)
        complete = [
            branch if branch.zero else with_sequences(branch, kv)
            for branch, kv in zip(feeder.branches, ends_kv, strict=True)
        ]
        self.clock: Ints = np.array([branch.clock for branch in complete], dtype=np.int64)
        self.zero: list[ZeroSequence] = [branch.zero for branch in complete if branch.zero]
        self.is_unearthed: Bools = self._earth_floating_parts()
        """Per bus: nothing returns a current from there through neutral or earth."""

    @cached_property
    def direction(self) -> Complexes:
        """(buses, 3): the direction of each voltage without load."""
        hours = self.feeder.along_paths(self.clock) % 12
        return np.exp(-1j * np.pi / 6 * hours)[:, None] * ROTATION

    @property
    def assumptions(self) -> list[str]:
        """In words: what a result per phase rests on that the feeder does not state."""
        assumed = {
            "line": f"{LINE_ZERO_RATIO:g} times the positive-sequence impedance is assumed",
            "transformer": f"the usual values are assumed, and {STATION_WINDINGS} for a station without windings",
        }
        found = []
        for kind, words in assumed.items():
            pairs = zip(self.feeder.branches, self.zero, strict=True)
            if names := [branch.id for branch, zero in pairs if zero.is_assumed and branch.kind == kind]:
                found.append(f"the zero sequence of {kind} {listing(names, 3)} is not stated in full, so {words}")
        return found

    def refuse_unearthed(self, buses: Ints, kva: np.ndarray) -> None:
        """`kva` is (..., those buses, 3). Loads between two phases pass, since their currents sum to zero."""
        there = kva[..., self.is_unearthed[buses], :]
        needs_neutral = abs(there.conj() @ ROTATION) > 1e-6 * abs(there).sum(axis=-1)
        if needs_neutral.any():
            bus = self.feeder.buses[buses[self.is_unearthed[buses]][np.argwhere(needs_neutral)[0][-1]]]
            raise GridError(
                f"bus {bus!r} has an unbalanced load between phase and neutral, but the winding that feeds it "
                "has no earthed star point. Check that transformer's windings"
            )

    def _earth_floating_parts(self) -> Bools:
        """A part with no earth has no defined voltage to earth. Earthing it changes nothing if no current returns."""
        feeder = self.feeder
        part = list(range(len(feeder.buses)))  # The first bus of each bus's part.
        earthed = {*feeder.source_index.tolist()}
        ends = list(zip(feeder.from_index.tolist(), feeder.to_index.tolist(), strict=True))[: len(feeder.tree_branches)]
        for (start, end), zero in zip(ends, self.zero, strict=False):
            if zero.series_ohm is not None:
                part[end] = part[start]
            paths = ((start, zero.from_earth_ohm), (end, zero.to_earth_ohm))
            earthed.update(part[bus] for bus, ohm in paths if ohm is not None)
        earthed.update(part[index] for index, bus in enumerate(feeder.bus_data) if bus.earth_siemens)
        for index, (_, end) in enumerate(ends):
            if part[end] == end and end not in earthed:
                self.zero[index] = replace(self.zero[index], to_earth_ohm=feeder.branches[index].impedance_ohm)
        return ~np.isin(part, list(earthed))
