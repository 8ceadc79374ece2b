"""The limits that buildings share: their aggregator's, and the feeder's if the DSO holds them."""

from collections.abc import Hashable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from agents.arrays import Floats
from agents.dso.agent import Dso
from market_sim.studies.planner.period import Period


@dataclass(frozen=True)
class PricedLimit:
    """lower <= weights @ the terminals' power <= upper, or else at a price."""

    weights: Floats
    lower_kw: Floats | float
    upper_kw: Floats | float
    """One number, or one for each step of the period."""
    beyond_eur_per_mwh: float


def shared_limits(period: Period) -> list[PricedLimit]:
    owners = np.array([spec.aggregator for spec in period.specs])[period.terminals.building]
    limits = []
    for own in period.model.population.aggregators:
        if own.settings.rights.is_limited:
            import_kw, export_kw = period.lowest_per_step(own.limits.schedule.real_kw(period.timeline.run))
            weights = (owners == own.id).astype(float)
            limits.append(PricedLimit(weights, -export_kw, import_kw, own.settings.limit_eur_per_mwh))
    dso = period.model.population.dso
    return limits + (_feeder_limits(dso) if dso.sends_orders or dso.acts_in_real_time else [])


def places(period: Period, limits: list[PricedLimit]) -> list[Hashable]:
    """For each building, a value that it shares with those that every limit counts alike."""
    return [tuple(limit.weights[slice(*own)].tobytes() for limit in limits) for own in pairwise(period.terminals.first)]


def _feeder_limits(dso: Dso) -> list[PricedLimit]:
    limits = dso.congestion_points.in_full()
    rows = zip(limits.weights.matrix.toarray(), limits.lower_kw.tolist(), limits.upper_kw.tolist(), strict=True)
    return [PricedLimit(*row, dso.settings.max_eur_per_mwh) for row in rows]
