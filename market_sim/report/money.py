"""Who pays whom, from a run's summary."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from market_sim.report import charts
from market_sim.report.blocks import Block, table
from market_sim.report.words import ROLES, party_name

MOST_BARS = 16
_PLURALS = {"building": "buildings", "aggregator": "aggregators", "brp": "BRPs"}
_CATEGORY_NAMES = {
    "day_ahead": "Day-ahead",
    "feed_in": "Feed-in",
    "vat": "VAT",
    "afrr_capacity": "aFRR capacity",
    "afrr_energy": "aFRR energy",
    "afrr_penalty": "aFRR penalty",
    "fcr_capacity": "FCR capacity",
    "flex_share": "Shared gains",
}
_COLUMNS = {
    "Energy": ("day_ahead", "intraday", "supply", "feed_in", "gas", "supplier_compensation", "standing_charge"),
    "Imbalance": ("imbalance",),
    "Tax and grid": (
        *("energy_tax", "tax_reduction", "vat", "network_tariff", "network_fixed", "contracted_capacity"),
        *("peak_charge", "group_share", "grid_losses"),
    ),
    "Flexibility": (
        *("balancing", "afrr_energy", "afrr_penalty", "fcr_capacity", "congestion", "congestion_penalty"),
        *("curtailment", "local_market", "local_rebate", "flex_share", "recovery"),
        *("capacity_limitation", "shared_asset", "intraday_moves", "redispatch", "afrr_capacity"),
    ),
}
COLUMN_OF = {category: column for column, categories in _COLUMNS.items() for category in categories}
_HALF_CENT = 0.005


def by_party(summary: Mapping[str, Any]) -> pd.DataFrame:
    """EUR received less paid. The copies of a building are one row, and outsiders without dealings have none."""
    rows: dict[tuple[str, str], dict[str, Any]] = {}
    for party, own in summary["parties"].items():
        if own["role"] == "external" and not own["by_category_eur"]:
            continue
        name = summary["buildings"][party]["kind"] if own["role"] == "building" else party_name(party, own["role"])
        start = {"Party": name, "Role": ROLES.get(own["role"], "Outside"), "Count": 0}
        row = rows.setdefault((name, own["role"]), start | dict.fromkeys([*_COLUMNS, "Net"], 0.0))
        for category, eur in own["by_category_eur"].items():
            row[COLUMN_OF[category]] += eur
        row["Count"] += 1
        row["Net"] += own["net_eur"]
    return pd.DataFrame(list(rows.values()))


def flows(summary: Mapping[str, Any]) -> pd.Series:
    """Per category, the net amount that passes between the roles, largest first."""
    net: dict[str, dict[str, float]] = {}
    for party, own in summary["parties"].items():
        side = _PLURALS.get(own["role"]) or party_name(party, own["role"])
        side = side if side.isupper() or side == "BRPs" else side.lower()
        for category, eur in own["by_category_eur"].items():
            sides = net.setdefault(category, {})
            sides[side] = sides.get(side, 0.0) + eur
    amounts = {}
    for category, sides in net.items():
        payers, payees = ([side for side, eur in sides.items() if sign * eur > _HALF_CENT] for sign in (-1, 1))
        if payers and payees:
            label = f"{_named(category)}\n{', '.join(payers)} \N{RIGHTWARDS ARROW} {', '.join(payees)}"
            amounts[label] = sum(sides[side] for side in payees)
    return pd.Series(amounts, dtype=float).sort_values(ascending=False)


def flows_of_the_feeder(summary: Mapping[str, Any]) -> pd.Series:
    """Per category, what buildings, aggregators and BRPs together receive less pay. The sum is minus `cost_eur`."""
    parties = [own["by_category_eur"] for own in summary["parties"].values() if own["role"] in _PLURALS]
    net_eur = pd.DataFrame(parties).sum().rename(_named)
    return pd.concat([net_eur, pd.Series({"Battery wear": -summary["kpis"]["wear_eur"]})])


def _named(category: str) -> str:
    return _CATEGORY_NAMES.get(category, category.replace("_", " ").capitalize())


def money_blocks(summary: Mapping[str, Any]) -> list[Block]:
    parties = by_party(summary)
    labels = [f"{name} ({count:,})" if count > 1 else name for name, count in parties[["Party", "Count"]].to_numpy()]
    net = pd.Series(parties["Net"].to_numpy(), labels)
    largest = net.abs().rank(method="first", ascending=False).to_numpy() <= MOST_BARS
    note = "" if largest.all() else f"The {MOST_BARS} largest amounts. The table has the others."
    explained = (
        "Energy is day-ahead and intraday trade, supply, feed-in and gas. "
        "Tax and grid is energy tax, VAT, network charges and losses. "
        "Flexibility is congestion, reserves, the local market, shared assets, and the gains that are passed on."
    )
    return [
        charts.bars(
            net[largest], "Money per party", x="EUR received (+) or paid (-)", better="higher", note=note, wide=False
        ),
        charts.bars(flows(summary), "Money flows, net per category", x="EUR", wide=False),
        table(parties, "EUR received (+) or paid (-)", explained, decimals=2),
    ]
