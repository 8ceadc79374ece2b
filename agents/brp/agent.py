"""The balance responsible party: it buys its portfolio's energy, and answers for the difference with the meters."""

from collections.abc import Sequence
from functools import partial

import mesa
import numpy as np

from agents.arrays import Floats
from agents.brp.balancing import BalancingStrategy, Position, decided_kw
from agents.brp.expectation import expected_departure_kw
from agents.brp.nomination import (
    HOURS,
    LEAST_DAYS,
    LEAST_PREMIUM_EUR_PER_MWH,
    MEMORY_DAYS,
    nomination_numbers,
    state_nomination,
)
from agents.brp.settings import BrpSettings
from agents.brp.trading import MWH_PER_KW, Appraisal, block_id
from agents.flex.merit_order import take_cheapest
from agents.lp import Solver, SolverSettings, compile_problem
from agents.messages.base import EVERYONE, Post
from agents.messages.intraday import Deal, IntradayOrders, IntradayResult, RevisionRequest, TradingSession
from agents.messages.market import (
    EXCHANGE,
    AuctionResult,
    BalancingResult,
    BlockOrder,
    ImbalanceSignal,
    ImbalanceStatement,
    Orders,
)
from agents.messages.planning import Acceptance, PortfolioPlan, PortfolioRequest
from agents.messages.realtime import CurveRequest, Deviation, FlexCurve
from agents.world.days import PTUS_PER_DAY, by_quarter, is_working_day
from agents.world.forecasts import Forecasts
from agents.world.gates import REDISPATCH
from agents.world.timeline import PTU_H, PTUS_PER_HOUR, Timeline

PLANNED, FORESEEN, EXTRA, PROGRAMME, REDISPATCHED = range(5)
"""In kW: its buildings' plans, how far it expects them to leave those, what it buys on top because of the imbalance
prices, all that it has bought, and the part of that which the DSO had it trade after those plans."""


