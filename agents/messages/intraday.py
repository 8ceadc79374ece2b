"""Messages of intraday trading. Arrays run over what is left of the delivery day, which is the gate's `rest`."""

from dataclasses import dataclass

from agents.arrays import Bools, Floats
from agents.messages.base import Message
from agents.messages.market import BlockOrder
from agents.messages.planning import Acceptance
from agents.world.gates import Gate


@dataclass(frozen=True, kw_only=True, eq=False)
class TradingSession(Message):
    """What the exchange shows a BRP before a gate closes."""

    gate: Gate
    day_ahead_eur_per_mwh: Floats
    latest_eur_per_mwh: Floats
    """The price of the last auction that has cleared."""
    quote_eur_per_mwh: Floats | None
    """This market's price, and NaN where it has none. Of an auction, only a perfect forecast knows it."""
    past_moves_eur_per_mwh: Floats
    """(days, PTUs): how far this auction was from the one before it on recent days, newest first."""
    half_spread_eur_per_mwh: float
    depth_kw: float


@dataclass(frozen=True, kw_only=True, eq=False)
class RevisionRequest(Message):
    """Asks an aggregator for its schedule on the newest forecasts, and for another at each course of the price."""

    gate: Gate
    other_eur_per_mwh: Floats
    """(alternatives, PTUs)"""
    movable_kw: Floats
    """How far an alternative may lie from the schedule."""


@dataclass(frozen=True, kw_only=True, eq=False)
class IntradayOrders(Message):
    volume_kw: Floats
    """At the market's price. Positive buys."""
    blocks: tuple[BlockOrder, ...] = ()


@dataclass(frozen=True, kw_only=True, eq=False)
class IntradayResult(Message):
    """What a BRP's E-programme changes by."""

    gate: Gate
    volume_kw: Floats
    price_eur_per_mwh: Floats
    has_price: Bools
    accepted_blocks: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True, eq=False)
class Deal(Acceptance):
    """Which alternative the BRP traded, if any, and at what prices it reckons the change."""

    price_eur_per_mwh: Floats


@dataclass(frozen=True, kw_only=True, eq=False)
class PriceShift(Message):
    """From the PTU `first` on, an aggregator's buildings act as if the day-ahead price were this much higher."""

    first: int
    shift_eur_per_mwh: Floats
