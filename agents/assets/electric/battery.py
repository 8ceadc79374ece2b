"""A stationary battery."""

from collections.abc import Sequence
from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from agents.arrays import Bools, Floats
from agents.assets.base import (
    ELECTRICITY,
    TIE_BREAK_EUR_PER_KWH,
    Asset,
    Environment,
    Flex,
    Hub,
    Placed,
    Units,
    previous,
)
from agents.lp import Statement
from agents.settings import Efficiency, Fraction, NonNegative
from agents.world.outlook import Outlook
from agents.world.timeline import PTU_H

AT_BOUND_KWH = 1e-4


class Battery(Asset):
    """A battery. Its rule is self-consumption: it stores what the building would export, and covers what it imports."""

    type: Literal["battery"] = "battery"
    capacity_kwh: NonNegative
    """Energy stored when full."""
    power_kw: NonNegative
    """Most power in either direction, at the meter."""
    charge_efficiency: Efficiency = 0.95
    """Energy stored per unit taken."""
    discharge_efficiency: Efficiency = 0.95
    """Energy delivered per unit drawn from the store."""
    min_soc: Fraction = 0
    """Lowest state of charge."""
    initial_soc: Fraction | None = None
    """State of charge at the start. By default the lowest, so that a run gets no free energy."""
    wear_eur_per_mwh: NonNegative = 20
    """Cost of ageing per MWh delivered. It steers the plan and is reported as `wear_eur`, but is not in the ledger."""

    in_slots = ("capacity_kwh", "power_kw", "min_soc", "initial_soc")
    varies = ("capacity_kwh", "power_kw")

    @model_validator(mode="after")
    def _starts_in_range(self) -> Self:
        if self.initial_soc is not None and self.initial_soc < self.min_soc:
            raise ValueError(f"initial_soc {self.initial_soc} is below min_soc {self.min_soc}")
        return self

    def state(self, problem: Statement, hub: Hub) -> None:
        """level[t] = level[t-1] + step_h * (charge_efficiency * charge[t] - discharge[t] / discharge_efficiency)"""
        charge = problem.variables("charge_kw", hub.steps, upper="power_kw")
        discharge = problem.variables("discharge_kw", hub.steps, upper="power_kw")
        level = problem.variables("level_kwh", hub.steps, lower="lowest_kwh", upper="highest_kwh")
        stored = charge * (self.charge_efficiency * hub.step_h) - discharge * (hub.step_h / self.discharge_efficiency)
        problem.equal(level, previous(problem.slot("start_kwh"), level) + stored)
        problem.exclusive(charge, discharge)
        problem.minimise(discharge * ((self.wear_eur_per_mwh / 1000 + TIE_BREAK_EUR_PER_KWH) * hub.step_h))
        hub.consume(ELECTRICITY, charge - discharge)


