"""The prices that a building acts on: those of its bill, and what else it weighs in its plan."""

from dataclasses import dataclass, replace

from agents.arrays import Floats
from agents.billing.rules import BillRules, Margin, Rates
from agents.billing.settings import Tariff
from agents.settings import NonNegative, Settings
from agents.world.timeline import Timeline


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

    rules: BillRules
    objective: Objective
    emissions: Emissions
    margin: Margin | None = None

    @property
    def tariff(self) -> Tariff:
        return self.rules.tariff

    def at(self, margin: Margin) -> "Terms":
        """With the marginal rates that it expects of its year. With a column of them, prices have a row for each."""
        return replace(self, margin=margin) if self.rules.depends_on_the_year else self

    def billed(self, timeline: Timeline, ptus: slice, day_ahead: Floats, network_eur_per_mwh: Floats) -> Rates:
        return self.rules.rates(timeline, ptus, day_ahead, network_eur_per_mwh, self.margin or self.rules.first_margin)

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
        return follows * (1 + tariff.vat), follows * on_export

    @property
    def billed_gas_eur_per_mwh(self) -> float:
        return float(self.rules.gas_eur_per_mwh(self.margin or self.rules.first_margin))

    @property
    def gas_eur_per_mwh(self) -> float:
        return self.billed_gas_eur_per_mwh + self.objective.co2_eur_per_tonne * self.emissions.gas_kg_per_mwh / 1000

    @property
    def peak_eur_per_kw_month(self) -> float:
        return self.rules.peak_eur_per_kw_month * (1 + self.tariff.vat)
