"""Feeders from files: a folder of two CSV tables, or the JSON of pandapower or power-grid-model."""

import difflib
import math
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from grids import Branch, Bus, Feeder, GridError
from grids.elements import line_rating_kva
from grids.errors import listing
from grids.feeder import MAX_BUSES
from grids.formats import feeder_from_json
from market_sim.data.rows import words
from market_sim.data.table import TextTable, read_table
from market_sim.data.text import parse_json, read_text
from market_sim.errors import InputError

_TABLES = ("buses.csv", "branches.csv")
_BUS_COLUMNS = ("bus", "base_kv", "p_kw", "q_kvar", "source")
_BRANCH_COLUMNS = (
    *("from", "to", "from_bus", "to_bus", "r_ohm", "x_ohm", "id", "kind", "in_service"),
    *("rating_kva", "rating_a", "length_m", "length_km", "length_ft", "tap_ratio"),
)
# A column with one of these words in its name was surely meant to count, so it may not pass as a remark.
_BUS_WORDS = {"p", "q", "pd", "qd", "kw", "kvar", "mw", "mvar", "kva", "kv", "slack"}
_BRANCH_WORDS = {"r", "x", "b", "c", "ohm", "rating", "kva", "mva", "ka", "ampacity", "tap", "status", "closed", "open"}
# These words tell only above numbers: "load type" is a remark.
_LOAD_WORDS = {"w", "load", "loads", "demand", "power", "generation", "vermogen", "belasting", "verbruik", "opwek"}
_RATING_WORDS = {
    *("kw", "mw", "a", "amp", "amps", "ampere", "i", "imax", "inom", "smax", "pmax", "current", "limit", "capacity"),
    *("rated", "rate", "belastbaarheid", "capaciteit", "limiet", "stroom", "vermogen"),
}
_METRES_PER = {"length_m": 1.0, "length_km": 1000.0, "length_ft": 0.3048}
_YES_OR_NO = dict.fromkeys(("1", "1.0", "1,0", "true", "yes", "ja", "waar"), True)
_YES_OR_NO |= dict.fromkeys(("0", "0.0", "0,0", "false", "no", "nee", "onwaar"), False)
_KINDS = {"": "line", "line": "line", "cable": "line", "transformer": "transformer"}


def read_feeder(path: str | Path) -> Feeder:
    """The feeder in a folder with `buses.csv` and `branches.csv`, or in a pandapower or power-grid-model JSON file."""
    path = Path(path)
    files = feeder_files(path)
    with _errors_at(str(path)):
        if path.is_dir():
            return _from_tables(path.resolve().name, *files)
        return feeder_from_json(parse_json(read_text(path), str(path)), path.stem)


def feeder_files(path: Path) -> list[Path]:
    """The files that `read_feeder` reads."""
    if path.is_dir():
        present = {file.name.lower(): file for file in sorted(path.iterdir())}
        if missing := [name for name in _TABLES if name not in present]:
            raise InputError(f"{path}: the feeder's folder has no {' and no '.join(missing)}")
        return [present[name] for name in _TABLES]
    if not path.exists():
        raise InputError(f"{path}: no such file or folder")
    if path.suffix.lower() == ".csv":
        raise InputError(f"{path}: a feeder takes two tables. Name the folder that holds {' and '.join(_TABLES)}")
    return [path]


@contextmanager
def _errors_at(place: str) -> Iterator[None]:
    try:
        yield
    except GridError as error:
        raise InputError(f"{place}: {error}") from error


def _from_tables(name: str, bus_file: Path, branch_file: Path) -> Feeder:
    bus_table = _read(bus_file, _BUS_COLUMNS, _BUS_WORDS, _LOAD_WORDS)
    buses = _buses(bus_table)
    branches = _branches(
        _read(branch_file, _BRANCH_COLUMNS, _BRANCH_WORDS, _RATING_WORDS), {bus.id: bus for bus in buses}
    )
    if marked := _marked_source(bus_table, buses):
        return Feeder(name, buses, branches, marked[0].id)
    sources = _possible_sources(buses, branches)
    # Built before the source is questioned, because a loop or an island is the likelier cause of that doubt.
    feeder = Feeder(name, buses, branches, sources[0].id)
    if len(sources) > 1:
        raise InputError(
            f"{bus_file}: any of bus {listing(bus.id for bus in sources)} could be the source. "
            'Add a column "source" with 1 for the right one'
        )
    return feeder


def _read(path: Path, columns: Sequence[str], telling_words: set[str], number_words: set[str]) -> TextTable:
    table = read_table(path, expect=columns)
    if len(table) > 2 * MAX_BUSES:
        raise InputError(f"{path}: there are {len(table)} rows, and a feeder's limit is {MAX_BUSES} buses")
    used = {table.find(name) for name in columns}
    known = [table.header[column] for column in used if column is not None]
    absent = [name for name in columns if table.find(name) is None]
    for column, header in ((at, header) for at, header in enumerate(table.header) if header not in known):
        found = {*re.findall(r"[a-z]+", header.lower()), *words(header)}
        holds_amounts = table.has_numbers(column) and not found & {"id", "type", "profile"}
        is_telling = found & telling_words or (found & number_words and holds_amounts)
        if is_telling or difflib.get_close_matches(header.lower(), absent, cutoff=0.8):
            raise InputError(
                f'{path}: column "{header}" is not understood. Rename or remove it. '
                f"The columns read are {', '.join(columns)}"
            )
    return table


