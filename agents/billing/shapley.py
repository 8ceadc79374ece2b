"""Shapley values: what each player adds to the cost when it joins, as a mean over all orders of joining."""

import numpy as np
from scipy.special import comb

from agents.arrays import Floats
from agents.world.randomness import stream

MOST_EXACT = 12


class Coalitions:
    """Those that the values need. For a few players that is all, numbered by their bits. For more, it is the first 1,
    2, 3... players of random orders, of which the second half mirrors the first, since that cancels much of the error.
    """

    def __init__(self, players: int, orders: int, seed: int) -> None:
        self.is_sampled = players > MOST_EXACT
        if self.is_sampled:
            drawn = stream(seed, "shapley").permuted(np.tile(np.arange(players), (orders // 2, 1)), axis=1)
            self._orders = np.vstack([drawn, drawn[:, ::-1]])
        else:
            self._holds = (np.arange(2**players)[:, None] >> np.arange(players)) & 1
        self.shape: tuple[int, ...] = self._orders.shape if self.is_sampled else (2**players,)

    def sums(self, values: Floats) -> Floats:
        """Over each coalition's players."""
        return values[self._orders].cumsum(axis=1) if self.is_sampled else self._holds @ values

    def peaks_kw(self, net_kw: Floats, weight: Floats) -> tuple[Floats, Floats]:
        """Each coalition's highest import over (PTUs, players), with a weight for each PTU and without."""
        weighted_kw, plain_kw = np.zeros((2, *self.shape))
        for own_kw, factor in zip(net_kw, weight, strict=True):
            together_kw = self.sums(own_kw)
            weighted_kw, plain_kw = np.maximum(weighted_kw, together_kw * factor), np.maximum(plain_kw, together_kw)
        return weighted_kw, plain_kw

    def shapley(self, costs: Floats) -> tuple[Floats, Floats]:
        """The values, which add up to the cost of all together also when sampled, and their standard errors."""
        if self.is_sampled:
            added = np.empty(self.shape)
            np.put_along_axis(added, self._orders, np.diff(costs, axis=1, prepend=0), axis=1)
            pairs = added.reshape(2, -1, self.shape[1]).mean(axis=0)
            return pairs.mean(axis=0), pairs.std(axis=0, ddof=1) / np.sqrt(len(pairs))
        players, sizes = self._holds.shape[1], self._holds.sum(axis=1)
        values = np.zeros(players)
        for player in range(players):
            before = np.flatnonzero(self._holds[:, player] == 0)
            chance = 1 / (players * comb(players - 1, sizes[before]))
            values[player] = chance @ (costs[before + 2**player] - costs[before])
        return values, np.zeros(players)
