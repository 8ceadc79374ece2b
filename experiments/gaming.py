"""What competition between aggregators, and gaming by them, do to the DSO's bill."""

import argparse

import pandas as pd

import market_sim as ms

SITES = 4
ASSETS = [
    {"type": "load", "profile": "business", "annual_kwh": 100_000},
    {"type": "battery", "capacity_kwh": 120, "power_kw": 40},
]
STRATEGIES = ["cost_plus", "learning", "inflating"]


def park(aggregators: int, offers: str, days: int) -> dict[str, object]:
    """The batteries charge in the same cheap hours, which overloads the transformer. Any two can remove that."""
    return {
        "name": "Four businesses with batteries",
        "days": days,
        "control": "follow_plan",
        "output": {"assets": False},
        "grid": {"transformer_kva": 165},
        "aggregators": [{"id": f"a{number}", "offers": offers} for number in range(aggregators)],
        "buildings": [
            {"id": f"site{number}", "aggregator": f"a{number % aggregators}", "assets": ASSETS}
            for number in range(SITES)
        ],
    }


def main(arguments: list[str] | None = None) -> pd.DataFrame:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="six days")
    days = 6 if parser.parse_args(arguments).quick else 42
    rows = {}
    for aggregators in (1, SITES):
        for offers in STRATEGIES:
            run = ms.run(ms.load_scenario(park(aggregators, offers, days)))
            kpis, dso = run.kpis, run.parties.loc["dso"]
            rows[aggregators, offers] = {
                "bought_kwh": kpis["flex_ordered_kwh"] + kpis["flex_intraday_kwh"],
                "dso_bill_eur": dso.get("grid_losses_eur", 0) - dso["net_eur"],
                "overload_kwh": kpis["overload_kwh"],
                "all_parties_eur": kpis["all_parties_cost_eur"],
            }
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis(["aggregators", "offers"])
    print(f"Four businesses behind one transformer, {days} days, synthetic prices and demand")
    print(table.round(1).to_string())
    return table


if __name__ == "__main__":
    main()
