"""Numbers as a reader wants them."""

import math
from numbers import Integral, Real
from typing import Any

import pandas as pd

MISSING = "\N{EN DASH}"
_UNITS = {
    "_eur_per_mwh": "EUR/MWh",
    "_m3_per_h": "m\N{SUPERSCRIPT THREE}/h",
    "_kwh": "kWh",
    "_mwh": "MWh",
    "_kw": "kW",
    "_mw": "MW",
    "_eur": "EUR",
    "_kh": "K h",
    "_c": "\N{DEGREE SIGN}C",
}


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
    """
    suffix = next((suffix for suffix in _UNITS if name.endswith(suffix)), "")
    return name.removesuffix(suffix).replace("_", " "), _UNITS.get(suffix, "")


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
