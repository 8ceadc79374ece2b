"""What Mesa's `batch_run` and `DataCollector` need from the model."""

import inspect
import secrets
import warnings
from collections.abc import Callable, Mapping
from contextvars import ContextVar
from dataclasses import dataclass
from functools import partial
from typing import Any

import mesa
import numpy as np
from mesa import batchrunner

from agents.world.timeline import Timeline
from market_sim.clearing.settlement.day_log import DayLog
from market_sim.errors import InputError
from market_sim.scenario.loading import ScenarioLike, load_scenario
from market_sim.scenario.schema import Scenario

SCENARIO_SEED: Any = "the scenario's seed"
PTU_COLUMNS = ("net_kw", "day_ahead_eur_per_mwh", "shortage_eur_per_mwh", "surplus_eur_per_mwh", "regulation_state")
_BATCH_RUN_PASSES_RNG = "rng" in inspect.signature(mesa.batch_run).parameters
_SEEDS = 2**53  # A table that turns a seed into a float keeps it exact.


@dataclass(frozen=True)
class _BatchCall:
    iteration: int
    max_steps: int


_batch_call: ContextVar[_BatchCall | None] = ContextVar("batch call", default=None)
_mesas_run = batchrunner._model_run_func


class BatchAware(mesa.Model):
    """A model that is told which of `batch_run`'s replications it is, and whose last step always gets a row."""

    history: "History"


def _run_in_batch(
    model_cls: type[mesa.Model], run: tuple[int, int, dict[str, Any]], max_steps: int, data_collection_period: int
) -> list[dict[str, Any]]:
    """Mesa tells a model neither its iteration nor its cut-off, and offers no hook, so this wraps each of its runs."""
    if not (isinstance(model_cls, type) and issubclass(model_cls, BatchAware)):
        return _mesas_run(model_cls, run, max_steps, data_collection_period)
    made: list[BatchAware] = []

    def make(**arguments: Any) -> BatchAware:
        made.append(model_cls(**arguments))
        return made[0]

    token = _batch_call.set(_BatchCall(run[1], max_steps))
    try:
        rows = _mesas_run(make, run, max_steps, data_collection_period)
    finally:
        _batch_call.reset(token)
    last = made[0].history.latest
    if last and rows and rows[-1]["time"] != last["time"]:
        rows.append({**rows[-1], "Step": made[0].steps - 1, **last})
    return rows


batchrunner._model_run_func = _run_in_batch


def scenario_of(source: ScenarioLike, values: Mapping[str, Any], rng: Any) -> Scenario:
    """The scenario that a model's arguments stand for. Each of `batch_run`'s iterations gets a seed of its own."""
    values = {key: value for key, value in values.items() if key != "seed" or value is not None}
    has_rng, call = rng is not None and rng is not SCENARIO_SEED, _batch_call.get()
    if has_rng and "seed" in values:
        raise InputError("give either seed or rng, not both")
    if has_rng:
        values["seed"] = rng if isinstance(rng, int | np.integer) else _draw_seed(rng)
    elif rng is None and "seed" not in values:
        values["seed"] = secrets.randbelow(_SEEDS)
        if call is not None:
            advice = 'pass {"seed": [1, 2, ...]} among the parameters to compare cases under the same weather'
            warnings.warn(f"every run of this batch draws a seed of its own: {advice}", stacklevel=2)
    scenario = load_scenario(source, values)
    if call is None:
        return scenario
    _warn_if_cut_off(scenario, call.max_steps)
    if call.iteration == 0 or (has_rng and _BATCH_RUN_PASSES_RNG):
        return scenario
    return scenario.with_values({"seed": _draw_seed([scenario.seed, call.iteration])})


def _draw_seed(rng: Any) -> int:
    return int(np.random.default_rng(rng).integers(_SEEDS))


def _warn_if_cut_off(scenario: Scenario, max_steps: int) -> None:
    run = Timeline(scenario.start, scenario.days, scenario.timezone).run
    if max_steps < (ptus := run.stop - run.start):
        warnings.warn(f"max_steps={max_steps} cuts off a run of {ptus} PTUs: pass max_steps={ptus}", stacklevel=3)


class History:
    """Five numbers a PTU and the KPIs after each day. They become a `DataCollector` only if someone asks for one."""

    def __init__(self, timeline: Timeline, seed: int) -> None:
        self._timeline, self._seed = timeline, seed
        self._values = np.empty((self._timeline.run.stop - self._timeline.run.start, len(PTU_COLUMNS)))
        self._first_ptu, self._count = self._timeline.run.start, 0
        self._kpis: dict[int, dict[str, float | None]] = {}
        self.latest: dict[str, Any] = {}
        """The collector's last row."""
        self._collector: mesa.DataCollector | None = None

    def record(self, day: DayLog, kpis: Callable[[], dict[str, float | None]]) -> None:
        """After each PTU."""
        step = day.steps - 1
        self._first_ptu = day.ptus.start + step - self._count
        self._values[self._count] = (day.net_kw[step].sum(), *(getattr(day, name)[step] for name in PTU_COLUMNS[1:]))
        if day.steps == day.length:
            self._kpis[self._count] = {"days_done": day.number + 1, **kpis()}
        self._count += 1
        if self._collector is not None:
            self._collect(self._collector, self._count - 1)

    def collector(self) -> mesa.DataCollector:
        """One row for each step so far, and for each step from now on."""
        self._collector = collector = mesa.DataCollector()
        self.latest = {"time": None, "seed": self._seed, "finished": False, "days_done": 0}
        self.latest |= dict.fromkeys(PTU_COLUMNS, np.nan)
        self._add_reporters(collector, 0)
        for index in range(self._count):
            self._collect(collector, index)
        return collector

    def _collect(self, collector: mesa.DataCollector, index: int) -> None:
        ptu = self._first_ptu + index
        self.latest |= {"time": self._timeline.times[ptu], "finished": ptu + 1 == self._timeline.run.stop}
        self.latest |= zip(PTU_COLUMNS, self._values[index].tolist(), strict=True)
        if index in self._kpis:
            self.latest |= self._kpis[index]
            self._add_reporters(collector, len(collector.model_vars["time"]))
        for name, value in self.latest.items():
            collector.model_vars[name].append(value)
        # From Mesa 3.4.1 on, `batch_run` finds a row by this number, and before that by its position.
        getattr(collector, "_collection_steps", []).append(index)

    def _add_reporters(self, collector: mesa.DataCollector, rows: int) -> None:
        """Which KPIs there are depends on the assets, and shows at the end of the first day."""
        for name in self.latest:
            if name not in collector.model_vars:
                collector.model_reporters[name] = partial(self._report, name)
                collector.model_vars[name] = [np.nan] * rows

    def _report(self, name: str, model: mesa.Model) -> Any:
        return self.latest[name]
