"""One building against answers worked by hand."""

import numpy as np
import pytest

import market_sim as ms

BATTERY = {"type": "battery", "capacity_kwh": 10, "power_kw": 5, "wear_eur_per_mwh": 0}
LOSSLESS = BATTERY | {"charge_efficiency": 1, "discharge_efficiency": 1}
FLAT = {"type": "load", "profile": "flat", "annual_kwh": 8760}
PV = {"type": "pv", "peak_kw": 10}
PERFECT = {"prices": "perfect", "weather": "perfect", "demand": "perfect"}


def simulate(data, *assets, building=None, **settings):
    scenario = {"start": "2023-01-16", "days": 1, "timezone": "UTC", "data": data, "forecast": PERFECT, **settings}
    return ms.run({**scenario, "buildings": [{"id": "site", "assets": list(assets), **(building or {})}]})


def constant(price):
    return lambda times: np.full(len(times), price)


def cheap_night(times):
    return np.select([times.hour < 2, times.hour >= 22], [10.0, 200.0], 100.0)


def test_a_battery_earns_the_spread_less_its_losses(price_files):
    run = simulate(price_files(cheap_night), BATTERY)
    # 10 kWh at 10, and 0.5 / 0.95 kWh more at 100 to fill up; 9.5 kWh sold at 200.
    assert run.parties.net_eur["site"] == pytest.approx((9.5 * 200 - 10 * 10 - 0.5 / 0.95 * 100) / 1000)
    assert run.kpis["battery_cycles"] == pytest.approx(1)


def test_five_kilowatts_for_one_ptu_is_one_and_a_quarter_kilowatt_hour(price_files):
    levels = simulate(price_files(cheap_night), LOSSLESS).table("assets").level_kwh
    assert levels[:3].tolist() == pytest.approx([1.25, 2.5, 3.75])


def test_wear_stops_a_cycle_that_does_not_pay_for_it(price_files):
    assert simulate(price_files(cheap_night), LOSSLESS | {"wear_eur_per_mwh": 191}).kpis["battery_cycles"] == 0
    assert simulate(price_files(cheap_night), LOSSLESS | {"wear_eur_per_mwh": 189}).kpis["wear_eur"] == pytest.approx(
        1.89
    )


def test_the_charge_carries_over_from_what_really_happened(price_files):
    """A spike empties the battery in the morning, against its plan to sell the next day."""

    def day_ahead(times):
        return np.where((times.day == 17) & (times.hour < 4), 300.0, 100.0)

    def imbalance(times):
        return np.where((times.day == 16) & (times.hour < 4), 2000.0, day_ahead(times))

    data, full = price_files(day_ahead, imbalance), BATTERY | {"initial_soc": 1}
    settings = {"days": 2, "market": {"signal": "perfect"}}
    calm = simulate(data, full, **settings).meters
    run = simulate(data, full, brps=[{"id": "brp", "balancing": "two_way"}], **settings)

    assert calm.planned_kwh[96:].sum() == pytest.approx(-9.5)
    assert run.meters.net_kwh[:16].sum() == pytest.approx(-9.5)
    assert run.meters.planned_kwh[96:].sum() == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("exact", [False, True])
def test_no_energy_is_burnt_at_negative_prices(price_files, exact):
    data = price_files(lambda times: np.where((times.hour >= 10) & (times.hour < 13), -500.0, 50.0))
    assets = simulate(data, BATTERY, solver={"exact": exact}).table("assets")
    stored, planned = (
        np.where(energy > 0, energy * 0.95, energy / 0.95).cumsum()
        for energy in (assets.electricity_kwh, assets.planned_electricity_kwh)
    )
    assert stored == pytest.approx(assets.level_kwh.to_numpy(), abs=1e-5)
    assert planned == pytest.approx(assets.level_kwh.to_numpy(), abs=1e-5)
    assert (stored.max(), planned.max(), planned.min()) == pytest.approx((10, 10, 0), abs=1e-5)


def test_no_import_and_export_at_once_when_export_pays_more(price_files):
    tariff = {"type": "fixed", "price_eur_per_mwh": 100, "feed_in_eur_per_mwh": 300}
    model = ms.MarketModel({"tariff": tariff, "buildings": [{"id": "site", "connection_kw": 17, "assets": [FLAT]}]})
    plans = []
    model.post.listeners.append(lambda message: type(message).__name__ == "Plan" and plans.append(message))
    model.step()
    assert plans[0].cost_eur == pytest.approx(36 * 0.1, rel=1e-3)


@pytest.mark.parametrize("prices", ["past", "perfect"])
def test_pv_is_not_exported_at_a_negative_price(price_files, prices):
    data = price_files(lambda times: np.where(times.day == 15, -20.0, 50.0), start="2023-05-01", end="2023-07-01")
    settings = {"start": "2023-06-15", "forecast": {"prices": prices}, "tariff": {"energy_tax_eur_per_mwh": 100}}
    curtailed, fixed = (simulate(data, FLAT, PV | {"curtailable": can}, **settings) for can in (True, False))

    assert fixed.kpis["export_kwh"] > 5
    assert curtailed.kpis["export_kwh"] == pytest.approx(0, abs=1e-9)
    assert curtailed.kpis["spilled_kwh"] == pytest.approx(fixed.kpis["export_kwh"])


