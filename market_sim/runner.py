"""Running a scenario to its end, in memory or into a folder."""

import tempfile
import time
import warnings
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pyarrow as pa

from agents.lp import SolveError
from market_sim.errors import InputError
from market_sim.files import locked
from market_sim.model import MarketModel
from market_sim.results.folder import FAILED_PROBLEM, REPORT, RunFolder
from market_sim.results.outcome import Outcome
from market_sim.results.run import Run, open_run
from market_sim.results.summary import summarise
from market_sim.results.tables import day_tables
from market_sim.scenario.loading import ScenarioLike, load_scenario
from market_sim.scenario.presets import DEFAULT
from market_sim.simulation import checkpoint

Progress = Callable[[int, int], None]
CHECKPOINT_DAYS = 7
CHECKPOINT_S = 600
MOST_BUFFERED_BYTES = 32_000_000


def run(
    scenario: ScenarioLike = DEFAULT,
    out: str | Path | None = None,
    *,
    workers: int = 1,
    resume: bool = False,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> Run:
    """Simulates a scenario. With `out`, results stream to that folder; without, they stay in memory.

    `resume` continues an unfinished run in `out`. `progress` is called with the days done and the days in all.
    """
    started = time.perf_counter()
    if workers < 1:
        raise InputError(f"workers must be 1 or more, not {workers}")
    if resume and (overwrite or out is None):
        raise InputError("resuming needs the run's folder (--out), and cannot be combined with --overwrite")
    folder = None if out is None else RunFolder(Path(out))
    if folder is not None:
        folder.refuse_if_taken(resume, overwrite)
    # The model reads and checks all input, so bad input leaves an earlier run as it was.
    model = MarketModel(load_scenario(scenario), workers)
    if folder is None:
        recorder = Recorder(model)
        _simulate(model, progress, None)
        return Run(summarise(model.inputs, model.totals, time.perf_counter() - started), recorder.tables())
    with locked(folder.path):
        folder.refuse_if_taken(resume, overwrite)
        result = _run_into(folder, model, resume, started, progress)
        if not (folder.path / REPORT).exists():
            # Imported here, since charts are slow to load and a sweep's runs need none.
            from market_sim.report.run_report import write_report

            write_report(result, folder.path / REPORT)
        return result


class Recorder:
    """Keeps the tables of the days that have ended."""

    def __init__(self, model: MarketModel) -> None:
        self.days: dict[str, list[pa.Table]] = defaultdict(list)
        self._with_assets = model.setup.output.assets
        model.on_day_end.append(self.add)

    def add(self, outcome: Outcome) -> None:
        for name, table in day_tables(outcome, self._with_assets).items():
            self.days[name].append(table)

    def tables(self) -> dict[str, pa.Table]:
        return {name: pa.concat_tables(days) for name, days in self.days.items()}


class _Streamer(Recorder):
    """Writes the days to disk in parts, and now and then a checkpoint, which is slow for many buildings."""

    def __init__(self, model: MarketModel, folder: RunFolder, first_day: int, started: float) -> None:
        super().__init__(model)
        self._model, self._folder, self._first_day, self._started = model, folder, first_day, started
        self._saved_at = time.perf_counter()

    def add(self, outcome: Outcome) -> None:
        super().add(outcome)
        next_day, running = outcome.day.number + 1, self._model.running
        is_due = next_day % CHECKPOINT_DAYS == 0 or time.perf_counter() - self._saved_at > CHECKPOINT_S
        is_full = sum(table.nbytes for days in self.days.values() for table in days) > MOST_BUFFERED_BYTES
        if is_due or is_full or not running:
            self._folder.write_part(self._first_day, self.days)
            self.days.clear()
            self._first_day = next_day
        if is_due and running:
            self.save_checkpoint()

    def save_checkpoint(self) -> None:
        self._saved_at = time.perf_counter()
        header = {**_identity(self._model), "next_day": self._first_day, "total_s": self._saved_at - self._started}
        header["parts"] = self._folder.part_sizes()
        checkpoint.save(self._folder.checkpoint, self._model if self._first_day else None, header)


def _run_into(folder: RunFolder, model: MarketModel, resume: bool, started: float, progress: Progress | None) -> Run:
    if resume and folder.is_finished:
        finished = open_run(folder.path)
        _refuse_another_run(folder, model, finished.summary)
        return finished
    saved = checkpoint.Checkpoint.read(folder.checkpoint) if resume and folder.checkpoint.exists() else None
    if saved is not None:
        _refuse_another_run(folder, model, saved.header)
        if not saved.is_current:
            notice = f"{folder.path}: an earlier release began this run, so it is computed again from its first day"
            warnings.warn(notice, stacklevel=1)
    if saved is not None and saved.is_current:
        folder.refuse_damaged(saved.header["parts"])
        saved.restore(model)
        folder.discard_from(saved.header["next_day"])
        started -= saved.header["total_s"]
        _Streamer(model, folder, saved.header["next_day"], started)
    else:
        folder.clear()
        _Streamer(model, folder, 0, started).save_checkpoint()
    try:
        _simulate(model, progress, folder.path)
    except (InputError, SolveError):
        folder.put_back()
        raise
    result = Run(summarise(model.inputs, model.totals, time.perf_counter() - started), folder.path)
    folder.finish(result.summary)
    return result


def _simulate(model: MarketModel, progress: Progress | None, folder: Path | None) -> None:
    if progress is not None:
        progress(int(model.timeline.day[model.ptu]), model.timeline.days)
        model.on_day_end.append(lambda outcome: progress(outcome.day.number + 1, model.timeline.days))
    try:
        while model.running:
            model.step()
    except SolveError as error:
        path = (folder or Path(tempfile.mkdtemp(prefix="market-sim-"))) / FAILED_PROBLEM
        error.write_lp(path)
        raise SolveError(f"{error}. The problem is in {path}") from None
    finally:
        model.close()


def _identity(model: MarketModel) -> dict[str, Any]:
    return {"scenario": model.setup.model_dump(mode="json"), "checksums": model.inputs.checksums}


def _refuse_another_run(folder: RunFolder, model: MarketModel, saved: dict[str, Any]) -> None:
    changed = model.setup.differs_from(saved["scenario"])
    changed += [
        path for path, checksum in model.inputs.checksums.items() if saved["checksums"].get(path, checksum) != checksum
    ]
    if changed:
        raise InputError(f"{folder.path}: cannot resume, since the run there differs in {', '.join(changed)}")
