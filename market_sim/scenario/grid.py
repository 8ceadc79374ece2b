"""The scenario's `[grid]` table."""

import hashlib
import math
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from agents.arrays import Floats
from agents.settings import Id, InputPath, NonNegative, Positive, Settings
from grids import Branch, Bus, Feeder, GridError, bundled_feeder, one_station
from grids.bundled import bundled_name
from grids.errors import listing
from grids.windings import STATION_WINDINGS, with_sequences
from market_sim.errors import InputError

VoltagePu = Annotated[float, Field(ge=0.5, le=1.5)]


class BranchSettings(Settings):
    """One branch of a feeder that is written out in the scenario. Buses exist by being named here."""

    from_bus: Id
    """The end nearer the source. The source is the one bus that is no branch's `to_bus`."""
    to_bus: Id
    """The end that this branch feeds."""
    id: Id | None = None
    """The name in results and in `ratings_kva`. By default the two buses, joined by a hyphen."""
    kind: Literal["line", "transformer"] = "line"
    """A line is loaded by its current, a transformer by its apparent power."""
    r_ohm: NonNegative = 0.0
    """Resistance per phase, at `voltage_kv`."""
    x_ohm: NonNegative = 0.0
    """Reactance per phase, at `voltage_kv`."""
    r0_ohm: NonNegative | None = None
    """Zero-sequence resistance, for a flow per phase. By default 4 times `r_ohm` for a line."""
    x0_ohm: NonNegative | None = None
    """Zero-sequence reactance, for a flow per phase. By default 4 times `x_ohm` for a line."""
    windings: Id | None = None
    """A transformer's vector group, such as `Dyn5`, with `from_bus` as the high side. By default `Dyn5`."""
    closes_loop: bool = False
    """True for a line between two buses that are both fed without it. Any other loop is an error."""
    rating_kva: Positive | None = None
    """What the branch may carry. Unlimited if not set."""
    length_m: Positive | None = None
    """For information only: the impedances are those of the whole branch."""

    def build(self) -> Branch:
        name = self.id or f"{self.from_bus}-{self.to_bus}"
        rating_kva = self.rating_kva or math.inf
        values = (self.r_ohm, self.x_ohm, self.kind, rating_kva, self.length_m)
        branch = Branch(name, self.from_bus, self.to_bus, *values, closes_loop=self.closes_loop)
        windings = self.windings or (STATION_WINDINGS if self.kind == "transformer" else None)
        return with_sequences(branch, (1, 1), windings, self.r0_ohm, self.x0_ohm)


class GridSettings(Settings):
    """The feeder and its limits. With nothing set, all buildings share one unconstrained bus."""

    feeder: Id | None = None
    """A bundled feeder: `baran_wu_33`, `district`, `ieee_37`, `ieee_european_lv` or `schoonschip`."""
    file: InputPath | None = None
    """A folder of CSV tables, or a pandapower or power-grid-model JSON file."""
    station: Id | None = None
    """Keeps only this station of the network: a transformer's id, the bus that it feeds, or the bus of a source."""
    branches: list[BranchSettings] = Field(default_factory=list)
    """A small feeder, written out as `[[grid.branches]]`."""
    voltage_kv: Annotated[float, Field(ge=0.01, le=1200)] | None = None
    """The nominal voltage between phases of the buses in `branches`. 0.4 if not set."""
    transformer_kva: Positive | None = None
    """The rating of the supply transformer. A feeder that has none, like the single bus, gets a lossless one."""
    ratings_kva: dict[str, Positive] = Field(default_factory=dict)
    """Other ratings, by branch id. Impedances do not change."""
    source_voltage_pu: VoltagePu | None = None
    """The voltage at every source. By default that of the feeder's file, or else 1."""
    min_voltage_pu: VoltagePu = 0.9
    """The lowest voltage allowed at any bus."""
    max_voltage_pu: VoltagePu = 1.1
    """The highest voltage allowed at any bus."""
    power_factor: Annotated[float, Field(ge=0.1, le=1)] = 0.98
    """Of a building's net consumption, inductive. A building that exports draws no reactive power."""
    background_load: NonNegative = 0.0
    """A factor on the feeder's own spot loads, which then draw constant power beside the buildings."""
    balanced: bool = False
    """True spreads every load evenly over the phases, whatever phase it has, to show what a balanced model misses."""

    @field_validator("feeder")
    @classmethod
    def _is_bundled(cls, name: str | None) -> str | None:
        return None if name is None else bundled_name(name)

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if len(given := [key for key in ("feeder", "file", "branches") if getattr(self, key)]) > 1:
            raise ValueError(f"set only one of {' and '.join(given)}")
        if self.voltage_kv is not None and not self.branches:
            raise ValueError("voltage_kv applies only to a feeder that is written out in branches")
        if self.station is not None and not given:
            raise ValueError("station needs a network to pick from: set feeder, file or branches")
        if self.min_voltage_pu >= self.max_voltage_pu:
            raise ValueError("min_voltage_pu must be below max_voltage_pu")
        return self

    @property
    def kvar_per_kw(self) -> float:
        return math.tan(math.acos(self.power_factor))

    def reactive_kvar(self, net_kw: Floats) -> Floats:
        """The reactive power of buildings with this net consumption."""
        return np.maximum(net_kw, 0.0) * self.kvar_per_kw

    def build(self) -> Feeder:
        try:
            feeder = self._as_given()
            if self.transformer_kva is not None:
                feeder = feeder.with_transformer(self.transformer_kva)
            if self.source_voltage_pu is not None:
                feeder = feeder.with_source_voltage(self.source_voltage_pu)
            return feeder.with_ratings(self.ratings_kva)
        except GridError as error:
            raise InputError(f"[grid]: {error}") from error

    def checksums(self) -> dict[str, str]:
        """The SHA-256 of each file that `build` reads, by path."""
        if self.file is None:
            return {}
        from market_sim.data.feeders import feeder_files

        return {str(path): hashlib.sha256(path.read_bytes()).hexdigest() for path in feeder_files(self.file)}

    def _as_given(self) -> Feeder:
        if self.file is not None:
            from market_sim.data.feeders import read_feeder

            return read_feeder(self.file, self.station)
        if not (self.feeder or self.branches):
            return Feeder.single_bus()
        feeder = bundled_feeder(self.feeder) if self.feeder else self._written_out()
        return feeder if self.station is None else one_station(feeder, self.station)

    def _written_out(self) -> Feeder:
        branches = [branch.build() for branch in self.branches]
        names = list(dict.fromkeys(end for branch in branches for end in (branch.from_bus, branch.to_bus)))
        fed = {branch.to_bus for branch in branches if not branch.closes_loop}
        sources = [name for name in names if name not in fed] or names[:1]
        feeder = Feeder("scenario", [Bus(name, self.voltage_kv or 0.4) for name in names], branches, sources[0])
        if len(sources) > 1:
            raise GridError(f"any of {listing(sources)} could be the source: write each branch away from the source")
        return feeder
