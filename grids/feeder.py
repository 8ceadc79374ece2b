"""A radial feeder: one source, and one path from it to every bus."""

import difflib
import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import networkx as nx
import numpy as np
from numpy.typing import ArrayLike, NDArray

from grids.elements import Branch, Bus
from grids.errors import GridError, listing

Floats = NDArray[np.float64]

MAX_BUSES = 5000
"""LinDistFlow keeps dense bus-by-bus matrices, which take 200 MB each at this size."""


class Feeder:
    """Buses in depth-first order from the source, and branches that point away from it.

    `branches[i]` feeds `buses[i + 1]`. Branches may be given in any order and direction.
    """

    def __init__(
        self,
        name: str,
        buses: Iterable[Bus],
        branches: Iterable[Branch],
        source: str,
        source_voltage_pu: float = 1.0,
        source_impedance_ohm: complex = 0j,
    ) -> None:
        if not 0.5 <= source_voltage_pu <= 1.5:
            raise GridError(f"the source voltage must be 0.5 to 1.5 pu, not {source_voltage_pu:g}")
        self.name = name
        self.source = source
        self.source_voltage_pu = source_voltage_pu
        self.source_impedance_ohm = source_impedance_ohm
        self.graph = _rooted_tree(list(buses), list(branches), source)
        self.buses: tuple[str, ...] = tuple(self.graph)
        self.bus_data: tuple[Bus, ...] = tuple(bus for _, bus in self.graph.nodes(data="bus"))
        self.branches: tuple[Branch, ...] = tuple(
            edge["branch"] for bus in self.buses for edge in self.graph.pred[bus].values()
        )
        self.voltage_kv: Floats = np.array([bus.voltage_kv for bus in self.bus_data], dtype=float)
        self.nominal_kw: Floats = np.array([bus.load_kw for bus in self.bus_data], dtype=float)
        self.nominal_kvar: Floats = np.array([bus.load_kvar for bus in self.bus_data], dtype=float)
        self.ratings_kva: Floats = np.array([branch.rating_kva for branch in self.branches], dtype=float)
        self._index = {bus: index for index, bus in enumerate(self.buses)}

    @classmethod
    def single_bus(cls) -> "Feeder":
        """The unconstrained feeder: one bus and no branches."""
        return cls("single bus", [Bus("station", 0.4)], [], "station")

    def __repr__(self) -> str:
        return f"<Feeder {self.name!r}: {len(self.buses)} buses from {self.source!r}>"

    @property
    def default_bus(self) -> str:
        """Where a building without a bus connects: behind the supply transformer, or else at the source."""
        transformer = self._supply_transformer()
        return transformer.to_bus if transformer else self.source

    def bus_index(self, bus: str) -> int:
        if bus not in self._index:
            raise GridError(f"feeder {self.name!r} has no bus {bus!r}. {_suggest(bus, self.buses)}")
        return self._index[bus]

    def per_bus(self, values: ArrayLike) -> Floats:
        """`values` as an array of shape (steps, buses), checked."""
        array = np.asarray(values, dtype=float)
        if array.ndim != 2 or array.shape[1] != len(self.buses):
            raise GridError(f"expected an array of shape (steps, {len(self.buses)} buses), not {array.shape}")
        if not np.isfinite(array).all():
            step, bus = np.argwhere(~np.isfinite(array))[0]
            raise GridError(f"the power at bus {self.buses[bus]!r} in step {step} is not a finite number")
        return array

    def by_distance(self) -> tuple[str, ...]:
        """The buses from near to far, by the per-unit impedance of their path from the source."""
        path_pu = {self.source: 0j}
        for branch, voltage_kv in zip(self.branches, self.voltage_kv[1:], strict=True):
            path_pu[branch.to_bus] = path_pu[branch.from_bus] + complex(branch.r_ohm, branch.x_ohm) / voltage_kv**2
        return tuple(sorted(self.buses, key=lambda bus: abs(path_pu[bus])))

    def positions(self) -> dict[str, tuple[float, float]]:
        """A tree layout without crossings: x counts branches from the source, and each end has a row y of its own."""
        depth = nx.shortest_path_length(self.graph, self.source)
        ends = [bus for bus in self.buses if not self.graph.succ[bus]]
        row = {bus: float(number) for number, bus in enumerate(ends)}
        for bus in reversed(self.buses):
            if rows := [row[child] for child in self.graph.succ[bus]]:
                row[bus] = (min(rows) + max(rows)) / 2
        return {bus: (float(depth[bus]), row[bus]) for bus in self.buses}

    def with_source_voltage(self, voltage_pu: float) -> "Feeder":
        return self._changed(source_voltage_pu=voltage_pu)

    def with_ratings(self, ratings_kva: Mapping[str, float]) -> "Feeder":
        """A copy with other ratings, by branch id. Impedances stay as they are."""
        known = [branch.id for branch in self.branches]
        for name in ratings_kva:
            if name not in known:
                raise GridError(f"feeder {self.name!r} has no branch {name!r}. {_suggest(name, known)}")
        return self._changed(
            branches=[replace(each, rating_kva=ratings_kva.get(each.id, each.rating_kva)) for each in self.branches]
        )

    def with_transformer(self, rating_kva: float) -> "Feeder":
        """A copy whose supply transformer has this rating. A feeder without any gets an ideal one, from bus `grid`."""
        if supply := self._supply_transformer():
            return self.with_ratings({supply.id: rating_kva})
        if others := [branch.id for branch in self.branches if branch.kind == "transformer"]:
            raise GridError(f"no single transformer supplies the whole feeder. Rate them by id: {listing(others)}")
        if "grid" in self._index:
            raise GridError("a transformer would be added from a new bus 'grid', but the feeder already has that bus")
        ideal = Branch("transformer", "grid", self.source, kind="transformer", rating_kva=rating_kva)
        upstream = Bus("grid", self.bus_data[0].voltage_kv)
        return self._changed(buses=[upstream, *self.bus_data], branches=[ideal, *self.branches], source="grid")

    def _supply_transformer(self) -> Branch | None:
        """The first transformer from the source, if the feeder does not fork before it."""
        for branch in self.branches:
            if self.graph.out_degree(branch.from_bus) > 1:
                break
            if branch.kind == "transformer":
                return branch
        return None

    def _changed(self, **changes: Any) -> "Feeder":
        current: dict[str, Any] = {
            "buses": self.bus_data,
            "branches": self.branches,
            "source": self.source,
            "source_voltage_pu": self.source_voltage_pu,
            "source_impedance_ohm": self.source_impedance_ohm,
        }
        return Feeder(self.name, **(current | changes))


