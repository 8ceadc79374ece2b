import numpy as np
import pytest
from pytest import approx

from agents.assets.thermal.base import mains_c

CONTROLS = pytest.mark.parametrize("control", ["optimised", "rule_based"])
ROOM = {"type": "room", "loss_kw_per_k": 0.2, "capacity_kwh_per_k": 4.0}
MAINS_C = 12 + 7 * np.sin(2 * np.pi * 16 / 365 - 0.7 * np.pi)


def steady(kw, kind="heat_demand"):
    return {"type": kind, "annual_kwh": 8760 * kw, "weather_share": 0}


def tap(litres_per_day):
    return {"type": "hot_water", "litres_per_day": litres_per_day, "profile": "flat", "draw_litres": 0}


def cheap_night(hour):
    return np.where(hour < 6, 20, 200)


@pytest.mark.parametrize(
    ("keys", "cop"),
    [
        ({}, 6.81 - 0.121 * 40 + 0.00063 * 1600),
        ({"supply_c": 10}, 6.81 - 0.121 * 15 + 0.00063 * 225),
        ({"source": "water", "supply_c": MAINS_C + 50}, 8.77 - 7.5 + 1.835),
        ({"source": "ground", "supply_c": 37.82}, 8.77 - 4.5 + 0.6606),
        ({"cop": 3.3}, 3.3),
    ],
)
def test_the_cop_follows_the_lift(one, keys, cop):
    pump = one(steady(3), {"type": "heat_pump", "heat_kw": 5, **keys})("heat_pump")
    assert pump[["electricity_kw", "planned_kw"]].to_numpy() == approx(3 / cop, rel=2e-3)


@pytest.mark.parametrize("source", [{"type": "air_conditioner"}, {"type": "heat_pump", "heat_kw": 5}])
def test_cooling_has_the_cop_of_its_lift_less_one(one, source):
    unit = one(steady(3, "cooling_demand"), source | {"cooling_kw": 4}, outside_c=32)(source["type"])
    assert unit.electricity_kw.to_numpy() == approx(3 / (6.81 - 0.121 * 25 + 0.00063 * 625 - 1))


@CONTROLS
def test_sources_take_turns_and_the_rest_is_unmet(one, control):
    pump, boiler = (
        {"type": "heat_pump", "heat_kw": 4, "cop": 4},
        {"type": "gas_boiler", "heat_kw": 3, "efficiency": 0.9},
    )
    coil = {"type": "electric_boiler", "heat_kw": 2, "efficiency": 0.8}
    for kw, expected in {3: [0.75, 0, 0, 0], 8: [1, 3 / 0.9, 1.25, 0], 10: [1, 3 / 0.9, 2.5, 24]}.items():
        of = one(coil, boiler, pump, steady(kw), control=control, price=150)
        found = [of("heat_pump").electricity_kw, of("gas_boiler").gas_kw, of("electric_boiler").electricity_kw]
        assert [*(flow.mean() for flow in found), of("heat_demand").unmet_thermal_kwh.sum()] == approx(expected)


def test_a_hybrid_plans_for_gas_when_power_is_dear_but_its_rule_and_prognosis_do_not(one):
    assets = steady(3), {"type": "heat_pump", "heat_kw": 4, "cop": 3}, {"type": "gas_boiler", "heat_kw": 9}
    planned, ruled = (
        one(*assets, control=c, price=cheap_night, gas=40)("heat_pump") for c in ("optimised", "rule_based")
    )
    assert planned.electricity_kw.tolist() == approx([1] * 24 + [0] * 72)
    assert ruled[["electricity_kw", "planned_kw"]].to_numpy() == approx(1)


@CONTROLS
def test_a_heat_pump_keeps_its_least_output_and_run_time(one, control):
    pump = {"type": "heat_pump", "heat_kw": 8, "min_load": 0.25, "min_run_minutes": 45}
    of = one(ROOM, pump, outside_c=17, control=control)
    heat_kw = -of("heat_pump").heat_kw.to_numpy()
    runs = "".join("x" if kw > 1e-9 else " " for kw in heat_kw).split()
    assert len(runs) > 3 and min(map(len, runs[:-1])) >= 3
    assert heat_kw[heat_kw > 1e-9].min() == approx(2)
    assert of("room").comfort_violation_kh.sum() == 0


