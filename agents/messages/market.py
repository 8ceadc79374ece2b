"""Messages to and from the exchange and the TSO."""

from dataclasses import dataclass

from agents.arrays import Floats, Ints
from agents.messages.base import Message

EXCHANGE = "exchange"
TSO = "tso"
LADDER_STEP_MW = 10.0
MINUTES_PER_PTU = 15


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


@dataclass(frozen=True, kw_only=True, eq=False)
class SystemState(Message):
    """The rest of the country in one PTU, as it would be without the feeder. Only the TSO receives it."""

    ptu: int
    day_ahead_eur_per_mwh: float
    imbalance_mw: tuple[float, ...]
    """Per minute; positive for a surplus."""
    up_eur_per_mwh: Floats
    """The upward ladder, rising: one price per `LADDER_STEP_MW`. The last step has no end."""
    down_eur_per_mwh: Floats
    """The downward ladder, falling."""
    mid_eur_per_mwh: float
    shortage_eur_per_mwh: float
    """How the PTU would settle. Only a perfect signal reads this and the surplus price."""
    surplus_eur_per_mwh: float


@dataclass(frozen=True, kw_only=True, eq=False)
class ActivatedReserves(Message):
    """What the TSO activated in one PTU. A price is NaN in a direction in which nothing was activated."""

    ptu: int
    balance_delta_mw: tuple[float, ...]
    """Per minute: upward less downward power."""
    up_eur_per_mwh: float
    down_eur_per_mwh: float
    mid_eur_per_mwh: float


@dataclass(frozen=True, kw_only=True, eq=False)
class ImbalanceStatement(Message):
    """A BRP's settled day, per PTU."""

    day: int
    planned_kw: Floats
    error_kw: Floats
    """How far its meters were above their plans, apart from the moves that were asked of them."""
    shortage_premium_eur_per_mwh: Floats
    surplus_premium_eur_per_mwh: Floats
    """What a shortage and a surplus cost, against trading that energy day-ahead."""


@dataclass(frozen=True, kw_only=True, eq=False)
class BalancingResult(Message):
    """What a party's passive balancing came to on a day."""

    day: int
    moved_kwh: float
    gain_eur: float