def _buses(table: TextTable) -> list[Bus]:
    names, voltages_kv = _names(table, table.require("bus")), table.numbers(table.require("base_kv")).tolist()
    if not names:
        raise InputError(f"{table.name}: there are no buses")
    loads_kw, loads_kvar = _optional_numbers(table, "p_kw", 0.0), _optional_numbers(table, "q_kvar", 0.0)
    buses: dict[str, Bus] = {}
    for row, name in enumerate(names):
        if name in buses:
            raise table.error(row, table.require("bus"), "is listed twice")
        with _errors_at(table.place(row)):
            buses[name] = Bus(name, voltages_kv[row], loads_kw[row], loads_kvar[row])
    return list(buses.values())


def _branches(table: TextTable, buses: dict[str, Bus]) -> list[Branch]:
    starts = _ends(table, table.require("from", "from_bus"), buses)
    ends = _ends(table, table.require("to", "to_bus"), buses)
    given_ids = [""] * len(table) if table.find("id") is None else table.text(table.require("id"))
    columns: dict[str, list[Any]] = {
        "id": [given or f"{start}-{end}" for given, start, end in zip(given_ids, starts, ends, strict=True)],
        "from_bus": starts,
        "to_bus": ends,
        "r_ohm": table.numbers(table.require("r_ohm")).tolist(),
        "x_ohm": table.numbers(table.require("x_ohm")).tolist(),
        "kind": _choices(table, "kind", _KINDS, "is not line or transformer"),
        "rating_kva": _ratings_kva(table, [buses[end].voltage_kv for end in ends]),
        "length_m": _lengths_m(table),
        "tap_ratio": _optional_numbers(table, "tap_ratio", 1.0),
    }
    in_service = [True] * len(table)
    if table.find("in_service") is not None:
        in_service = _choices(table, "in_service", _YES_OR_NO, "is not 1 or 0")
    branches = []
    for row in (row for row in range(len(table)) if in_service[row]):
        with _errors_at(table.place(row)):
            branches.append(Branch(**{field: values[row] for field, values in columns.items()}))
    return branches


def _names(table: TextTable, column: int) -> list[str]:
    names = [str(cell) for cell in table.text(column)]
    if "" in names:
        raise table.error(names.index(""), column, "is not a bus name")
    return names


def _ends(table: TextTable, column: int, buses: dict[str, Bus]) -> list[str]:
    names = _names(table, column)
    for row, name in enumerate(names):
        if name not in buses:
            raise table.error(row, column, f"is an unknown bus: {_TABLES[0]} does not list it")
    return names


def _optional_numbers(table: TextTable, name: str, default: float) -> list[float]:
    """An absent column or an empty cell gives the default. A cell such as `#N/A` does not."""
    values = [default] * len(table)
    if (column := table.find(name)) is not None:
        filled = [row for row, cell in enumerate(table.text(column)) if cell]
        for row, value in zip(filled, table.take(filled).numbers(column).tolist(), strict=True):
            values[row] = value
    return values


def _choices(table: TextTable, name: str, meanings: dict[str, Any], complaint: str) -> list[Any]:
    if (column := table.find(name)) is None:
        return [meanings[""]] * len(table)
    cells = [cell.lower() for cell in table.text(column)]
    for row, cell in enumerate(cells):
        if cell not in meanings:
            raise table.error(row, column, complaint)
    return [meanings[cell] for cell in cells]


def _ratings_kva(table: TextTable, voltages_kv: list[float]) -> list[float]:
    """The lower of the two ratings, where both are given."""
    by_current = map(line_rating_kva, _optional_numbers(table, "rating_a", math.inf), voltages_kv)
    return list(map(min, _optional_numbers(table, "rating_kva", math.inf), by_current))


def _lengths_m(table: TextTable) -> list[float | None]:
    name = next((name for name in _METRES_PER if table.find(name) is not None), "length_m")
    lengths = _optional_numbers(table, name, math.nan)
    return [None if math.isnan(length) else length * _METRES_PER[name] for length in lengths]


def _marked_source(table: TextTable, buses: list[Bus]) -> list[Bus]:
    marks = _choices(table, "source", {"": False, **_YES_OR_NO}, "is not 1 or 0")
    marked = [bus for bus, is_marked in zip(buses, marks, strict=True) if is_marked]
    if table.find("source") is not None and len(marked) != 1:
        found = listing(bus.id for bus in marked) or "none"
        raise InputError(f'{table.name}: column "source" must mark one bus with 1, but marks {found}')
    return marked


def _possible_sources(buses: list[Bus], branches: list[Branch]) -> list[Bus]:
    """The buses that no branch runs to, likeliest first. A source is usually listed first, and has no load."""
    starts, fed = {branch.from_bus for branch in branches}, {branch.to_bus for branch in branches}
    unfed = [bus for bus in buses if bus.id not in fed]
    if [bus for bus in unfed if not _has_load(bus)] == buses[:1]:
        return buses[:1]
    is_idle_end = not _has_load(buses[0]) and buses[0].id not in starts
    if buses[0] not in unfed and (is_idle_end or all(map(_has_load, unfed))):
        unfed.append(buses[0])  # Its branch may have been written the wrong way round.
    return sorted(unfed, key=lambda bus: (bus.id not in starts, _has_load(bus)))


def _has_load(bus: Bus) -> bool:
    return bool(bus.load_kw or bus.load_kvar)
