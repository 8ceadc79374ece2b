"""The real server in a real browser. Expected figures come from the tables of a separate run of the scenario."""

import os
import re
import signal
import socket
import subprocess
import sys
import zipfile
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from playwright.sync_api import expect

from market_sim.runner import run
from market_sim.scenario.loading import load_scenario

SCRIPT, FORMULA, TEMPLATE = "<script>alert(1)</script>", "=1+1", "{{ 7 * 7 }} $x^$"
pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def url(chromium, quay, tmp_path_factory):
    """Serves from an empty folder. At the end, an interrupt must end the server and leave the folder empty."""
    command = [sys.executable, "-m", "market_sim", "serve", str(quay), "--port", "0"]
    folder, environment = tmp_path_factory.mktemp("empty"), os.environ | {"PYTHONPATH": str(Path(__file__).parents[3])}
    with subprocess.Popen(command, cwd=folder, env=environment, stdout=subprocess.PIPE, text=True) as server:
        try:
            address = re.search(r"http://127\.0\.0\.1:(\d+)", server.stdout.readline())
            yield address[0]
            server.send_signal(signal.SIGINT)
            assert server.wait(60) == 0
        finally:
            server.kill()
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection(("127.0.0.1", int(address[1])))
    assert list(folder.iterdir()) == []


@pytest.fixture
def page(open_page, url):
    page = open_page(url)
    expect_ptu(page, 1)
    return page


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def show(page, tab):
    page.get_by_role("tab", name=tab).click()


def enter(page, label, text):
    page.get_by_label(label, exact=True).fill(text)
    page.get_by_label(label, exact=True).press("Enter")


def choose(page, label, option):
    page.locator(".v-select", has=page.get_by_text(label, exact=True)).click()
    page.get_by_role("option", name=option, exact=True).click()


def expect_ptu(page, number, of=96):
    expect(page.locator("#clock")).to_contain_text(f"PTU {number} of {of}")


def figure(page, label):
    return page.locator(f'[data-figure="{label}"] b')


def expect_figures(page, result, row):
    feeder, prices = result.table("feeder").iloc[row], result.prices.iloc[row]
    expect(figure(page, "Feeder power")).to_have_text(f"{feeder.net_kw:,.1f} kW")
    expect(figure(page, "Highest loading")).to_have_text(f"{feeder.max_loading:.0%}")
    expect(figure(page, "Day-ahead price")).to_have_text(f"{prices.day_ahead_eur_per_mwh:,.2f}")
    expect(figure(page, "Imbalance price")).to_contain_text(f"{prices.shortage_eur_per_mwh:,.2f}")


def cells(page, table, row):
    return page.locator(f'[data-table="{table}"] tbody tr', has_text=row).locator("td")


def test_stepping_shows_the_models_figures_in_every_view(page, quay_run):
    expect(page.locator("h1")).to_have_text("<b>Quay</b> $1 & $2")
    expect_figures(page, quay_run, 0)
    press(page, "Step")
    expect(page.locator("#clock")).to_contain_text("Sat 25 Mar 2023, 00:15 to 00:30 CET")
    expect_figures(page, quay_run, 1)
    cable = quay_run.table("branches", branch="cable").iloc[1]
    tip = f"Line cable: {cable.power_kw:.1f} kW, {cable.loading:.0%} of 12 kVA"
    expect(page.locator("svg title", has_text="cable")).to_have_text(tip)

    press(page, "Day")
    press(page, "Step")
    expect_ptu(page, 96)
    show(page, "Programmes")
    sums = quay_run.positions.iloc[:96].drop(columns=["time", "brp"]).sum()
    expect(cells(page, "Today so far", "brp").nth(2)).to_have_text(f"{sums.programme_kwh:,.1f}")
    expect(cells(page, "Today so far", "brp").nth(4)).to_have_text(f"{sums.metered_kwh:,.1f}")

    show(page, "Prices")
    press(page, "Step")
    expect_ptu(page, 92, of=92)
    expect_figures(page, quay_run, -1)
    expect(page.get_by_role("button", name="Step", exact=True)).to_be_disabled()
    auction = page.locator('[data-chart="Day-ahead auction at 23:45"]')
    expect(auction).to_contain_text(f"Price {quay_run.prices.day_ahead_eur_per_mwh.iloc[-1]:,.2f}")
    expect(page.locator('[data-chart="Reserve ladder at 23:45"]')).to_be_visible()

    show(page, "Money")
    for name in (SCRIPT, FORMULA, TEMPLATE):
        own = cells(page, "EUR received (+) or paid (-)", name)
        expect(own.last).to_have_text(f"{quay_run.parties.net_eur[name]:,.2f}")

    show(page, "Messages")
    choose(page, "Kind of message", "ImbalancePrices")
    expect(page.locator(".ms-table .ms-title").first).to_contain_text("of 92 messages")

    press(page, "Reset")
    expect_ptu(page, 1)
    expect_figures(page, quay_run, 0)


