"""Reserves against uncertainty: what batteries and cars must keep in hand so that a limit holds on a bad day."""

from dataclasses import dataclass, fields

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from agents.arrays import Floats, Ints
from agents.compiled_loops import compiled
from agents.flex.limits import UNLIMITED_KW, Limits
from agents.flex.weights import Rows, Weights
from agents.world.timeline import PTU_H

CAR_SHIFT_PTUS = 49
"""Cars are taken to move their charging toward the room within this window."""
PEAK_SHIFT_PTUS = 3
"""A peak that was seen may come this much earlier or later, as a window."""
USUAL_EFFICIENCY = 0.95
ROWS_AT_ONCE = 150
HELD_WITH_BATTERY, HELD_WITHOUT = 0.8, 0.4
"""The share of recent days on which the peak that is aimed for could have been held. A harder day raises it.
A battery that aims too low runs empty, whereas cars and heat only wait."""


@dataclass(frozen=True)
class Needs:
    """What buildings expect to ask of the grid, (buildings, PTUs), or the sums of that behind some limits."""

    firm_kw: Floats
    """All but the batteries and cars that react."""
    departures_kw: Floats
    """(days, buildings, PTUs): how far recent days were above that."""
    doubted_kw: Floats
    """The consumption that is a forecast. It is `UNLIMITED_KW` where there is too little history to go by."""
    curtailable_kw: Floats
    cars_kw: Floats
    """Each car's energy, spread evenly over its stay."""
    storage_kwh: Floats
    storage_kw: Floats
    """Of its batteries, as (buildings, 1)."""

    def behind(self, weights: Weights) -> "Needs":
        """Only firm load is counted on to lift the voltage of another phase."""
        signed = ("firm_kw", "departures_kw")
        return Needs(
            *((weights if f.name in signed else weights.positive) @ getattr(self, f.name) for f in fields(self))
        )

    def of(self, buildings: Ints) -> "Needs":
        """`take` keeps the layout in which a sparse product needs no copy."""
        return Needs(*(getattr(self, field.name).take(buildings, axis=-2) for field in fields(self)))

    @property
    def strength_kwh(self) -> Floats:
        """Batteries share a task by their energy, as far as they can deliver it in two hours."""
        return np.minimum(self.storage_kwh, 2 * self.storage_kw)


@dataclass(frozen=True)
class Allowance:
    """What a set of limits means for each building's batteries and cars, (buildings, PTUs)."""

    cautious_gap_kw: Floats
    """What its batteries must supply on a day worse than any seen, with the cars charged. Negative is room."""
    seen_gap_kw: Floats
    """The same on the worst day seen, without the cars."""
    export_gap_kw: Floats
    """What they must take in, because it cannot be curtailed."""
    charge_kw: Floats
    """The room that they can expect."""
    export_kw: Floats
    """The room that they can expect for discharging. Where it is negative, generation is lost."""
    cars_room_kw: Floats
    other_cars_kw: Floats
    """The room that its cars can count on, and the even charging of other buildings' cars, which share it."""

    @staticmethod
    def unlimited(shape: tuple[int, ...]) -> "Allowance":
        return Allowance(*(np.full(shape, sign * UNLIMITED_KW) for sign in (-1, -1, -1, 1, 1, 1, 0)))


