"""Panel areas that make production follow demand, by bounded least squares (Jansen 2024, section 3.2)."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.optimize import lsq_linear

from agents.arrays import Bools, Floats
from agents.assets.base import Environment, Placed
from agents.assets.electric.pv import Pv, PvSystems
from agents.world.weather import Weather
from market_sim.scenario.sizing import SizingSettings

EQUALITY_WEIGHT = 1e4
"""How much more the roof's area counts than the fit. What is left of the error is scaled away."""


@dataclass(frozen=True)
class Surfaces:
    """The facades, then the planes that share the flat roof."""

    ids: list[str]
    on_roof: Bools
    most_m2: Floats
    roof_m2: float
    kw_per_m2: Floats
    """(surfaces, PTUs)"""

    @classmethod
    def of(cls, settings: SizingSettings, weather: Weather, environment: Environment) -> "Surfaces":
        roof = settings.roof_planes if settings.roof_m2 else []
        planes, pv = [*settings.facades, *roof], settings.pv
        square_metres = [
            Pv(peak_kw=pv.peak_kw_per_m2, tilt_deg=plane.tilt_deg, azimuth_deg=plane.azimuth_deg, losses=pv.losses)
            for plane in planes
        ]
        systems = PvSystems([Placed(asset, 0, "", True) for asset in square_metres], environment)
        return cls(
            ids=[plane.id for plane in planes],
            on_roof=np.arange(len(planes)) >= len(settings.facades),
            most_m2=np.array([facade.area_m2 for facade in settings.facades] + [settings.roof_m2] * len(roof), float),
            roof_m2=settings.roof_m2,
            kw_per_m2=systems.available_kw(weather),
        )


def facades_first(surfaces: Surfaces, demand_kw: Floats, ptus: slice = slice(None)) -> Floats:
    """Fits the facades to the demand, then divides the whole roof to fit what is left."""
    demand_kw = demand_kw[ptus]
    facades_m2 = _fit(surfaces, ~surfaces.on_roof, demand_kw, ptus)
    return facades_m2 + _fit(surfaces, surfaces.on_roof, demand_kw - facades_m2 @ surfaces.kw_per_m2[:, ptus], ptus)


def all_at_once(surfaces: Surfaces, demand_kw: Floats) -> Floats:
    """Fits facades and roof together. The roof is still filled."""
    return _fit(surfaces, np.ones_like(surfaces.on_roof), demand_kw, slice(None))


def weighted(areas_m2: Mapping[str, Floats], hours: Mapping[str, int]) -> Floats:
    """The mean of each kind of day's areas, weighted by the daylight hours of that kind."""
    return np.average([areas_m2[kind] for kind in areas_m2], axis=0, weights=[hours[kind] for kind in areas_m2])


def _fit(surfaces: Surfaces, chosen: Bools, demand_kw: Floats, ptus: slice) -> Floats:
    """min |C x - d|^2 with 0 <= x <= most, and the roof's planes adding up to its area."""
    areas_m2, free = np.zeros(len(chosen)), chosen & (surfaces.most_m2 > 0)
    if not free.any():
        return areas_m2
    # In fractions of each surface, and reduced to a square system, so that one tolerance suits any building.
    most_m2, on_roof = surfaces.most_m2[free], surfaces.on_roof[free]
    basis, square = np.linalg.qr(surfaces.kw_per_m2[free, ptus].T * most_m2)
    scale = np.linalg.norm(square) or 1.0
    target = basis.T @ demand_kw / scale
    weight = EQUALITY_WEIGHT * max(1.0, float(np.linalg.norm(target))) * on_roof.any()
    rows, target = np.vstack([square / scale, weight * on_roof]), np.append(target, weight)
    fractions = lsq_linear(rows, target, bounds=(0, 1), method="bvls", tol=1e-14, max_iter=1000).x.clip(0, 1)
    if on_roof.any():
        fractions[on_roof] /= fractions[on_roof].sum()
    areas_m2[free] = fractions * most_m2
    return areas_m2
