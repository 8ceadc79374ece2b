"""An input dataset of power-grid-model, modelled as its power flow models it."""

import math
from dataclasses import replace
from typing import Any

from grids.elements import (
    Branch,
    Bus,
    Source,
    ZeroSequence,
    line_rating_kva,
    magnetising_siemens,
    transformer_impedance_ohm,
)
from grids.errors import GridError
from grids.feeder import Feeder
from grids.formats.draft import Draft, Element, refuse_unsupported
from grids.windings import ZIGZAG_ZERO_RATIO, Windings, with_sequences

_LOAD_SIGN = {"sym_load": 1, "asym_load": 1, "sym_gen": -1, "asym_gen": -1}
_BRANCHES = ("line", "link", "transformer", "generic_branch")
_SUPPORTED = {"node", "source", "shunt", *_BRANCHES, *_LOAD_SIGN}
# The format does not store the frequency. This is the library's default, as are those of the source.
_FREQUENCY_HZ = 50.0
_SOURCE_VA, _SOURCE_R_OVER_X = 1e10, 0.1
_WINDINGS = dict[float, str](enumerate(("y", "yn", "d", "z", "zn")))


def is_power_grid_model(document: dict[str, Any]) -> bool:
    return "node" in document or {"type", "data"} <= document.keys()


def from_power_grid_model(document: dict[str, Any], name: str) -> Feeder:
    tables = _tables(document)
    unknown = [table for table in tables if table not in _SUPPORTED and not table.endswith(("_sensor", "fault"))]
    refuse_unsupported([each for table in unknown for each in tables[table] if _is_connected(each)])
    draft = Draft()
    for node in tables.get("node", []):
        draft.add_bus(node, Bus(str(node.index), node.number("u_rated") / 1000))
    for table in _BRANCHES:
        for element in tables.get(table, []):
            ends = draft.bus(element, "from_node"), draft.bus(element, "to_node")
            draft.add_branch(_branch(element, *ends), ends, (element.flag("from_status"), element.flag("to_status")))
    for table in ("shunt", *_LOAD_SIGN):
        for element in filter(_is_connected, tables.get(table, [])):
            _add_appliance(draft, element)
    sources = [_source(each, draft.bus(each, "node")) for each in filter(_is_connected, tables.get("source", []))]
    return draft.feeder(name, sources, "source")


def _tables(document: dict[str, Any]) -> dict[str, list[Element]]:
    if document.get("type", "input") != "input" or document.get("is_batch"):
        raise GridError("this power-grid-model file holds updates, results or a batch, not one input dataset")
    data, attributes = document.get("data", document), document.get("attributes") or {}
    if not (isinstance(data, dict) and isinstance(attributes, dict)):
        raise GridError("data and attributes must each be an object, by component")
    return {table: _elements(table, rows, attributes.get(table)) for table, rows in data.items()}


def _elements(table: str, rows: Any, columns: Any) -> list[Element]:
    """A row is an object or, in a compact file, a list in the order of `columns`."""
    try:
        records = [row if isinstance(row, dict) else dict(zip(columns, row, strict=True)) for row in rows]
    except (TypeError, ValueError) as error:
        raise GridError(f"{table} must be a list of objects, or of lists that match its attributes") from error
    for position, record in enumerate(records, start=1):
        if not isinstance(record.get("id"), int):
            raise GridError(f"entry {position} of {table} has no whole number as its id")
    return [Element(table, record["id"], record) for record in records]


def _is_connected(element: Element) -> bool:
    statuses = [key for key in element.fields if "status" in str(key)]
    return not statuses or any(element.flag(key) for key in statuses)


def _branch(element: Element, start: Bus, end: Bus) -> Branch:
    parameters = {"line": _line, "transformer": _transformer, "generic_branch": _generic_branch}.get(element.table)
    values = parameters(element, start, end) if parameters else {}
    if element.table == "link" and start.voltage_kv != end.voltage_kv:
        values["kind"] = "transformer"
    branch = Branch(f"{element.table} {element.index}", start.id, end.id, **values)
    if element.table == "line":
        return _with_line_zero(element, branch, end.voltage_kv)
    if element.table == "transformer":
        return _with_windings(element, branch)
    return replace(branch, zero=ZeroSequence(0j)) if element.table == "link" else branch


