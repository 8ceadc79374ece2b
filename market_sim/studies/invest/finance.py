"""From a price and a first year's saving to cash flows, net present value, payback and rate of return."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.optimize import brentq

_RATES_TRIED = np.concatenate([np.linspace(-0.95, 1, 40), [2, 5, 10, 100, 10_000]])
_WHOLE = 1e-9


@dataclass(frozen=True)
class Purchase:
    """All copies of one asset."""

    name: str
    price_eur: float
    life_years: float
    upkeep_share: float
    capacity_at_end: float

    def capacity_years(self, until: float) -> float:
        """The integral of its capacity over time. That falls in a straight line, and is 1 again when it is replaced."""
        lives, age = divmod(until, self.life_years)
        lost = 1 - self.capacity_at_end
        return lives * self.life_years * (1 - lost / 2) + age * (1 - lost * age / self.life_years / 2)


@dataclass(frozen=True)
class Returns:
    """A payback or a rate that does not exist is NaN."""

    investment_eur: float
    npv_eur: float
    payback_years: float
    irr: float


def cash_flows(purchases: Sequence[Purchase], saving_eur_per_year: float) -> pd.DataFrame:
    """One row a year, from the purchase in year 0 to the end of the longest life, which may be part of a year.

    The saving falls with capacity. What ends sooner is bought again, and its unused life is a credit at the end.
    """
    horizon = max((own.life_years for own in purchases), default=0.0)
    ends = np.minimum(np.arange(math.ceil(horizon - _WHOLE) + 1), horizon)
    bought_eur, saving_eur, upkeep_eur = np.zeros((3, len(ends)))
    total_eur = sum(own.price_eur for own in purchases)
    for own in purchases:
        weight = own.price_eur / total_eur if total_eur else 1 / len(purchases)
        saving_eur[1:] += saving_eur_per_year * weight * np.diff([own.capacity_years(end) for end in ends])
        upkeep_eur[1:] += own.price_eur * own.upkeep_share * np.diff(ends)
        lives = math.ceil(horizon / own.life_years - _WHOLE)
        for life in range(lives):
            bought_eur[math.ceil(life * own.life_years - _WHOLE)] += own.price_eur
        bought_eur[-1] -= own.price_eur * (lives - horizon / own.life_years)
    columns = {"years": ends, "bought_eur": bought_eur, "saving_eur": saving_eur, "upkeep_eur": upkeep_eur}
    return pd.DataFrame(columns | {"cash_eur": saving_eur - upkeep_eur - bought_eur}).rename_axis("year").reset_index()


def returns(purchases: Sequence[Purchase], saving_eur_per_year: float, discount_rate: float) -> Returns:
    if not purchases:
        return Returns(0.0, 0.0, math.nan, math.nan)
    flows = cash_flows(purchases, saving_eur_per_year)
    cash_eur = flows["cash_eur"].to_numpy()
    payback_years = _payback_years(cash_eur, flows["years"].to_numpy())
    return Returns(float(-cash_eur[0]) + 0.0, _npv_eur(discount_rate, cash_eur), payback_years, _irr(cash_eur))


def _npv_eur(rate: float, cash_eur: np.ndarray) -> float:
    """Each year's cash counts at its end."""
    return float(cash_eur @ (1 + rate) ** -np.arange(len(cash_eur), dtype=float))


def _payback_years(cash_eur: np.ndarray, years: np.ndarray) -> float:
    """Undiscounted: the moment after which the running total stays at zero or above."""
    total_eur = np.cumsum(cash_eur)
    if total_eur[-1] < 0:
        return math.nan
    if not (owing := np.flatnonzero(total_eur < 0)).size:
        return 0.0
    last = owing[-1]
    return float(years[last] - total_eur[last] / cash_eur[last + 1] * (years[last + 1] - years[last]))


def _irr(cash_eur: np.ndarray) -> float:
    """The highest rate at which the net present value falls through zero."""
    pays = np.array([_npv_eur(rate, cash_eur) > 0 for rate in _RATES_TRIED])
    if not (edges := np.flatnonzero(pays[:-1] & ~pays[1:])).size:
        return math.nan
    return float(brentq(_npv_eur, *_RATES_TRIED[edges[-1] : edges[-1] + 2], args=(cash_eur,), xtol=1e-12))
