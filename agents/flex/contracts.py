"""Grid contracts: what a building or a group may import and export in each PTU, and what that costs or earns."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import cache
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from agents.arrays import Bools, Floats
from agents.assets.base import Environment
from agents.settings import Fraction, Hour, Id, NonNegative, Settings
from agents.world.by_hour import ByHour, between, on_the_clock
from agents.world.data_file import DataFile
from agents.world.randomness import stream
from agents.world.timeline import PTU_H, Timeline

IMPORT, EXPORT = 0, 1
NOTICE_HOUR = 8.5
"""Calls, and limits from a file, are announced at this hour of the day before."""
_DAY_PTUS = 96


class GridContract(Settings):
    """Lowers the limit of a building or a group at certain times. Where several apply, the lowest holds."""

    id: Id | None = None
    """Its name in dotted keys. By default its type."""
    type: Literal["limitation", "non_firm", "time_block"] = "limitation"
    """A `limitation` lowers the limit in its window. With a `non_firm` right the operator may do so, and only the firm
    part bears the charge on contracted kW. A `time_block` right has the full limit in its window only."""
    import_kw: ByHour | None = None
    """The lower limit: one number, 24 by hour, or 12 lists of 24 by month. For a right it is the firm part, which is
    0 if no limit is given."""
    export_kw: ByHour | None = None
    """The same for export, which is left alone by default."""
    import_file: DataFile | None = None
    """The limit on import as a series, read as a meter file is. It is announced at 08:30 on the day before."""
    export_file: DataFile | None = None
    """The same for export, in positive numbers."""
    from_hour: Hour = 0
    """When the window opens, on the local clock."""
    until_hour: Hour = 24
    """When it closes, which may be past midnight."""
    months: Annotated[list[Annotated[int, Field(ge=1, le=12)]], Field(min_length=1)] | None = None
    """The months that have the window. By default all."""
    days: Literal["all", "working", "off"] = "all"
    """The days that have it. `off` is weekends and public holidays."""
    called_on: list[Annotated[date, Field(strict=False)]] | None = None
    """The limit holds only on these days, each of which is called at 08:30 on the day before."""
    called_share: Fraction | None = None
    """In place of `called_on`: the chance that a day is called, drawn from the scenario's seed."""
    eur_per_kw_year: NonNegative = 0
    """What the DSO pays for a `limitation` being available, on the most kW that it gives up."""
    eur_per_mwh: NonNegative = 0
    """What the DSO pays for the kW that a `limitation` gives up, times the hours for which it holds."""
    charged_share: Fraction | None = None
    """The part of the charge on contracted kW that a right bears above its firm part. By default none for `non_firm`,
    and for `time_block` the window's share of all hours."""

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        has_file = self.import_file is not None or self.export_file is not None
        if self.from_hour == self.until_hour or (self.from_hour, self.until_hour) == (24, 0):
            raise ValueError("from_hour and until_hour leave no window")
        if self.called_on is not None and self.called_share is not None:
            raise ValueError("called_on and called_share both say which days are called: keep one")
        if self.type == "limitation":
            if not has_file and self.import_kw is None and self.export_kw is None:
                raise ValueError("a limitation needs import_kw, export_kw, import_file or export_file")
            if self.charged_share is not None:
                raise ValueError("a limitation keeps its whole right, so charged_share does not apply")
            if (self.import_kw and self.import_file) or (self.export_kw and self.export_file):
                raise ValueError("a limitation takes a limit as a number or from a file, not both")
        elif self.is_paid:
            raise ValueError(f"only a limitation is paid for. A {self.type} right lowers the charge on contracted kW")
        if self.type == "non_firm" and not (has_file or self.is_on_call):
            raise ValueError("a non_firm right needs the times when it is withheld: called_on, called_share or a file")
        if self.type == "time_block" and (has_file or self.is_on_call):
            raise ValueError("a time_block right has fixed hours, so it takes no calls and no file")
        if self.type == "time_block" and self.window(_common_year()).all():
            raise ValueError("a time_block right needs its block: set from_hour and until_hour, days or months")
        return self

    @property
    def is_on_call(self) -> bool:
        return self.called_on is not None or self.called_share is not None

    @property
    def is_paid(self) -> bool:
        return bool(self.eur_per_kw_year or self.eur_per_mwh)

    def level_kw(self, way: int) -> list[float] | None:
        is_unstated = self.export_kw is None and self.export_file is None and self.type != "limitation"
        return self.export_kw if way == EXPORT else self.import_kw or ([0.0] if is_unstated else None)

    def file(self, way: int) -> DataFile | None:
        return self.export_file if way == EXPORT else self.import_file

    def lowers(self, way: int) -> bool:
        return self.level_kw(way) is not None or self.file(way) is not None

    def window(self, timeline: Timeline) -> Bools:
        is_open = between(timeline.hour, self.from_hour, self.until_hour)
        if self.months is not None:
            is_open &= np.isin(timeline.month, self.months)
        return is_open if self.days == "all" else is_open & (timeline.working_day == (self.days == "working"))

    def charged_kw(self, whole_kw: float) -> float:
        """What the charge on contracted kW falls on."""
        if self.type == "limitation" or not self.lowers(IMPORT):
            return whole_kw
        firm_kw, share, year = min(*self.level_kw(IMPORT) or [0.0], whole_kw), self.charged_share, _common_year()
        if share is None:
            share = float(self.window(year)[year.run].mean()) if self.type == "time_block" else 0.0
        return firm_kw + (whole_kw - firm_kw) * share


