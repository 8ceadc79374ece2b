"""Sizes and returns worked by hand."""

import json
import math

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import market_sim as ms
from market_sim.clearing.settlement.ledger import CATEGORIES
from market_sim.results.viewpoint import Viewpoint
from market_sim.studies.invest.digest import invest_digest
from market_sim.studies.invest.finance import Purchase, cash_flows, returns
from market_sim.studies.invest.gains import FLEX_SHARE, SHARED_ASSET, SOURCE_OF, earned_eur

SIZE = "buildings.storage.assets.battery.capacity_kwh"
BATTERY = {"type": "battery", "capacity_kwh": 1, "power_kw": 50, "charge_efficiency": 1, "discharge_efficiency": 1}


def spreadsheet(price_eur, saving_eur, years, upkeep_share=0.01, capacity_at_end=0.8, rate=0.05):
    """A row for each year, with the capacity of the middle of that year."""
    cash = [-price_eur]
    for year in range(1, years + 1):
        capacity = 1 - (1 - capacity_at_end) * (year - 0.5) / years
        cash.append(saving_eur * capacity - price_eur * upkeep_share)
    total = np.cumsum(cash)
    last = max(year for year in range(years + 1) if total[year] < 0)
    (factor,) = (root.real for root in np.roots(cash[::-1]) if abs(root.imag) < 1e-9 and root.real > 0)
    return {
        "investment_eur": price_eur,
        "npv_eur": sum(eur / (1 + rate) ** year for year, eur in enumerate(cash)),
        "payback_years": last - total[last] / cash[last + 1] if last < years else math.nan,
        "irr": 1 / factor - 1,
    }


def meter(path, kw_by_hour):
    hours = pd.date_range("2023-01-16", periods=len(kw_by_hour), freq="h", tz="Europe/Amsterdam")
    pd.DataFrame({"time": hours, "load_kw": kw_by_hour}).to_csv(path, index=False)
    return {"type": "load", "meter": str(path)}


def park(tmp_path, **battery):
    """For two hours it is 20 kW over its limit."""
    works = {"id": "works", "assets": [meter(tmp_path / "works.csv", [50] * 9 + [120] * 2 + [50] * 13)]}
    storage = {"id": "storage", "assets": [BATTERY | {"initial_soc": 1} | battery]}
    limited = {"aggregators": [{"id": "hub", "limit_kw": 100}], "buildings": [works, storage]}
    return {"days": 1, "caution": 1, "tariff": {"type": "fixed", "price_eur_per_mwh": 100}, **limited}


def trader(**storage):
    """It buys at 50 EUR/MWh in the morning and sells at 250, once a day."""
    return {
        "days": 1,
        "tariff": {"type": "time_of_use", "hourly_eur_per_mwh": [50] * 12 + [250] * 12},
        "buildings": [{"id": "storage", "assets": [BATTERY], **storage}],
    }


def search(scenario, vary, out=None, **options):
    return ms.invest(scenario, vary, out, **{"workers": 1, **options})


@pytest.mark.parametrize(
    ("saving_eur", "years", "upkeep", "at_end", "rate"),
    [(1500, 10, 0.01, 0.8, 0.05), (900, 25, 0.02, 0.88, 0.08), (600, 15, 0.01, 0.8, 0.05), (30_000, 5, 0, 1, 0)],
)
def test_returns_match_a_spreadsheet(saving_eur, years, upkeep, at_end, rate):
    found = returns([Purchase("battery", 10_000, years, upkeep, at_end)], saving_eur, rate)
    assert vars(found) == approx(spreadsheet(10_000, saving_eur, years, upkeep, at_end, rate), nan_ok=True)


def test_an_annuity_from_the_tables():
    # Ten years at 5% have a factor of 7.7217, and a factor of 5 is reached at 15.10%.
    found = returns([Purchase("panels", 5000, 10, 0, 1)], 1000, 0.05)
    assert (found.npv_eur, found.payback_years, found.irr) == approx((2721.7, 5, 0.1510), rel=2e-4)


def test_what_ends_sooner_is_bought_again_and_its_unused_life_is_a_credit():
    flows = cash_flows([Purchase("panels", 900, 5, 0, 1), Purchase("battery", 300, 3, 0, 1)], 400)
    assert flows["bought_eur"].tolist() == approx([1200, 0, 0, 300, 0, -100])


