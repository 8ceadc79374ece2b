"""A branch's zero sequence, from its windings and from what is assumed where a file says nothing."""

import re
from dataclasses import dataclass, replace

from grids.elements import Branch, ZeroSequence
from grids.errors import GridError

LINE_ZERO_RATIO = 4.0
"""Z0 = Z1 + 3 Zn, for a neutral like the phase conductors that carries the whole return current."""
ZIGZAG_ZERO_RATIO = 0.1
_OPEN_STAR_ZERO_RATIO = 10.0
"""A star with no delta or earthed star opposite: the current must magnetise the core through air and tank."""
STATION_WINDINGS, SAME_VOLTAGE_WINDINGS = "Dyn5", "YNyn0"


@dataclass(frozen=True)
class Windings:
    """Each side is `d`, `y`, `yn`, `z` or `zn`: delta, star or zigzag, with `n` if it is earthed."""

    from_side: str
    to_side: str
    clock: int

    @classmethod
    def of(cls, vector_group: str) -> "Windings":
        """From the usual name, such as Dyn5. The side with the higher voltage is `from_side`."""
        found = re.fullmatch(r"(d|yn?|zn?)(d|yn?|zn?)(1[012]|\d)?", vector_group.lower().replace(" ", ""))
        if not found:
            raise GridError(f"{vector_group!r} is not a vector group such as Dyn5, Yzn11 or YNyn0")
        high, low, clock = found.groups()
        is_odd = high.startswith("y") != low.startswith("y")
        if clock and int(clock) % 2 != is_odd:
            raise GridError(f"{vector_group!r}: those windings have an {'odd' if is_odd else 'even'} clock number")
        return cls(high, low, int(clock) % 12 if clock else 5 * is_odd)

    @property
    def passes_zero_sequence(self) -> bool:
        return self.from_side == self.to_side == "yn"

    def turned(self) -> "Windings":
        return Windings(self.to_side, self.from_side, -self.clock % 12)


def with_sequences(
    branch: Branch,
    ends_kv: tuple[float, float],
    vector_group: str | None = None,
    r0_ohm: float | None = None,
    x0_ohm: float | None = None,
    line_siemens: complex | None = None,
) -> Branch:
    """The branch with its zero sequence and clock: as far as they are given, and else as assumed."""
    if branch.kind == "line" and vector_group:
        raise GridError(f"line {branch.id!r} has windings, which only a transformer can have")
    if r0_ohm is not None and r0_ohm < 0:
        raise GridError(f"{branch.kind} {branch.id!r}: the zero-sequence resistance cannot be negative")

    def impedance_ohm(ratio: float) -> complex:
        return complex(
            ratio * branch.r_ohm if r0_ohm is None else r0_ohm, ratio * branch.x_ohm if x0_ohm is None else x0_ohm
        )

    is_assumed = None in (r0_ohm, x0_ohm) and branch.impedance_ohm != 0
    if branch.kind == "line":
        siemens = branch.shunt_siemens if line_siemens is None else line_siemens
        zero = ZeroSequence(impedance_ohm(LINE_ZERO_RATIO), shunt_siemens=siemens, is_assumed=is_assumed)
        return replace(branch, zero=zero, clock=0)
    windings = Windings.of(vector_group or (SAME_VOLTAGE_WINDINGS if ends_kv[0] == ends_kv[1] else STATION_WINDINGS))
    if ends_kv[0] < ends_kv[1]:
        windings = windings.turned()
    if windings.passes_zero_sequence:
        return replace(branch, zero=ZeroSequence(impedance_ohm(1), is_assumed=is_assumed), clock=windings.clock)
    sides = (windings.from_side, windings.to_side)
    at_from, at_to = (
        impedance_ohm(_earthed_ratio(own, other)) if own.endswith("n") else None for own, other in (sides, sides[::-1])
    )
    zero = ZeroSequence(None, at_from, at_to, is_assumed=is_assumed or not vector_group)
    return replace(branch, zero=zero, clock=windings.clock)


def _earthed_ratio(own: str, other: str) -> float:
    if own == "zn":
        return ZIGZAG_ZERO_RATIO
    return 1.0 if other == "d" else _OPEN_STAR_ZERO_RATIO