class Brp(mesa.Agent):
    persistent = ("solver", "trading_solver", "history", "past_kw", "was_working", "positions", "strategy")

    def __init__(
        self,
        model: mesa.Model,
        post: Post,
        settings: BrpSettings,
        timeline: Timeline,
        seed: int,
        forecasts: Forecasts,
        aggregators: Sequence[str],
    ) -> None:
        super().__init__(model)
        self.id, self.post, self.settings, self.timeline = settings.id, post, settings, timeline
        self.forecasts, self.aggregators = forecasts, aggregators
        self.strategy = BalancingStrategy.for_party(settings.balancing, settings, seed, self.id)
        self.solver = Solver(f"BRP {settings.id}")
        self.history = np.zeros((0, 3, HOURS))
        self.past_kw, self.was_working = np.zeros((0, 2, PTUS_PER_DAY)), np.zeros(0, dtype=bool)
        """Of recent days: what its buildings planned, and what they drew unasked."""
        self.trading_solver = Solver(f"BRP {settings.id}", SolverSettings(exact=True, gap=0))
        self.positions: dict[int, Floats] = {}
        """By day, (5, PTUs): see `PLANNED` and the rows after it."""
        post.subscribe(self.id, IntradayResult, self._accept_intraday)
        post.subscribe(self.id, AuctionResult, self._accept)
        post.subscribe(EVERYONE, ImbalanceSignal, self._note_signal)
        post.subscribe(self.id, ImbalanceStatement, self._learn)
        post.subscribe(self.id, BalancingResult, self.strategy.learn)

    def nominate(self, day: int) -> Orders:
        """Bids its schedule at any price, and each aggregator's alternatives as an exclusive group of changes to it."""
        others = self.forecasts.other_prices(day, self.settings.alternatives)
        requests = (
            PortfolioRequest(sender=self.id, recipient=own, other_eur_per_mwh=others) for own in self.aggregators
        )
        self._plans: list[PortfolioPlan] = [self.post.ask(request) for request in requests]
        plans = self._plans
        planned_kw = sum(
            (plan.net_kw for plan in plans), start=np.zeros(len(self.timeline.hour[self.timeline.ptus(day)]))
        )
        self.positions[day] = position = np.zeros((5, len(planned_kw)))
        position[:PROGRAMME] = planned_kw, self._foresee_kw(day, planned_kw), self._extra_kw(day)
        volume_mwh = position[:PROGRAMME].sum(axis=0) * MWH_PER_KW
        blocks = [
            BlockOrder(
                sender=self.id,
                recipient=EXCHANGE,
                id=block_id(plan, index),
                volume_mwh=(other_kw - plan.net_kw) * MWH_PER_KW,
                value_eur=float(value_eur),
                group=plan.sender,
            )
            for plan in plans
            for index, (other_kw, value_eur) in enumerate(
                zip(plan.alternatives_kw, plan.alternative_value_eur, strict=True)
            )
            if np.abs(other_kw - plan.net_kw).max() > 1e-3
        ]
        orders = Orders(
            sender=self.id,
            recipient=EXCHANGE,
            day=day,
            period=np.arange(len(volume_mwh)),
            volume_mwh=volume_mwh,
            price_eur_per_mwh=np.where(volume_mwh >= 0, np.inf, -np.inf),
            blocks=tuple(blocks),
        )
        return self.post.send(orders)

    def trade(self, session: TradingSession) -> IntradayOrders:
        """Closes its position on its aggregators' newest plans, and trades their alternatives where that pays."""
        gate, position = session.gate, self.positions[session.gate.day]
        usual = self.history[:, 1:].mean(axis=(0, 2)) if len(self.history) else np.zeros(2)
        self._appraisal = appraisal = Appraisal(session, np.maximum(usual, LEAST_PREMIUM_EUR_PER_MWH))
        courses = appraisal.courses_eur_per_mwh()[: None if self.settings.trades_flexibility else 0]
        request = partial(RevisionRequest, sender=self.id, gate=gate, other_eur_per_mwh=courses)
        movable_kw, rest = appraisal.movable_kw(len(self.aggregators)), slice(-len(gate.is_traded), None)
        self._plans = [self.post.ask(request(recipient=own, movable_kw=movable_kw)) for own in self.aggregators]

        position[PLANNED, rest] = sum(plan.net_kw for plan in self._plans)
        foreseen_kw = self._foresee_kw(gate.day, position[PLANNED])[rest]
        open_kw = foreseen_kw + (position[PLANNED] + position[EXTRA] - position[PROGRAMME])[rest]
        position[FORESEEN, rest][gate.is_traded] = foreseen_kw[gate.is_traded]
        position[REDISPATCHED, rest][gate.is_traded] = 0
        orders = partial(IntradayOrders, sender=self.id, recipient=EXCHANGE)
        if not appraisal.is_continuous:
            self._taken: tuple[str, ...] = ()
            return self.post.send(
                orders(volume_kw=open_kw * gate.is_traded, blocks=appraisal.blocks(self.id, self._plans))
            )
        volume_kw, self._taken = appraisal.choose(
            open_kw, self._plans, self.trading_solver, self.timeline.date(gate.day)
        )
        return self.post.send(orders(volume_kw=volume_kw))

    def begin_day(self, day: int, day_ahead_eur_per_mwh: Floats) -> None:
        self._day_ahead_eur_per_mwh = day_ahead_eur_per_mwh
        self.programme_kw = self.positions[day][PROGRAMME]
        """Today's E-programme. Later trades show in it."""
        self.programme_kw.flags.writeable = False

    def balance(self, step: int) -> None:
        """Decides how far to leave the programme, and splits that over its aggregators, cheapest first."""
        if not (self.strategy.deviates and self.aggregators):
            return
        dearest, cheapest = self.strategy.prices_of_interest(self._signal)
        request = partial(CurveRequest, sender=self.id, dearest_eur_per_mwh=dearest, cheapest_eur_per_mwh=cheapest)
        curves: list[FlexCurve] = [self.post.ask(request(recipient=own)) for own in self.aggregators]
        up_kw, up_price, down_kw, down_price = (
            np.concatenate([getattr(curve, name) for curve in curves])
            for name in ("up_kw", "up_eur_per_mwh", "down_kw", "down_eur_per_mwh")
        )
        net_kw, price = sum(curve.net_kw for curve in curves), self._day_ahead_eur_per_mwh.item(step)
        position = Position(self._signal, price, net_kw, self.programme_kw, step, up_kw, up_price, down_kw, down_price)
        if not (change_kw := decided_kw(self.strategy, position)):
            return
        taken_kw = take_cheapest(down_kw, -down_price, change_kw) - take_cheapest(up_kw, up_price, -change_kw)
        parts_kw = np.split(taken_kw, np.cumsum([len(curve.up_kw) for curve in curves])[:-1])
        for curve, part_kw in zip(curves, parts_kw, strict=True):
            if part_kw.any():
                self.post.send(Deviation(sender=self.id, recipient=curve.sender, change_kw=float(part_kw.sum())))

    def _note_signal(self, signal: ImbalanceSignal) -> None:
        self._signal = signal

    def _accept(self, result: AuctionResult) -> None:
        """Keeps the E-programme, and tells each aggregator which schedule the auction took."""
        self.positions[result.day][PROGRAMME] = result.programme_kwh / PTU_H
        for plan in self._plans:
            taken = _taken(plan, result.accepted_blocks)
            self.post.send(Acceptance(sender=self.id, recipient=plan.sender, alternative=taken))

    def _accept_intraday(self, result: IntradayResult) -> None:
        position = self.positions[result.gate.day][:, -len(result.volume_kw) :]
        position[PROGRAMME] += result.volume_kw
        if result.gate.market == REDISPATCH:
            position[REDISPATCHED] += result.volume_kw
            return
        price = np.where(result.has_price, result.price_eur_per_mwh, self._appraisal.expected_eur_per_mwh)
        for plan in self._plans:
            if (taken := _taken(plan, self._taken + result.accepted_blocks)) is not None:
                position[PLANNED] += plan.alternatives_kw[taken] - plan.net_kw
            self.post.send(Deal(sender=self.id, recipient=plan.sender, alternative=taken, price_eur_per_mwh=price))

    def _learn(self, statement: ImbalanceStatement) -> None:
        day, position = statement.day, self.positions.pop(statement.day)
        error_kw = statement.error_kw - position[REDISPATCHED]
        seen_kw = by_quarter(self.timeline, day, np.array([statement.planned_kw, statement.planned_kw + error_kw]))
        self.past_kw = np.concatenate([self.past_kw, [seen_kw]])[-MEMORY_DAYS:]
        self.was_working = np.append(self.was_working, is_working_day(self.timeline, day))[-MEMORY_DAYS:]
        error_kw = error_kw - position[FORESEEN]
        series = [error_kw, statement.shortage_premium_eur_per_mwh, statement.surplus_premium_eur_per_mwh]
        quarters = by_quarter(self.timeline, statement.day, np.array(series))
        hours = quarters.reshape(1, 3, HOURS, PTUS_PER_HOUR).mean(axis=3)
        self.history = np.concatenate([self.history, hours])[-MEMORY_DAYS:]

    def _foresee_kw(self, day: int, planned_kw: Floats) -> Floats:
        timeline = self.timeline
        if self.settings.nomination == "forecast":
            return np.zeros(len(planned_kw))
        today = by_quarter(timeline, day, planned_kw), is_working_day(timeline, day)
        departure_kw = expected_departure_kw(*today, self.past_kw[:, 0], self.past_kw[:, 1], self.was_working)
        return departure_kw[timeline.quarter[timeline.ptus(day)]]

    def _extra_kw(self, day: int) -> Floats:
        settings, hour = self.settings, self.timeline.hour[self.timeline.ptus(day)].astype(int)
        if settings.nomination == "forecast" or len(self.history) < LEAST_DAYS:
            return np.zeros(len(hour))
        numbers = nomination_numbers(self.history, settings.risk_aversion, settings.cvar_level)
        problem = compile_problem("nomination", state_nomination)
        return self.solver.solve(problem, numbers, self.timeline.date(day))["extra_kw"][hour]


def _taken(plan: PortfolioPlan, accepted: tuple[str, ...]) -> int | None:
    return next((index for index in range(len(plan.alternatives_kw)) if block_id(plan, index) in accepted), None)
