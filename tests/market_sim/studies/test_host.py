"""Hosting capacities worked by hand."""

import math

import pandas as pd
import pytest
from pytest import approx
from typer.testing import CliRunner

import market_sim as ms
from market_sim.cli import build_app
from market_sim.studies.host.digest import host_digest
from market_sim.studies.host.ways import not_the_feeders_doing

COUNT = "buildings.shed.count"
CABLE = {"from_bus": "station", "to_bus": "end", "id": "cable"}


def sheds(grid, **settings):
    """Each draws 4 kW at all times."""
    shed = {"id": "shed", "assets": [{"type": "load", "profile": "flat", "annual_kwh": 4 * 8760}]}
    shed |= {"bus": "end"} if "branches" in grid else {}
    return {"days": 1, "control": "rule_based", "grid": {"power_factor": 1, **grid}, "buildings": [shed], **settings}


def search(scenario, vary, **options):
    return ms.host(scenario, vary, **{"seeds": 1, "workers": 1, **options})


def test_a_transformer_by_hand_from_the_command_line(tmp_path):
    # 100 kVA at a power factor of 0.9 carries 90 kW: 22 sheds. All 40 take 160 / 0.9 kVA.
    (tmp_path / "sheds.toml").write_text(
        ms.load_scenario(sheds({"transformer_kva": 100, "power_factor": 0.9})).to_toml()
    )
    arguments = ["host", tmp_path / "sheds.toml", "--vary", f"{COUNT}=0:40", "--seeds", 1, "--workers", 1]
    result = CliRunner().invoke(build_app(), [*map(str, arguments), "--out", str(tmp_path / "out")])
    assert result.exit_code == 0, result.output
    study = ms.open_study(tmp_path / "out")
    assert study.summary["answer"]["largest_holding"] == 22
    assert "at 22, and not at 23. Transformer overloaded at transformer" in result.output
    needed = study["reinforcement"].set_index(COUNT).loc[40]
    assert needed[["reinforcement_kva", "reinforcement_eur_per_year"]].tolist() == approx([700 / 9, 25 * 700 / 9], 1e-3)
    assert "at 22, and not at 23" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


def test_a_cable_by_hand():
    # At its rated current, 50 kW go in and (50 kW / 400 V)^2 x 0.16 ohm = 2.5 kW are lost. 47.5 kW is 11 sheds.
    study = search(sheds({"branches": [CABLE | {"r_ohm": 0.16, "rating_kva": 50}]}), {COUNT: (10, 13)})
    assert study.summary["answer"]["largest_holding"] == 11
    assert [(own["what"], own["where"]) for own in study.summary["ways"]["Simple rules"]["binds"]] == [
        ("cable", "cable")
    ]


def test_a_voltage_limit_by_hand_in_a_range_that_collapses_the_feeder():
    # P = V (1 - V) U^2 / R = 0.9 x 0.1 x 400^2 / 0.25 = 57.6 kW, or 14 sheds. No voltage carries more than 160 kW.
    study = search(sheds({"branches": [CABLE | {"r_ohm": 0.25}]}), {COUNT: (1, 50)})
    assert study.summary["answer"]["largest_holding"] == 14 and study.summary["errors"] == []
    assert study["ways"]["binds"][0] == "undervoltage"
    assert study["ways"]["min_voltage_pu"][0] == approx((1 + math.sqrt(1 - 56 / 160)) / 2, abs=1e-5)
    assert "cannot carry that at any voltage" in host_digest(study).answers[-1]


def test_smart_control_fits_more_cars_under_a_contract():
    # On arrival, three chargers of 11 kW fit in 35 kW. Spread over the four hours, 140 kWh serve six cars of 22 kWh.
    car = {"type": "ev", "arrival_hour": 18, "departure_hour": 22, "session_kwh": 22, "charge_efficiency": 1}
    yard = {"days": 1, "aggregators": [{"id": "hub", "limit_kw": 35}], "buildings": [{"id": "yard", "assets": [car]}]}
    study = search(yard, {"buildings.yard.assets.ev.cars": (1, 9)})
    ways = study["ways"].set_index("way")
    assert ways["largest_holding"].to_dict() == {"Simple rules": 3, "Smart control": 6}
    assert study.summary["answer"] == {"largest_holding": 6, "way": "Smart control"}
    assert "To take 6 under simple rules needs 31.0 kW more under the contract" in host_digest(study).answers[-1]


