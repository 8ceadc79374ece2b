"""Feeders from files: a folder of CSV tables, or the JSON of pandapower or power-grid-model."""

import warnings
from pathlib import Path

from grids import Feeder, one_station
from grids.formats import feeder_from_json
from market_sim.data import feeder_ieee, feeder_tables
from market_sim.data.feeder_tables import errors_at
from market_sim.data.text import parse_json, read_text
from market_sim.errors import InputError


def read_feeder(path: str | Path, station: str | None = None) -> Feeder:
    """The network in a folder or JSON file, or one station of it. Its notices are also given as warnings."""
    path = Path(path)
    files = feeder_files(path)
    with errors_at(str(path)):
        if not path.is_dir():
            feeder = feeder_from_json(parse_json(read_text(path), str(path)), path.stem)
        elif files[0].name.lower() in feeder_tables.TABLES:
            feeder = feeder_tables.from_tables(path.resolve().name, *files)
        else:
            feeder = feeder_ieee.from_tables(path.resolve().name, *files)
        if station is not None:
            feeder = one_station(feeder, station)
    for notice in feeder.notices:
        warnings.warn(f"{path}: {notice}", stacklevel=1)
    return feeder


def holds_feeder(path: Path) -> bool:
    return path.is_file() or (path.is_dir() and bool(_present(path).keys() & {"buses.csv", "lines.csv"}))


def feeder_files(path: Path) -> list[Path]:
    """The files that `read_feeder` reads."""
    if path.is_dir():
        present = _present(path)
        is_ieee = "lines.csv" in present and "buses.csv" not in present
        needed = feeder_ieee.TABLES if is_ieee else feeder_tables.TABLES
        if missing := [name for name in needed if name.lower() not in present]:
            raise InputError(f"{path}: the feeder's folder has no {' and no '.join(missing)}")
        wanted = (*needed, feeder_ieee.PROFILES) if is_ieee else needed
        return [present[name.lower()] for name in wanted if name.lower() in present]
    if not path.exists():
        raise InputError(f"{path}: no such file or folder")
    if path.suffix.lower() == ".csv":
        tables = " and ".join(feeder_tables.TABLES)
        raise InputError(f"{path}: a feeder takes two tables. Name the folder that holds {tables}")
    return [path]


def _present(folder: Path) -> dict[str, Path]:
    return {file.name.lower(): file for file in sorted(folder.iterdir())}
