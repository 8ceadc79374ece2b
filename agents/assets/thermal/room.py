"""A zone with one temperature."""

from typing import Literal

import numpy as np

from agents.assets.thermal.base import AIR_KWH_PER_M3_K
from agents.assets.thermal.network import Network
from agents.assets.thermal.zone import Zone, Zones
from agents.settings import NonNegative, Positive


class Room(Zone):
    """A room, or a whole building, with one temperature. Its rule is a thermostat on the edges of its comfort band.

    It is heated and cooled by whatever in the building makes heat or cooling.
    """

    type: Literal["room"] = "room"
    loss_kw_per_k: Positive
    """Heat loss through walls, roof and glass. A Dutch home has 0.1 to 0.3."""
    capacity_kwh_per_k: Positive
    """Heat capacity, with walls and furniture: about 0.045 per m2 of floor."""
    volume_m3: NonNegative = 0
    """Volume of the air, for infiltration and airing."""
    infiltration_per_h: NonNegative = 0.5
    """Air changes through leaks and ventilation."""

    def air_m3(self) -> float:
        return self.volume_m3

    def network(self) -> Network:
        loss = self.loss_kw_per_k + self.infiltration_per_h * self.volume_m3 * AIR_KWH_PER_M3_K
        return Network(np.array([self.capacity_kwh_per_k]), np.array([[loss]]), np.array([[loss, 1, 1, 1]]), np.ones(1))


class Rooms(Zones[Room], of=Room):
    planned = ("heat_kw", "cooling_kw", "opening_0_c")
