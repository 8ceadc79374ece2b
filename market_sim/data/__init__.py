"""Reads users' files as they come: prices, weather and meter values, recognised by their content."""

from market_sim.data.reading import read_series
from market_sim.data.series import Kind, Series

__all__ = ["Kind", "Series", "read_series"]
