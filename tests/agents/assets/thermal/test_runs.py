import runpy

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import market_sim as ms
from agents.assets.base import Environment, Placed
from agents.assets.thermal.demand import HeatDemand, HeatDemands
from agents.world.outlook import Outlook
from market_sim.simulation.inputs import Inputs

ROOM = {"type": "room", "loss_kw_per_k": 0.2, "capacity_kwh_per_k": 4.0}
PUMP = {"type": "heat_pump", "heat_kw": 8}
TAP, TANK = {"type": "hot_water", "litres_per_day": 150}, {"type": "tank", "hot_water_litres": 200}


def scenario(*assets, **keys):
    return {"tariff": {"gas_eur_per_mwh": 90}, "buildings": [{"id": "home", "assets": list(assets)}], **keys}


def assert_carriers_balance(assets):
    flows = assets.filter(regex="^(heat|hot_water|cooling)_kwh").groupby([assets.time, assets.building]).sum()
    assert flows.abs().max(axis=None) < 1e-9


@pytest.mark.parametrize("start", ["2023-01-16", "2023-07-10"])
@pytest.mark.parametrize("preset", ["schoonschip", "energy-hub"])
def test_a_preset_runs_a_week_and_its_books_hold(preset, start, tmp_path, check_books, request):
    run = ms.run(ms.load_scenario(preset, {"start": start}), tmp_path)
    check_books(run)
    assert_carriers_balance(run.table("assets"))
    assert run.kpis["unmet_thermal_kwh"] < 1 and run.kpis.get("too_cold_kh", 0) / len(run.buildings) < 2
    assert runpy.run_path(str(request.getfixturevalue("shared") / "tools" / "audit_run.py"))["audit"](tmp_path) == []


def test_nothing_works_against_itself_at_minus_500(shared):
    assets = [ROOM | {"gains_kw": 1.5}, PUMP | {"cooling_kw": 6}, {"type": "electric_boiler", "heat_kw": 5}, TAP, TANK]
    assets += [{"type": "thermal_store", "capacity_kwh": 9, "charge_efficiency": 0.9, "loss_per_h": 0}]
    assets += [{"type": "battery", "capacity_kwh": 9, "power_kw": 5, "charge_efficiency": 0.9}]
    files = {"day_ahead": "day_ahead/entsoe_py_2023.csv", "imbalance": "imbalance/tennet_2023.csv"}
    keys = {"start": "2023-07-01", "days": 3, "forecast": {"prices": "perfect"}}
    keys |= {"data": {kind: str(shared / "data" / name) for kind, name in files.items()}}
    run = ms.run(scenario(*assets, brps=[{"id": "brp", "balancing": "two_way"}], **keys))
    table = run.table("assets")
    assert run.prices.day_ahead_eur_per_mwh.min() == -500 and table.cooling_kwh.max() > 0
    assert (table.heat_kwh * table.cooling_kwh == 0).all()
    assert table[table.type == "room"].heat_kwh.sum() == approx(0, abs=1e-6)
    # Charging while discharging would lose more than the net flow accounts for.
    for kind, column, out in (("thermal_store", "heat_kwh", 1), ("battery", "electricity_kwh", 0.95)):
        own = table[table.type == kind]
        assert own.level_kwh.max() == approx(9)
        assert own.level_kwh.to_numpy() == approx(np.minimum(own[column] * 0.9, own[column] / out).cumsum(), abs=1e-6)


def test_a_boiler_too_small_for_a_cold_week_is_reported():
    kpis = ms.run(scenario(ROOM, TAP, {"type": "gas_boiler", "heat_kw": 1.5, "efficiency": 1})).kpis
    assert kpis["comfort_violation_kh"] > 300 and kpis["unmet_thermal_kwh"] > 10
    assert kpis["gas_kwh"] == approx(1.5 * 168)


@pytest.mark.parametrize("start", ["2023-03-25", "2023-10-28"])
def test_the_clock_may_change(start):
    run = ms.run(ms.load_scenario("schoonschip", {"start": start, "days": 3, "buildings.boat.count": 1}))
    assert_carriers_balance(run.table("assets"))
    assert abs(run.kpis["ptus"] - 288) == 4


def test_a_resumed_run_equals_an_uninterrupted_one(tmp_path):
    pump = PUMP | {"min_load": 0.3, "min_run_minutes": 120, "one_at_a_time": True}
    assets = [{"type": "house"}, ROOM, TAP, TANK | {"heat_litres": 300}, pump, {"type": "hvac"}]
    assets += [{"type": "chp", "power_kw": 1}, {"type": "thermal_store", "capacity_kwh": 5}]
    buildings = [{"id": control, "control": control, "assets": assets} for control in ("optimised", "rule_based")]
    setup = scenario(days=9, buildings=buildings, brps=[{"id": "brp", "balancing": "two_way"}])

    def stop_on_day_8(done, days):
        if done == 8:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        ms.run(setup, tmp_path, progress=stop_on_day_8)
    days_done = []
    resumed = ms.run(setup, tmp_path, resume=True, progress=lambda done, days: days_done.append(done))
    assert days_done[0] == 7
    pd.testing.assert_frame_equal(resumed.table("assets"), ms.run(setup).table("assets"), check_exact=True)


