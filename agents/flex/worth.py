"""The worth of stored energy, worked out backward in time, and the power that is best now.

A row is one battery or car. Its level is in kWh, money is in EUR, and the time axis starts at the PTU of the look
ahead. The rest of the meter in each later PTU is taken as one of a few equally likely values.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from agents.arrays import Floats, Ints
from agents.compiled_loops import compiled, compiled_step
from agents.world.timeline import PTU_H

LEVELS = 25
"""The worth is known at this many levels between the bounds, and is a straight line in between."""
OUT_OF_BOUNDS_EUR_PER_KWH = 1.0
"""Dearer than power usually is, so that a store that has fallen behind its reserve makes haste."""


class StoreLimits(NamedTuple):
    """Per row, or per row and PTU."""

    charge_efficiency: Floats
    discharge_efficiency: Floats
    wear_eur_per_kwh: Floats
    share: Floats
    """The part of its building's meter that it answers for."""
    steps: Ints
    """How many PTUs it looks ahead."""
    closing_eur_per_kwh: Floats
    """What a kWh is worth after those."""
    charge_kw: Floats
    discharge_kw: Floats
    lowest_kwh: Floats
    highest_kwh: Floats
    wished_kwh: Floats
    wish_eur_per_kwh: Floats
    """The price, in each PTU, of each kWh that it ends below `wished_kwh`."""


class MeterPrices(NamedTuple):
    """What a building's meter costs: per building and PTU, or per building for the present PTU."""

    buying_eur_per_kwh: Floats
    selling_eur_per_kwh: Floats
    curtailable_kw: Floats
    least_kw: Floats
    """Export beyond this earns nothing."""
    most_kw: Floats
    beyond_eur_per_kwh: Floats
    """The extra price of import beyond `most_kw`."""


_Tariff = tuple[float, float, float, float, float, float]


@compiled_step
def _tariff(prices: Floats, share: float) -> _Tariff:
    return prices[0], prices[1], prices[2] * share, prices[3] * share, prices[4] * share, prices[5]


@compiled_step
def _billed_eur_per_h(net_kw: float, tariff: _Tariff) -> float:
    buying, selling, _, least_kw, most_kw, beyond = tariff
    paid_kw = max(net_kw, least_kw)
    unpaid = min(selling, 0.0) * (net_kw - paid_kw)
    return paid_kw * (buying if paid_kw > 0 else selling) + unpaid + beyond * max(net_kw - most_kw, 0.0)


@compiled_step
def _meter_eur(net_kw: float, tariff: _Tariff) -> float:
    """Over one PTU, with generation turned down where that pays."""
    cost = _billed_eur_per_h(net_kw, tariff)
    if min(tariff[0], tariff[1]) < 0 and tariff[2] > 0:
        for target_kw in (0.0, tariff[4]):
            cost = min(cost, _billed_eur_per_h(min(max(target_kw, net_kw), net_kw + tariff[2]), tariff))
    return cost * PTU_H


@compiled_step
def _later_eur(costs: NDArray[np.float32], lowest_kwh: float, highest_kwh: float, level_kwh: float) -> float:
    if level_kwh <= lowest_kwh:
        return costs[0] + (lowest_kwh - level_kwh) * OUT_OF_BOUNDS_EUR_PER_KWH
    if level_kwh >= highest_kwh:
        return costs[LEVELS - 1] + (level_kwh - highest_kwh) * OUT_OF_BOUNDS_EUR_PER_KWH
    place = (level_kwh - lowest_kwh) / (highest_kwh - lowest_kwh) * (LEVELS - 1)
    below = min(int(place), LEVELS - 2)
    return costs[below] + (place - below) * (costs[below + 1] - costs[below])


_Unit = tuple[float, float, float, float, float]
"""Efficiency in and out, wear, and the bounds at the end of the PTU."""


@compiled_step
def _unit(storage: StoreLimits, row: int, step: int) -> _Unit:
    return (
        storage.charge_efficiency[row],
        storage.discharge_efficiency[row],
        storage.wear_eur_per_kwh[row],
        storage.lowest_kwh[row, step],
        storage.highest_kwh[row, step],
    )


@compiled_step
def _power_kw(rise_kwh: float, unit: _Unit) -> float:
    return (rise_kwh / unit[0] if rise_kwh > 0 else rise_kwh * unit[1]) / PTU_H


