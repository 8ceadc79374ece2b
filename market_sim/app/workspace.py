"""All that the user has made in the app. Every tab shows the same, and each change is on disk at once."""

import threading
from collections.abc import Callable, Mapping
from copy import deepcopy
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from market_sim.app.draft import Keys, ScenarioDraft, gate, given_keys, tables_in, without_defaults
from market_sim.app.jobs import BackgroundJob
from market_sim.app.readings import Question, read
from market_sim.app.saved import Saved, SavedResults
from market_sim.app.shelf import Shelf
from market_sim.app.uploads import SCENARIO, Upload, Uploads
from market_sim.errors import InputError
from market_sim.scenario.loading import ScenarioLike, load_scenario
from market_sim.scenario.presets import preset_files

MOST_UNDONE = 50


@dataclass(frozen=True)
class _Stored:
    keys: Keys
    own_files: list[str]
    """Files that it may name though they were not uploaded, since the command line gave them."""


class Workspace:
    """A preset or a user's file is never changed: the first edit makes a scenario of the app's own."""

    draft: ScenarioDraft

    def __init__(self, folder: Path, given: Mapping[str, ScenarioLike], results: Path | None = None) -> None:
        """It opens the first scenario in `given`, or else the default preset."""
        self.folder = folder = folder.resolve()
        self.uploads, self.results = Uploads(folder / "uploads"), SavedResults(folder / "results", results)
        self.job: BackgroundJob | None = None
        self.answers: dict[str, Any] = {}
        """What was filled in on the page that starts a run or a study."""
        self._lock, self._shelf = threading.RLock(), Shelf(folder / "scenarios")
        self._given = {**given, **{name: path for name, path in preset_files().items() if name not in given}}
        self._stored = {number: _Stored(**own) for number, own in self._shelf.read("keys", "own_files").items()}
        self.open(f"given {next(iter(self._given))}")

    def scenarios(self) -> dict[str, str]:
        """The label of each scenario that can be opened, by its key."""
        own = {f"own {number}": f"{number}. {own.keys.get('name', 'Scenario')}" for number, own in self._stored.items()}
        return own | {f"given {name}": name + " (preset)" * (name in preset_files()) for name in self._given}

    def load(self, key: str) -> ScenarioDraft:
        if key not in self.scenarios():
            raise InputError("this scenario is no longer there")
        origin, _, name = key.partition(" ")
        if origin == "given":
            return ScenarioDraft.of(given_keys(load_scenario(self._given[name])), None)
        stored = self._stored[int(name)]
        return ScenarioDraft.of(stored.keys, {*stored.own_files, *self.uploads.readable()})

    def open(self, key: str) -> None:
        with self._lock:
            self.draft, self.chosen = self.load(key), key
            self._earlier: list[ScenarioDraft] = []

    def add(self, keys: Keys, own_files: list[str] | None = None) -> None:
        """Opens a new scenario. The one that was open stays in the list."""
        with self._lock:
            number = self._shelf.take_number()
            self._store(number, _Stored(keys, own_files or []))
            (self._shelf.folder / str(number)).rmdir()
            self.open(f"own {number}")

    def add_variant(self) -> None:
        self.add(self.draft.keys | {"name": f"{self.draft.name}, variant"}, self._own_files())

    def add_saved(self, saved: Saved, values: Mapping[str, Any] | None = None) -> None:
        """The scenario of a result. One from elsewhere may name only the files that it can show to have read."""
        summary, is_own = saved.result.summary, saved.folder.is_relative_to(self.folder)
        draft = ScenarioDraft.of(given_keys(load_scenario(summary["scenario"], values)), None)
        proven = [file for file in draft.files if is_own or saved.has_read(Path(file))]
        self.add(without_defaults(draft.ready()), proven)

    def edit(self, change: Callable[[Keys], object], must_be_complete: bool = False) -> None:
        """`change` alters a copy of the keys."""
        with self._lock:
            before, keys = self.draft, deepcopy(self.draft.keys)
            change(keys)
            if must_be_complete and (problems := ScenarioDraft.of(keys, None).problems):
                raise InputError(problems[0].cause)
            self._replace(keys)
            self._earlier = [*self._earlier[-MOST_UNDONE:], before]

    def set_keys(self, keys: Keys) -> None:
        def replace(own: Keys) -> None:
            own.clear()
            own.update(keys)

        self.edit(replace)

    @property
    def can_undo(self) -> bool:
        return bool(self._earlier)

    def undo(self) -> None:
        with self._lock:
            if self._earlier:
                self._replace(self._earlier[-1].keys)
                self._earlier.pop()

    def receive(self, batch: str, kind: str) -> Upload | None:
        """Takes the files that arrived. A scenario opens, and gives None. What cannot be read is not kept."""
        upload = self.uploads.take(batch, kind)
        try:
            if kind == SCENARIO:
                self._add_uploaded(upload)
                return None
            if isinstance(found := read(upload), Question) and not found.answers:
                raise InputError(found.text)
            self.uploads.keep(upload)
            return upload
        finally:
            if upload.number not in self.uploads.all:
                self.uploads.discard(upload)

    def set_options(self, number: int, options: Mapping[str, Any]) -> None:
        """Changes how an upload is read, also where the open scenario uses it."""

        def change(keys: Keys) -> None:
            for table in self.uses(upload, keys):
                # Each building of a wide file keeps its own column.
                is_own = table.get("column") != earlier.get("column")
                for name in options.keys() - ({"column"} if is_own else set()):
                    table.pop(name, None)
                    table.update({} if options[name] is None else {name: options[name]})

        with self._lock:
            earlier = dict(self.uploads.all[number].options)
            self.uploads.keep(upload := self.uploads.all[number].with_options(options))
            if self.uses(upload, self.draft.keys):
                self.edit(change)

    def remove_upload(self, upload: Upload) -> None:
        with self._lock:
            for number, stored in self._stored.items():
                if self.uses(upload, stored.keys):
                    raise InputError(f'"{self.scenarios()[f"own {number}"]}" uses {upload.name}, so it stays')
            self.uploads.discard(upload)

    @staticmethod
    def uses(upload: Upload, keys: Keys) -> list[Keys]:
        """The tables that name it."""
        return [table for table in tables_in(keys) if table.get("file") == upload.source["file"]]

    def start(self, kind: str, cases: list[Any], **options: Any) -> None:
        with self._lock:
            if self.job is not None and self.job.is_running:
                raise InputError("another calculation is under way. Wait for it, or cancel it")
            self.job = BackgroundJob(kind, cases, options, self.results.new_folder())

    def forget_job(self) -> None:
        if self.job is not None and not self.job.is_running:
            self.job = None

    def close(self) -> None:
        if self.job is not None:
            self.job.cancel()
            self.job.wait()

    def _add_uploaded(self, upload: Upload) -> None:
        if len(upload.paths) > 1:
            raise InputError("upload one scenario at a time, and its data files under their own buttons")
        with gate(self.uploads.by_name):
            self.add(given_keys(load_scenario(upload.paths[0])))

    def _own_files(self) -> list[str]:
        origin, _, name = self.chosen.partition(" ")
        return self.draft.files if origin == "given" else self._stored[int(name)].own_files

    def _replace(self, keys: Keys) -> None:
        own_files = self._own_files()
        draft = ScenarioDraft.of(keys, {*own_files, *self.uploads.readable()})
        if self.chosen.startswith("given "):
            self.add(draft.keys, own_files)
        else:
            self._store(int(self.chosen.partition(" ")[2]), _Stored(draft.keys, own_files))
        self.draft = draft

    def _store(self, number: int, stored: _Stored) -> None:
        self._shelf.write(number, keys=stored.keys, own_files=stored.own_files)
        self._stored = self._stored | {number: stored}
