import copy
import doctest
import re
import shutil

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from typer.testing import CliRunner

from market_sim.clearing.settlement.ledger import CATEGORIES
from market_sim.cli import build_app
from market_sim.report import charts, findings, formats, money
from market_sim.report.assumptions import assumptions, caveats
from market_sim.report.blocks import table
from market_sim.report.feeder_map import Moment, feeder_map
from market_sim.report.run_report import run_page, write_report
from market_sim.report.series import day_by_hour, duration_curve
from market_sim.results.run import Run
from market_sim.runner import run
from market_sim.scenario.loading import load_scenario

NAMES = ["<script>alert(1)</script>", "=1+1", "{{ 7 * 7 }} $x^$"]


def test_a_report_opens_offline_and_shows_the_runs_figures(open_page, quay_run, tmp_path):
    write_report(quay_run, tmp_path / "report.html")
    page = open_page((tmp_path / "report.html").as_uri())
    assert page.title() == page.inner_text("h1") == "<b>Quay</b> $1 & $2"
    assert page.locator("script, b:text-is('Quay')").count() == 0

    feeder, ledger = quay_run.table("feeder"), quay_run.ledger
    paid = ledger.amount_eur[ledger.payer.isin(NAMES)].sum() - ledger.amount_eur[ledger.payee.isin(NAMES)].sum()
    answer = page.inner_text("#answer")
    assert float(re.search(r"The 3 buildings pay ([\d.]+) EUR", answer)[1]) == pytest.approx(paid, abs=0.005)
    assert f"does not hold: it is overloaded for {(feeder.max_loading > 1).sum() / 4:g} h" in answer
    assert "Synthetic data: day-ahead prices, imbalance prices, weather, demand" in page.inner_text("#caveats")

    worst = feeder.time[feeder.max_loading.idxmax()].tz_convert("Europe/Amsterdam")
    assert page.locator(f'[data-chart$="{worst:%d %b %Y, %H:%M}"]').count() == 1
    assert f"{feeder.max_loading.max():.0%} of 12 kVA" in page.locator("svg title", has_text="cable").text_content()
    for title in ("Load-duration curve", "Congestion by day and hour", "Day-ahead and imbalance prices"):
        assert page.locator(f'[data-chart="{title}"] svg:visible').bounding_box()["height"] > 100
    assert set(NAMES) <= set(page.locator('[data-chart="Money per party"] text').all_text_contents())
    assert set(NAMES) <= set(page.locator('[data-table="Each building"] td').all_text_contents())


def test_money_flows_equal_the_ledgers(quay_run):
    ledger, flows = quay_run.ledger, money.flows(quay_run.summary)
    tax = ledger[ledger.category == "energy_tax"].amount_eur.sum()
    assert flows["Energy tax\nbuildings \N{RIGHTWARDS ARROW} state"] == pytest.approx(tax)
    trades = ledger[ledger.category == "day_ahead"]
    bought = trades.amount_eur.where(trades.payer == "brp", -trades.amount_eur).sum()
    assert flows["Day-ahead\nBRPs \N{RIGHTWARDS ARROW} exchange"] == pytest.approx(bought)
    parties = money.by_party(quay_run.summary)
    parts = parties[["Energy", "Imbalance", "Tax and grid", "Flexibility"]]
    assert parts.sum(axis=1).tolist() == pytest.approx(parties["Net"].tolist())


def test_the_verdicts_follow_the_kpis(quay_run):
    summary = copy.deepcopy(quay_run.summary)
    summary["kpis"] |= {"overload_ptus": 0, "overload_kwh": 0, "max_loading": 0.8}
    assert findings.grid_answer(summary).startswith("The grid holds: the highest loading is 80%")
    summary["kpis"] |= {"undervoltage_bus_ptus": 1, "min_voltage_pu": 0.88, "over_limit_kwh": 12.34}
    assert findings.grid_answer(summary).startswith("The grid does not hold: voltage runs from 0.880")
    assert "12.3 kWh went beyond an aggregator's group limit" in findings.grid_answer(summary)

    summary["feeder"]["branches"]["cable"]["rating_kva"] = None
    assert "not checked on 1 branch without a rating" in findings.grid_answer(summary)

    assert "not at stake" in findings.comfort_answer(summary)
    summary["kpis"] |= {"comfort_violation_kh": 2.5, "ev_shortfall_kwh": 7}
    summary["buildings"]["=1+1"]["comfort_violation_kh"] = 2.5
    answer = findings.comfort_answer(summary)
    assert "2.5 kelvin-hours" in answer
    assert "The worst is =1+1" in answer
    assert "EVs as they left: 7.0 kWh" in answer


