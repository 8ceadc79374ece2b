import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import market_sim as ms
from market_sim.cli import build_app
from market_sim.studies.size.case import SizingCase, on_period
from market_sim.studies.size.demand import _fixed, _simulated

STEPWISE_ONLY = {"sizing.budgets_eur": []}


@pytest.fixture(scope="module")
def study():
    values = {"sizing.insulation.reduction": 0.37, "sizing.budgets_eur": [10, 40e3, 150e3, 300e3, 550e3, 900e3, 5e6]}
    return ms.size(ms.load_scenario("office", values), start="2023-03-22", days=10)


def test_joint_sizing_is_no_worse_than_stepwise_at_the_same_budget(study):
    designs, joint = study["designs"], study["joint"]
    for row in joint.itertuples():
        stepwise = designs.loc[designs["investment_eur"] <= row.budget_eur, "self_sufficiency"].max()
        assert row.stepwise_self_sufficiency == stepwise
        assert row.planned_self_sufficiency >= max(stepwise, row.self_sufficiency) - 1e-9
        assert row.investment_eur <= row.budget_eur
    assert (joint["self_sufficiency"] > joint["stepwise_self_sufficiency"] + 0.01).any()
    areas = study["areas"].pivot(index="design", columns="surface", values="area_m2")
    assert areas.filter(like="roof").sum(axis=1).max() <= 879.81 + 1e-6
    assert areas["south"].max() <= 923.06 + 1e-6


@pytest.mark.parametrize("aim", ["self_sufficiency", "self_consumption"])
def test_no_point_of_a_front_is_dominated(study, aim):
    designs = study["designs"]
    front = designs[designs[f"on_{aim}_front"]]
    assert len(front) >= 1
    for cost_eur, share in zip(front["investment_eur"], front[aim], strict=True):
        assert not ((designs["investment_eur"] <= cost_eur) & (designs[aim] > share + 1e-8)).any()
        assert not ((designs["investment_eur"] < cost_eur - 0.01) & (designs[aim] >= share)).any()


def test_part_of_a_year_gives_no_payback(study):
    assert study["designs"].filter(like="payback").isna().all(axis=None)
    assert "less than a year" in study.summary["notes"][0]


def test_a_year_of_meters_gives_the_saving_and_payback_worked_by_hand(meter):
    """Demand is too large for any export, so all solar power is worth its price."""
    files = {
        "electricity": meter("e.csv", [900] * 9000, "2022-01-01"),
        "heat": meter("h.csv", [43] * 9000, "2022-01-01"),
    }
    values = {f"sizing.{key}": value for key, value in (files | {"battery.steps": 0, "buffer.steps": 0}).items()}
    found = ms.size(ms.load_scenario("office", values | STEPWISE_ONLY | {"sizing.insulation.reduction": 0.5}))
    assert (found.summary["scenario"]["start"], found.summary["scenario"]["days"]) == ("2022-01-11", 365)
    own = found["designs"].query("method == 'all_at_once' and insulated and stage == 'heat_pump'").iloc[0]
    saving_eur = own.produced_kwh * 0.1762 + 8760 * (43 * 0.16463 - 21.5 / 4.3 * 0.1762)
    cost_eur = 2167.52 / 1.65 * 315.46 + 213_707 + 1588.5 * 21.5**0.652
    assert (own.saving_eur_per_year, own.investment_eur) == pytest.approx((saving_eur, cost_eur), rel=1e-4)
    assert own.payback_years == pytest.approx(cost_eur / saving_eur, rel=1e-4)
    assert own.payback_high_years == pytest.approx(own.investment_high_eur / saving_eur, rel=1e-4)
    own_supply_eur = own.own_electricity_kwh * 0.1762 + (own.own_heat_kwh + 8760 * 21.5) * 0.16463
    assert own.own_supply_payback_years == pytest.approx(cost_eur / own_supply_eur, rel=1e-4)


