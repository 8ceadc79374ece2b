import re
import shutil

import pytest
from pytest import approx

from market_sim import InputError, compare, load_scenario, run
from market_sim.report.assumptions import changed_keys
from market_sim.report.money import flows_of_the_feeder


def test_value_of_flexibility_worked_by_hand(site, battery):
    # By its rule the battery stays empty. Planned, it moves 8 kWh from a free hour to one at 0.10 EUR/kWh.
    scenario = site([0] + [10] * 10 + [100] + [10] * 12, 10, battery(8, 8, wear_eur_per_mwh=25))
    study = compare(scenario.with_values({"forecast.demand": "perfect"}))
    own = study["parties"].set_index(["run", "party"]).loc["optimised", "site"]
    assert own[["gain_eur", "extra_wear_eur", "gain_after_wear_eur"]].tolist() == approx([0.8, 0.2, 0.6])
    assert (study.summary["baseline"], study.summary["differences"]) == ("rule-based", [])


def test_a_saved_run_compares_as_its_scenario_does(street, tmp_path):
    saved = run(street, tmp_path / "run")
    by_folder, by_scenario = compare(tmp_path / "run"), compare(street.with_values({"control": "rule_based"}))
    assert by_folder["parties"]["gain_eur"].tolist() == approx(by_scenario["parties"]["gain_eur"].tolist())
    assert by_folder["kpis"]["cost_eur"][1] == saved.kpis["cost_eur"]


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"seed": 2}, "another seed"),
        ({"buildings.shop.assets.load.scale": 2}, "another fixed load in shop"),
        ({"buildings.home.count": 3}, "only one of the runs has home-3"),
    ],
)
def test_inputs_that_differ_are_reported(street, values, words):
    day = street.with_values({"days": 1})
    assert words in " ".join(compare(day, day.with_values(values)).summary["differences"])


def test_weather_files_are_told_apart_by_content(street, tmp_path):
    for name, temperature in {"mild": 10, "cold": 0}.items():
        rows = [f"2023-04-{day}T{hour:02}:00Z,{temperature},0,3" for day in (16, 17) for hour in range(24)]
        (tmp_path / f"{name}.csv").write_text("\n".join(["time,temperature_c,ghi_w_per_m2,wind_m_per_s", *rows]))
    shutil.copy(tmp_path / "mild.csv", tmp_path / "copy.csv")
    names = ["mild", "copy", "cold"]
    cases = [street.with_values({"days": 1, "data.weather": str(tmp_path / f"{name}.csv")}) for name in names]
    assert compare(*cases, names=names).summary["differences"] == ['"cold" has other weather.']


def test_another_period_is_refused(street):
    with pytest.raises(InputError, match=r"2 days from 2023-04-17.*3 days from 2023-04-17"):
        compare(street, street.with_values({"days": 3}))


def test_the_report_is_the_same_from_scenarios_as_from_saved_runs(tmp_path):
    setup = load_scenario("district", {"days": 2, "buildings.home.count": 4, "buildings.business.count": 1})
    cases = {"free": setup, "taxed": setup.with_values({"tariff.energy_tax_eur_per_mwh": 150})}
    compare(*cases.values(), names=list(cases), out=tmp_path / "simulated")
    saved = [run(case, tmp_path / name) for name, case in cases.items()]
    compare(*saved, names=list(cases), out=tmp_path / "saved")
    simulated, reopened = (
        re.sub(r"<[^>]+>", " ", (tmp_path / name / "report.html").read_text(encoding="utf-8"))
        for name in ("simulated", "saved")
    )
    assert simulated == reopened
    for words in ("The grid holds", "Comfort holds", "Load-duration", "at its highest loading", "runs hold"):
        assert words in simulated
    assert "Tariff energy tax: 150 EUR/MWh, against 100 EUR/MWh" in simulated
    assert "that of State" not in simulated
    assert flows_of_the_feeder(saved[0].summary).sum() == approx(-saved[0].kpis["cost_eur"])


def test_changed_keys_name_values_entries_and_files_without_their_folders():
    first = {"name": "a", "days": 1, "data": {"weather": None}, "buildings": [{"id": "home", "count": 1}]}
    other = first | {"name": "b", "days": 2, "buildings": [{"id": "shop", "count": 1}]}
    assert changed_keys(first, other).splitlines() == ["Days: 2, against 1.", "Adds shop.", "Lacks home."]
    here, there = (first | {"data": {"weather": {"file": [file]}}} for file in ("/a/mild.csv", "/b/cold.csv"))
    assert changed_keys(here, there) == "Weather file: cold.csv, against mild.csv."
    assert changed_keys(first, first) == "The same scenario."
