"""One run of a sweep, as any worker does it."""

import gc
import importlib
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from typing import Any

from agents.lp import SolveError
from market_sim.errors import InputError
from market_sim.model import MarketModel
from market_sim.report.assumptions import assumptions, caveats
from market_sim.results.outcome import CollapseError
from market_sim.results.summary import summarise, versions
from market_sim.results.verdict import by_kind
from market_sim.results.viewpoint import Viewpoint
from market_sim.scenario.schema import STANDING_PARTIES
from market_sim.sweeps.detail import Detail
from market_sim.sweeps.parcel import Places

Record = dict[str, Any]
"""What is kept of a run, as JSON: `status` and `error`, and if it is "ok", the `FINDINGS`."""
FINDINGS = {"breaches", "measures", "caveats", "assumptions"}


@dataclass(frozen=True)
class Job:
    name: str
    given: dict[str, Any]
    """The scenario's keys, with each path as an `InputFile`."""
    seed: int
    release: str
    modules: tuple[str, ...] = ()
    """Those that define its asset types, which may be the user's own."""
    with_detail: bool = False


class InputFile(str):
    """A path on the machine that started the sweep, which may have another kind of path than the worker."""


@cache
def release() -> str:
    return versions()["market-sim"]


def failure(error: str) -> Record:
    return {"status": "failed", "error": error}


def execute(job: Job, places: Places) -> Record:
    try:
        return _simulate(job, places)
    except CollapseError as error:
        return failure(_as_given(str(error), places)) | {"collapsed": True}
    except (InputError, SolveError) as error:
        return failure(_as_given(str(error), places))
    except Exception as error:
        return failure(_as_given(f"{type(error).__name__}: {error}", places))
    finally:
        # A model is full of cycles, which would otherwise wait for Python's rare full collection.
        gc.collect()


def hush_input_warnings() -> None:
    """Each record has them among its caveats, so they are shown once, with the answer."""
    warnings.filterwarnings("ignore", module="market_sim.data.reading")


def refusal(job: Job, places: Places) -> str | None:
    """What is wrong with the job's input, if anything. It reads all of it, and simulates nothing."""
    try:
        _model(job, places).close()
    except InputError as error:
        return _as_given(str(error), places)
    return None


@contextmanager
def quick_collections() -> Iterator[None]:
    """Spares the collection after each run a walk through all imported modules."""
    gc.freeze()
    try:
        yield
    finally:
        gc.unfreeze()


def _simulate(job: Job, places: Places) -> Record:
    model = _model(job, places)
    detail = Detail(model) if job.with_detail else None
    try:
        model.run_model()
    finally:
        model.close()
    summary = summarise(model.inputs, model.totals, 0.0)
    return {
        "status": "ok",
        "error": None,
        "breaches": by_kind(summary["breaches"]),
        "measures": {"own_cost_eur": Viewpoint.of(summary).cost_eur(summary)} | summary["kpis"] | _nets(summary),
        "caveats": caveats(summary),
        "assumptions": {topic: _as_given(text, places) for topic, text in assumptions(summary).items()},
        **({"detail": detail.record(summary)} if detail else {}),
    }


def _model(job: Job, places: Places) -> MarketModel:
    if job.release != release():
        raise InputError(f"this worker has market-sim {release()}, and the sweep was started with {job.release}")
    for module in job.modules:
        importlib.import_module(module)
    return MarketModel(_placed(job.given, places) | {"seed": job.seed})


def _placed(value: Any, places: Places) -> Any:
    if isinstance(value, dict):
        return {key: _placed(inner, places) for key, inner in value.items()}
    if isinstance(value, list | tuple):
        return type(value)(_placed(inner, places) for inner in value)
    return places[value] if isinstance(value, InputFile) else value


def _nets(summary: dict[str, Any]) -> dict[str, float]:
    """The copies of a building are added up, so that cases with other counts have the same columns."""
    nets: dict[str, float] = {}
    for party, own in summary["parties"].items():
        name = summary["buildings"][party]["kind"] if own["role"] == "building" else party
        column = f"net_eur.{name}" if party in STANDING_PARTIES else f"net_eur.{own['role']}.{name}"
        nets[column] = nets.get(column, 0.0) + own["net_eur"]
    return nets


def _as_given(text: str, places: Places) -> str:
    """Messages name the user's files, and not the worker's copies."""
    originals = {copy: path for path, copy in places.items()}
    pattern = "|".join(re.escape(copy) for copy in originals if copy in text)
    return re.sub(pattern, lambda found: originals[found[0]], text) if pattern else text
