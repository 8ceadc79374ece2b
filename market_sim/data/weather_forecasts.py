"""Archived weather forecasts: for each moment of issue, what was expected for the hours after it."""

import hashlib
import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from agents.arrays import Floats, Ints
from agents.world.data_file import DataFile
from market_sim.data import dates, lengths, statements, weather_columns, zones
from market_sim.data.documents import tables_in
from market_sim.data.options import agree, ask, refuse_unused
from market_sim.data.part import DAY_S, DUTCH_ZONE, HOUR_S, PTU_S, moment
from market_sim.data.rows import key, without_brackets, words
from market_sim.data.table import TextTable, listed
from market_sim.data.text import Document, read_bytes, unpack
from market_sim.data.time_columns import labels_in
from market_sim.data.weather_columns import GHI, NAMES, WIND
from market_sim.errors import InputError

_ISSUED = re.compile(
    r"(forecast|model)?(issued?|issuance|init|initial|initiali[sz]ation|initiali[sz]ed|reference|ref|run|base|analysis"
    r"|origin|created|creation|published|publication|made|asof|uitgifte|uitgegeven|gemaakt)(at|on|op)?"
    r"(date|datum)?(time|timestamp|tijd|tijdstip|moment)?"
)
_LEAD = re.compile(r"(forecast)?(lead(time)?|step|horizon)(h|hours?)?|forecasthours?")
_DAYS_BEFORE = re.compile(r"[_ ](?:previous[_ ]?)?day[_ ]?(\d)(?![^\W_])", re.IGNORECASE)
_KNOWN_NAMES = ("time", "issued", "valid", "valid time", "issue time", *(n for names in NAMES.values() for n in names))
_LONGEST_STEP_S = 3 * HOUR_S


@dataclass(frozen=True)
class WeatherForecasts:
    frame: pd.DataFrame
    """A row for each moment of issue and PTU: `issued`, `time`, and the three quantities, NaN where absent."""
    checksums: dict[str, str]
    """The SHA-256 of each file, by path."""
    repairs: list[str]
    """Every change and assumption, each naming its file."""


@dataclass
class _Reading:
    table: TextTable
    source: DataFile


def read_weather_forecasts(source: DataFile) -> WeatherForecasts:
    """Reads a table with a moment of issue in each row, or Open-Meteo's previous runs."""
    documents = [Document(str(path), read_bytes(path)) for path in source.file]
    frames, repairs, used = [], [], {"labels"}
    for path, document in zip(source.file, documents, strict=True):
        for table in (table for member in unpack(document) for table in tables_in(member, _KNOWN_NAMES, source)):
            frames.append(_read(_Reading(table, source)))
            repairs += [f"{path.name}: {note}" for note in table.notes]
            used |= table.options_used
    checksums = {document.name: hashlib.sha256(document.data).hexdigest() for document in documents}
    refuse_unused(", ".join(checksums), source, used)
    return WeatherForecasts(_joined(frames, ", ".join(checksums)), checksums, list(dict.fromkeys(repairs)))


def _read(reading: _Reading) -> pd.DataFrame:
    table = reading.table
    if not len(table):
        raise InputError(f"{table.name}: there are no rows of data")
    stamps = [column for column in range(len(table.header)) if _holds_times(table, column)]
    issued = [column for column in stamps if _ISSUED.fullmatch(_bare(table.header[column]))]
    valid = sorted((column for column in stamps if column not in issued), key=lambda at: _rank(table.header[at]))
    lead = next((column for column, name in enumerate(table.header) if _LEAD.fullmatch(_bare(name))), None)
    if len(issued) > 1:
        names = listed(table.header[column] for column in issued)
        raise InputError(f"{table.name}: any of {names} may be the moment of issue. Keep only one.")
    if issued and valid:
        issued_s = _utc(reading, issued[0])
        return _long_table(reading, issued_s, _utc(reading, valid[0], issued_s), table.header[valid[0]])
    if valid and any(map(_DAYS_BEFORE.search, table.header)):
        return _previous_runs(reading, valid[0])
    if lead is not None and (issued or valid):
        known_s, lead_s = _utc(reading, (issued or valid)[0]), _lead_s(table, lead)
        issued_s = known_s if issued else known_s - lead_s
        return _long_table(reading, issued_s, issued_s + lead_s, "")
    if issued:
        raise InputError(f'{table.name}: no column tells which time each forecast is for. Add one called "valid".')
    raise InputError(
        f"{table.name}: the file does not tell when each forecast was issued, so a plan might use one that did not "
        'exist yet. It needs a column "issued" beside the valid time, or the columns "..._previous_day1" of '
        f"Open-Meteo's previous runs. The columns are {listed(table.header)}."
    )


