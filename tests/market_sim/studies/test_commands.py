import json

import pandas as pd
import pytest
from typer.testing import CliRunner

from market_sim import InputError, open_study, pareto, run
from market_sim.cli import build_app

NAME = "<b>[red]Street & co"


@pytest.fixture
def file(street, tmp_path):
    (tmp_path / "street.toml").write_text(street.with_values({"days": 1, "name": NAME}).to_toml())
    return str(tmp_path / "street.toml")


def invoke(*arguments):
    return CliRunner().invoke(build_app(), list(map(str, arguments)), catch_exceptions=False)


@pytest.mark.parametrize(
    ("command", "options", "words"),
    [
        ("compare", [], "What each party gains"),
        ("pareto", ["--against", "peak,co2", "--points", 2, "--battery-kwh", "0,10"], "With 10 kWh of battery"),
        ("envelope", ["--step-minutes", 60, "--hold-hours", 2], "Held without notice"),
        ("stochastic", ["--pv", "0.5:0.25,1:0.75", "--wind", 1], "2 outcomes"),
    ],
)
def test_each_command_prints_and_saves_its_answer(file, tmp_path, command, options, words):
    result = invoke(command, file, *options, "--out", tmp_path / "out")
    assert words in result.stdout and NAME in result.stdout and "Synthetic data" in result.stdout
    assert "/" in result.stderr
    study, page = open_study(tmp_path / "out"), (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert (study.summary["format"], study.summary["study"]) == (1, command)
    assert all(len(table) for table in study.tables.values())
    assert "<svg" in page and words in page and NAME not in page
    assert "Assumptions" in page and "Synthetic, drawn from the seed" in page and "weather, demand." in page


def test_results_are_replaced_only_when_asked(file, tmp_path):
    first = pareto(file, tmp_path, points=2)
    with pytest.raises(InputError, match="--overwrite"):
        pareto(file, tmp_path, points=3)
    pd.testing.assert_frame_equal(open_study(tmp_path)["front"], first["front"])
    pareto(file, tmp_path, points=3, overwrite=True)
    assert len(open_study(tmp_path)["front"]) == 3


def test_a_run_never_replaces_a_study(file, tmp_path):
    pareto(file, tmp_path / "front", points=2)
    with pytest.raises(InputError, match="holds the results of pareto"):
        run(file, tmp_path / "front", overwrite=True)


def test_a_study_never_replaces_a_run(file, tmp_path):
    run(file, tmp_path / "run")
    with pytest.raises(InputError, match="holds a run"):
        pareto(file, tmp_path / "run", overwrite=True)
    with pytest.raises(InputError, match="not the summary of a study"):
        open_study(tmp_path / "run")
    with pytest.raises(InputError, match="options cannot change"):
        invoke("compare", tmp_path / "run", "--days", 2)


def test_a_newer_format_is_refused(tmp_path):
    (tmp_path / "summary.json").write_text(json.dumps({"format": 2, "study": "pareto", "tables": []}))
    with pytest.raises(InputError, match="has format 2"):
        open_study(tmp_path)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["stochastic", "--pv", "0.5:0.5,1"], "with its probability"),
        (["pareto", "--battery-kwh", "5kWh"], "not a number"),
    ],
)
def test_a_list_that_cannot_be_read_names_its_option(file, arguments, cause):
    with pytest.raises(InputError, match=f"{arguments[1]}: .*{cause}"):
        invoke(*arguments, file)


def test_a_study_never_replaces_one_of_another_kind(file, tmp_path):
    pareto(file, tmp_path / "front", points=2)
    (tmp_path / "sweep").mkdir()
    (tmp_path / "sweep/sweep.json").write_text("{}")
    for folder, kind in {"front": "pareto", "sweep": "sweep"}.items():
        with pytest.raises(InputError, match=f"holds the results of {kind}"):
            invoke("envelope", file, "--out", tmp_path / folder, "--overwrite")


def test_options_fit_a_scenario_to_a_saved_run(street, file, tmp_path):
    run(street, tmp_path / "run")
    with pytest.raises(InputError, match="--start and --days"):
        invoke("compare", tmp_path / "run", file, "--out", tmp_path / "out")
    assert "2 days" in invoke("compare", tmp_path / "run", file, "--days", 2, "--out", tmp_path / "out").stdout
