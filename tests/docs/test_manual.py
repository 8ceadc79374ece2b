"""The manual's examples run, and its links lead somewhere."""

import re
import shlex
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.main import get_command

import market_sim as ms
from market_sim.cli import build_app

ROOT = Path(__file__).parents[2]
PAGES = {path.name: path for path in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]}


def blocks(page):
    return re.findall(r"^```(\w*)\n(.*?)^```", PAGES[page].read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)


def commands(code):
    lines = (re.sub(r"^(\$ )?(\.venv/bin/)?", "", line) for line in code.replace("\\\n", " ").splitlines())
    return [shlex.split(line.split(" > ")[0], comments=True)[1:] for line in lines if line.startswith("market-sim ")]


def follow(page):
    """Does what a reader would: each command and each piece of Python, in order."""
    names = {}
    for language, code in blocks(page):
        if language == "python":
            exec(code, names)
        for arguments in commands(code):
            assert not build_app()(arguments, standalone_mode=False)
    return names


@pytest.fixture(autouse=True)
def _empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_tutorial_leads_from_a_meter_file_to_a_report():
    times = pd.date_range("2023-01-01", "2024-01-01", freq="15min", tz="Europe/Amsterdam", inclusive="left")
    used_kwh = np.random.default_rng(1).uniform(1, 4, len(times)).round(2)
    meter = pd.DataFrame({"Datum": times.strftime("%d-%m-%Y %H:%M"), "Verbruik (kWh)": used_kwh})
    meter.to_csv("meter.csv", sep=";", decimal=",", index=False)
    Path("bakery.toml").write_text(next(code for language, code in blocks("tutorial.md") if language == "toml"))

    follow("tutorial.md")

    week = (times >= "2023-06-05") & (times < "2023-06-12")
    assert ms.open_run("runs/bakery").kpis["load_kwh"] == pytest.approx(used_kwh[week].sum())
    assert len(pd.read_excel("meters.xlsx")) == week.sum()
    assert all("Bakery" in Path(f"runs/{name}/report.html").read_text() for name in ("bakery", "value", "sizes"))


def test_the_page_on_results():
    names = follow("results.md")
    assert set(names["one_home"].building) == {"home-1"}
    text = PAGES["results.md"].read_text()
    assert [category for category in names["saved"].ledger.category.unique() if f"`{category}`" not in text] == []


@pytest.mark.slow
@pytest.mark.parametrize("page", ["README.md", "sweeps.md", "planning.md", "sizing.md", "reports.md", "invest.md"])
def test_python_examples_run(page, monkeypatch):
    """On presets cut down to two days, two copies of each building and no joint sizing."""
    from market_sim.scenario import loading

    def small(path, read=loading._read):
        scenario = read(path)
        counts = {f"buildings.{entry.id}.count": min(entry.count, 2) for entry in scenario.buildings}
        return scenario.with_values({"days": 2, **counts} | ({"sizing.budgets_eur": []} if scenario.sizing else {}))

    monkeypatch.setattr(loading, "_read", small)
    examples = [code for language, code in blocks(page) if language == "python"]
    assert examples
    names = {}
    for code in examples:
        exec(code, names)


@pytest.mark.parametrize("page", PAGES)
def test_commands_have_the_options_that_the_page_uses(page):
    known = get_command(build_app()).commands
    for name, *arguments in (command for _, code in blocks(page) for command in commands(code)):
        options = {option for parameter in known[name].params for option in parameter.opts}
        assert {word.partition("=")[0] for word in arguments if word.startswith("--")} <= options


@pytest.mark.parametrize("page", [page for page in PAGES if not page.startswith(("extending", "strat", "tutorial-"))])
def test_scenario_fragments_are_valid(page):
    for language, code in blocks(page):
        if language == "toml":
            assert ms.load_scenario({"buildings": [{"id": "site"}], **tomllib.loads(code)}).sites()


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", PAGES[page].read_text(encoding="utf-8")):
        path = PAGES[page].parent / target if target else PAGES[page]
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]
