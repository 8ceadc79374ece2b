"""The file that `pandapower.to_json` writes, modelled as pandapower's `runpp` and `runpp_3ph` model it."""

import cmath
import json
import math
from collections import Counter
from dataclasses import replace
from typing import Any

from grids.elements import Branch, Bus, ZeroSequence, line_rating_kva, magnetising_siemens, transformer_impedance_ohm
from grids.errors import GridError
from grids.feeder import Feeder
from grids.formats.draft import Draft, Element, refuse_unsupported
from grids.formats.pandapower_options import SavedOptions
from grids.formats.pandapower_phases import between_phases, ext_grid_source, with_line_zero, with_trafo_zero

_LOAD_SIGN = {"load": 1, "storage": 1, "asymmetric_load": 1, "sgen": -1, "asymmetric_sgen": -1}
_SUPPORTED = {"bus", "line", "trafo", "switch", "shunt", "ext_grid", *_LOAD_SIGN}


def is_pandapower(document: dict[str, Any]) -> bool:
    return document.get("_class") == "pandapowerNet" or _is_table(document.get("bus"))


def from_pandapower(document: dict[str, Any], name: str) -> Feeder:
    content = _parsed(document.get("_object", document), "the network")
    return _Network(content).feeder(name)


class _Network:
    def __init__(self, content: dict[str, Any]) -> None:
        settings = Element("network", 0, content)
        self._frequency_hz = settings.positive("f_hz", 50.0)
        self._options = SavedOptions(content.get("user_pf_options"))
        self._tables = {
            table: _elements(table, frame)
            for table, frame in content.items()
            if _is_table(frame) and not table.startswith(("res_", "_"))
        }
        self._draft = Draft()
        self._draft.notices += self._options.notices()
        self._branch_names = Counter(each.name for table in ("line", "trafo", "switch") for each in self._all(table))
        self._open_ends = {
            (str(switch.fields.get("et")), switch.number("element"), switch.number("bus"))
            for switch in self._all("switch")
            if not switch.flag("closed")
        }

    def feeder(self, name: str) -> Feeder:
        unknown = [table for table in self._tables if table not in _SUPPORTED]
        refuse_unsupported([each for table in unknown for each in self._in_service(table) if _is_electrical(each)])
        self._add_buses()
        adders = {"line": self._add_line, "trafo": self._add_transformer, "switch": self._add_switch}
        for table, add in {**adders, "shunt": self._add_shunt, **dict.fromkeys(_LOAD_SIGN, self._add_load)}.items():
            for element in self._in_service(table):
                add(element)
        live = [each for each in self._in_service("ext_grid") if self._draft.is_live(each, "bus")]
        sources = [ext_grid_source(each, self._draft.bus(each, "bus")) for each in live]
        return self._draft.feeder(name, sources, "ext_grid")

    def _all(self, table: str) -> list[Element]:
        return self._tables.get(table, [])

    def _in_service(self, table: str) -> list[Element]:
        return [each for each in self._all(table) if each.flag("in_service", True)]

    def _add_buses(self) -> None:
        buses = self._all("bus")
        names_identify = len({bus.name for bus in buses} - {""}) == len(buses)
        for element in buses:
            bus = Bus(element.name if names_identify else str(element.index), element.number("vn_kv"))
            self._draft.add_bus(element, bus, element.flag("in_service", True))

    def _branch_id(self, element: Element) -> str:
        is_unique = element.name and self._branch_names[element.name] == 1
        return element.name if is_unique else f"{element.table} {element.index}"

    def _closed_ends(self, element: Element, *keys: str) -> tuple[bool, bool]:
        is_open = [(element.table[0], element.index, element.number(key)) in self._open_ends for key in keys]
        if any(is_open) and self._options.drops_open_branches:
            return False, False
        first, second = (self._draft.is_live(element, key) and not off for key, off in zip(keys, is_open, strict=True))
        return first, second

    def _add_line(self, line: Element) -> None:
        start, end = self._draft.bus(line, "from_bus"), self._draft.bus(line, "to_bus")
        length_km, parallel = line.number("length_km"), line.positive("parallel", 1)
        susceptance = 2 * math.pi * self._frequency_hz * line.number("c_nf_per_km", 0) * 1e-9
        current_a = 1000 * line.limit("max_i_ka") * line.positive("df", 1) * parallel
        branch = Branch(
            self._branch_id(line),
            start.id,
            end.id,
            r_ohm=line.number("r_ohm_per_km") * length_km / parallel * self._options.heating(line),
            x_ohm=line.number("x_ohm_per_km") * length_km / parallel,
            rating_kva=line_rating_kva(current_a, end.voltage_kv),
            length_m=1000 * length_km,
            shunt_siemens=complex(line.number("g_us_per_km", 0) * 1e-6, susceptance) * length_km * parallel,
        )
        branch = with_line_zero(line, branch, end.voltage_kv, self._frequency_hz)
        self._draft.add_branch(branch, (start, end), self._closed_ends(line, "from_bus", "to_bus"))

    def _add_transformer(self, trafo: Element) -> None:
        high, low = self._draft.bus(trafo, "hv_bus"), self._draft.bus(trafo, "lv_bus")
        if not (self._draft.is_live(trafo, "hv_bus") and self._draft.is_live(trafo, "lv_bus")):
            return
        high_kv, low_kv = _winding_kv(trafo, "hv"), _winding_kv(trafo, "lv")
        series, shunt = _transformer_pi(trafo, low_kv, self._options.is_t_model)
        branch = Branch(
            self._branch_id(trafo),
            high.id,
            low.id,
            series.real,
            series.imag,
            kind="transformer",
            rating_kva=1000 * trafo.positive("sn_mva") * trafo.positive("parallel", 1) * trafo.positive("df", 1),
            tap_ratio=(high_kv / low_kv) / (high.voltage_kv / low.voltage_kv),
            shunt_siemens=shunt,
        )
        try:
            branch = with_trafo_zero(trafo, branch, low_kv)
        except GridError as error:  # A balanced flow does not need these values.
            self._draft.notices.append(f"the windings and zero sequence of a transformer are left out: {error}")
        self._draft.add_branch(branch, (high, low), self._closed_ends(trafo, "hv_bus", "lv_bus"))

    def _add_switch(self, switch: Element) -> None:
        if switch.fields.get("et") != "b" or not switch.flag("closed"):
            return
        start, end = self._draft.bus(switch, "bus"), self._draft.bus(switch, "element")
        r_over_x = self._options.switch_r_over_x
        x_ohm = switch.number("z_ohm", 0) / math.hypot(1, r_over_x)
        rating_kva = line_rating_kva(1000 * switch.limit("in_ka"), end.voltage_kv)
        branch = Branch(self._branch_id(switch), start.id, end.id, r_over_x * x_ohm, x_ohm, "line", rating_kva)
        branch = replace(branch, zero=ZeroSequence(branch.impedance_ohm))
        closed = self._draft.is_live(switch, "bus"), self._draft.is_live(switch, "element")
        self._draft.add_branch(branch, (start, end), closed)

    def _add_load(self, load: Element) -> None:
        for key in load.fields:
            if key.startswith("const_") and self._options.loads_follow_voltage and load.number(key, 0):
                load.refuse(f"{key} is {load.number(key):g}, but only loads of constant power are supported")
        scaling, sign = load.number("scaling", 1), _LOAD_SIGN[load.table]
        if not load.table.startswith("asymmetric"):
            mva = complex(self._options.set_point(load, "p_mw"), self._options.set_point(load, "q_mvar"))
            self._draft.add_load(load, "bus", 1000 * mva * scaling * sign)
            return
        kva = [1000 * complex(load.number(f"p_{at}_mw"), load.number(f"q_{at}_mvar")) * scaling * sign for at in "abc"]
        if load.fields.get("type") == "delta":
            kva = between_phases(kva)
            self._draft.notices.append("loads in delta are divided over the phases as at balanced voltages")
        self._draft.add_load(load, "bus", kva)

    def _add_shunt(self, shunt: Element) -> None:
        if shunt.flag("step_dependency_table", False):
            shunt.refuse("steps from a characteristic table are not supported")
        bus_kv = self._draft.bus(shunt, "bus").voltage_kv
        mva = complex(shunt.number("p_mw"), shunt.number("q_mvar")) * shunt.number("step", 1)
        self._draft.add_shunt(shunt, "bus", 1000 * mva * (bus_kv / shunt.positive("vn_kv", bus_kv)) ** 2)


