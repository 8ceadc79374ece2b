"""PVGIS's files and EPW files: typical years, and irradiance that belongs to a moment within its hour."""

import calendar
import math
import re

import numpy as np
import pandas as pd

from agents.arrays import Floats, Ints
from agents.world.data_file import DataFile
from market_sim.data import dates, numbers, statements, weather_columns, zones
from market_sim.data.options import agree
from market_sim.data.part import DAY_S, HOUR_S, Part
from market_sim.data.rows import split_text
from market_sim.data.table import TextTable
from market_sim.data.time_columns import TimeColumns
from market_sim.data.weather_columns import GHI, TEMPERATURE, WIND
from market_sim.errors import InputError

_EPW = {TEMPERATURE: (6, 99.9), GHI: (13, 9999), WIND: (21, 999)}
"""Position of each field, and the code for a missing value."""
_ON_THE_PLANE = (["G(i)"], ["Gb(i)", "Gd(i)", "Gr(i)"])


def hourly(table: TextTable, layout: str, starts: Ints, values: dict[str, Floats]) -> Part:
    return Part(table.name, layout, starts, np.full(len(table), HOUR_S), np.asarray(table.lines), values)


def is_pvgis(table: TextTable) -> bool:
    return table.find("t2m") is not None and table.find("g(h)", "g(i)", "gb(i)") is not None


def horizontal_irradiance(table: TextTable) -> Floats:
    """PVGIS's hourly series give the irradiance on the plane that was asked for."""
    slope_deg = statements.number(table, "slope", "slope value")
    if slope_deg != 0:
        plane = "of no stated slope" if slope_deg is None else f"tilted by {slope_deg:g} degrees"
        raise InputError(
            f"{table.name}: the irradiance is on a plane {plane}, and the horizontal one is needed. "
            "Download the series with slope 0, or a typical year, and give the roof's tilt in the scenario."
        )
    columns = [table.require(name) for name in _ON_THE_PLANE[table.find("g(i)") is None]]
    total = np.sum([table.numbers(column, allow_missing=True) for column in columns], axis=0)
    return weather_columns.checked(table, columns[0], GHI, total)


def read_pvgis(table: TextTable, columns: TimeColumns, source: DataFile, values: dict[str, Floats]) -> Part:
    wall = dates.read_stamps(table, columns.stamp, source.date_order).wall
    zones.agreed(table.name, source.timezone, ["UTC"], wall)
    agree(table.name, "labels", source.labels, "start")
    table.options_used |= {"timezone", "labels"}
    is_typical = table.find("g(h)") is not None
    offset_h = statements.number(table, "irradiance time offset")
    at_s = int(wall[0] % HOUR_S) or None if offset_h is None else round(offset_h * HOUR_S)
    starts = wall // HOUR_S * HOUR_S
    layout = f"PVGIS {'typical year' if is_typical else 'hourly series'}; times in UTC"
    part = hourly(table, layout, _in_one_year(starts) if is_typical else starts, values)
    part.typical_year, part.irradiance_at_s = is_typical, at_s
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
    """EnergyPlus weather: hours 1 to 24 mark their end, in the standard time of the place.

    PVGIS states the zone of the place too, but its hours are in UTC.
    """
    rows = split_text(text, name, frozenset(["location"]))
    spec = [numbers.parse(cell.strip(), "," if "," in cell else ".") for cell in rows.cells[0][6:9]]
    latitude, longitude, zone_h = [*spec, None, None, None][:3]
    if latitude is None or longitude is None or zone_h is None or abs(zone_h) > 14:
        raise InputError(f"{name}, line {rows.lines[0]}: LOCATION has no latitude, longitude and time zone")
    table = _epw_table(name, rows.cells, rows.lines, rows.separator, source)
    values = {}
    for quantity, (column, missing) in _EPW.items():
        coded = table.numbers(column, allow_missing=True)
        values[quantity] = weather_columns.checked(table, column, quantity, np.where(coded >= missing, np.nan, coded))
    above = "\n".join(",".join(cells) for cells in rows.cells[: -len(table)])
    offset = re.search(r"Irradiance Time Offset \(h\):[\s,]*(-?\d+(?:[.,]\d+)?)", above, re.IGNORECASE)
    if offset or re.search(r"PVGIS|unknown,ECMWF/ERA", above, re.IGNORECASE):
        zone_h = 0
    # The offset counts from the end of the hour.
    at_s = round((1 + float(offset[1].replace(",", "."))) * HOUR_S) if offset else None
    whole_hours = math.floor((at_s or 0) / HOUR_S)
    starts = _in_one_year(_epw_starts(table)) + round((whole_hours - zone_h) * HOUR_S)
    zones.agreed(name, source.timezone, [statements.fixed_zone(zone_h * HOUR_S)], starts)
    agree(name, "labels", source.labels, "end")
    part = hourly(table, f"EPW typical year; hours in UTC{zone_h:+g}, marking their end", starts, values)
    part.typical_year, part.location = True, (latitude, longitude)
    part.irradiance_at_s = None if at_s is None else at_s % HOUR_S
    part.options_used = table.options_used | {"timezone", "labels"}
    return part


def _epw_table(name: str, cells: list[list[str]], lines: list[int], separator: str, source: DataFile) -> TextTable:
    body = [(row, line) for row, line in zip(cells, lines, strict=True) if row[0].strip().isdigit()]
    if not body:
        raise InputError(f"{name}: there are no rows of data")
    if short := [line for row, line in body if len(row) < 22]:
        raise InputError(f"{name}, line {short[0]}: the row has fewer than the 22 fields of an EPW file")
    header = ["year", "month", "day", "hour", *(f"field {position}" for position in range(5, 23))]
    columns = list(zip(*(row[:22] for row, _ in body), strict=True))
    return TextTable(
        name, header, list(columns), [line for _, line in body], separator=separator, decimal=source.decimal
    )


def _epw_starts(table: TextTable) -> Ints:
    year, month, day, hour = (table.numbers(column) for column in range(4))
    days = pd.to_datetime(pd.DataFrame({"year": year, "month": month, "day": day}), errors="coerce")
    if (wrong := days.isna().to_numpy() | (hour < 1) | (hour > 24) | (year < dates.FIRST_YEAR)).any():
        raise InputError(f"{table.place(int(np.argmax(wrong)))}: the year, month, day and hour are not a valid time")
    return days.to_numpy().astype("datetime64[s]").astype(np.int64) + (hour.astype(np.int64) - 1) * HOUR_S
