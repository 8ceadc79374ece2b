"""The physics of all buildings, run on arrays with one row per asset."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from agents.arrays import Bools, Floats
from agents.assets.base import ELECTRICITY, Environment, Placed, Today, Units, group_by_type, onward
from agents.assets.electric.batteries import Batteries
from agents.assets.electric.generator import Generators
from agents.assets.electric.load import Loads
from agents.assets.electric.pv import Pv, PvSystems
from agents.assets.reacting import Sharing
from agents.billing.balance import YearBalance
from agents.building.agent import Schedule
from agents.building.connections import ConnectionLimits
from agents.building.control import HomeControl
from agents.building.devices import Devices
from agents.building.peak import MonthPeak
from agents.building.problem import BuildingSpec
from agents.building.reaction import Reaction
from agents.building.terminals import Terminals
from agents.building.thermal.dispatch import ThermalDispatch
from agents.flex.pool import FlexPool
from agents.world.outlook import Outlook
from agents.world.timeline import HORIZON_PTUS, PTU_H


class Physics:
    """In each PTU: `propose`, then any moves on `desk`, then `run`."""

    persistent = ("groups", "peak", "balance", "plan_kw", "next_plan_kw", "next_traded_kw")

    def __init__(self, specs: Sequence[BuildingSpec], environment: Environment) -> None:
        self.specs, self.timeline = specs, environment.timeline
        placed = [
            Placed(
                asset,
                index,
                spec.id,
                spec.rule_based,
                spec.assets,
                spec.terms.gas_eur_per_mwh,
                spec.has_one_price,
                spec.reacts,
            )
            for index, spec in enumerate(specs)
            for asset in spec.assets
        ]
        self.groups = group_by_type(placed, environment)
        self.thermal = ThermalDispatch.of(self.groups)
        for group in self.groups:
            group.meet(self.groups)
        self.batteries = next((group for group in self.groups if isinstance(group, Batteries)), None)
        if self.batteries is not None and any(spec.sells_capacity for spec in specs):
            self.batteries.sell_capacity()
        self._by_stage = sorted(self.groups, key=lambda group: group.assets[0].stage)
        self._sharing = [group for group in self.groups if isinstance(group, Sharing) and not group.reacts.all()]
        self.terminals = Terminals(specs, self.groups)
        self.devices = Devices(self.groups, self.terminals)
        self.connections = ConnectionLimits(specs, environment, self.batteries)
        self.peak = MonthPeak(self.timeline, specs)
        solar_kwp = np.array([sum(own.peak_kw for own in spec.assets if isinstance(own, Pv)) for spec in specs], float)
        self.balance = YearBalance([spec.terms.rules for spec in specs], solar_kwp, self.timeline)
        self.control = HomeControl(specs, self.devices, self.connections, self.peak, self.balance)
        self.reaction = Reaction(specs, self.groups, self.control, self.thermal)
        self._building = np.concatenate([np.zeros(0, dtype=np.int64), *(group.building for group in self.groups)])
        self._opening_kwh = self._stored_kwh()
        self.today: Today | None = None
        self.plan_kw = np.zeros((len(specs), HORIZON_PTUS))
        """The meters under today's plan as it stands."""
        self.next_plan_kw: Floats | None = None
        self.next_traded_kw: list[Floats] = []
        """The noon plan: of the meters, and then of each group."""
        self.log: list[dict[str, Floats]] = []
        """Per group: today's flows, readings and totals, each (PTUs, units)."""

    def slots(self, outlook: Outlook) -> list[dict[str, ArrayLike]]:
        """For each building, the numbers that its assets' planning constraints need."""
        if self.today is None and self.balance.matters:
            self._open_balance(outlook)
        by_building: list[dict[str, ArrayLike]] = [{} for _ in self.specs]
        for group in self.groups:
            is_kept = outlook.starts_now and not group.plans_again and (group.plan or group.next_plan)
            slots = {"kept_kw": group.planned_from(outlook.now)} if is_kept else group.slots(outlook)
            for row, building, scope in _scopes(group):
                by_building[building].update({scope + name: values[row] for name, values in slots.items()})
        return by_building

    def peak_before_kw(self, outlook: Outlook) -> Floats:
        """The month's peak that each building expects to have been billed for when the outlook starts."""
        if self.today is None or outlook.starts_now:
            is_midnight = outlook.now == self.timeline.ptus(outlook.day).start
            return self.peak.before(outlook.day) if is_midnight else self.peak.so_far_kw
        rest = slice(outlook.now - self.today.ptus.start, outlook.ptus.start - self.today.ptus.start)
        weighted_kw = self.plan_kw[:, rest] * self.control.peak_weight[rest].T
        return self.peak.before(outlook.day, weighted_kw.max(axis=1, initial=0.0))

    def planned_from(self, now: int) -> Floats:
        """(terminals, horizon): the power under the plans that stand."""
        net_kw = onward(self.plan_kw, self.next_plan_kw, self.timeline, now)
        return self.terminals.split(net_kw, (group.planned_from(now) for group in self.groups))

    def terminal_kw(self) -> Floats:
        """What each terminal is about to draw, after the moves so far."""
        if self.terminals.are_buildings:
            return self.proposed_kw if self.pool is None else self.pool.net_kw
        moved_kw = (
            0 if self.pool is None else np.bincount(self.devices.terminal, self.pool.change_kw, len(self.terminals))
        )
        return self.terminals.now_kw(self.proposed_kw) + moved_kw

    def terminals_today_kw(self, net_kw: Floats) -> Floats:
        """From the meters of today's first PTUs, as (PTUs, buildings), to (PTUs, terminals)."""
        return self.terminals.split(net_kw.T, (log["electricity_kw"][: len(net_kw)].T for log in self.log)).T

    def adopt(self, schedules: Sequence[Schedule | None]) -> None:
        """Hands each asset its part of tomorrow's schedule, which is the one that was traded."""
        self.next_plan_kw = _net_kw(schedules)
        for group in self.groups:
            group.next_plan = _plan_of(group, schedules)
        self.next_traded_kw = [self.next_plan_kw.copy(), *(g.next_plan["electricity_kw"].copy() for g in self.groups)]

    def take_over(self, outlook: Outlook, schedules: Sequence[Schedule | None]) -> None:
        """The schedules replace today's and tomorrow's as far as they reach. At midnight, call it first."""
        now = outlook.ptus.start
        done = 0 if self.today is None else now - self.today.ptus.start
        left = 0 if self.today is None else self.today.ptus.stop - now

        def splice(new: Floats, rows: Bools, plan: Floats | None, next_plan: Floats | None) -> None:
            if left and plan is not None:
                plan[rows, done:] = new[rows, : HORIZON_PTUS - done]
            if next_plan is not None:
                next_plan[rows, : HORIZON_PTUS - left] = new[rows, left:]

        is_new = np.array([schedule is not None for schedule in schedules])
        splice(_net_kw(schedules), is_new, self.plan_kw, self.next_plan_kw)
        for group in self.groups:
            is_kept = outlook.starts_now and not group.plans_again
            for name, values in () if is_kept else _plan_of(group, schedules).items():
                splice(values, is_new[group.building], group.plan.get(name), group.next_plan.get(name))
        if left:
            self._read_plans()

    def mark_traded(self, ptus: slice, buildings: Bools) -> None:
        """The plans that stand for these PTUs of today, or of tomorrow, become the traded ones."""
        day = self.timeline.ptus(int(self.timeline.day[ptus.start]))
        steps = slice(ptus.start - day.start, ptus.stop - day.start)
        if self.today is not None and self.today.ptus == day:
            traded_kw = [self.traded_kw, *self.traded_by_group_kw]
            plans_kw = [self.plan_kw, *(group.plan["electricity_kw"] for group in self.groups)]
        else:
            assert self.next_plan_kw is not None
            traded_kw = self.next_traded_kw
            plans_kw = [self.next_plan_kw, *(group.next_plan["electricity_kw"] for group in self.groups)]
        rows = [buildings, *(buildings[group.building] for group in self.groups)]
        for own, own_traded_kw, plan_kw in zip(rows, traded_kw, plans_kw, strict=True):
            own_traded_kw[own, steps] = plan_kw[own, steps]

    def begin_day(self, today: Today, network_eur_per_mwh: Floats) -> None:
        assert self.next_plan_kw is not None
        steps = today.ptus.stop - today.ptus.start
        self.today, self._network_eur_per_mwh = today, network_eur_per_mwh
        self.plan_kw, self.next_plan_kw = self.next_plan_kw, None
        self.traded_kw, *self.traded_by_group_kw = (own_kw[:, :steps] for own_kw in self.next_traded_kw)
        self.peak.begin_day(today.day)
        if self.thermal is not None and self.balance.matters:
            terms = (spec.terms.at(self.balance.of(row)) for row, spec in enumerate(self.specs))
            self.thermal.price_gas(np.array([own.gas_eur_per_mwh for own in terms]))
        for group in self.groups:
            group.begin_day(today)
        self._read_plans()
        self.log = [{name: np.zeros((steps, group.count)) for name in _logged(group)} for group in self.groups]

    def _read_plans(self) -> None:
        assert self.today is not None
        planned_kw = self.plan_kw[:, : self.today.ptus.stop - self.today.ptus.start]
        self.control.read_plan(self.timeline, self.today, self._network_eur_per_mwh, planned_kw)
        for group in self.groups:
            group.read_plan()
        for cars in self._sharing:
            cars.share_connections(self.control.import_limit_kw.mean(axis=0), planned_kw)
        if self.thermal is not None:
            self.thermal.begin_day(self.today)

    def propose(self, step: int, needs_flex: bool) -> FlexPool | None:
        """Lets each building do what it would on its own. Returns the room that is left, if anyone may use it."""
        assert self.today is not None
        control = self.control
        for group in self._by_stage:
            group.propose(step)
        if self.thermal is not None:
            self.thermal.balance(step)
        net_kw = self.consumption_kw(ELECTRICITY)
        for cars in self._sharing:
            cars.mind_the_meter(net_kw, control.import_limit_kw[step], control.unwanted_export_kw(step, net_kw))
            net_kw = self.consumption_kw(ELECTRICITY)
        self.proposed_kw = net_kw = self.reaction.react(
            self.today.ptus.start + step, step, net_kw, self.plan_kw[:, step]
        )
        self.pool = control.act(step, net_kw) if needs_flex or control.must_act(step, net_kw) else None
        return self.pool

    def run(self, step: int) -> Floats:
        """Carries out the moves and advances every asset. Returns the power at each meter."""
        if self.pool is not None:
            self.devices.shift(step, self.pool.change_kw)
            if self.thermal is not None:
                self.thermal.rebalance()
        for group, log in zip(self.groups, self.log, strict=True):
            group.advance(step)
            for carrier, power_kw in group.flow_kw.items():
                log[f"{carrier}_kw"][step] = power_kw
            for name in (*group.readings, *group.totals):
                log[name][step] = getattr(group, name)
        net_kw = self.consumption_kw(ELECTRICITY)
        self.peak.record(net_kw * self.control.peak_weight[step])
        if self.balance.matters and step + 1 == len(self.control.peak_weight):
            self._record_balance(step + 1)
        return net_kw

    def _open_balance(self, outlook: Outlook) -> None:
        """From the forecasts that need no plan: those of demand and of generation."""
        first = self.timeline.ptus(0)
        net_kw, solar_kw = np.zeros((2, len(self.specs), first.stop - first.start))
        for group in self.groups:
            if isinstance(group, Loads | Generators):
                slots = group.slots(outlook)
                own_kw = (slots["demand_kw"] if isinstance(group, Loads) else -slots["available_kw"])[
                    :, : net_kw.shape[1]
                ]
                np.add.at(net_kw, group.building, own_kw)
                np.subtract.at(solar_kw, group.building, own_kw * isinstance(group, PvSystems))
        self.balance.open(first, net_kw, solar_kw)

    def _record_balance(self, steps: int) -> None:
        assert self.today is not None
        net_kw, solar_kwh = np.zeros((len(self.specs), steps)), np.zeros(len(self.specs))
        for group, log in zip(self.groups, self.log, strict=True):
            np.add.at(net_kw, group.building, log["electricity_kw"].T)
            if isinstance(group, PvSystems):
                np.add.at(solar_kwh, group.building, log["generated_kwh"].sum(axis=0))
        heating_kwh, gas_kw = (self.today_by_building(name, steps) for name in ("thermal_electricity_kwh", "gas_kw"))
        self.balance.record(self.today.day, net_kw, solar_kwh, heating_kwh, gas_kw * PTU_H)

    def stored_eur(self, electricity_eur_per_mwh: Floats, gas_eur_per_mwh: Floats) -> Floats:
        """Per building: the worth at these prices of what its stores and cars hold more than at the start."""
        stored_eur = (self._stored_kwh() - self._opening_kwh) * electricity_eur_per_mwh / 1000
        return stored_eur + (
            0 if self.thermal is None else self.thermal.stored_eur(electricity_eur_per_mwh, gas_eur_per_mwh)
        )

    def _stored_kwh(self) -> Floats:
        contents_kwh = np.concatenate([np.zeros(0), *(group.stored_kwh() for group in self.groups)])
        return np.bincount(self._building, contents_kwh, len(self.specs)).astype(float)

    def consumption_kw(self, carrier: str) -> Floats:
        """Of a carrier that every group has."""
        if not self.groups:
            return np.zeros(len(self.specs))
        flows_kw = np.concatenate([group.flow_kw[carrier] for group in self.groups])
        return np.bincount(self._building, flows_kw, len(self.specs)).astype(float, copy=False)

    def storage_today_kwh(self, steps: int) -> tuple[Floats, Floats, Floats]:
        """Per PTU, over all buildings: the generation, what the batteries took, and their usable content after it."""
        generated_kwh, charged_kwh, level_kwh = np.zeros((3, steps))
        for log in self.log:
            if "generated_kwh" in log:
                generated_kwh += log["generated_kwh"][:steps].sum(axis=1)
            if "usable_kwh" in log:
                charged_kwh += log["electricity_kw"][:steps].sum(axis=1) * PTU_H
                level_kwh += log["usable_kwh"][:steps].sum(axis=1)
        return generated_kwh, charged_kwh, level_kwh

    def today_by_building(self, name: str, steps: int) -> Floats:
        """The sum of a logged quantity over each building's assets and today's first `steps`."""
        sums = np.zeros(len(self.specs))
        for group, log in zip(self.groups, self.log, strict=True):
            if name in log:
                sums += np.bincount(group.building, log[name][:steps].sum(axis=0), len(sums))
        return sums


def _net_kw(schedules: Sequence[Schedule | None]) -> Floats:
    return np.array([np.zeros(HORIZON_PTUS) if own is None else own["net_kw"] for own in schedules])


def _plan_of(group: Units[Any], schedules: Sequence[Schedule | None]) -> dict[str, Floats]:
    plan = {name: np.zeros((group.count, HORIZON_PTUS)) for name in ("electricity_kw", *group.planned)}
    for row, building, scope in _scopes(group):
        for name, values in plan.items():
            if (schedule := schedules[building]) and scope + name in schedule.outputs:
                values[row] = schedule[scope + name]
    return plan


def _scopes(group: Units[Any]) -> Iterator[tuple[int, int, str]]:
    for row, (building, asset) in enumerate(zip(group.building.tolist(), group.assets, strict=True)):
        yield row, building, f"asset.{asset.id}."


def _logged(group: Units[Any]) -> list[str]:
    return [*(f"{carrier}_kw" for carrier in group.flow_kw), *group.readings, *group.totals]
