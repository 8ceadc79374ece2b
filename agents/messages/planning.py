"""Messages between buildings, aggregators and BRPs before the auction. Arrays run over the planning horizon."""

from dataclasses import dataclass

from agents.arrays import Floats
from agents.building.problem import BuildingSpec
from agents.flex.reserves import Allowance, Needs
from agents.lp import Numbers
from agents.messages.base import Message
from agents.world.outlook import Outlook


@dataclass(frozen=True, kw_only=True, eq=False)
class Briefing(Message):
    """An aggregator's forecasts, on which its buildings are about to plan."""

    outlook: Outlook


@dataclass(frozen=True, kw_only=True, eq=False)
class PlanRequest(Message):
    """Asks a building for a schedule under these prices, and inside its share of the grid if it is given one."""

    day_ahead_eur_per_mwh: Floats
    lower_kw: Floats | None = None
    upper_kw: Floats | None = None
    """Each terminal's share, end to end."""
    standing_kw: Floats | None = None
    """The plan that it has. The new one passes the share nowhere by more."""
    outside_eur_per_mwh: float = 0.0
    """The most it should spend to stay inside the share."""


@dataclass(frozen=True, kw_only=True, eq=False)
class MandateRequest(PlanRequest):
    """Asks for the problem itself, in place of its answer."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Plan(Message):
    """A building's schedule, with its flex offer: the range that its assets' ratings allow."""

    net_kw: Floats
    lowest_kw: Floats
    highest_kw: Floats
    cost_eur: float
    """Of the whole horizon, with wear and discomfort, but without the price of leaving the share."""
    wholesale_eur: float
    """The part of that cost which moves with the delivery day's day-ahead prices."""
    is_firm: bool = False
    """Whether the building takes no share: it runs by its rules, or keeps the plan that it has."""
    terminals_kw: Floats | None = None
    """(net, lowest and highest; terminals; PTUs), if some assets hang on other phases than the building."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Mandate(Message):
    """A building's whole problem, which a `direct` contract hands to the aggregator."""

    spec: BuildingSpec
    numbers: Numbers


@dataclass(frozen=True, kw_only=True, eq=False)
class Commitment(Message):
    """Tells a building which of its schedules to follow."""

    plan: Plan


@dataclass(frozen=True, kw_only=True, eq=False)
class PortfolioRequest(Message):
    """Asks an aggregator for its schedule, and for another under each of these courses of the price."""

    other_eur_per_mwh: Floats
    """(alternatives, horizon)"""


@dataclass(frozen=True, kw_only=True, eq=False)
class PortfolioPlan(Message):
    """An aggregator's schedule for the delivery day, and other schedules that it could follow."""

    net_kw: Floats
    alternatives_kw: Floats
    """(alternatives, PTUs)"""
    alternative_value_eur: Floats
    """What each alternative is worth over the schedule, leaving out the delivery day's energy."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Acceptance(Message):
    """Which of an aggregator's alternatives the auction accepted, if any."""

    alternative: int | None


@dataclass(frozen=True, kw_only=True, eq=False)
class NeedsRequest(Message):
    """Asks an aggregator's buildings what they expect to need from now on."""

    outlook: Outlook
    day_ahead_eur_per_mwh: Floats
    is_as_planned: bool
    """Whether these are the prices that their plans were made for."""


@dataclass(frozen=True, kw_only=True, eq=False)
class NeedsReport(Message):
    """With a row for each terminal, like the allotment that follows."""

    needs: Needs


@dataclass(frozen=True, kw_only=True, eq=False)
class Allotment(Message):
    """What the group's limits leave for each building's batteries and cars, and what they must keep in reserve."""

    allowance: Allowance
    peak: Allowance | None = None
    peak_eur_per_kw_day: float = 0.0
    """Under the peak that a group with an agreement means to hold, and what each kW of that is worth for a day."""
