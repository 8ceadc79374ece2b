import os
import shutil

import pytest

from market_sim.runner import run

SCENARIO = """
name = "<b>Quay</b> $1 & $2"
start = 2023-03-25
days = 2

[grid]
branches = [
    { from_bus = "station", to_bus = "<i>west</i>", id = "cable", r_ohm = 0.05, rating_kva = 12 },
    { from_bus = "<i>west</i>", to_bus = "east", r_ohm = 0.05, rating_kva = 100 },
]

[dso]
congestion = "none"

[tariff]
energy_tax_eur_per_mwh = 100

[[buildings]]
id = "<script>alert(1)</script>"
bus = "<i>west</i>"
assets = [{ type = "load", annual_kwh = 30000 }, { type = "pv", peak_kw = 8 }]

[[buildings]]
id = "=1+1"
bus = "east"
assets = [{ type = "load", annual_kwh = 4000 }, { type = "battery", capacity_kwh = 20, power_kw = 15 }]

[[buildings]]
id = "{{ 7 * 7 }} $x^$"
bus = "east"
assets = [{ type = "load", annual_kwh = 2000 }]
"""
CHROMIUM_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture(scope="session")
def quay(tmp_path_factory):
    """Awkward names on an overloaded cable. The clocks go forward on the second day."""
    path = tmp_path_factory.mktemp("web") / "quay.toml"
    path.write_text(SCENARIO)
    return path


@pytest.fixture(scope="session")
def quay_run(quay):
    return run(quay, quay.parent / "run")


@pytest.fixture(scope="session")
def chromium():
    found = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if found is None:
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop("the browser tests need chromium on PATH")
    return found


@pytest.fixture(scope="module")
def browser(chromium):
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=60_000)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=CHROMIUM_FLAGS)
        yield browser
        browser.close()


@pytest.fixture
def open_page(browser):
    """Opens tabs of one browser profile. The test fails on a console error, a dialog or a request to elsewhere."""
    context, faults = browser.new_context(viewport={"width": 1366, "height": 768}), []
    context.set_default_timeout(60_000)

    def block(route):
        faults.append(f"request to {route.request.url}")
        route.abort()

    def open_at(url):
        page, own = context.new_page(), url.partition("?")[0]
        page.route(lambda asked: not asked.startswith((own, "data:", "blob:")), block)
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("dialog", lambda dialog: (faults.append(f"dialog {dialog.message}"), dialog.dismiss()))
        page.goto(url)
        return page

    yield open_at
    found = list(faults)
    context.close()
    assert found == []
