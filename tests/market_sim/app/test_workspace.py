"""Uploads, edits and calculations, without a browser."""

import io
import shutil
import time
import zipfile
from functools import partial
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

import market_sim as ms
from market_sim.app import readings, using
from market_sim.app.calculations import Calculation, Comparison, Host, Invest
from market_sim.app.period import EVERYTHING, ChartedRun
from market_sim.app.saved import Saved, SavedResults
from market_sim.app.uploads import KINDS
from market_sim.app.workspace import Workspace
from market_sim.errors import InputError
from market_sim.report.prices import trade_blocks
from market_sim.scenario.schema import DataSettings

RELEASED = Path(__file__).parents[2] / "released" / "format_1"
HTML, FORMULA = "<img src=x onerror=alert(1)>", "=1+1"
BUILDING = '[[buildings]]\nid = "a"\n'


@pytest.fixture
def park(workspace, upload, wide_meters):
    """The workspace, with a scenario made of the wide meter file."""
    number = upload("load", {"park.csv": wide_meters}).number
    workspace.set_options(number, {"unit": "kWh"})
    meters = workspace.uploads.all[number]
    workspace.add(using.scenario_of_meters(meters, readings.read(meters)))
    return workspace


def field(calculation, label):
    return next(own for fields in calculation.forms().values() for own in fields if own.label == label)


def test_every_kind_of_data_file_can_be_uploaded():
    assert {name.replace("_", "-") for name in DataSettings.model_fields} - set(KINDS) == {"meters"}


def test_a_file_that_leaves_something_open_asks_for_it(upload, wide_meters):
    question = readings.read(upload("load", {"park.csv": wide_meters}))
    assert "has no unit" in question.text
    assert "scenario" not in question.text
    assert question.answers["kWh"] == {"unit": "kWh"}


def test_a_wide_file_becomes_buildings_that_keep_their_columns(park):
    park.set_options(1, {"column": FORMULA})
    result = ms.run(park.draft.ready())
    assert result.buildings["import_kwh"].to_dict() == pytest.approx({HTML: 192 * 5 + 8 * 15, FORMULA: 192 * 5})


def test_a_file_of_another_period_asks_before_the_run(park):
    park.edit(lambda keys: keys.update(start="2024-05-06"))
    meters = park.uploads.all[1]
    question = readings.misfit(park.uses(meters, park.draft.keys), meters, park.draft.ready())
    assert list(question.answers.values()) == [{"replay": True}]
    park.edit(partial(using.take_period, readings.read(meters)))
    assert readings.misfit(park.uses(meters, park.draft.keys), meters, park.draft.ready()) is None


@pytest.mark.parametrize(
    ("kind", "text"),
    [("load", ""), ("load", "\0\1\2"), ("day-ahead", "a,b\n1,2\n"), ("feeder", "{}"), ("scenario", "days = [")],
)
def test_a_bad_upload_is_not_kept_and_loses_no_edit(park, upload, kind, text):
    before, files = park.draft, set(park.folder.rglob("*.*"))
    with pytest.raises(InputError, match=r"bad\.json"):
        upload(kind, {"bad.json": text})
    assert park.draft is before
    assert set(park.folder.rglob("*.*")) == files


@pytest.mark.parametrize("name", ["../../up.csv", "..\\..\\up.csv", "/tmp/up.csv", "C:\\data\\up.csv"])
def test_an_upload_stays_in_the_apps_folder(workspace, upload, wide_meters, name):
    assert upload("load", {name: wide_meters}).paths == (workspace.folder / "uploads" / "1" / "up.csv",)


@pytest.mark.parametrize(
    "naming",
    [
        "[data]\nday_ahead = '{}'\n" + BUILDING,
        "[grid]\nfile = '{}'\n" + BUILDING,
        BUILDING + "assets = [{{ type = 'load', meter = '{}' }}]",
        BUILDING + "limits = [{{ import_file = '{}' }}]",
    ],
)
def test_an_uploaded_scenario_cannot_name_a_file_outside_the_folder(workspace, upload, wide_meters, tmp_path, naming):
    (outside := tmp_path / "outside.csv").write_text(wide_meters)
    for path in (outside, "../../../outside.csv"):
        with pytest.raises(InputError, match=r'Upload "outside\.csv" first'):
            upload("scenario", {"mine.toml": naming.format(path)})
    assert workspace.chosen == "given quay"


