"""The planning tools on heat, cooling and cars, which bring soft limits."""

import pytest
from pytest import approx

from market_sim import envelope, load_scenario, pareto, run, stochastic

ROOM = {"type": "room", "loss_kw_per_k": 0.2, "capacity_kwh_per_k": 5, "plan_minutes": 60}
PUMP = {"type": "heat_pump", "heat_kw": 8, "cop": 4}
CAR = {"type": "ev", "arrival_hour": 8, "departure_hour": 18, "session_kwh": 18, "charge_efficiency": 0.9}


@pytest.fixture(scope="module")
def home():
    assets = [
        {"type": "load", "annual_kwh": 3000},
        ROOM,
        PUMP,
        {"type": "hot_water", "litres_per_day": 100},
        {"type": "tank", "hot_water_litres": 200},
        {"type": "refrigeration", "power_kw": 0.15, "loss_kw_per_k": 0.003},
        {**CAR, "arrival_hour": 18, "departure_hour": 7, "v2g": True},
    ]
    return load_scenario({"days": 3, "buildings": [{"id": "home", "assets": assets}]})


def test_a_lower_peak_never_leaves_a_car_short(site):
    # 20 kWh in 10 hours.
    front = pareto(site(range(24), 0, CAR))["front"]
    assert front["peak_kw"].iloc[[0, -1]].tolist() == approx([11, 2], abs=1e-4)
    assert front["import_kwh"].tolist() == approx([20] * 5, abs=1e-4)


def test_a_car_must_charge_at_the_end_of_a_short_stay(site):
    band = envelope(site(100, 0, {**CAR, "departure_hour": 10}), step_minutes=60, hold_hours=[])["feeder"]
    assert band["lowest_kw"][7:11].tolist() == approx([0, 9, 9, 0], abs=1e-5)
    assert band["highest_kw"][7:11].tolist() == approx([0, 11, 11, 0], abs=1e-5)


def test_cars_are_not_emptied_on_the_last_evening(site):
    car = {**CAR, "arrival_hour": 18, "departure_hour": 7, "v2g": True, "wear_eur_per_mwh": 0}
    evening_kw = pareto(site([50] * 18 + [500] * 6, 0, car))["schedules"].query("point == 1")["net_kw"][18:]
    assert evening_kw.sum() >= -1e-4


def test_comfort_holds_along_the_front_and_across_windows(home):
    whole, windowed = (pareto(home, points=3, window_days=days)["front"] for days in (None, 1))
    assert whole["penalty_eur"].max() == windowed["penalty_eur"].max() == 0
    assert windowed["cost_eur"][0] == approx(whole["cost_eur"][0], rel=0.002)
    assert windowed["peak_kw"].min() == approx(whole["peak_kw"].min(), rel=0.02)


def test_the_least_import_is_what_a_thermostat_needs():
    scenario = load_scenario({"days": 2, "buildings": [{"id": "home", "assets": [ROOM, PUMP]}]})
    by_thermostat_kwh = run(scenario.with_values({"control": "rule_based"})).kpis["import_kwh"]
    assert pareto(scenario, against="co2", points=2)["front"]["import_kwh"].min() == approx(
        by_thermostat_kwh, rel=0.005
    )


def test_the_envelope_contains_a_schedule_that_keeps_comfort(home):
    day = home.with_values({"days": 1, "forecast": {"weather": "perfect", "demand": "perfect"}})
    band, realised = envelope(day, hold_hours=[])["feeder"], run(day)
    assert realised.kpis["comfort_violation_kh"] == approx(0, abs=1e-3)
    assert (realised.meters["net_kwh"] * 4).between(band["lowest_kw"] - 1e-4, band["highest_kw"] + 1e-4).all()


def test_pumps_that_must_both_heat_and_cool_have_an_envelope():
    band = envelope(load_scenario("energy-hub", {"days": 1}), step_minutes=60, hold_hours=[2])["feeder"]
    assert (band["lowest_kw"] <= band["planned_kw"] + 1e-6).all()
    assert (band["planned_kw"] <= band["highest_kw"] + 1e-6).all()
    assert (band["highest_kw"] - band["lowest_kw"]).min() > 1


def test_knowing_more_never_costs_more_at_the_hub():
    full, two_stage, mean_value = stochastic(load_scenario("energy-hub", {"days": 1}))["costs"]["cost_eur"]
    assert full < two_stage < mean_value
