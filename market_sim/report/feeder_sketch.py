"""Which buses and branches a map draws. A feeder that is too large is folded, and its worst places stay in view."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from grids.layout import tree_positions

MOST_ROWS, MOST_COLUMNS = 60, 45

_Rank = tuple[bool, float, int, int]
"""Of all that a bus feeds: whether it has a transformer, its worst strain, and its buildings and buses."""


@dataclass(frozen=True)
class Link:
    """A stroke on the map, for one branch or for several in a row."""

    from_bus: str
    to_bus: str
    branches: tuple[str, ...]
    is_transformer: bool = False
    closes_loop: bool = False


class Sketch:
    """`feeder` is as in a run's summary. A loading or a bus's strain above 1 is beyond its limit."""

    def __init__(
        self,
        feeder: Mapping[str, Any],
        bus_of_building: Iterable[str],
        loading: Mapping[str, float],
        strain: Mapping[str, float],
    ) -> None:
        self._branches, self._buildings = feeder["branches"], Counter(bus_of_building)
        self._feeding: dict[str, str] = {}
        for name, branch in self._branches.items():
            self._feeding.setdefault(branch["to_bus"], name)  # Lines that close a loop come last.
        self._parent: dict[str, str | None] = dict.fromkeys(feeder["buses"])
        self._parent |= {bus: self._branches[name]["from_bus"] for bus, name in self._feeding.items()}
        self._closing = [name for name, own in self._branches.items() if self._feeding[own["to_bus"]] != name]
        self.sources = [bus for bus, parent in self._parent.items() if parent is None]
        columns, rows = (max(bus[axis] for bus in feeder["buses"].values()) + 1 for axis in "xy")
        drawn = self._main_paths(loading, strain) if rows > MOST_ROWS else set(self._parent)
        self._fold(drawn, self._landmarks(drawn) if columns > MOST_COLUMNS else drawn)

    def _main_paths(self, loading: Mapping[str, float], strain: Mapping[str, float]) -> set[str]:
        """A path from every station, then those to breaches and to the worst places, then those that serve most."""
        rank = self._ranks(loading, strain)
        main_child: dict[str | None, str] = {}
        for bus, parent in self._parent.items():
            if parent not in main_child or rank[bus] > rank[main_child[parent]]:
                main_child[parent] = bus
        starts = [bus for bus, parent in self._parent.items() if parent is None or main_child[parent] != bus]
        needed = {bus for bus in starts if rank[bus][0] or self._parent[bus] is None}
        others = sorted((bus for bus in starts if bus not in needed), key=rank.__getitem__, reverse=True)
        chosen = needed.union(others[: max(MOST_ROWS - len(needed), MOST_ROWS // 4)])
        for bus, parent in self._parent.items():
            if parent in chosen and main_child[parent] == bus:
                chosen.add(bus)
        return chosen

    def _ranks(self, loading: Mapping[str, float], strain: Mapping[str, float]) -> dict[str, _Rank]:
        busiest, worst = max(loading.values(), default=0.0), max(strain.values())
        rank: dict[str, _Rank] = {}
        for bus in self._parent:
            own = loading[self._feeding[bus]] if bus in self._feeding else 0.0
            # The worst of all ranks first. Voltages beyond the band come in crowds, so overloads go before them.
            alarm = 1e6 * (0 < own == busiest or strain[bus] == worst) + 1e3 * own * (own > 1) + (strain[bus] > 1)
            rank[bus] = (self._is_behind_transformer(bus), alarm, self._buildings[bus], 1)
        for bus, parent in reversed(self._parent.items()):
            if parent is not None:
                mine, above = rank[bus], rank[parent]
                rank[parent] = (mine[0] or above[0], max(mine[1], above[1]), mine[2] + above[2], mine[3] + above[3])
        return rank

    def _landmarks(self, drawn: set[str]) -> set[str]:
        """Ends, forks, transformers and loops, and as many of the places with buildings as fit between them."""
        children = Counter(self._parent[bus] for bus in drawn)
        ends = (
            own[end]
            for name, own in self._branches.items()
            for end in ("from_bus", "to_bus")
            if own["kind"] == "transformer" or self._feeding[own["to_bus"]] != name
        )
        fixed = {*self.sources, *ends, *(bus for bus in drawn if children[bus] != 1)} & drawn
        home, is_served = dict[str, str](), set[str]()
        for bus, parent in self._parent.items():
            home[bus] = bus if bus in drawn or parent is None else home[parent]
            if self._buildings[bus]:
                is_served.add(home[bus])
        passed: dict[str | None, int] = {None: 0}
        for bus, parent in self._parent.items():
            passed[bus] = passed[parent] + (bus in is_served)
        every = max(passed.values()) // MOST_COLUMNS + 1
        return fixed | {bus for bus in is_served if passed[bus] % every == 0}

    def _fold(self, drawn: set[str], shown: set[str]) -> None:
        """A bus on a drawn path joins the next shown one. A side branch joins the bus from which it leaves."""
        self.shown_at = {bus: bus for bus in shown}
        for bus, parent in reversed(self._parent.items()):
            if bus in drawn and parent is not None and parent not in shown:
                self.shown_at[parent] = self.shown_at[bus]
        self.groups: dict[str, list[str]] = {bus: [] for bus in self._parent if bus in shown}
        rows, above = defaultdict(list), dict[str, str | None].fromkeys(self.groups)
        for bus, parent in self._parent.items():
            if parent is not None:
                at = self.shown_at.setdefault(bus, self.shown_at[parent])
                if bus in drawn:
                    rows[at].append(self._feeding[bus])
                    above[at] = above[at] or parent
            self.groups[self.shown_at[bus]].append(bus)
        self.positions = tree_positions(above)
        self.links = [
            Link(parent, bus, tuple(rows[bus]), self._is_behind_transformer(bus))
            for bus, parent in above.items()
            if parent is not None
        ]
        for name in self._closing:
            start, end = (self.shown_at[self._branches[name][end]] for end in ("from_bus", "to_bus"))
            self.links += [Link(start, end, (name,), closes_loop=True)] * (start != end)

    def _is_behind_transformer(self, bus: str) -> bool:
        return bus in self._feeding and self._branches[self._feeding[bus]]["kind"] == "transformer"
