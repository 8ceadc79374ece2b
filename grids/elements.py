"""Buses, branches and sources. Voltages are between phases, and power is the sum of the three, unless named."""

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

from grids.errors import GridError

BranchKind = Literal["line", "transformer"]
PHASES = ("A", "B", "C")


@dataclass(frozen=True)
class Bus:
    """`load_*` is the bus's own spot load. `shunt_*` is what a fixed admittance draws at nominal voltage."""

    id: str
    voltage_kv: float
    load_kw: float = 0.0
    load_kvar: float = 0.0
    shunt_kw: float = 0.0
    shunt_kvar: float = 0.0
    unequal_kva: tuple[complex, ...] | None = None
    """The spot load on each phase, if they differ. `with_load` keeps it in step with `load_*`."""
    earth_siemens: complex = 0j
    """The shunt's zero-sequence admittance."""

    def __post_init__(self) -> None:
        if not 0.01 <= self.voltage_kv <= 1200:
            raise GridError(f"bus {self.id!r}: the nominal voltage must be 0.01 to 1200 kV, not {self.voltage_kv:g}")
        if not all(map(math.isfinite, (self.load_kw, self.load_kvar, self.shunt_kw, self.shunt_kvar))):
            raise GridError(f"bus {self.id!r}: its load is not a finite number")

    @property
    def phase_kva(self) -> tuple[complex, ...]:
        return self.unequal_kva or (complex(self.load_kw, self.load_kvar) / 3,) * 3

    def with_load(self, kva: complex | Sequence[complex]) -> "Bus":
        """A copy with more spot load: one power for the three phases together, or one for each."""
        total, added = (sum(kva), kva) if isinstance(kva, Sequence) else (kva, (kva / 3,) * 3)
        phases = tuple(old + new for old, new in zip(self.phase_kva, added, strict=True))
        is_equal = all(cmath.isclose(phase, phases[0], rel_tol=1e-9) for phase in phases)
        return replace(
            self,
            load_kw=self.load_kw + total.real,
            load_kvar=self.load_kvar + total.imag,
            unequal_kva=None if is_equal else phases,
        )


@dataclass(frozen=True)
class Source:
    """A balanced voltage behind an impedance."""

    bus: str
    voltage_pu: float = 1.0
    impedance_ohm: complex = 0j
    zero_ohm: complex | None = None
    """The zero-sequence impedance. By default `impedance_ohm`."""
    is_regulated: bool = False
    """It holds the positive-sequence voltage at its bus, so only unbalance meets its impedance."""

    def __post_init__(self) -> None:
        if not 0.5 <= self.voltage_pu <= 1.5:
            raise GridError(f"the source voltage must be 0.5 to 1.5 pu, not {self.voltage_pu:g}")
        for ohm in (self.impedance_ohm, self.zero_ohm or 0j):
            if not (cmath.isfinite(ohm) and min(ohm.real, ohm.imag) >= 0):
                raise GridError(f"the source at bus {self.bus!r} needs a resistance and a reactance of zero or more")

    @property
    def balanced_ohm(self) -> complex:
        return 0j if self.is_regulated else self.impedance_ohm

    @property
    def earth_ohm(self) -> complex:
        return self.impedance_ohm if self.zero_ohm is None else self.zero_ohm


@dataclass(frozen=True)
class ZeroSequence:
    """The paths of the current that returns through neutral and earth. None is no path.

    As in a branch, values are referred to the side of its `to_bus`.
    """

    series_ohm: complex | None = None
    from_earth_ohm: complex | None = None
    to_earth_ohm: complex | None = None
    shunt_siemens: complex = 0j
    """Half of it sits at each end."""
    is_assumed: bool = False

    def turned(self, referral: float) -> "ZeroSequence":
        series, at_from, at_to = (
            None if ohm is None else ohm * referral for ohm in (self.series_ohm, self.from_earth_ohm, self.to_earth_ohm)
        )
        return ZeroSequence(series, at_to, at_from, self.shunt_siemens / referral, self.is_assumed)


