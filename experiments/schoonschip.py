"""Hügel (2018): what the batteries and heat pumps of 30 houseboats earn day-ahead, on a tariff and in imbalance."""

import argparse
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import market_sim as ms
from experiments import common

HOUSES, HOUSEHOLDS, LIMIT_KW = 30, 46, 136
WINTER_DAYS, TANK_HOUSES = 28, 3
DAY_NIGHT_EUR_PER_MWH = [43.5 if 7 <= hour < 23 else 31.8 for hour in range(24)]
PUMPS, WITH_COILS = ["heat_pump"], ["heat_pump", "electric_boiler"]

STUDY = {
    "control": "follow_plan",
    "aggregators.community.loss_margin": 0,
    "forecast": {"prices": "perfect", "weather": "service", "irradiance_error": 0.4, "temperature_error_k": 0.5},
    "market.signal": "perfect",
    "brps.brp.nomination": "forecast",
    "brps.brp.balancing": "none",
    "brps.brp.margin_eur_per_mwh": 0,
    "aggregators.community.limit_assets": [],
    "buildings.*.assets.battery.wear_eur_per_mwh": 0,
    "buildings.*.assets.pv.curtailable": False,
}
OWN_USE = STUDY | {"objective.import_fine_eur_per_mwh": 1000, "objective.export_weight": 0}
DAY_NIGHT = {"tariff": {"type": "time_of_use", "hourly_eur_per_mwh": DAY_NIGHT_EUR_PER_MWH}}
TRADING = STUDY | {"objective.import_fine_eur_per_mwh": 10}
RULES = STUDY | DAY_NIGHT | {"control": "rule_based"}
FLOWS = {"output.assets": True}


def balancing(strategy: str, assets: list[str]) -> dict[str, Any]:
    return OWN_USE | {"brps.brp.balancing": strategy, "brps.brp.balancing_assets": assets}


PRESET_CASES: dict[str, Mapping[str, Any]] = {
    "preset-none": {"brps.brp.balancing": "none"},
    "preset-perfect": {"brps.brp.balancing": "two_way", "market.signal": "perfect"},
    "preset-delayed": {"brps.brp.balancing": "two_way", "market.signal": "delayed"},
}
CASES: dict[str, Mapping[str, Any]] = {
    "tariff-rule": RULES,
    "tariff-no-battery": RULES | {"buildings.*.assets.battery.share": 0},
    "tariff-optimised": OWN_USE | DAY_NIGHT,
    "fine-1": STUDY | FLOWS | {"objective.import_fine_eur_per_mwh": 1000},
    "fine-0.01": TRADING | FLOWS,
    "none": OWN_USE | FLOWS,
    "two-way": balancing("two_way", WITH_COILS) | FLOWS,
    "one-way-pumps": balancing("one_way", PUMPS),
    "one-way-coils": balancing("one_way", WITH_COILS),
}
PRESET_FIGURES = ["cost_eur", "imbalance_net_eur", "wear_eur", "over_limit_ptus", "peak_import_kw", "peak_export_kw"]
PRESET_FIGURES += ["load_kwh", "thermal_electricity_kwh", "generated_kwh", "solar_heat_kwh"]
WINTER_CASES: dict[str, Mapping[str, Any]] = {
    "none": OWN_USE,
    "minimise": balancing("minimise", WITH_COILS),
    # Only batteries that trade bring the community to its limit.
    "trading": TRADING,
    "held-by-heat": TRADING | {"aggregators.community.limit_assets": WITH_COILS},
    "held-by-all": TRADING | {"aggregators.community.limit_assets": [*WITH_COILS, "battery"]},
}


def community(options: argparse.Namespace, houses: int, start: str, days: int) -> ms.Scenario:
    """The preset on the chosen files, with its limit in proportion to the number of houses."""
    period = {"start": start, "days": days}
    size = {"buildings.boat.count": houses, "aggregators.community.limit_kw": LIMIT_KW * houses / HOUSES}
    values = period | size | {"data.imbalance": options.imbalance, "output.assets": False}
    scenario = common.load("schoonschip", options, values)
    return with_meters(scenario, options.households) if options.households else scenario


