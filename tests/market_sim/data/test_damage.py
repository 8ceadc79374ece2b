"""Files that a spreadsheet or a broken download has changed."""

import io

import openpyxl
import pandas as pd
import pytest


def rows(values):
    times = pd.date_range("2024-01-01", periods=len(values), freq="h", tz="UTC")
    return [f"{time};{value}" for time, value in zip(times, values, strict=True)]


@pytest.mark.parametrize("values", [["0.734", 1055, "0.330"], ["8355.32", *range(8355321, 8355350)]])
def test_lost_decimal_points_are_refused(refusal, values):
    assert "line 3" in refusal(["time;kWh", *rows(values)], "load")
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for row in [("time", "kWh"), *zip((row.split(";")[0] for row in rows(values)), values, strict=True)]:
        book.active.append(row)
    book.save(buffer)
    assert "lost its decimal point" in refusal(buffer.getvalue(), "load")


@pytest.mark.parametrize("values", [[9.5, 1055, 12.25], [0.734, 1.055, 1055], [950.5, *range(1001, 1030)]])
def test_large_whole_numbers_may_stand_among_decimals(read, values):
    assert read(["time;kW", *rows(values)], "load").frame["load_kw"].tolist() == values


def test_a_version_number_does_not_settle_the_decimal_mark(read, refusal):
    lines = ["time;Use (W);Firmware", *rows(["1.250;4.2", "2.400;4.2"])]
    assert "--decimal" in refusal(lines, "load")
    assert read(lines, "load", decimal=",").frame["Use_kw"].tolist() == [1.25, 2.4]
    assert "--decimal" in refusal([line.replace(";", ",") for line in ["time;W", *rows([850, "1.250"])]], "load")


@pytest.mark.parametrize(("cut", "kept"), [(0, 30), (1, 30), (2, 29), (4, 29), (12, 29)])
def test_a_last_row_that_breaks_off_is_left_out(read, cut, kept):
    text = "\n".join(["time;price (EUR/MWh)", *rows([101.5, 99.25] * 15)])
    series = read(text[: len(text) - cut], "day-ahead")
    assert len(series.frame) == kept
    assert any("line 31, which breaks off" in repair for repair in series.repairs) == (kept == 29)


def test_a_whole_number_may_end_a_file_that_has_others(read):
    assert read("\n".join(["time;kW", *rows([1.5, 2] * 15)]), "load").repairs == []
