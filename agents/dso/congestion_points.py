"""The feeder's limits as congestion points: linear bounds on the power at its buses, by LinDistFlow."""

import numpy as np

from agents.arrays import Floats
from agents.flex.limits import Limits
from grids import Connections, Feeder, GridLimits, GridRules


def congestion_points(
    feeder: Feeder, rules: GridRules, margin: float, connection_kw: Floats
) -> tuple[tuple[str, ...], Limits]:
    """The names and bounds of each limit that the connections per bus could reach.

    A voltage limit is weighted in kW at the bus that moves it most.
    """
    loaded = np.flatnonzero(connection_kw > 0)
    limits = GridLimits(feeder, rules, margin, Connections.at(loaded))
    rows = limits.rows(limits.within_reach(connection_kw[loaded]), connection_kw[loaded])
    weights = np.zeros((len(rows.names), len(feeder.buses)))
    weights[:, loaded] = rows.weights.toarray()
    # Loads pull a line in a loop both ways. Agents count on weights of one sign, so each way is a limit of its own.
    back = np.flatnonzero((weights < 0).any(axis=1))
    names = (*rows.names, *(f"{rows.names[row]}, backward" for row in back))
    weights = np.maximum(np.vstack([weights, -weights[back]]), 0)
    lower_kw, upper_kw = np.append(rows.lower_kw, -rows.upper_kw[back]), np.append(rows.upper_kw, -rows.lower_kw[back])
    counted = (weights > 0).sum(axis=1)
    order = np.argsort(counted, kind="stable")[np.count_nonzero(counted == 0) :]
    return tuple(names[row] for row in order), Limits(weights[order], lower_kw[order], upper_kw[order])
