"""FCR and aFRR capacity in whole runs."""

import numpy as np
import pandas as pd
import pytest

import market_sim as ms

STORE = {"type": "battery", "charge_efficiency": 1, "discharge_efficiency": 1, "wear_eur_per_mwh": 0}
STORE |= {"capacity_kwh": 200, "power_kw": 100, "initial_soc": 0.5}
ALL = ["fcr", "afrr_up", "afrr_down"]


def site(data, capacity, values=None, assets=(STORE,)):
    scenario = {
        "start": "2023-01-16",
        "days": 1,
        "timezone": "UTC",
        "data": data,
        "forecast": {"prices": "perfect", "demand": "perfect"},
        "tso": {"fcr_min_kw": 0, "afrr_min_kw": 0},
        "aggregators": [{"id": "pool", "capacity": capacity}],
        "buildings": [{"id": "site", "assets": list(assets)}],
    }
    return ms.run(ms.load_scenario(scenario, values))


def flat(times):
    return np.full(len(times), 100.0)


def by_block(run, product):
    return run.table("aggregators")[f"{product}_capacity_kw"].to_numpy()[::16].tolist()


@pytest.mark.parametrize("control", ["optimised", "follow_plan"])
@pytest.mark.parametrize(("peak", "evening_kw"), [(140, 80), (160, 0)])
def test_a_block_is_sold_unless_trading_earns_more(price_files, control, peak, evening_kw):
    """A kW of FCR earns 4 x 12 in the block. Discharging it for the one dear hour earns the peak less 100."""
    data = price_files(lambda times: np.where(times.hour == 18, peak, 100.0))
    run = site(data, ["fcr"], {"control": control}, [STORE | {"capacity_kwh": 400}])
    assert by_block(run, "fcr") == pytest.approx([80, 80, 80, 80, evening_kw, 80])
    assert run.parties.fcr_capacity_eur["pool"] == pytest.approx((5 * 80 + evening_kw) * 4 * 12 / 1000)
    assert run.meters.net_kwh[72:76].sum() == pytest.approx(evening_kw - 100)


def test_a_small_store_sells_only_what_it_can_keep_up(price_files):
    run = site(price_files(flat), ["afrr_up"], {"tso.afrr_hours": 4}, [STORE | {"initial_soc": 1}])
    assert by_block(run, "afrr_up") == pytest.approx([50] * 6)
    assert run.parties.afrr_capacity_eur["pool"] == pytest.approx(0.05 * 24 * 10)


@pytest.mark.parametrize("key", ["buildings.site.connection_kw", "aggregators.pool.limit_kw"])
def test_capacity_needs_room_on_the_grid(price_files, key):
    load = {"type": "load", "profile": "flat", "annual_kwh": 8760 * 70}
    run = site(price_files(flat), ["fcr"], {key: 100}, [STORE | {"wear_eur_per_mwh": 500}, load])
    assert by_block(run, "fcr") == pytest.approx([0.8 * 30] * 6)
    assert run.kpis["capacity_shortfall_kwh"] == 0


def test_a_limit_comes_first_and_the_missing_capacity_is_charged(price_files, tmp_path):
    times = pd.date_range("2023-01-01", "2023-01-20", freq="15min", tz="UTC")
    power_kw = np.where(times == "2023-01-16 10:00Z", 170, 0)
    pd.DataFrame({"time": times, "power_kw": power_kw}).to_csv(tmp_path / "meter.csv", index=False)
    load = {"type": "load", "meter": {"file": str(tmp_path / "meter.csv"), "unit": "kW"}}
    values = {"buildings.site.connection_kw": 100, "forecast.demand": "past", "control": "follow_plan"}
    run = site(price_files(flat), ["fcr"], values, [STORE | {"wear_eur_per_mwh": 500}, load])
    assert run.kpis["over_connection_kwh"] == pytest.approx(0)
    assert run.kpis["capacity_shortfall_kwh"] == pytest.approx(80 / 4)
    assert run.parties.fcr_capacity_eur["pool"] == pytest.approx(0.08 * (24 - 2 / 4) * 12)


def test_a_call_is_delivered_from_the_capacity_and_adjusts_the_programme(price_files, check_books):
    data = price_files(flat, lambda times: np.where((times.hour == 8) & (times.minute == 0), 1100.0, 100.0))
    run = site(data, ["afrr_up"], assets=[STORE | {"wear_eur_per_mwh": 500}])
    check_books(run)
    called_kwh = run.table("aggregators").afrr_up_kw[32] / 4
    assert 0 < called_kwh <= 20
    assert run.positions.adjustment_kwh.sum() == run.meters.reserve_kwh.sum() == pytest.approx(-called_kwh)
    assert run.parties.afrr_energy_eur["pool"] == pytest.approx(1.1 * called_kwh)
    assert run.kpis["afrr_shortfall_kwh"] == pytest.approx(0)


