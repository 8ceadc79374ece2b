from datetime import date

import numpy as np
import pandas as pd
import pytest

import market_sim
from agents.assets.base import Environment, Placed
from agents.assets.ev import fleet as ev_module
from agents.assets.ev.asset import Ev
from agents.assets.ev.fleet import Evs
from agents.assets.ev.steering import Steering
from agents.world.timeline import PTU_H, Timeline

COMMUTER = {"type": "ev", "power_kw": 10, "session_kwh": 18, "arrival_hour": 8, "departure_hour": 17}
BALANCING = [{"id": "brp", "balancing": "two_way"}]


def by_hour(table, column="electricity_kwh"):
    sums = table[column].groupby(table.index.hour).sum()
    return sums[sums.abs() > 1e-6].to_dict()


def test_it_charges_in_the_cheapest_hours_of_its_stay(simulate):
    # 18 kWh at 90% is 20 kWh: two hours at 10 kW. The cheapest hour of all is before it arrives.
    kpis, table = simulate(COMMUTER, prices={3: 1, 11: 40, 14: 20})
    assert by_hour(table) == pytest.approx({11: 10, 14: 10})
    assert kpis["cost_eur"] == pytest.approx(0.4 + 0.2)
    assert kpis["ev_shortfall_kwh"] == 0


def test_its_rule_is_to_charge_on_arrival_and_its_plan_says_so(simulate):
    _, table = simulate({**COMMUTER, "v2g": True}, prices={11: 40, 14: 900}, control="rule_based")
    assert by_hour(table) == pytest.approx({8: 10, 9: 10})
    assert by_hour(table, "planned_electricity_kwh") == pytest.approx({8: 10, 9: 10})


def test_v2g_sells_in_a_dear_hour_and_buys_the_losses_back(simulate):
    # Selling 10 kWh draws 10 / 0.9, and putting that back takes 10 / 0.81.
    kpis, table = simulate({**COMMUTER, "v2g": True, "cars": 3}, prices={12: 400})
    assert by_hour(table)[12] == pytest.approx(-30)
    assert kpis["ev_charged_kwh"] == pytest.approx(3 * (20 + 10 / 0.81))
    assert kpis["wear_eur"] == pytest.approx(30 * 0.04)


def test_wear_keeps_it_from_a_trade_that_only_covers_the_losses(simulate):
    # It breaks even at 100 / 0.81 + 40 = 163.5.
    fed = [simulate({**COMMUTER, "v2g": True}, prices={12: price})[0]["ev_fed_kwh"] for price in (163, 164)]
    assert fed == pytest.approx([0, 10])


def test_it_feeds_back_no_deeper_than_min_soc(simulate):
    # It arrives with 0.9 * 60 - 18 = 36 kWh, of which 30 must stay.
    kpis, _ = simulate({**COMMUTER, "v2g": True, "min_soc": 0.5}, prices={8: 900})
    assert kpis["ev_fed_kwh"] == pytest.approx(6 * 0.9)


@pytest.mark.parametrize("control", ["optimised", "rule_based"])
def test_an_unreachable_target_gives_best_effort(simulate, control):
    kpis, table = simulate({**COMMUTER, "power_kw": 2, "departure_hour": 12}, control=control)
    assert by_hour(table) == by_hour(table, "planned_electricity_kwh") == pytest.approx({8: 2, 9: 2, 10: 2, 11: 2})
    assert kpis["ev_shortfall_kwh"] == pytest.approx(18 - 8 * 0.9)


def test_a_small_connection_holds_and_the_car_falls_short(simulate):
    kpis, _ = simulate(COMMUTER, building={"connection_kw": 2})
    assert kpis["over_connection_kwh"] == 0
    assert kpis["ev_shortfall_kwh"] == pytest.approx(18 - 9 * 2 * 0.9)


