"""The agents of a run: who there is, and who belongs to whom."""

import mesa
import numpy as np

from agents.aggregator.agent import Aggregator
from agents.aggregator.coordination import Coordinator
from agents.aggregator.real_time import ControlRoom
from agents.arrays import Ints
from agents.assets.base import AssetError
from agents.assets.electric.battery import Batteries
from agents.brp.agent import Brp
from agents.building.neighbourhood import Neighbourhood
from agents.building.problem import UNLIMITED_KW, BuildingSpec
from agents.dso.agent import Dso
from agents.dso.congestion_points import GridRules
from agents.lp import Solver
from agents.messages.base import Post
from agents.parties import AggregatorSettings
from grids import Feeder, GridError
from market_sim.clearing.market import Market
from market_sim.clearing.settlement.parties import Parties
from market_sim.errors import InputError
from market_sim.scenario.schema import STANDING_PARTIES, Scenario
from market_sim.simulation.inputs import Inputs

FCR_HOURS = 0.25


class Population(Parties):
    persistent = ("neighbourhood", "aggregators", "brps", "dso", "tso")

    def __init__(self, model: mesa.Model, post: Post, inputs: Inputs, market: Market, workers: int) -> None:
        scenario, timeline = inputs.scenario, inputs.timeline
        self._model, self._post, self._inputs = model, post, inputs
        self.specs, self.feeder = scenario.sites(), scenario.grid.build()
        self.bus_of_building = np.array([bus_of(spec, self.feeder, scenario) for spec in self.specs])
        self.connection_kw = np.array([spec.connection_kw for spec in self.specs], dtype=float)
        try:
            self.neighbourhood = Neighbourhood(model, post, self.specs, inputs.environment, scenario.solver, workers)
        except AssetError as error:
            raise InputError(f"{scenario.name}: {error}") from None
        self.physics = self.neighbourhood.physics

        self.brps = [Brp(model, post, settings, timeline) for settings in sorted(scenario.brps, key=lambda s: s.id)]
        owner = np.array([spec.aggregator for spec in self.specs], dtype=object)
        self.members = {s.id: np.flatnonzero(owner == s.id) for s in scenario.aggregators}
        self.fcr_kw = np.zeros(len(self.specs))
        listed = sorted(scenario.aggregators, key=lambda settings: settings.id)
        for settings in listed:
            if settings.fcr_kw and not len(self.members[settings.id]):
                raise InputError(f"{scenario.name}: aggregators.{settings.id}.fcr_kw is set, but it has no buildings")
        self.aggregators = [self._aggregator(settings) for settings in listed if len(self.members[settings.id])]
        self.portfolio = {brp.id: [a for a in self.aggregators if a.brp == brp.id] for brp in self.brps}
        self.balances = {brp.id: brp.settings.balancing != "none" for brp in self.brps}
        self.in_brp = np.zeros((len(self.specs), len(self.brps)))
        for column, brp in enumerate(self.brps):
            for aggregator in self.portfolio[brp.id]:
                self.in_brp[self.members[aggregator.id], column] = 1.0

        grid = scenario.grid
        if grid.background_load and not (self.feeder.nominal_kw.any() or self.feeder.nominal_kvar.any()):
            raise InputError(f"{scenario.name}: grid.background_load scales the feeder's spot loads, and it has none")
        rules = GridRules(grid.min_voltage_pu, grid.max_voltage_pu, grid.power_factor, grid.background_load)
        self.dso = Dso(
            model, post, scenario.dso, timeline, self.feeder, rules, self.bus_of_building, self.connection_kw
        )
        if self.dso.sends_orders and scenario.dso.congestion == "capacity_limit" and len(self.aggregators) > 1:
            self._refuse_unsized_connections()
        self.neighbourhood.connect(self.dso.id, np.arange(len(self.specs)), steerable_only=False)
        self.tso = market.build_tso(model)
        self.roles = {
            **dict.fromkeys((spec.id for spec in self.specs), "building"),
            **dict.fromkeys((settings.id for settings in listed), "aggregator"),
            **dict.fromkeys((brp.id for brp in self.brps), "brp"),
            **STANDING_PARTIES,
        }

    @property
    def solvers(self) -> list[Solver]:
        own = [agent.solver for agent in (*self.neighbourhood.buildings, *self.brps, self.dso)]  # type: ignore[attr-defined]
        return own + [aggregator.coordinator.solver for aggregator in self.aggregators]

    def _aggregator(self, settings: AggregatorSettings) -> Aggregator:
        scenario, members = self._inputs.scenario, self.members[settings.id]
        settings = settings.model_copy(update={"brp": settings.brp or scenario.brps[0].id})
        rule = settings if settings.independent else next(brp for brp in scenario.brps if brp.id == settings.brp)
        device_types = self.neighbourhood.connect(settings.id, members, steerable_only=True)
        copies = max(scenario.market.copies, 1)
        room = ControlRoom(self._post, settings, rule, self.connection_kw[members], device_types, copies)
        solver = Solver(f"aggregator {settings.id}", scenario.solver)
        coordinator = Coordinator(settings, [self.specs[index] for index in members], self.neighbourhood, solver)
        buses = [self.feeder.buses[bus] for bus in self.bus_of_building[members]]
        if settings.fcr_kw:
            self._hold_back_fcr(settings, members)
        return Aggregator(self._model, self._post, settings, self._inputs.timeline, coordinator, room, buses)

    def _refuse_unsized_connections(self) -> None:
        """One unlimited connection among limited ones would win its aggregator all capacity."""
        unsized = self.connection_kw >= UNLIMITED_KW
        if unsized.any() and not unsized.all():
            raise InputError(
                f"{self._inputs.scenario.name}: buildings.{self.specs[unsized.argmax()].kind}.connection_kw is "
                "missing: capacity_limit divides capacity by connection size, so give it for all buildings or for none"
            )

    def _hold_back_fcr(self, settings: AggregatorSettings, members: Ints) -> None:
        """Spreads the capacity over the steerable batteries, pro rata to their power."""
        key = f"{self._inputs.scenario.name}: aggregators.{settings.id}.fcr_kw"
        batteries = next((group for group in self.physics.groups if isinstance(group, Batteries)), None)
        power_kw = np.zeros(0)
        if batteries is not None:
            power_kw = batteries.power_kw * (np.isin(batteries.building, members) & ~batteries.rule_based)
        if batteries is None or power_kw.sum() < settings.fcr_kw:
            raise InputError(f"{key} is {settings.fcr_kw:g}, but its optimised batteries have {power_kw.sum():g} kW")
        held_kw = power_kw * settings.fcr_kw / power_kw.sum()
        try:
            batteries.hold_back(held_kw, FCR_HOURS)
        except ValueError as error:
            raise InputError(f"{key}: {error}") from None
        self.fcr_kw += np.bincount(batteries.building, held_kw, len(self.specs))
        if settings.limit_kw is not None and settings.fcr_kw > settings.limit_kw:
            raise InputError(f"{key} is {settings.fcr_kw:g}, which is more than its limit_kw of {settings.limit_kw:g}")
        if (too_much := self.fcr_kw > self.connection_kw + 1e-9).any():
            spec, own_kw = self.specs[too_much.argmax()], self.fcr_kw[too_much.argmax()]
            raise InputError(f'{key} puts {own_kw:g} kW on "{spec.id}", whose connection is {spec.connection_kw:g} kW')


def bus_of(spec: BuildingSpec, feeder: Feeder, scenario: Scenario) -> int:
    grid, place = scenario.grid, f"{scenario.name}: buildings.{spec.kind}.bus"
    if spec.bus is None and (grid.feeder or grid.file or grid.branches):
        raise InputError(f'{place} is missing: say where on the feeder it is, such as "{feeder.buses[-1]}"')
    try:
        return feeder.bus_index(spec.bus or feeder.default_bus)
    except GridError as error:
        raise InputError(f"{place}: {error}") from None
