"""The reserve capacity that an aggregator has sold, within a PTU: the room that it needs, and what is there of it."""

import numpy as np

from agents.arrays import Bools, Floats
from agents.assets.prospect import RANK_EUR_PER_MWH, SOLD
from agents.flex.capacity import AFRR_DOWN, AFRR_UP, FCR, both_ways, with_room_kept
from agents.flex.limits import DOWN, TOLERANCE_KW, UP, Limits
from agents.flex.pool import FlexPool
from agents.messages.realtime import FlexNow

AFRR = {UP: AFRR_UP, DOWN: AFRR_DOWN}


class HeldNow:
    """Making one moves the `usable` devices out of the way, and leaves the pool only the room that is not sold."""

    def __init__(
        self, flex: FlexNow, pool: FlexPool, limits: Limits, usable: Bools, day_ahead_eur_per_mwh: float
    ) -> None:
        self._pool, self._held_kw, self._is_sold = pool, flex.sold_kw, flex.rank == SOLD
        self.by_building_kw = np.array([pool.by_building(own_kw) for own_kw in flex.sold_kw])
        self.left = with_room_kept(limits, np.array([pool.by_terminal(own_kw) for own_kw in flex.sold_kw]))
        whole_kw, taken_kw = pool.connection_kw, both_ways(self.by_building_kw)
        left_kw = {way: whole_kw[way] - own_kw for way, own_kw in zip((UP, DOWN), taken_kw, strict=True)}
        pool.move_buildings(np.clip(pool.net_kw, -left_kw[UP], left_kw[DOWN]) - pool.net_kw, usable)
        there_kw = self._there_kw(pool, limits, left_kw, usable, day_ahead_eur_per_mwh)

        sold_kw = flex.sold_kw.sum(axis=1)
        self.missing_kw = np.zeros(len(sold_kw))
        self.missing_kw[FCR] = max(sold_kw[FCR] - min(there_kw[UP].sum(), there_kw[DOWN].sum()), 0)
        self._afrr_kw = {}
        for way, product in AFRR.items():
            beyond_fcr_kw = np.maximum(there_kw[way] - flex.sold_kw[FCR], 0)
            total_kw = max(there_kw[way].sum() - sold_kw[FCR], 0)
            self._afrr_kw[way] = beyond_fcr_kw * total_kw / max(beyond_fcr_kw.sum(), TOLERANCE_KW)
            self.missing_kw[product] = max(sold_kw[product] - total_kw, 0)
        self.missing_kw *= self.missing_kw > 1e-3

    def deliver(self, direction: float, wanted_kw: float) -> Floats:
        """Each battery gives the same part of what it holds. Returns the change per building."""
        there_kw = self._afrr_kw[direction]
        return self._pool.apply(direction * there_kw * min(wanted_kw / max(there_kw.sum(), TOLERANCE_KW), 1))

    def energy_eur_per_mwh(self, direction: float) -> float:
        """Where activation breaks even."""
        price = self._pool.price_eur_per_mwh[direction] + direction * RANK_EUR_PER_MWH[SOLD]
        return float(np.average(price, weights=self._held_kw[AFRR[direction]] + TOLERANCE_KW * self._is_sold))

    def _there_kw(
        self, pool: FlexPool, limits: Limits, left_kw: dict[float, Floats], usable: Bools, price: float
    ) -> dict[float, Floats]:
        whole_kw, pool.connection_kw = pool.connection_kw, left_kw
        pool.hold(self.left, usable, price)
        pool.connection_kw = whole_kw
        there_kw = {way: pool.available_kw(way, self._is_sold, limits) for way in (UP, DOWN)}
        pool.connection_kw = left_kw
        return there_kw
