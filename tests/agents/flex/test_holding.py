"""Sparse limits, and the moves that hold them, against dense arithmetic and another solver."""

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import linprog

import agents.flex.weights
from agents.aggregator.shares import Offers, shares_from_offers
from agents.flex.limits import DOWN, UP, Limits
from agents.flex.pool import FlexPool
from agents.flex.weights import Weights
from agents.lp import Solver


@pytest.fixture(params=["whole", "by parts"])
def any_size(request, monkeypatch):
    """Large feeders take another path than small ones."""
    if request.param == "by parts":
        monkeypatch.setattr(agents.flex.weights, "SMALL_CELLS", 0)


def streets(count, homes):
    """Each home's stretch of cable carries those behind it, and a transformer carries all."""
    cables = np.kron(np.eye(count), np.tril(np.ones((homes, homes))))
    return np.vstack([cables[np.argsort(cables.sum(axis=1), kind="stable")], np.ones(count * homes)])


def pool_of(net_kw, up_kw, down_kw, price):
    count = len(net_kw)
    connection_kw = dict.fromkeys((UP, DOWN), np.full(count, 100.0))
    room_kw, prices = {UP: up_kw, DOWN: down_kw}, {UP: price, DOWN: -price}
    return FlexPool(net_kw, np.arange(count), room_kw, prices, connection_kw, np.zeros(count), np.zeros(count))


@pytest.mark.parametrize("seed", range(8))
def test_holding_a_tree_of_limits_costs_what_a_linear_problem_finds(seed, any_size):
    rng, weights = np.random.default_rng(seed), streets(3, 5)
    net_kw, price = rng.uniform(2, 6, 15), rng.uniform(10, 300, 15)
    upper_kw = weights @ net_kw * rng.uniform(0.5, 1.5, len(weights))
    pool = pool_of(net_kw, net_kw.copy(), np.zeros(15), price)
    pool.hold(Limits(Weights.of(weights), np.full(len(weights), -np.inf), upper_kw), True, 0.0)
    best = linprog(price, -weights, upper_kw - weights @ net_kw, bounds=[(0, own) for own in net_kw])
    assert (weights @ pool.net_kw <= upper_kw + 1e-6).all() and best.fun > 0
    assert -pool.change_kw @ price == approx(best.fun)


def test_relief_for_a_transformer_spares_the_range_of_a_cable():
    # Both homes export 30 kW where the order allows 20 in all. The first is cheapest, but its cable takes 5 kW.
    weights, net_kw = Weights.of(np.array([[1.0, 0], [1, 1]])), np.full(2, -30.0)
    order = Limits(weights, np.array([-np.inf, -20]), np.full(2, np.inf))
    ranges = Limits(weights, np.array([-25.0, -20]), np.array([5.0, 20]))
    pool = pool_of(net_kw, np.zeros(2), np.full(2, 60.0), np.array([10.0, 50]))
    pool.hold(order.sparing(ranges, net_kw), True, 0.0)
    assert pool.net_kw == approx([5, -25])


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("is_signed", [False, True])
def test_any_use_of_the_shares_keeps_every_limit_and_the_cut_is_the_least(seed, is_signed, any_size):
    rng, weights = np.random.default_rng(seed), streets(4, 4)
    if is_signed:
        weights[:-1] *= rng.choice([1, 0.6, -0.3], (len(weights) - 1, 16))
    net_kw = rng.uniform(0, 6, (16, 5))
    upper_kw = np.abs(weights) @ rng.uniform(1.5, 4, (16, 5))
    no = np.zeros(net_kw.shape, dtype=bool)
    offers, limits = Offers(net_kw, 0 * net_kw, net_kw + 3, no, no), Limits(Weights.of(weights), -upper_kw, upper_kw)
    assert limits.violated(net_kw).any()
    least_kw, most_kw = shares_from_offers(offers, limits, Solver("test"), "")
    assert (weights.clip(min=0) @ most_kw + weights.clip(max=0) @ least_kw <= upper_kw + 0.02).all()
    assert (weights.clip(min=0) @ least_kw + weights.clip(max=0) @ most_kw >= -upper_kw - 0.02).all()
    if not is_signed:
        for step, own_kw in enumerate(net_kw.T):
            bounds = [(0, own) for own in own_kw]
            best = linprog(np.ones(16), -weights, upper_kw[:, step] - weights @ own_kw, bounds=bounds)
            assert np.maximum(own_kw - most_kw[:, step], 0).sum() == approx(best.fun, abs=0.05)
