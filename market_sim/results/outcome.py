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
from grids import AcPowerFlow, Connections, GridError, NoConvergenceError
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
        self._population, terminals = population, population.physics.terminals
        self._in_building = Connections(terminals.building, population.terminals.shares)
        count = len(population.specs)
        self._at_bus = sparse.csr_array(
            (np.ones(count), (population.bus_of_building, np.arange(count))), (len(population.feeder.buses), count)
        )

    def solve(self, day: DayLog) -> AcResult:
        population, grid, feeder = self._population, self._scenario.grid, self._flow.feeder
        net_kw, other_kva = day.net_kw[day.done], feeder.nominal_kw + 1j * feeder.nominal_kvar
        if population.per_phase:
            net_kw = self._in_building.per_phase(population.physics.terminals_today_kw(net_kw), len(population.specs))
            other_kva = feeder.nominal_phase_kva
        active_kw = self._by_bus(net_kw) + grid.background_load * other_kva.real
        reactive_kvar = self._by_bus(grid.reactive_kvar(net_kw)) + grid.background_load * other_kva.imag
        try:
            return self._flow.solve(active_kw, reactive_kvar)
        except NoConvergenceError as error:
            time = self._timeline.times[day.ptus.start + error.step].tz_convert(self._timeline.timezone)
            raise CollapseError(
                f"{self._scenario.name}: [grid]: the feeder cannot carry the {active_kw[error.step].sum():,.0f} kW "
                f"of {time:%Y-%m-%d %H:%M} at any voltage. Check its impedances and the buildings' sizes."
            ) from None
        except GridError as error:
            raise InputError(f"{self._scenario.name}: [grid]: {error}") from None

    def _by_bus(self, power: Floats) -> Floats:
        """Sums the second axis, of buildings."""
        by_building = power.swapaxes(0, 1)
        by_bus = self._at_bus @ by_building.reshape(len(by_building), -1)
        return by_bus.reshape(-1, *by_building.shape[1:]).swapaxes(0, 1)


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
