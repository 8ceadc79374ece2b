"""One file with a column for each building."""

import tomllib

import pandas as pd
import pytest
from pytest import approx

import market_sim as ms
from market_sim.report.assumptions import assumptions

CLOCK = ("--timezone", "Europe/Amsterdam", "--labels", "start")
OPTIONS = ("--unit", "kWh", *CLOCK)


def write(path, columns, start="2023-03-25 06:00", end="2023-03-28"):
    times = pd.date_range(start, end, freq="15min", tz="Europe/Amsterdam", inclusive="left")
    table = pd.DataFrame({"Tijd": times.strftime("%d-%m-%Y %H:%M"), **columns})
    table.to_csv(path, sep=";", decimal=",", index=False)
    return table


def test_each_column_becomes_a_building_for_the_whole_days_of_the_file(command, tmp_path):
    write(tmp_path / "meters.csv", {'Café "De Zon"': 1.5, "State": 2.5, "Dak 3": -0.5, "Totaal": 3.5})
    status, out, _ = command("new", "plans/park.toml", "--from", "meters.csv", *OPTIONS)
    assert status == 0 and "2 days from 2023-03-26. The highest import together is 14.0 kW." in out
    written = tomllib.loads((tmp_path / "plans" / "park.toml").read_text(encoding="utf-8"))
    assert written["data"] == {
        "meters": {"file": "../meters.csv", "timezone": "Europe/Amsterdam", "labels": "start", "unit": "kWh"}
    }
    net_kwh = ms.run(tmp_path / "plans" / "park.toml").meters.groupby("building", observed=True)["net_kwh"].sum()
    ptus = 92 + 96
    assert net_kwh.to_dict() == approx({"cafe-de-zon": 1.5 * ptus, "state-2": 2.5 * ptus, "dak-3": -0.5 * ptus})


def test_import_and_export_are_one_building(command, tmp_path):
    write(tmp_path / "home.csv", {"Import (kWh)": 0.25, "Export (kWh)": 0.75})
    status, out, _ = command("new", "--from", "home.csv", *CLOCK)
    assert status == 0 and "the highest export 2.0 kW" in out
    summary = ms.run(ms.load_scenario(tmp_path / "scenario.toml", {"days": 1})).summary
    assert assumptions(summary)["Buildings"] == "home: meter (measured)."
    assert "home.csv" in assumptions(summary)["Meter values"]


def test_a_gap_is_refused_unless_it_is_filled_or_its_meter_left_out(command, tmp_path):
    table = write(tmp_path / "meters.csv", {"North": 1.0, "South": 2.0}, end="2023-04-10")
    table.loc[1000:1050, "South"] = None
    table.to_csv(tmp_path / "meters.csv", index=False)
    status, _, errors = command("new", "--from", "meters.csv", *OPTIONS)
    assert status == 2 and '"South" has a gap' in errors and not (tmp_path / "scenario.toml").exists()
    assert command("new", "filled.toml", "--from", "meters.csv", *OPTIONS, "--fill-gaps", "all")[0] == 0
    assert command("new", "one.toml", "--from", "meters.csv", *OPTIONS, "--column", "North")[0] == 0
    assert [site.id for site in ms.load_scenario(tmp_path / "one.toml").sites()] == ["north"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--from", "meters.csv"], "--unit kW"),
        (["--from", "meters.csv", *OPTIONS], "no whole day"),
        (["--from", "meters.csv", *OPTIONS, "--column", "East"], 'no column "East"'),
        (["--from", "meters.csv", "--preset", "office"], "not both"),
        (["--unit", "kW"], "--unit describes a meter file"),
    ],
)
def test_new_refuses_what_it_cannot_use(command, tmp_path, arguments, message):
    write(tmp_path / "meters.csv", {"North": 1.0, "South": 2.0}, end="2023-03-25 22:00")
    status, _, errors = command("new", *arguments)
    assert status == 2 and message in errors


def test_copies_take_a_list_in_turn_and_the_meter_replaces_the_load_of_an_archetype():
    street = {"id": "street", "archetype": "home", "column": ["A", "B", "C"]}
    scenario = ms.load_scenario({"data": {"meters": {"file": "meters.csv", "unit": "Wh"}}, "buildings": [street]})
    changed = scenario.with_values({"buildings.street.count": 4, "data.meters.replay": True})
    loads = [asset for site in changed.sites() for asset in site.assets if asset.type == "load"]
    assert len(scenario.sites()) == 3
    assert [(own.meter.column, own.meter.unit, own.meter.replay, own.scale) for own in loads] == [
        (column, "Wh", True, 1) for column in "ABCA"
    ]


def test_a_column_needs_a_file():
    with pytest.raises(ms.InputError, match=r"set data\.meters"):
        ms.load_scenario({"buildings": [{"id": "shop", "column": "A"}]})