def with_meters(scenario: ms.Scenario, file: str) -> ms.Scenario:
    """Deals the file's first meters without gaps over the boats, 46 to every 30.

    Fewer boats take fewer meters, scaled to the same use per boat.
    """
    boat = scenario.model_dump(mode="json", exclude_unset=True)["buildings"][0]
    houses, needed = boat["count"], round(boat["count"] * HOUSEHOLDS / HOUSES)
    meters_kw = ms.read_series(file, "load").frame.dropna(axis=1).iloc[:, :HOUSEHOLDS]
    if meters_kw.shape[1] < needed:
        raise ms.InputError(f"{file}: {houses} houses need {needed} meters without gaps, not {meters_kw.shape[1]}")
    mean_kw = meters_kw.mean()
    scale = round(float(mean_kw.mean() * HOUSEHOLDS * houses / HOUSES / mean_kw.iloc[:needed].sum()), 6)
    meters = [{"file": file, "column": column, "replay": True} for column in meters_kw.columns[:needed]]
    loads = [
        {"type": "load", "id": f"household-{number}", "meter": meter, "scale": scale}
        for number, meter in enumerate(meters, start=1)
    ]
    others = [asset for asset in boat["assets"] if asset["type"] != "load"]
    boats = [
        boat | {"id": f"boat-{index + 1}", "count": 1, "bus": [bus], "assets": loads[index::houses] + others}
        for index, bus in enumerate(boat["bus"][:houses])
    ]
    return scenario.with_values({"buildings": boats})


def simulate(scenario: ms.Scenario, name: str, out: str | None) -> ms.Run:
    return ms.run(scenario, Path(out) / name, resume=True) if out else ms.run(scenario)


def measure_all(
    scenario: ms.Scenario, cases: Mapping[str, Mapping[str, Any]], out: str | None, prefix: str = ""
) -> pd.DataFrame:
    runs = ((name, simulate(scenario.with_values(values), prefix + name, out)) for name, values in cases.items())
    return pd.DataFrame({name: measure(run) for name, run in runs})


def measure(run: ms.Run) -> dict[str, float]:
    """A run's KPIs, and the figures that the study defines in its own way."""
    kpis = {name: np.nan if value is None else value for name, value in run.kpis.items()}
    feeder = run.table("feeder").set_index("time").tz_convert(run.scenario.timezone)
    eur = feeder["net_kw"] / 4000 * np.array(DAY_NIGHT_EUR_PER_MWH)[pd.DatetimeIndex(feeder.index).hour]
    kpis |= {"tariff_net_eur": eur.sum(), "tariff_import_eur": eur.clip(lower=0).sum()}
    if "assets" in run.table_names:
        for figure, column in (("planned", "planned_electricity_kwh"), ("realised", "electricity_kwh")):
            kpis |= {f"{name}_{figure}": value for name, value in from_flows(run, column).items()}
    return kpis


def from_flows(run: ms.Run, column: str) -> dict[str, float]:
    def total_kwh(**kind: str) -> pd.Series:
        return run.table("assets", ["time", column], **kind).groupby("time")[column].sum()

    net_kwh, battery_kwh = total_kwh(), total_kwh(type="battery")
    flows = pd.DataFrame({"net": net_kwh, "pv": -total_kwh(type="pv"), "battery": battery_kwh})
    delivered_kwh = -run.table("assets", [column], type="battery")[column].clip(upper=0).sum()
    buildings = run.scenario.model_dump()["buildings"]
    capacity_kwh = sum(b["count"] * a["capacity_kwh"] for b in buildings for a in b["assets"] if a["type"] == "battery")
    return {"solar": solar_share(flows.tz_convert(run.scenario.timezone)), "cycles": delivered_kwh / capacity_kwh}


def solar_share(kwh: pd.DataFrame) -> float:
    """The study's (11.25), in percent: the mean over days of (PV - export) / demand, at the shared connection."""
    used, demand = kwh["pv"] + kwh["net"].clip(upper=0), kwh["net"] + kwh["pv"] - kwh["battery"]
    day = pd.DatetimeIndex(kwh.index).date
    return float(100 * (used.groupby(day).sum() / demand.groupby(day).sum()).mean())


