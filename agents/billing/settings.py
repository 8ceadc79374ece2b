"""What a scenario can set for a building's supply contract, taxes and network charges."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from agents.arrays import Bools, Floats
from agents.billing.network import NetworkCharges, is_low
from agents.billing.taxes import DutchYear, GasTaxBrackets, TaxBrackets, dutch_years
from agents.settings import Fraction, Hour, NonNegative, Positive, Settings
from agents.world.timeline import Timeline

_NEEDS = {
    "dynamic": (),
    "fixed": ("price_eur_per_mwh",),
    "day_night": ("price_eur_per_mwh", "night_eur_per_mwh"),
    "time_of_use": ("hourly_eur_per_mwh",),
}
_NO_YEAR = DutchYear()


class FeedInBand(Settings):
    """A monthly charge for those who export at least so much in a year. The highest band that is reached counts."""

    from_kwh: Positive
    """Export in a year."""
    eur_per_month: NonNegative
    """Without VAT."""


class Tariff(Settings):
    """A building's supply contract with its BRP, its taxes and its network charges. Amounts exclude VAT."""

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
    """One rate of tax on all imports, in place of brackets."""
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
    """Paid to the gas supplier, at the lower heating value. A building that burns gas must have it. With
    `dutch_year` or `gas_tax_brackets` the tax comes on top."""
    fixed_eur_per_month: NonNegative = 0
    """The supplier's standing charge."""
    feed_in_bands: list[FeedInBand] = Field(default_factory=list)
    """Feed-in costs by band, which are not allowed from 2027."""
    dutch_year: int | None = None
    """Bills the whole run under that year's energy tax, tax reduction, netting and minimum feed-in payment, from 2023
    to 2027. It sets no network charge and no VAT."""
    netting: bool | None = None
    """Whether a year's export is set off against its import. By default as in `dutch_year`, on small connections."""
    connection: Literal["small", "large"] | None = None
    """By default large above 3 x 80 A (55 kW), in a large network category, or in a group agreement."""
    vat: Fraction = 0
    """Such as 0.21. It falls on all but the payment for exports."""
    vat_on_netted_export: bool = False
    """Whether a supplier that settles each PTU adds VAT to its payment for the export that is netted."""
    tax_brackets: TaxBrackets | None = None
    """Replace those of `dutch_year`."""
    gas_tax_brackets: GasTaxBrackets | None = None
    """Replace those of `dutch_year`."""
    gas_mj_per_m3: Positive = 31.65
    """The lower heating value of a taxed m3. This figure is an assumption."""
    tax_reduction_eur_per_year: NonNegative | None = None
    """By default that of `dutch_year`, but none for a site that has only batteries, panels and turbines."""
    minimum_feed_in_fraction: Fraction | None = None
    """The least that a month's exports earn, as a part of the supply price. By default 0.5 for a small connection
    without netting under the rules of 2027."""
    storage_exemption: bool | None = None
    """Whether the energy that a battery returns to the grid is free of tax. By default it is under `dutch_year`, on a
    large connection that generates nothing."""
    network: NetworkCharges = NetworkCharges()

    @field_validator("dutch_year")
    @classmethod
    def _has_rates(cls, year: int | None) -> int | None:
        if year is not None and year not in dutch_years():
            raise ValueError(
                f"there are rates for {min(dutch_years())} to {max(dutch_years())}, not {year}. Take the nearest year, "
                "and replace its figures with tax_brackets, gas_tax_brackets and tax_reduction_eur_per_year"
            )
        return year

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

    @model_validator(mode="after")
    def _agrees_with_itself(self) -> Self:
        if self.energy_tax_eur_per_mwh and (self.tax_brackets or self.dutch_year):
            other = "tax_brackets" if self.tax_brackets else "dutch_year"
            raise ValueError(
                f"energy_tax_eur_per_mwh and {other} both set the energy tax: set energy_tax_eur_per_mwh to 0. "
                "To replace a year's rates, use tax_brackets"
            )
        if self.peak_eur_per_kw_month and (self.network.sheet or self.network.peak_eur_per_kw_month is not None):
            raise ValueError("peak_eur_per_kw_month and network both set the peak charge: set it in network alone")
        if self.connection and self.network.is_small not in (None, self.connection == "small"):
            raise ValueError(f'connection is "{self.connection}", but the category {self.network.category} is not')
        if self.netting and (self.connection == "large" or self.network.is_small is False):
            raise ValueError("netting is for small connections, and this one is stated to be large")
        if self.feed_in_bands and self.dutch_year and not (self.year.netting or self.netting):
            raise ValueError(f"in {self.dutch_year} feed-in costs are per kWh: use feed_in_fee_eur_per_mwh, not bands")
        if (starts := [band.from_kwh for band in self.feed_in_bands]) != sorted(set(starts)):
            raise ValueError("each of feed_in_bands must start above the one before")
        return self

    @property
    def year(self) -> DutchYear:
        return _NO_YEAR if self.dutch_year is None else dutch_years()[self.dutch_year]

    def is_night(self, timeline: Timeline, ptus: slice) -> Bools:
        """The PTUs that count on the meter's low register, which only `day_night` has."""
        return is_low(timeline, ptus, self.night_from_hour, self.night_until_hour) & (self.type == "day_night")

    def supplier_eur_per_mwh(self, timeline: Timeline, ptus: slice, day_ahead: Floats) -> tuple[Floats, Floats]:
        """The bare price of imports, and the payment for exports before their costs."""
        energy, fixed = self._energy_price(timeline, ptus, day_ahead), self.feed_in_eur_per_mwh
        feed_in = energy * self.feed_in_fraction if fixed is None else np.full_like(energy, fixed)
        return energy + self.supplier_margin_eur_per_mwh, feed_in

    def _energy_price(self, timeline: Timeline, ptus: slice, day_ahead_eur_per_mwh: Floats) -> Floats:
        hour = timeline.hour[ptus]
        if self.type == "dynamic":
            return day_ahead_eur_per_mwh
        if self.type == "time_of_use":
            return np.array(self.hourly_eur_per_mwh, dtype=float)[hour.astype(int)]
        if self.type == "fixed":
            return np.full(len(hour), self.price_eur_per_mwh, dtype=float)
        prices = np.array([self.price_eur_per_mwh, self.night_eur_per_mwh], dtype=float)
        return prices[self.is_night(timeline, ptus).astype(int)]
