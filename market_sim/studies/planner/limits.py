"""The limits that buildings share: their aggregator's, and the feeder's if the DSO holds them."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from agents.arrays import Floats
from agents.dso.agent import Dso
from market_sim.studies.planner.period import Period


@dataclass(frozen=True)
class PricedLimit:
    """lower <= weights @ the buildings' net power <= upper, or else at a price."""

    weights: Floats
    lower_kw: float
    upper_kw: float
    beyond_eur_per_mwh: float


def shared_limits(period: Period) -> list[PricedLimit]:
    owners = np.array([spec.aggregator for spec in period.specs])
    limits = [
        PricedLimit((owners == own.id).astype(float), -own.limit_kw, own.limit_kw, own.limit_eur_per_mwh)
        for own in period.scenario.aggregators
        if own.limit_kw is not None and own.id in owners
    ]
    dso = period.model.population.dso
    return limits + (_feeder_limits(dso) if dso.sends_orders or dso.acts_in_real_time else [])


def places(period: Period, limits: list[PricedLimit]) -> list[Hashable]:
    """For each building, a value that it shares with those that every limit counts alike."""
    return [tuple(limit.weights[index] for limit in limits) for index in range(len(period.specs))]


def _feeder_limits(dso: Dso) -> list[PricedLimit]:
    rows = zip(dso.limits.weights, dso.limits.lower_kw.tolist(), dso.limits.upper_kw.tolist(), strict=True)
    return [PricedLimit(*row, dso.settings.max_eur_per_mwh) for row in rows]
