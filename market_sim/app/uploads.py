"""The files that a user uploaded, and the answers given on how to read them."""

import re
import shutil
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path, PureWindowsPath
from typing import Any

from market_sim.app.shelf import Shelf
from market_sim.errors import InputError

METERS, FORECASTS, FEEDER, SCENARIO = "load", "weather-forecast", "feeder", "scenario"
MOST_FILES = 400
KINDS = {
    METERS: "Meter values",
    "day-ahead": "Day-ahead prices",
    "imbalance": "Imbalance prices",
    "intraday": "Intraday prices",
    "reserves": "Reserve prices",
    "weather": "Weather",
    FORECASTS: "Weather forecasts",
    FEEDER: "Feeder",
    SCENARIO: "Scenario",
}


@dataclass(frozen=True)
class Upload:
    """One file, or several that form one series or one feeder."""

    number: int
    kind: str
    paths: tuple[Path, ...]
    options: tuple[tuple[str, Any], ...] = ()

    @property
    def name(self) -> str:
        return self.paths[0].name + f" and {len(self.paths) - 1} more" * (len(self.paths) > 1)

    @property
    def files(self) -> list[str]:
        """As a scenario names them. A feeder's tables go by their folder."""
        is_folder = self.kind == FEEDER and (len(self.paths) > 1 or self.paths[0].suffix.lower() == ".csv")
        return [str(path) for path in ([self.paths[0].parent] if is_folder else self.paths)]

    @property
    def source(self) -> dict[str, Any]:
        """The table that names it in a scenario."""
        return {"file": self.files[0] if self.kind == FEEDER else self.files, **dict(self.options)}

    def with_options(self, options: Mapping[str, Any]) -> "Upload":
        """None leaves an option out."""
        merged = dict(self.options) | dict(options)
        return replace(self, options=tuple((key, value) for key, value in sorted(merged.items()) if value is not None))


class Uploads:
    """Each upload has a folder of its own, so no file ever replaces another."""

    def __init__(self, folder: Path) -> None:
        self._shelf, self._arriving = Shelf(folder), folder / ".arriving"
        self.all = {
            number: Upload(number, own["kind"], self._paths(number, own["names"])).with_options(own["options"])
            for number, own in self._shelf.read("kind", "names", "options").items()
        }

    def arrival(self, batch: str, name: str) -> Path:
        """Where a file that the browser sends is to be written."""
        # This kind of path splits on both slashes.
        plain = re.sub(r'[\x00-\x1f<>:"|?*]', "_", PureWindowsPath(name.replace(":", "_")).name).strip(". ")
        if not plain or len(plain.encode()) > 200:
            raise InputError(f'"{name:.60}" cannot be the name of a file. Rename it')
        folder = self._batch(batch)
        folder.mkdir(parents=True, exist_ok=True)
        if (folder / plain).exists():
            raise InputError(f"two of the files are called {plain}")
        if len(list(folder.iterdir())) >= MOST_FILES:
            raise InputError(f"one upload holds at most {MOST_FILES} files")
        return folder / plain

    def drop_arrivals(self, batch: str) -> None:
        shutil.rmtree(self._batch(batch), ignore_errors=True)

    def take(self, batch: str, kind: str) -> Upload:
        """Gives the files that arrived their place. `keep` or `discard` follows."""
        arrived = sorted(self._batch(batch).glob("*"))
        if kind not in KINDS or not arrived:
            raise InputError("no file arrived. Choose it again")
        number = self._shelf.take_number()
        upload = Upload(number, kind, self._paths(number, [path.name for path in arrived]))
        for path, place in zip(arrived, upload.paths, strict=True):
            path.rename(place)
        self.drop_arrivals(batch)
        return upload

    def keep(self, upload: Upload) -> None:
        names = [path.name for path in upload.paths]
        self._shelf.write(upload.number, kind=upload.kind, names=names, options=dict(upload.options))
        self.all = self.all | {upload.number: upload}

    def discard(self, upload: Upload) -> None:
        self.all = {number: own for number, own in self.all.items() if number != upload.number}
        (self._shelf.folder / f"{upload.number}.json").unlink(missing_ok=True)
        shutil.rmtree(self._shelf.folder / str(upload.number))

    def readable(self) -> set[str]:
        return {file for upload in self.all.values() for file in upload.files}

    def by_name(self, path: Path) -> Path:
        """The latest upload with the name that an uploaded scenario gives. Its own path is never opened."""
        if str(path) in self.readable():
            return path
        name = PureWindowsPath(path).name
        for upload in reversed(self.all.values()):
            for file in map(Path, upload.files):
                if file.name == name or (file.is_dir() and not Path(name).suffix and name):
                    return file
        raise ValueError(f'an uploaded scenario can use only uploaded files. Upload "{name or path}" first')

    def without_folders(self, message: str) -> str:
        """Files go by their names, as the user knows them."""
        folder = re.escape(str(self._shelf.folder))
        return re.sub(rf"{folder}[/\\]\d+", "the feeder", re.sub(rf"{folder}[/\\]\d+[/\\]", "", message))

    def _paths(self, number: int, names: list[str]) -> tuple[Path, ...]:
        return tuple(self._shelf.folder / str(number) / name for name in names)

    def _batch(self, batch: str) -> Path:
        if not re.fullmatch("[0-9a-f]{8,64}", batch):
            raise InputError("this upload has no valid number")
        return self._arriving / batch
