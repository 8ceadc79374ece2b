"""Smart control on real prices, weather and meters. The best figures are those of an LP in hindsight."""

import pytest
from pytest import approx

import market_sim as ms

STORE = "buildings.storage.assets.battery"


@pytest.fixture
def case(shared):
    files = {"day_ahead": "day_ahead/entsoe_py_2023.csv", "weather": "weather/uurgeg_240_2021-2030.zip"}
    real = {f"data.{kind}": str(shared / "data" / name) for kind, name in files.items()} | {"output.assets": False}

    def kpis(name, values=None):
        found = ms.run(ms.load_scenario(shared / "cases" / "control" / f"{name}.toml", real | (values or {}))).kpis
        return found | {"bill_eur": found["wear_eur"] - found["building_net_eur"]}

    return kpis


@pytest.mark.slow
def test_a_park_keeps_its_limit_all_year_and_most_of_the_trading_gain(case):
    kpis = case("park_limit")
    assert kpis["over_limit_kwh"] == 0
    assert (209_546 - kpis["bill_eur"]) / (209_546 - 193_790) > 0.8


@pytest.mark.slow
def test_a_home_battery_gets_three_quarters_of_the_way_from_the_rule_to_the_best(case):
    assert (169 - case("home_dynamic")["bill_eur"]) / (169 - 18) > 0.75


@pytest.mark.parametrize(("kwh", "contract"), [(0, "shares"), (600, "shares"), (4000, "shares"), (4000, "direct")])
def test_no_truck_leaves_short(case, kwh, contract):
    kpis = case("park_trucks", {f"{STORE}.capacity_kwh": kwh, "aggregators.hub.contract": contract})
    assert kpis["ev_shortfall_kwh"] == kpis["over_limit_kwh"] == 0


def test_on_a_fixed_tariff_a_battery_does_what_the_rule_does(case):
    smart, rule = (case("fixed_tariff_battery", {"days": 21, "control": own}) for own in ("optimised", "rule_based"))
    assert smart["bill_eur"] == approx(rule["bill_eur"], abs=0.02)


def test_a_car_takes_the_surplus_and_tops_up_late(case):
    assert case("solar_car")["bill_eur"] == approx(2.57, abs=0.05)


def test_precooling_does_not_lose_to_the_thermostat(case):
    smart, rule = (case("precooling_loses", {"control": own}) for own in ("optimised", "rule_based"))
    assert smart["bill_eur"] < rule["bill_eur"] and smart["comfort_violation_kh"] <= rule["comfort_violation_kh"]


def test_people_shade_and_air_a_boat_before_it_overheats(case):
    """Airing by the real inside temperature alone would give 2,056 Kh."""
    assert case("boat_overheats", {"start": "2023-04-01", "days": 214})["comfort_violation_kh"] < 1600
