"""Optimised buildings, against answers worked by hand and against their own rules."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import market_sim as ms
from agents.flex.reserves import lowest_peak_kw, reserve_kwh

CASES = Path(__file__).with_name("cases")
FIXED = {"type": "fixed", "price_eur_per_mwh": 130, "feed_in_eur_per_mwh": 50, "energy_tax_eur_per_mwh": 120}
LOAD, PV = {"type": "load", "annual_kwh": 3500}, {"type": "pv", "peak_kw": 5}
LOSSLESS = {"type": "battery", "charge_efficiency": 1, "discharge_efficiency": 1, "wear_eur_per_mwh": 0}
ROOM = {"type": "room", "loss_kw_per_k": 0.2, "capacity_kwh_per_k": 4, "volume_m3": 250, "plan_minutes": 60}


def case(name, values=None):
    return ms.run(ms.load_scenario(CASES / f"{name}.toml", values))


def bill_eur(run):
    return run.kpis["wear_eur"] - run.kpis["building_net_eur"]


def flat(kw):
    return {"type": "load", "profile": "flat", "annual_kwh": 8760 * kw}


def metered(folder, power_kw, start="2022-12-01"):
    times = pd.date_range(start, "2023-02-15", freq="15min", tz="UTC")
    pd.DataFrame({"time": times, "power_kw": power_kw(times)}).to_csv(folder / "meter.csv", index=False)
    return {"type": "load", "meter": str(folder / "meter.csv")}


def test_the_first_night_fits_the_connection():
    assert case("ev_first_night").kpis["ev_shortfall_kwh"] == 0


def test_a_car_leaves_room_for_an_appliance_at_its_full_power():
    kpis = case("appliance_starves_ev").kpis
    assert kpis["ev_shortfall_kwh"] == kpis["over_connection_kwh"] == 0


def test_an_appliance_starts_where_its_own_tariff_is_cheapest():
    # Three cycles of 2 kWh, each from 05:00 at 60 EUR/MWh.
    assert bill_eur(case("appliance_wrong_start")) == approx(0.36)


def test_export_that_pays_more_than_import_is_worth_what_a_milp_finds():
    assert bill_eur(case("feed_in_above_import")) < -27


def test_a_battery_bought_for_the_peak_shaves_it():
    run, without = case("peak_battery_idle"), case("peak_battery_idle", {"buildings.b.assets.battery.power_kw": 0})
    assert run.kpis["peak_import_kw"] == approx(without.kpis["peak_import_kw"] - 50)
    assert bill_eur(without) - bill_eur(run) > 700


def test_compared_runs_start_alike_and_what_is_left_in_the_car_is_valued():
    scenario = ms.load_scenario(CASES / "home_default_week.toml")
    runs = [ms.run(scenario.with_values({"control": control})) for control in ("rule_based", "optimised")]
    owed_kwh = [run.table("assets", type="ev").owed_kwh.iloc[-1] for run in runs]
    driven_kwh = [run.kpis["ev_charged_kwh"] * 0.9 + kwh for run, kwh in zip(runs, owed_kwh, strict=True)]
    assert driven_kwh[0] == approx(driven_kwh[1])
    gain = ms.compare(*runs)["parties"].query("party == 'b'").iloc[1]
    assert gain.gain_after_wear_eur == approx(gain.gain_eur + runs[1].kpis["stored_eur"] - runs[0].kpis["stored_eur"])
    assert gain.gain_after_wear_eur > 0


def test_what_is_left_in_a_battery_is_worth_the_import_price():
    battery = LOSSLESS | {"capacity_kwh": 30, "power_kw": 5, "initial_soc": 1}
    buildings = [{"id": "home", "assets": [flat(1), battery]}]
    run = ms.run({"days": 1, "control": "rule_based", "tariff": FIXED, "buildings": buildings})
    assert (run.kpis["import_kwh"], run.kpis["stored_eur"]) == approx((0, -24 * 0.250))


def test_two_batteries_never_charge_each_other():
    sizes = ((5, 2.5), (12, 3))
    batteries = [{"type": "battery", "id": f"b{kwh}", "capacity_kwh": kwh, "power_kw": kw} for kwh, kw in sizes]
    tariff, buildings = {"energy_tax_eur_per_mwh": 60}, [{"id": "home", "assets": [LOAD, PV, *batteries]}]
    table = ms.run({"start": "2023-06-26", "tariff": tariff, "buildings": buildings}).table("assets", type="battery")
    power = table.pivot(index="time", columns="asset", values="electricity_kwh")
    assert power.prod(axis=1).min() > -1e-12 and power.min().max() < -0.1


def test_prices_count_from_the_moment_that_they_are_published(price_files):
    """Tomorrow is dear from its first hour, which no forecast tells. Only the evening before can prepare for it."""
    data = price_files(lambda times: np.where(times.day == 17, 300.0, 100.0 - (times.hour == 9) - (times.hour == 20)))
    battery = LOSSLESS | {"capacity_kwh": 10, "power_kw": 10, "wear_eur_per_mwh": 20}
    scenario = {"days": 3, "timezone": "UTC", "data": data, "buildings": [{"id": "site", "assets": [battery]}]}
    meters = ms.run(scenario).meters
    charged = meters[meters.net_kwh > 1e-6]
    assert charged.time.dt.strftime("%d %H").unique().tolist()[:1] == ["16 20"] and charged.net_kwh[:4].sum() == approx(
        10
    )
    assert -meters.net_kwh[meters.time.dt.day == 17].sum() == approx(10)


def test_a_reserve_is_what_the_gaps_need_less_what_can_be_refilled():
    gap_kw, one = np.array([[-8.0, -8, -100, 20, -4, 12]]), np.ones(1)
    # Backward: 12 kW for a PTU, 4 kW of room, 20 kW capped at 16, then refills at the charger's 8 kW.
    assert reserve_kwh(gap_kw, 100 * one, 8 * one, 16 * one, one, one)[0] == approx([2, 4, 6, 2, 3, 0])
    assert lowest_peak_kw(np.array([[[0.0, 30, 30, 0]]]), 5 * one, 20 * one) == approx(30 - 0.95 * 10, abs=0.01)


@pytest.mark.parametrize(("caution", "kept_kwh"), [(0, 10), (0.2, 35), (1, 60)])
def test_caution_sets_what_is_kept_for_a_peak_that_comes_after_the_best_price(price_files, tmp_path, caution, kept_kwh):
    """100 kW for an hour behind a limit of 90. At 0.2 it prepares for 125 kW."""
    load = metered(tmp_path, lambda times: np.where(times.hour == 12, 100.0, 40.0))
    data = price_files(lambda times: np.where(times.hour == 11, 300.0, 100.0))
    store = {"id": "store", "assets": [LOSSLESS | {"capacity_kwh": 60, "power_kw": 100, "wear_eur_per_mwh": 5}]}
    keys = {"days": 2, "timezone": "UTC", "caution": caution, "aggregators": [{"id": "hub", "limit_kw": 90}]}
    run = ms.run(keys | {"data": data, "buildings": [{"id": "office", "assets": [load]}, store]})
    level = run.table("assets", type="battery").set_index("time").level_kwh
    # It also allows for the peak coming a PTU late, which takes 10 kW more for that PTU.
    assert level["2023-01-17 11:45"] == approx(min(kept_kwh + 2.5, 60), abs=0.01)
    assert run.kpis["over_limit_kwh"] == 0


def test_a_meter_without_history_gets_a_full_battery(price_files, tmp_path):
    load = metered(tmp_path, lambda times: np.where(times.hour == 12, 130.0, 40.0), start="2023-01-16")
    data = price_files(lambda times: np.where(times.hour == 11, 300.0, 100.0))
    assets = [load, LOSSLESS | {"capacity_kwh": 60, "power_kw": 100}]
    keys = {"days": 2, "timezone": "UTC", "data": data}
    assert (
        ms.run(keys | {"buildings": [{"id": "a", "connection_kw": 90, "assets": assets}]}).kpis["over_connection_kwh"]
        == 0
    )


@pytest.mark.parametrize("limited", ["connection", "group"])
def test_a_limit_goes_before_cars_and_comfort(limited):
    car = {"type": "ev", "arrival_hour": 18, "departure_hour": 7, "session_kwh": 40}
    building = {"id": "home", "assets": [flat(1), car, ROOM, {"type": "heat_pump", "heat_kw": 8, "cop": 3}]}
    keys = {"aggregators": [{"id": "a", "limit_kw": 1.5}]} if limited == "group" else {}
    run = ms.run({"days": 2, "buildings": [building | ({} if keys else {"connection_kw": 1.5})], **keys})
    assert run.kpis["peak_import_kw"] == approx(1.5)
    assert run.kpis["ev_shortfall_kwh"] > 10 and run.kpis["too_cold_kh"] > 1


def test_a_tank_takes_the_sun_that_was_not_forecast():
    tank = {"type": "tank", "hot_water_litres": 300, "hot_water_min_c": 45, "hot_water_max_c": 80}
    assets = [PV, {"type": "hot_water", "litres_per_day": 200}, tank, {"type": "electric_boiler", "heat_kw": 2}]
    scenario = {"start": "2023-03-06", "days": 14, "tariff": FIXED, "buildings": [{"id": "home", "assets": assets}]}
    runs = [ms.run(scenario | {"control": control}) for control in ("optimised", "follow_plan", "rule_based")]
    reacting, following, by_rule = (bill_eur(run) - run.kpis["stored_eur"] for run in runs)
    assert reacting < following < by_rule


def test_a_brp_learns_the_reserve_that_plans_do_not_show(price_files, tmp_path):
    load = metered(tmp_path, lambda times: np.where(times.hour == 12, 100.0, 40.0))
    data = price_files(lambda times: 100.0 + 200 * (times.hour == 11) + times.hour + times.minute / 10)
    store = {"id": "store", "assets": [LOSSLESS | {"capacity_kwh": 60, "power_kw": 100, "wear_eur_per_mwh": 5}]}
    keys = {"days": 19, "timezone": "UTC", "data": data, "aggregators": [{"id": "hub", "limit_kw": 90}]}
    run = ms.run(keys | {"buildings": [{"id": "office", "assets": [load]}, store]})
    daily_kwh = run.positions.set_index("time").imbalance_kwh.abs().resample("D").sum()
    assert daily_kwh.iloc[1] > 30 and daily_kwh.iloc[-1] < 0.1 * daily_kwh.iloc[1]


def random_building(rng, name):
    business = rng.random() < 0.35
    size = rng.uniform(10, 40) if business else 1.0
    assets = [
        {"type": "load", "profile": "office" if business else "household", "annual_kwh": size * rng.uniform(2e3, 6e3)}
    ]
    options = [
        (0.7, [{"type": "pv", "peak_kw": size * rng.uniform(1, 8), "azimuth_deg": rng.uniform(90, 270)}]),
        (0.7, [{"type": "battery", "capacity_kwh": size * rng.uniform(2, 15), "power_kw": size * rng.uniform(1, 6)}]),
        (
            0.5,
            [
                {
                    "type": "ev",
                    "v2g": bool(rng.random() < 0.3),
                    "place": "work" if business else "home",
                    "cars": 1 + 5 * int(business),
                }
            ],
        ),
        (0.3, [{"type": "appliance", "chance": 0.7}]),
        (0.4, [ROOM | {"scale": size}, {"type": "heat_pump", "heat_kw": 9 * size, "cooling_kw": 3 * size * business}]),
    ]
    assets += [asset for chance, own in options if rng.random() < chance for asset in own]
    tax = {"energy_tax_eur_per_mwh": rng.uniform(0, 130), "peak_eur_per_kw_month": rng.uniform(0, 8) * business}
    tariffs = [
        {"supplier_margin_eur_per_mwh": 20},
        {"feed_in_eur_per_mwh": rng.uniform(0, 90)},
        {"type": "fixed", "price_eur_per_mwh": 130, "feed_in_eur_per_mwh": rng.uniform(-20, 130)},
        {"type": "day_night", "price_eur_per_mwh": 160, "night_eur_per_mwh": 90, "feed_in_fraction": 0.5},
    ]
    return {"id": name, "assets": assets, "tariff": tariffs[rng.integers(4)] | tax}


@pytest.mark.parametrize(("seed", "start"), [(1, "2023-01-18"), (2, "2023-04-17"), (3, "2023-07-18")])
def test_smart_control_does_not_lose_to_the_rules(seed, start, check_books):
    """Within 1% of a building's turnover in a fortnight, and with no less charge or warmth."""
    rng = np.random.default_rng(seed)
    scenario = {
        "seed": seed,
        "start": start,
        "days": 14,
        "buildings": [random_building(rng, f"b{n}") for n in range(16)],
    }
    smart, rules = (ms.run(scenario | {"control": control}) for control in ("optimised", "rule_based"))
    check_books(smart)

    def cost_eur(run):
        return run.buildings.eval("wear_eur - stored_eur") - run.parties.net_eur[run.buildings.index]

    turnover_eur = rules.parties.loc[rules.buildings.index].drop(columns=["role", "net_eur"]).abs().sum(axis=1)
    assert ((cost_eur(smart) - cost_eur(rules)) / turnover_eur).max() < 0.01
    assert cost_eur(smart).sum() < cost_eur(rules).sum()
    assert (smart.buildings.ev_shortfall_kwh <= rules.buildings.ev_shortfall_kwh + 1e-6).all()
    assert (smart.buildings.too_cold_kh <= rules.buildings.too_cold_kh + 0.1).all()


