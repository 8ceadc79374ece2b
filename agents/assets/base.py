"""What an asset type consists of: an `Asset` (parameters and planning constraints) and its `Units` (physics)."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from typing import Annotated, Any, ClassVar, Generic, Literal, TypeVar

import numpy as np
from pydantic import AfterValidator

from agents.arrays import Bools, Floats, Ints
from agents.assets.investment import Investment
from agents.assets.prospect import Course
from agents.lp import Statement, Vector
from agents.plugins import load_plugins
from agents.settings import Fraction, Id, Settings
from agents.world.data_file import DataFile
from agents.world.days import PTUS_PER_DAY
from agents.world.outlook import Outlook
from agents.world.timeline import HORIZON_PTUS, Timeline
from agents.world.weather import Weather

ELECTRICITY = "electricity"
GAS = "gas"
ALL_PHASES = "ABC"
Phase = Literal["A", "B", "C", "ABC", "random"]

ASSET_TYPES: dict[str, type["Asset"]] = {}
UNIT_TYPES: dict[str, type["Units[Any]"]] = {}


def known_asset_type(name: str) -> str:
    load_plugins()
    if name not in ASSET_TYPES:
        raise ValueError(f'"{name}" is not an asset type; the types are {", ".join(sorted(ASSET_TYPES))}')
    return name


AssetTypes = list[Annotated[str, AfterValidator(known_asset_type)]] | None


class AssetError(ValueError):
    """An asset cannot work with its input. The message names the asset and the cause."""


@dataclass
class Hub:
    """Where one asset's planned flows meet the building's other assets. Each carrier balances in each step."""

    steps: int
    step_h: float
    assets: Sequence["Asset"]
    """All assets of the building."""
    flows: dict[str, Vector] = field(default_factory=dict)
    others: Sequence[tuple["Asset", dict[str, Vector]]] = ()
    """The assets that were stated before this one, with their flows. See `Asset.stage`."""
    may_coarsen: bool = False
    """Whether slow assets may hold their flows for several steps. Only the daily plan allows it."""

    def consume(self, carrier: str, power_kw: Vector) -> None:
        self.flows[carrier] = self.flows[carrier] + power_kw if carrier in self.flows else power_kw

    def supply(self, carrier: str, power_kw: Vector) -> None:
        self.consume(carrier, -power_kw)


class Asset(Settings):
    """One asset's parameters. A subclass sets `type: Literal["name"] = "name"` and writes `state`."""

    type: str
    """The kind of asset."""
    id: Id | None = None
    """Its name in results and in dotted keys. By default its type, numbered from the second of a type."""
    share: Fraction = 1
    """The fraction of the building's copies that have it."""
    only_with: Id | None = None
    """Only in copies that have the asset with this id."""
    unless: Id | None = None
    """Only in copies that lack the asset with this id."""
    investment: Investment | None = None
    """Its price, life and upkeep, for `market-sim invest`."""
    phase: Phase | None = None
    """Its phase, or `ABC` for all three. `random` draws one for each copy. By default that of its building."""

    in_slots: ClassVar[tuple[str, ...]] = ()
    """Parameters that `state` does not read. Assets that differ only in these share one compiled problem."""
    varies: ClassVar[tuple[str, ...]] = ()
    """Sizes that a building's `spread` scales, all by one factor per copy."""
    stage: ClassVar[int] = 0
    """Assets are stated and propose in order of stage, so one can build on the flows of those in `Hub.others`."""

    def state(self, problem: Statement, hub: Hub) -> None:
        """States the planning constraints and costs (EUR), and tells `hub` of the flows (kW)."""
        raise NotImplementedError

    def carriers(self) -> tuple[str, ...]:
        return (ELECTRICITY,)

    def check(self, building_assets: Sequence["Asset"]) -> None:
        """Raises ValueError if this asset makes no sense among the building's others."""

    def structure(self) -> Hashable:
        unread = {"share", "only_with", "unless", "investment", "phase", *self.in_slots}
        return (self.__class__, *((name, repr(value)) for name, value in self if name not in unread))


