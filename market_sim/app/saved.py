"""The folders of results that the app can open: its own, and those that the command line named."""

import hashlib
import io
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import pandas as pd

from market_sim.app.shelf import Shelf
from market_sim.data.feeders import feeder_files
from market_sim.data.text import read_bytes
from market_sim.errors import InputError
from market_sim.report.page import Page
from market_sim.report.run_report import run_page
from market_sim.report.words import capitalised
from market_sim.results.export import Rows, write_excel
from market_sim.results.folder import REPORT, study_in
from market_sim.results.run import SUMMARY, Run, open_run
from market_sim.results.stored_tables import StoredTables
from market_sim.results.study import Study, open_study

MOST_SHEET_ROWS = 100_000
TITLES = {"run": "Run", "compare": "Comparison", "invest": "Investment", "host": "Hosting capacity", "size": "Sizing"}
_ANSWERS = {
    "smallest_holding": "the smallest that holds",
    "best": "the best design",
    "largest_holding": "the most that fits",
}


@dataclass
class Saved:
    """It only reads, so a folder that a user names is left as it is."""

    folder: Path

    @cached_property
    def result(self) -> Run | Study:
        return open_run(self.folder) if self.is_run else open_study(self.folder)

    @cached_property
    def is_run(self) -> bool:
        return study_in(self.folder) is None

    @cached_property
    def label(self) -> str:
        try:
            summary = self.result.summary
        except InputError:
            return f"{self.folder.name} (cannot be read)"
        kind = str(summary.get("study", "run"))
        title = f"{TITLES.get(kind, capitalised(kind))}: {summary.get('name')}"
        return f"{self.folder.name}. {title}" if self.folder.name.isdecimal() else f"{title} ({self.folder.name})"

    @cached_property
    def report(self) -> str:
        """A run's is made anew, so that an older run gets today's report."""
        if isinstance(self.result, Run):
            return run_page(self.result).html()
        if (self.folder / REPORT).is_file():
            return (self.folder / REPORT).read_text("utf-8", errors="replace")
        page = Page(self.label, "This folder has no report, so these are its tables.")
        for name, table in self.result.tables.items():
            page.section(capitalised(name)).table(table)
        return page.html()

    @property
    def designs(self) -> dict[str, dict[str, float]]:
        """The answers of a search, as keys to set."""
        answer, keys = self.result.summary.get("answer", {}), self.result.summary.get("ranges", {})
        found = {words: answer[name] for name, words in _ANSWERS.items() if answer.get(name) is not None}
        return {words: own if isinstance(own, dict) else dict.fromkeys(keys, own) for words, own in found.items()}

    def has_read(self, path: Path) -> bool:
        """Whether the file, or each table of a feeder's folder, is the one whose checksum the summary gives."""
        checksums = self.result.summary.get("checksums", {})
        try:
            files = feeder_files(path) if path.is_dir() else [path]
            return all(checksums.get(str(own)) == hashlib.sha256(read_bytes(own)).hexdigest() for own in files)
        except InputError:
            return False

    def workbook(self) -> bytes:
        stored, file = StoredTables(self.folder), io.BytesIO()
        large = [name for name in stored.names if stored.count_rows(name) > MOST_SHEET_ROWS]
        sheets: dict[str, Rows] = {name: stored.parts(name) for name in stored.names if name not in large}
        if large:
            sheets["left out"] = pd.DataFrame({"Too long for this workbook: use market-sim export": large})
        write_excel(sheets, file, stored.timezone)
        return file.getvalue()


class SavedResults:
    def __init__(self, own: Path, named: Path | None) -> None:
        self._shelf, self._known = Shelf(own), dict[tuple[Path, int], Saved]()
        self.named = {} if named is None else {f"named-{n}": path for n, path in enumerate(result_folders(named), 1)}

    def new_folder(self) -> Path:
        return self._shelf.folder / str(self._shelf.take_number())

    def all(self) -> dict[str, Saved]:
        """By key, the newest of the app's own first."""
        own = [path for path in self._shelf.folder.glob("*") if path.name.isdecimal()]
        folders = {path.name: path for path in sorted(own, key=lambda path: -int(path.name))} | self.named
        return {
            key: self._known.setdefault((path, (path / SUMMARY).stat().st_mtime_ns), Saved(path))
            for key, path in folders.items()
            if (path / SUMMARY).is_file()
        }

    def get(self, key: str) -> Saved:
        if (found := self.all().get(key)) is None:
            raise InputError("these results are no longer there")
        return found


def result_folders(folder: Path) -> list[Path]:
    """The folder itself if it holds results, and else those directly inside it."""
    if (folder / SUMMARY).is_file():
        Saved(folder).result  # noqa: B018
        return [folder.resolve()]
    if inside := sorted(path.parent.resolve() for path in folder.glob(f"*/{SUMMARY}")):
        return inside
    raise InputError(f"{folder}: there is no finished run or study here, as there is no {SUMMARY}")