@CONTROLS
def test_a_heat_pump_serves_one_layer_at_a_time_at_that_layers_temperature(one, control):
    tank = {"type": "tank", "hot_water_litres": 300, "heat_litres": 300}
    pump = {"type": "heat_pump", "heat_kw": 8, "one_at_a_time": True}
    of = one(steady(2), tap(300), tank, pump, control=control)
    pump, tank = of("heat_pump"), of("tank")
    assert (pump.heat_kw * pump.hot_water_kw == 0).all() and pump.hot_water_kw.min() < 0
    assert of("heat_demand").unmet_thermal_kwh.sum() + of("hot_water").unmet_thermal_kwh.sum() == 0
    lift_k = tank.heat_layer_c.shift().where(pump.heat_kw < 0, tank.hot_water_layer_c.shift())[1:]
    cop = 6.81 - 0.121 * lift_k + 0.00063 * lift_k**2
    assert pump.electricity_kw[1:].to_numpy() == approx(-(pump.heat_kw + pump.hot_water_kw)[1:] / cop)


@CONTROLS
def test_a_chp_makes_power_with_its_heat(one, control):
    chp = one(
        steady(6), {"type": "chp", "power_kw": 5, "power_efficiency": 0.3, "heat_efficiency": 0.6}, control=control
    )
    assert chp("chp")[["gas_kw", "electricity_kw", "generated_kwh"]].mean().tolist() == approx([10, -3, 0.75])


def test_a_free_split_makes_power_whenever_it_pays(one):
    # Power costs 30 / 0.3 = 100 EUR/MWh.
    chp = {"type": "chp", "power_kw": 5, "power_efficiency": 0.3, "heat_efficiency": 0.6, "free_split": True}
    chp = one(steady(6), chp, gas=30, price=cheap_night)("chp")
    assert chp.electricity_kw.tolist() == approx([0] * 24 + [-5] * 72)
    assert chp.gas_kw.tolist() == approx([10] * 24 + [10 + 5 / 0.3] * 72)


@pytest.mark.parametrize(("feeds", "power_kw"), [(True, 6), (False, 2)])
def test_chps_that_may_not_feed_heat_pumps_stop_at_the_other_load(one, feeds, power_kw):
    chp = {"type": "chp", "power_kw": 3, "power_efficiency": 0.3, "heat_efficiency": 0.6, "feeds_heat_pumps": feeds}
    load = {"type": "load", "profile": "flat", "annual_kwh": 2 * 8760}
    of = one(chp, chp, steady(20), load, {"type": "heat_pump", "heat_kw": 30, "cop": 3}, gas=10)
    assert (of("chp").electricity_kw + of("chp-2").electricity_kw).to_numpy() == approx(-power_kw)


@CONTROLS
def test_a_collector_gives_its_share_of_the_sun_first_and_loses_the_rest(one, control):
    collector = {"type": "solar_collector", "area_m2": 20, "efficiency": 0.5, "tilt_deg": 0}
    sun = {"ghi": lambda h: 100 * ((h >= 11) & (h < 14)), "control": control}
    for kw, solar_kw in ((3, 1), (0.5, 0.5)):
        of = one(steady(kw), collector, {"type": "electric_boiler", "heat_kw": 5}, **sun)
        assert of("solar_collector").solar_heat_kwh.sum() == approx(3 * solar_kw, rel=1e-3)
        assert of("electric_boiler").electricity_kw[50] == approx(kw - solar_kw, abs=1e-3)


