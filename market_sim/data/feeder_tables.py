"""A feeder in a table of buses and a table of branches."""

import difflib
import math
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from grids import Branch, Bus, Feeder, GridError, Source
from grids.elements import line_rating_kva
from grids.errors import listing
from grids.topology import MAX_BUSES
from grids.windings import with_sequences
from market_sim.data.rows import words
from market_sim.data.table import TextTable, read_table
from market_sim.errors import InputError

TABLES = ("buses.csv", "branches.csv")
_PER_PHASE = {"p_kw": ("p_a_kw", "p_b_kw", "p_c_kw"), "q_kvar": ("q_a_kvar", "q_b_kvar", "q_c_kvar")}
_SOURCE_COLUMNS = ("source_voltage_pu", "source_r_ohm", "source_x_ohm", "source_r0_ohm", "source_x0_ohm")
_BUS_COLUMNS = (
    *("bus", "base_kv", "p_kw", "q_kvar", "source", "phase", "phases"),
    *(*_PER_PHASE["p_kw"], *_PER_PHASE["q_kvar"], *_SOURCE_COLUMNS),
)
_BRANCH_COLUMNS = (
    *("from", "to", "from_bus", "to_bus", "r_ohm", "x_ohm", "id", "kind", "in_service"),
    *("rating_kva", "rating_a", "length_m", "length_km", "length_ft", "tap_ratio"),
    *("r0_ohm", "x0_ohm", "windings", "vector_group", "closes_loop"),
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
PHASE_SHARES = dict.fromkeys(("", "abc", "l1l2l3"), (1 / 3, 1 / 3, 1 / 3))
PHASE_SHARES |= dict.fromkeys(("a", "l1"), (1.0, 0.0, 0.0))
PHASE_SHARES |= dict.fromkeys(("b", "l2"), (0.0, 1.0, 0.0))
PHASE_SHARES |= dict.fromkeys(("c", "l3"), (0.0, 0.0, 1.0))


@contextmanager
def errors_at(place: str) -> Iterator[None]:
    try:
        yield
    except GridError as error:
        raise InputError(f"{place}: {error}") from error


def from_tables(name: str, bus_file: Path, branch_file: Path) -> Feeder:
    bus_table = _read(bus_file, _BUS_COLUMNS, _BUS_WORDS, _LOAD_WORDS)
    shares, notices = _phase_shares(bus_table)
    buses = _buses(bus_table, shares)
    branches = _branches(
        _read(branch_file, _BRANCH_COLUMNS, _BRANCH_WORDS, _RATING_WORDS), {bus.id: bus for bus in buses}
    )
    if marked := _marked_sources(bus_table, buses):
        return Feeder(name, buses, branches, _sources(bus_table, buses, marked), notices)
    sources = _possible_sources(buses, branches)
    # Built before the source is questioned, because a loop or an island is the likelier cause of that doubt.
    try:
        feeder = Feeder(name, buses, branches, _sources(bus_table, buses, sources[:1]), notices)
    except GridError as error:
        hint = '. If it has a source of its own, add a column "source" with 1 for each' * ("an island" in str(error))
        raise GridError(f"{error}{hint}") from error
    if len(sources) > 1:
        raise InputError(
            f"{bus_file}: any of bus {listing(bus.id for bus in sources)} could be the source. "
            'Add a column "source" with 1 for the right one'
        )
    return feeder


def _read(path: Path, columns: Sequence[str], telling_words: set[str], number_words: set[str]) -> TextTable:
    table = read_table(path, expect=columns)
    if len(table) > 2 * MAX_BUSES:
        raise InputError(f"{path}: there are {len(table)} rows, and a feeder's limit is {MAX_BUSES:,} buses")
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


def _buses(table: TextTable, shares: Sequence[Sequence[float]]) -> list[Bus]:
    names, voltages_kv = names_in(table, table.require("bus")), table.numbers(table.require("base_kv")).tolist()
    if not names:
        raise InputError(f"{table.name}: there are no buses")
    (loads_kw, phases_kw), (loads_kvar, phases_kvar) = (_loads(table, name, shares) for name in _PER_PHASE)
    buses: dict[str, Bus] = {}
    for row, name in enumerate(names):
        if name in buses:
            raise table.error(row, table.require("bus"), "is listed twice")
        with errors_at(table.place(row)):
            bus = Bus(name, voltages_kv[row]).with_load(list(map(complex, phases_kw[row], phases_kvar[row])))
            buses[name] = replace(bus, load_kw=loads_kw[row], load_kvar=loads_kvar[row])
    return list(buses.values())


def _phase_shares(table: TextTable) -> tuple[list[Sequence[float]], list[str]]:
    """With a notice if the column holds something else, such as the number of phases."""
    balanced: list[Sequence[float]] = [PHASE_SHARES[""]] * len(table)
    if (column := table.find("phase", "phases")) is None:
        return balanced, []
    if not any(cell.lower() in PHASE_SHARES for cell in table.text(column) if cell):
        ignored = f'column "{table.header[column]}" names no phase as A, B, C or L1, L2, L3, so it is ignored'
        return balanced, [ignored] * any(table.text(column))
    return choices(table, table.header[column], PHASE_SHARES, "is not A, B, C, L1, L2, L3 or ABC"), []


def _loads(table: TextTable, name: str, shares: Sequence[Sequence[float]]) -> tuple[list[float], list[list[float]]]:
    """Each row's total, and its three parts."""
    totals = _optional_numbers(table, name, None)
    parts = []
    for row, given in enumerate(zip(*(_optional_numbers(table, each, None) for each in _PER_PHASE[name]), strict=True)):
        if given == (None, None, None):
            parts.append([share * (totals[row] or 0.0) for share in shares[row]])
        else:
            parts.append([value or 0.0 for value in given])
            if totals[row] and not math.isclose(totals[row], sum(parts[row]), rel_tol=0.01, abs_tol=0.02):
                raise table.error(row, table.require(name), f"is not the sum of the phases, {sum(parts[row]):g}")
            totals[row] = sum(parts[row])
    return [total or 0.0 for total in totals], parts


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
        "kind": choices(table, "kind", _KINDS, "is not line or transformer"),
        "rating_kva": _ratings_kva(table, [buses[end].voltage_kv for end in ends]),
        "length_m": _lengths_m(table),
        "tap_ratio": _optional_numbers(table, "tap_ratio", 1.0),
        "closes_loop": _marks(table, "closes_loop"),
    }
    windings = table.find("windings", "vector_group")
    groups = [""] * len(table) if windings is None else table.text(windings)
    zero_ohm = [_optional_numbers(table, name, None) for name in ("r0_ohm", "x0_ohm")]
    in_service = [True] * len(table)
    if table.find("in_service") is not None:
        in_service = choices(table, "in_service", _YES_OR_NO, "is not 1 or 0")
    branches = []
    for row in (row for row in range(len(table)) if in_service[row]):
        with errors_at(table.place(row)):
            branch = Branch(**{field: values[row] for field, values in columns.items()})
            if (stated := (groups[row] or None, zero_ohm[0][row], zero_ohm[1][row])) != (None, None, None):
                branch = with_sequences(branch, (buses[starts[row]].voltage_kv, buses[ends[row]].voltage_kv), *stated)
            branches.append(branch)
    return branches


