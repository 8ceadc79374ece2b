"""The aggregator's problems: dividing group limits into a share for each building."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from agents.arrays import Bools, Floats
from agents.building.problem import BuildingSpec
from agents.flex.limits import UNLIMITED_KW, Limits
from agents.lp import Solver, Statement, compile_problem, total, weighted_sums
from agents.messages.planning import Mandate
from agents.world.timeline import HORIZON_PTUS, PTU_H

NEGLIGIBLE_KW = 1e-3
UNRESOLVED_WEIGHT = 100.0


@dataclass(frozen=True)
class Offers:
    """What the buildings plan and could do, each (buildings, horizon)."""

    net_kw: Floats
    lowest_kw: Floats
    highest_kw: Floats
    wants_less: Bools
    wants_more: Bools
    """Where an earlier share held a building back."""


def state_cuts(weights: Floats, problem: Statement) -> None:
    """The least change that meets all limits in one PTU, and of those the one that asks the most even fraction.

    A column of `weights` is a place: the buildings that all limits count alike.
    """
    limits, places = weights.shape
    less = problem.variables("less_kw", places, upper="can_less_kw")
    more = problem.variables("more_kw", places, upper="can_more_kw")
    fraction, unresolved = problem.variables("fraction"), problem.variables("unresolved_kw", limits)
    problem.at_most(less, problem.times("can_less_kw", np.repeat(fraction, places)))
    problem.at_most(more, problem.times("can_more_kw", np.repeat(fraction, places)))
    change = weighted_sums(weights, more - less)
    problem.at_most(change - unresolved, problem.slot("room_above_kw", limits))
    problem.at_most(-change - unresolved, problem.slot("room_below_kw", limits))
    problem.minimise(total(less) + total(more) + total(unresolved) * UNRESOLVED_WEIGHT + fraction * 0.01)


def shares_from_offers(offers: Offers, limits: Limits, solver: Solver, when: object) -> tuple[Floats, Floats]:
    """Cuts where a limit is passed, and hands out the free room everywhere else, so that no rebound passes one."""
    weights, place = np.unique(limits.weights, axis=1, return_inverse=True)
    place = place.ravel()
    at_place = (place == np.arange(weights.shape[1])[:, None]).astype(float)
    problem = compile_problem(("cuts", weights.shape, weights.tobytes()), partial(state_cuts, weights))
    can_less_kw, can_more_kw = offers.net_kw - offers.lowest_kw, offers.highest_kw - offers.net_kw
    less_kw, more_kw = at_place @ can_less_kw, at_place @ can_more_kw
    below_kw, above_kw = limits.room_kw(offers.net_kw)

    target_kw = offers.net_kw.copy()
    for step in np.flatnonzero(limits.violated(offers.net_kw, NEGLIGIBLE_KW)):
        numbers = {
            "can_less_kw": less_kw[:, step],
            "can_more_kw": more_kw[:, step],
            "room_below_kw": below_kw[:, step],
            "room_above_kw": above_kw[:, step],
        }
        cuts = solver.solve(problem, numbers, when)
        target_kw[:, step] -= can_less_kw[:, step] * (cuts["less_kw"] / np.maximum(less_kw[:, step], 1e-9))[place]
        target_kw[:, step] += can_more_kw[:, step] * (cuts["more_kw"] / np.maximum(more_kw[:, step], 1e-9))[place]

    def part_of(room_kw: Floats, can_kw: Floats, wants: Bools) -> Floats:
        claim_kw = (can_kw + NEGLIGIBLE_KW) * np.where(wants, 1.0, 0.1)
        per_claim = np.maximum(room_kw, 0) / (limits.weights @ claim_kw)
        tightest = np.array([per_claim[column > 0].min(axis=0, initial=np.inf) for column in weights.T])
        return np.minimum(claim_kw * tightest[place], UNLIMITED_KW)

    below_kw, above_kw = limits.room_kw(target_kw)
    return (
        target_kw - part_of(below_kw, target_kw - offers.lowest_kw, offers.wants_less),
        target_kw + part_of(above_kw, offers.highest_kw - target_kw, offers.wants_more),
    )


def state_stacked(specs: Sequence[BuildingSpec], weights: Floats, problem: Statement) -> None:
    """The buildings' own problems as one, joined by the limits."""
    nets = [
        spec.state_meter(problem.scope(str(index)), HORIZON_PTUS, PTU_H, may_coarsen=True)
        for index, spec in enumerate(specs)
    ]
    flows = np.array([weighted_sums(weights, step) for step in np.array(nets).T]).T
    for index, flow in enumerate(flows):
        limit = problem.scope(f"limit{index}")
        inside = limit.variables("inside_kw", HORIZON_PTUS, lower="lower_kw", upper="upper_kw")
        above, below = limit.variables("above_kw", HORIZON_PTUS), limit.variables("below_kw", HORIZON_PTUS)
        problem.equal(flow, inside + above - below)
        problem.minimise(problem.times("outside_eur_per_kwh", (above + below) * PTU_H))


def stacked_optimum(
    mandates: Sequence[Mandate], limits: Limits, outside_eur_per_mwh: float, solver: Solver, when: object
) -> Floats:
    """The net power of each building at the group's least cost."""
    specs, weights = [mandate.spec for mandate in mandates], limits.weights
    structure = ("stacked", *(spec.structure() for spec in specs), weights.tobytes())
    problem = compile_problem(structure, partial(state_stacked, specs, weights))
    numbers = {f"{index}.{name}": value for index, m in enumerate(mandates) for name, value in m.numbers.items()}
    numbers["outside_eur_per_kwh"] = outside_eur_per_mwh / 1000
    for index in range(len(weights)):
        numbers[f"limit{index}.lower_kw"] = np.maximum(limits.lower_kw[index], -UNLIMITED_KW)
        numbers[f"limit{index}.upper_kw"] = np.minimum(limits.upper_kw[index], UNLIMITED_KW)
    solution = solver.solve(problem, numbers, when)
    return np.array([solution[f"{index}.net_kw"] for index in range(len(specs))])
