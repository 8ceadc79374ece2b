import numpy as np
import pytest
from pytest import approx

from market_sim import InputError, stochastic

PV = {"type": "pv", "peak_kw": 10, "curtailable": False}


def test_without_flexibility_it_is_the_newsvendor_problem(site):
    # A shortage costs 3 times a surplus, so the best purchase covers the dark outcome, whose chance is over 1/4.
    scenario = site(100, 10, PV)
    study = stochastic(scenario, pv={0: 0.4, 1: 0.6}, wind=[1], shortage_eur_per_mwh=30, surplus_eur_per_mwh=10)
    schedules = study["schedules"].set_index(["strategy", "pv"]).sort_index()
    solar_kwh = 240 - schedules.loc["full_knowledge", 1]["net_kw"].sum()
    assert solar_kwh > 1
    assert schedules.loc["two_stage", 1]["purchase_kw"].to_numpy() == approx(np.full(24, 10))
    full_eur = 0.1 * (240 - 0.6 * solar_kwh)
    deviations_eur = np.array([0, 0.6 * 0.01, 0.4 * 0.6 * 0.03 + 0.6 * 0.4 * 0.01]) * solar_kwh
    assert study["costs"]["bill_eur"].to_numpy() == approx(full_eur + deviations_eur)
    assert study.summary["value_of_information_eur"] == approx(deviations_eur[1])
    assert study.summary["value_of_stochastic_solution_eur"] == approx(deviations_eur[2] - deviations_eur[1])


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_knowing_more_never_costs_more(street, seed):
    scenario = street.with_values({"seed": seed, "days": 1})
    full, two_stage, mean_value = stochastic(scenario, wind=[1], shortage_eur_per_mwh=90)["costs"]["cost_eur"]
    assert full < two_stage < mean_value


def test_one_outcome_leaves_nothing_to_know(street):
    costs = stochastic(street, pv=[1], wind=[1])["costs"]
    assert costs["cost_eur"].tolist() == approx([costs["cost_eur"][0]] * 3)


def test_all_outcomes_share_one_purchase(street):
    study = stochastic(street.with_values({"days": 1}), pv=[0.5, 1], wind={0.5: 0.25, 1: 0.75})
    assert study["outcomes"].query("strategy == 'two_stage'")["probability"].tolist() == [0.125, 0.375] * 2
    assert (study["schedules"].query("strategy == 'two_stage'").groupby("time")["purchase_kw"].nunique() == 1).all()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"pv": {0.5: 0.5, 1: 0.3}}, "add up to 1"),
        ({"wind": []}, "one or more factors"),
        ({"pv": [-1]}, "0 or more"),
        ({"shortage_eur_per_mwh": -5}, "0 or more"),
        ({"pv": np.linspace(0, 1, 100), "wind": np.linspace(0, 1, 100)}, "Take fewer days or outcomes"),
    ],
)
def test_bad_input_names_its_cause(street, options, cause):
    with pytest.raises(InputError, match=cause):
        stochastic(street, **options)
