"""What a building pays and is paid, and what else it weighs in its plan."""

import calendar
from dataclasses import dataclass
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from agents.arrays import Floats
from agents.settings import Hour, NonNegative, Settings
from agents.world.by_hour import between
from agents.world.timeline import Timeline

_NEEDS = {
    "dynamic": (),
    "fixed": ("price_eur_per_mwh",),
    "day_night": ("price_eur_per_mwh", "night_eur_per_mwh"),
    "time_of_use": ("hourly_eur_per_mwh",),
}


class Tariff(Settings):
    """A supply contract with the building's BRP. Amounts exclude VAT, and each PTU is netted on its own."""

    type: Literal["dynamic", "day_night", "fixed", "time_of_use"] = "dynamic"
    """`dynamic` follows the day-ahead price. Each type reads only its own prices."""
    price_eur_per_mwh: float | None = None
    """The energy price of `fixed`, and the day price of `day_night`."""
    night_eur_per_mwh: float | None = None
    """The price of `day_night` at night, in weekends and on holidays."""
    night_from_hour: Hour = 23
    """When the night starts, on the local clock."""
    night_until_hour: Hour = 7
    """When the night ends."""
    hourly_eur_per_mwh: Annotated[list[float], Field(min_length=24, max_length=24)] | None = None
    """The prices of `time_of_use`, one for each hour of the local clock."""
    energy_tax_eur_per_mwh: NonNegative = 0
    """Paid to the state on imports."""
    supplier_margin_eur_per_mwh: float = 0
    """Paid to the BRP on imports."""
    feed_in_eur_per_mwh: float | None = None
    """A fixed payment for exports. By default they are paid the energy price."""
    feed_in_fraction: NonNegative = 1
    """The fraction of the energy price that exports are paid, if there is no fixed payment."""
    feed_in_fee_eur_per_mwh: NonNegative = 0
    """Paid to the BRP on exports."""
    peak_eur_per_kw_month: NonNegative = 0
    """Paid to the DSO on each calendar month's highest PTU of import, pro rata for a month partly simulated."""
    gas_eur_per_mwh: NonNegative | None = None
    """Paid to the gas supplier, at the lower heating value. A building that burns gas must have it."""

    @model_validator(mode="after")
    def _has_its_prices(self) -> Self:
        missing = [name for name in _NEEDS[self.type] if getattr(self, name) is None]
        if missing:
            raise ValueError(f"a {self.type} tariff needs {' and '.join(missing)}")
        prices = {name: None for names in _NEEDS.values() for name in names if getattr(self, name) is not None}
        # Beside a stated type, other types' prices may stand, so that a sweep can vary the type alone.
        if prices and "type" not in self.model_fields_set:
            raise ValueError(f"the default type, dynamic, would ignore {' and '.join(prices)}: set type too")
        return self

    def rates(self, timeline: Timeline, ptus: slice, day_ahead_eur_per_mwh: Floats) -> "Rates":
        energy = self._energy_price(timeline, ptus, day_ahead_eur_per_mwh)
        fixed = self.feed_in_eur_per_mwh
        feed_in = energy * self.feed_in_fraction if fixed is None else np.full_like(energy, fixed)
        return Rates(energy + self.supplier_margin_eur_per_mwh, feed_in - self.feed_in_fee_eur_per_mwh)

    def _energy_price(self, timeline: Timeline, ptus: slice, day_ahead_eur_per_mwh: Floats) -> Floats:
        hour = timeline.hour[ptus]
        if self.type == "dynamic":
            return day_ahead_eur_per_mwh
        if self.type == "time_of_use":
            return np.array(self.hourly_eur_per_mwh, dtype=float)[hour.astype(int)]
        if self.type == "fixed":
            return np.full(len(hour), self.price_eur_per_mwh, dtype=float)
        night = between(hour, self.night_from_hour, self.night_until_hour) | ~timeline.working_day[ptus]
        return np.array([self.price_eur_per_mwh, self.night_eur_per_mwh], dtype=float)[night.astype(int)]


@dataclass(frozen=True)
class Rates:
    """Per PTU, in EUR/MWh."""

    import_eur_per_mwh: Floats
    export_eur_per_mwh: Floats


class Objective(Settings):
    """Preferences that steer a building's plan. None of them is billed."""

    import_fine_eur_per_mwh: NonNegative = 0
    """Added to the import price, to favour own generation."""
    export_weight: NonNegative = 1
    """Factor on export revenue."""
    co2_eur_per_tonne: NonNegative = 0
    """Price on the emissions of imported electricity and of gas."""


class Emissions(Settings):
    """Constant emission factors. Exports earn no credit."""

    electricity_kg_per_mwh: NonNegative = 270
    """Of imported electricity."""
    gas_kg_per_mwh: NonNegative = 203
    """Of natural gas, at the lower heating value."""


@dataclass(frozen=True)
class Terms:
    """All that sets the prices a building acts on."""

    tariff: Tariff
    objective: Objective
    emissions: Emissions

    def billed(self, timeline: Timeline, ptus: slice, day_ahead: Floats, network_eur_per_mwh: Floats) -> Rates:
        supplier = self.tariff.rates(timeline, ptus, day_ahead)
        others = self.tariff.energy_tax_eur_per_mwh + network_eur_per_mwh
        return Rates(supplier.import_eur_per_mwh + others, supplier.export_eur_per_mwh)

    def steering(self, timeline: Timeline, ptus: slice, day_ahead: Floats, network_eur_per_mwh: Floats) -> Rates:
        billed, objective = self.billed(timeline, ptus, day_ahead, network_eur_per_mwh), self.objective
        carbon = objective.co2_eur_per_tonne * self.emissions.electricity_kg_per_mwh / 1000
        extra = objective.import_fine_eur_per_mwh + carbon
        return Rates(billed.import_eur_per_mwh + extra, billed.export_eur_per_mwh * objective.export_weight)

    @property
    def exposure(self) -> tuple[float, float]:
        """How much of a change in the day-ahead price reaches the import price, and the export price."""
        tariff = self.tariff
        follows = float(tariff.type == "dynamic")
        on_export = tariff.feed_in_fraction * self.objective.export_weight * (tariff.feed_in_eur_per_mwh is None)
        return follows, follows * on_export

    @property
    def gas_eur_per_mwh(self) -> float:
        carbon = self.objective.co2_eur_per_tonne * self.emissions.gas_kg_per_mwh / 1000
        return (self.tariff.gas_eur_per_mwh or 0.0) + carbon


def days_left_in_month(timeline: Timeline, day: int) -> int:
    """Those that the run covers, this one included."""
    date = timeline.date(day)
    return min(calendar.monthrange(date.year, date.month)[1] - date.day + 1, timeline.days - day)


def month_fraction(timeline: Timeline, day: int) -> float:
    """How much of this day's calendar month the run covers."""
    date = timeline.date(day)
    month_days = calendar.monthrange(date.year, date.month)[1]
    first = day - (date.day - 1)
    return (min(first + month_days, timeline.days) - max(first, 0)) / month_days