@dataclass(frozen=True)
class Branch:
    """An ideal ratio at `from_bus`, then a pi section whose values are referred to the side of `to_bus`.

    Without load, the per-unit voltage at `to_bus` is that at `from_bus` divided by `tap_ratio`.
    Half of `shunt_siemens` sits at each end. A line's `rating_kva` is its rated current at nominal voltage.
    """

    id: str
    from_bus: str
    to_bus: str
    r_ohm: float = 0.0
    x_ohm: float = 0.0
    kind: BranchKind = "line"
    rating_kva: float = math.inf
    length_m: float | None = None
    tap_ratio: float = 1.0
    shunt_siemens: complex = 0j
    zero: ZeroSequence | None = None
    """If not known, `grids.windings` assumes it."""
    clock: int = 0
    """The voltage at `to_bus` lags by 30 degrees for each hour. It counts only if `zero` is known."""
    closes_loop: bool = False
    """Both its ends are fed without it."""

    def __post_init__(self) -> None:
        name = f"{self.kind} {self.id!r}"
        if not all(map(math.isfinite, (self.r_ohm, self.x_ohm, abs(self.shunt_siemens)))):
            raise GridError(f"{name}: its impedance is not a finite number")
        if self.r_ohm < 0:
            raise GridError(f"{name}: the resistance cannot be negative, but is {self.r_ohm:g} ohm")
        if not self.rating_kva > 0:
            raise GridError(f"{name}: the rating must be above zero, not {self.rating_kva:g} kVA")
        if self.length_m is not None and not 0 <= self.length_m < math.inf:
            raise GridError(f"{name}: the length must be zero or more, not {self.length_m:g} m")
        if not 0.5 <= self.tap_ratio <= 2:
            raise GridError(
                f"{name}: its ratio is {self.tap_ratio:g} times that of its buses' nominal voltages, not 0.5 to 2 times"
            )

    @property
    def impedance_ohm(self) -> complex:
        return complex(self.r_ohm, self.x_ohm)

    @property
    def is_plain_line(self) -> bool:
        return self.kind == "line" and self.tap_ratio == 1

    def turned(self, from_kv: float, to_kv: float) -> "Branch":
        """The same branch, described from its other end."""
        referral = (self.tap_ratio * from_kv / to_kv) ** 2
        return replace(
            self,
            from_bus=self.to_bus,
            to_bus=self.from_bus,
            r_ohm=self.r_ohm * referral,
            x_ohm=self.x_ohm * referral,
            shunt_siemens=self.shunt_siemens / referral,
            tap_ratio=1 / self.tap_ratio,
            zero=self.zero and self.zero.turned(referral),
            clock=-self.clock % 12,
        )


def line_rating_kva(current_a: float, voltage_kv: float) -> float:
    return math.sqrt(3) * voltage_kv * current_a


def transformer_impedance_ohm(rating_kva: float, voltage_kv: float, short_circuit_pu: float, loss_pu: float) -> complex:
    """The series impedance on the side of `voltage_kv`, from the short-circuit voltage and the full-load loss."""
    if not (rating_kva > 0 and 0 <= loss_pu <= short_circuit_pu):
        raise GridError("it needs a rated power above zero, and a short-circuit voltage above its resistive part")
    return complex(loss_pu, math.sqrt(short_circuit_pu**2 - loss_pu**2)) * 1000 * voltage_kv**2 / rating_kva


def magnetising_siemens(
    rating_kva: float, voltage_kv: float, no_load_current_pu: float, iron_loss_kw: float
) -> complex:
    """A transformer's no-load admittance on the side of `voltage_kv`."""
    reactive_kvar = math.sqrt(max((no_load_current_pu * rating_kva) ** 2 - iron_loss_kw**2, 0.0))
    return complex(iron_loss_kw, -reactive_kvar) / (1000 * voltage_kv**2)


def short_circuit_ohm(voltage_kv: float, three_phase_a: float, one_phase_a: float) -> tuple[complex, complex]:
    """A source's positive- and zero-sequence impedance. X over R is 4 and 3, as OpenDSS takes them."""
    if not 0 < one_phase_a <= 1.5 * three_phase_a:
        raise GridError(
            "the short-circuit currents must be above zero, and that of one phase at most 1.5 times the other"
        )
    phase_v = 1000 * voltage_kv / math.sqrt(3)
    positive, direction = cmath.rect(phase_v / three_phase_a, math.atan(4)), cmath.rect(1, math.atan(3))
    # A fault on one phase meets 2 Z1 + Z0.
    known = 2 * positive / direction
    return positive, (math.sqrt((3 * phase_v / one_phase_a) ** 2 - known.imag**2) - known.real) * direction