def test_the_smallest_battery_that_holds_and_that_none_pays(command, tmp_path):
    (tmp_path / "park.toml").write_text(ms.load_scenario(park(tmp_path)).to_toml())
    arguments = ("invest", "park.toml", "--vary", f"{SIZE}=0:100", "--workers", "1", "--out", "out")
    status, out, _ = command(*arguments)
    answer = json.loads((tmp_path / "out" / "summary.json").read_text())["answer"]
    assert (status, answer) == (0, {"smallest_holding": 40, "best": 40, "pays": False})
    cases = pd.read_parquet(tmp_path / "out" / "cases.parquet").set_index(SIZE)
    assert cases.loc[[0, 39, 40], "holds"].tolist() == [False, False, True]
    assert cases.at[40, "investment_eur"] == 40 * 350 and cases["npv_eur"].idxmax() == 0
    for text in (out, (tmp_path / "out" / "report.html").read_text(encoding="utf-8")):
        assert "No size that holds pays" in text and "Group limit passed at hub" in text

    assert "battery (40 kWh" in ms.open_study("out").summary["assumptions"]["Buildings"]

    runs = len(list((tmp_path / "out" / "runs").iterdir()))
    assert command(*arguments, "--discount-rate", "0.08")[0] == 2
    quote = "buildings.storage.assets.battery.investment.eur_per_kwh=200"
    status, out, errors = command(*arguments, "--set", quote, "--overwrite")
    assert status == 0 and f"{runs} of {runs} runs were in out already" in errors and "It costs 8,000 EUR" in out


def test_it_says_when_no_size_holds(tmp_path):
    study = search(park(tmp_path, power_kw=15), {SIZE: (0, 100)})
    assert study.summary["answer"] == {"smallest_holding": None, "best": None, "pays": False}
    assert invest_digest(study).answers[0].startswith("No size holds")


def test_two_sizes_at_once(tmp_path):
    power = SIZE.replace("capacity_kwh", "power_kw")
    prices = {"eur_per_kwh": 200, "eur_per_kw": 100}
    study = search(park(tmp_path, investment=prices), {SIZE: (0, 80), power: (0, 40)})
    assert study.summary["answer"]["smallest_holding"] == {SIZE: 40, power: 20}


def test_it_notices_that_a_larger_size_does_not_hold(tmp_path):
    # The sun must cover part of a peak at noon, and what it gives at other hours must fit the export limit.
    load = meter(tmp_path / "shop.csv", [0] * 12 + [11] + [0] * 11)
    shop = {"id": "shop", "connection_kw": 10, "assets": [load, {"type": "pv", "peak_kw": 1, "curtailable": False}]}
    study = search(
        {"days": 1, "control": "rule_based", "buildings": [shop]}, {"buildings.shop.assets.pv.peak_kw": (0, 100)}
    )
    holds = study["cases"]["holds"].tolist()
    assert (holds[0], any(holds), holds[-1]) == (False, True, False)
    assert "Larger is not always safer" in invest_digest(study).answers[0]


def test_the_owners_of_a_shared_battery_each_get_a_payback():
    scenario = trader(owners={"mill": 0.75, "shop": 0.25})
    scenario["tariff"]["network"] = {"fixed_eur_per_year": 300}
    scenario["buildings"] += [{"id": name} for name in ("mill", "shop")]
    study = search(scenario, {SIZE: (0, 100)})
    # 100 kWh x 0.20 EUR x 365 days, less the charge on a connection that only the battery needs. Wear is not a cost.
    best = study["cases"].set_index(SIZE).loc[study.summary["answer"]["best"]]
    assert (best.name, best["saving_eur_per_year"]) == approx((100, 7000))
    expected = spreadsheet(35_000, 7000, 15)
    assert best[list(expected)].to_dict() == approx(expected)
    sources = study["sources"].set_index("source")["saving_eur_per_year"]
    assert sources[sources.abs() > 1e-6].to_dict() == approx({"arbitrage": 7300, "fixed": -300})
    members = study["members"].set_index("party")
    assert members.loc["shop", list(expected)].to_dict() == approx(spreadsheet(8750, 1750, 15))
    assert members.at["mill", "over_own_contract_eur_per_year"] == approx(5250)
    assert members["saving_eur_per_year"].sum() == approx(0, abs=1e-6)

    of_one_owner = search(scenario | {"point_of_view": "shop"}, {SIZE: (99, 100)})["cases"].iloc[-1]
    assert of_one_owner[list(expected)].to_dict() == approx(spreadsheet(8750, 1750, 15))


def test_an_owners_cost_has_its_part_of_the_wear_and_a_shared_asset_is_no_point_of_view():
    scenario = trader(owners={"mill": 0.75, "shop": 0.25}, assets=[BATTERY | {"capacity_kwh": 100}])
    scenario["buildings"] += [{"id": name} for name in ("mill", "shop")]
    summary = ms.run(scenario).summary
    # 100 kWh earn 20 EUR and wear for 2.
    assert [Viewpoint([name]).cost_eur(summary) for name in ("buildings", "shop")] == approx([-18, -4.5])
    with pytest.raises(ms.InputError, match="so name those"):
        search(scenario | {"point_of_view": "storage"}, {SIZE: (0, 100)})


