"""A flex market after UFTP: prognosis, request, offer, order and settlement."""

from typing import Literal

from agents.dso.congestion_day import CongestionDay
from agents.dso.instruments.base import CongestionInstrument
from agents.dso.real_time import Overload
from agents.settings import NonNegative, Settings

BUYING_ROUNDS = 3
"""Offers that are all short of energy may cover the same PTUs. A further round buys for those that remain."""


class FlexMarketKeys(Settings):
    intraday: bool = True
    """Whether the flex market also buys within the PTU, against violations that no prognosis showed."""
    max_eur_per_mwh: NonNegative = 1000
    """The most it pays for a MWh of relief."""
    free_range: bool = True
    """Whether the flex market also holds each aggregator, unpaid, to a part of the room that the prognoses leave.
    If false, only what the DSO buys binds, and it has to buy off any rebound too."""


class FlexMarket(CongestionInstrument, FlexMarketKeys):
    type: Literal["flex_market"] = "flex_market"

    def manage(self, day: CongestionDay) -> None:
        for round_number in range(BUYING_ROUNDS):
            if round_number:
                day.collect_prognoses()
            offers = day.request_offers() if day.violated().any() else []
            if offers:
                day.buy(offers, self.max_eur_per_mwh)
            day.send_orders(free_range=self.free_range)
            if not any(offer.change_kw.any() for offer in offers):
                break

    def relieve(self, overload: Overload) -> None:
        if self.intraday:
            overload.buy(self.max_eur_per_mwh)

    @property
    def acts_in_real_time(self) -> bool:
        return self.intraday
