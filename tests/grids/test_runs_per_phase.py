"""Whole runs on feeders whose buildings and assets hang on single phases."""

import math

import numpy as np
import pytest
from pytest import approx

import market_sim as ms
from market_sim.report.grid import worst_moment

PHASE_V = 400 / math.sqrt(3)
R_OHM = 0.07
CAR = {"type": "ev", "power_kw": 7.4, "session_kwh": 10, "arrival_hour": 18, "departure_hour": 7}


def sagged_pu(power_kw):
    """By hand: one phase and the neutral are twice the resistance, so V (V0 - V) = 2 R P."""
    return (1 + math.sqrt(1 - 8 * R_OHM * power_kw * 1000 / PHASE_V**2)) / 2


def street(buildings, prices=None, cable=None, **values):
    branch = {"from_bus": "station", "to_bus": "end", "r_ohm": R_OHM, "r0_ohm": 4 * R_OHM, "x0_ohm": 0, **(cable or {})}
    scenario = {
        "start": "2023-01-16",
        "days": 2,
        "grid": {"branches": [branch], "power_factor": 1},
        "dso": {"congestion": "none"},
        "buildings": [{"id": "home", "bus": "end", "connection_kw": 17, **buildings}],
        "data": prices or {},
    }
    return ms.load_scenario(scenario, values)


@pytest.fixture
def cheap_at_two(price_files):
    return price_files(lambda times: 60.0 + 5 * np.abs(times.hour + times.minute / 60 - 2))


HOMES_ON_B = {"count": 6, "phase": "B", "assets": [CAR]}
CHARGERS_ON_B = {"count": 6, "assets": [CAR | {"phase": "B"}]}


@pytest.mark.parametrize("homes", [HOMES_ON_B, CHARGERS_ON_B])
def test_single_phase_chargers_break_a_limit_that_the_balanced_model_misses(homes, cheap_at_two):
    balanced, real = (ms.run(street(homes, cheap_at_two, **{"grid.balanced": own})) for own in (True, False))
    assert balanced.holds and balanced.kpis["min_voltage_pu"] > 0.98 and balanced.kpis["max_unbalance"] is None
    assert real.kpis["peak_import_kw"] == approx(6 * 7.4)
    assert real.kpis["min_voltage_pu"] == approx(sagged_pu(6 * 7.4), abs=1e-5) and sagged_pu(6 * 7.4) < 0.87
    assert real.breaches["what"].tolist() == ["undervoltage"]
    assert "outside the band" in worst_moment(real)[0].keys[0].label
    assert real.kpis["cost_eur"] == approx(balanced.kpis["cost_eur"])


@pytest.mark.parametrize(
    ("homes", "values"),
    [
        (HOMES_ON_B, {"dso.congestion": "flex_market"}),
        (HOMES_ON_B, {"dso.congestion": "flex_market", "control": "follow_plan", "dso.intraday": False}),
        (HOMES_ON_B, {"dso.congestion": "curtailment"}),
        (CHARGERS_ON_B, {"dso.congestion": "flex_market"}),
        (CHARGERS_ON_B, {"dso.congestion": "capacity_limit"}),
        (CHARGERS_ON_B, {"dso.congestion": "flex_market", "aggregators": [{"id": "all", "contract": "direct"}]}),
        (CHARGERS_ON_B, {"dso.congestion": "curtailment", "control": "rule_based"}),
    ],
)
def test_the_dsos_instruments_mend_it(homes, values, cheap_at_two, check_books):
    run = ms.run(street(homes, cheap_at_two, **values))
    check_books(run)
    assert run.holds and run.kpis["ev_shortfall_kwh"] == 0
    assert 0.9 < run.kpis["min_voltage_pu"] < 0.91, "it holds back no more than it must"


def test_a_cable_is_held_to_its_rating_on_each_phase_and_the_other_phases_stay_free(cheap_at_two):
    homes = {"count": 5, "phase": ["A", "A", "A", "A", "C"], "assets": [CAR]}
    cable = {"rating_kva": 60, "r_ohm": 0.001, "r0_ohm": 0.004}
    free, held = (
        ms.run(street(homes, cheap_at_two, cable, **{"dso.congestion": own})) for own in ("none", "flex_market")
    )
    assert free.kpis["peak_import_kw"] < 60 and free.kpis["max_loading"] == approx(4 * 7.4 / 20, rel=0.01)
    peaks = held.table("branches").max(numeric_only=True)
    assert peaks[["power_a_kw", "power_b_kw", "power_c_kw"]].tolist() == approx([0.93 * 20, 0, 7.4], abs=0.05)
    assert held.holds


