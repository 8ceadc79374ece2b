"""What a scenario can set for a BRP."""

from typing import Annotated, Literal

from pydantic import Field

from agents.brp.balancing import Balancing
from agents.settings import Fraction, Id
from agents.world.forecasts import ForecastSettings
from agents.world.gates import AUCTIONS, CONTINUOUS


class BrpSettings(Balancing):
    """A balance responsible party, which is also the supplier of its buildings."""

    id: Id
    """Its name."""
    nomination: Literal["optimised", "forecast"] = "optimised"
    """`optimised` corrects the plans for how its buildings have left them before, and after a week also for what
    either side of the imbalance costs. `forecast` nominates the plans as they are."""
    risk_aversion: Fraction = 0
    """Weight on the cost of the worst days (CVaR), against the expected cost."""
    cvar_level: Annotated[float, Field(ge=0, lt=1)] = 0.9
    """The worst days are those beyond this quantile."""
    alternatives: Annotated[int, Field(ge=0, le=14)] = 0
    """Other schedules per aggregator, each planned on a recent day's prices, that it bids as an exclusive group.
    It does so in the day-ahead auction and in the intraday ones."""
    intraday: Literal["none", "auctions", "continuous", "both"] = "none"
    """Where it trades after the day-ahead auction. Before each gate, its aggregators plan again on newer forecasts."""
    trades_flexibility: bool = True
    """Whether it also moves its buildings' power toward the intraday prices. If false, it only closes its position."""
    kept_share: Fraction = 0.2
    """Its part of the gain or loss from passive balancing and from trading flexibility intraday.
    The rest goes to the aggregators that moved."""
    forecast: ForecastSettings | None = None
    """Replaces the scenario's forecasts, as a whole, for it and for those of its aggregators that have none."""

    @property
    def markets(self) -> tuple[str, ...]:
        auctions, continuous = (self.intraday in (own, "both") for own in ("auctions", "continuous"))
        return AUCTIONS * auctions + (CONTINUOUS,) * continuous
