"""The DSO pays for the relief that it got, whoever serves which bus."""

import numpy as np
import pandas as pd
import pytest

import market_sim as ms

STORE = {"type": "battery", "capacity_kwh": 40, "power_kw": 40, "initial_soc": 0, "wear_eur_per_mwh": 30}
STORE |= {"discharge_kw": 5, "charge_efficiency": 1, "discharge_efficiency": 1}
TWO_CABLES = [{"from_bus": "s", "to_bus": bus, "r_ohm": 0.001, "rating_kva": 20} for bus in "xy"]
TRUNK = [{"from_bus": "root", "to_bus": "s", "r_ohm": 0.001, "rating_kva": 40}]
UNRATED = [{"from_bus": "s", "to_bus": bus, "r_ohm": 0.001} for bus in "xy"]


@pytest.fixture
def two_sites(price_files, tmp_path):
    """Both batteries want 40 kW at 03:00, and are ordered down. Then each site draws what no one foresaw."""

    def run(branches, surprises_kw, owners, values=None):
        times, buildings = pd.date_range("2023-01-01", "2023-01-18", freq="15min", tz="UTC"), []
        for bus, surprise_kw, owner in zip("xy", surprises_kw, owners, strict=True):
            meter = pd.DataFrame({"time": times, "power_kw": surprise_kw * ((times.day == 16) & (times.hour == 3))})
            meter.to_csv(tmp_path / f"{bus}.csv", index=False)
            assets = [STORE, {"type": "load", "meter": str(tmp_path / f"{bus}.csv")}]
            buildings.append({"id": bus, "bus": bus, "aggregator": owner, "connection_kw": 100, "assets": assets})
        scenario = {
            "days": 1,
            "timezone": "UTC",
            "control": "follow_plan",
            "data": price_files(lambda times: np.where(times.hour == 3, 10.0, 100.0)),
            "forecast": {"prices": "perfect"},
            "dso": {"margin": 0, "intraday": False},
            "grid": {"power_factor": 1, "branches": branches},
            "aggregators": [{"id": name, "limit_assets": []} for name in "ab"],
            "buildings": buildings,
        }
        return ms.run(ms.load_scenario(scenario, values))

    return run


@pytest.mark.parametrize("owners", ["ab", "aa"])
@pytest.mark.parametrize(
    ("branches", "surprises_kw", "shortfall_kwh", "unpaid_kwh"),
    [
        (TWO_CABLES, (20, 20), 40, 40),
        (TWO_CABLES, (15, -10), 15, 15),
        (TWO_CABLES, (30, 0), 30, 20),
        (TRUNK + TWO_CABLES, (20, 5), 25, 25),
    ],
    ids=["both miss", "no netting between cables", "beyond the order", "once behind two points"],
)
def test_a_shortfall_is_counted_per_point_and_bus(two_sites, owners, branches, surprises_kw, shortfall_kwh, unpaid_kwh):
    run = two_sites(branches, surprises_kw, owners)
    dso = run.parties.reindex(columns=["congestion_eur", "congestion_penalty_eur"], fill_value=0).loc["dso"]
    assert run.kpis["flex_ordered_kwh"] == pytest.approx(40, abs=0.01)
    assert run.kpis["flex_shortfall_kwh"] == pytest.approx(shortfall_kwh, abs=0.01)
    assert dso.congestion_penalty_eur == pytest.approx(0.2 * shortfall_kwh, abs=0.01)
    # A kWh that is not charged at 10 is not sold at 100 with 30 of wear, and the markup is 20.
    assert dso.congestion_eur == pytest.approx(-(40 - unpaid_kwh) * 0.080, abs=0.01)


@pytest.mark.parametrize("owners", ["ab", "aa"])
def test_behind_one_point_a_miss_is_made_good_by_a_neighbour(two_sites, owners):
    trunk = [TRUNK[0] | {"rating_kva": 30}, *UNRATED]
    run = two_sites(trunk, (12, -4), owners, {"aggregators.b.markup_eur_per_mwh": 20})
    assert run.meters.net_kwh[24:32].sum() == pytest.approx(38, abs=0.01)
    assert run.kpis["flex_shortfall_kwh"] == pytest.approx(8, abs=0.01)


@pytest.mark.parametrize("owners", ["ab", "aa"])
def test_a_voltage_point_counts_the_power_at_the_bus(two_sites, owners):
    """The near site moves the far voltage half as much as the far site does. Its 6 kW are still 6 kW."""
    line = [{"from_bus": "s", "to_bus": "x", "r_ohm": 0.2}, {"from_bus": "x", "to_bus": "y", "r_ohm": 0.2}]
    run = two_sites(line, (6, 0), owners, {"grid.min_voltage_pu": 0.97})
    assert run.kpis["flex_shortfall_kwh"] == pytest.approx(6, abs=0.01)


@pytest.mark.parametrize("owners", ["ab", "aa"])
def test_a_capacity_contract_counts_every_cable(two_sites, owners):
    run = two_sites(TWO_CABLES, (5, 10), owners, {"dso.congestion": "capacity_limit"})
    assert (run.kpis["flex_ordered_kwh"], run.kpis["flex_shortfall_kwh"]) == pytest.approx((40, 15), abs=0.01)


def test_the_free_range_stops_a_deviation_for_nothing(price_files):
    data = price_files(lambda times: np.full(len(times), 100.0), lambda times: np.where(times.hour == 8, -900.0, 100.0))
    scenario = {"days": 1, "timezone": "UTC", "data": data, "market": {"signal": "perfect"}}
    scenario |= {"grid": {"transformer_kva": 20, "power_factor": 1}, "brps": [{"id": "brp", "balancing": "two_way"}]}
    scenario |= {"buildings": [{"id": "site", "assets": [STORE | {"capacity_kwh": 20, "wear_eur_per_mwh": 90}]}]}
    free, paid = (ms.run(scenario | {"dso": {"margin": 0, "free_range": choice}}).kpis for choice in (True, False))
    assert (free["peak_import_kw"], paid["peak_import_kw"]) == pytest.approx((20, 20))
    assert free["flex_intraday_kwh"] == 0 < paid["flex_intraday_kwh"]
    assert paid["dso_net_eur"] < free["dso_net_eur"]


@pytest.mark.parametrize("control", ["follow_plan", "optimised"])
def test_relief_in_the_evening_does_not_strand_a_car_after_midnight(price_files, control):
    """It needs 60 kWh by 02:00 through 10 kW. The evening's relief must not all be put off until after midnight."""
    car = {"type": "ev", "arrival_hour": 17, "departure_hour": 2, "days": "all", "power_kw": 22}
    car |= {"capacity_kwh": 100, "session_kwh": 54}
    data = price_files(lambda times: np.select([times.hour >= 21, times.hour < 2], [10.0, 20.0], 100.0))
    scenario = {"days": 3, "timezone": "UTC", "data": data, "forecast": {"prices": "perfect"}, "control": control}
    scenario |= {"grid": {"transformer_kva": 10, "power_factor": 1}, "dso": {"margin": 0, "intraday": False}}
    run = ms.run(scenario | {"buildings": [{"id": "site", "assets": [car]}]})
    assert run.kpis["import_kwh"] >= 2 * 60
    assert (run.kpis["ev_shortfall_kwh"], run.kpis["overload_kwh"]) == pytest.approx((0, 0), abs=0.01)