def test_the_command_reads_meters_writes_its_folder_and_keeps_it(meter, tmp_path):
    register_gj = 5000 + np.floor(np.arange(73) * 0.4)
    electricity, heat = meter("e.csv", [60] * 72), meter("h.csv", register_gj, header="Meterstand warmte (GJ)")
    arguments = ["size", "--electricity", electricity, "--heat", heat, "--out", str(tmp_path / "out")]
    arguments += ["--set", "sizing.facades.east.id=<b>$east$"]
    result = CliRunner().invoke(build_app(), arguments, catch_exceptions=False)
    assert "3 days, 3 April to 5 April 2023" in result.stdout and "redistributed" in result.stdout
    saved = ms.open_study(tmp_path / "out")
    assert json.loads((tmp_path / "out/summary.json").read_text())["format"] == 1
    assert saved["demand"]["heat_kw"].sum() / 4 == pytest.approx(28 / 3.6 * 1000)
    assert saved["demand"]["heat_kw"].between(1, 277).all()
    assert len(saved["joint"]) == 3 and set(saved.summary["checksums"]) == {electricity, heat}
    page = (tmp_path / "out/report.html").read_text()
    assert page.count("<svg") >= 5 and "<b>$east" not in page
    with pytest.raises(ms.InputError, match="--overwrite"):
        CliRunner().invoke(build_app(), arguments, catch_exceptions=False)


def test_heat_follows_the_finer_meter(office, meter):
    files = {"electricity": [60] * 24, "heat": [0] * 23 + [36], "heat_shape": [1] * 12 + [2] * 12}
    values = {f"sizing.{name}": meter(f"{name}.csv", kw) for name, kw in files.items()}
    assert office(values | {"start": "2023-04-03", "days": 1}).heat_kw[False] == pytest.approx([1] * 48 + [2] * 48)


def test_a_lone_electricity_meter_is_not_given_the_presets_heat(meter, tmp_path):
    found = ms.size(
        ms.load_scenario("office", STEPWISE_ONLY | {"sizing.electricity": meter("e.csv", [60] * 48)}), tmp_path
    )
    assert not found["designs"][["heat_kwh", "heat_pump_kw", "buffer_kwh", "insulated"]].any(axis=None)
    assert found["joint"].empty and list(found["joint"]) == list(ms.open_study(tmp_path)["joint"])


def test_running_a_building_by_its_rules_gives_its_fixed_demand(office):
    case = office({"days": 2})
    site = replace(case.spec, assets=case.spec.assets[:4], rule_based=True)
    assert np.array(_simulated(site, case.inputs)) == pytest.approx(np.array(_fixed(site, case.inputs)))


@pytest.mark.parametrize("archetype", ["home", "supermarket"])
def test_the_demand_of_a_building_is_that_of_its_rule_based_run(archetype):
    building = {"id": "b", "archetype": archetype}
    given = {"days": 2, "control": "rule_based", "tariff": {"gas_eur_per_mwh": 90}, "sizing": {"roof_m2": 10}}
    scenario = ms.load_scenario(given | {"buildings": [building]})
    case, assets = SizingCase(scenario), ms.run(scenario).table("assets")
    by_type = assets.groupby("type", observed=True)[["electricity_kwh", "heat_kwh", "hot_water_kwh"]].sum() * 4
    heaters = by_type.index.isin(["heat_pump", "electric_boiler", "gas_boiler"])
    others = by_type[~heaters].drop(["pv", "battery"], errors="ignore")
    assert case.electricity_kw.sum() == pytest.approx(others["electricity_kwh"].sum(), rel=1e-4)
    assert case.heat_kw[False].sum() == pytest.approx(-by_type[heaters].iloc[:, 1:].sum().sum(), rel=1e-4)


