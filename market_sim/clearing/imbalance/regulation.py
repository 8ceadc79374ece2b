"""TenneT's rules for the regulation state and the imbalance prices of a PTU."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from agents.tso.activation import TOLERANCE_MW


class Settled(NamedTuple):
    """A PTU's state and its prices in EUR/MWh. `up` and `down` are NaN where nothing was activated."""

    state: int
    shortage: float
    surplus: float
    up: float
    down: float


def regulation_state(balance_delta_mw: Sequence[float], upward: bool, downward: bool) -> int:
    """The state, from the directions in which reserves were activated and the course of the balance delta."""
    if not (upward and downward):
        return int(upward) - int(downward)
    changes = [after - before for before, after in pairwise(balance_delta_mw)]
    rises, falls = max(changes) > TOLERANCE_MW, min(changes) < -TOLERANCE_MW
    if rises or falls:
        return 2 if rises and falls else 1 if rises else -1
    # A constant delta meets the rule for both 1 and -1, so the larger direction decides.
    return 1 if balance_delta_mw[0] >= 0 else -1


def imbalance_prices(state: int, up: float, down: float, mid: float, incentive: float = 0.0) -> tuple[float, float]:
    """The shortage and the surplus price."""
    if state == 2:
        shortage, surplus = max(up, mid), min(down, mid)
    else:
        shortage = surplus = up if state == 1 else down if state == -1 else mid
    return shortage + incentive, surplus - incentive


def settle(balance_delta_mw: Sequence[float], up: float, down: float, mid: float, incentive: float = 0.0) -> Settled:
    state = regulation_state(balance_delta_mw, not math.isnan(up), not math.isnan(down))
    return Settled(state, *imbalance_prices(state, up, down, mid, incentive), up, down)