@compiled_step
def _after_eur(power_kw: float, level_kwh: float, unit: _Unit, costs: NDArray[np.float32]) -> float:
    """The wear of this power, and all that follows from the level that it leaves."""
    if power_kw >= 0:
        return _later_eur(costs, unit[3], unit[4], level_kwh + power_kw * PTU_H * unit[0])
    return _later_eur(costs, unit[3], unit[4], level_kwh + power_kw * PTU_H / unit[1]) - power_kw * PTU_H * unit[2]


@compiled_step
def _options(
    level_kwh: float, least_kw: float, most_kw: float, unit: _Unit, costs: NDArray[np.float32], found: Floats
) -> int:
    """Fills `found` with the powers at which the worth bends, and what each leads to. Returns their number."""
    found[0, 0], found[0, 1], found[0, 2] = least_kw, most_kw, min(max(0.0, least_kw), most_kw)
    for count in range(3):
        found[1, count] = _after_eur(found[0, count], level_kwh, unit, costs)
    count, spacing_kwh = 3, (unit[4] - unit[3]) / (LEVELS - 1)
    lowest_kwh = level_kwh + least_kw * PTU_H * (unit[0] if least_kw > 0 else 1 / unit[1])
    first = max(int((lowest_kwh - unit[3]) / spacing_kwh), 0) if spacing_kwh > 1e-9 else 0
    for index in range(first, LEVELS if spacing_kwh > 0 else 1):
        power_kw = _power_kw(unit[3] + index * spacing_kwh - level_kwh, unit)
        if power_kw >= most_kw:
            break
        if power_kw > least_kw:
            found[0, count], found[1, count] = power_kw, costs[index] - min(power_kw, 0.0) * PTU_H * unit[2]
            count += 1
    return count


@compiled_step
def _best(
    level_kwh: float,
    rest_kw: float,
    tariff: _Tariff,
    unit: _Unit,
    costs: NDArray[np.float32],
    found: Floats,
    count: int,
) -> tuple[float, float]:
    """The cheapest power and its cost. Both costs are piecewise linear, so it lies where one of them bends."""
    best_kw, best_eur = 0.0, np.inf
    for index in range(count):
        cost_eur = found[1, index] + _meter_eur(rest_kw + found[0, index], tariff)
        if cost_eur < best_eur:
            best_kw, best_eur = found[0, index], cost_eur
    for net_kw in (0.0, tariff[3], tariff[4], -tariff[2] if tariff[1] < 0 else np.inf):
        if found[0, 0] < net_kw - rest_kw < found[0, 1]:
            cost_eur = _after_eur(net_kw - rest_kw, level_kwh, unit, costs) + _meter_eur(net_kw, tariff)
            if cost_eur < best_eur:
                best_kw, best_eur = net_kw - rest_kw, cost_eur
    return best_kw, best_eur


@compiled_step
def _is_convex(tariff: _Tariff, costs: NDArray[np.float32]) -> bool:
    """Whether each further kW costs at least as much as the one before, at the meter and in the store."""
    if not (0 <= tariff[1] <= tariff[0] and tariff[3] <= 0 <= tariff[4] and tariff[5] >= 0):
        return False
    rounding_eur = 1e-6 * (abs(costs[0]) + abs(costs[LEVELS - 1]))
    for index in range(1, LEVELS - 1):
        if costs[index - 1] + costs[index + 1] < 2 * costs[index] - rounding_eur:
            return False
    return bool(costs[LEVELS - 1] <= costs[LEVELS - 2])


@compiled_step
def _best_at(eur_per_kwh: float, found: Floats, count: int) -> tuple[float, float]:
    """The best power if the meter had this one price, and what follows from it."""
    best, best_eur = 0, np.inf
    for index in range(count):
        cost_eur = found[1, index] + eur_per_kwh * PTU_H * found[0, index]
        if cost_eur < best_eur:
            best, best_eur = index, cost_eur
    return found[0, best], found[1, best]


