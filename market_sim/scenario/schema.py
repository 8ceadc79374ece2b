"""The top level of a scenario."""

import re
from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Annotated, Any, Self

import tomli_w
from pydantic import Field, field_validator, model_validator

from agents.aggregator.settings import AggregatorSettings
from agents.billing.settings import Tariff
from agents.brp.settings import BrpSettings
from agents.building.problem import BuildingSpec
from agents.building.tariff import Emissions, Objective
from agents.dso.settings import DsoSettings
from agents.lp import SolverSettings
from agents.settings import Fraction, Id, Settings, Timezone
from agents.tso.settings import TsoSettings
from agents.world.data_file import DataFile
from agents.world.forecasts import ForecastSettings
from market_sim.clearing.settings import MarketSettings
from market_sim.scenario.buildings import MAX_BUILDINGS, BuildingSettings, Control, Defaults, refuse_repeats
from market_sim.scenario.grid import GridSettings
from market_sim.scenario.groups import in_their_groups
from market_sim.scenario.keys import set_values
from market_sim.scenario.point_of_view import DEFAULT_VIEW, refuse_unknown_parties
from market_sim.scenario.problems import validated
from market_sim.scenario.sizing import SizingSettings

FORMAT = 1
MAX_DAYS = 10_000
STANDING_PARTIES = {"dso": "dso", "tso": "tso", "exchange": "external", "state": "external", "gas_supplier": "external"}


class DataSettings(Settings):
    """Published series. What is left out is synthetic."""

    day_ahead: DataFile | None = None
    """Day-ahead prices."""
    imbalance: DataFile | None = None
    """Imbalance prices. They need the day-ahead prices that go with them."""
    intraday: DataFile | None = None
    """Prices of the intraday auctions, of continuous trading, or both. They need the day-ahead prices too."""
    reserves: DataFile | None = None
    """Prices of FCR and aFRR capacity. For a product that the files leave out, the key under `[tso]` applies."""
    weather: DataFile | None = None
    """Temperature, irradiance and wind."""
    weather_forecast: DataFile | None = None
    """Archived weather forecasts, each with the moment at which it was issued. They need the weather that followed."""
    meters: DataFile | None = None
    """A file with a column for each meter. A building names its own in `column`."""

    @model_validator(mode="after")
    def _prices_belong_together(self) -> Self:
        for name in ("imbalance", "intraday"):
            if getattr(self, name) is not None and self.day_ahead is None:
                raise ValueError(f"published {name} prices need published day-ahead prices: give day_ahead too")
        if self.weather_forecast is not None and self.weather is None:
            raise ValueError("archived forecasts say nothing of synthetic weather: give weather too")
        return self


class Location(Settings):
    """Where the feeder is, for the position of the sun."""

    latitude: Annotated[float, Field(ge=-66, le=66)]
    """Degrees north."""
    longitude: Annotated[float, Field(ge=-180, le=180)]
    """Degrees east."""


class OutputSettings(Settings):
    """Tables that a large run can do without."""

    assets: bool = True
    """Whether to write each asset's flows and state in each PTU."""


