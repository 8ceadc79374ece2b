"""How an aggregator sells reserve capacity, on the morning before delivery."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from agents.aggregator.group_limits import GroupLimits
from agents.aggregator.settings import AggregatorSettings
from agents.flex.capacity import AFRR_UP, PRODUCTS, part_that_fits
from agents.flex.weights import Weights
from agents.messages.base import BUILDINGS, Post
from agents.messages.capacity import (
    ActivationResult,
    CapacityAward,
    CapacityHold,
    CapacityOffer,
    CapacityRequest,
    CapacityTender,
)
from agents.messages.market import TSO
from agents.messages.planning import Briefing
from agents.world.forecasts import Forecasts
from agents.world.timeline import Timeline

FIRST_GUESS_EUR_PER_MW_H = 10.0
LEARNED_A_DAY, FORGOTTEN_A_DAY = 0.05, 0.01
"""A few spikes make most of the gain, so it learns slowly. It forgets, or it would never try aFRR again."""


class CapacitySeller:
    persistent = ("activation_eur_per_mw_h",)

    def __init__(
        self,
        post: Post,
        settings: AggregatorSettings,
        timeline: Timeline,
        forecasts: Forecasts,
        buildings: Sequence[str],
        limits: GroupLimits,
    ) -> None:
        self.id, self._post, self._settings, self._timeline = settings.id, post, settings, timeline
        self._forecasts, self._buildings, self._limits = forecasts, buildings, limits
        self.activation_eur_per_mw_h = FIRST_GUESS_EUR_PER_MW_H
        """What it expects calls to earn on top of the price of aFRR capacity."""
        post.subscribe(self.id, CapacityAward, self._hold)
        post.subscribe(self.id, ActivationResult, self._learn)

    def offer(self, tender: CapacityTender, now: int) -> CapacityOffer:
        """What its buildings would rather hold than trade, as far as the group's limits have room for it."""
        ptus, delivery, self._limits.now = self._timeline.horizon(tender.day), self._timeline.ptus(tender.day), now
        self._post.send(Briefing(sender=self.id, recipient=BUILDINGS, outlook=self._forecasts.outlook(now, ptus)))
        earned, share = tender.expected_eur_per_mw_h.copy(), self._settings.capacity_share
        earned[AFRR_UP:] += self.activation_eur_per_mw_h
        request = partial(
            CapacityRequest,
            sender=self.id,
            day_ahead_eur_per_mwh=self._forecasts.prices(now, ptus),
            tender=replace(tender, expected_eur_per_mw_h=earned),
            is_offered=np.isin(PRODUCTS, self._settings.capacity),
            share=share,
        )
        spare = self._post.ask_all([request(recipient=own) for own in self._buildings])

        firsts = np.cumsum([0, *(len(own.rest_kw) for own in spare)])
        terminal = np.concatenate([first + own.terminal for first, own in zip(firsts[:-1], spare, strict=True)])
        self._at_terminal = Weights.summing(terminal, firsts[-1])
        spare_kw, rest_kw = np.hstack([own.capacity_kw for own in spare]), np.vstack([own.rest_kw for own in spare])
        limits = self._limits.expected(tender.day)
        fits = part_that_fits(limits, self._at_terminal @ spare_kw, rest_kw, tender.block, share)
        self._offered_kw = (spare_kw * fits[:, terminal])[..., : delivery.stop - delivery.start]
        self._afrr_hours = tender.afrr_hours
        offer = CapacityOffer(sender=self.id, recipient=TSO, day=tender.day, capacity_kw=self._offered_kw.sum(axis=1))
        return self._post.send(offer)

    def _hold(self, award: CapacityAward) -> None:
        day, sold_kw = award.day, self._offered_kw * award.is_accepted[:, None]
        self._limits.sold.add(day, self._at_terminal @ sold_kw)
        self._post.send(
            CapacityHold(sender=self.id, recipient=BUILDINGS, day=day, capacity_kw=sold_kw, afrr_hours=self._afrr_hours)
        )

    def _learn(self, result: ActivationResult) -> None:
        expected = self.activation_eur_per_mw_h
        self.activation_eur_per_mw_h += FORGOTTEN_A_DAY * (FIRST_GUESS_EUR_PER_MW_H - expected)
        if result.bid_mw_h > 0:
            weight = result.bid_mw_h / (result.bid_mw_h + result.fcr_mw_h)
            self.activation_eur_per_mw_h += LEARNED_A_DAY * weight * (result.gain_eur / result.bid_mw_h - expected)
