"""What an aggregator tells and offers the DSO, and at what price."""

from dataclasses import dataclass
from typing import Any, ClassVar, Literal

from agents.arrays import Floats
from agents.messages.congestion import FlexRequest, FlexSettlement
from agents.settings import NonNegative, Settings
from agents.strategy import Strategy


@dataclass(frozen=True)
class Trial:
    """What came of trying the DSO's request on the aggregator's own buildings."""

    day: int
    request: FlexRequest
    change_kw: Floats
    """(its buses, PTUs): what they managed, against the prognosis."""
    cost_eur_per_mwh: float
    """What that would cost them."""


class OfferStrategy(Strategy):
    known: ClassVar[dict[str, type[Any]]] = {}

    def markup(self, day: int) -> float:
        """What it adds to cost, in EUR/MWh: in an offer, and when the DSO buys within a PTU."""
        raise NotImplementedError

    def offer(self, trial: Trial) -> tuple[Floats, float]:
        """The change in kW that it offers, in the shape of the trial's, and its price in EUR/MWh."""
        return trial.change_kw, trial.cost_eur_per_mwh + self.markup(trial.day)

    def prognosis_kw(self, day: int, planned_kw: Floats) -> Floats:
        """What it says that it will draw, as (its buses, PTUs). Delivery is measured against this."""
        return planned_kw

    def learn(self, settlement: FlexSettlement) -> None:
        """After each day on which the DSO sent it an order, also an empty one."""


class Markup(Settings):
    markup_eur_per_mwh: NonNegative | None = None
    """What it adds to its cost in a flex offer. By default `dso.markup_eur_per_mwh`, which is 20."""


class CostPlus(OfferStrategy, Markup):
    type: Literal["cost_plus"] = "cost_plus"

    def markup(self, day: int) -> float:
        return self.markup_eur_per_mwh or 0.0
