"""A scenario that is being edited. It may be incomplete, so that a change that takes two fields can be made."""

import io
import json
import zipfile
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import tomli_w
from pydantic import ValidationError

from agents.settings import file_gate
from grids import Feeder
from market_sim.data.feeders import feeder_files
from market_sim.errors import InputError
from market_sim.report.words import capitalised, dotted_words
from market_sim.scenario.grid import GridSettings
from market_sim.scenario.problems import key_and_cause
from market_sim.scenario.schema import Scenario
from market_sim.simulation.population import bus_of

Keys = dict[str, Any]
Place = tuple[str | int, ...]


@dataclass(frozen=True)
class Objection:
    place: Place
    key: str
    cause: str

    def __str__(self) -> str:
        return f"{capitalised(dotted_words(self.key)[0])}: {self.cause}" if self.key else capitalised(self.cause)


@dataclass(frozen=True, eq=False)
class ScenarioDraft:
    keys: Keys
    """Those that were set, as JSON holds them."""
    scenario: Scenario | None
    """None while there are problems."""
    problems: list[Objection]
    files: list[str]
    """The files that it names."""

    @classmethod
    def of(cls, keys: Keys, readable: Collection[str] | None) -> "ScenarioDraft":
        """It may name only the files in `readable`. None allows any, for a scenario that the command line gave."""
        files: dict[str, None] = {}

        def admit(path: Path) -> Path:
            if readable is not None and str(path) not in readable:
                raise ValueError(f'"{path}" is not an uploaded file')
            files[str(path)] = None
            return path

        try:
            with gate(admit):
                scenario = Scenario.model_validate(keys)
        except ValidationError as error:
            problems = [Objection(each["loc"], *key_and_cause(each, Scenario, keys)) for each in error.errors()]
            return cls(keys, None, problems, list(files))
        problems = [] if readable is None else _misplaced(scenario)
        return cls(given_keys(scenario), None if problems else scenario, problems, list(files))

    @property
    def name(self) -> str:
        return str(self.keys.get("name") or Scenario.model_fields["name"].default)

    def ready(self) -> Scenario:
        if self.scenario is None:
            raise InputError(f'"{self.name}" is not complete. {self.problems[0]}')
        return self.scenario

    def archive(self) -> bytes:
        """The scenario with the files that it names, so that it runs on another machine."""
        scenario, file, moved = self.ready(), io.BytesIO(), {}
        with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
            for number, path in enumerate(map(Path, self.files), start=1):
                moved[str(path)] = f"files/{number}/{path.name}"
                for own in feeder_files(path) if path.is_dir() else [path]:
                    archive.write(own, f"files/{number}/{own.relative_to(path.parent).as_posix()}")
            keys = {"format": scenario.format, **_renamed(self.keys, moved), "start": scenario.start}
            archive.writestr("scenario.toml", tomli_w.dumps(keys))
        return file.getvalue()


def _misplaced(scenario: Scenario) -> list[Objection]:
    """The buildings that are not on the feeder, which a run would find only as it starts."""
    try:
        feeder = _feeder(scenario.grid.model_dump_json(exclude_unset=True))
    except InputError as error:
        return [Objection(("grid",), "", str(error))]
    problems = {}
    for spec in {(spec.kind, spec.bus): spec for spec in scenario.sites()}.values():
        try:
            bus_of(spec, feeder, scenario)
        except InputError as error:
            place = ("buildings", [entry.id for entry in scenario.buildings].index(spec.kind), "bus")
            key = f"buildings.{spec.kind}.bus"
            problems[key] = Objection(place, key, str(error).rpartition(key)[2].removeprefix(" is missing").strip(": "))
    return list(problems.values())


@lru_cache(maxsize=2)
def _feeder(grid_json: str) -> Feeder:
    return GridSettings.model_validate(json.loads(grid_json)).build()


def given_keys(scenario: Scenario) -> Keys:
    return scenario.model_dump(mode="json", exclude_unset=True, exclude_none=True)


def without_defaults(scenario: Scenario) -> Keys:
    """A stored scenario spells out every key. It is given in full only where leaving defaults out would change it."""
    full, short = given_keys(scenario), scenario.model_dump(mode="json", exclude_defaults=True, exclude_none=True)
    for building, entry in zip(short["buildings"], scenario.buildings, strict=True):
        for asset, own in zip(building.get("assets", []), entry.assets, strict=True):
            asset["type"] = own.type
    shorter = ScenarioDraft.of(short, None).scenario
    return short if shorter is not None and shorter.model_dump() == scenario.model_dump() else full


@contextmanager
def gate(admit: Callable[[Path], Path]) -> Iterator[None]:
    token = file_gate.set(admit)
    try:
        yield
    finally:
        file_gate.reset(token)


def tables_in(value: Any) -> Iterator[Keys]:
    """Every table, however deep."""
    if isinstance(value, dict):
        yield value
    if isinstance(value, dict | list):
        for inner in list(value.values()) if isinstance(value, dict) else value:
            yield from tables_in(inner)


def _renamed(value: Any, names: dict[str, str]) -> Any:
    if isinstance(value, dict):
        return {key: _renamed(inner, names) for key, inner in value.items()}
    if isinstance(value, list):
        return [_renamed(inner, names) for inner in value]
    return names.get(value, value) if isinstance(value, str) else value
