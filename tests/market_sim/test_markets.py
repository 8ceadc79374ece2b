"""Balancing, reserves, limits and congestion in whole runs."""

import numpy as np
import pytest

import market_sim as ms

LOSSLESS = {"type": "battery", "charge_efficiency": 1, "discharge_efficiency": 1, "wear_eur_per_mwh": 0}
STORE = LOSSLESS | {"capacity_kwh": 100, "power_kw": 40}
HOME = [
    {"type": "load", "annual_kwh": 6000},
    {"type": "pv", "peak_kw": 6},
    {"type": "battery", "capacity_kwh": 10, "power_kw": 5},
]
TWO_CABLES = [
    {"from_bus": "station", "to_bus": "near", "r_ohm": 0.02, "x_ohm": 0.01, "rating_kva": 22},
    {"from_bus": "near", "to_bus": "far", "r_ohm": 0.05, "x_ohm": 0.02, "rating_kva": 14},
]
STREET = {
    "start": "2023-01-16",
    "days": 2,
    "grid": {"branches": TWO_CABLES},
    "tariff": {"energy_tax_eur_per_mwh": 20},
    "brps": [{"id": "north", "balancing": "two_way"}, {"id": "south"}],
    "aggregators": [{"id": "a", "brp": "north"}, {"id": "b", "brp": "south"}],
    "buildings": [
        {"id": name, "count": 4, "aggregator": owner, "bus": ["near", "far"], "connection_kw": 17, "assets": HOME}
        for name, owner in (("red", "a"), ("blue", "b"))
    ],
}


def site(data, assets, values=None, count=1):
    scenario = {
        "start": "2023-01-16",
        "days": 1,
        "timezone": "UTC",
        "data": data,
        "forecast": {"prices": "perfect"},
        "market": {"signal": "perfect"},
        "buildings": [{"id": "site", "count": count, "assets": assets}],
    }
    return ms.run(ms.load_scenario(scenario, values))


def flat(times):
    return np.full(len(times), 100.0)


def spike(times):
    return np.where((times.hour == 8) & (times.minute == 0), 1100.0, 100.0)


def cheap_hour(times):
    return np.select([times.hour == 3, times.hour < 8], [10.0, 50.0], 100.0)


IDLE_STORE = [STORE | {"initial_soc": 0.5, "wear_eur_per_mwh": 150}]


def test_a_spike_is_earned_and_shared_by_the_stated_rule(price_files):
    run = site(price_files(flat, spike), IDLE_STORE, {"brps.brp.balancing": "two_way"})
    # 10 kWh at 1,100. The building is paid 100 by its tariff, and 80% of 80% of the other 1,000.
    assert run.parties.net_eur[["tso", "brp", "aggregator", "site"]].tolist() == pytest.approx([-11, 2, 1.6, 7.4])


def test_an_independent_aggregator_leaves_the_supplier_whole(price_files):
    values = {"aggregators.aggregator.independent": True, "aggregators.aggregator.balancing": "two_way"}
    run = site(price_files(flat, spike), IDLE_STORE, values)
    assert run.parties.net_eur[["brp", "aggregator", "site"]].tolist() == pytest.approx([0, 2, 9])
    assert run.parties.supplier_compensation_eur["brp"] == pytest.approx(1)


def test_only_the_chosen_assets_balance(price_files):
    values = {"brps.brp.balancing": "two_way", "brps.brp.balancing_assets": ["pv"]}
    assert site(price_files(flat, spike), IDLE_STORE, values).kpis["balancing_kwh"] == 0


def test_strategies_rank_as_their_names_say():
    base = ms.load_scenario(STREET, {"grid": {}, "buildings.*.bus": None, "market.signal": "perfect", "days": 3})
    runs = {
        way: ms.run(base.with_values({"brps.*.balancing": way})) for way in ("none", "one_way", "two_way", "minimise")
    }
    imbalance = {way: run.kpis["imbalance_kwh"] for way, run in runs.items()}
    cost = {way: run.kpis["cost_eur"] for way, run in runs.items()}
    assert imbalance["minimise"] < imbalance["none"] < imbalance["two_way"]
    assert cost["two_way"] < cost["one_way"] < cost["none"]


