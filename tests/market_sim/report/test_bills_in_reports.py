"""Bills and groups as a client reads them: in the report, the exports and a comparison."""

import re
import shutil
import sys
from pathlib import Path

import pandas as pd
import pytest
from markupsafe import Markup

import market_sim as ms
from market_sim.cli import main
from market_sim.report import bills
from market_sim.report.assumptions import assumptions

pytestmark = pytest.mark.filterwarnings("ignore:.*(net fairly|proposed)")
RELEASED = Path(__file__).parents[2] / "released" / "format_1"


def text_of(path):
    return Markup(re.sub(r"</t[dh]>", " | ", Path(path).read_text(encoding="utf-8"))).striptags()


@pytest.fixture
def command(monkeypatch, capsys):
    """Returns the exit status, and all that was printed on one line."""

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["market-sim", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, " ".join("".join(capsys.readouterr()).split())

    return run


@pytest.fixture(scope="module")
def park(tmp_path_factory):
    """For two days of June, a takes 60 kW at 09:00, and b 50 kW at 10:00. Their roof gives 20 kW at 12:00."""
    folder, times = tmp_path_factory.mktemp("park"), pd.date_range("2026-05-25", "2026-06-09", freq="h", tz="CET")

    def building(name, hour, kw, **keys):
        pd.DataFrame({"time": times, "net_kw": (times.hour == hour) * kw}).to_csv(folder / f"{hour}.csv", index=False)
        return {"id": name, "assets": [{"type": "load", "meter": str(folder / f"{hour}.csv")}], **keys}

    network = {"contracted_eur_per_kw_year": 365, "peak_eur_per_kw_month": 15}
    limitation = {"import_kw": 70, "from_hour": 17, "until_hour": 20.5, "days": "working"}
    scenario = {
        "start": "2026-06-01",
        "days": 2,
        "control": "rule_based",
        "tariff": {"type": "fixed", "price_eur_per_mwh": 100, "vat": 0.21, "network": network},
        "aggregators": [{"id": "park", "limit_kw": 80, "agreement": {}, "limits": [limitation]}],
        "buildings": [building("a", 9, 60), building("b", 10, 50), building("roof", 12, -20, owners={"b": 1})],
    }
    return ms.run(scenario, folder / "run")


def test_the_report_prints_each_line_with_its_quantity_and_rate(park):
    # The group pays 160 for its contract and 60 for its peak. a causes 180 of that, and 6/11 of the unused 40.
    share_eur = 180 + 40 * 6 / 11
    assert (
        f"Bill of a: {(12 + share_eur) * 1.21:.2f} EUR Line | Quantity | Rate | Amount (EUR) | "
        "Electricity supplied | 120 kWh | 0.10000 EUR/kWh | 12.00 | "
        f"Network: share of the group's charges | | | {share_eur:.2f} | VAT | {12 + share_eur:.2f} EUR | 21% | 44.90 |"
    ) in text_of(park.folder / "report.html")


def test_the_report_says_who_is_worse_off(park):
    # Alone they would pay 180 and 150, so together they save 110 and its VAT. The roof earns 4.
    answer = (
        "In the group of park, 2 members together pay 137 EUR less than alone. Worse off than alone: a by 26.40 EUR."
    )
    text = text_of(park.folder / "report.html")
    assert answer in text and "a | 232.32 | 258.72 | -26.40 | yes |" in text
    assert "The group contracts 80.0 kW, and its highest net import is 60.0 kW" in text


def test_the_assumptions_state_the_contracts_and_no_longer_leave_out_vat(park):
    stated = assumptions(park.summary)
    assert "a capacity limitation with 70 kW of import from 17:00 to 20:30 on working days" in stated["Balancing"]
    assert "owned by b (100%)" in stated["Buildings"] and "VAT of 21% comes on top" in stated["Tariff"]
    assert stated["Left out"].startswith("Fixed connection fees, investment and maintenance.")


def test_a_workbook_has_bills_that_add_up_and_the_members(park, tmp_path, command):
    assert command("export", park.folder, "--to", tmp_path / "park.xlsx")[0] == 0
    sheets = pd.read_excel(tmp_path / "park.xlsx", sheet_name=None)
    paid_eur = sheets["bills"].groupby("building").amount_eur.sum()
    assert paid_eur.to_dict() == pytest.approx((-park.parties.net_eur[["a", "b", "roof"]]).to_dict(), abs=1e-9)
    assert sheets["members"].set_index("building").worse_off.to_dict() == {"a": True, "b": False}


def test_a_large_run_shows_a_bill_of_each_kind(monkeypatch):
    monkeypatch.setattr(bills, "MOST_BILLS", 3)
    kinds = [{"id": name, "count": 4, "assets": [{"type": "load", "annual_kwh": 900}]} for name in ("home", "shop")]
    note, *tables = bills.bill_blocks(ms.run({"days": 1, "control": "rule_based", "buildings": kinds}).summary)
    assert [table.title.split()[2] for table in tables] == ["home-1:", "home-2:", "shop-1:"]
    assert "3 of the 8 bills" in note.text


def test_a_run_of_the_first_release_gets_bills_from_its_totals(tmp_path, command):
    folder = shutil.copytree(RELEASED / "run", tmp_path / "run")
    (folder / "report.html").unlink()
    assert command("report", folder)[0] == 0
    paid_eur = -ms.open_run(folder).parties.net_eur["home-1"]
    assert f"Bill of home-1: {paid_eur:.2f} EUR" in text_of(folder / "report.html")


def test_one_command_sets_the_rules_of_two_years_side_by_side(tmp_path, command):
    status, printed = command(
        "compare", "home", "--days", 2, "--vary", "tariff.dutch_year=2026,2027", "--out", tmp_path
    )
    lines = ms.open_study(tmp_path)["bills"].set_index(["run", "line"])
    assert lines.eur_per_unit.xs("energy_tax.1", level="line").tolist() == pytest.approx([0.09161, 0.08802])
    totals = [f"{eur:.2f}" for eur in lines.groupby("run").amount_eur.sum()]
    assert status == 0 and f"Total to pay {' '.join(totals)}" in printed
    assert "the tax rates for 2027 are proposed" in text_of(tmp_path / "report.html")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--vary", "tariff.dutch_year=2026,2028"], "rates for 2023 to 2027, not 2028"),
        (["--vary", "tariff.dutch_year=2026"], "two or more values"),
        (["--vary", "tariff.dutch_year=2026,2027,2026"], "each given once"),
        (["--vary", "tariff.vat=0:0.21"], "takes a list of values"),
        (["--vary", "tariff.vat=0,0.21", "--set", "tariff.vat=0"], "both set and varied"),
        (["office", "--vary", "tariff.vat=0,0.21"], "takes one scenario"),
        (["--set", "tariff.energy_tax_eur_per_mwh=100"], "both set the energy tax"),
    ],
)
def test_a_comparison_that_makes_no_sense_exits_2(arguments, cause, tmp_path, command):
    status, printed = command("compare", "home", *arguments, "--out", tmp_path / "out")
    assert status == 2 and cause in printed
    assert not (tmp_path / "out").exists()