@dataclass(frozen=True)
class Environment:
    timeline: Timeline
    seed: int
    read_meter: Callable[[DataFile], Floats]
    """Gives a meter file's kW on the whole timeline. Outside the run it may be NaN."""
    read_limit: Callable[[DataFile], Floats] | None = None
    """The same for a file of limits, if that is read otherwise."""


@dataclass(frozen=True)
class Today:
    """What a delivery day really brings. Physics reads the current step of it; decisions read no later one."""

    day: int
    ptus: slice
    weather: Weather
    day_ahead_eur_per_mwh: Floats
    """Published the day before, so all of it is known."""


@dataclass(frozen=True)
class Flex:
    """How far each unit can move from its proposal for one whole PTU. Upward is less consumption.

    The prices are wholesale prices at which the move breaks even, counting what it costs to recover from later.
    """

    up_kw: Floats
    down_kw: Floats
    up_eur_per_mwh: Floats | float
    down_eur_per_mwh: Floats | float
    up_recovered: Floats | None = None
    down_recovered: Floats | None = None
    """The kWh of electricity that move the other way later, per kWh moved now. By default 1 if it `shifts_energy`."""
    planned_spill_kw: Floats | float = 0.0
    """Generation that the plan threw away. If the reason still holds, it goes before any other device moves."""
    chosen_kw: Floats | float = 0.0
    """What it draws now, or if negative gives, only because that pays. It can do without at no risk."""


AnyAsset = TypeVar("AnyAsset", bound=Asset)


@dataclass(frozen=True)
class Placed(Generic[AnyAsset]):
    asset: AnyAsset
    building: int
    building_id: str
    rule_based: bool
    building_assets: Sequence[Asset] = ()
    gas_eur_per_mwh: float = 0.0
    has_one_price: bool = False
    """Whether power costs it the same at all hours."""
    reacts: bool = False


