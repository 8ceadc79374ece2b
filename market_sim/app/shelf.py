"""Numbered records in a folder of the app's, one JSON file each."""

import json
import logging
from pathlib import Path
from typing import Any

from market_sim.files import write_text

FORMAT = 1
_log = logging.getLogger(__name__)


class Shelf:
    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def read(self, *needed: str) -> dict[int, dict[str, Any]]:
        """A record that is damaged, or of another format, is left as it is, with a warning."""
        records = {}
        for path in self.folder.glob("*.json"):
            try:
                record = json.loads(path.read_bytes())
                if record["format"] != FORMAT:
                    raise ValueError(f"this release reads format {FORMAT}, not {record['format']}")
                records[int(path.stem)] = {key: record[key] for key in needed}
            except (OSError, ValueError, LookupError, TypeError) as error:
                _log.warning("%s is left out: %r", path, error)
        return dict(sorted(records.items()))

    def write(self, number: int, **record: Any) -> None:
        write_text(self.folder / f"{number}.json", json.dumps({"format": FORMAT, **record}, indent=1))

    def take_number(self) -> int:
        """Its folder reserves it, also against a second app."""
        self.folder.mkdir(parents=True, exist_ok=True)
        number = max((int(path.stem) for path in self.folder.iterdir() if path.stem.isdecimal()), default=0)
        while True:
            number += 1
            try:
                (self.folder / str(number)).mkdir()
            except FileExistsError:
                continue
            return number
