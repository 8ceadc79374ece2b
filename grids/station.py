"""The stations of a feeder, and one of them as a feeder of its own."""

from dataclasses import dataclass, replace

import numpy as np

from grids.ac import AcPowerFlow
from grids.elements import Bus, Source
from grids.errors import GridError, NoConvergenceError
from grids.feeder import Feeder
from grids.phases import PhaseNetwork
from grids.sequences import negative_sequence, positive_sequence, squared_tap_gain, zero_sequence


@dataclass(frozen=True)
class Station:
    """A transformer with all that it feeds, or a source that feeds no transformer."""

    name: str
    buses: range
    """Its place in `Feeder.buses`."""
    transformer: int | None = None
    """Its place in `Feeder.branches`."""


def stations(feeder: Feeder) -> list[Station]:
    found = [
        Station(branch.id, _behind(feeder, feeder.to_index[index]), index)
        for index, branch in enumerate(feeder.branches)
        if branch.kind == "transformer"
    ]
    has_transformer = {feeder.source_of_bus[station.buses.start] for station in found}
    found += [station for number, station in enumerate(_trees(feeder)) if number not in has_transformer]
    return sorted(found, key=lambda station: station.buses.start)


def one_station(feeder: Feeder, name: str) -> Feeder:
    """By a transformer's id or the bus that it feeds, or by the bus of a source, which gives its whole tree."""
    listed = stations(feeder)
    by_bus = {feeder.buses[station.buses.start]: station for station in (*listed, *_trees(feeder))}
    known = by_bus | {station.name: station for station in listed}
    if name not in known:
        raise feeder.unknown("station", name, [station.name for station in listed])
    station = known[name]
    if station.transformer is None:
        return _part(feeder, station.buses, feeder.sources[feeder.source_of_bus[station.buses.start]], name)
    return _part(feeder, station.buses, _source_above(feeder, station.transformer), name)


def _behind(feeder: Feeder, bus: int) -> range:
    return range(bus, feeder.subtree_end[bus])


def _trees(feeder: Feeder) -> list[Station]:
    return [Station(feeder.buses[bus], _behind(feeder, bus)) for bus in feeder.source_index]


def _part(feeder: Feeder, inside: range, source: Source, name: str) -> Feeder:
    buses = list(feeder.bus_data[inside.start : inside.stop])
    if source.bus != buses[0].id:
        above = feeder.bus_data[feeder.bus_index(source.bus)]
        buses.insert(0, Bus(above.id, above.voltage_kv))
    branches = [branch for branch, end in zip(feeder.branches, feeder.to_index.tolist(), strict=True) if end in inside]
    return Feeder(f"{feeder.name}, station {name}", buses, branches, [source], feeder.reader_notices)


def _source_above(feeder: Feeder, transformer: int) -> Source:
    """The rest of the network under its spot loads, as a voltage behind an impedance."""
    branch, bus = feeder.branches[transformer], feeder.from_index[transformer]
    number = feeder.source_of_bus[bus]
    source = feeder.sources[number]
    if source.bus == branch.from_bus and not source.balanced_ohm:
        return source
    tree = _part(feeder, _trees(feeder)[number].buses, source, source.bus)
    at, index = tree.bus_index(branch.from_bus), tree.branches.index(branch)
    try:
        flow = AcPowerFlow(tree).solve_spot_loads(per_phase=False)
    except NoConvergenceError:
        raise GridError(
            f"the voltage above station {branch.id!r} is unknown, because the network cannot carry its spot loads"
        ) from None
    base_ohm, chosen = 1000 * tree.voltage_kv[at] ** 2, np.array([at])
    circuits = (positive_sequence(tree), negative_sequence(tree), zero_sequence(PhaseNetwork(tree)))
    positive, negative, zero = (
        _passive(circuit.drops(chosen, chosen).sum() * base_ohm * squared_tap_gain(tree)[at]) for circuit in circuits
    )
    voltage_pu, drawn_kva = flow.voltage_pu[0, at], complex(flow.power_kw[0, index], flow.reactive_kvar[0, index])
    behind_pu = abs(voltage_pu + positive / base_ohm * drawn_kva.conjugate() / voltage_pu)
    found = Source(branch.from_bus, float(behind_pu), positive, zero)
    return found if positive else replace(found, impedance_ohm=negative, is_regulated=True)


def _passive(ohm: complex) -> complex:
    return complex(max(ohm.real, 0.0), max(ohm.imag, 0.0))