def test_peak_shaving_keeps_power_inside_the_range_of_the_programme(price_files):
    assets = [{"type": "load", "annual_kwh": 20000}, *IDLE_STORE]
    free, shaved = (site(price_files(flat), assets, {"brps.brp.balancing": way}) for way in ("none", "peak_shaving"))
    assert free.meters.net_kwh.max() > free.positions.programme_kwh.max()
    assert shaved.meters.net_kwh.max() == pytest.approx(shaved.positions.programme_kwh.max())


@pytest.mark.parametrize("contract", ["shares", "direct"])
def test_a_group_limit_costs_what_it_should(price_files, contract):
    values = {"aggregators.aggregator.limit_kw": 40, "aggregators.aggregator.contract": contract}
    run = site(price_files(cheap_hour), [STORE], values, count=2)
    # 200 kWh are sold at 100. Only 40 can be bought at 10, and the rest costs 50.
    assert run.kpis["cost_eur"] == pytest.approx((40 * 10 + 160 * 50 - 200 * 100) / 1000, abs=0.01)
    assert run.kpis["peak_import_kw"] == pytest.approx(40, abs=1e-3)


def test_a_local_market_clears_at_the_marginal_bid_and_returns_its_rent(price_files):
    values = {
        "aggregators.aggregator.limit_kw": 60,
        "aggregators.aggregator.kind": "local_market",
        "control": "follow_plan",
    }
    run = site(price_files(cheap_hour), [STORE], values, count=2)
    group = run.table("aggregators").assign(day_ahead=run.prices.day_ahead_eur_per_mwh)
    assert group.planned_kw.max() == pytest.approx(80)
    assert group.net_kw.abs().max() == pytest.approx(60)
    # What is not charged in the cheap hour is missed when the plan runs empty, at 100.
    assert group.local_eur_per_mwh[12:16].tolist() == pytest.approx([100] * 4)
    assert (group.local_eur_per_mwh == group.day_ahead)[group.net_kw.abs() < 59.9].all()
    assert run.parties.local_market_eur["aggregator"] > 0
    assert run.parties.net_eur["aggregator"] == pytest.approx(0)


def test_fcr_holds_back_power_and_energy_and_is_paid(price_files):
    run = site(price_files(cheap_hour), [STORE], {"aggregators.aggregator.fcr_kw": 20})
    levels = run.table("assets").level_kwh
    assert run.kpis["peak_import_kw"] == pytest.approx(20)
    assert (levels.min(), levels.max()) == pytest.approx((5, 95))
    assert run.parties.fcr_capacity_eur["aggregator"] == pytest.approx(0.02 * 24 * 12)


def test_more_fcr_than_the_batteries_have_is_refused(price_files):
    with pytest.raises(ms.InputError, match="fcr_kw is 50, but its optimised batteries have 40 kW"):
        site(price_files(flat), [STORE], {"aggregators.aggregator.fcr_kw": 50})


