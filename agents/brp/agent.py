"""The balance responsible party: it buys its portfolio's energy, and answers for the difference with the meters."""

from collections.abc import Sequence

import mesa
import numpy as np

from agents.arrays import Floats
from agents.brp.balancing import deviation_kw
from agents.brp.nomination import HOURS, LEAST_DAYS, MEMORY_DAYS, nomination_numbers, state_nomination
from agents.flex.merit_order import take_cheapest
from agents.lp import Solver, compile_problem
from agents.messages.base import Post
from agents.messages.market import EXCHANGE, AuctionResult, BlockOrder, ImbalanceSignal, Orders
from agents.messages.planning import Acceptance, PortfolioPlan
from agents.messages.realtime import Deviation, FlexCurve
from agents.parties import BrpSettings
from agents.world.forecasts import by_quarter
from agents.world.timeline import PTU_H, PTUS_PER_HOUR, Timeline

MWH_PER_KW = PTU_H / 1000


class Brp(mesa.Agent):
    persistent = ("solver", "history", "next_programme_kw")

    def __init__(self, model: mesa.Model, post: Post, settings: BrpSettings, timeline: Timeline) -> None:
        super().__init__(model)
        self.id, self.post, self.settings, self.timeline = settings.id, post, settings, timeline
        self.solver = Solver(f"BRP {settings.id}")
        self.history = np.zeros((0, 3, HOURS))
        self.next_programme_kw = np.zeros(0)

    def nominate(self, day: int, plans: Sequence[PortfolioPlan]) -> Orders:
        """Bids its schedule at any price, and each aggregator's alternatives as an exclusive group of changes to it."""
        volume_mwh = sum((plan.net_kw for plan in plans), start=self._extra_kw(day)) * MWH_PER_KW
        blocks = [
            BlockOrder(
                sender=self.id,
                recipient=EXCHANGE,
                id=_block_id(plan, index),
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

    def accept(self, result: AuctionResult, plans: Sequence[PortfolioPlan]) -> list[Acceptance]:
        """Keeps the E-programme, and tells each aggregator which schedule the auction took."""
        self.next_programme_kw = result.programme_kwh / PTU_H
        replies = []
        for plan in plans:
            taken = [i for i in range(len(plan.alternatives_kw)) if _block_id(plan, i) in result.accepted_blocks]
            replies.append(Acceptance(sender=self.id, recipient=plan.sender, alternative=taken[0] if taken else None))
        return [self.post.send(reply) for reply in replies]

    def begin_day(self) -> None:
        self.programme_kw = self.next_programme_kw
        self._range_kw = min(self.programme_kw.min(), 0), max(self.programme_kw.max(), 0)

    def deviate(self, step: int, signal: ImbalanceSignal, curves: Sequence[FlexCurve]) -> list[Deviation]:
        """Decides how far to leave the programme, and splits that over its aggregators, cheapest first."""
        net_kw = sum(curve.net_kw for curve in curves)
        shaves = self.settings.balancing == "peak_shaving"
        wanted_kw = min(max(net_kw, self._range_kw[0]), self._range_kw[1]) if shaves else self.programme_kw[step]
        up = np.concatenate([c.up_kw for c in curves]), np.concatenate([c.up_eur_per_mwh for c in curves])
        down = np.concatenate([c.down_kw for c in curves]), np.concatenate([c.down_eur_per_mwh for c in curves])
        change_kw = deviation_kw(self.settings, signal, wanted_kw - net_kw, up, down)
        if change_kw == 0:
            return []
        taken_kw = take_cheapest(down[0], -down[1], change_kw) - take_cheapest(up[0], up[1], -change_kw)
        parts_kw = np.split(taken_kw, np.cumsum([len(curve.up_kw) for curve in curves])[:-1])
        return [
            self.post.send(Deviation(sender=self.id, recipient=curve.sender, change_kw=float(part_kw.sum())))
            for curve, part_kw in zip(curves, parts_kw, strict=True)
            if part_kw.any()
        ]

    def learn(self, day: int, error_kw: Floats, shortage_premium: Floats, surplus_premium: Floats) -> None:
        """Remembers how far the meters were from the plans, apart from deliberate moves, and what each side cost."""
        quarters = by_quarter(self.timeline, day, np.array([error_kw, shortage_premium, surplus_premium]))
        hours = quarters.reshape(1, 3, HOURS, PTUS_PER_HOUR).mean(axis=3)
        self.history = np.concatenate([self.history, hours])[-MEMORY_DAYS:]

    def _extra_kw(self, day: int) -> Floats:
        settings, hour = self.settings, self.timeline.hour[self.timeline.ptus(day)].astype(int)
        if settings.nomination == "forecast" or len(self.history) < LEAST_DAYS:
            return np.zeros(len(hour))
        numbers = nomination_numbers(self.history, settings.risk_aversion, settings.cvar_level)
        problem = compile_problem("nomination", state_nomination)
        return self.solver.solve(problem, numbers, self.timeline.date(day))["extra_kw"][hour]


def _block_id(plan: PortfolioPlan, index: int) -> str:
    return f"{plan.sender}/{index}"
