"""Smart control beside an installer's rule and the best in hindsight, for batteries at homes, offices and a park."""

import argparse
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.optimize import linprog

import market_sim as ms

PTU_H, EFFICIENCY, WEAR_EUR_PER_MWH, PARK_LIMIT_KW = 0.25, 0.95, 20, 560
HOME_DYNAMIC = {"energy_tax_eur_per_mwh": 120, "supplier_margin_eur_per_mwh": 20}
HOME_FIXED = {"type": "fixed", "price_eur_per_mwh": 130, "feed_in_eur_per_mwh": 50, "energy_tax_eur_per_mwh": 120}
BUSINESS = {"energy_tax_eur_per_mwh": 40}
CASES: dict[str, tuple[str, list[int], float, float, float, dict[str, Any]]] = {
    # Name: (file, its meters, kWp, battery kWh, battery kW, tariff).
    "home-dynamic": ("homes", [0], 4, 10, 5, HOME_DYNAMIC),
    "home-no-panels": ("homes", [1], 0, 5, 2.5, HOME_DYNAMIC),
    "home-fixed": ("homes", [2], 6, 5, 2.5, HOME_FIXED),
    "office-panels": ("offices", [1], 400, 200, 100, BUSINESS),
    "office-peak-charge": ("offices", [0], 0, 200, 100, BUSINESS | {"peak_eur_per_kw_month": 4}),
    "park": ("offices", [0, 1, 2, 3], 0, 600, 250, {}),
}
CONTROLS = {
    # The park's rule is to stay full and shave what passes its limit.
    "rule": {"control": "rule_based", "buildings.park.control": "optimised", "caution": 1},
    "follow_plan": {"control": "follow_plan"},
    "optimised": {},
}


def loads(options: argparse.Namespace) -> dict[str, list[dict[str, Any]]]:
    found = {
        "homes": [{"annual_kwh": kwh} for kwh in (3500, 4500, 2500)],
        "offices": [{"profile": "office", "annual_kwh": kwh} for kwh in (6e5, 4e5, 2e5, 1e5)],
    }
    if options.homes:
        columns = ms.read_series(options.homes, "load").frame.dropna(axis=1).columns[:3]
        found["homes"] = [{"meter": {"file": options.homes, "column": name, "replay": True}} for name in columns]
    if options.offices:
        keys = {"file": options.offices, "unit": "kWh", "timezone": "Europe/Amsterdam", "fill_gaps": "all"}
        found["offices"] = [{"meter": keys | {"column": f"Office {n}", "replay": True}} for n in (1, 2, 3, 4)]
    return found


def buildings(options: argparse.Namespace) -> list[dict[str, Any]]:
    found, entries = loads(options), []
    for name, (kind, meters, peak_kw, kwh, kw, tariff) in CASES.items():
        assets = [{"type": "load", "id": f"load-{number}", **found[kind][number]} for number in meters]
        assets += [{"type": "pv", "peak_kw": peak_kw}] if peak_kw else []
        battery = {"capacity_kwh": kwh, "power_kw": kw, "initial_soc": 1, "wear_eur_per_mwh": WEAR_EUR_PER_MWH}
        assets.append({"type": "battery", **battery})
        entries.append({"id": name, "aggregator": "hub" if name == "park" else "others", "assets": assets})
        entries[-1] |= {"tariff": tariff} if tariff else {}
    return entries