def test_published_prices_are_paid_but_not_known_in_advance(price_files, tmp_path):
    times = pd.date_range("2023-01-09", "2023-01-17", freq="4h", tz="UTC")
    prices = np.where(times.day == 16, 30, 20) * ((times.hour == 0) != (times.day == 16))
    pd.DataFrame({"time": times, "fcr_eur_per_mw_h": prices}).to_csv(tmp_path / "fcr.csv", index=False)
    data = price_files(flat) | {"reserves": str(tmp_path / "fcr.csv")}
    past, perfect = (site(data, ["fcr"], {"forecast.prices": way}) for way in ("past", "perfect"))
    assert by_block(past, "fcr") == pytest.approx([80, 0, 0, 0, 0, 0])
    assert past.kpis["aggregator_net_eur"] == 0
    assert perfect.parties.fcr_capacity_eur["pool"] == pytest.approx(0.08 * 20 * 30)
    assert perfect.summary["sources"]["fcr_capacity"] == "published"


def test_a_pool_below_the_minimum_is_told_so(price_files):
    with pytest.warns(UserWarning, match="it can offer 80 kW, and the TSO takes no less than 1000"):
        assert site(price_files(flat), ["fcr"], {"tso.fcr_min_kw": 1000}).kpis["capacity_sold_kwh"] == 0


@pytest.mark.parametrize("seed", range(6))
def test_no_kw_is_sold_twice(seed, check_books):
    """Whatever else is traded, the capacity that is paid for fits in the battery, the connection and the group."""
    rng = np.random.default_rng(seed)
    choices = {
        "start": ["2023-01-16", "2023-03-25", "2023-06-15", "2023-10-28"],
        "control": ["optimised", "follow_plan"],
        "brps.brp.intraday": ["none", "auctions", "both"],
        "brps.brp.balancing": ["none", "two_way"],
        "aggregators.pool.afrr": [False, True],
        "aggregators.pool.capacity": [ALL, ["fcr", "afrr_down"], ["afrr_up", "afrr_down"]],
        "aggregators.pool.limit_kw": [90, 120],
        "buildings.site.connection_kw": [95, 150],
        "dso.congestion": ["none", "flex_market", "redispatch", "capacity_limit"],
        "tso.fcr_eur_per_mw_h": [15, 30],
        "tso.block_hours": [1, 4],
    }
    values = {key: options[rng.integers(len(options))] for key, options in choices.items()}
    values |= {"seed": seed, "days": 2, "timezone": "Europe/Amsterdam", "grid.transformer_kva": 110, "forecast": {}}
    battery = {"type": "battery", "capacity_kwh": 200, "power_kw": 100, "initial_soc": 0.5}
    run = site({}, ALL, values, [battery, {"type": "load", "profile": "business", "annual_kwh": 100_000}])
    check_books(run)

    group, battery = run.table("aggregators"), run.table("assets", type="battery")
    fcr, up, down = (group[f"{name}_capacity_kw"].to_numpy() for name in ALL)
    called_kw, level_kwh = 4 * run.meters.reserve_kwh.to_numpy(), battery.level_kwh.to_numpy()
    own_kw, net_kw = 4 * battery.electricity_kwh.to_numpy() - called_kw, group.net_kw.to_numpy() - called_kw
    limit_kw, before_kwh = (
        min(values["aggregators.pool.limit_kw"], values["buildings.site.connection_kw"]),
        np.r_[100, level_kwh[:-1]],
    )
    up_room_kw = np.minimum(own_kw + np.minimum(100, 4 * 0.95 * before_kwh), net_kw + limit_kw)
    down_room_kw = np.minimum(np.minimum(100, 4 * (200 - before_kwh) / 0.95) - own_kw, limit_kw - net_kw)
    lacking_kw = np.maximum(np.maximum(fcr + up - up_room_kw, fcr + down - down_room_kw), 0)

    sold_kwh, shortfall_kwh = run.kpis["capacity_sold_kwh"], run.kpis["capacity_shortfall_kwh"]
    assert sold_kwh > 1000
    assert lacking_kw.sum() / 4 <= shortfall_kwh + 0.01
    assert shortfall_kwh < 0.05 * sold_kwh
    assert (np.clip(called_kw, -up_room_kw + fcr - 0.01, down_room_kw - fcr + 0.01) == called_kw)[called_kw != 0].all()
    assert run.kpis["over_limit_kwh"] + run.kpis["over_connection_kwh"] == pytest.approx(0, abs=1e-3)