def test_a_heat_meter_is_the_demand_and_its_past_the_forecast(tmp_path):
    times = pd.date_range("2023-01-01", "2023-01-20", freq="h", tz="UTC")
    readings, path = pd.DataFrame({"time": times, "heat_kw": times.hour / 4}), tmp_path / "heat.csv"
    readings.to_csv(path, index=False)
    setup = scenario({"type": "heat_demand", "meter": str(path), "scale": 2}, PUMP | {"cop": 4, "heat_kw": 20}, days=1)
    pump = ms.run(setup).table("assets", type="heat_pump")
    for column in ("electricity_kwh", "planned_electricity_kwh"):
        assert pump[column].to_numpy() == approx(pump.time.dt.hour / 4 * 2 / 4 / 4)
    readings.assign(heat_kw=-1).to_csv(path, index=False)
    with pytest.raises(ms.InputError, match="home/heat_demand: its meter has negative values"):
        ms.run(setup)


def test_a_heat_shape_gives_about_its_annual_amount_in_a_real_year(shared):
    weather = {"weather": str(shared / "data" / "weather" / "uurgeg_240_2011-2020.zip")}
    inputs = Inputs(ms.load_scenario(scenario(start="2016-01-01", days=366, data=weather)))
    timeline, demand = inputs.timeline, HeatDemand(annual_kwh=10000, profile="office")
    units = HeatDemands([Placed(demand, 0, "office", False)], Environment(timeline, 1, inputs.read_meter))
    outlook = Outlook(timeline, 0, timeline.run, timeline.run.start, inputs.weather[timeline.run], True)
    assert units.slots(outlook)["demand_kw"].sum() / 4 == approx(10000, rel=0.08)


@pytest.mark.parametrize(
    ("assets", "message"),
    [
        ([ROOM], "nothing in the building makes heat: add a heat_pump"),
        ([ROOM, TAP, PUMP | {"serves": ["heat"]}], "nothing in the building makes hot_water"),
        ([ROOM, PUMP, {"type": "cooling_demand", "annual_kwh": 1}], "add an air_conditioner"),
        ([PUMP], "it makes heat or hot_water, which nothing in the building uses"),
        ([ROOM, PUMP, TANK], "it stores hot_water, which nothing in the building uses"),
        ([TAP, PUMP, TANK, TANK], "two tanks hold hot_water"),
        ([TAP, PUMP | {"max_supply_c": 50}, TANK], "a heat pump that reaches 50 C cannot keep it"),
        ([TAP, PUMP, {"type": "tank"}], "a tank needs hot_water_litres"),
        ([TAP, PUMP, TANK | {"hot_water_max_c": 56}], "hot_water_max_c must be above"),
        ([TAP, PUMP, {"type": "hvac"}], "no room or house to serve"),
        ([ROOM | {"min_c": 25}, PUMP], "min_c <= max_c"),
        ([ROOM | {"occupancy": [1, 0]}, PUMP], "occupancy"),
        ([{"type": "heat_demand"}, PUMP], "a heat_demand needs annual_kwh or meter"),
        ([ROOM, {"type": "chp", "power_kw": 1, "power_efficiency": 0.6}], "more than gas holds"),
    ],
)
def test_a_senseless_building_is_refused(assets, message):
    with pytest.raises(ms.InputError, match=message):
        ms.load_scenario(scenario(*assets))


def test_a_chp_that_is_limited_to_a_negative_use_is_refused(tmp_path):
    times, path = pd.date_range("2023-01-01", "2023-01-20", freq="h", tz="UTC"), tmp_path / "net.csv"
    pd.DataFrame({"time": times, "power_kw": np.where(times.hour == 12, -2, 1)}).to_csv(path, index=False)
    chp = {"type": "chp", "power_kw": 3, "feeds_heat_pumps": False}
    with pytest.raises(ms.InputError, match=r'home/chp: .* the meter of "load" has negative values'):
        ms.run(scenario(ROOM, chp, {"type": "load", "meter": str(path)}, days=1))


def test_a_thermostat_does_the_same_under_every_weather_forecast():
    setup = scenario(ROOM | {"gains_kw": 1.8}, PUMP, start="2023-04-17", days=1, control="rule_based")
    past, *others = (
        ms.run(setup | {"forecast": {"weather": kind}}).table("assets", type="room").temperature_c.to_numpy()
        for kind in ("past", "service", "perfect")
    )
    assert 20.1 < past[0] < 23.9
    assert np.array(others) == approx(np.array([past, past]))
