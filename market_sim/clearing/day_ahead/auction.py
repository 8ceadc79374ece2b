"""The day-ahead auction: one price per product, the most welfare, and no order accepted at a loss."""

from dataclasses import dataclass

import numpy as np

from agents.arrays import Bools, Floats
from market_sim.clearing.day_ahead.blocks import best_at, select
from market_sim.clearing.day_ahead.book import Blocks, Book, PriceLimits, Steps


@dataclass(frozen=True, eq=False)
class AuctionOutcome:
    price_eur_per_mwh: Floats
    """Per product."""
    filled_mwh: Floats
    """Per step order, with the sign of its volume."""
    accepted: Bools
    """Per block."""
    proven_best: bool = True
    """False if the search among blocks was cut short. The outcome still obeys every other rule."""


def clear(steps: Steps, blocks: Blocks, limits: PriceLimits) -> AuctionOutcome:
    book = Book(steps, blocks.volume_mwh.shape[1], limits)
    accepted, prices, proven_best = select(book, blocks)
    return AuctionOutcome(prices, book.fill(accepted @ blocks.volume_mwh), accepted, proven_best)


def take_prices(steps: Steps, blocks: Blocks, price_eur_per_mwh: Floats) -> AuctionOutcome:
    """What is accepted of orders too small to move the prices. An order exactly at the price is filled."""
    price = price_eur_per_mwh[steps.period]
    willing = np.where(steps.volume_mwh > 0, steps.price_eur_per_mwh >= price, steps.price_eur_per_mwh <= price)
    return AuctionOutcome(
        price_eur_per_mwh, np.where(willing, steps.volume_mwh, 0.0), best_at(blocks, price_eur_per_mwh)
    )
