"""Demand for heat, cooling or hot water that cannot move. What no source or store covers is reported as unmet."""

from collections.abc import Sequence
from datetime import date
from functools import cache
from typing import Annotated, ClassVar, Literal, Self, TypeVar

import numpy as np
from pydantic import Field, model_validator
from scipy.special import ndtri

from agents.arrays import Floats
from agents.assets.base import Asset, AssetError, Environment, Hub, Placed, Today
from agents.assets.electric.load import HOURS_PER_YEAR
from agents.assets.thermal.base import (
    COOLING,
    HEAT,
    HOT_WATER,
    LOW,
    THERMAL,
    TINY_KW,
    WATER_KWH_PER_LITRE_K,
    Periods,
    Takers,
    ThermalAsset,
    mains_c,
    require_source,
)
from agents.lp import Statement
from agents.settings import Efficiency, Fraction, NonNegative, Positive
from agents.world.data_file import DataFile
from agents.world.load_profiles import Profile, standard_shape
from agents.world.outlook import Outlook
from agents.world.randomness import stream
from agents.world.timeline import PTU_H, PTUS_PER_HOUR, Timeline
from agents.world.weather import Weather

BaseCelsius = Annotated[float, Field(ge=5, le=25)]
SMALLEST_DRAW_LITRES = 1e-3
# Synthetic weights per hour of the clock, for working days and for days off.
_TAPPING = {
    "home": (
        [1, 0, 0, 0, 0, 2, 8, 14, 9, 5, 4, 3, 4, 3, 2, 2, 3, 5, 7, 8, 7, 6, 5, 2],
        [2, 1, 0, 0, 0, 0, 1, 4, 9, 12, 10, 7, 5, 4, 3, 3, 4, 5, 7, 7, 6, 5, 4, 2],
    ),
    "office": ([0] * 7 + [1, 2, 2, 2, 2, 4, 3, 2, 2, 2, 2, 1] + [0] * 5, [0] * 24),
    "flat": ([1] * 24, [1] * 24),
}


class Demand(ThermalAsset):
    unmet_eur_per_kwh: Positive = 5
    """What the plan counts for demand that it leaves unmet. It is not billed."""

    carrier: ClassVar[str]

    def uses(self) -> tuple[str, ...]:
        return (self.carrier,)

    def check(self, building_assets: Sequence[Asset]) -> None:
        require_source(self.carrier, building_assets)

    def state(self, problem: Statement, hub: Hub) -> None:
        """served[t] = demand[t] - unmet[t]"""
        periods = Periods.of(hub)
        demand, unmet = problem.slot("demand_kw", hub.steps), periods.flows(problem, "unmet_kw", "demand_kw", "peak_kw")
        problem.penalise(unmet * (self.unmet_eur_per_kwh * periods.hours))
        hub.consume(self.carrier, demand - periods.held(unmet))


AnyDemand = TypeVar("AnyDemand", bound=Demand)


class Demands(Takers[AnyDemand]):
    totals = ("unmet_thermal_kwh",)

    def expected_kw(self, outlook: Outlook) -> Floats:
        raise NotImplementedError

    def real_kw(self, today: Today) -> Floats:
        raise NotImplementedError

    def slots(self, outlook: Outlook) -> dict[str, Floats]:
        demand_kw = self.expected_kw(outlook)
        return {"demand_kw": demand_kw, "peak_kw": demand_kw.max(axis=1)}

    def begin_day(self, today: Today) -> None:
        super().begin_day(today)
        self._today_kw, self._row = self.real_kw(today), THERMAL.index(self.assets[0].carrier)

    def propose(self, step: int) -> None:
        self.ladder_kw[LOW:, self._row] = self._today_kw[:, step]

    def advance(self, step: int) -> None:
        unmet_kw = self._today_kw[:, step] - self.thermal_kw[self._row]
        self.unmet_thermal_kwh = unmet_kw * (unmet_kw > TINY_KW) * PTU_H


class ShapedDemand(Demand):
    annual_kwh: NonNegative | None = None
    """Demand in a typical Dutch year. With a meter it only serves to forecast days that have no history."""
    meter: DataFile | None = None
    """A meter file of thermal energy or power, to use in place of the shape."""
    profile: Profile = "flat"
    """The pattern over the day and week, as for a load."""
    weather_share: Fraction = 0.85
    """The part of the yearly demand that is proportional to the degrees beyond `base_c`."""
    base_c: BaseCelsius = 15.5
    """The outside temperature at which the weather's part is zero."""
    scale: NonNegative = 1
    """Factor on the shape or the meter."""

    in_slots = ("annual_kwh", "meter", "profile", "weather_share", "base_c", "scale")
    varies = ("scale",)

    @model_validator(mode="after")
    def _has_a_size(self) -> Self:
        if self.annual_kwh is None and self.meter is None:
            raise ValueError(f"a {self.type} needs annual_kwh or meter")
        return self


class HeatDemand(ShapedDemand):
    """Fixed demand for heat: a shape that follows the cold, or a meter file."""

    type: Literal["heat_demand"] = "heat_demand"
    carrier = HEAT


class CoolingDemand(ShapedDemand):
    """Fixed demand for cooling: a shape that follows the warmth, or a meter file."""

    type: Literal["cooling_demand"] = "cooling_demand"
    carrier = COOLING


AnyShaped = TypeVar("AnyShaped", bound=ShapedDemand)


