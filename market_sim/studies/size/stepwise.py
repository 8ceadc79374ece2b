"""The designs that the stepwise method reaches, and their Pareto fronts."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from agents.arrays import Bools, Floats
from market_sim.studies.size import heat, pv
from market_sim.studies.size.case import SizingCase
from market_sim.studies.size.design import SizedDesign
from market_sim.studies.size.weather_days import hours_of_each, typical_days

NO_PANELS, FILLED = "none", "filled"


def areas_by_weather(case: SizingCase) -> dict[str, tuple[int, Floats]]:
    """For each kind of weather, the day that stands for it and the areas that fit that day."""
    timeline, first = case.timeline, case.timeline.run.start
    fitted = {}
    for kind, day in typical_days(case.daylight, timeline, dict(case.settings.weather_days)).items():
        ptus = timeline.ptus(day)
        span = slice(ptus.start - first, ptus.stop - first)
        fitted[kind] = (day, pv.facades_first(case.surfaces, case.electricity_kw, span))
    return fitted


def stepwise_designs(case: SizingCase) -> list[SizedDesign]:
    """Without and with insulation, and for each PV method: facades, roof, heat pump, then a battery or a buffer."""
    by_weather = {kind: areas_m2 for kind, (_, areas_m2) in areas_by_weather(case).items()}
    layouts = {"weather_days": pv.weighted(by_weather, hours_of_each(case.daylight))}
    layouts |= _fitted_to_the_year(case, case.electricity_kw)
    if not case.surfaces.roof_m2:
        # A fit to the demand stops far short of what storage can use, and there is no flat roof to go beyond it.
        layouts[FILLED] = case.surfaces.most_m2
    designs = []
    for insulated, heat_kw in case.heat_kw.items():
        pump_kw = heat.heat_pump_kw(heat_kw, case.settings.heat_pump.coverage)
        with_pump_kw = case.electricity_kw + np.minimum(heat_kw, pump_kw) / case.settings.heat_pump.cop
        refitted = _fitted_to_the_year(case, with_pump_kw, "_refitted") if pump_kw else {}
        designs.append(
            SizedDesign(NO_PANELS, "insulation" if insulated else "nothing", 0 * case.surfaces.most_m2, insulated)
        )
        for method, areas_m2 in (layouts | refitted).items():
            designs += _stages(case, SizedDesign(method, "roof", areas_m2, insulated), pump_kw)
    return designs


def _fitted_to_the_year(case: SizingCase, demand_kw: Floats, suffix: str = "") -> dict[str, Floats]:
    return {
        f"facades_first{suffix}": pv.facades_first(case.surfaces, demand_kw),
        f"all_at_once{suffix}": pv.all_at_once(case.surfaces, demand_kw),
    }


def _stages(case: SizingCase, panels: SizedDesign, pump_kw: float) -> list[SizedDesign]:
    settings, facades_m2 = case.settings, panels.areas_m2 * ~case.surfaces.on_roof
    stages = [replace(panels, stage="facades", areas_m2=facades_m2)] if facades_m2.any() else []
    if case.surfaces.roof_m2:
        stages.append(panels)
    heated = replace(panels, stage="heat_pump", heat_pump_kw=pump_kw)
    if pump_kw:
        stages.append(heated)
    batteries = case.battery_step_kwh * np.arange(1, settings.battery.steps + 1)
    buffers = case.buffer_step_kwh * np.arange(1, settings.buffer.steps + 1 if pump_kw else 0)
    return [
        *stages,
        *(replace(heated, stage="battery", battery_kwh=float(kwh)) for kwh in batteries),
        *(replace(heated, stage="buffer", buffer_kwh=float(kwh)) for kwh in buffers),
    ]


def on_front(cost: ArrayLike, gain: ArrayLike) -> Bools:
    """Whether no other point gains as much for as little. Of equal points the first counts, and a NaN never does."""
    cost, gain = np.asarray(cost, float).round(2), np.asarray(gain, float).round(9)
    order = np.lexsort((-gain, cost))
    best_before = np.fmax.accumulate(np.append(-np.inf, gain[order]))[:-1]
    front = np.zeros(len(order), dtype=bool)
    front[order] = gain[order] > best_before
    return front