def test_a_lever_changes_the_model_and_a_building_shows_it(page, quay):
    changed = run(load_scenario(quay, {"buildings.=1+1.assets.battery.capacity_kwh": 42.5, "days": 1}))
    enter(page, "Days", "1")
    expect(page.locator("#clock")).to_contain_text("day 1 of 1")
    press(page, "Day")
    press(page, "Step")
    expect(page.locator("#clock")).to_contain_text("finished")
    choose(page, "Levers apply to", f"{FORMULA} (1)")
    expect(page.get_by_label("Battery (kWh)")).to_have_value("20")
    enter(page, "Battery (kWh)", "42.5")
    expect_ptu(page, 1)
    press(page, "Hour")
    for ptu in (4, 8, 12, 16):
        press(page, "Step")
        expect_ptu(page, ptu)
    expect_figures(page, changed, 15)

    show(page, "Building")
    expect(page.locator(".ms-text")).to_contain_text(f"{SCRIPT} is on bus <i>west</i>")
    choose(page, "Building", FORMULA)
    battery = changed.table("assets", asset="battery").iloc[15]
    own = cells(page, "Assets", "battery")
    expect(own.nth(1)).to_have_text("42.5 kWh / 15 kW")
    expect(own.nth(3)).to_have_text(f"{battery.electricity_kwh * 4 + 0:.2f}")
    expect(own.last).to_have_text(f"level {battery.level_kwh:.1f} kWh")
    choose(page, "Building", TEMPLATE)
    expect(page.locator("figcaption").first).to_have_text(f"{TEMPLATE}: plan against meter")

    press(page, "Reset")
    expect_ptu(page, 1)
    expect(page.get_by_label("Battery (kWh)")).to_have_value("42.5")
    press(page, "Undo changes")
    expect(page.get_by_label("Battery (kWh)")).to_have_value("mixed")


def test_a_bad_lever_shows_a_message_and_the_run_goes_on(page, quay_run):
    press(page, "Step")
    expect_ptu(page, 2)
    for text, cause in (("-5", "capacity_kwh"), (SCRIPT, f'not "{SCRIPT}"')):
        enter(page, "Battery (kWh)", text)
        expect(page.get_by_role("alert")).to_contain_text(cause)
        expect(page.get_by_label("Battery (kWh)")).to_have_value("mixed")
    press(page, "Step")
    expect_figures(page, quay_run, 2)
    expect(page.get_by_role("alert")).to_have_count(0)


def test_two_tabs_do_not_share_a_model(page, open_page, url):
    choose(page, "Congestion instrument", "curtailment")
    expect(page.get_by_role("button", name="Undo changes")).to_be_visible()
    press(page, "Step")
    expect_ptu(page, 2)
    other = open_page(url)
    expect_ptu(other, 1)
    expect(other.locator(".v-select", has_text="Congestion instrument")).to_contain_text("none")
    press(other, "Hour")
    press(other, "Step")
    expect_ptu(other, 4)
    press(page, "Step")
    expect_ptu(page, 3)


def test_downloads_hold_the_edited_scenario_and_the_run_so_far(page, tmp_path):
    enter(page, "PV (kWp)", "3")
    expect(page.get_by_role("button", name="Undo changes")).to_be_visible()
    press(page, "Step")
    expect_ptu(page, 2)
    for label in ("Scenario", "Report", "Excel", "All CSV"):
        with page.expect_download() as download:
            page.locator(".app-downloads").get_by_role("button", name=label).click()
        download.value.save_as(tmp_path / download.value.suggested_filename)

    scenario = load_scenario(tmp_path / "scenario.toml")
    assert scenario.buildings[0].assets[1].peak_kw == 3
    assert "Unfinished: the first 2 quarter-hours" in (tmp_path / "report.html").read_text("utf-8")
    names = {cell.value: cell.data_type for cell in openpyxl.load_workbook(tmp_path / "results.xlsx")["buildings"]["A"]}
    assert names[FORMULA] == names[SCRIPT] == "s"
    with zipfile.ZipFile(tmp_path / "results.zip") as archive:
        meters = pd.read_csv(archive.open("meters.csv"))
    assert meters.net_kwh.tolist() == pytest.approx(run(scenario).meters.net_kwh[:6].tolist())


def test_it_plays_and_pauses(page):
    press(page, "\N{BLACK RIGHT-POINTING TRIANGLE}")
    expect(page.locator("#clock")).to_contain_text(re.compile(r"PTU ([3-9]|\d\d) of"))
    press(page, "\N{HEAVY VERTICAL BAR}" * 2)
    expect(page.get_by_role("button", name="Step", exact=True)).to_be_enabled()
    enter(page, "Days", "3")
    expect(page.locator("#clock")).to_contain_text("day 1 of 3")
    page.wait_for_timeout(500)
    expect_ptu(page, 1)
