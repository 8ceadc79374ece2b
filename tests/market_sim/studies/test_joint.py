import numpy as np
import pytest
from pytest import approx
from scipy import sparse

from agents.lp import SolveError, solve_plain
from agents.lp.joint import Joint
from agents.lp.linear import Linear
from market_sim.studies.planner.period import Period


def test_expressions_behave_as_arrays_do():
    random = np.random.default_rng(1)
    values, factors, weights = random.normal(size=5), random.normal(size=4), random.normal(size=(2, 4))
    x, y = Linear.of_columns(np.arange(4)), Linear.of_columns(np.array([4]))
    expression = factors - (factors * x - y + 3)[::-1] + x.sum() * factors
    expected = factors - (factors * values[:4] - values[4] + 3)[::-1] + values[:4].sum() * factors
    assert expression.at(values) == approx(expected)
    assert expression.mixed(sparse.csr_array(weights)).at(values) == approx(weights @ expected)


def test_stacked_buildings_cost_what_plain_pulp_finds_for_each(street):
    period, joint = Period(street), Joint("the street")
    members = period.members()
    blocks = [period.add(joint, member) for member in members]
    joint.minimise(sum(block.cost for block in blocks))
    plain_eur = [solve_plain(b.problem.state, m.slots).objective for b, m in zip(blocks, members, strict=True)]
    assert [joint.value(block["objective_eur"]).sum() for block in blocks] == approx(plain_eur)


def test_a_slot_can_become_a_decision(site, battery):
    # A kWh earns 0.10 EUR up to the 8 kW that one free hour can fill, and costs 0.05.
    period, joint = Period(site([0] + [100] * 23, 10, battery(1, 8))), Joint("the site")
    capacity_kwh = joint.variables()
    block = period.add(joint, period.members()[0], sized={"asset.battery.highest_kwh": capacity_kwh})
    joint.minimise(block.cost + capacity_kwh * 0.05)
    assert joint.value(capacity_kwh) == approx([8])
    with pytest.raises(ValueError, match="is a price"):
        period.add(joint, period.members()[0], sized={"import_eur_per_kwh": capacity_kwh})


def test_no_solution_is_an_error():
    joint = Joint("the trial")
    x = joint.variables(upper=1)
    joint.at_most(2, x)
    with pytest.raises(SolveError, match="the trial has no solution"):
        joint.minimise(x)
