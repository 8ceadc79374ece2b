"""What a study returns, and the folder that it is saved in."""

import json
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from market_sim.errors import InputError
from market_sim.files import locked, whole_file, write_text
from market_sim.results.folder import study_in
from market_sim.results.summary import versions

FORMAT = 1
SUMMARY, REPORT = "summary.json", "report.html"
Progress = Callable[[int, int], None]


class Study:
    """The answer to a planning question: a `summary`, and pandas tables that `study["name"]` gives."""

    def __init__(self, summary: dict[str, Any], tables: Mapping[str, pd.DataFrame], folder: Path | None = None) -> None:
        self.summary, self.tables, self.folder = summary, dict(tables), folder

    @classmethod
    def of(cls, kind: str, summary: Mapping[str, Any], tables: Mapping[str, pd.DataFrame]) -> "Study":
        return cls({"format": FORMAT, "study": kind, **summary, "tables": list(tables), "versions": versions()}, tables)

    def __getitem__(self, name: str) -> pd.DataFrame:
        if name not in self.tables:
            raise InputError(f'this study has no table "{name}"; it has {", ".join(self.tables)}')
        return self.tables[name]

    def __repr__(self) -> str:
        return f"<Study {self.summary['study']} of {self.summary.get('name')!r}: {', '.join(self.tables)}>"


class StudyFolder:
    """Make it before the work, so that a taken folder is refused at once. Without a path it saves nothing."""

    def __init__(
        self, path: str | Path | None, tables: Iterable[str], overwrite: bool = False, kind: str | None = None
    ) -> None:
        """With `kind`, it refuses a folder of another kind of study, whose tables would stay among the new ones."""
        self.path, self._overwrite, self._kind = None if path is None else Path(path), overwrite, kind
        self._names = [SUMMARY, REPORT, *(f"{table}.parquet" for table in tables)]
        self._refuse_if_taken()

    def save(self, study: Study, report: Callable[[Study], str]) -> Study:
        """`summary.json` goes last, and marks the folder as complete."""
        if self.path is None:
            return study
        summary, page = json.dumps(study.summary, indent=1, allow_nan=False) + "\n", report(study)
        with locked(self.path):
            self._refuse_if_taken()
            self._write(self.path, study, summary, page)
        study.folder = self.path
        return study

    def _write(self, path: Path, study: Study, summary: str, page: str) -> None:
        for name in self._names:
            (path / name).unlink(missing_ok=True)
        for name, table in study.tables.items():
            with whole_file(path / f"{name}.parquet") as file:
                table.to_parquet(file)
        write_text(path / REPORT, page)
        write_text(path / SUMMARY, summary)

    def _refuse_if_taken(self) -> None:
        if self.path is None:
            return
        if file := next((each for each in (self.path, *self.path.parents) if each.is_file()), None):
            raise InputError(f"{file}: this is a file, and results need a folder")
        if (self.path / "ledger.parquet").exists() or (self.path / "checkpoint.npz").exists():
            raise InputError(f"{self.path}: this folder holds a run, which a study never replaces. Choose another.")
        if self._kind and (held := study_in(self.path)) not in (None, self._kind):
            raise InputError(
                f"{self.path}: this folder holds the results of {held}, which {self._kind} never replaces. "
                "Choose another."
            )
        taken = [name for name in self._names if (self.path / name).exists()]
        if taken and not self._overwrite:
            raise InputError(f"{self.path}: this would replace {taken[0]}. Choose another folder, or pass --overwrite.")


class Ticker:
    """Counts a study's steps for its `progress` callback."""

    def __init__(self, progress: Progress | None) -> None:
        self._progress, self._done, self._total = progress, 0, 0

    def start(self, done: int, total: int) -> None:
        self._done, self._total = done, total
        if self._progress is not None:
            self._progress(done, total)

    def tick(self) -> None:
        self.start(self._done + 1, self._total)

    def finish(self) -> None:
        self.start(self._total, self._total)


def penalty_notes(penalty_eur: float) -> list[str]:
    if penalty_eur < 0.005:
        return []
    return [
        "Even the cheapest plan breaks a soft limit: comfort, an EV's charge, a connection, a group limit or the "
        f"feeder's. The price of that, up to {penalty_eur:,.2f} EUR, is in penalty_eur and not in the cost."
    ]


def open_study(folder: str | Path) -> Study:
    """Opens the folder that a sweep, a search, a comparison or a planning tool wrote."""
    path = Path(folder) / SUMMARY
    if not path.is_file():
        raise InputError(f"{folder}: there is no {SUMMARY}, so this is not a finished study")
    try:
        summary = json.loads(path.read_bytes())
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid JSON: {error}") from None
    if not isinstance(summary, dict) or "study" not in summary or not isinstance(summary.get("tables"), list):
        raise InputError(f"{path}: this is not the summary of a study")
    if summary.get("format") != FORMAT:
        raise InputError(f"{path}: this release reads format {FORMAT}, but the file has format {summary.get('format')}")
    return Study(summary, {name: _read_table(path.parent, name) for name in summary["tables"]}, path.parent)


def _read_table(folder: Path, name: object) -> pd.DataFrame:
    if not isinstance(name, str) or not name.isidentifier():
        raise InputError(f"{folder / SUMMARY}: {name!r} is not the name of a table")
    try:
        return pd.read_parquet(folder / f"{name}.parquet")
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{folder}: cannot read the table {name}: {str(error).splitlines()[0][:200]}") from None
