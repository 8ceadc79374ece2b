import math
from functools import partial

import mesa
import numpy as np
import pytest

from agents.lp import Solver, compile_problem, solve_plain
from agents.messages.base import Post
from agents.messages.market import ReserveBid, SystemState
from agents.tso.activation import called_shares, marginal_price, state_activation
from agents.tso.agent import BalancingRules, Tso
from agents.tso.signal import ImbalanceForecast
from market_sim.clearing.imbalance.regulation import settle

NAN = math.nan


@pytest.mark.parametrize(
    ("delta_mw", "up", "down", "expected"),
    [
        pytest.param([0, 0, 0], NAN, NAN, (0, 50, 50), id="nothing"),
        pytest.param([10, 30, 0], 80, NAN, (1, 80, 80), id="up only"),
        pytest.param([-20, 0, 0, 30], 80, 20, (1, 80, 80), id="both ways and never falls"),
        pytest.param([-10, -30, -5], NAN, 20, (-1, 20, 20), id="down only"),
        pytest.param([30, 30, -20], 80, 20, (-1, 20, 20), id="both ways and never rises"),
        pytest.param([5, 5, 5], 80, 20, (1, 80, 80), id="both ways, constant and upward"),
        pytest.param([-5, -5, -5], 80, 20, (-1, 20, 20), id="both ways, constant and downward"),
        pytest.param([10, 30, -20], 80, 20, (2, 80, 20), id="rises and falls"),
        pytest.param([10, 30, -20], 45, 20, (2, 50, 20), id="rises and falls, up below mid"),
        pytest.param([-10, 30, -20], 80, 55, (2, 80, 50), id="rises and falls, down above mid"),
    ],
)
def test_each_row_of_the_rule_at_a_mid_price_of_50(delta_mw, up, down, expected):
    state, shortage, surplus = expected
    assert settle(delta_mw, up, down, 50)[:3] == expected
    assert settle(delta_mw, up, down, 50, incentive=10)[:3] == (state, shortage + 10, surplus - 10)


def test_merit_order_equals_the_compiled_problem_and_plain_pulp():
    state = partial(state_activation, steps=6, bids=3)
    problem, solver = compile_problem(("activation", 6, 3), state), Solver("tso")
    draw = np.random.default_rng(1)
    for _ in range(60):
        numbers = {
            "need_mw": draw.uniform(0, 130),
            "ladder_cost": np.sort(draw.uniform(-50, 200, 6)),
            "bid_mw": draw.uniform(1, 25, 3),
            "bid_cost": draw.uniform(-60, 250, 3),
        }
        need_mw, ladder_cost, bid_mw, bid_cost = numbers.values()
        called_mw = bid_mw * called_shares(np.array([need_mw]), ladder_cost, bid_mw, bid_cost)[:, 0]
        marginal = marginal_price(ladder_cost, need_mw - called_mw.sum())
        for solution in (solver.solve(problem, numbers), solve_plain(state, numbers)):
            assert solution["called_mw"] == pytest.approx(called_mw, abs=1e-6)
            dearest = max(ladder_cost[solution["ladder_mw"] > 1e-6], default=NAN)
            assert marginal == pytest.approx(dearest, nan_ok=True)


def system(*imbalance_mw):
    """Ladders of 10 MW a step: up at 60, 70, 80, 90 and down at 40, 30, 20, 10."""
    return SystemState(
        sender="exchange",
        recipient="tso",
        ptu=7,
        day_ahead_eur_per_mwh=50,
        imbalance_mw=tuple(np.repeat(imbalance_mw, 15 // len(imbalance_mw)).tolist()),
        up_eur_per_mwh=np.array([60.0, 70, 80, 90]),
        down_eur_per_mwh=np.array([40.0, 30, 20, 10]),
        mid_eur_per_mwh=50,
        shortage_eur_per_mwh=NAN,
        surplus_eur_per_mwh=NAN,
    )


def tso_with(copies, dead_band_mw=0):
    rules = BalancingRules(copies=copies, dead_band_mw=dead_band_mw, reaction_minutes=3, perfect_signal=False)
    return Tso(mesa.Model(), Post(), rules, ImbalanceForecast())


def called(tso, state, bids):
    for own in bids:
        tso.post.send(own)
    return tso.call_reserves(state)


def bid(sender, price, power_kw=100.0, upward=True):
    return ReserveBid(sender=sender, recipient="tso", ptu=7, upward=upward, power_kw=power_kw, price_eur_per_mwh=price)


def test_a_price_taker_is_called_in_the_minutes_that_reach_its_price():
    tso, state = tso_with(0), system(-5, -25, 15)
    bids = [bid("a", 75), bid("b", 85), bid("c", 55), bid("d", 35, upward=False), bid("e", 25, upward=False)]
    calls = {call.recipient: call.power_kw for call in called(tso, state, bids)}
    assert calls == pytest.approx({"a": 100 / 3, "c": 200 / 3, "d": 100 / 3})
    activated = tso.activate_reserves(state, 1e6)
    assert (activated.up_eur_per_mwh, activated.down_eur_per_mwh, activated.mid_eur_per_mwh) == (80, 30, 50)


def test_copies_of_a_bid_displace_the_ladder_and_share_pro_rata():
    tso, state = tso_with(100), system(-30)
    calls = called(tso, state, [bid("a", 65, 300), bid("b", 65, 100)])
    assert [call.power_kw for call in calls] == pytest.approx([150, 50])
    assert tso.activate_reserves(state, 0).up_eur_per_mwh == 65


def test_a_called_bid_is_paid_even_if_the_feeder_then_removes_the_need():
    tso, state = tso_with(100, dead_band_mw=50), system(-55)
    assert called(tso, state, [bid("a", 52)])[0].power_kw == pytest.approx(50)
    activated = tso.activate_reserves(state, 40)
    assert activated.up_eur_per_mwh == 52
    assert math.isnan(activated.down_eur_per_mwh)
    assert activated.mid_eur_per_mwh == (52 + 40) / 2


def test_the_balance_delta_holds_the_energy_of_all_copies():
    # 200 copies of a 25 kWh shortage are 5 MWh: 25 MW over the last 12 minutes.
    activated = tso_with(200).activate_reserves(system(0), -25)
    assert activated.balance_delta_mw == pytest.approx([0] * 3 + [25] * 12)
    assert activated.up_eur_per_mwh == 80


def test_the_forecast_learns_what_follows_each_state_and_shrugs_off_a_spike():
    forecast = ImbalanceForecast()
    assert forecast.expect(70) == (70, 70)
    for _ in range(500):
        forecast.learn(1, 130, 130, 100)
        forecast.learn(2, 110, 60, 100)
    assert forecast.expect(70) == pytest.approx((100, 100), abs=1)
    forecast.learn(1, 100_000, 100_000, 100)
    forecast.learn(2, 110, 60, 100)
    assert forecast.expect(70) == pytest.approx((100, 100), abs=6)
    forecast.learn(1, 130, 130, 100)
    assert forecast.expect(70) == pytest.approx((80, 30), abs=2)
