"""The arithmetic of one day's congestion management: who is asked what, what is bought, and what then binds."""

import datetime
from collections.abc import Sequence
from functools import partial

import numpy as np

from agents.arrays import Bools, Floats, Ints
from agents.dso.congestion_points import CongestionPoints
from agents.flex.limits import UNLIMITED_KW, Limits
from agents.flex.parts import change_by_parts
from agents.flex.weights import Weights
from agents.lp import Solver, Statement, compile_problem
from agents.messages.base import Post
from agents.messages.congestion import DSO, FlexOffer, FlexOrder, FlexRequest, Prognosis, PrognosisRequest
from agents.world.timeline import PTU_H

NEGLIGIBLE_KW = 0.01
Range = tuple[Floats, Floats]


def state_purchase(weights: Weights, problem: Statement) -> None:
    """The cheapest changes, one per offer and bus, that bring each congestion point inside its bounds in one PTU."""
    points, offers = len(weights), weights.width
    change = problem.variables("change_kw", offers, lower="least_kw", upper="most_kw")
    unresolved = problem.variables("unresolved_kw", points)
    relief = problem.sums(weights.matrix, change)
    problem.at_most(relief - unresolved, problem.slot("room_above_kw", points))
    problem.at_most(-relief - unresolved, problem.slot("room_below_kw", points))
    problem.minimise(problem.times("signed_eur_per_mwh", change))
    problem.minimise(problem.times("max_eur_per_mwh", unresolved))


class CongestionStanding:
    """One aggregator's standing at the congestion points for one day. Arrays are (points, PTUs)."""

    def __init__(self, prognosis: Prognosis, points: tuple[str, ...], weights: Weights) -> None:
        self.aggregator, self.weights = prognosis.sender, weights
        self._rows = np.flatnonzero(np.diff(weights.row_start))
        self._own_weights = weights[self._rows]
        self._points = tuple(points[row] for row in self._rows)
        self.update(prognosis)
        self.binding_lower_kw, self.binding_upper_kw = (
            np.full_like(self.flow_kw, -np.inf),
            np.full_like(self.flow_kw, np.inf),
        )
        self.ordered_kw, self.value_eur = np.zeros((2, self.flow_kw.shape[1]))
        self._change_kw, self._promised_kw = np.zeros((2, *prognosis.net_kw.shape))

    def update(self, prognosis: Prognosis) -> None:
        self.net_kw, self.flow_kw = prognosis.net_kw, self.weights @ prognosis.net_kw
        self.later_net_kw, self.later_flow_kw = prognosis.later_net_kw, self.weights @ prognosis.later_net_kw
        self.later_flexible_kw = abs(self.weights) @ (prognosis.later_flexible_kw + NEGLIGIBLE_KW)
        self.flexible_kw = abs(self.weights) @ (prognosis.flexible_kw + NEGLIGIBLE_KW)
        self.connection_kw = (abs(self.weights) @ prognosis.connection_kw)[:, None]

    def request(self, room: Range, later: Range) -> FlexRequest:
        return FlexRequest(**self._envelope(*room, later))

    def order(self, room: Range, later: Range, targets: Range, is_standing: bool) -> FlexOrder:
        return FlexOrder(
            **self._envelope(*room, later),
            change_kw=self._change_kw,
            promised_kw=self._promised_kw,
            point_lower_kw=targets[0][self._rows],
            point_upper_kw=targets[1][self._rows],
            binding_lower_kw=self.binding_lower_kw[self._rows],
            binding_upper_kw=self.binding_upper_kw[self._rows],
            ordered_kw=self.ordered_kw,
            value_eur=self.value_eur,
            is_standing=is_standing,
        )

    def buy(self, volume_kw: Floats, price_eur_per_mwh: float) -> None:
        """Per PTU. It is paid as far as the aggregator keeps its binding range."""
        self.ordered_kw = self.ordered_kw + volume_kw
        self.value_eur = self.value_eur + volume_kw * PTU_H * price_eur_per_mwh / 1000

    def take(self, change_kw: Floats, price_eur_per_mwh: float) -> None:
        """Buys a part of its offer, given as (buses, PTUs)."""
        self.net_kw, self.flow_kw = self.net_kw + change_kw, self.flow_kw + self.weights @ change_kw
        self._change_kw = self._change_kw + change_kw
        self._promised_kw = np.where(change_kw != 0, self.net_kw, self._promised_kw)
        self.buy(np.abs(change_kw).sum(axis=0), price_eur_per_mwh)

    def bind(self, lower_kw: Floats, upper_kw: Floats, below: Bools | bool = True, above: Bools | bool = True) -> None:
        """Narrows the range that it must keep, where `below` and `above` say so."""
        self.binding_lower_kw = np.maximum(self.binding_lower_kw, np.where(below, lower_kw, -np.inf))
        self.binding_upper_kw = np.minimum(self.binding_upper_kw, np.where(above, upper_kw, np.inf))

    def _envelope(self, lower_kw: Floats, upper_kw: Floats, later: Range) -> dict:
        upper_kw = np.minimum(upper_kw, self.binding_upper_kw)
        lower_kw = np.minimum(np.maximum(lower_kw, self.binding_lower_kw), upper_kw)
        return {
            "sender": DSO,
            "recipient": self.aggregator,
            "points": self._points,
            "weights": self._own_weights,
            "lower_kw": lower_kw[self._rows],
            "upper_kw": upper_kw[self._rows],
            "later_lower_kw": later[0][self._rows],
            "later_upper_kw": later[1][self._rows],
        }