@pytest.mark.parametrize(("start", "ptus"), [("2023-01-16", 288), ("2023-03-25", 284), ("2023-10-28", 292)])
def test_a_night_crosses_midnight_plans_and_clock_changes(simulate, start, ptus):
    night = {**COMMUTER, "arrival_hour": 18, "departure_hour": 7}
    kpis, table = simulate(night, prices={23: 30, 5: 20}, start=start, days=3)
    assert len(table) == ptus
    # The night that the run inherits was charged before midnight.
    assert by_hour(table) == pytest.approx({5: 20, 23: 30})
    assert table["electricity_kwh"].to_numpy() == pytest.approx(table["planned_electricity_kwh"].to_numpy(), abs=1e-6)
    assert kpis["ev_shortfall_kwh"] == 0


def test_cars_at_work_stay_away_on_days_off(simulate):
    _, table = simulate({**COMMUTER, "place": "work"}, start="2023-04-28", days=4)
    assert set(table.index[table["plugged_cars"] > 0].day_name()) == {"Friday", "Monday"}


def test_it_does_not_burn_energy_at_negative_prices(simulate):
    # With 2 hours and nothing owed, it can only take energy by feeding some back in other PTUs.
    car = {**COMMUTER, "v2g": True, "session_kwh": 0, "departure_hour": 10, "wear_eur_per_mwh": 0}
    _, table = simulate(car, prices=dict.fromkeys(range(24), -500))
    for column in ("electricity_kwh", "planned_electricity_kwh"):
        assert 0.9 * table[column].clip(lower=0).sum() == pytest.approx(-table[column].clip(upper=0).sum() / 0.9)


def test_known_random_sessions_are_followed_exactly(simulate):
    car = {"type": "ev", "v2g": True, "chance": 0.9}
    kpis, table = simulate(car, prices={2: 20, 3: 30, 19: 300}, days=5, forecast={"demand": "perfect"})
    assert kpis["ev_fed_kwh"] > 10
    assert table["electricity_kwh"].to_numpy() == pytest.approx(table["planned_electricity_kwh"].to_numpy(), abs=1e-5)


@pytest.mark.parametrize(("control", "off_plan"), [("follow_plan", 0.3), ("optimised", 0.7)])
def test_unknown_cars_are_charged_cheaply_and_near_the_plan(simulate, control, off_plan):
    fleet, prices = {"type": "ev", "cars": 1000}, {hour: 40 + 10 * abs(hour - 3.2) for hour in range(24)}

    def mean_price(table):
        return np.average(table.index.hour.map(prices), weights=table["electricity_kwh"])

    kpis, expected = simulate(fleet, prices=prices, days=3, control=control)
    _, known = simulate(fleet, prices=prices, days=3, control=control, forecast={"demand": "perfect"})
    _, by_rule = simulate(fleet, prices=prices, days=3, control="rule_based")
    assert kpis["ev_shortfall_kwh"] == 0
    assert mean_price(expected) < 1.03 * mean_price(known) < 0.6 * mean_price(by_rule)
    for table in (expected, by_rule):
        assert table["planned_electricity_kwh"].sum() == pytest.approx(table["electricity_kwh"].sum(), rel=0.05)
    for table in (expected, known):
        missed_kwh = (table["planned_electricity_kwh"] - table["electricity_kwh"]).abs().sum()
        assert missed_kwh < off_plan * table["electricity_kwh"].sum()


@pytest.mark.parametrize(("demand", "peeks"), [("past", False), ("perfect", True)])
def test_a_plan_sees_tomorrows_sessions_only_if_granted(simulate, monkeypatch, demand, peeks):
    options = {"days": 2, "forecast": {"demand": demand}, "prices": {3: 20}}
    _, before = simulate({"type": "ev", "cars": 20}, **options)
    real, second_day = ev_module.stream, date(2023, 1, 17).toordinal()
    monkeypatch.setattr(ev_module, "stream", lambda seed, name, day: real(seed + (day >= second_day), name, day))
    _, after = simulate({"type": "ev", "cars": 20}, **options)
    assert not before["electricity_kwh"].equals(after["electricity_kwh"])
    assert before["planned_electricity_kwh"].equals(after["planned_electricity_kwh"]) != peeks
    assert peeks or before[:96].equals(after[:96])


