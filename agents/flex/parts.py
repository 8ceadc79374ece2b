"""Meeting many limits at once, by a small problem for each part of the feeder that passes one."""

from collections.abc import Callable

import numpy as np

from agents.arrays import Floats, Ints
from agents.flex.weights import Weights

SolvePart = Callable[[Weights, Ints, Ints, Ints], Floats]
"""Gets a part's weights, rows, columns and PTUs, and returns the change as (those columns, those PTUs)."""


def change_by_parts(
    weights: Weights, below_kw: Floats, above_kw: Floats, tolerance_kw: float, solve: SolvePart
) -> Floats:
    """The change per column and PTU, given each row's room. A row joins a problem once it is passed."""
    change_kw, is_passed = np.zeros((weights.width, below_kw.shape[1])), np.minimum(below_kw, above_kw) < -tolerance_kw
    if weights.is_small:
        # One problem that stays the same is compiled only once.
        if len(steps := np.flatnonzero(is_passed.any(axis=0))):
            change_kw[:, steps] = solve(weights, np.arange(len(weights)), np.arange(weights.width), steps)
        return change_kw
    is_stated, is_new = np.zeros(len(weights), dtype=bool), is_passed
    while is_new.any():
        is_stated |= is_new.any(axis=1)
        stated = np.flatnonzero(is_stated)
        chosen = weights[stated]
        for own, columns in chosen.parts():
            rows = stated[own]
            if len(steps := np.flatnonzero(is_new[rows].any(axis=0))):
                change_kw[np.ix_(columns, steps)] = solve(chosen.part(own, columns), rows, columns, steps)
        moved_kw = weights @ change_kw
        is_new = (np.minimum(below_kw + moved_kw, above_kw - moved_kw) < -tolerance_kw) & ~is_stated[:, None]
    return change_kw
