"""A day, or the part of it that has happened, settled and checked on the feeder."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from agents.aggregator.agent import Aggregator
from agents.arrays import Floats
from agents.messages.base import Message
from agents.messages.congestion import FlexSettlement
from agents.messages.market import TSO, ImbalanceStatement
from agents.world.timeline import Timeline
from grids import AcPowerFlow, NoConvergenceError
from grids.ac import AcResult
from market_sim.clearing.settlement.customers import CustomerBills
from market_sim.clearing.settlement.day_log import DayLog
from market_sim.clearing.settlement.flex import balancing_kw
from market_sim.clearing.settlement.ledger import Ledger
from market_sim.errors import InputError
from market_sim.scenario.schema import Scenario
from market_sim.simulation.population import Population


class CollapseError(InputError):
    """The feeder cannot carry the load at any voltage."""


class GridCheck:
    """The AC power flow of the metered values."""

    def __init__(self, population: Population, scenario: Scenario, timeline: Timeline) -> None:
        self._scenario, self._timeline, self._flow = scenario, timeline, AcPowerFlow(population.feeder)
        count = len(population.specs)
        self._at_bus = sparse.csr_array(
            (np.ones(count), (np.arange(count), population.bus_of_building)), (count, len(population.feeder.buses))
        )

    def solve(self, day: DayLog) -> AcResult:
        grid, feeder, net_kw = self._scenario.grid, self._flow.feeder, day.net_kw[day.done]
        active_kw = net_kw @ self._at_bus + grid.background_load * feeder.nominal_kw
        reactive_kvar = grid.reactive_kvar(net_kw) @ self._at_bus + grid.background_load * feeder.nominal_kvar
        try:
            return self._flow.solve(active_kw, reactive_kvar)
        except NoConvergenceError as error:
            time = self._timeline.times[day.ptus.start + error.step].tz_convert(self._timeline.timezone)
            raise CollapseError(
                f"{self._scenario.name}: [grid]: the feeder cannot carry the {active_kw[error.step].sum():,.0f} kW "
                f"of {time:%Y-%m-%d %H:%M} at any voltage. Check its impedances and the buildings' sizes."
            ) from None


@dataclass(frozen=True)
class Outcome:
    """It reads the agents' logs of the day, so use it before the model steps on."""

    population: Population
    timeline: Timeline
    day: DayLog
    ledger: Ledger
    statements: list[Message]
    bills: CustomerBills
    grid: AcResult

    @property
    def flex_settlements(self) -> list[FlexSettlement]:
        return [statement for statement in self.statements if isinstance(statement, FlexSettlement)]

    def imbalance_statements(self) -> list[ImbalanceStatement]:
        day, errors_kw = self.day, (self.unintended_kw @ self.population.in_brp).T
        plans_kw = (day.planned_kw[day.done] @ self.population.in_brp).T
        return [
            ImbalanceStatement(
                sender=TSO,
                recipient=brp.id,
                day=day.number,
                planned_kw=planned_kw,
                error_kw=error_kw,
                shortage_premium_eur_per_mwh=day.shortage_eur_per_mwh - day.day_ahead_eur_per_mwh,
                surplus_premium_eur_per_mwh=day.day_ahead_eur_per_mwh - day.surplus_eur_per_mwh,
            )
            for brp, planned_kw, error_kw in zip(self.population.brps, plans_kw, errors_kw, strict=True)
        ]

    @cached_property
    def balancing_kw(self) -> Floats:
        return self._by_building(lambda aggregator: balancing_kw(self.population, aggregator, self.day))

    @cached_property
    def reserve_kw(self) -> Floats:
        return self._by_building(lambda aggregator: aggregator.control_room.today.reserve_kw)

    @property
    def unintended_kw(self) -> Floats:
        """How far each meter is from its plan, apart from the moves that its aggregator asked for."""
        asked_kw = self._by_building(lambda aggregator: aggregator.control_room.today.balancing_kw)
        return (self.day.net_kw - self.day.planned_kw)[self.day.done] - asked_kw - self.reserve_kw

    def _by_building(self, pick: Callable[[Aggregator], Floats]) -> Floats:
        change_kw = np.zeros_like(self.day.net_kw[self.day.done])
        for aggregator in self.population.aggregators:
            change_kw[:, self.population.members[aggregator.id]] = pick(aggregator)[self.day.done]
        return change_kw
