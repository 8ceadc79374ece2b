"""The feeder's limits as congestion points: linear bounds on the power at its buses, by LinDistFlow."""

from dataclasses import dataclass

import numpy as np

from agents.arrays import Floats
from agents.flex.limits import Limits
from grids import Feeder, LinDistFlow


@dataclass(frozen=True)
class GridRules:
    min_voltage_pu: float
    max_voltage_pu: float
    power_factor: float
    background_load: float


def congestion_points(
    feeder: Feeder, rules: GridRules, margin: float, connection_kw: Floats
) -> tuple[tuple[str, ...], Limits]:
    """The names and bounds of each limit that the connections per bus could reach.

    A voltage limit is weighted in kW at the bus that moves it most.
    """
    flow, usable = LinDistFlow(feeder), 1 - margin
    kvar_per_kw = np.tan(np.arccos(rules.power_factor))
    other_kw, other_kvar = rules.background_load * feeder.nominal_kw, rules.background_load * feeder.nominal_kvar
    unlimited = np.full(len(feeder.buses), np.inf)

    rating_kva, through_kw = feeder.ratings_kva * usable, flow.downstream @ other_kw
    through_kva = np.hypot(through_kw, flow.downstream @ other_kvar)
    resting = flow.no_load_voltage_pu**2
    sag = flow.voltage_drop_per_kw @ other_kw + flow.voltage_drop_per_kvar @ other_kvar
    importing = flow.voltage_drop_per_kw + kvar_per_kw * flow.voltage_drop_per_kvar

    weights = np.vstack([flow.downstream, importing, flow.voltage_drop_per_kw]) * (connection_kw > 0)
    most_rise, most_drop = rules.max_voltage_pu**2 - resting, resting - rules.min_voltage_pu**2
    lower = np.concatenate([-rating_kva - through_kw, -unlimited, -most_rise * usable - sag])
    upper = np.concatenate([(rating_kva - through_kva) * rules.power_factor, most_drop * usable - sag, unlimited])
    names = [
        *(branch.id for branch in feeder.branches),
        *(f"undervoltage at {bus}" for bus in feeder.buses),
        *(f"overvoltage at {bus}" for bus in feeder.buses),
    ]

    reach, scale = weights @ connection_kw, weights.max(axis=1)
    rows = np.flatnonzero((scale > 0) & ((reach > upper) | (-reach < lower)))
    rows = rows[np.argsort((weights[rows] > 0).sum(axis=1), kind="stable")]
    bounds = Limits(weights[rows] / scale[rows, None], lower[rows] / scale[rows], upper[rows] / scale[rows])
    return tuple(names[row] for row in rows), bounds
