"""The TSO's problem of activating reserves, and the merit order that answers it without a solver."""

import math
from collections.abc import Sequence

import numpy as np

from agents.arrays import Floats
from agents.lp import Statement, total
from agents.messages.market import LADDER_STEP_MW

TOLERANCE_MW = 1e-9


def state_activation(problem: Statement, steps: int, bids: int) -> None:
    """One minute in one direction: meet the need at least cost.

    minimise    sum(ladder_cost * ladder_mw) + sum(bid_cost * called_mw)
    subject to  sum(ladder_mw) + sum(called_mw) = need_mw,  0 <= called_mw <= bid_mw,  0 <= ladder_mw <= its step
    """
    step_mw = np.append(np.full(steps - 1, LADDER_STEP_MW), np.inf)
    ladder_mw = problem.variables("ladder_mw", steps, upper=step_mw)
    called_mw = problem.variables("called_mw", bids, upper="bid_mw")
    problem.equal(total([*ladder_mw, *called_mw]), problem.slot("need_mw"))
    problem.minimise(problem.times("ladder_cost", ladder_mw))
    problem.minimise(problem.times("bid_cost", called_mw))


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
