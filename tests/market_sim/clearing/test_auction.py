import itertools

import numpy as np
import pytest
from scipy.optimize import linprog

from market_sim.clearing.day_ahead import blocks as block_search
from market_sim.clearing.day_ahead.auction import clear, take_prices
from market_sim.clearing.day_ahead.book import Blocks, PriceLimits, Steps

LIMITS = PriceLimits(-500.0, 4000.0)


def steps_of(*orders):
    """Each order is (volume, price) or (volume, price, period); a positive volume buys."""
    volume, price, period = np.array([(*order, 0)[:3] for order in orders], dtype=float).reshape(-1, 3).T
    return Steps(period.astype(int), volume, price)


def blocks_of(*blocks, groups=None):
    """Each block is (volumes, limit price)."""
    volume = np.array([block[0] for block in blocks], dtype=float)
    value = volume.sum(axis=1) * [block[1] for block in blocks]
    return Blocks(volume, value, np.array(groups or range(len(blocks))))


def clear_steps(*orders, periods=1):
    return clear(steps_of(*orders), Blocks.none(periods), LIMITS)


@pytest.mark.parametrize(
    ("orders", "price", "filled"),
    [
        pytest.param([(-10, 20), (15, 50)], 50, [-10, 10], id="partly served buyer sets the price"),
        pytest.param([(-15, 20), (10, 50)], 20, [-10, 10], id="partly served seller sets the price"),
        pytest.param([(-10, 20), (10, 50)], 35, [-10, 10], id="midpoint of a range"),
        pytest.param([(-10, 20), (-5, 30), (10, 50), (5, 24)], 27, [-10, 0, 10, 0], id="rejected orders narrow it"),
        pytest.param([(-10, 50), (10, 20)], 35, [0, 0], id="no trade"),
        pytest.param([(-10, 30), (4, 30)], 30, [-4, 4], id="equal limits trade all they can"),
        pytest.param([(-30, 20), (-10, 20), (20, 50)], 20, [-15, -5, 20], id="tied sellers share pro rata"),
        pytest.param([(30, 50), (10, 50), (-20, 20)], 50, [15, 5, -20], id="tied buyers share pro rata"),
        pytest.param([(-10, -80), (5, -20)], -80, [-5, 5], id="negative price"),
        pytest.param([(-10, 20), (15, np.inf)], 4000, [-10, 10], id="scarcity stops at the cap"),
        pytest.param([(-0.3, 20), (-5, 900), (0.1, 1000), (0.2, 1000)], 460, [-0.3, 0, 0.1, 0.2], id="0.1 + 0.2"),
        pytest.param([(-10, 20), (-5, 900), (10, 50), (1e-14, 4000)], 35, [-10, 0, 10, 0], id="residue as an order"),
        pytest.param([(-10, 20), (-5, 40), (10 + 1e-14, 50)], 30, [-10, 0, 10], id="residue within an order"),
    ],
)
def test_worked_cases_in_every_order_of_arrival(orders, price, filled):
    for order in itertools.permutations(range(len(orders))):
        outcome = clear_steps(*(orders[i] for i in order))
        assert outcome.price_eur_per_mwh == pytest.approx([price])
        assert outcome.filled_mwh == pytest.approx([filled[i] for i in order], abs=1e-12)


def test_each_period_has_its_own_price():
    outcome = clear_steps((-9, 70, 1), (-10, 20, 0), (5, 90, 1), (15, 50, 0), (-1, 99, 0), periods=2)
    assert outcome.price_eur_per_mwh.tolist() == [50, 70]
    assert outcome.filled_mwh.tolist() == [-5, -10, 5, 10, 0]


def test_a_block_that_would_push_the_price_below_its_limit_is_rejected():
    # Accepting it would raise welfare from 8 x 40 = 320 to 8 x 100 + 2 x 10 - 300 = 520, at a price of 10.
    outcome = clear(steps_of((8, 100), (5, 10), (-20, 60)), blocks_of(([-10], 30)), LIMITS)
    assert not outcome.accepted.any()
    assert outcome.price_eur_per_mwh == pytest.approx([60])


def test_a_block_may_lose_in_one_period_if_it_gains_overall():
    steps = steps_of((50, 20, 0), (50, 70, 1))
    assert clear(steps, blocks_of(([-10, -10], 44)), LIMITS).accepted.all()
    assert not clear(steps, blocks_of(([-10, -10], 46)), LIMITS).accepted.any()


@pytest.mark.parametrize(("periods", "price"), [(1, 45), (2, 40), (3, 40)])
def test_a_block_narrows_the_range_of_prices(periods, price):
    steps = steps_of(*((10, 50, period) for period in range(periods)))
    outcome = clear(steps, blocks_of(([-10] * periods, 40)), LIMITS)
    assert outcome.accepted.all()
    assert outcome.price_eur_per_mwh == pytest.approx([price] * periods)


def test_two_blocks_can_trade_with_each_other():
    outcome = clear(steps_of(), blocks_of(([-10], 20), ([10], 50)), LIMITS)
    assert outcome.accepted.all()
    assert outcome.price_eur_per_mwh == pytest.approx([35])


