import numpy as np
import pytest
from scipy import stats

import market_sim as ms
from market_sim.sweeps.design import design_sweep
from market_sim.sweeps.folder import run_name
from market_sim.sweeps.options import parse_vary
from market_sim.sweeps.tables import sweep_tables

BATTERY = "buildings.home.assets.battery"


def design(house, vary=None, ranges=None, samples=None, seeds=1):
    return design_sweep(ms.load_scenario(house), vary or {}, ranges or {}, samples, seeds)


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("1, 2.5,-3", [1, 2.5, -3]),
        ("none,two_way,null,true", ["none", "two_way", None, True]),
        ("[1,2],[3]", [[1, 2], [3]]),
        ('"a,b",c', ["a,b", "c"]),
        ("jan's.csv,piet's.csv", ["jan's.csv", "piet's.csv"]),
        ('{file="a]",unit="kW"},C:/b.csv', [{"file": "a]", "unit": "kW"}, "C:/b.csv"]),
    ],
)
def test_values_are_split_at_the_outer_commas(text, values):
    assert parse_vary([f"key={text}", "other=-1:2.5"]) == ({"key": values}, {"other": (-1, 2.5)})


@pytest.mark.parametrize(
    ("options", "message"),
    [(["days"], "KEY=A,B,C"), (["days=1,,2"], "empty"), (["days=1", "days=2"], "twice"), (["days=1:9:2"], "steps")],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(ms.InputError, match=message):
        parse_vary(options)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"vary": {f"{BATTERY}.power_kww": [1, 2]}}, 'did you mean "power_kw"'),
        ({"vary": {"buildings.hom.count": [1, 2]}}, 'did you mean "home"'),
        ({"vary": {"brps.brp.balancing": ["none", "two_wya"]}}, "two_wya"),
        ({"ranges": {"dayz": (1, 5)}, "samples": 3}, 'did you mean "days"'),
        ({"vary": {f"{BATTERY}.power_kw": [1, 1.0]}}, "listed twice"),
        ({"vary": {f"{BATTERY}.power_kw": [float("nan")]}}, "not a value"),
        ({"vary": {"control": "rule_based"}}, "as a list"),
        ({"vary": {"days": []}}, "no values"),
        ({"vary": {"seed": [1, 2]}, "seeds": 2}, "not both"),
        ({"vary": {"seed": [1, -2]}}, "whole number"),
        ({"ranges": {"days": (1, 5)}}, "--samples"),
        ({"ranges": {"days": (5, 1)}, "samples": 2}, "low to high"),
        ({"samples": 2}, "no key has one"),
        ({"seeds": 0}, "1 or more"),
        ({"seeds": 10**9}, "the most is"),
    ],
)
def test_mistakes_are_refused(house, arguments, message):
    with pytest.raises(ms.InputError, match=message):
        design(house, **arguments)


def test_values_that_clash_only_with_some_others_are_failed_cases(house):
    cases = design(house, {f"{BATTERY}.min_soc": [0, 0.5], f"{BATTERY}.initial_soc": [0.2, 0.8]}).cases
    assert [case.error is None for case in cases] == [True, True, False, True]
    assert "below min_soc" in cases[2].error


def test_a_latin_hypercube_uses_each_part_of_each_range_once(house):
    ranges = {f"{BATTERY}.power_kw": (0, 10), f"{BATTERY}.capacity_kwh": (20, 40), "buildings.home.count": (1, 10)}
    cases = design(house, {"control": ["optimised", "rule_based"]}, ranges, samples=10).cases
    power, capacity, count = (np.array([case.values[key] for case in cases[:10]]) for key in ranges)
    assert sorted(power // 1) == sorted((capacity - 20) // 2) == sorted(count - 1) == list(range(10))
    assert (power % 1).all() and list(power.argsort()) != list(capacity.argsort())
    assert [case.values[f"{BATTERY}.power_kw"] for case in cases[10:]] == list(power)


def test_intervals_are_those_of_the_t_test_and_pairs_skip_a_failed_run(house):
    plan = design(house, {"tariff.feed_in_eur_per_mwh": [None, 50]}, seeds=4)
    costs = [[10.0, 20.0, 35.0, 40.0], [9.0, None, 31.0, 38.0]]
    records = {
        run_name(case.values, seed): {"status": "ok", "error": None, "measures": {"cost_eur": cost}}
        if cost
        else {"status": "failed", "error": "no"}
        for case, own in zip(plan.cases, costs, strict=True)
        for seed, cost in zip(plan.seeds, own, strict=True)
    }
    tables = sweep_tables(plan, records)
    first, difference = tables["means"].iloc[0], tables["differences"].iloc[0]
    assert (first["low"], first["high"]) == pytest.approx(stats.ttest_1samp(costs[0], 0).confidence_interval())
    paired = stats.ttest_rel([9, 31, 38], [10, 35, 40]).confidence_interval()
    assert (difference["low"], difference["high"]) == pytest.approx(paired)
    assert (difference["case"], difference["runs"], difference["mean"]) == (2, 3, pytest.approx(-7 / 3))
