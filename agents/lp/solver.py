"""Solving a compiled problem with HiGHS, from the basis of the agent's previous solve."""

import struct
import threading
import time
from dataclasses import dataclass
from pathlib import Path

import highspy
import numpy as np

from agents.arrays import Floats
from agents.lp.compiled import Arrays, Problem
from agents.lp.highs import new_highs
from agents.lp.plain import write_lp
from agents.lp.statement import Numbers
from agents.lp.threads import out_of_turn
from agents.settings import Fraction, Positive, Settings

ZERO = 1e-6
DEVEX = 1
_WARM_OPTIONS = {
    "simplex_scale_strategy": 0,
    "dual_simplex_cost_perturbation_multiplier": 0.0,
    "simplex_iteration_limit": 20_000,
}
"""From a good basis, scaling and perturbing cost more than they save. A solve that stalls is done again cold."""
_per_thread = threading.local()
_OPTIMAL = highspy.HighsModelStatus.kOptimal
_FEASIBLE = int(highspy.SolutionStatus.kSolutionStatusFeasible)
_STATUSES = [highspy.HighsBasisStatus(code) for code in range(5)]


class SolverSettings(Settings):
    """How unphysical answers of the linear problem, such as charging while discharging, are removed."""

    exact: bool = False
    """False closes the smaller flow of each clashing pair and solves again. True adds binaries and solves a MILP."""
    gap: Fraction = 0.001
    """Relative gap at which a MILP stops."""
    time_limit_s: Positive = 10
    """Time for one MILP. One that stops here with a solution is used, and counted in `timing.time_limit_hits`."""


class SolveError(RuntimeError):
    """A problem had no solution. The run stops."""

    def __init__(self, message: str, problem: Problem | None = None, numbers: Numbers | None = None) -> None:
        super().__init__(message)
        self.problem, self.numbers = problem, numbers

    def write_lp(self, path: Path) -> None:
        if self.problem is None or self.numbers is None:
            raise ValueError("this error carries no problem")
        write_lp(self.problem.state, self.numbers, path)

    def __reduce__(self) -> tuple[type, tuple[str]]:
        return SolveError, (str(self),)


@dataclass(frozen=True)
class Solution:
    problem: Problem
    arrays: Arrays
    objective: float
    values: Floats

    def __getitem__(self, name: str) -> Floats:
        return self.values[self.problem.outputs[name]]

    def span(self, name: str) -> tuple[Floats, Floats]:
        return self.problem.span(name, self.arrays)


