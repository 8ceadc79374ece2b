"""A consultant's whole job in a real browser, on one server that was given the results of the first release."""

import hashlib
from pathlib import Path

import pandas as pd
import pytest
from playwright.sync_api import expect

import market_sim as ms
from market_sim.cli import build_app

RELEASED = Path(__file__).parents[2] / "released" / "format_1" / "run"
HTML, FORMULA = "<img src=x onerror=alert(1)>", "=1+1"
WHILE_CALCULATING_MS = 600_000
pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("empty")


@pytest.fixture(scope="module")
def url(served, folder):
    def contents():
        return {path: hashlib.sha256(path.read_bytes()).digest() for path in RELEASED.rglob("*") if path.is_file()}

    before = contents()
    with served(folder, RELEASED) as address:
        yield address
    assert contents() == before


def heading(tab):
    return tab.page.locator(".app-heading h2").last


def expect_no_sideways_scrolling(page):
    page.set_viewport_size({"width": 390, "height": 800})
    page.wait_for_function("document.documentElement.scrollWidth <= 390")
    page.set_viewport_size({"width": 1366, "height": 768})


def test_a_saved_run_of_the_release_opens_and_zooms_to_a_quarter_hour(open_tab, url):
    saved, tab = ms.open_run(RELEASED), open_tab(f"{url}/?page=results&at=named-1")
    expect(tab.figure("Peak import")).to_contain_text(f"{saved.kpis['peak_import_kw']:.3g}")
    expect(tab.page.locator("#verdict")).to_contain_text("old")
    expect(tab.cells("Assumptions", "Control").last).to_contain_text("follows the day's plan")

    chart = tab.page.locator(".app-zoom svg[data-plot]:visible").first
    chart.scroll_into_view_if_needed()
    box, (left, right) = chart.bounding_box(), map(float, chart.get_attribute("data-plot").split())
    feeder = saved.table("feeder")
    for row, act in ((39, tab.page.mouse.down), (43, tab.page.mouse.up)):
        tab.page.mouse.move(box["x"] + box["width"] * (left + (right - left) * row / len(feeder)), box["y"] + 60)
        act()
    expect(heading(tab)).to_contain_text("09:45 to")
    expect(tab.cells("Each quarter-hour", "10:15").nth(2)).to_have_text(f"{feeder.net_kw[41]:.1f}")
    expect_no_sideways_scrolling(tab.page)

    tab.press("Report")
    expect(tab.page.frame_locator("iframe").locator("h1")).to_have_text(saved.summary["name"])


def test_from_a_wide_meter_file_to_an_investment_report(open_tab, url, folder, wide_meters, tmp_path):
    tab = open_tab(f"{url}/?page=files")
    tab.upload("Meter values", "park.csv", wide_meters)
    tab.press("kWh")
    expect(tab.cells("What was read", HTML).nth(3)).to_have_text("80.00")
    expect(tab.figure("Highest import")).to_have_text("100 kW")
    tab.press("Start a scenario with 2 buildings")
    tab.press("Go on to the scenario")

    tab.press("Edit", row=FORMULA)
    tab.choose("Add an asset", "Battery")
    tab.enter("Capacity (kWh)", "20")
    tab.enter("Power (kW)", "40")
    expect(tab.link("Download")).to_be_visible()
    tab.press("Aggregators and group limits")
    tab.press("Edit", row="aggregator")
    tab.enter("Group limit (kW)", "1.000")
    expect(tab.page.get_by_role("alert")).to_contain_text("Write 1000 or 1")
    tab.enter("Group limit (kW)", "80,5")
    expect(tab.field("Group limit (kW)")).to_have_value("80.5")
    edited = tab.page.url

    tab.go("Files")
    tab.upload("Day-ahead prices", "prices.csv", f"{HTML}\nnonsense")
    expect(tab.page.get_by_role("alert")).to_contain_text("Not uploaded. prices.csv")
    tab.page.goto(edited)
    expect(tab.field("Group limit (kW)")).to_have_value("80.5")
    expect_no_sideways_scrolling(tab.page)
    scenario = tab.download(tab.link("Download"))

    tab.go("Calculate")
    tab.press("Start")
    expect(tab.button("Cancel")).to_be_visible()
    expect(tab.page.locator("#verdict")).to_contain_text("Group limit passed", timeout=WHILE_CALCULATING_MS)
    expect(tab.page.locator(".ms-legend").first).to_contain_text("Beyond the limit")
    build_app()(["run", str(scenario), "--out", str(tmp_path / "run")], standalone_mode=False)
    results = folder / "market-sim-app" / "results"
    pd.testing.assert_frame_equal(ms.open_run(results / "1").ledger, ms.open_run(tmp_path / "run").ledger)

    tab.go("Calculate")
    tab.press("Invest")
    tab.enter("To (kWh)", "200")
    tab.enter("Price (EUR/kWh)", "400")
    tab.press("Start")
    report = tab.page.frame_locator("iframe")
    expect(report.locator("#answer")).to_contain_text(FORMULA, timeout=WHILE_CALCULATING_MS)
    smallest_kwh = ms.open_study(results / "2").summary["answer"]["smallest_holding"]
    # The peak lies 19.5 kW over the limit for an hour.
    assert 19.5 < smallest_kwh < 200
    html = tab.download(tab.link("Download the report")).read_text("utf-8")
    assert f"<b>{smallest_kwh:g} kWh</b>" in html
    assert f"investment {400 * smallest_kwh:,.0f} EUR" in html
    assert HTML not in html
    assert "demand" not in html.partition("Synthetic data")[2].partition(".")[0]
