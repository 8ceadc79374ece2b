import pandas as pd
import pytest
from markupsafe import Markup

from agents.messages.market import ReserveBid
from market_sim.app import levers, message_view, views
from market_sim.app.building_view import building_view
from market_sim.app.live_run import LiveRun
from market_sim.app.session import Session
from market_sim.app.workspace import Workspace
from market_sim.errors import InputError
from market_sim.report.assumptions import assumptions
from market_sim.report.run_report import run_page
from market_sim.runner import run
from market_sim.scenario.loading import load_scenario
from market_sim.scenario.presets import preset_files

BATTERY, PV, CONNECTION = "Battery per building (kWh)", "PV per building (kWp)", "Limit of each connection (kW)"


@pytest.fixture
def session(workspace):
    return following(workspace)


def following(workspace):
    session = Session(workspace)
    session.follow()
    return session


def pull(session, label, text, kind=None):
    session.pull(all_levers(session.workspace.draft.scenario, kind)[label], text)


def all_levers(scenario, kind=None):
    found = [*levers.run_levers(scenario), *levers.building_levers(scenario, kind), *levers.market_levers(scenario)]
    return {lever.label: lever for lever in found}


def every_view(live):
    plain = (views.headline, views.feeder_view, views.prices_view, views.programmes_view, views.money_view)
    richest = max(live.model.population.specs, key=lambda site: len(site.assets))
    blocks = [block for view in plain for block in view(live)]
    return Markup().join([*blocks, *building_view(live, richest.id), *message_view.message_view(live, "All kinds")])


def test_watching_a_run_does_not_change_it(quay):
    values = {"tariff.peak_eur_per_kw_month": 5, "market.copies": 5000, "brps.brp.balancing": "two_way"}
    scenario = load_scenario(quay, values | {"dso.congestion": "flex_market"})
    live, plain = LiveRun(scenario), run(scenario)
    for stride in ("PTU", "Hour", "Day", "PTU", "Hour", "Day", "PTU"):
        live.advance(stride)
        views.prices_view(live)
    watched = live.result()
    assert watched.kpis == plain.kpis
    for name in plain.table_names:
        pd.testing.assert_frame_equal(watched.table(name), plain.table(name))


def test_money_halfway_through_a_day_follows_from_the_meters(quay):
    live = LiveRun(load_scenario(quay))
    for stride in ("Day", "Hour", "PTU"):
        live.advance(stride)
    result = live.result()
    own = result.table("meters", building="=1+1").merge(result.prices, on="time")
    assert len(own) == 96 + 4 + 1
    bill_eur = (own.net_kwh @ own.day_ahead_eur_per_mwh + own.net_kwh.clip(lower=0).sum() * 100) / 1000
    assert live.summary["parties"]["=1+1"]["net_eur"] == pytest.approx(-bill_eur)


def test_messages_are_those_of_the_current_day(quay):
    live = LiveRun(load_scenario(quay))
    assert [ptu for ptu, _ in message_view.chosen_messages(live, "AuctionResult")] == [None]
    live.advance("Day")
    assert "12:00" in message_view.message_view(live, "AuctionResult")[0].rows[0]
    live.advance()
    assert {ptu for ptu, _ in live.messages} == {live.ptu}


def test_a_message_is_described_with_its_units():
    bid = ReserveBid(sender="a", recipient="tso", ptu=7, upward=True, power_kw=1200.0, price_eur_per_mwh=85.25)
    assert message_view.describe(bid) == "upward yes; power 1,200.0 kW; price 85.2 EUR/MWh"


@pytest.mark.parametrize(
    ("label", "text", "cause"),
    [
        (BATTERY, "7,500", "Write 7500 or 7.5"),
        (BATTERY, "nan", "write a number"),
        (BATTERY, "", "write a number"),
        ("Battery share (%)", "120", "from 0 to 100"),
        (CONNECTION, "-1", "than"),
        ("Copies of the feeder", "2.5", "whole number"),
        ("Copies of the feeder", "-1", "equal to 0"),
        ("First day", "25-03-2023", "year-month-day"),
        ("Days", "9" * 400, "write a number"),
    ],
)
def test_a_bad_lever_keeps_the_run(session, label, text, cause):
    before = session.live
    with pytest.raises(InputError, match=cause):
        pull(session, label, text)
    assert session.live is before
    assert session.running
    assert session.workspace.chosen == "given quay"


def test_levers_act_on_the_chosen_buildings(session):
    pull(session, CONNECTION, " 17 ", "=1+1")
    assert [entry.connection_kw for entry in session.workspace.draft.scenario.buildings] == [None, 17, None]
    everyone = all_levers(session.workspace.draft.scenario)[CONNECTION]
    assert everyone.text == "mixed"
    session.pull(everyone, "")
    assert [entry.connection_kw for entry in session.workspace.draft.scenario.buildings] == [None] * 3
    pull(session, "Battery share (%)", "0%")
    assert not any(asset.type == "battery" for site in session.live.model.population.specs for asset in site.assets)


