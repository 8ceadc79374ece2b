"""How a real car follows a plan that was made for a whole fleet, or for the cars that could be expected."""

import numpy as np

from agents.arrays import Floats, Ints
from agents.assets.base import Today
from agents.assets.ev.sessions import Cars
from agents.compiled_loops import compiled
from agents.world.days import by_quarter
from agents.world.timeline import Timeline

NEGLIGIBLE = 1e-6


class Steering:
    """One day's plan as fractions of full power.

    A car takes the planned PTUs of its stay, cheapest first. If they are not enough it adds the cheapest others.
    Since it decides anew in each PTU, that is also how it recovers from a deviation.
    """

    def __init__(self, cars: Cars, plan: dict[str, Floats], prices: Floats) -> None:
        self.cars, self.prices = cars, prices
        # What an expected plan charges at the last moment is for short visits, which the real car may not be on.
        unavoidable_kw, power_kw = plan["unavoidable_kw"], plan["electricity_kw"]
        free_kw = np.maximum(plan["plugged_kw"] - unavoidable_kw, NEGLIGIBLE)
        charging = np.clip((power_kw - unavoidable_kw) / free_kw, 0, 1)
        self._feeding = np.clip(-power_kw / np.maximum(plan["plugged_kw"], NEGLIGIBLE), 0, 1)
        self._tiers = np.array([charging, self._feeding < NEGLIGIBLE], order="C")
        """What the plan charges, and all that is open to charging."""
        self._paced = plan["paced"][cars.fleet, 0] > 0
        # A car stocks up for no more than its whole fleet means to feed, however unlikely the plan thought its stay.
        charger_kw = np.maximum(cars.power_kw[np.searchsorted(cars.fleet, np.arange(cars.fleet_count))], NEGLIGIBLE)
        counted_on = np.clip(-power_kw / charger_kw[:, None], 0, self._feeding)
        self._sums = np.pad(np.array([charging, counted_on]).cumsum(axis=2), ((0, 0), (0, 0), (1, 0)))
        self._feeds_by_chance = (cars.feed_kw > 0) & ~cars.fixed
        self._round_trip = cars.charge_efficiency * cars.discharge_efficiency
        self._ptus_per_kwh = 1 / np.maximum(cars.stores_kwh, NEGLIGIBLE)

    def power_kw(self, step: int, owed_kwh: Floats, left: Ints, pace: Floats) -> Floats:
        """For cars that stay `left` more PTUs after this one."""
        fleet, within = self.cars.fleet, self._within(step, left)
        pace = np.where(self._paced, pace, 1.0)
        planned, fed = self._sums[:, fleet, step + within + 1] - self._sums[:, fleet, step]
        planned = planned * pace
        # In PTUs at full power. A car that outstays the plan has time to catch up, and just follows it.
        owed, outstays = owed_kwh * self._ptus_per_kwh, left > within
        # The plan may count on other cars' stays. This one feeds only what its own planned PTUs put back.
        affordable = np.where(
            outstays | ~self._feeds_by_chance, np.inf, np.maximum(planned - owed, 0) * self._round_trip
        )
        needed = owed + np.minimum(fed, affordable) / self._round_trip
        # Nor does it take other cars' energy, which it would have to give back as it leaves.
        needed = np.where(outstays, np.where(self._feeds_by_chance, np.minimum(planned, needed), planned), needed)
        planned_cheaper, open_cheaper = _in_cheaper_ptus(self._tiers, self.prices, step, fleet, within)
        planned_cheaper = planned_cheaper * pace
        planned_now, open_now = self._tiers[0, fleet, step] * pace, self._tiers[1, fleet, step]
        as_planned = np.minimum(np.maximum(needed - planned_cheaper, 0), planned_now)
        extra = np.minimum(np.maximum(needed - planned - open_cheaper + planned_cheaper, 0), open_now - planned_now)
        return (as_planned + extra - np.minimum(self._feeding[fleet, step], affordable)) * self.cars.power_kw

    def later_prices(self, step: int, left: Ints) -> tuple[Floats, Floats]:
        """Per car: the price of its cheapest unused PTU, and that of the dearest PTU in which it means to charge."""
        return _later_prices(self._tiers, self.prices, step, self.cars.fleet, np.maximum(self._within(step, left), 1))

    def _within(self, step: int, left: Ints) -> Ints:
        return np.minimum(left, len(self.prices) - step - 1)


@compiled
def _in_cheaper_ptus(tiers: Floats, prices: Floats, step: int, fleet: Ints, within: Ints) -> tuple[Floats, Floats]:
    """Per car: both tiers, summed over the PTUs of its stay that are cheaper than this one."""
    planned, is_open = np.zeros(len(fleet)), np.zeros(len(fleet))
    for car in range(len(fleet)):
        for later in range(step + 1, step + within[car] + 1):
            if prices[later] < prices[step]:
                planned[car] += tiers[0, fleet[car], later]
                is_open[car] += tiers[1, fleet[car], later]
    return planned, is_open


@compiled
def _later_prices(tiers: Floats, prices: Floats, step: int, fleet: Ints, within: Ints) -> tuple[Floats, Floats]:
    cheapest, dearest, highest = np.empty(len(fleet)), np.empty(len(fleet)), prices.max()
    for car in range(len(fleet)):
        unused, used = highest, -np.inf
        for later in range(step + 1, step + within[car] + 1):
            if tiers[1, fleet[car], later] - tiers[0, fleet[car], later] > NEGLIGIBLE:
                unused = min(unused, prices[later])
            if tiers[0, fleet[car], later] > NEGLIGIBLE:
                used = max(used, prices[later])
        cheapest[car], dearest[car] = unused, unused if used == -np.inf else used
    return cheapest, dearest


def prices_ahead(timeline: Timeline, today: Today, steps: int) -> Floats:
    """Today's prices, and the same again for as much of tomorrow as a plan covers."""
    prices = today.day_ahead_eur_per_mwh
    return np.concatenate([prices, by_quarter(timeline, today.day, prices)])[:steps]
