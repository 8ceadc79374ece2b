"""A feeder: one tree for each source, and any lines that close a loop within a tree."""

import difflib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from grids.arrays import Complexes, Floats, Ints
from grids.elements import Branch, Bus, Source
from grids.errors import GridError, listing
from grids.layout import tree_positions
from grids.topology import rooted_trees


class Feeder:
    """Buses in depth-first order, source by source, and branches that point away from their source.

    Branches are in the order of the buses that they feed, and those that close a loop come last. They may be given in
    any order and direction. `sources` may be the name of a bus, for one ideal source.
    """

    def __init__(
        self,
        name: str,
        buses: Iterable[Bus],
        branches: Iterable[Branch],
        sources: str | Iterable[Source],
        notices: Iterable[str] = (),
    ) -> None:
        self.name = name
        self.reader_notices = tuple(notices)
        self.sources = (Source(sources),) if isinstance(sources, str) else tuple(sources)
        given = list(branches)
        self.graph = rooted_trees(list(buses), given, [source.bus for source in self.sources])
        self.buses: tuple[str, ...] = tuple(self.graph)
        self.bus_data: tuple[Bus, ...] = tuple(bus for _, bus in self.graph.nodes(data="bus"))
        feeding = [edge["branch"] for bus in self.buses for edge in self.graph.pred[bus].values()]
        self.tree_branches: tuple[Branch, ...] = tuple(feeding)
        self.branches: tuple[Branch, ...] = (*feeding, *(branch for branch in given if branch.closes_loop))
        self.voltage_kv: Floats = np.array([bus.voltage_kv for bus in self.bus_data], dtype=float)
        self.nominal_kw: Floats = np.array([bus.load_kw for bus in self.bus_data], dtype=float)
        self.nominal_kvar: Floats = np.array([bus.load_kvar for bus in self.bus_data], dtype=float)
        self.ratings_kva: Floats = np.array([branch.rating_kva for branch in self.branches], dtype=float)
        self._index = {bus: index for index, bus in enumerate(self.buses)}
        self.from_index = self._indices(branch.from_bus for branch in self.branches)
        self.to_index = self._indices(branch.to_bus for branch in self.branches)
        self.source_index = self._indices(source.bus for source in self.sources)
        self.parent: Ints = np.full(len(self.buses), -1)
        """Per bus: the bus that feeds it, or -1 at a source."""
        self.parent[self.to_index[: len(feeding)]] = self.from_index[: len(feeding)]

    @classmethod
    def single_bus(cls) -> "Feeder":
        """The unconstrained feeder: one bus and no branches."""
        return cls("single bus", [Bus("station", 0.4)], [], "station")

    def __repr__(self) -> str:
        return f"<Feeder {self.name!r}: {len(self.buses)} buses from {listing(each.bus for each in self.sources)}>"

    @property
    def notices(self) -> tuple[str, ...]:
        """What the user should know: what its reader chose or left out, and its loops."""
        closing = [branch.id for branch in self.branches[len(self.tree_branches) :]]
        loops = f"the network is not radial: it is solved with the loop through line {listing(closing)}"
        return (*self.reader_notices, loops) if closing else self.reader_notices

    @property
    def source(self) -> str:
        """The bus of the first source."""
        return self.sources[0].bus

    @property
    def default_bus(self) -> str:
        """Where a building without a bus connects: behind the supply transformer, or else at the source."""
        transformer = self._supply_transformer()
        return transformer.to_bus if transformer else self.source

    @property
    def has_unequal_loads(self) -> bool:
        return any(bus.unequal_kva for bus in self.bus_data)

    @cached_property
    def nominal_phase_kva(self) -> Complexes:
        """The spot loads as (buses, 3): kW in the real part and kvar in the imaginary part."""
        return np.array([bus.phase_kva for bus in self.bus_data], dtype=complex)

    @cached_property
    def subtree_end(self) -> Ints:
        """Bus `i` and all that it feeds are `buses[i : subtree_end[i]]`."""
        end = list(range(1, len(self.buses) + 1))
        for bus, parent in reversed(list(enumerate(self.parent.tolist()))):
            if parent >= 0:
                end[parent] = max(end[parent], end[bus])
        return np.array(end)

    @cached_property
    def source_of_bus(self) -> Ints:
        """Per bus: the position of its source in `sources`."""
        return np.cumsum(self.parent < 0) - 1

    def bus_index(self, bus: str) -> int:
        if bus not in self._index:
            raise self.unknown("bus", bus, self.buses)
        return self._index[bus]

    def unknown(self, what: str, name: str, known: Sequence[str]) -> GridError:
        """The error for a name that the feeder lacks, with those that may be meant."""
        close = difflib.get_close_matches(str(name), known) if len(known) > 10 else []
        hint = f"The nearest names are {listing(close)}" if close else f"It has {listing(known) or 'none'}"
        return GridError(f"feeder {self.name!r} has no {what} {name!r}. {hint}")

    def per_bus(self, p_kw: ArrayLike, q_kvar: ArrayLike) -> tuple[Floats, Floats]:
        """Both as arrays of shape (steps, buses), or (steps, buses, 3) if they are per phase, checked."""
        active, reactive = np.asarray(p_kw, dtype=float), np.asarray(q_kvar, dtype=float)
        count = len(self.buses)
        for array in (active, reactive):
            if array.shape[1:] not in ((count,), (count, 3)):
                raise GridError(f"expected the shape (steps, {count} buses) or (steps, {count}, 3), not {array.shape}")
            if not np.isfinite(array).all():
                step, bus = np.argwhere(~np.isfinite(array))[0][:2]
                raise GridError(f"the power at bus {self.buses[bus]!r} in step {step} is not a finite number")
        if active.shape != reactive.shape:
            raise GridError(f"kW has the shape {active.shape}, but kvar has {reactive.shape}")
        return active, reactive

    def along_paths(self, values: ArrayLike, combine: np.ufunc = np.add) -> np.ndarray:
        """Per bus: the values of the branches on its path from the source, summed or otherwise combined."""
        own = np.asarray(values)
        total, above = np.full(len(self.buses), combine.identity, dtype=own.dtype), self.parent.copy()
        total[self.to_index[: len(self.tree_branches)]] = own[: len(self.tree_branches)]
        while len(rest := np.flatnonzero(above >= 0)):  # Each round doubles the length that is covered.
            total[rest], above[rest] = combine(total[above[rest]], total[rest]), above[above[rest]]
        return total

    def by_distance(self) -> tuple[str, ...]:
        """The buses from near to far, by the per-unit impedance of their path from the source."""
        ohm = np.array([branch.impedance_ohm for branch in self.branches], dtype=complex)
        path_pu = abs(self.along_paths(ohm / self.voltage_kv[self.to_index] ** 2))
        return tuple(self.buses[bus] for bus in np.argsort(path_pu, kind="stable"))

    def positions(self) -> dict[str, tuple[float, float]]:
        return tree_positions({bus: next(iter(self.graph.pred[bus]), None) for bus in self.buses})

    def with_source_voltage(self, voltage_pu: float) -> "Feeder":
        """A copy with this voltage at every source."""
        return self._changed(sources=[replace(source, voltage_pu=voltage_pu) for source in self.sources])

    def with_ratings(self, ratings_kva: Mapping[str, float]) -> "Feeder":
        """A copy with other ratings, by branch id. Impedances stay as they are."""
        if not ratings_kva:
            return self
        known = dict.fromkeys(branch.id for branch in self.branches)
        for name in ratings_kva:
            if name not in known:
                raise self.unknown("branch", name, list(known))
        return self._changed(
            branches=[replace(each, rating_kva=ratings_kva.get(each.id, each.rating_kva)) for each in self.branches]
        )

    def with_transformer(self, rating_kva: float) -> "Feeder":
        """A copy whose supply transformer has this rating. A feeder without any gets an ideal one, from bus `grid`."""
        if supply := self._supply_transformer():
            return self.with_ratings({supply.id: rating_kva})
        if others := [branch.id for branch in self.branches if branch.kind == "transformer"]:
            raise GridError(f"no single transformer supplies the whole feeder. Rate them by id: {listing(others)}")
        if len(self.sources) > 1:
            raise GridError(f"one transformer cannot supply the feeder's {len(self.sources)} sources")
        if "grid" in self._index:
            raise GridError("a transformer would be added from a new bus 'grid', but the feeder already has that bus")
        ideal = Branch("transformer", "grid", self.source, kind="transformer", rating_kva=rating_kva)
        buses = [Bus("grid", self.bus_data[0].voltage_kv), *self.bus_data]
        sources = [replace(self.sources[0], bus="grid")]
        return self._changed(buses=buses, branches=[ideal, *self.branches], sources=sources)

    def _supply_transformer(self) -> Branch | None:
        """The first transformer from the only source, if the feeder does not fork before it."""
        for branch in self.branches if len(self.sources) == 1 else ():
            if self.graph.out_degree(branch.from_bus) > 1:
                break
            if branch.kind == "transformer":
                return branch
        return None

    def _indices(self, buses: Iterable[str]) -> Ints:
        return np.array([self._index[bus] for bus in buses], dtype=np.int64)

    def _changed(self, **changes: Any) -> "Feeder":
        current: dict[str, Any] = {"buses": self.bus_data, "branches": self.branches, "sources": self.sources}
        return Feeder(self.name, notices=self.reader_notices, **(current | changes))
