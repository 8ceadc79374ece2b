"""What the JSON formats share: checked access to an element's fields, and a feeder under construction."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, NoReturn

from grids.elements import Branch, Bus, Source
from grids.errors import GridError
from grids.feeder import Feeder
from grids.topology import with_loops_marked


@dataclass(frozen=True)
class Element:
    """One row of a table."""

    table: str
    index: int
    fields: Mapping[str, Any]

    def __str__(self) -> str:
        return f"{self.table} {self.index}" + (f" ({self.name!r})" if self.name else "")

    @property
    def name(self) -> str:
        return str(self.fields["name"]).strip() if self.has("name") else ""

    def has(self, key: str) -> bool:
        value = self.fields.get(key)
        return value is not None and not (isinstance(value, float) and math.isnan(value))

    def number(self, key: str, default: float | None = None) -> float:
        if not self.has(key):
            return default if default is not None else self.refuse(f"{key} is missing")
        value = self.fields[key]
        if not isinstance(value, int | float) or not abs(value) < 1e100:
            self.refuse(f"{key} must be a finite number, not {str(value)[:40]!r}")
        return float(value)

    def positive(self, key: str, default: float | None = None) -> float:
        value = self.number(key, default)
        return value if value > 1e-30 else self.refuse(f"{key} must be above zero, not {value:g}")

    def optional(self, key: str) -> float | None:
        return self.number(key) if self.has(key) else None

    def limit(self, key: str) -> float:
        """A rating, which is infinite if absent."""
        unlimited = not self.has(key) or self.fields[key] in (math.inf, "inf", "+inf")
        return math.inf if unlimited else self.positive(key)

    def flag(self, key: str, default: bool | None = None) -> bool:
        return self.number(key, default) != 0

    def refuse(self, cause: str) -> NoReturn:
        raise GridError(f"{self}: {cause}")

    @contextmanager
    def named_in_errors(self) -> Iterator[None]:
        try:
            yield
        except GridError as error:
            self.refuse(str(error))


class Draft:
    """Buses by their number in the file, and the branches between them."""

    def __init__(self) -> None:
        self._buses: dict[float, Bus] = {}
        self._out_of_service: set[float] = set()
        self._open_ends: list[Bus] = []
        self._branches: list[Branch] = []
        self.notices: list[str] = []

    def add_bus(self, element: Element, bus: Bus, in_service: bool = True) -> None:
        if element.index in self._buses:
            element.refuse("this number is used twice")
        self._buses[element.index] = bus
        if not in_service:
            self._out_of_service.add(element.index)

    def bus(self, element: Element, key: str) -> Bus:
        """The bus that the element's field `key` refers to."""
        if element.number(key) not in self._buses:
            element.refuse(f"{key} is unknown bus {element.fields[key]}")
        return self._buses[element.number(key)]

    def is_live(self, element: Element, key: str) -> bool:
        self.bus(element, key)
        return element.number(key) not in self._out_of_service

    def add_load(self, element: Element, key: str, kva: complex | Sequence[complex]) -> None:
        self._buses[element.number(key)] = self.bus(element, key).with_load(kva)

    def add_shunt(self, element: Element, key: str, kva: complex, earth_siemens: complex = 0j) -> None:
        bus = self.bus(element, key)
        self._buses[element.number(key)] = replace(
            bus,
            shunt_kw=bus.shunt_kw + kva.real,
            shunt_kvar=bus.shunt_kvar + kva.imag,
            earth_siemens=bus.earth_siemens + earth_siemens,
        )

    def add_branch(self, branch: Branch, ends: tuple[Bus, Bus], closed: tuple[bool, bool] = (True, True)) -> None:
        """A branch that is open at one end still draws its no-load current, so that end gets a bus of its own."""
        if all(closed):
            self._branches.append(branch)
        elif any(closed) and branch.shunt_siemens:
            end = Bus(f"open end of {branch.id}", ends[closed.index(False)].voltage_kv)
            self._open_ends.append(end)
            self._branches.append(replace(branch, to_bus=end.id) if closed[0] else replace(branch, from_bus=end.id))

    def feeder(self, name: str, sources: list[Source], source_table: str) -> Feeder:
        """These formats state every switch, so a loop of lines is taken as meant."""
        if not sources:
            raise GridError(f"a feeder needs at least one {source_table} in service, and this has none")
        live = [bus for number, bus in self._buses.items() if number not in self._out_of_service]
        branches = with_loops_marked(self._branches)
        return Feeder(name, live + self._open_ends, branches, sources, dict.fromkeys(self.notices))


def refuse_unsupported(elements: list[Element]) -> None:
    if elements:
        rest = f" and {len(elements) - 10} more" if len(elements) > 10 else ""
        raise GridError(
            f"a feeder cannot represent {', '.join(map(str, elements[:10]))}{rest}. "
            "Take each out of service, or replace it by a load or generator of constant power"
        )