def test_it_finds_the_hardest_week_and_confirms_on_the_whole_period(tmp_path):
    hours = pd.date_range("2023-01-16", periods=24 * 15, freq="h", tz="Europe/Amsterdam")
    pd.DataFrame({"time": hours, "load_kw": [7 if n == 24 * 11 + 9 else 2 for n in range(len(hours))]}).to_csv(
        tmp_path / "meter.csv", index=False
    )
    scenario = sheds({"transformer_kva": 30}, days=15)
    scenario["buildings"][0]["assets"] = [{"type": "load", "meter": str(tmp_path / "meter.csv")}]
    study = search(scenario, {COUNT: (2, 6)})
    assert (study.summary["answer"]["largest_holding"], study.summary["weeks"]) == (4, ["2023-01-22"])
    assert study["cases"].query("way == 'Simple rules'")[[COUNT, "holds"]].values.tolist() == [
        [4, True],
        [5, False],
        [6, False],
    ]


def test_discomfort_that_is_not_the_feeders_doing_is_named_and_not_counted():
    scenario = sheds({"transformer_kva": 10}, tariff={"network": {"sheet": "stedin_2026", "category": "MS"}})
    scenario["aggregators"] = [{"id": "hub", "limit_kw": 50, "agreement": {}}]
    room = {"type": "room", "loss_kw_per_k": 0.5, "capacity_kwh_per_k": 2}
    scenario["buildings"].append({"id": "barn", "assets": [room, {"type": "electric_boiler", "heat_kw": 1}]})
    study = search(scenario, {COUNT: (1, 3)})
    assert study.summary["answer"]["largest_holding"] == 2
    assert host_digest(study).caveats[0].startswith("Broken, but not counted: Rooms too cold at barn/room")


def test_discomfort_is_set_beside_the_same_control_and_prices_without_limits():
    park = ms.load_scenario("group-contract", {"buildings.office.tariff.supplier_margin_eur_per_mwh": 30})
    free = park.with_values(not_the_feeders_doing(park).values)
    assert all(site.reacts and not site.rights.is_limited for site in free.sites())
    assert {site.terms.tariff.supplier_margin_eur_per_mwh for site in free.sites()} == {10, 30}
    assert free.aggregators[0].limit_kw is None


def test_a_value_holds_only_if_it_does_with_every_seed():
    homes = {"id": "home", "assets": [{"type": "load", "annual_kwh": 20_000}]}
    scenario = {"days": 1, "control": "rule_based", "grid": {"transformer_kva": 30}, "buildings": [homes]}
    study = search(scenario, {"buildings.home.count": (3, 7)}, seeds=3)
    found = study.summary["answer"]["largest_holding"]

    def holds(count):
        return [ms.run(ms.load_scenario(scenario, {"buildings.home.count": count, "seed": n})).holds for n in (1, 2, 3)]

    assert all(holds(found)) and set(holds(found + 1)) == {True, False}


def test_it_says_when_nothing_holds():
    study = search(sheds({"transformer_kva": 3}), {COUNT: (1, 2)})
    assert study.summary["answer"]["largest_holding"] is None
    assert "no value that was tried holds" in host_digest(study).answers[0]


@pytest.mark.parametrize(
    ("vary", "options", "message"),
    [
        ({}, {}, "one key"),
        ({"days": (1, 3)}, {}, "days is not a size"),
        ({"buildings.shad.count": (1, 3)}, {}, 'did you mean "shed"'),
        ({COUNT: (3, 1)}, {}, "from low to high"),
        ({COUNT: (1, 3)}, {"instruments": ["magic"]}, "magic"),
        ({COUNT: (1, 3)}, {"ignore": ["cold"]}, "The kinds are group_limit"),
    ],
)
def test_a_bad_question_is_refused_before_anything_is_written(tmp_path, vary, options, message):
    with pytest.raises(ms.InputError, match=message):
        ms.host(sheds({"transformer_kva": 10}), vary, tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()