def test_an_uploaded_scenario_takes_the_uploads_that_it_names(park, upload):
    upload("scenario", {"mine.toml": "[data]\nmeters = { file = '/elsewhere/park.csv', unit = 'kWh' }\n" + BUILDING})
    assert park.draft.files == [str(park.uploads.all[1].paths[0])]
    with pytest.raises(InputError, match=r"uses park\.csv"):
        park.remove_upload(park.uploads.all[1])


def test_an_uploaded_feeder_asks_where_each_building_is(park, upload):
    tables = {
        "buses.csv": "bus,base_kv,source\na,0.4,1\nb,0.4,0\n",
        "branches.csv": "from,to,r_ohm,x_ohm\na,b,0.01,0.01\n",
    }
    park.edit(partial(using.use, upload("feeder", tables)))
    assert [own.place for own in park.draft.problems] == [("buildings", 0, "bus"), ("buildings", 1, "bus")]
    park.edit(lambda keys: [entry.update(bus=bus) for entry, bus in zip(keys["buildings"], "bz", strict=True)])
    (problem,) = park.draft.problems
    assert str(problem).startswith(f"Bus of {FORMULA}: ")
    assert "has no bus 'z'" in problem.cause
    park.edit(lambda keys: keys["buildings"][1].update(bus="b"))
    assert ms.run(park.draft.ready()).kpis["loss_kwh"] > 0


def test_an_edit_cannot_name_a_file_outside_the_folder(workspace, quay):
    workspace.edit(lambda keys: keys.update(data={"day_ahead": str(quay)}))
    with pytest.raises(InputError, match="is not an uploaded file"):
        workspace.draft.ready()
    workspace.undo()
    assert workspace.draft.ready().data.day_ahead is None


def test_the_work_is_there_after_a_restart_even_if_incomplete(park, quay):
    park.edit(lambda keys: keys["buildings"].append({"id": "store", "assets": [{"type": "battery"}]}))
    (park.folder / "scenarios" / "7.json").write_text('{"format": 2}')
    again = Workspace(park.folder, {"quay": quay})
    again.open("own 1")
    assert again.draft.keys == park.draft.keys
    assert again.draft.scenario is None
    assert again.uploads.all == park.uploads.all
    assert (park.folder / "scenarios" / "7.json").read_text() == '{"format": 2}'


def test_the_download_with_its_files_runs_elsewhere_to_the_same_result(park, tmp_path):
    expected = ms.run(park.draft.ready())
    zipfile.ZipFile(io.BytesIO(park.draft.archive())).extractall(tmp_path / "elsewhere")
    shutil.rmtree(park.folder)
    assert ms.run(tmp_path / "elsewhere" / "scenario.toml").kpis == expected.kpis


@pytest.mark.slow
def test_a_run_shows_progress_and_can_be_cancelled(workspace):
    workspace.edit(lambda keys: keys.update(days=3000))
    Calculation(workspace, workspace.draft.ready()).start()
    with pytest.raises(InputError, match="under way"):
        Calculation(workspace, workspace.draft.ready()).start()
    while (job := workspace.job).is_running and not job.done:
        time.sleep(0.05)
    job.cancel()
    job.wait()
    assert (job.state, job.total) == ("cancelled", 3000)
    assert not job.folder.exists()


@pytest.fixture
def started(workspace, monkeypatch):
    """Does a calculation in this process, with the arguments that its job would get."""

    def start(calculation):
        monkeypatch.setattr(workspace, "start", lambda *order, **options: orders.append((*order, options)))
        calculation.start()
        kind, cases, options = orders.pop()
        return getattr(ms, kind)(*cases, **options, workers=1, out=workspace.results.new_folder())

    orders = []
    return start


def test_host_finds_how_many_copies_fit_and_its_answer_opens(park, started):
    park.edit(lambda keys: keys.update(days=1, aggregators=[{"id": "hub", "limit_kw": 150}]))
    question = Host(park, park.draft.ready())
    field(question, "Search").change(f"buildings.{FORMULA}.count")
    field(question, "To").change("5")
    field(question, "Seeds").change("1")
    saved = Saved(started(question).folder)
    park.add_saved(saved, saved.designs["the most that fits"])
    # The other meter takes 80 kW, and each copy 20 kW.
    assert [entry.count for entry in park.draft.ready().buildings] == [1, 3]


