import csv
import shutil
from datetime import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest
from typer.testing import CliRunner

from market_sim.cli import build_app
from market_sim.cli import export as export_command
from market_sim.errors import InputError
from market_sim.results import export
from market_sim.results.export import export_table

FORMULAS = ["=1+1", "+1+1", "-1+1", "@SUM(A1)", " =1+1", "\t=1+1"]
PLAIN = ["<script>alert(1)</script>", "Zo\N{LATIN SMALL LETTER E WITH DIAERESIS}", 'a,"b"\nc', "-5", "#N/A"]
REPEATED_HOUR = pd.DataFrame({"time": pd.to_datetime(["2023-10-29 00:30", "2023-10-29 01:30"], utc=True)})


def csv_rows(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.reader(file))


def sheet_rows(path):
    return {sheet.title: list(sheet.values) for sheet in openpyxl.load_workbook(path)}


def invoke(*arguments):
    return CliRunner().invoke(build_app(), ["export", *map(str, arguments)], catch_exceptions=False)


def test_text_stays_text_in_excel(tmp_path):
    export_table(pd.DataFrame({"=name": FORMULAS + PLAIN}), tmp_path / "names.xlsx")
    cells = openpyxl.load_workbook(tmp_path / "names.xlsx").active["A"]
    assert [(cell.value, cell.data_type) for cell in cells] == [(text, "s") for text in ["=name", *FORMULAS, *PLAIN]]


@pytest.mark.parametrize("dtype", [object, "string", "category"])
def test_text_stays_text_in_csv_and_numbers_stay_numbers(tmp_path, dtype):
    frame = pd.DataFrame({"=name": pd.Series(FORMULAS + PLAIN, dtype=dtype), "kw": -1 / 3})
    export_table(frame, tmp_path / "names.csv")
    names, numbers = zip(*csv_rows(tmp_path / "names.csv"), strict=True)
    assert list(names) == ["'=name", *(f"'{text}" for text in FORMULAS), *PLAIN]
    assert set(map(float, numbers[1:])) == {-1 / 3}


def test_the_hour_that_repeats_stays_unambiguous(tmp_path):
    for name in ("times.csv", "times.xlsx"):
        export_table(REPEATED_HOUR, tmp_path / name, timezone="Europe/Amsterdam")
    assert csv_rows(tmp_path / "times.csv") == [
        ["time", "local_time"],
        ["2023-10-29T00:30:00+00:00", "2023-10-29T02:30:00+02:00"],
        ["2023-10-29T01:30:00+00:00", "2023-10-29T02:30:00+01:00"],
    ]
    assert sheet_rows(tmp_path / "times.xlsx")["times"] == [
        ("time (UTC)", "local_time (Europe/Amsterdam)"),
        *((datetime(2023, 10, 29, hour, 30), datetime(2023, 10, 29, 2, 30)) for hour in (0, 1)),
    ]


def test_a_table_longer_than_a_sheet_continues(tmp_path, monkeypatch):
    monkeypatch.setattr(export, "SHEET_ROWS", 3)
    export.export_tables({"long": [pd.DataFrame({"n": [1, 2, 3]}), pd.DataFrame({"n": [4]})]}, tmp_path / "a.xlsx")
    assert sheet_rows(tmp_path / "a.xlsx") == {"long": [("n",), (1,), (2,)], "long (2)": [("n",), (3,), (4,)]}


def test_gaps_lists_and_a_named_index(tmp_path):
    columns = {
        "kw": [np.nan, np.inf],
        "n": pd.array([None, 2], "Int64"),
        "buses": [["a", "b"], None],
        "x": ["\x07", None],
    }
    export_table(pd.DataFrame(columns, pd.Index([7, 8], name="run")), tmp_path / "odd.xlsx")
    assert sheet_rows(tmp_path / "odd.xlsx")["odd"][1:] == [
        (7, None, None, '["a", "b"]', "\N{REPLACEMENT CHARACTER}"),
        (8, "inf", 2, None, None),
    ]


def test_a_table_of_a_run_exports_exactly(quay_run, tmp_path):
    invoke(quay_run.folder, "meters", "--to", tmp_path / "new" / "meters.csv")
    meters = pd.read_csv(tmp_path / "new" / "meters.csv", float_precision="round_trip")
    assert meters.net_kwh.tolist() == quay_run.meters.net_kwh.tolist()
    assert pd.to_datetime(meters.time).tolist() == quay_run.meters.time.tolist()
    assert meters.local_time.iloc[-1] == "2023-03-26T23:45:00+02:00"
    assert {"'=1+1", "<script>alert(1)</script>"} <= set(meters.building)


def test_a_workbook_of_all_tables_names_those_it_leaves_out(quay_run, tmp_path, monkeypatch):
    monkeypatch.setattr(export_command, "MOST_ROWS_UNASKED", 200)
    result = invoke(quay_run.folder, "--to", tmp_path / "all.xlsx")
    sheets = sheet_rows(tmp_path / "all.xlsx")
    assert dict(sheets["kpis"])["cost_eur"] == pytest.approx(quay_run.kpis["cost_eur"])
    assert len(sheets["prices"]) == 1 + 96 + 92
    assert "meters" not in sheets
    assert "Left out meters, which has 564 rows" in result.output


def test_any_folder_of_tables_exports(tmp_path):
    pd.DataFrame({"cost_eur": [1.5]}, pd.Index(["base"], name="scenario")).to_parquet(tmp_path / "results.parquet")
    assert "results" in invoke(tmp_path).output
    invoke(tmp_path, "--to", tmp_path / "results.csv")
    assert csv_rows(tmp_path / "results.csv") == [["scenario", "cost_eur"], ["base", "1.5"]]


@pytest.mark.parametrize(
    ("table", "name", "cause"),
    [
        (["price"], "a.csv", 'no table "price"; the tables are kpis'),
        (["prices"], "a.xls", "must end in .csv or .xlsx"),
        ([], "a.csv", "holds one table"),
        (["prices"], "mine.csv", "--overwrite"),
        (["ledger"], "a.csv", "cannot read this table"),
    ],
)
def test_bad_requests_are_refused_and_nothing_is_lost(quay_run, tmp_path, table, name, cause):
    folder, out = shutil.copytree(quay_run.folder, tmp_path / "run"), tmp_path / "out"
    if table == ["ledger"]:
        next((folder / "ledger.parquet").iterdir()).write_text("cut short")
    out.mkdir()
    (out / "mine.csv").write_text("mine")
    with pytest.raises(InputError, match=cause):
        invoke(folder, *table, "--to", out / name)
    assert {path.name: path.read_text() for path in out.iterdir()} == {"mine.csv": "mine"}
