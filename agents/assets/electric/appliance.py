"""Appliances whose cycle can wait: a dishwasher, a washing machine, a batch process."""

from collections.abc import Sequence
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from agents.arrays import Floats
from agents.assets.base import ELECTRICITY, Asset, Environment, Flex, Hub, Placed, Today, Units, previous
from agents.assets.ev.asset import Ev
from agents.assets.ev.habits import DRAWS
from agents.assets.ev.sessions import Cars, Sessions, from_start, until_start
from agents.assets.ev.steering import prices_ahead
from agents.assets.prospect import RANK_EUR_PER_MWH, RESERVE, Course
from agents.assets.reacting import Answering
from agents.lp import Statement
from agents.settings import Fraction, Hour, Positive
from agents.world.outlook import Outlook
from agents.world.randomness import stream
from agents.world.timeline import HORIZON_PTUS, PTU_H

NEGLIGIBLE_KW = 1e-6
PLAN_OVER_PRICE = 1e6
"""In choosing a start, the price only breaks ties between starts that fit the plan equally well."""


class Appliance(Asset):
    """One cycle at constant power, which must run without a break inside a daily window. Its rule starts it at once.

    The plan may split a cycle. The appliance runs it whole, where it overlaps the plan most. Whether a day has a cycle
    is known when its window opens, or sooner if `forecast.demand` is `perfect`.
    """

    type: Literal["appliance"] = "appliance"
    cycle_kwh: Positive = 1
    """Electricity used by one cycle."""
    duration_h: Annotated[float, Field(gt=0, le=8, multiple_of=PTU_H)] = 2
    """Length of a cycle."""
    from_hour: Annotated[float, Field(ge=0, lt=24)] = 19
    """The earliest start, on the local clock."""
    until_hour: Hour = 7
    """The latest end. If it is not after `from_hour`, it is on the next day."""
    days: Literal["all", "working"] = "all"
    """The days on which its window opens."""
    chance: Fraction = 1
    """The chance that it has a cycle to run on such a day."""

    in_slots = ("cycle_kwh", "duration_h", "from_hour", "until_hour", "days", "chance")
    varies = ("cycle_kwh",)

    @model_validator(mode="after")
    def _fits_its_window(self) -> Self:
        window_h = self.until_hour - self.from_hour + 24 * (self.until_hour <= self.from_hour)
        if self.duration_h > window_h:
            raise ValueError(f"a cycle of {self.duration_h:g} h does not fit in a window of {window_h:g} h")
        return self

    def state(self, problem: Statement, hub: Hub) -> None:
        """owed[t] = owed[t-1] + step_h * (arriving[t] - power[t]), and nothing is owed when the window closes"""
        power = problem.variables("power_kw", hub.steps, upper="plugged_kw")
        owed = problem.variables("owed_kwh", hub.steps, lower="least_owed_kwh", upper="most_owed_kwh")
        change = problem.slot("arriving_kw", hub.steps) - power
        problem.equal(owed, previous(problem.slot("start_kwh"), owed) + change * hub.step_h)
        problem.break_ties(owed * hub.step_h)
        hub.consume(ELECTRICITY, power)

    def as_car(self) -> Ev:
        """To a plan, a cycle is a charging session without losses."""
        return Ev(
            capacity_kwh=self.cycle_kwh,
            session_kwh=self.cycle_kwh,
            power_kw=self.cycle_kwh / self.duration_h,
            charge_efficiency=1,
            target_soc=1,
            arrival_hour=self.from_hour,
            departure_hour=self.until_hour,
            days=self.days,
        )


