"""Tariffs and grid contracts in words, from a stored scenario. The first release stored fewer keys."""

from collections.abc import Mapping
from typing import Any

from agents.billing.taxes import dutch_years, published_rates

Stored = Mapping[str, Any]
SPLITS = {
    "use": "by imported energy",
    "peak": "by their part in the group's peaks",
    "ownership": "as each would pay alone, with the gain for the owners of shared assets",
    "shapley": "by Shapley value",
}
_KINDS = {"dynamic": "The day-ahead price", "fixed": "A fixed price", "day_night": "Day and night prices"}
_SUPPLY = {
    "price_eur_per_mwh": "energy {} EUR/MWh",
    "night_eur_per_mwh": "at night {} EUR/MWh",
    "supplier_margin_eur_per_mwh": "supplier's margin {} EUR/MWh",
    "fixed_eur_per_month": "standing charge {} EUR a month",
    "energy_tax_eur_per_mwh": "energy tax {} EUR/MWh",
    "feed_in_fee_eur_per_mwh": "feed-in fee {} EUR/MWh",
    "peak_eur_per_kw_month": "peak charge {} EUR/kW a month",
    "gas_eur_per_mwh": "gas {} EUR/MWh",
}
_NETWORK = {
    "fixed_eur_per_year": "fixed {} EUR a year",
    "connection_eur_per_year": "connection {} EUR a year",
    "contracted_kw": "{} kW contracted",
    "contracted_eur_per_kw_year": "contracted capacity {} EUR/kW a year",
    "peak_eur_per_kw_month": "peak charge {} EUR/kW a month",
    "eur_per_mwh": "transport {} EUR/MWh",
    "low_eur_per_mwh": "in low hours {} EUR/MWh",
    "group_surcharge_eur_per_kw_month": "group surcharge {} EUR/kW a month",
}
_CONTRACTS = {"limitation": "capacity limitation", "non_firm": "non-firm right", "time_block": "time-block right"}


def tariff_words(tariff: Stored) -> str:
    fixed = tariff["feed_in_eur_per_mwh"]
    paid = f"{tariff['feed_in_fraction']:.0%} of the energy price" if fixed is None else f"{fixed:,g} EUR/MWh"
    parts = [
        _KINDS.get(tariff["type"], "A price for each hour"),
        *(words.format(f"{tariff[key]:,g}") for key, words in _SUPPLY.items() if tariff.get(key)),
        *["feed-in costs by band"] * bool(tariff.get("feed_in_bands")),
        f"exports earn {paid}",
    ]
    vat = f"VAT of {100 * tariff['vat']:g}% comes on top." if tariff.get("vat") else ""
    return " ".join(filter(None, ["; ".join(parts) + ".", _taxes(tariff), _network(tariff.get("network", {})), vat]))


def _taxes(tariff: Stored) -> str:
    year, netting, sentences = dutch_years().get(tariff.get("dutch_year", 0)), tariff.get("netting"), []
    if year is not None:
        rules = f"{'proposed ' * year.is_proposed}Dutch rules of {tariff['dutch_year']}"
        sentences += [f"Tax and netting follow the {rules}, from {year.source}.", *year.notes]
    own = ["tax brackets"] * bool(tariff.get("tax_brackets")) + ["gas tax"] * bool(tariff.get("gas_tax_brackets"))
    if (eur := tariff.get("tax_reduction_eur_per_year")) is not None:
        own.append(f"a tax reduction of {eur:,g} EUR a year")
    if (fraction := tariff.get("minimum_feed_in_fraction")) is not None:
        own.append(f"a minimum feed-in payment of {fraction:.0%}")
    own += ["netting" if netting else "no netting"] * (netting is not None)
    return " ".join([*sentences, *[f"The scenario itself sets {', '.join(own)}."] * bool(own)])


def _network(network: Stored) -> str:
    sheet = published_rates()["sheets"].get(network.get("sheet"))
    own = [words.format(f"{network[key]:,g}") for key, words in _NETWORK.items() if network.get(key) is not None]
    own += ["weighted by hour"] * bool(network.get("weights") or network.get("peak_weights"))
    if sheet is None:
        return f"Network charges: {', '.join(own)}." if own else ""
    return f"Network charges follow {sheet['source']}." + f" The scenario replaces: {', '.join(own)}." * bool(own)


def contract_words(party: Stored, export_key: str) -> list[str]:
    """What a building's or an aggregator's entry says beyond its limit on import."""
    export_kw, agreement = party.get(export_key), party.get("agreement")
    parts = [] if export_kw is None else [f"export limit {export_kw:,g} kW"]
    parts += [_contract(contract) for contract in party.get("limits", [])]
    parts += [f"a group agreement, divided {SPLITS[agreement['split']]}"] if agreement else []
    owners = [f"{name} ({part:.0%})" for name, part in party.get("owners", {}).items()]
    return parts + [f"owned by {', '.join(owners)}"] * bool(owners)


def _contract(contract: Stored) -> str:
    parts = [f"a {_CONTRACTS[contract['type']]}"]
    for way in ("import", "export"):
        level_kw = contract[f"{way}_kw"]
        if contract[f"{way}_file"]:
            parts.append(f"with {way} limits from a file")
        elif level_kw:
            low_kw, high_kw = min(level_kw), max(level_kw)
            firm = "firm " * (contract["type"] != "limitation")
            parts.append(f"with {low_kw:,g}{f' to {high_kw:,g}' * (high_kw > low_kw)} kW of {firm}{way}")
    if (hours := (contract["from_hour"], contract["until_hour"])) != (0, 24):
        parts.append("from {} to {}".format(*(f"{int(hour):02}:{round(hour % 1 * 60):02}" for hour in hours)))
    parts += [{"working": "on working days", "off": "on days off"}.get(contract["days"], "")]
    parts += [f"in {len(contract['months'])} of the months"] if contract["months"] else []
    parts += ["on call"] * (contract["called_on"] is not None or contract["called_share"] is not None)
    return " ".join(filter(None, parts))


def left_out_of_bills(scenario: Stored) -> list[str]:
    """What no building is billed for."""
    tariffs = [entry["tariff"] or scenario["tariff"] for entry in scenario["buildings"] if entry["count"]]
    networks = [tariff.get("network", {}) for tariff in tariffs]
    has_fees = any(
        own.get(key) for own in networks for key in ("sheet", "fixed_eur_per_year", "connection_eur_per_year")
    )
    return ["VAT"] * (not any(tariff.get("vat") for tariff in tariffs)) + ["fixed connection fees"] * (not has_fees)
