"""What a zone asks for in one PTU, as compiled loops. Powers are before `scale`, and two rows are heat and cooling."""

from typing import Any, NamedTuple

import numpy as np

from agents.arrays import Bools, Floats
from agents.assets.thermal.base import HIGH, HIGHEST, LOW, TINY_KW, WANTED
from agents.assets.thermal.network import HEATING, OUTSIDE, SUN
from agents.compiled_loops import compiled, compiled_step
from agents.world.timeline import PTU_H

CATCH_UP_H = 2.0
DEAD_BAND_K = 1.0
"""How far past its set point a thermostat lets a source that cannot turn down take the zone."""
SUMMER_AFTER_PTUS = 96
"""After so long without heating, people shade and air sooner."""


class Thermostats(NamedTuple):
    """Per unit."""

    felt: Floats
    next_felt: Floats
    lead_felt: Floats
    """These weigh the nodes and then the inputs into the felt temperature: now, after a PTU, and after the lead."""
    airing_kw_per_k: Floats
    lead_ptus: int
    sun_trust: float


class Drivers(NamedTuple):
    """The band, weather and gains, each (PTUs, units)."""

    floor_c: Floats
    ceiling_c: Floats
    summer_c: Floats
    """From where people shade and air when the heating is off."""
    shade_kw: Floats
    """The most that blinds can take away."""
    inputs: Floats
    """(PTUs, units, inputs), with no heating."""


class ZonePlan(NamedTuple):
    """Per PTU, with the units last or before the nodes."""

    nodes_c: Floats
    felt_c: Floats
    """At the end of each PTU, where `nodes_c` is at its start."""
    power_kw: Floats
    coming_kw: Floats
    """The sum of the power in the next hours."""


@compiled_step
def _weighed(weights: Floats, nodes_c: Floats, inputs: Floats, unit: int) -> float:
    total, nodes = 0.0, nodes_c.shape[1]
    for index in range(weights.shape[1]):
        total += weights[unit, index] * (nodes_c[unit, index] if index < nodes else inputs[unit, index - nodes])
    return total


@compiled
def _keep_the_band(
    zones: tuple[Any, ...],
    weather: tuple[Any, ...],
    step: int,
    nodes_c: Floats,
    unheated_ptus: Floats,
    cooled_to_c: Floats,
) -> tuple[Floats, Floats]:
    """The inputs after blinds and airing; and the least and most net heat that keep the band, and the airing's kW/K."""
    own, drivers = Thermostats(*zones), Drivers(*weather)
    inputs, found = drivers.inputs[step].copy(), np.empty((3, len(nodes_c)))
    sun, ahead = nodes_c.shape[1] + SUN, step + own.lead_ptus - 1
    for unit in range(len(nodes_c)):
        is_summer = unheated_ptus[unit] >= SUMMER_AFTER_PTUS
        from_c = min(drivers.summer_c[step, unit] if is_summer else drivers.ceiling_c[step, unit], cooled_to_c[unit])
        too_warm_kw = max((_weighed(own.next_felt, nodes_c, inputs, unit) - from_c) / own.next_felt[unit, sun], 0.0)
        cooler_k = max(_weighed(own.felt, nodes_c, inputs, unit) - inputs[unit, OUTSIDE], 0.0)
        shaded_kw = min(too_warm_kw, drivers.shade_kw[step, unit])
        aired_kw = min(too_warm_kw - shaded_kw, own.airing_kw_per_k[unit] * cooler_k)
        inputs[unit, SUN] -= shaded_kw + aired_kw
        unheated_c, k_per_kw = _weighed(own.lead_felt, nodes_c, inputs, unit), own.lead_felt[unit, -1]
        doubt_k = (1 - own.sun_trust) * own.lead_felt[unit, sun] * max(inputs[unit, SUN], 0.0)
        found[0, unit] = (drivers.floor_c[ahead, unit] - unheated_c + doubt_k) / k_per_kw
        found[1, unit] = max((drivers.ceiling_c[ahead, unit] - unheated_c) / k_per_kw, found[0, unit])
        found[2, unit] = aired_kw / max(cooler_k, 1e-9)
    return inputs, found


