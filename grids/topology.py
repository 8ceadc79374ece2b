"""From buses and branches in any order to one tree for each source."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace

import networkx as nx

from grids.elements import Branch, Bus
from grids.errors import GridError, listing

MAX_BUSES = 200_000


def rooted_trees(buses: Sequence[Bus], branches: Sequence[Branch], sources: Sequence[str]) -> nx.DiGraph:
    """A `bus` on each node, in depth-first order, and a `branch` on each edge. Those that close a loop are left out."""
    if len(buses) > MAX_BUSES:
        raise GridError(f"the feeder has {len(buses):,} buses, and the limit is {MAX_BUSES:,}")
    _refuse_repeats("more than one bus is called", [bus.id for bus in buses])
    _refuse_repeats("more than one source is at bus", sources)
    by_id = {bus.id: bus for bus in buses}
    for source in sources:
        if source not in by_id:
            raise GridError(f"the source is at unknown bus {source!r}")
    for branch in branches:
        _check_ends(branch, by_id)
    network = _radial_network(by_id, [branch for branch in branches if not branch.closes_loop])
    _refuse_repeats("more than one branch is called", [branch.id for branch in branches])
    trees = nx.DiGraph()
    for source in sources:
        if source in trees:
            _refuse_joined(network, [other for other in sources if other in trees and other != source], source)
        trees.add_node(source, bus=by_id[source])
        for parent, child in nx.dfs_edges(network, source):
            branch = network.edges[parent, child]["branch"]
            if branch.from_bus != parent:
                branch = branch.turned(by_id[child].voltage_kv, by_id[parent].voltage_kv)
            trees.add_node(child, bus=by_id[child])
            trees.add_edge(parent, child, branch=branch)
    if island := [bus for bus in by_id if bus not in trees]:
        which = f"the source {sources[0]!r}" if len(sources) == 1 else "any source"
        raise GridError(f"an island: no branch in service connects {which} to bus {listing(island)}")
    _check_loops(branches)
    return nx.freeze(trees)


def with_loops_marked(branches: Iterable[Branch]) -> list[Branch]:
    """Sets `closes_loop` on each line whose ends are already joined by the lines before it."""
    joined, marked = nx.utils.UnionFind(), []
    for branch in branches:
        if branch.is_plain_line and branch.from_bus != branch.to_bus:
            if joined[branch.from_bus] == joined[branch.to_bus]:
                branch = replace(branch, closes_loop=True)
            joined.union(branch.from_bus, branch.to_bus)
        marked.append(branch)
    return marked


def _radial_network(buses: dict[str, Bus], branches: list[Branch]) -> nx.Graph:
    network = nx.Graph()
    network.add_nodes_from(buses)
    connected = nx.utils.UnionFind(buses)
    for branch in branches:
        if connected[branch.from_bus] == connected[branch.to_bus]:
            loop = nx.shortest_path(network, branch.from_bus, branch.to_bus)
            on_loop = [branch, *(network.edges[ends]["branch"] for ends in nx.utils.pairwise(loop))]
            can_stay = len(loop) > 1 and all(each.is_plain_line for each in on_loop)
            raise GridError(
                f"{branch.kind} {branch.id!r} closes a loop through bus {listing(loop, at_most=40)}. "
                + ("If it is meant to, set its closes_loop. Otherwise" if can_stay else "Only lines may form a loop:")
                + " take one branch of the loop out of service"
            )
        connected.union(branch.from_bus, branch.to_bus)
        network.add_edge(branch.from_bus, branch.to_bus, branch=branch)
    return network


def _check_loops(branches: Sequence[Branch]) -> None:
    """With lines alone in a loop, no current runs round it without load, which the linear model counts on."""
    if not (closing := [branch for branch in branches if branch.closes_loop]):
        return
    joined = nx.utils.UnionFind()
    for branch in branches:
        if branch.is_plain_line and not branch.closes_loop:
            joined.union(branch.from_bus, branch.to_bus)
    for branch in closing:
        is_joined = branch.from_bus != branch.to_bus and joined[branch.from_bus] == joined[branch.to_bus]
        if not (branch.is_plain_line and is_joined):
            raise GridError(
                f"{branch.kind} {branch.id!r} closes a loop through a transformer or between sources. "
                "Only lines may form a loop: take it out of service"
            )


def _refuse_joined(network: nx.Graph, others: list[str], source: str) -> None:
    paths = (nx.shortest_path(network, other, source) for other in others if nx.has_path(network, other, source))
    path = next(paths)
    raise GridError(
        f"the sources at bus {path[0]!r} and {source!r} are connected, through bus {listing(path, at_most=40)}. "
        "Each source must feed a part of its own: take one branch between them out of service"
    )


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


def _refuse_repeats(complaint: str, ids: Sequence[str]) -> None:
    if repeated := [name for name, count in Counter(ids).items() if count > 1]:
        raise GridError(f"{complaint} {listing(repeated)}")
