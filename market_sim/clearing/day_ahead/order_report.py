"""The outcome of an auction on a file of orders, as rows of a table."""

from dataclasses import dataclass

import numpy as np

from agents.arrays import Floats
from market_sim.clearing.day_ahead.auction import clear
from market_sim.clearing.day_ahead.book import PriceLimits
from market_sim.clearing.day_ahead.order_file import NO_BLOCK, OrderFile

Rows = list[tuple[str | float, ...]]
PERIOD_HEADER = ("period", "price_eur_per_mwh", "volume_mwh")
ORDER_HEADER = ("id", "period", "side", "volume_mwh", "accepted_mwh", "price_eur_per_mwh")


@dataclass(frozen=True, eq=False)
class ClearedFile:
    orders: OrderFile
    accepted_mwh: Floats
    """Per row; positive buys."""
    price_eur_per_mwh: Floats
    """Per period; NaN where nothing was traded and no buyer faces a seller."""
    traded_mwh: Floats
    proven_best: bool

    def per_period(self) -> Rows:
        return list(zip(self.orders.period_names, self.price_eur_per_mwh, self.traded_mwh, strict=True))

    def per_order(self) -> Rows:
        orders = self.orders
        sides = ["sell" if np.signbit(volume) else "buy" for volume in orders.volume_mwh]
        periods = [orders.period_names[period] for period in orders.period]
        figures = abs(orders.volume_mwh), abs(self.accepted_mwh), self.price_eur_per_mwh[orders.period]
        return list(zip(orders.ids, periods, sides, *figures, strict=True))


def clear_file(orders: OrderFile, limits: PriceLimits) -> ClearedFile:
    steps, periods = orders.steps, len(orders.period_names)
    outcome = clear(steps, orders.blocks, limits)
    in_block = orders.block != NO_BLOCK
    accepted_mwh = np.zeros(len(orders.ids))
    accepted_mwh[~in_block] = outcome.filled_mwh
    accepted_mwh[in_block] = orders.volume_mwh[in_block] * outcome.accepted[orders.block[in_block]]
    traded_mwh = np.bincount(orders.period, np.maximum(accepted_mwh, 0), periods).astype(float)
    buyers, sellers = (np.bincount(steps.period[side * steps.volume_mwh > 0], minlength=periods) for side in (1, -1))
    # Halfway between one side's best order and a price limit is no price.
    priced = (traded_mwh > 0) | ((buyers > 0) & (sellers > 0))
    prices = np.where(priced, outcome.price_eur_per_mwh, np.nan)
    return ClearedFile(orders, accepted_mwh, prices, traded_mwh, outcome.proven_best)
