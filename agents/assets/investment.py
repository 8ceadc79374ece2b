"""What an asset costs to buy and to keep. A run does not read it."""

from typing import Annotated

from pydantic import Field

from agents.settings import Fraction, NonNegative, Positive, Settings


class Investment(Settings):
    """What `market-sim invest` counts for an asset whose size it varies. Prices that are left out are 0. With no price
    at all, a battery costs 350 EUR a kWh and panels 750 EUR a kW, rounded from Jansen (2024)."""

    eur_per_kwh: NonNegative | None = None
    """Per kWh of `capacity_kwh`."""
    eur_per_kw: NonNegative | None = None
    """Per kW of `peak_kw`, `rated_kw`, `heat_kw`, `power_kw` or `cooling_kw`: the first of these that it has."""
    fixed_eur: NonNegative | None = None
    """For any size above zero. For `ev`, all three prices are per car."""
    life_years: Annotated[float, Field(ge=1, le=100)] | None = None
    """How long it lasts: by default 25 years for panels, 20 for a wind turbine, and 15 for the rest."""
    upkeep_share: Fraction = 0.01
    """Upkeep and insurance in a year, as a part of the price."""
    life_cycles: Positive | None = None
    """For a battery: the full cycles that it lasts, by default 6,000. It ends at this or at `life_years`."""
    capacity_at_end: Annotated[float, Field(gt=0, le=1)] | None = None
    """The part of its capacity that is left when it ends: by default 0.8 for a battery, 0.88 for panels, and else 1."""
