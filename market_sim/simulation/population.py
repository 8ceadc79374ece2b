"""The agents of a run: who there is, and who belongs to whom."""

import mesa
import numpy as np

from agents.aggregator.agent import Aggregator
from agents.aggregator.coordination import Coordinator
from agents.aggregator.group_limits import GroupLimits
from agents.aggregator.group_peak import GroupPeak
from agents.aggregator.real_time import ControlRoom
from agents.aggregator.settings import AggregatorSettings
from agents.arrays import Ints
from agents.assets.base import ALL_PHASES, AssetError
from agents.brp.agent import Brp
from agents.building.capacity import batteries_of, can_hold, selling_capacity
from agents.building.neighbourhood import Neighbourhood
from agents.building.problem import BuildingSpec
from agents.dso.agent import Dso
from agents.dso.congestion_points import CongestionPoints
from agents.flex.capacity import FCR_HOURS, PRODUCTS
from agents.flex.contracts import LimitSchedule
from agents.lp import Solver
from agents.messages.base import Post
from agents.world.forecasts import Forecasts, World
from grids import Connections, Feeder, GridError, GridRules, PhaseNetwork
from grids.errors import listing
from market_sim.clearing.capacity import CapacityMarket
from market_sim.clearing.market import Market
from market_sim.clearing.settlement.parties import Parties
from market_sim.errors import InputError
from market_sim.scenario.phases import balanced, with_phases
from market_sim.scenario.schema import STANDING_PARTIES, Scenario
from market_sim.simulation.inputs import Inputs


