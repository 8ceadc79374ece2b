import json
import sys
import weakref

import pandas as pd
import pytest
from typer.testing import CliRunner

import market_sim as ms
from market_sim.cli import build_app
from market_sim.results.study import open_study
from market_sim.sweeps import job
from market_sim.sweeps.report import sweep_report
from market_sim.sweeps.running import sweep

POWER = "buildings.home.assets.battery.power_kw"


@pytest.fixture
def priced(house, price_files):
    return {**house, "data": price_files(lambda times: 50 + 10.0 * times.hour, start="2023-01-10", end="2023-01-20")}


@pytest.fixture
def simulated(monkeypatch):
    """The seeds of the runs that were really done."""
    seeds, simulate = [], job._simulate
    monkeypatch.setattr(job, "_simulate", lambda own, places: seeds.append(own.seed) or simulate(own, places))
    return seeds


def test_each_row_is_what_a_plain_run_gives(house):
    rows = sweep(house, {POWER: [0, 5]}, seeds=2, workers=1)["results"]
    assert list(zip(rows[POWER], rows.seed, rows.status, strict=True)) == [(p, s, "ok") for p in (0, 5) for s in (1, 2)]
    run = ms.run(ms.load_scenario(house, {POWER: 5, "seed": 2}))
    assert rows.iloc[3][list(run.kpis)].dropna().to_dict() == {k: v for k, v in run.kpis.items() if v is not None}
    assert rows["net_eur.building.home"][3] == run.parties.net_eur["home"]
    assert rows.filter(like="net_eur.").sum(axis=1).abs().max() < 1e-9
    assert rows.load_kwh[0] == rows.load_kwh[2] != rows.load_kwh[1]


def test_the_command_reports_failed_runs_and_retries_only_those(priced, tmp_path, simulated):
    scenario, out = tmp_path / "house.toml", tmp_path / "out"
    scenario.write_text(ms.load_scenario(priced, {"name": "<b>House</b>"}).to_toml())
    arguments = ["sweep", scenario, "--vary", "start=2023-01-16,2024-01-16,2023-01-17", "--out", out, "--workers", 1]
    for total in (3, 4):
        result = CliRunner().invoke(build_app(), list(map(str, arguments)))
        assert (result.exit_code, len(simulated)) == (1, total), result.output
    rows = pd.read_parquet(out / "results.parquet")
    assert list(rows.status) == ["ok", "failed", "ok"] and list(rows.cost_eur.isna()) == [False, True, False]
    assert priced["data"]["day_ahead"] in rows.error[1] and "1 of 3 runs failed" in result.output
    page = (out / "report.html").read_text()
    assert "<svg" in page and "Failed runs" in page and "<b>House" not in page
    pd.testing.assert_frame_equal(open_study(out)["results"], rows)


def test_a_misspelt_key_is_refused_before_anything_runs(cli, tmp_path):
    result = cli("sweep", "district", "--vary", "dso.congestoin=none,flex_market", "--out", tmp_path / "out")
    assert result.returncode == 2 and 'did you mean "congestion"' in result.stderr and "Traceback" not in result.stderr
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("values", "vary", "message"),
    [
        ({}, {"grid.ratings_kva.nowhere": [1, 2]}, "nowhere"),
        ({"data.day_ahead": "missing.csv"}, {POWER: [1, 2]}, "missing.csv: no such file"),
    ],
)
def test_input_that_no_case_can_use_is_refused(house, tmp_path, values, vary, message):
    with pytest.raises(ms.InputError, match=message):
        sweep(ms.load_scenario(house, values), vary, tmp_path / "out", workers=1)
    assert not (tmp_path / "out").exists()


def test_a_sweep_grows_and_mends_without_doing_a_run_twice(house, tmp_path, simulated, no_report):
    sweep(house, {POWER: [1]}, tmp_path, workers=1)
    grown = sweep(house, {POWER: [2, 1]}, tmp_path, seeds=2, workers=1)
    assert simulated == [1, 1, 2, 2] and grown.summary["reused"] == 1
    next((tmp_path / "runs").glob("*-2.json")).write_text('{"status": "o')
    mended = sweep(house, {POWER: [2, 1]}, tmp_path, seeds=2, workers=1)
    assert simulated[4:] == [2]
    pd.testing.assert_frame_equal(mended["results"], grown["results"], check_exact=True)


