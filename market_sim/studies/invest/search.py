"""Which designs to run: a coarse grid, the edge at which they start to hold, and the neighbours of the best."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import product

from market_sim.studies.invest.designs import Candidate
from market_sim.studies.search.edge import Edge
from market_sim.studies.search.judge import Judge
from market_sim.studies.search.steps import spread_over
from market_sim.sweeps.trials import Values

Point = tuple[int, ...]
"""For each key, a position among its values."""
REFINEMENTS = 2
WORTH_A_RUN = 0.01
"""A stretch is searched further if it may hide a gain in net present value of this part of the investment."""


class Search:
    def __init__(
        self,
        judge: Judge,
        values: Mapping[str, Sequence[float]],
        baseline: Values,
        design_of: Callable[[Values], Candidate],
    ) -> None:
        self._judge, self._values, self._baseline, self._design_of = judge, values, baseline, design_of
        self._counts = [len(own) for own in values.values()]
        self._designs: dict[Point, Candidate] = {}
        starts_empty = self._design((0,) * len(values)).is_baseline
        self.grid = list(product(*(spread_over(n, 4 + starts_empty if len(values) == 1 else 2) for n in self._counts)))

    def run(self) -> None:
        self._judge.run([self._baseline, *(self._design(point).case for point in self.grid)])
        if self._judge.error(self._baseline):
            return
        for axis in range(len(self._counts)):
            self._find_edge(axis)
        for _ in range(REFINEMENTS):
            for axis in range(len(self._counts)):
                self._judge.run([self._design(point).case for point in self._around_the_best(axis)])
        self._judge.run([design.case for design in self.designs.values()])

    @property
    def designs(self) -> dict[Point, Candidate]:
        """Those that were run for the whole period, in order of size."""
        return {point: own for point, own in sorted(self._designs.items()) if own.case in self._judge.cases}

    def smallest(self) -> Point | None:
        """With several keys, it is the cheapest to buy."""
        holding = [point for point, design in self.designs.items() if design.holds]
        if len(self._counts) == 1:
            return min(holding, default=None)
        return min(holding, key=lambda point: self._designs[point].returns.investment_eur, default=None)

    def best(self, among: Iterable[Point] | None = None) -> Point | None:
        holding = [point for point in (self.designs if among is None else among) if self._designs[point].holds]
        return max(holding, key=self._npv_eur, default=None)

    def larger_that_break(self) -> list[Point]:
        """Designs that do not hold, though one that is no larger in any size does."""
        holding = [point for point, design in self.designs.items() if design.holds]
        return [
            point
            for point, design in self.designs.items()
            if not design.holds and any(all(a <= b for a, b in zip(own, point, strict=True)) for own in holding)
        ]

    def _find_edge(self, axis: int) -> None:
        if (start := self.smallest()) is None or not start[axis]:
            return
        line = [self._design(_moved(start, axis, position)).case for position in range(start[axis] + 1)]
        if broken := [case for case in line if self._judge.holds(case) is False]:
            self._judge.learn_from(broken[-1])
        Edge(self._judge, line, [0, start[axis]]).find()

    def _around_the_best(self, axis: int) -> list[Point]:
        """The middle of the stretches on either side, unless a concave curve has no room for much more there."""
        best = self.best(point for point, design in self.designs.items() if not design.is_baseline)
        if best is None:
            return []
        line = {point[axis]: own for point, own in self.designs.items() if _moved(best, axis, point[axis]) == point}
        npv_eur = {at: own.returns.npv_eur for at, own in line.items() if own.has_figures and not own.is_baseline}
        at, middles = best[axis], []
        below, above = max((n for n in line if n < at), default=0), min((n for n in line if n > at), default=None)
        enough_eur = (
            max(npv_eur[at], self._npv_eur(self.best() or best)) + WORTH_A_RUN * line[at].returns.investment_eur
        )
        for low, high in ((below, at), (at, self._counts[axis] - 1 if above is None else above)):
            if high - low > 1 and _ceiling(npv_eur, low, high) > enough_eur:
                middles.append(_moved(best, axis, (low + high) // 2))
        return middles

    def _npv_eur(self, point: Point) -> float:
        return self._designs[point].returns.npv_eur

    def _design(self, point: Point) -> Candidate:
        if point not in self._designs:
            sizes = {key: values[position] for (key, values), position in zip(self._values.items(), point, strict=True)}
            self._designs[point] = self._design_of(sizes)
        return self._designs[point]


def _moved(point: Point, axis: int, position: int) -> Point:
    return (*point[:axis], position, *point[axis + 1 :])


def _ceiling(known: Mapping[int, float], low: int, high: int) -> float:
    """A concave curve lies below each of its chords, outside the chord's own stretch."""
    before, after = sorted(at for at in known if at <= low)[-2:], sorted(at for at in known if at >= high)[:2]
    chords = [pair for pair in (before, after) if len(pair) == 2]
    return max(
        min((known[a] + (known[b] - known[a]) * (at - a) / (b - a) for a, b in chords), default=float("inf"))
        for at in (low, (low + high) / 2, high)
    )
