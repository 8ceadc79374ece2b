"""The recovery: energy that a building takes back, or gives back, after a move that it was asked for."""

import numpy as np

from agents.arrays import Floats
from agents.compiled_loops import compiled


@compiled
def recovery_kw(shifted_kw: Floats, unasked_kw: Floats, outstanding_kw: Floats) -> tuple[Floats, Floats]:
    """Returns the recovery, as (PTUs, buildings), and what is outstanding after the last PTU, in kW for one PTU.

    A departure from the plan counts as recovery as far as it undoes earlier moves. What is outstanding at the end is
    at most what was moved in the day's second half, since the noon plan has traded the rest.
    """
    recovered_kw, left_kw = np.zeros(shifted_kw.shape), outstanding_kw.copy()
    for own in range(shifted_kw.shape[1]):
        for step in range(len(shifted_kw)):
            recovered_kw[step, own] = min(max(unasked_kw[step, own], min(-left_kw[own], 0.0)), max(-left_kw[own], 0.0))
            left_kw[own] += recovered_kw[step, own] + shifted_kw[step, own]
        since_noon_kw = shifted_kw[len(shifted_kw) // 2 :, own].sum()
        left_kw[own] = min(max(left_kw[own], min(since_noon_kw, 0.0)), max(since_noon_kw, 0.0))
    return recovered_kw, left_kw
