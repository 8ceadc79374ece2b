"""A building: plans its day under its own tariff. Its physics runs with all others' in `Physics`."""

from dataclasses import dataclass
from functools import lru_cache, partial
from weakref import WeakKeyDictionary

import mesa
import numpy as np
from numpy.typing import ArrayLike

from agents.arrays import Floats, Ints
from agents.billing.periods import days_left_in_month, month_fraction
from agents.billing.rules import Margin
from agents.building.capacity import batteries_of, can_hold, state_offer
from agents.building.problem import BuildingSpec, rule_rates
from agents.building.share import outside_share_eur, share_slots
from agents.flex.capacity import PRODUCTS, part_that_fits
from agents.flex.contracts import EXPORT, IMPORT
from agents.flex.limits import UNLIMITED_KW, Limits
from agents.flex.weights import Weights
from agents.lp import Problem, Solution, Solver, SolverSettings, compile_problem
from agents.lp.compiled import CACHED_STRUCTURES
from agents.messages.base import Post
from agents.messages.capacity import CapacityRequest, SpareCapacity
from agents.messages.planning import Commitment, Mandate, Plan, PlanRequest
from agents.world.outlook import Outlook
from agents.world.timeline import HORIZON_PTUS, PTU_H, Timeline

PEAK_PAYING_DAYS = 2 * HORIZON_PTUS * PTU_H / 24
"""A higher peak serves the rest of the month, so one plan need not earn the whole charge. It must earn twice its own
part, because the day that raises a peak is a better one than most."""
_WHOLE = Weights.of(np.ones((1, 1)))


@dataclass(frozen=True)
class Schedule:
    """A solved day: the power at the meter, and every output of the assets."""

    outputs: dict[str, slice]
    values: Floats

    def __getitem__(self, name: str) -> Floats:
        return self.values[self.outputs[name]]

    @classmethod
    def of(cls, solution: Solution) -> "Schedule":
        outputs, kept = _kept_outputs(solution.problem)
        return cls(outputs, solution.values.take(kept))


@lru_cache(CACHED_STRUCTURES)
def _kept_outputs(problem: Problem) -> tuple[dict[str, slice], Ints]:
    """The others are most of a solution, and each building holds several schedules while shares are worked out."""
    places = {name: own for name, own in problem.outputs.items() if name == "net_kw" or name.startswith("asset.")}
    parts = [np.arange(own.start, own.stop) for own in places.values()]
    ends = np.cumsum([0, *map(len, parts)]).tolist()
    return {name: slice(ends[index], ends[index + 1]) for index, name in enumerate(places)}, np.concatenate(parts)


