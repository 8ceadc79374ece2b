"""The scenario's `[[buildings]]` entries, and the separate buildings that each stands for."""

from collections import Counter
from collections.abc import Sequence
from functools import cache
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import (
    BeforeValidator,
    Field,
    SerializationInfo,
    SerializeAsAny,
    SerializerFunctionWrapHandler,
    ValidationInfo,
    field_validator,
    model_serializer,
    model_validator,
)

from agents.assets.base import ASSET_TYPES, ELECTRICITY, GAS, UNIT_TYPES, Asset, Phase, known_asset_type
from agents.assets.electric.battery import Battery
from agents.assets.electric.generator import Generator
from agents.assets.electric.load import Load
from agents.billing.rules import BilledConnection, BillRules
from agents.billing.settings import Tariff
from agents.building.problem import BuildingSpec
from agents.building.tariff import Emissions, Objective, Terms
from agents.flex.contracts import GridContract, GridRights
from agents.flex.limits import UNLIMITED_KW
from agents.plugins import load_plugins
from agents.settings import Fraction, Id, Settings
from agents.world.data_file import DataFile
from agents.world.randomness import stream
from market_sim.scenario.archetypes import OWN_SIZE, ArchetypeName, archetypes, asset_ids

MAX_BUILDINGS = 100_000
MAX_ASSETS = 500
METER = "meter"
OWNERS_ROUNDING = 0.0101
"""Three owners may hold 0.33 each."""


def _as_its_type(value: Any, info: ValidationInfo) -> Any:
    if not isinstance(value, dict):
        return value
    load_plugins()
    if not isinstance(value.get("type"), str):
        raise ValueError(f"an asset needs a type, one of {', '.join(sorted(ASSET_TYPES))}")
    return ASSET_TYPES[known_asset_type(value["type"])].model_validate(value, context=info.context)


def _bus_name(value: Any) -> Any:
    return str(value) if isinstance(value, int) and not isinstance(value, bool) else value


Control = Literal["optimised", "follow_plan", "rule_based"]
AnyAsset = Annotated[SerializeAsAny[Asset], BeforeValidator(_as_its_type)]
BusName = Annotated[Id, BeforeValidator(_bus_name)]


class Defaults(NamedTuple):
    """What a building takes from its scenario, unless it has its own."""

    aggregator: str
    control: str
    tariff: Tariff
    objective: Objective
    emissions: Emissions
    meters: DataFile | None


