"""What a scenario can set for the TSO."""

from agents.settings import NonNegative, Settings


class TsoSettings(Settings):
    """The TSO's terms for reserves."""

    afrr_min_kw: NonNegative | None = None
    """The smallest aFRR bid that it takes, by default 1,000. With `market.copies`, the copies bid as one pool."""
    afrr_penalty_eur_per_mwh: NonNegative | None = None
    """Charged on aFRR energy that was called and not delivered, by default 100."""
