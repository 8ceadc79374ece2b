"""Stores of heat or cold: a plain one, and a water tank of one or two layers."""

from collections.abc import Hashable, Sequence
from typing import Annotated, ClassVar, Literal, NamedTuple, Self, TypeVar

import numpy as np
from pydantic import Field, model_validator

from agents.arrays import Bools, Floats
from agents.assets.base import Asset, Environment, Hub, Placed, Today, previous
from agents.assets.thermal.base import (
    HEAT,
    HIGH,
    HOT_WATER,
    LOWEST,
    MEAN_MAINS_C,
    THERMAL,
    WATER_KWH_PER_LITRE_K,
    Carrier,
    Periods,
    Takers,
    ThermalAsset,
    drawn_kw,
    mains_c,
    require_source,
    thermal,
    used_by,
)
from agents.compiled_loops import compiled, compiled_step
from agents.lp import Statement, Vector
from agents.settings import Efficiency, Fraction, NonNegative
from agents.world.outlook import Outlook
from agents.world.timeline import PTU_H

CATCH_UP_H = 1.0
AMBIENT_C = 20.0
USABLE_C = {HEAT: 25.0, HOT_WATER: 40.0}
DEAD_BAND_K = 5.0
WARMTH_EUR_PER_KWH_H = 0.0003
LossPerHour = Annotated[float, Field(ge=0, le=0.5)]
TankCelsius = Annotated[float, Field(ge=25, le=99)]


class Marks(NamedTuple):
    """Levels in kWh."""

    empty: float
    """Below this it gives nothing."""
    low: float
    """Every source, also a backup, helps to keep it above this."""
    reserve: float
    """The plan stays above this."""
    on: float
    off: float
    """Its thermostat calls for heat from `on` until `off`."""
    high: float
    """The plan and heat pumps stop here."""
    full: float
    start: float


class Storage(ThermalAsset):
    loss_per_h: LossPerHour = 0.003
    """The rate at which its content leaks away, as a fraction per hour."""

    stage = 1
    short_eur_per_kwh_h: ClassVar[float]

    def marks(self, carrier: str, building_assets: Sequence[Asset]) -> Marks:
        raise NotImplementedError

    def holding_eur_per_kwh_h(self, carrier: str, building_assets: Sequence[Asset]) -> float:
        return 0.0

    def check(self, building_assets: Sequence[Asset]) -> None:
        for carrier in self.stores():
            require_source(carrier, building_assets)
            if carrier not in used_by(building_assets):
                raise ValueError(f"it stores {carrier}, which nothing in the building uses")

    def state_level(self, problem: Statement, hub: Hub, carrier: str) -> Vector:
        """level[t] = kept * level[t-1] + gain * inflow[t], which is exact. Returns the inflow per period."""
        periods = Periods.of(hub)
        inside = problem.variables(f"{carrier}_kwh", periods.count, f"{carrier}_least_kwh", f"{carrier}_most_kwh")
        short = problem.variables(f"{carrier}_short_kwh", periods.count, upper=f"{carrier}_reserve_kwh")
        problem.penalise(short * (self.short_eur_per_kwh_h * periods.hours))
        above_least = inside - problem.slot(f"{carrier}_least_kwh", periods.count)
        problem.minimise(above_least * (self.holding_eur_per_kwh_h(carrier, hub.assets) * periods.hours))
        level = inside - short
        before = previous(problem.slot(f"{carrier}_start_kwh"), level)
        problem.output(f"{carrier}_opening_kwh", periods.opening(before, level))
        kept, gain_h = leaky(np.array(self.loss_per_h), periods.hours)
        return (level - before * float(kept)) * float(1 / gain_h)


def leaky(loss_per_h: Floats, hours: float) -> tuple[Floats, Floats]:
    """The part of the content that is kept over `hours`, and the kWh that remain of each kW put in."""
    exponent = np.maximum(loss_per_h * hours, 1e-300)
    return np.exp(-exponent), hours * -np.expm1(-exponent) / exponent


