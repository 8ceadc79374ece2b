"""Which columns hold temperature, irradiance and wind, and their values in °C, W/m2 and m/s at 10 m."""

import re
from dataclasses import dataclass

import numpy as np

from agents.arrays import Floats
from market_sim.data import statements
from market_sim.data.options import agree, ask
from market_sim.data.rows import key, without_brackets, words
from market_sim.data.table import TextTable
from market_sim.errors import InputError

TEMPERATURE, GHI, WIND = "temperature_c", "ghi_w_per_m2", "wind_m_per_s"
NAMES = {
    TEMPERATURE: (
        *("temperature", "temperatuur", "temp", "temp air", "air temperature", "air temp", "temperature 2m", "t2m"),
        *("buitentemperatuur", "outdoor temperature"),
    ),
    GHI: (
        *("ghi", "g(h)", "irradiance", "shortwave radiation", "globale straling", "straling", "instraling"),
        *("global horizontal irradiance", "global radiation", "solar radiation", "radiation", "allsky sfc sw dwn"),
        "shortwave radiation instant",
    ),
    WIND: ("wind", "wind speed", "windsnelheid", "ws"),
}
RANGES = {TEMPERATURE: (-70, 60, "°C"), GHI: (-20, 1600, "W/m2"), WIND: (0, 75, "m/s")}
WIND_UNITS = {"m/s": 1.0, "km/h": 1 / 3.6}
_PER_HOUR = {"whm2": 1.0, "kwhm2": 1000.0, "jcm2": 1e4 / 3600, "jm2": 1 / 3600, "mjm2": 1e6 / 3600}
_FACTORS = {
    TEMPERATURE: dict.fromkeys(("c", "degc", "celsius", "degreecelsius", "degreescelsius", "k"), 1.0),
    GHI: {"wm2": 1.0, "wperm2": 1.0, "kwm2": 1000.0, "mjhr": 1e6 / 3600, **_PER_HOUR},
    WIND: {
        **dict.fromkeys(("ms", "mpers", "mps", "ms1"), 1.0),
        **dict.fromkeys(("kmh", "kmu", "kmperh", "kph"), 1 / 3.6),
        **dict.fromkeys(("kn", "knots"), 1852 / 3600),
        "mph": 0.44704,
    },
}
_ZERO_C_IN_K = 273.15
_NO_VALUE_CODES = (-999, -9999)
_WIND_HEIGHT_M, _SHEAR = 10, 0.2
_OPEN_METEO = re.compile(r"(shortwaveradiation|temperature2m|windspeed\d+m)")
_PATTERNS = {
    quantity: re.compile(
        f"({'|'.join(map(key, names))})"
        + (r"(?:at)?(?:(\d+)m??)?" if quantity == WIND else "()")
        + f"({'|'.join(_FACTORS[quantity])}|)"
    )
    for quantity, names in NAMES.items()
}


@dataclass(frozen=True)
class WeatherColumn:
    quantity: str
    column: int
    unit: str
    """As the file gives it, or empty."""
    height_m: int
    rank: int
    """Among the columns of one quantity, the lowest is used."""


def recognise(name: str, column: int = 0) -> WeatherColumn | None:
    """What a name such as `wind80_kmh` or `Temperatuur (°C)` stands for."""
    name = re.sub(r"(?i)^g\(h\)", "ghi", name.strip())  # PVGIS's name.
    in_brackets = re.search(r"[\[(]([^\[\]()]+)[\])]", name)
    for quantity, pattern in _PATTERNS.items():
        if found := pattern.fullmatch(key(without_brackets(name))):
            height_m = int(found[2] or _WIND_HEIGHT_M) or _WIND_HEIGHT_M
            rank = 100 * abs(height_m - _WIND_HEIGHT_M) + list(map(key, NAMES[quantity])).index(found[1])
            return WeatherColumn(quantity, column, in_brackets[1] if in_brackets else found[3], height_m, rank)
    return None


def best_columns(table: TextTable, names: dict[int, str]) -> dict[str, WeatherColumn]:
    """The column of each quantity that occurs among `names`, which are by position."""
    found = sorted(filter(None, (recognise(name, at) for at, name in names.items())), key=lambda each: each.rank)
    best: dict[str, WeatherColumn] = {}
    for each in found:
        first = best.setdefault(each.quantity, each)
        same_name = key(names[first.column]) == key(names[each.column])
        if same_name and table.columns[first.column] != table.columns[each.column]:
            raise InputError(f'{table.name}: two different columns are called "{table.header[each.column]}"')
    return {quantity: best[quantity] for quantity in NAMES if quantity in best}


def is_open_meteo(table: TextTable) -> bool:
    return any(_OPEN_METEO.match(key(name)) for name in table.header)


def is_instant(table: TextTable, column: WeatherColumn) -> bool:
    return "instant" in words(table.header[column.column])


def unit_of(table: TextTable, column: WeatherColumn) -> str:
    return column.unit or statements.legend_unit(table, column.column) or ""


def is_per_hour(table: TextTable, column: WeatherColumn) -> bool:
    """Whether irradiance is given as the energy of an interval, which is converted as if that were an hour."""
    return key(unit_of(table, column)) in _PER_HOUR


def read_column(table: TextTable, column: WeatherColumn, wind_unit: str | None, notes: list[str]) -> Floats:
    """`wind_unit` is the user's. What had to be assumed is added to `notes`."""
    title, quantity, unit = table.header[column.column], column.quantity, unit_of(table, column)
    if unit and key(unit) not in _FACTORS[quantity]:
        raise InputError(f'{table.name}: column "{title}" must be in {RANGES[quantity][2]}')
    values = table.numbers(column.column, allow_missing=True)
    values[np.isin(values, _NO_VALUE_CODES)] = np.nan
    if quantity == WIND:
        values = values * _wind_factor(table, column, wind_unit, notes)
    elif unit:
        values = values - _ZERO_C_IN_K if key(unit) == "k" else values * _FACTORS[quantity][key(unit)]
    return checked(table, column.column, quantity, values)


def _wind_factor(table: TextTable, column: WeatherColumn, given: str | None, notes: list[str]) -> float:
    title, unit = table.header[column.column], unit_of(table, column)
    if given and given not in WIND_UNITS:
        raise ask(
            table.name, f'in a weather file the unit is that of the wind, which "{given}" is not', "unit", *WIND_UNITS
        )
    if unit:
        factor = _FACTORS[WIND][key(unit)]
        stated = next((name for name, each in WIND_UNITS.items() if each == factor), unit)
        agree(f'{table.name}, column "{title}"', "unit", given, stated)
    elif not given and is_open_meteo(table):
        factor = WIND_UNITS["km/h"]
        notes.append(f'read "{title}" as km/h, which Open-Meteo gives by default. If it is m/s, set unit = "m/s"')
    else:
        factor = WIND_UNITS[given or "m/s"]
    if column.height_m != _WIND_HEIGHT_M:
        notes.append(f"scaled the wind from {column.height_m} m to 10 m, by the power law with exponent {_SHEAR}")
    return factor * (_WIND_HEIGHT_M / column.height_m) ** _SHEAR


def checked(table: TextTable, column: int, quantity: str, values: Floats) -> Floats:
    low, high, unit = RANGES[quantity]
    if (outside := (values < low) | (values > high)).any():
        row = int(np.argmax(outside))
        raise table.error(row, column, f"gives {values[row]:g} {unit}, outside the range of {low} to {high}")
    return np.maximum(values, 0) + 0.0 if quantity == GHI else values  # Sensors read just under zero at night.
