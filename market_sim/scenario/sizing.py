"""A scenario's `[sizing]` table. Default costs are those of Jansen (2024), in euros of 2023."""

import re
from datetime import date
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from agents.settings import Efficiency, Fraction, Id, NonNegative, Positive, Settings
from agents.world.data_file import DataFile


def _from_text(value: Any) -> Any:
    is_iso = isinstance(value, str) and re.fullmatch(r"\d{4}-\d\d-\d\d", value)
    return date.fromisoformat(value) if is_iso else value


Day = Annotated[date, BeforeValidator(_from_text)]
Amount = Annotated[float, Field(ge=0, le=1e9)]
PositiveAmount = Annotated[float, Field(ge=1e-3, le=1e9)]
Steps = Annotated[int, Field(ge=0, le=50)]


class Plane(Settings):
    """A way that panels can face."""

    id: Id
    """Its name in results and in dotted keys."""
    azimuth_deg: Annotated[float, Field(ge=0, le=360)]
    """90 faces east, 180 south."""
    tilt_deg: Annotated[float, Field(ge=0, le=90)] = 35
    """0 is flat."""


class Facade(Plane):
    """A wall, or a pitched roof: a surface with one orientation and an area of its own."""

    tilt_deg: Annotated[float, Field(ge=0, le=90)] = 90
    """90 is a wall."""
    area_m2: Amount
    """The most panel area that fits."""


class PvSizing(Settings):
    """The panels."""

    peak_kw_per_m2: Annotated[float, Field(ge=0.01, le=0.5)] = 0.42 / 1.65
    """By default 420 Wp on 1.65 m2."""
    losses: Annotated[float, Field(ge=0, lt=1)] = 0.14
    """As for the `pv` asset."""
    eur_per_kw: PositiveAmount = 751.1
    """Installed cost per kW of peak power."""
    cost_margin: Fraction = 0.229
    """How far the cost may be off, either way, as a fraction."""


class WeatherDays(Settings):
    """The days that stand for each kind of weather. One that is left out is chosen from the data."""

    sunny: Day | None = None
    """A day of unbroken sunshine."""
    cloudy: Day | None = None
    """A dry day without sun."""
    rainy: Day | None = None
    """A day of rain."""
    mixed: Day | None = None
    """A day of changing weather."""


class InsulationSizing(Settings):
    """Better insulation, as one measure that is taken or not."""

    cost_eur: Amount
    """For the whole building."""
    cost_margin: Fraction = 0.214
    """How far the cost may be off, either way, as a fraction."""
    heated_area_m2: Positive | None = None
    """To estimate the reduction from degree days, as for an office in a temperate climate."""
    reduction: Annotated[float, Field(ge=0, lt=1)] | None = None
    """The fraction of heat demand saved, if it is known. It replaces the estimate."""

    @model_validator(mode="after")
    def _has_an_effect(self) -> Self:
        if self.heated_area_m2 is None and self.reduction is None:
            raise ValueError("insulation needs heated_area_m2 or reduction")
        return self


class HeatPumpSizing(Settings):
    """A heat pump beside the present source of heat, which stays for the peaks."""

    cop: Annotated[float, Field(ge=1, le=10)] = 4.3
    """Heat per unit of electricity, all year."""
    coverage: Efficiency = 0.975
    """The fraction of the top quarter of hours whose demand it meets in full."""
    eur_at_1_kw: PositiveAmount = 1588.5
    """It costs this, times its kW of heat to the power `cost_exponent`."""
    cost_exponent: Efficiency = 0.652
    """Below 1, a larger one costs less per kW."""
    cost_margin: Fraction = 0.15
    """How far the cost may be off, either way, as a fraction."""