@compiled
def _ask(
    content_kwh: Floats,
    moved_kw: Floats,
    drawn_kw: Floats,
    marks_kwh: Floats,
    planned_kwh: Floats,
    traits: tuple[Floats, Floats, Floats, Floats, Floats],
    was_calling: Bools,
    rule_based: Bools,
) -> tuple[Floats, Floats, Bools]:
    """The ladder, the power that catches up with the plan or the rule, and whether its thermostat calls."""
    kept, gain_h, kept_in, spent_out, power_kw = traits
    carriers, units = content_kwh.shape
    ladder_kw, catch_up_kw, calling = np.empty((5, carriers, units)), np.empty((carriers, units)), was_calling.copy()
    for carrier in range(carriers):
        for unit in range(units):
            cell, marks = (carrier, unit), marks_kwh[:, carrier, unit]
            empty, low, on, off, high, full = marks[0], marks[1], marks[3], marks[4], marks[5], marks[6]
            idle_kwh = content_kwh[cell] * kept[unit] + moved_kw[cell] * gain_h[unit]
            for rung, level_kwh in enumerate(
                (empty, low, min(max(planned_kwh[1, carrier, unit], low), high), high, full)
            ):
                own_kw = _inflow_kw(level_kwh - idle_kwh, kept_in[unit], spent_out[unit], gain_h[unit])
                own_kw = min(max(own_kw, -power_kw[unit]), power_kw[unit])
                own_kw = min(own_kw, 0.0) if rung == LOWEST else own_kw
                ladder_kw[rung, carrier, unit] = max(own_kw, -drawn_kw[cell]) if rung >= HIGH else own_kw
            calling[cell] = content_kwh[cell] <= on or (calling[cell] and content_kwh[cell] < off - 1e-6)
            if rule_based[unit]:
                to_off_kw = _inflow_kw(off - idle_kwh, kept_in[unit], spent_out[unit], gain_h[unit])
                catch_up_kw[cell] = calling[cell] * (to_off_kw + drawn_kw[cell])
            else:
                catch_up_kw[cell] = (planned_kwh[0, carrier, unit] - content_kwh[cell]) / CATCH_UP_H
    return ladder_kw, catch_up_kw, calling


@compiled_step
def _inflow_kw(rise_kwh: float, kept_in: float, spent_out: float, gain_h: float) -> float:
    return max(rise_kwh / kept_in, rise_kwh / spent_out) / gain_h


AnyStorage = TypeVar("AnyStorage", bound=Storage)


