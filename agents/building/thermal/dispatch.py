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
from agents.building.thermal.calling import Calls
from agents.building.thermal.flex import ThermalFlex
from agents.building.thermal.ladders import add_ladders, taken_kw
from agents.building.thermal.sources import Sources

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
        self._no_store_c = np.full(self._shape, np.nan)
        first_cells = np.arange(len(THERMAL))[:, None] * len(buildings)
        self._cells = {group: (first_cells + column).ravel() for group, column in self._column.items()}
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
        self._rungs_kw = rungs_kw = np.zeros((len(USER_RUNGS), *self._shape))
        for group in self._users:
            add_ladders(rungs_kw, group.ladder_kw, USER_RUNGS, self._column[group])
        drawn_kw, catch_up_kw, store_c = rungs_kw[USERS_SERVED].copy(), np.zeros(self._shape), self._no_store_c.copy()
        for store in self._stores:
            column = self._column[store]
            store.prepare(step, drawn_kw.take(column, axis=1))
            add_ladders(rungs_kw, store.ladder_kw, STORE_RUNGS, column)
            catch_up_kw += self._by_building(store, store.catch_up_kw)
            np.fmax.at(store_c.ravel(), self._cells[store], store.store_c.ravel())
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
        self.sources.settle()
        supply_kw = self.sources.made_kw.sum(axis=0)
        for groups, rungs in ((self._users, USER_RUNGS), (self._stores, STORE_RUNGS)):
            for group in groups:
                group.settle(taken_kw(self._rungs_kw, group.ladder_kw, rungs, self._column[group], supply_kw))
        for conveyor in self._conveyors:
            zones_kw = sum(self._by_building(group, group.thermal_kw) for group in self._users if group.is_zone)
            conveyor.convey(np.asarray(zones_kw)[:, self._column[conveyor]])

    def _by_building(self, group: Units[Any], values: Floats) -> Floats:
        """From (carriers, units)."""
        sums = np.bincount(self._cells[group], values.ravel(), self._no_store_c.size)
        return sums.reshape(self._shape).astype(float, copy=False)
