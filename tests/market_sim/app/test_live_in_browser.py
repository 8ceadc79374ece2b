"""The real server in a real browser. Expected figures come from the tables of a separate run of the scenario."""

import re
import zipfile

import openpyxl
import pandas as pd
import pytest
from playwright.sync_api import expect

from market_sim.runner import run
from market_sim.scenario.loading import load_scenario

SCRIPT, FORMULA, TEMPLATE = "<script>alert(1)</script>", "=1+1", "{{ 7 * 7 }} $x^$"
BATTERY = "Battery per building (kWh)"
pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def url(served, quay, tmp_path_factory):
    folder = tmp_path_factory.mktemp("empty")
    with served(folder, quay) as address:
        yield address
    assert [path.name for path in folder.iterdir()] in ([], ["market-sim-app"])


@pytest.fixture
def tab(open_tab, url):
    """On the scenario as it was given, whatever an earlier test made of it."""
    tab = open_tab(f"{url}/?page=files")
    tab.choose("Open scenario", "quay.toml")
    tab.go("Live")
    expect_ptu(tab, 1)
    return tab


def expect_ptu(tab, number, of=96):
    expect(tab.page.locator("#clock")).to_contain_text(f"PTU {number} of {of}")


def expect_figures(tab, result, row):
    feeder, prices = result.table("feeder").iloc[row], result.prices.iloc[row]
    expect(tab.figure("Feeder power now")).to_have_text(f"{feeder.net_kw:,.1f} kW")
    expect(tab.figure("Loading now")).to_have_text(f"{feeder.max_loading:.0%}")
    expect(tab.figure("Day-ahead price")).to_have_text(f"{prices.day_ahead_eur_per_mwh:,.2f}")
    expect(tab.figure("Imbalance price")).to_contain_text(f"{prices.shortage_eur_per_mwh:,.2f}")


def test_stepping_shows_the_models_figures_in_every_view(tab, quay_run):
    expect(tab.page.locator("h1")).to_have_text("<b>Quay</b> $1 & $2")
    expect_figures(tab, quay_run, 0)
    tab.press("Step")
    expect(tab.page.locator("#clock")).to_contain_text("Sat 25 Mar 2023, 00:15 to 00:30 CET")
    expect_figures(tab, quay_run, 1)
    cable = quay_run.table("branches", branch="cable").iloc[1]
    tip = f"Line cable: {cable.power_kw:.1f} kW, {cable.loading:.0%} of 12 kVA"
    expect(tab.page.locator("svg title", has_text="cable")).to_have_text(tip)

    tab.press("Day")
    tab.press("Step")
    expect_ptu(tab, 96)
    tab.press("Programmes")
    sums = quay_run.positions.iloc[:96].drop(columns=["time", "brp"]).sum()
    expect(tab.cells("Today so far", "BRP").nth(2)).to_have_text(f"{sums.programme_kwh:,.1f}")
    expect(tab.cells("Today so far", "BRP").nth(4)).to_have_text(f"{sums.metered_kwh:,.1f}")

    tab.press("Prices")
    tab.press("Step")
    expect_ptu(tab, 92, of=92)
    highest = quay_run.table("feeder").max_loading
    assert highest.max() > highest.iloc[-1] + 0.1
    expect(tab.figure("Highest loading")).to_have_text(f"{highest.max():.0%}")
    expect(tab.button("Step")).to_be_disabled()
    auction = tab.page.locator('[data-chart="Day-ahead auction at 23:45"]')
    expect(auction).to_contain_text(f"Price {quay_run.prices.day_ahead_eur_per_mwh.iloc[-1]:,.2f}")
    expect(tab.page.locator('[data-chart="Reserve ladder at 23:45"]')).to_be_visible()

    tab.press("Money")
    for name in (SCRIPT, FORMULA, TEMPLATE):
        own = tab.cells("EUR received (+) or paid (-)", name)
        expect(own.last).to_have_text(f"{quay_run.parties.net_eur[name]:,.2f}")

    tab.press("Messages")
    tab.choose("Kind of message", "Imbalance prices")
    expect(tab.page.locator(".ms-table .ms-title").first).to_contain_text("of 92 messages")

    tab.press("Reset")
    expect_ptu(tab, 1)
    expect_figures(tab, quay_run, 0)
    tab.press("PTU")
    tab.press("\N{BLACK RIGHT-POINTING TRIANGLE}")
    expect(tab.page.locator("#clock")).to_contain_text(re.compile(r"PTU ([3-9]|\d\d) of"))
    tab.press("\N{HEAVY VERTICAL BAR}" * 2)
    expect(tab.button("Step")).to_be_enabled()


