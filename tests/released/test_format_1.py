"""What was written against, or stored by, the first release keeps working.

`format_1/` was made by commit 886b4d8, and is never made again.
"""

import inspect
import json
import runpy
import shutil
from pathlib import Path

import pandas as pd
import pytest
from typer.main import get_command

import market_sim as ms
from agents.assets.base import ASSET_TYPES
from market_sim import extend
from market_sim.cli import build_app
from market_sim.scenario.reference import _model

STORED = Path(__file__).with_name("format_1")
STREET = STORED / "street.toml"
SURFACE = json.loads((STORED / "surface.json").read_text())
STUDIES = ["compare", "pareto", "envelope", "stochastic", "size", "sweep"]
POWER = "buildings.home.assets.battery.power_kw"


@pytest.fixture
def stored(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda name: Path(shutil.copytree(STORED / name, tmp_path / name))


@pytest.mark.parametrize("module", [ms, extend])
def test_names_and_arguments_remain(module):
    for name, members in SURFACE[module.__name__].items():
        found = getattr(module, name)
        known = inspect.signature(found).parameters if inspect.isfunction(found) else dir(found)
        assert set(members) <= set(known), name


def test_commands_keep_their_options():
    commands = get_command(build_app()).commands
    for name, options in SURFACE["commands"].items():
        assert set(options) <= {option for parameter in commands[name].params for option in parameter.opts}


def test_scenario_and_asset_keys_remain():
    def keys(model, prefix=""):
        for name, field in model.model_fields.items():
            yield prefix + name
            if inner := _model(field.annotation):
                yield from keys(inner, f"{prefix}{name}.")

    assert set(SURFACE["scenario_keys"]) <= set(keys(ms.Scenario))
    for name, known in SURFACE["asset_keys"].items():
        assert set(known) <= set(keys(ASSET_TYPES[name]))


@pytest.mark.parametrize("preset", sorted(path.name for path in (STORED / "presets").iterdir()))
def test_a_copy_of_a_preset_runs(preset, check_books):
    scenario = ms.load_scenario(STORED / "presets" / preset, {"days": 1})
    fewer = {f"buildings.{entry.id}.count": min(entry.count, 2) for entry in scenario.buildings}
    check_books(ms.run(scenario.with_values(fewer)))


def test_a_run_opens_whole_and_a_new_one_has_its_columns_and_kpis(stored, check_books):
    old = ms.open_run(stored("run"))
    check_books(old)
    new = ms.run(old.scenario)
    assert len(old.table_names) == 9 and old.kpis.keys() <= new.kpis.keys()
    assert set(old.buildings.columns) <= set(new.buildings.columns)
    for name in old.table_names:
        assert set(old.table(name).columns) <= set(new.table(name).columns)
    assert list(ms.compare(old, new)["parties"].party.unique())


def test_a_run_is_reported_and_exported(stored):
    folder = stored("run")
    (folder / "report.html").unlink()
    for arguments in (["report", "run"], ["export", "run", "--to", "run.xlsx"]):
        assert not build_app()(arguments, standalone_mode=False)
    assert "Street" in (folder / "report.html").read_text(encoding="utf-8")
    assert len(pd.read_excel("run.xlsx", sheet_name="meters")) == 2 * 96


def test_an_unfinished_run_resumes(stored):
    scenario = ms.load_scenario(STREET, {"days": 9, "buildings.home.count": 1, "output.assets": False})
    with pytest.warns(UserWarning, match="computed again"):
        resumed = ms.run(scenario, stored("unfinished_run"), resume=True)
    fresh = ms.run(scenario)
    pd.testing.assert_frame_equal(resumed.meters, fresh.meters)
    assert resumed.kpis == fresh.kpis


def test_an_unfinished_run_is_not_resumed_as_another(stored):
    folder = stored("unfinished_run")
    before = {path: path.read_bytes() for path in folder.rglob("*.*") if path.is_file()}
    with pytest.raises(ms.InputError, match="differs in days"):
        ms.run(ms.load_scenario(STREET, {"buildings.home.count": 1, "output.assets": False}), folder, resume=True)
    assert {path: path.read_bytes() for path in before} == before


@pytest.mark.parametrize("kind", STUDIES)
def test_a_study_opens_whole_and_is_exported(kind, stored):
    study = ms.open_study(stored(kind))
    assert study.summary["study"] == kind
    assert {f"{name}.parquet" for name in study.tables} == {path.name for path in Path(kind).glob("*.parquet")}
    assert not build_app()(["export", kind, "--to", "study.xlsx"], standalone_mode=False)
    assert set(study.tables) <= set(pd.ExcelFile("study.xlsx").sheet_names)


def test_a_sweep_grows_and_keeps_what_it_held(stored):
    scenario = ms.load_scenario(STREET, {"days": 1})
    with pytest.warns(UserWarning, match="computed again"):
        results = ms.sweep(scenario, {POWER: [1, 5, 3]}, stored("sweep"), workers=1)["results"].set_index(POWER)
    pd.testing.assert_frame_equal(
        ms.open_study("sweep/release-0.1.0")["results"], ms.open_study(STORED / "sweep")["results"]
    )
    assert list(results.status) == ["ok"] * 3
    assert results.cost_eur[1] == ms.run(scenario.with_values({POWER: 1})).kpis["cost_eur"]


@pytest.mark.slow
def test_the_script_runs_and_its_studies_keep_their_columns(stored):
    studies = runpy.run_path(str(STORED / "script.py"))["studies"]
    for kind in STUDIES:
        for name, table in ms.open_study(STORED / kind).tables.items():
            assert set(table.columns) <= set(studies[kind][name].columns), (kind, name)


@pytest.mark.parametrize("control", ["optimised", "rule_based"])
@pytest.mark.usefixtures("own_types")
def test_the_electrolyser_makes_its_hydrogen(control, check_books):
    runpy.run_path(str(STORED / "electrolyser.py"))
    plant = {"type": "electrolyser", "power_kw": 400, "tank_kg": 50, "demand_kg_per_h": 1}
    beside = [{"type": "pv", "peak_kw": 300}, {"type": "battery", "capacity_kwh": 100, "power_kw": 50}]
    building = {"id": "plant", "connection_kw": 500, "assets": [plant, *beside]}
    run = ms.run({"days": 3, "control": control, "replan_hours": [0, 9.5, 15], "buildings": [building]})
    check_books(run)
    own = run.table("assets", type="electrolyser")
    assert run.kpis["delivered_hydrogen_kg"] == pytest.approx(0, abs=1e-6)
    assert own.electricity_kwh.sum() / 50 == pytest.approx(72 + own.level_kg.iloc[-1])
    if control == "optimised":
        assert list(own.electricity_kwh) == pytest.approx(list(own.planned_electricity_kwh), abs=1e-6)
