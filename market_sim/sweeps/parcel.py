"""The input files of a sweep, packed so that a worker needs no shared disk."""

import hashlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from market_sim.data.feeders import feeder_files
from market_sim.data.text import read_bytes
from market_sim.errors import InputError

Places = dict[str, str]
"""For each path in the scenario, where its copy is on this machine."""


def map_paths(value: Any, change: Callable[[Path], Any]) -> Any:
    """A dumped scenario, with `change` applied to each path in it."""
    if isinstance(value, dict):
        return {key: map_paths(inner, change) for key, inner in value.items()}
    if isinstance(value, list | tuple):
        return type(value)(map_paths(inner, change) for inner in value)
    return change(value) if isinstance(value, Path) else value


def paths_in(value: Any) -> list[Path]:
    found: list[Path] = []
    map_paths(value, found.append)
    return list(dict.fromkeys(found))


@dataclass
class Parcel:
    """Read once, at the start, so that a file that changes meanwhile cannot reach some runs and not others."""

    contents: dict[str, dict[str, bytes]] = field(default_factory=dict)
    """By path: a file under its name, or a folder's files as `folder/name`."""
    checksums: dict[str, str] = field(default_factory=dict)
    unreadable: dict[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, paths: Iterable[Path]) -> "Parcel":
        parcel = cls()
        for path in dict.fromkeys(paths):
            try:
                parcel._add(path)
            except InputError as error:
                parcel.unreadable[str(path)] = str(error)
        return parcel

    def unpack(self, folder: Path) -> Places:
        places = {}
        for number, (path, files) in enumerate(self.contents.items()):
            for name, data in files.items():
                copy = folder / str(number) / name
                copy.parent.mkdir(parents=True, exist_ok=True)
                copy.write_bytes(data)
                places[path] = str((folder / str(number) / name.partition("/")[0]).resolve())
        return places

    def _add(self, path: Path) -> None:
        files = feeder_files(path) if path.is_dir() else [path]
        contents = {file.relative_to(path.parent).as_posix(): read_bytes(file) for file in files}
        digests = [hashlib.sha256(data).hexdigest() for data in contents.values()]
        self.contents[str(path)], self.checksums[str(path)] = contents, "+".join(digests)
