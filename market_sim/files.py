"""Writing files so that they appear whole or not at all, and with one writer to a folder."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from filelock import FileLock, Timeout

from market_sim.errors import InputError


@contextmanager
def whole_file(path: Path) -> Iterator[BinaryIO]:
    """Writes to a hidden name, which Parquet readers skip, and renames it once it is on disk."""
    draft = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        with draft.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), str(path)) from error
    finally:
        draft.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with whole_file(path) as file:
        file.write(text.encode("utf-8"))


@contextmanager
def locked(folder: Path, writer: str = "run") -> Iterator[None]:
    """Makes the folder, and keeps other writers of this kind out of it."""
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / (".lock" if writer == "run" else f".{writer}.lock")
    lock = FileLock(path, blocking=False)
    try:
        lock.acquire()
    except Timeout:
        raise InputError(f"{folder}: another {writer} is writing to this folder") from None
    try:
        yield
    finally:
        lock.release()
        path.unlink(missing_ok=True)
