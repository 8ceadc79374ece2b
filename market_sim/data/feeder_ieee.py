"""A feeder in the tables in which the IEEE publishes its European Low Voltage Test Feeder."""

import math
import re
from pathlib import Path

import networkx as nx
import numpy as np

from agents.arrays import Floats
from grids import Branch, Bus, Feeder, Source
from grids.elements import short_circuit_ohm
from grids.topology import with_loops_marked
from grids.windings import with_sequences
from market_sim.data.feeder_tables import PHASE_SHARES, choices, errors_at, names_in
from market_sim.data.table import TextTable, read_table
from market_sim.data.text import read_text
from market_sim.errors import InputError

TABLES = ("Lines.csv", "LineCodes.csv", "Loads.csv", "Transformer.csv", "Source.csv")
PROFILES = "profiles_kw.csv"
_METRES_PER = {"m": 1.0, "km": 1000.0, "ft": 0.3048, "kft": 304.8, "mi": 1609.344}
_SOURCE_UNITS: dict[str, dict[str, float]] = {
    "voltage": {"kv": 1, "v": 1e-3},
    "pu": {"": 1},
    "isc3": {"a": 1, "ka": 1e3},
    "isc1": {"a": 1, "ka": 1e3},
}
_VECTOR_GROUPS = {("d", "y"): "Dyn1", ("y", "y"): "YNyn0", ("y", "d"): "YNd1", ("d", "d"): "Dd0"}
_FREQUENCY_HZ = 50.0


def from_tables(
    name: str, lines: Path, codes: Path, loads: Path, transformers: Path, source: Path, profiles: Path | None = None
) -> Feeder:
    supply = _source_values(source)
    branches, voltages_kv = _transformers(read_table(transformers, ("Name", "bus1", "bus2", "kV_pri", "MVA")))
    cables = _lines(read_table(lines, ("Name", "Bus1", "Bus2", "LineCode")), read_table(codes, ("Name", "R1", "X1")))
    fed = {branch.to_bus for branch in (*branches, *cables)}
    ends = [end for branch in (*branches, *cables) for end in (branch.from_bus, branch.to_bus)]
    if not (source_bus := next((bus for bus in ends if bus not in fed), None)):
        raise InputError(f"{lines}: there is no bus that nothing runs to, which would be the source")
    voltages_kv[source_bus] = supply["voltage"]
    for part in nx.connected_components(nx.Graph((cable.from_bus, cable.to_bus) for cable in cables)):
        voltage_kv = max((voltages_kv[bus] for bus in part if bus in voltages_kv), default=supply["voltage"])
        voltages_kv |= dict.fromkeys(part - voltages_kv.keys(), voltage_kv)
    buses = {bus: Bus(bus, voltages_kv[bus]) for bus in ends}
    notices = _add_loads(buses, read_table(loads, ("Name", "Bus", "phases", "kW", "PF")), profiles)
    with errors_at(str(source)):
        impedances_ohm = short_circuit_ohm(supply["voltage"], supply["isc3"], supply["isc1"])
        sources = [Source(source_bus, supply["pu"], *impedances_ohm)]
    return Feeder(name, buses.values(), with_loops_marked([*branches, *cables]), sources, notices)


def _source_values(path: Path) -> dict[str, float]:
    """From lines such as `Voltage=11 kV`, in kV and A."""
    values = {}
    for number, line in enumerate(read_text(path).splitlines(), start=1):
        key, equals, value = (part.strip(' \t,;"') for part in line.lower().partition("="))
        if not equals or key.startswith("#") or key == "sep":
            continue
        found = re.fullmatch(r"(\d+\.?\d*)\s*([a-z]*)\"?(?:[,;\t]\D.*)?", value)
        if key in values or not found or found[2] not in _SOURCE_UNITS.get(key, {}):
            raise InputError(
                f'{path}, line {number}: "{line.strip()[:60]}" is not understood. '
                'Give each of "Voltage=11 kV", "pu=1.05", "ISC3=3000 A" and "ISC1=5 A" once, with your own numbers'
            )
        values[key] = float(found[1]) * _SOURCE_UNITS[key][found[2]]
    if missing := [key for key in _SOURCE_UNITS if key not in values]:
        raise InputError(f"{path}: there is no line for {' or '.join(missing)}")
    return values


def _transformers(table: TextTable) -> tuple[list[Branch], dict[str, float]]:
    """With the voltage of the buses at their ends."""
    names, starts, ends = (names_in(table, table.require(name)) for name in ("Name", "bus1", "bus2"))
    numbers = ("kV_pri", "kV_sec", "MVA", "%XHL", "% resistance")
    high_kv, low_kv, size_mva, x_percent, r_percent = (_positive(table, name) for name in numbers)
    connections = {"delta": "d", "wye": "y"}
    high, low = (choices(table, name, connections, "is not delta or wye") for name in ("Conn_pri", "Conn_sec"))
    _require_value(table, "phases", "3", "only three-phase transformers are supported")
    branches = []
    for row, name in enumerate(names):
        r_ohm, x_ohm = (percent[row] / 100 * low_kv[row] ** 2 / size_mva[row] for percent in (r_percent, x_percent))
        with errors_at(table.place(row)):
            branch = Branch(name, starts[row], ends[row], r_ohm, x_ohm, "transformer", 1000 * size_mva[row])
            group = _VECTOR_GROUPS[(high[row], low[row]) if high_kv[row] >= low_kv[row] else (low[row], high[row])]
            branches.append(with_sequences(branch, (high_kv[row], low_kv[row]), group, r_ohm, x_ohm))
    return branches, dict(zip(starts + ends, high_kv + low_kv, strict=True))


