from typing import Literal

import numpy as np
from pydantic import Field

from market_sim.extend import ELECTRICITY, PTU_H, Asset, Flex, Units, previous


class Electrolyser(Asset):
    """Makes hydrogen for a steady demand. Its rule is to keep the tank as it is."""

    type: Literal["electrolyser"] = "electrolyser"
    power_kw: float = Field(gt=0)
    tank_kg: float = Field(ge=0)
    demand_kg_per_h: float = Field(ge=0)
    kwh_per_kg: float = Field(default=50, gt=0)
    delivered_eur_per_kg: float = 10
    """The price of hydrogen by road, which covers what it cannot make."""

    in_slots = ("power_kw", "tank_kg", "demand_kg_per_h")
    varies = ("power_kw", "tank_kg", "demand_kg_per_h")

    def state(self, problem, hub):
        power = problem.variables("power_kw", hub.steps, upper="power_kw")
        level = problem.variables("level_kg", hub.steps, upper="tank_kg")
        delivered = problem.variables("delivered_kg_per_h", hub.steps)
        net_flow = power * (1 / self.kwh_per_kg) + delivered - problem.slot("demand_kg_per_h")
        problem.equal(level, previous(problem.slot("start_kg"), level) + net_flow * hub.step_h)
        problem.penalise(delivered * (self.delivered_eur_per_kg * hub.step_h))
        hub.consume(ELECTRICITY, power)


class Electrolysers(Units[Electrolyser], of=Electrolyser):
    planned = ("level_kg",)
    readings = ("level_kg",)
    totals = ("delivered_hydrogen_kg",)
    persistent = (*Units.persistent, "level_kg")

    def __init__(self, placed, environment):
        super().__init__(placed, environment)
        self.power_kw, self.kwh_per_kg = self.parameter("power_kw"), self.parameter("kwh_per_kg")
        self.demand_kg = self.parameter("demand_kg_per_h") * PTU_H
        self.tank_kg = self.parameter("tank_kg") * ~self.rule_based
        self.level_kg = np.zeros(self.count)

    def slots(self, outlook):
        return {
            "power_kw": self.power_kw,
            "tank_kg": self.tank_kg,
            "demand_kg_per_h": self.demand_kg / PTU_H,
            "start_kg": self.at_midnight(outlook, "level_kg", self.level_kg, 0, self.tank_kg),
        }

    def power_to_reach(self, level_kg):
        return np.clip((level_kg - self.level_kg + self.demand_kg) * self.kwh_per_kg / PTU_H, 0, self.power_kw)

    def propose(self, step):
        self.flow_kw[ELECTRICITY] = self.power_to_reach(self.plan["level_kg"][:, step])

    def flexibility(self, step):
        power_kw, later = self.flow_kw[ELECTRICITY], self.today.day_ahead_eur_per_mwh[step:].mean()
        return Flex(power_kw - self.power_to_reach(0), self.power_to_reach(self.tank_kg) - power_kw, later, later)

    def advance(self, step):
        level_kg = self.level_kg + self.flow_kw[ELECTRICITY] * PTU_H / self.kwh_per_kg - self.demand_kg
        self.level_kg, self.delivered_hydrogen_kg = np.maximum(level_kg, 0), np.maximum(-level_kg, 0)
