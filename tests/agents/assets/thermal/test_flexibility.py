import numpy as np
import pytest
from pytest import approx

from agents.assets.base import ASSET_TYPES
from agents.assets.thermal.base import THERMAL
from agents.flex.limits import DOWN, UP
from agents.lp import Solver, SolverSettings, solve_plain
from market_sim import InputError, load_scenario

ROOM = {"type": "room", "loss_kw_per_k": 0.2, "capacity_kwh_per_k": 4.0}
DEMAND = {"type": "heat_demand", "annual_kwh": 3 * 8760, "weather_share": 0}
PUMP = {"type": "heat_pump", "heat_kw": 8, "cop": 4}


def first_offer(one, *assets, **conditions):
    """Per device: kW up, kW down, price up, price down."""
    offers = []

    def look(step, pool):
        offers.append([pool.room_kw[UP], pool.room_kw[DOWN], pool.price_eur_per_mwh[UP], pool.price_eur_per_mwh[DOWN]])

    one(*assets, steer=look, **conditions)
    return np.array(offers[0]).T


def test_there_is_no_offer_without_slack(one):
    assert first_offer(one, DEMAND, PUMP)[0, :2] == approx([0, 0])


def test_a_room_at_its_lower_limit_can_only_take_more(one):
    # Heat is worth 100 / 4 EUR/MWh, less a tenth. The coil gets one unit of it for a unit of power, the pump four.
    coil, pump = first_offer(one, ROOM, PUMP, {"type": "electric_boiler", "heat_kw": 2})
    assert pump[[0, 1, 3]] == approx([0, (8 - 4) / 4, 22.5 * 4 - 5])
    assert coil[[0, 1, 3]] == approx([0, 2, 22.5 - 5])


def test_tax_is_only_won_back_on_the_electricity_that_a_move_saves_later(one):
    # The coil pays 100 of tax now. Nine tenths of its heat spare the pump a quarter as much, at 100 plus tax.
    coil, pump = first_offer(one, ROOM, PUMP, {"type": "electric_boiler", "heat_kw": 2}, tax=100)
    assert [coil[3], pump[3]] == approx([0.9 / 4 * 200 - 100 - 5, 0.9 * 200 - 100 - 5])
    hybrid = first_offer(one, DEMAND, PUMP, {"type": "gas_boiler", "heat_kw": 9, "efficiency": 0.8}, gas=60, tax=100)
    assert hybrid[0, 2] == approx(60 / 0.8 * 4 - 100 + 5)


def test_power_that_is_worth_nothing_is_exported_in_the_plan_as_in_real_time(one):
    pv = one({"type": "pv", "peak_kw": 5}, price=0, ghi=lambda h: 100 * ((h >= 11) & (h < 14)))("pv")
    assert pv.electricity_kw.min() < -0.1
    assert pv.planned_kw.to_numpy() == approx(pv.electricity_kw.to_numpy())


def test_sources_share_the_room_in_a_store(one):
    # 1.5 kWh is 6 kW for a quarter. The pump has 5 kW to spare, which leaves 1 kW for the coil.
    store = {"type": "thermal_store", "capacity_kwh": 1.5, "loss_per_h": 0}
    coil, pump = first_offer(
        one, DEMAND, store, PUMP, {"type": "electric_boiler", "heat_kw": 9}, price=lambda h: 100 - h
    )
    assert [pump[1], coil[1]] == approx([5 / 4, 1])


def test_a_hybrid_offers_to_switch_to_gas_at_the_price_of_gas(one):
    assets = DEMAND, PUMP, {"type": "gas_boiler", "heat_kw": 9, "efficiency": 0.8}
    assert first_offer(one, *assets, gas=60)[0, [0, 2]] == approx([3 / 4, 60 / 0.8 * 4 + 5])
    of = one(*assets, gas=60, steer=lambda step, pool: pool.apply(-pool.room_kw[UP]))
    assert of("gas_boiler").heat_kw.to_numpy() == approx(-3)


def test_a_chp_offers_more_power_in_place_of_the_boiler(one):
    # A MWh of power takes 1 / 0.3 of gas, and its 2 MWh of heat save 2 of gas.
    chp = {"type": "chp", "power_kw": 5, "power_efficiency": 0.3, "heat_efficiency": 0.6}
    offer = first_offer(one, DEMAND, chp, {"type": "gas_boiler", "heat_kw": 9, "efficiency": 1}, gas=90, price=50)
    assert offer[0, :3] == approx([1.5, 0, 90 / 0.3 - 180 + 5])


