"""Where buildings meet the feeder: each has a terminal for its own phases, and one for each other set that assets use.

Shared limits weigh terminals. Where no asset hangs apart, a terminal is simply a building.
"""

from collections.abc import Iterable, Sequence
from dataclasses import fields
from typing import Any

import numpy as np

from agents.arrays import Floats, Ints
from agents.assets.base import ALL_PHASES, ELECTRICITY, Units
from agents.assets.reacting import Weighing
from agents.building.problem import BuildingSpec
from agents.flex.reserves import Allowance, Needs


class Terminals:
    """In the order of the buildings. Arrays have buildings, units or terminals on their first axis."""

    def __init__(self, specs: Sequence[BuildingSpec], groups: Sequence[Units[Any]]) -> None:
        by_building = [[spec.phase or ALL_PHASES, *spec.apart] for spec in specs]
        self.phases = [phase for own in by_building for phase in own]
        counts = [len(own) for own in by_building]
        self.building: Ints = np.repeat(np.arange(len(specs)), counts)
        self.first: Ints = np.cumsum([0, *counts])
        """Per building, and one more at the end."""
        self.are_buildings = len(self.phases) == len(specs)
        self._groups = groups
        self._of_units: dict[int, Any] = {
            id(group): self.first[group.building]
            + [
                by_building[building].index(str(asset.phase)) if specs[building].is_apart(asset) else 0
                for building, asset in zip(group.building.tolist(), group.assets, strict=True)
            ]
            for group in groups
        }
        stores = [group for group in groups if isinstance(group, Weighing)]
        self._of_cars = self._of_first(group for group in stores if group.assets[0].type == "ev")
        self._of_storage = self._of_first(group for group in stores if group.assets[0].type != "ev")
        self._of_generation = self._of_first(group for group in groups if group.curtailable)

    def __len__(self) -> int:
        return len(self.phases)

    def of(self, buildings: Ints) -> Ints:
        return np.flatnonzero(np.isin(self.building, buildings))

    def of_units(self, group: Units[Any]) -> Ints:
        return self._of_units[id(group)]

    def split(self, net_kw: Floats, units_kw: Iterable[Floats]) -> Floats:
        """Divides the buildings' power, given that of each group's units."""
        if self.are_buildings:
            return net_kw
        terminal_kw = np.zeros((len(self), *net_kw.shape[1:]))
        for group, own_kw in zip(self._groups, units_kw, strict=True):
            np.add.at(terminal_kw, self.of_units(group), own_kw)
        terminal_kw[self.first[:-1]] += net_kw - np.add.reduceat(terminal_kw, self.first[:-1])
        return terminal_kw

    def now_kw(self, net_kw: Floats) -> Floats:
        """The same, with the units' flows as they stand."""
        return net_kw if self.are_buildings else self.split(net_kw, (own.flow_kw[ELECTRICITY] for own in self._groups))

    def needs(self, needs: Needs, buildings: Ints, now: int) -> Needs:
        """Those of some buildings, by terminal. A building's cars all count where its first is, as do its batteries."""
        if self.are_buildings:
            return needs
        terminals, own = self.of(buildings), self.first[:-1]
        place = {"cars_kw": self._of_cars, "curtailable_kw": self._of_generation}
        place |= dict.fromkeys(("storage_kwh", "storage_kw"), self._of_storage)
        spread = {}
        for name in (field.name for field in fields(needs)):
            values = getattr(needs, name)
            spread[name] = np.zeros((*values.shape[:-2], len(terminals), values.shape[-1]))
            spread[name][..., np.searchsorted(terminals, place.get(name, own)[buildings]), :] = values
        is_firm = (~group.reacts | (not isinstance(group, Weighing)) for group in self._groups)
        firm_kw = (group.planned_from(now) * firm[:, None] for group, firm in zip(self._groups, is_firm, strict=True))
        spread["firm_kw"] += self.split(np.zeros((len(own), needs.firm_kw.shape[1])), firm_kw)[terminals]
        return Needs(**spread)

    def allowance(self, allowance: Allowance, buildings: Ints) -> Allowance:
        """The way back: from the terminals of some buildings to those buildings."""
        if self.are_buildings:
            return allowance
        cars, storage = (
            np.searchsorted(self.of(buildings), own[buildings]) for own in (self._of_cars, self._of_storage)
        )
        names = (field.name for field in fields(allowance))
        return Allowance(*(getattr(allowance, name)[cars if "cars" in name else storage] for name in names))

    def _of_first(self, groups: Iterable[Units[Any]]) -> Ints:
        """Per building: the terminal of its first unit in these groups, or else its own."""
        terminal = self.first[:-1].copy()
        for group in reversed(list(groups)):
            buildings, firsts = np.unique(group.building, return_index=True)
            terminal[buildings] = self.of_units(group)[firsts]
        return terminal
