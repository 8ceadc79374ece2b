"""Each building's bill as a supplier prints it, and what a group does for each of its members."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from agents.billing.account import LINES
from market_sim.report import charts
from market_sim.report.blocks import Block, Text, table
from market_sim.report.formats import counted, euros, number
from market_sim.report.tariffs import SPLITS
from market_sim.report.words import party_name
from market_sim.results.bills import HALF_CENT, bill_table, bills_in, member_table

Summary = Mapping[str, Any]
MOST_BILLS, MOST_OPEN, MOST_NAMED, MOST_BARS = 40, 2, 5, 24
TOTAL = "Total to pay"
_GROUP_CHARGES = {
    "contracted_capacity": "for contracted capacity",
    "peak_charge": "for its monthly peaks",
}


def bill_blocks(summary: Summary) -> list[Block]:
    """In a large run, the first of each kind of building comes before any second."""
    kinds = pd.Series({name: own["kind"] for name, own in summary["buildings"].items()})
    chosen = kinds.groupby(kinds).cumcount().sort_values(kind="stable").index[:MOST_BILLS]
    names = [name for name in kinds.index if name in chosen]
    lines = bill_table({**summary, "buildings": names})
    words = "Positive amounts are paid, and negative ones received. A rate is the mean over the run."
    if len(names) < len(kinds):
        words += f' These are {len(names)} of the {len(kinds):,} bills. The table "bills" in the exports has them all.'
    rules, folded = bills_in(summary).get("rules", {}), len(names) > MOST_OPEN
    bills = [_bill(name, lines[lines["building"] == name], rules.get(name), folded) for name in names]
    return [Text(words), *bills]


def _bill(building: str, lines: pd.DataFrame, rules: Summary | None, folded: bool) -> Block:
    rows = [
        (own["description"], _quantity(own["quantity"], own["unit"]), _rate(own), own["amount_eur"])
        for own in lines.to_dict("records")
    ]
    total_eur = lines["amount_eur"].sum()
    frame = pd.DataFrame([*rows, (TOTAL, "", "", total_eur)], columns=["Line", "Quantity", "Rate", "Amount (EUR)"])
    title = f"Bill of {building}: {number(total_eur, 2)} EUR"
    return table(frame, title, _rules_words(rules) if rules else "", decimals=2, folded=folded)


def _quantity(quantity: float, unit: str) -> str:
    return f"{number(quantity, 2 if unit == 'EUR' else None)} {unit}" if unit else ""


def _rate(line: Mapping[Any, Any]) -> str:
    rate, unit = line["eur_per_unit"], line["unit"]
    if pd.isna(rate):
        return ""
    if unit == "EUR":
        return f"{100 * rate:.4g}%"
    return f"{number(rate, 5 if unit in ('kWh', 'm3') else 2)} EUR/{unit.removesuffix('s')}"


def _rules_words(rules: Summary) -> str:
    parts = [f"A {rules['connection']} connection, {'with' if rules['netting'] else 'without'} netting"]
    parts += [f"in network category {rules['network_category']}"] * bool(rules["network_category"])
    exempt = " What its battery returns to the grid is free of tax." * rules["storage_exemption"]
    return f"{', '.join(parts)}.{exempt}"


def bills_side_by_side(lines: pd.DataFrame) -> pd.DataFrame:
    """EUR by line and run, for all buildings together. `lines` are bills with a column `run`."""
    sums = lines.pivot_table("amount_eur", "description", "run", "sum", fill_value=0.0, sort=False)
    sums = sums.loc[_in_order(lines), lines["run"].unique()]
    shown = sums[sums.abs().max(axis=1) >= HALF_CENT]
    return pd.concat([shown, sums.sum().to_frame(TOTAL).T]).rename_axis(index="Line", columns=None)


def _in_order(lines: pd.DataFrame) -> list[str]:
    position = {name: index for index, name in enumerate(LINES)}
    first = lines.drop_duplicates("description")
    place = [(position.get(line.partition(".")[0], len(position)), line) for line in first["line"]]
    return [description for _, description in sorted(zip(place, first["description"], strict=True))]


def members_answer(summary: Summary) -> str:
    """Nothing for a run without a group agreement or shared assets."""
    sentences = []
    for name, members in member_table(summary).groupby("aggregator", sort=False):
        gain_eur, losers = members["gain_eur"].sum(), members[members["worse_off"]].sort_values("gain_eur")
        named = [f"{member} by {euros(-eur)}" for member, eur in losers["gain_eur"].head(MOST_NAMED).items()]
        named += [f"and {len(losers) - MOST_NAMED:,} more"] * (len(losers) > MOST_NAMED)
        sentences += [
            f"In the group of {_group_name(str(name))}, {counted(len(members), 'member')} together "
            f"pay{'s' * (len(members) == 1)} {euros(abs(gain_eur))} {'less' if gain_eur >= 0 else 'more'} than alone.",
            f"Worse off than alone: {', '.join(named)}." if named else "No member is worse off.",
        ]
    return " ".join(sentences)


def member_blocks(summary: Summary) -> list[Block]:
    blocks: list[Block] = []
    for name, members in member_table(summary).groupby("aggregator", sort=False):
        group, title = bills_in(summary)["groups"].get(name), f"Members of {_group_name(str(name))}"
        columns = {"alone_eur": "Alone", "paid_eur": "In the group", "shared_wear_eur": "Wear of shared assets"}
        columns |= {"gain_eur": "Gain", "group_share_eur": "Share of the group's charges"}
        columns |= {"standard_error_eur": "Its standard error", "shared_asset_eur": "Paid for shared assets"}
        shown = [key for key in columns if key in ("alone_eur", "paid_eur", "gain_eur") or members[key].any()]
        frame = members[shown].rename(columns=columns).rename_axis("Member")
        frame.insert(shown.index("gain_eur") + 1, "Worse off", members["worse_off"])
        note = (
            "Alone, a member has the same meter readings, a contract of its own and no part in shared assets. "
            "In the group, it pays its whole bill, with its share of the charges and of those assets. Investment is "
            "left out."
        )
        blocks += [Text(_agreement_words(group))] if group else []
        if len(members) <= MOST_BARS:
            blocks.append(charts.bars(members["gain_eur"], "Gain against being alone", x="EUR", better="higher"))
        blocks.append(table(frame, f"{title} (EUR)", note, decimals=2))
    return blocks


def _agreement_words(group: Summary) -> str:
    charges_eur, orders = group["charges_eur"], group["sampled_orders"]
    paid = " and ".join(f"{euros(charges_eur[key])} {words}" for key, words in _GROUP_CHARGES.items())
    earned_eur = -charges_eur["capacity_limitation"]
    sentences = [
        f"The group contracts {number(group['contracted_kw'])} kW"
        + f" in category {group['category']}" * bool(group["category"])
        + f", and its highest net import is {number(group['peak_kw'])} kW.",
        f"Without VAT it pays {paid}.",
        f"It earns {euros(earned_eur)} for capacity limitation." if earned_eur >= HALF_CENT else "",
        f"The members divide that {SPLITS[group['split']]}.",
        f"The values are estimates from {orders:,} random orders of joining." if orders else "",
    ]
    return " ".join(filter(None, sentences))


def _group_name(aggregator: str) -> str:
    return "the aggregator" if party_name(aggregator, "aggregator") == "Aggregator" else aggregator