def test_an_inverter_and_a_charger_on_other_phases_do_not_cancel_on_the_feeder():
    assets = [CAR | {"phase": "A", "arrival_hour": 12}, {"type": "pv", "peak_kw": 8, "phase": "C"}]
    run = ms.run(street({"assets": assets}, cable={"r_ohm": 1e-4, "r0_ohm": 4e-4}, control="rule_based", days=1))
    by_phase = run.table("assets").pivot(index="time", columns="phase", values="electricity_kwh") * 4
    assert ((by_phase["A"] > 7) & (by_phase["C"] < -0.1)).any()
    flows_kw = run.table("branches")[["power_a_kw", "power_c_kw"]]
    assert flows_kw.to_numpy() == approx(by_phase[["A", "C"]].to_numpy(), abs=0.005)


def phases_of(scenario):
    return [spec.phase for spec in ms.MarketModel(scenario).population.specs]


def test_unknown_phases_are_drawn_from_the_seed_and_stay_when_homes_are_added():
    few, many, other = (
        phases_of(street({"count": count, "phase": "random"}, seed=seed)) for count, seed in ((20, 1), (90, 1), (20, 2))
    )
    assert many[:20] == few != other
    assert all(18 <= many.count(phase) <= 42 for phase in "ABC")


def test_the_preset_takes_each_homes_phase_from_the_feeder():
    phases = phases_of(ms.load_scenario("european-lv"))
    assert [phases.count(phase) for phase in "ABC"] == [21, 19, 15]


def test_the_feeders_own_loads_give_the_published_voltage_in_a_run_and_on_its_map():
    grid = {"feeder": "ieee_european_lv", "background_load": 1}
    run = ms.run({"days": 1, "grid": grid, "buildings": [{"id": "empty", "bus": "34"}]})
    assert 416 / math.sqrt(3) * run.kpis["min_voltage_pu"] == approx(238.367, abs=0.005)
    chart = worst_moment(run)[0]
    assert "voltage" in chart.title and "14% of 800 kVA on phase B" in chart.svg
    assert "0.992 pu, on phase B at bus 899. The highest unbalance is 1.0%, at bus 899." in chart.note


def test_an_asset_cannot_hang_on_a_phase_that_its_building_lacks():
    with pytest.raises(ms.InputError, match=r'assets\.ev\.phase is "B", but building "home" hangs on phase A'):
        ms.MarketModel(street({"phase": "A", "assets": [CAR | {"phase": "B"}]}))


def test_a_plan_in_hindsight_pays_for_the_same_limit_whether_the_home_or_its_charger_has_the_phase(cheap_at_two):
    def bill_eur(homes, **values):
        scenario = street(homes, cheap_at_two, **{"dso.congestion": "flex_market", **values})
        return ms.pareto(scenario, points=2)["front"].bill_eur.min()

    free_eur = bill_eur(CHARGERS_ON_B, **{"grid.balanced": True})
    assert bill_eur(CHARGERS_ON_B) == approx(bill_eur(HOMES_ON_B), abs=1e-4)
    assert bill_eur(HOMES_ON_B) > free_eur + 0.01


def test_a_resumed_run_keeps_its_orders_per_phase(cheap_at_two, tmp_path):
    def stop(done, _):
        if done == 8:
            raise KeyboardInterrupt

    scenario = street(CHARGERS_ON_B, cheap_at_two, days=9, **{"dso.congestion": "flex_market"})
    with pytest.raises(KeyboardInterrupt):
        ms.run(scenario, tmp_path / "run", progress=stop)
    resumed, whole = ms.run(scenario, tmp_path / "run", resume=True, workers=2), ms.run(scenario)
    assert whole.kpis["flex_ordered_kwh"] > 0 and resumed.kpis == whole.kpis
    assert resumed.table("buses").equals(whole.table("buses"))
