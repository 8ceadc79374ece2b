from itertools import permutations

import numpy as np
import pytest
from pytest import approx

from market_sim import InputError, load_scenario, pareto
from market_sim.report.digest import pareto_digest

CHEAP_FIRST_HOUR = [0] + [100] * 23


def test_front_worked_by_hand(site, battery):
    # Each kW over the flat load in the free hour stores a kWh, which saves 0.10 EUR.
    study = pareto(site(CHEAP_FIRST_HOUR, 10, battery(8, 8)))
    assert study["front"]["peak_kw"].tolist() == approx([18, 16, 14, 12, 10], abs=1e-4)
    assert study["front"]["bill_eur"].tolist() == approx([22.2, 22.4, 22.6, 22.8, 23.0], abs=1e-4)
    assert study["payoff"].set_index("first")["peak_kw"].to_dict() == approx({"cost": 18, "peak": 10}, abs=1e-4)
    assert study["schedules"].groupby("point")["net_kw"].max().tolist() == approx(study["front"]["peak_kw"].tolist())


def test_payoff_table_is_lexicographic(site, battery):
    # The battery fills in any of four free hours. Only filling it evenly is efficient.
    cheapest = pareto(site([0] * 4 + [100] * 20, 10, battery(8, 8)))["payoff"].iloc[0]
    assert cheapest["peak_kw"] == approx(12, abs=1e-4)


@pytest.mark.parametrize(
    ("against", "window_days"),
    [("peak", None), ("co2", None), ("self-sufficiency", None), (["peak", "co2"], None), ("peak", 1), ("co2", 1)],
)
def test_no_point_is_dominated(street, against, window_days):
    sunny = {"start": "2023-06-05"} if against == "self-sufficiency" else {}
    study = pareto(street.with_values({"days": 3} | sunny), against=against, points=4, window_days=window_days)
    front = study["front"].assign(self_sufficiency=lambda table: -table["self_sufficiency"])
    columns = {"peak": "peak_kw", "co2": "co2_kg", "self-sufficiency": "self_sufficiency"}
    figures = front[["cost_eur", *(columns[name] for name in study.summary["against"])]].to_numpy()
    assert len(figures) >= 4
    assert not any((one <= other).all() for one, other in permutations(figures, 2))


@pytest.mark.parametrize("against", ["peak", "co2"])
def test_windows_come_close_to_the_whole_period(street, against):
    scenario = street.with_values({"start": "2023-03-24", "days": 10, "tariff.peak_eur_per_kw_month": 0.1})
    whole, windowed = (pareto(scenario, against=against, points=3, window_days=days) for days in (None, 3))
    assert (whole.summary["window_days"], windowed.summary["window_days"]) == (None, 3)
    assert len(windowed["schedules"].query("point == 1")) == 10 * 24 - 1
    for column in ("cost_eur", {"peak": "peak_kw", "co2": "co2_kg"}[against]):
        assert windowed["payoff"][column].tolist() == approx(whole["payoff"][column].tolist(), rel=0.02)
    assert windowed["payoff"]["cost_eur"][0] >= whole["payoff"]["cost_eur"][0] - 1e-4


def test_windows_carry_the_stored_energy_over(site, battery):
    # Filled in the last hour of a day and emptied in the first of the next, three times in four days.
    scenario = site([200] + [100] * 22 + [0], 10, battery(8, 8), days=4)
    cheapest = pareto(scenario, points=2, window_days=1)["front"].iloc[0]
    assert cheapest["bill_eur"] == approx(4 * 24 - 3 * 1.6, abs=1e-3)
    assert cheapest["import_kwh"] == approx(4 * 240, abs=1e-3)


def test_a_battery_that_starts_full_gives_no_free_energy(site, battery):
    front = pareto(site(100, 10, battery(50, 10, initial_soc=1)))["front"]
    assert front["import_kwh"].tolist() == approx([240], abs=1e-3)


def test_negative_prices_do_not_make_a_battery_burn_energy(site, battery):
    # Charging and discharging at once would take 7.5 kW in every hour. In turns, it takes at most 12 kWh in 3 hours.
    lossy = battery(2, 10, charge_efficiency=0.5, discharge_efficiency=0.5)
    net_kw = pareto(site(-100, 0, lossy), points=2)["schedules"].query("point == 1")["net_kw"].to_numpy()
    level_kwh = np.cumsum(np.where(net_kw > 0, net_kw * 0.5, net_kw / 0.5))
    assert net_kw.sum() >= 4 - 1e-4
    assert level_kwh.min() >= -1e-4 and level_kwh.max() <= 2 + 1e-4


def test_a_group_limit_holds_at_every_point(site, battery):
    study = pareto(site(CHEAP_FIRST_HOUR, 10, battery(8, 8), aggregators=[{"id": "group", "limit_kw": 13}]))
    assert study["front"]["peak_kw"].max() == approx(13, abs=1e-4)
    assert study["front"]["penalty_eur"].max() == 0


def test_a_limit_that_cannot_hold_is_reported(site):
    study = pareto(site(100, 10, aggregators=[{"id": "group", "limit_kw": 9}]))
    assert study["front"][["bill_eur", "penalty_eur"]].to_numpy().tolist() == [approx([24, 24], abs=1e-3)]
    assert any("breaks a soft limit" in note for note in study.summary["notes"])


