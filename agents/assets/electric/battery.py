"""A stationary battery: its parameters, and its part in a building's plan."""

from collections.abc import Hashable, Sequence
from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from agents.assets.base import (
    ELECTRICITY,
    Asset,
    Hub,
    previous,
)
from agents.assets.electric.generator import Generator
from agents.assets.electric.pv import Pv
from agents.lp import Statement, Vector
from agents.settings import Efficiency, Fraction, NonNegative


class Battery(Asset):
    """A battery. Its rule is self-consumption: it stores what the building would export, and covers what it imports."""

    type: Literal["battery"] = "battery"
    capacity_kwh: NonNegative
    """Energy stored when full."""
    power_kw: NonNegative
    """Most power in either direction, at the meter."""
    charge_kw: NonNegative | None = None
    """Most power when charging, if that is not `power_kw`."""
    discharge_kw: NonNegative | None = None
    """Most power when discharging, if that is not `power_kw`."""
    charge_efficiency: Efficiency = 0.95
    """Energy stored per unit taken."""
    discharge_efficiency: Efficiency = 0.95
    """Energy delivered per unit drawn from the store."""
    min_soc: Fraction = 0
    """Lowest state of charge."""
    max_soc: Fraction = 1
    """Highest state of charge."""
    initial_soc: Fraction | None = None
    """State of charge at the start. By default the lowest, so that a run gets no free energy."""
    wear_eur_per_mwh: NonNegative = 20
    """Cost of ageing per MWh delivered. It steers the plan and is reported as `wear_eur`, but is not in the ledger."""
    standby_kw: NonNegative = 0
    """What its electronics use at all times."""
    grid_charging: bool = True
    """If false, it never charges with more than the building's panels and turbines generate at that moment."""
    inverter_kw: NonNegative | None = None
    """The rating of a hybrid inverter that it shares with the building's panels. Together they pass no more than this
    in either direction, and it stores what the inverter would clip."""

    varies = ("capacity_kwh", "power_kw", "charge_kw", "discharge_kw", "inverter_kw")
    in_slots = (*varies, "min_soc", "max_soc", "initial_soc", "standby_kw")
    stage = 1

    @model_validator(mode="after")
    def _starts_in_range(self) -> Self:
        if self.initial_soc is not None and self.initial_soc < self.min_soc:
            raise ValueError(f"initial_soc {self.initial_soc} is below min_soc {self.min_soc}")
        if max(self.min_soc, self.initial_soc or 0) > self.max_soc:
            raise ValueError(f"max_soc {self.max_soc} is below min_soc or initial_soc")
        return self

    @property
    def is_symmetric(self) -> bool:
        return self.charge_kw is None and self.discharge_kw is None

    def structure(self) -> Hashable:
        return (super().structure(), self.is_symmetric, self.inverter_kw is None)

    def check(self, building_assets: Sequence[Asset]) -> None:
        batteries = [own for own in building_assets if isinstance(own, Battery)]
        panels = [own for own in building_assets if isinstance(own, Pv)]
        if self.inverter_kw is not None and not all(own.curtailable for own in panels):
            raise ValueError(
                "an inverter that it shares must be able to turn the panels down, and they are not curtailable"
            )
        if len(batteries) > 1 and (self.inverter_kw is not None or not self.grid_charging):
            raise ValueError("inverter_kw and grid_charging = false need the building's batteries given as one")

    def state(self, problem: Statement, hub: Hub) -> None:
        """level[t] = level[t-1] + step_h * (charge_efficiency * charge[t] - discharge[t] / discharge_efficiency)"""
        charge, discharge = (
            problem.variables(name, hub.steps, upper="power_kw" if self.is_symmetric else f"most_{name}")
            for name in ("charge_kw", "discharge_kw")
        )
        level = problem.variables("level_kwh", hub.steps, lower="lowest_kwh", upper="highest_kwh")
        stored = charge * (self.charge_efficiency * hub.step_h) - discharge * (hub.step_h / self.discharge_efficiency)
        problem.equal(level, previous(problem.slot("start_kwh"), level) + stored)
        problem.exclusive(charge, discharge)
        problem.minimise(discharge * (self.wear_eur_per_mwh / 1000 * hub.step_h))
        problem.break_ties(discharge * hub.step_h)
        hub.consume(ELECTRICITY, charge - discharge + problem.slot("standby_kw"))
        if not self.grid_charging:
            problem.at_most(charge, _generated_kw(hub, Generator))
        if self.inverter_kw is not None:
            through = _generated_kw(hub, Pv) + discharge - charge
            problem.at_most(through, problem.slot("inverter_kw"))
            problem.at_most(-through, problem.slot("inverter_kw"))


def _generated_kw(hub: Hub, kind: type[Generator]) -> Vector:
    return -sum((flows[ELECTRICITY] for own, flows in hub.others if isinstance(own, kind)), start=np.zeros(hub.steps))
