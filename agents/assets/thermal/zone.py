"""What rooms and houses share: a thermal network that is kept in a comfort band."""

from collections.abc import Hashable, Sequence
from typing import Annotated, ClassVar, Literal, TypeVar

import numpy as np
from pydantic import Field
from scipy.ndimage import maximum_filter1d

from agents.arrays import Floats
from agents.assets.base import Asset, Environment, Hub, Placed, Today, previous
from agents.assets.thermal.base import (
    AIR_KWH_PER_M3_K,
    COOLING,
    HEAT,
    TINY_KW,
    Periods,
    Takers,
    made_by,
    require_source,
    thermal,
)
from agents.assets.thermal.comfort import Band, Bands, Comfortable
from agents.assets.thermal.network import GAINS, HEATING, OUTSIDE, SUN, Network, times
from agents.assets.thermal.thermostat import (
    CATCH_UP_H,
    SUMMER_AFTER_PTUS,
    Drivers,
    Thermostats,
    ZonePlan,
    by_thermostat,
    set_ladders,
)
from agents.lp import Statement, Vector, weighted_sums
from agents.settings import Fraction, NonNegative, Positive, Settings
from agents.world.days import PTUS_PER_DAY
from agents.world.outlook import Outlook
from agents.world.timeline import PTU_H
from agents.world.weather import Weather

PROGNOSIS_K = 0.1
"""How far the prognosis of a rule-based zone may stray from its thermostat."""
USEFUL_PTUS = 32
"""Heat beyond the plan is only taken in place of what the plan holds for this long."""
UNLIMITED_K_PER_H = 100.0
SUMMER_SHADE_K = 2.0
"""Once the heating is off, people shade and air this far below the top of the band, but not below its middle."""
_SIGN = np.array([[1.0], [-1.0]])
"""Of heating and cooling, which are the rows of the arrays below that have two."""


class Window(Settings):
    """Vertical glass."""

    area_m2: NonNegative
    """Area times the part of the sun's heat that the glass lets through."""
    azimuth_deg: Annotated[float, Field(ge=0, le=360)] = 180
    """90 faces east, 180 south."""


