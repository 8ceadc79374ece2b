"""Each building's bill and each group's split: as `summary.json` holds them, and as tables."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from agents.arrays import Floats
from agents.billing.account import LINES, kind_of
from agents.billing.notes import outgrown_warning
from agents.billing.rules import BillRules
from market_sim.clearing.settlement.customers import CustomerBills
from market_sim.errors import InputError

FORMAT = 1
HALF_CENT = 0.005
BILL_COLUMNS = ["building", "line", "description", "quantity", "unit", "eur_per_unit", "amount_eur", "category"]
MEMBER_COLUMNS = [
    *("building", "aggregator", "paid_eur", "shared_wear_eur", "alone_eur", "gain_eur", "worse_off"),
    *("group_share_eur", "standard_error_eur", "shared_asset_eur"),
]
_OTHER_LINES = {
    "supply": "Electricity supplied",
    "feed_in": "Feed-in payment, less costs",
    "gas": "Gas supplied",
    "network_tariff": "Network: transport",
    "peak_charge": "Network: monthly peak",
    "flex_share": "Share in the gains from flexibility",
    "curtailment": "Compensation for curtailment",
    "shared_asset": "Result of shared assets",
}
_AMONG_MEMBERS = ("local_market", "local_rebate")
"""What no one pays or receives alone."""
_ORDER = {name: position for position, name in enumerate(LINES)}


def stored_bills(bills: CustomerBills, parties: Mapping[str, Any], wear_eur: Floats) -> dict[str, Any]:
    """`lines` holds each line's quantity and EUR. What else a building pays or receives stands with the parties."""
    by_building: dict[str, dict[str, list[float]]] = {spec.id: {} for spec in bills.specs}
    for rows, lines in bills.lines():
        for name in sorted(lines, key=lambda name: _ORDER[name.partition(".")[0]]):
            for row, (quantity, eur) in zip(rows.tolist(), lines[name].T.tolist(), strict=True):
                if abs(eur) > 1e-9 or (quantity > 1e-9 and name in ("supply", "feed_in")):
                    by_building[bills.specs[row].id][name] = [quantity, eur + 0.0]
    groups = {
        name: {
            "split": group.agreement.split,
            "category": group.rates.network.category,
            "contracted_kw": group.contracted_kw,
            "peak_kw": group.peaks.highest_kw.item(),
            "charges_eur": group.charges_eur(),
            "sampled_orders": group.agreement.shapley_orders if group.coalitions.is_sampled else None,
        }
        for name, group in bills.groups.items()
    }
    rules = {spec.id: own for spec in bills.specs if (own := _rules(spec.terms.rules))}
    members = _members(bills, parties, wear_eur)
    return {"format": FORMAT, "lines": by_building, "rules": rules, "groups": groups, "members": members}


def _rules(rules: BillRules) -> dict[str, Any] | None:
    """What followed from the connection's size, where that matters."""
    if rules.tariff.dutch_year is None and not (rules.nets_tax or rules.network.sheet):
        return None
    return {
        "connection": "small" if rules.is_small else "large",
        "netting": rules.nets,
        "storage_exemption": rules.exempts_storage,
        "network_category": rules.network.category,
    }


def outgrown_connections(bills: CustomerBills) -> list[str]:
    """A warning for buildings that were taken for small connections only because they state no size."""
    names = [
        bills.specs[row].id
        for account, rows in zip(bills.accounts, bills.rows, strict=True)
        for row in rows[account.is_outgrown].tolist()
    ]
    return [outgrown_warning(names)] if names else []


def _members(bills: CustomerBills, parties: Mapping[str, Any], wear_eur: Floats) -> dict[str, dict[str, Any]]:
    owners = {bills.specs[row].aggregator for row in bills.shared}
    saved_eur, (share_eur, error_eur) = bills.saved_by_agreement_eur(), bills.group_shares_eur()
    shared_wear_eur = wear_eur[bills.shared] @ bills.ownership
    # An owner also bears the error in its asset's share. Errors of unknown correlation add up at worst.
    error_eur = error_eur + error_eur[bills.shared] @ bills.ownership
    members = {}
    for row, spec in enumerate(bills.specs):
        if (spec.aggregator in bills.groups or spec.aggregator in owners) and not spec.owners:
            own = parties[spec.id]
            paid_eur, shared_eur = -own["net_eur"], 0.0 - own["by_category_eur"].get("shared_asset", 0.0)
            local_eur = sum(own["by_category_eur"].get(category, 0.0) for category in _AMONG_MEMBERS)
            gain_eur = float(saved_eur[row] + local_eur - shared_eur - shared_wear_eur[row])
            members[spec.id] = {
                "aggregator": spec.aggregator,
                "paid_eur": paid_eur,
                "shared_wear_eur": float(shared_wear_eur[row]),
                "alone_eur": float(paid_eur + shared_wear_eur[row] + gain_eur),
                "gain_eur": gain_eur,
                "worse_off": gain_eur < -HALF_CENT,
                "group_share_eur": float(share_eur[row]),
                "standard_error_eur": float(error_eur[row]),
                "shared_asset_eur": shared_eur,
            }
    return members


def bills_in(summary: Mapping[str, Any]) -> Mapping[str, Any]:
    """The first release stored none."""
    bills = summary.get("bills") or {"format": FORMAT, "lines": {}, "groups": {}, "members": {}}
    if bills.get("format") != FORMAT:
        raise InputError(f"this release reads bills of format {FORMAT}, but the run has format {bills.get('format')}")
    return bills


def bill_table(summary: Mapping[str, Any]) -> pd.DataFrame:
    """A building's lines add up to all that it pays less what it receives."""
    stored, rows = bills_in(summary)["lines"], []
    itemised = {kind.category for kind in LINES.values()} if stored else set()
    for building in summary["buildings"]:
        for name, (quantity, eur) in stored.get(building, {}).items():
            kind, bracket = kind_of(name), name.partition(".")[2]
            quantity = quantity if kind.unit else np.nan
            label = f"{kind.label}, bracket {bracket}" if bracket else kind.label
            rate = eur / quantity if quantity else np.nan
            rows.append((building, name, label, quantity, kind.unit, rate, eur, kind.category))
        for category, eur in summary["parties"][building]["by_category_eur"].items():
            if category not in itemised:
                label = _OTHER_LINES.get(category, category.replace("_", " ").capitalize())
                rows.append((building, category, label, np.nan, "", np.nan, -eur, category))
    return pd.DataFrame(rows, columns=BILL_COLUMNS)


def member_table(summary: Mapping[str, Any]) -> pd.DataFrame:
    rows = [{"building": name, **own} for name, own in bills_in(summary)["members"].items()]
    return pd.DataFrame(rows, columns=MEMBER_COLUMNS).set_index("building")
