"""What the network operator charges a connection."""

from typing import Any, Literal, Self

import numpy as np
from pydantic import model_validator

from agents.arrays import Bools, Floats
from agents.billing.taxes import published_rates
from agents.settings import NonNegative, Settings
from agents.world.by_hour import ByHour, between, on_the_clock
from agents.world.timeline import Timeline

LOW_FROM_HOUR, LOW_UNTIL_HOUR = 23, 7
LEAST_WEIGHT = 1e-9
"""Control divides a peak by its weight, so it takes this for a weight of zero."""


class NetworkCharges(Settings):
    """The network operator's charges, without VAT. A key that is set replaces the sheet's figure, and a sheet's name
    stands for `{ sheet = ... }`."""

    sheet: Literal["stedin_2026", "time_of_use_proposal"] | None = None
    """Published figures: one operator's for 2026, or the time-of-use tariff that is proposed for homes."""
    category: str | None = None
    """The sheet's row: `3x25` to `3x80`, `LS`, `MS/LS`, `MS` or `HS/MS`. By default the lowest that fits."""
    fixed_eur_per_year: NonNegative | None = None
    """The flat charge, which for a small connection includes its capacity and meter."""
    connection_eur_per_year: NonNegative | None = None
    """For the upkeep of the connection."""
    contracted_kw: NonNegative | None = None
    """By default `connection_kw`, or without one the highest import. For a member of a group agreement it is what the
    member would contract alone, by default its highest import."""
    contracted_eur_per_kw_year: NonNegative | None = None
    """On the contracted kW."""
    peak_eur_per_kw_month: NonNegative | None = None
    """On each calendar month's highest PTU of import."""
    peak_weights: ByHour | None = None
    """Factors on the import before its peak is taken: 24 by hour, or 12 lists of 24 by month."""
    eur_per_mwh: NonNegative | None = None
    """On imports."""
    low_eur_per_mwh: NonNegative | None = None
    """In its place from 23:00 to 07:00, in weekends and on holidays."""
    weights: ByHour | None = None
    """Factors on the charge per MWh: 24 by hour, or 12 lists of 24 by month."""
    group_surcharge_eur_per_kw_month: NonNegative | None = None
    """On a member's own monthly peak, in a group agreement of a higher category than its own."""

    @model_validator(mode="before")
    @classmethod
    def _from_a_name(cls, value: Any) -> Any:
        return {"sheet": value} if isinstance(value, str) else value

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.category is not None and self.category not in self._categories():
            known = f"is not one of {', '.join(self._categories())}" if self.sheet else "needs a sheet"
            raise ValueError(f'the category "{self.category}" {known}')
        return self

    @property
    def source(self) -> str | None:
        return published_rates()["sheets"][self.sheet]["source"] if self.sheet else None

    @property
    def is_small(self) -> bool | None:
        """What its category says of the connection, if it has one."""
        return None if self.category is None else self._categories()[self.category].get("is_small", False)

    @property
    def rank(self) -> int:
        return -1 if self.category is None else list(self._categories()).index(self.category)

    def filled_in(self, is_small: bool, import_kw: float, size_kw: float) -> "NetworkCharges":
        """With the sheet's figures for one connection. A size that is not known is infinite."""
        if self.sheet is None:
            return self
        name = self.category or self._fitting(is_small, size_kw if is_small else self.contracted_kw or import_kw)
        row = dict(self._categories()[name])
        size_kw = row["up_to_kw"] if size_kw == np.inf else size_kw
        if not row.pop("is_small", False):
            sizes = published_rates()["sheets"][self.sheet]["large_connections"]
            row["connection_eur_per_year"] = next(own["eur_per_year"] for own in sizes if size_kw <= own["up_to_kw"])
        del row["up_to_kw"]
        return self.model_validate(row | self.model_dump(exclude_none=True) | {"category": name})

    def per_mwh(self, timeline: Timeline, ptus: slice) -> Floats | float:
        rate: Floats | float = self.eur_per_mwh or 0.0
        if self.low_eur_per_mwh is not None:
            rate = np.where(is_low(timeline, ptus, LOW_FROM_HOUR, LOW_UNTIL_HOUR), self.low_eur_per_mwh, rate)
        return rate if self.weights is None else rate * on_the_clock(self.weights, timeline, ptus)

    def peak_weight(self, timeline: Timeline, ptus: slice) -> Floats:
        return on_the_clock(self.peak_weights or [1.0], timeline, ptus)

    def _categories(self) -> dict[str, dict[str, Any]]:
        return published_rates()["sheets"][self.sheet]["categories"] if self.sheet else {}

    def _fitting(self, is_small: bool, size_kw: float) -> str:
        if size_kw == np.inf:
            raise ValueError(f"{self.sheet} charges by size: set connection_kw, or tariff.network.category")
        for name, row in self._categories().items():
            if row.get("is_small", False) == is_small and size_kw <= row["up_to_kw"]:
                return name
        kind = "small" if is_small else "large"
        raise ValueError(f"{self.sheet} has no category for a {kind} connection of {size_kw:g} kW")


def is_low(timeline: Timeline, ptus: slice, from_hour: float, until_hour: float) -> Bools:
    return between(timeline.hour[ptus], from_hour, until_hour) | ~timeline.working_day[ptus]
