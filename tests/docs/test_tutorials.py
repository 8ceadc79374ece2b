"""Each tutorial leads from the example files to a report, here on one day and with a narrower range."""

import re
import shutil
from pathlib import Path

import pytest

import market_sim as ms

DOCS = Path(__file__).parents[2] / "docs"
SHORTENED = {
    "park": (["--start", "2025-01-06", "--days", 1, "--set", "aggregators.hub.limit_kw=420"], "0:600", "300:301"),
    "home": (["--start", "2025-06-02", "--days", 1], "0:10", "4:5"),
    "street": (["--days", 1, "--seeds", 1, "--set", "buildings.home.count=2"], "0:1", "0:1"),
}


def follow(name, command):
    """Runs the commands and adds the TOML to the scenario, in the page's order. Returns what each printed."""
    shutil.copytree(DOCS / "examples", ".", dirs_exist_ok=True)
    page, (options, whole, narrow) = (DOCS / f"tutorial-{name}.md").read_text(encoding="utf-8"), SHORTENED[name]
    printed = []
    for language, code in re.findall(r"^```(\w*)\n(.*?)^```", page, re.MULTILINE | re.DOTALL):
        assert language != "python"
        if language == "toml":
            with Path(f"{name}.toml").open("a", encoding="utf-8") as file:
                file.write(code)
        elif language == "sh":
            arguments = code.replace(whole, narrow).split()[1:]
            status, out, errors = command(*arguments, *[*options, "--workers", 1] * ("--vary" in arguments))
            assert status == 0, errors
            printed.append(out)
        elif language == "text" and len(printed) == 1:
            assert set(code.split()) <= set(printed[0].split())
    assert len(printed) <= 3
    return ms.open_study(f"runs/{name}"), Path(f"runs/{name}/report.html").read_text(encoding="utf-8")


def test_a_parks_shared_battery_and_its_split(command):
    study, report = follow("park", command)
    assert not study.summary["baseline"]["holds"] and study.summary["answer"]["smallest_holding"] == 300
    members, bought = study["members"].set_index("party"), study["cases"].iloc[0]
    assert bought["investment_eur"] == 300 * 250 + 100 * 150 + 20_000
    assert members.at["factory", "investment_eur"] == pytest.approx(0.45 * bought["investment_eur"])
    assert "Who pays and who gains" in report and "cold-store" in report


@pytest.mark.filterwarnings("error:the tax rates")
def test_a_home_battery_after_netting_ends(command):
    study, report = follow("home", command)
    sources = study["sources"].set_index("source")["saving_eur_per_year"]
    assert sources["own_use"] == pytest.approx(sources.sum()) and sources["own_use"] > 0
    assert "Net present value" in report and "rates for 2027 are proposed" in report


def test_a_streets_room_for_heat_pumps_and_cars(command):
    study, report = follow("street", command)
    assert study["ways"]["largest_holding"].tolist() == [1, 1, 1]
    assert "Smart control with" in report
