"""How an aggregator gets its buildings' plans inside a set of limits."""

from collections.abc import Sequence

import numpy as np

from agents.aggregator.settings import AggregatorSettings
from agents.aggregator.shares import NEGLIGIBLE_KW, Offers, shares_from_offers, stacked_optimum
from agents.arrays import Bools, Floats
from agents.flex.limits import UNLIMITED_KW, Limits
from agents.lp import Solver
from agents.messages.base import Post
from agents.messages.planning import MandateRequest, Plan, PlanRequest

SHARE_ROUNDS = 3
WORTH_REPLANNING_KW = 0.05


def net_kw(plans: Sequence[Plan]) -> Floats:
    return np.array([plan.net_kw for plan in plans])


def own_cost_eur(plans: Sequence[Plan]) -> Floats:
    """Wear, discomfort, taxes and what follows the delivery day: all but that day's energy."""
    return np.array([plan.cost_eur - plan.wholesale_eur for plan in plans])


def terminals_kw(plans: Sequence[Plan]) -> Floats:
    """The net power, the lowest and the highest, each (terminals, horizon)."""
    return np.concatenate(
        [
            np.array([[plan.net_kw], [plan.lowest_kw], [plan.highest_kw]])
            if plan.terminals_kw is None
            else plan.terminals_kw
            for plan in plans
        ],
        axis=1,
    )


def _terminal_counts(plans: Sequence[Plan]) -> list[int]:
    return [1 if plan.terminals_kw is None else plan.terminals_kw.shape[1] for plan in plans]


class Coordinator:
    persistent = ("solver",)

    def __init__(self, settings: AggregatorSettings, buildings: Sequence[str], post: Post, solver: Solver) -> None:
        self.settings, self.buildings, self.post, self.solver = settings, buildings, post, solver
        self.when: object = ""

    def free_plans(self, prices: Floats) -> list[Plan]:
        return self.post.ask_all([self._request(building, prices) for building in self.buildings])

    def plans_near(self, plans: Sequence[Plan], prices: Floats, is_held: Bools) -> list[Plan]:
        """Each building's own best plan that keeps its present power in the PTUs that are held."""
        reach_kw = np.where(is_held, 0.0, UNLIMITED_KW)
        held_kw = {plan.sender: terminals_kw([plan])[0] for plan in plans}
        return self.post.ask_all(
            [
                self._request(own, prices, (kw - reach_kw).ravel(), (kw + reach_kw).ravel())
                for own, kw in held_kw.items()
            ]
        )

    def fit(self, plans: Sequence[Plan], prices: Floats, limits: Limits) -> list[Plan]:
        """Plans that keep the limits, as far as that costs less than the aggregator's price for passing them."""
        if not len(limits.weights) or not limits.violated(terminals_kw(plans)[0], NEGLIGIBLE_KW).any():
            return list(plans)
        if self.settings.contract == "direct":
            return self._by_stacking(list(plans), prices, limits)
        return self._by_shares(list(plans), prices, limits)

    def _by_shares(self, plans: list[Plan], prices: Floats, limits: Limits) -> list[Plan]:
        """Each round moves cuts away from buildings that could not make them, and room to those that want it."""
        net, lowest, highest = terminals_kw(plans)
        wants_less = wants_more = np.zeros(net.shape, dtype=bool)
        for _ in range(SHARE_ROUNDS):
            offers = Offers(net, np.minimum(lowest, net), np.maximum(highest, net), wants_less, wants_more)
            lower, upper = shares_from_offers(offers, limits, self.solver, self.when)
            outside = (net < lower - NEGLIGIBLE_KW) | (net > upper + NEGLIGIBLE_KW)
            gains = (wants_less & (net > lower + WORTH_REPLANNING_KW)) | (
                wants_more & (net < upper - WORTH_REPLANNING_KW)
            )
            if not self._replan(plans, np.asarray((outside | gains).any(axis=1)), prices, lower, upper):
                break
            net = terminals_kw(plans)[0]
            lowest = np.where(net > upper + NEGLIGIBLE_KW, net, lowest)
            highest = np.where(net < lower - NEGLIGIBLE_KW, net, highest)
            wants_less, wants_more = net < lower + NEGLIGIBLE_KW, net > upper - NEGLIGIBLE_KW
        return plans

    def _by_stacking(self, plans: list[Plan], prices: Floats, limits: Limits) -> list[Plan]:
        # The plan of a building that takes no share only uses up room.
        steered = np.repeat([not plan.is_firm for plan in plans], _terminal_counts(plans))
        if not steered.any():
            return plans
        best = terminals_kw(plans)[0]
        used_kw = limits.weights @ (best * ~steered[:, None])
        left = Limits(limits.weights[:, steered], limits.lower_kw - used_kw, limits.upper_kw - used_kw)
        asked = [self._request(plan.sender, prices, kind=MandateRequest) for plan in plans if not plan.is_firm]
        own = self.post.ask_all(asked)
        best[steered] = stacked_optimum(own, left, self._outside_price(prices), self.solver, self.when)
        self._replan(plans, steered, prices, best - 1e-6, best + 1e-6)
        return plans

    def _replan(self, plans: list[Plan], chosen: Bools, prices: Floats, lower_kw: Floats, upper_kw: Floats) -> bool:
        """Asks the buildings of the `chosen` terminals."""
        first, standing_kw = np.cumsum([0, *_terminal_counts(plans)]), terminals_kw(plans)[0]
        asked = np.flatnonzero(np.logical_or.reduceat(chosen, first[:-1])).tolist()
        rows = {row: slice(first[row], first[row + 1]) for row in asked if not plans[row].is_firm}
        requests = [
            self._request(
                self.buildings[row], prices, lower_kw[own].ravel(), upper_kw[own].ravel(), standing_kw[own].ravel()
            )
            for row, own in rows.items()
        ]
        for row, plan in zip(rows, self.post.ask_all(requests), strict=True):
            plans[row] = plan
        return bool(rows)

    def _request(
        self,
        building: str,
        prices: Floats,
        lower_kw: Floats | None = None,
        upper_kw: Floats | None = None,
        standing_kw: Floats | None = None,
        kind: type[PlanRequest] = PlanRequest,
    ) -> PlanRequest:
        return kind(
            sender=self.settings.id,
            recipient=building,
            day_ahead_eur_per_mwh=prices,
            lower_kw=lower_kw,
            upper_kw=upper_kw,
            standing_kw=standing_kw,
            outside_eur_per_mwh=self._outside_price(prices),
        )

    def _outside_price(self, prices: Floats) -> float:
        return self.settings.limit_eur_per_mwh + float(prices.max() - min(prices.min(), 0))
