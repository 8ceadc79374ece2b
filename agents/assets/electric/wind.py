"""Wind turbines."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from agents.arrays import Floats
from agents.assets.electric.generator import Generator, Generators
from agents.settings import Fraction, NonNegative, Positive
from agents.world.weather import Weather

MEASURED_AT_M = 10


class Wind(Generator):
    """A wind turbine. Output grows with the cube of the wind at the hub, from the cut-in to the rated speed."""

    type: Literal["wind"] = "wind"
    rated_kw: NonNegative
    """Output from the rated speed on, before losses."""
    hub_height_m: Annotated[float, Field(gt=0, le=300)] = 60
    """Height of the rotor's centre."""
    shear: Annotated[float, Field(ge=0, le=0.6)] = 0.2
    """The wind grows with height to this power: about 0.11 at sea, 0.2 over farmland and 0.3 over a town."""
    cut_in_m_per_s: NonNegative = 3
    """Wind at the hub below which it stands still."""
    rated_m_per_s: Positive = 11
    """Wind at the hub at which it reaches its rating."""
    cut_out_m_per_s: Positive = 25
    """Wind at the hub above which it stops."""
    losses: Fraction = 0.1
    """Wakes, downtime and wiring together."""

    in_slots = (
        *("curtailable", "rated_kw", "hub_height_m", "shear", "losses"),
        *("cut_in_m_per_s", "rated_m_per_s", "cut_out_m_per_s"),
    )
    varies = ("rated_kw",)

    @model_validator(mode="after")
    def _speeds_rise(self) -> Self:
        if not self.cut_in_m_per_s < self.rated_m_per_s <= self.cut_out_m_per_s:
            raise ValueError("cut_in_m_per_s, rated_m_per_s and cut_out_m_per_s must rise in that order")
        return self


class WindTurbines(Generators[Wind], of=Wind):
    def available_kw(self, weather: Weather) -> Floats:
        height, shear, cut_in, rated, cut_out = (
            self.parameter(name)[:, None]
            for name in ("hub_height_m", "shear", "cut_in_m_per_s", "rated_m_per_s", "cut_out_m_per_s")
        )
        speed = weather.wind_m_per_s * (height / MEASURED_AT_M) ** shear
        fraction = np.clip((speed**3 - cut_in**3) / (rated**3 - cut_in**3), 0, 1) * (speed <= cut_out)
        return fraction * (self.parameter("rated_kw") * (1 - self.parameter("losses")))[:, None]
