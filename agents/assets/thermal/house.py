"""A house of three nodes with underfloor heating, after Hügel (2018)."""

from collections.abc import Sequence
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator
from scipy.constants import Stefan_Boltzmann, zero_Celsius

from agents.arrays import Floats
from agents.assets.base import Environment, Placed
from agents.assets.thermal.base import AIR_KWH_PER_M3_K
from agents.assets.thermal.network import OUTSIDE, Network
from agents.assets.thermal.zone import Zone, Zones
from agents.settings import Fraction, NonNegative, Positive
from agents.world.timeline import PTU_H

AIR, ENVELOPE, FLOOR = range(3)
CONCRETE_KWH_PER_M3_K = 2400 * 0.88 / 3600
CONVECTION_KW_PER_M2 = np.array([2.03e-3, 1.79e-3])
"""Times the cube root of the difference in K: floor to air, and air to envelope."""
STILL_AIR_K = 0.1
USUAL_NODES_C = np.array([20.0, 20.5, 22.0])
"""Where the plan takes its constant coefficients."""
# Floor to air, air to envelope, and floor to envelope.
_LINKS = np.array([[-1.0, 0, 1], [1, -1, 0], [0, -1, 1]])
_LAPLACIANS = (_LINKS[:, :, None] * _LINKS[:, None, :]).reshape(3, 9)


class House(Zone):
    """A house with nodes for air, envelope and a heated floor. Comfort is judged by the mean of air and envelope.

    The defaults are the houseboat of Hügel (2018). Convection and radiation follow the temperatures in real time, and
    are constant in the plan. Its rule is a thermostat that aims 90 minutes ahead.
    """

    type: Literal["house"] = "house"
    floor_m2: Positive = 110
    """Heated floor area."""
    floor_thickness_m: Positive = 0.1
    """Of its concrete."""
    max_floor_c: Annotated[float, Field(ge=20, le=45)] = 29
    """Heating stops above this floor temperature."""
    height_m: Positive = 3
    """Air volume over floor area."""
    envelope_m2: Positive = 250
    """Inside area of walls and roof."""
    envelope_kwh_per_k: Positive = 1.125
    """Heat capacity of walls, roof and furniture."""
    envelope_loss_kw_per_k: Positive = 0.030
    """Heat loss through walls and roof."""
    window_loss_kw_per_k: NonNegative = 0.077
    """Heat loss through glass."""
    ventilation_m3_per_s: NonNegative = 0.054
    """Ventilation and infiltration, less what heat recovery makes up for."""
    sun_to_air: Fraction = 0.3
    """The part of the sun that warms the air at once. The rest warms the envelope."""
    plan_minutes: Literal[15, 30, 60] = 60
    """Planned thermal flows are constant for this long, or the longest among the building's zones. Longer is faster."""

    @model_validator(mode="after")
    def _floor_can_heat(self) -> Self:
        if self.max_floor_c <= self.min_c:
            raise ValueError("max_floor_c must be above min_c, or the floor could not heat the house")
        return self

    def air_m3(self) -> float:
        return self.floor_m2 * self.height_m

    def areas_m2(self) -> Floats:
        return np.array([self.floor_m2, self.envelope_m2, self.floor_m2])

    def most_kw(self) -> float:
        """By default what the floor gives off at its highest temperature."""
        if self.emitter_kw is not None:
            return self.emitter_kw
        nodes_c = np.array([self.min_c, self.min_c, self.max_floor_c])
        return float(exchange_kw_per_k(nodes_c, self.areas_m2())[FLOOR] @ nodes_c)

    def network(self) -> Network:
        floor_kwh_per_k = self.floor_m2 * self.floor_thickness_m * CONCRETE_KWH_PER_M3_K
        air_loss = self.window_loss_kw_per_k + self.ventilation_m3_per_s * 3600 * AIR_KWH_PER_M3_K
        loss = [air_loss, self.envelope_loss_kw_per_k, 0]
        return Network(
            np.array([self.air_m3() * AIR_KWH_PER_M3_K, self.envelope_kwh_per_k, floor_kwh_per_k]),
            exchange_kw_per_k(USUAL_NODES_C, self.areas_m2()) + np.diag(loss),
            np.column_stack([loss, [1, 0, 0], [self.sun_to_air, 1 - self.sun_to_air, 0], [0, 0, 1]]),
            np.array([0.5, 0.5, 0.0]),
        )


def exchange_kw_per_k(nodes_c: Floats, areas_m2: Floats) -> Floats:
    """The conductance matrix among the nodes: turbulent free convection, and black-body radiation from the floor."""
    per_m2 = np.empty(nodes_c.shape)
    per_m2[..., :2] = CONVECTION_KW_PER_M2 * np.cbrt(np.maximum(np.abs(nodes_c @ _LINKS[:2].T), STILL_AIR_K))
    per_m2[..., 2] = 4e-3 * Stefan_Boltzmann * ((nodes_c[..., FLOOR] + nodes_c[..., ENVELOPE]) / 2 + zero_Celsius) ** 3
    return ((per_m2 * areas_m2) @ _LAPLACIANS).reshape(*nodes_c.shape, 3)


class Houses(Zones[House], of=House):
    planned = ("heat_kw", "cooling_kw", "opening_0_c", "opening_1_c", "opening_2_c")
    readings = (*Zones.readings, "floor_c")
    lead_ptus = 6
    sun_trust = 0.5

    def __init__(self, placed: Sequence[Placed[House]], environment: Environment) -> None:
        super().__init__(placed, environment)
        self._areas_m2 = np.array([asset.areas_m2() for asset in self.assets])
        self._losses = self.network.inputs[..., OUTSIDE, None] * np.eye(3)
        self._stop_at_c = np.array([self.parameter("max_floor_c"), np.full(self.count, np.inf)])

    @property
    def floor_c(self) -> Floats:
        return self.nodes_c[:, FLOOR]

    def emitter_kw(self) -> Floats:
        return self._most_kw * (self.floor_c < self._stop_at_c)

    def physics(self) -> tuple[Floats, Floats]:
        conductance = exchange_kw_per_k(self.nodes_c, self._areas_m2) + self._losses
        return self.network._replace(conductance_kw_per_k=conductance).over(PTU_H)
