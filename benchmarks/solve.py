"""A building's daily solve, against rebuilding the same problem in PuLP."""

from copy import deepcopy
from unittest.mock import patch

import numpy as np

import market_sim as ms
from agents.lp import Numbers, Problem, Solver, solve_plain
from benchmarks.measure import QUICK, cpu_seconds, report, require

DAYS = 4 if QUICK else 60


def daily_problems() -> tuple[Problem, list[Numbers]]:
    """What one Schoonschip house solves first on each day of a real run."""
    model = ms.MarketModel(ms.load_scenario("schoonschip", {"days": DAYS + 1, "buildings.boat.count": 1}))
    house, days = model.population.neighbourhood.buildings[0], {}
    solve = house.solver.solve

    def remember(problem: Problem, numbers: Numbers, when: object, is_variant: bool) -> object:
        days.setdefault(when, deepcopy(numbers))
        return solve(problem, numbers, when, is_variant)

    with patch.object(house.solver, "solve", remember):
        model.run_model()
    return house.problem, list(days.values())


def main() -> None:
    problem, (first, *days) = daily_problems()
    solver = Solver("house")
    solver.solve(problem, first)
    solve_plain(problem.state, first)
    ours_s, ours = cpu_seconds(lambda: [solver.solve(problem, day).objective for day in days])
    pulp_s, plain = cpu_seconds(lambda: [solve_plain(problem.state, day).objective for day in days])
    # PuLP stops at the relaxation. Ours goes on to remove unphysical flows, which can only cost more.
    gaps_eur = np.subtract(ours, plain)
    same = np.abs(gaps_eur) < 1e-5
    require(gaps_eur.min() > -1e-5 and same.mean() >= 0.5, f"the optima differ by {gaps_eur} EUR")
    detail = (
        f"{1000 * ours_s / DAYS:.2f} ms against {1000 * pulp_s / DAYS:.1f} ms of CPU a solve, "
        f"{problem.column_count:,} variables; the same optimum on {same.sum()} of {DAYS} days"
    )
    report("A building's daily solve, against rebuilding it in PuLP", pulp_s / ours_s, "times faster", detail, least=10)


if __name__ == "__main__":
    main()
