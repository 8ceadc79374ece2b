"""Weather from KNMI, Open-Meteo, NASA POWER, PVGIS and plain tables."""

import numpy as np

from agents.arrays import Floats
from agents.world.data_file import DataFile
from market_sim.data import dates, statements, typical_years, weather_columns, zones
from market_sim.data.clock import Custom, timed_part
from market_sim.data.knmi_stations import STATIONS
from market_sim.data.long_tables import LongPart, LongTable, label_columns
from market_sim.data.options import agree, ask
from market_sim.data.part import DAY_S, HOUR_S, Part
from market_sim.data.rows import key
from market_sim.data.table import TextTable, listed
from market_sim.data.time_columns import TimeColumns
from market_sim.data.weather_columns import GHI, NAMES, RANGES, TEMPERATURE, WIND, WeatherColumn
from market_sim.errors import InputError

_EXTRAS = ("sunshine_h", "rain_h", "rain_mm", "rain_seen", "cloud_octas")
WEATHER_NAMES = ("stn", "hh", "ws10m", "wind speed 10m", *NAMES, *(name for names in NAMES.values() for name in names))
_DARKEST_NOON_W_PER_M2 = 5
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


def read_weather(table: TextTable, columns: TimeColumns, source: DataFile) -> Part:
    if table.find("yyyymmdd", "station code") is not None and table.find("T", "Q", "FH", "TG") is not None:
        return _read_knmi(table, columns, source)
    table, columns = _one_place(table, columns, source)
    found = weather_columns.best_columns(table, dict(enumerate(table.header)))
    values = {quantity: _values(table, quantity, found, source) for quantity in NAMES}
    values |= {name: table.numbers(at, allow_missing=True) for name in _EXTRAS if (at := table.find(name)) is not None}
    table.options_used.add("unit")
    if typical_years.is_pvgis(table):
        part = typical_years.read_pvgis(table, columns, source, values)
    else:
        part = _read_plain(table, columns, source, found[GHI], values)
    part.location = statements.location(table)
    return part


def _one_place(table: TextTable, columns: TimeColumns, source: DataFile) -> tuple[TextTable, TimeColumns]:
    """Of a long table, the rows of one station, with a column for each quantity."""
    long = LongTable.of(table, columns, source)
    long = long.chosen(source.column) or long
    labels = label_columns(long.table, columns)
    quantities = [at for at in labels if any(map(weather_columns.recognise, set(long.labels(at))))][:1]
    if others := [at for at in long.keys(quantities) if at not in quantities]:
        raise long.ask_which(others[0])
    value = long.table.find("value", "waarde")
    if not quantities or value is None:
        return long.table, columns
    return long.spread([LongPart(value, rows, label) for (label,), rows in long.groups(quantities).items()])


def _values(table: TextTable, quantity: str, found: dict[str, WeatherColumn], source: DataFile) -> Floats:
    if quantity in found:
        return weather_columns.read_column(table, found[quantity], source.unit, table.notes)
    if quantity == GHI and typical_years.is_pvgis(table):
        return typical_years.horizontal_irradiance(table)
    is_tilted = quantity == GHI and any(
        "tilted" in key(name) or key(name).startswith(("gti", "poa")) for name in table.header
    )
    why = " Irradiance on a tilted plane cannot stand in for the horizontal one." * is_tilted
    raise InputError(f'{table.name}: there is no column "{quantity}".{why} The columns are {listed(table.header)}.')


def _read_plain(
    table: TextTable, columns: TimeColumns, source: DataFile, ghi: WeatherColumn, values: dict[str, Floats]
) -> Part:
    title, is_instant = table.header[ghi.column], weather_columns.is_instant(table, ghi)
    if key(title).startswith("shortwaveradiation"):
        # Open-Meteo gives the mean radiation of the interval before each time.
        layout, custom = "Open-Meteo weather", Custom(labels="start" if is_instant else "end", often_utc=True)
        if not is_instant and table.find_loosely("time") == columns.stamp:
            agree(table.name, "labels", source.labels, "end")
    else:
        layout = "NASA POWER weather" if key(title).startswith("allsky") else "table of weather"
        custom = Custom(usually_starts=key(title) == key(GHI), often_utc=layout.startswith("NASA"))
    part = timed_part(table, columns, source, custom, layout, values)
    part.irradiance_at_s = 0 if is_instant else None
    if weather_columns.is_per_hour(table, ghi):
        part.values[GHI] = part.values[GHI] * HOUR_S / part.durations_s
    if np.ptp(part.times) >= 2 * DAY_S and 0 < np.nan_to_num(part.values[GHI]).max() < _DARKEST_NOON_W_PER_M2:
        raise InputError(f'{table.name}: column "{title}" is too low to be W/m2. Give its unit, as in "ghi (kW/m2)".')
    return part


def _read_knmi(table: TextTable, columns: TimeColumns, source: DataFile) -> Part:
    hour = table.find("hh", "h", "hour")
    if hour is None:
        raise InputError(f"{table.name}: these are KNMI's daily values. Download the hourly ones (uurgegevens).")
    agree(table.name, "labels", source.labels, "end")
    table, station = _one_station(table, source)
    hours = table.numbers(hour)
    if (wrong := ~np.isin(hours, np.arange(1, 25))).any():
        raise table.error(int(np.argmax(wrong)), hour, "is not an hour from 1 to 24")
    midnights = dates.read_stamps(table, columns.stamp, source.date_order).wall
    zones.agreed(table.name, source.timezone, ["UTC"], midnights)
    table.options_used |= {"timezone", "labels"}
    values = {
        name: _knmi_column(table, name)
        for name, (aliases, _) in _KNMI.items()
        if name in RANGES or table.find(*aliases) is not None
    }
    if np.isnan(values[GHI]).all():
        raise InputError(f"{table.name}: this station has no radiation values (column Q). Choose another station.")
    layout = f"KNMI hourly weather{f' of station {station}' if station else ''}; hours in UTC, marking their end"
    part = typical_years.hourly(table, layout, midnights + (hours.astype(np.int64) - 1) * HOUR_S, values)
    part.location = STATIONS.get(station)
    return part


def _one_station(table: TextTable, source: DataFile) -> tuple[TextTable, int]:
    column = table.find("stn", "station code")
    if column is None:
        return table, 0
    table.options_used.add("column")
    of_row = table.numbers(column).astype(np.int64)
    stations = [str(station) for station in np.unique(of_row)]
    if len(stations) == 1 and not source.column:
        return table, int(stations[0])
    if source.column is None or source.column not in stations:
        raise ask(table.name, f"choose one of the stations {listed(stations)}", "column", *stations[:3])
    return table.take(np.flatnonzero(of_row == int(source.column)).tolist()), int(source.column)


def _knmi_column(table: TextTable, name: str) -> Floats:
    aliases, factor = _KNMI[name]
    column = table.require(*aliases)
    coded = table.numbers(column, allow_missing=True)
    if (fractional := coded % 1 > 0).any():
        raise table.error(int(np.argmax(fractional)), column, "is not a whole number, so it is not in KNMI's units")
    values = np.round(coded * factor, 9)
    if name in RANGES:
        return weather_columns.checked(table, column, name, values)
    # -1 stands for a trace of sun or rain, and 9 octas for a sky that cannot be seen.
    return np.clip(values, 0, 8 if name == "cloud_octas" else None)
