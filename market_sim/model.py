"""The Mesa model: who does what, and when."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import mesa
import numpy as np

from agents.assets.base import Today
from agents.messages.base import Post
from agents.strategy import StrategyError
from agents.world.forecasts import PUBLICATION_HOUR
from agents.world.gates import CAPACITY_HOUR, REDISPATCH, REDISPATCH_HOUR, Gate, first_hours, gate_at
from agents.world.timeline import GATE_CLOSURE_HOUR
from market_sim.clearing.intraday.market import IntradayMarket
from market_sim.clearing.settlement.bills import Settlement
from market_sim.clearing.settlement.day_log import DayLog
from market_sim.errors import InputError
from market_sim.results.outcome import GridCheck, Outcome
from market_sim.results.totals import Totals
from market_sim.scenario.loading import ScenarioLike
from market_sim.scenario.presets import DEFAULT
from market_sim.simulation.inputs import Inputs
from market_sim.simulation.mesa_support import SCENARIO_SEED, BatchAware, History, scenario_of
from market_sim.simulation.population import Population


class MarketModel(BatchAware):
    """One run of a scenario. `step()` advances one PTU, and `running` turns false after the last.

    `values` sets scenario keys, such as `days=2`, `seed=7` or dotted ones. `rng` is Mesa's way to give the seed.
    """

    persistent = ("ptu", "steps", "market", "intraday", "population", "settlement", "totals")

    def __init__(
        self, scenario: ScenarioLike = DEFAULT, workers: int = 1, *, rng: Any = SCENARIO_SEED, **values: Any
    ) -> None:
        setup = scenario_of(scenario, values, rng)
        super().__init__(rng=setup.seed)
        self.setup = setup
        """The scenario. Mesa keeps the name `scenario` for itself."""
        self.post, self.inputs = Post(), Inputs(setup)
        self.timeline, self.market = self.inputs.timeline, self.inputs.market(self.post)
        try:
            self.population = Population(self, self.post, self.inputs, self.market, workers)
        finally:
            # Mesa 3.3 keeps every model alive through its class-wide counter of agent ids.
            getattr(mesa.Agent, "_ids", {}).pop(self, None)
        self._traders = [brp for brp in self.population.brps if brp.settings.markets and brp.aggregators]
        markets = {brp.id: brp.settings.markets * (brp in self._traders) for brp in self.population.brps}
        self.intraday = IntradayMarket(self.market, self.timeline, setup.seed, self.inputs.intraday, self.post, markets)
        self._redispatches = self.population.dso.sends_orders and self.population.dso.instrument.redispatches
        self.settlement, self.totals = Settlement(self.population, self.timeline), Totals(self.population, setup)
        self.grid_check = GridCheck(self.population, setup, self.timeline)
        reacts = any(spec.reacts for spec in self.population.specs)
        self._replan_hours = set(setup.replan_hours) if reacts else set()
        traded_hours = {hour for brp in self._traders for hour in first_hours(brp.settings.markets)}
        self._look_ahead_hours = {*self._replan_hours, *traded_hours, PUBLICATION_HOUR} if reacts else set()
        self.ptu = self.timeline.run.start
        self.day: DayLog | None = None
        self.on_day_end: list[Callable[[Outcome], None]] = []
        self.history = History(self.timeline, setup.seed)

    @cached_property
    def datacollector(self) -> mesa.DataCollector:
        """One row a step: the PTU's net power and prices, and the KPIs of the days that have ended."""
        return self.history.collector()

    def step(self) -> None:
        if self.ptu >= self.timeline.run.stop:
            return
        day, hour = int(self.timeline.day[self.ptu]), self.timeline.hour[self.ptu]
        try:
            if self.ptu == self.timeline.run.start:
                for ptu in range(self.timeline.ptus(-1).start, self.ptu):
                    self._trade(ptu)
            if hour in self._replan_hours:
                self._plan_again()
            if self.day is None or self.day.number != day:
                self.day = self._begin_day(day)
            self._trade(self.ptu)
            if self._look_ahead_hours and (hour in self._look_ahead_hours or not self.day.steps):
                self._look_ahead()
            self._deliver(self.day)
        except StrategyError as error:
            raise InputError(f"{self.setup.name}: on {self.timeline.date(day)}, {error}") from None
        self.ptu += 1
        if self.ptu == self.day.ptus.stop:
            self._close_day(self.day)
        self.history.record(self.day, self.totals.kpis)

    def _trade(self, now: int) -> None:
        """The markets that close as this PTU starts."""
        tomorrow, hour = self.timeline.day.item(now) + 1, self.timeline.hour.item(now)
        if tomorrow < self.timeline.days and hour == CAPACITY_HOUR:
            self._trade_capacity(tomorrow, now)
        if tomorrow < self.timeline.days and hour == GATE_CLOSURE_HOUR:
            self._trade_day_ahead(tomorrow)
        if tomorrow < self.timeline.days and hour == REDISPATCH_HOUR and self._redispatches:
            self._redispatch(Gate(REDISPATCH, now, tomorrow, *[self.timeline.ptus(tomorrow)] * 2))
        if self._traders and (gate := gate_at(self.timeline, now)) is not None:
            self._trade_intraday(gate)

    def _trade_capacity(self, day: int, now: int) -> None:
        """On the morning before delivery."""
        market = self.population.capacity_market
        for aggregator in self.population.capacity_sellers:
            tender = market.tender(day, aggregator.settings, aggregator.forecasts.foresees_prices)
            market.award(aggregator.settings, aggregator.seller.offer(tender, now))
        self.population.neighbourhood.drop_plans()

    def _trade_day_ahead(self, day: int) -> None:
        """At noon on the day before delivery."""
        population = self.population
        population.dso.publish_tariff(day)
        for aggregator in population.aggregators:
            aggregator.collect_plans(day)
            aggregator.share_limit()
        if not self._redispatches:
            population.dso.check_prognoses(day)
        orders = [brp.nominate(day) for brp in population.brps]
        self.market.auction(day, orders)
        population.neighbourhood.adopt_plans()

    def _redispatch(self, gate: Gate) -> None:
        """In the afternoon before delivery, on plans for the published prices."""
        population = self.population
        for aggregator in population.aggregators:
            aggregator.collect_plans(gate.day, gate.now)
            aggregator.share_limit()
        population.dso.check_prognoses(gate.day)
        for brp, aggregators in population.portfolio.items():
            if changes_kw := [aggregator.confirm_redispatch() for aggregator in aggregators]:
                self.intraday.redispatch(gate, brp, np.sum(changes_kw, axis=0))
        population.neighbourhood.adopt_plans()

    def _trade_intraday(self, gate: Gate) -> None:
        traders = [brp for brp in self._traders if gate.market in brp.settings.markets]
        for brp in traders:
            session = self.intraday.open(gate, brp.id, brp.forecasts.foresees_prices, brp.settings.alternatives)
            self.intraday.clear(gate, brp.trade(session))
        if traders:
            self.population.neighbourhood.adopt_plans(traded=gate.delivery)

    def _plan_again(self) -> None:
        """From the real state, with the prices that are published by now."""
        for aggregator in self.population.aggregators:
            aggregator.plan_again(self.ptu)
        self.population.neighbourhood.adopt_plans()

    def _look_ahead(self) -> None:
        """At midnight, when prices come out, and as a new plan starts: reserves, and the worth of stored energy."""
        for aggregator in self.population.aggregators:
            aggregator.allot_reserves(self.ptu, self.setup.caution)
        self.population.neighbourhood.weigh_stores(self.setup.caution)

    def _deliver(self, day: DayLog) -> None:
        """In each PTU."""
        population, step, system = self.population, day.steps, self.market.system_state(self.ptu)
        buildings, dso, tso, rooms = population.neighbourhood, population.dso, population.tso, self._control_rooms
        signal = tso.publish_signal(system)
        for room in rooms:
            room.bid_reserves(self.ptu, step)
        tso.call_reserves(system)
        buildings.propose(step, is_steered=bool(rooms) or dso.acts_in_real_time)
        for room in rooms:
            room.hold_limits(step)
            room.deliver_reserves()
        for brp in population.brps:
            brp.balance(step)
        for room in rooms:
            room.balance()
            room.dispatch()
        dso.relieve(step, buildings.terminal_kw())
        surplus_kwh = day.record_meters(buildings.run(step))
        activated = tso.activate_reserves(system, surplus_kwh)
        day.record_prices(signal, self.market.settle(activated))

    def outcome(self) -> Outcome:
        """The money and the power flow of today's PTUs so far."""
        if self.day is None:
            raise ValueError("no PTU has been simulated yet")
        grid = self.grid_check.solve(self.day)
        return Outcome(self.population, self.timeline, self.day, *self.settlement.book(self.day, grid.loss_kw), grid)

    def close(self) -> None:
        """Stops the solver threads."""
        self.population.neighbourhood.close()

    def _begin_day(self, day: int) -> DayLog:
        population, ptus = self.population, self.timeline.ptus(day)
        prices = self.market.day_ahead_eur_per_mwh[ptus].copy()
        today = Today(day, ptus, self.inputs.weather[ptus], prices)
        population.neighbourhood.begin_day(today)
        population.dso.begin_day(prices)
        for aggregator in population.aggregators:
            aggregator.begin_day(day, prices)
        for brp in population.brps:
            brp.begin_day(day, prices)
        self._control_rooms = [own.control_room for own in population.aggregators if own.control_room.is_active]
        trades = self.intraday.trades(day) if self._traders or self._redispatches else None
        return DayLog(population, today, population.dso.tariff_eur_per_mwh[ptus].copy(), trades)

    def _close_day(self, day: DayLog) -> None:
        outcome = self.outcome()
        for statement in (*outcome.statements, *outcome.imbalance_statements()):
            self.post.send(statement)
        self.settlement.close(day)
        self.totals.add(outcome)
        if self.ptu == self.timeline.run.stop:
            self.running = False
            self.close()
        for listener in self.on_day_end:
            listener(outcome)