class Stores(Takers[AnyStorage]):
    """Levels are (carriers, units)."""

    planned = tuple(f"{carrier}_opening_kwh" for carrier in THERMAL)
    persistent = (*Takers.persistent, "content_kwh", "calling")

    def __init__(self, placed: Sequence[Placed[AnyStorage]], environment: Environment) -> None:
        super().__init__(placed, environment)
        marks = np.zeros((len(Marks._fields), len(THERMAL), self.count))
        for column, unit in enumerate(placed):
            for carrier in unit.asset.stores():
                marks[:, THERMAL.index(carrier), column] = unit.asset.marks(carrier, unit.building_assets)
        _, self._low, self._reserve, self._on, self._off, self._high, self._full, self.content_kwh = marks
        self._marks_kwh, self.start_kwh = marks, self.content_kwh.copy()
        self._kept, self._gain_h = leaky(self.parameter("loss_per_h"), PTU_H)
        self.calling = np.zeros(self.content_kwh.shape, dtype=bool)
        self.power_kw = np.full(self.count, np.inf)
        self.store_c = np.full(self.content_kwh.shape, np.nan)
        self._moved_kw = np.zeros(self.content_kwh.shape)
        self._kept_in, self._spent_out = np.ones((2, self.count))

    def slots(self, outlook: Outlook) -> dict[str, Floats]:
        start = self.content_kwh
        if self.plan and not outlook.starts_now:
            now, midnight = (ptu - self.today.ptus.start for ptu in (outlook.now, outlook.ptus.start))
            planned = self._planned_kwh[midnight]
            # It catches up with the plan when it is next filled.
            will_fill = (np.diff(self._planned_kwh[now : midnight + 1], axis=0) > 1e-6).any(axis=0)
            start = np.clip(planned + (start - self._planned_kwh[now]) * ~will_fill, np.minimum(start, self._low), None)
            start = np.minimum(start, self._full)
        usual = (self._on + self._off) / 2
        least = np.where(self.rule_based, usual, self._reserve)
        most = np.maximum(np.where(self.rule_based, usual, self._high), start)
        levels = {"start": start, "least": least, "most": most, "reserve": least - np.minimum(start, 0)}
        return {f"{carrier}_{name}_kwh": kwh[row] for name, kwh in levels.items() for row, carrier in self._rows}

    def read_plan(self) -> None:
        self._planned_kwh = np.stack([self.plan[name].T for name in Stores.planned], axis=1).copy()

    def prepare(self, step: int, drawn_kw: Floats) -> None:
        """Sets the ladder and `catch_up_kw`, given what the building's final users want."""
        self.ladder_kw, self.catch_up_kw, self.calling = _ask(
            self.content_kwh,
            self._moved_kw,
            drawn_kw,
            self._marks_kwh,
            self._planned_kwh[step : step + 2],
            (self._kept, self._gain_h, self._kept_in, self._spent_out, self.power_kw),
            self.calling,
            self.rule_based,
        )

    def advance(self, step: int) -> None:
        stored_kw = np.minimum(self.thermal_kw * self._kept_in, self.thermal_kw * self._spent_out)
        self.content_kwh = self.content_kwh * self._kept + (stored_kw + self._moved_kw) * self._gain_h
        self.level_kwh = self.content_kwh.sum(axis=0)


class ThermalStore(Storage):
    """A store of heat or cold, counted in kWh. Its rule is to refill from 20% to 80%."""

    type: Literal["thermal_store"] = "thermal_store"
    carrier: Carrier = "heat"
    """What it holds."""
    capacity_kwh: NonNegative
    """Usable content when full."""
    power_kw: NonNegative | None = None
    """Most flow in either direction. By default there is no limit."""
    charge_efficiency: Efficiency = 1
    """Energy stored per unit taken."""
    discharge_efficiency: Efficiency = 1
    """Energy delivered per unit drawn from the store."""
    initial_soc: Fraction = 0
    """How full it starts. By default empty, so that a run gets no free energy."""

    short_eur_per_kwh_h = 0.01
    in_slots = ("capacity_kwh", "power_kw", "initial_soc")
    varies = ("capacity_kwh", "power_kw")

    def stores(self) -> tuple[str, ...]:
        return (self.carrier,)

    def marks(self, carrier: str, building_assets: Sequence[Asset]) -> Marks:
        return Marks(*(self.capacity_kwh * part for part in (0, 0, 0, 0.2, 0.8, 1, 1, self.initial_soc)))

    def state(self, problem: Statement, hub: Hub) -> None:
        """level[t] = kept * level[t-1] + gain * (charge_efficiency * in[t] - out[t] / discharge_efficiency)"""
        periods = Periods.of(hub)
        charge = problem.variables("charge_kw", periods.count, upper="power_kw")
        discharge = problem.variables("discharge_kw", periods.count, upper="power_kw")
        stored = charge * self.charge_efficiency - discharge * (1 / self.discharge_efficiency)
        problem.equal(stored, self.state_level(problem, hub, self.carrier))
        problem.exclusive(charge, discharge)
        problem.break_ties(discharge * periods.hours)
        hub.consume(self.carrier, periods.held(charge - discharge))


class ThermalStores(Stores[ThermalStore], of=ThermalStore):
    readings = ("level_kwh",)

    def __init__(self, placed: Sequence[Placed[ThermalStore]], environment: Environment) -> None:
        super().__init__(placed, environment)
        self.power_kw = np.fmin(self.parameter("power_kw"), 2 * self.parameter("capacity_kwh") / PTU_H)
        self._kept_in, self._spent_out = self.parameter("charge_efficiency"), 1 / self.parameter("discharge_efficiency")

    def slots(self, outlook: Outlook) -> dict[str, Floats]:
        return super().slots(outlook) | {"power_kw": self.power_kw}


