"""No agent sees the future, and nothing depends on order, threads or interruptions."""

import dataclasses
import errno
import gc
import json
import random
import signal
import subprocess
import sys
import time
import weakref

import numpy as np
import pandas as pd
import pytest

import market_sim as ms
from market_sim import files

TIMES = pd.date_range("2023-03-20", "2023-04-25", freq="15min", tz="UTC")
BATTERY = {"type": "battery", "capacity_kwh": 10, "power_kw": 5}


CAR_AND_HEAT = [
    {"type": "ev", "chance": 0.9, "session_kwh": 8},
    {"type": "appliance"},
    {"type": "room", "loss_kw_per_k": 0.1, "capacity_kwh_per_k": 5, "volume_m3": 200, "plan_minutes": 60},
    {"type": "heat_pump", "heat_kw": 5},
]


def street(data=None, meter=None, **settings):
    load = {"type": "load", "annual_kwh": 5000} | ({"meter": {"file": meter, "unit": "kW"}} if meter else {})
    assets = [load, {"type": "pv", "peak_kw": 6}, BATTERY]
    return {
        "start": "2023-04-03",
        "days": 10,
        "data": data or {},
        "grid": {"transformer_kva": 12},
        "tariff": {"energy_tax_eur_per_mwh": 30, "peak_eur_per_kw_month": 0.5},
        "brps": [{"id": "north", "balancing": "two_way", "risk_aversion": 0.5}, {"id": "south", "alternatives": 1}],
        "aggregators": [
            {"id": "a", "brp": "north", "limit_kw": 8},
            {"id": "b", "brp": "south", "afrr": True, "afrr_min_kw": 1},
        ],
        "buildings": [
            {"id": "red", "count": 2, "aggregator": "a", "assets": assets},
            {"id": "blue", "aggregator": "b", "assets": assets},
            {"id": "green", "aggregator": "b", "connection_kw": 8, "assets": [*assets, *CAR_AND_HEAT]},
        ],
        **settings,
    }


def write_world(folder, changed_from):
    """Prices, weather and a meter. Every value that is not yet known at `changed_from` is another draw."""
    local = changed_from.tz_convert("Europe/Amsterdam")
    unpublished_from = local.normalize() + pd.Timedelta(days=1 + (local.hour + local.minute / 60 > 13))
    folder.mkdir()

    def series(seed, low, high, changed_from=changed_from):
        first, second = np.random.default_rng(seed).uniform(low, high, (2, len(TIMES)))
        return np.where(changed_from > TIMES, first, second)

    daylight = np.maximum(np.sin((TIMES.hour + TIMES.minute / 60 - 6) / 12 * np.pi), 0)
    tables = {
        "day_ahead": {"day_ahead_eur_per_mwh": series(1, -20, 200, unpublished_from)},
        "imbalance": {"shortage_eur_per_mwh": series(2, 0, 400), "surplus_eur_per_mwh": series(2, -50, 350)},
        "weather": {
            "temperature_c": series(3, 0, 15),
            "ghi_w_per_m2": series(4, 100, 700) * daylight,
            "wind_m_per_s": series(5, 0, 9),
        },
        "meter": {"power_kw": series(6, 0, 2)},
    }
    for name, columns in tables.items():
        pd.DataFrame({"time": TIMES, **columns}).to_csv(folder / f"{name}.csv", index=False)
    return {name: str(folder / f"{name}.csv") for name in tables}


def messages_before(moment, world, **settings):
    model = ms.MarketModel(street({k: v for k, v in world.items() if k != "meter"}, world["meter"], **settings))
    log = []
    model.post.listeners.append(log.append)
    while model.timeline.times[model.ptu] < moment:
        model.step()
    # The auction's result is passed on at noon, but no decision reads it before 13:00.
    said = [message for message in log if type(message).__name__ not in ("AuctionResult", "Acceptance", "Commitment")]
    return [(type(message).__name__, *contents(message)) for message in said]


def contents(value):
    """Every number in a message, also inside the forecasts that it carries."""
    if dataclasses.is_dataclass(value):
        return [part for field in dataclasses.fields(value) for part in contents(getattr(value, field.name))]
    return [np.asarray(value).tobytes()] if isinstance(value, np.ndarray | np.generic | float | int | str) else []


