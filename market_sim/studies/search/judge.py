"""Whether cases hold: on the whole period, or as a first test on its hardest weeks."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

import numpy as np

from market_sim.errors import InputError
from market_sim.results.verdict import BREACH_KINDS, Breach
from market_sim.sweeps.job import Record
from market_sim.sweeps.trials import Trials, Values

WEEK_DAYS = 7
LEAD_IN_DAYS = 2
"""A week's first days are not judged, since stores and cars start them from a state that the run made up."""
WEEKS_AT_A_TIME = 3
DAYS_PER_HARD_WEEK = 56
"""A shorter period gets fewer weeks, or screening would save nothing."""
AS_UNCOMFORTABLE = 1.1


@dataclass(frozen=True)
class Excuse:
    """These kinds of breach count only where they are worse than with these values set."""

    kinds: Collection[str]
    values: Mapping[str, Any]


class Judge:
    """A case is a mapping of dotted keys. It holds if it does so with every seed."""

    def __init__(self, trials: Trials, seeds: int, ignore: Collection[str], excuse: Excuse | None = None) -> None:
        if type(seeds) is not int or not 1 <= seeds <= 1000:
            raise InputError(f"seeds must be a whole number from 1 to 1,000, not {seeds!r}")
        if unknown := [kind for kind in ignore if kind not in BREACH_KINDS]:
            raise InputError(
                f'"{unknown[0]}" is not a kind of breach to ignore. The kinds are {", ".join(BREACH_KINDS)}'
            )
        self.trials, self.ignore, self._excuse, self._base = trials, ignore, excuse, trials.base
        self.seeds = list(range(self._base.seed, self._base.seed + seeds))
        self.weeks: list[int] = []
        """The first day of each, counted from the start."""
        self.has_screened = False
        self.cases: list[Values] = []
        """Those that were run for the whole period."""

    @property
    def can_screen(self) -> bool:
        return 0 < 2 * WEEK_DAYS * len(self.weeks) <= self._base.days

    def run(self, cases: Sequence[Values], seeds: Sequence[Sequence[int]] | None = None) -> None:
        """For the whole period. `seeds` has those of each case, and is by default all."""
        pairs = zip(cases, seeds or [self.seeds] * len(cases), strict=True)
        self._run([{**case, "seed": seed} for case, own in pairs for seed in own])
        self.cases += [case for number, case in enumerate(cases) if case not in [*self.cases, *cases[:number]]]

    def decide(self, cases: Sequence[Values]) -> None:
        """For the whole period. One seed can show that a case breaks, so the others wait for the first."""
        self.run(cases, [self.seeds[:1]] * len(cases))
        self.run([case for case in cases if self.holds(case) is None])

    def records(self, case: Values) -> dict[int, Record]:
        """By seed: its runs of the whole period so far."""
        return {seed: own for seed in self.seeds if (own := self.trials.known({**case, "seed": seed})) is not None}

    def holds(self, case: Values) -> bool | None:
        """On the whole period. None until that is known."""
        seeds = self.records(case)
        if any(self._counted({**case, "seed": seed}) for seed in seeds):
            return False
        return True if len(seeds) == len(self.seeds) else None

    def breaches(self, case: Values) -> list[Breach]:
        """Those that count, with the first seed that has any. The kind that comes earliest in the period is first."""
        for seed, record in self.records(case).items():
            counted = self._counted({**case, "seed": seed})
            if breaches := [own for own in record.get("breaches", []) if own["what"] in counted]:
                return sorted(breaches, key=lambda own: own["first"])
        return []

    def set_aside(self, case: Values) -> list[Breach]:
        """Those that do not count, each with the first seed that has it."""
        found: dict[str, Breach] = {}
        for seed, record in self.records(case).items():
            counted = self._counted({**case, "seed": seed})
            found = {own["what"]: own for own in record.get("breaches", []) if own["what"] not in counted} | found
        return list(found.values())

    def error(self, case: Values) -> str | None:
        return next((own["error"] for own in self.records(case).values() if own["error"]), None)

    def screen(self, cases: Sequence[Values]) -> list[list[int]]:
        """For each case, seeds with which it breaks in the weeks."""
        self.has_screened |= bool(cases)
        breaking: list[list[int]] = [[] for _ in cases]
        for seeds in (self.seeds[:1], self.seeds[1:]):
            undecided = [(case, found) for case, found in zip(cases, breaking, strict=True) if not found]
            self._run([self._in_week(case, seed, day) for case, _ in undecided for seed in seeds for day in self.weeks])
            for case, found in undecided:
                found += [seed for seed in seeds if self._breaks_in_weeks(case, seed)]
        return breaking

    def learn_from(self, case: Values) -> None:
        """Adds the weeks in which this case was broken most, or came closest to a limit."""
        details = [own["detail"] for own in self.records(case).values() if "detail" in own]
        if not details:
            return
        kinds = dict.fromkeys(kind for own in details for kind in own["broken"] if kind not in self.ignore)
        excusable = self._excuse.kinds if self._excuse else ()
        amounts = [
            np.max([own["broken"][kind] for own in details if kind in own["broken"]], axis=0)
            for kind in [kind for kind in kinds if kind not in excusable] or kinds
        ]
        use = np.max([own["use"] for own in details], axis=0)
        hardest = [np.argsort(-own, kind="stable")[: np.count_nonzero(own)].tolist() for own in (*amounts, use)]
        most = len(self.weeks) + min(max(self._base.days // DAYS_PER_HARD_WEEK, 1), WEEKS_AT_A_TIME)
        for day in [own[0] for own in hardest if own] + hardest[0][1:WEEK_DAYS]:
            if len(self.weeks) < most and not any(self._is_judged(day, first) for first in self.weeks):
                self.weeks.append(max(min(day + 2 - WEEK_DAYS, self._base.days - WEEK_DAYS), 0))

    def week_dates(self) -> list[str]:
        return [str(self._base.start + timedelta(day)) for day in sorted(self.weeks)]

    def _breaks_in_weeks(self, case: Values, seed: int) -> bool:
        return any(self._counted(self._in_week(case, seed, day), LEAD_IN_DAYS * (day > 0)) for day in self.weeks)

    def _is_judged(self, day: int, first: int) -> bool:
        return first + LEAD_IN_DAYS * (first > 0) <= day < first + WEEK_DAYS

    def _in_week(self, case: Values, seed: int, first: int) -> Values:
        return {**case, "seed": seed, "start": str(self._base.start + timedelta(first)), "days": WEEK_DAYS}

    def _run(self, trials: Sequence[Values]) -> None:
        records = self.trials.run(trials)
        if excuse := self._excuse:
            kinds = [self._amounts(record).keys() for record in records]
            doubtful = [own for own, found in zip(trials, kinds, strict=True) if found & excuse.kinds]
            self.trials.run([{**own, **excuse.values} for own in doubtful])

    def _counted(self, trial: Values, from_day: int = 0) -> set[str]:
        """The kinds of breach that count against a trial. One that could not be run does not hold either."""
        record = self.trials.known(trial)
        if record is None or record["status"] != "ok":
            return {"failed"}
        amounts = self._amounts(record, from_day)
        if self._excuse and (without := self.trials.known({**trial, **self._excuse.values})):
            allowed = {
                kind: own for kind, own in self._amounts(without, from_day).items() if kind in self._excuse.kinds
            }
            return {kind for kind, amount in amounts.items() if amount > AS_UNCOMFORTABLE * allowed.get(kind, 0.0)}
        return set(amounts)

    def _amounts(self, record: Record, from_day: int = 0) -> dict[str, float]:
        broken = record["detail"]["broken"] if "detail" in record else {}
        return {
            kind: sum(own[from_day:]) for kind, own in broken.items() if kind not in self.ignore and any(own[from_day:])
        }
