"""The Mesa model: who does what, and when."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import mesa
import numpy as np

from agents.aggregator.agent import Aggregator
from agents.arrays import Floats
from agents.assets.base import Today
from agents.dso.agent import BUYING_ROUNDS
from agents.flex.pool import FlexPool
from agents.messages.base import Post
from agents.messages.market import AuctionResult, ImbalanceSignal, ReserveActivation
from agents.messages.planning import PortfolioPlan
from agents.world.forecasts import forecast_prices, look_ahead, other_price_courses
from agents.world.timeline import PTU_H
from market_sim.clearing.settlement.bills import Settlement
from market_sim.clearing.settlement.day_log import DayLog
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

    persistent = ("ptu", "steps", "market", "population", "settlement", "totals")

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
        self.settlement, self.totals = Settlement(self.population, self.timeline), Totals(self.population, setup)
        self.grid_check = GridCheck(self.population, setup, self.timeline)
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
        day = int(self.timeline.day[self.ptu])
        if self.ptu == self.timeline.run.start:
            self._trade_day_ahead(day)
        if self.day is None or self.day.number != day:
            self.day = self._begin_day(day)
        if self.ptu == self._gate_closure:
            self._trade_day_ahead(day + 1)
        self._deliver(self.day)
        self.ptu += 1
        if self.ptu == self.day.ptus.stop:
            self._close_day(self.day)
        self.history.record(self.day, self.totals.kpis)

    def _trade_day_ahead(self, day: int) -> None:
        """At noon on the day before delivery."""
        forecast = self._price_forecast(day)
        self._buildings_plan(day, forecast)
        self._aggregators_share_limits()
        self._dso_checks_prognoses(day)
        plans = self._portfolio_plans(day, forecast)
        orders = [brp.nominate(day, plans[brp.id]) for brp in self.population.brps]
        results = self.market.auction(day, orders)
        self._commit(results, plans)

    def _deliver(self, day: DayLog) -> None:
        """In each PTU."""
        tso, system = self.population.tso, self.market.system_state(self.ptu)
        signal = tso.publish_signal(system)
        calls = tso.call_reserves(
            system, [bid for a in self.population.aggregators for bid in a.control_room.bid_reserves(self.ptu)]
        )
        self._steer(day, signal, calls)
        net_kw = self.population.physics.run(day.steps)
        surplus_kw = day.programme_kw[day.steps].sum() + day.adjustment_kw[day.steps].sum() - net_kw.sum()
        activated = tso.activate_reserves(system, float(surplus_kw) * PTU_H)
        prices = self.market.settle(activated)
        tso.observe(prices)
        day.record(net_kw, signal, prices)

    def outcome(self) -> Outcome:
        """The money and the power flow of today's PTUs so far."""
        if self.day is None:
            raise ValueError("no PTU has been simulated yet")
        grid = self.grid_check.solve(self.day)
        return Outcome(self.population, self.timeline, self.day, *self.settlement.book(self.day, grid.loss_kw), grid)

    def close(self) -> None:
        """Stops the solver threads."""
        self.population.neighbourhood.close()

    def _price_forecast(self, day: int) -> Floats:
        if self.setup.forecast.prices == "perfect":
            return self.market.foresee(self.timeline.horizon(day))
        return forecast_prices(self.timeline, self.market.day_ahead_eur_per_mwh, day)

    def _buildings_plan(self, day: int, forecast_eur_per_mwh: Floats) -> None:
        outlook = look_ahead(self.setup.forecast, self.timeline, self.inputs.weather, self.setup.seed, day)
        network_eur_per_mwh = self.population.dso.network_tariff_eur_per_mwh(outlook.ptus)
        self.population.neighbourhood.prepare(
            outlook, self.settlement.expected_peak_kw(day, self.day), network_eur_per_mwh
        )
        for aggregator in self.population.aggregators:
            aggregator.collect_plans(day, forecast_eur_per_mwh)

    def _aggregators_share_limits(self) -> None:
        for aggregator in self.population.aggregators:
            aggregator.share_limit()

    def _dso_checks_prognoses(self, day: int) -> None:
        dso, aggregators = self.population.dso, self.population.aggregators
        dso.open_day(day)
        for _ in range(BUYING_ROUNDS if dso.sends_orders else 0):
            requests = dso.check([aggregator.prognosis() for aggregator in aggregators])
            offers = [
                a.offer(request, dso.settings.markup_eur_per_mwh)
                for a, request in zip(aggregators, requests, strict=False)
            ]
            for aggregator, order in zip(aggregators, dso.order(offers), strict=True):
                aggregator.follow(order)
            if not any(offer.change_kw.any() for offer in offers):
                break

    def _portfolio_plans(self, day: int, forecast_eur_per_mwh: Floats) -> dict[str, list[PortfolioPlan]]:
        plans, published = {}, self.market.day_ahead_eur_per_mwh
        for brp in self.population.brps:
            others = other_price_courses(self.timeline, published, day, forecast_eur_per_mwh, brp.settings.alternatives)
            plans[brp.id] = [aggregator.portfolio_plan(others) for aggregator in self.population.portfolio[brp.id]]
        return plans

    def _commit(self, results: Sequence[AuctionResult], plans: dict[str, list[PortfolioPlan]]) -> None:
        commitments = []
        for brp, result in zip(self.population.brps, results, strict=True):
            for aggregator, acceptance in zip(
                self.population.portfolio[brp.id], brp.accept(result, plans[brp.id]), strict=True
            ):
                commitments += aggregator.commit(acceptance)
        self.population.neighbourhood.commit(commitments)

    def _begin_day(self, day: int) -> DayLog:
        population, ptus = self.population, self.timeline.ptus(day)
        today = Today(day, ptus, self.inputs.weather[ptus], self.market.day_ahead_eur_per_mwh[ptus].copy())
        network_eur_per_mwh = population.dso.network_tariff_eur_per_mwh(ptus)
        population.physics.begin_day(today, network_eur_per_mwh, self.settlement.billed_peak_kw(day))
        population.dso.begin_day(ptus.stop - ptus.start)
        for aggregator in population.aggregators:
            aggregator.begin_day(today.day_ahead_eur_per_mwh)
        for brp in population.brps:
            brp.begin_day()
        self._gate_closure = self.timeline.gate_closure(day + 1) if day + 1 < self.timeline.days else None
        return DayLog(population, today, network_eur_per_mwh)

    def _steer(self, day: DayLog, signal: ImbalanceSignal, calls: Sequence[ReserveActivation]) -> None:
        """Buildings propose, aggregators and BRPs move their devices, and the DSO has the last word."""
        population, step = self.population, day.steps
        active = [a for a in population.aggregators if a.control_room.is_active or population.balances[a.brp]]
        pool = population.physics.propose(step, needs_flex=bool(active) or population.dso.acts_in_real_time)
        if pool is None:
            return
        self._aggregators_act(day, pool, active, signal, calls)
        if population.dso.sees_violation(pool.net_kw):
            flex, price = (
                population.neighbourhood.flex_now(population.dso.id, pool),
                float(day.day_ahead_eur_per_mwh[step]),
            )
            relief = population.dso.relieve(
                step, flex, population.neighbourhood.on_offer, population.physics.control.generates, price
            )
            population.neighbourhood.obey([relief], pool)

    def _aggregators_act(
        self,
        day: DayLog,
        pool: FlexPool,
        active: list[Aggregator],
        signal: ImbalanceSignal,
        calls: Sequence[ReserveActivation],
    ) -> None:
        population, step = self.population, day.steps
        for column, brp in enumerate(population.brps):
            rooms = {a.id: a.control_room for a in population.portfolio[brp.id] if a in active}
            for name, room in rooms.items():
                room.hold_limits(step, population.neighbourhood.flex_now(name, pool))
                day.adjustment_kw[step, column] += room.deliver([call for call in calls if call.recipient == name])
            curves = [
                room.curve(signal)
                for room in rooms.values()
                if population.balances[brp.id] or room.settings.independent
            ]
            for deviation in brp.deviate(step, signal, curves) if curves and population.balances[brp.id] else ():
                rooms[deviation.recipient].deviate(deviation)
        population.neighbourhood.obey([aggregator.control_room.dispatch() for aggregator in active], pool)

    def _close_day(self, day: DayLog) -> None:
        outcome = self.outcome()
        for settlement in outcome.flex_settlements:
            self.post.send(settlement)
        self.settlement.close(day)
        self.totals.add(outcome)
        error_kw = outcome.unintended_kw @ self.population.in_brp
        premiums = (
            day.shortage_eur_per_mwh - day.day_ahead_eur_per_mwh,
            day.day_ahead_eur_per_mwh - day.surplus_eur_per_mwh,
        )
        for brp, own_error_kw in zip(self.population.brps, np.transpose(error_kw), strict=True):
            brp.learn(day.number, own_error_kw, *premiums)
        if self.ptu == self.timeline.run.stop:
            self.running = False
            self.close()
        for listener in self.on_day_end:
            listener(outcome)