class ShapedDemands(Demands[AnyShaped]):
    def __init__(self, placed: Sequence[Placed[AnyShaped]], environment: Environment) -> None:
        super().__init__(placed, environment)
        profiles = sorted({asset.profile for asset in self.assets})
        self._shapes = np.array([standard_shape(profile, self.timeline) for profile in profiles])
        self._shape_of = np.array([profiles.index(asset.profile) for asset in self.assets])
        self._sign = 1.0 if self.assets[0].carrier == COOLING else -1.0
        self._typical_k = np.array([[_typical_k(a.base_c, self._sign, a.profile)] for a in self.assets])
        self._meters = {row: environment.read_meter(a.meter) * a.scale for row, a in enumerate(self.assets) if a.meter}
        for row, metered_kw in self._meters.items():
            if (metered_kw[self.timeline.run] < 0).any():
                raise AssetError(f"{self.names[row]}: its meter has negative values, but demand cannot be negative")

    def expected_kw(self, outlook: Outlook) -> Floats:
        demand_kw, rows = self._shaped_kw(outlook.ptus, outlook.weather), list(self._meters)
        if rows:
            past_kw = outlook.demand(lambda day: self._metered_kw(self.timeline.ptus(day)))
            demand_kw[rows] = np.where(np.isnan(past_kw), demand_kw[rows], np.maximum(past_kw, 0))
        return demand_kw

    def real_kw(self, today: Today) -> Floats:
        demand_kw = self._shaped_kw(today.ptus, today.weather)
        if self._meters:
            demand_kw[list(self._meters)] = self._metered_kw(today.ptus)
        return demand_kw

    def _metered_kw(self, ptus: slice) -> Floats:
        return np.array([metered_kw[ptus] for metered_kw in self._meters.values()])

    def _shaped_kw(self, ptus: slice, weather: Weather) -> Floats:
        beyond_k = np.maximum(self._sign * (weather.temperature_c - self.parameter("base_c")[:, None]), 0)
        share = self.parameter("weather_share")[:, None]
        mean_kw = np.nan_to_num(self.parameter("annual_kwh")) * self.parameter("scale") / HOURS_PER_YEAR
        shape = self._shapes[:, ptus][self._shape_of]
        return mean_kw[:, None] * shape * (1 - share + share * beyond_k / self._typical_k)


class HeatDemands(ShapedDemands[HeatDemand], of=HeatDemand):
    pass


class CoolingDemands(ShapedDemands[CoolingDemand], of=CoolingDemand):
    pass


@cache
def _typical_k(base_c: float, sign: float, profile: str) -> float:
    """Mean degrees beyond the base, weighted by the profile, in a synthetic year of Dutch seasons, days and spells."""
    year = Timeline(date(2023, 1, 1), 365)
    hours = slice(year.run.start, year.run.stop, PTUS_PER_HOUR)
    season = np.cos(2 * np.pi * (year.day_of_year[hours] - 205) / 365)
    usual_c = 10.8 + 7.3 * season + (2.7 + 1.3 * season) * np.cos(2 * np.pi * (year.hour[hours] - 15) / 24)
    spells_k = 3.3 * ndtri((np.arange(40) + 0.5) / 40)
    beyond_k = np.maximum(sign * (usual_c[:, None] + spells_k - base_c), 0).mean(axis=1)
    return float((beyond_k * standard_shape(profile, year)[hours]).mean())


class HotWater(Demand):
    """Hot water, tapped in synthetic random draws and heated from the mains temperature (5 to 19 C over the year)."""

    type: Literal["hot_water"] = "hot_water"
    litres_per_day: Annotated[float, Field(ge=0, le=1e7)]
    """Mean use at `temperature_c`."""
    temperature_c: Annotated[float, Field(ge=25, le=95)] = 60
    """The temperature that the litres are counted at."""
    efficiency: Efficiency = 1
    """The part of the heat that the pipes bring to the tap."""
    profile: Literal["home", "office", "flat"] = "home"
    """When the draws are likely."""
    draw_litres: Annotated[float, Field(ge=0, le=1000)] = 15
    """Mean size of a draw. At 0, use follows the profile with no randomness."""

    carrier = HOT_WATER
    in_slots = ("litres_per_day", "temperature_c", "efficiency", "profile", "draw_litres")
    varies = ("litres_per_day",)


class HotWaterTaps(Demands[HotWater], of=HotWater):
    def __init__(self, placed: Sequence[Placed[HotWater]], environment: Environment) -> None:
        super().__init__(placed, environment)
        weights = np.array([_TAPPING[asset.profile] for asset in self.assets], dtype=float)
        per_day = weights.sum(axis=2) @ [5 / 7, 2 / 7]
        self._litres = weights * (self.parameter("litres_per_day") * PTU_H / per_day)[:, None, None]

    def expected_kw(self, outlook: Outlook) -> Floats:
        if outlook.knows_demand:
            return outlook.demand(self._drawn_kw)
        return self._as_kw(self._usual_litres(outlook.ptus), outlook.ptus)

    def real_kw(self, today: Today) -> Floats:
        return self._drawn_kw(today.day)

    def _drawn_kw(self, day: int) -> Floats:
        ptus, ordinal = self.timeline.ptus(day), self.timeline.date(day).toordinal()
        litres = self._usual_litres(ptus)
        for row, asset in enumerate(self.assets):
            if asset.draw_litres >= SMALLEST_DRAW_LITRES:
                random = stream(self.seed, self.names[row], ordinal)
                litres[row] = random.gamma(2 * random.poisson(litres[row] / asset.draw_litres), asset.draw_litres / 2)
        return self._as_kw(litres, ptus)

    def _usual_litres(self, ptus: slice) -> Floats:
        return self._litres[:, 1 - self.timeline.working_day[ptus], self.timeline.hour[ptus].astype(int)]

    def _as_kw(self, litres: Floats, ptus: slice) -> Floats:
        rise_k = self.parameter("temperature_c")[:, None] - mains_c(self.timeline.day_of_year[ptus])
        return litres * rise_k * (WATER_KWH_PER_LITRE_K / PTU_H) / self.parameter("efficiency")[:, None]
