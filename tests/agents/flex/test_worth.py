"""The backward pass against a search over a fine grid of powers."""

import numpy as np
import pytest

from agents.flex.worth import LEVELS, StoreLimits, look_back

CAPACITY_KWH, POWER_KW, EFFICIENCY, WEAR, STEPS = 10.0, 6.0, 0.93, 0.02, 6


def meter_eur(net_kw, prices):
    buying, selling, _, least_kw, most_kw, beyond = prices
    exported_kw = np.maximum(-net_kw, 0)
    paid_kw = exported_kw if selling < 0 else np.minimum(exported_kw, -least_kw)
    return (buying * np.maximum(net_kw, 0) - selling * paid_kw + beyond * np.maximum(net_kw - most_kw, 0)) / 4


def searched_eur(rest_kw, prices, closing):
    levels = np.linspace(0, CAPACITY_KWH, LEVELS)
    later = -closing * levels
    for step in range(STEPS - 1, 0, -1):
        least = np.maximum(-POWER_KW, -4 * levels * EFFICIENCY)
        power = np.linspace(least, np.minimum(POWER_KW, 4 * (CAPACITY_KWH - levels) / EFFICIENCY), 4001)
        after = levels + np.where(power > 0, power * EFFICIENCY, power / EFFICIENCY) / 4
        own = np.interp(after, levels, later) + WEAR * np.maximum(-power, 0) / 4
        later = np.mean([(own + meter_eur(rest + power, prices[step])).min(axis=0) for rest in rest_kw[step]], axis=0)
    return later - later[LEVELS // 2]


@pytest.mark.parametrize("lowest_price", [0.0, -0.2], ids=["positive prices", "negative prices"])
@pytest.mark.parametrize("seed", range(8))
def test_the_worth_of_each_level_is_that_of_a_plain_search(seed, lowest_price):
    random = np.random.default_rng(seed)
    selling = random.uniform(lowest_price, 0.3, STEPS)
    buying = selling + random.choice([0, 0.12], STEPS)
    limits = (-random.uniform(0, 8, STEPS), random.uniform(0, 8, STEPS), random.uniform(0, 0.5, STEPS))
    prices = np.column_stack([buying, selling, np.zeros(STEPS), *limits])
    rest_kw, closing = np.sort(random.normal(0, 6, (STEPS, 7))), random.uniform(0, 0.3)
    per_row = [np.array([value]) for value in (EFFICIENCY, EFFICIENCY, WEAR, 1.0, STEPS, closing)]
    per_step = [np.full((1, STEPS), value) for value in (POWER_KW, POWER_KW, 0.0, CAPACITY_KWH, 0.0, 0.0)]
    costs, first = np.zeros((1, STEPS, LEVELS), dtype=np.float32), np.zeros(1, dtype=np.int64)

    look_back(first, 0, first, tuple(StoreLimits(*per_row, *per_step)), rest_kw[None], prices[None], costs)

    assert costs[0, 0] == pytest.approx(searched_eur(rest_kw, prices, closing), abs=3e-4)
