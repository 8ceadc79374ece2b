"""Result tables as CSV or Excel files."""

import codecs
import json
import math
import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import IO, Any, TypeAlias

import pandas as pd

from market_sim.errors import InputError
from market_sim.files import whole_file

Rows: TypeAlias = pd.DataFrame | Iterable[pd.DataFrame]
"""A table, or its parts in order, so that a long one need not fit in memory."""
SHEET_ROWS = 1_048_576
SUFFIXES = (".csv", ".xlsx")
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f]")
_NUMBER = re.compile(r"[-+]?\d+(\.\d+)?([eE][-+]?\d+)?")


def export_table(frame: pd.DataFrame, path: str | Path, *, timezone: str | None = None) -> None:
    """Writes a table as `.csv` or `.xlsx`, by the file's ending. A named index is written too.

    With `timezone`, such as "Europe/Amsterdam", each column of UTC times gets a twin in local time.
    """
    export_tables({Path(path).stem: frame}, path, timezone=timezone)


def export_tables(frames: Mapping[str, Rows], path: str | Path, *, timezone: str | None = None) -> None:
    """A workbook takes a sheet for each table. A CSV file holds only one."""
    path = Path(path)
    suffix = check_target(path, len(frames))
    path.parent.mkdir(parents=True, exist_ok=True)
    with whole_file(path) as file:
        if suffix == ".xlsx":
            write_excel(frames, file, timezone)
        else:
            write_csv(next(iter(frames.values())), file, timezone)


def check_target(path: Path, tables: int) -> str:
    """Returns the file's ending."""
    suffix = path.suffix.lower()
    if suffix not in SUFFIXES:
        raise InputError(f"{path}: the name must end in .csv or .xlsx")
    if path.is_dir():
        raise InputError(f"{path}: this is a folder, and an export needs a file")
    if suffix == ".csv" and tables != 1:
        raise InputError(f"{path}: a CSV file holds one table. Name the table, or export to .xlsx.")
    return suffix


def write_csv(rows: Rows, file: IO[bytes], timezone: str | None = None) -> None:
    """UTF-8 with a byte order mark, which Excel needs. Text that a spreadsheet would run gets a leading apostrophe."""
    file.write(codecs.BOM_UTF8)
    for part, frame in enumerate(_parts(rows)):
        columns = [(_as_text(name), _csv_column(column)) for name, column in _columns(frame, timezone)]
        table = pd.DataFrame({position: column for position, (_, column) in enumerate(columns)})
        header = False if part else [name for name, _ in columns]
        file.write(table.to_csv(index=False, header=header, lineterminator="\r\n").encode("utf-8"))


def write_excel(tables: Mapping[str, Rows], file: IO[bytes], timezone: str | None = None) -> None:
    """A table that is longer than a sheet continues on the next."""
    from openpyxl import Workbook

    book = Workbook(write_only=True)
    for name, rows in tables.items():
        sheet, written = None, 0
        for frame in _parts(rows):
            columns = [_excel_column(*named) for named in _columns(frame, timezone)]
            sheet = sheet or _new_sheet(book, name, 1, columns)
            for row in zip(*(column for _, column in columns), strict=True):
                if written and written % (SHEET_ROWS - 1) == 0:
                    sheet = _new_sheet(book, name, written // (SHEET_ROWS - 1) + 1, columns)
                sheet.append([_cell(sheet, value) for value in row])
                written += 1
    book.save(file)


def _parts(rows: Rows) -> Iterable[pd.DataFrame]:
    return [rows] if isinstance(rows, pd.DataFrame) else rows


def _new_sheet(book: Any, name: str, number: int, columns: list[tuple[str, pd.Series]]) -> Any:
    from openpyxl.utils import get_column_letter

    sheet = book.create_sheet(re.sub(r"[^\w -]", "_", name)[:26] + (f" ({number})" if number > 1 else ""))
    sheet.freeze_panes = "A2"
    for position, (heading, column) in enumerate(columns, 1):
        least = 19 if pd.api.types.is_datetime64_any_dtype(column) else 12
        sheet.column_dimensions[get_column_letter(position)].width = max(len(heading) + 2, least)
    sheet.append([_cell(sheet, heading) for heading, _ in columns])
    return sheet


def _columns(frame: pd.DataFrame, timezone: str | None) -> Iterator[tuple[str, pd.Series]]:
    is_unnamed = all(name is None for name in frame.index.names)
    frame = frame.reset_index(drop=is_unnamed and frame.index.dtype.kind in "iu", allow_duplicates=True)
    for name, column in frame.items():
        yield str(name), column
        if timezone is not None and isinstance(column.dtype, pd.DatetimeTZDtype) and str(column.dt.tz) != timezone:
            yield f"local_{name}", column.dt.tz_convert(timezone)


def _csv_column(column: pd.Series) -> pd.Series:
    if pd.api.types.is_numeric_dtype(column):
        return column
    if pd.api.types.is_datetime64_any_dtype(column):
        codes, times = pd.factorize(column)
        return pd.Series(pd.Categorical.from_codes(codes, [time.isoformat() for time in times]))
    return column.astype(object).map(lambda value: _as_text(_plain(value)), na_action="ignore")


def _as_text(value: Any) -> Any:
    is_formula = isinstance(value, str) and value.lstrip(" ").startswith(_FORMULA_STARTS)
    return f"'{value}" if is_formula and not _NUMBER.fullmatch(value) else value


def _excel_column(name: str, column: pd.Series) -> tuple[str, pd.Series]:
    """Excel's times have no zone, so the heading names it."""
    if isinstance(column.dtype, pd.DatetimeTZDtype):
        return f"{name} ({column.dt.tz})", column.dt.tz_localize(None)
    return name, column


def _plain(value: Any) -> Any:
    if pd.api.types.is_list_like(value):
        return json.dumps(value if isinstance(value, dict) else list(value), default=str, ensure_ascii=False)
    return value if pd.api.types.is_scalar(value) else str(value)


def _cell(sheet: Any, value: Any) -> Any:
    if isinstance(value, float):
        return value if math.isfinite(value) else None if math.isnan(value) else str(value)
    value = _plain(value)
    if not isinstance(value, str):
        return None if pd.isna(value) else value.isoformat() if getattr(value, "tzinfo", None) else value
    value = _NOT_IN_XML.sub("\N{REPLACEMENT CHARACTER}", value)
    if not value.startswith((*_FORMULA_STARTS, "#")):
        return value
    from openpyxl.cell import WriteOnlyCell

    cell = WriteOnlyCell(sheet, value)
    # The prefix keeps it text even after someone edits the cell.
    cell.data_type, cell.quotePrefix = "s", True
    return cell
