"""The BRP's intraday problem: which of its aggregators' alternatives to take, and how much of its position to close."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from agents.arrays import Floats
from agents.lp import Solver, Statement, compile_problem
from agents.messages.intraday import TradingSession
from agents.messages.market import EXCHANGE, BlockOrder
from agents.messages.planning import PortfolioPlan
from agents.world.gates import CONTINUOUS, MOST_PTUS
from agents.world.timeline import PTU_H

MWH_PER_KW = PTU_H / 1000
NEGLIGIBLE_KW = 1e-3
KEPT_AN_HOUR = 0.66
"""The part of a surprise in the continuous price that is left an hour later, in Dutch prices of summer 2026."""


class Appraisal:
    """What a BRP makes of a session. Arrays run over the rest of the delivery day."""

    def __init__(self, session: TradingSession, premiums_eur_per_mwh: Floats) -> None:
        """The premiums are what a shortage and a surplus usually cost, over trading that energy."""
        self.session, gate, quote = session, session.gate, session.quote_eur_per_mwh
        self.is_continuous = gate.market == CONTINUOUS
        self.is_open = gate.is_traded if quote is None else ~np.isnan(quote)
        self.is_later = (np.arange(gate.rest.start, gate.rest.stop) >= gate.delivery.stop) & self.is_continuous
        self.expected_eur_per_mwh = session.latest_eur_per_mwh
        if quote is not None and self.is_open.any():
            surprise = (quote - session.latest_eur_per_mwh)[self.is_open].mean()
            later = surprise * KEPT_AN_HOUR ** (0.5 + self.is_later.cumsum() * PTU_H) * self.is_later
            self.expected_eur_per_mwh = np.where(self.is_open, quote, session.latest_eur_per_mwh + later)
        premiums = premiums_eur_per_mwh[:, None]
        self.short, self.long = np.where(self.is_later, np.minimum(premiums, session.half_spread_eur_per_mwh), premiums)
        """What a MWh that it leaves open costs: as imbalance, or in a later session."""

    def courses_eur_per_mwh(self) -> Floats:
        """The prices to ask alternatives for: the expected ones, and those moved as on recent days."""
        return self.expected_eur_per_mwh + np.vstack([0 * self.short, self.session.past_moves_eur_per_mwh])

    def movable_kw(self, aggregators: int) -> Floats:
        return (self.is_later | self.is_open) * self.session.depth_kw / aggregators

    def blocks(self, brp: str, plans: Sequence[PortfolioPlan]) -> tuple[BlockOrder, ...]:
        """For an auction: each aggregator's alternatives as an exclusive group. What cannot be traded is imbalance."""
        blocks = []
        for plan in plans:
            for index, other_kw in enumerate(plan.alternatives_kw):
                change_mwh = (other_kw - plan.net_kw) * (np.abs(other_kw - plan.net_kw) > NEGLIGIBLE_KW) * MWH_PER_KW
                price = self.expected_eur_per_mwh + np.where(change_mwh > 0, self.short, -self.long)
                blocks.append(
                    BlockOrder(
                        sender=brp,
                        recipient=EXCHANGE,
                        id=block_id(plan, index),
                        volume_mwh=change_mwh * self.is_open,
                        value_eur=float(plan.alternative_value_eur[index] - (change_mwh * price)[~self.is_open].sum()),
                        group=plan.sender,
                    )
                )
        return tuple(block for block in blocks if block.volume_mwh.any())

    def choose(
        self, open_kw: Floats, plans: Sequence[PortfolioPlan], solver: Solver, when: object
    ) -> tuple[Floats, tuple[str, ...]]:
        """At a firm quote: what to buy, and the alternatives that this includes. `open_kw` is what it lacks."""
        half, steps = self.session.half_spread_eur_per_mwh, len(open_kw)
        offers = [plan for plan in plans if len(plan.alternatives_kw)]
        changes_kw = [plan.alternatives_kw[0] - plan.net_kw for plan in offers]
        per_ptu = {
            "open_kw": open_kw,
            "depth_kw": self.is_open * self.session.depth_kw,
            "spread_eur_per_kw": np.full(steps, half * MWH_PER_KW),
            "short_eur_per_kw": self.short * MWH_PER_KW,
            "long_eur_per_kw": self.long * MWH_PER_KW,
            **{f"change{index}_kw": change_kw for index, change_kw in enumerate(changes_kw)},
        }
        numbers = {name: np.pad(values, (0, MOST_PTUS - steps)) for name, values in per_ptu.items()}
        for index, (plan, change_kw) in enumerate(zip(offers, changes_kw, strict=True)):
            numbers[f"cost{index}_eur"] = (
                change_kw @ self.expected_eur_per_mwh * MWH_PER_KW - plan.alternative_value_eur
            )
        problem = compile_problem(("intraday", len(offers)), partial(state_trading, len(offers)))
        solution = solver.solve(problem, numbers, when)
        taken = tuple(block_id(plan, 0) for index, plan in enumerate(offers) if solution[f"takes{index}"][0] > 0.5)
        return (solution["bought_kw"] - solution["sold_kw"])[:steps], taken


def state_trading(offers: int, problem: Statement) -> None:
    """open[t] + sum(takes[a] * change[a, t]) = bought[t] - sold[t] + short[t] - long[t], with takes 0 or 1.

    Costs are counted from the expected price: half the spread on trades, and a premium on what stays open.
    """
    bought, sold = (problem.variables(name, MOST_PTUS, upper="depth_kw") for name in ("bought_kw", "sold_kw"))
    short, long = problem.variables("short_kw", MOST_PTUS), problem.variables("long_kw", MOST_PTUS)
    needed = problem.slot("open_kw", MOST_PTUS)
    for index in range(offers):
        takes = problem.variables(f"takes{index}", upper=1.0, integer=True)
        needed = needed + problem.times(f"change{index}_kw", np.repeat(takes, MOST_PTUS))
        problem.minimise(problem.times(f"cost{index}_eur", takes))
    problem.equal(needed, bought - sold + short - long)
    problem.minimise(problem.times("spread_eur_per_kw", bought + sold))
    problem.minimise(problem.times("short_eur_per_kw", short) + problem.times("long_eur_per_kw", long))


def block_id(plan: PortfolioPlan, index: int) -> str:
    return f"{plan.sender}/{index}"
