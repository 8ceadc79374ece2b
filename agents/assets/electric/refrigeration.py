"""Fridges, freezers and cold rooms."""

from collections.abc import Sequence
from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from agents.arrays import Floats
from agents.assets.base import ELECTRICITY, Asset, Environment, Flex, Hub, Placed, Units, previous
from agents.assets.electric.later_prices import price_at_next
from agents.assets.reacting import Answering
from agents.lp import Statement
from agents.settings import NonNegative, Positive
from agents.world.outlook import Outlook
from agents.world.timeline import PTU_H

SPOILAGE_EUR_PER_KWH = 10.0
"""The price of a kelvin-hour above the band, per kWh of electricity that it takes to cool by a kelvin."""
NEGLIGIBLE = 1e-6


class Refrigeration(Asset):
    """A cooled space with its own compressor, in surroundings of constant temperature. Its rule holds mid-band.

    Time above the band is reported as `refrigeration_violation_kh`. The heat it gives off reaches no zone.
    """

    type: Literal["refrigeration"] = "refrigeration"
    power_kw: NonNegative
    """Most electric power of the compressor."""
    loss_kw_per_k: Positive
    """Heat that leaks in, per kelvin that it is colder than its surroundings."""
    time_constant_h: Positive = 10
    """Heat capacity of space and contents, over `loss_kw_per_k`."""
    cop: Positive = 3
    """Heat removed per unit of electricity."""
    ambient_c: float = 20
    """Temperature of the surroundings."""
    min_c: float = -6
    """The coldest it may be."""
    max_c: float = -3
    """The warmest it may be."""
    deviation_eur_per_kh: NonNegative = 0
    """Price per kelvin-hour away from the middle of the band. It steers the plan and is not billed."""

    in_slots = ("power_kw", "loss_kw_per_k", "cop", "ambient_c", "min_c", "max_c")
    varies = ("power_kw", "loss_kw_per_k")

    @model_validator(mode="after")
    def _temperatures_rise(self) -> Self:
        if not self.min_c <= self.max_c < self.ambient_c:
            raise ValueError("min_c, max_c and ambient_c must rise in that order")
        return self

    def state(self, problem: Statement, hub: Hub) -> None:
        """T[t] = kept * T[t-1] + (1 - kept) * (ambient - cop * power[t] / loss), kept = exp(-step_h / time_constant_h)

        T is counted from the middle of the band.
        """
        power = problem.variables("power_kw", hub.steps, upper="power_kw")
        warmer, colder = (problem.variables(name, hub.steps, upper="half_band_k") for name in ("warmer_k", "colder_k"))
        too_warm = problem.variables("too_warm_k", hub.steps)
        offset = problem.output("offset_k", warmer - colder + too_warm)
        kept = float(np.exp(-hub.step_h / self.time_constant_h))
        settles_at = problem.slot("ambient_k") - problem.times("cooling_k_per_kw", power)
        problem.equal(offset, previous(problem.slot("start_k"), offset) * kept + settles_at * (1 - kept))
        problem.minimise((warmer + colder + too_warm) * (self.deviation_eur_per_kh * hub.step_h))
        problem.penalise(problem.times("spoilage_eur_per_kh", too_warm * hub.step_h))
        hub.consume(ELECTRICITY, power)


