"""Congestion instruments. Each lives in one module here, and importing this package registers them all."""

from agents.dso.instruments import capacity_limit, curtailment, flex_market, redispatch, time_of_use

__all__ = ["capacity_limit", "curtailment", "flex_market", "redispatch", "time_of_use"]