def test_a_lever_changes_the_model_and_a_building_shows_it(tab, quay):
    changed = run(load_scenario(quay, {"buildings.=1+1.assets.battery.capacity_kwh": 42.5, "days": 1}))
    tab.enter("Days", "1")
    expect(tab.page.locator("#clock")).to_contain_text("day 1 of 1")
    tab.press("Day")
    tab.press("Step")
    expect(tab.page.locator("#clock")).to_contain_text("finished")
    tab.choose("Levers apply to", f"{FORMULA} (1)")
    expect(tab.field("PV per building (kWp)")).to_have_value("0")
    tab.enter(BATTERY, "42.5")
    expect_ptu(tab, 1)
    tab.press("Hour")
    for ptu in (4, 8, 12, 16):
        tab.press("Step")
        expect_ptu(tab, ptu)
    expect_figures(tab, changed, 15)

    tab.press("Building")
    expect(tab.page.locator(".ms-text")).to_contain_text(f"{SCRIPT} is on bus <i>west</i>")
    tab.choose("Building", FORMULA)
    battery = changed.table("assets", asset="battery").iloc[15]
    own = tab.cells("Assets", "battery")
    expect(own.nth(1)).to_have_text("42.5 kWh / 15 kW")
    expect(own.nth(3)).to_have_text(f"{battery.electricity_kwh * 4 + 0:.2f}")
    expect(own.last).to_contain_text(f"level {battery.level_kwh:.1f} kWh")
    tab.choose("Building", TEMPLATE)
    expect(tab.page.locator("figcaption").first).to_have_text(f"{TEMPLATE}: plan against meter")

    tab.press("Reset")
    expect_ptu(tab, 1)
    expect(tab.field(BATTERY)).to_have_value("42.5")
    tab.press("Undo")
    expect(tab.field(BATTERY)).to_have_value("20")


def test_a_bad_lever_changes_nothing_and_the_downloads_follow_a_good_one(tab, quay_run, tmp_path):
    tab.press("Step")
    expect_ptu(tab, 2)
    for text, cause in (("-5", "equal to 0"), ("1.000", "two ways"), (SCRIPT, f'not "{SCRIPT}"')):
        tab.enter(BATTERY, text)
        expect(tab.page.get_by_role("alert")).to_contain_text(cause)
        expect(tab.field(BATTERY)).to_have_value(text)
    tab.press("Step")
    expect_figures(tab, quay_run, 2)
    tab.enter(BATTERY, "20")
    expect(tab.page.get_by_role("alert")).to_have_count(0)

    tab.enter("PV per building (kWp)", "3")
    expect_ptu(tab, 1)
    expect(tab.field("Open scenario").locator("option:checked")).to_have_text(
        tab.field("Open scenario").locator("option[value^=own]").last.inner_text()
    )
    tab.press("Step")
    expect_ptu(tab, 2)
    for label in ("Scenario", "Report", "Excel", "All CSV"):
        tab.download(tab.page.locator(".app-downloads").get_by_role("button", name=label))

    scenario = load_scenario(tmp_path / "scenario.toml")
    assert scenario.buildings[0].assets[1].peak_kw == 3
    assert "Unfinished: the first 2 quarter-hours" in (tmp_path / "report.html").read_text("utf-8")
    names = {cell.value: cell.data_type for cell in openpyxl.load_workbook(tmp_path / "results.xlsx")["buildings"]["A"]}
    assert names[FORMULA] == names[SCRIPT] == "s"
    with zipfile.ZipFile(tmp_path / "results.zip") as archive:
        meters = pd.read_csv(archive.open("meters.csv"))
    assert meters.net_kwh.tolist() == pytest.approx(run(scenario).meters.net_kwh[:6].tolist())
