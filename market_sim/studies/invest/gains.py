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
    "fixed": "Charges per connection",
    "gas": "Gas",
    "wear": "Wear of other batteries and cars",
    "other": "Other",
}
_CATEGORIES = {
    "arbitrage": ("day_ahead", "intraday", "intraday_moves", "local_market", "local_rebate"),
    "own_use": ("supply", "feed_in", "energy_tax", "vat"),
    "peak": ("peak_charge", "network_tariff", "contracted_capacity", "group_share"),
    "balancing": ("imbalance", "balancing", "supplier_compensation", "recovery"),
    "reserves": ("afrr_energy", "afrr_penalty", "afrr_capacity", "fcr_capacity"),
    "dso": ("congestion", "congestion_penalty", "curtailment", "redispatch", "capacity_limitation"),
    "fixed": ("network_fixed", "standing_charge", "tax_reduction"),
    "gas": ("gas",),
    "other": ("grid_losses",),
}
SOURCE_OF = {category: source for source, categories in _CATEGORIES.items() for category in categories}
FLEX_SHARE, SHARED_ASSET = "flex_share", "shared_asset"
"""What is passed on keeps the sources that it had."""
_POOLED = ("intraday_moves", *_CATEGORIES["balancing"], *_CATEGORIES["reserves"], "congestion", "congestion_penalty")
"""What an aggregator shares with its buildings."""
Detail = Mapping[str, Any]
Earned = dict[str, dict[str, float]]
"""By party and source."""


def earned_eur(detail: Detail, bought: Collection[str]) -> pd.DataFrame:
    """By party and source. The wear of the `bought` assets is left out, as their price and life already count it."""
    earned: Earned = {party: defaultdict(float) for party in detail["parties"]}
    for party, own in detail["parties"].items():
        for category, eur in own["by_category_eur"].items():
            if category not in (FLEX_SHARE, SHARED_ASSET):
                earned[party][SOURCE_OF.get(category, "other")] += eur
    for party, building in detail["buildings"].items():
        _split_the_bill(earned[party], building)
        worn = detail["wear_eur"].get(party, {})
        earned[party]["wear"] -= sum(eur for asset, eur in worn.items() if f"{party}/{asset}" not in bought)
    _trace_flex_shares(detail, earned)
    _pass_to_owners(detail, earned)
    return pd.DataFrame([[own[source] for source in SOURCES] for own in earned.values()], list(earned), list(SOURCES))


def over_own_contract_eur(detail: Detail, bought: Collection[str]) -> pd.Series:
    """By member of a group: its gain over a contract of its own and no shared assets, before what is bought."""
    gains = {party: own["member"]["gain_eur"] for party, own in detail["buildings"].items() if own["member"]}
    for party, worn in detail["wear_eur"].items():
        for owner, part in detail["buildings"][party]["owners"].items():
            gains[owner] += part * sum(eur for asset, eur in worn.items() if f"{party}/{asset}" in bought)
    return pd.Series(gains, dtype=float)


def _split_the_bill(earned: dict[str, float], building: Mapping[str, Any]) -> None:
    """Own use is what remains of supply, feed-in, tax and VAT once the other sources have their part."""
    vat, gas_tax_eur, hourly_eur = building["vat"], building["gas_tax_eur"], building["at_hourly_prices_eur"]
    parts_eur = {source: earned[source] * vat for source in ("peak", "fixed", "gas")}
    parts_eur["gas"] -= gas_tax_eur * (1 + vat)
    parts_eur["arbitrage"] = -hourly_eur * (1 + vat)
    for source, eur in parts_eur.items():
        earned[source] += eur
        earned["own_use"] -= eur
    earned["arbitrage" if hourly_eur else "own_use"] += building["stored_eur"]


def _trace_flex_shares(detail: Detail, earned: Earned) -> None:
    for party, own in detail["parties"].items():
        if eur := own["by_category_eur"].get(FLEX_SHARE, 0.0):
            aggregator = detail["buildings"][party]["aggregator"] if party in detail["buildings"] else party
            for source, part in _flexibility_parts(detail["parties"][aggregator]["by_category_eur"]).items():
                earned[party][source] += eur * part


def _flexibility_parts(by_category_eur: Mapping[str, float]) -> dict[str, float]:
    pool_eur: dict[str, float] = defaultdict(float)
    for category in _POOLED:
        pool_eur[SOURCE_OF[category]] += by_category_eur.get(category, 0.0)
    total_eur = sum(pool_eur.values())
    return {source: eur / total_eur for source, eur in pool_eur.items()} if abs(total_eur) > 1e-6 else {"other": 1.0}


def _pass_to_owners(detail: Detail, earned: Earned) -> None:
    for party, building in detail["buildings"].items():
        if building["owners"]:
            shared, earned[party] = earned[party], defaultdict(float)
            for owner, part in building["owners"].items():
                for source, eur in shared.items():
                    earned[owner][source] += eur * part