class CongestionDay:
    """Tomorrow as the DSO sees it at noon: its congestion points, and an account for each aggregator."""

    def __init__(
        self,
        day: int,
        date: datetime.date,
        points: CongestionPoints,
        aggregators: Sequence[str],
        post: Post,
        solver: Solver,
    ) -> None:
        self.day, self.date, self.points, self._congestion_points = day, date, points.names, points
        self._aggregators, self._post, self._solver = aggregators, post, solver
        prognoses = self._prognoses()
        columns = [points.columns(own.buses, own.phases) for own in prognoses]
        self._at_connection = Weights.summing(np.concatenate(columns), points.limits.weights.width)
        self._weights, by_connection = (
            points.limits.weights[:, np.concatenate(columns)],
            points.limits.weights.transposed,
        )
        self.accounts = [
            CongestionStanding(own, points.names, by_connection[column].transposed)
            for own, column in zip(prognoses, columns, strict=True)
        ]
        self._note_elsewhere()
        self._targets = _unbounded(self.accounts[0].flow_kw)

    def collect_prognoses(self) -> None:
        """Anew, after orders have changed the plans."""
        for account, prognosis in zip(self.accounts, self._prognoses(), strict=True):
            account.update(prognosis)
        self._note_elsewhere()

    @property
    def limits(self) -> Limits:
        """On the accounts' flows, as (points,): the bounds that hold in every PTU."""
        return Limits(self._weights, self._bounds[0].max(axis=1), self._bounds[1].min(axis=1))

    def room_kw(self) -> tuple[Floats, Floats]:
        """Below and above the planned flows. Negative is a violation."""
        flow_kw = sum(account.flow_kw for account in self.accounts)
        return flow_kw - self._bounds[0], self._bounds[1] - flow_kw

    def violated(self) -> Bools:
        """Per PTU."""
        return np.asarray((np.minimum(*self.room_kw()) < -NEGLIGIBLE_KW).any(axis=0))

    def request_offers(self) -> list[FlexOffer]:
        """Each aggregator is asked for the whole excess, so that they compete."""
        below_kw, above_kw = (np.minimum(room_kw, 0) for room_kw in self.room_kw())
        return [
            self._post.ask(own.request((lower_kw - below_kw, upper_kw + above_kw), later))
            for own, (lower_kw, upper_kw), later in zip(
                self.accounts, self._ranges(), self._later_ranges(), strict=True
            )
        ]

    def buy(self, offers: Sequence[FlexOffer], max_eur_per_mwh: float) -> None:
        """The cheapest parts of the offers that remove the violations. What is bought binds."""
        below_kw, above_kw = self.room_kw()
        bought_kw = self._cheapest(offers, max_eur_per_mwh)
        reliefs_kw = [account.weights @ own_kw for account, own_kw in zip(self.accounts, bought_kw, strict=True)]
        for account, offer, own_kw in zip(self.accounts, offers, bought_kw, strict=True):
            account.take(own_kw, offer.price_eur_per_mwh)
        flow_kw, lowest_kw, highest_kw = sum(own.flow_kw for own in self.accounts), *self._targets
        self._targets = (
            np.where(below_kw < 0, np.minimum(flow_kw, self._bounds[0]).clip(lowest_kw), lowest_kw),
            np.where(above_kw < 0, np.maximum(flow_kw, self._bounds[1]).clip(None, highest_kw), highest_kw),
        )
        for account, relief_kw, (lower_kw, upper_kw) in zip(self.accounts, reliefs_kw, self._ranges(), strict=True):
            account.bind(lower_kw, upper_kw, (below_kw < 0) & (relief_kw > 1e-6), (above_kw < 0) & (relief_kw < -1e-6))

    def send_orders(self, standing: bool = False, free_range: bool = True) -> None:
        """Tells each aggregator what binds it and, with `free_range`, to stay inside its part of the free room.

        A `standing` order is a contract: it gives all the room inside the binding range, also after the day.
        """
        for own, room, later in zip(self.accounts, self._ranges(), self._later_ranges(), strict=True):
            if standing or not free_range:
                room, later = (own.binding_lower_kw, own.binding_upper_kw), _unbounded(own.later_flow_kw)
            self._post.send(own.order(room, later, self._targets, standing))

    def _prognoses(self) -> list[Prognosis]:
        return [self._post.ask(PrognosisRequest(sender=DSO, recipient=own, day=self.day)) for own in self._aggregators]

    def _ranges(self) -> list[Range]:
        flows_kw = [own.flow_kw for own in self.accounts]
        return _with_room(self._bounds, flows_kw, [own.flexible_kw for own in self.accounts])

    def _later_ranges(self) -> list[Range]:
        flows_kw = [own.later_flow_kw for own in self.accounts]
        return _with_room(self._later_bounds, flows_kw, [own.later_flexible_kw for own in self.accounts])

    def _note_elsewhere(self) -> None:
        """Takes what far connections add to each point off its bounds."""
        points, steps = self._congestion_points, self.accounts[0].net_kw.shape[1]
        net_kw = np.vstack([np.hstack([own.net_kw, own.later_net_kw]) for own in self.accounts])
        elsewhere_kw = points.elsewhere_kw(self._at_connection @ net_kw)
        lower_kw, upper_kw = (
            bound[:, None] - elsewhere_kw for bound in (points.limits.lower_kw, points.limits.upper_kw)
        )
        self._bounds = lower_kw[:, :steps], upper_kw[:, :steps]
        self._later_bounds = lower_kw[:, steps:], upper_kw[:, steps:]

    def _cheapest(self, offers: Sequence[FlexOffer], max_eur_per_mwh: float) -> list[Floats]:
        sizes = [len(offer.change_kw) for offer in offers]
        offered_kw = np.vstack([offer.change_kw for offer in offers])
        price = np.repeat([offer.price_eur_per_mwh for offer in offers], sizes)
        offered_kw = offered_kw * (price <= max_eur_per_mwh)[:, None]
        below_kw, above_kw = (np.minimum(room_kw, UNLIMITED_KW) for room_kw in self.room_kw())

        def solve(part: Weights, rows: Ints, columns: Ints, steps: Ints) -> Floats:
            problem, bought_kw = compile_problem(("flex purchase", part.key), partial(state_purchase, part)), []
            for step in steps:
                own_kw = offered_kw[columns, step]
                numbers = {
                    "least_kw": np.minimum(own_kw, 0),
                    "most_kw": np.maximum(own_kw, 0),
                    "room_above_kw": above_kw[rows, step],
                    "room_below_kw": below_kw[rows, step],
                    "signed_eur_per_mwh": (price[columns] + 1e-3) * np.sign(own_kw),
                    "max_eur_per_mwh": max_eur_per_mwh + 1.0,
                }
                bought_kw.append(self._solver.solve(problem, numbers, self.date)["change_kw"])
            return np.transpose(bought_kw)

        return np.split(change_by_parts(self._weights, below_kw, above_kw, NEGLIGIBLE_KW, solve), np.cumsum(sizes)[:-1])


def _with_room(bounds: Range, flows_kw: Sequence[Floats], flexible_kw: Sequence[Floats]) -> list[Range]:
    """Each aggregator's planned flow, widened by a part of the free room in step with its flexible power."""
    flow_kw, all_flexible_kw = sum(flows_kw), sum(flexible_kw)
    below_kw = np.clip(flow_kw - bounds[0], 0, 10 * UNLIMITED_KW) / all_flexible_kw
    above_kw = np.clip(bounds[1] - flow_kw, 0, 10 * UNLIMITED_KW) / all_flexible_kw
    return [(own - part * below_kw, own + part * above_kw) for own, part in zip(flows_kw, flexible_kw, strict=True)]


def _unbounded(like: Floats) -> Range:
    return np.full(like.shape, -np.inf), np.full(like.shape, np.inf)
