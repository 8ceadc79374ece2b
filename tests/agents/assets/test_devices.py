import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import market_sim
from agents.lp.joint import Joint
from market_sim.studies.planner.period import Period

FREEZER = {"type": "refrigeration", "power_kw": 5, "loss_kw_per_k": 0.24}
DISHWASHER = {"type": "appliance", "cycle_kwh": 3, "duration_h": 2, "from_hour": 8, "until_hour": 18}
ALL = [
    FREEZER,
    {"type": "appliance", "chance": 0.7},
    {"type": "ev", "cars": 4, "v2g": True, "chance": 0.9},
    {"type": "lighting", "power_kw": 3, "dimming_eur_per_mwh": 150},
    {"type": "cooking", "annual_kwh": 400},
    {"type": "wind", "rated_kw": 10},
]
CLOCK_CHANGES = ["2023-03-25", "2023-10-28"]


def hours_of(table, column="electricity_kwh"):
    sums = table[column].groupby(table.index.hour).sum()
    return sums[sums.abs() > 1e-6].to_dict()


def test_flat_panels_give_their_rating_less_heat_and_losses(scenario):
    # 800 W/m2 in still air of 20 C warms the cells by 800 / 25 K, to 27 K over their rating.
    panels = {"type": "pv", "peak_kw": 10, "tilt_deg": 0}
    model = market_sim.MarketModel(scenario(panels, panels | {"inverter_ratio": 0.5}, start="2023-06-21"))
    noon, one = model.ptu + 54, np.ones(1)
    weather = model.inputs.weather[noon : noon + 1]
    weather = replace(weather, temperature_c=20 * one, ghi_w_per_m2=800 * one, wind_m_per_s=0 * one)
    expected = [10 * 0.8 * (1 - 0.004 * 27) * 0.86, 5]
    assert model.population.physics.groups[0].available_kw(weather)[:, 0] == pytest.approx(expected)


def test_a_battery_counts_its_cycles_and_wear(simulate):
    kpis, _ = simulate({"type": "battery", "capacity_kwh": 10, "power_kw": 20}, prices={3: 10, 19: 300})
    assert (kpis["battery_cycles"], kpis["wear_eur"]) == pytest.approx((1, 9.5 * 0.02))


def test_wind_follows_its_curve_at_hub_height(scenario):
    # From 10 m to 160 m at a shear of 0.25, the wind doubles.
    turbine = {"type": "wind", "rated_kw": 1000, "hub_height_m": 160, "shear": 0.25, "rated_m_per_s": 12}
    model = market_sim.MarketModel(scenario(turbine))
    weather = replace(model.inputs.weather[:5], wind_m_per_s=np.array([1, 3, 6, 12, 13]))
    expected = [0, 900 * (216 - 27) / (1728 - 27), 900, 900, 0]
    assert model.population.physics.groups[0].available_kw(weather)[0] == pytest.approx(expected)


def test_wind_stops_at_a_negative_price(simulate):
    kpis, table = simulate({"type": "wind", "rated_kw": 100, "cut_in_m_per_s": 0}, prices={4: -20})
    assert set(range(24)) - set(hours_of(table)) == {4}
    assert kpis["spilled_kwh"] > 0


def test_a_thermostat_uses_the_leak_over_the_cop(simulate):
    _, table = simulate(FREEZER, prices={3: -100}, control="rule_based")
    for column in ("electricity_kwh", "planned_electricity_kwh"):
        assert table[column].to_numpy() == pytest.approx(0.24 * 24.5 / 3 / 4)


def test_a_freezer_cools_ahead_and_coasts_through_a_dear_hour(simulate):
    # It coasts from -6 to -3 C in 10 ln(26 / 23) = 1.23 hours.
    kpis, table = simulate(FREEZER, prices={18: 500})
    assert 18 not in hours_of(table)
    assert table["temperature_c"].iloc[18 * 4 - 1] == pytest.approx(20 - 23 * math.exp(1 / 10))
    assert table["temperature_c"].between(-6 - 1e-6, -3 + 1e-6).all()
    assert kpis["refrigeration_violation_kh"] == 0


def test_a_price_per_degree_keeps_a_freezer_at_its_set_point(simulate):
    _, table = simulate({**FREEZER, "deviation_eur_per_kh": 5}, prices={18: 500})
    assert table["temperature_c"].to_numpy() == pytest.approx(-4.5)


def test_a_small_compressor_gives_a_reported_violation(simulate):
    # At 1 kW it settles at 20 - 3 / 0.24 = 7.5 C.
    kpis, table = simulate({**FREEZER, "power_kw": 1}, days=2)
    exact_c = 7.5 - 12 * np.exp(-np.arange(1, 193) / 40)
    assert table["temperature_c"].to_numpy() == pytest.approx(exact_c)
    assert kpis["refrigeration_violation_kh"] == pytest.approx(np.maximum(exact_c + 3, 0).sum() / 4)
    assert kpis["comfort_violation_kh"] == 0


@pytest.mark.parametrize(("control", "dimmed_kwh"), [("optimised", 1), ("rule_based", 0)])
def test_lights_dim_only_when_power_is_dearer_than_light(simulate, control, dimmed_kwh):
    lights = {"type": "lighting", "power_kw": 10, "daylight_saving": 0}
    kpis, table = simulate(lights, prices={9: 499, 10: 501}, control=control)
    assert kpis["dimmed_kwh"] == pytest.approx(dimmed_kwh)
    assert table["electricity_kwh"].sum() == pytest.approx(12 * 10 + 12 * 1 - dimmed_kwh)


