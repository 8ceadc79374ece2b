"""Reserve capacity that was sold to the TSO. Arrays of it are (`PRODUCTS`, holders, PTUs), in kW."""

import numpy as np

from agents.arrays import Floats, Ints
from agents.flex.limits import TOLERANCE_KW, UNLIMITED_KW, Limits
from agents.world.days import by_quarter
from agents.world.timeline import Timeline

PRODUCTS = ("fcr", "afrr_up", "afrr_down")
FCR, AFRR_UP, AFRR_DOWN = range(3)
FCR_HOURS = 0.25


def both_ways(capacity_kw: Floats, fcr_weight: float = 1.0, afrr_weight: float = 1.0) -> Floats:
    """Upward and downward. FCR counts in both. With hours as the weights, this is energy."""
    return fcr_weight * capacity_kw[FCR] + afrr_weight * capacity_kw[AFRR_UP:]


class SoldCapacity:
    persistent = ("days",)

    def __init__(self, timeline: Timeline, holders: int) -> None:
        self._timeline, self._holders = timeline, holders
        self.days: dict[int, Floats] = {}

    def add(self, day: int, capacity_kw: Floats) -> None:
        self.days = {other: kw for other, kw in self.days.items() if other == day - 1} | {day: capacity_kw}

    def over(self, ptus: slice) -> Floats:
        """If the span starts on a day that is sold, the days that are not yet are taken to be like the last."""
        timeline, day = self._timeline, self._timeline.day[ptus]
        if day[0] not in self.days:
            return np.zeros((len(PRODUCTS), self._holders, len(day)))
        last = max(self.days)
        capacity_kw = by_quarter(timeline, last, self.days[last])[..., timeline.quarter[ptus]]
        for own, own_kw in self.days.items():
            capacity_kw[..., day == own] = own_kw[
                ..., ptus.start + np.flatnonzero(day == own) - timeline.ptus(own).start
            ]
        return capacity_kw


def room_taken_kw(limits: Limits, capacity_kw: Floats) -> tuple[Floats, Floats]:
    """How far full activation would move each flow toward its lower bound, and toward its upper one."""
    (up_kw, down_kw), weights = both_ways(capacity_kw), limits.weights
    if not weights.is_signed:
        return weights @ up_kw, weights @ down_kw
    along, against = weights.positive, weights.negative
    return along @ up_kw + against @ down_kw, along @ down_kw + against @ up_kw


def with_room_kept(limits: Limits, capacity_kw: Floats) -> Limits:
    """The limits that are left for all else. Where the capacity does not fit, both sides get the same part of it."""
    if not capacity_kw.any():
        return limits
    below_kw, above_kw = room_taken_kw(limits, capacity_kw)
    width_kw = np.minimum(limits.upper_kw - limits.lower_kw, UNLIMITED_KW)
    part = np.clip(width_kw / np.maximum(below_kw + above_kw, TOLERANCE_KW), 0, 1)
    lower_kw = limits.lower_kw + part * below_kw
    return Limits(limits.weights, lower_kw, np.maximum(limits.upper_kw - part * above_kw, lower_kw))


def part_that_fits(limits: Limits, capacity_kw: Floats, rest_kw: Floats, block: Ints, share: float) -> Floats:
    """Per product, terminal and PTU: what fits throughout a block in a `share` of the room that `rest_kw` leaves.

    Where the rest alone passes a limit, the batteries are needed for that, and nothing fits.
    """
    if not len(weights := limits.weights):
        return np.ones(capacity_kw.shape)
    room_kw = np.array(limits.room_kw(rest_kw))
    fits = np.clip(share * room_kw / np.maximum(room_taken_kw(limits, capacity_kw), TOLERANCE_KW), 0, 1)
    fits = fits * (room_kw.min(axis=0) > -1e-3)
    up, down = (
        np.minimum(weights.positive.least_by_column(own), weights.negative.least_by_column(other))
        for own, other in (fits, fits[::-1])
    )
    is_first = np.diff(block, prepend=-1) != 0
    part = np.minimum([np.minimum(up, down), up, down], 1)
    return np.minimum.reduceat(part, np.flatnonzero(is_first), axis=-1)[..., is_first.cumsum() - 1]