class Population(Parties):
    persistent = ("neighbourhood", "aggregators", "brps", "dso", "tso", "forecasts")

    def __init__(self, model: mesa.Model, post: Post, inputs: Inputs, market: Market, workers: int) -> None:
        scenario, timeline = inputs.scenario, inputs.timeline
        self._model, self._post, self._inputs = model, post, inputs
        self.seed, self.specs, self.feeder = scenario.seed, scenario.sites(), scenario.grid.build()
        inputs.warn_of_rules(self.specs)
        self.bus_of_building = np.array([bus_of(spec, self.feeder, scenario) for spec in self.specs])
        self._choose_phases()
        sellers = {own.id for own in scenario.aggregators if own.capacity}
        self.specs = [selling_capacity(spec) if spec.aggregator in sellers else spec for spec in self.specs]
        self.connection_kw = np.array([spec.connection_kw for spec in self.specs], dtype=float)
        try:
            self.neighbourhood = Neighbourhood(model, post, self.specs, inputs.environment, scenario.solver, workers)
        except AssetError as error:
            raise InputError(f"{scenario.name}: {error}") from None
        self.physics = self.neighbourhood.physics
        terminals = self.physics.terminals
        self.terminals = Connections.at(self.bus_of_building[terminals.building], terminals.phases)
        """The bus and the phases of each."""
        has_unequal_background = scenario.grid.background_load > 0 and self.feeder.has_unequal_loads
        is_unequal = set(terminals.phases) != {ALL_PHASES} or has_unequal_background
        self.per_phase = is_unequal and bool(self.feeder.branches) and not scenario.grid.balanced
        self._warn_of_the_feeder()

        world = World(
            timeline,
            scenario.seed,
            inputs.weather,
            lambda: market.day_ahead_eur_per_mwh,
            market.foresee,
            inputs.issued_weather,
        )
        by_party = {name: Forecasts(own, world, name) for name, own in scenario.forecasts_by_party().items()}
        self.forecasts = [by_party[name] for name in sorted(by_party)]

        def forecasts_of(*parties: str | None) -> Forecasts:
            return next(by_party[name] for name in (*parties, "") if name in by_party)

        listed, owner = scenario.aggregator_settings(), np.array([spec.aggregator for spec in self.specs], dtype=object)
        self.members = {own.id: np.flatnonzero(owner == own.id) for own in listed}
        self.fcr_kw = np.zeros(len(self.specs))
        for settings in listed:
            if settings.fcr_kw and not len(self.members[settings.id]):
                raise InputError(f"{scenario.name}: aggregators.{settings.id}.fcr_kw is set, but it has no buildings")
        self.aggregators = [self._aggregator(s, forecasts_of(s.id, s.brp)) for s in listed if len(self.members[s.id])]
        self.capacity_market = CapacityMarket(scenario.tso, timeline, inputs.reserves, scenario.market.copies, post)
        self.capacity_sellers = [own for own in self.aggregators if own.settings.capacity and self._can_sell(own)]
        brps = sorted(scenario.brps, key=lambda settings: settings.id)
        self.portfolio = {brp.id: [a for a in self.aggregators if a.brp == brp.id] for brp in brps}
        self.brps = [
            Brp(model, post, s, timeline, scenario.seed, forecasts_of(s.id), [a.id for a in self.portfolio[s.id]])
            for s in brps
        ]
        self.in_brp = np.zeros((len(self.specs), len(self.brps)))
        for column, brp in enumerate(self.brps):
            for aggregator in self.portfolio[brp.id]:
                self.in_brp[self.members[aggregator.id], column] = 1.0

        grid = scenario.grid
        if grid.background_load and not (self.feeder.nominal_kw.any() or self.feeder.nominal_kvar.any()):
            raise InputError(f"{scenario.name}: grid.background_load scales the feeder's spot loads, and it has none")
        members = {own.id: self.members[own.id] for own in self.aggregators}
        self.dso = Dso(model, post, scenario.dso, timeline, scenario.seed, self._congestion_points(), members)
        try:
            if self.dso.points:
                self.dso.instrument.check({spec.kind: spec.connection_kw for spec in self.specs}, len(self.aggregators))
        except ValueError as error:
            raise InputError(f"{scenario.name}: {error}") from None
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
        own += [brp.trading_solver for brp in self.brps]
        return own + [aggregator.coordinator.solver for aggregator in self.aggregators]

    def _choose_phases(self) -> None:
        scenario = self._inputs.scenario
        try:
            wired = with_phases(self.specs, self.bus_of_building.tolist(), self.feeder, scenario.seed)
        except ValueError as error:
            raise InputError(f"{scenario.name}: {error}") from None
        unknown = [
            own.id for own, spec in zip(wired, self.specs, strict=True) if (spec.phase, own.phase) == (None, ALL_PHASES)
        ]
        if unknown and self.feeder.has_unequal_loads and not scenario.grid.balanced:
            self._inputs.warn(
                f"the feeder's loads differ by phase, but it gives no single phase for {listing(unknown, 3)}, so all "
                'three are taken. Set phase = "random" for buildings on one phase, or "ABC"'
            )
        if not self.feeder.branches and any(own.apart or own.phase != ALL_PHASES for own in wired):
            self._inputs.warn("there is no feeder, so the phases of buildings and assets play no part")
        self.specs = wired if self.feeder.branches and not scenario.grid.balanced else balanced(wired)

    def _warn_of_the_feeder(self) -> None:
        inputs, file = self._inputs, self._inputs.scenario.grid.file
        if file is not None:
            # Its reader has raised these already.
            inputs.warnings += [f"{file}: {notice}" for notice in self.feeder.notices]
        assumptions = PhaseNetwork(self.feeder).assumptions if self.per_phase else []
        for sentence in (*(() if file else self.feeder.notices), *assumptions):
            inputs.warn(f"{file or '[grid]'}: {sentence}")

    def _congestion_points(self) -> CongestionPoints:
        scenario, grid, terminals = self._inputs.scenario, self._inputs.scenario.grid, self.physics.terminals
        rules = GridRules(
            grid.min_voltage_pu, grid.max_voltage_pu, grid.power_factor, grid.background_load, self.per_phase
        )
        register = self.terminals.bus, terminals.phases, self.connection_kw[terminals.building]
        try:
            return CongestionPoints(self.feeder, rules, scenario.dso.margin, *register)
        except GridError as error:
            raise InputError(f"{scenario.name}: [grid]: {error}, or set balanced = true") from None

    def _aggregator(self, settings: AggregatorSettings, forecasts: Forecasts) -> Aggregator:
        scenario, timeline, members = self._inputs.scenario, self._inputs.timeline, self.members[settings.id]
        post, seed, copies = self._post, scenario.seed, max(scenario.market.copies, 1)
        supplier = next(brp for brp in scenario.brps if brp.id == settings.brp)
        device_types = self.neighbourhood.connect(settings.id, members, steerable_only=True)
        peak = GroupPeak.of(settings.agreement, [self.specs[index] for index in members], timeline)
        room = ControlRoom(post, settings, supplier, seed, self.connection_kw[members], device_types, copies, peak)
        solver = Solver(f"aggregator {settings.id}", scenario.solver)
        coordinator = Coordinator(settings, [self.specs[index].id for index in members], post, solver)
        terminals = self.physics.terminals
        own, size_kw = terminals.of(members), (self.connection_kw / np.diff(terminals.first))[terminals.building]
        places = [(self.feeder.buses[self.terminals.bus[terminal]], terminals.phases[terminal]) for terminal in own]
        limits = GroupLimits(settings, self._inputs.environment, places, size_kw[own], peak)
        if settings.fcr_kw:
            self._hold_back_fcr(settings, members)
        return Aggregator(self._model, post, settings, timeline, seed, forecasts, coordinator, room, limits)

    def _can_sell(self, aggregator: Aggregator) -> bool:
        """A study may try it without batteries, so this is no error."""
        settings, specs = aggregator.settings, (self.specs[row] for row in self.members[aggregator.id])
        batteries = [own for spec in specs if spec.sells_capacity for own in batteries_of(spec) if can_hold(own)]
        most_kw = settings.capacity_share * sum(
            max(own.charge_kw or 0, own.discharge_kw or own.power_kw) for own in batteries
        )
        smallest_kw = self.capacity_market.smallest_kw(settings)[np.isin(PRODUCTS, settings.capacity)].min()
        key = f"aggregators.{settings.id}.capacity has no effect"
        if not batteries:
            self._inputs.warn(f"{key}: it steers no battery that has its own inverter and may charge from the grid")
        elif most_kw < smallest_kw:
            self._inputs.warn(
                f"{key}: it can offer {most_kw:g} kW, and the TSO takes no less than {smallest_kw:g}. "
                "If it is part of a larger pool, lower tso.fcr_min_kw and tso.afrr_min_kw"
            )
        return bool(batteries) and most_kw >= smallest_kw

    def _hold_back_fcr(self, settings: AggregatorSettings, members: Ints) -> None:
        """Spreads the capacity over the steerable batteries, pro rata to their power."""
        key = f"{self._inputs.scenario.name}: aggregators.{settings.id}.fcr_kw"
        batteries = self.physics.batteries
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
        # FCR is symmetric and sold for the whole run, so the lowest limit in either direction counts.
        environment, run = self._inputs.environment, self._inputs.timeline.run
        if settings.fcr_kw > (limit_kw := LimitSchedule(settings.rights, environment).real_kw(run).min()):
            raise InputError(f"{key} is {settings.fcr_kw:g}, which is more than its limit_kw of {limit_kw:g}")
        for row in np.flatnonzero(self.fcr_kw).tolist():
            own_kw, limit_kw = self.fcr_kw[row], self.physics.connections.schedule(row).real_kw(run).min()
            if own_kw > limit_kw + 1e-9:
                name = self.specs[row].id
                raise InputError(f'{key} puts {own_kw:g} kW on "{name}", whose connection is {limit_kw:g} kW')


def bus_of(spec: BuildingSpec, feeder: Feeder, scenario: Scenario) -> int:
    grid, place = scenario.grid, f"{scenario.name}: buildings.{spec.kind}.bus"
    if spec.bus is None and (grid.feeder or grid.file or grid.branches):
        raise InputError(f'{place} is missing: say where on the feeder it is, such as "{feeder.buses[-1]}"')
    try:
        return feeder.bus_index(spec.bus or feeder.default_bus)
    except GridError as error:
        raise InputError(f"{place}: {error}") from None
