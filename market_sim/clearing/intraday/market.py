"""The intraday markets of a run. The feeder takes their prices, up to a depth."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from agents.arrays import Floats
from agents.messages.base import Post
from agents.messages.intraday import IntradayOrders, IntradayResult, TradingSession
from agents.messages.market import EXCHANGE
from agents.world.days import by_quarter
from agents.world.from_the_past import PRICE_DAYS
from agents.world.gates import AUCTION_HOURS, CONTINUOUS, REDISPATCH, Gate
from agents.world.timeline import Timeline
from market_sim.clearing.day_ahead.blocks import best_at
from market_sim.clearing.day_ahead.book import Blocks
from market_sim.clearing.intraday.prices import MARKETS, IntradayPrices, latest
from market_sim.clearing.market import Market

TRADED_IN = (*MARKETS, REDISPATCH)
NEGLIGIBLE_KW = 1e-4
_IDA3_HOUR = next(hour for hour, market in AUCTION_HOURS.items() if market == "ida3")


@dataclass(frozen=True)
class Trades:
    """Of one delivery day, as (`TRADED_IN`, PTUs, BRPs). Later trades show in the same arrays."""

    volume_kw: Floats
    price_eur_per_mwh: Floats
    counter_eur_per_mwh: Floats
    """The price of the other side. It differs only for redispatch, where the DSO pays the gap."""


class IntradayMarket:
    persistent = ("_books",)

    def __init__(
        self,
        market: Market,
        timeline: Timeline,
        seed: int,
        published: pd.DataFrame | None,
        post: Post,
        brps: Mapping[str, tuple[str, ...]],
    ) -> None:
        """`brps` holds the markets that each BRP trades in."""
        self._market, self._timeline, self._post = market, timeline, post
        self._settings, self._brps = market.settings.intraday, dict(brps)
        self._prices = IntradayPrices(timeline, seed, market.foresee, published, self._settings.volatility)
        self._books: dict[int, Floats] = {}

    def trades(self, day: int) -> Trades:
        if day not in self._books:
            ptus = self._timeline.ptus(day)
            self._books.pop(day - 2, None)
            self._books[day] = np.zeros((3, len(TRADED_IN), ptus.stop - ptus.start, len(self._brps)))
        return Trades(*self._books[day])

    def open(self, gate: Gate, brp: str, foresees: bool, past_days: int) -> TradingSession:
        prices = self._prices_for(gate)
        session = TradingSession(
            sender=EXCHANGE,
            recipient=brp,
            gate=gate,
            day_ahead_eur_per_mwh=prices[0],
            latest_eur_per_mwh=latest(prices[: self._cleared_before(gate)]),
            quote_eur_per_mwh=self._quote(gate) if foresees or gate.market == CONTINUOUS else None,
            past_moves_eur_per_mwh=self._past_moves(gate, 0 if foresees or gate.market == CONTINUOUS else past_days),
            half_spread_eur_per_mwh=self._half_spread(gate),
            depth_kw=self._depth_kw(gate),
        )
        return self._post.send(session)

    def clear(self, gate: Gate, orders: IntradayOrders) -> None:
        quote, blocks = self._quote(gate), orders.blocks
        has_price, price = ~np.isnan(quote), np.nan_to_num(quote)
        volume_mwh = np.reshape([block.volume_mwh for block in blocks], (len(blocks), len(quote)))
        value_eur = np.where(volume_mwh[:, ~has_price].any(axis=1), -np.inf, [block.value_eur for block in blocks])
        group = np.unique([str(block.group) for block in blocks], return_inverse=True)[1]
        is_accepted = best_at(Blocks(volume_mwh, value_eur, group), price)
        volume_kw = (orders.volume_kw + is_accepted @ volume_mwh * 4000).clip(
            -self._depth_kw(gate), self._depth_kw(gate)
        )
        volume_kw = volume_kw * (has_price & (np.abs(volume_kw) > NEGLIGIBLE_KW))
        price = price + np.sign(volume_kw) * self._half_spread(gate)
        accepted = tuple(block.id for block, taken in zip(blocks, is_accepted, strict=True) if taken)
        self._book(gate, orders.sender, volume_kw, (price, price), has_price, accepted)

    def redispatch(self, gate: Gate, brp: str, change_kw: Floats) -> None:
        """Inside the area the BRP trades at the day-ahead price, and outside it the counter-order at the latest one."""
        prices = self._prices_for(gate)
        counter = latest(prices[: self._cleared_before(gate)]) + np.sign(change_kw) * self._half_spread(gate)
        self._book(gate, brp, change_kw, (prices[0], counter), change_kw != 0, ())

    def _book(
        self,
        gate: Gate,
        brp: str,
        volume_kw: Floats,
        prices: tuple[Floats, Floats],
        has_price: np.ndarray,
        accepted: tuple[str, ...],
    ) -> None:
        self.trades(gate.day)
        book = self._books[gate.day][:, TRADED_IN.index(gate.market), -len(volume_kw) :, list(self._brps).index(brp)]
        book[:, has_price] = np.array([volume_kw, *prices])[:, has_price]
        self._post.send(
            IntradayResult(
                sender=EXCHANGE,
                recipient=brp,
                gate=gate,
                volume_kw=volume_kw,
                price_eur_per_mwh=prices[0],
                has_price=has_price,
                accepted_blocks=accepted,
            )
        )

    def _prices_for(self, gate: Gate) -> Floats:
        """What the copies did to the day-ahead price carries over."""
        prices = self._prices.on(gate.day)[:, gate.rest.start - gate.rest.stop :]
        return prices + (self._market.day_ahead_eur_per_mwh[gate.rest] - prices[0])

    def _quote(self, gate: Gate) -> Floats:
        return np.where(gate.is_traded, self._prices_for(gate)[1 + MARKETS.index(gate.market)], np.nan)

    def _cleared_before(self, gate: Gate) -> int:
        """How many auctions have set a price for the gate's day, with the day-ahead one."""
        hour = self._timeline.hour[gate.now]
        if self._timeline.day[gate.now] == gate.day:
            return 3 + int(hour > _IDA3_HOUR)
        return 1 + sum(bool(hour > own) for own, market in AUCTION_HOURS.items() if market != "ida3")

    def _past_moves(self, gate: Gate, count: int) -> Floats:
        timeline = self._timeline
        moves: list[Floats] = []
        for day in range(gate.day - 1, gate.day - 1 - PRICE_DAYS, -1):
            if len(moves) < count:
                prices, own = self._prices.on(day), 1 + MARKETS.index(gate.market)
                move = by_quarter(timeline, day, prices[own] - latest(prices[:own]))[timeline.quarter[gate.rest]]
                moves += [np.nan_to_num(move) * gate.is_traded] * (not np.isnan(move).all())
        return np.reshape(moves, (len(moves), gate.rest.stop - gate.rest.start))

    def _half_spread(self, gate: Gate) -> float:
        return self._settings.spread_eur_per_mwh / 2 * (gate.market in (CONTINUOUS, REDISPATCH))

    def _depth_kw(self, gate: Gate) -> float:
        """The copies, and the BRPs in each, have equal parts."""
        traders = sum(gate.market in markets for markets in self._brps.values())
        return 1000 * self._settings.depth_mw / (max(self._market.settings.copies, 1) * traders)
