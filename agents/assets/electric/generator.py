"""What weather-driven generators share: they give what is available, and can be turned down."""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from agents.arrays import Floats
from agents.assets.base import ELECTRICITY, Asset, Environment, Flex, Hub, Placed, Today, Units
from agents.assets.prospect import Course
from agents.lp import Statement
from agents.world.outlook import Outlook, seen_ptus
from agents.world.timeline import HISTORY_DAYS, PTU_H
from agents.world.weather import Weather


class Generator(Asset):
    curtailable: bool = True
    """Whether it can be turned down, as it is when export is paid a negative price."""

    def state(self, problem: Statement, hub: Hub) -> None:
        """least[t] <= output[t] <= available[t], where least is zero if curtailable and else all that is available"""
        output = problem.variables("output_kw", hub.steps, lower="least_kw", upper="available_kw")
        problem.output("spill_kw", problem.slot("available_kw", hub.steps) - output)
        hub.supply(ELECTRICITY, output)


AnyGenerator = TypeVar("AnyGenerator", bound=Generator)


class Generators(Units[AnyGenerator]):
    plans_again = True
    planned = ("spill_kw",)
    totals = ("generated_kwh", "spilled_kwh")
    shifts_energy = False
    curtailable = generates = True

    def __init__(self, placed: Sequence[Placed[AnyGenerator]], environment: Environment) -> None:
        super().__init__(placed, environment)
        self.can_curtail = self.parameter("curtailable")
        self._nothing = np.zeros(self.count)
        self._days: dict[int, Floats] = {}

    def available_kw(self, weather: Weather) -> Floats:
        """(units, PTUs)"""
        raise NotImplementedError

    def slots(self, outlook: Outlook) -> dict[str, Floats]:
        available_kw = self.available_kw(outlook.weather)
        return {"available_kw": available_kw, "least_kw": available_kw * (1 - self.can_curtail[:, None])}

    def course(self, outlook: Outlook) -> Course:
        available_kw = self.available_kw(outlook.weather)
        if not outlook.weather_doubt or outlook.seen_weather is None:
            return Course(-available_kw)
        if outlook.past_days.start not in self._days:
            first, seen_kw = seen_ptus(self.timeline, outlook.now).start, self.available_kw(outlook.seen_weather)
            spans = {day: self.timeline.ptus(day) for day in outlook.past_days}
            self._days = {day: seen_kw[:, own.start - first : own.stop - first] for day, own in spans.items()}
        recent_kw = outlook.recent_days(self._days.__getitem__, alike=False)
        possible_kw = np.maximum(available_kw + (recent_kw - recent_kw.mean(axis=0)) * outlook.weather_doubt, 0)
        return Course(-available_kw, available_kw - possible_kw)

    def begin_day(self, today: Today) -> None:
        super().begin_day(today)
        self._available_kw = self.available_kw(today.weather)
        if self._days:
            self._days[today.day] = self._available_kw
            self._days.pop(today.day - HISTORY_DAYS, None)

    def propose(self, step: int) -> None:
        # The plan curtailed on a forecast. By now the building knows the price, and decides again.
        self.flow_kw[ELECTRICITY] = -self._available_kw[:, step]

    def flexibility(self, step: int) -> Flex:
        room_kw, spill_kw = -self.flow_kw[ELECTRICITY] * self.can_curtail, self.plan["spill_kw"][:, step]
        return Flex(self._nothing, room_kw, 0.0, 0.0, planned_spill_kw=spill_kw * ~self.rule_based)

    def advance(self, step: int) -> None:
        self.generated_kwh = self.flow_kw[ELECTRICITY] * -PTU_H
        self.spilled_kwh = self._available_kw[:, step] * PTU_H - self.generated_kwh