def hindsight_eur(run: ms.Run, name: str) -> float:
    """The least bill plus wear, by an LP of its own that knows the whole period. `run` must not have curtailed."""
    *_, kwh, kw, tariff = CASES[name]
    flows = run.table("assets", building=name).pivot_table("electricity_kwh", "time", "type", "sum", observed=True)
    load_kw = flows["load"].to_numpy() / PTU_H
    sun_kw = -flows["pv"].to_numpy() / PTU_H if "pv" in flows else 0 * load_kw
    count, prices = len(flows), run.prices["day_ahead_eur_per_mwh"].to_numpy()
    margin, tax = tariff.get("supplier_margin_eur_per_mwh", 0), tariff.get("energy_tax_eur_per_mwh", 0)
    buying, selling = tariff.get("price_eur_per_mwh", prices) + margin + tax, tariff.get("feed_in_eur_per_mwh", prices)
    local = pd.DatetimeIndex(flows.index).tz_convert(run.scenario.timezone)
    months, month = np.unique(local.month, return_inverse=True)
    peak_eur_per_kw = tariff.get("peak_eur_per_kw_month", 0) * np.bincount(month, 1 / 96 / local.days_in_month)
    limit_kw = PARK_LIMIT_KW if name == "park" else np.inf

    # Import, export, charge, discharge, curtailment and level in each PTU, and then each month's peak.
    eur_per_mwh = [buying, -selling, 0, WEAR_EUR_PER_MWH, 0, 0]
    cost = np.concatenate([*(np.ones(count) * part * PTU_H / 1000 for part in eur_per_mwh), peak_eur_per_kw])
    most = np.concatenate([np.ones(count) * part for part in (limit_kw, limit_kw, kw, kw, sun_kw, kwh)])
    one, in_month = sparse.eye(count), sparse.csr_array((np.ones(count), (np.arange(count), month)))
    stored = [-one * EFFICIENCY * PTU_H, one * PTU_H / EFFICIENCY]
    rows = sparse.block_array(
        [
            [one, -one, -one, one, -one, None, None],
            [None, None, *stored, None, one - sparse.eye(count, k=-1), None],
            [one, None, None, None, None, None, -in_month],
        ],
        format="csr",
    )
    given = np.concatenate([load_kw - sun_kw, [kwh], np.zeros(count - 1)])
    bounds = np.column_stack([0 * cost, np.concatenate([most, np.full(len(months), np.inf)])])
    return float(linprog(cost, rows[2 * count :], np.zeros(count), rows[: 2 * count], given, bounds).fun)


def forecast_errors_percent(run: ms.Run) -> pd.Series:
    """The mean absolute error of the noon plan, over the mean power, for each building's loads together and its PV."""
    table = run.table("assets").query("type != 'battery'")
    kwh = table.groupby(["building", "type", "time"], observed=True)[
        ["electricity_kwh", "planned_electricity_kwh"]
    ].sum()
    kwh["error_kwh"] = kwh.planned_electricity_kwh - kwh.electricity_kwh
    sums = kwh.abs().groupby(["building", "type"], observed=True).sum()
    return 100 * sums.error_kwh / sums.electricity_kwh


def main(arguments: list[str] | None = None) -> pd.DataFrame:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--year", type=int, default=2023)
    parser.add_argument("--day-ahead", help="published day-ahead prices of that year; by default synthetic")
    parser.add_argument("--weather", help="measured weather of that year; by default synthetic")
    parser.add_argument("--homes", help="measured homes, one a column; by default synthetic")
    parser.add_argument("--offices", help="kWh in columns 'Office 1' to 'Office 4', local time; by default synthetic")
    parser.add_argument("--quick", action="store_true", help="five days in May")
    options = parser.parse_args(arguments)

    start, days = (f"{options.year}-05-08", 5) if options.quick else (f"{options.year}-01-01", 365)
    aggregators = [{"id": "hub", "limit_kw": PARK_LIMIT_KW}, {"id": "others"}]
    scenario = ms.load_scenario(
        {"start": start, "days": days, "aggregators": aggregators, "buildings": buildings(options)},
        {"data.day_ahead": options.day_ahead, "data.weather": options.weather},
    )
    runs = {name: ms.run(scenario.with_values(values)) for name, values in CONTROLS.items()}
    table = pd.DataFrame({name: run.buildings.wear_eur - run.parties.net_eur for name, run in runs.items()})
    table = table.loc[list(CASES)].assign(hindsight=[hindsight_eur(runs["rule"], name) for name in CASES])
    table["of_the_gap_percent"] = 100 * (table.rule - table.optimised) / (table.rule - table.hindsight)
    print(f"Bill plus wear in EUR, {days} days from {start}")
    print(table.round(1).to_string())
    kpis = pd.DataFrame({name: run.kpis for name, run in runs.items()})
    print(kpis.loc[["over_limit_kwh", "imbalance_kwh", "imbalance_net_eur"]].astype(float).round(1).to_string())
    print("Errors of the noon forecast, % of the mean", forecast_errors_percent(runs["rule"]).round(1), sep="\n")
    return table


if __name__ == "__main__":
    main()
