"""Panda and Paterakis (2021): cost against peak in a business park, for central batteries of up to 20 MW."""

import numpy as np

import market_sim as ms
from experiments import common

PUBLISHED = {0: (1.5, 9.6), 1: (3.0, 15.9), 5: (8.8, 40.9), 10: (16.2, 57.1), 15: (23.5, 59.3), 20: (30.8, 61.4)}
"""By battery power in MW: the saving and the cut in the peak, in percent."""
KWH_PER_MW = 6000
HEATED = ("office", "laboratory", "plant")


def base_case(park: ms.Scenario) -> tuple[float, float]:
    """The cost and the hourly peak with no battery, cars that charge on arrival, and 20-24 C at all hours."""
    values = {"control": "rule_based", "buildings.storage.count": 0, "output.assets": False}
    for kind in HEATED:
        values |= {f"buildings.{kind}.assets.room.empty_min_c": 20, f"buildings.{kind}.assets.room.empty_max_c": 24}
    run = ms.run(park.with_values(values))
    net_kw = run.table("feeder")["net_kw"].to_numpy()
    cost_eur = net_kw @ run.prices["day_ahead_eur_per_mwh"].to_numpy() / 4 / 1000
    return float(cost_eur), float(np.abs(net_kw.reshape(-1, 4).mean(axis=1)).max())


def main(arguments: list[str] | None = None) -> common.Findings:
    options = common.parser(__doc__, quick="two days, and one building of each kind").parse_args(arguments)
    quick = {"days": 2} | {f"buildings.{kind}.count": 1 for kind in HEATED}
    park = common.load("business-park", options, quick if options.quick else {"start": "2018-01-01", "days": 365})
    base_eur, base_kw = base_case(park)
    study = ms.pareto(park, points=2, battery_kwh=[mw * KWH_PER_MW for mw in PUBLISHED], merge_copies=True)
    front = study["front"].groupby(study["front"]["battery_kwh"] / KWH_PER_MW)
    # Like the study's table, this takes the saving from one end of each front and the peak from the other.
    cheapest, flattest = front.first(), front.last()
    saving, cut = 100 * (1 - cheapest["bill_eur"] / base_eur), 100 * (1 - flattest["peak_kw"] / base_kw)
    earned_keur = -cheapest["bill_eur"].diff() / cheapest.index.to_series().diff() / 1000
    cut_per_mw = cut.diff() / cut.index.to_series().diff()

    figures = {"base cost (MEUR)": (2.3045, base_eur / 1e6), "base peak (MW)": (16.01, base_kw / 1000)}
    figures |= {f"saving with {mw} MW (%)": (published, saving[mw]) for mw, (published, _) in PUBLISHED.items()}
    figures |= {f"peak cut with {mw} MW (%)": (published, cut[mw]) for mw, (_, published) in PUBLISHED.items()}
    figures["each added MW earns (kEUR)"] = (33.8, earned_keur.mean())
    for mw in (1, 20):
        figures[f"peak of the cheapest plan with {mw} MW (MW)"] = (None, cheapest["peak_kw"][mw] / 1000)
        figures[f"saving at the lowest peak with {mw} MW (%)"] = (None, 100 * (1 - flattest["bill_eur"][mw] / base_eur))
    conclusions = {
        "flexibility saves money and cuts the peak without a battery": saving[0] > 0 and cut[0] > 0,
        "storage trades cost against peak": (flattest["bill_eur"] > cheapest["bill_eur"]).iloc[1:].all(),
        "the cut in the peak saturates as storage grows": cut_per_mw[20] < cut_per_mw[1] / 2,
        "the saving does not: each MW earns the same": earned_keur.max() < 1.02 * earned_keur.min(),
    }
    return common.report(park, figures, conclusions, options.quick)


if __name__ == "__main__":
    main()
