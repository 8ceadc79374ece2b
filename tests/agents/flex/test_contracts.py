"""Import and export limits, and the contracts that lower them at certain times."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

import market_sim as ms
from agents.assets.base import Environment
from agents.flex.contracts import GridContract, GridRights, LimitSchedule
from agents.world.timeline import Timeline

LOAD = {"type": "load", "profile": "flat", "annual_kwh": 87_600}
BATTERY = {"type": "battery", "capacity_kwh": 100, "power_kw": 40, "initial_soc": 1}
PV = {"type": "pv", "peak_kw": 60}
EVENING = {"import_kw": 2, "from_hour": 17, "until_hour": 20}


def site(assets, building=None, group=None, **keys):
    """It uses 10 kW at all hours."""
    buildings = [{"id": "site", "assets": [LOAD, *assets], **(building or {})}]
    base = {"start": "2026-06-08", "days": 2, "buildings": buildings, "aggregators": [{"id": "park", **(group or {})}]}
    return ms.load_scenario(base | keys)


def net_kw(run):
    kw = run.meters.groupby("time").net_kwh.sum() * 4
    return kw.tz_convert("Europe/Amsterdam")


def schedule(*contracts, days=7):
    timeline = Timeline(date(2026, 6, 8), days)
    rights = GridRights.of(50, None, [GridContract.model_validate(contract) for contract in contracts])
    return LimitSchedule(rights, Environment(timeline, 1, None)), timeline


@pytest.mark.parametrize("control", ["optimised", "follow_plan", "rule_based"])
def test_a_building_exports_nothing_and_imports_freely(control):
    run = ms.run(site([PV], {"export_kw": 0}, control=control))
    assert (net_kw(run).min(), net_kw(run).max()) == pytest.approx((0, 10), abs=1e-5)
    assert run.kpis["spilled_kwh"] > 50 and run.kpis["over_connection_kwh"] == 0


def test_a_building_that_may_not_import_still_exports():
    run = ms.run(site([PV], {"connection_kw": 0, "export_kw": 5}))
    assert net_kw(run).min() == pytest.approx(-5)
    assert run.kpis["over_connection_kwh"] == pytest.approx(run.kpis["import_kwh"], abs=1e-3)


@pytest.mark.parametrize("kind", ["commercial", "local_market"])
def test_a_group_has_its_own_export_limit(kind):
    run = ms.run(site([PV, BATTERY], group={"limit_kw": 25, "export_limit_kw": 0, "kind": kind}))
    assert net_kw(run).min() > -1e-4 and net_kw(run).max() < 25 + 1e-4 and run.kpis["over_limit_kwh"] == 0
    assert set(run.table("aggregators").export_limit_kw) == {0}


@pytest.mark.parametrize("control", ["optimised", "follow_plan"])
@pytest.mark.parametrize("holder", ["building", "group"])
def test_a_battery_carries_the_site_through_a_window(holder, control):
    kw = net_kw(ms.run(site([BATTERY], **{holder: {"limits": [EVENING]}}, control=control)))
    assert kw.between_time("17:00", "19:45").max() < 2 + 1e-4 and kw.max() > 10


@pytest.mark.parametrize(("holder", "kpi"), [("building", "over_connection_kwh"), ("group", "over_limit_kwh")])
def test_what_passes_a_window_is_reported(holder, kpi):
    run = ms.run(site([], **{holder: {"limits": [EVENING | {"called_on": ["2026-06-09"]}]}}))
    assert run.kpis[kpi] == pytest.approx((10 - 2) * 3) == run.summary["breaches"][0]["amount"]


def test_the_planner_keeps_the_same_limits():
    from market_sim.studies.planner.limits import shared_limits
    from market_sim.studies.planner.period import Period

    period = Period(site([BATTERY], {"export_kw": 3}, {"limit_kw": 30, "limits": [EVENING]}))
    assert shared_limits(period)[0].upper_kw[15:21].tolist() == [30, 30, 2, 2, 2, 30]
    assert set(period.members()[0].slots["export_limit_kw"]) == {3}


def test_limits_come_from_a_file(tmp_path):
    times = pd.date_range("2026-06-07 22:00", periods=48, freq="h", tz="UTC")
    limit_kw = np.where(np.isin(np.arange(48), [30, 31]), 4.0, 30.0)
    table, path = pd.DataFrame({"time": times, "limit_kw": limit_kw}), tmp_path / "limit.csv"
    table.to_csv(path, index=False)
    run = ms.run(site([BATTERY], {"limits": [{"import_file": str(path)}]}))
    assert (net_kw(run).to_numpy() < limit_kw.repeat(4) + 1e-4).all()
    assert run.summary["sources"]["metered_loads"] == 0 and str(path) in run.summary["checksums"]

    table.assign(limit_kw=-limit_kw).to_csv(path, index=False)
    with pytest.raises(ms.InputError, match=r"limit\.csv: the limit is negative at 2026-06-07 22:00"):
        ms.run(site([], {"limits": [{"export_file": str(path)}]}))


def test_a_call_is_unknown_until_the_morning_before():
    limits, timeline = schedule(EVENING | {"called_on": ["2026-06-10"]})
    eve, called = timeline.ptus(1).start, timeline.ptus(2)
    assert limits.known_kw(eve + 33, called).min() == 50
    assert limits.known_kw(eve + 34, called)[0].min() == limits.real_kw(called)[0].min() == 2
    assert limits.real_kw(timeline.ptus(3)).min() == limits.real_kw(called)[1].min() == 50


def test_windows_follow_hours_days_and_months():
    by_hour = {"export_kw": [float(hour) for hour in range(24)], "days": "off"}
    night = {"type": "time_block", "from_hour": 23, "until_hour": 5, "import_kw": 20}
    limits, timeline = schedule(by_hour, night, {"import_kw": 0, "months": [1]})
    monday_kw, saturday_kw = (limits.real_kw(timeline.ptus(day))[:, ::4] for day in (0, 5))
    assert monday_kw[0].tolist() == [50] * 5 + [20] * 18 + [50]
    assert set(monday_kw[1]) == {50} and saturday_kw[1].tolist() == list(range(24))
    assert limits.rights.charged_kw(50) == 20 + 30 * 6 / 24


def test_days_are_called_by_chance():
    limits, timeline = schedule({"type": "non_firm", "called_share": 0.15}, days=2000)
    assert np.mean(limits.real_kw(timeline.run)[0] == 0) == pytest.approx(0.15, abs=0.02)
    assert limits.rights.charged_kw(50) == 0


@pytest.mark.parametrize(
    ("building", "cause"),
    [
        ({"limits": [{}]}, "a limitation needs import_kw"),
        ({"limits": [{"import_kw": [1, 2]}]}, "not 2 numbers"),
        ({"limits": [{"type": "time_block"}]}, "needs its block"),
        ({"limits": [{"type": "non_firm"}]}, "needs the times when it is withheld"),
        ({"limits": [{"type": "non_firm", "called_share": 0.1}]}, "set connection_kw"),
        ({"limits": [EVENING | {"called_share": 0.1, "called_on": []}]}, "keep one"),
        ({"limits": [EVENING], "connection_kw": 1}, "lies above the 1 kW"),
    ],
)
def test_a_contract_that_makes_no_sense_is_refused(building, cause):
    with pytest.raises(ms.InputError, match=cause):
        site([], building)