def test_a_lever_adds_an_asset_that_the_buildings_lack(session):
    name = session.workspace.draft.scenario.buildings[2].id
    for label, text in ((BATTERY, "12"), (PV, "4"), ("EV share (%)", "100"), (BATTERY, "8")):
        pull(session, label, text, name)
    load, battery, pv, ev = session.workspace.draft.scenario.buildings[2].assets
    assert (load.annual_kwh, battery.capacity_kwh, battery.power_kw, pv.peak_kw, ev.share) == (2000, 8, 6, 4, 1)


def test_a_size_is_the_total_of_a_building_and_keeps_its_proportions():
    office = load_scenario("office")
    lever = all_levers(office)[PV]
    assert lever.text == "530"
    assert list(lever.changes("265").values()) == [25.6, 106.6, 20.8, 54.4, 57.6]
    bare = office.with_values(lever.changes("0"))
    assert list(all_levers(bare)[PV].changes("100").values()) == [20] * 5


def test_two_tabs_share_the_scenario_and_not_the_model(session):
    other = following(session.workspace)
    pull(session, "Congestion instrument", "curtailment")
    other.follow()
    session.step()
    assert other.live.model.setup.model_dump() == session.live.model.setup.model_dump()
    assert other.live.ptu == session.live.ptu - 1


def test_a_size_for_all_buildings_hands_out_no_batteries(session):
    with pytest.raises(InputError, match="has no battery"):
        pull(session, "Battery share (%)", "100")
    pull(session, BATTERY, "900,5")
    sites = session.live.model.population.specs
    assert [asset.capacity_kwh for site in sites for asset in site.assets if asset.type == "battery"] == [900.5]


def test_the_heat_pump_share_swaps_boilers_and_a_home_shows_its_comfort_band(tmp_path):
    session = following(Workspace(tmp_path, {"few": load_scenario("district", {"days": 1, "buildings.home.count": 4})}))
    pull(session, "Heat pump share (%)", "75", "home")
    types = [asset.type for site in session.live.model.population.specs for asset in site.assets]
    assert (types.count("heat_pump"), types.count("gas_boiler")) == (3, 1)
    blocks = {getattr(block, "title", ""): block for block in building_view(session.live, "home-1")}
    assert any("comfort band" in key.label for key in blocks["Indoor temperature"].keys)
    indoors_c = session.live.result().table("assets", building="home-1").temperature_c.dropna().item()
    assert any(f"temperature {indoors_c:.1f}" in row[-1] for row in blocks["Assets"].rows)


def test_a_scenario_that_cannot_be_opened_leaves_the_last_one(session):
    with pytest.raises(InputError, match="no such file"):
        session.workspace.open("given gone")
    assert session.workspace.chosen == "given quay"


@pytest.mark.parametrize(
    ("control", "words"),
    [("optimised", "plans and reacts"), ("follow_plan", "follows the day's plan"), ("rule_based", "simple rules")],
)
def test_the_building_view_and_the_report_name_the_control(quay, control, words):
    live = LiveRun(load_scenario(quay, {"control": control}))
    assert words in building_view(live, "=1+1")[0].text
    assert words in assumptions(live.summary)["Control"]


def test_a_run_that_fails_stops_with_the_cause_and_can_be_replaced(quay, tmp_path):
    ferry = {"type": "ev", "arrival_hour": 18, "departure_hour": 19, "power_kw": 9000, "capacity_kwh": 9000}
    heavy = load_scenario(quay, {"buildings.=1+1.assets": [ferry | {"session_kwh": 5000}]})
    session = following(Workspace(tmp_path, {"heavy": heavy, "quay": quay}))
    session.stride = "Day"
    session.step()
    assert "cannot carry" in session.problem
    assert not session.running
    session.workspace.open("given quay")
    session.follow()
    assert (session.running, session.problem, session.revivals) == (True, "", 2)


@pytest.mark.parametrize("preset", preset_files())
def test_every_view_lever_and_the_report_work_for_a_preset(preset):
    scenario = load_scenario(preset, {"days": 1})
    for lever in all_levers(scenario, levers.main_kind(scenario)).values():
        if lever.text != levers.MIXED:
            assert scenario.with_values(lever.changes(lever.text)).model_dump() == scenario.model_dump()
    live = LiveRun(scenario)
    html = every_view(live)
    assert html.count("<svg") >= 9
    assert "nan" not in Markup(html).striptags().lower().split()
    assert "Unfinished: the first 1 quarter-hour of 1 day" in run_page(live.result()).html()
