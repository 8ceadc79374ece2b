"""A sweep's folder: what was asked in `sweep.json`, and each finished run in `runs/`."""

import hashlib
import json
import re
import shutil
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from market_sim.errors import InputError
from market_sim.files import locked, write_text
from market_sim.results.folder import SWEEP_MANIFEST
from market_sim.results.study import StudyFolder
from market_sim.scenario.loading import load_scenario
from market_sim.scenario.schema import Scenario
from market_sim.sweeps.design import Case, Design, as_text
from market_sim.sweeps.job import FINDINGS, Record, release
from market_sim.sweeps.parcel import Parcel, map_paths, paths_in

FORMAT = 1
RUNS = "runs"
TABLES = ("results", "means", "differences")
_OWN_FILES = ("summary.json", "report.html", RUNS, *(f"{table}.parquet" for table in TABLES))
_ADVICE = "Choose another folder."


def run_name(values: dict[str, Any], seed: int) -> str:
    """It depends on no other run, so a sweep can grow by more values or seeds."""
    return f"{hashlib.sha256(as_text(values).encode()).hexdigest()[:20]}-{seed}"


class SweepFolder:
    def __init__(self, path: Path, design: Design, parcel: Parcel) -> None:
        self.path, self._design, self._parcel = path, design, parcel
        self._refuse_another_sweep()

    @contextmanager
    def claimed(self) -> Iterator[None]:
        """Keeps other sweeps out, and records what this one is."""
        with locked(self.path, "sweep"):
            self._refuse_another_sweep()
            self._set_aside_another_release()
            write_text(self.path / SWEEP_MANIFEST, json.dumps(self._manifest(), indent=1) + "\n")
            (self.path / RUNS).mkdir(exist_ok=True)
            for draft in (self.path / RUNS).glob(".*.part"):
                draft.unlink()
            yield

    def finished(self) -> dict[str, Record]:
        """The runs that need not be done again. One that failed, or whose file is damaged, is not among them."""
        records = {}
        for case, seed in self._design.runs():
            name = run_name(case.values, seed)
            record = read_json(self.path / RUNS / f"{name}.json")
            if record.get("status") == "ok" and {*FINDINGS, "inputs"} <= record.keys():
                if record["inputs"] != self._inputs(case):
                    files = ", ".join(map(str, paths_in(case.given)))
                    raise InputError(f"{self.path}: its runs were made with other contents of {files}. {_ADVICE}")
                records[name] = record
        return records

    def save(self, case: Case, seed: int, record: Record) -> None:
        stored = {"values": case.values, "seed": seed, "inputs": self._inputs(case), **record}
        write_text(self.path / RUNS / f"{run_name(case.values, seed)}.json", json.dumps(stored) + "\n")

    def _set_aside_another_release(self) -> None:
        """Figures of two releases would not compare, so its runs are kept apart and done again."""
        earlier = read_json(self.path / SWEEP_MANIFEST).get("release", release())
        if earlier == release():
            return
        kept = self.path / f"release-{re.sub(r'[^0-9A-Za-z.]', '_', earlier)}"
        kept.mkdir(exist_ok=True)
        shutil.copyfile(self.path / SWEEP_MANIFEST, kept / SWEEP_MANIFEST)
        for name in _OWN_FILES:
            if (self.path / name).exists():
                (self.path / name).replace(kept / name)
        notice = (
            f"{self.path}: this sweep is by market-sim {earlier}, so it is computed again. What it held is in {kept}"
        )
        warnings.warn(notice, stacklevel=1)

    def _inputs(self, case: Case) -> list[str]:
        return sorted(self._parcel.checksums.get(str(path), "unreadable") for path in paths_in(case.given))

    def _manifest(self) -> dict[str, Any]:
        design = self._design
        return {
            "format": FORMAT,
            "release": release(),
            "scenario": design.base.model_dump(mode="json", exclude_unset=True),
            "checksums": self._parcel.checksums,
            "cases": [case.values for case in design.cases],
            "seeds": design.seeds,
        }

    def _refuse_another_sweep(self) -> None:
        path = self.path / SWEEP_MANIFEST
        if not path.exists():
            _refuse_if_taken(self.path)
            return
        StudyFolder(self.path, TABLES, overwrite=True, kind="sweep")
        saved = read_json(path)
        if "format" in saved and saved["format"] != FORMAT:
            raise InputError(f"{path}: this release reads format {FORMAT}, but the file has format {saved['format']}")
        if not all(isinstance(saved.get(key), type(value)) for key, value in self._manifest().items()):
            raise InputError(f"{path}: this file is damaged, or is not that of a sweep. {_ADVICE}")
        # Until a run has succeeded there is nothing to mix with, and the user may be mending the input.
        if not any(read_json(file).get("status") == "ok" for file in (self.path / RUNS).glob("*.json")):
            return
        if difference := self._difference(saved):
            raise InputError(f"{self.path}: this folder holds a sweep {difference}. {_ADVICE}")

    def _difference(self, saved: dict[str, Any]) -> str | None:
        design, checksums = self._design, self._parcel.checksums
        before = _by_content(load_scenario(saved["scenario"]), saved["checksums"])
        now = _by_content(design.base, checksums)
        if changed := [key for key in now if now[key] != before[key]]:
            files = [path for path, checksum in saved["checksums"].items() if checksums.get(path, checksum) != checksum]
            return f"that differs in {', '.join(changed + files)}"
        cases = {as_text(case.values) for case in design.cases}
        lost = [
            record
            for values in saved["cases"]
            for seed in saved["seeds"]
            if as_text(values) not in cases or seed not in design.seeds
            if (record := read_json(self.path / RUNS / f"{run_name(values, seed)}.json")).get("status") == "ok"
        ]
        if lost:
            return f"with runs that this one lacks, such as {as_text(lost[0]['values'])} with seed {lost[0]['seed']}"
        return None


def _refuse_if_taken(path: Path) -> None:
    StudyFolder(path, TABLES, overwrite=True)
    for name in _OWN_FILES:
        if (path / name).exists():
            raise InputError(f"{path}: a sweep would write to {name}, which is there already. {_ADVICE}")


def _by_content(scenario: Scenario, checksums: dict[str, str]) -> dict[str, Any]:
    """Files may move, as long as they hold the same."""
    return map_paths(scenario.model_dump(), lambda path: checksums.get(str(path)))


def read_json(path: Path) -> dict[str, Any]:
    try:
        content = json.loads(path.read_bytes())
    except (FileNotFoundError, ValueError, RecursionError):
        return {}
    return content if isinstance(content, dict) else {}
