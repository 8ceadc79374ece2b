"""The visible sheets of an Excel workbook as rows of text. Formulas give their saved value and are never run."""

import io
import warnings
from datetime import datetime, time, timedelta
from typing import Any

from market_sim.data.numbers import Stored
from market_sim.data.rows import Rows
from market_sim.data.text import Document, open_zip
from market_sim.errors import InputError

_LAST_ROW = 1_048_576


def split_sheets(document: Document, max_cells: int) -> dict[str, Rows]:
    import openpyxl  # Slow to import, and most files are not workbooks.

    open_zip(document)
    try:
        with warnings.catch_warnings(action="ignore"):  # They concern styles and extensions, not values.
            book = openpyxl.load_workbook(io.BytesIO(document.data), read_only=True, data_only=True)
            visible = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
            sheets = {sheet.title: _split(sheet, document.name, max_cells) for sheet in visible}
    except InputError:
        raise
    except Exception as error:  # openpyxl has no error type of its own for a damaged file.
        raise InputError(f"{document.name}: the workbook is damaged ({error})") from None
    if not sheets:
        raise InputError(f"{document.name}: the workbook has no visible sheet")
    return sheets


def _split(sheet: Any, name: str, max_cells: int) -> Rows:
    sheet.reset_dimensions()  # Some programs write a wrong size, which would cut the table short.
    cells, lines, count = [], [], 0
    for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
        count += len(values) + 1
        if line > _LAST_ROW:
            raise ValueError("a row lies beyond the end of a sheet")
        if count > max_cells:
            raise InputError(f"{name}: the table has more than the limit of {max_cells:,} cells")
        row = [_as_text(value) for value in values]
        if "".join(row).strip():
            cells.append(row)
            lines.append(line)
    return Rows(f'{name}, sheet "{sheet.title}"', cells, lines, line_word="row", title=sheet.title)


def _as_text(value: object) -> str:
    if isinstance(value, float):
        return Stored(int(value) if value.is_integer() else value)
    if isinstance(value, datetime):
        return (value + timedelta(milliseconds=500)).isoformat(" ", "seconds")
    if isinstance(value, time):
        value = datetime.combine(datetime.min, value) - datetime.min
    if isinstance(value, timedelta):
        seconds = round(value.total_seconds())
        return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    return "" if value is None else str(value)
