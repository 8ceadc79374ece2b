import hashlib
import re
import tomllib
from pathlib import Path

import numpy as np
import pytest
from pydantic import ValidationError

from market_sim.errors import InputError
from market_sim.scenario.grid import GridSettings

MANUAL = Path(__file__).parents[2] / "docs" / "feeders.md"


def branches(*pairs):
    return [{"from_bus": start, "to_bus": end} for start, end in pairs]


def examples(language):
    return re.findall(rf"```{language}\n(.*?)```", MANUAL.read_text(encoding="utf-8"), re.DOTALL)


def test_nothing_set_is_the_single_bus():
    settings = GridSettings()
    assert (len(settings.build().buses), settings.build().branches, settings.checksums()) == (1, (), {})


def test_a_transformer_alone_stands_before_the_single_bus():
    feeder = GridSettings(transformer_kva=250).build()
    (transformer,) = feeder.branches
    assert (transformer.kind, transformer.rating_kva, transformer.to_bus) == ("transformer", 250, feeder.default_bus)


def test_overrides_reach_the_feeder():
    settings = GridSettings(feeder="district", transformer_kva=250, ratings_kva={"a1-a2": 50}, source_voltage_pu=1.04)
    feeder = settings.build()
    ratings = {branch.id: branch.rating_kva for branch in feeder.branches}
    assert (ratings["transformer"], ratings["a1-a2"], round(ratings["a2-a3"])) == (250, 50, 180)
    assert feeder.sources[0].voltage_pu == 1.04


def test_branches_can_state_their_zero_sequence():
    cable = {"from_bus": "b", "to_bus": "c", "r_ohm": 0.1, "x_ohm": 0.02, "r0_ohm": 0.25}
    supply = {"from_bus": "a", "to_bus": "b", "kind": "transformer", "x_ohm": 0.01, "windings": "Dyn11"}
    transformer, line = GridSettings(branches=[supply, cable]).build().branches
    assert (transformer.clock, transformer.zero.to_earth_ohm, line.zero.series_ohm) == (11, 0.01j, 0.25 + 0.08j)


def test_only_consumption_draws_reactive_power():
    assert GridSettings(power_factor=0.8).reactive_kvar(np.array([4.0, -4.0])) == pytest.approx([3, 0])


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"feeder": "distrct"}, "bundled feeders are baran_wu_33"),
        ({"feeder": "district", "file": "net.json"}, "only one of feeder and file"),
        ({"feeder": "district", "voltage_kv": 10}, "voltage_kv applies only"),
        ({"station": "north"}, "station needs a network"),
        ({"min_voltage_pu": 1.2}, "must be below max_voltage_pu"),
    ],
)
def test_contradictions_are_refused(values, message):
    with pytest.raises(ValidationError, match=message):
        GridSettings(**values)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"feeder": "district", "ratings_kva": {"a1-a3": 50}}, "no branch 'a1-a3'"),
        ({"branches": branches("ab", "bc", "ca")}, "closes a loop"),
        ({"branches": branches("ab", "cd")}, "island.*'c', 'd'"),
        ({"branches": branches("ab", "cb")}, "any of 'a', 'c' could be the source"),
        ({"branches": [{"from_bus": "a", "to_bus": "b", "windings": "Dyn5"}]}, "only a transformer"),
        ({"file": "nowhere.json"}, "nowhere.json: no such file"),
    ],
)
def test_a_bad_feeder_is_an_input_error(values, message):
    with pytest.raises(InputError, match=message):
        GridSettings(**values).build()


def test_the_examples_in_the_manual_build_and_survive_being_saved(tmp_path):
    (tmp_path / "north").mkdir()
    for name, text in zip(("buses.csv", "branches.csv"), examples("csv"), strict=True):
        (tmp_path / "north" / name).write_text(text)
    tables = [tomllib.loads(text)["grid"] for text in examples("toml") if "buildings" not in text]
    bundled, from_file, written = (GridSettings.model_validate(each, context={"folder": tmp_path}) for each in tables)
    assert [len(settings.build().buses) for settings in (bundled, from_file, written)] == [24, 4, 3]
    for settings in (bundled, from_file, written):
        assert GridSettings.model_validate(settings.model_dump(mode="json")) == settings
    assert from_file.checksums() == {
        str(file.resolve()): hashlib.sha256(file.read_bytes()).hexdigest() for file in (tmp_path / "north").iterdir()
    }