@pytest.mark.parametrize(
    ("carrier", "source"),
    [("heat", {"type": "electric_boiler", "heat_kw": 9}), ("cooling", {"type": "air_conditioner", "cooling_kw": 9})],
)
def test_a_store_is_filled_when_cheap_and_used_when_dear(one, carrier, source):
    store = {"type": "thermal_store", "carrier": carrier, "capacity_kwh": 9, "loss_per_h": 0, "power_kw": 3}
    store |= {"charge_efficiency": 0.9, "discharge_efficiency": 0.8}
    prices = {"price": lambda h: np.where(h < 6, 20, 200 + h)}
    store = one(steady(2, f"{carrier}_demand"), source, store, **prices)("thermal_store")
    flow_kw = store[f"{carrier}_kw"]
    assert [flow_kw[:24].sum() / 4, flow_kw[24:].sum() / 4] == approx([9 / 0.9, -9 * 0.8])
    assert [store.level_kwh[23], store.level_kwh[95]] == approx([9, 0], abs=1e-9)
    assert flow_kw.max() <= 3 + 1e-9


def test_a_store_leaks_exponentially_and_absorbs_a_forecast_error_first(one):
    store, coil = (
        {"type": "thermal_store", "capacity_kwh": 50, "initial_soc": 1},
        {"type": "electric_boiler", "heat_kw": 9},
    )
    idle = one(steady(0), coil, store | {"loss_per_h": 0.1})("thermal_store")
    assert idle.level_kwh.to_numpy() == approx(50 * np.exp(-0.1 * np.arange(1, 97) / 4))
    of = one({"type": "heat_demand", "annual_kwh": 4000}, coil, store, error_k=5)
    assert of("electric_boiler").electricity_kw.sum() == approx(0, abs=1e-6)
    assert of("heat_demand").unmet_thermal_kwh.sum() == 0


def test_a_tank_preheats_tap_water_in_its_lower_layer(one):
    # In a quarter, 10 litres at 60 C are drawn from layers at 58 and 33 C, whose sources have no capacity.
    tank = {"type": "tank", "hot_water_litres": 200, "heat_litres": 100, "loss_per_h": 0}
    tank = one(tap(960), steady(0), tank, {"type": "electric_boiler", "heat_kw": 0})("tank")
    litres = 10 * (60 - MAINS_C) / (58 - MAINS_C)
    assert tank.hot_water_layer_c[0] == approx(58 - litres * (58 - 33) / 200)
    assert tank.heat_layer_c[0] == approx(33 - litres * (33 - MAINS_C) / 100)
    assert tank.tank_violation_kh.sum() > 100


def test_a_tank_thermostat_cycles_in_its_dead_band_and_leaves_the_coil_off(one):
    sources = {"type": "heat_pump", "heat_kw": 2}, {"type": "electric_boiler", "heat_kw": 2}
    of = one(tap(200), {"type": "tank", "hot_water_litres": 200}, *sources, control="rule_based")
    assert [of("tank").hot_water_layer_c.min(), of("tank").hot_water_layer_c.max()] == approx([57.7, 63], abs=0.31)
    assert of("electric_boiler").electricity_kw.sum() == 0


def test_only_a_coil_heats_a_tank_past_the_heat_pumps_limit(one):
    assets = tap(100), {"type": "tank", "hot_water_litres": 200}, {"type": "heat_pump", "heat_kw": 4}
    take_all = {"steer": lambda step, pool: pool.apply(pool.room_kw[1.0])}
    assert one(*assets, **take_all)("tank").hot_water_layer_c.max() == approx(65)
    assert one(*assets, {"type": "electric_boiler", "heat_kw": 3}, **take_all)(
        "tank"
    ).hot_water_layer_c.max() == approx(75)


def test_hot_water_takes_the_heat_of_its_litres(bench):
    boiler = {"type": "gas_boiler", "heat_kw": 500}
    taps = [tap(300) | {"efficiency": 0.8}, *[{"type": "hot_water", "litres_per_day": 300}] * 150]
    flow_kw = bench(*([own, boiler] for own in taps)).run().xs("hot_water", level="asset").hot_water_kw
    kwh, expected_kwh = flow_kw.groupby("building").sum() / 4, 300 * 4.186 / 3600 * (60 - MAINS_C)
    assert mains_c(np.array([36.5, 219])) == approx([5, 19])
    assert kwh[0] == approx(expected_kwh / 0.8)
    assert kwh[1:].mean() == approx(expected_kwh, rel=0.06) and kwh[1:].std() > 2
