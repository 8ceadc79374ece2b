"""Redispatch as GOPACS does it: the flex market's rounds after the auction, each purchase with a counter-order."""

from typing import Literal

from agents.dso.instruments.flex_market import FlexMarket


class Redispatch(FlexMarket):
    type: Literal["redispatch"] = "redispatch"  # type: ignore[assignment]
    redispatches = True
