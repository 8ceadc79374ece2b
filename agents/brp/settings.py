"""What a scenario can set for a BRP."""

from typing import Annotated, Literal

from pydantic import Field

from agents.brp.balancing import Balancing
from agents.settings import Fraction, Id
from agents.world.forecasts import ForecastSettings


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
    """Other schedules per aggregator, each planned on a recent day's prices, that it bids as an exclusive group."""
    kept_share: Fraction = 0.2
    """Its part of the gain or loss from passive balancing. The rest goes to the aggregators that moved."""
    forecast: ForecastSettings | None = None
    """Replaces the scenario's forecasts, as a whole, for it and for those of its aggregators that have none."""
