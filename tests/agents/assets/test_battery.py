import numpy as np
import pytest
from pytest import approx

import market_sim as ms

LOSSLESS = {"type": "battery", "capacity_kwh": 20, "power_kw": 10, "wear_eur_per_mwh": 1}
LOSSLESS |= {"charge_efficiency": 1, "discharge_efficiency": 1}
CONTROLS = ["optimised", "follow_plan"]
SUMMER = {"start": "2023-06-12", "days": 4}


def flows_kw(scenario):
    run = ms.run(scenario)
    return run, 4 * run.table("assets").pivot(index="time", columns="type", values="electricity_kwh")


@pytest.mark.parametrize("control", CONTROLS)
def test_it_keeps_to_its_two_powers_and_its_highest_charge(simulate, control):
    battery = LOSSLESS | {"charge_kw": 4, "discharge_kw": 16, "max_soc": 0.6}
    _, table = simulate(battery, prices={1: 10, 2: 10, 3: 11, 4: 12, 19: 300}, control=control)
    assert (4 * table.electricity_kwh).agg(["min", "max"]).tolist() == approx([-16, 4], abs=4.001)
    assert table.electricity_kwh.groupby(table.index.hour).sum()[[1, 2, 3, 4, 19]].tolist() == approx([4, 4, 4, 0, -12])


@pytest.mark.parametrize("control", [*CONTROLS, "rule_based"])
def test_standby_is_drawn_all_day_and_is_planned(simulate, control):
    kpis, table = simulate(LOSSLESS | {"standby_kw": 0.05}, control=control)
    assert (kpis["import_kwh"], table.level_kwh.max(), kpis["imbalance_kwh"]) == approx((1.2, 0, 0), abs=1e-9)


@pytest.mark.parametrize("control", CONTROLS)
def test_a_ban_on_grid_charging_holds_also_when_imports_are_paid(scenario, control):
    assets = LOSSLESS | {"grid_charging": False}, {"type": "pv", "peak_kw": 3}
    keys = {"prices": {3: -50, 12: -50, 19: 300}, "control": control, "brps": [{"id": "brp", "balancing": "two_way"}]}
    _, power = flows_kw(scenario(*assets, **SUMMER, **keys))
    assert (power.battery + power.pv).max() < 1e-9 < power.battery.max()


@pytest.mark.parametrize("control", [*CONTROLS, "rule_based"])
def test_a_shared_inverter_caps_both_and_the_battery_takes_what_it_would_clip(scenario, control, check_books):
    panels, keys = {"type": "pv", "peak_kw": 10}, {"prices": {3: 5, 11: 150, 12: 150, 13: 150}, "control": control}
    run, power = flows_kw(scenario(LOSSLESS | {"inverter_kw": 4}, panels, **SUMMER, **keys))
    check_books(run)
    assert np.abs(power.battery + power.pv).max() == approx(4)
    assert power.pv.min() < -5


@pytest.mark.parametrize(
    ("assets", "words"),
    [
        ([LOSSLESS | {"min_soc": 0.5, "max_soc": 0.4}], "max_soc 0.4 is below"),
        ([LOSSLESS | {"inverter_kw": 4}, LOSSLESS], "given as one"),
        ([LOSSLESS | {"inverter_kw": 4}, {"type": "pv", "peak_kw": 3, "curtailable": False}], "not curtailable"),
    ],
)
def test_keys_that_contradict_each_other_are_refused(assets, words):
    with pytest.raises(ms.InputError, match=words):
        ms.load_scenario({"buildings": [{"id": "home", "assets": assets}]})