class Scenario(Settings):
    """Everything that defines a run."""

    format: int = FORMAT
    """The version of the file format."""
    name: str = "Scenario"
    """The title of its report."""
    description: str = ""
    """A sentence on what it is."""
    start: Annotated[date, Field(ge=date(1980, 1, 1), le=date(2100, 1, 1))] = date(2023, 1, 16)
    """The first delivery day."""
    days: Annotated[int, Field(ge=1, le=MAX_DAYS)] = 7
    """How many days to simulate."""
    seed: Annotated[int, Field(ge=0, lt=2**63)] = 1
    """Scenarios with the same seed share their weather, loads and modelled market."""
    timezone: Timezone = "Europe/Amsterdam"
    """The clock of delivery days, tariffs and habits."""
    control: Control = "optimised"
    """`optimised` buildings plan, and then react to what happens. With `follow_plan` they carry out the plan that was
    traded. `rule_based` ones follow simple rules, and no one's requests."""
    caution: Fraction = 0.2
    """How much optimised buildings keep in reserve for a limit. They prepare for the highest load of recent like
    days, divided by 1 - caution. At 1, a battery behind a limit stays full and never trades."""
    replan_hours: list[Annotated[float, Field(ge=0, lt=24, multiple_of=0.25)]] = Field(default=[0])
    """The hours of the clock at which optimised buildings plan again, from their real state."""
    point_of_view: Annotated[list[Id], Field(min_length=1)] = Field(default=DEFAULT_VIEW)
    """Whose cost the headlines give: `buildings`, `aggregators`, `brps`, `dso`, `tso`, `feeder` (the first three
    together), the id of a building, aggregator or BRP, or a list of these."""
    location: Location | None = None
    """By default that of the weather file, or else De Bilt."""
    data: DataSettings = DataSettings()
    forecast: ForecastSettings = ForecastSettings()
    market: MarketSettings = MarketSettings()
    grid: GridSettings = GridSettings()
    dso: DsoSettings = DsoSettings()
    tso: TsoSettings = TsoSettings()
    tariff: Tariff = Tariff()
    objective: Objective = Objective()
    emissions: Emissions = Emissions()
    solver: SolverSettings = SolverSettings()
    output: OutputSettings = OutputSettings()
    sizing: SizingSettings | None = None
    """What `market-sim size` may add to a building."""
    brps: Annotated[list[BrpSettings], Field(min_length=1)] = Field(default=[BrpSettings(id="brp")])
    """By default one, called `brp`."""
    aggregators: Annotated[list[AggregatorSettings], Field(min_length=1)] = Field(
        default=[AggregatorSettings(id="aggregator")]
    )
    """By default one, called `aggregator`."""
    buildings: list[BuildingSettings]
    """At least one."""

    @field_validator("format")
    @classmethod
    def _is_known(cls, number: int) -> int:
        if number != FORMAT:
            raise ValueError(f"this release reads format {FORMAT}, not {number}")
        return number

    @field_validator("start", mode="before")
    @classmethod
    def _from_text(cls, value: Any) -> Any:
        if isinstance(value, str) and not re.fullmatch(r"\d{4}-\d\d-\d\d", value):
            raise ValueError(f'write the date as year-month-day, such as 2023-01-16, not "{value}"')
        return date.fromisoformat(value) if isinstance(value, str) else value

    @field_validator("point_of_view", mode="before")
    @classmethod
    def _as_list(cls, value: Any) -> Any:
        return [value] if isinstance(value, str) else value

    @model_validator(mode="after")
    def _parties_fit_together(self) -> Self:
        count = sum(building.count for building in self.buildings)
        if not 1 <= count <= MAX_BUILDINGS:
            raise ValueError(f"a scenario holds from 1 to {MAX_BUILDINGS:,} buildings, not {count:,}")
        brps, aggregators = [brp.id for brp in self.brps], [aggregator.id for aggregator in self.aggregators]
        refuse_repeats([building.id for building in self.buildings], "building entries")
        names = [*brps, *aggregators, *(name for building in self.buildings for name in building.names())]
        refuse_repeats(names, "parties")
        if taken := sorted(STANDING_PARTIES.keys() & set(names)):
            raise ValueError(f'the id "{taken[0]}" is kept for a party that every run has')
        refuse_unknown_parties(self.point_of_view, [*names, *(building.id for building in self.buildings)])
        for aggregator in self.aggregators:
            _refer(f"aggregators.{aggregator.id}.brp", aggregator.brp, brps)
        for building in self.buildings:
            _refer(f"buildings.{building.id}.aggregator", building.aggregator, aggregators)
        self.sites()
        return self

    def sites(self) -> list[BuildingSpec]:
        """Every building, in an order that does not depend on the file's."""
        defaults = Defaults(
            self.aggregators[0].id, self.control, self.tariff, self.objective, self.emissions, self.data.meters
        )
        with_agreement = {own.id for own in self.aggregators if own.agreement is not None}
        entries = sorted(self.buildings, key=lambda building: building.id)
        specs = [own for entry in entries for own in entry.specs(self.seed, defaults, with_agreement)]
        specs = in_their_groups(specs, self.aggregators)
        product_ptus = self.market.product_minutes // 15
        return [spec if spec.rule_based else replace(spec, product_ptus=product_ptus) for spec in specs]

    def aggregator_settings(self) -> list[AggregatorSettings]:
        """In the order of their ids, each with its BRP, its markup and the TSO's terms filled in."""
        terms = self.tso.model_dump(include=set(AggregatorSettings.model_fields), exclude_none=True)
        return [
            own.model_copy(
                update={"brp": self.brps[0].id, "markup_eur_per_mwh": self.dso.markup_eur_per_mwh}
                | own.model_dump(include={"brp", "markup_eur_per_mwh"}, exclude_none=True)
                | terms
            )
            for own in sorted(self.aggregators, key=lambda settings: settings.id)
        ]

    def forecasts_by_party(self) -> dict[str, ForecastSettings]:
        """The scenario's own under an empty name, and those of each party that has its own."""
        parties: list[BrpSettings | AggregatorSettings] = [*self.brps, *self.aggregators]
        return {"": self.forecast} | {own.id: own.forecast for own in parties if own.forecast is not None}

    def with_values(self, values: Mapping[str, Any]) -> "Scenario":
        """A copy with dotted keys set, such as `{"brps.north.balancing": "two_way"}`. `*` matches every entry."""
        if not values:
            return self
        given = self.model_dump(mode="json", exclude_unset=True)
        set_values(given, self.model_dump(mode="json"), values)
        return validated(Scenario, given, f'"{self.name}" with {", ".join(values)} changed', Path.cwd())

    def differs_from(self, stored: Mapping[str, Any]) -> list[str]:
        """The top-level keys in which it is not the scenario of a stored run. Keys added since then do not count."""
        own, floor = self.model_dump(mode="json"), "price_floor_eur_per_mwh"
        if "intraday" not in stored["market"] and floor not in self.market.model_fields_set:
            own["market"][floor] = -500  # The first release stored its own default.
        return [key for key, value in stored.items() if not _agrees(own.get(key), value)]

    def to_toml(self) -> str:
        """The keys that were set, as a scenario file with absolute paths."""
        given = self.model_dump(mode="json", exclude_unset=True, exclude_none=True)
        return tomli_w.dumps({"format": self.format, **given, "start": self.start})


def _agrees(own: Any, stored: Any) -> bool:
    if isinstance(own, dict) and isinstance(stored, dict):
        return all(_agrees(own.get(key), value) for key, value in stored.items())
    if isinstance(own, list) and isinstance(stored, list):
        return len(own) == len(stored) and all(map(_agrees, own, stored))
    return bool(own == stored)


def _refer(key: str, chosen: str | None, known: list[str]) -> None:
    if chosen is None and len(known) > 1:
        raise ValueError(f"{key} is missing: choose one of {', '.join(known)}")
    if chosen is not None and chosen not in known:
        raise ValueError(f'{key} is "{chosen}", which is not one of {", ".join(known)}')
