"""Cars that choose their power by the worth of their charge, and stay on a course that gets them away on time."""

import numpy as np

from agents.arrays import Floats, Ints
from agents.assets.ev.sessions import Cars
from agents.assets.prospect import MeterNow, Prospect
from agents.flex.worth import StoreLimits, Worth
from agents.world.timeline import HORIZON_PTUS, PTU_H

INERTIA_EUR_PER_KWH = 2e-5


class ReactingCars:
    """A car's level is minus what it is owed, so it must leave at zero."""

    def __init__(self, cars: Cars, building: Ints) -> None:
        count = len(building)
        self._cars, self._building, self._worth = cars, building, Worth(building, cars.weight, HORIZON_PTUS)
        self._even_kw, self._stay = np.zeros(count), np.zeros(count, dtype=np.int64)
        self._room_kw, self._safe_kwh = np.zeros((2, count, HORIZON_PTUS))
        charge_kw, lowest_kwh, highest_kwh, nothing = np.zeros((4, count, HORIZON_PTUS))
        self._storage = StoreLimits(
            cars.charge_efficiency,
            cars.discharge_efficiency,
            wear_eur_per_kwh=cars.wear_eur_per_mwh / 1000,
            share=np.ones(count),
            steps=np.zeros(count, dtype=np.int64),
            closing_eur_per_kwh=np.zeros(count),
            charge_kw=charge_kw,
            discharge_kw=np.repeat(cars.feed_kw[:, None], HORIZON_PTUS, axis=1),
            lowest_kwh=lowest_kwh,
            highest_kwh=highest_kwh,
            wished_kwh=nothing,
            wish_eur_per_kwh=nothing,
        )

    def look_ahead(self, prospect: Prospect) -> None:
        """Each car is then weighed anew, as if it had just arrived."""
        self._prospect = prospect
        self._stay[:] = 0

    def weigh(self, ptu: int, rows: Ints, owed_kwh: Floats, leaves: Ints) -> None:
        """Of the cars that are plugged in, works out the worth for those that are new."""
        prospect, cars, storage = self._prospect, self._cars, self._storage
        self._ahead = first = ptu - prospect.now
        if not len(new := rows[self._stay[rows] != leaves[rows] - prospect.now]):
            return
        self._stay[new] = stay = leaves[new] - prospect.now
        self._even_kw[new] = np.maximum(owed_kwh[new], 1e-3) / (cars.charge_efficiency[new] * (stay - first) * PTU_H)

        step, own = np.arange(HORIZON_PTUS), self._building[new]
        is_there = (step >= first) & (step < self._stay[rows, None])
        together_kw = np.zeros(prospect.cars_kw.shape)
        np.add.at(together_kw, self._building[rows], is_there * (self._even_kw * cars.weight)[rows, None])
        together_kw = np.maximum(np.maximum(together_kw, prospect.cars_kw)[own], 1e-9)
        limits = (prospect.own, prospect.group, prospect.peak)
        times = np.min([limit.cars_room_kw[own] / (limit.other_cars_kw[own] + together_kw) for limit in limits], axis=0)
        is_there = (step >= first) & (step < stay[:, None])
        self._room_kw[new] = room_kw = np.minimum(cars.power_kw[new, None], times * self._even_kw[new, None]) * is_there

        stored_kwh = room_kw * (cars.charge_efficiency[new, None] * PTU_H)
        beyond_kwh = np.maximum(stay - HORIZON_PTUS, 0) * stored_kwh.sum(axis=1) / is_there.sum(axis=1)
        self._safe_kwh[new] = safe_kwh = (stored_kwh.sum(axis=1) + beyond_kwh)[:, None] - stored_kwh.cumsum(axis=1)
        deepest_kwh = np.where(cars.feed_kw > 0, np.maximum(cars.deepest_kwh, owed_kwh), owed_kwh)[new, None]
        left = np.maximum(stay[:, None] - step - 1, 0)
        storage.lowest_kwh[new] = -np.minimum(safe_kwh, deepest_kwh)
        storage.highest_kwh[new] = np.minimum(cars.headroom_kwh[new, None], cars.draws_kwh[new, None] * left)
        storage.charge_kw[new], storage.steps[new] = room_kw, np.minimum(stay, HORIZON_PTUS)
        storage.share[new] = self._even_kw[new] * is_there.sum(axis=1) / (together_kw * is_there).sum(axis=1)
        cheap_eur_per_kwh = np.quantile(prospect.prices[own, -96:, 0], 0.25, axis=1)
        storage.closing_eur_per_kwh[new] = cheap_eur_per_kwh / cars.charge_efficiency[new]
        self._worth.work_out(new, storage, prospect.rest_kw, prospect.prices, first)

    def safe_kwh(self, owed_kwh: Floats, left: Ints) -> Floats:
        """The least that each car must store now. One that has fallen behind spreads that over the rest of its stay."""
        due_kwh = owed_kwh - self._safe_kwh[:, self._ahead]
        usual_kwh = self._room_kw[:, self._ahead] * self._cars.charge_efficiency * PTU_H
        return np.minimum(due_kwh, usual_kwh + (due_kwh - usual_kwh) / (left + 1))

    def best_kw(
        self, rows: Ints, owed_kwh: Floats, range_kw: tuple[Floats, Floats], meter: MeterNow, others_kw: Floats
    ) -> Floats:
        """At equal cost a car waits for the sun if there may be any to spare, and otherwise charges at once."""
        buying, selling = meter.prices[self._building, 0], meter.prices[self._building, 1]
        may_spare = (buying > selling) & (self._prospect.rest_kw[:, :, 0].min(axis=1) < 0)[self._building]
        usual_kw = np.where(may_spare, np.nan, np.clip(owed_kwh / self._cars.charge_efficiency / PTU_H, *range_kw))
        choice = (rows, self._ahead, -owed_kwh, range_kw, usual_kw, INERTIA_EUR_PER_KWH)
        return self._worth.best_kw(*choice, meter.rest_kw, meter.prices, others_kw)

    def price_eur_per_mwh(self, rows: Ints, owed_kwh: Floats, from_kw: Floats, to_kw: Floats) -> Floats:
        return self._worth.price_eur_per_mwh(rows, self._ahead, -owed_kwh, from_kw, to_kw)
