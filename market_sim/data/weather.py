"""Weather from KNMI, PVGIS, EPW and plain tables."""

import calendar
import re

import numpy as np
import pandas as pd

from agents.arrays import Floats, Ints
from agents.world.data_file import DataFile
from market_sim.data import dates, numbers
from market_sim.data.clock import Custom, timed_part
from market_sim.data.knmi_stations import STATIONS
from market_sim.data.options import agree, ask
from market_sim.data.part import DAY_S, HOUR_S, Part
from market_sim.data.rows import key, split_text
from market_sim.data.table import TextTable, listed
from market_sim.data.time_columns import TimeColumns
from market_sim.errors import InputError

TEMPERATURE, GHI, WIND = "temperature_c", "ghi_w_per_m2", "wind_m_per_s"
_NAMES = {
    TEMPERATURE: (TEMPERATURE, "temperature", "temperatuur", "temp", "temp air", "temperature 2m", "t2m"),
    GHI: (GHI, "ghi", "g(h)", "irradiance", "shortwave radiation", "globale straling", "straling", "instraling"),
    WIND: (WIND, "wind", "wind speed", "windsnelheid", "wind speed 10m", "ws10m"),
}
_EXTRAS = ("sunshine_h", "rain_h", "rain_mm", "rain_seen", "cloud_octas")
WEATHER_NAMES = ("stn", "hh", *(name for names in _NAMES.values() for name in names))
_UNITS = {
    TEMPERATURE: {"c": 1.0, "degc": 1.0, "celsius": 1.0},
    GHI: {"wm2": 1.0, "h": 1.0, "kwm2": 1000.0},  # PVGIS calls its column G(h).
    WIND: {"ms": 1.0, "kmh": 1 / 3.6, "kmu": 1 / 3.6},
}
_RANGES = {TEMPERATURE: (-70, 60, "°C"), GHI: (-20, 1600, "W/m2"), WIND: (0, 75, "m/s")}
_KNMI = {
    TEMPERATURE: (("T",), 0.1),
    GHI: (("Q",), 10_000 / HOUR_S),
    WIND: (("FH", "FF"), 0.1),
    "sunshine_h": (("SQ",), 0.1),
    "rain_h": (("DR",), 0.1),
    "rain_mm": (("RH",), 0.1),
    "rain_seen": (("R",), 1.0),
    "cloud_octas": (("N",), 1.0),
}
_EPW = {TEMPERATURE: (6, 99.9), GHI: (13, 9999), WIND: (21, 999)}
"""Position of each field, and the code for a missing value."""


def read_weather(table: TextTable, columns: TimeColumns, source: DataFile) -> Part:
    if table.find("yyyymmdd") is not None and table.find("T", "Q", "FH", "TG") is not None:
        return _read_knmi(table, source)
    values = {name: _plain_column(table, name) for name in _NAMES}
    values |= {name: table.numbers(at, allow_missing=True) for name in _EXTRAS if (at := table.find(name)) is not None}
    if table.find("t2m") is not None and table.find("g(h)") is not None:
        return _read_pvgis(table, columns, source, values)
    if table.find_loosely(*_NAMES[GHI]) == table.find_loosely("shortwave radiation"):
        # Open-Meteo gives the mean radiation of the interval before each time.
        return timed_part(table, columns, source, Custom(labels="end"), "Open-Meteo weather", values)
    custom = Custom(usually_starts=table.find(GHI) is not None)
    return timed_part(table, columns, source, custom, "table of weather", values)


def _plain_column(table: TextTable, name: str) -> Floats:
    column = table.find_loosely(*_NAMES[name])
    if column is None:
        raise InputError(f'{table.name}: there is no column "{name}". The columns are {listed(table.header)}.')
    unit = re.search(r"[\[(](.+)[\])]", table.header[column])
    if unit and key(unit[1]) not in _UNITS[name]:
        raise InputError(f'{table.name}: column "{table.header[column]}" must be in {_RANGES[name][2]}')
    factor = _UNITS[name][key(unit[1])] if unit else 1.0
    return _checked(table, column, name, table.numbers(column, allow_missing=True) * factor)


def _checked(table: TextTable, column: int, name: str, values: Floats) -> Floats:
    low, high, unit = _RANGES[name]
    if (outside := (values < low) | (values > high)).any():
        row = int(np.argmax(outside))
        raise table.error(row, column, f"gives {values[row]:g} {unit}, outside the range of {low} to {high}")
    return np.maximum(values, 0) + 0.0 if name == GHI else values  # Sensors read just under zero at night.


def _read_knmi(table: TextTable, source: DataFile) -> Part:
    hour = table.find("hh", "h")
    if hour is None:
        raise InputError(f"{table.name}: these are KNMI's daily values. Download the hourly ones (uurgegevens).")
    agree(table.name, "timezone", source.timezone, "UTC")
    agree(table.name, "labels", source.labels, "end")
    table, station = _one_station(table, source)
    hours = table.numbers(hour)
    if (wrong := ~np.isin(hours, np.arange(1, 25))).any():
        raise table.error(int(np.argmax(wrong)), hour, "is not an hour from 1 to 24")
    midnights = dates.read_stamps(table, table.require("yyyymmdd"), source.date_order).wall
    values = {
        name: _knmi_column(table, name)
        for name, (aliases, _) in _KNMI.items()
        if name in _RANGES or table.find(*aliases) is not None
    }
    if np.isnan(values[GHI]).all():
        raise InputError(f"{table.name}: this station has no radiation values (column Q). Choose another station.")
    layout = f"KNMI hourly weather{f' of station {station}' if station else ''}; hours in UTC, marking their end"
    part = _hourly(table, layout, midnights + (hours.astype(np.int64) - 1) * HOUR_S, values)
    part.location = STATIONS.get(station)
    return part