@compiled
def by_thermostat(
    zones: tuple[Any, ...],
    weather: tuple[Any, ...],
    start_c: Floats,
    unheated_ptus: Floats,
    most_kw: Floats,
    kept: Floats,
    driven: Floats,
) -> Floats:
    """Felt temperature, net heat, net sun and airing, each (PTUs, units), under a thermostat with ample sources."""
    felt, steps, (units, nodes) = Thermostats(*zones).felt, len(Drivers(*weather).inputs), start_c.shape
    course, never_c = np.empty((4, steps, units)), np.full(units, np.inf)
    nodes_c, unheated_ptus = start_c.copy(), unheated_ptus.copy()
    for step in range(steps):
        inputs, found = _keep_the_band(zones, weather, step, nodes_c, unheated_ptus, never_c)
        before_c = nodes_c.copy()
        for unit in range(units):
            needed_kw = min(max(found[0, unit], 0.0), found[1, unit])
            inputs[unit, HEATING] = heating_kw = min(max(needed_kw, -most_kw[1, unit]), most_kw[0, unit])
            for node in range(nodes):
                kept_c = driven_k = 0.0
                for other in range(nodes):
                    kept_c += kept[unit, node, other] * before_c[unit, other]
                for other in range(inputs.shape[1]):
                    driven_k += driven[unit, node, other] * inputs[unit, other]
                nodes_c[unit, node] = kept_c + driven_k
            course[0, step, unit], course[1, step, unit] = _weighed(felt, nodes_c, inputs, unit), heating_kw
            course[2, step, unit], course[3, step, unit] = inputs[unit, SUN], found[2, unit]
            unheated_ptus[unit] = unheated_ptus[unit] + 1 if heating_kw < TINY_KW else 0
    return course


@compiled
def set_ladders(
    zones: tuple[Any, ...],
    weather: tuple[Any, ...],
    planned: tuple[Any, ...],
    step: int,
    nodes_c: Floats,
    unheated_ptus: Floats,
    capacity_kwh_per_k: Floats,
    most_kw: Floats,
    rule_based: Bools,
    scale: Floats,
    ladder_kw: Floats,
) -> Floats:
    """Fills `ladder_kw`, after `scale`. Returns the inputs after blinds and airing."""
    own, plan, units = Thermostats(*zones), ZonePlan(*planned), len(nodes_c)
    cooled_to_c, claim_kw = np.full(units, np.inf), np.empty(2)
    for unit in range(units):
        # Blinds and windows cost nothing, so they go first where the plan cools.
        if plan.power_kw[step, 1, unit] + plan.coming_kw[step, 1, unit] > TINY_KW and not rule_based[unit]:
            cooled_to_c[unit] = plan.felt_c[step, unit]
    inputs, found = _keep_the_band(zones, weather, step, nodes_c, unheated_ptus, cooled_to_c)
    for unit in range(units):
        colder_kwh = 0.0
        for node in range(nodes_c.shape[1]):
            colder_kwh += (plan.nodes_c[step, unit, node] - nodes_c[unit, node]) * capacity_kwh_per_k[unit, node]
        for way in range(2):
            sign, planned_kw, coming_kw = 1 - 2 * way, plan.power_kw[step, way, unit], plan.coming_kw[step, way, unit]
            needed_kw, behind_kwh = sign * found[way, unit], sign * colder_kwh
            low_kw = min(max(needed_kw, 0.0), most_kw[way, unit])
            high_kw = min(max(sign * found[1 - way, unit], 0.0), most_kw[way, unit])
            wanted_kw = useful_kw = 0.0
            if rule_based[unit]:
                useful_kw = needed_kw + DEAD_BAND_K / own.lead_felt[unit, -1]
            elif planned_kw + coming_kw > TINY_KW:
                wanted_kw = planned_kw + behind_kwh / CATCH_UP_H if planned_kw > TINY_KW else 0.0
                useful_kw = planned_kw + coming_kw + behind_kwh / PTU_H
            wanted_kw = min(max(wanted_kw, low_kw), high_kw)
            claim_kw[way], high_kw = wanted_kw * 1e12 + useful_kw, max(min(high_kw, useful_kw), wanted_kw)
            ladder_kw[LOW, 2 * way, unit] = low_kw * scale[unit]
            ladder_kw[WANTED, 2 * way, unit] = wanted_kw * scale[unit]
            ladder_kw[HIGH, 2 * way, unit] = ladder_kw[HIGHEST, 2 * way, unit] = high_kw * scale[unit]
        # It is open to one of heat and cooling: the one it wants, or else the one it has more use for.
        for rung in range(WANTED, HIGHEST + 1):
            ladder_kw[rung, 2 if claim_kw[0] >= claim_kw[1] else 0, unit] = 0.0
    return inputs
