"""Messages between the DSO and aggregators, after UFTP. Arrays run over the PTUs of the delivery day."""

from dataclasses import dataclass

from agents.arrays import Floats
from agents.flex.weights import Weights
from agents.messages.base import Message

DSO = "dso"


@dataclass(frozen=True, kw_only=True, eq=False)
class NetworkTariff(Message):
    """What the DSO charges on imports, from the PTU `first` on."""

    first: int
    price_eur_per_mwh: Floats


@dataclass(frozen=True, kw_only=True, eq=False)
class PrognosisRequest(Message):
    day: int


@dataclass(frozen=True, kw_only=True, eq=False)
class StandingOffer(Message):
    """What an aggregator adds to its devices' cost when the DSO buys from them within a PTU today."""

    markup_eur_per_mwh: float


@dataclass(frozen=True, kw_only=True, eq=False)
class Prognosis(Message):
    """An aggregator's planned power, one row for each bus that it has buildings on, and each set of phases there."""

    buses: tuple[str, ...]
    phases: tuple[str, ...]
    net_kw: Floats
    flexible_kw: Floats
    connection_kw: Floats
    later_net_kw: Floats
    later_flexible_kw: Floats
    """Over the plan's look-ahead, from the next midnight on."""


@dataclass(frozen=True, kw_only=True, eq=False)
class _Envelope(Message):
    """lower <= weights @ (power per bus) <= upper, one row per congestion point."""

    points: tuple[str, ...]
    weights: Weights
    lower_kw: Floats
    upper_kw: Floats
    later_lower_kw: Floats
    later_upper_kw: Floats
    """The room after midnight, until the next day has its own order. Without it, relief would pile up there."""


@dataclass(frozen=True, kw_only=True, eq=False)
class FlexRequest(_Envelope):
    """The range that would remove the violations, with the room there is in other PTUs for the rebound."""


@dataclass(frozen=True, kw_only=True, eq=False)
class FlexOffer(Message):
    """The change per bus that an aggregator can make. The DSO may order any part of it."""

    change_kw: Floats
    price_eur_per_mwh: float


@dataclass(frozen=True, kw_only=True, eq=False)
class FlexOrder(_Envelope):
    """The range to plan in, and to deviate in. The binding bounds are what was bought; they are infinite elsewhere."""

    binding_lower_kw: Floats
    binding_upper_kw: Floats
    ordered_kw: Floats
    value_eur: Floats
    change_kw: Floats
    promised_kw: Floats
    """(buses, PTUs): what was bought of its offers, and the prognosis with that change."""
    point_lower_kw: Floats
    point_upper_kw: Floats
    """What the purchases were to bring the flow of all aggregators within. Infinite where nothing was bought."""
    is_standing: bool = False
    """Whether the last PTU's range also holds after the delivery day, as that of a contract does."""


@dataclass(frozen=True, kw_only=True, eq=False)
class FlexSettlement(Message):
    day: int
    ordered_kwh: float
    shortfall_kwh: float
    payment_eur: float
    penalty_eur: float
