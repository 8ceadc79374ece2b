"""With perfect forecasts, real time does what the plan counted on, and the plan is close to the best there is."""

import numpy as np
import pytest
from pytest import approx
from scipy import sparse
from scipy.optimize import linprog

import market_sim as ms

PERFECT = {"prices": "perfect", "weather": "perfect", "demand": "perfect"}
PV = {"type": "pv", "peak_kw": 300}
BATTERY = {"type": "battery", "capacity_kwh": 200, "power_kw": 100}


def load(power_kw):
    return {"type": "load", "profile": "flat", "annual_kwh": 8760 * power_kw, "noise": 0}


def by_hour(prices, otherwise=100.0):
    """Prices for some hours of the day in UTC."""
    return lambda times: np.array([prices.get(hour, otherwise) for hour in times.hour], dtype=float)


@pytest.fixture
def run(price_files):
    def simulate(assets, prices, start="2023-06-12", days=2, **keys):
        data = price_files(prices, start="2023-05-15", end="2023-07-15")
        base = {"start": start, "days": days, "forecast": PERFECT, "data": data}
        return ms.run(base | {"buildings": [{"id": "site", "assets": assets}]} | keys)

    return simulate


@pytest.mark.parametrize("tariff", [{"supplier_margin_eur_per_mwh": 0.01}, {"energy_tax_eur_per_mwh": 120}])
def test_a_battery_keeps_its_room_for_the_hours_that_pay_most(run, tariff):
    prices = by_hour(dict.fromkeys(range(4, 12), -20) | {12: -500, 13: -500})
    done = run([load(30), PV, BATTERY], prices, tariff=tariff)
    power_kw = 4 * done.meters.set_index("time").net_kwh
    assert power_kw[power_kw.index.hour.isin([12, 13])].tolist() == approx([130] * 16)
    assert done.kpis["imbalance_kwh"] == approx(0, abs=1e-3)


@pytest.mark.parametrize(("load_kw", "price", "curtails"), [(400, -100, True), (1, -10, False), (20, -5000, True)])
def test_generation_is_curtailed_if_the_pay_for_importing_beats_the_feed_in_rate(run, load_kw, price, curtails):
    done = run([load(load_kw), PV], by_hour({11: price}), tariff={"feed_in_eur_per_mwh": 50}, solver={"exact": True})
    power_kw = 4 * done.meters.set_index("time").net_kwh
    at_noon_kw = power_kw[power_kw.index.hour == 11]
    assert at_noon_kw.tolist() == approx([load_kw] * 8) if curtails else (at_noon_kw < 0).all()
    assert done.kpis["imbalance_kwh"] == approx(0, abs=1e-3)


def test_curtailing_does_not_raise_a_charged_peak(run):
    office = {"type": "load", "profile": "office", "annual_kwh": 500_000, "noise": 0}
    prices, tariff = by_hour(dict.fromkeys(range(8, 13), -1)), {"peak_eur_per_kw_month": 50}
    done = run([office, PV], prices, tariff=tariff)
    assert done.kpis["spilled_kwh"] > 0
    assert done.kpis["peak_import_kw"] == approx(4 * done.meters.planned_kwh.max())


def test_a_battery_does_not_take_over_curtailment_that_the_dso_bought(run):
    buildings = [{"id": "solar", "assets": [PV]}, {"id": "store", "assets": [BATTERY | {"capacity_kwh": 400}]}]
    prices = by_hour(dict.fromkeys(range(4, 11), 60) | {11: 10, 12: 10, 13: 10, 19: 200, 20: 200})
    keys = {"buildings": buildings, "grid": {"transformer_kva": 60}}
    assert run([], prices, dso={"congestion": "none"}, **keys).kpis["overload_kwh"] > 50
    assert run([], prices, dso={"intraday": False}, **keys).kpis["overload_kwh"] == 0


