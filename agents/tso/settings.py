"""What a scenario can set for the TSO."""

from typing import Annotated, Literal

from pydantic import Field

from agents.settings import NonNegative, Settings


class TsoSettings(Settings):
    """The TSO's terms for reserves."""

    afrr_min_kw: NonNegative | None = None
    """The smallest aFRR bid that it takes, by default 1,000. With `market.copies`, the copies bid as one pool."""
    afrr_penalty_eur_per_mwh: NonNegative | None = None
    """Charged on aFRR energy that was called and not delivered, by default 100."""
    fcr_min_kw: NonNegative = 1000
    """The smallest FCR offer that it takes. Set both minimums to 0 for a site that is part of a larger pool."""
    fcr_eur_per_mw_h: NonNegative | None = None
    """The price of FCR capacity, by default 12. Like the next two, it applies unless `data.reserves` gives it."""
    afrr_up_eur_per_mw_h: NonNegative = 10
    """The price of upward aFRR capacity."""
    afrr_down_eur_per_mw_h: NonNegative = 1.3
    """The price of downward aFRR capacity."""
    block_hours: Literal[1, 2, 4, 6, 8, 12, 24] = 4
    """Capacity is sold in blocks of this many hours, from local midnight."""
    afrr_hours: Annotated[float, Field(ge=0.25, le=24)] = 1
    """How long a battery must be able to keep up its aFRR capacity. For FCR that is 15 minutes."""
