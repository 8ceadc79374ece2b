"""Balances heat, hot water and cooling in every building in real time. Arrays are (carriers, buildings)."""

from collections.abc import Sequence
from functools import partial
from typing import Any, Self

import numpy as np

from agents.arrays import Bools, Floats, Ints
from agents.assets.base import Flex, Today, Units
from agents.assets.thermal.base import HIGH, HIGHEST, LOW, LOWEST, THERMAL, WANTED, Conveyors, Takers, ThermalUnits
from agents.assets.thermal.converter import Converters, ElectricConverters
from agents.assets.thermal.store import Stores
from agents.building.thermal.flex import ThermalFlex
from agents.building.thermal.sources import Calls, Sources

# As the supply of a carrier rises, its final users and its stores climb their ladders in turn.
USER_RUNGS = np.array([LOWEST, LOW, LOW, WANTED, WANTED, WANTED, HIGH, HIGHEST])
STORE_RUNGS = np.array([LOWEST, LOWEST, LOW, LOW, WANTED, HIGH, HIGH, HIGHEST])
NEEDED, USERS_SERVED, STORES_FULL, ALL_FULL, BRIMMING = 2, 3, 5, 6, 7


class ThermalDispatch:
    """Stores absorb what differs from the plan, then sources by priority, and then zones and demand go short."""

    def __init__(self, groups: Sequence[ThermalUnits[Any]]) -> None:
        buildings = np.unique(np.concatenate([group.building for group in groups]))
        self._buildings = buildings
        self._column: dict[Units[Any], Ints] = {group: np.searchsorted(buildings, group.building) for group in groups}
        self._stores = [group for group in groups if isinstance(group, Stores)]
        self._users = [group for group in groups if isinstance(group, Takers) and not isinstance(group, Stores)]
        self._conveyors = [group for group in groups if isinstance(group, Conveyors)]
        self._shape = (len(THERMAL), len(buildings))
        self._cells: dict[tuple[Units[Any], int], Ints] = {}
        converters = [group for group in groups if isinstance(group, Converters)]
        self.sources = Sources(converters, [self._column[group] for group in converters], len(buildings))
        self._flex = ThermalFlex(self.sources)
        for group in converters:
            if isinstance(group, ElectricConverters):
                group.offer, group.move = partial(self._offer, group), partial(self._flex.move, group)

    @classmethod
    def of(cls, groups: Sequence[Units[Any]]) -> Self | None:
        thermal = [group for group in groups if isinstance(group, ThermalUnits)]
        return cls(thermal) if thermal else None

    def begin_day(self, today: Today) -> None:
        self.sources.begin_day()
        self._flex.begin_day(today.day_ahead_eur_per_mwh)

    def price_gas(self, eur_per_mwh: Floats) -> None:
        """Per building."""
        for group in self.sources.groups:
            group.gas_eur_per_mwh = eur_per_mwh[group.building]
        self._flex.read_gas_prices()

    def expect(self, step: int, marginal_eur_per_mwh: Floats, reacts: Bools) -> None:
        self._flex.expect(step, marginal_eur_per_mwh[self._buildings], reacts[self._buildings])

    def stored_eur(self, electricity_eur_per_mwh: Floats, gas_eur_per_mwh: Floats) -> Floats:
        """Per building: what its first choice of source would spend on the content of its stores, since the start."""
        sources, own, stored_eur = self.sources, self._buildings, np.zeros(len(gas_eur_per_mwh))
        fuel = sources.electricity_per_kwh * electricity_eur_per_mwh[own] + sources.gas_per_kwh * gas_eur_per_mwh[own]
        eur_per_mwh = (fuel * sources.leads).sum(axis=0) / np.maximum(sources.leads.sum(axis=0), 1)
        for store in self._stores:
            stored_eur[own] += (self._by_building(store, store.content_kwh - store.start_kwh) * eur_per_mwh).sum(
                0
            ) / 1000
        return stored_eur

    def balance(self, step: int) -> None:
        """After every group has proposed."""
        self._ladders = {group: group.ladder_kw[USER_RUNGS] for group in self._users}
        rungs_kw = sum(self._by_building(group, ladder) for group, ladder in self._ladders.items())
        assert isinstance(rungs_kw, np.ndarray)
        drawn_kw, catch_up_kw, store_c = rungs_kw[USERS_SERVED], np.zeros(self._shape), np.full(self._shape, np.nan)
        for store in self._stores:
            column = self._column[store]
            store.prepare(step, drawn_kw[:, column])
            self._ladders[store] = store.ladder_kw[STORE_RUNGS]
            rungs_kw = rungs_kw + self._by_building(store, self._ladders[store])
            catch_up_kw += self._by_building(store, store.catch_up_kw)
            np.fmax.at(store_c.T, column, store.store_c.T)
        self._rungs_kw = rungs_kw
        aim_kw = self.sources.aim_kw(step, catch_up_kw)
        aim_kw = np.minimum(np.maximum(aim_kw, rungs_kw[USERS_SERVED]), rungs_kw[STORES_FULL])
        self._calls = Calls(rungs_kw[NEEDED], aim_kw, rungs_kw[ALL_FULL], rungs_kw[BRIMMING])
        self.sources.dispatch(step, self._calls, store_c)
        self._flex.forget()
        self._share_out()

    def rebalance(self) -> None:
        """After sources have been shifted."""
        if self._flex.carry_out():
            self._share_out()

    def _offer(self, group: Converters[Any], step: int) -> Flex:
        return self._flex.offer(group, step, self._calls)

    def _share_out(self) -> None:
        """Takers on the same rung share in proportion to their room on it."""
        self.sources.settle()
        rungs_kw = self._rungs_kw
        climb_kw = np.maximum(rungs_kw[1:] - rungs_kw[:-1], 1e-300)
        climbed = np.minimum(np.maximum(self.sources.made_kw.sum(axis=0) - rungs_kw[:-1], 0), climb_kw) / climb_kw
        for group, ladder_kw in self._ladders.items():
            own = climbed.take(self._column[group], axis=-1)
            group.settle(ladder_kw[0] + ((ladder_kw[1:] - ladder_kw[:-1]) * own).sum(axis=0))
        for conveyor in self._conveyors:
            zones_kw = sum(self._by_building(group, group.thermal_kw) for group in self._users if group.is_zone)
            conveyor.convey(np.asarray(zones_kw)[:, self._column[conveyor]])

    def _by_building(self, group: Units[Any], values: Floats) -> Floats:
        """Sums the last axis, of units, into one of buildings."""
        rows, count = values.size // group.count, self._shape[1]
        if (group, rows) not in self._cells:
            self._cells[group, rows] = (np.arange(rows)[:, None] * count + self._column[group]).ravel()
        sums = np.bincount(self._cells[group, rows], values.ravel(), rows * count)
        return sums.reshape(*values.shape[:-1], count).astype(float, copy=False)
