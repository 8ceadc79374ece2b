"""The folder that a run streams into, and is resumed from."""

import json
import shutil
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from market_sim.errors import InputError
from market_sim.files import whole_file, write_text
from market_sim.results.run import SUMMARY, TABLES

REPORT = "report.html"
CHECKPOINT = "checkpoint.npz"
FAILED_PROBLEM = "failed.lp"
SWEEP_MANIFEST = "sweep.json"
_REPLACED = ".replaced"


class RunFolder:
    """`summary.json` is written last, and marks the run as finished. Until then there is a checkpoint."""

    def __init__(self, path: Path) -> None:
        self.path, self.checkpoint = path, path / CHECKPOINT

    @property
    def is_finished(self) -> bool:
        return (self.path / SUMMARY).exists()

    def refuse_if_taken(self, resume: bool, overwrite: bool) -> None:
        if self.path.exists() and not self.path.is_dir():
            raise InputError(f"{self.path}: this is a file, and results need a folder")
        if kind := study_in(self.path):
            raise InputError(f"{self.path}: this folder holds the results of {kind}, which a run never replaces.")
        if overwrite or (resume and (self.is_finished or self.checkpoint.exists())):
            return
        if self.is_finished:
            raise InputError(f"{self.path}: this folder holds a finished run. Choose another, or pass --overwrite.")
        if self.checkpoint.exists():
            raise InputError(f"{self.path}: this folder holds an unfinished run. Pass --resume, or --overwrite.")
        if taken := [path.name for path in self._own_files() if path.exists()]:
            raise InputError(
                f"{self.path}: the run would replace {taken[0]}. Choose another folder, or pass --overwrite."
            )

    def clear(self) -> None:
        """Makes room for a run. The one that was there is kept aside until the new one finishes."""
        if self.is_finished or (self.checkpoint.exists() and not (self.path / _REPLACED).exists()):
            _remove(self.path / _REPLACED)
            (self.path / _REPLACED).mkdir()
            for path in self._own_files():
                if path.exists():
                    path.rename(self.path / _REPLACED / path.name)
        for path in self._own_files():
            _remove(path)

    def put_back(self) -> None:
        """After a run that cannot go on, returns the one that it was to replace."""
        if not any((self.path / _REPLACED / name).exists() for name in (SUMMARY, CHECKPOINT)):
            return
        for path in reversed(self._own_files()):
            if path.name != FAILED_PROBLEM:
                _remove(path)
                if (kept := self.path / _REPLACED / path.name).exists():
                    kept.rename(path)
        _remove(self.path / _REPLACED)

    def part_sizes(self) -> dict[str, int]:
        parts = (part for name in TABLES for part in (self.path / f"{name}.parquet").glob("day-*.parquet"))
        return {f"{part.parent.name}/{part.name}": part.stat().st_size for part in parts}

    def refuse_damaged(self, sizes: dict[str, int]) -> None:
        found = self.part_sizes()
        if damaged := [name for name, size in sizes.items() if found.get(name) != size]:
            raise InputError(
                f"{self.path}: cannot resume, since {damaged[0]} is missing or has changed. "
                "Put it back, or start again with --overwrite."
            )

    def discard_from(self, day: int) -> None:
        """Removes what was written after the checkpoint."""
        for draft in [*self.path.glob(".*.part"), *self.path.glob("*.parquet/.*.part")]:
            draft.unlink()
        for name in TABLES:
            for part in (self.path / f"{name}.parquet").glob("day-*.parquet"):
                if part.name >= _part_name(day):
                    part.unlink()

    def write_part(self, first_day: int, tables: dict[str, list[pa.Table]]) -> None:
        for name, days in tables.items():
            folder = self.path / f"{name}.parquet"
            folder.mkdir(exist_ok=True)
            table = pa.concat_tables(days)
            labels = [field.name for field in table.schema if not pa.types.is_floating(field.type)]
            with whole_file(folder / _part_name(first_day)) as file:
                # Without the Arrow schema, labels read back as plain text and not as categories.
                pq.write_table(table, file, use_dictionary=labels, write_statistics=["time"], store_schema=False)

    def finish(self, summary: dict[str, Any]) -> None:
        write_text(self.path / SUMMARY, json.dumps(summary, indent=1, allow_nan=False) + "\n")
        self.checkpoint.unlink(missing_ok=True)
        _remove(self.path / _REPLACED)

    def _own_files(self) -> list[Path]:
        names = [SUMMARY, CHECKPOINT, REPORT, FAILED_PROBLEM, *(f"{table}.parquet" for table in TABLES)]
        return [self.path / name for name in names]


def study_in(folder: Path) -> str | None:
    """The kind of study that a folder holds, if any."""
    # A sweep or a search has its manifest from the start, and a summary only once it is finished.
    has_manifest = (folder / SWEEP_MANIFEST).exists()
    try:
        return str(json.loads((folder / (SWEEP_MANIFEST if has_manifest else SUMMARY)).read_bytes())["study"])
    except (OSError, ValueError, RecursionError, LookupError, TypeError):
        return "sweep" if has_manifest else None


def _remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


def _part_name(first_day: int) -> str:
    return f"day-{first_day:05d}.parquet"
