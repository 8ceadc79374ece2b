"""The price at which a device makes up for a move."""

import numpy as np

from agents.arrays import Bools, Floats


def price_at_next(happens: Bools, prices: Floats) -> Floats:
    """For each unit and step, the price at the first later step where it `happens`, or else the mean.

    The prices are one series, or one for each unit.
    """
    prices, steps = np.broadcast_to(prices, happens.shape), happens.shape[1]
    when = np.where(happens, np.arange(steps), steps)
    later = np.column_stack([when[:, 1:], np.full(len(when), steps)])
    first = np.minimum.accumulate(later[:, ::-1], axis=1)[:, ::-1]
    return np.take_along_axis(np.column_stack([prices, prices.mean(axis=1)]), first, axis=1)