def test_afrr_adjusts_the_programme_so_that_no_energy_is_sold_twice(check_books):
    big = {"type": "battery", "capacity_kwh": 4000, "power_kw": 4000, "initial_soc": 0.5}
    scenario = ms.load_scenario({"days": 2, "buildings": [{"id": "site", "assets": [big]}]})
    run = ms.run(scenario.with_values({"aggregators.aggregator.afrr": True, "aggregators.aggregator.afrr_share": 1}))
    group, prices, kpis = run.table("aggregators"), run.prices, run.kpis
    called_kwh = (group.afrr_down_kw - group.afrr_up_kw) / 4
    paid = (group.afrr_up_kw * prices.up_eur_per_mwh).sum() - (group.afrr_down_kw * prices.down_eur_per_mwh).sum()

    check_books(run)
    assert run.positions.adjustment_kwh.tolist() == pytest.approx(called_kwh.tolist())
    assert run.parties.afrr_energy_eur["aggregator"] == pytest.approx(paid / 4000)
    assert 0 < kpis["afrr_shortfall_kwh"] < kpis["afrr_called_kwh"]
    assert kpis["afrr_shortfall_kwh"] == pytest.approx((called_kwh - run.meters.reserve_kwh).abs().sum())
    assert run.parties.afrr_penalty_eur["tso"] == pytest.approx(kpis["afrr_shortfall_kwh"] * 0.1)


def test_a_bid_below_the_minimum_size_is_not_made():
    small = ms.load_scenario({"days": 1, "buildings": [{"id": "site", "assets": [STORE | {"initial_soc": 0.5}]}]})
    small = small.with_values({"aggregators.aggregator.afrr": True})
    assert ms.run(small).kpis["afrr_called_kwh"] == 0
    assert ms.run(small.with_values({"market.copies": 100})).kpis["afrr_called_kwh"] > 0


def test_the_auction_picks_the_alternative_that_suits_the_real_prices(price_files, check_books):
    """Mornings and evenings take turns at being cheap, so the forecast is nearly flat."""
    data = price_files(lambda times: np.where((times.hour < 12) == (times.day % 2 == 0), 20.0, 120.0))
    values = {"forecast.prices": "past", "start": "2023-01-18", "buildings.site.assets.battery.wear_eur_per_mwh": 60}
    values["control"] = "follow_plan"
    one, several = (site(data, [STORE], values | {"brps.brp.alternatives": count}) for count in (0, 3))
    check_books(several)
    assert one.kpis["day_ahead_net_eur"] == 0
    assert several.kpis["day_ahead_net_eur"] == pytest.approx(100 * (120 - 20) / 1000)
    assert several.kpis["imbalance_kwh"] == pytest.approx(0, abs=1e-6)


def test_the_dso_pays_what_the_relief_costs_plus_the_markup(price_files):
    values = {"grid.transformer_kva": 20, "grid.power_factor": 1, "dso.margin": 0, "timezone": "UTC"}
    data = price_files(
        lambda times: np.select([times.hour == 3, times.hour < 12], [10.0, 50.0 + times.hour * 0.0], 45.0)
    )
    run = site(data, [STORE | {"capacity_kwh": 40, "wear_eur_per_mwh": 30}], values)
    assert run.kpis["overload_kwh"] == pytest.approx(0, abs=1e-3)
    assert run.kpis["flex_ordered_kwh"] >= 20
    assert run.kpis["flex_shortfall_kwh"] == pytest.approx(0, abs=1e-3)
    # Half of 40 kWh can no longer earn 50 - 10 - 30.
    paid_eur = 20 * 10 / 1000 + run.kpis["flex_ordered_kwh"] * 20 / 1000
    assert run.parties.congestion_eur["aggregator"] == pytest.approx(paid_eur, rel=0.01)


@pytest.fixture(scope="module")
def unmanaged():
    return ms.run(ms.load_scenario(STREET, {"dso.congestion": "none"}))


@pytest.mark.parametrize(
    ("instrument", "pays"),
    [("flex_market", True), ("capacity_limit", True), ("curtailment", False)],
)
def test_an_instrument_removes_the_overload_and_is_paid_for(instrument, pays, unmanaged, check_books):
    run = ms.run(ms.load_scenario(STREET, {"dso.congestion": instrument}))
    check_books(run)
    assert unmanaged.kpis["overload_kwh"] > 20
    assert run.kpis["overload_kwh"] < 0.1 * unmanaged.kpis["overload_kwh"]
    assert (run.parties.net_eur["dso"] < run.parties.grid_losses_eur["dso"]) == pays
    assert (run.kpis["curtailed_kwh"] > 0) == (instrument == "curtailment")


