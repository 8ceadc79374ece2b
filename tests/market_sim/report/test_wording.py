"""A report in a client's words, on a phone and on paper."""

import doctest
import re
from pathlib import Path

import pandas as pd
import pytest

import market_sim as ms
from market_sim.report import charts, words
from market_sim.report.assumptions import assumptions, caveats, changed_keys
from market_sim.report.canvas import GREEN, RED
from market_sim.report.run_report import write_report

RELEASED = Path(__file__).parents[2] / "released" / "format_1"
RAW_KEY = re.compile(r"\b[a-z]+_[a-z_]+\b|\bbrp brp\b", re.IGNORECASE)


@pytest.fixture(scope="module")
def yard(tmp_path_factory):
    meter = tmp_path_factory.mktemp("yard") / "hall.csv"
    times = pd.date_range("2023-01-10", "2023-01-18", freq="h", tz="UTC")
    pd.DataFrame({"time": times, "power (kW)": 20.0 + times.hour}).to_csv(meter, index=False)
    trucks = {"type": "ev", "cars": 12, "capacity_kwh": 540, "power_kw": 150}
    buildings = [
        {"id": "hall", "assets": [{"type": "load", "meter": str(meter)}], "control": "rule_based"},
        {"id": "yard", "assets": [trucks], "control": "follow_plan"},
        {"id": "kiosk", "assets": [{"type": "load", "annual_kwh": 900}]},
    ]
    return ms.run({"days": 1, "buildings": buildings})


def test_the_examples_of_words():
    failed, tried = doctest.testmod(words)
    assert tried and not failed


def test_twelve_trucks_count_as_twelve_and_each_control_is_named(yard):
    stated = assumptions(yard.summary)
    assert "yard: electric vehicles (12 vehicles of 540 kWh / 150 kW)" in stated["Buildings"]
    for control in ("hall: follows simple rules", "yard: follows the day's plan", "kiosk: plans and reacts"):
        assert control in stated["Control"]
    assert stated["Balancing"].startswith("BRP: no balancing")


@pytest.mark.filterwarnings("ignore:.*zero sequence")
def test_a_feeder_per_phase_is_not_called_balanced(quay, quay_run):
    per_phase = ms.run(ms.load_scenario(quay, {"days": 1, "buildings.*.phase": "A"}))
    assert "a balanced AC power flow" in assumptions(quay_run.summary)["Grid"]
    assert "an AC power flow per phase" in assumptions(per_phase.summary)["Grid"]


def test_an_asset_that_no_building_has_is_not_listed(yard):
    def listed(share):
        scenario = ms.load_scenario("district", {"buildings.home.assets.heat_pump.share": share})
        return assumptions(yard.summary | {"scenario": scenario.model_dump(mode="json")})["Buildings"]

    assert "gas boiler" in listed(0.5)
    assert "gas boiler" not in listed(1)


def test_an_asset_with_a_name_of_its_own_says_what_it_is(yard):
    scenario = ms.load_scenario("energy-hub").model_dump(mode="json")
    assert "pump-n1a (heat pump, 3.2 kW heat" in assumptions(yard.summary | {"scenario": scenario})["Buildings"]


def test_a_run_from_before_buildings_reacted_is_said_to_follow_its_plan():
    assert "follows the day's plan" in assumptions(ms.open_run(RELEASED / "run").summary)["Control"]


def test_only_the_demand_without_a_meter_is_called_synthetic(yard):
    assert "weather, the electricity use of kiosk. These are modelled" in caveats(yard.summary)[0]
    assert assumptions(yard.summary)["Meter values"] == "From hall.csv."
    without = yard.scenario.with_values({"buildings.kiosk.assets.load.share": 0}).model_dump(mode="json")
    assert "weather. These are modelled" in caveats(yard.summary | {"scenario": without})[0]


def test_differences_between_scenarios_are_in_words(yard):
    battery = {"type": "battery", "capacity_kwh": 5, "power_kw": 2}
    values = {"aggregators.aggregator.limit_kw": 900, "control": "rule_based", "buildings.kiosk.assets": [battery]}
    other = yard.scenario.with_values(values).model_dump(mode="json")
    assert changed_keys(yard.summary["scenario"], other).splitlines() == [
        "Control: follows simple rules, against plans and reacts.",
        "Group limit of the aggregator: 900 kW, against not set.",
        "Adds battery of kiosk.",
        "Lacks load of kiosk.",
    ]
    all_on_rules = yard.scenario.with_values({"control": "rule_based", "buildings.*.control": "rule_based"})
    assert changed_keys(yard.summary["scenario"], all_on_rules.model_dump(mode="json")).splitlines() == [
        "Control: follows simple rules, against plans and reacts.",
        "Control of yard: follows simple rules, against follows the day's plan.",
    ]


@pytest.mark.parametrize(("better", "colours"), [("lower", [GREEN, RED]), ("higher", [RED, GREEN])])
def test_a_saving_is_green_and_a_cost_is_red(better, colours):
    svg = charts.bars(pd.Series({"a": -5.0, "b": 3.0}), "Title", x="EUR", better=better).svg
    assert re.findall(f"fill: ({GREEN}|{RED})", svg) == colours


@pytest.fixture(scope="module")
def reports(quay, quay_run, tmp_path_factory):
    folder, scenario = tmp_path_factory.mktemp("reports"), ms.load_scenario(quay, {"days": 1})
    write_report(quay_run, folder / "run.html")
    ms.compare(scenario, out=folder / "compare")
    vary = {"buildings.=1+1.assets.battery.power_kw": [0, 15], "brps.brp.balancing": ["two_way"]}
    ms.sweep(scenario, vary, folder / "sweep", workers=1)
    return sorted(folder.glob("**/*.html"))


def test_reports_hold_no_raw_keys_and_read_on_a_phone_and_on_a4(open_page, reports):
    assert len(reports) == 3
    for report in reports:
        page = open_page(report.as_uri())
        assert RAW_KEY.findall(page.inner_text("body")) == []
        for media, width in (("screen", 390), ("print", 703)):
            page.emulate_media(media=media)
            page.set_viewport_size({"width": width, "height": 800})
            sideways = "all => all.filter(own => own.scrollWidth > own.clientWidth + 1).length"
            assert page.locator("html, .ms-scroll").evaluate_all(sideways) == 0, (report, media)
            scales = "all => all.map(own => own.clientWidth / own.viewBox.baseVal.width)"
            assert min(page.locator("svg[data-plot]:visible").evaluate_all(scales)) > {390: 0.95, 703: 0.65}[width]
