"""Tunes the modelled country to a wanted share of regulation state 2."""

import numpy as np
from scipy.optimize import brentq

from agents.messages.market import MINUTES_PER_PTU
from market_sim.clearing.imbalance.background import modelled_imbalance_mw
from market_sim.clearing.settings import MarketSettings
from market_sim.errors import InputError

SAMPLE_PTUS = 120 * 96
SLOW_PER_BAND = 0.6
"""The lasting imbalance narrows this much as fast as the dead band, which keeps the activated power about level."""
WIDEST = 20.0


def with_state_2_share(settings: MarketSettings) -> MarketSettings:
    """Scales the dead band and the lasting imbalance, so that the passing part turns the balance delta more often.

    The scale is found on a fixed sample, so it does not depend on the run's seed or days.
    """
    country = settings.country
    if country.state_2_share is None:
        return settings
    minutes = np.arange(SAMPLE_PTUS) * MINUTES_PER_PTU
    whole_mw = modelled_imbalance_mw(country, 0, minutes)
    rest_mw = modelled_imbalance_mw(country.model_copy(update={"imbalance_slow_mw": 0.0}), 0, minutes)

    def slow_part(scale: float) -> float:
        return 1 - SLOW_PER_BAND * (1 - scale)

    def share(scale: float) -> float:
        imbalance_mw, band_mw = rest_mw + (whole_mw - rest_mw) * slow_part(scale), settings.dead_band_mw * scale
        delta_mw = np.clip(imbalance_mw, -band_mw, band_mw) - imbalance_mw
        both_ways = [(own.max(axis=1) > 0) & (own.min(axis=1) < 0) for own in (delta_mw, np.diff(delta_mw))]
        return float(np.mean(both_ways[0] & both_ways[1]))

    if not share(WIDEST) <= country.state_2_share <= share(0):
        raise InputError(
            f"market.country.state_2_share is {country.state_2_share:g}, but this country's imbalance only gives "
            f"shares from {share(WIDEST):.3f} to {share(0):.3f}"
        )
    scale = brentq(lambda scale: share(scale) - country.state_2_share, 0, WIDEST, xtol=1e-3)
    tuned = country.model_copy(update={"imbalance_slow_mw": country.imbalance_slow_mw * slow_part(scale)})
    return settings.model_copy(update={"dead_band_mw": settings.dead_band_mw * scale, "country": tuned})