def _bare(name: str) -> str:
    return "".join(word for word in words(without_brackets(name)) if word not in ("utc", "gmt", "local"))


def _rank(name: str) -> tuple[bool, bool]:
    return labels_in(name) == "end", not {"valid", "target", "geldig"} & set(words(name))


def _holds_times(table: TextTable, column: int) -> bool:
    name, cells = _bare(table.header[column]), table.text(column)[:5]
    named = _ISSUED.fullmatch(name) or re.search("time|valid|date|tijd|datum", name)
    return any(map(dates.is_date, cells)) or bool(named and dates.from_number(cells[0]))


def _lead_s(table: TextTable, column: int) -> Ints:
    if not re.search(r"(h|hours?)$", key(table.header[column])):
        raise InputError(f'{table.name}: column "{table.header[column]}" has no unit. Call it "lead_h" if it is hours.')
    return np.round(table.numbers(column) * HOUR_S).astype(np.int64)


def _utc(reading: _Reading, column: int, runs: Ints | None = None) -> Ints:
    """Within each of the `runs`, the order of the rows tells the two passes of the repeated autumn hour apart."""
    table, given = reading.table, reading.source.timezone
    stamps = dates.read_stamps(table, column, reading.source.date_order)
    unmarked = np.isnan(stamps.offset_s)
    utc = stamps.wall - np.nan_to_num(stamps.offset_s).astype(np.int64)
    if given and (unmarked.any() or (zones.to_wall(utc, given) == stamps.wall).all()):
        table.options_used.add("timezone")
    if not unmarked.any():
        return utc
    named = statements.zone_in(table.header[column])
    zone = zones.agreed(table.name, given, [named] if named else statements.zones(table), stamps.wall)
    if zone is None:
        row = int(np.argmax(unmarked))
        cause = f'times such as "{table.text(column)[row]}" in column "{table.header[column]}" have no time zone'
        raise ask(table.place(row), cause, "timezone", "UTC", DUTCH_ZONE)
    # Where a moment is in doubt the later one is taken, so that no forecast seems older than it is.
    local = zones.to_utc(stamps.wall, zone, first_pass=False)
    if runs is not None:
        for run in np.unique(runs[local != zones.to_utc(stamps.wall, zone)]):
            local[runs == run] = zones.localise(stamps.wall[runs == run], zone, lambda row: row)[0]
    if (skipped := unmarked & (local == zones.SKIPPED)).any():
        raise table.error(int(np.argmax(skipped)), column, f"is a time that the clock skips in {zone}")
    return np.where(unmarked, local, utc)


def _values(reading: _Reading, names: dict[int, str]) -> dict[str, Floats]:
    table = reading.table
    columns = weather_columns.best_columns(table, names)
    if GHI in columns and weather_columns.is_per_hour(table, columns[GHI]):
        raise InputError(
            f'{table.name}: column "{table.header[columns[GHI].column]}" must be in W/m2, because energy may be '
            "summed over an interval or over a whole run"
        )
    if WIND in columns:
        table.options_used.add("unit")
    return {
        quantity: weather_columns.read_column(table, column, reading.source.unit, table.notes)
        for quantity, column in columns.items()
    }


def _no_weather(table: TextTable) -> InputError:
    return InputError(
        f'{table.name}: no column holds a forecast of "temperature", "ghi" or "wind". '
        f"The columns are {listed(table.header)}."
    )


def _long_table(reading: _Reading, issued_s: Ints, valid_s: Ints, title: str) -> pd.DataFrame:
    table = reading.table
    values = _values(reading, dict(enumerate(table.header)))
    if not values:
        raise _no_weather(table)
    labels = agree(table.name, "labels", reading.source.labels, labels_in(title))
    if labels is None:
        labels = "end" if any(key(name).startswith("shortwaveradiation") for name in table.header) else "start"
        if GHI in values and table.find(GHI) is None:
            table.notes.append(f"took each valid time as the {labels} of its interval. If it is not, set labels")
    return _on_ptus(reading, issued_s, valid_s, _steps_s(table, issued_s, valid_s, labels), labels, values)