class Zone(Comfortable):
    gains_kw: NonNegative = 0
    """Constant heat from appliances."""
    occupied_gains_kw: NonNegative = 0
    """Further heat from people and their equipment, at full occupancy."""
    windows: list[Window] = Field(default_factory=list)
    """Such as `[{area_m2 = 4, azimuth_deg = 180}]`."""
    shading: Fraction = 0.75
    """The part of the sun that blinds keep out. People use them from 2 K under the top of the band once the heating has
    been off for a day, and otherwise only at the top."""
    airing_per_h: NonNegative = 2
    """Air changes through open windows, when blinds are not enough and it is cooler outside than inside."""
    emitter_kw: NonNegative | None = None
    """The most heat or cooling that it can take. By default a room has no limit, and a house that of its floor."""
    initial_c: Annotated[float, Field(ge=-30, le=60)] | None = None
    """Temperature at the start. By default where a thermostat would have it, so that a run gets no free energy."""
    scale: Positive = 1
    """Factor on all its sizes: capacity, losses, gains, windows, emitter and the price of discomfort."""
    plan_minutes: Literal[15, 30, 60] = 15
    """Planned thermal flows are constant for this long, or the longest among the building's zones. Longer is faster."""

    varies = ("scale",)
    in_slots = (
        *("min_c", "max_c", "empty_min_c", "empty_max_c", "occupancy", "occupancy_days_off", "ramp_k_per_h"),
        *("discomfort_eur_per_kh", "gains_kw", "occupied_gains_kw", "windows", "shading", "airing_per_h"),
        *("emitter_kw", "initial_c", "scale"),
    )

    def network(self) -> Network:
        """Linear, and before `scale`. The first node is the air."""
        raise NotImplementedError

    def air_m3(self) -> float:
        raise NotImplementedError

    def most_kw(self) -> float:
        unlimited_kw = UNLIMITED_K_PER_H * (self.network().capacity_kwh_per_k.sum() + self.loss())
        return float(unlimited_kw) if self.emitter_kw is None else self.emitter_kw

    def loss(self) -> float:
        """To outside, in kW/K."""
        return float(self.network().inputs[:, OUTSIDE].sum())

    def structure(self) -> Hashable:
        return (super().structure(), self.airing_per_h > 0)

    def uses(self) -> tuple[str, ...]:
        return (HEAT, COOLING)

    def period_h(self) -> float:
        return self.plan_minutes / 60

    def check(self, building_assets: Sequence[Asset]) -> None:
        if COOLING not in made_by(building_assets):
            require_source(HEAT, building_assets)

    def state(self, problem: Statement, hub: Hub) -> None:
        """T[t] = kept @ T[t-1] + driven @ (outside, gains, sun, heat - cooling)[t], with a price outside the band."""
        periods, network = Periods.of(hub), self.network()
        nodes, felt = self._state_nodes(problem, periods, network.felt)
        before = [previous(problem.slot(f"start_{number}_c"), node) for number, node in enumerate(nodes)]
        inputs = [periods.mean(problem.slot(name, hub.steps)) for name in ("outside_c", "gains_kw", "sun_kw")]
        if self.airing_per_h * self.air_m3():
            # Open windows take away less from a zone that the plan keeps cooler than a thermostat would.
            inputs[SUN] = inputs[SUN] - periods.mean(problem.times("airing_kw_per_k", periods.held(felt)))
        inputs.append(self._state_heating(problem, hub, periods))
        weights = np.hstack(network.over(periods.hours))
        after = np.array([weighted_sums(weights, terms) for terms in np.column_stack([*before, *inputs])])
        for number, node in enumerate(nodes):
            problem.equal(node, after[:, number])
            problem.output(f"opening_{number}_c", periods.opening(before[number], node))

    def _state_nodes(self, problem: Statement, periods: Periods, felt: Floats) -> tuple[list[Vector], Vector]:
        """The air temperature is no variable of its own: it follows from the felt one and the other nodes."""
        inside = periods.levels(problem, "inside_c", "floor_c", "ceiling_c")
        above, below = problem.variables("above_k", periods.count), problem.variables("below_k", periods.count)
        problem.penalise(problem.times("discomfort_eur_per_kh", (above + below) * periods.hours))
        masses = [problem.variables(f"node_{n}_c", periods.count, lower=-np.inf) for n in range(1, len(felt))]
        shares = (mass * -float(weight) for mass, weight in zip(masses, felt[1:], strict=True) if weight)
        felt_c = inside + above - below
        return [sum(shares, start=felt_c) * float(1 / felt[0]), *masses], felt_c

    def _state_heating(self, problem: Statement, hub: Hub, periods: Periods) -> Vector:
        """Heat less cooling, before `scale`."""
        taken, net = [], np.zeros(periods.count)
        for carrier, sign in ((HEAT, 1.0), (COOLING, -1.0)):
            if carrier in made_by(hub.assets):
                taken.append(periods.flows(problem, f"taken_{carrier}_kw", f"most_{carrier}_kw", "emitter_kw"))
                hub.consume(carrier, periods.held(taken[-1]))
                net = taken[-1] * sign + net
        if len(taken) == 2:
            problem.exclusive(*taken)
        return problem.times("per_scale", net)


AnyZone = TypeVar("AnyZone", bound=Zone)


