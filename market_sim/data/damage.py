"""Signs that numbers were damaged on their way: by a spreadsheet in another locale, or by a download cut short."""

import csv
import re
from collections.abc import Sequence
from statistics import median

from market_sim.data.numbers import Stored

_WHOLE = re.compile(r"-?[1-9]\d*", re.ASCII)
_POINTED = re.compile(r"-?(\d+)\.(\d+)", re.ASCII)
_DECIMALS = re.compile(r"-?\d*(?:[.,](\d*))?", re.ASCII)
_ENOUGH_ROWS = 20


def lost_point(cells: Sequence[str]) -> tuple[str, str] | None:
    """Among distinct cells, one that seems to have lost its decimal point, and one that kept it.

    A spreadsheet with decimal commas takes 1.055 for 1055, and leaves 0.734 and 1.05 as they are.
    """
    large = [cell for cell in cells if len(cell.lstrip("-")) > 3 and _WHOLE.fullmatch(cell)]
    if all(cell.endswith("00") for cell in large):
        return None
    kept = [match for cell in cells if not isinstance(cell, Stored) and (match := _POINTED.fullmatch(cell))]
    precise = [match for match in kept if len(match[2]) >= 3]
    if not kept or any(match[1] != "0" for match in precise):
        return None
    is_pattern = bool(precise) or len(large) >= max(_ENOUGH_ROWS, 2 * len(kept))
    if is_pattern and _typical(large) > 100 * _typical([match[0] for match in kept]):
        return large[0], kept[0][0]
    return None


def looks_grouped(cells: Sequence[str], doubtful: Sequence[str]) -> bool:
    """Whether cells such as 1.250 stand among whole numbers such as 850, which they would be far below as decimals."""
    whole = [cell for cell in cells if len(cell.lstrip("-")) <= 3 and _WHOLE.fullmatch(cell)]
    units = [re.sub(r"\D", "", re.split("[.,]", cell)[0]) or "0" for cell in doubtful]
    return bool(whole) and _typical(whole) > max(100, 20 * _typical(units))


def _typical(cells: Sequence[str]) -> float:
    return median(abs(float(cell)) for cell in cells)


def ends_mid_row(text: str, separator: str, last_column: Sequence[str]) -> bool:
    """Whether the text lacks a final newline, and its last row breaks off before the point that all others reach."""
    if text.endswith("\n") or len(last_column) <= _ENOUGH_ROWS:
        return False
    *lines, last_line = text.rsplit("\n", _ENOUGH_ROWS + 1)[1:]
    *widths, last_width = (len(next(csv.reader([line], delimiter=separator), [])) for line in (*lines, last_line))
    if last_width < min(widths) or (last_line.count('"') % 2 and not any(line.count('"') % 2 for line in lines)):
        return True
    last, *others = (_DECIMALS.fullmatch(cell.strip()) for cell in (last_column[-1], *set(last_column[:-1])))
    decimals = [len(match[1] or "") for match in others if match and match[0]]
    return bool(last and last[0] and len(decimals) > 1 and len(last[1] or "") < min(decimals))
