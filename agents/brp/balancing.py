"""Passive balancing: how far a party leaves its position on purpose."""

import numpy as np

from agents.arrays import Floats
from agents.messages.market import ImbalanceSignal
from agents.parties import Balancing


def price_thresholds(rule: Balancing, signal: ImbalanceSignal) -> tuple[float, float]:
    """No step with an upward price above the first, or a downward price below the second, can be worth taking."""
    if rule.balancing in ("minimise", "peak_shaving"):
        return np.inf, -np.inf
    prices = (signal.shortage_eur_per_mwh, signal.surplus_eur_per_mwh)
    return max(prices) - rule.margin_eur_per_mwh, min(prices) + rule.margin_eur_per_mwh


def deviation_kw(
    rule: Balancing,
    signal: ImbalanceSignal,
    surplus_kw: float,
    up: tuple[Floats, Floats],
    down: tuple[Floats, Floats],
) -> float:
    """How much more to consume, given the imbalance it is heading for and each direction's (kW, EUR/MWh) steps.

    Up to zero imbalance a move settles at the price of the side it is on, and beyond that at the other side's.
    """
    if rule.balancing in ("minimise", "peak_shaving"):
        return float(np.clip(surplus_kw, -up[0].sum(), down[0].sum()))
    shortage, surplus, margin = signal.shortage_eur_per_mwh, signal.surplus_eur_per_mwh, rule.margin_eur_per_mwh
    less_kw = min(max(-surplus_kw, 0), float(up[0] @ (up[1] < shortage - margin)))
    more_kw = min(max(surplus_kw, 0), float(down[0] @ (down[1] > surplus + margin)))
    if rule.balancing == "two_way":
        less_kw = max(less_kw, float(up[0] @ (up[1] < surplus - margin)))
        more_kw = max(more_kw, float(down[0] @ (down[1] > shortage + margin)))
    return more_kw - less_kw
