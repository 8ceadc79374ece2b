"""What a BRP expects its buildings to do, given what they planned and how they have left their plans before.

Buildings that react keep reserves that a plan does not show, and move their power to the hours that turn out cheapest.
"""

from itertools import product

import numpy as np
from scipy.ndimage import uniform_filter1d

from agents.arrays import Bools, Floats

LIKE_DAYS = 8
LEAST_DAYS = 2
BLUR_PTUS = 13
"""The published prices move planned power by about this window."""
_WEIGHTS = np.array(list(product(np.linspace(0, 1, 11), repeat=2)))


def _pulls_kw(planned_kw: Floats, metered_before_kw: Floats) -> Floats:
    """(2, quarters): from the plan toward a blurred one, and toward the usual meter."""
    usual_kw = np.median(metered_before_kw, axis=0) if len(metered_before_kw) else planned_kw
    return np.array([uniform_filter1d(planned_kw, BLUR_PTUS), usual_kw]) - planned_kw


def expected_departure_kw(
    planned_kw: Floats, is_working: bool, past_planned_kw: Floats, past_metered_kw: Floats, was_working: Bools
) -> Floats:
    """Per quarter of the clock. Both pulls get the weight that would have given the least imbalance so far."""

    def like_days_kw(working: bool, before: int) -> Floats:
        return past_metered_kw[:before][was_working[:before] == working][-LIKE_DAYS:]

    # A day is nominated before the one that precedes it has ended. One with no like day before it teaches nothing.
    before_kw = {day: like_days_kw(was_working[day], day - 1) for day in range(1, len(was_working))}
    days = [day for day, own_kw in before_kw.items() if len(own_kw)]
    if len(days) < LEAST_DAYS:
        return np.zeros(len(planned_kw))
    pulls_kw = np.hstack([_pulls_kw(past_planned_kw[day], before_kw[day]) for day in days])
    errors_kw = (past_metered_kw - past_planned_kw)[days].ravel()
    best = _WEIGHTS[np.abs(errors_kw - _WEIGHTS @ pulls_kw).sum(axis=1).round(6).argmin()]
    return best @ _pulls_kw(planned_kw, like_days_kw(is_working, len(was_working)))