class Building(mesa.Agent):
    persistent = ("solver",)

    def __init__(
        self, model: mesa.Model, post: Post, spec: BuildingSpec, timeline: Timeline, solver: SolverSettings
    ) -> None:
        super().__init__(model)
        self.id, self.spec, self.timeline = spec.id, spec, timeline
        self.solver = Solver(f"building {spec.id}", solver)
        self._at_noon = self._from_now = spec, spec.problem()
        if (again := spec.for_planning_again()) is not spec:
            self._from_now = again, again.problem()
        self._schedules: WeakKeyDictionary[Plan, Schedule] = WeakKeyDictionary()
        self._committed: Schedule | None = None
        post.subscribe(self.id, Commitment, self._commit)

    def prepare(
        self,
        outlook: Outlook,
        asset_slots: dict[str, ArrayLike],
        peak_kw: float,
        limits_kw: Floats,
        margin: Margin,
        network_eur_per_mwh: Floats,
        standing_kw: Floats | None = None,
    ) -> None:
        """Takes in its assets' forecasts and states, its limits, the network tariff, and any plan that stands.

        That plan has a row for each terminal.
        """
        day, self._ptus, self._network_eur_per_mwh = outlook.day, outlook.ptus, network_eur_per_mwh
        self._day, self._kept_kw = day, None if self.spec.reacts else standing_kw
        self._planned, self.problem = self._from_now if outlook.starts_now else self._at_noon
        peak_eur_per_kw = self.spec.terms.peak_eur_per_kw_month * month_fraction(self.timeline, day)
        peak_eur_per_kw *= min(PEAK_PAYING_DAYS / days_left_in_month(self.timeline, day), 1)
        self._known = {**asset_slots, "peak_so_far_kw": peak_kw, "peak_eur_per_kw": peak_eur_per_kw}
        if self.spec.weighs_its_peak:
            self._known["peak_weight"] = self.spec.terms.rules.network.peak_weight(self.timeline, outlook.ptus)
        self._limits_kw, self._margin = limits_kw.copy(), margin

    def plan(self, request: PlanRequest) -> Plan:
        if self._kept_kw is not None:
            kept_kw = self._kept_kw.sum(axis=0)
            return Plan(
                sender=self.id,
                recipient=request.sender,
                net_kw=kept_kw,
                lowest_kw=kept_kw,
                highest_kw=kept_kw,
                cost_eur=0.0,
                wholesale_eur=0.0,
                is_firm=True,
                terminals_kw=np.array([self._kept_kw] * 3) if self.spec.apart else None,
            )
        numbers, has_share = self.numbers(request), request.lower_kw is not None or request.upper_kw is not None
        solution = self.solver.solve(self.problem, numbers, self.timeline.date(self._day), is_variant=has_share)
        net_kw = solution["net_kw"]
        lowest_kw, highest_kw = (net_kw, net_kw) if self.spec.rule_based else solution.span("assets_kw")
        delivery = self.timeline.ptus(self._day)
        on_import, on_export = self.spec.terms.exposure if not self.spec.rule_based else (0.0, 0.0)
        exposed_kw = (on_import * solution["import_kw"] - on_export * solution["export_kw"])[
            : delivery.stop - self._ptus.start
        ]
        plan = Plan(
            sender=self.id,
            recipient=request.sender,
            net_kw=net_kw,
            lowest_kw=np.minimum(np.maximum(lowest_kw, -self._limits_kw[EXPORT]), net_kw),
            highest_kw=np.maximum(np.minimum(highest_kw, self._limits_kw[IMPORT]), net_kw),
            cost_eur=solution.objective - outside_share_eur(solution, numbers),
            wholesale_eur=float(exposed_kw @ request.day_ahead_eur_per_mwh[: len(exposed_kw)]) * PTU_H / 1000,
            is_firm=self.spec.rule_based,
            terminals_kw=self._terminals_kw(solution) if self.spec.apart else None,
        )
        self._schedules[plan] = Schedule.of(solution)
        return plan

    def spare_capacity(self, request: CapacityRequest) -> SpareCapacity:
        spec, tender, batteries = self.spec, request.tender, batteries_of(self.spec)
        problem, numbers = self.problem, self.numbers(request)
        sellers = [row for row, own in enumerate(batteries) if spec.sells_capacity and can_hold(own)]
        if sellers:
            key = "capacity", spec.structure(), request.share, tender.afrr_hours
            problem = compile_problem(key, partial(state_offer, spec, request.share, tender.afrr_hours))
            numbers |= {"is_same_block": np.diff(tender.block) == 0, "leeway_kwh": UNLIMITED_KW * (self._day > 0)}
            for name, price, is_offered in zip(PRODUCTS, tender.expected_eur_per_mw_h, request.is_offered, strict=True):
                numbers[f"{name}_eur_per_kw_h"] = price / 1000
                numbers |= {f"asset.{own.id}.most_{name}_kw": UNLIMITED_KW * is_offered for own in batteries}
        solution = self.solver.solve(problem, numbers, self.timeline.date(self._day))

        capacity_kw = np.zeros((len(PRODUCTS), len(batteries), HORIZON_PTUS))
        for row in sellers:
            capacity_kw[:, row] = [solution[f"asset.{batteries[row].id}.{name}_kw"] for name in PRODUCTS]
        terminal = np.array(
            [1 + list(spec.apart).index(str(own.phase)) if spec.is_apart(own) else 0 for own in batteries], int
        )
        rest_kw = solution[spec.terminals_output].reshape(-1, HORIZON_PTUS).copy()
        for own, row in zip(batteries, terminal, strict=True):
            rest_kw[row] -= solution[f"asset.{own.id}.electricity_kw"] * (not spec.rule_based)
        if sellers:
            connection = Limits(_WHOLE, -self._limits_kw[EXPORT][None], self._limits_kw[IMPORT][None])
            whole_kw = capacity_kw.sum(axis=1, keepdims=True), rest_kw.sum(axis=0, keepdims=True)
            capacity_kw *= part_that_fits(connection, *whole_kw, tender.block, request.share)
        return SpareCapacity(
            sender=self.id, recipient=request.sender, capacity_kw=capacity_kw, terminal=terminal, rest_kw=rest_kw
        )

    def mandate(self, request: PlanRequest) -> Mandate:
        return Mandate(sender=self.id, recipient=request.sender, spec=self._planned, numbers=self.numbers(request))

    def hand_over(self) -> Schedule | None:
        """The schedule that it is committed to, unless it keeps the one that it has."""
        schedule, self._committed, self._known = self._committed, None, {}
        return schedule

    def _terminals_kw(self, solution: Solution) -> Floats:
        net_kw = solution["terminals_kw"]
        lowest_kw, highest_kw = (net_kw, net_kw) if self.spec.rule_based else solution.span("terminals_kw")
        net_kw, lowest_kw, highest_kw = np.reshape([net_kw, lowest_kw, highest_kw], (3, -1, HORIZON_PTUS))
        lowest_kw = np.minimum(np.maximum(lowest_kw, -self._limits_kw[EXPORT]), net_kw)
        return np.array([net_kw, lowest_kw, np.maximum(np.minimum(highest_kw, self._limits_kw[IMPORT]), net_kw)])

    def _commit(self, commitment: Commitment) -> None:
        self._committed = self._schedules.get(commitment.plan)
        self._schedules.clear()

    def numbers(self, request: PlanRequest) -> dict[str, ArrayLike]:
        if self.spec.rule_based:
            rates = rule_rates(HORIZON_PTUS)
        else:
            horizon, forecast = self._ptus, request.day_ahead_eur_per_mwh
            rates = self.spec.terms.at(self._margin).steering(
                self.timeline, horizon, forecast, self._network_eur_per_mwh
            )
        return {**self._known, **self.spec.price_slots(rates, self._limits_kw, self._margin), **share_slots(request)}