@dataclass(frozen=True)
class GridRights:
    """A limit is infinite where there is none."""

    import_kw: float = np.inf
    export_kw: float = np.inf
    contracts: Sequence[GridContract] = ()

    @classmethod
    def of(cls, import_kw: float | None, export_kw: float | None, contracts: Sequence[GridContract]) -> "GridRights":
        whole_kw = np.inf if import_kw is None else import_kw
        return cls(whole_kw, whole_kw if export_kw is None else export_kw, contracts)

    @property
    def is_limited(self) -> bool:
        return bool(self.contracts) or min(self.import_kw, self.export_kw) < np.inf

    def charged_kw(self, whole_kw: float) -> float:
        return min((contract.charged_kw(whole_kw) for contract in self.contracts), default=whole_kw)

    def check(self, import_key: str) -> None:
        for contract in self.contracts:
            for way, name, whole_kw in ((IMPORT, "import", self.import_kw), (EXPORT, "export", self.export_kw)):
                if contract.lowers(way) and whole_kw == np.inf and (contract.is_paid or contract.type != "limitation"):
                    raise ValueError(f"a {contract.type} in limits is a part of the whole right: set {import_key}")
                if (lowest_kw := min(contract.level_kw(way) or [0.0])) > whole_kw:
                    cause = f"{name}_kw of {lowest_kw:g} lies above the {whole_kw:g} kW that it is meant to lower"
                    raise ValueError(f"in limits, {cause}")


class LimitSchedule:
    """Rights on a run's timeline. Arrays of limits are (import and export, PTUs), and both are positive."""

    def __init__(self, rights: GridRights, environment: Environment) -> None:
        self.rights, self._timeline = rights, environment.timeline
        whole_kw = np.array([[rights.import_kw], [rights.export_kw]], dtype=float)
        self._fixed_kw = np.broadcast_to(whole_kw, (2, len(self._timeline)))
        self._announced_kw: Floats | None = None
        self._activation_eur = np.broadcast_to(0.0, len(self._timeline))
        self._availability_eur_per_year = 0.0
        for contract in rights.contracts:
            level_kw = np.array([_level_kw(contract, way, environment) for way in (IMPORT, EXPORT)])
            applies = contract.window(self._timeline) != (contract.type == "time_block")
            applies &= _is_called(contract, environment)
            limit_kw = np.where(applies, level_kw, np.inf)
            if contract.is_on_call or contract.import_file or contract.export_file:
                self._announced_kw = np.minimum(limit_kw, np.inf if self._announced_kw is None else self._announced_kw)
            else:
                self._fixed_kw = np.minimum(self._fixed_kw, limit_kw)
            if contract.is_paid:
                self._add_payments(contract, whole_kw, level_kw, applies)

    def real_kw(self, ptus: slice) -> Floats:
        fixed_kw = self._fixed_kw[:, ptus]
        return fixed_kw if self._announced_kw is None else np.minimum(fixed_kw, self._announced_kw[:, ptus])

    def known_kw(self, now: int, ptus: slice) -> Floats:
        """As they are known when the PTU `now` starts. The last day that was announced is taken to repeat."""
        if self._announced_kw is None:
            return self._fixed_kw[:, ptus]
        timeline, ptu = self._timeline, np.arange(ptus.start, ptus.stop)
        end = timeline.ptus(int(timeline.day[now]) + int(timeline.hour[now] >= NOTICE_HOUR)).stop
        seen = np.where(ptu < end, ptu, end - _DAY_PTUS + (ptu - end) % _DAY_PTUS)
        return np.minimum(self._fixed_kw[:, ptus], self._announced_kw[:, seen])

    def earned_eur(self, ptus: slice, years: float) -> float:
        """What the DSO pays for limitations in these PTUs, which are this part of a year."""
        return float(self._activation_eur[ptus].sum()) + self._availability_eur_per_year * years

    def _add_payments(self, contract: GridContract, whole_kw: Floats, level_kw: Floats, applies: Bools) -> None:
        given_up_kw = np.zeros(level_kw.shape)
        np.subtract(whole_kw, level_kw, out=given_up_kw, where=level_kw < whole_kw)
        activated_mwh = given_up_kw.sum(axis=0) * applies * PTU_H / 1000
        self._activation_eur = self._activation_eur + activated_mwh * contract.eur_per_mwh
        for way in filter(contract.lowers, (IMPORT, EXPORT)):
            lowest_kw = min(contract.level_kw(way) or level_kw[way, self._timeline.run])
            self._availability_eur_per_year += max(whole_kw[way, 0] - lowest_kw, 0) * contract.eur_per_kw_year


def _level_kw(contract: GridContract, way: int, environment: Environment) -> Floats:
    timeline, level_kw, source = environment.timeline, contract.level_kw(way), contract.file(way)
    stated_kw = None if level_kw is None else on_the_clock(level_kw, timeline, slice(None))
    if source is None:
        return np.full(len(timeline), np.inf) if stated_kw is None else stated_kw
    read_kw = np.nan_to_num((environment.read_limit or environment.read_meter)(source), nan=np.inf)
    return read_kw if stated_kw is None else np.maximum(read_kw, stated_kw)


def _is_called(contract: GridContract, environment: Environment) -> Bools:
    """All contracts share a day's draw, since congestion comes to all of them at once."""
    timeline = environment.timeline
    if not contract.is_on_call:
        return np.ones(len(timeline), dtype=bool)
    dates = [timeline.date(day) for day in range(timeline.day[0], timeline.day[-1] + 1)]
    if contract.called_share is None:
        is_called = [day in (contract.called_on or ()) for day in dates]
    else:
        is_called = [stream(environment.seed, "call", d.toordinal()).random() < contract.called_share for d in dates]
    return np.array(is_called)[timeline.day - timeline.day[0]]


@cache
def _common_year() -> Timeline:
    return Timeline(date(2026, 1, 1), 365, "UTC")
