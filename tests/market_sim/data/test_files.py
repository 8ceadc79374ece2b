"""Encodings, archives, tables, numbers and limits."""

import gzip
import io
import zipfile
from datetime import datetime

import numpy as np
import pytest

from market_sim.data import table as tables
from market_sim.data import text
from market_sim.data.table import read_table
from market_sim.data.text import parse_json, read_text
from market_sim.errors import InputError
from tests.market_sim.data.workbooks import workbook


def zipped(**members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_every_encoding_gives_the_same_text(save, encoding):
    assert (
        read_text(save("naam = 'Café Zoë'\r\nprijs = '€ 5'\r\n".encode(encoding)))
        == "naam = 'Café Zoë'\nprijs = '€ 5'\n"
    )


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a\nnaam = 'Привет'".encode("cp1251"), "line 2: the text encoding"),
        ("text".encode("utf-16")[:-1], "UTF-16 text is damaged"),
        (b"\x89PNG\r\n\x1a\n\0\0\0", "not a text file"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "Save it as .xlsx"),
    ],
)
def test_what_is_not_readable_text_is_named(save, content, message):
    with pytest.raises(InputError, match=message):
        read_text(save(content))


def test_a_missing_file_and_a_folder(tmp_path):
    with pytest.raises(InputError, match=r"absent\.csv: no such file"):
        read_text(tmp_path / "absent.csv")
    with pytest.raises(InputError, match="a folder"):
        read_text(tmp_path)


def test_the_limit_on_file_size(tmp_path):
    path = tmp_path / "huge.csv"
    with path.open("wb") as file:
        file.truncate(200_000_001)
    with pytest.raises(InputError, match="limit of 200 MB"):
        read_table(path)


@pytest.mark.parametrize(
    "pack", [gzip.compress, lambda data: zipped(a=data), lambda data: zipped(**{"xl/workbook.xml": data})]
)
def test_the_limit_on_unpacked_size(save, monkeypatch, pack):
    monkeypatch.setattr(text, "MAX_UNPACKED_MB", 1)
    with pytest.raises(InputError, match="unpacks to more than the limit of 1 MB"):
        read_table(save(pack(b"0" * 1_000_001)))


def test_the_limit_on_cells(save, monkeypatch):
    monkeypatch.setattr(tables, "MAX_CELLS", 100)
    assert len(read_table(save(["a,b"] + ["1,2"] * 49))) == 49
    with pytest.raises(InputError, match="limit of 100 cells"):
        read_table(save(["a,b"] + ["1,2"] * 51))


def test_the_limit_on_nesting(refusal):
    assert parse_json('{"a": "' + "[" * 500 + '"}', "file") == {"a": "[" * 500}
    assert "limit of 100 levels" in refusal("[" * 100_000, "load")
    assert "limit of 100 levels" in refusal("<a>" * 100_000, "load")
    assert "archive inside an archive" in refusal(zipped(a=zipped(b="a,b")), "load")


def test_xml_entities_are_refused(refusal):
    assert "DOCTYPE" in refusal('<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', "imbalance")


@pytest.mark.parametrize("pack", [gzip.compress, lambda data: zipped(**{"a.csv": data, "README.txt": "Hello"})])
def test_archives(save, pack):
    packed = pack(b"a,b\n1,2\n" * 3)
    assert read_table(save(packed)).numbers(1).tolist() == [2, 2, 2]
    with pytest.raises(InputError, match="damaged"):
        read_table(save(packed[:-15]))


def test_titles_units_comments_and_empty_rows_keep_their_line_numbers(save):
    lines = ["sep=;", "Report, March;", ";", "Bus ; P", "-;kW", "a;1,5", "", "# checked", "b;oops", ";"]
    table = read_table(save(lines))
    assert table.header == ["Bus", "P (kW)"]
    assert table.text(table.require("node", "BUS")) == ["a", "b"]
    with pytest.raises(InputError, match=r'file.csv, line 9, column "P \(kW\)": "oops" is not a number'):
        table.numbers(table.require("p_kw"))
    with pytest.raises(InputError, match=r'no column "q_kvar"\. The columns are "Bus"'):
        table.require("q_kvar")


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1.5", ".9", "-2e-3", "1,234.5"], [1.5, 0.9, -0.002, 1234.5]),
        (["1,5", "1.234", "1\u00a0234,5", "\u22123"], [1.5, 1234, 1234.5, -3]),
        (["0,125", "1,234"], [0.125, 1.234]),
        (["(2.5)", "2.5-", "€ 3"], [-2.5, -2.5, 3]),
        (["", "n/a", "#WAARDE!", "7"], [np.nan, np.nan, np.nan, 7]),
    ],
)
def test_spellings_of_numbers(save, cells, expected):
    table = read_table(save(["id;value"] + [f"a;{cell}" for cell in cells]), expect=["id", "value"])
    np.testing.assert_array_equal(table.numbers(1, allow_missing=True), expected)


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["id;value", "a;12", "b;1.234"], r'line 3.*"1\.234" is ambiguous'),
        (["id,value", 'a,"1,234"'], "ambiguous"),
        (["id;value", "a;1.5", "b;2,5"], "line 3.*another decimal mark"),
        (["id,value", "a,1", "b,inf"], '"inf" is not a number'),
        (["id,value", "a,1", "b,1e999"], "is not a number"),
        (["id,value", "a,1", "b,"], "an empty cell is not a number"),
        (["id,value", "a,1,5"], "line 2: the row has 3 cells"),
        (["id,value,", "a,1,5,", "b,2,25,"], "line 2: the row has 4 cells"),
        (["id,value,note", 'a,1,"open', "b,2,x", "c,3,y"], "line 2: a quote is opened"),
        ([], "empty"),
    ],
)
def test_doubtful_tables_are_refused(save, lines, message):
    with pytest.raises(InputError, match=message):
        read_table(save(lines), expect=["id", "value"]).numbers(1)


def test_another_column_settles_the_decimal_mark(save):
    assert read_table(save(["a;b", "1.234;0,5"])).numbers(0).tolist() == [1234]
    assert read_table(save(["a;b", "1.234;0.5"])).numbers(0).tolist() == [1.234]


def test_a_workbook_with_a_notes_sheet(save):
    rows = [[], [None, "time", "kW"], [None, datetime(2024, 1, 2, 3, 14, 59, 900_000), 1.234]]
    table = read_table(save(workbook(notes=[["Read me"]], data=rows)))
    assert table.text(table.require("time")) == ["2024-01-02 03:15:00"]
    assert table.numbers(table.require("kW")).tolist() == [1.234]
    assert table.place(0).endswith('sheet "data", row 3')


def test_a_workbook_with_two_tables_asks_for_the_sheet(read, refusal):
    def sheet(kw):
        return [["start", "kW"], ["2024-01-01T00:00Z", kw], ["2024-01-01T01:00Z", kw]]

    book = workbook(north=sheet(1), south=sheet(2))
    assert "--sheet" in refusal(book, "load")
    assert read(book, "load", sheet="South").frame["load_kw"].tolist() == [2, 2]


def test_a_last_column_without_a_name(save):
    assert read_table(save(["a,b,", "x,5,0", "y,6,1", "z,7,2"])).header == ["a", "b", "column 3"]
