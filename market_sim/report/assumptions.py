"""What a run took for granted, in words, from its summary."""

from collections.abc import Mapping
from datetime import date, timedelta
from pathlib import PureWindowsPath
from typing import Any

from agents.assets.electric.load import Load
from agents.strategy import name_of
from market_sim.report.formats import counted, number
from market_sim.report.tariffs import contract_words, left_out_of_bills, tariff_words
from market_sim.report.words import CONTROLS, amount_words, capitalised, dotted_words, party_name, value_words

Summary = Mapping[str, Any]
MOST_LISTED = 12
INSTRUMENTS = {
    "none": "The DSO does nothing about congestion",
    "flex_market": "The DSO buys flexibility from the aggregators",
    "redispatch": "The DSO redispatches the aggregators' flexibility, with counter-orders outside the area",
    "capacity_limit": "The DSO contracts capacity limits",
    "time_of_use": "The DSO charges a time-of-use network tariff",
    "curtailment": "The DSO curtails devices",
}
_SIZES = {
    "annual_kwh": "kWh a year",
    "capacity_kwh": "kWh",
    "peak_kw": "kWp",
    "power_kw": "kW",
    "rated_kw": "kW",
    "heat_kw": "kW heat",
    "cooling_kw": "kW cooling",
}
_HOW = {
    "optimised": "It makes a least-cost plan, and adapts to what really happens in each quarter-hour.",
    "follow_plan": "It makes a least-cost plan on forecasts, and carries out what was traded.",
    "rule_based": "It makes no plan, and follows no one's requests.",
}
_SERIES = {
    "day_ahead": "day-ahead prices",
    "imbalance": "imbalance prices",
    "intraday_auctions": "intraday auction prices",
    "intraday_continuous": "continuous intraday prices",
    "weather": "weather",
}


def period(scenario: Summary) -> str:
    first = date.fromisoformat(str(scenario["start"]))
    last = first + timedelta(scenario["days"] - 1)
    start = f"{first.day} {first:%B}{f' {first.year}' * (first.year != last.year)} to " * (first != last)
    return f"{counted(scenario['days'], 'day')}, {start}{last.day} {last:%B %Y}"


def synthetic_data(summary: Summary) -> list[str]:
    """A sentence on the synthetic inputs of a run or study, if it has any."""
    sources = summary["sources"]
    synthetic = [words for name, words in _SERIES.items() if sources.get(name) == "synthetic"]
    demand = sources.get("demand") or _demand_source(summary)
    if demand == "partly metered":
        modelled = _modelled_demand(summary["scenario"])
        synthetic += [_listed(modelled)] * bool(modelled)
    synthetic += ["demand"] * (demand == "synthetic")
    year = " Modelled prices resemble those of 2023." * (
        "synthetic" in (sources.get("day_ahead"), sources.get("imbalance"))
    )
    return [f"Synthetic data: {', '.join(synthetic)}. These are modelled, not measured.{year}"] if synthetic else []


def caveats(summary: Summary) -> list[str]:
    """What a reader must know before using the figures: synthetic data, foresight, and mended input."""
    sentences = [f"Warning: {warning}." for warning in summary.get("warnings", [])] + synthetic_data(summary)
    if summary["foresight"]:
        sentences.append(f"Foresight, which flatters the results: {' '.join(summary['foresight'])}")
    if summary["repairs"]:
        sentences.append("Some input data was repaired or left out: see the assumptions.")
    if hits := summary.get("timing", {}).get("time_limit_hits"):
        sentences.append(f"{counted(hits, 'plan')} reached the solver's time limit, and may not be the cheapest.")
    return sentences


def assumptions(summary: Summary) -> dict[str, str]:
    scenario = summary["scenario"]
    topics = {
        **_inputs(summary, "quarter-hours (PTUs)"),
        "Notes on the input": _some(summary["repairs"], "\n"),
        "Foresight": " ".join(summary["foresight"]) or "None. Every plan rests on forecasts made from the past.",
        "Price impact": _price_impact(scenario["market"]["copies"]),
        "Buildings": _buildings(scenario),
        "Control": _control(scenario),
        "Tariff": _tariffs(scenario),
        "Balancing": _some([*map(_brp, scenario["brps"]), *map(_aggregator, scenario["aggregators"])], "\n"),
        "Grid": _grid(summary),
        "Left out": f"{_left_out(scenario)} Energy that is in storage at the end is given no value.",
        "Software": _software(summary),
    }
    return {topic: statement for topic, statement in topics.items() if statement}


