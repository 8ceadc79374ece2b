import re
import sys
from datetime import date

import pytest

import market_sim as ms
from market_sim.scenario.presets import preset_files

TEXT = """\
name = "Café"
start = 2023-01-16
days = 1

[[buildings]]
id = "home"
count = 4

[[buildings.assets]]
type = "load"
annual_kwh = 3000

[[buildings.assets]]
type = "battery"
capacity_kwh = 8.8
power_kw = 5
"""


@pytest.fixture
def file(tmp_path):
    (tmp_path / "s.toml").write_text(TEXT, encoding="utf-8")
    return tmp_path / "s.toml"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "power_kw",
            "powr_kw",
            r'line 16: buildings.home.assets.battery.powr_kw: unknown key \(did you mean "power_kw"',
        ),
        ("days = 1", 'days = "one"', "line 3: days: must be a whole number, not 'one'"),
        ("days = 1", "days = 0", "days: must be greater than or equal to 1"),
        ("days = 1", "days = 100000", "days: must be less than or equal to 10000"),
        ("days = 1", "format = 2", "reads format 1, not 2"),
        ("days = 1", 'timezone = "Holland"', "is not a time zone"),
        ("count = 4", "count = 1000000", "count: must be less than or equal to 100000"),
        ("8.8", "-1", "line 15: .*capacity_kwh: must be greater than or equal to 0"),
        ("8.8", "nan", "capacity_kwh: must be a finite number"),
        ("8.8", "true", "capacity_kwh: must be a number"),
        ("8.8", "8,8", "line 15.*Write decimals with a point"),
        ('"Café"', "\u201cCafé\u201d", "line 1.*Use straight quotes"),
        ('"battery"', '"batery"', '"batery" is not an asset type'),
        ("annual_kwh = 3000", "", "a load needs annual_kwh or meter"),
        ("count = 4", 'aggregator = "nobody"', 'buildings.home.aggregator is "nobody"'),
        ('"home"\ncount = 4', '"tso"', 'the id "tso" is kept'),
        ('"home"\ncount = 4', '"brp"', 'two parties are called "brp"'),
        ("2023-01-16", '"16-01-2023"', "year-month-day"),
        ("days = 1", '[tariff]\ntype = "fixed"', "line 3: tariff: a fixed tariff needs price_eur_per_mwh"),
        ("days = 1", "x = " + "[" * 5000, "nested too deeply"),
    ],
)
def test_a_bad_scenario_exits_2_with_file_place_and_cause(command, file, old, new, message):
    file.write_text(TEXT.replace(old, new), encoding="utf-8")
    status, out, errors = command("run", file, "--out", "out")
    assert (status, out) == (2, "")
    assert re.search(rf"s\.toml.*{message}", errors), errors
    assert not (file.parent / "out").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--set", "buildings.hom.count=2"], 'did you mean "home"'),
        (["--set", "dso.congestoin=none"], 'did you mean "congestion"'),
        (["--set", "dso.congestion=nothing"], "must be .*'flex_market'"),
        (["--set", "days.x=1"], "days is a value, not a table"),
        (["--set", "days"], "KEY=VALUE"),
        (["--set", "buildings.*.assets.pv.peak_kw=1"], "no entry matches"),
        (["--set", "grid.feeder=district"], "buildings.home.bus is missing"),
        (["--set", "grid.feeder=district", "--set", "buildings.home.bus=z9"], "buildings.home.bus: .*z9"),
        (["--weather", "absent.zip"], "absent.zip"),
        (["--imbalance", "s.toml"], "need published day-ahead prices"),
        (["--start", "2023-02-30"], "start: day"),
        (["--workers", "0"], "workers must be 1 or more"),
        (["--resume"], "needs the run's folder"),
    ],
)
def test_a_bad_option_exits_2_with_the_cause(command, file, arguments, message):
    status, _, errors = command("run", file, *arguments)
    assert status == 2
    assert re.search(message, errors), errors


def test_a_period_that_the_data_does_not_cover_exits_2(command, file, price_files):
    prices = price_files(lambda times: times.hour * 10.0)["day_ahead"]
    status, _, errors = command("check", file, "--day-ahead", prices, "--start", "2024-01-01")
    assert status == 2
    assert re.search(r"prices_day_ahead\.csv: the data covers 2022-12-01.*the run needs 2023-12-31", errors)


