import runpy
from collections import Counter

import pytest

import market_sim

WITH_GAS = {"buildings.*.assets.gas_boiler.share": 1}


def total(scenario, kind, key):
    return sum(getattr(asset, key) for site in scenario.sites() for asset in site.assets if asset.type == kind)


def test_the_business_park_has_the_studys_parts():
    park = market_sim.load_scenario("business-park")
    assert Counter(asset.type for site in park.sites() for asset in site.assets)["heat_pump"] == 23
    assert (total(park, "ev", "cars"), total(park, "battery", "capacity_kwh")) == (100, 6000)


def test_the_feeder_has_the_studys_tables_in_both_cases():
    electric, with_gas = market_sim.load_scenario("ieee37"), market_sim.load_scenario("ieee37", WITH_GAS)
    assert sum(any(asset.type == "room" for asset in site.assets) for site in electric.sites()) == 51
    assert total(electric, "wind", "rated_kw") == 2850
    # Table 2's inputs, times the number of buildings in table 1.
    assert total(electric, "electric_boiler", "heat_kw") / 0.95 == pytest.approx(35 + 100 + 200 + 100 + 200)
    assert total(electric, "heat_pump", "heat_kw") / 3.45 == pytest.approx(35 + 100 + 100)
    assert total(with_gas, "gas_boiler", "heat_kw") / 0.9 == pytest.approx(35 + 50 + 100 + 100 + 100)
    assert total(with_gas, "chp", "power_kw") / 0.35 == pytest.approx(100 + 200 + 50 + 300)
    assert total(electric, "chp", "power_kw") == total(with_gas, "electric_boiler", "heat_kw") == 0


@pytest.mark.parametrize("start", ["2019-01-07", "2019-07-08"])
@pytest.mark.parametrize("preset", ["business-park", "ieee37", "office"])
def test_presets_pass_the_audit_in_winter_and_summer(shared, tmp_path, preset, start):
    run = market_sim.run(market_sim.load_scenario(preset, {"start": start, "days": 2}), tmp_path)
    assert runpy.run_path(str(shared / "tools" / "audit_run.py"))["audit"](tmp_path) == []
    assert run.kpis.get("ev_shortfall_kwh", 0) == 0
    assert run.buildings["comfort_violation_kh"].mean() < 1