class BuildingSettings(Settings):
    """One building, or `count` of a kind."""

    id: Id
    """Its name. Copies are named `id-1`, `id-2` and so on."""
    archetype: ArchetypeName | None = None
    """A ready-made set of assets, which those in `assets` change or add to."""
    count: Annotated[int, Field(ge=0, le=MAX_BUILDINGS)] = 1
    """Number of copies. Each has its own random demand. With a list in `column`, by default one for each."""
    column: Annotated[list[Id], Field(min_length=1)] | None = None
    """Its column in `data.meters`, or a list that the copies take in turn. It becomes a load with the id `meter`,
    which replaces an archetype's `load`."""
    aggregator: Id | None = None
    """May be left out if there is only one."""
    bus: Annotated[list[BusName], Field(min_length=1)] | None = None
    """Its bus, or a list that the copies take in turn. Needed if the scenario has a feeder."""
    phase: Annotated[list[Phase], Field(min_length=1)] | None = None
    """The phase that it hangs on, `ABC` for all three, or a list that the copies take in turn. `random` draws one for
    each copy. By default it has all three, unless the feeder's own load at its bus is on one phase."""
    connection_kw: Annotated[float, Field(ge=0, le=UNLIMITED_KW)] | None = None
    """The most it may import, and by default export. By default there is no limit."""
    export_kw: Annotated[float, Field(ge=0, le=UNLIMITED_KW)] | None = None
    """The most it may export. By default `connection_kw`."""
    limits: list[GridContract] = Field(default_factory=list)
    """Times at which its limits are lower, written as `[[buildings.limits]]`."""
    owners: dict[Id, Fraction] = Field(default_factory=dict)
    """Makes it a shared asset, such as `{ bakery = 0.6, garage = 0.4 }`. All that it pays and earns passes to these
    buildings, in these parts."""
    control: Control | None = None
    """By default the scenario's."""
    spread: Annotated[float, Field(ge=0, lt=1)] | None = None
    """Makes the copies differ: each asset's size is scaled by a factor drawn between 1 - spread and 1 + spread.
    By default 0, or the archetype's if there are several copies."""
    tariff: Tariff | None = None
    """Replaces the scenario's tariff, as a whole."""
    objective: Objective | None = None
    """Replaces the scenario's objective, as a whole."""
    assets: Annotated[list[AnyAsset], Field(max_length=MAX_ASSETS)] = Field(default_factory=list, validate_default=True)
    """Written as `[[buildings.assets]]`."""

    @model_validator(mode="before")
    @classmethod
    def _one_for_each_column(cls, table: Any) -> Any:
        columns = table.get("column") if isinstance(table, dict) else None
        return {"count": len(columns), **table} if isinstance(columns, list) and len(columns) > 1 else table

    @field_validator("bus", "column", "phase", mode="before")
    @classmethod
    def _as_list(cls, value: Any) -> Any:
        return value if value is None or isinstance(value, list) else [value]

    @field_validator("assets", mode="before")
    @classmethod
    def _with_archetype(cls, listed: Any, info: ValidationInfo) -> Any:
        if "archetype" not in info.data:
            # The archetype is misspelt, and assets that lean on it would only add confusing errors.
            return []
        name = info.data["archetype"]
        return archetypes()[name].completed(listed) if name and isinstance(listed, list) else listed

    @field_validator("assets")
    @classmethod
    def _named(cls, assets: list[Asset], info: ValidationInfo) -> list[Asset]:
        ids = asset_ids((asset.id, asset.type) for asset in assets)
        refuse_repeats(ids + [METER] * bool(info.data.get("column")), "assets")
        named = [a.model_copy(update={"id": name, "type": a.type}) for a, name in zip(assets, ids, strict=True)]
        return archetypes()[name].in_order(named) if (name := info.data.get("archetype")) else named

    @model_serializer(mode="wrap")
    def _as_given(self, dump: SerializerFunctionWrapHandler, info: SerializationInfo) -> Any:
        """Among the keys that were set, an archetype's asset has only its id and what was changed."""
        table = dump(self)
        if self.archetype and info.exclude_unset:
            assets = [
                asset.model_dump(mode=info.mode, exclude_unset=True, exclude_none=info.exclude_none)
                for asset in self.assets
            ]
            table["assets"] = [archetypes()[self.archetype].changes(asset) for asset in assets]
        return table

    @model_validator(mode="after")
    def _refers_backward(self) -> Self:
        for position, asset in enumerate(self.assets):
            earlier = {other.id for other in self.assets[:position]}
            for other in (asset.only_with, asset.unless):
                if other is not None and other not in earlier:
                    raise ValueError(f'asset "{asset.id}" depends on "{other}", which is not listed before it')
        return self

    @model_validator(mode="after")
    def _limits_fit(self) -> Self:
        self.rights.check("connection_kw")
        return self

    @model_validator(mode="after")
    def _is_owned_whole(self) -> Self:
        if self.owners and abs((whole := sum(self.owners.values())) - 1) > OWNERS_ROUNDING:
            raise ValueError(f"the parts of its owners add up to {whole:g}, not 1")
        return self

    @property
    def rights(self) -> GridRights:
        return GridRights.of(self.connection_kw, self.export_kw, self.limits)

    def names(self) -> list[str]:
        return [self.id] if self.count == 1 else [f"{self.id}-{number}" for number in range(1, self.count + 1)]

    def specs(self, seed: int, defaults: Defaults, with_agreement: set[str]) -> list[BuildingSpec]:
        rights, aggregator, control = (
            self.rights,
            self.aggregator or defaults.aggregator,
            self.control or defaults.control,
        )

        @cache
        def terms(is_occupied: bool, has_battery: bool, generates: bool) -> Terms:
            connection = BilledConnection(rights, is_occupied, has_battery, generates, aggregator in with_agreement)
            try:
                rules = BillRules(self.tariff or defaults.tariff, connection)
            except ValueError as error:
                raise ValueError(f'the tariff of "{self.id}": {error}') from None
            return Terms(rules, self.objective or defaults.objective, defaults.emissions)

        copies = [
            self._with_meter([self._sized(asset, seed, name) for asset in assets], index, defaults.meters)
            for index, (name, assets) in enumerate(zip(self.names(), self._assets_per_copy(seed), strict=True))
        ]
        specs = [
            BuildingSpec(
                id=name,
                aggregator=aggregator,
                bus=self.bus[index % len(self.bus)] if self.bus else None,
                rights=rights,
                rule_based=control == "rule_based",
                reacts=control == "optimised",
                terms=terms(*_traits(assets)),
                assets=tuple(assets),
                kind=self.id,
                owners=tuple(sorted(self.owners.items())),
                phase=self.phase[index % len(self.phase)] if self.phase else None,
            )
            for index, (name, assets) in enumerate(zip(self.names(), copies, strict=True))
        ]
        for spec in {tuple(asset.id for asset in spec.assets): spec for spec in specs}.values():
            _check(spec)
        return specs

    def _with_meter(self, assets: list[Asset], index: int, meters: DataFile | None) -> list[Asset]:
        if self.column is None:
            return assets
        if meters is None:
            raise ValueError(f"buildings.{self.id}.column needs a file to take it from: set data.meters")
        own = meters.model_copy(update={"column": self.column[index % len(self.column)]})
        return [Load(id=METER, meter=own), *(asset for asset in assets if not (self.archetype and asset.id == "load"))]

    def _assets_per_copy(self, seed: int) -> list[list[Asset]]:
        """A larger share keeps the copies of a smaller one, so that scenarios stay comparable."""
        has: dict[str | None, np.ndarray] = {}
        for asset in self.assets:
            eligible = np.ones(self.count, dtype=bool)
            if asset.only_with is not None:
                eligible &= has[asset.only_with]
            if asset.unless is not None:
                eligible &= ~has[asset.unless]
            order = stream(seed, self.id, str(asset.id), "share").permutation(self.count)
            has[asset.id] = np.zeros(self.count, dtype=bool)
            has[asset.id][order[eligible[order]][: int(asset.share * eligible.sum() + 0.5)]] = True
        return [[asset for asset in self.assets if has[asset.id][copy]] for copy in range(self.count)]

    def _sized(self, asset: Asset, seed: int, building: str) -> Asset:
        archetype = archetypes()[self.archetype] if self.archetype else None
        usual = archetype.spread if archetype and self.count > 1 else 0.0
        spread = usual if self.spread is None else self.spread
        if not spread:
            return asset
        if archetype:
            asset = archetype.with_habits(asset, seed, building)
        shared = archetype is not None and asset.type not in OWN_SIZE
        factor = stream(seed, building, "" if shared else str(asset.id), "size").uniform(1 - spread, 1 + spread)
        sizes = {name: getattr(asset, name) for name in asset.varies}
        return asset.model_copy(update={name: size * factor for name, size in sizes.items() if size is not None})