def _winding_kv(trafo: Element, side: str) -> float:
    """The rated voltage at the present taps. A phase shift changes nothing in a radial network."""
    if trafo.flag("tap_dependency_table", False) or trafo.flag("tap_dependent_impedance", False):
        trafo.refuse("taps from a characteristic table are not supported")
    voltage_kv = trafo.positive(f"vn_{side}_kv")
    for tap in ("tap", "tap2"):
        if trafo.fields.get(f"{tap}_side") == side and _changes_ratio(trafo, tap):
            steps = trafo.number(f"{tap}_pos") - trafo.number(f"{tap}_neutral")
            angle = math.radians(trafo.number(f"{tap}_step_degree", 0))
            voltage_kv *= abs(1 + cmath.rect(steps * trafo.number(f"{tap}_step_percent") / 100, angle))
    return voltage_kv if voltage_kv > 0 else trafo.refuse("its tap position leaves no voltage")


def _changes_ratio(trafo: Element, tap: str) -> bool:
    if not all(trafo.has(f"{tap}_{field}") for field in ("pos", "neutral", "step_percent")):
        return False
    if f"{tap}_changer_type" in trafo.fields:
        return trafo.fields[f"{tap}_changer_type"] in ("Ratio", "Symmetrical")
    return not trafo.flag(f"{tap}_phase_shifter", False)  # as pandapower 2 wrote it


