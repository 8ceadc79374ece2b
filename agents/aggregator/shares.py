"""The aggregator's problems: dividing group limits into a share for each building."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from agents.arrays import Bools, Floats, Ints
from agents.building.problem import BuildingSpec
from agents.flex.limits import UNLIMITED_KW, Limits
from agents.flex.parts import change_by_parts
from agents.flex.weights import Weights
from agents.lp import Solver, Statement, compile_problem, total, weighted_sums
from agents.messages.planning import Mandate
from agents.world.timeline import HORIZON_PTUS, PTU_H

NEGLIGIBLE_KW = 1e-3
UNRESOLVED_WEIGHT = 100.0


@dataclass(frozen=True)
class Offers:
    """What the buildings plan and could do, each (terminals, horizon)."""

    net_kw: Floats
    lowest_kw: Floats
    highest_kw: Floats
    wants_less: Bools
    wants_more: Bools
    """Where an earlier share held a building back."""


def state_cuts(weights: Weights, problem: Statement) -> None:
    """The least change that meets all limits in one PTU, and of those the one that asks the most even fraction.

    A column of `weights` is a place: the terminals that all limits count alike.
    """
    limits, places = len(weights), weights.width
    less = problem.variables("less_kw", places, upper="can_less_kw")
    more = problem.variables("more_kw", places, upper="can_more_kw")
    fraction, unresolved = problem.variables("fraction"), problem.variables("unresolved_kw", limits)
    problem.at_most(less, problem.times("can_less_kw", np.repeat(fraction, places)))
    problem.at_most(more, problem.times("can_more_kw", np.repeat(fraction, places)))
    change = problem.sums(weights.matrix, more) - problem.sums(weights.matrix, less)
    problem.at_most(change - unresolved, problem.slot("room_above_kw", limits))
    problem.at_most(-change - unresolved, problem.slot("room_below_kw", limits))
    problem.minimise(total(less) + total(more) + total(unresolved) * UNRESOLVED_WEIGHT + fraction * 0.01)


def shares_from_offers(offers: Offers, limits: Limits, solver: Solver, when: object) -> tuple[Floats, Floats]:
    """Cuts where a limit is passed, and hands out the free room everywhere else, so that no rebound passes one."""
    target_kw = offers.net_kw + _cuts_kw(offers, limits, solver, when)
    (weights, place), (below_kw, above_kw) = limits.weights.alike, limits.room_kw(target_kw)
    less_kw = (target_kw - offers.lowest_kw + NEGLIGIBLE_KW) * np.where(offers.wants_less, 1.0, 0.1)
    more_kw = (offers.highest_kw - target_kw + NEGLIGIBLE_KW) * np.where(offers.wants_more, 1.0, 0.1)

    def per_claim(room_kw: Floats, along_kw: Floats, against_kw: Floats) -> Floats:
        claimed_kw = limits.weights.positive @ along_kw
        if weights.is_signed:
            claimed_kw += limits.weights.negative @ against_kw
        return np.maximum(room_kw, 0) / np.maximum(claimed_kw, 1e-12)

    def granted_kw(claim_kw: Floats, along: Floats, against: Floats) -> Floats:
        tightest = weights.positive.least_by_column(along)
        if weights.is_signed:
            tightest = np.minimum(tightest, weights.negative.least_by_column(against))
        return np.minimum(claim_kw * tightest[place], UNLIMITED_KW)

    below, above = per_claim(below_kw, less_kw, more_kw), per_claim(above_kw, more_kw, less_kw)
    return target_kw - granted_kw(less_kw, below, above), target_kw + granted_kw(more_kw, above, below)


def _cuts_kw(offers: Offers, limits: Limits, solver: Solver, when: object) -> Floats:
    """Terminals at one place give the same fraction of what they can."""
    (weights, place), (below_kw, above_kw) = limits.weights.alike, limits.room_kw(offers.net_kw)
    at_place = Weights.summing(place, weights.width)
    can_less_kw, can_more_kw = offers.net_kw - offers.lowest_kw, offers.highest_kw - offers.net_kw
    less_kw, more_kw = at_place @ can_less_kw, at_place @ can_more_kw

    def solve(part: Weights, rows: Ints, places: Ints, steps: Ints) -> Floats:
        problem, change_kw = compile_problem(("cuts", part.key), partial(state_cuts, part)), []
        for step in steps:
            numbers = {
                "can_less_kw": less_kw[places, step],
                "can_more_kw": more_kw[places, step],
                "room_below_kw": below_kw[rows, step],
                "room_above_kw": above_kw[rows, step],
            }
            cuts = solver.solve(problem, numbers, when)
            change_kw.append(cuts["more_kw"] - cuts["less_kw"])
        return np.transpose(change_kw)

    change_kw = change_by_parts(weights, below_kw, above_kw, NEGLIGIBLE_KW, solve)
    fraction = (change_kw / np.maximum(np.where(change_kw < 0, less_kw, more_kw), 1e-9))[place]
    return np.where(fraction < 0, can_less_kw, can_more_kw) * fraction


def state_stacked(specs: Sequence[BuildingSpec], weights: Weights, problem: Statement) -> None:
    """The buildings' own problems as one, joined by the limits."""
    terminals = [
        spec.state_terminals(problem.scope(str(index)), HORIZON_PTUS, PTU_H) for index, spec in enumerate(specs)
    ]
    steps = np.concatenate(terminals).reshape(-1, HORIZON_PTUS).T
    flows = np.array([weighted_sums(weights.matrix, step) for step in steps]).T
    for index, flow in enumerate(flows):
        limit = problem.scope(f"limit{index}")
        inside = limit.variables("inside_kw", HORIZON_PTUS, lower="lower_kw", upper="upper_kw")
        above, below = limit.variables("above_kw", HORIZON_PTUS), limit.variables("below_kw", HORIZON_PTUS)
        problem.equal(flow, inside + above - below)
        problem.minimise(problem.times("outside_eur_per_kwh", (above + below) * PTU_H))


def stacked_optimum(
    mandates: Sequence[Mandate], limits: Limits, outside_eur_per_mwh: float, solver: Solver, when: object
) -> Floats:
    """The power at each terminal at the group's least cost."""
    specs, weights = [mandate.spec for mandate in mandates], limits.weights
    structure = ("stacked", *(spec.structure() for spec in specs), weights.key)
    problem = compile_problem(structure, partial(state_stacked, specs, weights))
    numbers = {f"{index}.{name}": value for index, m in enumerate(mandates) for name, value in m.numbers.items()}
    numbers["outside_eur_per_kwh"] = outside_eur_per_mwh / 1000
    for index in range(len(weights)):
        numbers[f"limit{index}.lower_kw"] = np.maximum(limits.lower_kw[index], -UNLIMITED_KW)
        numbers[f"limit{index}.upper_kw"] = np.minimum(limits.upper_kw[index], UNLIMITED_KW)
    solution = solver.solve(problem, numbers, when)
    terminals_kw = [solution[f"{index}.{spec.terminals_output}"] for index, spec in enumerate(specs)]
    return np.concatenate(terminals_kw).reshape(-1, HORIZON_PTUS)