def _one_station(table: TextTable, source: DataFile) -> tuple[TextTable, int]:
    column = table.find("stn")
    if column is None:
        return table, 0
    of_row = table.numbers(column).astype(np.int64)
    stations = [str(station) for station in np.unique(of_row)]
    if len(stations) == 1 and not source.column:
        return table, int(stations[0])
    if source.column is None or source.column not in stations:
        raise ask(table.name, f"choose one of the stations {listed(stations)}", "column", stations[0])
    return table.take(np.flatnonzero(of_row == int(source.column)).tolist()), int(source.column)


def _knmi_column(table: TextTable, name: str) -> Floats:
    aliases, factor = _KNMI[name]
    column = table.require(*aliases)
    coded = table.numbers(column, allow_missing=True)
    if (fractional := coded % 1 > 0).any():
        raise table.error(int(np.argmax(fractional)), column, "is not a whole number, so it is not in KNMI's units")
    values = np.round(coded * factor, 9)
    if name in _RANGES:
        return _checked(table, column, name, values)
    # -1 stands for a trace of sun or rain, and 9 octas for a sky that cannot be seen.
    return np.clip(values, 0, 8 if name == "cloud_octas" else None)


def _hourly(table: TextTable, layout: str, starts: Ints, values: dict[str, Floats]) -> Part:
    return Part(table.name, layout, starts, np.full(len(table), HOUR_S), np.asarray(table.lines), values)


def _read_pvgis(table: TextTable, columns: TimeColumns, source: DataFile, values: dict[str, Floats]) -> Part:
    wall = dates.read_stamps(table, columns.stamp, source.date_order).wall
    agree(table.name, "timezone", source.timezone, "UTC")
    part = _hourly(table, "PVGIS typical year; times in UTC", _in_one_year(wall // HOUR_S * HOUR_S), values)
    part.typical_year = True
    preamble = "\n".join(",".join(row) for row in table.preamble)
    found = [re.search(rf"{word}.*?:[\s,]*(-?\d+(?:[.,]\d+)?)", preamble, re.I) for word in ("latitude", "longitude")]
    if found[0] and found[1]:
        part.location = float(found[0][1].replace(",", ".")), float(found[1][1].replace(",", "."))
    return part


def _in_one_year(wall: Ints) -> Ints:
    """A typical year takes each month from another year. This moves them all to the year of the first."""
    index = pd.DatetimeIndex(wall.astype("datetime64[s]"))
    if (np.diff(wall) == HOUR_S).all():
        return wall
    year, leap_day = int(index[0].year), bool(((index.month == 2) & (index.day == 29)).any())
    while calendar.isleap(year) != leap_day:
        year -= 1
    months = np.datetime64(str(year), "M") + (np.asarray(index.month) - 1)
    return months.astype("datetime64[s]").astype(np.int64) + (np.asarray(index.day) - 1) * DAY_S + wall % DAY_S


def is_epw(text: str) -> bool:
    return bool(re.match(r'\s*"?LOCATION"?\s*[,;\t]', text, re.I)) and "DATA PERIODS" in text[:100_000].upper()


def read_epw(text: str, name: str, source: DataFile) -> Part:
    """EnergyPlus weather: hours 1 to 24 mark their end, in the standard time of the place."""
    rows = split_text(text, name, frozenset(["location"]))
    spec = [numbers.parse(cell.strip(), "," if "," in cell else ".") for cell in rows.cells[0][6:9]]
    latitude, longitude, offset_h = [*spec, None, None, None][:3]
    if latitude is None or longitude is None or offset_h is None or abs(offset_h) > 14:
        raise InputError(f"{name}, line {rows.lines[0]}: LOCATION has no latitude, longitude and time zone")
    body = [(row, line) for row, line in zip(rows.cells, rows.lines, strict=True) if row[0].strip().isdigit()]
    if not body:
        raise InputError(f"{name}: there are no rows of data")
    if short := [line for row, line in body if len(row) < 22]:
        raise InputError(f"{name}, line {short[0]}: the row has fewer than the 22 fields of an EPW file")
    header = ["year", "month", "day", "hour", *(f"field {position}" for position in range(5, 23))]
    cells = list(zip(*(row[:22] for row, _ in body), strict=True))
    table = TextTable(
        name, header, list(cells), [line for _, line in body], separator=rows.separator, decimal=source.decimal
    )
    values = {}
    for quantity, (column, missing) in _EPW.items():
        coded = table.numbers(column, allow_missing=True)
        values[quantity] = _checked(table, column, quantity, np.where(coded >= missing, np.nan, coded))
    starts = _in_one_year(_epw_starts(table)) - round(offset_h * HOUR_S)
    part = _hourly(table, f"EPW typical year; hours in UTC{offset_h:+g}, marking their end", starts, values)
    part.typical_year, part.location = True, (latitude, longitude)
    return part


def _epw_starts(table: TextTable) -> Ints:
    year, month, day, hour = (table.numbers(column) for column in range(4))
    days = pd.to_datetime(pd.DataFrame({"year": year, "month": month, "day": day}), errors="coerce")
    if (wrong := days.isna().to_numpy() | (hour < 1) | (hour > 24) | (year < dates.FIRST_YEAR)).any():
        raise InputError(f"{table.place(int(np.argmax(wrong)))}: the year, month, day and hour are not a valid time")
    return days.to_numpy().astype("datetime64[s]").astype(np.int64) + (hour.astype(np.int64) - 1) * HOUR_S
