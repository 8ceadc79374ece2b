"""An order book, and how the step orders of one product clear."""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from agents.arrays import Floats, Ints

TOLERANCE_MWH = 1e-9
"""A volume below this is a rounding residue: it is not traded and sets no price."""


class PriceLimits(NamedTuple):
    floor_eur_per_mwh: float
    cap_eur_per_mwh: float


@dataclass(frozen=True, eq=False)
class Steps:
    """Orders that may be filled in part. A positive volume buys."""

    period: Ints
    volume_mwh: Floats
    price_eur_per_mwh: Floats

    @classmethod
    def join(cls, *parts: Self) -> Self:
        return cls(
            np.concatenate([np.empty(0, np.int64), *(part.period for part in parts)]),
            np.concatenate([np.empty(0), *(part.volume_mwh for part in parts)]),
            np.concatenate([np.empty(0), *(part.price_eur_per_mwh for part in parts)]),
        )


@dataclass(frozen=True, eq=False)
class Blocks:
    """All-or-nothing orders, one a row. At most one of those that share a group number is accepted."""

    volume_mwh: Floats
    """Blocks by periods. A positive volume buys."""
    value_eur: Floats
    """The most that a block pays in all; negative for the least it must receive."""
    group: Ints

    @classmethod
    def none(cls, periods: int) -> Self:
        return cls(np.empty((0, periods)), np.empty(0), np.empty(0, np.int64))

    def __len__(self) -> int:
        return len(self.value_eur)


class Curve:
    """The step orders of one product, by rising price.

    As the price passes an order, a buyer drops out or a seller comes in. Either way the excess demand falls by that
    order's volume, so the market clears where the volume passed equals all that was demanded.
    """

    def __init__(self, volume_mwh: Floats, price_eur_per_mwh: Floats, limits: PriceLimits) -> None:
        self.volume_mwh, self.price_eur_per_mwh, self.limits = volume_mwh, price_eur_per_mwh, limits
        self.passed_mwh = np.abs(volume_mwh).cumsum()
        self.demand_mwh = float(volume_mwh[volume_mwh > 0].sum())
        self.total_mwh = float(self.passed_mwh[-1]) if len(volume_mwh) else 0.0
        self._tolerance_mwh = max(TOLERANCE_MWH / 2, 1e-14 * self.total_mwh)

    def absorbs(self, block_mwh: float) -> bool:
        """Whether the step orders can take the other side of this net purchase by blocks."""
        return -self._tolerance_mwh <= self.demand_mwh + block_mwh <= self.total_mwh + self._tolerance_mwh

    def price_range(self, block_mwh: float = 0.0) -> tuple[float, float]:
        """The lowest and highest price that clear."""
        floor, cap = self.limits
        low, high = self._margin(block_mwh)
        return min(max(low, floor), cap), min(max(high, floor), cap)

    def fill(self, block_mwh: float = 0.0) -> Floats:
        """The accepted volumes. Orders at the margin trade as much as they can, pro rata on each side."""
        low, high = self._margin(block_mwh)
        buys, price = self.volume_mwh > 0, self.price_eur_per_mwh
        if low < high:
            return np.where(np.where(buys, price >= high, price <= low), self.volume_mwh, 0.0)
        filled = np.where(np.where(buys, price > low, price < low), self.volume_mwh, 0.0)
        buyers, sellers = (price == low) & buys, (price == low) & ~buys
        bid, offered = self.volume_mwh[buyers].sum(), -self.volume_mwh[sellers].sum()
        excess_mwh = filled.sum() + block_mwh
        for side, asked, got in ((buyers, bid, offered - excess_mwh), (sellers, offered, bid + excess_mwh)):
            if asked > 0 and got > self._tolerance_mwh:
                filled[side] = self.volume_mwh[side] * min(got / asked, 1.0)
        return filled

    def _margin(self, block_mwh: float) -> tuple[float, float]:
        wanted_mwh, price = self.demand_mwh + block_mwh, self.price_eur_per_mwh
        first = min(int(self.passed_mwh.searchsorted(wanted_mwh - self._tolerance_mwh)), len(price) - 1)
        last = self.passed_mwh.searchsorted(wanted_mwh + self._tolerance_mwh, side="right")
        low = float(price[first]) if wanted_mwh > self._tolerance_mwh and len(price) else -np.inf
        return low, float(price[last]) if last < len(price) else np.inf


class Book:
    """The step orders of all products of an auction."""

    def __init__(self, steps: Steps, periods: int, limits: PriceLimits) -> None:
        real = np.flatnonzero(np.abs(steps.volume_mwh) >= TOLERANCE_MWH)
        self._orders = len(steps.period)
        self._rank = real[np.lexsort((steps.price_eur_per_mwh[real], steps.period[real]))]
        volume_mwh, price = steps.volume_mwh[self._rank], steps.price_eur_per_mwh[self._rank]
        edges = steps.period[self._rank].searchsorted(np.arange(periods + 1)).tolist()
        self.curves = [Curve(volume_mwh[start:stop], price[start:stop], limits) for start, stop in pairwise(edges)]

    def absorbs(self, block_mwh: Floats) -> bool:
        return all(curve.absorbs(volume) for curve, volume in zip(self.curves, block_mwh.tolist(), strict=True))

    def price_ranges(self, block_mwh: Floats) -> tuple[Floats, Floats]:
        ranges = [curve.price_range(volume) for curve, volume in zip(self.curves, block_mwh.tolist(), strict=True)]
        low, high = np.array(ranges).reshape(-1, 2).T
        return low, high

    def midpoints(self) -> Floats:
        """The prices with no block accepted."""
        low, high = self.price_ranges(np.zeros(len(self.curves)))
        return (low + high) / 2

    def fill(self, block_mwh: Floats) -> Floats:
        """The accepted volume of each step order, in the order they were given."""
        fills = [curve.fill(volume) for curve, volume in zip(self.curves, block_mwh.tolist(), strict=True)]
        filled = np.zeros(self._orders)
        filled[self._rank] = np.concatenate([np.empty(0), *fills])
        return filled
