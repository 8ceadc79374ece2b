"""The same statement as an ordinary PuLP problem. All that differs between PuLP 3 and 4 is here."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pulp

from agents.arrays import Floats
from agents.lp.compiled import State
from agents.lp.statement import Numbers, Parts, Statement, terms


@dataclass(frozen=True)
class PlainSolution:
    objective: float
    outputs: dict[str, Floats]

    def __getitem__(self, name: str) -> Floats:
        return self.outputs[name]


def solve_plain(state: State, numbers: Numbers, exact: bool = False) -> PlainSolution:
    """Builds the problem afresh and lets PuLP solve it: the relaxation, or with `exact` every binary."""
    parts = _build(state, numbers, exact)
    parts.problem.solve(pulp.HiGHS(msg=False, gapRel=1e-9))
    # PuLP 3 calls a stopped solve optimal, so ask the solver itself.
    solver = parts.problem.solverModel
    status = solver.modelStatusToString(solver.getModelStatus())
    if status != "Optimal":
        raise RuntimeError(f"PuLP found no optimum: {status}")
    outputs = {name: np.array([_value(item) for item in items]) for name, items in parts.outputs.items()}
    return PlainSolution(sum(_value(cost) for block in parts.costs for cost in block), outputs)


def write_lp(state: State, numbers: Numbers, path: Path) -> None:
    _build(state, numbers, exact=False).problem.writeLP(str(path))


def _build(state: State, numbers: Numbers, exact: bool) -> Parts:
    statement = Statement(numbers)
    state(statement)
    parts = statement.parts
    for rows, is_equality in parts.rows:
        for row in rows:
            expression = pulp.lpSum([row])
            parts.problem.addConstraint(expression == 0 if is_equality else expression <= 0)
    parts.problem.setObjective(pulp.lpSum([cost for block in parts.costs for cost in block]))
    if exact:
        _add_binaries(parts)
    return parts


def _add_binaries(parts: Parts) -> None:
    problem = parts.problem
    whole = [variable for block in parts.columns if block.integer for variable in block.variables]
    for index, variable in enumerate(whole):
        problem.addConstraint(variable - problem.add_variable(f"whole_{index}", None, None, cat="Integer") == 0)
    pairs = [pair for first, second in parts.exclusive for pair in zip(first, second, strict=True)]
    for index, (first, second) in enumerate(pairs):
        first_is_on = problem.add_variable(f"choice_{index}", 0, 1, cat="Integer")
        problem.addConstraint(first <= first.upBound * first_is_on)
        problem.addConstraint(second <= second.upBound * (1 - first_is_on))


def _value(expression: Any) -> float:
    return sum(factor * (1.0 if variable is None else _solved(variable)) for variable, factor in terms(expression))


def _solved(variable: Any) -> float:
    """A variable that no row or cost uses gets no value from PuLP; any value in its bounds will do."""
    value = variable.varValue
    return float(variable.valueOrDefault() if value is None else value)