def _with_line_zero(line: Element, branch: Branch, voltage_kv: float) -> Branch:
    """A file for balanced flows often has zeros here, which no line has."""
    r0_ohm, x0_ohm = line.optional("r0"), line.optional("x0")
    if not (r0_ohm or x0_ohm):
        return branch
    siemens = 2 * math.pi * _FREQUENCY_HZ * line.number("c0", line.number("c1")) * complex(line.number("tan0", 0), 1)
    return with_sequences(branch, (voltage_kv, voltage_kv), None, r0_ohm, x0_ohm, siemens)


def _with_windings(transformer: Element, branch: Branch) -> Branch:
    sides = [_WINDINGS.get(transformer.number(f"winding_{end}", -1)) for end in ("from", "to")]
    clock = round(transformer.number("clock", 0)) % 12
    if sides[0] is None or sides[1] is None or (sides == ["yn", "yn"] and clock % 2):
        return branch
    windings = Windings(sides[0], sides[1], clock)
    from_kv, to_kv = _windings_kv(transformer)
    no_load = (transformer.number(f"{key}_zero_sequence", transformer.number(key)) for key in ("i0", "p0"))
    core = magnetising_siemens(branch.rating_kva, to_kv, next(no_load), next(no_load) / 1000)
    from_neutral, to_neutral = (
        3 * complex(transformer.number(f"r_grounding_{end}", 0), transformer.number(f"x_grounding_{end}", 0)) * referral
        for end, referral in (("from", (to_kv / from_kv) ** 2), ("to", 1))
    )

    def earth_ohm(own: str, other: str, neutral_ohm: complex) -> complex | None:
        if own == "zn":
            return ZIGZAG_ZERO_RATIO * branch.impedance_ohm + neutral_ohm
        siemens = core + (1 / branch.impedance_ohm if other == "d" and branch.impedance_ohm else 0)
        return 1 / siemens + neutral_ohm if own == "yn" and siemens else None

    if windings.passes_zero_sequence:
        zero = ZeroSequence(branch.impedance_ohm + from_neutral + to_neutral, shunt_siemens=core)
    else:
        at_from = earth_ohm(windings.from_side, windings.to_side, from_neutral)
        zero = ZeroSequence(None, at_from, earth_ohm(windings.to_side, windings.from_side, to_neutral))
    return replace(branch, zero=zero, clock=windings.clock)


def _line(line: Element, start: Bus, end: Bus) -> dict[str, Any]:
    susceptance = 2 * math.pi * _FREQUENCY_HZ * line.number("c1")
    return {
        "r_ohm": line.number("r1"),
        "x_ohm": line.number("x1"),
        "shunt_siemens": susceptance * complex(line.number("tan1"), 1),
        "rating_kva": line_rating_kva(line.limit("i_n"), end.voltage_kv),
    }


def _generic_branch(branch: Element, start: Bus, end: Bus) -> dict[str, Any]:
    tap_ratio = branch.positive("k", 1.0)
    return {
        "kind": "line" if tap_ratio == 1 and start.voltage_kv == end.voltage_kv else "transformer",
        "r_ohm": branch.number("r1"),
        "x_ohm": branch.number("x1"),
        "shunt_siemens": complex(branch.number("g1"), branch.number("b1")),
        "rating_kva": branch.number("sn", 0) / 1000 or math.inf,
        "tap_ratio": tap_ratio,
    }


