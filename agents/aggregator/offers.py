"""What an aggregator tells and offers the DSO, and at what price."""

from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import numpy as np

from agents.arrays import Floats
from agents.messages.congestion import FlexRequest, FlexSettlement
from agents.settings import Fraction, NonNegative, Settings
from agents.strategy import Strategy
from agents.world.timeline import PTU_H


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


class Learning(OfferStrategy, Markup):
    """Raises its markup after a day on which the DSO took most of its offer, and lowers it after one that lost."""

    type: Literal["learning"] = "learning"
    step: Fraction = 0.25
    """The markup changes by this part of itself, and by at least 1 EUR/MWh."""
    wanted_share: Fraction = 0.6
    """The part of its offer that it wants to sell."""

    def markup(self, day: int) -> float:
        return float(self.memory.get("markup", self.markup_eur_per_mwh or 0.0))

    def offer(self, trial: Trial) -> tuple[Floats, float]:
        offered_kwh = float(np.abs(trial.change_kw).sum() * PTU_H)
        self.memory.setdefault("offered_kwh", {}).setdefault(trial.day, offered_kwh)
        return super().offer(trial)

    def learn(self, settlement: FlexSettlement) -> None:
        if offered_kwh := self.memory.get("offered_kwh", {}).pop(settlement.day, 0.0):
            markup, has_sold = self.markup(settlement.day), settlement.ordered_kwh >= self.wanted_share * offered_kwh
            self.memory["markup"] = max(markup + max(self.step * markup, 1) * (1 if has_sold else -1), 0)


class Inflating(OfferStrategy, Markup):
    """Says that it will draw, or feed in, more than it plans, and sells the difference back as relief."""

    type: Literal["inflating"] = "inflating"
    step: NonNegative = 0.05
    """How much further it overstates after each day without a heavy penalty. After one with, it halves."""
    most: NonNegative = 0.3
    """The most that it overstates, as a part of its plan."""

    def markup(self, day: int) -> float:
        return self.markup_eur_per_mwh or 0.0

    def prognosis_kw(self, day: int, planned_kw: Floats) -> Floats:
        # Once it has an order, a prognosis above that would give it away.
        is_first, self.memory["day"] = self.memory.get("day") != day, day
        return planned_kw * (1 + self._overstated * is_first)

    def learn(self, settlement: FlexSettlement) -> None:
        is_caught = settlement.penalty_eur > settlement.payment_eur / 2
        self.memory["overstated"] = self._overstated / 2 if is_caught else self._overstated + self.step

    @property
    def _overstated(self) -> float:
        return min(float(self.memory.get("overstated", self.step)), self.most)