@pytest.mark.parametrize(("seed", "contract"), [(1, "shares"), (2, "direct"), (3, "shares")])
def test_a_larger_battery_never_breaks_what_a_smaller_one_kept(seed, contract, tmp_path):
    """Three parks, each with batteries of four sizes. Within 1 kWh in ten days."""
    rng, sizes_kwh, buildings, aggregators = np.random.default_rng(seed), (0, 60, 200, 1000), [], []
    for park in range(3):
        (tmp_path / str(park)).mkdir()
        noise = np.exp(np.repeat(rng.normal(0, 0.08, 2000), 4))
        day_kw, night_kw, first = rng.uniform(70, 110), rng.uniform(20, 50), rng.integers(6, 10)

        def power_kw(times, noise=noise, day_kw=day_kw, night_kw=night_kw, first=first):
            return noise[: len(times)] * np.where((times.hour - first) % 24 < 9, day_kw, night_kw)

        load = metered(tmp_path / str(park), power_kw)
        hours = {"arrival_hour": int(rng.integers(13, 20)), "departure_hour": int(rng.integers(4, 8))}
        vans = {
            "type": "ev",
            "cars": 4,
            "capacity_kwh": 200,
            "power_kw": 50,
            "session_kwh": rng.uniform(60, 150),
            **hours,
        }
        tariff, limit_kw = {"energy_tax_eur_per_mwh": rng.choice([0.0, 40.0])}, day_kw * rng.uniform(1.0, 1.25)
        for kwh in sizes_kwh:
            name, battery = (
                f"{park}-{kwh}",
                {"type": "battery", "capacity_kwh": kwh, "power_kw": kwh / 2, "initial_soc": 1},
            )
            aggregators.append({"id": name, "limit_kw": limit_kw, "contract": contract})
            for role, asset in {"office": load, "vans": vans, "store": battery}.items():
                buildings.append({"id": f"{role}-{name}", "aggregator": name, "assets": [asset], "tariff": tariff})
    run = ms.run({"seed": seed, "days": 10, "aggregators": aggregators, "buildings": buildings})
    groups = run.table("aggregators")
    over_kwh = ((groups.net_kw.abs() - groups.limit_kw).clip(lower=0) / 4).groupby(groups.aggregator).sum()
    short_kwh = run.buildings.groupby("aggregator").ev_shortfall_kwh.sum()
    for missed_kwh in (over_kwh, short_kwh):
        holds = np.array([[missed_kwh[f"{park}-{kwh}"] < 1 for kwh in sizes_kwh] for park in range(3)])
        assert (holds[:, 1:] >= holds[:, :-1]).all() and holds[:, -1].all(), missed_kwh.to_dict()
    assert over_kwh.max() > 1
