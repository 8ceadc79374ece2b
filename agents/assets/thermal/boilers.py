"""Boilers, on gas or on electricity."""

from collections.abc import Sequence
from typing import Annotated, ClassVar, Literal

from pydantic import Field

from agents.assets.base import GAS, Environment, Placed
from agents.assets.thermal.converter import Converter, Converters, ElectricConverters
from agents.settings import Efficiency, NonNegative

Served = Annotated[list[Literal["heat", "hot_water"]], Field(min_length=1)]


class Heater(Converter):
    heat_kw: NonNegative
    """Most heat output."""
    serves: Served = Field(default=["heat", "hot_water"])
    """What it heats: `heat` (zones and heat demand), `hot_water`, or both, which then share its output."""

    varies: ClassVar[tuple[str, ...]] = ("heat_kw",)

    def rated_kw(self) -> dict[str, float]:
        return dict.fromkeys(self.serves, self.heat_kw)


class GasBoiler(Heater):
    """A gas boiler. Its rule is to cover what a CHP or heat pump in the building cannot."""

    type: Literal["gas_boiler"] = "gas_boiler"
    efficiency: Annotated[float, Field(gt=0, le=1.11)] = 0.95
    """Heat per unit of gas at the lower heating value, so a condensing boiler can exceed 1."""

    priority = 3
    fuels = (GAS,)
    in_slots = ("heat_kw",)

    def gas_per_kwh(self) -> float:
        return 1 / self.efficiency


class GasBoilers(Converters[GasBoiler], of=GasBoiler):
    pass


class ElectricBoiler(Heater):
    """An electric boiler, or a coil in a tank. Its rule is to cover what no other source can."""

    type: Literal["electric_boiler"] = "electric_boiler"
    efficiency: Efficiency = 1
    """Heat per unit of electricity."""

    priority = 4
    in_slots = ("heat_kw", "efficiency")


class ElectricBoilers(ElectricConverters[ElectricBoiler], of=ElectricBoiler):
    def __init__(self, placed: Sequence[Placed[ElectricBoiler]], environment: Environment) -> None:
        super().__init__(placed, environment)
        self.electricity_per_kwh[:] = 1 / self.parameter("efficiency")
