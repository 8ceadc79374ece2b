"""The `[market]` table of a scenario. The country's defaults are calibrated to Dutch prices of 2023."""

from collections import Counter
from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from agents.settings import Fraction, Id, NonNegative, Positive, Settings

PRICE_FLOOR_EUR_PER_MWH = -600.0
PRICE_CAP_EUR_PER_MWH = 4000.0
Memory = Annotated[float, Field(gt=0, le=1000)]


class Plant(Settings):
    """A group of generators, or of any other sellers, whose offers rise evenly over its capacity."""

    id: Id
    """Its name."""
    capacity_mw: NonNegative
    """What it offers when fully available."""
    source: Literal["firm", "fuel", "wind", "solar"] = "firm"
    """`wind` and `solar` follow the weather. The offers of `fuel` follow the fuel price."""
    lowest_eur_per_mwh: float
    """The price of its first MW."""
    highest_eur_per_mwh: float
    """The price of its last MW."""

    @model_validator(mode="after")
    def _offers_rise(self) -> Self:
        if self.highest_eur_per_mwh < self.lowest_eur_per_mwh:
            raise ValueError("highest_eur_per_mwh is below lowest_eur_per_mwh")
        return self


class Rung(Settings):
    """A stretch of the reserve ladder. Prices run in a straight line from the end of the rung before."""

    id: Id
    """Its name."""
    power_mw: Annotated[float, Field(gt=0, le=10_000)]
    """Its length, in each direction."""
    up_eur_per_mwh: NonNegative
    """How far its last upward bid lies above the middle of the ladder."""
    down_eur_per_mwh: NonNegative
    """How far its last downward bid lies below the middle of the ladder."""


def _plant(name: str, capacity_mw: float, source: str, lowest: float, highest: float) -> Plant:
    prices = {"lowest_eur_per_mwh": lowest, "highest_eur_per_mwh": highest}
    return Plant.model_validate({"id": name, "capacity_mw": capacity_mw, "source": source, **prices})


FLEET = (
    _plant("must-run", 2500, "firm", -500, -100),
    _plant("solar", 14500, "solar", -300, 5),
    _plant("wind", 9500, "wind", -150, 15),
    _plant("neighbours", 4500, "fuel", 0, 82),
    _plant("coal", 3000, "fuel", 75, 105),
    _plant("gas", 5500, "fuel", 92, 160),
    _plant("peakers", 3000, "fuel", 160, 340),
    _plant("scarcity", 4000, "firm", 350, 1000),
)
LADDER = (
    Rung(id="first", power_mw=100, up_eur_per_mwh=8, down_eur_per_mwh=40),
    Rung(id="second", power_mw=100, up_eur_per_mwh=40, down_eur_per_mwh=65),
    Rung(id="third", power_mw=120, up_eur_per_mwh=400, down_eur_per_mwh=130),
    Rung(id="emergency", power_mw=280, up_eur_per_mwh=1800, down_eur_per_mwh=520),
)
DEMAND_SHAPE = (0.88, 0.83, 0.8, 0.79, 0.79, 0.83, 0.96, 1.09, 1.14, 1.12, 1.09, 1.07)
DEMAND_SHAPE_PM = (1.05, 1.04, 1.03, 1.04, 1.07, 1.15, 1.2, 1.22, 1.17, 1.09, 1.02, 0.94)