def _transformer(transformer: Element, start: Bus, end: Bus) -> dict[str, Any]:
    size_kva = transformer.positive("sn") / 1000
    from_kv, to_kv = _windings_kv(transformer)
    short_circuit_pu, loss_pu = _at_tap(transformer, "uk"), _at_tap(transformer, "pk") / 1000 / size_kva
    with transformer.named_in_errors():
        series = transformer_impedance_ohm(size_kva, to_kv, short_circuit_pu, loss_pu)
    return {
        "kind": "transformer",
        "r_ohm": series.real,
        "x_ohm": series.imag,
        "shunt_siemens": magnetising_siemens(
            size_kva, to_kv, transformer.number("i0"), transformer.number("p0") / 1000
        ),
        "rating_kva": size_kva,
        "tap_ratio": (from_kv / to_kv) / (start.voltage_kv / end.voltage_kv),
    }


def _tap_offset(transformer: Element) -> tuple[str, float]:
    """The end of the tap range ("min" or "max") that the tap has moved toward, and by how many steps."""
    lowest, highest = transformer.number("tap_min"), transformer.number("tap_max")
    nominal = transformer.number("tap_nom", 0)
    position = transformer.number("tap_pos", nominal)
    if not all(min(lowest, highest) <= tap <= max(lowest, highest) for tap in (nominal, position)):
        transformer.refuse("tap_pos and tap_nom must lie between tap_min and tap_max")
    return "max" if (position - nominal) * (highest - lowest) > 0 else "min", abs(position - nominal)


def _windings_kv(transformer: Element) -> tuple[float, float]:
    toward, steps = _tap_offset(transformer)
    volts = [transformer.positive("u1"), transformer.positive("u2")]
    volts[transformer.flag("tap_side")] += transformer.number("tap_size") * (steps if toward == "max" else -steps)
    if min(volts) <= 0:
        transformer.refuse("its tap position leaves no voltage")
    return volts[0] / 1000, volts[1] / 1000


def _at_tap(transformer: Element, key: str) -> float:
    """`uk` or `pk`, interpolated between its values at the nominal tap and at the end of the range."""
    toward, steps = _tap_offset(transformer)
    nominal = transformer.number(key)
    if not steps:
        return nominal
    steps_to_end = abs(transformer.number(f"tap_{toward}") - transformer.number("tap_nom", 0))
    return nominal + (transformer.number(f"{key}_{toward}", nominal) - nominal) * steps / steps_to_end


def _add_appliance(draft: Draft, element: Element) -> None:
    if element.table == "shunt":
        siemens = complex(element.number("g1"), -element.number("b1"))
        kva = 1000 * siemens * draft.bus(element, "node").voltage_kv ** 2
        draft.add_shunt(element, "node", kva, complex(element.number("g0", 0), element.number("b0", 0)))
        return
    if element.number("type") != 0:
        element.refuse("its power depends on the voltage, but only type 0, constant power, is supported")
    powers = zip(_specified(element, "p_specified"), _specified(element, "q_specified"), strict=True)
    kva_each = [complex(watt, var) / 1000 * _LOAD_SIGN[element.table] for watt, var in powers]
    draft.add_load(element, "node", kva_each if len(kva_each) == 3 else kva_each[0])


def _specified(element: Element, key: str) -> list[float]:
    """One value, or one for each phase. Power that is left open, to be given in an update, counts as none."""
    if not element.table.startswith("asym"):
        return [element.number(key, 0)]
    phases = element.fields[key] if element.has(key) else [0, 0, 0]
    if not isinstance(phases, list) or len(phases) != 3:
        element.refuse(f"{key} must list three phases")
    return [Element(element.table, element.index, {key: phase}).number(key, 0) for phase in phases]


def _source(source: Element, bus: Bus) -> Source:
    r_over_x = source.number("rx_ratio", _SOURCE_R_OVER_X)
    if r_over_x < 0:
        source.refuse("rx_ratio cannot be negative")
    short_circuit_va = source.limit("sk") if source.has("sk") else _SOURCE_VA
    ohm = (1000 * bus.voltage_kv) ** 2 / short_circuit_va * complex(r_over_x, 1) / math.hypot(r_over_x, 1)
    return Source(bus.id, source.number("u_ref", 1.0), ohm, ohm * source.number("z01_ratio", 1))
