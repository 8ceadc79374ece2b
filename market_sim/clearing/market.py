"""Both prices of a run, from the modelled country or anchored on published files."""

import math
from collections.abc import Sequence
from typing import Literal

import mesa
import numpy as np
import pandas as pd

from agents.arrays import Floats
from agents.messages.base import EVERYONE, Post
from agents.messages.market import (
    EXCHANGE,
    LADDER_STEP_MW,
    TSO,
    ActivatedReserves,
    AuctionResult,
    ImbalancePrices,
    Orders,
    SystemState,
)
from agents.tso.activation import balance_delta_mw, marginal_price
from agents.tso.agent import BalancingRules, Tso
from agents.tso.signal import ImbalanceForecast
from agents.world.noise import minutes_since_epoch
from agents.world.timeline import Timeline
from market_sim.clearing.day_ahead.market import DayAheadMarket
from market_sim.clearing.imbalance.background import Background, behind_published, modelled
from market_sim.clearing.imbalance.regulation import Settled, settle
from market_sim.clearing.imbalance.state_2 import with_state_2_share
from market_sim.clearing.settings import MarketSettings
from market_sim.errors import InputError

Origin = Literal["published", "synthetic"]
PRICES = ["shortage_eur_per_mwh", "surplus_eur_per_mwh"]
COLUMNS = [*PRICES, "regulation_state", "up_eur_per_mwh", "down_eur_per_mwh"]
WARM_UP_DAYS = 14