def test_foresight_and_files_are_stated_without_their_folders(price_files, tmp_path):
    data = price_files(lambda times: 50.0 + times.hour)
    buildings = [{"id": "store", "assets": [{"type": "battery", "capacity_kwh": 10, "power_kw": 5}]}]
    result = run({"days": 1, "data": data, "forecast": {"prices": "perfect"}, "buildings": buildings})
    synthetic, foresight = caveats(result.summary)
    assert synthetic.startswith("Synthetic data: weather.")
    assert "Day-ahead prices were forecast perfectly" in foresight
    assert assumptions(result.summary)["Day-ahead prices"] == "From prices_day_ahead.csv."
    html = run_page(result).html()
    assert "the grid was not checked" in html
    assert str(tmp_path) not in html


def test_assumptions_name_only_assets_that_a_copy_can_have(quay):
    ev = {"type": "ev", "share": 0.5}
    assets = [
        {"type": "pv", "peak_kw": 3, "share": 0},
        {"type": "battery", "capacity_kwh": 5, "power_kw": 2, "only_with": "pv"},
        ev | {"unless": "pv"},
        {"type": "load", "annual_kwh": 2500, "share": 0.2, "unless": "ev"},
    ]
    stated = assumptions(run(load_scenario(quay, {"days": 1, "buildings.=1+1.assets": assets})).summary)["Buildings"]
    assert (
        "=1+1: electric vehicle (60 kWh / 11 kW) in 50%, "
        "electricity use (2,500 kWh a year) in 20% of those without electric vehicle."
    ) in stated


def test_a_years_report_is_small(quay_run):
    """The two days are repeated for a year, with noise so that nothing compresses."""
    times, random = pd.date_range("2023-03-24 23:00", periods=35_040, freq="15min", tz="UTC"), np.random.default_rng(1)
    tables = {name: quay_run.table(name) for name in quay_run.table_names}
    for name in ("feeder", "prices"):
        year = tables[name].iloc[np.arange(len(times)) % len(tables[name])].assign(time=times)
        noisy = year.select_dtypes(float).columns.difference(["max_loading", "min_voltage_pu", "max_voltage_pu"])
        tables[name] = year.assign(**{own: year[own] * random.uniform(0.5, 1, len(year)) for own in noisy})
    summary = quay_run.summary | {"scenario": quay_run.summary["scenario"] | {"days": 365}}
    html = run_page(Run(summary, {name: pa.Table.from_pandas(own) for name, own in tables.items()})).html()
    assert "365 days, 25 March 2023 to 23 March 2024" in html
    assert len(html.encode()) < 1_000_000


@pytest.mark.parametrize(("day", "hour_2"), [("2023-03-26", np.nan), ("2023-10-29", 15)])
def test_the_heat_map_follows_the_local_clock_when_it_changes(day, hour_2):
    times = pd.date_range(day, f"{day} 23:45", freq="15min", tz="Europe/Amsterdam")
    grid = day_by_hour(pd.Series(np.arange(len(times)), times), "max")
    assert grid.shape == (24, 1)
    np.testing.assert_equal(grid.iloc[[1, 2, 23], 0].tolist(), [7, hour_2, len(times) - 1])


def test_the_duration_curve_counts_hours():
    curve = duration_curve(pd.DataFrame({"kW": [1.0, 5.0, -2.0]}))
    assert curve["kW"].to_dict() == {0: 5, 0.25: 1, 0.5: -2}


