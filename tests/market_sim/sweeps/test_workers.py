"""Real processes and a real Dask cluster, on loopback."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import pytest

import market_sim as ms
from market_sim.sweeps import local
from market_sim.sweeps.running import sweep

psutil = pytest.importorskip("psutil")
pytestmark = [pytest.mark.slow, pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")]
POWER = "buildings.home.assets.battery.power_kw"
VARY, SEEDS = {POWER: [1, 5]}, 5


def write_inputs(folder, house):
    """A scenario with a price file, a meter file and a feeder's folder."""
    (folder / "feeder").mkdir(parents=True)
    (folder / "feeder/buses.csv").write_text("bus,base_kv\nsource,0.4\nend,0.4\n")
    (folder / "feeder/branches.csv").write_text("from_bus,to_bus,r_ohm,x_ohm\nsource,end,0.1,0.05\n")
    times = pd.date_range("2023-01-10", "2023-01-20", freq="15min", tz="UTC")
    pd.DataFrame({"time": times, "day_ahead_eur_per_mwh": 10.0 * times.hour}).to_csv(folder / "a.csv", index=False)
    pd.DataFrame({"time": times, "load_kw": times.hour / 8}).to_csv(folder / "meter.csv", index=False)
    values = {"data.day_ahead": folder / "a.csv", "grid.file": folder / "feeder", "buildings.home.bus": "end"}
    load, battery = house["buildings"][0]["assets"]
    values["buildings.home.assets"] = [load, {"type": "load", "meter": folder / "meter.csv"}, battery]
    return ms.load_scenario(house, values)


@pytest.fixture(scope="module")
def scenario(house, tmp_path_factory):
    return write_inputs(tmp_path_factory.mktemp("inputs"), house)


@pytest.fixture(scope="module")
def one_worker(scenario):
    rows = sweep(scenario, VARY, seeds=SEEDS, workers=1)["results"]
    assert (rows.status == "ok").all() and rows.cost_eur.nunique() == 2 * SEEDS and (rows.loss_kwh > 0).all()
    return rows


def assert_same(rows, expected):
    pd.testing.assert_frame_equal(rows, expected, check_exact=True)


def test_two_workers_give_the_same_rows_even_if_one_is_killed(scenario, one_worker, monkeypatch):
    started, start = [], local._start_process
    monkeypatch.setattr(local, "_start_process", lambda: started.append(process := start()) or process)

    def kill_one(done, total):
        if done == 2:
            started[0].kill()

    assert_same(sweep(scenario, VARY, seeds=SEEDS, workers=2, progress=kill_one)["results"], one_worker)
    assert len(started) == 3 and all(process.poll() is not None for process in started)


def test_a_run_whose_process_always_dies_is_a_failed_row(house, monkeypatch):
    start = local._start_process

    def doomed():
        (process := start()).kill()
        return process

    monkeypatch.setattr(local, "_start_process", doomed)
    rows = sweep(house, VARY, workers=2)["results"]
    assert list(rows.status) == ["failed", "failed"] and "died 3 times, last with status -9" in rows.error[0]


def test_an_interrupted_sweep_resumes_with_every_row_once(scenario, one_worker, tmp_path, no_report):
    file, out, seeds = tmp_path / "house.toml", tmp_path / "out", 12
    file.write_text(scenario.to_toml())
    options = ["--vary", f"{POWER}=1,5", "--seeds", seeds, "--workers", 2, "--out", out]
    with subprocess.Popen(
        [sys.executable, "-m", "market_sim", "sweep", *map(str, [file, *options])],
        cwd=Path(ms.__file__).parent.parent,
        stderr=subprocess.PIPE,
        text=True,
        # A test run in the background would otherwise pass on that Ctrl-C is ignored.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        while process.poll() is None and len(list(out.glob("runs/*.json"))) < 3:
            time.sleep(0.02)
        workers = psutil.Process(process.pid).children()
        process.send_signal(signal.SIGINT)
        errors = process.communicate(timeout=120)[1]
    assert process.returncode == 130 and "the same command" in errors and "Traceback" not in errors
    assert len(workers) == 2 and not any(worker.is_running() for worker in workers)
    saved = len(list(out.glob("runs/*.json")))
    study = sweep(file, VARY, out, seeds=seeds, workers=1)
    rows = pd.read_parquet(out / "results.parquet")
    assert 3 <= saved == study.summary["reused"] < 2 * seeds and (rows.status == "ok").all()
    assert list(zip(rows[POWER], rows.seed, strict=True)) == [(kw, 1 + n) for kw in (1, 5) for n in range(seeds)]
    assert_same(rows[rows.seed <= SEEDS].reset_index(drop=True), one_worker)


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(local_directory=tmp_path_factory.mktemp("dask"), **options) as own:
        yield own


def test_dask_gives_the_same_rows_without_the_files(house, one_worker, cluster, tmp_path):
    scenario, scheduler = write_inputs(tmp_path / "inputs", house), cluster.scheduler

    def hide_the_files(done, total):
        if done == 0:
            (tmp_path / "inputs").rename(tmp_path / "elsewhere")

    study = sweep(scenario, VARY, seeds=SEEDS, scheduler=cluster.scheduler_address, progress=hide_the_files)
    assert_same(study["results"], one_worker)
    assert not [name for name in scheduler.worker_plugins if name.startswith("market-sim")]


def test_a_search_runs_batch_after_batch_on_dask(cluster):
    shed = {"id": "shed", "assets": [{"type": "load", "profile": "flat", "annual_kwh": 4 * 8760}]}
    scenario = {"days": 1, "control": "rule_based", "grid": {"transformer_kva": 10}, "buildings": [shed]}
    study = ms.host(scenario, {"buildings.shed.count": (1, 4)}, seeds=1, scheduler=cluster.scheduler_address)
    assert study.summary["answer"]["largest_holding"] == 2


def test_a_killed_dask_worker_loses_no_row(scenario, one_worker, cluster):
    victim = psutil.Process(cluster.workers[0].pid)

    def kill_one(done, total):
        if done == 2:
            victim.kill()

    study = sweep(scenario, VARY, seeds=SEEDS, scheduler=cluster.scheduler_address, progress=kill_one)
    assert_same(study["results"], one_worker)
    assert not victim.is_running()


def test_an_address_that_is_no_scheduler_is_refused(house, tmp_path):
    pytest.importorskip("distributed")
    with pytest.raises(ms.InputError, match="cannot reach a Dask scheduler"):
        sweep(house, VARY, tmp_path / "out", scheduler="nonsense://127.0.0.1")
    assert not (tmp_path / "out").exists()


def test_a_lost_scheduler_ends_the_sweep_and_keeps_its_runs(scenario, cluster, tmp_path, monkeypatch):
    """It takes the shared cluster down, so it stays the last test here."""
    monkeypatch.setattr("market_sim.sweeps.cluster.CONNECT_S", 3)

    def stop_the_scheduler(done, total):
        if done == 1:
            cluster.close()

    with pytest.raises(OSError, match="scheduler was lost"):
        sweep(scenario, VARY, tmp_path, seeds=50, scheduler=cluster.scheduler_address, progress=stop_the_scheduler)
    assert list(tmp_path.glob("runs/*.json")) and not (tmp_path / "results.parquet").exists()
