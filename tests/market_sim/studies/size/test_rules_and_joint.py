from dataclasses import replace

import numpy as np
import pytest

import market_sim as ms
from market_sim.studies.size.design import SizedDesign
from market_sim.studies.size.joint import GAP, JointSizing
from market_sim.studies.size.rules import operate
from market_sim.studies.size.schedule import OwnSupply, compiled


def one_sunny_hour(office, values):
    """A day with 10 kW of electricity and 20 kW of heat. Each m2 gives 1 kW from 12:00 to 13:00, and the COP is 4."""
    case = office({"days": 1, "sizing.heat_pump.cop": 4, "sizing.insulation": None} | values)
    case.electricity_kw, case.heat_kw = np.full(96, 10.0), {False: np.full(96, 20.0)}
    case.surfaces = replace(case.surfaces, kw_per_m2=np.tile(np.repeat(np.eye(24)[12], 4), (7, 1)))
    return case


def test_the_rules_by_hand(office):
    prices = {"tariff.price_eur_per_mwh": 200, "tariff.feed_in_eur_per_mwh": 50, "sizing.heat_eur_per_mwh": 100}
    stores = {"sizing.battery.efficiency": 0.81, "sizing.battery.kw_per_kwh": 10, "sizing.buffer.efficiency": 0.64}
    case = one_sunny_hour(office, prices | stores | {"tariff.peak_eur_per_kw_month": 31})
    panels = SizedDesign("", "", np.eye(7)[0] * 100)
    pump = replace(panels, heat_pump_kw=60)
    designs = [panels, replace(pump, heat_pump_kw=8), replace(pump, battery_kwh=50 / 3), replace(pump, buffer_kwh=99)]
    found = operate(case, designs)
    # The battery gives back 15 kWh: one hour of both. The pump has 40 kW to spare, and 64% of that comes back.
    assert found["own_electricity_kwh"].tolist() == pytest.approx([10, 10, 20, 10])
    assert found["own_heat_kwh"].tolist() == pytest.approx([0, 8, 40, 20 + 25.6])
    assert found["export_kwh"].tolist() == pytest.approx([90, 88, 85 - 15 / 0.81, 75])
    assert found["bought_heat_kwh"].tolist() == pytest.approx([480, 288, 0, 0])
    assert found["bill_eur"][1] == pytest.approx(23 * 12 * 0.2 - 88 * 0.05 + 288 * 0.1 + 12)


def test_random_designs_keep_their_balances_and_never_beat_the_linear_problem(office):
    case, random = office(), np.random.default_rng(1)
    sizes = (
        random.random((12, 10)) * np.append(case.surfaces.most_m2, [400, 900, 4000]) * (random.random((12, 10)) > 0.3)
    )
    found = operate(case, [SizedDesign("", "", own[:7], False, *own[7:]) for own in sizes])
    assert (found.drop(columns="bill_eur") > -1e-6).all(axis=None)
    used_kwh = found["electricity_kwh"] + (found["heat_kwh"] - found["bought_heat_kwh"]) / 4.3
    lost_kwh = found["produced_kwh"] + found["import_kwh"] - found["export_kwh"] - used_kwh
    has_store = (sizes[:, 8] > 0) | (sizes[:, 9] * sizes[:, 7] > 0)
    assert has_store.any() and not has_store.all()
    assert lost_kwh[~has_store].abs().max() < 1e-6
    assert (lost_kwh > -1e-6).all() and (lost_kwh <= 0.175 * found["produced_kwh"] + sizes[:, 8] + sizes[:, 9]).all()
    supply = OwnSupply(case, compiled(case), insulated=False)
    by_rules = (found["own_electricity_kwh"] + found["own_heat_kwh"]) / supply.demand_kwh
    assert all(supply.at(own)[0] >= share - 1e-9 for own, share in zip(sizes, by_rules, strict=True))


def test_the_battery_does_what_it_does_in_a_run(office):
    load = {"type": "load", "profile": "business", "annual_kwh": 200_000}
    battery = {"type": "battery", "capacity_kwh": 100, "power_kw": 25}
    assets = [load, {"type": "pv", "peak_kw": 200, "azimuth_deg": 219, "tilt_deg": 90}, battery]
    values = {"days": 2, "control": "rule_based", "buildings.office.assets": assets, "sizing.pv.peak_kw_per_m2": 0.25}
    case = office(values | {"sizing.battery.efficiency": 0.95**2, "sizing.battery.kw_per_kwh": 0.25})
    found = operate(case, [SizedDesign("", "", np.eye(7)[1] * 800, battery_kwh=kwh) for kwh in (100, 0)])
    net_kwh = ms.run(case.scenario).meters["net_kwh"]
    assert found["import_kwh"][0] == pytest.approx(net_kwh.clip(lower=0).sum())
    assert found["export_kwh"][0] == pytest.approx(-net_kwh.clip(upper=0).sum())
    assert found["import_kwh"][1] > found["import_kwh"][0] + 10


def test_joint_sizing_by_hand(office):
    """10 m2 serve the sunny hour. Each kWh for later takes 1 m2 and 1 kWh of battery: 150 EUR."""
    costs = {"sizing.pv.peak_kw_per_m2": 0.1, "sizing.pv.eur_per_kw": 1000, "sizing.battery.eur_per_kwh": 50}
    battery = {"sizing.battery.efficiency": 1, "sizing.battery.kw_per_kwh": 1, "sizing.heat_pump.eur_at_1_kw": 1e8}
    found = JointSizing(one_sunny_hour(office, costs | battery)).best_for(7000)
    assert found.self_sufficiency == pytest.approx(50 / 720, abs=GAP)
    assert (found.design.areas_m2.sum(), found.design.battery_kwh) == pytest.approx((50, 40), abs=0.2)


@pytest.mark.parametrize("budget_eur", [150_000, 500_000])
def test_the_search_finds_the_optimum_of_the_problem_solved_in_one_piece(office, budget_eur):
    case = office({"sizing.insulation": None, "sizing.heat_pump.cost_exponent": 1, "sizing.heat_pump.eur_at_1_kw": 200})
    whole, surfaces = OwnSupply(case, compiled(case), insulated=False), case.surfaces
    whole.bound(whole.sizes.column[:7], upper=surfaces.most_m2)
    whole.at_most((whole.sizes[:7] * surfaces.on_roof).sum(), surfaces.roof_m2)
    whole.at_most((whole.sizes * np.array([751.1 * 0.42 / 1.65] * 7 + [200, 346.84, 15])).sum(), budget_eur)
    best = -whole.minimise(-whole.own_kwh) / whole.demand_kwh
    assert JointSizing(case).best_for(budget_eur).self_sufficiency == pytest.approx(best, abs=GAP)