class Market:
    """All inputs are on `timeline.times`. Published prices may be NaN outside the run."""

    persistent = ("_day_ahead",)

    def __init__(
        self,
        settings: MarketSettings,
        timeline: Timeline,
        seed: int,
        weather: pd.DataFrame,
        day_ahead: Floats | None,
        imbalance: pd.DataFrame | None,
        post: Post,
    ) -> None:
        if imbalance is not None and settings.country.state_2_share is not None:
            raise InputError(
                "market.country.state_2_share is set, but published imbalance prices have their own states"
            )
        settings = with_state_2_share(settings)
        self.settings, self._timeline, self._seed, self._post = settings, timeline, seed, post
        self.day_ahead_source: Origin = "synthetic" if day_ahead is None else "published"
        self.imbalance_source: Origin = "synthetic" if imbalance is None else "published"
        self._day_ahead = DayAheadMarket(settings, timeline, seed, weather, day_ahead)
        self._published = None if imbalance is None else _checked(imbalance, timeline)
        self._ptus = range(0)
        self._background: Background
        self._prices: list[float]
        self._last_alone: tuple[int, Settled] | None = None

    @property
    def day_ahead_eur_per_mwh(self) -> Floats:
        """The prices published so far, over the whole timeline; NaN for days not yet auctioned."""
        return self._day_ahead.price_eur_per_mwh

    def foresee(self, ptus: slice) -> Floats:
        """The true day-ahead prices without the feeder's impact. Past the end of a file, its last day repeats."""
        return self._day_ahead.foresee(ptus)

    def auction(self, day: int, orders: Sequence[Orders]) -> list[AuctionResult]:
        results = self._day_ahead.auction(day, orders)
        if self._timeline.ptus(day).start in self._ptus:
            self._ptus = range(0)
        return [self._post.send(result) for result in results]

    def build_tso(self, model: mesa.Model) -> Tso:
        """The TSO, whose signal has learned from the days before the run, as far as there are prices for them."""
        rules = BalancingRules(
            copies=self.settings.copies,
            dead_band_mw=self.settings.dead_band_mw,
            reaction_minutes=self.settings.reaction_minutes,
            perfect_signal=self.settings.signal == "perfect",
        )
        forecast = ImbalanceForecast()
        if not rules.perfect_signal:
            for ptu in range(self._timeline.ptus(-WARM_UP_DAYS).start, self._timeline.run.start):
                past, day_ahead = self.undisturbed(ptu), self.day_ahead_eur_per_mwh.item(ptu)
                if not math.isnan(past.shortage + past.surplus + day_ahead):
                    forecast.learn(past.state, past.shortage, past.surplus, day_ahead)
        return Tso(model, self._post, rules, forecast)

    def undisturbed(self, ptu: int) -> Settled:
        """How a PTU settles without the feeder."""
        row = self._row(ptu)
        return self._alone(ptu) if self._background.published is None else self._background.published[row]

    def system_state(self, ptu: int) -> SystemState:
        row, undisturbed = self._row(ptu), self.undisturbed(ptu)
        system = SystemState(
            sender=EXCHANGE,
            recipient=TSO,
            ptu=ptu,
            day_ahead_eur_per_mwh=self._prices[row],
            imbalance_mw=tuple(self._background.imbalance_mw[row].tolist()),
            up_eur_per_mwh=self._background.up[row],
            down_eur_per_mwh=self._background.down[row],
            mid_eur_per_mwh=self._background.mid.item(row),
            shortage_eur_per_mwh=undisturbed.shortage,
            surplus_eur_per_mwh=undisturbed.surplus,
        )
        return self._post.send(system)

    def settle(self, activated: ActivatedReserves) -> ImbalancePrices:
        if self.settings.copies:
            settled = settle(
                activated.balance_delta_mw,
                activated.up_eur_per_mwh,
                activated.down_eur_per_mwh,
                activated.mid_eur_per_mwh,
                self.settings.incentive_eur_per_mwh,
            )
            if self._published is not None:
                settled = _moved(self.undisturbed(activated.ptu), self._alone(activated.ptu), settled)
        else:
            settled = self.undisturbed(activated.ptu)
        prices = ImbalancePrices(
            sender=EXCHANGE,
            recipient=EVERYONE,
            ptu=activated.ptu,
            regulation_state=settled.state,
            shortage_eur_per_mwh=settled.shortage,
            surplus_eur_per_mwh=settled.surplus,
            up_eur_per_mwh=settled.up,
            down_eur_per_mwh=settled.down,
        )
        return self._post.send(prices)

    def curves(self, ptu: int) -> pd.DataFrame:
        """A product's `supply` and `demand`: side, cumulative power_mw, price_eur_per_mwh.

        What the copies traded shows as one order at any price.
        """
        return self._day_ahead.curves(ptu)

    def ladder(self, ptu: int) -> pd.DataFrame:
        """The country's `up` and `down` bids: direction, cumulative power_mw (negative down), price_eur_per_mwh."""
        background, _ = self._build(int(self._timeline.day[ptu]))
        row = ptu - self._timeline.ptus(int(self._timeline.day[ptu])).start
        power_mw = LADDER_STEP_MW * np.arange(1, background.up.shape[1] + 1)
        return pd.DataFrame(
            {
                "direction": np.repeat(["down", "up"], len(power_mw)),
                "power_mw": np.r_[-power_mw[::-1], power_mw],
                "price_eur_per_mwh": np.r_[background.down[row, ::-1], background.up[row]],
            }
        )

    def _alone(self, ptu: int) -> Settled:
        """What the rules make of the background by itself."""
        row = self._row(ptu)
        if self._last_alone is None or self._last_alone[0] != ptu:
            background = self._background
            delta_mw = balance_delta_mw(background.imbalance_mw[row].tolist(), self.settings.dead_band_mw)
            up = marginal_price(background.up[row], max(delta_mw))
            down = marginal_price(background.down[row], -min(delta_mw))
            settled = settle(delta_mw, up, down, background.mid.item(row), self.settings.incentive_eur_per_mwh)
            self._last_alone = ptu, settled
        return self._last_alone[1]

    def _row(self, ptu: int) -> int:
        """A PTU's row in the background, which holds one day at a time."""
        if ptu not in self._ptus:
            day = int(self._timeline.day[ptu])
            ptus = self._timeline.ptus(day)
            self._background, prices = self._build(day)
            self._ptus, self._prices, self._last_alone = range(ptus.start, ptus.stop), prices.tolist(), None
        return ptu - self._ptus.start

    def _build(self, day: int) -> tuple[Background, Floats]:
        ptus = self._timeline.ptus(day)
        undisturbed, cleared = self.foresee(ptus), self.day_ahead_eur_per_mwh[ptus]
        prices = np.where(np.isnan(cleared), undisturbed, cleared)
        if self._published is not None:
            return behind_published(self.settings, self._published[ptus], undisturbed), prices
        minutes = minutes_since_epoch(self._timeline.times[ptus])
        return modelled(self.settings.country, self._seed, minutes, prices), prices


def _moved(published: Settled, without: Settled, with_feeder: Settled) -> Settled:
    """The published prices, moved by as much as the feeder moves those of the assumed background."""
    shortage = published.shortage + (with_feeder.shortage - without.shortage)
    surplus = published.surplus + (with_feeder.surplus - without.surplus)
    up, down = with_feeder.up, with_feeder.down
    if with_feeder.state != without.state:
        # What a published price has beyond the rule belongs to its own state.
        return with_feeder
    return Settled(
        published.state,
        shortage,
        surplus,
        published.up if math.isnan(up) and math.isnan(without.up) else up,
        published.down if math.isnan(down) and math.isnan(without.down) else down,
    )


def _checked(imbalance: pd.DataFrame, timeline: Timeline) -> Floats:
    table = imbalance.reindex(columns=COLUMNS).to_numpy(float, na_value=np.nan)
    if (missing := np.flatnonzero(np.isnan(table[timeline.run, : len(PRICES)]).any(axis=1))).size:
        raise InputError(f"the imbalance prices lack the PTU at {timeline.times[timeline.run][missing[0]].isoformat()}")
    return table
