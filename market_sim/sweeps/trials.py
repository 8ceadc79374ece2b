"""Runs that a search asks for in batches. Each is saved under a name made from all that it depends on.

So a search resumes by asking again, and a changed question reuses the runs that still apply.
"""

import hashlib
import json
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from market_sim.errors import InputError
from market_sim.files import locked, write_text
from market_sim.results.folder import SWEEP_MANIFEST, study_in
from market_sim.results.study import Progress, StudyFolder
from market_sim.scenario.schema import Scenario
from market_sim.sweeps.design import as_text, case_of
from market_sim.sweeps.folder import RUNS, read_json
from market_sim.sweeps.job import FINDINGS, Job, Record, failure, refusal, release
from market_sim.sweeps.parcel import Parcel, Places, map_paths, paths_in
from market_sim.sweeps.running import Pool, job_of, known_error, open_pool

FORMAT = 1
Values = Mapping[str, Any]
_NO_EFFECT_ON_A_RUN = ("investment", "point_of_view")


@dataclass(frozen=True)
class Machines:
    workers: int | None = None
    scheduler: str | None = None


class Trials:
    """A trial is the base scenario with some dotted keys set, among them `seed`, `start` and `days`."""

    def __init__(self, base: Scenario, others: Iterable[Scenario], progress: Progress | None) -> None:
        """`others` name the files that some trials read and the base does not."""
        self.base, self._progress = base, progress or (lambda done, total: None)
        self.parcel = Parcel.of(paths_in([own.model_dump() for own in (base, *others)]))
        self.done = self.reused = self.days_done = 0
        self.days_expected = 0
        """For the progress. The search cannot know how many runs it will take."""
        self._records: dict[str, Record] = {}
        self._names: dict[str, str] = {}
        self._folder: Path | None = None
        self._pool: Pool

    @contextmanager
    def opened(
        self,
        kind: str,
        question: Values,
        out: str | Path | None,
        overwrite: bool,
        machines: Machines,
        must_run: Sequence[Values],
    ) -> Iterator[None]:
        """Nothing is written until each of `must_run` has read its input."""
        if machines.workers is not None and machines.workers < 1:
            raise InputError(f"workers must be 1 or more, not {machines.workers}")
        asked = self._digest({"scenario": self.base.model_dump(exclude_unset=True), **question})
        manifest = {"format": FORMAT, "study": kind, "release": release(), "question": asked}
        folder = None if out is None else Path(out)
        if folder:
            _refuse_if_taken(folder, manifest, overwrite)
        with ExitStack() as stack:
            places = self.parcel.unpack(Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="market-sim-"))))
            for values in must_run:
                self._refuse_bad_input(values, places)
            self._pool = open_pool(stack, self.parcel, places, machines.workers, machines.scheduler)
            if folder:
                stack.enter_context(locked(folder, "sweep"))
                _refuse_if_taken(folder, manifest, overwrite)
                if not (folder / SWEEP_MANIFEST).exists():
                    write_text(folder / SWEEP_MANIFEST, json.dumps(manifest, indent=1) + "\n")
                self._folder = folder / RUNS
                self._folder.mkdir(exist_ok=True)
            self._progress(0, self.days_expected)
            yield
            if folder:
                # Last, so that a search that was broken off does not claim the answer that is still there.
                write_text(folder / SWEEP_MANIFEST, json.dumps(manifest, indent=1) + "\n")
            self._progress(self.days_done, self.days_done)

    def known(self, values: Values) -> Record | None:
        """Its record, if this search has asked for it."""
        return self._records.get(self._names.get(as_text(values), ""))

    def run(self, trials: Sequence[Values]) -> list[Record]:
        jobs = {job.name: job for values in trials if (job := self._prepare(values))}
        days = {name: job.given.get("days", self.base.days) for name, job in jobs.items()}
        self.days_expected = max(self.days_expected, self.days_done + sum(days.values()) + 1)
        if jobs:
            with closing(self._pool(sorted(jobs.values(), key=lambda job: -days[job.name]))) as finished:
                for job, record in finished:
                    if self._folder:
                        write_text(self._folder / f"{job.name}.json", json.dumps({"format": FORMAT, **record}) + "\n")
                    self._keep(job.name, record, days[job.name])
        return [self._records[self._names[as_text(values)]] for values in trials]

    def _prepare(self, values: Values) -> Job | None:
        """The job, unless its record is at hand."""
        if self.known(values) is not None:
            return None
        case = case_of(self.base, dict(values))
        if error := known_error(case, self.parcel):
            name = self._names[as_text(values)] = as_text(values)
            self._records[name] = failure(error)
            return None
        scenario = self.base.with_values(values)
        name = self._names[as_text(values)] = self._digest([release(), _without_prices(scenario.model_dump())])
        if name in self._records:
            return None
        saved = read_json(self._folder / f"{name}.json") if self._folder else {}
        if saved.get("format") == FORMAT and ({*FINDINGS, "detail"} <= saved.keys() or saved.get("collapsed")):
            self.reused += 1
            self._keep(name, saved, scenario.days)
            return None
        return job_of(case, scenario.seed, name, with_detail=True)

    def _keep(self, name: str, record: Record, days: int) -> None:
        self._records[name] = record
        self.done, self.days_done = self.done + 1, self.days_done + days
        self._progress(self.days_done, max(self.days_expected, self.days_done + 1))

    def _refuse_bad_input(self, values: Values, places: Places) -> None:
        case = case_of(self.base, dict(values))
        if error := known_error(case, self.parcel) or refusal(job_of(case, self.base.seed, ""), places):
            raise InputError(error)

    def _digest(self, content: Any) -> str:
        """Files count by what they hold, so they may move."""
        plain = map_paths(content, lambda path: self.parcel.checksums.get(str(path)))
        return hashlib.sha256(json.dumps(plain, sort_keys=True, default=str).encode()).hexdigest()[:24]


def _without_prices(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_prices(inner) for key, inner in value.items() if key not in _NO_EFFECT_ON_A_RUN}
    return [_without_prices(inner) for inner in value] if isinstance(value, list) else value


def _refuse_if_taken(folder: Path, manifest: dict[str, Any], overwrite: bool) -> None:
    kind, path = manifest["study"], folder / SWEEP_MANIFEST
    StudyFolder(folder, (), overwrite=True, kind=kind)
    if study_in(folder) is None:
        StudyFolder(folder, ["cases"], overwrite, kind)
        if (folder / RUNS).exists():
            raise InputError(f"{folder}: {kind} would write to {RUNS}, which is there already. Choose another folder.")
        return
    saved = read_json(path)
    if saved.get("format", FORMAT) != FORMAT:
        raise InputError(f"{path}: this release reads format {FORMAT}, but the file has format {saved['format']}")
    if saved != manifest and (folder / "summary.json").exists() and not overwrite:
        raise InputError(
            f"{folder}: this folder holds the answer to another question. Choose another, or pass --overwrite, "
            "which replaces the answer and reuses the runs that still apply."
        )
