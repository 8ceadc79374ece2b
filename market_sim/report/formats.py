"""Numbers as a reader wants them."""

import math
import re
from numbers import Integral, Real
from typing import Any

import pandas as pd

MISSING = "\N{EN DASH}"
_UNITS = {
    **{unit.lower(): unit for unit in ("kWh", "MWh", "kW", "MW", "W", "kVA", "kV", "EUR", "MJ", "K", "kg", "pu")},
    **{unit: unit for unit in ("ohm", "m", "s", "h", "tonne", "litres", "years")},
    **{"kh": "K h", "c": "\N{DEGREE SIGN}C", "deg": "degrees"},
    **{"m2": "m\N{SUPERSCRIPT TWO}", "m3": "m\N{SUPERSCRIPT THREE}"},
}
_PERIODS = {"h": " an hour", "day": " a day", "month": " a month", "year": " a year"}
_UNIT, _PERIOD = "|".join(_UNITS), "|".join(_PERIODS)
_UNIT_ENDING = re.compile(rf"(?:^|_)(?<!_per_)({_UNIT})((?:_per_(?:{_UNIT}))*)(?:_(?:per_)?({_PERIOD}))?$")


def number(value: float | None, decimals: int | None = None, signed: bool = False) -> str:
    """With thousands separated, and by default three or more significant digits.

    >>> number(12345.6), number(1.2345), number(-0.001, 2), number(3, 2, signed=True)
    ('12,346', '1.23', '0.00', '+3.00')
    """
    if value is None or not math.isfinite(value):
        return MISSING
    if decimals is None:
        decimals = decimals_for(value)
    if round(value, decimals) == 0:
        return f"{0:.{decimals}f}"
    return f"{value:{'+' if signed else ''},.{decimals}f}"


def decimals_for(value: float) -> int:
    size = abs(value)
    return 0 if size >= 100 or size < 5e-4 else 1 if size >= 10 else 2 if size >= 1 else 3


def euros(value: float | None, signed: bool = False) -> str:
    if value is None or not math.isfinite(value):
        return MISSING
    return f"{number(value, 0 if abs(value) >= 100 else 2, signed)} EUR"


def percent(share: float | None) -> str:
    return MISSING if share is None or not math.isfinite(share) else f"{number(100 * share, 0)}%"


def counted(count: int, noun: str, plural: str | None = None) -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def words_and_unit(name: str) -> tuple[str, str]:
    """A name that carries its unit, taken apart.

    >>> words_and_unit("shortage_eur_per_mwh"), words_and_unit("cop")
    (('shortage', 'EUR/MWh'), ('cop', ''))
    >>> words_and_unit("contracted_eur_per_kw_year"), words_and_unit("loss_per_h")
    (('contracted', 'EUR/kW a year'), ('loss per h', ''))
    """
    found = _UNIT_ENDING.search(name)
    if found is None or name in _UNITS:
        return name.replace("_", " "), ""
    unit = "/".join(_UNITS[own] for own in (found[1] + found[2]).split("_per_")) + _PERIODS.get(found[3], "")
    return name[: found.start()].replace("_", " ") or ("price" if found[1] == "eur" else "amount"), unit


def cell(value: Any, decimals: int | None = None) -> str:
    """Any value of a table."""
    if isinstance(value, str):
        return value
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return MISSING
    if pd.api.types.is_bool(value):
        return "yes" if value else "no"
    if isinstance(value, Integral):
        return f"{int(value):,}"
    if isinstance(value, Real):
        return number(float(value), decimals)
    if isinstance(value, pd.Timestamp):
        return f"{value:%Y-%m-%d %H:%M}"
    return str(value)
