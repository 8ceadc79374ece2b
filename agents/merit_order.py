"""Reserve activation in merit order: the answer to the TSO's problem, found without a solver."""

import math
from collections.abc import Sequence

import numpy as np

from agents.arrays import Floats
from agents.messages.market import LADDER_STEP_MW

TOLERANCE_MW = 1e-9


def balance_delta_mw(imbalance_mw: Sequence[float], dead_band_mw: float) -> tuple[float, ...]:
    """The upward power that each minute's imbalance calls for. Negative is downward."""
    band = dead_band_mw
    return tuple([band - mw if mw > band else -band - mw if mw < -band else 0.0 for mw in imbalance_mw])


def marginal_price(ladder_eur_per_mwh: Floats, power_mw: float) -> float:
    """The price of the last step that this much power reaches, or NaN for no power."""
    if power_mw <= TOLERANCE_MW:
        return math.nan
    step = math.ceil((power_mw - TOLERANCE_MW) / LADDER_STEP_MW) - 1
    return ladder_eur_per_mwh.item(min(step, len(ladder_eur_per_mwh) - 1))


def called_shares(need_mw: Floats, ladder_cost: Floats, bid_mw: Floats, bid_cost: Floats) -> Floats:
    """The share of each bid (rows) that is called in each minute (columns), in one direction.

    Costs are the TSO's: the price upward, and minus the price downward. A bid goes before a step of the ladder at the
    same cost, and equal bids share pro rata. A bid of no size is called in full once the need reaches its place.
    """
    cheaper_steps = ladder_cost.searchsorted(bid_cost)
    ahead_mw = np.where(cheaper_steps < len(ladder_cost), cheaper_steps * LADDER_STEP_MW, np.inf)
    ahead_mw += (bid_cost < bid_cost[:, None]) @ bid_mw
    tied_mw = np.maximum((bid_cost == bid_cost[:, None]) @ bid_mw, TOLERANCE_MW)
    left_mw = need_mw - ahead_mw[:, None]
    return np.minimum(left_mw / tied_mw[:, None], 1.0, where=left_mw > TOLERANCE_MW, out=np.zeros(left_mw.shape))