def _traits(assets: Sequence[Asset]) -> tuple[bool, bool, bool]:
    """Whether people live or work there, whether it has a battery, and whether it generates."""
    return (
        not assets or not all(isinstance(asset, Battery | Generator) for asset in assets),
        any(isinstance(asset, Battery) for asset in assets),
        any(UNIT_TYPES[asset.type].generates or UNIT_TYPES[asset.type].curtailable for asset in assets),
    )


def _check(spec: BuildingSpec) -> None:
    for asset in spec.assets:
        try:
            asset.check(spec.assets)
        except ValueError as error:
            raise ValueError(f'asset "{asset.id}" of building "{spec.id}": {error}') from None
        if asset.phase is not None and ELECTRICITY not in asset.carriers():
            raise ValueError(f'asset "{asset.id}" of building "{spec.id}" uses no electricity, so it has no phase')
        if GAS in asset.carriers() and spec.terms.tariff.gas_eur_per_mwh is None:
            raise ValueError(f'building "{spec.id}" burns gas in "{asset.id}", so its tariff needs gas_eur_per_mwh')


def refuse_repeats(ids: Sequence[str], what: str) -> None:
    repeated = [name for name, count in Counter(ids).items() if count > 1]
    if repeated:
        raise ValueError(f'two {what} are called "{repeated[0]}"')
