"""Contracts that hold each aggregator to a part of the capacity."""

from typing import Literal

import numpy as np

from agents.dso.congestion_day import CongestionDay
from agents.dso.flex_settlement import beyond_range_kw
from agents.dso.instruments.base import CongestionInstrument
from agents.flex.limits import UNLIMITED_KW
from agents.settings import NonNegative, Settings


class CapacityLimitKeys(Settings):
    contract_eur_per_mwh: NonNegative = 150
    """For `capacity_limit`: paid on the planned energy beyond the contracted limit."""


class CapacityLimit(CongestionInstrument, CapacityLimitKeys):
    type: Literal["capacity_limit"] = "capacity_limit"

    def manage(self, day: CongestionDay) -> None:
        """Holds each aggregator, all day, to its part of each point's capacity, pro rata to its connections.

        Where others' load leaves no capacity, the limit is zero: a contract cannot demand a flow the other way.
        """
        lowest_kw, highest_kw = np.minimum(day.limits.lower_kw, 0), np.maximum(day.limits.upper_kw, 0)
        all_connections_kw = sum(account.connection_kw for account in day.accounts)
        for account in day.accounts:
            part = np.maximum(account.connection_kw / all_connections_kw, 1e-12)
            lower_kw, upper_kw = part * lowest_kw[:, None], part * highest_kw[:, None]
            account.buy(beyond_range_kw(account.weights, account.net_kw, lower_kw, upper_kw), self.contract_eur_per_mwh)
            account.bind(lower_kw, upper_kw)
        day.send_orders(standing=True)

    def check(self, connection_kw: dict[str, float], aggregators: int) -> None:
        """One unlimited connection among limited ones would win its aggregator all capacity."""
        unsized = [kind for kind, own_kw in connection_kw.items() if own_kw >= UNLIMITED_KW]
        if aggregators > 1 and 0 < len(unsized) < len(connection_kw):
            raise ValueError(
                f"buildings.{unsized[0]}.connection_kw is missing: capacity_limit divides capacity by connection "
                "size, so give it for all buildings or for none"
            )
