"""Messages about reserve capacity, on the morning before delivery. The first axis of an array is the product."""

from dataclasses import dataclass

from agents.arrays import Bools, Floats, Ints
from agents.messages.base import Message
from agents.messages.planning import PlanRequest


@dataclass(frozen=True, kw_only=True, eq=False)
class CapacityTender(Message):
    """What the TSO asks for. Arrays run over the planning horizon."""

    day: int
    expected_eur_per_mw_h: Floats
    block: Ints
    """PTUs in a row with the same number are sold together."""
    afrr_hours: float
    """How long aFRR must be kept up."""


@dataclass(frozen=True, kw_only=True, eq=False)
class CapacityRequest(PlanRequest):
    """Asks a building for the capacity that earns more than its batteries would without it."""

    tender: CapacityTender
    is_offered: Bools
    share: float


@dataclass(frozen=True, kw_only=True, eq=False)
class SpareCapacity(Message):
    capacity_kw: Floats
    """(products, its batteries, horizon)"""
    terminal: Ints
    rest_kw: Floats
    """Each battery's terminal, and the planned power of each terminal without the batteries."""


@dataclass(frozen=True, kw_only=True, eq=False)
class CapacityOffer(Message):
    day: int
    capacity_kw: Floats
    """(products, PTUs of the day)"""


@dataclass(frozen=True, kw_only=True, eq=False)
class CapacityAward(Message):
    day: int
    is_accepted: Bools


@dataclass(frozen=True, kw_only=True, eq=False)
class CapacityHold(Message):
    """What each of an aggregator's batteries is to keep free."""

    day: int
    capacity_kw: Floats
    afrr_hours: float


@dataclass(frozen=True, kw_only=True, eq=False)
class ActivationResult(Message):
    """What a day's aFRR calls earned after their recovery, and how much was bid for them or held as FCR instead."""

    gain_eur: float
    bid_mw_h: float
    fcr_mw_h: float
