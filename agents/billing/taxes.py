"""Energy tax by bracket, and the Dutch rates of each year."""

import tomllib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, Field

from agents.arrays import Floats
from agents.settings import Fraction, NonNegative, Positive, Settings


class TaxBracket(Settings):
    """A rate on the electricity that a connection takes in a year, above the bracket before."""

    up_to_kwh: Positive | None = None
    """Left out for the last bracket."""
    eur_per_mwh: NonNegative
    """Without VAT."""

    @property
    def top_and_rate(self) -> tuple[float, float]:
        return self.up_to_kwh or np.inf, self.eur_per_mwh / 1000


class GasTaxBracket(Settings):
    """A rate on the gas that a connection takes in a year, above the bracket before."""

    up_to_m3: Positive | None = None
    """Left out for the last bracket."""
    eur_per_m3: NonNegative
    """Without VAT."""

    @property
    def top_and_rate(self) -> tuple[float, float]:
        return self.up_to_m3 or np.inf, self.eur_per_m3


def _rising(brackets: list[Any]) -> list[Any]:
    tops = [bracket.top_and_rate[0] for bracket in brackets]
    if tops != sorted(set(tops)) or tops[-1] != np.inf:
        raise ValueError("each bracket must end above the one before, and the last alone has no end")
    return brackets


TaxBrackets = Annotated[list[TaxBracket], Field(min_length=1), AfterValidator(_rising)]
GasTaxBrackets = Annotated[list[GasTaxBracket], Field(min_length=1), AfterValidator(_rising)]


@dataclass(frozen=True)
class TaxScale:
    """Marginal brackets over kWh or m3 a year. They shrink with a period that is a part of a year."""

    tops: Floats
    eur_per_unit: Floats

    @classmethod
    def of(cls, brackets: Sequence[TaxBracket | GasTaxBracket]) -> "TaxScale":
        return cls(*np.array([bracket.top_and_rate for bracket in brackets] or [(np.inf, 0.0)]).T)

    def in_each_bracket(self, amount: Floats, years: float) -> Floats:
        """(brackets, connections)"""
        return np.diff(np.minimum(np.maximum(amount, 0), self.tops[:, None] * years), axis=0, prepend=0)

    def marginal_eur(self, amount: Floats, years: float) -> Floats:
        """On one more unit. A negative amount, which is a surplus, bears none."""
        return self.eur_per_unit[np.searchsorted(self.tops * years, amount)] * (amount >= 0)


class DutchYear(Settings):
    source: str = ""
    is_proposed: bool = False
    notes: list[str] = Field(default_factory=list)
    netting: bool = False
    minimum_feed_in_fraction: Fraction | None = None
    tax_reduction_eur_per_year: float = 0
    tax_brackets: list[TaxBracket] = Field(default_factory=list)
    gas_tax_brackets: list[GasTaxBracket] = Field(default_factory=list)


@cache
def published_rates() -> dict[str, Any]:
    return tomllib.loads(Path(__file__).with_name("rates.toml").read_text(encoding="utf-8"))


@cache
def dutch_years() -> dict[int, DutchYear]:
    return {int(year): DutchYear.model_validate(rates) for year, rates in published_rates()["years"].items()}
