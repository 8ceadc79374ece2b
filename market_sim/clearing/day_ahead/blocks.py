"""Which blocks an auction accepts: the set with the most welfare for which prices exist that leave none at a loss."""

import highspy
import numpy as np

from agents.arrays import Bools, Floats, Ints
from agents.lp.highs import new_highs
from market_sim.clearing.day_ahead.book import Blocks, Book

TOLERANCE_EUR = 1e-6
EQUILIBRIUM_ROUNDS = 3
EXACT_WORK = 30_000
"""Simplex iterations, after which losing blocks are dropped for good. Unlike seconds, they do not vary."""
WORK_PER_ROUND = 100
NODES_PER_ROUND = 500
SLOW_EXTRAS = (
    "mip_allow_restart",
    "mip_heuristic_run_feasibility_jump",
    "mip_heuristic_run_rens",
    "mip_heuristic_run_rins",
    "mip_heuristic_run_root_reduced_cost",
)
"""With few binaries among many steps, these and presolve cost HiGHS many times what branching does."""


def select(book: Book, blocks: Blocks) -> tuple[Bools, Floats, bool]:
    """The accepted blocks, the prices, and whether no better set exists."""
    if not len(blocks):
        return np.zeros(0, bool), book.midpoints(), True
    if equilibrium := _equilibrium(book, blocks):
        return *equilibrium, True
    search = _WelfareSearch(book, blocks)
    while True:
        accepted = search.best()
        block_mwh = accepted @ blocks.volume_mwh
        low, high = book.price_ranges(block_mwh)
        prices = _prices(blocks, accepted, low, high) if book.absorbs(block_mwh) else None
        if prices is not None:
            return accepted, prices, search.exact
        if search.work < EXACT_WORK:
            search.rule_out(accepted, low, high)
        else:
            search.drop_losers(accepted, (low + high) / 2)


def best_at(blocks: Blocks, price_eur_per_mwh: Floats) -> Bools:
    """In each group, the block that gains most at these prices, unless it loses. The first wins a tie."""
    surplus_eur = blocks.value_eur - blocks.volume_mwh @ price_eur_per_mwh
    ranked = np.argsort(-surplus_eur, kind="stable")
    _, first = np.unique(blocks.group[ranked], return_index=True)
    accepted = np.zeros(len(blocks), bool)
    accepted[ranked[first]] = True
    return accepted & (surplus_eur >= -TOLERANCE_EUR)


def _equilibrium(book: Book, blocks: Blocks) -> tuple[Bools, Floats] | None:
    """A set that every bidder would choose at the prices it causes has the most welfare, and needs no search."""
    accepted = best_at(blocks, book.midpoints())
    for _ in range(EQUILIBRIUM_ROUNDS):
        block_mwh = accepted @ blocks.volume_mwh
        if not book.absorbs(block_mwh):
            break
        low, high = book.price_ranges(block_mwh)
        chosen = best_at(blocks, (low + high) / 2)
        if (chosen == accepted).all():
            prices = _prices(blocks, accepted, low, high)
            return None if prices is None else (accepted, prices)
        accepted = chosen
    return None


def _best_case_eur(blocks: Blocks, low: Floats, high: Floats) -> Floats:
    """Each block's surplus at the prices within the ranges that suit it most."""
    return blocks.value_eur - (blocks.volume_mwh * np.where(blocks.volume_mwh > 0, low, high)).sum(axis=1)


def _prices(blocks: Blocks, accepted: Bools, low: Floats, high: Floats) -> Floats | None:
    """Prices within the ranges at which no accepted block loses, or None.

    The blocks narrow each range. The prices are the midpoints of what is left, or the nearest that serve all blocks.
    """
    if (_best_case_eur(blocks, low, high)[accepted] < -TOLERANCE_EUR).any():
        return None
    prices = (low + high) / 2
    at_risk = accepted & (_best_case_eur(blocks, high, low) < -TOLERANCE_EUR)
    free = (low < high) & blocks.volume_mwh[at_risk].any(axis=0)
    if not free.any():
        return prices
    volume_mwh = blocks.volume_mwh[at_risk]
    budget_eur = blocks.value_eur[at_risk] - volume_mwh[:, ~free] @ prices[~free]
    centre = _centre(volume_mwh[:, free], budget_eur, low[free], high[free])
    if centre is None:
        return None
    prices[free] = centre
    return prices


def _centre(volume_mwh: Floats, budget_eur: Floats, low: Floats, high: Floats) -> Floats | None:
    """The point of `volume @ price <= budget` nearest to the middle of that region's bounding box."""
    count = len(low)
    columns = np.arange(count, dtype=np.int32)
    solver = new_highs()
    solver.addVars(count, low, high)
    for row, budget in zip(volume_mwh, budget_eur, strict=True):
        solver.addRow(-np.inf, budget, count, columns, row)
    middle = np.zeros(count)
    for column in range(count):
        for direction in (1.0, -1.0):
            solver.changeColsCost(count, columns, direction * (columns == column))
            if (corner := _solve(solver)) is None:
                return None
            middle[column] += corner[column] / 2
    if (volume_mwh @ middle <= budget_eur + TOLERANCE_EUR).all():
        return middle
    solver.changeColsCost(count, columns, -middle)
    solver.setOptionValue("qp_regularization_value", 0.0)
    starts = np.arange(count + 1, dtype=np.int32)
    solver.passHessian(count, count, int(highspy.HessianFormat.kTriangular), starts, columns, np.ones(count))
    nearest = _solve(solver)
    return None if nearest is None else np.clip(nearest, low, high)