def test_a_group_gives_its_best_block_only():
    steps = steps_of((-50, 60, 0), (-50, 40, 1))
    blocks = blocks_of(([5, 0], 100), ([0, 5], 100), groups=[0, 0])
    assert clear(steps, blocks, LIMITS).accepted.tolist() == [False, True]
    assert take_prices(steps_of(), blocks, np.array([60.0, 40.0])).accepted.tolist() == [False, True]
    assert take_prices(steps_of(), blocks, np.array([160.0, 140.0])).accepted.tolist() == [False, False]


def random_book(seed, most_blocks):
    """Few distinct volumes and prices, so that ties and exact fits are common."""
    draw = np.random.default_rng(seed)
    periods, orders, count = draw.integers(1, 4), draw.integers(1, 12), draw.integers(0, most_blocks + 1)
    volume = draw.choice([-1, 1], orders) * draw.integers(1, 7, orders) * 0.1
    steps = Steps(draw.integers(0, periods, orders), volume, draw.integers(-2, 9, orders) * 10.0)
    signs = draw.choice([-1, 1], (count, periods if seed % 3 == 0 else 1))
    block_volume = signs * draw.integers(0, 5, (count, periods)) * 0.1
    value = (block_volume * draw.integers(-2, 9, (count, 1)) * 10.0).sum(axis=1) + draw.integers(0, 3, count)
    return steps, Blocks(block_volume, value, draw.integers(0, max(count, 1), count))


def brute_force_welfare(steps, blocks):
    """Tries every set of blocks with a general LP solver, and asks it for prices that make all content."""
    periods = blocks.volume_mwh.shape[1]
    balance = (steps.period == np.arange(periods)[:, None]) * steps.volume_mwh
    worth = steps.volume_mwh * steps.price_eur_per_mwh
    best = -np.inf
    for chosen in map(np.array, itertools.product([False, True], repeat=len(blocks))):
        chosen = chosen.astype(bool)
        if len(set(blocks.group[chosen])) < chosen.sum():
            continue
        primal = linprog(-worth, A_eq=balance, b_eq=-blocks.volume_mwh[chosen].sum(axis=0), bounds=(0, 1))
        if not primal.success or (welfare := blocks.value_eur[chosen].sum() - primal.fun) <= best:
            continue
        filled, left = primal.x > 1e-9, primal.x < 1 - 1e-9
        rows = np.vstack([balance.T[filled], -balance.T[left], blocks.volume_mwh[chosen]])
        bounds = np.concatenate([worth[filled], -worth[left], blocks.value_eur[chosen]])
        if linprog(np.zeros(periods), A_ub=rows, b_ub=bounds, bounds=LIMITS).success:
            best = welfare
    return best


def assert_obeys_the_rules(steps, blocks, outcome):
    prices, share = outcome.price_eur_per_mwh, outcome.filled_mwh / steps.volume_mwh
    net_mwh = np.bincount(steps.period, outcome.filled_mwh, len(prices)) + outcome.accepted @ blocks.volume_mwh
    gain_eur = steps.volume_mwh * (steps.price_eur_per_mwh - prices[steps.period])
    assert net_mwh == pytest.approx(0, abs=1e-8)
    assert ((share >= 0) & (share <= 1)).all()
    assert (gain_eur[share > 0] >= -1e-6).all()
    assert (gain_eur[share < 1 - 1e-9] <= 1e-6).all()
    assert ((blocks.value_eur - blocks.volume_mwh @ prices)[outcome.accepted] >= -1e-5).all()
    assert len(set(blocks.group[outcome.accepted])) == outcome.accepted.sum()
    assert ((prices >= LIMITS[0]) & (prices <= LIMITS[1])).all()


@pytest.mark.parametrize(("seeds", "most_blocks"), [(range(150), 0), (range(150, 450), 5)])
def test_small_books_balance_lose_nothing_and_match_brute_force(seeds, most_blocks):
    for seed in seeds:
        steps, blocks = random_book(seed, most_blocks)
        outcome = clear(steps, blocks, LIMITS)
        assert_obeys_the_rules(steps, blocks, outcome)
        welfare = outcome.filled_mwh @ steps.price_eur_per_mwh + blocks.value_eur[outcome.accepted].sum()
        assert outcome.proven_best
        assert welfare == pytest.approx(brute_force_welfare(steps, blocks), abs=1e-6), seed


def test_a_search_that_is_cut_short_says_so_and_keeps_the_rules(monkeypatch):
    monkeypatch.setattr(block_search, "EXACT_WORK", 0)
    books = [random_book(seed, 5) for seed in range(80)]
    outcomes = [clear(*book, LIMITS) for book in books]
    for book, outcome in zip(books, outcomes, strict=True):
        assert_obeys_the_rules(*book, outcome)
    assert not all(outcome.proven_best for outcome in outcomes)


def test_a_full_day_of_orders_and_blocks_obeys_the_rules():
    draw = np.random.default_rng(0)
    steps = Steps(draw.integers(0, 96, 10_000), draw.uniform(-50, 50, 10_000), draw.uniform(-50, 300, 10_000).round())
    starts, period = draw.integers(0, 80, (20, 1)), np.arange(96)
    volume = draw.uniform(-100, 100, (20, 1)) * ((period >= starts) & (period < starts + 16))
    blocks = Blocks(volume, volume.sum(axis=1) * draw.uniform(100, 150, 20), draw.integers(0, 15, 20))
    outcome = clear(steps, blocks, LIMITS)
    assert_obeys_the_rules(steps, blocks, outcome)
    assert 0 < outcome.accepted.sum() < 15