def planning_assumptions(summary: Summary) -> dict[str, str]:
    """Of a study that plans the whole period at once."""
    scenario = summary["scenario"]
    return {
        **_inputs(summary, f"steps of {summary['step_minutes']} minutes"),
        "Foresight": "Full. A run, which acts on forecasts, achieves less.",
        "Buildings": _buildings(scenario),
        "Tariff": _tariffs(scenario),
        "Left out": _left_out(scenario, "imbalance", "price impact"),
        "Software": _software(summary),
    }


def sizing_assumptions(summary: Summary, measures: Mapping[str, str]) -> dict[str, str]:
    tariff = {"Tariff": _tariffs(summary["scenario"])}
    return {**_inputs(summary, "quarter-hours (PTUs)"), **tariff, **measures, "Software": _software(summary)}


def changed_keys(first: Summary, other: Summary) -> str:
    """The keys in which one scenario differs from another."""
    before, after = _dotted(first), _dotted(other)
    for key in [key for key in after.keys() & before.keys() if key.endswith(".control")]:
        # What counts is the control that a building ends up with, where the scenario's does not already tell it.
        was, now = before[key] or before["control"], after[key] or after["control"]
        before[key], after[key] = (was, was if (was, now) == (before["control"], after["control"]) else now)
    keys = [key for key in after if key not in ("name", "description") and after[key] != before.get(key)]
    lines = [
        f"{capitalised(dotted_words(key)[0])}: {amount_words(key, after[key])}, "
        f"against {amount_words(key, before[key])}."
        for key in keys
        if key in before
    ]
    differing = (*_only_in("Adds", after, before), *_only_in("Lacks", before, after))
    lines += [f"{verb} {dotted_words(key)[0]}." for verb, key in differing]
    return _some(lines, "\n") or "The same scenario."


def _dotted(value: Any, key: str = "") -> dict[str, Any]:
    """Every value by its dotted key. A table is marked under its own key, and a file is known by its name alone."""
    if isinstance(value, list) and value and all(isinstance(entry, dict) and "id" in entry for entry in value):
        value = {entry["id"]: entry for entry in value}
    if isinstance(value, dict):
        own = {key: "set"} if key else {}
        return own | {
            k: v for name, part in value.items() for k, v in _dotted(part, f"{key}.{name}".lstrip(".")).items()
        }
    if value and key.endswith(".file"):
        return {key: ", ".join(_file_names(value))}
    return {key: None if value == [] else value}


def _only_in(words: str, one: Summary, another: Summary) -> list[tuple[str, str]]:
    return [(words, key) for key in one if key not in another and another.get(key.rpartition(".")[0]) == "set"]


def _inputs(summary: Summary, steps: str) -> dict[str, str]:
    scenario = summary["scenario"]
    times = f"{period(scenario)}, in {steps}. Times are local ({scenario['timezone']}). The seed is {scenario['seed']}."
    series = {
        words.capitalize(): _source(summary, name) for name, words in _SERIES.items() if name in summary["sources"]
    }
    meters = {"Meter values": f"From {_some(files, ', ')}."} if (files := _meter_files(scenario)) else {}
    return {"Period": times, **series, **_capacity_prices(summary), **meters}


def _capacity_prices(summary: Summary) -> dict[str, str]:
    scenario, sentences = summary["scenario"], []
    for name, words in {"fcr": "FCR", "afrr_up": "Upward aFRR", "afrr_down": "Downward aFRR"}.items():
        if (source := summary["sources"].get(f"{name}_capacity")) == "published":
            sentences.append(f"{words} from {_some(_file_names(scenario['data']['reserves']['file']), ', ')}.")
        elif source:
            key, sellers = f"{name}_eur_per_mw_h", (a for a in scenario["aggregators"] if a["fcr_kw"] or a["capacity"])
            prices = {own[key] for own in sellers} if scenario["tso"][key] is None else {scenario["tso"][key]}
            sentences.append(f"{words} at an assumed {' or '.join(f'{own:g}' for own in sorted(prices))} EUR/MW/h.")
    return {"Capacity prices": " ".join(sentences)} if sentences else {}


def _software(summary: Summary) -> str:
    return ", ".join(f"{name} {own}" for name, own in summary.get("versions", {}).items() if own != "not installed")


def _demand_source(summary: Summary) -> str:
    if not _modelled_demand(summary["scenario"]):
        return "metered"
    return "partly metered" if _meter_files(summary["scenario"]) else "synthetic"


def _modelled_demand(scenario: Summary) -> list[str]:
    return [
        f"the {value_words(asset['type'])} of {entry['id']}"
        for entry, asset in _present_assets(scenario)
        if not asset.get("meter", True)
    ]


