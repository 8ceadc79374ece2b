"""State a problem once in PuLP, compile it to arrays, and solve it many times with new numbers."""

from agents.lp.compiled import Problem, compile_problem
from agents.lp.plain import solve_plain, write_lp
from agents.lp.solver import Solution, SolveError, Solver, SolverSettings
from agents.lp.statement import Numbers, Statement, Vector, total, weighted_sums

__all__ = [
    "Numbers",
    "Problem",
    "Solution",
    "SolveError",
    "Solver",
    "SolverSettings",
    "Statement",
    "Vector",
    "compile_problem",
    "solve_plain",
    "total",
    "weighted_sums",
    "write_lp",
]
