"""What each party gains against the run without the investment, and where that comes from."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from typing import Any

import pandas as pd

SOURCES = {
    "arbitrage": "Arbitrage and energy at moving prices",
    "own_use": "Own use: tax, feed-in terms and fixed prices",
    "peak": "Peak and network charges",
    "balancing": "Balancing",
    "reserves": "Reserves",
    "dso": "Payments by the DSO",
    "gas": "Gas",
    "wear": "Wear of other batteries and cars",
    "other": "Other",
}
_CATEGORIES = {
    "arbitrage": ("day_ahead", "intraday", "local_market", "local_rebate"),
    "own_use": ("supply", "feed_in", "energy_tax"),
    "peak": ("peak_charge", "network_tariff"),
    "balancing": ("imbalance", "balancing", "supplier_compensation", "recovery"),
    "reserves": ("afrr_energy", "afrr_penalty", "fcr_capacity"),
    "dso": ("congestion", "congestion_penalty", "curtailment"),
    "gas": ("gas",),
}
SOURCE_OF = {category: source for source, categories in _CATEGORIES.items() for category in categories}
_PASSED_ON, _FLEXIBILITY = "flex_share", ("balancing", "reserves", "dso")
Detail = Mapping[str, Any]


def gains_eur(detail: Detail, baseline: Detail, bought: Collection[str]) -> pd.DataFrame:
    """By party and source. The wear of the `bought` assets is left out, as their price and life already count it."""
    return _earned_eur(detail, bought).sub(_earned_eur(baseline, bought), fill_value=0.0)


def _earned_eur(detail: Detail, bought: Collection[str]) -> pd.DataFrame:
    earned: dict[str, dict[str, float]] = {party: defaultdict(float) for party in detail["parties"]}
    for party, own in detail["parties"].items():
        for category, eur in own["by_category_eur"].items():
            if category != _PASSED_ON:
                earned[party][SOURCE_OF.get(category, "other")] += eur
    _trace_what_was_passed_on(detail, earned)
    for party, own in detail["buildings"].items():
        earned[party]["arbitrage"] -= own["at_hourly_prices_eur"]
        earned[party]["own_use"] += own["at_hourly_prices_eur"]
        earned[party]["arbitrage" if own["at_hourly_prices_eur"] else "own_use"] += own["stored_eur"]
        worn = detail["wear_eur"].get(party, {})
        earned[party]["wear"] -= sum(eur for asset, eur in worn.items() if f"{party}/{asset}" not in bought)
    return pd.DataFrame([[own[source] for source in SOURCES] for own in earned.values()], list(earned), list(SOURCES))


def _trace_what_was_passed_on(detail: Detail, earned: dict[str, dict[str, float]]) -> None:
    """A member's share of its aggregator's gains has the sources that those gains had."""
    pools = {party: {source: own[source] for source in _FLEXIBILITY} for party, own in earned.items()}
    for party, own in detail["parties"].items():
        eur = own["by_category_eur"].get(_PASSED_ON, 0.0)
        pool = pools[detail["buildings"][party]["aggregator"] if party in detail["buildings"] else party]
        total_eur = sum(pool.values())
        parts = {source: part / total_eur for source, part in pool.items()} if abs(total_eur) > 1e-6 else {"other": 1.0}
        for source, part in parts.items():
            earned[party][source] += eur * part