def test_reinforcement_and_losses_are_counted(unmanaged):
    branches, feeder = unmanaged.table("branches"), unmanaged.table("feeder")
    loading = branches.groupby("branch").loading.max()
    missing_kva = 22 * (loading["station-near"] - 1) + 14 * (loading["near-far"] - 1)
    assert unmanaged.kpis["reinforcement_eur_per_year"] == pytest.approx(25 * missing_kva)
    head_kw = branches[branches.branch == "station-near"].power_kw.to_numpy()
    assert head_kw == pytest.approx((feeder.net_kw + feeder.loss_kw).to_numpy(), abs=1e-4)
    losses_eur = feeder.loss_kw @ unmanaged.prices.day_ahead_eur_per_mwh / 4000
    assert unmanaged.parties.net_eur["dso"] == pytest.approx(-losses_eur)


def test_a_time_of_use_tariff_moves_imports_out_of_its_hours(price_files):
    values = {"dso.congestion": "time_of_use", "dso.peak_from_hour": 3, "dso.peak_until_hour": 4}
    run = site(price_files(cheap_hour), [STORE, {"type": "load", "profile": "flat", "annual_kwh": 8760 * 50}], values)
    assert run.meters.net_kwh[12:16].sum() == pytest.approx(10)
    assert run.parties.network_tariff_eur["dso"] == pytest.approx(1)


@pytest.mark.parametrize(
    ("start", "kpi"), [("2023-01-16", "undervoltage_bus_ptus"), ("2023-06-15", "overvoltage_bus_ptus")]
)
def test_the_flex_market_holds_the_voltage_in_both_directions(start, kpi):
    weak = [
        {"from_bus": "station", "to_bus": "near", "r_ohm": 0.2},
        {"from_bus": "near", "to_bus": "far", "r_ohm": 0.3},
    ]
    values = {"start": start, "grid.branches": weak, "grid.min_voltage_pu": 0.95, "grid.max_voltage_pu": 1.03}
    free, managed = (
        ms.run(ms.load_scenario(STREET, values | {"dso.congestion": way})) for way in ("none", "flex_market")
    )
    assert free.kpis[kpi] > 20
    assert managed.kpis[kpi] <= 0.1 * free.kpis[kpi]


def test_an_order_that_is_not_delivered_goes_unpaid_and_is_penalised():
    run = ms.run(ms.load_scenario(STREET, {"aggregators.*.limit_assets": [], "dso.intraday": False}))
    assert 0 < run.kpis["flex_shortfall_kwh"] < run.kpis["flex_ordered_kwh"]
    assert run.parties.congestion_penalty_eur["dso"] == pytest.approx(run.kpis["flex_shortfall_kwh"] * 0.2)


@pytest.mark.parametrize("seed", range(8))
def test_energy_and_money_add_up_under_any_mix_of_options(seed, check_books):
    rng = np.random.default_rng(seed)
    choices = {
        "dso.congestion": ["none", "flex_market", "capacity_limit", "time_of_use", "curtailment"],
        "dso.curtail": [False, True],
        "brps.north.balancing": ["none", "peak_shaving", "one_way", "two_way", "minimise"],
        "brps.south.alternatives": [0, 1],
        "aggregators.a.limit_kw": [8, 15],
        "aggregators.a.kind": ["commercial", "local_market"],
        "aggregators.a.sharing": ["contribution", "equal"],
        "aggregators.b.contract": ["shares", "direct"],
        "aggregators.*.afrr": [False, True],
        "aggregators.a.fcr_kw": [0, 4],
        "buildings.blue.control": ["optimised", "rule_based"],
        "market.copies": [0, 500],
        "market.product_minutes": [15, 60],
        "start": ["2023-01-16", "2023-06-15"],
    }
    values = {key: options[rng.integers(len(options))] for key, options in choices.items()}
    run = ms.run(ms.load_scenario(STREET, values | {"seed": seed, "days": 1, "aggregators.*.afrr_min_kw": 1}))
    check_books(run)
    for _, battery in run.table("assets", type="battery").groupby("building"):
        energy = battery.electricity_kwh.to_numpy()[1:]
        assert np.diff(battery.level_kwh) == pytest.approx(np.where(energy > 0, energy * 0.95, energy / 0.95), abs=1e-9)
    for name in ("a", "b"):
        earned = run.parties.loc[name].drop(["role", "net_eur", "flex_share_eur"], errors="ignore").sum()
        assert run.parties.net_eur[name] == pytest.approx(0.2 * earned, abs=1e-9)


