"""Running a sweep: what is missing is done, and each run is saved as it ends."""

import tempfile
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

from agents.assets.base import ASSET_TYPES
from market_sim.errors import InputError
from market_sim.results.study import Study, StudyFolder
from market_sim.scenario.loading import ScenarioLike, load_scenario
from market_sim.sweeps import local
from market_sim.sweeps.design import Case, Design, Range, design_sweep
from market_sim.sweeps.folder import TABLES, SweepFolder, run_name
from market_sim.sweeps.job import InputFile, Job, Record, failure, refusal, release
from market_sim.sweeps.parcel import Parcel, Places, map_paths, paths_in
from market_sim.sweeps.tables import CONFIDENCE, sweep_tables

Pool = Callable[[Sequence[Job]], local.Finished]


def sweep(
    scenario: ScenarioLike,
    vary: Mapping[str, Iterable[Any]] | None = None,
    out: str | Path | None = None,
    *,
    ranges: Mapping[str, Range] | None = None,
    samples: int | None = None,
    seeds: int = 1,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Study:
    """Runs every combination of the values in `vary`, each with the same `seeds` seeds.

    `ranges` maps keys to (low, high), from which a Latin hypercube of `samples` points is drawn. `workers` is the
    number of processes, by default one a core; with 1, all runs in this process. With a Dask `scheduler` address, it
    limits how many runs are under way. With `out`, each run is saved as it ends, and the same call resumes.

    The study has the tables `results`, `means` and `differences`. A failed run is a row, and raises nothing.
    """
    if workers is not None and workers < 1:
        raise InputError(f"workers must be 1 or more, not {workers}")
    design = design_sweep(load_scenario(scenario), vary or {}, ranges or {}, samples, seeds)
    parcel = Parcel.of(paths_in([design.base.model_dump(), *(case.given for case in design.cases)]))
    folder = None if out is None else SweepFolder(Path(out), design, parcel)
    with ExitStack() as stack:
        places = parcel.unpack(Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="market-sim-"))))
        records = folder.finished() if folder else {}
        if not records:
            _refuse_if_nothing_can_run(design, parcel, places)
        pool = open_pool(stack, parcel, places, workers, scheduler)
        if folder:
            stack.enter_context(folder.claimed())
            records = folder.finished()
        reused = len(records)
        _do_the_rest(design, parcel, pool, records, folder, progress or (lambda done, total: None))
        study = Study.of("sweep", _summary(design, parcel, records, reused), sweep_tables(design, records))
        return StudyFolder(out, TABLES, overwrite=True).save(study, _report)


def _do_the_rest(
    design: Design,
    parcel: Parcel,
    pool: Pool,
    records: dict[str, Record],
    folder: SweepFolder | None,
    progress: Callable[[int, int], None],
) -> None:
    runs = {run_name(case.values, seed): (case, seed) for case, seed in design.runs()}

    def keep(name: str, record: Record) -> None:
        if folder:
            folder.save(*runs[name], record)
        records[name] = record
        progress(len(records), len(runs))

    progress(len(records), len(runs))
    jobs = []
    for name in [name for name in runs if name not in records]:
        case, seed = runs[name]
        if error := known_error(case, parcel):
            keep(name, failure(error))
        else:
            jobs.append(job_of(case, seed, name))
    with closing(pool(jobs)) as finished:
        for job, record in finished:
            keep(job.name, record)


def open_pool(stack: ExitStack, parcel: Parcel, places: Places, workers: int | None, scheduler: str | None) -> Pool:
    if scheduler is not None:
        try:
            from market_sim.sweeps import cluster
        except ImportError as error:
            raise InputError(f'a scheduler needs Dask: pip install "market-sim[dask]" ({error})') from None
        client = stack.enter_context(closing(cluster.connect(scheduler)))
        return lambda jobs: cluster.on_cluster(jobs, parcel, client, workers)
    if workers == 1:
        return lambda jobs: local.in_this_process(jobs, places)
    return stack.enter_context(closing(local.Processes(places, workers or local.usable_cores()))).do


def job_of(case: Case, seed: int, name: str, with_detail: bool = False) -> Job:
    given = map_paths(case.given, InputFile)
    types = {asset.get("type") for entry in given["buildings"] for asset in entry.get("assets", ())}
    modules = {ASSET_TYPES[name].__module__ for name in types & ASSET_TYPES.keys()} - {"__main__"}
    return Job(name, given, seed, release(), tuple(sorted(modules)), with_detail)


def known_error(case: Case, parcel: Parcel) -> str | None:
    unreadable = (parcel.unreadable.get(str(path)) for path in paths_in(case.given))
    return case.error or next(filter(None, unreadable), None)


def _refuse_if_nothing_can_run(design: Design, parcel: Parcel, places: Places) -> None:
    """Some mistakes show only when the files are read and the feeder is built."""
    first = None
    for case in design.cases:
        error = known_error(case, parcel) or refusal(job_of(case, design.seeds[0], ""), places)
        if error is None:
            return
        first = first or error
    raise InputError(str(first))


def _summary(design: Design, parcel: Parcel, records: Mapping[str, Record], reused: int) -> dict[str, Any]:
    ordered = [records[run_name(case.values, seed)] for case in design.cases for seed in design.seeds]
    good = [record for record in ordered if record["status"] == "ok"]
    return {
        "name": design.base.name,
        "runs": len(ordered),
        "failed": len(ordered) - len(good),
        "reused": reused,
        "vary": design.lists,
        "ranges": {key: list(ends) for key, ends in design.ranges.items()},
        "cases": [case.values for case in design.cases],
        "seeds": design.seeds,
        "breaches": [_first_breaches(case, design.seeds, records) for case in design.cases],
        "confidence": CONFIDENCE,
        "caveats": list(dict.fromkeys(caveat for record in good for caveat in record["caveats"])),
        "assumptions": good[0]["assumptions"] if good else {},
        "scenario": design.base.model_dump(mode="json"),
        "checksums": parcel.checksums,
    }


def _first_breaches(case: Case, seeds: list[int], records: Mapping[str, Record]) -> list[dict[str, Any]]:
    """Those of the first seed with which the case does not hold."""
    return next(filter(None, (records[run_name(case.values, seed)].get("breaches") for seed in seeds)), [])


def _report(study: Study) -> str:
    from market_sim.sweeps.report import sweep_report

    return sweep_report(study)
