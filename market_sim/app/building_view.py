"""One building up close. It draws whatever an asset logs, by its unit."""

from collections import defaultdict
from dataclasses import dataclass
from itertools import cycle

import numpy as np
import pandas as pd

from agents.arrays import Floats
from agents.assets.base import Asset
from agents.world.timeline import PTU_H
from market_sim.app.live_run import LiveRun
from market_sim.app.views import PTU, plan_chart, so_far
from market_sim.report import charts
from market_sim.report.assumptions import asset_name, asset_size
from market_sim.report.blocks import Block, Text, table
from market_sim.report.canvas import COLOURS, GREY
from market_sim.report.formats import euros, number, words_and_unit
from market_sim.report.words import CONTROLS, party_name

CELSIUS = "\N{DEGREE SIGN}C"
_TITLES = {"kWh": "Charge level", CELSIUS: "Temperatures in stores"}
_INDOORS = "Indoor temperature"
_BAND = ("comfort_min_c", "comfort_max_c")
_WORDS = {"owed": "still to charge", "air": "air flow"}


@dataclass(frozen=True)
class _Unit:
    """One asset's day."""

    asset: Asset
    power_kw: Floats
    planned_kw: Floats
    readings: dict[str, Floats]
    planned_readings: dict[str, Floats]

    @property
    def name(self) -> str:
        return asset_name(self.asset.model_dump())


def building_view(live: LiveRun, name: str) -> list[Block]:
    day, specs = live.outcome.day, live.model.population.specs
    index = next(index for index, spec in enumerate(specs) if spec.id == name)
    units = _units(live, index)
    power = {"Planned": day.planned_kw[:, index], "Metered": so_far(live, day.net_kw[:, index])}
    blocks = [_introduction(live, name), plan_chart(live, power, f"{name}: plan against meter", wide=False, height=220)]
    if flows := {unit.name: unit.power_kw for unit in units if _is_electric(unit)}:
        frame, axis = pd.DataFrame(flows, live.times), "kW, taken (+) or given (-)"
        blocks.append(charts.lines(frame, "Electricity per asset", y=axis, steps=True, wide=False, height=220))
    return [*blocks, *_reading_charts(live, units), _asset_table(live, units)]


def _is_electric(unit: _Unit) -> bool:
    return bool(np.nan_to_num(unit.power_kw).any() or unit.planned_kw.any())


def _units(live: LiveRun, building: int) -> list[_Unit]:
    physics, length = live.model.population.physics, live.outcome.day.length
    return [
        _Unit(
            group.assets[row],
            so_far(live, log["electricity_kw"][:, row]),
            group.plan["electricity_kw"][row, :length],
            {name: so_far(live, log[name][:, row]) for name in group.readings},
            {name: group.plan[name][row, :length] for name in group.readings if name in group.plan},
        )
        for group, log in zip(physics.groups, physics.log, strict=True)
        for row in np.flatnonzero(group.building == building)
    ]


def _introduction(live: LiveRun, name: str) -> Text:
    own, net_eur = live.summary["buildings"][name], live.summary["parties"][name]["net_eur"]
    place = f"is on bus {own['bus']} and " * bool(live.summary["feeder"]["branches"])
    parties = [party_name(own[role], role) for role in ("aggregator", "brp") if own[role] != role]
    under = f", under {' and '.join(parties)}" * bool(parties)
    return Text(
        f"{name} {place}{CONTROLS[own['control']]}{under}. "
        f"So far it has imported {number(own['import_kwh'], 1)} kWh, exported {number(own['export_kwh'], 1)} kWh "
        f"and {'received' if net_eur > 0 else 'paid'} {euros(abs(net_eur))}."
    )


def _reading_charts(live: LiveRun, units: list[_Unit]) -> list[Block]:
    """A chart for each unit of measure. Rooms get one of their own, or a hot tank would flatten them."""
    plots: dict[str, _Plot] = defaultdict(_Plot)
    for unit in units:
        is_room = all(name in unit.readings for name in _BAND)
        for name, values in unit.readings.items():
            words, measure = _words_and_unit(name)
            if measure and name not in _BAND and np.isfinite(values).any():
                title = _INDOORS if is_room and measure == CELSIUS else _TITLES.get(measure, words.capitalize())
                plots[title].add(f"{unit.name} {words}", measure, values, unit.planned_readings.get(name))
        if is_room:
            plots[_INDOORS].bands[f"{unit.name} comfort band"] = (unit.readings[_BAND[0]], unit.readings[_BAND[1]])
    day = live.outcome.day
    outdoors = f"It is {number(day.weather.temperature_c[day.steps - 1], 1)} {CELSIUS} outdoors."
    titles = sorted(plots, key=lambda title: (title != _INDOORS, title not in _TITLES.values(), title))
    return [plots[title].chart(live, title, outdoors * (title == _INDOORS)) for title in titles]


class _Plot:
    def __init__(self) -> None:
        self.measure = ""
        self.series: dict[str, Floats] = {}
        self.bands: dict[str, tuple[Floats, Floats]] = {}
        self._colours: dict[str, str] = {}
        self._dashed: list[str] = []
        self._palette = cycle(COLOURS[:6])

    def add(self, label: str, measure: str, values: Floats, planned: Floats | None) -> None:
        self.measure, self.series[label], self._colours[label] = measure, values, next(self._palette)
        if planned is not None:
            plan = f"{label}, planned"
            self.series[plan], self._colours[plan] = planned, self._colours[label]
            self._dashed.append(plan)

    def chart(self, live: LiveRun, title: str, note: str) -> Block:
        return charts.lines(
            # A reading is the state at the end of its PTU.
            pd.DataFrame(self.series, live.times + PTU),
            title,
            y=self.measure,
            dashed=self._dashed,
            colours=self._colours | dict.fromkeys(self.bands, GREY),
            bands=self.bands,
            note=note,
            wide=False,
            height=220,
        )


def _words_and_unit(name: str) -> tuple[str, str]:
    words, measure = words_and_unit(name)
    return _WORDS.get(words, words), measure


def _asset_table(live: LiveRun, units: list[_Unit]) -> Block:
    step = live.outcome.day.steps - 1
    rows = [
        (
            unit.name,
            asset_size(unit.asset.model_dump()),
            unit.planned_kw[step],
            unit.power_kw[step],
            np.nansum(unit.power_kw) * PTU_H,
            _state(unit, step),
        )
        for unit in units
    ]
    headings = ["Asset", "Size", "Planned now (kW)", "Now (kW)", "Today (kWh)", "State"]
    return table(pd.DataFrame(rows, columns=headings), "Assets", "Positive is electricity taken.", decimals=2)


def _state(unit: _Unit, step: int) -> str:
    parts = []
    for name, values in unit.readings.items():
        words, measure = _words_and_unit(name)
        if name not in _BAND and np.isfinite(value := values[step]):
            parts.append(f"{words} {number(value, 1)} {measure}" if measure else f"{words} {value:.4g}")
    return ", ".join(parts)
