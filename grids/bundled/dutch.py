"""Two synthetic Dutch low-voltage feeders: made-up lengths and spot loads, with typical cables and transformers."""

from collections.abc import Sequence
from dataclasses import dataclass

from grids.elements import Branch, Bus, line_rating_kva, magnetising_siemens, transformer_impedance_ohm
from grids.feeder import Feeder

_LOW_KV = 0.4
_KVAR_PER_KW = 0.2


@dataclass(frozen=True)
class _Cable:
    r_ohm_per_km: float
    x_ohm_per_km: float
    rating_a: float


_ALUMINIUM_95 = _Cable(0.320, 0.082, 200)
_ALUMINIUM_150 = _Cable(0.206, 0.079, 260)
_ALUMINIUM_240 = _Cable(0.125, 0.078, 345)
_COPPER_35 = _Cable(0.524, 0.083, 125)

_Section = tuple[Bus, Branch]


def district() -> Feeder:
    """A 400 kVA station with three streets of about twenty homes each, and a cable for four businesses."""
    sections = [
        *_cable_run("a", _ALUMINIUM_150, (60, 40, 40, 40, 40, 40), load_kw=10),
        *_cable_run("b", _ALUMINIUM_150, (110, 50, 50, 50, 50, 50), load_kw=10),
        *_cable_run("c", _ALUMINIUM_95, (90, 55, 55, 55, 55, 55), load_kw=10),
        *_cable_run("d", _ALUMINIUM_240, (70, 50, 50, 50), load_kw=35),
    ]
    return _behind("district", _transformer(400, full_load_loss_kw=3.25, iron_loss_kw=0.39), sections)


def schoonschip() -> Feeder:
    """Five jetties of six houseboats. The branches and the 160 kVA connection for 136 kW follow Hügel (2018)."""
    sections = [
        section
        for jetty in range(1, 6)
        for section in _cable_run(f"j{jetty}-", _COPPER_35, (30 * jetty, 12, 12, 12, 12, 12), load_kw=4)
    ]
    connection = _transformer(160, full_load_loss_kw=1.75, iron_loss_kw=0.19)
    return _behind("schoonschip", connection, sections).with_transformer(136.0)


def _behind(name: str, transformer: Branch, sections: Sequence[_Section]) -> Feeder:
    buses = [Bus("mv", 10.0), Bus("station", _LOW_KV), *(bus for bus, _ in sections)]
    return Feeder(name, buses, [transformer, *(branch for _, branch in sections)], "mv")


def _transformer(size_kva: float, full_load_loss_kw: float, iron_loss_kw: float) -> Branch:
    series = transformer_impedance_ohm(size_kva, _LOW_KV, 0.04, full_load_loss_kw / size_kva)
    shunt = magnetising_siemens(size_kva, _LOW_KV, 0.002, iron_loss_kw)
    return Branch(
        "transformer", "mv", "station", series.real, series.imag, "transformer", size_kva, shunt_siemens=shunt
    )


def _cable_run(prefix: str, cable: _Cable, lengths_m: Sequence[float], load_kw: float) -> list[_Section]:
    """One cable from the station, with a numbered bus at the end of each length."""
    sections, start = [], "station"
    rating_kva = line_rating_kva(cable.rating_a, _LOW_KV)
    for number, length_m in enumerate(lengths_m, start=1):
        end = f"{prefix}{number}"
        r_ohm, x_ohm = cable.r_ohm_per_km * length_m / 1000, cable.x_ohm_per_km * length_m / 1000
        branch = Branch(f"{start}-{end}", start, end, r_ohm, x_ohm, rating_kva=rating_kva, length_m=length_m)
        sections.append((Bus(end, _LOW_KV, load_kw, load_kw * _KVAR_PER_KW), branch))
        start = end
    return sections