@pytest.mark.parametrize("seed", range(3))
def test_every_car_keeps_its_energy_and_limits_under_any_moves(scenario, seed):
    random = np.random.default_rng(seed)
    fleet = {"type": "ev", "cars": 12, "v2g": True, "place": ["home", "work"][seed % 2], "chance": 0.9, "min_soc": 0.3}
    prices = dict(enumerate(random.uniform(-200, 300, 24).round().tolist()))
    setup = scenario(fleet, prices=prices, days=3, seed=seed, brps=BALANCING, building={"connection_kw": 25})
    model = market_sim.MarketModel(setup)
    (group,) = model.population.physics.groups
    stored_kwh = shortfall_kwh = 0.0
    inherited_kwh = group.car_owed_kwh.sum()
    while model.running:
        model.step()
        stored_kwh += 0.9 * group.ev_charged_kwh[0] - group.ev_fed_kwh[0] / 0.9
        shortfall_kwh += group.ev_shortfall_kwh[0]
        assert group.flow_kw["electricity"] * PTU_H == pytest.approx(group.ev_charged_kwh - group.ev_fed_kwh)
        assert abs(group.flow_kw["electricity"][0]) <= 11 * group.plugged_cars[0] + 1e-9
        assert ((group.car_owed_kwh > -6 - 1e-9) & (group.car_owed_kwh < 36 + 1e-9)).all()
    driven_kwh = sum(group.cars.arriving_on(day).owed_kwh.sum() for day in range(3))
    assert stored_kwh + shortfall_kwh + group.car_owed_kwh.sum() == pytest.approx(inherited_kwh + driven_kwh)


@pytest.mark.parametrize("control", ["follow_plan", "optimised"])
def test_a_deviation_is_priced_at_the_hour_in_which_it_is_made_up(scenario, control):
    model = market_sim.MarketModel(scenario({**COMMUTER, "session_kwh": 9}, prices={9: 20, 13: 60}, control=control))
    (group,) = model.population.physics.groups

    def offer_at(hour):
        while model.ptu < model.timeline.run.start + hour * 4:
            model.step()
        model.population.physics.propose(hour * 4, needs_flex=False)
        flex = group.flexibility(hour * 4)
        return [float(value[0]) for value in (flex.up_kw, flex.down_kw, flex.up_eur_per_mwh, flex.down_eur_per_mwh)]

    assert offer_at(8) == pytest.approx([0, 10, 0, 20], abs=2)
    assert offer_at(9)[:3] == pytest.approx([10, 0, 60], abs=2)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"arrival_hour": 8}, "give both arrival_hour and departure_hour"),
        ({"min_soc": 0.95}, "above target_soc"),
        ({**COMMUTER, "session_kwh": 70}, "holds 54 kWh"),
        ({**COMMUTER, "chance": 0.5}, "always comes"),
    ],
)
def test_contradictions_are_refused(scenario, keys, message):
    with pytest.raises(market_sim.InputError, match=message):
        market_sim.load_scenario(scenario({"type": "ev", **keys}))


@pytest.mark.parametrize(("place", "column"), [("home", "private"), ("work", "workplace")])
def test_random_sessions_resemble_those_that_elaadnl_published(shared, place, column):
    timeline = Timeline(date(2023, 1, 16), 28)
    fleet = Ev(id="ev", cars=2000, place=place, capacity_kwh=125)
    cars = Evs([Placed(fleet, 0, "site", False)], Environment(timeline, 1, None)).cars
    sessions = cars.arriving(timeline.run.start, timeline.run.stop)

    def published(name):
        return pd.read_csv(shared / "data/load/elaadnl" / f"distribution-of-{name}.csv", index_col=0)[column]

    distances = {}
    for name, working in [("arrival", True), ("arrival-weekend", False)][: 2 if place == "home" else 1]:
        quarters = timeline.quarter[sessions.arrives[timeline.working_day[sessions.arrives] == working]]
        ours, theirs = np.bincount(quarters, minlength=96).cumsum(), published(name).cumsum().to_numpy()
        distances[name] = np.abs(ours / ours[-1] - theirs / theirs[-1]).max()
    for name, ours in [
        ("connection-time", (sessions.leaves - sessions.arrives) / 4),
        ("energy-demand", sessions.owed_kwh / 0.9),
    ]:
        exceeded = published(name)
        distances[name] = max(abs((ours > value).mean() - share / 100) for share, value in exceeded.items())
    assert max(distances.values()) < 0.1, distances


