"""The day-ahead market of a run: the feeder's orders against the rest of the country, modelled or published."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from agents.arrays import Floats, Ints
from agents.messages.market import EXCHANGE, AuctionResult, Orders
from agents.world.timeline import PTU_H, Timeline
from market_sim.clearing.day_ahead.auction import AuctionOutcome, clear, take_prices
from market_sim.clearing.day_ahead.book import Blocks, Book, PriceLimits, Steps
from market_sim.clearing.day_ahead.country import ModelledCountry
from market_sim.clearing.settings import MarketSettings
from market_sim.errors import InputError

SLOPE_STEPS = 50
"""The slope around a published price is cut into this many steps over the volume that the copies bid."""
DRAWN_MW = 2000.0


class DayAheadMarket:
    persistent = ("price_eur_per_mwh", "_copies_mwh")

    def __init__(
        self, settings: MarketSettings, timeline: Timeline, seed: int, weather: pd.DataFrame, published: Floats | None
    ) -> None:
        self._settings, self._timeline = settings, timeline
        self._ptus_per_product = settings.product_minutes // 15
        self._limits = PriceLimits(settings.price_floor_eur_per_mwh, settings.price_cap_eur_per_mwh)
        self._country = ModelledCountry(settings.country, timeline, seed, weather) if published is None else None
        self._undisturbed = np.full(len(timeline), np.nan) if published is None else self._checked(published)
        self._copies_mwh = np.zeros(len(timeline))
        self.price_eur_per_mwh = np.full(len(timeline), np.nan)
        history = slice(0, timeline.run.start)
        self.price_eur_per_mwh[history] = self.foresee(history)

    def foresee(self, ptus: slice) -> Floats:
        if self._country is not None:
            for day in np.unique(self._timeline.day[ptus][np.isnan(self._undisturbed[ptus])]).tolist():
                product = self._products(day)
                book = Book(self._country.orders(day, self._ptus_per_product), product[-1] + 1, self._limits)
                self._undisturbed[self._timeline.ptus(day)] = book.midpoints()[product]
        return self._undisturbed[ptus].copy()

    def auction(self, day: int, orders: Sequence[Orders]) -> list[AuctionResult]:
        ptus, product = self._timeline.ptus(day), self._products(day)
        for sent in orders:
            _check(sent, day, len(product))
        steps = Steps.join(*(Steps(product[sent.period], sent.volume_mwh, sent.price_eur_per_mwh) for sent in orders))
        # Sorted by name, so that a tie between blocks does not depend on the order of the agents.
        named = sorted((sent.sender, i, k) for i, sent in enumerate(orders) for k in range(len(sent.blocks)))
        offered = [(i, orders[i].blocks[k]) for _, i, k in named]
        groups: dict[tuple[str, str | int], int] = {}
        keys = [(orders[i].sender, n if block.group is None else block.group) for n, (i, block) in enumerate(offered)]
        blocks = Blocks(
            np.array([np.bincount(product, block.volume_mwh) for _, block in offered], float).reshape(
                -1, product[-1] + 1
            ),
            np.array([block.value_eur for _, block in offered], dtype=float),
            np.array([groups.setdefault(key, len(groups)) for key in keys], dtype=np.int64),
        )
        outcome = self._clear(day, steps, blocks)
        self.price_eur_per_mwh[ptus] = outcome.price_eur_per_mwh[product]

        bought_mwh = np.zeros((len(orders), product[-1] + 1))
        owner = np.repeat(np.arange(len(orders)), [len(sent.period) for sent in orders])
        np.add.at(bought_mwh, (owner, steps.period), outcome.filled_mwh)
        accepted: list[list[str]] = [[] for _ in orders]
        for n in np.flatnonzero(outcome.accepted):
            i, block = offered[n]
            bought_mwh[i] += blocks.volume_mwh[n]
            accepted[i].append(block.id)
        self._copies_mwh[ptus] = self._settings.copies * bought_mwh.sum(axis=0)[product]
        return [
            AuctionResult(
                sender=EXCHANGE,
                recipient=sent.sender,
                day=day,
                price_eur_per_mwh=self.price_eur_per_mwh[ptus],
                programme_kwh=1000 * (bought / np.bincount(product))[product],
                accepted_blocks=tuple(ids),
            )
            for sent, bought, ids in zip(orders, bought_mwh, accepted, strict=True)
        ]

    def curves(self, ptu: int) -> pd.DataFrame:
        day = int(self._timeline.day[ptu])
        hours = PTU_H * self._ptus_per_product
        copies_mwh = self._copies_mwh[ptu]
        reach_mwh = np.full(self._products(day)[-1] + 1, max(DRAWN_MW * hours, abs(copies_mwh)))
        rest = self._rest_of_country(day, reach_mwh)
        own = rest.period == self._products(day)[ptu - self._timeline.ptus(day).start]
        volume_mwh = np.append(rest.volume_mwh[own], copies_mwh)
        price = np.clip(np.append(rest.price_eur_per_mwh[own], np.copysign(np.inf, copies_mwh)), *self._widened(day))
        sides = []
        for side, sign in (("supply", -1), ("demand", 1)):
            chosen = np.flatnonzero(sign * volume_mwh > 0)
            chosen = chosen[np.argsort(-sign * price[chosen], kind="stable")]
            power_mw = np.abs(volume_mwh[chosen]).cumsum() / hours
            sides.append(pd.DataFrame({"side": side, "power_mw": power_mw, "price_eur_per_mwh": price[chosen]}))
        return pd.concat(sides, ignore_index=True)

    def _clear(self, day: int, steps: Steps, blocks: Blocks) -> AuctionOutcome:
        copies = self._settings.copies
        if not copies:
            return take_prices(steps, blocks, self._anchor(day))
        periods = blocks.volume_mwh.shape[1]
        largest_mwh = np.zeros((len(blocks), periods))
        np.maximum.at(largest_mwh, blocks.group, np.abs(blocks.volume_mwh))
        reach_mwh = copies * (np.bincount(steps.period, np.abs(steps.volume_mwh), periods) + largest_mwh.sum(axis=0))
        rest, limits = self._rest_of_country(day, np.maximum(reach_mwh, 1e-3)), self._widened(day)
        # Load is shed at the cap and output is dumped at the floor, so an order without a limit is always filled.
        last_resort_mwh = reach_mwh + np.bincount(rest.period, np.maximum(rest.volume_mwh, 0), periods)
        shed = Steps(np.arange(periods), -last_resort_mwh, np.full(periods, limits.cap_eur_per_mwh))
        dumped = Steps(np.arange(periods), reach_mwh, np.full(periods, limits.floor_eur_per_mwh))
        outcome = clear(
            Steps.join(Steps(steps.period, copies * steps.volume_mwh, steps.price_eur_per_mwh), rest, shed, dumped),
            Blocks(copies * blocks.volume_mwh, copies * blocks.value_eur, blocks.group),
            limits,
        )
        return AuctionOutcome(
            outcome.price_eur_per_mwh, outcome.filled_mwh[: len(steps.period)] / copies, outcome.accepted
        )

    def _rest_of_country(self, day: int, reach_mwh: Floats) -> Steps:
        """The modelled orders, or buyers below and sellers above the published price, along the stated slope."""
        if self._country is not None:
            return self._country.orders(day, self._ptus_per_product)
        position = np.arange(-SLOPE_STEPS - 1, SLOPE_STEPS + 1) + 0.5
        step_mwh = reach_mwh[:, None] / SLOPE_STEPS
        slope = self._settings.day_ahead_slope_eur_per_mwh_per_mw / (PTU_H * self._ptus_per_product)
        price = np.clip(self._anchor(day)[:, None] + slope * step_mwh * position, *self._widened(day))
        period = np.repeat(np.arange(len(reach_mwh)), len(position))
        return Steps(period, (-np.sign(position) * step_mwh).ravel(), price.ravel())

    def _anchor(self, day: int) -> Floats:
        """The price of each product without the feeder."""
        return self.foresee(self._timeline.ptus(day))[:: self._ptus_per_product]

    def _widened(self, day: int) -> PriceLimits:
        anchor = self._anchor(day)
        return PriceLimits(min(self._limits[0], float(anchor.min())), max(self._limits[1], float(anchor.max())))

    def _products(self, day: int) -> Ints:
        """The product that each PTU of a day belongs to."""
        ptus = self._timeline.ptus(day)
        return np.arange(ptus.stop - ptus.start) // self._ptus_per_product

    def _checked(self, published: Floats) -> Floats:
        """The published prices, with the last known day repeated past their end."""
        timeline, prices = self._timeline, np.array(published, dtype=float)
        run = timeline.run
        if (missing := np.flatnonzero(np.isnan(prices[run]))).size:
            raise InputError(f"the day-ahead prices lack the PTU at {timeline.times[run][missing[0]].isoformat()}")
        for day in range(timeline.days):
            ptus = timeline.ptus(day)
            first_of_product = prices[ptus][self._products(day) * self._ptus_per_product]
            if (uneven := np.flatnonzero(prices[ptus] != first_of_product)).size:
                raise InputError(
                    "market.product_minutes is 60, but the day-ahead prices change within the hour at "
                    f"{timeline.times[ptus][uneven[0]].isoformat()}; set it to 15"
                )
        latest = np.full(96, prices[run.stop - 1])
        for ptu in range(timeline.ptus(timeline.days - 2).start, len(prices)):
            if not np.isnan(prices[ptu]):
                latest[timeline.quarter[ptu]] = prices[ptu]
            elif ptu >= run.stop:
                prices[ptu] = latest[timeline.quarter[ptu]]
        return prices


def _check(orders: Orders, day: int, ptus: int) -> None:
    faults = {
        f"are for day {orders.day}": orders.day != day,
        f"name a period outside 0 to {ptus - 1}": ((orders.period < 0) | (orders.period >= ptus)).any(),
        "hold a volume or price that is not a number": not np.isfinite(orders.volume_mwh).all()
        or np.isnan(orders.price_eur_per_mwh).any(),
        f"hold a block without {ptus} finite volumes and a finite value": any(
            len(block.volume_mwh) != ptus or not np.isfinite(block.volume_mwh.sum() + block.value_eur)
            for block in orders.blocks
        ),
    }
    for fault, present in faults.items():
        if present:
            raise ValueError(f"the orders of {orders.sender} in the auction for day {day} {fault}")
