"""One building with every type of asset, in the full market, checked from its result tables alone."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import market_sim as ms
from agents.assets.base import ASSET_TYPES
from agents.assets.thermal.base import THERMAL
from market_sim.results.summary import summarise
from market_sim.runner import Recorder

TIMES = pd.date_range("2023-03-27", "2023-04-09", freq="15min", tz="UTC")
ROOM = {"loss_kw_per_k": 0.2, "capacity_kwh_per_k": 4, "gains_kw": 1.5, "initial_c": 22}
KEYS = {
    "load": {"annual_kwh": 6000},
    "pv": {"peak_kw": 6},
    "wind": {"rated_kw": 2},
    "battery": {"capacity_kwh": 9, "power_kw": 5},
    "ev": {"v2g": True, "cars": 3, "chance": 0.9},
    "appliance": {"chance": 0.8},
    "cooking": {"annual_kwh": 365},
    "lighting": {"power_kw": 1},
    "refrigeration": {"power_kw": 1, "loss_kw_per_k": 0.05},
    "room": ROOM | {"plan_minutes": 60},
    "house": {"windows": [{"area_m2": 10}]},
    "hvac": {"max_air_m3_per_h": 3000},
    "heat_demand": {"annual_kwh": 3000},
    "cooling_demand": {"annual_kwh": 1000},
    "hot_water": {"litres_per_day": 150},
    "tank": {"hot_water_litres": 200, "heat_litres": 200, "loss_per_h": 0},
    "thermal_store": {"capacity_kwh": 9, "charge_efficiency": 0.9, "loss_per_h": 0},
    "heat_pump": {"heat_kw": 8, "cooling_kw": 6, "min_load": 0.2},
    "air_conditioner": {"cooling_kw": 2},
    "electric_boiler": {"heat_kw": 3},
    "gas_boiler": {"heat_kw": 10},
    "chp": {"power_kw": 1},
    "solar_collector": {"area_m2": 3},
}
ONE_CAR = {"type": "ev", "id": "car", "v2g": True, "arrival_hour": 8, "departure_hour": 20, "session_kwh": 10}


def scenario(data, start, days, meters=None, **others):
    assets = [{"type": name, **keys, **(meters or {}).get(name, {})} for name, keys in KEYS.items()]
    return {
        "start": start,
        "days": days,
        "data": data,
        "tariff": {"gas_eur_per_mwh": 90, "energy_tax_eur_per_mwh": 30},
        "grid": {"transformer_kva": 30},
        "dso": {"congestion": "flex_market", "curtail": True},
        "brps": [{"id": "brp", "balancing": "two_way"}],
        "buildings": [{"id": c, "control": c, "assets": [*assets, ONE_CAR]} for c in ("optimised", "rule_based")],
        **others,
    }


def test_the_building_has_every_type_of_asset():
    assert set(KEYS) == {name for name, kind in ASSET_TYPES.items() if kind.__module__.startswith("agents.")}


@pytest.fixture(scope="module")
def at_minus_500(shared):
    files = {"day_ahead": "day_ahead/entsoe_py_2023.csv", "imbalance": "imbalance/tennet_2023.csv"}
    data = {kind: str(shared / "data" / name) for kind, name in files.items()}
    run = ms.run(scenario(data, "2023-07-01", 3, forecast={"prices": "perfect"}))
    assert run.prices.day_ahead_eur_per_mwh.min() == -500
    return run


def test_every_carrier_balances_and_nothing_heats_while_it_cools(at_minus_500, check_books):
    check_books(at_minus_500)
    table = at_minus_500.table("assets")
    flows = table[[f"{carrier}_kwh" for carrier in THERMAL]].fillna(0)
    assert flows.groupby([table.time, table.building]).sum().abs().max(axis=None) < 1e-9
    assert (flows.loc[table.type == "heat_pump", ["heat_kwh", "cooling_kwh"]].sum() < -1).all()
    assert flows.hot_water_kwh.max() > 0.1
    assert ((flows.heat_kwh + flows.hot_water_kwh).abs() * flows.cooling_kwh.abs()).max() < 1e-9


@pytest.mark.parametrize("building", ["optimised", "rule_based"])
def test_each_store_holds_what_its_net_flows_put_in(at_minus_500, building):
    """Charging while discharging would lose more than the net flow accounts for."""

    def of(asset):
        return at_minus_500.table("assets", building=building, asset=asset)

    def stored(flow_kwh, kept_in, kept_out):
        return np.minimum(flow_kwh * kept_in, flow_kwh / kept_out).to_numpy()

    battery, store, tank, car = of("battery"), of("thermal_store"), of("tank"), of("car")
    assert battery.level_kwh.to_numpy() == approx(stored(battery.electricity_kwh, 0.95, 0.95).cumsum(), abs=1e-6)
    assert store.level_kwh.to_numpy() == approx(stored(store.heat_kwh, 0.9, 1).cumsum(), abs=1e-6)
    assert np.diff(tank.level_kwh) == approx((tank.heat_kwh + tank.hot_water_kwh).to_numpy()[1:], abs=1e-6)
    # On each day the car arrives 10 kWh short of its target, with room for 6 beyond it and 48 below it.
    owed_kwh = 10 - stored(car.electricity_kwh, 0.9, 0.9).reshape(3, 96).cumsum(axis=1)
    assert car.owed_kwh.to_numpy().reshape(3, 96)[:, 32:79] == approx(owed_kwh[:, 32:79], abs=1e-6)
    assert -6 - 1e-6 <= owed_kwh.min() <= owed_kwh.max() <= 48 + 1e-6 and owed_kwh[:, -1].min() > -1e-6
    assert (car.electricity_kwh.min() < 0) == (building == "optimised")


def test_the_freezer_follows_its_heat_balance(at_minus_500):
    freezer = at_minus_500.table("assets", building="optimised", asset="refrigeration")
    end_c = freezer.temperature_c.to_numpy()
    leaked_kwh = 0.05 * (20 - (end_c[1:] + end_c[:-1]) / 2) / 4
    assert 0.05 * 10 * np.diff(end_c) == approx(leaked_kwh - 3 * freezer.electricity_kwh.to_numpy()[1:], abs=1e-4)
    assert (end_c.min(), end_c.max()) == approx((-6, -3))


def world(folder, changed_from, prices, days=3, **others):
    """Weather and meters in which every value from `changed_from` on is another draw."""
    folder.mkdir()

    def series(seed, low, high):
        return np.where(changed_from > TIMES, *np.random.default_rng(seed).uniform(low, high, (2, len(TIMES))))

    daylight = np.maximum(np.sin((TIMES.hour + TIMES.minute / 60 - 6) / 12 * np.pi), 0)
    weather = {"temperature_c": series(1, 0, 20), "ghi_w_per_m2": series(2, 50, 700) * daylight}
    pd.DataFrame({"time": TIMES, **weather, "wind_m_per_s": series(3, 0, 9)}).to_csv(folder / "air.csv", index=False)
    meters = {}
    for seed, name in enumerate(("load", "heat_demand", "cooling_demand"), start=4):
        pd.DataFrame({"time": TIMES, "power_kw": series(seed, 0, 1)}).to_csv(folder / f"{name}.csv", index=False)
        meters[name] = {"meter": {"file": str(folder / f"{name}.csv"), "unit": "kW"}}
    return scenario(prices | {"weather": str(folder / "air.csv")}, "2023-04-03", days, meters, **others)


def test_changing_weather_and_meters_after_a_moment_changes_no_asset_before_it(tmp_path, price_files):
    # Prices come from files, because synthetic ones follow the weather of their day.
    prices = price_files(
        lambda t: 100 + 90 * np.sin(t.hour),
        lambda t: 100 + 300 * np.sin(t.hour / 2),
        start="2023-03-27",
        end="2023-04-09",
    )
    same = ms.run(world(tmp_path / "same", TIMES[-1], prices)).table("assets")
    planned = same.filter(like="planned_").columns
    midnight, afternoon = pd.Timestamp("2023-04-04 22:00", tz="UTC"), pd.Timestamp("2023-04-04 10:15", tz="UTC")
    for moment in (midnight, afternoon):
        changed = ms.run(world(tmp_path / str(moment.hour), moment, prices)).table("assets")
        pd.testing.assert_frame_equal(changed[changed.time < moment], same[same.time < moment], check_exact=True)
        # The last day was planned at noon, before either moment.
        pd.testing.assert_frame_equal(changed[planned], same[planned], check_exact=True)
        assert not changed.electricity_kwh.equals(same.electricity_kwh)


def random_mix(rng):
    """Any types, with what they cannot do without."""
    names = {"load", "room", "hot_water", "heat_demand", "cooling_demand", "heat_pump"}
    names |= {name for name in KEYS if rng.random() < 0.5}
    return [{"type": name, **keys} for name, keys in KEYS.items() if name in names]


@pytest.mark.parametrize(("seed", "hour"), [(1, 15.25), (2, 14.5)])
def test_planning_again_in_mid_afternoon_balances_and_sees_no_future(seed, hour, tmp_path, price_files, check_books):
    rng, period = np.random.default_rng(seed), {"start": "2023-03-27", "end": "2023-04-09"}
    prices = price_files(lambda t: 100 + 90 * np.sin(t.hour + t.day), **period)
    buildings = [{"id": f"b{number}", "assets": random_mix(rng)} for number in range(5)]
    buildings.append({"id": "all", "assets": [{"type": name, **keys} for name, keys in KEYS.items()]})
    moment = pd.Timestamp("2023-04-04", tz="Europe/Amsterdam") + pd.Timedelta(hours=hour)

    def simulate(name, changed_from, hours):
        keys = {"buildings": buildings, "replan_hours": hours, "aggregators": [{"id": "a", "limit_kw": 60}], "grid": {}}
        model = ms.MarketModel(world(tmp_path / name, changed_from, prices, days=2, **keys))
        recorder, plans = Recorder(model), []
        model.post.listeners.append(lambda m: hasattr(m, "plan") and plans.append((model.ptu, m.plan.net_kw)))
        model.run_model()
        then = [net_kw for ptu, net_kw in plans if model.timeline.times[ptu] == moment]
        return ms.Run(summarise(model.inputs, model.totals, 0), recorder.tables()), then

    (run, plans), (other, other_plans) = simulate("same", TIMES[-1], [hour]), simulate("changed", moment, [hour])
    check_books(run)
    table = run.table("assets")
    flows = table[[f"{carrier}_kwh" for carrier in THERMAL]].fillna(0)
    assert flows.groupby([table.time, table.building]).sum().abs().max(axis=None) < 1e-9
    assert run.kpis["unmet_thermal_kwh"] < 1 and run.kpis["refrigeration_violation_kh"] == 0

    assert len(plans) == 6 and np.array_equal(plans, other_plans)
    assert not run.meters.equals(other.meters)
    first = run.meters.time < moment - pd.Timedelta(days=1)
    once = simulate("once", TIMES[-1], [])[0].meters
    assert once[first].equals(run.meters[first]) and not once.net_kwh.equals(run.meters.net_kwh)
