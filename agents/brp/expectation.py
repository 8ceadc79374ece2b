"""What a BRP expects its buildings to do, given what they planned and how they have left their plans before.

Buildings that react keep reserves that a plan does not show, and move their power to the hours that turn out cheapest.
"""

import numpy as np
from scipy.ndimage import uniform_filter1d

from agents.arrays import Bools, Floats

LIKE_DAYS = 8
LEAST_DAYS = 3
BLUR_PTUS = 13
"""The published prices move planned power by about this window."""


def _pulls_kw(planned_kw: Floats, metered_before_kw: Floats) -> Floats:
    """(2, quarters): from the plan toward a blurred one, and toward the usual meter."""
    usual_kw = np.median(metered_before_kw, axis=0) if len(metered_before_kw) else planned_kw
    return np.array([uniform_filter1d(planned_kw, BLUR_PTUS), usual_kw]) - planned_kw


def expected_departure_kw(
    planned_kw: Floats, is_working: bool, past_planned_kw: Floats, past_metered_kw: Floats, was_working: Bools
) -> Floats:
    """Per quarter of the clock. Both pulls get the weight that would have given the least imbalance so far."""
    days = len(was_working)
    if days < LEAST_DAYS:
        return np.zeros(len(planned_kw))

    def like_days_kw(working: bool, before: int) -> Floats:
        return past_metered_kw[:before][was_working[:before] == working][-LIKE_DAYS:]

    # A day is nominated before the one that precedes it has ended.
    pulls = np.hstack([_pulls_kw(past_planned_kw[d], like_days_kw(was_working[d], max(d - 1, 0))) for d in range(days)])
    errors_kw = (past_metered_kw - past_planned_kw).ravel()
    weights, least_kw = np.ones(len(errors_kw)), 0.05 * np.abs(errors_kw).mean() + 1e-9
    for _ in range(6):
        # Least squares, weighted again and again, tends to the least absolute error.
        products = (pulls * weights) @ pulls.T
        ridge = (0.005 * np.trace(products) + 1e-9) * np.eye(2)
        parts = np.linalg.solve(products + ridge, (pulls * weights) @ errors_kw)
        weights = 1 / np.maximum(np.abs(errors_kw - parts @ pulls), least_kw)
    return np.clip(parts, 0, 1) @ _pulls_kw(planned_kw, like_days_kw(is_working, days))