def own_allowance(needs: Needs, lower_kw: Floats, upper_kw: Floats, caution: float | None) -> Allowance:
    """For limits that each have one row of `needs` behind them. With no `caution`, it keeps no reserve for them."""
    lower_kw, upper_kw = np.maximum(lower_kw, -UNLIMITED_KW), np.minimum(upper_kw, UNLIMITED_KW)
    charge_kw, export_kw = np.maximum(upper_kw - needs.firm_kw - needs.cars_kw, 0), needs.firm_kw - lower_kw
    nothing = np.zeros(needs.firm_kw.shape)
    if caution is None:
        no_gap_kw, cars_room_kw = nothing - UNLIMITED_KW, np.maximum(upper_kw - needs.firm_kw, 0)
        return Allowance(no_gap_kw, no_gap_kw, no_gap_kw, charge_kw, export_kw, cars_room_kw, nothing)

    # A forecast above the recent days lifts them all.
    lift_kw = -needs.departures_kw.mean(axis=0)
    seen_kw = needs.firm_kw + needs.departures_kw.max(axis=0) + np.maximum(lift_kw, 0)
    lowest_kw = needs.firm_kw + needs.curtailable_kw + needs.departures_kw.min(axis=0) * (needs.curtailable_kw == 0)
    margin, is_doubted = min(caution / max(1 - caution, 1e-12), UNLIMITED_KW), needs.doubted_kw > 0
    high_kw = np.where(is_doubted, maximum_filter1d(seen_kw, PEAK_SHIFT_PTUS), seen_kw)
    high_kw = np.maximum(seen_kw + margin * np.maximum(needs.doubted_kw, seen_kw * is_doubted), high_kw)
    high_kw = np.where((needs.doubted_kw >= UNLIMITED_KW / 1000) | (caution == 1), UNLIMITED_KW, high_kw)
    room_kw = np.where(upper_kw < UNLIMITED_KW, upper_kw - np.minimum(high_kw, UNLIMITED_KW), UNLIMITED_KW)
    gap_kw = _toward_the_room(needs.cars_kw, room_kw) - room_kw
    export_gap_kw = lower_kw - np.minimum(lowest_kw, lowest_kw * (1 + min(margin, 1) * is_doubted))

    efficiency, power_kw = np.full(len(gap_kw), USUAL_EFFICIENCY), needs.storage_kw[:, 0].copy()
    floor_kwh = reserve_kwh(gap_kw, needs.storage_kwh[:, 0].copy(), power_kw, power_kw, efficiency, efficiency)
    refill_kw = np.maximum(np.diff(floor_kwh, prepend=floor_kwh[:, :1]), 0) / (USUAL_EFFICIENCY * PTU_H)
    cars_room_kw = np.maximum(room_kw - refill_kw, 0)
    return Allowance(gap_kw, seen_kw - upper_kw, export_gap_kw, charge_kw, export_kw, cars_room_kw, nothing)


def shared_allowance(needs: Needs, limits: Limits, caution: float | None, so_far: Allowance) -> Allowance:
    """Narrows `so_far` by limits that buildings share. Batteries take part by strength, and cars by need."""
    rows = np.flatnonzero((np.isfinite(limits.lower_kw) | np.isfinite(limits.upper_kw)).any(axis=1))
    if not len(rows):
        return so_far
    own = np.array([getattr(so_far, field.name) for field in fields(so_far)])
    strength_kwh, cars_kw = needs.strength_kwh[:, 0].copy(), needs.cars_kw.copy()
    for some in np.split(rows, range(ROWS_AT_ONCE, len(rows), ROWS_AT_ONCE)):
        weights = limits.weights if len(some) == len(limits.weights) else limits.weights[some]
        together = needs.behind(weights)
        whole = own_allowance(together, limits.lower_kw[some], limits.upper_kw[some], caution)
        by_limit = np.array([*(getattr(whole, field.name) for field in fields(whole)[:-1]), together.cars_kw])
        _share_out(weights.positive.rows, by_limit, strength_kwh, cars_kw, own)
    return Allowance(*own)


@compiled
def _share_out(weights: Rows, by_limit: Floats, strength_kwh: Floats, cars_kw: Floats, own: Floats) -> None:
    """`own` and `by_limit` hold the fields of `Allowance` in order, but the last of `by_limit` is all charging."""
    row_start, column, weight = weights
    for row in range(len(row_start) - 1):
        all_kwh = 0.0
        for cell in range(row_start[row], row_start[row + 1]):
            all_kwh += weight[cell] * strength_kwh[column[cell]]
        for cell in range(row_start[row], row_start[row + 1]):
            member, steps = column[cell], range(own.shape[2])
            part, usual_kw = strength_kwh[member] / max(all_kwh, 1e-9), cars_kw[member].max() + 1e-3
            for gap in range(3):
                for step in steps:
                    own[gap, member, step] = max(own[gap, member, step], part * by_limit[gap, row, step])
            for room in range(3, 5):
                for step in steps:
                    own[room, member, step] = min(own[room, member, step], part * by_limit[room, row, step])
            for step in steps:
                room_kw = by_limit[5, row, step] / weight[cell]
                others_kw = by_limit[6, row, step] / weight[cell] - cars_kw[member, step]
                if room_kw * (own[6, member, step] + usual_kw) < own[5, member, step] * (others_kw + usual_kw):
                    own[5, member, step], own[6, member, step] = room_kw, others_kw