def test_another_sweep_is_refused_and_changes_nothing(priced, tmp_path, no_report):
    out, prices = tmp_path / "out", tmp_path / "prices_day_ahead.csv"
    sweep(priced, {POWER: [1, 2]}, out, workers=1)
    before = {file: file.read_bytes() for file in out.rglob("*.*")}
    with pytest.raises(ms.InputError, match="differs in days"):
        sweep({**priced, "days": 2}, {POWER: [1, 2]}, out, workers=1)
    with pytest.raises(ms.InputError, match="runs that this one lacks"):
        sweep(priced, {POWER: [1, 3]}, out, workers=1)
    moved = prices.rename(tmp_path / "moved.csv")
    prices.write_text(moved.read_text().replace(",60.0", ",61.0"))
    with pytest.raises(ms.InputError, match=r"differs in .*prices_day_ahead.csv"):
        sweep(priced, {POWER: [1, 2]}, out, workers=1)
    assert {file: file.read_bytes() for file in out.rglob("*.*")} == before
    assert sweep(ms.load_scenario(priced, {"data.day_ahead": str(moved)}), {POWER: [1, 2]}, out).summary["reused"] == 2


def test_a_varied_file_may_arrive_late_but_not_change(house, priced, tmp_path, no_report):
    first, second, out = tmp_path / "prices_day_ahead.csv", tmp_path / "late.csv", tmp_path / "out"
    vary = {"data.day_ahead": [first, second]}
    assert list(sweep(house, vary, out, workers=1)["results"].status) == ["ok", "failed"]
    second.write_text(first.read_text())
    assert sweep(house, vary, out, workers=1)["results"].cost_eur.nunique(dropna=False) == 1
    second.write_text(first.read_text().replace(",60.0", ",61.0"))
    with pytest.raises(ms.InputError, match=r"other contents of .*late.csv"):
        sweep(house, vary, out, workers=1)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("report.html", "mine", "there already"),
        ("sweep.json", "[", "damaged"),
        ("sweep.json", json.dumps({"format": 2}), "has format 2"),
    ],
)
def test_a_folder_with_other_content_is_left_alone(house, tmp_path, name, content, message):
    (tmp_path / name).write_text(content)
    with pytest.raises(ms.InputError, match=message):
        sweep(house, {POWER: [1]}, tmp_path, workers=1)
    assert [file.read_text() for file in tmp_path.iterdir()] == [content]


def test_two_sweeps_cannot_share_a_folder(house, tmp_path):
    with pytest.raises(ms.InputError, match="another sweep is writing"):
        sweep(house, {}, tmp_path, workers=1, progress=lambda done, total: sweep(house, {}, tmp_path, workers=1))


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ({"ranges": {POWER: (1, 5)}, "samples": 3}, "Rank correlation"),
        ({"vary": {"buildings.home.assets.load.scale": [3, 2, 1]}, "seeds": 2}, "95% interval for the saving"),
        ({"vary": {"tariff": [{}, {"energy_tax_eur_per_mwh": 50}], "location": [None]}}, "What each party gains"),
        ({}, "no confidence intervals"),
    ],
)
def test_the_report_fits_the_design(priced, tmp_path, arguments, expected, no_report):
    sweep(priced, out=tmp_path / "out", workers=1, **arguments)
    assert expected in sweep_report(open_study(tmp_path / "out"))


@pytest.mark.slow
def test_memory_stays_flat_over_200_runs_in_one_worker(house, monkeypatch):
    psutil = pytest.importorskip("psutil")
    alive, build, used = weakref.WeakSet(), job._model, {}

    def watched(*arguments):
        assert not alive
        alive.add(model := build(*arguments))
        return model

    def measure(done, total):
        used[done] = (psutil.Process().memory_info().rss, sys.getallocatedblocks())

    monkeypatch.setattr(job, "_model", watched)
    monkeypatch.setattr("market_sim.sweeps.running.refusal", lambda *arguments: None)
    assert sweep(house, seeds=200, workers=1, progress=measure).summary["failed"] == 0
    # Only the rows are kept, at about 80 blocks each.
    assert (used[200][0] - used[50][0]) / 150 < 50_000
    assert (used[200][1] - used[50][1]) / 150 < 300
