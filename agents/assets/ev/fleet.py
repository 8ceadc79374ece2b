"""Electric cars: one, or a fleet behind one meter."""

from collections.abc import Sequence

import numpy as np

from agents.arrays import Bools, Floats
from agents.assets.base import ELECTRICITY, Environment, Flex, Placed, Today, Units
from agents.assets.ev.asset import Ev
from agents.assets.ev.habits import DRAWS, evenly_spread
from agents.assets.ev.reacting import ReactingCars
from agents.assets.ev.sessions import Cars, Sessions, from_start, until_start
from agents.assets.ev.steering import NEGLIGIBLE, Steering, prices_ahead
from agents.assets.prospect import CARS, Course, MeterNow, Prospect
from agents.assets.reacting import Sharing, Weighing
from agents.flex.limits import UNLIMITED_KW
from agents.flex.reserves import Needs
from agents.world.outlook import Outlook
from agents.world.randomness import stream
from agents.world.timeline import PTU_H

TYPICAL_CARS = 512
"""So many evenly spread cars stand for what can be expected of one."""


class Evs(Weighing[Ev], Sharing, of=Ev):
    plans_again = True
    last_resorts = (CARS,)
    turn = 0
    planned = ("stored_kw", "plugged_kw", "unavoidable_kw", "paced")
    readings = ("plugged_cars", "owed_kwh")
    totals = ("ev_charged_kwh", "ev_fed_kwh", "ev_shortfall_kwh", "wear_eur")
    level_slots = ("least_owed_kwh", "most_owed_kwh")
    persistent = (*Units.persistent, "car_owed_kwh", "car_leaves", "car_pace")

    def __init__(self, placed: Sequence[Placed[Ev]], environment: Environment) -> None:
        super().__init__(placed, environment)
        # Cars with fixed hours are alike, so one row serves them all.
        self._rows = [1 if fleet.has_fixed_hours else max(fleet.cars, 1) for fleet in self.assets]
        self.cars = Cars(self.assets, self.rule_based, self._rows, self.timeline, self._draws_on)
        self._fixed: Bools = self.parameter("has_fixed_hours") > 0
        self._shortfall_eur_per_mwh = self.parameter("shortfall_eur_per_mwh")
        self._typical, self._typical_of = self._typical_cars()
        self._expected_cars = (self.parameter("cars") * ~self._fixed)[:, None]
        self.car_owed_kwh, self.car_leaves = np.zeros(sum(self._rows)), np.zeros(sum(self._rows), dtype=np.int64)
        self.car_pace = np.ones(sum(self._rows))
        self._plug_in(self.cars.under_way(0))
        self._connection_room_kw: Floats | None = None
        self._over_connection_kw = np.zeros(self.count)
        """Per fleet: how far this PTU's proposals take its building over its connection."""
        self._reacts: Bools = self.reacts[self.cars.fleet] & (self.cars.weight > 0)
        self._is_foreseen = self.cars.fixed
        """Per car: whether the plan knew of its session."""
        self._feeds_by_chance = any(fleet.v2g and not fleet.has_fixed_hours for fleet in self.assets)
        if self.reacts.any():
            self._reacting = ReactingCars(self.cars, self.building[self.cars.fleet])

    def stored_kwh(self) -> Floats:
        return -self.cars.by_fleet(self.car_owed_kwh / self.cars.charge_efficiency)

    def slots(self, outlook: Outlook) -> dict[str, Floats]:
        first = outlook.now if self.plan else outlook.ptus.start
        known = self._fixed | outlook.knows_demand
        sessions = self._coming(self.cars, outlook, first)
        sessions = sessions[known[self.cars.fleet[sessions.car]]]
        if self.plan:
            sessions = Sessions.join([self._plugged_in(first), sessions])
        paced = self.cars.may_pace & ((self.parameter("cars") > 1) | ~known)
        pool = self.cars.pool(sessions, first, outlook.ptus.stop, paced)
        pool["unavoidable_kw"] = np.zeros_like(pool["due_kw"])
        if not known.all():
            coming = self._coming(self._typical, outlook, first)
            typical = self._typical.pool(coming, first, outlook.ptus.stop, self._typical.may_pace)
            expected = {name: values[self._typical_of] * self._expected_cars for name, values in typical.items()}
            expected["unavoidable_kw"] = expected["due_kw"] / self.parameter("charge_efficiency")[:, None]
            pool = {name: values + expected[name] for name, values in pool.items()}
        planned_kw = until_start(self, outlook, "stored_kw")
        return {"paced": paced.astype(float), **from_start(pool, planned_kw)}

    def begin_day(self, today: Today) -> None:
        super().begin_day(today)
        self._arrivals = self.cars.arriving_on(today.day)
        self._arrival_ptus = set(self._arrivals.arrives.tolist())

    def read_plan(self) -> None:
        prices = prices_ahead(self.timeline, self.today, self.plan["stored_kw"].shape[1])
        self._steering = Steering(self.cars, self.plan, prices)

    def share_connections(self, connection_kw: Floats, planned_kw: Floats) -> None:
        """Sets what today's cars can count on: their building's connection, less the mean of its other planned use."""
        if (connection_kw[self.building] >= UNLIMITED_KW).all():
            return
        own_kw = np.zeros_like(planned_kw)
        np.add.at(own_kw, self.building, self.plan["electricity_kw"][:, : planned_kw.shape[1]])
        self._connection_room_kw = np.maximum(connection_kw - np.maximum(planned_kw - own_kw, 0).mean(axis=1), 0)

    def course(self, outlook: Outlook) -> Course:
        return Course(self.planned_from(outlook.now) * ~self.reacts[:, None])

    def add_to(self, needs: Needs, outlook: Outlook) -> None:
        known, span = self._fixed | outlook.knows_demand, (outlook.now, outlook.ptus.stop)
        coming, self._is_foreseen = self.cars.arriving(*span), known[self.cars.fleet]
        even_kw = self.cars.even_kw(
            Sessions.join([self._plugged_in(outlook.now), coming[known[self.cars.fleet[coming.car]]]]), *span
        )
        if not known.all():
            typical_kw = self._typical.even_kw(self._typical.arriving(*span), *span)
            even_kw += typical_kw[self._typical_of] * self._expected_cars
        np.add.at(needs.cars_kw, self.building, even_kw * self.reacts[:, None])

    def weigh(self, prospect: Prospect) -> None:
        self._reacting.look_ahead(prospect)

    def propose(self, step: int) -> None:
        cars, ptu = self.cars, self.today.ptus.start + step
        if ptu in self._arrival_ptus:
            self._plug_in(self._arrivals[self._arrivals.arrives == ptu])
        owed, self._plugged = self.car_owed_kwh, self.car_leaves > ptu
        self._left = left = np.maximum(self.car_leaves - ptu - 1, 0)
        self._most_kw = self._power_to_store(owed + np.minimum(cars.headroom_kwh, cars.draws_kwh * left))
        self._least_kw = self._power_to_store(np.minimum(owed - cars.deepest_kwh, 0))
        self._on_time_kw = np.maximum(self._power_to_store(owed - cars.stores_kwh * left), self._least_kw)
        wanted_kw = cars.power_kw
        if (self._plugged & ~cars.rule_based & (self._is_foreseen | ~self._reacts)).any():
            wanted_kw = np.where(cars.rule_based, wanted_kw, self._steering.power_kw(step, owed, left, self.car_pace))
        self._safe_kw = self._on_time_kw if self.reacts.all() else self._with_its_part_of_the_room_kw()
        self._car_kw = np.minimum(np.maximum(wanted_kw, self._safe_kw), self._most_kw)
        self.flow_kw[ELECTRICITY] = cars.by_fleet(self._car_kw)

    def react(self, step: int, meter: MeterNow) -> None:
        cars, owed_kwh, own = self.cars, self.car_owed_kwh, self.building[self.cars.fleet]
        self._rows_now = rows = np.flatnonzero(self._reacts & self._plugged)
        self._safe_kw = self._on_time_kw
        if not len(rows):
            return
        self._reacting.weigh(self.today.ptus.start + step, rows, owed_kwh, self.car_leaves)
        safe_kw = np.maximum(self._power_to_store(self._reacting.safe_kwh(owed_kwh, self._left)), self._on_time_kw)
        self._safe_kw = np.where(self._reacts, np.minimum(safe_kw, self._most_kw), self._on_time_kw)
        planned_kw, keeps_plan = np.maximum(self._car_kw, self._safe_kw), meter.is_as_planned[own] & self._is_foreseen
        kept_kw = np.bincount(own, planned_kw * cars.weight * (keeps_plan & self._reacts), len(meter.rest_kw))
        meter, range_kw = meter._replace(rest_kw=meter.rest_kw + kept_kw), (self._safe_kw, self._most_kw)
        self._car_kw = self._reacting.best_kw(rows[~keeps_plan[rows]], owed_kwh, range_kw, meter, planned_kw)
        self.flow_kw[ELECTRICITY] = cars.by_fleet(self._car_kw)

    def mind_the_meter(self, net_kw: Floats, connection_kw: Floats, unwanted_export_kw: Floats) -> None:
        self._over_connection_kw = (net_kw - connection_kw)[self.building]
        if self._feeds_by_chance:
            self._feed_less(unwanted_export_kw)

    def _feed_less(self, unwanted_kw: Floats) -> None:
        """Takes up to `unwanted_kw` per building off what cars with random sessions feed back.

        They follow a plan for the cars that could be expected, so those that came may feed far more than was meant.
        """
        cars = self.cars
        spare_kw = np.maximum(np.minimum(self._most_kw, 0) - self._car_kw, 0) * ~cars.fixed
        by_building_kw = np.bincount(self.building, cars.by_fleet(spare_kw), len(unwanted_kw))
        part = np.minimum(unwanted_kw / np.maximum(by_building_kw, NEGLIGIBLE), 1)
        self._car_kw = self._car_kw + spare_kw * part[self.building[cars.fleet]]
        self.flow_kw[ELECTRICITY] = cars.by_fleet(self._car_kw)

    def flexibility(self, step: int) -> Flex | None:
        if not self._plugged.any():
            return None
        if not self.reacts.any():
            return self._by_plan(step)
        cars, power_kw, ends_kw = self.cars, self._car_kw, (self._safe_kw, self._most_kw)
        rooms_kw = [cars.by_fleet(np.abs(power_kw - end_kw)) for end_kw in ends_kw]
        prices = [np.zeros(self.count)] * 2
        if len(self._rows_now):
            each = (self._reacting.price_eur_per_mwh(self._rows_now, self.car_owed_kwh, power_kw, kw) for kw in ends_kw)
            prices = [
                cars.by_fleet(price * np.abs(power_kw - end_kw)) / np.maximum(room_kw, NEGLIGIBLE)
                for price, end_kw, room_kw in zip(each, ends_kw, rooms_kw, strict=True)
            ]
        table = np.array([*rooms_kw, *prices])
        if not self.reacts.all():
            own = self._by_plan(step)
            table = np.where(
                self.reacts, table, np.array([own.up_kw, own.down_kw, own.up_eur_per_mwh, own.down_eur_per_mwh])
            )
        chosen_kw = cars.by_fleet(power_kw - np.clip(0, *ends_kw)) * self.reacts
        return Flex(table[0], table[1], table[2], table[3], chosen_kw=chosen_kw)

    def last_resort(self, step: int) -> Sequence[Flex]:
        """What they need to stay on their safe course. The fleet with most time to spare gives first."""
        cars = self.cars
        within_reach_kwh = cars.by_fleet(cars.stores_kwh * (self._left + 1) * (self._safe_kw > 0))
        urgency = np.minimum(
            cars.by_fleet(self.car_owed_kwh * (self._safe_kw > 0)) / np.maximum(within_reach_kwh, NEGLIGIBLE), 1
        )
        price = self._shortfall_eur_per_mwh * (0.6 + 0.4 * urgency)
        return (Flex(cars.by_fleet(np.maximum(self._safe_kw, 0)), np.zeros(self.count), price, 0.0),)

    def _by_plan(self, step: int) -> Flex:
        """Charging that a car needs to leave on time is on offer only where it is most of what the fleet could drop,
        or where the connection cannot be held without it.
        """
        cars, power_kw = self.cars, self._car_kw
        free_kw, down_kw = power_kw - self._on_time_kw, self._most_kw - power_kw
        refill, saved = self._steering.later_prices(step, self._left)
        refill = np.where(power_kw > 0, np.maximum(refill, self._steering.prices[step]), refill)
        cycling = cars.wear_eur_per_mwh + np.abs(refill) * (1 / cars.charge_efficiency / cars.discharge_efficiency - 1)
        fed_kw = np.minimum(power_kw, 0) - np.minimum(self._on_time_kw, 0)
        beyond_target_kw = np.clip(self._most_kw - self._power_to_store(self.car_owed_kwh), 0, down_kw)
        free, needed, down = (cars.by_fleet(kw) for kw in (free_kw, np.maximum(self._on_time_kw, 0), down_kw))
        up_price = cars.by_fleet(free_kw * refill + fed_kw * cycling) / np.maximum(free, NEGLIGIBLE)
        down_value = down_kw * np.minimum(saved, refill) - beyond_target_kw * cycling
        down_price = cars.by_fleet(down_value) / np.maximum(down, NEGLIGIBLE)
        is_pressed = np.maximum(needed, self._over_connection_kw) > free
        up_price = np.where(is_pressed, self._shortfall_eur_per_mwh, up_price)
        return Flex(free + needed * is_pressed, down, up_price, down_price)

    def shift(self, step: int, change_kw: Floats) -> None:
        """Cars share a move in proportion to their room. Only what is left after that makes any of them late."""
        self._spread(np.maximum(change_kw, 0), self._most_kw)
        safe_kw, rest_kw = np.where(self._reacts, self._safe_kw, self._on_time_kw), np.minimum(change_kw, 0)
        for limit_kw in (safe_kw, np.maximum(self._on_time_kw, np.minimum(safe_kw, 0)), np.minimum(safe_kw, 0)):
            rest_kw = self._spread(rest_kw, np.minimum(limit_kw, self._car_kw))
        self.flow_kw[ELECTRICITY] = self.cars.by_fleet(self._car_kw)

    def advance(self, step: int) -> None:
        cars, staying = self.cars, self._left > 0
        charged_kwh, fed_kwh = np.maximum(self._car_kw, 0) * PTU_H, np.maximum(-self._car_kw, 0) * PTU_H
        owed_kwh = self.car_owed_kwh - charged_kwh * cars.charge_efficiency + fed_kwh / cars.discharge_efficiency
        self.car_owed_kwh = owed_kwh * staying
        self.ev_shortfall_kwh = cars.by_fleet(owed_kwh * (~staying & (owed_kwh > NEGLIGIBLE)))
        self.ev_charged_kwh, self.ev_fed_kwh = cars.by_fleet(charged_kwh), cars.by_fleet(fed_kwh)
        self.wear_eur = cars.by_fleet(fed_kwh * cars.wear_eur_per_mwh) / 1000
        self.owed_kwh, self.plugged_cars = cars.by_fleet(self.car_owed_kwh), cars.by_fleet(self._plugged * 1.0)

    def _with_its_part_of_the_room_kw(self) -> Floats:
        """The least with which a car leaves on time. One that the plan may not know counts on its part of the room."""
        cars, room_kw = self.cars, self._connection_room_kw
        if room_kw is None:
            return self._on_time_kw
        asking_kw = np.bincount(
            self.building, cars.by_fleet(cars.power_kw * (self.car_owed_kwh > NEGLIGIBLE)), len(room_kw)
        )
        part = np.minimum(room_kw / np.maximum(asking_kw, NEGLIGIBLE), 1)[self.building[cars.fleet]]
        early_kw = self._power_to_store(self.car_owed_kwh - cars.stores_kwh * part * self._left)
        return np.where(
            cars.fixed | self._reacts | (part == 1), self._on_time_kw, np.maximum(early_kw, self._on_time_kw)
        )

    def _plug_in(self, new: Sessions) -> None:
        self.car_owed_kwh[new.car], self.car_leaves[new.car] = new.owed_kwh, new.leaves
        self.car_pace[new.car] = self.cars.pace(new)

    def _power_to_store(self, energy_kwh: Floats) -> Floats:
        """The power at the meter that stores so much in this PTU, as far as the charger can."""
        cars = self.cars
        power_kw = np.maximum(energy_kwh / cars.charge_efficiency, energy_kwh * cars.discharge_efficiency) / PTU_H
        return np.minimum(np.maximum(power_kw, -cars.feed_kw), cars.power_kw) * self._plugged

    def _spread(self, change_kw: Floats, limit_kw: Floats) -> Floats:
        """Moves each fleet's cars toward `limit_kw`. Returns the part of the change that did not fit."""
        room_kw = limit_kw - self._car_kw
        fleet_kw = self.cars.by_fleet(room_kw)
        used = np.minimum(np.abs(change_kw) / np.maximum(np.abs(fleet_kw), NEGLIGIBLE**2), 1)
        self._car_kw = self._car_kw + room_kw * used[self.cars.fleet]
        return change_kw - fleet_kw * used

    def _coming(self, cars: Cars, outlook: Outlook, first: int) -> Sessions:
        sessions = cars.arriving(first, outlook.ptus.stop)
        if self.plan:
            return sessions
        return Sessions.join([cars.under_way(outlook.day, outlook.cars_have_waited), sessions])

    def _plugged_in(self, now: int) -> Sessions:
        car = np.flatnonzero(self.car_leaves > now)
        return Sessions(car, np.full_like(car, now), self.car_leaves[car], self.car_owed_kwh[car])

    def _draws_on(self, day: int) -> Floats:
        date, fleets = self.timeline.date(day).toordinal(), zip(self.names, self._rows, self._fixed, strict=True)
        return np.concatenate(
            [
                np.zeros((rows, DRAWS)) if fixed else stream(self.seed, name, date).random((rows, DRAWS))
                for name, rows, fixed in fleets
            ]
        )

    def _typical_cars(self) -> tuple[Cars, list[int]]:
        """What can be expected of one car, worked out once for all whose batteries are within some 10% in size."""
        kinds: dict[tuple[Ev, bool], int] = {}
        kind_of = []
        for fleet, by_rule in zip(self.assets, self.rule_based, strict=True):
            size = float(60 * 1.2 ** np.round(np.log(fleet.capacity_kwh / 60) / np.log(1.2)))
            one = fleet.model_copy(update={"id": None, "cars": 1, "capacity_kwh": size})
            kind_of.append(0 if fleet.has_fixed_hours else kinds.setdefault((one, by_rule), len(kinds)))

        def draws_on(day: int) -> Floats:
            return np.tile(evenly_spread(TYPICAL_CARS, self.timeline.date(day).toordinal()), (len(kinds), 1))

        fleets = [kind[0] for kind in kinds]
        rule_based = np.array([kind[1] for kind in kinds], dtype=bool)
        return Cars(fleets, rule_based, [TYPICAL_CARS] * len(kinds), self.timeline, draws_on), kind_of