def test_a_group_that_divides_by_ownership_is_compared_with_one_that_owns_nothing(tmp_path):
    scenario = park(tmp_path)
    scenario["aggregators"][0]["agreement"] = {"split": "ownership", "peak_eur_per_kw_month": 3.1}
    scenario["buildings"][1]["owners"] = {"works": 1}
    study = search(scenario, {SIZE: (40, 41)})
    # The peak falls by 20 kW, and one day of January is charged 0.10 EUR for each.
    assert study["sources"].set_index("source").at["peak", "saving_eur_per_year"] == approx(20 * 0.1 * 365)
    assert any("nothing is owned" in caveat for caveat in invest_digest(study).caveats)


def test_a_lone_battery_pays_for_its_connection_and_ends_when_its_cycles_are_used():
    scenario = trader(assets=[BATTERY | {"investment": {"eur_per_kwh": 300, "life_cycles": 3650}}])
    scenario["tariff"]["network"] = {"fixed_eur_per_year": 300}
    cases = search(scenario, {SIZE: (0, 100)})["cases"]
    expected = spreadsheet(30_000, 7000, 10)
    assert cases.iloc[-1][list(expected)].to_dict() == approx(expected)
    assert cases["saving_eur_per_year"][0] == 0


@pytest.mark.filterwarnings("ignore:the tax rates")
def test_own_use_behind_a_meter_that_already_exports(tmp_path):
    # Each kWh kept saves (0.15 + 0.08802 tax) x 1.21, and forgoes 0.075: half the supply price, the legal minimum.
    load = meter(tmp_path / "home.csv", [0] * 10 + [-1.5] * 4 + [0] * 4 + [1] * 6)
    tariff = {"type": "fixed", "price_eur_per_mwh": 150, "feed_in_eur_per_mwh": 10, "dutch_year": 2027, "vat": 0.21}
    home = {"id": "storage", "connection_kw": 17, "assets": [load, BATTERY]}
    study = search({"days": 1, "control": "rule_based", "tariff": tariff, "buildings": [home]}, {SIZE: (0, 10)})
    assert study.summary["answer"]["best"] == 6
    sources = study["sources"].set_index("source")["saving_eur_per_year"]
    assert sources[sources.abs() > 1e-6].to_dict() == approx({"own_use": 6 * 365 * (0.23802 * 1.21 - 0.075)})


def test_another_price_year(tmp_path):
    for name, year, dear in (("now.csv", 2023, 250), ("then.csv", 2022, 150)):
        hours = pd.date_range(f"{year}-01-01", periods=24 * 30, freq="h", tz="Europe/Amsterdam")
        prices = np.where(hours.hour < 12, 50, dear)
        pd.DataFrame({"time": hours, "day_ahead_eur_per_mwh": prices}).to_csv(tmp_path / name, index=False)
    scenario = trader() | {"tariff": {}, "data": {"day_ahead": str(tmp_path / "now.csv")}}
    rows = search(scenario, {SIZE: (99, 100)}, price_years=[tmp_path / "then.csv"])["sensitivity"].set_index("if")
    assert rows.loc[["As assumed", "Prices of then.csv"], "saving_eur_per_year"].tolist() == approx([7300, 3650])
    assert rows.at["Price 25% higher", "npv_eur"] == approx(spreadsheet(43_750, 7300, 15)["npv_eur"])


def test_each_category_of_the_ledger_has_a_source():
    assert CATEGORIES.keys() - SOURCE_OF.keys() == {FLEX_SHARE, SHARED_ASSET}


def test_a_share_of_an_aggregators_gains_keeps_their_sources():
    blank = dict.fromkeys(("vat", "stored_eur", "at_hourly_prices_eur", "gas_tax_eur"), 0)
    hub = {"balancing": 60, "fcr_capacity": 30, "congestion": 10, "peak_charge": -7, FLEX_SHARE: -80}
    detail = {
        "parties": {"hub": {"by_category_eur": hub}, "mill": {"by_category_eur": {FLEX_SHARE: 80, "unheard_of": 1}}},
        "buildings": {"mill": blank | {"aggregator": "hub", "owners": {}}},
        "wear_eur": {},
    }
    earned = earned_eur(detail, ())
    assert earned.loc["mill", ["balancing", "reserves", "dso", "other"]].tolist() == approx([48, 24, 8, 1])
    assert earned.sum(axis=1).to_dict() == approx({"hub": 13, "mill": 81})


@pytest.mark.parametrize(
    ("vary", "options", "message"),
    [
        ({}, {}, "1 to 3 sizes"),
        ({"caution": (0, 1)}, {}, "use sweep"),
        ({SIZE: (-5, 10)}, {}, "capacity_kwh"),
        ({SIZE: (0, 10)}, {"discount_rate": 5}, "such as 0.05"),
        ({SIZE: (0, 10)}, {"price_years": ["missing.csv"]}, "missing.csv"),
    ],
)
def test_a_bad_question_is_refused_before_anything_is_written(tmp_path, vary, options, message):
    with pytest.raises(ms.InputError, match=message):
        ms.invest(trader(), vary, tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()