def tank_sensitivity(scenario: ms.Scenario, out: str | None, quick: bool) -> pd.DataFrame:
    """How often and how far each layer falls under its lowest temperature, on thermostats, per house."""
    rows = {}
    for (key, value), values in tank_variants(quick).items():
        tank = {f"buildings.*.assets.tank.{name}": number for name, number in values.items()}
        run = simulate(scenario.with_values(RULES | FLOWS | tank), f"{key}-{value}", out)
        layers, houses = run.table("assets", type="tank"), len(run.buildings)
        row = {"electricity_kwh": float(run.kpis["thermal_electricity_kwh"] or 0) / houses}
        for layer, lowest_c in (("hot_water", 55), ("heat", 30)):
            short_k = lowest_c - layers[f"{layer}_layer_c"]
            short_k = short_k[short_k > 0.01]
            row |= {f"{layer}_ptus": len(short_k) / houses, f"{layer}_mean_k": short_k.mean()}
        rows[key, value] = row
    return pd.DataFrame.from_dict(rows, orient="index")


def tank_variants(quick: bool) -> dict[tuple[str, int], dict[str, int]]:
    ranges = {"hot_water_set_c": (60, 62, 65), "heat_set_c": (35, 40, 46, 50), "litres": (100, 200, 300, 350)}
    if quick:
        ranges = {"hot_water_set_c": (60, 65), "heat_set_c": (35, 46), "litres": (100, 300)}
    return {
        (key, value): {"hot_water_litres": value, "heat_litres": value} if key == "litres" else {key: value}
        for key, values in ranges.items()
        for value in values
    }


def figures(found: pd.DataFrame, houses: int) -> dict[str, tuple[float | None, float]]:
    def ours(case: str, name: str, factor: float = 1) -> float:
        return float(found.at[name, case] * factor * HOUSES / houses)

    rows: dict[str, tuple[float | None, float]] = {
        "appliances, MWh": (158, ours("tariff-rule", "load_kwh", 1e-3)),
        "heat pumps and coils on thermostats, MWh": (117, ours("tariff-rule", "thermal_electricity_kwh", 1e-3)),
        "heat pumps and coils, planned for, MWh": (115, ours("none", "thermal_electricity_kwh", 1e-3)),
        "heat pumps and coils, two way, MWh": (119, ours("two-way", "thermal_electricity_kwh", 1e-3)),
        "PV, MWh": (125, ours("tariff-rule", "generated_kwh", 1e-3)),
    }
    for case, fine, eur, cycles in (("fine-1", 1, 4200, 278), ("fine-0.01", 0.01, -450, 1080)):
        rows[f"day-ahead cost at fine {fine}, EUR"] = (eur, ours(case, "day_ahead_net_eur", -1))
        rows[f"battery cycles at fine {fine}"] = (cycles, found.at["cycles_planned", case])
    rows["day-ahead cost at export weight 0, EUR"] = (4600, ours("none", "day_ahead_net_eur", -1))
    for case, eur in (("optimised", 5200), ("rule", 7100), ("no-battery", 8750)):
        rows[f"day/night, {case}, EUR"] = (eur, ours(f"tariff-{case}", "tariff_net_eur"))
        rows[f"day/night, {case}, exports unpaid, EUR"] = (None, ours(f"tariff-{case}", "tariff_import_eur"))
    for case, eur in (("none", -585), ("one-way-pumps", -362), ("one-way-coils", -258), ("two-way", 619)):
        rows[f"imbalance revenue, {case}, EUR"] = (eur, ours(case, "imbalance_net_eur"))
        rows[f"whole cost, {case}, EUR"] = (None, ours(case, "cost_eur"))
    for name in ("self_sufficiency", "self_consumption"):
        rows[f"{name.replace('_', '-')}, none, %"] = (None, 100 * found.at[name, "none"])
    rows["solar share, planned, %"] = (35.9, found.at["solar_planned", "none"])
    rows["solar share, realised, none, %"] = (25.7, found.at["solar_realised", "none"])
    rows["solar share, realised, two-way, %"] = (24.5, found.at["solar_realised", "two-way"])
    for case in ("none", "two-way", "fine-0.01"):
        rows[f"PTUs over the limit, {case}"] = (None, found.at["over_limit_ptus", case])
    return rows


