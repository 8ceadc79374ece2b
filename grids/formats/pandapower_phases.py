"""What a pandapower file says about unbalance, taken as `runpp_3ph` takes it."""

import cmath
import math
from dataclasses import replace

from grids.elements import Branch, Bus, Source, ZeroSequence, transformer_impedance_ohm
from grids.formats.draft import Element
from grids.windings import STATION_WINDINGS, Windings, with_sequences

_VOLTAGE_FACTOR = 1.1
"""A short-circuit power holds at this voltage."""


def ext_grid_source(grid: Element, bus: Bus) -> Source:
    source = Source(bus.id, grid.number("vm_pu", 1.0))
    if grid.fields.get("s_sc_max_mva") == 0 or grid.limit("s_sc_max_mva") == math.inf:
        return source
    r_over_x = grid.number("rx_max", 0.1)
    x_ohm = _VOLTAGE_FACTOR * bus.voltage_kv**2 / grid.number("s_sc_max_mva") / math.hypot(1, r_over_x)
    zero_ohm = grid.number("x0x_max", 1) * x_ohm * complex(grid.number("r0x0_max", r_over_x), 1)
    return replace(source, impedance_ohm=x_ohm * complex(r_over_x, 1), zero_ohm=zero_ohm, is_regulated=True)


def with_line_zero(line: Element, branch: Branch, voltage_kv: float, frequency_hz: float) -> Branch:
    """Zeros stand for unknown, since no line has them."""
    per_km = line.optional("r0_ohm_per_km"), line.optional("x0_ohm_per_km")
    if not any(per_km):
        return branch
    length_km, parallel = line.number("length_km"), line.positive("parallel", 1)
    r0_ohm, x0_ohm = (None if ohm is None else ohm * length_km / parallel for ohm in per_km)
    farad = line.number("c0_nf_per_km", line.number("c_nf_per_km", 0)) * 1e-9 * length_km * parallel
    return with_sequences(branch, (voltage_kv, voltage_kv), None, r0_ohm, x0_ohm, 2j * math.pi * frequency_hz * farad)


def with_trafo_zero(trafo: Element, branch: Branch, low_kv: float) -> Branch:
    group = str(trafo.fields["vector_group"]) if trafo.has("vector_group") else ""
    group = "" if group.lower() in ("nan", "none", "<na>") else group
    with trafo.named_in_errors():
        windings = Windings.of(group or STATION_WINDINGS)
    leakage = _leakage_ohm(trafo, low_kv)
    stated = (None, None) if leakage is None else (leakage.real, leakage.imag)
    ends_kv = trafo.positive("vn_hv_kv"), trafo.positive("vn_lv_kv")
    branch = with_sequences(branch, (max(ends_kv), min(ends_kv)), group or None, *stated)
    assert branch.zero is not None
    clock = round(trafo.number("shift_degree", 0) / 30) % 12
    if branch.zero.series_ohm is not None:
        clock -= clock % 2  # Two stars cannot shift by an odd hour.
    zero = _t_model(trafo, windings, leakage or branch.impedance_ohm) if group else None
    return replace(branch, zero=zero or branch.zero, clock=clock)


def between_phases(kva: list[complex]) -> list[complex]:
    """Loads between A and B, B and C, and C and A, as the powers on each phase at balanced voltages."""
    leading = cmath.rect(1 / math.sqrt(3), -math.pi / 6)
    return [kva[phase] * leading + kva[phase - 1] * leading.conjugate() for phase in range(3)]


def _leakage_ohm(trafo: Element, low_kv: float) -> complex | None:
    """None if it is not stated. A zero stands for the positive-sequence value."""
    if not trafo.has("vk0_percent"):
        return None
    size_kva = 1000 * trafo.positive("sn_mva") * trafo.positive("parallel", 1)
    whole, loss = (trafo.number(f"{key}0_percent", 0) or trafo.number(f"{key}_percent") for key in ("vk", "vkr"))
    with trafo.named_in_errors():
        return transformer_impedance_ohm(size_kva, low_kv, whole / 100, loss / 100)


def _t_model(trafo: Element, windings: Windings, leakage: complex) -> ZeroSequence | None:
    """The leakage is split over the two sides, with the core between them. None if the file does not say how."""
    high_share, core_ratio = trafo.number("si0_hv_partial", 0), trafo.number("mag0_percent", 0) / 100
    if not (0 < high_share < 1 and core_ratio > 0 and leakage):
        return None
    high, low, r_over_x = high_share * leakage, (1 - high_share) * leakage, trafo.number("mag0_rx", 0)
    core = core_ratio * abs(leakage) * complex(r_over_x, 1) / math.hypot(r_over_x, 1)
    products = high * low + (high + low) * core
    return {
        ("yn", "yn"): ZeroSequence(products / core, products / low, products / high),
        ("d", "yn"): ZeroSequence(to_earth_ohm=products / (high + core)),
        ("yn", "d"): ZeroSequence(from_earth_ohm=products / (low + core)),
        ("y", "yn"): ZeroSequence(to_earth_ohm=low + core),
        ("yn", "y"): ZeroSequence(from_earth_ohm=high + core),
        ("y", "zn"): ZeroSequence(to_earth_ohm=(low + core) * math.sqrt(3) / 2),
    }.get((windings.from_side, windings.to_side))