class BatterySizing(Settings):
    """A battery that stores solar power."""

    step_kwh: PositiveAmount | None = None
    """Sizes are multiples of this. By default a tenth of a mean day's electricity use."""
    steps: Steps = 9
    """How many sizes to try. 0 leaves the battery out, of the joint problem too."""
    kw_per_kwh: Annotated[float, Field(ge=0.01, le=10)] = 0.9688
    """Power over capacity."""
    efficiency: Annotated[float, Field(ge=0.1, le=1)] = 0.9
    """Of a round trip."""
    eur_per_kwh: PositiveAmount = 346.84
    """Installed cost."""
    cost_margin: Fraction = 0.027
    """How far the cost may be off, either way, as a fraction."""


class BufferSizing(Settings):
    """A water tank that stores the heat that the heat pump makes from solar power."""

    step_kwh: PositiveAmount | None = None
    """Sizes are multiples of this. By default the battery's step times the COP."""
    steps: Steps = 9
    """How many sizes to try. 0 leaves the buffer out, of the joint problem too."""
    efficiency: Annotated[float, Field(ge=0.1, le=1)] = 0.825
    """Of a round trip."""
    low_c: Annotated[float, Field(ge=20, le=95)] = 50
    """The lowest temperature that still heats the building."""
    high_c: Annotated[float, Field(ge=20, le=95)] = 65
    """The highest temperature that the heat pump gives."""
    eur_per_kwh: PositiveAmount = 15
    """Installed cost."""
    cost_margin: Fraction = 0.667
    """How far the cost may be off, either way, as a fraction."""

    @model_validator(mode="after")
    def _has_a_range(self) -> Self:
        if self.high_c <= self.low_c:
            raise ValueError(f"high_c {self.high_c:g} must be above low_c {self.low_c:g}")
        return self


class SizingSettings(Settings):
    """What `market-sim size` may add to a building. A run does not read it."""

    electricity: DataFile | None = None
    """A meter file of electricity demand. With it, the building's own assets are not used."""
    heat: DataFile | None = None
    """A meter file of heat demand, to go with `electricity`. Without it, heating is then left out."""
    heat_shape: DataFile | None = None
    """A finer heat meter, such as that of the whole site, over whose shape coarse readings are redistributed."""
    redistribute: bool | None = None
    """Whether to redistribute each day's heat. By default if `heat_shape` is given, or the readings are coarse."""
    heat_eur_per_mwh: NonNegative | None = None
    """What heat costs now. By default the tariff's gas price, through a boiler of 90%."""
    facades: Annotated[list[Facade], Field(max_length=50)] = Field(default_factory=list)
    """Written as `[[sizing.facades]]`."""
    roof_m2: Amount = 0
    """The panel area that fits on the flat roof, shared by `roof_planes`."""
    roof_planes: Annotated[list[Plane], Field(min_length=1, max_length=50)] = Field(
        default=[
            Plane(id="roof-east", azimuth_deg=90),
            Plane(id="roof-south", azimuth_deg=180),
            Plane(id="roof-west", azimuth_deg=270),
        ]
    )
    """The ways that panels on the flat roof can face. By default east, south and west."""
    pv: PvSizing = PvSizing()
    weather_days: WeatherDays = WeatherDays()
    insulation: InsulationSizing | None = None
    """By default insulation is not considered."""
    heat_pump: HeatPumpSizing = HeatPumpSizing()
    battery: BatterySizing = BatterySizing()
    buffer: BufferSizing = BufferSizing()
    budgets_eur: Annotated[list[PositiveAmount], Field(max_length=50)] | None = None
    """The budgets of the joint problem. By default the cost of three designs along the front. `[]` skips it."""
    joint_step_minutes: Literal[15, 30, 60] = 60
    """The time step of the joint problem."""

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        if self.heat is not None and self.electricity is None:
            raise ValueError("a heat meter needs the electricity meter that goes with it: give electricity too")
        ids = [plane.id for plane in (*self.facades, *self.roof_planes)]
        if repeated := [name for name in ids if ids.count(name) > 1]:
            raise ValueError(f'two surfaces are called "{repeated[0]}"')
        return self