def test_a_missing_scenario_lists_the_presets(command):
    status, _, errors = command("run", "distrct")
    assert status == 2
    assert "district" in errors


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_scenario_saved_on_windows_reads_the_same(file, encoding):
    clean = ms.load_scenario(file)
    file.write_bytes(TEXT.replace("\n", "\r\n").encode(encoding))
    assert ms.load_scenario(file) == clean


def test_dotted_keys_reach_entries_that_were_left_to_their_defaults(file):
    values = {"brps.brp.balancing": "two_way", "buildings.*.assets.battery.power_kw": 3, "start": date(2024, 1, 1)}
    changed = ms.load_scenario(file, values)
    assert (changed.brps[0].balancing, changed.buildings[0].assets[1].power_kw) == ("two_way", 3)
    assert changed.with_values({"brps.brp.balancing": None}).brps[0].balancing == "none"


def test_paths_are_relative_to_the_scenario(file):
    file.write_text(TEXT.replace("days = 1", '[data]\nweather = "sub/w.zip"'), encoding="utf-8")
    assert ms.load_scenario(file, {"days": 2}).data.weather.file == (file.parent / "sub" / "w.zip",)


@pytest.mark.parametrize("name", preset_files())
def test_a_preset_survives_being_saved(name, tmp_path):
    scenario = ms.load_scenario(name)
    (tmp_path / "saved.toml").write_text(scenario.to_toml(), encoding="utf-8")
    assert ms.load_scenario(tmp_path / "saved.toml").model_dump() == scenario.model_dump()
    assert ms.load_scenario(scenario.model_dump(mode="json")).model_dump() == scenario.model_dump()


def test_a_larger_share_keeps_the_copies_of_a_smaller_one(file):
    def owners(share):
        scenario = ms.load_scenario(file, {"buildings.home.count": 20, "buildings.home.assets.battery.share": share})
        return {site.id for site in scenario.sites() if len(site.assets) == 2}

    assert (len(owners(0.25)), len(owners(0.5))) == (5, 10)
    assert owners(0.25) < owners(0.5)


def test_new_writes_a_scenario_that_runs_and_replaces_nothing(command, tmp_path):
    assert command("new")[0] == command("check", "scenario.toml")[0] == 0
    assert command("new")[0] == 2
    for _ in range(2):
        status, out, errors = command("run", "scenario.toml", "--days", "1")
    assert status == 0
    assert "home (20)" in out
    assert "1/1 days" in errors
    assert sorted(path.name for path in (tmp_path / "runs").iterdir()) == ["scenario", "scenario-2"]
    assert (tmp_path / "runs" / "scenario" / "report.html").exists()


def test_presets_are_listed(command):
    assert [line.split()[0] for line in command("presets")[1].splitlines()] == list(preset_files())


def test_help_does_not_import_the_simulator():
    import subprocess

    code = "import sys, market_sim.cli as c; c.build_app(); print({'mesa', 'pandas'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"


def test_every_public_name_exists():
    assert all(callable(getattr(ms, name)) for name in ms.__all__)


def test_a_key_in_a_buildings_tariff_keeps_the_other_terms_that_it_had(file):
    taxed = ms.load_scenario(file, {"tariff.energy_tax_eur_per_mwh": 100, "tariff.feed_in_fraction": 0.5})
    own = {"feed_in_fraction": None, "type": "fixed", "price_eur_per_mwh": 250}
    changed = taxed.with_values({f"buildings.home.tariff.{key}": value for key, value in own.items()})
    tariff = changed.buildings[0].tariff
    assert (tariff.type, tariff.energy_tax_eur_per_mwh, tariff.feed_in_fraction) == ("fixed", 100, 1)
    assert changed.tariff == taxed.tariff


def test_a_table_given_to_all_entries_is_changed_for_one_alone():
    fixed = {"type": "fixed", "price_eur_per_mwh": 200}
    values = {"buildings.*.tariff": fixed, "buildings.a.tariff.price_eur_per_mwh": 300}
    scenario = ms.load_scenario({"buildings": [{"id": "a"}, {"id": "b"}]}, values)
    assert [building.tariff.price_eur_per_mwh for building in scenario.buildings] == [300, 200]
    assert fixed["price_eur_per_mwh"] == 200


def test_a_branch_without_an_id_is_addressed_by_its_buses(file):
    wired = ms.load_scenario(file, {"grid.branches": [{"from_bus": "station", "to_bus": "street"}]})
    assert wired.with_values({"grid.branches.station-street.r_ohm": 0.1}).grid.branches[0].r_ohm == 0.1
