"""Each role's problem: against plain PuLP, and against answers worked by hand."""

import numpy as np
import pytest
from scipy.optimize import linprog

import market_sim as ms
from agents.aggregator.shares import Offers, shares_from_offers
from agents.brp.balancing import BalancingStrategy, Position
from agents.brp.nomination import nomination_numbers, state_nomination
from agents.flex.limits import Limits
from agents.flex.merit_order import take_cheapest, take_cheapest_by_group
from agents.flex.weights import Weights
from agents.lp import Problem, Solver, solve_plain, total
from agents.messages.market import ImbalanceSignal


@pytest.fixture(scope="module")
def solves():
    """The last solve of each agent in a congested run."""
    assets = [
        {"type": "load", "annual_kwh": 6000},
        {"type": "pv", "peak_kw": 2},
        {"type": "battery", "capacity_kwh": 10, "power_kw": 5},
    ]
    scenario = {
        "days": 9,
        "grid": {"transformer_kva": 10},
        "tariff": {"energy_tax_eur_per_mwh": 30},
        "brps": [{"id": "brp", "risk_aversion": 0.5}],
        "aggregators": [{"id": "a", "limit_kw": 7}, {"id": "b", "limit_kw": 7, "contract": "direct"}],
        "buildings": [{"id": f"of-{owner}", "count": 2, "aggregator": owner, "assets": assets} for owner in "ab"],
    }
    last, solve = {}, Solver.solve

    def remembering(self, problem, numbers, when="", is_variant=False):
        solution = solve(self, problem, numbers, when, is_variant)
        last[self.owner] = problem, numbers, solution.objective
        return solution

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Solver, "solve", remembering)
        ms.run(scenario)
    return last


@pytest.mark.parametrize("owner", ["building of-a-1", "aggregator a", "aggregator b", "BRP brp", "the DSO"])
def test_the_compiled_solve_equals_plain_pulp(solves, owner):
    problem, numbers, objective = solves[owner]
    assert objective != 0
    assert objective == pytest.approx(solve_plain(problem.state, numbers).objective, rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("seed", range(10))
def test_a_merit_order_equals_its_linear_problem(seed):
    rng = np.random.default_rng(seed)
    volume, price, group = rng.uniform(0, 5, 12), rng.integers(1, 5, 12).astype(float), rng.integers(0, 3, 12)
    wanted = rng.uniform(0, 20, 3)

    def state(problem):
        taken = problem.variables("taken", 12, upper=volume)
        for index in range(3):
            problem.equal(total(taken[group == index]), min(wanted[index], volume[group == index].sum()))
        problem.minimise(taken * price)

    by_group = take_cheapest_by_group(volume, price, group, wanted)
    assert by_group @ price == pytest.approx(solve_plain(state, {}).objective)
    for index in range(3):
        own = group == index
        assert take_cheapest(volume[own], price[own], wanted[index]) == pytest.approx(by_group[own])


def test_tied_devices_move_pro_rata():
    assert take_cheapest(np.array([2.0, 6.0, 1.0]), np.array([5.0, 5.0, 1.0]), 5) == pytest.approx([1, 3, 1])


def test_shares_cut_pro_rata_to_room_and_leave_no_room_for_a_rebound():
    net = np.array([[6.0, 0.0], [6.0, 0.0], [4.0, 4.0]])
    lowest, highest, never = net - [[1], [3], [0]], net + np.array([[9], [9], [0]]), np.zeros(net.shape, dtype=bool)
    limits = Limits(Weights.of(np.ones((1, 3))), np.full((1, 2), -14.0), np.full((1, 2), 14.0))
    _, upper = shares_from_offers(Offers(net, lowest, highest, never, never), limits, Solver("a"), "")
    assert upper == pytest.approx(np.array([[5.5, 5], [4.5, 5], [4, 4]]), abs=1e-2)


def extra_kw(errors, short_premium, long_premium, aversion):
    history = np.repeat(np.array([errors, short_premium, long_premium], dtype=float).T[:, :, None], 24, axis=2)
    return Solver("brp").solve(Problem(state_nomination), nomination_numbers(history, aversion, 0.9))["extra_kw"]


def test_a_neutral_brp_nominates_the_newsvendor_quantile():
    # A shortage costs three times a surplus, so 75% of the errors must lie at or below the nomination.
    assert extra_kw(range(10), [30] * 10, [10] * 10, 0) == pytest.approx([7] * 24)


def test_a_risk_averse_brp_covers_its_one_dear_shortage():
    errors, short, long = [0] * 9 + [10], [10] * 9 + [500], [20] * 10
    assert extra_kw(errors, short, long, 0) == pytest.approx([0] * 24, abs=1e-9)
    # The worst day costs 500 * (10 - x) or 20 * x, and these meet at 5000 / 520.
    assert extra_kw(errors, short, long, 1).mean() == pytest.approx(5000 / 520)


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.parametrize("strategy", ["one_way", "two_way"])
def test_a_deviation_is_the_most_profitable_one(seed, strategy):
    rng = np.random.default_rng(seed)
    surplus, shortage = np.sort(rng.uniform(-100, 300, 2))
    up, down = (rng.uniform(0, 3, 4), rng.uniform(100, 200, 4)), (rng.uniform(0, 3, 4), rng.uniform(0, 100, 4))
    position = rng.uniform(-5, 5)
    signal = ImbalanceSignal(sender="", recipient="", ptu=0, shortage_eur_per_mwh=shortage, surplus_eur_per_mwh=surplus)

    most_long, most_short = (max(position, 0), max(-position, 0)) if strategy == "one_way" else (None, None)
    best = linprog(
        c=[*(up[1] + 20), *(20 - down[1]), -surplus, shortage],
        A_eq=[[-1] * 4 + [1] * 4 + [1, -1]],
        b_eq=[position],
        bounds=[*((0, kw) for kw in (*up[0], *down[0])), (0, most_long), (0, most_short)],
    ).x
    known = Position(signal, 100, 0, np.array([position]), 0, *up, *down)
    assert BalancingStrategy.known[strategy]().change_kw(known) == pytest.approx(best[4:8].sum() - best[:4].sum())


def test_the_stacked_plans_of_houseboats_cost_no_more_than_shares_and_no_less_than_free_ones():
    def planned_cost_eur(values):
        small = {"days": 1, "buildings.*.count": 3, "aggregators.*.limit_kw": 12, "dso.congestion": "none"}
        model, committed = ms.MarketModel(ms.load_scenario("schoonschip", small | values)), []
        model.post.listeners.append(lambda message: hasattr(message, "plan") and committed.append(message.plan))
        model.step()
        return sum(plan.cost_eur for plan in committed)

    direct, shares = (planned_cost_eur({"aggregators.*.contract": contract}) for contract in ("direct", "shares"))
    assert planned_cost_eur({"aggregators.*.limit_kw": None}) < direct <= shares + 1e-4
