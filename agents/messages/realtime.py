"""Messages within a PTU. Upward is less consumption."""

from dataclasses import dataclass

from agents.arrays import Bools, Floats, Ints
from agents.messages.base import Message


@dataclass(frozen=True, kw_only=True, eq=False)
class FlexQuery(Message):
    """Asks the buildings what they can still move."""


@dataclass(frozen=True, kw_only=True, eq=False)
class FlexNow(Message):
    """What some buildings are about to draw, and how far each of their devices can move from that."""

    net_kw: Floats
    import_limit_kw: Floats
    export_limit_kw: Floats
    """Per building."""
    building: Ints
    """Per device, as a position in `net_kw`."""
    terminal_kw: Floats
    terminal: Ints
    """The same for terminals, which shared limits weigh."""
    up_kw: Floats
    down_kw: Floats
    up_eur_per_mwh: Floats
    down_eur_per_mwh: Floats
    planned_spill_kw: Floats
    """The part of `down_kw` that is generation which the plan threw away."""
    chosen_kw: Floats
    """What it draws, or if negative gives, only because that pays."""
    rank: Ints
    """Above zero it yields to a limit only. A device may stand in the list once for each rank."""
    sold_kw: Floats
    """(products, devices): the reserve capacity that it holds, in the rank `SOLD`."""
    on_offer: Bools
    """Whether others may steer it for money."""
    shifts_energy: Bools
    generates: Bools


@dataclass(frozen=True, kw_only=True, eq=False)
class CurveRequest(Message):
    """A BRP's call for the upward steps below one price, and the downward steps above another."""

    dearest_eur_per_mwh: float
    cheapest_eur_per_mwh: float


@dataclass(frozen=True, kw_only=True, eq=False)
class FlexCurve(Message):
    """What an aggregator is about to draw, and the steps it can move inside its grid limits."""

    net_kw: float
    up_kw: Floats
    down_kw: Floats
    up_eur_per_mwh: Floats
    down_eur_per_mwh: Floats


@dataclass(frozen=True, kw_only=True, eq=False)
class Deviation(Message):
    """A BRP's request to consume this much more."""

    change_kw: float


@dataclass(frozen=True, kw_only=True, eq=False)
class Dispatch(Message):
    """How much more each device is to consume."""

    change_kw: Floats
