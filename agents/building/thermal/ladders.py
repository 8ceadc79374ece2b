"""Takers' ladders added up by building, and a building's supply shared out along them, as compiled loops."""

import numpy as np

from agents.arrays import Floats, Ints
from agents.compiled_loops import compiled


@compiled
def add_ladders(rungs_kw: Floats, ladder_kw: Floats, rungs: Ints, column: Ints) -> None:
    """`rungs` says on which of its own rungs a taker stands, for each rung of its building."""
    for rung in range(len(rungs)):
        for carrier in range(ladder_kw.shape[1]):
            for unit in range(len(column)):
                rungs_kw[rung, carrier, column[unit]] += ladder_kw[rungs[rung], carrier, unit]


@compiled
def taken_kw(rungs_kw: Floats, ladder_kw: Floats, rungs: Ints, column: Ints, supply_kw: Floats) -> Floats:
    """Takers on the same rung share in proportion to their room on it."""
    own_kw = np.empty((ladder_kw.shape[1], len(column)))
    for carrier in range(ladder_kw.shape[1]):
        for unit in range(len(column)):
            building, above_kw = column[unit], 0.0
            for rung in range(len(rungs) - 1):
                from_kw = rungs_kw[rung, carrier, building]
                climb_kw = max(rungs_kw[rung + 1, carrier, building] - from_kw, 1e-300)
                climbed = min(max(supply_kw[carrier, building] - from_kw, 0.0), climb_kw) / climb_kw
                above_kw += (
                    ladder_kw[rungs[rung + 1], carrier, unit] - ladder_kw[rungs[rung], carrier, unit]
                ) * climbed
            own_kw[carrier, unit] = ladder_kw[rungs[0], carrier, unit] + above_kw
    return own_kw