def test_a_variant_is_compared_with_its_original(park, started):
    park.add_variant()
    park.edit(lambda keys: keys.update(tariff={"energy_tax_eur_per_mwh": 100}))
    question = Comparison(park, park.draft.ready())
    field(question, "Baseline").change("own 1")
    gains = started(question)["parties"].dropna(subset="gain_eur").groupby("party")["gain_eur"].sum()
    assert gains[FORMULA] == pytest.approx(-192 * 5 * 0.1)


def test_the_form_of_invest_has_no_traps(workspace):
    def question():
        return Invest(workspace, workspace.draft.ready())

    field(question(), "Fixed cost (EUR)").change("2 500")
    prices = workspace.draft.ready().buildings[1].assets[1].investment
    assert (prices.eur_per_kwh, prices.fixed_eur) == (350, 2500)
    for label, text in (("Discount rate (%)", "0.05"), ("To (kWh)", "1.000"), ("Life (years)", "0")):
        with pytest.raises(InputError):
            field(question(), label).change(text)
    field(question(), "Discount rate (%)").change("6,5%")
    field(question(), "Also search").change(f"buildings.{FORMULA}.assets.battery.power_kw")
    options = question().options()
    assert (options["discount_rate"], list(options["vary"].values())) == (0.065, [(0, 40), (0, 30)])


def test_charts_mark_the_quarter_hours_in_which_a_contract_is_broken(park):
    contract = {"import_kw": 50, "from_hour": 17.5, "until_hour": 20}
    park.edit(lambda keys: keys["buildings"][0].update(connection_kw=90, limits=[contract]))
    result = ms.run(park.draft.ready())
    period, (breach,) = ChartedRun(result), result.summary["breaches"]
    power = next(period.plots(period.subject_of(breach)))
    assert power.broken[power.broken].index.strftime("%H:%M").tolist() == ["17:30", "17:45"] * 2
    assert set(power.limits["Connection limit"]) == {50, 90}
    hour = period.around(breach["worst_at"]).resized(4)
    assert ("17:30", "80.0", "50.0") in [
        (row[0], *row[2:4]) for row in period.blocks(f"building {HTML}", hour)[-1].rows
    ]


def test_charts_mark_when_a_car_left_short(park):
    car = {"type": "ev", "power_kw": 1, "session_kwh": 30, "arrival_hour": 18, "departure_hour": 20}
    park.edit(lambda keys: keys["buildings"][1].update(connection_kw=20, assets=[*keys["buildings"][1]["assets"], car]))
    result = ms.run(park.draft.ready())
    breach = next(own for own in result.summary["breaches"] if own["what"] == "ev_target")
    assets = list(ChartedRun(result).plots(f"building {FORMULA}"))[1]
    assert assets.broken[pd.Timestamp(breach["worst_at"])]
    assert assets.broken.sum() == breach["ptus"]
    assert "electricity use" in assets.frame


def test_charts_and_the_report_show_intraday_trades(quay):
    result = ms.run(ms.load_scenario(quay, {"brps.brp.intraday": "both"}))
    trades = next(plot for plot in ChartedRun(result).plots(EVERYTHING) if plot.title == "Intraday trades")
    assert trades.frame.abs().sum().sum() / 4 == pytest.approx(result.table("trades").volume_kwh.abs().sum())
    own = result.table("trades", market="ida1").query("volume_kwh > 0")
    mean_price = own.volume_kwh @ own.price_eur_per_mwh / own.volume_kwh.sum()
    assert trade_blocks(result)[0].rows[0][:3] == (
        "Intraday auction 1",
        f"{own.volume_kwh.sum():.1f}",
        f"{mean_price:.1f}",
    )


def test_names_stay_text_in_the_workbook(quay_run):
    book = openpyxl.load_workbook(io.BytesIO(Saved(quay_run.folder).workbook()))
    kinds = {cell.data_type for sheet in book for row in sheet.iter_rows() for cell in row if cell.value == FORMULA}
    assert kinds == {"s"}


def test_every_result_of_the_release_opens(tmp_path):
    saved = SavedResults(tmp_path, RELEASED).all().values()
    assert {own.folder.name for own in saved} >= {"run", "sweep", "compare", "pareto", "size", "envelope", "stochastic"}
    for own in saved:
        assert "cannot be read" not in own.label
        assert "<h1>" in own.report
        assert pd.read_excel(io.BytesIO(own.workbook()), sheet_name=None)