@compiled_step
def _mean_convex_eur(
    level_kwh: float,
    outcomes_kw: Floats,
    share: float,
    tariff: _Tariff,
    unit: _Unit,
    costs: NDArray[np.float32],
    found: Floats,
    count: int,
) -> float:
    """The mean of `_best` without a search for each outcome: it is one price's best power, or meets a price step."""
    buying, selling, total_eur = _best_at(tariff[0], found, count), _best_at(tariff[1], found, count), 0.0
    for outcome in range(len(outcomes_kw)):
        rest_kw = outcomes_kw[outcome] * share
        step_kw, (power_kw, after_eur) = 0.0, buying if rest_kw + buying[0] >= 0 else selling
        if rest_kw + power_kw > tariff[4] and rest_kw + buying[0] >= 0:
            step_kw, (power_kw, after_eur) = tariff[4], _best_at(tariff[0] + tariff[5], found, count)
            is_on_step = rest_kw + power_kw < step_kw
        elif rest_kw + power_kw < tariff[3]:
            step_kw, (power_kw, after_eur) = tariff[3], _best_at(0.0, found, count)
            is_on_step = rest_kw + power_kw > step_kw
        else:
            is_on_step = rest_kw + buying[0] < 0 < rest_kw + selling[0]
        if is_on_step:
            power_kw, after_eur = step_kw - rest_kw, _after_eur(step_kw - rest_kw, level_kwh, unit, costs)
        total_eur += after_eur + _billed_eur_per_h(rest_kw + power_kw, tariff) * PTU_H
    return total_eur / len(outcomes_kw)


@compiled_step
def _expect(
    storage: StoreLimits,
    row: int,
    step: int,
    outcomes_kw: Floats,
    prices: Floats,
    costs: NDArray[np.float32],
    levels_kwh: Floats,
    found: Floats,
    expected: Floats,
) -> None:
    """Fills `expected` with the cost of this PTU and all later ones, for each level at its start."""
    unit, share = _unit(storage, row, step), storage.share[row]
    charge_kw, discharge_kw = storage.charge_kw[row, step], storage.discharge_kw[row, step]
    tariff, distinct_kw = _tariff(prices, share), outcomes_kw[:1] if outcomes_kw[0] == outcomes_kw[-1] else outcomes_kw
    is_convex = _is_convex(tariff, costs)
    for index in range(LEVELS):
        level_kwh = levels_kwh[index]
        most_kw = min(max(_power_kw(unit[4] - level_kwh, unit), -discharge_kw), charge_kw)
        least_kw = min(max(_power_kw(unit[3] - level_kwh, unit), -discharge_kw), most_kw)
        count = _options(level_kwh, least_kw, most_kw, unit, costs, found)
        if is_convex:
            expected[index] = _mean_convex_eur(level_kwh, distinct_kw, share, tariff, unit, costs, found, count)
        else:
            total_eur = 0.0
            for outcome in range(len(distinct_kw)):
                total_eur += _best(level_kwh, distinct_kw[outcome] * share, tariff, unit, costs, found, count)[1]
            expected[index] = total_eur / len(distinct_kw)