class Tank(Storage):
    """A water tank in a room at 20 C, with a mixed layer for hot water, one for heat, or both.

    With both, tap water enters through the heat layer, which preheats it. Its rule is a thermostat per layer.
    """

    type: Literal["tank"] = "tank"
    hot_water_litres: NonNegative = 0
    """Volume of the layer for hot water."""
    hot_water_min_c: TankCelsius = 55
    """Its lowest proper temperature. Backup sources start below it, and under 40 C it gives no hot water."""
    hot_water_max_c: TankCelsius = 75
    """Its highest temperature."""
    hot_water_set_c: TankCelsius | None = None
    """Where its thermostat switches off, having come on 5 K lower. By default it comes on at the reserve."""
    heat_litres: NonNegative = 0
    """Volume of the layer for heat."""
    heat_min_c: TankCelsius = 30
    """Its lowest proper temperature. Backup sources start below it, and under 25 C it gives no heat."""
    heat_max_c: TankCelsius = 45
    """Its highest temperature."""
    heat_set_c: TankCelsius | None = None
    """Where its thermostat switches off, having come on 5 K lower. By default it comes on at the reserve."""
    reserve_k: NonNegative = 3
    """The margin above each layer's lowest temperature that the plan keeps for draws it cannot foresee."""

    short_eur_per_kwh_h = 1.0
    varies = ("hot_water_litres", "heat_litres")
    in_slots = (*varies, "reserve_k", *(f"{layer}_{mark}_c" for layer in USABLE_C for mark in ("min", "max", "set")))

    @model_validator(mode="after")
    def _layers_make_sense(self) -> Self:
        if not self.stores():
            raise ValueError("a tank needs hot_water_litres, heat_litres or both")
        for carrier in self.stores():
            _, min_c, max_c = self.layer(carrier)
            if min_c + self.reserve_k >= max_c:
                raise ValueError(f"{carrier}_max_c must be above {carrier}_min_c + reserve_k")
            if not min_c < self.set_c(carrier) <= max_c:
                raise ValueError(f"{carrier}_set_c must be above {carrier}_min_c, and at most {carrier}_max_c")
        if len(self.stores()) == 2 and self.heat_max_c > self.hot_water_min_c:
            raise ValueError("heat_max_c is above hot_water_min_c, so the layers would mix: use two tanks")
        return self

    def layer(self, carrier: str) -> tuple[float, float, float]:
        """Its kWh per K, and its lowest and highest temperature."""
        litres, min_c, max_c = (getattr(self, f"{carrier}_{name}") for name in ("litres", "min_c", "max_c"))
        return litres * WATER_KWH_PER_LITRE_K, min_c, max_c

    def set_c(self, carrier: str) -> float:
        _, min_c, max_c = self.layer(carrier)
        return getattr(self, f"{carrier}_set_c") or min(min_c + self.reserve_k + DEAD_BAND_K, max_c)

    def stores(self) -> tuple[str, ...]:
        return tuple(carrier for carrier in (HEAT, HOT_WATER) if self.layer(carrier)[0] > 0)

    def stored_at_c(self, carrier: str) -> float | None:
        if carrier not in self.stores():
            return None
        return max(self.set_c(carrier) - DEAD_BAND_K / 2, self.layer(carrier)[1])

    def marks(self, carrier: str, building_assets: Sequence[Asset]) -> Marks:
        kwh_per_k, min_c, max_c = self.layer(carrier)
        high_c, reserve_c = min(max_c, _hottest_c(carrier, building_assets)), min_c + self.reserve_k
        off_c = min(self.set_c(carrier), high_c)
        on_c = max(off_c - DEAD_BAND_K, (min_c + min(reserve_c, off_c)) / 2)
        marks_c = (min(USABLE_C[carrier], min_c), min_c, reserve_c, on_c, off_c, high_c, max_c, reserve_c)
        return Marks(*((mark_c - AMBIENT_C) * kwh_per_k for mark_c in marks_c))

    def check(self, building_assets: Sequence[Asset]) -> None:
        super().check(building_assets)
        for carrier in self.stores():
            if sum(isinstance(other, Tank) and carrier in other.stores() for other in building_assets) > 1:
                raise ValueError(f"two tanks hold {carrier}: give one of them the litres of both")
            if (hottest_c := _hottest_c(carrier, building_assets)) <= self.layer(carrier)[1] + self.reserve_k:
                raise ValueError(
                    f"a heat pump that reaches {hottest_c:g} C cannot keep it above {carrier}_min_c + reserve_k: "
                    f"lower those, raise max_supply_c, or take {carrier} out of what the heat pump serves"
                )

    def state(self, problem: Statement, hub: Hub) -> None:
        """Per layer, level[t] = kept * level[t-1] + gain * inflow[t]. A fixed share of each draw is preheated."""
        for carrier in self.stores():
            hub.consume(carrier, Periods.of(hub).held(self.state_level(problem, hub, carrier)))
        if len(self.stores()) == 2:
            preheat = drawn_kw(hub, HOT_WATER) * self._usual_preheat()
            hub.consume(HEAT, preheat)
            hub.supply(HOT_WATER, preheat)

    def holding_eur_per_kwh_h(self, carrier: str, building_assets: Sequence[Asset]) -> float:
        """A warmer layer lowers a heat pump's COP, which a linear plan cannot see. This makes it fill late."""
        return WARMTH_EUR_PER_KWH_H if np.isfinite(_hottest_c(carrier, building_assets)) else 0.0

    def structure(self) -> Hashable:
        return (super().structure(), self._usual_preheat())

    def _usual_preheat(self) -> float:
        heat_c, hot_c = self.stored_at_c(HEAT), self.stored_at_c(HOT_WATER)
        return 0.0 if heat_c is None or hot_c is None else (heat_c - MEAN_MAINS_C) / (hot_c - MEAN_MAINS_C)