class _WelfareSearch:
    """The welfare problem as a MILP: a binary per block, and the part of each curve that blocks can reach."""

    def __init__(self, book: Book, blocks: Blocks) -> None:
        self._blocks = blocks
        self.work, self.exact = 0, True
        self._solver = solver = new_highs()
        solver.setOptionValue("mip_rel_gap", 0.0)
        solver.setOptionValue("mip_max_nodes", NODES_PER_ROUND)
        solver.setOptionValue("presolve", "off")
        for option in SLOW_EXTRAS:
            solver.setOptionValue(option, False)
        count = len(blocks)
        columns = np.arange(count, dtype=np.int32)
        solver.addVars(count, np.zeros(count), np.ones(count))
        solver.changeColsCost(count, columns, -blocks.value_eur)
        solver.changeColsIntegrality(count, columns, np.ones(count, np.uint8))
        for group in np.unique(blocks.group):
            members = np.flatnonzero(blocks.group == group)
            self._add_row(-np.inf, 1, members, np.ones(len(members)))
        for curve, volume_mwh in zip(book.curves, blocks.volume_mwh.T, strict=True):
            least = max(curve.demand_mwh + volume_mwh[volume_mwh < 0].sum(), 0.0)
            most = curve.demand_mwh + volume_mwh[volume_mwh > 0].sum()
            widths = np.diff(np.clip(curve.passed_mwh, least, most), prepend=least)
            reached = widths > 0
            steps = self._add_steps(widths[reached], np.clip(curve.price_eur_per_mwh[reached], *curve.limits))
            balance = curve.demand_mwh - least
            self._add_row(balance, balance, np.r_[columns, steps], np.r_[-volume_mwh, np.ones(len(steps))])

    def best(self) -> Bools:
        """The best set not yet ruled out. Rejecting all blocks is always possible."""
        self._solver.run()
        info = self._solver.getInfo()
        self.work += WORK_PER_ROUND + info.simplex_iteration_count
        self.exact &= self._solver.getModelStatus() == highspy.HighsModelStatus.kOptimal
        if info.primal_solution_status != highspy.SolutionStatus.kSolutionStatusFeasible:
            return np.zeros(len(self._blocks), bool)
        return np.array(self._solver.getSolution().col_value[: len(self._blocks)]) > 0.5

    def rule_out(self, accepted: Bools, low: Floats, high: Floats) -> None:
        """Forbid this set, and with it every set in which one of its losing blocks can do no better."""
        volume_mwh = self._blocks.volume_mwh
        flip = np.where(accepted, -1.0, 1.0)
        losers = np.flatnonzero(accepted & (_best_case_eur(self._blocks, low, high) < -TOLERANCE_EUR))
        # Prices rise with demand, so only a change against the loser's own direction in some period can help it.
        remedies = [(flip[:, None] * volume_mwh * volume_mwh[loser] < 0).any(axis=1) for loser in losers]
        for loser, helps in zip(losers, remedies, strict=True):
            helps[loser] = True
        for helps in remedies or [np.ones(len(accepted), bool)]:
            self._add_row(1 - (helps & accepted).sum(), np.inf, np.flatnonzero(helps), flip[helps])

    def drop_losers(self, accepted: Bools, price_eur_per_mwh: Floats) -> None:
        """Give up on the worse half of the blocks that lose, and on at least one block."""
        self.exact = False
        surplus_eur = np.where(accepted, self._blocks.value_eur - self._blocks.volume_mwh @ price_eur_per_mwh, np.inf)
        for block in np.argsort(surplus_eur)[: max(1, np.count_nonzero(surplus_eur < 0) // 2)].tolist():
            self._solver.changeColBounds(block, 0, 0)

    def _add_steps(self, width_mwh: Floats, price_eur_per_mwh: Floats) -> Ints:
        first, count = self._solver.getNumCol(), len(width_mwh)
        columns = np.arange(first, first + count)
        self._solver.addVars(count, np.zeros(count), width_mwh)
        self._solver.changeColsCost(count, columns.astype(np.int32), price_eur_per_mwh)
        return columns

    def _add_row(self, lower: float, upper: float, columns: Ints, values: Floats) -> None:
        self._solver.addRow(float(lower), float(upper), len(columns), columns.astype(np.int32), values)


def _solve(solver: highspy.Highs) -> Floats | None:
    """The optimum, or None if there is no feasible point."""
    solver.run()
    status = solver.getModelStatus()
    if status == highspy.HighsModelStatus.kInfeasible:
        return None
    if status != highspy.HighsModelStatus.kOptimal:
        raise RuntimeError(f"the auction's solver stopped with: {solver.modelStatusToString(status)}")
    return np.array(solver.getSolution().col_value)