def _transformer_pi(trafo: Element, low_kv: float, is_t_model: bool) -> tuple[complex, complex]:
    """Series impedance and total shunt admittance, on the low-voltage side."""
    for key in ("leakage_resistance_ratio_hv", "leakage_reactance_ratio_hv"):
        if trafo.number(key, 0.5) != 0.5:
            trafo.refuse(f"{key} must be 0.5: an uneven split of the leakage is not supported")
    parallel = trafo.positive("parallel", 1)
    size_kva = 1000 * trafo.positive("sn_mva") * parallel
    short_circuit_pu, loss_pu = trafo.number("vk_percent") / 100, trafo.number("vkr_percent") / 100
    with trafo.named_in_errors():
        series = transformer_impedance_ohm(size_kva, low_kv, short_circuit_pu, loss_pu)
    iron_loss_kw = trafo.number("pfe_kw", 0) * parallel
    shunt = magnetising_siemens(size_kva, low_kv, trafo.number("i0_percent", 0) / 100, iron_loss_kw)
    star_to_delta = 1 + series * shunt / 4 if is_t_model else 1
    return series * star_to_delta, shunt / star_to_delta


def _is_electrical(element: Element) -> bool:
    """Tells equipment, also of kinds that are yet to come, from costs, measurements, groups and drawings."""
    has_bus = any("bus" in key.split("_") for key in element.fields)
    return element.table != "measurement" and (has_bus or "in_service" in element.fields)


def _is_table(value: Any) -> bool:
    return isinstance(value, dict) and value.get("_class") == "DataFrame"


def _parsed(value: Any, what: str) -> dict[str, Any]:
    """pandapower nests JSON inside strings."""
    try:
        content = json.loads(value) if isinstance(value, str) else value
    except (ValueError, RecursionError) as error:
        raise GridError(f"{what} is not valid JSON: {error}") from error
    if not isinstance(content, dict):
        raise GridError(f"{what} is not laid out as pandapower's to_json writes it")
    return content


def _elements(table: str, frame: dict[str, Any]) -> list[Element]:
    content = _parsed(frame.get("_object"), f"table {table}")
    if table not in _SUPPORTED and frame.get("orient", "split") != "split":
        return []  # Only tables with several index levels are written otherwise, and those hold no equipment.
    try:
        columns = [str(column) for column in content["columns"]]
        rows = list(zip(content["index"], content["data"], strict=True))
        elements = [Element(table, index, dict(zip(columns, row, strict=True))) for index, row in rows]
    except (KeyError, TypeError, ValueError) as error:
        raise GridError(f"table {table} does not have matching columns, index and data") from error
    if table in _SUPPORTED and not all(isinstance(element.index, int) for element in elements):
        raise GridError(f"table {table} must be indexed by whole numbers")
    return elements
