"""The IEEE European Low Voltage Test Feeder, whose homes each hang on one phase."""

import math
import tomllib
from importlib.resources import files

from grids.elements import PHASES, Branch, Bus, Source, short_circuit_ohm
from grids.feeder import Feeder
from grids.windings import with_sequences

_HIGH_KV, _LOW_KV = 11.0, 0.416
_SIZE_KVA = 800.0
_KVAR_PER_KW = math.tan(math.acos(0.95))


def ieee_european_lv() -> Feeder:
    """The published figures, with the loads of the day's peak. No ratings are published for the cables."""
    data = tomllib.loads((files(__package__) / "ieee_european_lv.toml").read_text(encoding="utf-8"))
    cables, lines, homes = data["cables"], data["lines"], data["homes"]
    buses = {number: Bus(str(number), _LOW_KV) for number in range(1, len(lines["cable"]) + 2)}
    for number, phase, load_kw in zip(homes["bus"], homes["phase"], homes["load_kw"], strict=True):
        buses[number] = buses[number].with_load([(phase == own) * load_kw * (1 + 1j * _KVAR_PER_KW) for own in PHASES])
    branches = [_transformer()]
    for end, (start, length_m, cable) in enumerate(zip(*lines.values(), strict=True), start=2):
        r1, x1, r0, x0 = (cables[f"{part}_ohm_per_km"][cable] * length_m / 1000 for part in ("r1", "x1", "r0", "x0"))
        line = Branch(f"{start}-{end}", str(start), str(end), r1, x1, length_m=length_m)
        branches.append(with_sequences(line, (_LOW_KV, _LOW_KV), None, r0, x0))
    source = Source("SourceBus", 1.05, *short_circuit_ohm(_HIGH_KV, three_phase_a=3000, one_phase_a=5))
    return Feeder("ieee_european_lv", [Bus(source.bus, _HIGH_KV), *buses.values()], branches, [source])


def _transformer() -> Branch:
    ohm = complex(0.004, 0.04) * 1000 * _LOW_KV**2 / _SIZE_KVA
    branch = Branch("transformer", "SourceBus", "1", ohm.real, ohm.imag, "transformer", _SIZE_KVA)
    return with_sequences(branch, (_HIGH_KV, _LOW_KV), "Dyn1", ohm.real, ohm.imag)