def _meter_files(scenario: Summary) -> list[str]:
    meters = [asset["meter"] for _, asset in _present_assets(scenario) if asset.get("meter")]
    return list(dict.fromkeys(name for meter in meters for name in _file_names(meter["file"])))


def _present_assets(scenario: Summary) -> list[tuple[Summary, Summary]]:
    return [(entry, asset) for entry in _entries(scenario) for asset in entry["assets"] if asset["share"]]


def _entries(scenario: Summary) -> list[Summary]:
    """Those that have buildings, with a `column` written out as the load that it stands for."""
    entries = [dict(entry) for entry in scenario["buildings"] if entry["count"]]
    for entry in entries:
        if entry.get("column"):
            measured = Load(id="meter", annual_kwh=0).model_dump() | {"meter": scenario["data"]["meters"]}
            others = [asset for asset in entry["assets"] if not (entry["archetype"] and asset["id"] == "load")]
            entry["assets"] = [measured, *others]
    return list(entries)


def _listed(parts: list[str]) -> str:
    return ", ".join(parts[:3]) + f" and {len(parts) - 3:,} more" * (len(parts) > 3)


def _source(summary: Summary, name: str) -> str:
    if summary["sources"][name] == "synthetic":
        return _modelled(summary, name)
    source = summary["scenario"]["data"]["intraday" if name.startswith("intraday") else name]
    return f"From {_some(_file_names(source['file']), ', ')}."


def _modelled(summary: Summary, name: str) -> str:
    if name == "weather":
        return "Synthetic, drawn from the seed."
    if name.startswith("intraday"):
        return "Synthetic, around the day-ahead price, with spreads like those of October 2025 to August 2026."
    words = "Synthetic, from a model of the country whose default prices resemble those of 2023."
    if name != "imbalance":
        return words
    if (share := summary["scenario"]["market"]["country"].get("state_2_share")) is None:
        return f"{words} Regulation state 2, then 8% of the time, has since become several times as common."
    return f"{words} Regulation state 2 is set to {share:.0%} of the time."


def _file_names(files: str | list[str]) -> list[str]:
    # Only the names, since a report leaves the building. This kind of path splits on both slashes.
    return [PureWindowsPath(file).name for file in ([files] if isinstance(files, str) else files)]


def _buildings(scenario: Summary) -> str:
    return _some([_building(entry) for entry in _entries(scenario)], "\n")


def _control(scenario: Summary) -> str:
    by_control: dict[str, list[str]] = {}
    for entry in scenario["buildings"]:
        if entry["count"]:
            control = entry["control"] or scenario["control"]
            # Before buildings could react, which brought `caution`, an optimised one followed its plan.
            control = "follow_plan" if control == "optimised" and "caution" not in scenario else control
            by_control.setdefault(control, []).append(entry["id"])
    return "\n".join(
        f"{'Each building' if len(by_control) == 1 else f'{_listed(names)}:'} {CONTROLS[control]}. {_HOW[control]}"
        for control, names in by_control.items()
    )


def _price_impact(copies: int) -> str:
    if not copies:
        return "None. The feeder takes prices as given."
    return f"Prices move with {counted(copies, 'such feeder')}. All figures are for one feeder."


def _building(entry: Summary) -> str:
    assets = ", ".join(_held_assets(entry["assets"])) or "no assets"
    parts = [
        f"{entry['id']}: {assets}" if entry["count"] == 1 else f"{entry['id']}, {entry['count']:,} buildings: {assets}",
        f"connection {entry['connection_kw']:,g} kW" if entry["connection_kw"] is not None else "",
        *contract_words(entry, "export_kw"),
        f"sizes vary by up to {entry['spread']:.0%}" if entry["spread"] else "",
    ]
    return "; ".join(filter(None, parts)) + "."


def asset_size(asset: Summary) -> str:
    """Its main sizes, such as "10 kWh / 5 kW", or nothing."""
    sizes = {unit: asset[key] for key, unit in _SIZES.items() if isinstance(asset.get(key), int | float) and asset[key]}
    size = " / ".join(f"{round(size, 0 if size >= 100 else 2):,.10g} {unit}" for unit, size in sizes.items())
    return f"{counted(asset['cars'], 'vehicle')} of {size}" if asset.get("cars", 1) != 1 else size


def asset_name(asset: Summary) -> str:
    """Its own name if it was given one, and else its type in words."""
    if asset["id"] != asset["type"]:
        return str(asset["id"]).replace("_", " ")
    return "electric vehicle" if asset.get("cars") == 1 else value_words(asset["type"])