@pytest.mark.parametrize(
    ("tariff", "bill_eur"),
    [
        ({}, 24 * 0.08),
        ({"type": "fixed", "price_eur_per_mwh": 250}, 24 * 0.25),
        ({"type": "day_night", "price_eur_per_mwh": 300, "night_eur_per_mwh": 100}, 16 * 0.3 + 8 * 0.1),
        ({"type": "time_of_use", "hourly_eur_per_mwh": list(range(24))}, 276 / 1000),
        ({"energy_tax_eur_per_mwh": 100, "supplier_margin_eur_per_mwh": 20}, 24 * 0.2),
        ({"peak_eur_per_kw_month": 3.1}, 24 * 0.08 + 0.1),
    ],
)
def test_the_bill_for_one_kilowatt_all_day(price_files, tariff, bill_eur):
    assert simulate(price_files(constant(80.0)), FLAT, tariff=tariff).parties.net_eur["site"] == pytest.approx(
        -bill_eur
    )


@pytest.mark.parametrize(
    ("tariff", "eur_per_mwh"),
    [({}, 80), ({"feed_in_fraction": 0.5}, 40), ({"feed_in_eur_per_mwh": 50, "feed_in_fee_eur_per_mwh": 15}, 35)],
)
def test_feed_in_terms(price_files, tariff, eur_per_mwh):
    run = simulate(price_files(constant(80.0)), PV, tariff=tariff)
    assert run.kpis["export_kwh"] > 1
    assert run.parties.net_eur["site"] == pytest.approx(run.kpis["export_kwh"] * eur_per_mwh / 1000)


def test_the_peak_charge_starts_again_each_month(price_files):
    run = simulate(price_files(constant(0.0)), FLAT, start="2023-01-30", days=4, tariff={"peak_eur_per_kw_month": 1})
    assert run.parties.net_eur["dso"] == pytest.approx(2 / 31 + 2 / 28)


def test_a_peak_charge_spreads_the_charging(price_files):
    data = price_files(lambda times: np.where(times.hour < 10, 50 + times.hour * 0.1, 200.0))
    free, charged = (simulate(data, LOSSLESS, tariff={"peak_eur_per_kw_month": eur}) for eur in (0, 3))
    assert (free.kpis["peak_import_kw"], charged.kpis["peak_import_kw"]) == pytest.approx((5, 1))


def test_an_import_fine_stops_trading_and_is_not_billed(price_files):
    run = simulate(price_files(cheap_night), FLAT, LOSSLESS, objective={"import_fine_eur_per_mwh": 1000})
    assert run.kpis["export_kwh"] == pytest.approx(0, abs=1e-9)
    assert run.parties.net_eur["site"] == pytest.approx(-(12 * 10 + 12 * 100) / 1000)


def test_a_rule_based_battery_stores_what_would_be_exported_and_nothing_else(price_files):
    data = price_files(cheap_night, start="2023-05-01", end="2023-07-01")
    run = simulate(data, FLAT, PV, LOSSLESS, start="2023-06-15", days=2, control="rule_based")
    flows = run.table("assets").pivot(index="time", columns="asset", values="electricity_kwh")
    level, expected = 0.0, []
    for surplus in -(flows["load"] + flows["pv"]):
        expected.append(np.clip(surplus, -min(level, 1.25), min(10 - level, 1.25)))
        level += expected[-1]

    assert max(expected) > 0.1
    assert flows["battery"].tolist() == pytest.approx(expected)
    assert run.kpis["imbalance_kwh"] < 0.02 * (run.kpis["import_kwh"] + run.kpis["export_kwh"])


def test_a_connection_too_small_is_reported(price_files):
    run = simulate(price_files(constant(80.0)), FLAT, building={"connection_kw": 0.75})
    assert run.kpis["over_connection_kwh"] == pytest.approx(6)


@pytest.mark.parametrize(("start", "ptus"), [("2023-03-25", 96 + 92 + 96), ("2023-10-28", 96 + 100 + 96)])
def test_days_on_which_the_clocks_change(start, ptus, check_books):
    home = {"id": "home", "count": 2, "assets": [{"type": "load", "annual_kwh": 9000}, PV, BATTERY]}
    brp = {"id": "brp", "balancing": "two_way", "alternatives": 1}
    run = ms.run({"start": start, "days": 3, "grid": {"transformer_kva": 8}, "brps": [brp], "buildings": [home]})
    assert len(run.prices) == ptus
    check_books(run)


def test_a_failed_solve_stops_the_run_and_leaves_its_problem(tmp_path, monkeypatch):
    from agents.assets.electric.batteries import Batteries

    real = Batteries.slots
    overfull = lambda self, outlook: real(self, outlook) | ({"start_kwh": np.array([99.0])} if outlook.day else {})  # noqa: E731
    monkeypatch.setattr(Batteries, "slots", overfull)
    with pytest.raises(ms.SolveError, match=r"building site has no solution for 2023-01-17.*failed\.lp"):
        ms.run({"start": "2023-01-16", "buildings": [{"id": "site", "assets": [BATTERY]}]}, tmp_path)
    assert "level_kwh" in (tmp_path / "failed.lp").read_text()
    assert not (tmp_path / "summary.json").exists()


def test_a_day_that_goes_as_foreseen_keeps_its_plan_at_negative_prices(price_files):
    """Many plans are then equally cheap, and another one at midnight would be imbalance for nothing."""
    data = price_files(lambda times: np.where((times.hour >= 10) & (times.hour < 16), -20.0 * times.day, 50.0))
    run = simulate(data, BATTERY, days=3)
    assert run.meters.net_kwh.to_numpy() == pytest.approx(run.meters.planned_kwh.to_numpy(), abs=1e-6)
