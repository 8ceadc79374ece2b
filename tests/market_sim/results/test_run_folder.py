"""Nothing is lost from a run's folder, and nothing missing goes unnoticed."""

from pathlib import Path

import pytest

import market_sim as ms

SITE = {"days": 1, "buildings": [{"id": "site", "assets": [{"type": "load", "annual_kwh": 1e6}]}]}


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_run_that_fails_leaves_the_one_it_was_to_replace(tmp_path):
    ms.run(SITE, tmp_path)
    before = contents(tmp_path)
    weak = {"grid": {"branches": [{"from_bus": "source", "to_bus": "far", "r_ohm": 10, "x_ohm": 1}]}}
    with pytest.raises(ms.InputError, match="cannot carry"):
        ms.run(ms.load_scenario(SITE | weak, {"buildings.site.bus": "far"}), tmp_path, overwrite=True)
    assert contents(tmp_path) == before

    assert len(ms.run(SITE | {"days": 2}, tmp_path, overwrite=True).prices) == 2 * 96
    assert contents(tmp_path).keys() == before.keys()


def test_a_study_is_not_taken_for_a_damaged_run():
    with pytest.raises(ms.InputError, match="holds the results of size, not one run"):
        ms.open_run(Path(__file__).parents[2] / "released" / "format_1" / "size")


@pytest.mark.parametrize("damage", [lambda part: part.unlink(), lambda part: part.write_bytes(part.read_bytes()[:99])])
def test_resuming_refuses_results_that_were_damaged(tmp_path, damage):
    def stop(done, _):
        if done == 8:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        ms.run(SITE | {"days": 9}, tmp_path, progress=stop)
    damage(tmp_path / "meters.parquet" / "day-00000.parquet")
    with pytest.raises(ms.InputError, match=r"meters\.parquet/day-00000\.parquet is missing or has changed"):
        ms.run(SITE | {"days": 9}, tmp_path, resume=True)
