from argparse import Namespace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import market_sim as ms
from experiments import schoonschip


def test_quick_run_sets_our_figures_beside_the_studys(capsys):
    found = schoonschip.main(["--quick"])
    ours = found.figures["ours"]
    assert np.isfinite(ours).all()
    assert {158, 117, 125, 4200, -450, 278, 1080, 5200, 7100, 8750, -585, -362, -258, 619, 35.9, 24.5} <= set(
        found.figures["published"]
    )
    assert ours["day/night, no-battery, exports unpaid, EUR"] > ours["day/night, rule, exports unpaid, EUR"]
    assert found.conclusions["a small import fine lowers the cost"]
    assert "hot_water_set_c" in capsys.readouterr().out


def test_solar_share_is_a_mean_of_daily_ratios():
    # Day one: 6 of the 10 kWh of sun stay, of which 2 in the battery, and demand is 8. Day two: 1 of 20.
    times = pd.to_datetime(["2016-06-01 12:00", "2016-06-01 22:00", "2016-06-02 12:00"])
    kwh = pd.DataFrame({"pv": [10, 0, 1], "net": [-4, 2, 19], "battery": [2, -2, 0]}, times)
    assert schoonschip.solar_share(kwh) == approx(100 * (6 / 8 + 1 / 20) / 2)


def test_households_without_gaps_are_dealt_over_the_boats(tmp_path):
    times = pd.date_range("2013-01-01", "2014-01-01", freq="h", tz="UTC", name="time")
    homes = pd.DataFrame({f"home {name} (kW)": kw for name, kw in zip("abcd", (8, 0.1, 0.2, 0.4), strict=True)}, times)
    homes.iloc[100:200, 0] = np.nan
    homes.to_csv(tmp_path / "homes.csv")
    options = Namespace(day_ahead=None, imbalance=None, weather=None, households=str(tmp_path / "homes.csv"))
    run = ms.run(schoonschip.community(options, 2, "2016-04-04", 1))
    # Two boats stand for 2 x 46 / 30 households, and have three meters.
    assert run.buildings["load_kwh"].tolist() == approx(24 * np.array([0.1 + 0.4, 0.2]) * (2 * 46 / 30) / 3, rel=1e-5)
    with pytest.raises(ms.InputError, match="3 houses need 5 meters without gaps, not 3"):
        schoonschip.community(options, 3, "2016-04-04", 1)


@pytest.fixture(scope="module")
def winter_weeks(shared):
    """Six boats behind their share of the connection, in a cold spell of 2016."""
    data = shared / "data"
    options = Namespace(
        day_ahead=str(data / "day_ahead/local_time_2016.csv"),
        imbalance=str(data / "imbalance/utc_end_2016.csv"),
        weather=str(data / "weather/uurgeg_240_2011-2020.zip"),
        households=None,
    )
    scenario = schoonschip.community(options, 6, "2016-01-13", 10)
    return {
        name: ms.run(scenario.with_values(schoonschip.PRESET_CASES[f"preset-{name}"])) for name in ("none", "perfect")
    }


def test_two_way_lowers_the_whole_cost_under_a_perfect_signal(winter_weeks):
    assert winter_weeks["perfect"].kpis["cost_eur"] < winter_weeks["none"].kpis["cost_eur"]


def test_the_limit_holds_while_balancing(winter_weeks):
    run = winter_weeks["perfect"]
    net_kw, limit_kw = run.meters.groupby("time").net_kwh.sum().abs() * 4, 136 * 6 / 30
    assert run.kpis["balancing_kwh"] > 100 and (net_kw > limit_kw - 0.01).sum() > 10, "the limit is not put to the test"
    assert (net_kw > limit_kw + 0.01).mean() <= 0.001
    assert run.kpis["over_limit_ptus"] <= 0.001 * len(net_kw)