class Units(Generic[AnyAsset]):
    """All assets of one type, as arrays with one row per unit. Declared as `class X(Units[Y], of=Y)`.

    In each PTU: `propose`, then perhaps `flexibility` and `shift`, then `advance`.
    """

    planned: ClassVar[tuple[str, ...]] = ()
    """Outputs of `state` to keep in `plan`, beside `electricity_kw`."""
    readings: ClassVar[tuple[str, ...]] = ()
    """Attributes recorded after each PTU as columns of the assets table."""
    totals: ClassVar[tuple[str, ...]] = ()
    """Attributes that hold one PTU's amount, and add up to a KPI of the same name."""
    level_slots: ClassVar[tuple[str, ...]] = ()
    """Slots that hold for the end of a step. On longer steps they take the last value, and other slots the mean."""
    shifts_energy: ClassVar[bool] = True
    """Whether energy not used now is used later."""
    follows_meter: ClassVar[bool] = False
    """Whether the building uses it to keep its own meter at zero."""
    curtailable: ClassVar[bool] = False
    """Whether its downward flexibility is generation that is thrown away."""
    generates: ClassVar[bool] = False
    """Whether its downward flexibility is generation, also if that is not thrown away."""
    last_resorts: tuple[int, ...] = ()
    """The ranks of what `last_resort` offers."""
    plans_again: ClassVar[bool] = False
    """Whether `slots` can start at any PTU, and `read_plan` picks up the result. Otherwise it keeps its noon plan."""
    persistent: ClassVar[tuple[str, ...]] = ("plan", "next_plan")

    today: Today

    def __init_subclass__(cls, of: type[Asset] | None = None, **others: Any) -> None:
        super().__init_subclass__(**others)
        if of is not None:
            name = of.model_fields["type"].default
            ASSET_TYPES[name], UNIT_TYPES[name] = of, cls

    def __init__(self, placed: Sequence[Placed[AnyAsset]], environment: Environment) -> None:
        self.assets = [unit.asset for unit in placed]
        self.building: Ints = np.array([unit.building for unit in placed], dtype=np.int64)
        self.names = [f"{unit.building_id}/{unit.asset.id}" for unit in placed]
        """Unique and stable, for random streams."""
        self.rule_based: Bools = np.array([unit.rule_based for unit in placed])
        self.reacts: Bools = np.array([unit.reacts for unit in placed])
        self.count = len(placed)
        self.timeline, self.seed = environment.timeline, environment.seed
        carriers = dict.fromkeys([ELECTRICITY, *(carrier for asset in self.assets for carrier in asset.carriers())])
        self.flow_kw: dict[str, Floats] = {carrier: np.zeros(self.count) for carrier in carriers}
        """This PTU's consumption per carrier. Supply is negative."""
        self.plan: dict[str, Floats] = {}
        """Today's plan, (units, horizon) per output. Empty before the first day."""
        self.next_plan: dict[str, Floats] = {}

    def parameter(self, name: str) -> Floats:
        return np.array([getattr(asset, name) for asset in self.assets], dtype=float)

    def slots(self, outlook: Outlook) -> dict[str, Floats]:
        """The numbers for `state`: (units, PTUs of the outlook), or (units,) for one number each."""
        return {}

    def begin_day(self, today: Today) -> None:
        self.today, self.plan, self.next_plan = today, self.next_plan, {}

    def meet(self, groups: Sequence["Units[Any]"]) -> None:
        """Once, when all groups are there."""

    def course(self, outlook: Outlook) -> Course:
        """What to expect of it from now on. By default that is its plan."""
        return Course(self.planned_from(outlook.now))

    def read_plan(self) -> None:
        """After `begin_day`, and whenever a new plan has taken over the rest of `plan`."""

    def planned_from(self, now: int, output: str = "electricity_kw") -> Floats:
        """(units, horizon): what the plans that stand hold from the PTU `now` on. Past their end, a day repeats."""
        return onward(self.plan.get(output), self.next_plan.get(output), self.timeline, now)

    def propose(self, step: int) -> None:
        """Sets `flow_kw` to what each unit does if left alone: its plan or its rule, as far as physics allows."""
        raise NotImplementedError

    def flexibility(self, step: int) -> Flex | None:
        return None

    def last_resort(self, step: int) -> Sequence[Flex]:
        """After `flexibility`: what it gives beyond that to hold a limit, for each of `last_resorts`."""
        return ()

    def shift(self, step: int, change_kw: Floats) -> None:
        """Consumes `change_kw` more electricity, within the flexibility just offered."""
        self.flow_kw[ELECTRICITY] = self.flow_kw[ELECTRICITY] + change_kw

    def advance(self, step: int) -> None:
        """Moves the state on by one PTU under the final flows."""

    def stored_kwh(self) -> Floats:
        """The electricity that each unit's present content saves later. What it is still owed counts as negative."""
        return np.zeros(self.count)

    def at_midnight(
        self, outlook: Outlook, output: str, value: Floats, low: Floats | float = -np.inf, high: Floats | float = np.inf
    ) -> Floats:
        """The state to expect when the outlook starts: `value` now, moved as today's plan moves `output`."""
        if self.plan and not outlook.starts_now:
            done, last = outlook.now - self.today.ptus.start, outlook.ptus.start - self.today.ptus.start
            for change in np.diff(self.plan[output][:, done - 1 : last]).T:
                value = np.minimum(np.maximum(value + change, low), high)
        return value


def onward(plan: Floats | None, next_plan: Floats | None, timeline: Timeline, now: int) -> Floats:
    """Joins two plans from the PTU `now` on. At midnight the coming day's is still `next_plan`, if there is one."""
    today = timeline.ptus(int(timeline.day[now]))
    if now == today.start and next_plan is not None:
        return next_plan
    assert plan is not None
    whole = plan if next_plan is None else np.hstack([plan[:, : today.stop - today.start], next_plan])
    step = np.arange(HORIZON_PTUS) + now - today.start
    return whole[:, np.where(step < whole.shape[1], step, (step - whole.shape[1]) % PTUS_PER_DAY - PTUS_PER_DAY)]


def group_by_type(placed: Sequence[Placed[Any]], environment: Environment) -> list[Units[Any]]:
    by_type = defaultdict(list)
    for unit in placed:
        by_type[unit.asset.type].append(unit)
    return [UNIT_TYPES[name](by_type[name], environment) for name in sorted(by_type)]


def previous(start: Vector, levels: Vector) -> Vector:
    """Each step's opening level, given the levels at the end of each step."""
    return np.concatenate([start, levels[:-1]])
