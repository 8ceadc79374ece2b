"""Buses and branches of a balanced three-phase network. Voltages are between phases; power is the three-phase sum."""

import math
from dataclasses import dataclass, replace
from typing import Literal

from grids.errors import GridError

BranchKind = Literal["line", "transformer"]


@dataclass(frozen=True)
class Bus:
    """`load_*` is the bus's own spot load. `shunt_*` is what a fixed admittance draws at nominal voltage."""

    id: str
    voltage_kv: float
    load_kw: float = 0.0
    load_kvar: float = 0.0
    shunt_kw: float = 0.0
    shunt_kvar: float = 0.0

    def __post_init__(self) -> None:
        if not 0.01 <= self.voltage_kv <= 1200:
            raise GridError(f"bus {self.id!r}: the nominal voltage must be 0.01 to 1200 kV, not {self.voltage_kv:g}")
        if not all(map(math.isfinite, (self.load_kw, self.load_kvar, self.shunt_kw, self.shunt_kvar))):
            raise GridError(f"bus {self.id!r}: its load is not a finite number")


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