def test_the_peak_charge_is_billed_pro_rata(site):
    front = pareto(site(0, [10] * 23 + [20], tariff={"peak_eur_per_kw_month": 3.1}))["front"]
    assert front["bill_eur"].tolist() == approx([20 * 3.1 / 31])


def test_battery_sizes_scale_capacity_and_power(site, battery):
    front = pareto(site(CHEAP_FIRST_HOUR, 10, battery(8, 4)), battery_kwh=[16, 0], points=2)["front"]
    assert front["battery_kwh"].tolist() == [0, 16, 16]
    assert front["peak_kw"].tolist() == approx([10, 18, 10], abs=1e-4)


def test_merging_identical_copies_changes_nothing(site, battery):
    scenario = site(CHEAP_FIRST_HOUR, 10, battery(8, 8), aggregators=[{"id": "group", "limit_kw": 45}])
    scenario = scenario.with_values({"buildings.site.count": 3, "tariff.peak_eur_per_kw_month": 1})
    apart, merged = (pareto(scenario, merge_copies=merge)["front"] for merge in (False, True))
    assert merged.to_numpy() == approx(apart.to_numpy(), abs=1e-3)


def test_each_added_megawatt_earns_what_panda_and_paterakis_found(shared):
    assets = [{"type": "battery", "capacity_kwh": 6000, "power_kw": 1000, "wear_eur_per_mwh": 0}]
    assets[0] |= {"charge_efficiency": 0.9, "discharge_efficiency": 0.9}
    prices = {"file": str(shared / "data/day_ahead/rounded_2018.json")}
    year = {"start": "2018-01-01", "days": 365, "data": {"day_ahead": prices}}
    payoff = pareto({**year, "buildings": [{"id": "battery", "assets": assets}]}, points=2, window_days=28)["payoff"]
    assert -payoff["bill_eur"][0] == approx(33_800, rel=0.02)
    assert -payoff["bill_eur"][0] == approx(33_640, rel=0.001)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"against": "comfort"}, "peak, co2, self-sufficiency"),
        ({"points": 1}, "at least 2 points"),
        ({"step_minutes": 45}, "15, 30 or 60"),
        ({"window_days": 0}, "at least 1 day"),
        ({"battery_kwh": [float("nan")]}, "0 kWh or more"),
        ({"battery_kwh": [5]}, "no battery to resize"),
        ({"against": ["peak", "co2"], "window_days": 1}, "one objective only"),
    ],
)
def test_bad_input_names_its_cause(site, options, cause):
    with pytest.raises(InputError, match=cause):
        pareto(site(100, 10, days=3), **options)


@pytest.mark.parametrize("window_days", [None, 1])
def test_tie_breaks_make_no_trade_off(window_days):
    # Exports earn nothing, so curtailing them lowers the peak for free.
    front = pareto(load_scenario("office", {"days": 4}), points=9, window_days=window_days)["front"]
    assert front["peak_kw"][0] == approx(42.53, abs=0.05)
    assert (front["bill_eur"].diff()[1:] > 0.01).all()
    assert front["export_kwh"].is_monotonic_decreasing


def test_the_cost_holds_no_tie_break(site, battery):
    assets = [battery(8, 8), {"type": "pv", "peak_kw": 200}, {"type": "ev", "v2g": True, "wear_eur_per_mwh": 0}]
    assets += [{"type": "appliance"}, {"type": "heat_demand", "annual_kwh": 9000}]
    assets += [{"type": "electric_boiler", "heat_kw": 20}, {"type": "thermal_store", "capacity_kwh": 9}]
    front = pareto(site(CHEAP_FIRST_HOUR, 10, *assets, days=2), points=2)["front"]
    assert front["cost_eur"].tolist() == approx(front["bill_eur"].tolist(), abs=1e-8)


def test_a_battery_that_only_trades_leaves_self_sufficiency_alone(street):
    """In January these panels never make more than the street uses."""
    front = pareto(street.with_values({"buildings.home.assets.pv.peak_kw": 0.1}), against="peak", points=3)["front"]
    assert front["import_kwh"].nunique() > 1
    assert front["self_sufficiency"].tolist() == approx([front["self_sufficiency"][0]] * len(front), rel=1e-3)


def test_the_answer_names_the_cheapest_point_that_reaches_the_best(site):
    study = pareto(site(100, 10), against="co2", points=2)
    figures = {"point": [1, 2, 3], "cost_eur": [1, 3, 9], "co2_kg": [40, 6, 6 - 1e-9]}
    study.tables["front"] = study["front"].iloc[[0, 0, 0]].assign(**figures)
    assert "costs 2.00 EUR more" in pareto_digest(study).answers[0]


@pytest.mark.parametrize("days", [1, 2])
def test_each_day_holds_one_night_of_charging(days):
    car = {"type": "ev", "session_kwh": 9, "arrival_hour": 18, "departure_hour": 7, "days": "all"}
    home = {"id": "home", "assets": [car | {"charge_efficiency": 0.9}]}
    scenario = {"days": days, "tariff": {"type": "fixed", "price_eur_per_mwh": 200}, "buildings": [home]}
    assert pareto(scenario, points=2)["payoff"]["import_kwh"][0] == approx(10 * days)
