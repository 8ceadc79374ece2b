"""The day-ahead auction on a large book of step orders."""

from statistics import median

import numpy as np

from benchmarks.measure import QUICK, cpu_seconds, report, require
from market_sim.clearing.day_ahead.auction import clear
from market_sim.clearing.day_ahead.book import Blocks, PriceLimits, Steps

ORDERS, PRODUCTS = 10_000, 96


def main() -> None:
    random, repeats = np.random.default_rng(1), 3 if QUICK else 50
    volume_mwh = random.uniform(1, 100, ORDERS) * random.choice([-1, 1], ORDERS)
    steps = Steps(random.integers(PRODUCTS, size=ORDERS), volume_mwh, random.uniform(-50, 300, ORDERS).round(2))
    timed = [cpu_seconds(lambda: clear(steps, Blocks.none(PRODUCTS), PriceLimits(-500, 4000))) for _ in range(repeats)]
    filled_mwh = timed[0][1].filled_mwh
    balanced = np.abs(np.bincount(steps.period, filled_mwh)).max() < 1e-6
    require(balanced and filled_mwh.any(), "what is bought is not what is sold")
    detail = f"the median CPU time of {repeats} auctions, which each trade {np.abs(filled_mwh).sum() / 2:,.0f} MWh"
    what = f"Clearing {ORDERS:,} step orders over {PRODUCTS} products"
    report(what, median(seconds for seconds, _ in timed), "s", detail, most=0.04)


if __name__ == "__main__":
    main()