@pytest.mark.parametrize("moment", ["2023-04-11 13:00", "2023-04-05 15:45", "2023-04-06 00:15"])
def test_changing_all_data_after_a_moment_changes_nothing_before_it(tmp_path, moment):
    moment = pd.Timestamp(moment, tz="Europe/Amsterdam")
    same, changed = write_world(tmp_path / "same", TIMES[-1]), write_world(tmp_path / "changed", moment)
    before = messages_before(moment, same)

    assert {
        "Plan",
        "NeedsReport",
        "Allotment",
        "FlexNow",
        "FlexOrder",
        "Orders",
        "Deviation",
        "ReserveBid",
        "Dispatch",
    } <= {message[0] for message in before}
    assert messages_before(moment, changed) == before


@pytest.mark.parametrize("moment", ["2023-04-03 08:15", "2023-04-03 15:15"])
def test_the_same_holds_for_intraday_and_capacity_prices(tmp_path, moment):
    """Each auction's prices are known once it has closed, and the continuous price a PTU before its hour."""
    moment = pd.Timestamp(moment, tz="Europe/Amsterdam")
    local = TIMES.tz_convert("Europe/Amsterdam")
    closes = {"ida1": -9, "ida2": -2, "ida3": 10, "fcr_eur_per_mw_h": -16, "afrr_up_eur_per_mw_h": -16}
    known_at = {name: local.normalize() + pd.Timedelta(hours=hours) for name, hours in closes.items()}
    known_at["id1"] = TIMES.floor("h") - pd.Timedelta(minutes=15)
    settings = {
        "dso": {"congestion": "redispatch"},
        "buildings": [{"id": name, "aggregator": name[0], "assets": [BATTERY]} for name in ("ash", "birch")],
        "tso": {"fcr_min_kw": 0, "afrr_min_kw": 0},
        "brps": [{"id": "north", "intraday": "both", "alternatives": 1}, {"id": "south", "intraday": "auctions"}],
        "aggregators": [{"id": "a", "brp": "north", "capacity": ["fcr", "afrr_up"]}, {"id": "b", "brp": "south"}],
    }
    logs = []
    for name, changed_from in (("same", TIMES[-1]), ("changed", moment)):
        world, path = write_world(tmp_path / name, changed_from), str(tmp_path / name / "later.csv")
        draws = np.random.default_rng(7).uniform(10, 150, (len(known_at), 2, len(TIMES)))
        prices = {
            own: np.where(at < changed_from, *two) for (own, at), two in zip(known_at.items(), draws, strict=True)
        }
        pd.DataFrame({"time": TIMES, **prices}).to_csv(path, index=False)
        logs.append(messages_before(moment, world | {"intraday": path, "reserves": path}, **settings))
    assert {"TradingSession", "IntradayOrders", "Deal", "CapacityHold"} <= {message[0] for message in logs[0]}
    assert logs[0] == logs[1]


def test_a_run_that_trades_everywhere_resumes_to_the_same_results(tmp_path, monkeypatch):
    monkeypatch.setattr("market_sim.runner.CHECKPOINT_DAYS", 1)
    values = {
        "days": 2,
        "brps.north.intraday": "both",
        "dso.congestion": "redispatch",
        "brps.south.intraday": "auctions",
    }
    values |= {"aggregators.b.capacity": ["fcr", "afrr_up"], "tso.fcr_min_kw": 0, "tso.afrr_min_kw": 0}
    scenario = ms.load_scenario(street(), values | {"buildings": street()["buildings"][:2]})

    def stop(done, _):
        if done == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        ms.run(scenario, tmp_path, progress=stop)
    assert_same_results(ms.run(scenario, tmp_path, resume=True), ms.run(scenario))


@pytest.mark.parametrize("forecast", ["prices", "weather", "demand"])
def test_the_same_check_notices_foresight(tmp_path, forecast):
    moment = pd.Timestamp("2023-04-03 10:30", tz="UTC")
    worlds = write_world(tmp_path / "same", TIMES[-1]), write_world(tmp_path / "changed", moment)
    same, changed = (messages_before(moment, world, forecast={forecast: "perfect"}) for world in worlds)
    assert same != changed


def test_a_change_within_a_day_leaves_earlier_meters_and_all_its_plans_alone(tmp_path):
    moment = pd.Timestamp("2023-04-04 13:15", tz="UTC")
    same, changed = write_world(tmp_path / "same", TIMES[-1]), write_world(tmp_path / "changed", moment)
    changed["day_ahead"] = same["day_ahead"]
    one, other = (ms.run(street(world, world.pop("meter"), days=3)).meters for world in (same, changed))

    pd.testing.assert_frame_equal(one[one.time < moment], other[other.time < moment], check_exact=True)
    assert one.planned_kwh.equals(other.planned_kwh)
    assert not one.net_kwh.equals(other.net_kwh)