def test_daylight_replaces_its_part_of_the_lighting(simulate):
    _, table = simulate({"type": "lighting", "power_kw": 4, "from_hour": 0, "until_hour": 24}, start="2023-06-20")
    assert (table["electricity_kwh"].min(), table["electricity_kwh"].max()) == pytest.approx((0.8, 1))


@pytest.mark.parametrize("start", CLOCK_CHANGES)
@pytest.mark.parametrize("fuel", ["electricity", "gas"])
def test_a_kitchen_uses_its_energy_each_day(simulate, fuel, start):
    kitchen = {"type": "cooking", "annual_kwh": 730, "fuel": fuel, "meal_hours": [12, 23.5], "duration_h": 1.1}
    kpis, table = simulate(kitchen, start=start, days=2, tariff={"gas_eur_per_mwh": 50})
    assert table[f"{fuel}_kwh"].groupby(table.index.date).sum().tolist() == pytest.approx([2, 2])
    assert kpis["gas_kwh"] + kpis["import_kwh"] == pytest.approx(4)


def test_a_punctual_kitchen_cooks_at_its_hour(simulate):
    _, table = simulate({"type": "cooking", "annual_kwh": 365, "spread_h": 0})
    assert hours_of(table) == pytest.approx({17: 2 / 3, 18: 1 / 3})


def test_an_appliance_runs_whole_where_its_plan_splits_it(simulate):
    kpis, table = simulate(DISHWASHER, prices={3: 0, 10: 20, 14: 30, 15: 60})
    assert hours_of(table, "planned_electricity_kwh") == pytest.approx({10: 1.5, 14: 1.5})
    assert hours_of(table) == pytest.approx({14: 1.5, 15: 1.5})
    assert kpis["appliance_cycles"] == 1


def test_an_appliance_starts_at_once_under_its_rule(simulate):
    _, table = simulate(DISHWASHER, prices={14: 0}, control="rule_based")
    assert hours_of(table) == hours_of(table, "planned_electricity_kwh") == pytest.approx({8: 1.5, 9: 1.5})


@pytest.mark.parametrize("start", CLOCK_CHANGES)
def test_an_appliance_waits_over_midnight(simulate, start):
    _, table = simulate({"type": "appliance"}, prices={4: 10, 5: 10}, start=start, days=3)
    assert hours_of(table) == hours_of(table, "planned_electricity_kwh") == pytest.approx({4: 1.5, 5: 1.5})


def test_balancing_moves_cycles_but_never_breaks_or_drops_one(scenario):
    options = {"days": 3, "building": {"count": 3}, "brps": [{"id": "brp", "balancing": "two_way"}]}
    result = market_sim.run(scenario(DISHWASHER, prices={12: 90, 13: 90}, **options))
    meters = result.meters
    assert result.kpis["balancing_kwh"] > 0
    for _, own in meters.groupby(["building", meters["time"].dt.tz_convert("Europe/Amsterdam").dt.date]):
        running = np.flatnonzero(own["net_kwh"])
        assert own["net_kwh"].sum() == pytest.approx(3)
        assert 8 * 4 <= running[0] == running[-1] - 7 <= 16 * 4


def test_an_appliance_must_fit_its_window(scenario):
    with pytest.raises(market_sim.InputError, match="does not fit in a window of 1 h"):
        market_sim.load_scenario(scenario({**DISHWASHER, "until_hour": 9}))


class Interrupted(Exception):
    pass


@pytest.mark.parametrize("start", CLOCK_CHANGES)
def test_a_resumed_run_equals_an_uninterrupted_one(scenario, tmp_path, monkeypatch, start):
    monkeypatch.setattr("market_sim.runner.CHECKPOINT_DAYS", 1)
    balancing = [{"id": "brp", "balancing": "two_way"}]
    setup = scenario(*ALL, prices={4: -50, 19: 300}, start=start, days=4, brps=balancing, building={"count": 2})

    def stop(done, _):
        if done == 2:
            raise Interrupted

    with pytest.raises(Interrupted):
        market_sim.run(setup, tmp_path / "run", progress=stop)
    seen = []
    resumed = market_sim.run(setup, tmp_path / "run", resume=True, progress=lambda done, _: seen.append(done))
    whole = market_sim.run(setup)
    assert min(seen) > 0
    pd.testing.assert_frame_equal(resumed.table("assets"), whole.table("assets"), check_categorical=False)


def test_copies_of_other_sizes_share_one_compiled_problem(scenario):
    sites = market_sim.load_scenario(scenario(*ALL, building={"count": 5, "spread": 0.4})).sites()
    assert len({site.structure() for site in sites}) == 1
    assert len({site.assets[0].power_kw for site in sites}) == 5


def test_hourly_steps_over_a_week_cost_what_quarters_do(scenario):
    fleet = {"type": "ev", "cars": 100, "place": "work", "session_kwh": 18, "power_kw": 10}
    fleet |= {"arrival_hour": 8, "departure_hour": 19}
    setup = market_sim.load_scenario(scenario(fleet, DISHWASHER, prices={11: 40, 12: 20}, days=7))
    for minutes in (15, 60):
        period, joint = Period(setup, step_minutes=minutes), Joint("week")
        block = period.add(joint, period.members()[0])
        joint.minimise(block.cost)
        assert joint.value(block["import_kw"]).sum() * minutes / 60 == pytest.approx(5 * 100 * 20 + 7 * 3)
        assert joint.value(block.cost) == pytest.approx((5 * 1000 + 7 * 1.5) * 0.06, rel=0.01)