def names_in(table: TextTable, column: int) -> list[str]:
    names = [str(cell) for cell in table.text(column)]
    if "" in names:
        raise table.error(names.index(""), column, "is not a name")
    return names


def _ends(table: TextTable, column: int, buses: dict[str, Bus]) -> list[str]:
    names = names_in(table, column)
    for row, name in enumerate(names):
        if name not in buses:
            raise table.error(row, column, f"is an unknown bus: {TABLES[0]} does not list it")
    return names


def _optional_numbers(table: TextTable, name: str, default: float | None) -> list[Any]:
    """An absent column or an empty cell gives the default. A cell such as `#N/A` does not."""
    values = [default] * len(table)
    if (column := table.find(name)) is not None:
        filled = [row for row, cell in enumerate(table.text(column)) if cell]
        for row, value in zip(filled, table.take(filled).numbers(column).tolist(), strict=True):
            values[row] = value
    return values


def choices(table: TextTable, name: str, meanings: dict[str, Any], complaint: str) -> list[Any]:
    if "" in meanings and table.find(name) is None:
        return [meanings[""]] * len(table)
    column = table.require(name)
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


def _marks(table: TextTable, name: str) -> list[bool]:
    return choices(table, name, {"": False, **_YES_OR_NO}, "is not 1 or 0")


def _marked_sources(table: TextTable, buses: list[Bus]) -> list[Bus]:
    marked = [bus for bus, is_marked in zip(buses, _marks(table, "source"), strict=True) if is_marked]
    if table.find("source") is not None and not marked:
        raise InputError(f'{table.name}: column "source" must mark a bus with 1, but marks none')
    return marked


def _sources(table: TextTable, buses: list[Bus], chosen: list[Bus]) -> list[Source]:
    names, sources = {bus.id for bus in chosen}, []
    columns = [_optional_numbers(table, name, None) for name in _SOURCE_COLUMNS]
    for row, (bus, *values) in enumerate(zip(buses, *columns, strict=True)):
        if bus.id in names:
            voltage_pu, r_ohm, x_ohm, r0_ohm, x0_ohm = values
            ohm = complex(r_ohm or 0, x_ohm or 0)
            zero_ohm = complex(ohm.real if r0_ohm is None else r0_ohm, ohm.imag if x0_ohm is None else x0_ohm)
            with errors_at(table.place(row)):
                sources.append(Source(bus.id, 1.0 if voltage_pu is None else voltage_pu, ohm, zero_ohm))
        elif stray := [name for name, value in zip(_SOURCE_COLUMNS, values, strict=True) if value]:
            raise table.error(row, table.require(stray[0]), "is given for a bus that is not a source")
    return sources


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