def test_a_house_with_rooms_is_sized_on_its_own_roof():
    assets = [{"type": "load", "annual_kwh": 3000}, {"type": "house"}, {"type": "gas_boiler", "heat_kw": 20}]
    home = {"id": "home", "count": 2, "assets": [*assets, {"type": "pv", "peak_kw": 4.2}]}
    scenario = {"tariff": {"gas_eur_per_mwh": 90}, "buildings": [home], "sizing": {"budgets_eur": [9000]}}
    found = ms.size(scenario, building="home-2", start="2023-03-01", days=3)
    assert found["areas"]["area_m2"].max() == pytest.approx(16.5)
    assert found["demand"]["heat_kw"].mean() > 0.5
    assert found.summary["sources"]["day_ahead"] == "synthetic"
    with pytest.raises(ms.InputError, match=r"choose one with --building\. The buildings are home"):
        ms.size(scenario, days=1)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"sizing.roof_m2": -1}, "sizing.roof_m2"),
        ({"sizing.battery.step": 5}, "unknown key"),
        ({"sizing.buffer.low_c": 70}, "must be above low_c"),
        ({"sizing.facades.east.id": "roof-east"}, "two surfaces"),
        ({"sizing.insulation": {"cost_eur": 5}}, "heated_area_m2 or reduction"),
        ({"sizing.heat": "h.csv"}, "give electricity too"),
        ({"sizing.electricity": "absent.csv"}, "absent.csv"),
        ({"sizing.weather_days": dict.fromkeys(["sunny", "mixed"], "2020-01-01")}, "outside the period"),
        ({"sizing": None, "buildings.office.assets.*.share": 0}, "say where panels fit"),
        ({"buildings.office.assets.load.scale": 0}, "uses no electricity"),
    ],
)
def test_bad_settings_name_their_cause(values, message):
    with pytest.raises(ms.InputError, match=message):
        ms.size(ms.load_scenario("office", values), days=2)


def test_bad_meters_name_their_cause(meter):
    good = meter("good.csv", [5] * 48)
    for electricity, heat, message in [
        (meter("net.csv", [5] * 12 + [-1] * 36), None, "net.csv: the meter is negative at 2023-04-03 10:00 UTC"),
        (meter("gj.csv", [1] * 48, header="Warmte (GJ)"), good, "counts in joules"),
        (good, good, "read the same"),
        (good, meter("later.csv", [5] * 48, "2023-05-01"), "no whole day"),
    ]:
        with pytest.raises(ms.InputError, match=message):
            SizingCase(
                on_period(
                    ms.load_scenario("office", {"sizing.electricity": electricity, "sizing.heat": heat}), None, None
                )
            )


@pytest.mark.parametrize(("text", "kw"), [("time,heat_gj\n", 1000), ("time,Heat\n,MJ\n", 1)])
def test_meters_may_count_in_joules(tmp_path, text, kw):
    times = pd.date_range("2023-01-01", periods=3, freq="h", tz="Europe/Amsterdam")
    (tmp_path / "h.csv").write_text(text + "".join(f"{time},3.6\n" for time in times))
    assert ms.read_series(tmp_path / "h.csv", "load").frame.iloc[:, 0].tolist() == pytest.approx([kw] * 3)


def test_without_a_flat_roof_some_designs_fill_the_surfaces():
    home = {"id": "home", "assets": [{"type": "load", "annual_kwh": 3000}, {"type": "pv", "peak_kw": 4.2}]}
    found = ms.size({"buildings": [home]}, start="2023-03-01", days=5)
    best = found["designs"].query("on_self_sufficiency_front").nlargest(1, "self_sufficiency").iloc[0]
    assert (best.method, best.pv_m2) == ("filled", pytest.approx(16.5)) and best.battery_kwh > 0
    assert found["joint"]["budget_eur"].max() > 4.2 * 751.1


def test_the_period_is_what_all_files_cover_and_nearly_a_year_has_a_payback(meter, shared):
    # The meter starts on the local clock and the weather in UTC, an hour later.
    values = {"sizing.electricity": meter("e.csv", [60] * 8760, "2021-01-01"), "sizing.battery.steps": 0}
    values["data.weather"] = str(shared / "data/weather/uurgeg_240_2021-2030.zip")
    found = ms.size(ms.load_scenario("office", values | STEPWISE_ONLY))
    assert (found.summary["scenario"]["start"], found.summary["scenario"]["days"]) == ("2021-01-02", 364)
    own = found["designs"].iloc[-1]
    assert own.saving_eur_per_year == pytest.approx((found.summary["bill_now_eur"] - own.bill_eur) * 365 / 364)
    assert own.payback_years > 0 and "scaled up to a year" in found.summary["notes"][0]