def _toward_the_room(cars_kw: Floats, room_kw: Floats) -> Floats:
    """The same charging, in proportion to the room in the hours around it."""
    room_kw = np.clip(room_kw, 0, 10 * cars_kw.max(axis=1, keepdims=True)) + 1e-3
    around_kw, weighted = (uniform_filter1d(values, CAR_SHIFT_PTUS) for values in (cars_kw, cars_kw * room_kw))
    moved_kw = cars_kw * room_kw * around_kw / np.maximum(weighted, 1e-9)
    return moved_kw * cars_kw.sum(axis=1, keepdims=True) / np.maximum(moved_kw.sum(axis=1, keepdims=True), 1e-9)


@compiled
def reserve_kwh(
    gap_kw: Floats,
    capacity_kwh: Floats,
    charge_kw: Floats,
    discharge_kw: Floats,
    charge_efficiency: Floats,
    discharge_efficiency: Floats,
) -> Floats:
    """The least that each store must hold at the end of each PTU to cover all later gaps, refilling where it can."""
    reserve = np.zeros(gap_kw.shape)
    for row in range(len(gap_kw)):
        for step in range(gap_kw.shape[1] - 2, -1, -1):
            power_kw = min(max(gap_kw[row, step + 1], -charge_kw[row]), discharge_kw[row])
            drawn_kw = power_kw / discharge_efficiency[row] if power_kw > 0 else power_kw * charge_efficiency[row]
            reserve[row, step] = min(max(reserve[row, step + 1] + drawn_kw * PTU_H, 0.0), capacity_kwh[row])
    return reserve


def holdable_peak_kw(needs: Needs, weight: Floats) -> Floats:
    """For each row of `needs`: the peak of weighted import to aim for."""
    courses_kw = np.ascontiguousarray((needs.firm_kw + needs.cars_kw + needs.departures_kw) * weight)
    held_kw = lowest_peak_kw(courses_kw, needs.storage_kwh[:, 0].copy(), needs.storage_kw[:, 0].copy())
    with_battery_kw, without_kw = np.quantile(held_kw, [HELD_WITH_BATTERY, HELD_WITHOUT], axis=0)
    return np.where(needs.storage_kwh[:, 0] > 0, with_battery_kw, without_kw)


@compiled
def lowest_peak_kw(courses_kw: Floats, capacity_kwh: Floats, power_kw: Floats) -> Floats:
    """(courses, buildings): the lowest peak that a full battery can aim for on each course and not run out.

    Where it is short of power rather than energy, the real peak ends higher, and aiming low does no harm.
    """
    peaks_kw = np.zeros(courses_kw.shape[:2])
    for course in range(courses_kw.shape[0]):
        for own in range(courses_kw.shape[1]):
            high_kw = courses_kw[course, own].max()
            low_kw = high_kw - 2 * power_kw[own]
            for _ in range(12):
                peak_kw, used_kwh = (low_kw + high_kw) / 2, 0.0
                for net_kw in courses_kw[course, own]:
                    gap_kw = min(max(net_kw - peak_kw, -power_kw[own]), power_kw[own])
                    drawn_kw = gap_kw / USUAL_EFFICIENCY if gap_kw > 0 else gap_kw * USUAL_EFFICIENCY
                    used_kwh = max(used_kwh + drawn_kw * PTU_H, 0.0)
                    if used_kwh > capacity_kwh[own]:
                        break
                low_kw, high_kw = (peak_kw, high_kw) if used_kwh > capacity_kwh[own] else (low_kw, peak_kw)
            peaks_kw[course, own] = high_kw
    return peaks_kw