@pytest.mark.parametrize(("seed", "start"), [(2, "2023-06-10"), (5, "2023-05-10"), (8, "2023-04-10")])
def test_full_batteries_do_not_empty_themselves_past_a_limit_to_take_in_more(seed, start):
    """The panels can always be turned down, so a plan without overload exists."""
    rng = np.random.default_rng(seed)
    solar = {"id": "solar", "assets": [PV | {"peak_kw": rng.uniform(150, 400)}]}
    cars = {"type": "ev", "cars": 4, "arrival_hour": 17, "departure_hour": 7, "session_kwh": 30}
    office = {"type": "load", "profile": "office", "annual_kwh": rng.uniform(5e4, 2e5)}
    sizes = [{"capacity_kwh": rng.uniform(50, 400), "power_kw": rng.uniform(40, 150)} for _ in range(3)]
    stores = [{"id": f"s{number}", "assets": [BATTERY | size]} for number, size in enumerate(sizes)]
    keys = {"grid": {"transformer_kva": 70, "power_factor": 1}, "dso": {"intraday": False}, "forecast": PERFECT}
    buildings = [solar, {"id": "office", "assets": [office, cars]}, *stores]
    kpis = ms.run(keys | {"seed": seed, "start": start, "days": 3, "buildings": buildings}).kpis
    assert kpis["flex_ordered_kwh"] > 100
    assert kpis["overload_kwh"] == approx(0, abs=1e-3)


def test_planned_curtailment_is_delivered_whatever_holds_limits(run):
    keys = {"grid": {"transformer_kva": 60}, "dso": {"intraday": False}}
    kpis = run([PV], by_hour({}), aggregators=[{"id": "pool", "limit_assets": []}], **keys).kpis
    assert kpis["spilled_kwh"] > 50
    assert (kpis["flex_shortfall_kwh"], kpis["overload_kwh"]) == approx((0, 0), abs=1e-3)


def test_a_curtailed_chp_is_compensated(run):
    heat = [{"type": "heat_demand", "annual_kwh": 3e7}, {"type": "gas_boiler", "heat_kw": 20_000}]
    keys = {"dso": {"congestion": "curtailment"}, "grid": {"transformer_kva": 100}, "tariff": {"gas_eur_per_mwh": 30}}
    done = run([*heat, {"type": "chp", "power_kw": 200}], by_hour({}), **keys)
    assert done.kpis["curtailed_kwh"] > 100
    assert done.parties.curtailment_eur["site"] == approx(0.2 * done.kpis["curtailed_kwh"])


def test_a_battery_is_flat_within_hourly_products(run):
    done = run([BATTERY], by_hour({1: 10, 2: 20, 3: 30, 17: 300, 18: 250}), market={"product_minutes": 60})
    assert done.kpis["battery_cycles"] == approx(2)
    assert done.kpis["imbalance_kwh"] == approx(0, abs=1e-3)


def test_a_month_under_a_peak_charge_earns_nearly_what_one_lp_of_that_month_does(run):
    def prices(times):
        return 100 + np.random.default_rng(1).uniform(40, 100, 367)[times.day_of_year] * np.cos(times.hour / 3.82)

    done = run([BATTERY], prices, start="2023-06-01", days=30, tariff={"peak_eur_per_kw_month": 3})
    price, count = done.prices.day_ahead_eur_per_mwh.to_numpy() / 4000, 30 * 96
    # The columns are charge, discharge, level and the peak.
    one, zero, ones = sparse.eye(count), sparse.csr_array((count, count)), np.ones((count, 1))
    best = linprog(
        np.r_[price, 20 / 4000 - price, np.zeros(count), 3],
        sparse.hstack([one, -one, zero, -ones]),
        np.zeros(count),
        sparse.hstack([-0.95 / 4 * one, one / 0.95 / 4, one - sparse.eye(count, k=-1), 0 * ones]),
        np.zeros(count),
        [(0, 100)] * 2 * count + [(0, 200)] * count + [(0, None)],
    )
    assert 0.85 < done.kpis["cost_eur"] / best.fun <= 1 + 1e-6


def test_an_aggregator_without_buildings_cannot_sell_fcr():
    aggregators = [{"id": "used"}, {"id": "empty", "fcr_kw": 500}]
    with pytest.raises(ms.InputError, match=r"aggregators\.empty\.fcr_kw is set, but it has no buildings"):
        ms.run({"aggregators": aggregators, "buildings": [{"id": "site", "aggregator": "used"}]})