def random_asset(name, random):
    def size(most):
        return float(random.choice([0, 1, 1, 1, 1, 1, 1, 1]) * random.uniform(0.05, 1) * most)

    def pick(*options):
        return options[random.integers(len(options))]

    serves = {"serves": pick(["heat"], ["hot_water"], ["heat", "hot_water"], ["heat", "hot_water"])}
    zone = {"occupancy": pick("always", "home", "office"), "windows": [{"area_m2": size(15)}], "gains_kw": size(3)}
    pump = {"min_load": pick(0, 0.3), "min_run_minutes": pick(0, 45), "one_at_a_time": pick(True, False)}
    keys = {
        "room": ROOM | zone | {"plan_minutes": pick(15, 60), "scale": 0.2 + size(2)},
        "house": zone,
        "heat_pump": {"heat_kw": size(12), "cooling_kw": pick(0, size(9)), **pump, **serves},
        "gas_boiler": {"heat_kw": size(20), **serves},
        "chp": {"power_kw": size(5), "free_split": pick(True, False), "feeds_heat_pumps": pick(True, False), **serves},
        "tank": {"hot_water_litres": 20 + size(300), "heat_litres": pick(0, size(300))},
        "thermal_store": {"carrier": pick(*THERMAL), "power_kw": size(9), "charge_efficiency": pick(1, 0.9)},
        "hot_water": {"litres_per_day": size(400)},
        "hvac": {"max_air_m3_per_h": 200 + size(3000)},
        **{kind: {"annual_kwh": size(9000)} for kind in ("load", "heat_demand", "cooling_demand")},
        "refrigeration": {"power_kw": 0.3, "loss_kw_per_k": 0.002},
    }.get(name, {})
    required = [key for key, field in ASSET_TYPES[name].model_fields.items() if field.is_required()]
    return {"type": name, **{key: 0.5 + size(8) for key in required}, **keys}


def random_buildings(seed, count):
    """Mixes of every asset type in the package, less those that the checks refuse."""
    random, found = np.random.default_rng(seed), []
    names = sorted(name for name, kind in ASSET_TYPES.items() if kind.__module__.startswith("agents."))
    while len(found) < count:
        assets = [random_asset(str(name), random) for name in random.choice(names, random.integers(4, 15))]
        try:
            load_scenario({"tariff": {"gas_eur_per_mwh": 1}, "buildings": [{"id": "b", "assets": assets}]})
        except InputError:
            continue
        found += [assets] * any("serves" in asset or "cooling_kw" in asset for asset in assets)
    return found


def changeable(seed):
    return {
        "outside_c": lambda h: 3 + 17 * (seed % 2) + 9 * np.sin((h - 9) / 3.82),
        "ghi": lambda h: 200 * ((h >= 10) & (h < 15)),
        "price": lambda h: 80 + 400 * np.sin(h),
        "error_k": 4,
        "days": 2,
    }


@pytest.mark.parametrize(("seed", "control"), [(0, "optimised"), (1, "optimised"), (2, "rule_based")])
def test_every_carrier_balances_and_every_offer_is_delivered_in_random_mixes(bench, seed, control):
    trial, random = bench(*random_buildings(seed, 9), control=control, **changeable(seed)), np.random.default_rng(seed)
    physics, promised = trial.physics, []
    offering = [group for group in physics.devices.groups if group in physics.thermal.sources.groups]

    def move_at_random(step, pool):
        part = np.clip(random.uniform(-1.5, 1.5, len(pool.building)), -1, 1)
        pool.apply(part * np.where(part > 0, pool.room_kw[DOWN], pool.room_kw[UP]))
        places = dict(zip(physics.devices.groups, physics.devices._rows, strict=True))
        promised.append(np.concatenate([g.flow_kw["electricity"] + pool.change_kw[places[g]] for g in offering]))

    table = trial.run(move_at_random)
    flows_kw = table[[f"{carrier}_kw" for carrier in THERMAL]].fillna(0)
    assert np.abs(flows_kw.groupby(["building", "ptu"]).sum().to_numpy()).max() < 1e-9
    assert (flows_kw.abs().sum() > 10).all()
    assert ((flows_kw.heat_kw.abs() < 1e-6) | (flows_kw.cooling_kw.abs() < 1e-6)).all()
    units = [(building, a.id) for g in offering for building, a in zip(g.building, g.assets, strict=True)]
    assert np.column_stack([table.loc[unit].electricity_kw for unit in units]) == approx(np.array(promised), abs=1e-6)
    for building, site in enumerate(trial.sites):
        for asset in site.assets:
            assert_within_limits(asset, table.loc[(building, asset.id)])


