"""Bills and group agreements in whole runs."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import market_sim as ms
from agents.billing.account import Account, by_category
from agents.billing.shapley import Coalitions
from agents.world.timeline import Timeline

RATES = {"contracted_eur_per_kw_year": 36.5, "peak_eur_per_kw_month": 3.0}
"""Over ten days of June, a contracted kW costs 1 EUR, and so does a kW of peak."""
BY_HOUR_KW = {"a": {9: 60, 10: 30}, "b": {10: 50, 11: 20}, "c": {10: -10, 11: 40}}
"""Alone they peak at 60, 50 and 40 kW. In pairs: ab 80, ac 60, bc 60. Together: 70, at 10:00."""


def cents(amount):
    return pytest.approx(amount, abs=0.005)


@pytest.fixture
def metered(tmp_path):
    def asset(name, by_hour_kw):
        times = pd.date_range("2026-05-25", "2026-06-20", freq="h", tz="Europe/Amsterdam")
        path = tmp_path / f"{name}.csv"
        pd.DataFrame({"time": times, "net_kw": [by_hour_kw.get(hour, 0) for hour in times.hour]}).to_csv(
            path, index=False
        )
        return {"type": "load", "meter": str(path)}

    return asset


@pytest.fixture
def park(metered):
    def scenario(agreement, building=None, group=None, **keys):
        buildings = [{"id": name, "assets": [metered(name, kw)], **(building or {})} for name, kw in BY_HOUR_KW.items()]
        aggregator = {"id": "park", "limit_kw": 70, "agreement": agreement, **(group or {})}
        tariff = {"type": "fixed", "price_eur_per_mwh": 100, "network": RATES}
        base = {"start": "2026-06-01", "days": 10, "control": "rule_based", "tariff": tariff}
        return base | {"buildings": buildings, "aggregators": [aggregator]} | keys

    return scenario


@pytest.mark.parametrize(
    ("split", "shares_eur"),
    [
        ("use", [140 * 90 / 200, 140 * 70 / 200, 140 * 40 / 200]),
        ("peak", [60, 100, -20]),
        # In the orders abc, acb, bac, bca, cab and cba, a adds 60, 60, 30, 10, 20 and 10 kW.
        ("shapley", [2 * 190 / 6, 2 * (20 + 10 + 50 + 50 + 10 + 20) / 6, 2 * (-10 + 0 - 10 + 10 + 40 + 40) / 6]),
    ],
)
def test_a_group_of_three(park, split, shares_eur, check_books):
    run = ms.run(park({"split": split}))
    members, energy_eur = run.members, np.array([90, 70, 30])
    assert members.group_share_eur.tolist() == cents(shares_eur)
    assert members.paid_eur.tolist() == cents(energy_eur + shares_eur)
    assert members.alone_eur.tolist() == cents(energy_eur + np.array([120, 100, 80]))
    assert not members.worse_off.any()
    assert run.parties.net_eur[["dso", "park"]].tolist() == cents([140, 0])
    check_books(run)


def test_a_group_of_three_on_an_operators_sheet(park):
    tariff = {"type": "fixed", "price_eur_per_mwh": 100, "network": "stedin_2026", "dutch_year": 2026, "vat": 0.21}
    scenario = park({"split": "use"}, {"connection_kw": 100}, tariff=tariff)
    scenario["buildings"][0]["connection_kw"] = 160
    run, year = ms.run(scenario), 10 / 365
    group_eur = 70 * 24.2737 * year + 70 * 3.0966 / 3
    own_eur = (441 + 171.84 - 519.80) * year + 10_000 * year * (0.09161 - 0.06671)
    expected_eur = [
        (own_eur + 900 * (0.1 + 0.0198 + 0.06671) + group_eur * 0.45) * 1.21,
        (own_eur + 700 * (0.1 + 0.0198 + 0.06671) + group_eur * 0.35 + 50 * 1.908 / 3) * 1.21,
        (own_eur + 400 * (0.1 + 0.0198 + 0.06671) + group_eur * 0.20 + 40 * 1.908 / 3) * 1.21 - 10,
    ]
    assert run.members.paid_eur.tolist() == cents(expected_eur)
    assert run.bills.groupby("building").amount_eur.sum().tolist() == cents(expected_eur)


def test_unused_capacity_goes_by_own_peak_and_can_leave_a_member_worse_off(park):
    members = ms.run(park({}, group={"limit_kw": 100})).members
    assert members.group_share_eur.tolist() == cents([60 + 12, 100 + 10, -20 + 8])
    assert members.worse_off.tolist() == [False, True, False]


def test_owners_take_the_result_of_a_shared_asset_and_the_gain(park, metered):
    scenario = park({"split": "ownership"}, group={"limit_kw": 60})
    scenario["buildings"] += [{"id": "roof", "assets": [metered("roof", {10: -20})], "owners": {"a": 0.75, "b": 0.25}}]
    run = ms.run(scenario)
    # The roof earns 20 EUR, and the group pays 120 where its members alone would pay 300.
    assert run.members.gain_eur.to_dict() == cents({"a": 150, "b": 50, "c": 0})
    assert run.parties.net_eur["roof"] == cents(0)


def test_a_group_is_paid_for_a_limitation(park, tmp_path):
    limitation = {"import_kw": 30, "from_hour": 17, "until_hour": 20, "called_on": ["2026-06-03", "2026-06-04"]}
    run = ms.run(
        park({}, group={"limits": [limitation | {"eur_per_kw_year": 73, "eur_per_mwh": 200}]}), tmp_path / "run"
    )
    assert run.parties.capacity_limitation_eur["park"] == cents(40 * 2 + 40 * 6 * 0.2)
    assert run.members.group_share_eur.sum() == cents(140 - 128)
    assert "It earns 128 EUR for capacity limitation" in (run.folder / "report.html").read_text(encoding="utf-8")


def test_sampled_shapley_values_add_up_and_state_their_error():
    """With one peak for all, the values are known: each step in size is shared by those who need it (Littlechild and
    Owen 1973)."""
    sizes_kw = np.arange(1.0, 41) ** 1.5
    exact_kw = np.cumsum(np.diff(sizes_kw, prepend=0) / np.arange(40, 0, -1))
    coalitions = Coalitions(40, 2000, seed=1)
    values_kw, errors_kw = coalitions.shapley(coalitions.peaks_kw(np.diag(sizes_kw), np.ones(40))[1])
    assert coalitions.is_sampled and values_kw.sum() == pytest.approx(sizes_kw.max())
    assert 0.5 < np.sqrt(np.mean(((values_kw - exact_kw) / errors_kw) ** 2)) < 1.5


def test_a_large_group_is_sampled(park):
    homes = [{"id": "shop", "count": 14, "assets": [{"type": "load", "annual_kwh": 20_000}]}]
    run = ms.run(park({"split": "shapley"}, buildings=homes, days=2))
    assert run.members.group_share_eur.sum() == cents(run.parties.net_eur["dso"])
    assert run.members.standard_error_eur.between(1e-6, 0.1).all()


def test_a_short_run_says_that_it_cannot_net_fairly(metered):
    home = {"id": "home", "assets": [metered("home", {12: -2, 19: 3})]}
    tariff = {"type": "fixed", "price_eur_per_mwh": 100, "dutch_year": 2026, "vat": 0.21}
    with pytest.warns(UserWarning, match="too short to net fairly"):
        run = ms.run({"start": "2026-06-01", "days": 5, "tariff": tariff, "buildings": [home]})
    reduction_eur = 519.80 * 5 / 365
    paid_eur = run.parties.loc["home", ["energy_tax_eur", "tax_reduction_eur", "vat_eur"]].tolist()
    assert paid_eur == cents([-5 * 0.09161, reduction_eur, -0.21 * (5 * 0.19161 - reduction_eur)])
    assert "too short to net fairly" in run.summary["warnings"][0]


def test_a_big_meter_on_a_connection_of_no_stated_size_is_pointed_out(park):
    with pytest.warns(UserWarning, match="proposed"):
        run = ms.run(park(None, tariff={"dutch_year": 2027}, days=1))
    assert '"a": billed as a small connection' in run.summary["warnings"][-1]


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"aggregators.park.limit_kw": None}, "needs limit_kw"),
        ({"tariff.network": {}}, "has no charges to share"),
        ({"tariff.connection": "small"}, "is for large connections"),
        ({"aggregators.park.agreement.split": "ownership"}, "none of its buildings has owners"),
        ({"buildings.c.owners": {"a": 0.5}}, "add up to 0.5"),
        ({"buildings.c.owners": {"d": 1}}, 'there is no building "d"'),
        ({"buildings.c.owners": {"c": 1}}, "has owners itself"),
    ],
)
def test_a_group_that_makes_no_sense_is_refused(park, values, cause):
    with pytest.raises(ms.InputError, match=cause):
        ms.load_scenario(park({}), values)


def test_the_meters_of_a_run_of_the_first_release_get_the_bills_that_it_gave():
    old = ms.open_run(Path(__file__).parents[2] / "released" / "format_1" / "run")
    net_kw = old.meters.pivot(index="time", columns="building", values="net_kwh").to_numpy() * 4
    day_ahead, timeline = old.prices.day_ahead_eur_per_mwh.to_numpy(), Timeline(old.scenario.start, old.scenario.days)
    account = Account(old.scenario.sites()[0].terms.rules, timeline, 2)
    lines = account.through_the_run(net_kw, 0 * net_kw, day_ahead, 0 * day_ahead).lines()
    billed_eur = {category: eur for category, eur in by_category(lines).items() if eur.any()}
    assert billed_eur.keys() == {"supply", "feed_in", "energy_tax"}
    for category, eur in billed_eur.items():
        assert -eur == pytest.approx(old.parties.loc[["home-1", "home-2"], f"{category}_eur"].to_numpy(), abs=1e-9)


@pytest.fixture
def park_with_battery(park):
    """Its members peak at 70 kW for an hour, of which the battery can take 20. Its contract has room to spare."""
    battery = {"type": "battery", "capacity_kwh": 100, "power_kw": 20, "initial_soc": 1}
    scenario = park({"split": "shapley"}, group={"limit_kw": 150}, control="optimised")
    scenario["buildings"] += [{"id": "store", "assets": [battery], "owners": {"a": 1}}]
    return scenario


def test_a_shared_battery_holds_down_the_peak_of_its_group(park_with_battery, check_books):
    run = ms.run(ms.load_scenario(park_with_battery, {"days": 4, "forecast.demand": "perfect"}))
    assert run.kpis["peak_import_kw"] == pytest.approx(50, abs=0.01)
    assert run.summary["bills"]["groups"]["park"]["charges_eur"]["peak_charge"] == cents(50 * 3 * 4 / 30)
    check_books(run)


@pytest.mark.filterwarnings("ignore:.*net fairly")
def test_a_resumed_run_ends_with_the_same_bills(park_with_battery, tmp_path):
    def stop(done, _):
        if done == 8:
            raise KeyboardInterrupt

    assets = [{"type": "load", "annual_kwh": 3000}, {"type": "pv", "peak_kw": 2}]
    home = {"id": "home", "aggregator": "street", "tariff": {"dutch_year": 2026, "vat": 0.21}, "assets": assets}
    scenario = park_with_battery | {"days": 9, "aggregators": [*park_with_battery["aggregators"], {"id": "street"}]}
    scenario["buildings"] = [home, *(own | {"aggregator": "park"} for own in scenario["buildings"])]
    with pytest.raises(KeyboardInterrupt):
        ms.run(scenario, tmp_path / "run", progress=stop)
    resumed, whole = ms.run(scenario, tmp_path / "run", resume=True), ms.run(scenario)
    pd.testing.assert_frame_equal(resumed.bills, whole.bills)
    pd.testing.assert_frame_equal(resumed.members, whole.members)


def test_a_planning_tool_bills_fixed_demand_as_a_run_does(park):
    tariff = {"type": "fixed", "price_eur_per_mwh": 100, "network": "stedin_2026", "dutch_year": 2026, "vat": 0.21}
    scenario = park({}, {"connection_kw": 100}, tariff=tariff, days=3)
    planned_eur = ms.pareto(scenario, points=2)["front"].bill_eur.iloc[0]
    assert planned_eur == cents(-ms.run(scenario).kpis["building_net_eur"])


def test_a_planning_tool_points_out_a_big_meter_too(park):
    with pytest.warns(UserWarning):
        study = ms.pareto(park(None, tariff={"dutch_year": 2026}, days=1), points=2)
    assert any('"a": billed as a small connection' in note for note in study.summary["notes"])


def test_alone_no_one_pays_a_local_price(park):
    run = ms.run(park({}, group={"kind": "local_market", "limit_kw": 65}))
    assert run.parties.local_market_eur["b"] < -100
    assert run.members.alone_eur.tolist() == cents([90 + 120, 70 + 100, 30 + 80])