class Solver:
    """One agent's solves of one problem. The live HiGHS instances belong to the thread."""

    persistent = ("saved_basis", "seconds", "solves", "time_limit_hits")

    def __init__(self, owner: str, settings: SolverSettings | None = None) -> None:
        self.owner, self.settings = owner, settings or SolverSettings()
        self.seconds, self.solves, self.time_limit_hits = 0.0, 0, 0
        self._basis: highspy.HighsBasis | None = None
        self._basis_shape = (0, 0)
        self._main: tuple[highspy.HighsBasis | None, tuple[int, int]] = None, (0, 0)

    def solve(self, problem: Problem, numbers: Numbers, when: object = "", is_variant: bool = False) -> Solution:
        """`when` names the day in the error if there is no solution.

        A variant of the last problem, such as one with tighter bounds, starts from the last solve. Any other starts
        from the last that was no variant, which is nearer to it.
        """
        arrays = problem.fill(numbers)
        self.solves += 1
        if not is_variant:
            self._basis, self._basis_shape = self._main
        highs, values = self._relaxed(problem, arrays)
        if not is_variant:
            self._main = self._basis, self._basis_shape
        if values is not None:
            closed = None if self.settings.exact else self._close_clashes(problem, arrays, values)
            highs, values = self._with_binaries(highs, problem, arrays, values) if closed is None else (highs, closed)
        if values is None:
            status = highs.modelStatusToString(highs.getModelStatus()).lower()
            raise SolveError(f"{self.owner} has no solution for {when or 'its problem'}: {status}", problem, numbers)
        values = np.minimum(np.maximum(values[: problem.column_count], arrays.lower), arrays.upper)
        objective = float(arrays.cost @ values + arrays.offset)
        return Solution(problem, arrays, objective, problem.evaluate(arrays, values))

    @property
    def saved_basis(self) -> list[np.ndarray] | None:
        """Where several optima tie, the basis picks one, so a resumed run needs it."""
        if (basis := self._main[0]) is None:
            return None
        statuses = (basis.col_status, basis.row_status)
        return [np.fromiter(map(int, side), dtype=np.int8) for side in statuses]

    @saved_basis.setter
    def saved_basis(self, saved: list[np.ndarray] | None) -> None:
        self._basis = None
        if saved is not None:
            self._basis = highspy.HighsBasis()
            self._basis.col_status, self._basis.row_status = ([_STATUSES[code] for code in side] for side in saved)
            self._basis.valid, self._basis.alien = True, False
            self._basis_shape = (len(saved[0]), len(saved[1]))
        self._main = self._basis, self._basis_shape

    def _relaxed(self, problem: Problem, arrays: Arrays) -> tuple[highspy.Highs, Floats | None]:
        shape, solved = (problem.column_count, problem.row_count), False
        if self._basis is not None and self._basis_shape == shape:
            highs = self._from_basis(problem, arrays)
            solved = self._run(highs)
        if not solved:
            highs = _highs(is_warm=False)
            _load(highs, problem, arrays)
            if not self._run(highs):
                return highs, None
        self._basis, self._basis_shape = highs.getBasis(), shape
        return highs, _values(highs)

    def _from_basis(self, problem: Problem, arrays: Arrays) -> highspy.Highs:
        highs = _highs(is_warm=True)
        _load(highs, problem, arrays)
        highs.setBasis(self._basis)  # type: ignore[arg-type]
        return highs

    def _close_clashes(self, problem: Problem, arrays: Arrays, values: Floats) -> Floats | None:
        (first, second), highs = problem.exclusive_sides, None
        while (clashing := np.minimum(values[first], values[second]) > ZERO).any():
            # Loaded anew, ties fall the same way however the basis was reached. An unchanged day then keeps its plan.
            highs = highs or self._from_basis(problem, arrays)
            closed = np.unique(np.where(values[first] < values[second] - ZERO, first, second)[clashing])
            highs.changeColsBounds(len(closed), closed.astype(np.int32), np.zeros(len(closed)), np.zeros(len(closed)))
            if not self._run(highs):
                return None
            values = _values(highs)
        return values

    def _with_binaries(
        self, highs: highspy.Highs, problem: Problem, arrays: Arrays, values: Floats
    ) -> tuple[highspy.Highs, Floats | None]:
        """Adds a binary to each pair that clashes, until none does."""
        chosen = np.zeros(len(problem.exclusive), dtype=bool)
        needs_whole_numbers = self.settings.exact and problem.integer.any()
        while (clashing := ~chosen & (values[problem.exclusive].min(axis=1) > ZERO)).any() or needs_whole_numbers:
            chosen, needs_whole_numbers = chosen | clashing, False
            highs = _milp(problem, arrays, problem.exclusive[chosen], self.settings)
            if not self._run_milp(highs):
                return highs, None
            values = _values(highs)
        return highs, values

    def _run_milp(self, highs: highspy.Highs) -> bool:
        solved = self._run(highs)
        timed_out = highs.getModelStatus() == highspy.HighsModelStatus.kTimeLimit
        self.time_limit_hits += timed_out
        return solved or (timed_out and highs.getInfo().primal_solution_status == _FEASIBLE)

    def _run(self, highs: highspy.Highs) -> bool:
        with out_of_turn():
            started = time.perf_counter()
            highs.run()
            self.seconds += time.perf_counter() - started
        return highs.getModelStatus() == _OPTIMAL


def _devex_highs(**options: float) -> highspy.Highs:
    highs = new_highs()
    for name, value in {"simplex_dual_edge_weight_strategy": DEVEX, **options}.items():
        highs.setOptionValue(name, value)
    return highs


def _highs(is_warm: bool) -> highspy.Highs:
    if not hasattr(_per_thread, "highs"):
        _per_thread.highs = {False: _devex_highs(), True: _devex_highs(**_WARM_OPTIONS)}
    return _per_thread.highs[is_warm]


def _milp(problem: Problem, arrays: Arrays, pairs: np.ndarray, settings: SolverSettings) -> highspy.Highs:
    # A new instance, because HiGHS counts its time limit over all runs of one.
    highs = _devex_highs(mip_rel_gap=settings.gap, time_limit=settings.time_limit_s)
    _load(highs, problem, arrays, integer=settings.exact)
    for binary, (first, second) in enumerate(pairs.tolist(), start=problem.column_count):
        highs.addVar(0, 1)
        highs.changeColIntegrality(binary, highspy.HighsVarType.kInteger)
        for column, factor, most in ((first, -1, 0.0), (second, 1, arrays.upper[second])):
            columns = np.array([column, binary], dtype=np.int32)
            highs.addRow(-np.inf, most, 2, columns, np.array([1, factor * arrays.upper[column]]))
    return highs


def _load(highs: highspy.Highs, problem: Problem, arrays: Arrays, integer: bool = False) -> None:
    status = highs.passModel(
        problem.column_count,
        problem.row_count,
        len(arrays.matrix),
        int(highspy.MatrixFormat.kColwise),
        int(highspy.ObjSense.kMinimize),
        arrays.offset,
        arrays.cost,
        arrays.lower,
        arrays.upper,
        arrays.row_lower,
        arrays.row_upper,
        problem.column_start,
        problem.row_index,
        arrays.matrix,
        problem.integer.astype(np.int32) if integer else np.zeros(problem.column_count, np.int32),
    )
    if status == highspy.HighsStatus.kError:
        raise ValueError("HiGHS refused the problem: a bound or coefficient is out of range")


def _values(highs: highspy.Highs) -> Floats:
    values = highs.getSolution().col_value
    # Twice as fast as NumPy reads a list.
    return np.frombuffer(struct.pack(f"{len(values)}d", *values))