def _suggest(name: str, known: Sequence[str]) -> str:
    if len(known) > 10 and (close := difflib.get_close_matches(str(name), known)):
        return f"The nearest names are {listing(close)}"
    return f"It has {listing(known) or 'none'}"


def _rooted_tree(buses: list[Bus], branches: list[Branch], source: str) -> nx.DiGraph:
    """The graph, with a `bus` on each node and a `branch` on each edge."""
    if len(buses) > MAX_BUSES:
        raise GridError(f"the feeder has {len(buses)} buses, and the limit is {MAX_BUSES}")
    _refuse_repeats("bus", [bus.id for bus in buses])
    by_id = {bus.id: bus for bus in buses}
    if source not in by_id:
        raise GridError(f"the source is at unknown bus {source!r}")
    network = _radial_network(by_id, branches)
    _refuse_repeats("branch", [branch.id for branch in branches])
    tree = nx.DiGraph()
    tree.add_node(source, bus=by_id[source])
    for parent, child in nx.dfs_edges(network, source):
        branch = network.edges[parent, child]["branch"]
        if branch.from_bus != parent:
            branch = branch.turned(by_id[child].voltage_kv, by_id[parent].voltage_kv)
        tree.add_node(child, bus=by_id[child])
        tree.add_edge(parent, child, branch=branch)
    if island := [bus for bus in by_id if bus not in tree]:
        raise GridError(f"an island: no branch in service connects the source {source!r} to bus {listing(island)}")
    return nx.freeze(tree)


def _radial_network(buses: dict[str, Bus], branches: list[Branch]) -> nx.Graph:
    network = nx.Graph()
    network.add_nodes_from(buses)
    connected = nx.utils.UnionFind(buses)
    for branch in branches:
        _check_ends(branch, buses)
        if connected[branch.from_bus] == connected[branch.to_bus]:
            loop = nx.shortest_path(network, branch.from_bus, branch.to_bus)
            raise GridError(
                f"{branch.kind} {branch.id!r} closes a loop through bus {listing(loop, at_most=40)}. "
                "A feeder must be radial: take one branch of the loop out of service"
            )
        connected.union(branch.from_bus, branch.to_bus)
        network.add_edge(branch.from_bus, branch.to_bus, branch=branch)
    return network


def _check_ends(branch: Branch, buses: dict[str, Bus]) -> None:
    for end in (branch.from_bus, branch.to_bus):
        if end not in buses:
            raise GridError(f"{branch.kind} {branch.id!r} ends at unknown bus {end!r}")
    from_kv, to_kv = buses[branch.from_bus].voltage_kv, buses[branch.to_bus].voltage_kv
    if branch.kind == "line" and not math.isclose(from_kv, to_kv, rel_tol=1e-6):
        raise GridError(
            f"line {branch.id!r} joins bus {branch.from_bus!r} at {from_kv:g} kV to bus {branch.to_bus!r} "
            f"at {to_kv:g} kV, which takes a transformer"
        )


def _refuse_repeats(what: str, ids: list[str]) -> None:
    if repeated := [name for name, count in Counter(ids).items() if count > 1]:
        raise GridError(f"more than one {what} is called {listing(repeated)}")
