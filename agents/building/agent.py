"""A building: plans its day under its own tariff. Its physics runs with all others' in `Physics`."""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import mesa
import numpy as np
from numpy.typing import ArrayLike

from agents.arrays import Floats
from agents.billing.periods import days_left_in_month, month_fraction
from agents.billing.rules import Margin
from agents.building.problem import BuildingSpec, rule_rates
from agents.flex.contracts import EXPORT, IMPORT
from agents.flex.limits import UNLIMITED_KW
from agents.lp import Solution, Solver, SolverSettings
from agents.messages.base import Post
from agents.messages.planning import Commitment, Mandate, Plan, PlanRequest
from agents.world.outlook import Outlook
from agents.world.timeline import HORIZON_PTUS, PTU_H, Timeline

PEAK_PAYING_DAYS = 2 * HORIZON_PTUS * PTU_H / 24
"""A higher peak serves the rest of the month, so one plan need not earn the whole charge. It must earn twice its own
part, because the day that raises a peak is a better one than most."""


@dataclass(frozen=True)
class Schedule:
    """A solved day: every output of the building's problem."""

    outputs: dict[str, slice]
    values: Floats

    def __getitem__(self, name: str) -> Floats:
        return self.values[self.outputs[name]]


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
        solution = self.solver.solve(self.problem, self.numbers(request), self.timeline.date(self._day))
        net_kw = solution["net_kw"]
        lowest_kw, highest_kw = (net_kw, net_kw) if self.spec.rule_based else solution.span("assets_kw")
        outside_kwh = (solution["above_share_kw"].sum() + solution["below_share_kw"].sum()) * PTU_H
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
            cost_eur=solution.objective - outside_kwh * request.outside_eur_per_mwh / 1000,
            wholesale_eur=float(exposed_kw @ request.day_ahead_eur_per_mwh[: len(exposed_kw)]) * PTU_H / 1000,
            is_firm=self.spec.rule_based,
            terminals_kw=self._terminals_kw(solution) if self.spec.apart else None,
        )
        self._schedules[plan] = Schedule(self.problem.outputs, solution.values)
        return plan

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
        return {
            **self._known,
            **self.spec.price_slots(rates, self._limits_kw, self._margin),
            "share_lower_kw": -UNLIMITED_KW if request.lower_kw is None else request.lower_kw,
            "share_upper_kw": UNLIMITED_KW if request.upper_kw is None else request.upper_kw,
            "outside_share_eur_per_kwh": request.outside_eur_per_mwh / 1000,
        }
