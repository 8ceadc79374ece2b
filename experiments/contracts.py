"""What `shares` loses against `direct` at Schoonschip, as a part of the saving over rule-based control."""

import argparse

import pandas as pd

import market_sim as ms

CASES = {
    "rule_based_eur": {"control": "rule_based"},
    "shares_eur": {"aggregators.*.contract": "shares"},
    "direct_eur": {"aggregators.*.contract": "direct"},
}
# With perfect forecasts and no balancing, the costs differ by the plans alone and not by luck in the imbalance market.
PLANS_ALONE = {
    "control": "follow_plan",
    "forecast": {"prices": "perfect", "weather": "perfect", "demand": "perfect"},
    "brps.*.balancing": "none",
    "brps.*.nomination": "forecast",
    "dso.congestion": "none",
    "output.assets": False,
}
QUICK = {"days": 1, "buildings.*.count": 2, "aggregators.*.limit_kw": 9}


def cost_at_day_ahead_eur(run: ms.Run) -> float:
    """The metered energy at the day-ahead price, plus wear."""
    return run.kpis["wear_eur"] - run.kpis["building_net_eur"]


def main(arguments: list[str] | None = None) -> pd.DataFrame:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--year", type=int, default=2016)
    parser.add_argument("--day-ahead", help="published day-ahead prices of that year; by default synthetic")
    parser.add_argument("--weather", help="measured weather of that year; by default synthetic")
    parser.add_argument("--quick", action="store_true", help="two houses for a day")
    options = parser.parse_args(arguments)

    files = {"data.day_ahead": options.day_ahead, "data.weather": options.weather}
    scenario = ms.load_scenario("schoonschip", PLANS_ALONE | files | (QUICK if options.quick else {"days": 7}))
    starts = [f"{options.year}-{month:02}-15" for month in ([1] if options.quick else [1, 4, 7, 10])]
    rows = {
        start: {
            name: cost_at_day_ahead_eur(ms.run(scenario.with_values(case | {"start": start})))
            for name, case in CASES.items()
        }
        for start in starts
    }
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("from")
    table.loc["all"] = table.sum()
    table["gap_percent"] = 100 * (table.shares_eur - table.direct_eur) / (table.rule_based_eur - table.direct_eur)
    print(table.round(2).to_string())
    return table


if __name__ == "__main__":
    main()
