"""What a scenario can set for the DSO."""

from typing import Annotated

from pydantic import Field, ValidationInfo, field_validator

from agents.dso.instruments.base import CongestionInstrument
from agents.dso.instruments.capacity_limit import CapacityLimitKeys
from agents.dso.instruments.flex_market import FlexMarketKeys
from agents.dso.instruments.time_of_use import TimeOfUseKeys
from agents.settings import NonNegative
from agents.strategy import Choice


class DsoSettings(TimeOfUseKeys, CapacityLimitKeys, FlexMarketKeys):
    """How the DSO deals with overloads and with voltages out of range."""

    congestion: Choice = "flex_market"
    """The instrument: `flex_market`, `redispatch`, `none`, `capacity_limit`, `time_of_use`, or `curtailment`, which
    uses the last resort alone."""
    curtail: bool = False
    """Whether it also turns devices down by force when the instrument falls short."""
    margin: Annotated[float, Field(ge=0, le=0.5)] = 0.07
    """The part of each rating and voltage band that it leaves for losses and for the error of its linear model."""
    markup_eur_per_mwh: NonNegative = 20
    """Applies to each aggregator that sets no `markup_eur_per_mwh` of its own, which is the place for it."""
    penalty_eur_per_mwh: NonNegative = 200
    """Charged on ordered flexibility that was not delivered, which also goes unpaid."""
    curtailment_eur_per_mwh: NonNegative = 200
    """Compensation for curtailed generation. Demand that is put off gets none."""
    reinforcement_eur_per_kva_year: NonNegative = 25
    """The assumed yearly cost of adding a kVA to a line or transformer."""

    @field_validator("congestion")
    @classmethod
    def _is_an_instrument(cls, choice: Choice, info: ValidationInfo) -> Choice:
        return CongestionInstrument.checked(choice, info)

    def instrument(self, seed: int = 0) -> CongestionInstrument:
        return CongestionInstrument.for_party(self.congestion, self, seed, "dso")