@pytest.mark.parametrize(("control", "spared_kwh"), [("follow_plan", 1e-6), ("optimised", 0.02)])
def test_a_car_that_came_by_chance_feeds_the_house_and_not_the_grid(simulate, control, spared_kwh):
    # Covering the load at 300 + 200 of tax pays. Exporting at 300 what costs (100 + 200) / 0.81 to put back does not.
    car, load = {"type": "ev", "v2g": True, "session_kwh": 5}, {"type": "load", "annual_kwh": 8760, "profile": "flat"}
    prices = dict.fromkeys(range(18, 23), 300)
    kpis, table = simulate(car, load, prices=prices, days=6, control=control, tariff={"energy_tax_eur_per_mwh": 200})
    assert kpis["ev_fed_kwh"] > 1
    assert table.electricity_kwh.min() > -spared_kwh


def test_a_car_feeds_only_what_the_plan_puts_back_before_it_leaves(scenario):
    (group,) = market_sim.MarketModel(scenario({"type": "ev", "v2g": True})).population.physics.groups
    power_kw = np.array([[-11.0, 0, 0, 11, 11, 0]])
    plan = {"electricity_kw": power_kw, "plugged_kw": power_kw * 0 + 11, "unavoidable_kw": power_kw * 0}
    steering = Steering(group.cars, plan | {"paced": power_kw * 0}, np.array([300.0, 290, 280, 50, 50, 100]))
    fed_kw = [-steering.power_kw(0, np.zeros(1), np.array([left]), np.ones(1))[0] for left in (2, 3, 4)]
    assert fed_kw == pytest.approx([0, 11 * 0.81, 11])


def test_a_fleet_on_a_small_connection_starts_early_enough(simulate):
    # Each hour after 18:00 is cheaper than the last, so all would wait, but together they get only 25 kW.
    fleet, prices = {"type": "ev", "cars": 25}, {hour: 100 - 3 * ((hour - 18) % 24) for hour in range(24)}
    kpis, table = simulate(fleet, prices=prices, days=4, building={"connection_kw": 25})
    assert table.electricity_kwh.max() == pytest.approx(25 * PTU_H)
    assert kpis["ev_shortfall_kwh"] < 0.01 * kpis["ev_charged_kwh"]


def test_a_connection_holds_where_more_charging_could_wait_than_must_go_on(scenario):
    # Two cars that leave too soon need 22 kW, and three that could wait take 33, all through 15 kW.
    setup = scenario({"type": "ev", "cars": 5, "chance": 0}, building={"connection_kw": 15}, control="rule_based")
    model = market_sim.MarketModel(setup)
    (group,) = model.population.physics.groups
    group.car_owed_kwh[:], group.car_leaves[:] = 20, model.ptu + np.array([4, 4, 60, 60, 60])
    model.step()
    assert group.flow_kw["electricity"] == pytest.approx([15])


def test_at_a_fixed_price_a_plan_inherits_no_more_charging_than_the_rule(simulate):
    # It arrives at 18:00 and is full by 20:00, so a day holds one session under either control.
    car, tariff = COMMUTER | {"arrival_hour": 18, "departure_hour": 7}, {"type": "fixed", "price_eur_per_mwh": 300}
    for control in ("optimised", "rule_based"):
        assert simulate(car, tariff=tariff, control=control)[0]["ev_charged_kwh"] == pytest.approx(18 / 0.9)
