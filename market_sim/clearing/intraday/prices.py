"""Intraday prices: published, or modelled as a chain of surprises that starts from the day-ahead price."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from agents.arrays import Floats
from agents.world.gates import AUCTIONS, CONTINUOUS, IDA3_FROM_HOUR
from agents.world.noise import hourly_noise, minutes_since_epoch, red_noise
from agents.world.timeline import PTUS_PER_HOUR, Timeline

MARKETS = (*AUCTIONS, CONTINUOUS)
SURPRISES = {"ida1": (6.7, 0.55, 4.0), "ida2": (11.3, 0.78, 6.0), "ida3": (19.0, 0.86, 7.0), CONTINUOUS: (38, 1.0, 2.2)}
"""Against the market before: the standard deviation in EUR/MWh, the part of the variance that lasts, and for how many
hours. Fitted to Dutch prices of October 2025 to August 2026."""
RESTLESSNESS, RESTLESS_H = 0.65, 24.0
"""The standard deviation of the logarithm of a surprise's size, and how long a calm or restless spell lasts."""


class IntradayPrices:
    def __init__(
        self,
        timeline: Timeline,
        seed: int,
        day_ahead: Callable[[slice], Floats],
        published: pd.DataFrame | None,
        scale: float,
    ) -> None:
        """`published` has a column for each market that a file gives. The auctions come together."""
        self._timeline, self._seed, self._day_ahead, self._scale = timeline, seed, day_ahead, scale
        self._published = {} if published is None else {name: published[name].to_numpy(float) for name in published}
        self._days: dict[int, Floats] = {}

    def on(self, day: int) -> Floats:
        """(day-ahead and then `MARKETS`, PTUs), without the feeder's impact. NaN stands for no trade."""
        if day not in self._days:
            self._days = {other: prices for other, prices in self._days.items() if other > day - 20}
            self._days[day] = self._build(self._timeline.ptus(day))
        return self._days[day]

    def _build(self, ptus: slice) -> Floats:
        rows = [self._day_ahead(ptus)]
        for market in MARKETS:
            if market in self._published:
                prices = self._published[market][ptus]
                rows.append(_with_shape(prices, rows[0]) if market == CONTINUOUS else prices)
            else:
                is_traded = self._timeline.hour[ptus] >= IDA3_FROM_HOUR * (market == "ida3")
                rows.append(np.where(is_traded, latest(np.array(rows)) + self._surprise(market, ptus), np.nan))
        return np.array(rows)

    def _surprise(self, market: str, ptus: slice) -> Floats:
        """It has a stream of its own, so it says nothing of later markets or of the imbalance price."""
        size, lasting, memory_h = SURPRISES[market]
        minutes, name = minutes_since_epoch(self._timeline.times[ptus]), f"intraday/{market}"
        slow = red_noise(self._seed, f"{name}/slow", minutes // 15, memory_h * PTUS_PER_HOUR)
        fast = red_noise(self._seed, f"{name}/fast", minutes // 15, 0.1)
        unrest = np.exp(RESTLESSNESS * (hourly_noise(self._seed, f"{name}/unrest", minutes, RESTLESS_H) - RESTLESSNESS))
        return self._scale * size * unrest * (np.sqrt(lasting) * slow + np.sqrt(1 - lasting) * fast)


def latest(prices: Floats) -> Floats:
    """Of (markets in their order, PTUs): each PTU's last price."""
    last = len(prices) - 1 - np.argmax(~np.isnan(prices[::-1]), axis=0)
    return prices[last, np.arange(prices.shape[1])]


def _with_shape(index: Floats, day_ahead: Floats) -> Floats:
    """An hourly index gets the day-ahead price's shape within the hour. Held flat, it would offer a false arbitrage."""
    hours, shape = index.reshape(-1, PTUS_PER_HOUR), day_ahead.reshape(-1, PTUS_PER_HOUR)
    if (np.nan_to_num(hours - hours[:, :1]) != 0).any():
        return index
    return (hours + (shape - shape.mean(axis=1, keepdims=True))).ravel()