def test_a_time_axis_is_local():
    times = pd.date_range("2023-07-01 10:00", periods=5, freq="h", tz="UTC").tz_convert("Europe/Amsterdam")
    svg = charts.lines(pd.DataFrame({"a": range(5)}, times), "Title", y="kW").svg
    assert ">16:00<" in svg
    assert ">10:00<" not in svg


def test_a_long_series_keeps_its_one_peak():
    values = np.zeros(100_000)
    values[54_321] = 800
    assert ">800<" in charts.lines(pd.DataFrame({"a": values}), "Title", y="kW").svg


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("values", [[], [np.nan, np.nan], [0.0, 0.0], [3.0], [np.inf, 1.0]])
def test_charts_take_empty_and_flat_data(values):
    series = pd.Series(values, dtype=float)
    drawn = [
        charts.lines(series.to_frame(), "Title", y="kW", steps=True),
        charts.bars(series, "Title", x="kW"),
        charts.scatter({"a": (series, series)}, "Title", x="kW", y="EUR"),
        charts.heat_map(series.to_frame(), "Title", x="kW", y="Hour", scale="EUR"),
    ]
    assert all(">kW<" in chart.svg for chart in drawn)


def test_a_crowded_bus_gets_one_square(quay_run):
    buildings = {f"home-{number}": {"bus": "east"} for number in range(2000)}
    branches, buses = (dict.fromkeys(quay_run.summary["feeder"][kind], 1.0) for kind in ("branches", "buses"))
    moment = Moment(branches, branches, buses, dict.fromkeys(buildings, -2.0))
    svg = feeder_map(quay_run.summary | {"buildings": buildings}, moment, "Title").svg
    assert svg.count("<rect") == 1
    assert "2,000 buildings at east, on average: 2.0 kW export" in svg


def test_a_table_formats_its_columns_and_says_when_it_is_cut():
    frame = pd.DataFrame({"EUR": [1234.5, np.nan, 1], "on": [True, False, True]}, pd.Index(list("abc"), name="Party"))
    shown = table(frame, decimals={"EUR": 2}, most_rows=2)
    assert shown.rows == (("a", "1,234.50", "yes"), ("b", formats.MISSING, "no"))
    assert shown.note == "The first 2 of 3 rows."


def test_the_examples_of_number_formats():
    failed, tried = doctest.testmod(formats)
    assert tried and not failed


def test_the_report_command_writes_it_again(quay_run, tmp_path):
    folder = shutil.copytree(quay_run.folder, tmp_path / "moved")
    (folder / "report.html").unlink(missing_ok=True)
    assert CliRunner().invoke(build_app(), ["report", str(folder)]).exit_code == 0
    assert (folder / "report.html").read_text("utf-8") == run_page(quay_run).html()
    assert "not a finished run" in str(CliRunner().invoke(build_app(), ["report", str(tmp_path)]).exception)


def test_buildings_stay_clear_of_the_transformer():
    homes = {"id": "home", "count": 20, "assets": [{"type": "load", "annual_kwh": 3000}]}
    summary = run({"days": 1, "grid": {"transformer_kva": 100}, "buildings": [homes]}).summary
    branches, buses = (dict.fromkeys(summary["feeder"][name], 1.0) for name in ("branches", "buses"))
    svg = feeder_map(summary, Moment(branches, branches, buses, dict.fromkeys(summary["buildings"], 1.0)), "Title").svg
    (label_x,) = re.findall(r'<text x="([\d.]+)"[^>]*bold', svg)
    lefts = [float(x) for x in re.findall(r'<rect x="([\d.]+)"', svg)]
    assert len(lefts) == 20 and min(lefts) > float(label_x) + 16


def test_every_ledger_category_has_a_column_in_the_report_and_a_line_in_the_manual(request):
    manual = (request.config.rootpath / "docs" / "results.md").read_text(encoding="utf-8")
    assert money.COLUMN_OF.keys() == CATEGORIES.keys()
    assert [category for category in CATEGORIES if f"`{category}`" not in manual] == []
