"""Merit orders: take the cheapest first, and share ties pro rata so that no one's place in a list matters."""

import numpy as np

from agents.arrays import Floats, Ints

TINY_KW = 1e-9


def take_cheapest(volume: Floats, price: Floats, wanted: float) -> Floats:
    """How much to take of each volume."""
    if wanted <= TINY_KW:
        return np.zeros(len(volume))
    order = price.argsort()
    margin = volume[order].cumsum().searchsorted(wanted)
    if margin >= len(volume):
        return volume
    marginal_price = price[order[margin]]
    cheaper, tied = volume * (price < marginal_price), volume * (price == marginal_price)
    return cheaper + tied * ((wanted - cheaper.sum()) / tied.sum())


def take_cheapest_by_group(volume: Floats, price: Floats, group: Ints, wanted: Floats) -> Floats:
    """The same for many groups at once: `wanted[g]` from the volumes of group `g`."""
    if (np.bincount(group, volume, len(wanted)) <= wanted).all():
        return volume
    order = np.lexsort((price, group))
    sorted_group, sorted_price = group[order], price[order]
    starts_tier = np.ones(len(order), dtype=bool)
    starts_tier[1:] = (sorted_group[1:] != sorted_group[:-1]) | (sorted_price[1:] != sorted_price[:-1])
    tier = starts_tier.cumsum() - 1
    tier_volume, tier_group = np.bincount(tier, volume[order]), sorted_group[starts_tier]
    before = tier_volume.cumsum() - tier_volume
    before -= before[tier_group.searchsorted(tier_group)]
    fraction = np.minimum(np.maximum(wanted[tier_group] - before, 0) / np.maximum(tier_volume, TINY_KW), 1)
    taken = np.empty(len(order))
    taken[order] = volume[order] * fraction[tier]
    return taken