def test_curtailed_generation_is_compensated():
    roof = {"id": "roof", "assets": [{"type": "pv", "peak_kw": 100}]}
    scenario = {"start": "2023-06-15", "days": 2, "control": "rule_based", "grid": {"transformer_kva": 20}}
    run = ms.run(scenario | {"dso": {"congestion": "curtailment"}, "buildings": [roof]})
    assert run.kpis["spilled_kwh"] > 50
    assert run.parties.curtailment_eur["roof"] == pytest.approx(run.kpis["spilled_kwh"] * 0.2)


def test_a_capacity_contract_is_also_planned_for_after_midnight(price_files):
    """The car needs 60 kWh by 04:00. Nights are cheap, but only 40 kWh fit under the contract after midnight."""
    car = {"type": "ev", "arrival_hour": 18, "departure_hour": 4, "days": "all", "power_kw": 22}
    car |= {"capacity_kwh": 100, "session_kwh": 54}
    values = {"days": 3, "grid.transformer_kva": 10, "grid.power_factor": 1, "dso.congestion": "capacity_limit"}
    run = site(price_files(lambda times: np.where(times.hour < 4, 10.0, 100.0)), [car], values | {"dso.margin": 0})
    assert run.kpis["import_kwh"] >= 2 * 60 + 20 - 1e-6
    assert run.kpis["ev_shortfall_kwh"] == 0
    assert run.kpis["overload_kwh"] == pytest.approx(0, abs=1e-3)


@pytest.mark.slow
def test_the_flex_market_clears_a_winter_week_of_the_district(check_books):
    free, managed = (ms.run(ms.load_scenario("district", {"dso.congestion": way})) for way in ("none", "flex_market"))
    check_books(managed)
    assert free.kpis["overload_kwh"] > 50
    assert managed.kpis["overload_kwh"] <= 0.1 * free.kpis["overload_kwh"]
    assert managed.kpis["curtailed_kwh"] == 0


def test_no_deviation_raises_a_peak_that_is_charged(price_files):
    data = price_files(flat, lambda times: np.where(times.hour == 8, -1000.0, 100.0))
    assets, values = [{"type": "load", "profile": "flat", "annual_kwh": 8760}, STORE], {"brps.brp.balancing": "two_way"}
    free, charged = (site(data, assets, values | {"tariff.peak_eur_per_kw_month": eur}) for eur in (0, 5))
    assert (free.kpis["peak_import_kw"], charged.kpis["peak_import_kw"]) == pytest.approx((41, 1))


def test_a_battery_holds_the_planned_peak_against_random_demand(price_files):
    assets = [{"type": "load", "annual_kwh": 20000}, STORE | {"initial_soc": 1, "wear_eur_per_mwh": 500}]
    values = ({"control": "follow_plan", "tariff.peak_eur_per_kw_month": eur} for eur in (0, 0.1))
    free, charged = (site(price_files(flat), assets, own).meters for own in values)
    assert free.net_kwh.max() > free.planned_kwh.max()
    assert charged.net_kwh.max() == pytest.approx(charged.planned_kwh.max())
