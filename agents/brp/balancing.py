"""Passive balancing: how far a party leaves its position on purpose."""

from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import numpy as np
from pydantic import ValidationInfo, field_validator

from agents.arrays import Floats
from agents.assets.base import AssetTypes
from agents.messages.market import BalancingResult, ImbalanceSignal
from agents.settings import Fraction, NonNegative, Settings
from agents.strategy import Choice, Strategy


@dataclass(frozen=True)
class Position:
    """What a balancing party knows as a PTU starts. Upward is less consumption."""

    signal: ImbalanceSignal
    day_ahead_eur_per_mwh: float
    net_kw: float
    """What its buildings are about to draw."""
    programme_kw: Floats
    """Today's E-programme. An independent aggregator has none, and sees `net_kw` throughout."""
    step: int
    """This PTU's place in the day."""
    up_kw: Floats
    up_eur_per_mwh: Floats
    down_kw: Floats
    down_eur_per_mwh: Floats
    """The steps that it can move, each with the price at which that breaks even."""

    @property
    def surplus_kw(self) -> float:
        """The imbalance that it is heading for."""
        return float(self.programme_kw[self.step] - self.net_kw)


class BalancingStrategy(Strategy):
    """Decides in each PTU how far to deviate. The cheapest steps then deliver that, as far as they go."""

    known: ClassVar[dict[str, type[Any]]] = {}
    deviates: ClassVar[bool] = True
    needs_programme: ClassVar[bool] = False
    """Whether it makes no sense for an independent aggregator."""

    def change_kw(self, position: Position) -> float:
        """How much more to consume."""
        raise NotImplementedError

    def prices_of_interest(self, signal: ImbalanceSignal) -> tuple[float, float]:
        """Upward steps above the first price and downward steps below the second are left out, which saves time."""
        return np.inf, -np.inf

    def learn(self, result: BalancingResult) -> None:
        """After each day."""


class MarginSettings(Settings):
    margin_eur_per_mwh: NonNegative = 20
    """The least expected gain for which it deviates."""


class Balancing(MarginSettings):
    balancing: Choice = "none"
    """The strategy for passive balancing. `none` never deviates, `one_way` cuts imbalance when that pays, `two_way`
    also deepens it when that pays, `cautious` does so less after losses, `minimise` cuts it at any price, and
    `peak_shaving` keeps power inside the range of the day's programme."""
    balancing_assets: AssetTypes = None
    """The asset types that deviate, and that deliver aFRR. By default all."""

    @field_validator("balancing")
    @classmethod
    def _is_a_strategy(cls, choice: Choice, info: ValidationInfo) -> Choice:
        return BalancingStrategy.checked(choice, info)


class NoBalancing(BalancingStrategy):
    type: Literal["none"] = "none"
    deviates = False


class PeakShaving(BalancingStrategy):
    type: Literal["peak_shaving"] = "peak_shaving"
    needs_programme = True

    def change_kw(self, position: Position) -> float:
        programme_kw, net_kw = position.programme_kw, position.net_kw
        return float(min(max(net_kw, min(programme_kw.min(), 0)), max(programme_kw.max(), 0)) - net_kw)


class Minimise(BalancingStrategy):
    type: Literal["minimise"] = "minimise"
    needs_programme = True

    def change_kw(self, position: Position) -> float:
        return position.surplus_kw


class _WhenItPays(BalancingStrategy, MarginSettings):
    """Up to zero imbalance a move settles at the price of the side it is on, and beyond that at the other side's."""

    def prices_of_interest(self, signal: ImbalanceSignal) -> tuple[float, float]:
        prices = (signal.shortage_eur_per_mwh, signal.surplus_eur_per_mwh)
        return max(prices) - self.margin_eur_per_mwh, min(prices) + self.margin_eur_per_mwh

    def paying_kw(self, position: Position, up_eur_per_mwh: float, down_eur_per_mwh: float) -> tuple[float, float]:
        """How much less, and how much more, beats the margin at these prices."""
        up_pays = position.up_eur_per_mwh < up_eur_per_mwh - self.margin_eur_per_mwh
        down_pays = position.down_eur_per_mwh > down_eur_per_mwh + self.margin_eur_per_mwh
        return float(position.up_kw @ up_pays), float(position.down_kw @ down_pays)

    def toward_zero_kw(self, position: Position) -> tuple[float, float]:
        signal, surplus_kw = position.signal, position.surplus_kw
        less_kw, more_kw = self.paying_kw(position, signal.shortage_eur_per_mwh, signal.surplus_eur_per_mwh)
        return min(max(-surplus_kw, 0), less_kw), min(max(surplus_kw, 0), more_kw)


class OneWay(_WhenItPays):
    type: Literal["one_way"] = "one_way"
    needs_programme = True

    def change_kw(self, position: Position) -> float:
        less_kw, more_kw = self.toward_zero_kw(position)
        return more_kw - less_kw


class TwoWay(_WhenItPays):
    type: Literal["two_way"] = "two_way"

    def change_kw(self, position: Position) -> float:
        signal, (less_kw, more_kw) = position.signal, self.toward_zero_kw(position)
        further = self.paying_kw(position, signal.surplus_eur_per_mwh, signal.shortage_eur_per_mwh)
        return max(more_kw, further[1]) - max(less_kw, further[0])


class Cautious(TwoWay):
    """Moves a part of what `two_way` would. The part shrinks after a day that lost, and grows after one that gained."""

    type: Literal["cautious"] = "cautious"  # type: ignore[assignment]
    retreat: Fraction = 0.5
    """A loss takes this much of the part away."""
    advance: Fraction = 0.05
    """A gain adds this to it. It is also the smallest part, so that it keeps trying."""

    def change_kw(self, position: Position) -> float:
        return super().change_kw(position) * float(self.memory.get("part", 1.0))

    def learn(self, result: BalancingResult) -> None:
        if result.moved_kwh:
            part = self.memory.get("part", 1.0)
            part = part * (1 - self.retreat) if result.gain_eur < 0 else part + self.advance
            self.memory["part"] = min(max(part, self.advance), 1.0)


def decided_kw(strategy: BalancingStrategy, position: Position) -> float:
    return float(strategy.numbers(strategy.change_kw(position), (), "a change in kW"))
