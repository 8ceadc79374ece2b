"""Sizes panels, heat pump, battery and buffer together, for the most self-sufficiency within a budget.

Sizes appear in every step of the linear problem, which makes a year very slow to solve in one piece. Benders' method
solves it for fixed sizes, which is quick. Each such solve gives a plane that no design can exceed, and a small problem
over those planes picks the next sizes. The planes hold for any budget.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import linprog

from agents.arrays import Floats
from agents.lp import SolveError
from market_sim.studies.size import heat
from market_sim.studies.size.case import SizingCase
from market_sim.studies.size.design import SizedDesign, heat_pump_eur
from market_sim.studies.size.schedule import BATTERY, BUFFER, PUMP, OwnSupply, compiled

JOINT = "joint"
GAP = 1e-4
"""The search ends when no design can be this much more self-sufficient than the best one found."""
MOST_ROUNDS = 1000
THRIFT = 1e-6
"""Self-sufficiency per budget. It keeps money unspent that would gain nothing."""
TANGENTS = 2.0 ** np.arange(-4, 2)
"""The heat pump sizes at which its cost is exact, relative to the stepwise size. Elsewhere it is a little too high."""


@dataclass(frozen=True)
class Planned:
    design: SizedDesign
    self_sufficiency: float
    """With storage run by one who knows the whole period."""


class JointSizing:
    def __init__(self, case: SizingCase) -> None:
        self.case = case

    def best_for(self, budget_eur: float, starts: Sequence[SizedDesign] = ()) -> Planned:
        """The first of `starts` that the budget allows is where the search begins."""
        settings, nothing = self.case.settings, SizedDesign(JOINT, JOINT, 0 * self.case.surfaces.most_m2)
        start = next((design for design in starts if design.investment_eur(settings)[0] <= budget_eur), nothing)
        sizes = np.append(start.areas_m2, [start.heat_pump_kw, start.battery_kwh, start.buffer_kwh])
        best = self._searches[start.insulated].try_out(sizes)
        for _ in range(MOST_ROUNDS):
            options = [(*hope, search) for search in self._searches.values() for hope in search.hopes(budget_eur)]
            most, sizes, search = max(options, key=lambda option: option[0])
            if most <= best.self_sufficiency + GAP:
                return best
            best = max(best, search.try_out(sizes), key=lambda planned: planned.self_sufficiency)
        raise SolveError(f"the joint sizing of {self.case.spec.id} did not converge in {MOST_ROUNDS} rounds")

    @cached_property
    def _searches(self) -> dict[bool, "_Search"]:
        problem = compiled(self.case)
        return {each: _Search(self.case, OwnSupply(self.case, problem, each), each) for each in self.case.heat_kw}


class _Search:
    """The designs without insulation, or those with it."""

    def __init__(self, case: SizingCase, supply: OwnSupply, insulated: bool) -> None:
        self._supply, self._insulated, self._surfaces, settings = supply, insulated, case.surfaces, case.settings
        self._insulation_eur = settings.insulation.cost_eur if insulated and settings.insulation else 0.0
        panels_eur = np.full(len(case.surfaces.ids), settings.pv.peak_kw_per_m2 * settings.pv.eur_per_kw)
        self._unit_eur = np.append(panels_eur, [0, settings.battery.eur_per_kwh, settings.buffer.eur_per_kwh])
        self._most = np.append(case.surfaces.most_m2, np.full(3, np.inf))
        self._most[[BATTERY, BUFFER]] = np.where([settings.battery.steps, settings.buffer.steps], np.inf, 0)
        self._pump_costs = [(0.0, 0.0), *_tangents(case, case.heat_kw[insulated])]
        # Before any solve: no kWh of solar power meets more demand than it does through the heat pump.
        most_per_m2 = case.surfaces.kw_per_m2.mean(axis=1) * settings.heat_pump.cop
        mean_demand_kw = case.electricity_kw.mean() + case.heat_kw[insulated].mean()
        self._slopes, self._heights = [np.append(most_per_m2 / mean_demand_kw, np.zeros(3))], [0.0]

    def try_out(self, sizes: Floats) -> Planned:
        share, slopes = self._supply.at(sizes)
        self._slopes.append(slopes)
        self._heights.append(share - float(slopes @ sizes))
        return Planned(SizedDesign(JOINT, JOINT, sizes[:PUMP], self._insulated, *sizes[PUMP:].tolist()), share)

    def hopes(self, budget_eur: float) -> list[tuple[float, Floats]]:
        """For no heat pump and for each tangent to its cost: the most that the planes allow, and at which sizes."""
        left_eur = budget_eur - self._insulation_eur
        return [
            self._hope(left_eur - fixed_eur, eur_per_kw)
            for fixed_eur, eur_per_kw in self._pump_costs
            if fixed_eur <= left_eur
        ]

    def _hope(self, budget_eur: float, pump_eur_per_kw: float) -> tuple[float, Floats]:
        """The variables are the part of the budget that goes to each size, and then the self-sufficiency."""
        unit_eur, most = self._unit_eur.copy(), self._most.copy()
        unit_eur[PUMP] = pump_eur_per_kw or 1.0
        most[[PUMP, BUFFER]] = most[[PUMP, BUFFER]] if pump_eur_per_kw else 0.0
        scale, count = max(budget_eur, 1.0) / unit_eur, len(most)
        planes = np.column_stack([np.array(self._slopes) * -scale, np.ones(len(self._slopes))])
        roof = np.append(self._surfaces.on_roof * scale[:PUMP], np.zeros(4))
        found = linprog(
            np.append(np.full(count, THRIFT), -1.0),
            np.vstack([planes, roof, np.append(np.ones(count), 0)]),
            np.append(self._heights, [self._surfaces.roof_m2, min(budget_eur, 1.0) * (1 - 1e-9)]),
            bounds=[*((0, part) for part in most / scale), (None, 1)],
        )
        if not found.success:
            raise SolveError(f"{self._supply.owner} has no solution: {found.message}")
        parts = found.x[:-1] * (found.x[:-1] > 1e-12)
        return float(found.x[-1]), np.minimum(parts * scale, most)


def _tangents(case: SizingCase, heat_kw: Floats) -> list[tuple[float, float]]:
    """Straight lines above the heat pump's cost: a fixed amount, and one per kW."""
    settings = case.settings.heat_pump
    stepwise_kw = heat.heat_pump_kw(heat_kw, settings.coverage) or float(heat_kw.max())
    costs_eur = {kw: heat_pump_eur(settings, kw) for kw in stepwise_kw * TANGENTS if kw}
    return [(eur * (1 - settings.cost_exponent), eur * settings.cost_exponent / kw) for kw, eur in costs_eur.items()]
