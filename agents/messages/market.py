"""Messages to and from the exchange and the TSO."""

from dataclasses import dataclass

from agents.arrays import Floats, Ints
from agents.messages.base import Message

EXCHANGE = "exchange"
TSO = "tso"
EVERYONE = "everyone"


@dataclass(frozen=True, kw_only=True, eq=False)
class BlockOrder(Message):
    """All or nothing. Of the blocks that share a sender and a `group`, at most one is accepted."""

    id: str
    volume_mwh: Floats
    """Per PTU of the delivery day; positive buys, negative sells."""
    value_eur: float
    """The most the sender will pay for the whole block. Negative: the least it must receive."""
    group: str | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class Orders(Message):
    """A BRP's bids for one delivery day: one entry per step order, and any blocks."""

    day: int
    period: Ints
    """PTU within the delivery day, from 0."""
    volume_mwh: Floats
    """Positive buys, negative sells."""
    price_eur_per_mwh: Floats
    """Limit price. Infinity takes any price: positive for a purchase, negative for a sale."""
    blocks: tuple[BlockOrder, ...] = ()


@dataclass(frozen=True, kw_only=True, eq=False)
class AuctionResult(Message):
    """Prices, and the accepted volumes that form a BRP's E-programme, per PTU of the delivery day."""

    day: int
    price_eur_per_mwh: Floats
    programme_kwh: Floats
    accepted_blocks: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True, eq=False)
class ImbalanceSignal(Message):
    """The imbalance prices to expect in the PTU that is starting."""

    ptu: int
    shortage_eur_per_mwh: float
    surplus_eur_per_mwh: float


@dataclass(frozen=True, kw_only=True, eq=False)
class ReserveBid(Message):
    """An aFRR energy bid for one PTU. Upward is less consumption."""

    ptu: int
    upward: bool
    power_kw: float
    price_eur_per_mwh: float


@dataclass(frozen=True, kw_only=True, eq=False)
class ReserveActivation(Message):
    """The balancing energy that the TSO calls from one bid, as mean power over the PTU."""

    ptu: int
    upward: bool
    power_kw: float


@dataclass(frozen=True, kw_only=True, eq=False)
class ImbalancePrices(Message):
    """How a PTU settles. `up` and `down` pay activated reserves, and are NaN where none was activated."""

    ptu: int
    regulation_state: int
    shortage_eur_per_mwh: float
    surplus_eur_per_mwh: float
    up_eur_per_mwh: float
    down_eur_per_mwh: float
