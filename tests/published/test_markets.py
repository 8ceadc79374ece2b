"""The reference scenarios on published data, checked by the independent audit."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import market_sim as ms


def audit(shared, folder):
    command = [sys.executable, shared / "tools" / "audit_run.py", folder]
    return subprocess.run(command, capture_output=True, text=True).stdout.strip()


@pytest.mark.slow
def test_one_battery_earns_what_an_independent_milp_does_in_2023(shared, tmp_path):
    run = ms.run(shared / "scenarios" / "one_battery.toml", tmp_path)
    assert run.parties.day_ahead_eur["brp"] == pytest.approx(80_833, rel=0.01)
    assert run.kpis["imbalance_kwh"] < 1
    assert audit(shared, tmp_path) == "settlement agrees"

    prices = run.prices
    hourly = pd.read_csv(shared / "data" / "day_ahead" / "entsoe_py_2023.csv").drop_duplicates("time")
    tennet = pd.read_csv(shared / "data" / "imbalance" / "tennet_2023.csv", decimal=",")
    assert len(prices) == 35_040
    assert prices.day_ahead_eur_per_mwh.tolist() == np.repeat(hourly.DA_price[:8760], 4).tolist()
    assert prices.shortage_eur_per_mwh.tolist() == tennet.Afnemen.tolist()
    assert prices.surplus_eur_per_mwh.tolist() == tennet.invoeden.tolist()
    assert prices.regulation_state.tolist() == tennet.regeltoestand.tolist()


def test_small_park_settles_across_the_clock_change(shared, tmp_path):
    run = ms.run(shared / "scenarios" / "small_park.toml", tmp_path)
    assert len(run.prices) == 14 * 96 + 4
    assert run.kpis["over_limit_kwh"] == 0
    assert audit(shared, tmp_path) == "settlement agrees"


@pytest.mark.parametrize(("start", "days", "lp_eur"), [("2025-11-01", 30, 7_975), ("2026-03-01", 31, 13_244)])
def test_one_battery_earns_what_an_lp_does_that_trades_each_auction_in_turn(shared, tmp_path, start, days, lp_eur):
    prices = str(shared / "data" / "intraday" / "auctions_2025-10_2026-03.csv")
    values = {"start": start, "days": days, "data": {"day_ahead": prices, "intraday": prices}}
    scenario = ms.load_scenario(shared / "scenarios" / "one_battery.toml", values | {"brps.brp.intraday": "auctions"})
    kpis = ms.run(scenario, tmp_path).kpis
    assert kpis["day_ahead_net_eur"] + kpis["intraday_net_eur"] == pytest.approx(lp_eur, rel=0.01)
    assert audit(shared, tmp_path) == "settlement agrees"
