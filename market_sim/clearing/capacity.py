"""The TSO's daily purchase of FCR and aFRR capacity. The feeder takes the price."""

import numpy as np
import pandas as pd

from agents.aggregator.settings import AggregatorSettings
from agents.arrays import Floats
from agents.flex.capacity import PRODUCTS
from agents.messages.base import Post
from agents.messages.capacity import CapacityAward, CapacityOffer, CapacityTender
from agents.messages.market import TSO
from agents.tso.settings import TsoSettings
from agents.world.days import by_quarter
from agents.world.timeline import Timeline

REMEMBERED_DAYS = 7


class CapacityMarket:
    def __init__(
        self, terms: TsoSettings, timeline: Timeline, published: pd.DataFrame | None, copies: int, post: Post
    ) -> None:
        self._terms, self._timeline, self._copies, self._post = terms, timeline, max(copies, 1), post
        self._published = np.full((len(PRODUCTS), len(timeline)), np.nan)
        if published is not None:
            self._published = published.reindex(columns=[f"{name}_eur_per_mw_h" for name in PRODUCTS]).to_numpy(float).T

    def prices(self, seller: AggregatorSettings, ptus: slice) -> Floats:
        """(products, PTUs), in EUR per MW and hour."""
        return self._or_stated(seller, self._published[:, ptus])

    def tender(self, day: int, seller: AggregatorSettings, foresees: bool) -> CapacityTender:
        """Published prices come out after the offers, so a seller goes by the week before."""
        timeline, horizon = self._timeline, self._timeline.horizon(day)
        days = [day] if foresees else range(day - REMEMBERED_DAYS, day)
        seen = np.array([by_quarter(timeline, own, self._published[:, timeline.ptus(own)]) for own in days])
        count = (~np.isnan(seen)).sum(axis=0)
        usual = np.nansum(seen, axis=0) / np.where(count > 0, count, np.nan)
        tender = CapacityTender(
            sender=TSO,
            recipient=seller.id,
            day=day,
            expected_eur_per_mw_h=self._or_stated(seller, usual[:, timeline.quarter[horizon]]),
            block=24 * (timeline.day[horizon] - day) + timeline.hour[horizon].astype(int) // self._terms.block_hours,
            afrr_hours=self._terms.afrr_hours,
        )
        return self._post.send(tender)

    def smallest_kw(self, seller: AggregatorSettings) -> Floats:
        """Per product: the least that one feeder must offer, since its copies offer as one pool."""
        return np.array([self._terms.fcr_min_kw, seller.afrr_min_kw, seller.afrr_min_kw]) / self._copies

    def award(self, seller: AggregatorSettings, offer: CapacityOffer) -> None:
        is_accepted = offer.capacity_kw >= np.maximum(self.smallest_kw(seller)[:, None] - 1e-6, 1e-3)
        self._post.send(CapacityAward(sender=TSO, recipient=seller.id, day=offer.day, is_accepted=is_accepted))

    def _or_stated(self, seller: AggregatorSettings, prices: Floats) -> Floats:
        stated = [seller.fcr_eur_per_mw_h, self._terms.afrr_up_eur_per_mw_h, self._terms.afrr_down_eur_per_mw_h]
        return np.where(np.isnan(prices), np.array(stated)[:, None], prices)