class Appliances(Answering[Appliance], of=Appliance):
    plans_again = True
    totals = ("appliance_cycles",)
    level_slots = ("least_owed_kwh", "most_owed_kwh")
    persistent = (*Units.persistent, "waiting", "running_ptus", "closes")

    def __init__(self, placed: Sequence[Placed[Appliance]], environment: Environment) -> None:
        super().__init__(placed, environment)
        like, rows = [asset.as_car() for asset in self.assets], [1] * self.count
        self._chance = self.parameter("chance")
        self._real = Cars(like, self.rule_based, rows, self.timeline, self._draws_on)
        self._real.chance = self._chance
        self._daily = Cars(like, self.rule_based, rows, self.timeline, lambda day: np.zeros((self.count, DRAWS)))
        self._power_kw = self._real.power_kw
        self._length = np.rint(self.parameter("duration_h") / PTU_H).astype(np.int64)
        self.waiting = np.zeros(self.count, dtype=np.int64)
        """Cycles that have yet to start."""
        self.running_ptus, self.closes = np.zeros((2, self.count), dtype=np.int64)
        inherited = self._real.under_way(0, waited=True)
        left = np.rint(inherited.owed_kwh / self._real.stores_kwh[inherited.car]).astype(np.int64)
        whole = left == self._length[inherited.car]
        self.waiting[inherited.car], self.running_ptus[inherited.car] = whole, left * ~whole
        self.closes[inherited.car] = inherited.leaves

    def slots(self, outlook: Outlook) -> dict[str, Floats]:
        first, stop = outlook.now if self.plan else outlook.ptus.start, outlook.ptus.stop
        cycles = self._real if outlook.knows_demand else self._daily
        coming = cycles.arriving(first, stop)
        pool = cycles.pool(
            coming if self.plan else Sessions.join([cycles.under_way(outlook.day, waited=True), coming]), first, stop
        )
        if not outlook.knows_demand:
            pool = {name: values * self._chance[:, None] for name, values in pool.items()}
        if not self.plan:
            return from_start(pool, None)
        unit = np.flatnonzero((self.closes > first) & (self.waiting > 0))
        loaded = Sessions(unit, np.full_like(unit, first), self.closes[unit], self.parameter("cycle_kwh")[unit])
        if outlook.starts_now:
            unit, left = np.flatnonzero(self.running_ptus), self.running_ptus[self.running_ptus > 0]
            running = Sessions(unit, np.full_like(unit, first), first + left, left * self._real.stores_kwh[unit])
            loaded = Sessions.join([loaded, running])
        pool = {name: values + pool[name] for name, values in cycles.pool(loaded, first, stop).items()}
        return from_start(pool, until_start(self, outlook, "electricity_kw"))

    def begin_day(self, today: Today) -> None:
        super().begin_day(today)
        self._loads = self._real.arriving_on(today.day)
        self._load_ptus = set(self._loads.arrives.tolist())

    def read_plan(self) -> None:
        planned = self.plan["electricity_kw"] / self._power_kw[:, None]
        self._prices = np.tile(prices_ahead(self.timeline, self.today, planned.shape[1]), (self.count, 1))
        self._cost = self._over_a_cycle(self._prices)
        self._merit = np.nan_to_num(self._over_a_cycle(planned).round(4) * PLAN_OVER_PRICE - self._cost, nan=-np.inf)

    def expect(self, outlook: Outlook, marginal_eur_per_mwh: Floats, room_kw: Floats) -> Floats:
        """One that reacts starts where a whole cycle costs least, and fits the connection."""
        beyond = np.maximum(1 - room_kw[self.building] / self._power_kw[:, None], 0)
        prices = marginal_eur_per_mwh[self.building] + beyond * RANK_EUR_PER_MWH[RESERVE]
        self._cost_from_now = self._over_a_cycle(prices).round(6)
        step, own = outlook.now - self.today.ptus.start, self.reacts
        self._prices[own, step:], self._cost[own, step:] = (
            kept[own, : HORIZON_PTUS - step] for kept in (prices, self._cost_from_now)
        )
        self._merit[own] = np.nan_to_num(-self._cost[own], nan=-np.inf)
        return self._intended_kw(outlook)

    def course(self, outlook: Outlook) -> Course:
        return Course(self.planned_from(outlook.now) * ~self.reacts[:, None])

    def _intended_kw(self, outlook: Outlook) -> Floats:
        """Whole cycles at their best start. A cycle that may not come counts by its chance."""
        now, step, loaded = outlook.now, np.arange(HORIZON_PTUS), np.flatnonzero(self.waiting > 0)
        coming = (self._real if outlook.knows_demand else self._daily).arriving(now, outlook.ptus.stop)
        unit, opens = np.r_[loaded, coming.car], np.r_[np.zeros_like(loaded), coming.arrives - now]
        latest = np.maximum(np.r_[self.closes[loaded], coming.leaves] - now - self._length[unit], opens)
        may_start = (step >= opens[:, None]) & (step <= latest[:, None])
        starts = np.where(may_start, np.nan_to_num(self._cost_from_now[unit], nan=1e12), np.inf).argmin(axis=1)[:, None]
        chance = np.r_[np.ones(len(loaded)), np.where(outlook.knows_demand, 1, self._chance[coming.car])]
        runs = (step < self.running_ptus[:, None]) * 1.0
        np.add.at(runs, unit, ((step >= starts) & (step < starts + self._length[unit, None])) * chance[:, None])
        return runs * (self._power_kw * self.reacts)[:, None]

    def stored_kwh(self) -> Floats:
        return -(self.waiting * self._length + self.running_ptus) * self._power_kw * PTU_H

    def propose(self, step: int) -> None:
        ptu = self.today.ptus.start + step
        if ptu in self._load_ptus:
            new = self._loads[self._loads.arrives == ptu]
            self.waiting[new.car] += 1
            self.closes[new.car] = new.leaves
        self._starts = self._may_wait = ready = (self.waiting > 0) & (self.running_ptus == 0)
        if ready.any():
            slack = self.closes - ptu - self._length
            later = self._merit[:, step + 1 :]
            later = np.where(np.arange(later.shape[1]) < slack[:, None], later, -np.inf)
            self._best_later = step + 1 + later.argmax(axis=1)
            self._may_wait = ready & (slack > 0)
            self._starts = ready & (self.rule_based | (self._merit[:, step] >= later.max(axis=1)))
        self.flow_kw[ELECTRICITY] = self._power_kw * (self._starts | (self.running_ptus > 0))

    def flexibility(self, step: int) -> Flex | None:
        """A cycle can be put off or brought forward. It breaks even where the two starts cost the same in all."""
        if not self._may_wait.any():
            return None
        later = self._cost[np.arange(self.count), self._best_later]
        price = np.nan_to_num(later - self._cost[:, step] + self._prices[:, step])
        movable_kw = self._power_kw * self._may_wait
        return Flex(movable_kw * self._starts, movable_kw * ~self._starts, price, price)

    def shift(self, step: int, change_kw: Floats) -> None:
        """It runs whole or not at all, and errs toward using less."""
        self._starts = (self._starts & (change_kw > -NEGLIGIBLE_KW)) | (change_kw > self._power_kw * (1 - 1e-6))
        self.flow_kw[ELECTRICITY] = self._power_kw * (self._starts | (self.running_ptus > 0))

    def advance(self, step: int) -> None:
        self.running_ptus = np.maximum(np.where(self._starts, self._length, self.running_ptus) - 1, 0)
        self.waiting, self.appliance_cycles = self.waiting - self._starts, self._starts

    def _over_a_cycle(self, series: Floats) -> Floats:
        """The sum over a cycle that starts in each step. NaN where it would end beyond the series."""
        sums = np.pad(series.cumsum(axis=1), ((0, 0), (1, 0)))
        ends = np.minimum(np.arange(series.shape[1]) + self._length[:, None], series.shape[1] + 1)
        return np.take_along_axis(np.pad(sums, ((0, 0), (0, 1)), constant_values=np.nan), ends, axis=1) - sums[:, :-1]

    def _draws_on(self, day: int) -> Floats:
        date = self.timeline.date(day).toordinal()
        return np.array([stream(self.seed, name, date).random(DRAWS) for name in self.names])