def _held_assets(assets: list[Summary]) -> list[str]:
    """Those that some copy can have, and which copies."""
    held: dict[str, str] = {}
    names = {asset["id"]: asset_name(asset) for asset in assets}
    everywhere = {own["id"] for own in assets if own["share"] == 1 and not (own["only_with"] or own["unless"])}
    for asset in assets:
        if asset["unless"] in everywhere:
            continue
        if asset["share"] and (asset["only_with"] is None or asset["only_with"] in held):
            among = [f"with {names.get(asset['only_with'])}"] * (asset["only_with"] in held)
            among += [f"without {names.get(asset['unless'])}"] * (asset["unless"] in held)
            where = [f"{asset['share']:.0%}"] * (asset["share"] < 1) + [f"those {' and '.join(among)}"] * bool(among)
            size = "measured" if asset.get("meter") else asset_size(asset)
            name, kind = names[asset["id"]], asset_name({**asset, "id": asset["type"]})
            is_plain = kind.lower() in name.lower() or name == "meter" or asset.get("cars", 1) != 1
            details = ", ".join(filter(None, ["" if is_plain else kind, size]))
            name = f"{name} ({details})" if details else name
            held[asset["id"]] = f"{name} in {' of '.join(where)}" if where else name
    return list(held.values())


def _tariffs(scenario: Summary) -> str:
    entries = [entry for entry in scenario["buildings"] if entry["count"]]
    own = [f"{entry['id']}: {tariff_words(entry['tariff'])}" for entry in entries if entry["tariff"]]
    general = [tariff_words(scenario["tariff"])] if len(own) < len(entries) else []
    return _some([*general, *own], "\n")


def _left_out(scenario: Summary, *others: str) -> str:
    return capitalised(f"{', '.join([*others, *left_out_of_bills(scenario), 'investment'])} and maintenance.")


def _brp(brp: Summary) -> str:
    markets = {"auctions": "in the intraday auctions", "continuous": "continuously", "both": "in all intraday markets"}
    trades = f" It trades {markets[brp['intraday']]}." if brp.get("intraday") in markets else ""
    if (strategy := name_of(brp["balancing"])) == "none":
        return f"{party_name(brp['id'], 'brp')}: no balancing.{trades}"
    kept = f"keeps {brp['kept_share']:.0%} of the result"
    return f"{party_name(brp['id'], 'brp')}: {value_words(strategy)} balancing, {kept}.{trades}"


def _aggregator(aggregator: Summary) -> str:
    limit_kw = aggregator["limit_kw"]
    traits = [
        f"group limit {limit_kw:,g} kW" if limit_kw is not None else "",
        *contract_words(aggregator, "export_limit_kw"),
        "local market" if aggregator["kind"] == "local_market" else "",
        "balances for its own account" if name_of(aggregator["balancing"]) != "none" else "",
        "offers reserve capacity each day" if aggregator.get("capacity") else "",
        "bids aFRR" if aggregator["afrr"] else "",
        f"sells {number(aggregator['fcr_kw'])} kW of FCR" if aggregator["fcr_kw"] else "",
        f"keeps {aggregator['kept_share']:.0%} of what flexibility earns",
    ]
    return f"{party_name(aggregator['id'], 'aggregator')}: {', '.join(filter(None, traits))}."


def _grid(summary: Summary) -> str:
    feeder, scenario = summary["feeder"], summary["scenario"]
    if not feeder["branches"]:
        return "No feeder: all buildings share one bus without limits."
    name = name_of(scenario["dso"]["congestion"])
    instrument = INSTRUMENTS.get(name, f'The DSO uses the instrument "{name}"')
    own = scenario["dso"] | (choice if isinstance(choice := scenario["dso"]["congestion"], dict) else {})
    if name in ("flex_market", "redispatch") and own.get("free_range", True):
        instrument += ", which also keep to a share of the free room without pay"
    is_balanced = summary["kpis"].get("max_unbalance") is None
    flow = "a balanced AC power flow" if is_balanced else "an AC power flow per phase,"
    return (
        f"{counted(len(feeder['buses']), 'bus', 'buses')}, checked in each PTU by {flow} at a power "
        f"factor of {scenario['grid']['power_factor']:g}. "
        f"{instrument}{', and curtails as a last resort' * scenario['dso']['curtail']}."
    )


def _some(parts: list[str], separator: str) -> str:
    more = [f"({len(parts) - MOST_LISTED:,} more)"] if len(parts) > MOST_LISTED else []
    return separator.join([*parts[:MOST_LISTED], *more])
