"""Merit orders: take the cheapest first, and share ties pro rata so that no one's place in a list matters."""

import numpy as np

from agents.arrays import Floats, Ints
from agents.compiled_loops import compiled

TINY_KW = 1e-9


@compiled
def take_cheapest(volume: Floats, price: Floats, wanted: float) -> Floats:
    """How much to take of each volume."""
    taken = np.zeros(len(volume))
    if wanted <= TINY_KW:
        return taken
    marginal_price, so_far = np.inf, 0.0
    for own in np.argsort(price):
        so_far += volume[own]
        if so_far >= wanted:
            marginal_price = price[own]
            break
    cheaper = tied = 0.0
    for own in range(len(volume)):
        cheaper += volume[own] * (price[own] < marginal_price)
        tied += volume[own] * (price[own] == marginal_price)
    for own in range(len(volume)):
        if so_far < wanted or price[own] < marginal_price:
            taken[own] = volume[own]
        elif price[own] == marginal_price:
            taken[own] = volume[own] * ((wanted - cheaper) / tied)
    return taken


@compiled
def take_cheapest_by_group(volume: Floats, price: Floats, group: Ints, wanted: Floats) -> Floats:
    """The same for many small groups at once: `wanted[g]` from the volumes of group `g`."""
    taken, all_of_group = volume.copy(), np.zeros(len(wanted))
    last, previous = np.full(len(wanted), -1), np.full(len(volume), -1)
    for own in range(len(volume)):
        if volume[own] != 0:
            all_of_group[group[own]] += volume[own]
            previous[own], last[group[own]] = last[group[own]], own
    for own in range(len(volume)):
        if volume[own] != 0 and all_of_group[group[own]] > wanted[group[own]]:
            cheaper, tied, other = 0.0, 0.0, last[group[own]]
            while other >= 0:
                cheaper += volume[other] * (price[other] < price[own])
                tied += volume[other] * (price[other] == price[own])
                other = previous[other]
            taken[own] *= min(max(wanted[group[own]] - cheaper, 0.0) / max(tied, TINY_KW), 1.0)
    return taken