class Refrigerators(Answering[Refrigeration], of=Refrigeration):
    plans_again = True
    planned = ("offset_k",)
    readings = ("temperature_c",)
    totals = ("refrigeration_violation_kh",)
    persistent = (*Units.persistent, "offset_k")

    def __init__(self, placed: Sequence[Placed[Refrigeration]], environment: Environment) -> None:
        super().__init__(placed, environment)
        lowest_c, highest_c = self.parameter("min_c"), self.parameter("max_c")
        self._middle_c, self._half_band_k = (lowest_c + highest_c) / 2, (highest_c - lowest_c) / 2
        self._ambient_k, self._power_kw = self.parameter("ambient_c") - self._middle_c, self.parameter("power_kw")
        self._cooling_k_per_kw = self.parameter("cop") / self.parameter("loss_kw_per_k")
        self._kept = np.exp(-PTU_H / self.parameter("time_constant_h"))
        self._k_per_kw = (1 - self._kept) * self._cooling_k_per_kw
        self._friction_eur_per_mwh = 1000 * self.parameter("deviation_eur_per_kh") * self._k_per_kw
        self.offset_k = np.zeros(self.count)

    def slots(self, outlook: Outlook) -> dict[str, Floats]:
        half_band_k = self._half_band_k * ~self.rule_based
        return {
            "power_kw": self._power_kw,
            "half_band_k": half_band_k,
            "ambient_k": self._ambient_k,
            "cooling_k_per_kw": self._cooling_k_per_kw,
            "spoilage_eur_per_kh": SPOILAGE_EUR_PER_KWH * self.parameter("time_constant_h") / self._cooling_k_per_kw,
            "start_k": self._expected_offset_k(outlook, half_band_k),
        }

    def read_plan(self) -> None:
        prices = self.today.day_ahead_eur_per_mwh
        planned_kw = self.plan["electricity_kw"][:, : len(prices)]
        self._target_k = self.plan["offset_k"] * ~self.rule_based[:, None]
        self._target_k = np.minimum(self._target_k, self._half_band_k[:, None])
        # It returns to its planned temperature as soon as the compressor has room to.
        self._catch_up = price_at_next(planned_kw < self._power_kw[:, None] - NEGLIGIBLE, prices)
        self._ease_off = price_at_next(planned_kw > NEGLIGIBLE, prices)

    def expect(self, outlook: Outlook, marginal_eur_per_mwh: Floats, room_kw: Floats) -> None:
        step, steps = outlook.now - self.today.ptus.start, self._catch_up.shape[1]
        planned_kw, prices = self.planned_from(outlook.now), marginal_eur_per_mwh[self.building]
        has_room, runs = planned_kw < self._power_kw[:, None] - NEGLIGIBLE, planned_kw > NEGLIGIBLE
        for later, happens in ((self._catch_up, has_room), (self._ease_off, runs)):
            later[self.reacts, step:] = price_at_next(happens, prices)[self.reacts, : steps - step]

    def propose(self, step: int) -> None:
        self._idle_k = self._kept * self.offset_k + (1 - self._kept) * self._ambient_k
        self.flow_kw[ELECTRICITY] = self._power_to_reach(self._target_k[:, step])

    def flexibility(self, step: int) -> Flex:
        power_kw, catch_up = self.flow_kw[ELECTRICITY], self._catch_up[:, step] * self._kept
        return Flex(
            power_kw - self._power_to_reach(self._half_band_k),
            self._power_to_reach(-self._half_band_k) - power_kw,
            catch_up + self._friction_eur_per_mwh,
            np.minimum(self._ease_off[:, step] * self._kept, catch_up) - self._friction_eur_per_mwh,
        )

    def advance(self, step: int) -> None:
        self.offset_k = self._idle_k - self._k_per_kw * self.flow_kw[ELECTRICITY]
        self.temperature_c = self._middle_c + self.offset_k
        above_k = self.offset_k - self._half_band_k
        self.refrigeration_violation_kh = above_k * (above_k > NEGLIGIBLE) * PTU_H

    def _power_to_reach(self, offset_k: Floats) -> Floats:
        return np.minimum(np.maximum((self._idle_k - offset_k) / self._k_per_kw, 0), self._power_kw)

    def _expected_offset_k(self, outlook: Outlook, half_band_k: Floats) -> Floats:
        """It steers toward its planned temperature, so by midnight it is there."""
        if not self.plan or outlook.starts_now:
            return self.offset_k
        return np.maximum(self.plan["offset_k"][:, outlook.ptus.start - self.today.ptus.start - 1], -half_band_k)