@compiled
def look_back(
    rows: Ints,
    first: int,
    building: Ints,
    stores: tuple[Any, ...],
    rest_kw: Floats,
    prices: Floats,
    costs: NDArray[np.float32],
) -> None:
    """Fills `costs`, (rows, PTUs, levels), with the expected cost of all that follows the end of each PTU.

    `rest_kw` is (buildings, PTUs, outcomes), and `prices` (buildings, PTUs, the fields of `MeterPrices`).
    """
    storage = StoreLimits(*stores)
    found, expected, levels_kwh = np.empty((2, LEVELS + 3)), np.empty(LEVELS), np.empty(LEVELS)
    for row in rows:
        own, last = building[row], storage.steps[row] - 1
        for step in range(last, first - 1, -1):
            lowest_kwh, highest_kwh = storage.lowest_kwh[row, step], storage.highest_kwh[row, step]
            for index in range(LEVELS):
                levels_kwh[index] = lowest_kwh + (highest_kwh - lowest_kwh) * index / (LEVELS - 1)
                expected[index] = -levels_kwh[index] * storage.closing_eur_per_kwh[row]
            if step < last:
                outcomes_kw, meter, later = rest_kw[own, step + 1], prices[own, step + 1], costs[row, step + 1]
                _expect(storage, row, step + 1, outcomes_kw, meter, later, levels_kwh, found, expected)
            for index in range(LEVELS):
                missing_kwh = max(storage.wished_kwh[row, step] - levels_kwh[index], 0.0)
                expected[index] += missing_kwh * storage.wish_eur_per_kwh[row, step]
            # Only differences count, and small numbers keep their precision.
            for index in range(LEVELS):
                costs[row, step, index] = expected[index] - expected[LEVELS // 2]


@compiled
def choose(
    rows: Ints,
    step: int,
    building: Ints,
    weight: Floats,
    stores: tuple[Any, ...],
    costs: NDArray[np.float32],
    level_kwh: Floats,
    least_kw: Floats,
    most_kw: Floats,
    usual_kw: Floats,
    inertia_eur_per_kwh: float,
    rest_kw: Floats,
    prices: Floats,
    power_kw: Floats,
) -> None:
    """Sets `power_kw` of some rows, each of which stands for `weight` units.

    A row takes `usual_kw`, or where that is NaN brings the meter to zero, unless other power gains more than the
    inertia. Each first answers for its share of the meter, and then in turn for what the others leave. No row then
    goes against the others in its building.
    """
    found, parts, total_kw = np.empty((2, LEVELS + 3)), np.zeros(len(rest_kw)), np.zeros(len(rest_kw))
    storage, members = StoreLimits(*stores), np.zeros(len(rest_kw))
    for row in rows:
        parts[building[row]] += storage.share[row] * weight[row]
        members[building[row]] += 1
    for turn in range(2):
        for row in rows:
            own, unit, later = building[row], _unit(storage, row, step), costs[row, step]
            low_kw, high_kw, share = least_kw[row], most_kw[row], storage.share[row] / parts[own]
            others_kw = 0.0
            if turn == 1:
                if members[own] == 1:
                    continue
                others_kw, share = total_kw[own] - power_kw[row] * weight[row], 1 / weight[row]
                total_kw[own] = others_kw
                low_kw = min(max(low_kw, 0.0), high_kw) if others_kw > 1e-9 else low_kw
                high_kw = max(min(high_kw, 0.0), low_kw) if others_kw < -1e-9 else high_kw
            meter_kw, tariff = (rest_kw[own] + others_kw) * share, _tariff(prices[own], share)
            count = _options(level_kwh[row], low_kw, high_kw, unit, later, found)
            best_kw, best_eur = _best(level_kwh[row], meter_kw, tariff, unit, later, found, count)
            wanted_kw = -meter_kw if np.isnan(usual_kw[row]) else usual_kw[row]
            if turn == 1 and not np.isnan(usual_kw[row]):
                wanted_kw = power_kw[row]
            wanted_kw = min(max(wanted_kw, low_kw), high_kw)
            wanted_eur = _after_eur(wanted_kw, level_kwh[row], unit, later) + _meter_eur(meter_kw + wanted_kw, tariff)
            gains = wanted_eur - best_eur > inertia_eur_per_kwh * abs(best_kw - wanted_kw) * PTU_H
            power_kw[row] = best_kw if gains else wanted_kw
            total_kw[own] += power_kw[row] * weight[row]


@compiled
def break_even(
    rows: Ints,
    step: int,
    stores: tuple[Any, ...],
    costs: NDArray[np.float32],
    level_kwh: Floats,
    from_kw: Floats,
    to_kw: Floats,
) -> Floats:
    """The price at the meter, in EUR/MWh, at which a move between two powers neither gains nor loses."""
    storage, price = StoreLimits(*stores), np.zeros(len(level_kwh))
    for row in rows:
        unit, later = _unit(storage, row, step), costs[row, step]
        if abs(to_kw[row] - from_kw[row]) > 1e-6:
            saved_eur = _after_eur(from_kw[row], level_kwh[row], unit, later)
            saved_eur -= _after_eur(to_kw[row], level_kwh[row], unit, later)
            price[row] = 1000 * saved_eur / ((to_kw[row] - from_kw[row]) * PTU_H)
    return price


class Worth:
    """The worth of the stores of one type, from the last look ahead on."""

    def __init__(self, building: Ints, weight: Floats, steps: int) -> None:
        self.building, self.weight = building, weight
        self._costs = np.zeros((len(building), steps, LEVELS), dtype=np.float32)

    def work_out(self, rows: Ints, storage: StoreLimits, rest_kw: Floats, prices: Floats, first: int = 0) -> None:
        self.storage, self._stores = storage, tuple(storage)
        look_back(rows, first, self.building, self._stores, rest_kw, prices, self._costs)

    def best_kw(
        self,
        rows: Ints,
        step: int,
        level_kwh: Floats,
        range_kw: tuple[Floats, Floats],
        usual_kw: Floats,
        inertia_eur_per_kwh: float,
        rest_kw: Floats,
        prices: Floats,
        others_kw: Floats,
    ) -> Floats:
        """`others_kw`, with the best power in these rows."""
        power_kw, stores = others_kw.copy(), (rows, step, self.building, self.weight, self._stores, self._costs)
        choose(*stores, level_kwh, *range_kw, usual_kw, inertia_eur_per_kwh, rest_kw, prices, power_kw)
        return power_kw

    def price_eur_per_mwh(self, rows: Ints, step: int, level_kwh: Floats, from_kw: Floats, to_kw: Floats) -> Floats:
        return break_even(rows, step, self._stores, self._costs, level_kwh, from_kw, to_kw)