class Country(Settings):
    """The modelled rest of the country, used for each price that no file gives."""

    demand_mw: Positive = 13750
    """Demand at a shape of 1, on a mild working day."""
    demand_shape: Annotated[list[NonNegative], Field(min_length=24, max_length=24)] = Field(
        default_factory=lambda: [*DEMAND_SHAPE, *DEMAND_SHAPE_PM]
    )
    """The factor on demand in the middle of each local hour."""
    day_off_share: Fraction = 0.87
    """Demand in weekends and on holidays, against a working day."""
    heating_mw_per_k: NonNegative = 110
    """Extra demand per degree below 15 C."""
    demand_deviation_mw: NonNegative = 900
    """Standard deviation of what else moves the market for hours on end: outages, and trade across the border."""
    fuel_price_factor: Positive = 1
    """Scales the offers of every `fuel` plant."""
    fuel_price_deviation: Fraction = 0.17
    """Relative standard deviation of the fuel price, which wanders over weeks."""
    wind_half_output_m_per_s: Positive = 4.5
    """The wind speed in the weather data at which the country's turbines give half of their highest output."""
    fleet: list[Plant] = Field(default_factory=lambda: list(FLEET))
    """All sellers. Demand that they cannot meet is shed at the price cap."""
    ladder: Annotated[list[Rung], Field(min_length=1)] = Field(default_factory=lambda: list(LADDER))
    """The reserve ladder, cheapest rung first. Beyond the last rung its price holds."""
    ladder_shift_eur_per_mwh: NonNegative = 29
    """Standard deviation of the middle of the ladder around the day-ahead price."""
    ladder_steepness_deviation: Fraction = 0.45
    """Relative standard deviation of the ladder's steepness."""
    imbalance_mean_mw: float = 11
    """The country's mean imbalance, positive for a surplus."""
    imbalance_slow_mw: NonNegative = 150
    """Standard deviation of the lasting part of the imbalance, such as forecast errors."""
    imbalance_slow_minutes: Memory = 55
    """How long the lasting part lasts: its correlation time."""
    imbalance_fast_mw: NonNegative = 40
    """Standard deviation of the passing part of the imbalance, in a typical hour."""
    imbalance_restlessness: Annotated[float, Field(ge=0, le=2)] = 0.8
    """How much calm and restless hours differ: the standard deviation of the logarithm of the passing part's size."""
    imbalance_fast_minutes: Memory = 5
    """Correlation time of the passing part."""
    state_2_share: Fraction | None = None
    """The share of PTUs in regulation state 2, up to about 0.6. By default the keys above give 0.08, as in 2023.
    Two prices applied in a fifth to two fifths of the PTUs of 2025 and 2026."""

    @model_validator(mode="after")
    def _lists_make_sense(self) -> Self:
        for name, ids in (("fleet", [plant.id for plant in self.fleet]), ("ladder", [rung.id for rung in self.ladder])):
            if repeated := [entry for entry, count in Counter(ids).items() if count > 1]:
                raise ValueError(f"{name} has the id {repeated[0]!r} more than once")
        for lower, upper in pairwise(self.ladder):
            if upper.up_eur_per_mwh < lower.up_eur_per_mwh or upper.down_eur_per_mwh < lower.down_eur_per_mwh:
                raise ValueError(f"ladder rung {upper.id!r} is cheaper than {lower.id!r}, which comes before it")
        return self


class IntradaySettings(Settings):
    """The intraday markets. These figures are assumptions."""

    spread_eur_per_mwh: NonNegative = 5
    """Between bid and ask in continuous trading. A trade, and a counter-order of redispatch, pays half."""
    depth_mw: Positive = 20
    """What a market takes in one PTU at its price. The copies, and the BRPs that trade there, share it equally."""
    volatility: NonNegative = 1
    """Scales how far modelled intraday prices stray from the day-ahead price. At 1 they resemble those of 2026."""


class MarketSettings(Settings):
    """How day-ahead and imbalance prices form."""

    product_minutes: Literal[15, 60] = 15
    """Length of a day-ahead product. It was 60 before October 2025."""
    copies: Annotated[int, Field(ge=0)] = 0
    """How many such feeders act alike and move both prices. At 0 the feeder is a price taker."""
    price_floor_eur_per_mwh: float = PRICE_FLOOR_EUR_PER_MWH
    """The lowest day-ahead price. A published price below it stands."""
    price_cap_eur_per_mwh: float = PRICE_CAP_EUR_PER_MWH
    """The highest day-ahead price. A published price above it stands."""
    incentive_eur_per_mwh: NonNegative = 0
    """Added to a modelled shortage price and taken off a modelled surplus price. Published prices include theirs."""
    day_ahead_slope_eur_per_mwh_per_mw: NonNegative = 0.012
    """How far one MW more of demand raises a published day-ahead price."""
    imbalance_slope_eur_per_mwh_per_mw: Positive = 0.5
    """Slope of the reserve ladder that is assumed behind published imbalance prices."""
    dead_band_mw: NonNegative = 100
    """Imbalance that the TSO nets with its neighbours before it activates reserves."""
    reaction_minutes: Annotated[int, Field(ge=0, le=14)] = 3
    """How far into a PTU the feeder's imbalance begins."""
    signal: Literal["delayed", "perfect"] = "delayed"
    """`delayed` estimates imbalance prices from settled PTUs. `perfect` reveals those of the PTU that is starting."""
    intraday: IntradaySettings = IntradaySettings()
    """The intraday markets."""
    country: Country = Field(default_factory=Country)
    """The modelled rest of the country."""

    @model_validator(mode="after")
    def _limits_in_order(self) -> Self:
        if self.price_floor_eur_per_mwh >= self.price_cap_eur_per_mwh:
            raise ValueError("price_floor_eur_per_mwh must be below price_cap_eur_per_mwh")
        return self
