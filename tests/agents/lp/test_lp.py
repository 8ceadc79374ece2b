import numpy as np
import pytest

from agents.lp import Problem, SolveError, Solver, SolverSettings, Statement, compile_problem, solve_plain, total


def store(problem):
    charge = problem.variables("charge", 6, upper="power")
    discharge = problem.variables("discharge", 6, upper="power")
    level = problem.variables("level", 6, upper=2.0)
    before = np.concatenate([problem.slot("start"), level[:-1]])
    problem.equal(level, before + problem.times("efficiency", charge) - discharge)
    problem.exclusive(charge, discharge)
    net = problem.output("net", charge - discharge + problem.slot("load", 6))
    problem.minimise(problem.times("price", charge - discharge + 1.0))
    problem.at_most(total(net), 100.0)


def numbers(seed, lowest_price):
    rng = np.random.default_rng(seed)
    return {
        "power": rng.uniform(0.5, 2),
        "start": rng.uniform(0, 2),
        "efficiency": rng.uniform(0.6, 0.95, 6),
        "load": rng.uniform(0, 1, 6),
        "price": rng.uniform(lowest_price, 10, 6),
    }


def test_warm_compiled_solves_equal_plain_pulp():
    problem, solver = Problem(store), Solver("store")
    for seed in range(8):
        found, plain = solver.solve(problem, numbers(seed, 1)), solve_plain(store, numbers(seed, 1))
        assert found.objective == pytest.approx(plain.objective)
        assert found["net"] == pytest.approx(plain["net"])


@pytest.mark.parametrize("seed", range(6))
def test_clashes_are_removed_and_the_exact_mode_finds_the_milp_optimum(seed):
    given = numbers(seed, -40)
    relaxed, milp = solve_plain(store, given), solve_plain(store, given, exact=True)
    quick = Solver("store").solve(Problem(store), given)
    exact = Solver("store", SolverSettings(exact=True, gap=0)).solve(Problem(store), given)

    assert np.minimum(relaxed["charge"], relaxed["discharge"]).max() > 0.01
    assert np.minimum(quick["charge"], quick["discharge"]).max() < 1e-6
    assert exact.objective == pytest.approx(milp.objective)
    assert quick.objective >= milp.objective - 1e-6


def test_integer_variables_are_whole_only_in_an_exact_solve():
    def state(problem):
        count = problem.variables("count", upper=10, integer=True)
        problem.at_most(2 * count, 5.0)
        problem.minimise(-count)

    assert Solver("a").solve(Problem(state), {})["count"] == pytest.approx([2.5])
    assert Solver("a", SolverSettings(exact=True)).solve(Problem(state), {})["count"] == pytest.approx([2])
    assert solve_plain(state, {}, exact=True)["count"] == pytest.approx([2])


def test_span_follows_the_bounds():
    given = numbers(0, 1)
    low, high = Solver("store").solve(Problem(store), given).span("net")
    assert low == pytest.approx(given["load"] - given["power"])
    assert high == pytest.approx(given["load"] + given["power"])


def test_a_failed_solve_names_owner_and_day_and_writes_the_problem(tmp_path):
    with pytest.raises(SolveError, match="home-1 has no solution for 2023-01-05: infeasible") as failure:
        Solver("home-1").solve(Problem(store), numbers(0, 1) | {"load": 50.0}, "2023-01-05")
    failure.value.write_lp(tmp_path / "failed.lp")
    assert "x_charge_0" in (tmp_path / "failed.lp").read_text()


def test_a_missing_number_is_named():
    with pytest.raises(ValueError, match="not a number in price"):
        Solver("store").solve(Problem(store), numbers(0, 1) | {"price": np.nan})


def test_a_structure_is_compiled_once():
    assert compile_problem("test store", store) is compile_problem("test store", store)


def test_a_slot_cannot_multiply_a_slot():
    problem = Statement()
    with pytest.raises(ValueError, match="cannot multiply a slot"):
        problem.times("price", problem.slot("load", 2))
