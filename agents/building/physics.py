"""The physics of all buildings, run on arrays with one row per asset."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from agents.arrays import Floats
from agents.assets.base import ELECTRICITY, Environment, Placed, Today, Units, group_by_type
from agents.assets.ev.fleet import Evs
from agents.building.agent import Schedule
from agents.building.control import HomeControl
from agents.building.problem import UNLIMITED_KW, BuildingSpec
from agents.building.thermal.dispatch import ThermalDispatch
from agents.flex.pool import FlexPool
from agents.world.forecasts import Outlook
from agents.world.timeline import HORIZON_PTUS


class Physics:
    """In each PTU: `propose`, then any moves on `desk`, then `run`."""

    persistent = ("groups", "next_planned_kw")

    def __init__(self, specs: Sequence[BuildingSpec], environment: Environment) -> None:
        self.specs, self.timeline = specs, environment.timeline
        placed = [
            Placed(asset, index, spec.id, spec.rule_based, spec.assets, spec.terms.gas_eur_per_mwh, spec.has_one_price)
            for index, spec in enumerate(specs)
            for asset in spec.assets
        ]
        self.groups = group_by_type(placed, environment)
        self.thermal = ThermalDispatch.of(self.groups)
        self.flexible = [group for group in self.groups if type(group).flexibility is not Units.flexibility]
        self.control = HomeControl(specs, self.flexible)
        cars = next((group for group in self.groups if isinstance(group, Evs)), None)
        self._feeding_by_chance = cars if cars and any(a.v2g and not a.has_fixed_hours for a in cars.assets) else None
        self._limited_cars = cars if cars and (self.control.connection_kw[cars.building] < UNLIMITED_KW).any() else None
        self._building = np.concatenate([np.zeros(0, dtype=np.int64), *(group.building for group in self.groups)])
        self.next_planned_kw = np.zeros((len(specs), HORIZON_PTUS))
        self.log: list[dict[str, Floats]] = []
        """Per group: today's flows, readings and totals, each (PTUs, units)."""

    def slots(self, outlook: Outlook) -> list[dict[str, ArrayLike]]:
        """For each building, the numbers that its assets' planning constraints need."""
        by_building: list[dict[str, ArrayLike]] = [{} for _ in self.specs]
        for group in self.groups:
            slots = group.slots(outlook)
            for row, building, scope in _scopes(group):
                by_building[building].update({scope + name: values[row] for name, values in slots.items()})
        return by_building

    def adopt(self, schedules: Sequence[Schedule]) -> None:
        """Hands each asset its part of tomorrow's schedule."""
        self.next_planned_kw = np.array([schedule["net_kw"] for schedule in schedules])
        for group in self.groups:
            plan = {name: np.zeros((group.count, HORIZON_PTUS)) for name in ("electricity_kw", *group.planned)}
            for row, building, scope in _scopes(group):
                schedule = schedules[building]
                for name, values in plan.items():
                    if scope + name in schedule.outputs:
                        values[row] = schedule[scope + name]
            group.next_plan = plan

    def begin_day(self, today: Today, network_eur_per_mwh: Floats, billed_peak_kw: Floats | float = 0.0) -> None:
        steps = today.ptus.stop - today.ptus.start
        self.planned_kw = self.next_planned_kw[:, :steps]
        self.control.begin_day(self.timeline, today, network_eur_per_mwh, self.planned_kw, billed_peak_kw)
        for group in self.groups:
            group.begin_day(today)
        if cars := self._limited_cars:
            cars.share_connections(self.control.connection_kw, self.planned_kw)
        if self.thermal is not None:
            self.thermal.begin_day(today)
        self.log = [{name: np.zeros((steps, group.count)) for name in _logged(group)} for group in self.groups]

    def propose(self, step: int, needs_flex: bool) -> FlexPool | None:
        """Lets each building do what it would on its own. Returns the room that is left, if anyone may use it."""
        for group in self.groups:
            group.propose(step)
        if self.thermal is not None:
            self.thermal.balance(step)
        if cars := self._feeding_by_chance:
            cars.feed_less(self.control.unwanted_export_kw(step, self.consumption_kw(ELECTRICITY)))
        net_kw = self.consumption_kw(ELECTRICITY)
        if cars := self._limited_cars:
            cars.over_connection_kw = (net_kw - self.control.connection_kw)[cars.building]
        self.pool = None
        if needs_flex or self.control.must_act(step, net_kw):
            self.pool = self.control.act(step, net_kw, [group.flexibility(step) for group in self.flexible])
        return self.pool

    def run(self, step: int) -> Floats:
        """Carries out the moves and advances every asset. Returns the power at each meter."""
        if self.pool is not None:
            for group, devices in zip(self.flexible, self.control.devices, strict=True):
                change_kw = self.pool.change_kw[devices]
                if change_kw.any():
                    group.shift(step, change_kw)
            if self.thermal is not None:
                self.thermal.rebalance()
        for group, log in zip(self.groups, self.log, strict=True):
            group.advance(step)
            for carrier, power_kw in group.flow_kw.items():
                log[f"{carrier}_kw"][step] = power_kw
            for name in (*group.readings, *group.totals):
                log[name][step] = getattr(group, name)
        return self.consumption_kw(ELECTRICITY)

    def consumption_kw(self, carrier: str) -> Floats:
        """Of a carrier that every group has."""
        if not self.groups:
            return np.zeros(len(self.specs))
        flows_kw = np.concatenate([group.flow_kw[carrier] for group in self.groups])
        return np.bincount(self._building, flows_kw, len(self.specs)).astype(float, copy=False)

    def today_by_building(self, name: str, steps: int) -> Floats:
        """The sum of a logged quantity over each building's assets and today's first `steps`."""
        sums = np.zeros(len(self.specs))
        for group, log in zip(self.groups, self.log, strict=True):
            if name in log:
                sums += np.bincount(group.building, log[name][:steps].sum(axis=0), len(sums))
        return sums


def _scopes(group: Units[Any]) -> Iterator[tuple[int, int, str]]:
    for row, (building, asset) in enumerate(zip(group.building.tolist(), group.assets, strict=True)):
        yield row, building, f"asset.{asset.id}."


def _logged(group: Units[Any]) -> list[str]:
    return [*(f"{carrier}_kw" for carrier in group.flow_kw), *group.readings, *group.totals]
