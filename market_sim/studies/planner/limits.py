"""The limits that buildings share: their aggregator's, and the feeder's if the DSO holds them."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from agents.arrays import Floats
from agents.dso.congestion_points import GridRules, congestion_points
from market_sim.studies.planner.period import Period

_PASSIVE_DSO = ("none", "time_of_use")


@dataclass(frozen=True)
class Limit:
    """lower <= weights @ the buildings' net power <= upper, or else at a price."""

    weights: Floats
    lower_kw: float
    upper_kw: float
    beyond_eur_per_mwh: float


def shared_limits(period: Period) -> list[Limit]:
    owners = np.array([spec.aggregator for spec in period.specs])
    limits = [
        Limit((owners == own.id).astype(float), -own.limit_kw, own.limit_kw, own.limit_eur_per_mwh)
        for own in period.scenario.aggregators
        if own.limit_kw is not None and own.id in owners
    ]
    dso = period.scenario.dso
    return limits + (_feeder_limits(period) if dso.curtail or dso.congestion not in _PASSIVE_DSO else [])


def places(period: Period, limits: list[Limit]) -> list[Hashable]:
    """For each building, a value that it shares with those that every limit counts alike."""
    return [tuple(limit.weights[index] for limit in limits) for index in range(len(period.specs))]


def _feeder_limits(period: Period) -> list[Limit]:
    population, grid, dso = period.model.population, period.scenario.grid, period.scenario.dso
    rules = GridRules(grid.min_voltage_pu, grid.max_voltage_pu, grid.power_factor, grid.background_load)
    connected_kw = np.bincount(
        population.bus_of_building, population.connection_kw, len(population.feeder.buses)
    ).astype(float)
    _, bounds = congestion_points(population.feeder, rules, dso.margin, connected_kw)
    return [
        Limit(weights[population.bus_of_building], float(lower_kw), float(upper_kw), dso.max_eur_per_mwh)
        for weights, lower_kw, upper_kw in zip(bounds.weights, bounds.lower_kw, bounds.upper_kw, strict=True)
    ]
