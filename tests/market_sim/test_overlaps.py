"""Where two instruments meet on one kWh, it is paid once. And settings that cannot work say so."""

import numpy as np
import pandas as pd
import pytest

import market_sim as ms

STORE = {
    "type": "battery",
    "capacity_kwh": 100,
    "power_kw": 40,
    "initial_soc": 0.5,
    "charge_efficiency": 1,
    "discharge_efficiency": 1,
    "wear_eur_per_mwh": 150,
}
FLAT = {"type": "load", "profile": "flat", "annual_kwh": 8760 * 10}
FOLLOWING = {"control": "follow_plan"}
SMALL_TRANSFORMER = {"grid.transformer_kva": 20, "grid.power_factor": 1, "dso.margin": 0}


def site(assets, values, data=None):
    scenario = {"days": 1, "timezone": "UTC", "forecast": {"prices": "perfect"}, "market": {"signal": "perfect"}}
    buildings = [{"id": "site", "assets": assets}]
    return ms.run(ms.load_scenario(scenario | {"data": data or {}, "buildings": buildings}, values))


def flat(times):
    return np.full(len(times), 100.0)


def meter_file(folder, power_kw, start="2023-01-01"):
    times = pd.date_range(start, "2023-01-18", freq="15min", tz="UTC")
    pd.DataFrame({"time": times, "power_kw": power_kw(times)}).to_csv(folder / "meter.csv", index=False)
    return {"type": "load", "meter": str(folder / "meter.csv")}


@pytest.mark.parametrize("party", ["brps.brp", "aggregators.aggregator"])
def test_a_deviation_that_the_dso_turns_back_earns_nothing(price_files, party):
    data = price_files(flat, lambda times: np.where((times.hour == 8) & (times.minute == 0), 1100.0, 100.0))
    values = {f"{party}.balancing": "two_way", "aggregators.aggregator.independent": party != "brps.brp"}
    run = site([STORE], SMALL_TRANSFORMER | values | {"dso.congestion": "curtailment"}, data)
    # Of the 10 kWh that the battery offers, the transformer lets 5 through, each 1,000 above day-ahead.
    assert run.meters.net_kwh.sum() == pytest.approx(-5)
    assert run.kpis["balancing_kwh"] == pytest.approx(5)
    assert run.parties.net_eur["brp"] == pytest.approx(0.2 * 5 if party == "brps.brp" else 0, abs=1e-9)


def test_what_the_dso_buys_within_the_ptu_does_not_deliver_an_order(price_files, tmp_path):
    """The order holds the site to 20 kW at 03:00, when 10 kW of demand comes that no one foresaw."""
    load = meter_file(tmp_path, lambda times: 10.0 * ((times.day == 16) & (times.hour == 3)))
    data = price_files(lambda times: np.where(times.hour == 3, 10.0, 100.0))
    empty = STORE | {"initial_soc": 0, "capacity_kwh": 40, "wear_eur_per_mwh": 30}
    run = site([empty, load], SMALL_TRANSFORMER | FOLLOWING | {"aggregators.aggregator.limit_assets": []}, data)
    assert run.meters.net_kwh[12:16].sum() == pytest.approx(20)
    assert run.kpis["flex_intraday_kwh"] == pytest.approx(10)
    assert run.kpis["flex_shortfall_kwh"] == pytest.approx(10, abs=1e-3)


def test_the_dso_pays_no_more_than_its_maximum_with_the_markup(price_files, tmp_path):
    load = meter_file(tmp_path, lambda times: 30.0 * ((times.day == 16) & (times.hour == 3)))
    # The battery asks half its wear, 75, and the markup is 20.
    runs = [
        site([STORE, load], SMALL_TRANSFORMER | FOLLOWING | {"dso.max_eur_per_mwh": most}, price_files(flat))
        for most in (90, 100)
    ]
    assert [run.kpis["dso_net_eur"] for run in runs] == pytest.approx([0, -10 * 95 / 1000], abs=1e-4)


def test_undelivered_afrr_costs_the_aggregator_and_not_its_supplier():
    big = {"type": "battery", "capacity_kwh": 4000, "power_kw": 4000, "initial_soc": 0.5}
    values = {"days": 2, "aggregators.aggregator.afrr": True, "aggregators.aggregator.afrr_share": 1}
    run = site([big], values)
    meters, prices = run.meters, run.prices
    missed_kwh = run.positions.adjustment_kwh - meters.reserve_kwh
    assert missed_kwh.abs().sum() > 1
    # The supplier is left with the recovery alone, and passes that on.
    # In state 2, that can be on the other side than what was missed.
    recovery_kwh = meters.planned_kwh + meters.reserve_kwh - meters.net_kwh

    def value_eur(kwh):
        return (kwh * prices.surplus_eur_per_mwh.where(kwh > 0, prices.shortage_eur_per_mwh)).sum() / 1000

    netting_eur = value_eur(recovery_kwh + missed_kwh) - value_eur(recovery_kwh) - value_eur(missed_kwh)
    recovery_eur = value_eur(recovery_kwh) - recovery_kwh @ prices.day_ahead_eur_per_mwh / 1000
    brp = run.parties.loc["brp"]
    assert brp.net_eur - brp.recovery_eur == pytest.approx(recovery_eur + netting_eur, abs=1e-4)
    assert abs(brp.net_eur) < 0.1 * abs(recovery_eur)


def test_a_capacity_contract_does_not_bill_a_building_for_the_load_of_others(price_files):
    grid = {"feeder": "baran_wu_33", "background_load": 1, "min_voltage_pu": 0.95}
    run = site(
        [FLAT], {"grid": grid, "buildings.site.bus": "18", "dso.congestion": "capacity_limit"}, price_files(flat)
    )
    assert run.kpis["flex_shortfall_kwh"] == pytest.approx(run.kpis["import_kwh"])


def test_a_meter_file_without_history_is_named(price_files, tmp_path):
    late, early = (
        site([meter_file(tmp_path, flat, start)], {}, price_files(flat)) for start in ("2023-01-16", "2023-01-14")
    )
    assert late.kpis["imbalance_kwh"] == pytest.approx(2400)
    assert "meter.csv: has no history" in late.summary["repairs"][0]
    assert (early.kpis["imbalance_kwh"], early.summary["repairs"]) == (pytest.approx(0), [])


TWO_GROUPS = {
    "aggregators": [{"id": "a"}, {"id": "b"}],
    "buildings": [{"id": "shop", "aggregator": "a", "connection_kw": 50}, {"id": "farm", "aggregator": "b"}],
}
FCR = {"aggregators.aggregator.fcr_kw": 30}


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (FCR | {"buildings.site.connection_kw": 17}, 'puts 30 kW on "site", whose connection is 17 kW'),
        (FCR | {"aggregators.aggregator.limit_kw": 17}, "more than its limit_kw of 17"),
        ({"grid.background_load": 0.5}, "spot loads, and it has none"),
        ({"tariff.price_eur_per_mwh": 250}, "would ignore price_eur_per_mwh: set type too"),
        (TWO_GROUPS | SMALL_TRANSFORMER | {"dso.congestion": "capacity_limit"}, "farm.connection_kw is missing"),
    ],
)
def test_a_setting_that_cannot_work_is_refused(values, message):
    with pytest.raises(ms.InputError, match=message):
        site([STORE], values)
