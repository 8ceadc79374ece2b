"""Numbers as a reader wants them."""

import math
from numbers import Integral, Real
from typing import Any

import pandas as pd

MISSING = "\N{EN DASH}"
_UNITS = {
    "_eur_per_mwh": "EUR/MWh",
    "_eur_per_kwh": "EUR/kWh",
    "_eur_per_kw_month": "EUR/kW a month",
    "_eur_per_kva_year": "EUR/kVA a year",
    "_eur_per_mw_h": "EUR/MW an hour",
    "_eur_per_kw": "EUR/kW",
    "_eur_per_kh": "EUR/K h",
    "_eur_per_tonne": "EUR/tonne",
    "_eur_per_year": "EUR a year",
    "_kg_per_mwh": "kg/MWh",
    "_kwh_per_k": "kWh/K",
    "_kw_per_k": "kW/K",
    "_m_per_s": "m/s",
    "_w_per_m2": "W/m\N{SUPERSCRIPT TWO}",
    "_m3_per_h": "m\N{SUPERSCRIPT THREE}/h",
    "_kwh": "kWh",
    "_mwh": "MWh",
    "_kw": "kW",
    "_mw": "MW",
    "_eur": "EUR",
    "_kh": "K h",
    "_c": "\N{DEGREE SIGN}C",
    "_kva": "kVA",
    "_kv": "kV",
    "_pu": "pu",
    "_ohm": "ohm",
    "_deg": "degrees",
    "_m2": "m\N{SUPERSCRIPT TWO}",
    "_m3": "m\N{SUPERSCRIPT THREE}",
    "_m": "m",
    "_years": "years",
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
    # In `kw_per_kwh`, the ending is only a part of the unit.
    fitting = (suffix for suffix in _UNITS if name.endswith(suffix) and not name.endswith(f"_per{suffix}"))
    suffix = next(fitting, "")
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