def conclusions(found: pd.DataFrame, winter: pd.DataFrame, tanks: pd.DataFrame) -> dict[str, bool]:
    def rising(name: str, *cases: str, among: pd.DataFrame = found) -> bool:
        return bool((np.diff(among.loc[name].loc[list(cases)]) > 0).all())

    def falls_to(key: str, value: int, layer: str) -> bool:
        ptus = tanks.loc[key][f"{layer}_ptus"]
        return bool(ptus[value] < ptus.iloc[0])

    settings = ("none", "one-way-pumps", "one-way-coils", "two-way")
    return {
        "a small import fine lowers the cost": rising("day_ahead_net_eur", "fine-1", "fine-0.01"),
        "it takes more battery cycles": rising("cycles_planned", "fine-1", "fine-0.01"),
        "and it lowers the solar share": rising("solar_planned", "fine-0.01", "fine-1"),
        "it can bring the cost to zero": found.at["day_ahead_net_eur", "fine-0.01"] >= 0,
        "ignoring export revenue raises the solar share": rising("solar_planned", "fine-1", "none"),
        "on day/night, a plan beats the rule": rising("tariff_net_eur", "tariff-optimised", "tariff-rule"),
        "and the rule beats no battery": rising("tariff_net_eur", "tariff-rule", "tariff-no-battery"),
        "day-ahead beats day/night": -found.at["day_ahead_net_eur", "none"]
        < found.at["tariff_net_eur", "tariff-optimised"],
        "imbalance costs money without balancing": found.at["imbalance_net_eur", "none"] < 0,
        "each further balancing setting earns more": rising("imbalance_net_eur", *settings),
        "two way turns imbalance into revenue": found.at["imbalance_net_eur", "two-way"] > 0,
        "cutting all imbalance earns less than none": rising("imbalance_net_eur", "minimise", "none", among=winter),
        "balancing uses more electricity for heat": rising("thermal_electricity_kwh", "none", "two-way"),
        "balancing lowers the solar share": rising("solar_realised", "two-way", "none"),
        "the realised solar share is below the planned": found.at["solar_realised", "none"]
        < found.at["solar_planned", "none"],
        "balancing passes the limit more often": rising("over_limit_ptus", "none", "two-way"),
        "heat alone cannot hold the limit": winter.at["over_limit_ptus", "held-by-heat"] > 0,
        "balancing leaves the tanks too cold more": rising("tank_violation_kh", "none", "two-way"),
        "hot water is cold less often at 65 C than at 60 C": falls_to("hot_water_set_c", 65, "hot_water"),
        "the heat layer is cold less often at 46 C than at 35 C": falls_to("heat_set_c", 46, "heat"),
        "hot water is cold less often with 600 l than with 200 l": falls_to("litres", 300, "hot_water"),
    }


def main(arguments: list[str] | None = None) -> common.Findings:
    parser = common.parser(__doc__, "two houses for a day")
    parser.add_argument("--imbalance", metavar="FILE", help="published imbalance prices; by default synthetic")
    parser.add_argument("--households", metavar="FILE", help="measured homes, one a column; by default synthetic")
    parser.add_argument(
        "--houses", type=int, default=HOUSES, choices=range(1, HOUSES + 1), metavar="N", help="in the study's cases"
    )
    parser.add_argument("--out", metavar="DIR", help="keeps each case's run here, and continues those it finds")
    options = parser.parse_args(arguments)

    start, days = ("2016-04-04", 1) if options.quick else ("2016-01-01", 366)
    sizes = (2, 2, 1) if options.quick else (HOUSES, options.houses, TANK_HOUSES)
    whole, year, few = (community(options, count, start, days) for count in sizes)
    houses = sizes[1]
    weeks = {"days": min(days, WINTER_DAYS)}
    preset = measure_all(whole, PRESET_CASES, options.out)
    found = measure_all(year, CASES, options.out)
    winter = measure_all(year.with_values(weeks), WINTER_CASES, options.out, prefix="winter-")
    tanks = tank_sensitivity(few.with_values(weeks), options.out, options.quick)

    print(f"The preset with its own settings, {sizes[0]} houses")
    print(preset.loc[PRESET_FIGURES].round(0).to_string(), end="\n\n")
    print(f"The first {weeks['days']} day(s), {houses} houses")
    print(winter.loc[["imbalance_net_eur", "over_limit_ptus", "over_limit_kwh"]].round(1).to_string(), end="\n\n")
    print(f"Tanks under their lowest temperature in those days, mean of {sizes[2]} house(s)")
    print(tanks.round(1).to_string(na_rep=""), end="\n\n")
    print(f"{houses} houses with {'measured' if options.households else 'synthetic'} loads, scaled to {HOUSES}")
    return common.report(year, figures(found, houses), conclusions(found, winter, tanks), options.quick)


if __name__ == "__main__":
    main()
