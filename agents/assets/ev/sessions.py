"""Cars as arrays, their charging sessions, and the one store that a fleet's sessions add up to.

A car's state is what it is `owed`: the energy between its level and its target. It arrives owed what it drove, and
should leave owed nothing.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from agents.arrays import Bools, Floats, Ints
from agents.assets.base import Units
from agents.assets.ev.asset import Ev
from agents.assets.ev.habits import HABITS, energy_kwh
from agents.world.days import is_working_day
from agents.world.outlook import Outlook
from agents.world.timeline import PTU_H, Timeline

LONGEST_STAY_DAYS = 2
"""A session ends at most this many days after the day on which it starts."""
PACE_SESSIONS = 1.6
"""A large session over the mean one: the mean weighted by energy, E[x^2] / E[x]^2, of the Weibull distribution."""


@dataclass(frozen=True)
class Sessions:
    """A car is plugged in from the start of the PTU `arrives` until the start of the PTU `leaves`."""

    car: Ints
    arrives: Ints
    leaves: Ints
    owed_kwh: Floats

    def __getitem__(self, chosen: Bools) -> "Sessions":
        return Sessions(*(getattr(self, field.name)[chosen] for field in fields(self)))

    @staticmethod
    def join(parts: Sequence["Sessions"]) -> "Sessions":
        return Sessions(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(Sessions)))


class Cars:
    """The cars of some fleets. `rows[f]` rows stand for fleet `f`, and each row counts for `weight` cars."""

    def __init__(
        self,
        fleets: Sequence[Ev],
        rule_based: Bools,
        rows: Sequence[int],
        timeline: Timeline,
        draws_on: Callable[[int], Floats],
    ) -> None:
        self.fleet_count, self.timeline, self._draws_on = len(fleets), timeline, draws_on
        self.fleet: Ints = np.repeat(np.arange(len(fleets)), np.array(rows, dtype=np.int64))

        def each(name: str) -> Floats:
            return np.array([getattr(fleet, name) for fleet in fleets], dtype=float)[self.fleet]

        self.weight = each("cars") / np.array(rows)[self.fleet]
        self.rule_based: Bools = rule_based[self.fleet]
        self.power_kw, self.wear_eur_per_mwh = each("power_kw"), each("wear_eur_per_mwh")
        self.charge_efficiency, self.discharge_efficiency = each("charge_efficiency"), each("discharge_efficiency")
        self.feed_kw = self.power_kw * each("v2g") * ~self.rule_based
        self.stores_kwh = self.power_kw * self.charge_efficiency * PTU_H
        """In one PTU at full power."""
        self.draws_kwh = self.feed_kw / self.discharge_efficiency * PTU_H
        capacity_kwh, target = each("capacity_kwh"), each("target_soc")
        self.deepest_kwh = (target - each("min_soc")) * capacity_kwh
        self.headroom_kwh = (1 - target) * capacity_kwh
        self._empty_kwh, self._session_kwh = target * capacity_kwh, each("usual_kwh")
        self._arrival_hour, self._departure_hour = each("arrival_hour"), each("departure_hour")
        self.fixed: Bools = ~np.isnan(self._arrival_hour)
        steered = np.array([not (fleet.has_fixed_hours or fleet.v2g) for fleet in fleets], dtype=bool)
        self.may_pace: Bools = steered & ~rule_based
        """Per fleet. A car that feeds back needs its whole charger, however little it is owed."""
        self.chance, self._every_day = each("usual_chance"), each("every_day") > 0
        self._place = np.array([fleet.place for fleet in fleets])[self.fleet]
        self._clock = np.maximum.accumulate(timeline.day * 24 + timeline.hour)
        self._drawn: dict[int, Sessions] = {}

    def by_fleet(self, per_car: Floats) -> Floats:
        return np.asarray(np.bincount(self.fleet, per_car * self.weight, self.fleet_count), dtype=float)

    def arriving_on(self, day: int) -> Sessions:
        """At most one session a car. A car that earlier days' draws have plugged in does not arrive again."""
        busy_until = np.zeros(len(self.fleet), dtype=np.int64)
        for earlier in map(self._draw, range(day - LONGEST_STAY_DAYS, day)):
            busy_until[earlier.car] = np.maximum(busy_until[earlier.car], earlier.leaves)
        drawn = self._draw(day)
        return drawn[drawn.arrives >= busy_until[drawn.car]]

    def arriving(self, first: int, stop: int) -> Sessions:
        days = range(self.timeline.day[first], self.timeline.day[stop - 1] + 1)
        sessions = Sessions.join([self.arriving_on(day) for day in days])
        return sessions[(sessions.arrives >= first) & (sessions.arrives < stop)]

    def under_way(self, day: int, waited: bool = False) -> Sessions:
        """The sessions that a run starting on `day` inherits. Under any control, they have charged since they came.

        If they `waited`, they have only done what could not be put off.
        """
        midnight = self.timeline.ptus(day).start
        earlier = self.arriving(self.timeline.ptus(day - LONGEST_STAY_DAYS).start, midnight)
        earlier = earlier[earlier.leaves > midnight]
        stores_kwh = self.stores_kwh[earlier.car]
        owed_kwh = np.maximum(earlier.owed_kwh - stores_kwh * (midnight - earlier.arrives), 0)
        if waited:
            owed_kwh = np.clip(stores_kwh * (earlier.leaves - midnight), owed_kwh, earlier.owed_kwh)
        return Sessions(earlier.car, np.full_like(earlier.arrives, midnight), earlier.leaves, owed_kwh)

    def even_kw(self, sessions: Sessions, first: int, stop: int) -> Floats:
        """(fleets, PTUs): the charging if each session spreads its energy evenly over its stay."""
        car, hours = sessions.car, (sessions.leaves - sessions.arrives) * PTU_H
        power_kw = np.clip(sessions.owed_kwh / (self.charge_efficiency[car] * hours), 0, self.power_kw[car])
        steps_kw = np.zeros((self.fleet_count, stop - first + 1))
        np.add.at(steps_kw, (self.fleet[car], sessions.arrives - first), power_kw * self.weight[car])
        np.subtract.at(
            steps_kw, (self.fleet[car], np.minimum(sessions.leaves, stop) - first), power_kw * self.weight[car]
        )
        return np.maximum(steps_kw.cumsum(axis=1)[:, :-1], 0)

    def pace(self, sessions: Sessions) -> Floats:
        """The fraction of its charger with which each session takes as long as a large one, or its whole stay.

        One store for unlike sessions would fill large ones through the chargers of small ones. Pacing makes them alike.
        """
        usual_kwh = PACE_SESSIONS * self._session_kwh[sessions.car]
        within_reach_kwh = self.stores_kwh[sessions.car] * (sessions.leaves - sessions.arrives)
        return np.clip(sessions.owed_kwh / np.maximum(np.minimum(usual_kwh, within_reach_kwh), 1e-9), 0, 1)

    def pool(self, sessions: Sessions, first: int, stop: int, paced: Bools | bool = False) -> dict[str, Floats]:
        """Adds up the sessions' limits, (fleets, PTUs). The sum is exact for like sessions, and else a little wide.

        Each car lies between two courses: fill up at once and give back late, or give at once and charge late.
        """
        plugged = np.minimum(sessions.leaves, stop) - sessions.arrives
        car, arrives, leaves, asked_kwh = (np.repeat(getattr(sessions, f.name), plugged) for f in fields(sessions))
        done = np.arange(len(car)) - np.repeat(plugged.cumsum() - plugged, plugged) + 1
        is_paced = np.broadcast_to(paced, self.fleet_count)[self.fleet[sessions.car]]
        pace = np.repeat(np.where(is_paced, self.pace(sessions), 1), plugged)
        left, stores, draws = leaves - arrives - done, self.stores_kwh[car] * pace, self.draws_kwh[car]
        owed = np.clip(asked_kwh, -draws * (leaves - arrives), stores * (leaves - arrives))
        least = np.maximum(owed - stores * done, -np.minimum(self.headroom_kwh[car], draws * left))
        most = np.minimum(np.minimum(owed + draws * done, np.maximum(self.deepest_kwh[car], owed)), stores * left)
        most = np.where(self.rule_based[car], least, np.maximum(most, least))
        due = np.where(self.rule_based[car], owed - stores * (done - 1), owed - stores * left)
        parts = {
            "arriving_kw": owed * (done == 1) / PTU_H,
            "plugged_kw": self.power_kw[car] * pace,
            "feed_kw": self.feed_kw[car],
            "due_kw": np.clip(due, 0, stores) / PTU_H,
            "least_owed_kwh": least,
            "most_owed_kwh": most,
        }
        count, weight = stop - first, self.weight[car]
        cell, size = self.fleet[car] * count + arrives + done - 1 - first, self.fleet_count * count
        return {
            name: np.bincount(cell, part * weight, size).astype(float).reshape(-1, count)
            for name, part in parts.items()
        }

    def _draw(self, day: int) -> Sessions:
        if day not in self._drawn:
            self._drawn = {kept: drawn for kept, drawn in self._drawn.items() if abs(kept - day) <= 6}
            self._drawn[day] = self._sessions(day, self._draws_on(day), is_working_day(self.timeline, day))
        return self._drawn[day]

    def _sessions(self, day: int, draws: Floats, working: bool) -> Sessions:
        arrival = self._arrival_hour.copy()
        departure = self._departure_hour + 24 * (self._departure_hour <= arrival)
        for place, habit in HABITS.items():
            random = ~self.fixed & (self._place == place)
            arrival[random], departure[random] = habit.hours(draws[random], working)
        arrives, leaves = (self._clock.searchsorted(day * 24 + hour) for hour in (arrival, departure))
        # An arrival in the last minutes of a day belongs to that day's last PTU.
        arrives = np.minimum(arrives, self.timeline.ptus(day).stop - 1)
        leaves = np.maximum(leaves, arrives + 1)
        drawn_kwh = np.minimum(energy_kwh(draws, self._session_kwh, (leaves - arrives) * PTU_H), self.deepest_kwh)
        owed_kwh = np.where(self.fixed, np.minimum(self._session_kwh, self._empty_kwh), drawn_kwh)
        comes = (draws[:, 0] < self.chance) & (self._every_day | working)
        return Sessions(np.arange(len(self.fleet)), arrives, leaves, owed_kwh)[comes]


def until_start(units: Units[Any], outlook: Outlook, output: str) -> Floats | None:
    """What today's plan holds between now and the start of the outlook."""
    if not units.plan or outlook.starts_now:
        return None
    return units.plan[output][:, outlook.now - units.today.ptus.start : outlook.ptus.start - units.today.ptus.start]


def from_start(pool: dict[str, Floats], planned_kw: Floats | None) -> dict[str, Floats]:
    """The slots of a pool that starts now, if it stores `planned_kw` until the outlook starts, within its limits."""
    owed_kwh, before = np.zeros(len(pool["arriving_kw"])), 0 if planned_kw is None else planned_kw.shape[1]
    for ahead, stored_kw in enumerate(() if planned_kw is None else planned_kw.T):
        owed_kwh = owed_kwh + (pool["arriving_kw"][:, ahead] - stored_kw) * PTU_H
        owed_kwh = np.minimum(np.maximum(owed_kwh, pool["least_owed_kwh"][:, ahead]), pool["most_owed_kwh"][:, ahead])
    return {"start_kwh": owed_kwh, **{name: values[:, before:] for name, values in pool.items()}}
