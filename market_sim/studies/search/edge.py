"""Finding the first case on a line that holds, in few runs of the whole period."""

from collections.abc import Sequence

from market_sim.studies.search.judge import Judge
from market_sim.sweeps.trials import Values

MOST_MISSES = 3


class Edge:
    """Halving assumes one edge between two cases, so the `probes` are all tried first, and the first to hold is used.

    The weeks only propose. The answer holds on the whole period, and the case before it does not.
    """

    def __init__(self, judge: Judge, line: Sequence[Values], probes: Sequence[int]) -> None:
        self._judge, self._line, self._probes = judge, line, sorted(probes)
        self._screens, self._misses = judge.can_screen, 0
        self._breaking: dict[int, list[int]] = {}
        """By position: the seeds with which it breaks in the weeks."""

    def find(self) -> int | None:
        self._try(self._probes)
        while True:
            good, bad = self._narrow()
            ends = [position for position in (good, bad) if position is not None and self._whole(position) is None]
            if not ends:
                return good
            self._confirm(ends, good)

    @property
    def broken_in_weeks(self) -> list[int]:
        return [position for position, seeds in self._breaking.items() if seeds and self._whole(position) is None]

    def _narrow(self) -> tuple[int | None, int | None]:
        """The first position that seems to hold, and the one before it."""
        tried = sorted({*self._probes, *(n for n, case in enumerate(self._line) if case in self._judge.cases)})
        good = next((position for position in tried if self._seems_to_hold(position)), None)
        if good is None:
            return None, tried[-1]
        bad = max((position for position in tried if position < good), default=None)
        while bad is not None and good - bad > 1:
            middle = (good + bad) // 2
            good, bad = (middle, bad) if self._seems_to_hold(middle) else (good, middle)
        return good, bad

    def _confirm(self, positions: Sequence[int], good: int | None) -> None:
        judge = self._judge
        # One seed is enough to show that a case does not hold.
        seeds = [self._breaking.get(position, [])[:1] or judge.seeds for position in positions]
        judge.run([self._line[position] for position in positions], seeds)
        if any(self._whole(position) is not False for position in positions if position != good):
            self._screens, self._breaking = False, {}
        elif good is not None and not self._whole(good):
            judge.learn_from(self._line[good])
            self._breaking = {position: seeds for position, seeds in self._breaking.items() if seeds}
            self._misses += 1
            self._screens = self._misses < MOST_MISSES and judge.can_screen and any(judge.screen([self._line[good]]))

    def _try(self, positions: Sequence[int]) -> None:
        positions = [position for position in positions if self._whole(position) is None]
        cases = [self._line[position] for position in positions]
        if self._screens:
            self._breaking |= zip(positions, self._judge.screen(cases), strict=True)
        else:
            self._judge.decide(cases)

    def _whole(self, position: int) -> bool | None:
        return self._judge.holds(self._line[position])

    def _seems_to_hold(self, position: int) -> bool:
        if position not in self._breaking:
            self._try([position])
        holds = self._whole(position)
        return not self._breaking[position] if holds is None else holds