def _steps_s(table: TextTable, issued_s: Ints, valid_s: Ints, labels: str) -> Ints:
    """Each row's length, by the spacing within its run. Runs of a single row go by the spacing of the file."""
    signed_s = valid_s if labels == "start" else -valid_s
    if len(np.unique(valid_s)) < 2:
        raise InputError(f"{table.name}: it takes at least two valid times to tell the length of an interval")
    steps_s = lengths.from_spacing(signed_s)
    for rows in pd.Series(issued_s).groupby(issued_s).indices.values():
        moments, position = np.unique(signed_s[rows], return_inverse=True)
        if len(moments) > 1:
            apart_s = np.diff(moments)
            before, after = np.append(apart_s[0], apart_s), np.append(apart_s, apart_s[-1])
            # Steps grow with the lead time. A longer step that the next one does not repeat is a gap.
            repeats = (after == np.append(after[1:], 0)) | (after == before)
            own_s = np.where(repeats, after, np.minimum(before, after))
            steps_s[rows] = own_s[position] if own_s.min() <= _LONGEST_STEP_S else steps_s[rows]
    return steps_s


def _previous_runs(reading: _Reading, column: int) -> pd.DataFrame:
    table = reading.table
    valid_s = _utc(reading, column, np.zeros(len(table), dtype=np.int64))
    labels = agree(table.name, "labels", reading.source.labels, labels_in(table.header[column])) or "end"
    steps_s = _steps_s(table, np.zeros_like(valid_s), valid_s, labels)
    by_age: dict[int, dict[int, str]] = {}
    for at, name in enumerate(table.header):
        found = _DAYS_BEFORE.search(name)
        by_age.setdefault(int(found[1]) if found else 0, {})[at] = _DAYS_BEFORE.sub("", name)
    if latest := [table.header[at] for at, name in by_age.pop(0, {}).items() if weather_columns.recognise(name)]:
        table.notes.append(f"left out {listed(latest)}, which do not tell when they were issued")
    frames = [
        _on_ptus(reading, valid_s - days * DAY_S, valid_s, steps_s, labels, values)
        for days, names in by_age.items()
        if (values := _values(reading, names))
    ]
    if not frames:
        raise _no_weather(table)
    return pd.concat(frames)


def _on_ptus(
    reading: _Reading, issued_s: Ints, valid_s: Ints, steps_s: Ints, labels: str, values: dict[str, Floats]
) -> pd.DataFrame:
    """Holds each value over the PTUs of its interval."""
    table, starts_s = reading.table, valid_s - steps_s * (labels == "end")
    if (astray := (starts_s % PTU_S != 0) | (steps_s % PTU_S != 0)).any():
        raise InputError(f"{table.place(int(np.argmax(astray)))}: forecasts must be for whole quarter-hours or hours")
    if coarse := np.count_nonzero(steps_s > _LONGEST_STEP_S):
        table.notes.append(f"left out {coarse:,} of {len(table):,} rows, whose steps are longer than 3 hours")
    known = np.any([~np.isnan(each) for each in values.values()], axis=0)
    counts = np.where(known & (steps_s <= _LONGEST_STEP_S), steps_s // PTU_S, 0)
    rows = np.repeat(np.arange(len(table)), counts)
    times_s = starts_s[rows] + PTU_S * (np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows])
    held = {quantity: values[quantity][rows] if quantity in values else np.nan for quantity in NAMES}
    return pd.DataFrame({"issued": issued_s[rows], "time": times_s, **held})


def _joined(frames: list[pd.DataFrame], name: str) -> pd.DataFrame:
    groups = pd.concat(frames).groupby(["issued", "time"])
    frame = groups.max()
    if frame.empty:
        raise InputError(f"{name}: there are no forecasts with values, at steps of at most 3 hours")
    if (differs := ((frame - groups.min()) > 1e-9).any(axis="columns")).any():
        issued_s, time_s = differs.idxmax()
        raise InputError(
            f"{name}: the forecast issued at {moment(issued_s)} has different values for {moment(time_s)} UTC. "
            "Keep one place, model and ensemble member."
        )
    frame = frame.reset_index()
    for column in ("issued", "time"):
        frame[column] = pd.to_datetime(frame[column], unit="s", utc=True).dt.as_unit("ns")
    return frame