def _hottest_c(carrier: str, assets: Sequence[Asset]) -> float:
    return min(asset.hottest_c(carrier) for asset in thermal(assets))


class Tanks(Stores[Tank], of=Tank):
    readings = ("level_kwh", "heat_layer_c", "hot_water_layer_c")
    totals = ("tank_violation_kh",)

    def __init__(self, placed: Sequence[Placed[Tank]], environment: Environment) -> None:
        super().__init__(placed, environment)
        layers = [{carrier: asset.layer(carrier)[0] for carrier in asset.stores()} for asset in self.assets]
        self._kwh_per_k = self.per_carrier(layers, np.nan)
        self._has_both = np.array([len(layer) == 2 for layer in layers])

    def begin_day(self, today: Today) -> None:
        super().begin_day(today)
        self._mains_c = float(mains_c(self.timeline.day_of_year[today.ptus.start]))

    def prepare(self, step: int, drawn_kw: Floats) -> None:
        self.store_c = AMBIENT_C + self.content_kwh / self._kwh_per_k
        if self._has_both.any():
            lower_k, upper_k = np.maximum(self.store_c[:2] - self._mains_c, 1e-9)
            flushed_kw = np.minimum(drawn_kw[1] / np.maximum(upper_k, lower_k), self._kwh_per_k[0] / (2 * PTU_H))
            self._moved_kw[1] = np.where(self._has_both, flushed_kw * lower_k, 0.0)
            self._moved_kw[0] = -self._moved_kw[1]
        super().prepare(step, drawn_kw)

    def advance(self, step: int) -> None:
        super().advance(step)
        self.heat_layer_c, self.hot_water_layer_c, _ = AMBIENT_C + self.content_kwh / self._kwh_per_k
        short_k = np.fmax((self._low - self.content_kwh) / self._kwh_per_k, 0)
        self.tank_violation_kh = (short_k * (short_k > 1e-6)).sum(axis=0) * PTU_H
