"""A run that is being watched: the model, and what the views and downloads need of its past."""

import copy
import time
from typing import Any

import pandas as pd
import pyarrow as pa

from agents.messages.base import Message
from agents.messages.market import SystemState
from agents.world.timeline import PTUS_PER_HOUR
from market_sim.model import MarketModel
from market_sim.results.outcome import Outcome
from market_sim.results.run import Run
from market_sim.results.summary import summarise
from market_sim.results.tables import day_tables
from market_sim.scenario.schema import Scenario

STRIDES = ("PTU", "Hour", "Day")
MOST_ASSET_ROWS = 3_000_000


class LiveRun:
    """It starts with the first PTU done, so there is always something to show."""

    outcome: Outcome
    """Today so far."""
    summary: dict[str, Any]
    """The run so far, as `summary.json` would have it."""

    def __init__(self, scenario: Scenario) -> None:
        self.model = model = MarketModel(scenario)
        self.messages: list[tuple[int | None, Message]] = []
        """Today's, each with its PTU. The first day's auction came before the run, and has none."""
        rows = len(model.timeline.times[model.timeline.run]) * sum(len(spec.assets) for spec in model.population.specs)
        self._with_assets = scenario.output.assets and rows <= MOST_ASSET_ROWS
        self._days: list[dict[str, pa.Table]] = []
        self._seconds, self._is_delivering, self._day_has_ended = 0.0, False, False
        model.post.listeners.append(self._hear)
        model.on_day_end.append(self._end_day)
        self.advance()

    @property
    def ptu(self) -> int:
        """The last PTU that has happened."""
        return self.model.ptu - 1

    @property
    def times(self) -> pd.DatetimeIndex:
        """All of today's PTUs, on the local clock."""
        timeline = self.model.timeline
        return timeline.times[self.outcome.day.ptus].tz_convert(timeline.timezone)

    def advance(self, stride: str = "PTU") -> None:
        """Steps to the end of the next PTU, hour or day."""
        model, started = self.model, time.perf_counter()
        if not model.running:
            return
        day = model.timeline.ptus(int(model.timeline.day[model.ptu]))
        ptus = {"PTU": 1, "Hour": PTUS_PER_HOUR, "Day": day.stop - day.start}[stride]
        stop = model.ptu + ptus - (model.ptu - day.start) % ptus
        while model.running and model.ptu < stop:
            if self._day_has_ended:
                self.messages, self._day_has_ended = [], False
            model.step()
        self._seconds += time.perf_counter() - started
        totals = copy.copy(model.totals)
        if not self._day_has_ended:
            self.outcome = model.outcome()
            totals.add(self.outcome)
        self.summary = summarise(model.inputs, totals, self._seconds)

    def result(self) -> Run:
        """The run so far."""
        days = self._days if self._day_has_ended else [*self._days, day_tables(self.outcome, self._with_assets)]
        return Run(self.summary, {name: pa.concat_tables([day[name] for day in days]) for name in days[0]})

    def _hear(self, message: Message) -> None:
        self._is_delivering |= isinstance(message, SystemState)
        self.messages.append((self.model.ptu if self._is_delivering else None, message))

    def _end_day(self, outcome: Outcome) -> None:
        self.outcome, self._day_has_ended = outcome, True
        self._days.append(day_tables(outcome, self._with_assets))