class Zones(Takers[AnyZone]):
    """Powers in here are before `scale`, apart from the ladder and the plan."""

    readings: ClassVar[tuple[str, ...]] = ("temperature_c", "comfort_min_c", "comfort_max_c")
    totals = ("comfort_violation_kh", "too_cold_kh")
    level_slots = ("floor_c", "ceiling_c")
    persistent = (*Takers.persistent, "nodes_c", "unheated_ptus")
    is_zone = True
    lead_ptus: ClassVar[int] = 1
    """How far ahead the thermostat aims, which must cover the lag of the emitter."""
    sun_trust: ClassVar[float] = 1.0
    """The part of the present sun that it counts on for that long."""

    def __init__(self, placed: Sequence[Placed[AnyZone]], environment: Environment) -> None:
        super().__init__(placed, environment)
        self.network = Network(*map(np.array, zip(*(asset.network() for asset in self.assets), strict=True)))
        self.scale, self._bands = self.parameter("scale"), Bands(self.assets, self.timeline)
        self._kept, self._driven = self.network.over(PTU_H)
        self._most_kw = np.array([[_most_kw(unit, carrier) for unit in placed] for carrier in (HEAT, COOLING)])
        self.nodes_c = np.full(self.network.felt.shape, np.nan)
        """(units, nodes). Unknown until the first plan, which has the weather to set them by."""
        loss = self.network.inputs[..., OUTSIDE].sum(axis=1)
        usual_eur, given_eur = 0.2 * self.network.capacity_kwh_per_k.sum(axis=1) + loss, "discomfort_eur_per_kh"
        self._discomfort_eur = np.where(np.isnan(self.parameter(given_eur)), usual_eur, self.parameter(given_eur))
        # A thermostat does not weigh comfort against money. At a low price, a plan does, and is left to.
        self._guards = self.rule_based | (self._discomfort_eur >= usual_eur)
        self._discomfort_eur = np.where(self.rule_based, 10 * usual_eur, self._discomfort_eur) * self.scale
        windows = [(row, w.area_m2, w.azimuth_deg) for row, a in enumerate(self.assets) for w in a.windows]
        air_kwh_per_k = np.array([asset.air_m3() * AIR_KWH_PER_M3_K for asset in self.assets])
        felt = self.network.felt, self._felt_after(1), self._felt_after(self.lead_ptus)
        airing_kw_per_k = self.parameter("airing_per_h") * air_kwh_per_k
        self._thermostats = tuple(Thermostats(*felt, airing_kw_per_k, self.lead_ptus, self.sun_trust))
        self.unheated_ptus = np.zeros(self.count)
        self._windows = np.array(windows).reshape(-1, 3).T

    def slots(self, outlook: Outlook) -> dict[str, Floats]:
        _, drivers = self._drivers(outlook.ptus, outlook.weather)
        start_c = self._at_midnight(outlook, drivers)
        felt_c, heating_kw, sun_kw, airing_kw_per_k = by_thermostat(
            self._thermostats, tuple(drivers), start_c, self.unheated_ptus, self._most_kw, self._kept, self._driven
        )
        floor_c, ceiling_c = drivers.floor_c[: outlook.count], drivers.ceiling_c[: outlook.count]
        # What a zone has no means to prevent, the plan must not fight by giving up comfort on the other side.
        floor_c = np.where(self._most_kw[0] > 0, floor_c, np.minimum(floor_c, felt_c))
        ceiling_c = np.where(self._most_kw[1] > 0, ceiling_c, np.maximum(ceiling_c, felt_c))
        near_c = np.clip([felt_c - PROGNOSIS_K, felt_c + PROGNOSIS_K], floor_c, ceiling_c)
        floor_c, ceiling_c = np.where(self.rule_based, near_c, [floor_c, ceiling_c])
        # Heating is only planned within a day of a need for it, or negative prices would pay for heat to be dumped.
        needed = maximum_filter1d(heating_kw[:, None] * _SIGN > TINY_KW, 2 * PTUS_PER_DAY + 1, axis=0)
        most_kw = needed * self._most_kw * self.scale
        return {
            **{f"start_{number}_c": node_c for number, node_c in enumerate(start_c.T)},
            "outside_c": drivers.inputs[..., OUTSIDE].T,
            "gains_kw": drivers.inputs[..., GAINS].T,
            "sun_kw": (sun_kw + airing_kw_per_k * felt_c).T,
            "airing_kw_per_k": airing_kw_per_k.T,
            "floor_c": floor_c.T,
            "ceiling_c": ceiling_c.T,
            "most_heat_kw": most_kw[:, 0].T,
            "most_cooling_kw": most_kw[:, 1].T,
            "emitter_kw": self._most_kw.max(axis=0) * self.scale,
            "per_scale": 1 / self.scale,
            "discomfort_eur_per_kh": self._discomfort_eur,
        }

    def begin_day(self, today: Today) -> None:
        super().begin_day(today)
        self._band, self._today = self._drivers(today.ptus, today.weather)

    def read_plan(self) -> None:
        nodes_c = np.stack([self.plan[f"opening_{n}_c"].T for n in range(len(self.nodes_c.T))], axis=-1)
        power_kw = np.stack([self.plan["heat_kw"].T, self.plan["cooling_kw"].T], axis=1) / self.scale
        done_kw, felt_c = power_kw.cumsum(axis=0), (nodes_c * self.network.felt).sum(axis=-1)[1:]
        coming_kw = done_kw[USEFUL_PTUS:] - done_kw[:-USEFUL_PTUS]
        self._planned = ZonePlan(*map(np.ascontiguousarray, (nodes_c, felt_c, power_kw, coming_kw)))
        # Where the plan chose discomfort because it is priced low, the guard gives way by as much.
        steps = min(len(felt_c), len(self._band.floor_c))
        floor_c, ceiling_c = self._band.floor_c[:steps], self._band.ceiling_c[:steps]
        self._today.floor_c[:steps] = np.where(self._guards, floor_c, np.minimum(floor_c, felt_c[:steps]))
        self._today.ceiling_c[:steps] = np.where(self._guards, ceiling_c, np.maximum(ceiling_c, felt_c[:steps]))

    def propose(self, step: int) -> None:
        self._inputs = set_ladders(
            self._thermostats,
            tuple(self._today),
            tuple(self._planned),
            step,
            self.nodes_c,
            self.unheated_ptus,
            self.network.capacity_kwh_per_k,
            self.emitter_kw(),
            self.rule_based,
            self.scale,
            self.ladder_kw,
        )

    def emitter_kw(self) -> Floats:
        return self._most_kw

    def physics(self) -> tuple[Floats, Floats]:
        """(kept, driven) for this PTU."""
        return self._kept, self._driven

    def advance(self, step: int) -> None:
        self._inputs[:, HEATING] = (self.thermal_kw[0] - self.thermal_kw[2]) / self.scale
        self.unheated_ptus = (self.unheated_ptus + 1) * (self._inputs[:, HEATING] < TINY_KW)
        kept, driven = self.physics()
        self.nodes_c = times(kept, self.nodes_c) + times(driven, self._inputs)
        self.temperature_c = (self.nodes_c * self.network.felt).sum(axis=1)
        self.comfort_min_c, self.comfort_max_c = self._band.min_c[step], self._band.max_c[step]
        outside_k = np.maximum(self.comfort_min_c - self.temperature_c, self.temperature_c - self.comfort_max_c)
        self.comfort_violation_kh = np.where(outside_k > 1e-6, outside_k * PTU_H, 0.0)
        self.too_cold_kh = self.comfort_violation_kh * (self.temperature_c < self.comfort_min_c)

    def _felt_after(self, ptus: int) -> Floats:
        """(units, nodes + inputs): the weights that give the felt temperature after so many PTUs."""
        return (self.network.felt[:, None] @ np.concatenate(self.network.over(ptus * PTU_H), axis=-1))[:, 0].copy()

    def _drivers(self, ptus: slice, weather: Weather) -> tuple[Band, Drivers]:
        band, outside_c = self._bands.over(ptus), weather.temperature_c[:, None]
        inputs = np.zeros((len(outside_c), self.count, 4))
        inputs[..., OUTSIDE] = outside_c
        inputs[..., GAINS] = self.parameter("gains_kw") + band.occupancy * self.parameter("occupied_gains_kw")
        rows, area_m2, azimuth_deg = self._windows
        if len(rows):
            through_kw = weather.on_plane(np.full(len(rows), 90.0), azimuth_deg) * area_m2[:, None] / 1000
            np.add.at(inputs[..., SUN].T, rows.astype(int), through_kw)
        floor_c, ceiling_c = band.floor_c[: len(outside_c)], band.ceiling_c[: len(outside_c)]
        summer_c = np.maximum(ceiling_c - SUMMER_SHADE_K, (floor_c + ceiling_c) / 2)
        shade_kw = inputs[..., SUN] * self.parameter("shading")
        return band, Drivers(band.floor_c.copy(), band.ceiling_c.copy(), summer_c.copy(), shade_kw, inputs)

    def _at_midnight(self, outlook: Outlook, drivers: Drivers) -> Floats:
        if np.isnan(self.nodes_c).any():
            recent = outlook.recent_weather
            self._settle(drivers if recent is None else self._drivers(outlook.ptus, recent)[1])
        if not self.plan or outlook.starts_now:
            return self.nodes_c
        now, midnight = (ptu - self.today.ptus.start for ptu in (outlook.now, outlook.ptus.start))
        # The gap to the plan leaks away, and feedback closes it while the zone is heated or cooled.
        active_h = (self._planned.power_kw[now:midnight] > TINY_KW).sum(axis=(0, 1)) * PTU_H
        gap_k = times(self.network.over((midnight - now) * PTU_H)[0], self.nodes_c - self._planned.nodes_c[now])
        expected_c = self._planned.nodes_c[midnight] + gap_k * np.exp(-active_h / CATCH_UP_H)[:, None]
        # Nor does the gap take it out of its band, or further out than it is now or than the plan has it.
        felt_c, *known_c = (
            (nodes_c * self.network.felt).sum(axis=1)
            for nodes_c in (expected_c, self.nodes_c, self._planned.nodes_c[midnight])
        )
        lowest_c = np.min([drivers.floor_c[0], *known_c], axis=0)
        highest_c = np.max([drivers.ceiling_c[0], *known_c], axis=0)
        return expected_c + (np.clip(felt_c, lowest_c, highest_c) - felt_c)[:, None]

    def _settle(self, drivers: Drivers) -> None:
        """Starts it in the steady state under a day's mean weather, held inside the band."""
        steady = self.network.steady()
        free_c = times(steady, drivers.inputs[:PTUS_PER_DAY].mean(axis=0))
        felt_c, given_c = (free_c * self.network.felt).sum(axis=1), self.parameter("initial_c")
        start_c = np.where(np.isnan(given_c), np.clip(felt_c, drivers.floor_c[0], drivers.ceiling_c[0]), given_c)
        per_kw = np.where((start_c > felt_c)[:, None], steady[..., HEATING], steady[..., SUN])
        self.unheated_ptus = SUMMER_AFTER_PTUS * (felt_c > drivers.floor_c[0]).astype(float)
        self.nodes_c = free_c + per_kw * ((start_c - felt_c) / (per_kw * self.network.felt).sum(axis=1))[:, None]


def _most_kw(unit: Placed[AnyZone], carrier: str) -> float:
    """Before `scale`. Zones share what the building's fans can convey in proportion to their losses."""
    assets, zone = unit.building_assets, unit.asset
    if carrier not in made_by(assets):
        return 0.0
    conveyed_kw = min(asset.conveys_kw(carrier) for asset in thermal(assets))
    all_loss = sum(other.loss() * other.scale for other in assets if isinstance(other, Zone))
    return min(zone.most_kw(), conveyed_kw * zone.loss() / all_loss)
