"""The keys, values and parties of a scenario, in a client's words. A key that is not listed is spelled out."""

import re
from collections.abc import Mapping
from typing import Any

from market_sim.report.formats import words_and_unit

CONTROLS = {
    "optimised": "plans and reacts",
    "follow_plan": "follows the day's plan",
    "rule_based": "follows simple rules",
}
ROLES = {"building": "Building", "aggregator": "Aggregator", "brp": "BRP", "dso": "DSO", "tso": "TSO"}
_ACRONYMS = {
    **{word: word.upper() for word in ("brp", "dso", "tso", "pv", "ev", "fcr", "chp", "hvac", "cop", "eer", "vat")},
    **{"brps": "BRPs", "afrr": "aFRR", "cvar": "CVaR", "co2": "CO\N{SUBSCRIPT TWO}", "soc": "charge level"},
    **{"min": "lowest", "max": "highest", "dutch": "Dutch", "ieee": "IEEE", "lv": "LV"},
    **{name: name.capitalize() for name in ("stedin", "baran", "wu", "european", "shapley")},
}
_KEYS = {
    "id": "name",
    "start": "first day",
    "count": "number of buildings",
    "timezone": "time zone",
    "annual_kwh": "use in a year",
    "limit_kw": "group limit",
    "export_limit_kw": "group export limit",
    "connection_kw": "connection limit",
    "export_kw": "export limit",
    "peak_kw": "peak power",
    "peak_eur_per_kw_month": "peak charge",
    "cars": "number of vehicles",
    "v2g": "feeds back (V2G)",
    "copies": "copies of the feeder",
    "congestion": "congestion instrument",
    "data": "prices and weather",
    "day_ahead": "day-ahead prices",
    "imbalance": "imbalance prices",
    "meter": "meter file",
    "labels": "a time marks the interval's",
    "decimal": "decimal mark",
    "cumulative": "register readings",
    "replay": "replay in other years",
    "fixed_eur": "fixed cost",
    "fixed_eur_per_month": "standing charge",
    "network": "network tariff",
    "limits": "contracts that lower the limit",
    "agreement": "group agreement",
    "split": "division of the charges",
    "import_kw": "import limit",
    "contracted_kw": "contracted capacity",
    "contracted_eur_per_kw_year": "charge on contracted capacity",
    "replan_hours": "hours of new plans",
    "meters": "wide meter file",
    "r_ohm": "resistance",
    "x_ohm": "reactance",
    "r0_ohm": "zero-sequence resistance",
    "x0_ohm": "zero-sequence reactance",
    "max_eur_per_mwh": "highest price",
    "min_eur_per_mwh": "lowest price",
    "kw_per_kwh": "power",
    "peak_kw_per_m2": "peak power",
    "night_eur_per_mwh": "price at night",
    "hourly_eur_per_mwh": "price for each hour",
    "feed_in_eur_per_mwh": "payment for exports",
    "gas_eur_per_mwh": "gas price",
    "gas_mj_per_m3": "heating value of gas",
    "fixed_eur_per_year": "fixed charge",
    "connection_eur_per_year": "connection charge",
    "low_eur_per_mwh": "price off peak",
    "ghi_w_per_m2": "irradiance",
    "min_c": "lowest temperature",
    "max_c": "highest temperature",
}
_VALUES = {
    **CONTROLS,
    "ev": "electric vehicles",
    "pv": "solar panels",
    "load": "electricity use",
    "one_way": "one-way",
    "two_way": "two-way",
    "day_night": "day and night",
}
_NAMED_LISTS = ("buildings", "assets", "aggregators", "brps", "branches")


def capitalised(words: str) -> str:
    return words if words[1:2].isupper() else words[:1].upper() + words[1:]


def _spelled(name: str) -> str:
    words = " ".join(_ACRONYMS.get(word, word) for word in name.replace("_", " ").split())
    return re.sub(r"\b(feed|day|non|cut) (in|ahead|firm|out)\b", r"\1-\2", words)


def key_words(key: str) -> tuple[str, str]:
    """One key's meaning and its unit."""
    words, unit = words_and_unit(key)
    return _KEYS.get(key) or _spelled(words), "kWp" if key == "peak_kw" else unit


def key_label(key: str) -> str:
    """
    >>> key_label("limit_kw"), key_label("afrr_share")
    ('Group limit (kW)', 'aFRR share')
    """
    words, unit = key_words(key)
    return capitalised(f"{words} ({unit})" if unit else words)


def dotted_words(key: str) -> tuple[str, str]:
    """A dotted key's meaning and its unit. The names that a user gave stay as they are.

    >>> dotted_words("buildings.north_hall.assets.battery.capacity_kwh")
    ('battery capacity of north_hall', 'kWh')
    """
    *outer, last = key.split(".")
    (words, unit), owners, topics = key_words(last), [], []
    for before, part in zip(["", *outer], outer, strict=False):
        if before == "assets":
            topics += [_spelled(part)] * (part != "*")
        elif before in _NAMED_LISTS:
            own = f"the {_spelled(part)}" if f"{part}s" == before else part
            owners.append(f"all {_spelled(before)}" if part == "*" else own)
        elif part not in _NAMED_LISTS and part not in ("data", "market", "dso", "tso"):
            topics.append(key_words(part)[0])
    if outer and outer[-1] in _NAMED_LISTS:
        words, unit = _spelled(last) if outer[-1] == "assets" else last, ""
    topics = [] if last in ("cars", "v2g") else topics
    return " of ".join([" ".join([*topics, words]), *owners]), unit


def value_words(value: Any) -> str:
    """A choice such as `two_way`, or a number. Not for a name that a user gave."""
    if value is None or value == []:
        return "not set"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int | float):
        return f"{value:,.10g}" if abs(value) >= 10_000 else f"{value:.10g}"
    if isinstance(value, list | tuple):
        return ", ".join(map(value_words, value))
    if isinstance(value, Mapping):
        return ", ".join(value_words(own) if key == "type" else setting_words(key, own) for key, own in value.items())
    return _VALUES.get(value) or _spelled(str(value))


def amount_words(key: str, value: Any) -> str:
    """A key's value with its unit."""
    last, is_number = key.rpartition(".")[2], isinstance(value, int | float) and not isinstance(value, bool)
    if last in ("id", "name", "bus", "aggregator", "brp", "column", "sheet", "file", "timezone") and value:
        return ", ".join(map(str, value)) if isinstance(value, list) else str(value)
    if is_number and last.endswith("share"):
        return f"{100 * value:.6g}%"
    return f"{value_words(value)} {key_words(last)[1] * is_number}".strip()


def setting_words(key: str, value: Any) -> str:
    """
    >>> setting_words("aggregators.hub.limit_kw", 560.0), setting_words("control", "rule_based")
    ('group limit of hub: 560 kW', 'control: follows simple rules')
    """
    return f"{dotted_words(key)[0]}: {amount_words(key, value)}"


def market_name(market: str) -> str:
    """
    >>> market_name("ida2"), market_name("continuous")
    ('Intraday auction 2', 'Continuous')
    """
    return capitalised(_spelled(market.replace("ida", "intraday auction ", market.startswith("ida"))))


def party_name(party: str, role: str) -> str:
    """
    >>> party_name("brp", "brp"), party_name("north", "brp"), party_name("gas_supplier", "external")
    ('BRP', 'BRP north', 'Gas supplier')
    """
    if role == "building":
        return party
    if role in ("aggregator", "brp") and party != role:
        return f"{ROLES[role]} {party}"
    return capitalised(_spelled(party))
