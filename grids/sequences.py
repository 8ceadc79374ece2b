"""A feeder's positive, negative and zero sequence as circuits, in per unit on 1 kVA with the taps taken out."""

import numpy as np

from grids.arrays import Floats
from grids.circuit import EARTH, Circuit, Edges
from grids.feeder import Feeder
from grids.phases import PhaseNetwork

_LEAST_LOOP_PU = 1e-11
"""A loop of switches needs some impedance, or its current could divide in any way."""
_OPEN_PU = 1e6

_Edge = tuple[int, int, complex, int]
"""Start, end, impedance in ohm, and branch."""


def squared_tap_gain(feeder: Feeder) -> Floats:
    """Per bus: its squared voltage over that of its source, with no current anywhere."""
    return feeder.along_paths(np.array([branch.tap_ratio**-2.0 for branch in feeder.branches]), np.multiply)


def positive_sequence(feeder: Feeder) -> Circuit:
    return _through_branches(feeder, [source.balanced_ohm for source in feeder.sources])


def negative_sequence(feeder: Feeder) -> Circuit:
    return _through_branches(feeder, [source.impedance_ohm for source in feeder.sources])


def zero_sequence(network: PhaseNetwork) -> Circuit:
    """Earthed windings and shunts count. The capacitance of lines is left out."""
    feeder, base_ohm = network.feeder, _base_ohm(network.feeder)
    feeding, closing = _sources(feeder, [source.earth_ohm for source in feeder.sources]), list[_Edge]()
    for index, (branch, zero) in enumerate(zip(feeder.branches, network.zero, strict=True)):
        start, end = feeder.from_index[index], feeder.to_index[index]
        paths = [(at, ohm) for at, ohm in ((start, zero.series_ohm), (EARTH, zero.to_earth_ohm)) if ohm is not None]
        for number, (origin, ohm) in enumerate(paths or [(EARTH, _OPEN_PU * base_ohm[end])]):
            (closing if number or branch.closes_loop else feeding).append((origin, end, ohm, index))
        if zero.from_earth_ohm is not None:
            closing.append((EARTH, start, zero.from_earth_ohm * base_ohm[start] / base_ohm[end], -1))
    closing += [(EARTH, at, 1 / bus.earth_siemens, -1) for at, bus in enumerate(feeder.bus_data) if bus.earth_siemens]
    return _circuit(feeder, feeding, closing)


def _through_branches(feeder: Feeder, sources_ohm: list[complex]) -> Circuit:
    edges = [
        (feeder.from_index[index], feeder.to_index[index], branch.impedance_ohm, index)
        for index, branch in enumerate(feeder.branches)
    ]
    count = len(feeder.tree_branches)
    return _circuit(feeder, _sources(feeder, sources_ohm) + edges[:count], edges[count:])


def _sources(feeder: Feeder, sources_ohm: list[complex]) -> list[_Edge]:
    return [(EARTH, bus, ohm, -1) for bus, ohm in zip(feeder.source_index, sources_ohm, strict=True)]


def _base_ohm(feeder: Feeder) -> Floats:
    return 1000 * feeder.voltage_kv**2 * squared_tap_gain(feeder)


def _circuit(feeder: Feeder, feeding: list[_Edge], closing: list[_Edge]) -> Circuit:
    start, end, ohm, branch = map(np.array, zip(*sorted(feeding, key=lambda edge: edge[1]), *closing, strict=True))
    impedance = ohm.astype(complex) / _base_ohm(feeder)[end]
    impedance[(np.arange(len(end)) >= len(feeding)) & (impedance == 0)] = _LEAST_LOOP_PU * 1j
    return Circuit(Edges(start, end, impedance, branch), feeder.subtree_end, feeder.to_index)