def assert_within_limits(asset, own):
    if hasattr(asset, "rated_kw") and callable(asset.rated_kw):
        assert (
            sum(-own[f"{name}_kw"] / max(kw, 1e-9) for name, kw in asset.rated_kw().items()).between(0, 1 + 1e-6).all()
        )
    if asset.type == "thermal_store":
        assert own.level_kwh.between(-1e-9, asset.capacity_kwh + 1e-9).all()
        assert own[f"{asset.carrier}_kw"].abs().max() <= asset.power_kw + 1e-9
    if asset.type == "tank":
        assert own.hot_water_layer_c.max() <= 75 + 1e-6 and not own.heat_layer_c.max() > 45 + 1e-6


@pytest.mark.parametrize("direction", [UP, DOWN])
def test_taking_every_offer_all_day_costs_no_comfort(one, direction):
    sources = PUMP, PUMP | {"heat_kw": 3}, {"type": "electric_boiler", "heat_kw": 3}, {"type": "chp", "power_kw": 1}
    takers = ROOM | {"occupancy": "home"}, DEMAND, {"type": "thermal_store", "capacity_kwh": 5}
    of = one(
        *sources,
        *takers,
        price=lambda h: 100 + 90 * np.sin(h),
        steer=lambda _, d: d.apply(direction * d.room_kw[direction]),
    )
    assert (direction * (of("heat_pump").electricity_kw - of("heat_pump").planned_kw)).max() > 0.5
    assert of("room").comfort_violation_kh.sum() + of("heat_demand").unmet_thermal_kwh.sum() == 0


def test_negative_prices_buy_no_heat_that_will_not_be_needed(one):
    room = one(ROOM | {"gains_kw": 1}, PUMP | {"cooling_kw": 8}, outside_c=25, price=-500)("room")
    assert room.heat_kw.sum() == 0 and room.cooling_kw.sum() > 0
    assert room.comfort_violation_kh.sum() == approx(0, abs=1e-6)


def test_the_compiled_problem_equals_plain_pulp(bench):
    assets = [
        *({"type": "house"}, ROOM, {"type": "hot_water", "litres_per_day": 200}, {"type": "hvac"}),
        *(DEMAND | {"type": "cooling_demand"}, {"type": "air_conditioner", "cooling_kw": 9}),
        *({"type": "tank", "hot_water_litres": 200, "heat_litres": 200}, {"type": "thermal_store", "capacity_kwh": 9}),
        *({"type": "heat_pump", "heat_kw": 6}, {"type": "gas_boiler", "heat_kw": 9}, {"type": "chp", "power_kw": 2}),
        *({"type": "solar_collector", "area_m2": 4}, {"type": "battery", "capacity_kwh": 5, "power_kw": 3}),
    ]
    trial = bench(assets, **changeable(0) | {"price": lambda h: 250 + 200 * np.sin(h)})
    site, numbers = trial.sites[0], trial.numbers(0)[0]
    compiled, plain = Solver("b").solve(site.problem(), numbers), solve_plain(site.state, numbers)
    assert compiled.objective == approx(plain.objective, rel=1e-7)
    assert compiled["gas_kw"].sum() == approx(plain["gas_kw"].sum(), rel=1e-4)
    assert compiled["gas_kw"].sum() > 0


def test_an_exact_solve_keeps_the_air_flow_to_whole_steps(bench):
    trial = bench([ROOM | {"plan_minutes": 60}, PUMP, {"type": "hvac", "max_air_m3_per_h": 1700}])
    problem, numbers = trial.sites[0].problem(), trial.numbers(0)[0]
    steps = Solver("b", SolverSettings(exact=True, gap=0.05)).solve(problem, numbers)["asset.hvac.air_steps"]
    assert steps == approx(steps.round(), abs=1e-5) and steps.mean() >= 4 / (170 * 28 * 1.206 / 3600) - 1e-6


def test_copies_of_other_sizes_share_one_problem():
    scenario = load_scenario("schoonschip").with_values({"buildings.boat.spread": 0.3})
    assert len({site.structure() for site in scenario.sites()}) == 1
