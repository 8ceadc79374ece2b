"""Lighting that can be dimmed."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from agents.arrays import Floats
from agents.assets.base import ELECTRICITY, Asset, Environment, Flex, Hub, Placed, Today, Units
from agents.lp import Statement
from agents.settings import Fraction, Hour, NonNegative
from agents.world.by_hour import between
from agents.world.outlook import Outlook
from agents.world.timeline import PTU_H
from agents.world.weather import Weather

FULL_DAYLIGHT_W_PER_M2 = 300


class Lighting(Asset):
    """Lamps that burn during set hours, and dim when power is dearer than light. Under its rule it never dims.

    What is dimmed is not used later, and is reported as `dimmed_kwh`.
    """

    type: Literal["lighting"] = "lighting"
    power_kw: NonNegative
    """With all lamps on."""
    from_hour: Hour = 7
    """When they go on, on the local clock."""
    until_hour: Hour = 19
    """When they go off, which may be past midnight."""
    days: Literal["all", "working"] = "working"
    """The days on which they go on."""
    standby: Fraction = 0.1
    """The fraction that burns at other times."""
    daylight_saving: Fraction = 0.2
    """The fraction that daylight replaces from 300 W/m2 on, and pro rata below."""
    dimmable: Fraction = 0.1
    """The fraction by which it may be dimmed."""
    dimming_eur_per_mwh: NonNegative = 500
    """What the light is worth. It steers the plan and is not billed."""

    in_slots = ("power_kw", "from_hour", "until_hour", "days", "standby", "daylight_saving", "dimmable")
    varies = ("power_kw",)

    def state(self, problem: Statement, hub: Hub) -> None:
        """power[t] = wanted[t] - dimmed[t], where 0 <= dimmed[t] <= dimmable * wanted[t]"""
        dimmed = problem.variables("dimmed_kw", hub.steps, upper="dimmable_kw")
        problem.minimise(dimmed * (self.dimming_eur_per_mwh / 1000 * hub.step_h))
        hub.consume(ELECTRICITY, problem.slot("wanted_kw", hub.steps) - dimmed)


class Lights(Units[Lighting], of=Lighting):
    plans_again = True
    planned = ("dimmed_kw",)
    totals = ("dimmed_kwh",)
    shifts_energy = False

    def __init__(self, placed: Sequence[Placed[Lighting]], environment: Environment) -> None:
        super().__init__(placed, environment)
        self._dimmable = self.parameter("dimmable") * ~self.rule_based
        self._worth_eur_per_mwh = self.parameter("dimming_eur_per_mwh")

    def wanted_kw(self, ptus: slice, weather: Weather) -> Floats:
        hour, working = self.timeline.hour[ptus], self.timeline.working_day[ptus]
        on = np.array([between(hour, a.from_hour, a.until_hour) & (working | (a.days == "all")) for a in self.assets])
        power_kw, standby, saving = (
            self.parameter(name)[:, None] for name in ("power_kw", "standby", "daylight_saving")
        )
        daylight = np.minimum(weather.ghi_w_per_m2 / FULL_DAYLIGHT_W_PER_M2, 1)
        return power_kw * np.where(on, 1, standby) * (1 - saving * daylight)

    def slots(self, outlook: Outlook) -> dict[str, Floats]:
        wanted_kw = self.wanted_kw(outlook.ptus, outlook.weather)
        return {"wanted_kw": wanted_kw, "dimmable_kw": wanted_kw * self._dimmable[:, None]}

    def begin_day(self, today: Today) -> None:
        super().begin_day(today)
        self._wanted_kw = self.wanted_kw(today.ptus, today.weather)

    def read_plan(self) -> None:
        dimmed_kw, lit_kw = (self.plan[name][:, : self._wanted_kw.shape[1]] for name in ("dimmed_kw", "electricity_kw"))
        self._planned_kw = self._wanted_kw * (1 - dimmed_kw / np.maximum(dimmed_kw + lit_kw, 1e-9))

    def propose(self, step: int) -> None:
        self.flow_kw[ELECTRICITY] = self._planned_kw[:, step]

    def flexibility(self, step: int) -> Flex:
        wanted_kw, power_kw, worth = self._wanted_kw[:, step], self.flow_kw[ELECTRICITY], self._worth_eur_per_mwh
        return Flex(power_kw - wanted_kw * (1 - self._dimmable), wanted_kw - power_kw, worth, worth)

    def advance(self, step: int) -> None:
        self.dimmed_kwh = (self._wanted_kw[:, step] - self.flow_kw[ELECTRICITY]) * PTU_H
