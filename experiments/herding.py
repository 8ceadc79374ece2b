"""How large a herd of balancing feeders stays profitable, with and without pulling back after losses."""

import argparse

import pandas as pd

import market_sim as ms

COPIES = [0, 100, 300, 1000, 3000, 10000]
FEEDER = {
    "name": "100 kW of batteries",
    "start": "2023-03-01",
    "days": 61,
    "output": {"assets": False},
    "buildings": [{"id": "site", "assets": [{"type": "battery", "capacity_kwh": 200, "power_kw": 100}]}],
}


def main(arguments: list[str] | None = None) -> pd.DataFrame:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--day-ahead", help="published day-ahead prices of 2023; by default synthetic")
    parser.add_argument("--imbalance", help="published imbalance prices of 2023; by default synthetic")
    parser.add_argument("--control", default="optimised", choices=["optimised", "follow_plan"])
    parser.add_argument("--quick", action="store_true", help="three days and two cases")
    options = parser.parse_args(arguments)

    scenario = ms.load_scenario(FEEDER, {"data.day_ahead": options.day_ahead, "data.imbalance": options.imbalance})
    scenario = scenario.with_values({"control": options.control} | ({"days": 3} if options.quick else {}))
    rows = {}
    for copies in [COPIES[0], COPIES[-1]] if options.quick else COPIES:
        trading, balancing, cautious = (
            ms.run(scenario.with_values({"market.copies": copies, "brps.brp.balancing": strategy})).kpis
            for strategy in ("none", "two_way", "cautious")
        )
        rows[copies] = {
            "herd_mw": copies / 10,
            "day_ahead_only_eur": -trading["cost_eur"],
            "with_balancing_eur": -balancing["cost_eur"],
            "cautious_eur": -cautious["cost_eur"],
            "state_2_percent": 100 * balancing["state_2_share"],
            "cautious_state_2_percent": 100 * cautious["state_2_share"],
        }
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("copies")
    prices = "published" if options.imbalance else "synthetic"
    print(f"Profit per feeder after wear, {scenario.days} days, {prices} imbalance prices")
    print(table.round(1).to_string())
    return table


if __name__ == "__main__":
    main()
