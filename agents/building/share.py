"""A building's share of the grid, as numbers for its problem."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from agents.flex.limits import TOLERANCE_KW, UNLIMITED_KW
from agents.lp import Solution
from agents.messages.planning import PlanRequest
from agents.world.timeline import PTU_H

FOR_OTHERS = 0.5
"""Of the price for passing a share: what it costs not to take in the export of others. At the full price, a battery
would empty itself beyond its share to make room, since its losses let it take in more than it gave."""
NO_SHARE: dict[str, ArrayLike] = {
    "share_lower_kw": -UNLIMITED_KW,
    "share_upper_kw": UNLIMITED_KW,
    "most_below_share_kw": UNLIMITED_KW,
    "most_above_share_kw": UNLIMITED_KW,
    "below_share_eur_per_kwh": 1.0,
    "above_share_eur_per_kwh": 1.0,
}


def share_slots(request: PlanRequest) -> dict[str, ArrayLike]:
    lower_kw = -UNLIMITED_KW if request.lower_kw is None else request.lower_kw
    upper_kw = UNLIMITED_KW if request.upper_kw is None else request.upper_kw
    eur_per_kwh, standing_kw = request.outside_eur_per_mwh / 1000, request.standing_kw
    slots = NO_SHARE | {"share_lower_kw": lower_kw, "share_upper_kw": upper_kw}
    slots["below_share_eur_per_kwh"] = slots["above_share_eur_per_kwh"] = eur_per_kwh
    if standing_kw is not None:
        slots["most_below_share_kw"] = np.maximum(lower_kw - standing_kw + TOLERANCE_KW, 0)
        slots["most_above_share_kw"] = np.maximum(standing_kw - upper_kw + TOLERANCE_KW, 0)
        slots["below_share_eur_per_kwh"] = np.where(standing_kw < -TOLERANCE_KW, eur_per_kwh, FOR_OTHERS * eur_per_kwh)
    return slots


def outside_share_eur(solution: Solution, numbers: Mapping[str, ArrayLike]) -> float:
    """The part of the objective that only steers, and is never paid."""
    eur_per_h = 0.0
    for side in ("below", "above"):
        eur_per_h += float(np.multiply(solution[f"{side}_share_kw"], numbers[f"{side}_share_eur_per_kwh"]).sum())
    return eur_per_h * PTU_H