def _lines(table: TextTable, codes: TextTable) -> list[Branch]:
    _require_value(table, "Phases", "abc", "only three-phase lines are supported")
    per_length = np.column_stack([codes.numbers(codes.require(name)) for name in ("R1", "X1", "R0", "X0", "C1", "C0")])
    per_m = per_length / _metres(codes)[:, None]
    known = {name.lower(): row for row, name in enumerate(names_in(codes, codes.require("Name")))}
    if len(known) < len(codes):
        raise InputError(f"{codes.name}: a line code is listed twice")
    code_rows = choices(table, "LineCode", known, f"is not listed in {TABLES[1]}")
    lengths_m = (table.numbers(table.require("Length")) * _metres(table)).tolist()
    names, starts, ends = (names_in(table, table.require(name)) for name in ("Name", "Bus1", "Bus2"))
    branches, per_nf = [], 2j * math.pi * _FREQUENCY_HZ * 1e-9
    for row, length_m in enumerate(lengths_m):
        r1, x1, r0, x0, c1_nf, c0_nf = (per_m[code_rows[row]] * length_m).tolist()
        with errors_at(table.place(row)):
            line = Branch(names[row], starts[row], ends[row], r1, x1, length_m=length_m, shunt_siemens=per_nf * c1_nf)
            branches.append(with_sequences(line, (1, 1), None, r0, x0, per_nf * c0_nf))
    return branches


def _add_loads(buses: dict[str, Bus], table: TextTable, profiles: Path | None) -> list[str]:
    """Returns a notice of the moment that the loads stand for."""
    _require_value(table, "Model", "1", "only model 1, constant power, is supported")
    _require_value(table, "Connection", "wye", "only loads between phase and neutral are supported")
    shares = choices(
        table, "phases", {key: value for key, value in PHASE_SHARES.items() if key}, "is not A, B, C or ABC"
    )
    loads_kw, factors = table.numbers(table.require("kW")), table.numbers(table.require("PF")).tolist()
    notices = []
    if (shapes := table.find("Yearly")) is not None and any(table.text(shapes)):
        notices = [f"there is no {PROFILES}, so each load draws the kW that {TABLES[2]} lists"]
        if profiles is not None:
            loads_kw, moment = _at_peak(loads_kw, table, shapes, profiles)
            notices = [f"the loads are those of {moment} in {PROFILES}, when their sum is highest"]
    for row, bus in enumerate(names_in(table, table.require("Bus"))):
        if bus not in buses:
            raise table.error(row, table.require("Bus"), f"is an unknown bus: no line in {TABLES[0]} ends there")
        if not 0 < abs(factors[row]) <= 1:
            raise table.error(row, table.require("PF"), "is not a power factor")
        kva = float(loads_kw[row]) * complex(1, math.tan(math.acos(factors[row])))
        buses[bus] = buses[bus].with_load([share * kva for share in shares[row]])
    return notices


def _at_peak(base_kw: Floats, loads: TextTable, shapes: int, path: Path) -> tuple[Floats, str]:
    """A profile multiplies its load's kW. Its first column names the moment."""
    names = loads.text(shapes)
    profiles = read_table(path, ("minute", *filter(None, names)))
    if not len(profiles):
        raise InputError(f"{path}: there are no rows")
    columns = {"": np.ones(len(profiles))}
    for name in dict.fromkeys(filter(None, names)):
        if (column := profiles.find(name)) is None:
            raise loads.error(names.index(name), shapes, f"is not a column of {PROFILES}")
        columns[name] = profiles.numbers(column)
    power_kw = np.column_stack([columns[name] for name in names]) * base_kw
    peak = int(power_kw.sum(axis=1).argmax())
    return power_kw[peak], f"{profiles.header[0]} {profiles.text(0)[peak]}"


def _metres(table: TextTable) -> Floats:
    return np.array(choices(table, "Units", _METRES_PER, f"is not one of {', '.join(_METRES_PER)}"))


def _positive(table: TextTable, name: str) -> list[float]:
    values = table.numbers(column := table.require(name))
    if (wrong := np.flatnonzero(values < 0 if name.startswith("%") else values <= 0)).size:
        raise table.error(int(wrong[0]), column, "is not above zero")
    return values.tolist()


def _require_value(table: TextTable, name: str, value: str, cause: str) -> None:
    if table.find(name) is not None:
        choices(table, name, dict.fromkeys((value, f"{value}.0", f"{value},0")), f"cannot be read: {cause}")