class Batteries(Units[Battery], of=Battery):
    plans_again = True
    planned = ("level_kwh",)
    readings = ("level_kwh",)
    totals = ("wear_eur", "battery_cycles")
    follows_meter = True
    persistent = (*Units.persistent, "level_kwh")

    def __init__(self, placed: Sequence[Placed[Battery]], environment: Environment) -> None:
        super().__init__(placed, environment)
        self.power_kw, self.capacity_kwh = self.parameter("power_kw"), self.parameter("capacity_kwh")
        self.charge_efficiency = self.parameter("charge_efficiency")
        self.discharge_efficiency = self.parameter("discharge_efficiency")
        self.wear_eur_per_mwh = self.parameter("wear_eur_per_mwh")
        self.lowest_kwh, self.highest_kwh = self.parameter("min_soc") * self.capacity_kwh, self.capacity_kwh
        self.level_kwh = np.fmax(self.parameter("initial_soc") * self.capacity_kwh, self.lowest_kwh)
        self._cycles_per_kwh = 1 / np.where(self.capacity_kwh > 0, self.capacity_kwh, np.inf)

    def hold_back(self, power_kw: Floats, hours: float) -> None:
        """Keeps power, and the energy to sustain it either way, out of all plans and deviations."""
        self.power_kw = self.power_kw - power_kw
        self.lowest_kwh = self.lowest_kwh + power_kw * hours / self.discharge_efficiency
        self.highest_kwh = self.highest_kwh - power_kw * hours * self.charge_efficiency
        if (self.power_kw < -1e-9).any() or (self.lowest_kwh > self.highest_kwh).any():
            raise ValueError(f"the batteries cannot sustain that power for {hours:g} h in both directions")
        self.power_kw = np.maximum(self.power_kw, 0)
        self.level_kwh = np.clip(self.level_kwh, self.lowest_kwh, self.highest_kwh)

    def slots(self, outlook: Outlook) -> dict[str, Floats]:
        return {
            "power_kw": self.power_kw,
            "lowest_kwh": self.lowest_kwh,
            "highest_kwh": self.highest_kwh,
            "start_kwh": self.at_midnight(outlook, "level_kwh", self.level_kwh, self.lowest_kwh, self.highest_kwh),
        }

    def read_plan(self) -> None:
        prices = self.today.day_ahead_eur_per_mwh
        level, power = self.plan["level_kwh"][:, : len(prices)], self.plan["electricity_kw"][:, : len(prices)]
        self._target_kw = np.where(self.rule_based[:, None], 0.0, power)
        # Energy taken out now is missed when the plan next runs empty; energy put in saves a purchase when it fills.
        self._missed = price_at_next((level <= self.lowest_kwh[:, None] + AT_BOUND_KWH) & (power < 0), prices)
        self._saved = price_at_next((level >= self.highest_kwh[:, None] - AT_BOUND_KWH) & (power > 0), prices)
        losses = 1 - self.charge_efficiency * self.discharge_efficiency
        self._friction = (self.wear_eur_per_mwh + losses * abs(prices.mean())) / 2

    def propose(self, step: int) -> None:
        room_kw = (self.highest_kwh - self.level_kwh) / (self.charge_efficiency * PTU_H)
        content_kw = (self.level_kwh - self.lowest_kwh) * (self.discharge_efficiency / PTU_H)
        self._most_kw, self._least_kw = np.minimum(self.power_kw, room_kw), -np.minimum(self.power_kw, content_kw)
        self.flow_kw[ELECTRICITY] = np.minimum(np.maximum(self._target_kw[:, step], self._least_kw), self._most_kw)

    def flexibility(self, step: int) -> Flex:
        power_kw, missed, saved = self.flow_kw[ELECTRICITY], self._missed[:, step], self._saved[:, step]
        ahead_kwh = self.level_kwh + power_kw * PTU_H - self.plan["level_kwh"][:, step]
        one_ptu_kwh = self.power_kw * PTU_H
        up = np.where(ahead_kwh > one_ptu_kwh, saved, missed)
        down = np.minimum(np.where(ahead_kwh < -one_ptu_kwh, missed, saved), up)
        return Flex(power_kw - self._least_kw, self._most_kw - power_kw, up + self._friction, down - self._friction)

    def advance(self, step: int) -> None:
        energy_kwh = self.flow_kw[ELECTRICITY] * PTU_H
        delivered_kwh = np.maximum(-energy_kwh, 0)
        drawn_kwh = delivered_kwh / self.discharge_efficiency
        level_kwh = self.level_kwh + np.maximum(energy_kwh, 0) * self.charge_efficiency - drawn_kwh
        self.level_kwh = np.minimum(np.maximum(level_kwh, self.lowest_kwh), self.highest_kwh)
        self.wear_eur = delivered_kwh * self.wear_eur_per_mwh / 1000
        self.battery_cycles = drawn_kwh * self._cycles_per_kwh


def price_at_next(happens: Bools, prices: Floats) -> Floats:
    """For each unit and step, the price at the first later step where it `happens`, or else the day's mean."""
    steps = len(prices)
    when = np.where(happens, np.arange(steps), steps)
    later = np.column_stack([when[:, 1:], np.full(len(when), steps)])
    return np.append(prices, prices.mean())[np.minimum.accumulate(later[:, ::-1], axis=1)[:, ::-1]]