@pytest.fixture(scope="module")
def reference():
    return ms.run(street())


def assert_same_results(run, reference):
    assert run.table_names == reference.table_names
    for name in reference.table_names:
        pd.testing.assert_frame_equal(run.table(name), reference.table(name), check_exact=True)
    assert run.kpis == reference.kpis
    assert run.summary["parties"] == reference.summary["parties"]


def test_two_workers_and_another_order_give_identical_results(reference):
    reordered = {key: value[::-1] if isinstance(value, list) else value for key, value in street().items()}
    assert_same_results(ms.run(reordered, workers=2), reference)


def test_scenarios_with_one_seed_share_weather_and_loads(reference):
    def demand(run):
        return run.table("assets", building="blue", asset="load").set_index("time").electricity_kwh

    later = ms.load_scenario(street(), {"start": "2023-04-05", "days": 1, "buildings.red.count": 5})
    same_seed, other_seed = (ms.run(later.with_values({"seed": seed})) for seed in (1, 2))
    assert demand(same_seed).equals(demand(reference).loc[demand(same_seed).index])
    assert same_seed.table("feeder").temperature_c.tolist() == pytest.approx(
        reference.table("feeder").temperature_c[192:288].tolist()
    )
    assert not demand(other_seed).equals(demand(same_seed))


@pytest.mark.parametrize("writes", [1, 5, 10, 11, 15, 20])
def test_a_full_disk_leaves_a_run_that_resumes_to_the_same_results(tmp_path, monkeypatch, reference, writes):
    allowed = iter(range(writes))

    def fsync(_):
        if next(allowed, None) is None:
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch, pytest.raises(OSError, match="No space left"):
        patch.setattr(files.os, "fsync", fsync)
        ms.run(street(), tmp_path)
    assert not (tmp_path / "summary.json").exists()
    assert_same_results(ms.run(street(), tmp_path, resume=True), reference)


@pytest.mark.slow
def test_a_run_killed_at_a_random_moment_resumes_to_the_same_results(tmp_path):
    scenario, out = ms.load_scenario(street(days=30)), tmp_path / "run"
    (tmp_path / "street.toml").write_text(scenario.to_toml())
    command = [sys.executable, "-m", "market_sim", "run", str(tmp_path / "street.toml"), "--out", str(out)]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        while process.poll() is None and not (out / "assets.parquet").exists():
            time.sleep(0.01)
        time.sleep(random.uniform(0, 0.5))
        process.kill()
    assert process.returncode == -signal.SIGKILL

    with pytest.raises(ms.InputError, match=r"unfinished run\. Pass --resume"):
        ms.run(tmp_path / "street.toml", out)
    with pytest.raises(ms.InputError, match="differs in seed"):
        ms.run(ms.load_scenario(tmp_path / "street.toml", {"seed": 2}), out, resume=True)
    assert_same_results(ms.run(tmp_path / "street.toml", out, resume=True), ms.run(scenario))
    assert [path.name for path in out.rglob(".*")] == []


def test_a_damaged_checkpoint_is_named(tmp_path):
    (tmp_path / "checkpoint.npz").write_bytes(b"\x80\x04K\x01.")
    with pytest.raises(ms.InputError, match=r"checkpoint\.npz: the checkpoint is damaged"):
        ms.run(street(days=1), tmp_path, resume=True)


def test_a_finished_run_is_replaced_only_when_asked(tmp_path):
    ms.run(street(days=1), tmp_path)
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(ms.InputError, match="holds a finished run"):
        ms.run(street(days=2), tmp_path)
    with pytest.raises(ms.InputError, match="nowhere"):
        ms.run(street({"weather": "nowhere.zip"}), tmp_path, overwrite=True)
    assert len(ms.open_run(tmp_path).prices) == len(ms.run(street(days=1), tmp_path, resume=True).prices) == 96

    ms.run(street(days=2), tmp_path, overwrite=True)
    reopened = ms.open_run(tmp_path)
    assert (len(reopened.prices), reopened.scenario.days) == (192, 2)
    assert (tmp_path / "notes.txt").read_text() == "mine"


def test_a_run_of_a_later_format_is_refused(tmp_path):
    (tmp_path / "summary.json").write_text(json.dumps({"format": 99}))
    with pytest.raises(ms.InputError, match="has format 99"):
        ms.open_run(tmp_path)


def test_a_finished_model_is_freed():
    model = ms.MarketModel(street(days=1))
    model.run_model()
    alive = weakref.ref(model)
    del model
    gc.collect()
    assert alive() is None
