"""What a scenario can set for a group transport agreement."""

from typing import Annotated, Literal

from pydantic import Field

from agents.settings import NonNegative, Settings


class GroupAgreement(Settings):
    """The aggregator's buildings contract its `limit_kw` together, and pay the peak charge on their net power. All
    other charges stay their own."""

    split: Literal["use", "peak", "ownership", "shapley"] = "peak"
    """How they divide those two charges: by imported kWh, by their part in the group's peaks, by Shapley value, or as
    each would pay alone with the gain for the owners of shared assets."""
    contracted_eur_per_kw_year: NonNegative | None = None
    """By default that of the member in the highest network category."""
    peak_eur_per_kw_month: NonNegative | None = None
    """By default that of the same member."""
    shapley_orders: Annotated[int, Field(ge=10, le=100_000, multiple_of=2)] = 400
    """For more than 12 connections: in how many random orders they join the group, to estimate Shapley values."""
