"""Which source makes how much in one PTU, as compiled loops. Tables are (rank, carriers, buildings)."""

from typing import Any, NamedTuple

import numpy as np

from agents.arrays import Bools, Floats
from agents.assets.thermal.base import TINY_KW
from agents.compiled_loops import compiled, compiled_step

CARRIERS, HEAT, COOLING = 3, 0, 2


class Calls(NamedTuple):
    """Amounts of supply, each (carriers, buildings), in rising order."""

    needed_kw: Floats
    """Keeps every taker inside its limits."""
    aim_kw: Floats
    full_kw: Floats
    """The most that they take from a heat pump."""
    brimming_kw: Floats


class SourceTraits(NamedTuple):
    """The last three have no axis of carriers."""

    capacity_kw: Floats
    spare_later_kw: Floats
    """The rating of all later ranks."""
    is_free: Bools
    leads: Bools
    least_load: Floats
    must_run: Bools
    one_at_a_time: Bools


@compiled_step
def _load(output_kw: Floats, capacity_kw: Floats) -> float:
    load = 0.0
    for carrier in range(CARRIERS):
        if capacity_kw[carrier] > 0:
            load += output_kw[carrier] * (1 / capacity_kw[carrier])
    return load


@compiled_step
def _one_mode(asked_kw: Floats, claim: Floats, room_kw: Floats, capacity_kw: Floats, one_at_a_time: bool) -> None:
    """Heat and cooling never run together."""
    if one_at_a_time:
        # The one carrier gets all the time that was asked for, and the other has its turn later.
        load, served = min(_load(asked_kw, capacity_kw), 1.0), claim.argmax()
        for carrier in range(CARRIERS):
            asked_kw[carrier] = min(load * capacity_kw[carrier], room_kw[carrier]) if carrier == served else 0.0
    else:
        asked_kw[COOLING if claim[HEAT] >= claim[COOLING] else HEAT] = 0.0


@compiled_step
def _on_or_off(
    asked_kw: Floats, urgent_kw: Floats, room_kw: Floats, capacity_kw: Floats, least: float, must_run: bool
) -> None:
    """Rounds a load below the least up or down. With no room for the least, it runs for part of the PTU."""
    load, chosen = _load(asked_kw, capacity_kw), 0
    is_on = must_run or load >= least / 2
    for carrier in range(CARRIERS):
        is_on = is_on or min(urgent_kw[carrier], asked_kw[carrier]) > TINY_KW
        if asked_kw[carrier] * 1e12 + room_kw[carrier] > asked_kw[chosen] * 1e12 + room_kw[chosen]:
            chosen = carrier
    raised_kw = asked_kw[chosen] + max(least - load, 0.0) * capacity_kw[chosen]
    asked_kw[chosen] = max(min(raised_kw, room_kw[chosen]), asked_kw[chosen])
    for carrier in range(CARRIERS):
        asked_kw[carrier] *= is_on


@compiled
def call_by_rank(sources: tuple[Any, ...], amounts: tuple[Any, ...], planned_kw: Floats) -> tuple[Floats, bool]:
    """Each source's output, and whether any taker is left short."""
    traits, calls, (ranks, _, buildings) = SourceTraits(*sources), Calls(*amounts), planned_kw.shape
    made_kw, short_kw, work = np.empty(planned_kw.shape), 0.0, np.empty((8, CARRIERS))
    total_kw, planned_all_kw, planned_so_far_kw, asked_kw = work[0], work[1], work[2], work[3]
    urgent_kw, room_kw, capacity_kw, claim = work[4], work[5], work[6], work[7]
    for own in range(buildings):
        for carrier in range(CARRIERS):
            total_kw[carrier] = planned_all_kw[carrier] = planned_so_far_kw[carrier] = 0.0
            for rank in range(ranks):
                planned_all_kw[carrier] += planned_kw[rank, carrier, own]
        for rank in range(ranks):
            for carrier in range(CARRIERS):
                cell, so_far_kw = (rank, carrier, own), total_kw[carrier]
                needed_kw, aim_kw = calls.needed_kw[carrier, own], calls.aim_kw[carrier, own]
                planned_so_far_kw[carrier] += planned_kw[cell]
                later_kw = planned_all_kw[carrier] - planned_so_far_kw[carrier]
                capacity_kw[carrier] = traits.capacity_kw[cell]
                goal_kw = (aim_kw if traits.leads[cell] else needed_kw) - later_kw
                goal_kw = calls.brimming_kw[carrier, own] if traits.is_free[cell] else goal_kw
                wanted_kw = max(min(planned_kw[cell], aim_kw - so_far_kw), goal_kw - so_far_kw)
                asked_kw[carrier] = min(max(wanted_kw, 0.0), capacity_kw[carrier])
                urgent_kw[carrier] = max(needed_kw - so_far_kw - later_kw, 0.0)
                room_kw[carrier] = min(max(calls.full_kw[carrier, own] - so_far_kw, 0.0), capacity_kw[carrier])
                # First what no later source can serve, then what limits call for, then the largest request.
                only_here_kw = max(urgent_kw[carrier] - traits.spare_later_kw[cell], 0.0)
                claim[carrier] = asked_kw[carrier] + 30 * urgent_kw[carrier] + 1000 * only_here_kw
                claim[carrier] *= asked_kw[carrier] > 0
            _one_mode(asked_kw, claim, room_kw, capacity_kw, traits.one_at_a_time[rank, own])
            least = traits.least_load[rank, own]
            if least > 0:
                _on_or_off(asked_kw, urgent_kw, room_kw, capacity_kw, least, traits.must_run[rank, own])
            load = max(_load(asked_kw, capacity_kw), 1.0)
            for carrier in range(CARRIERS):
                made_kw[rank, carrier, own] = asked_kw[carrier] / load
                total_kw[carrier] += made_kw[rank, carrier, own]
        for carrier in range(CARRIERS):
            short_kw = max(short_kw, calls.needed_kw[carrier, own] - total_kw[carrier])
    return made_kw, short_kw > TINY_KW


@compiled
def spare_output_kw(made_kw: Floats, capacity_kw: Floats, one_at_a_time: Bools) -> Floats:
    """What each source could add on one carrier, in the mode that it is in."""
    spare_kw = np.zeros(made_kw.shape)
    for rank in range(made_kw.shape[0]):
        for own in range(made_kw.shape[2]):
            load, is_taken = _load(made_kw[rank, :, own], capacity_kw[rank, :, own]), False
            for carrier in range(CARRIERS):
                is_taken |= one_at_a_time[rank, own] and made_kw[rank, carrier, own] > TINY_KW
            for carrier in range(CARRIERS):
                is_reversed = carrier in (HEAT, COOLING) and made_kw[rank, COOLING - carrier, own] > TINY_KW
                if not is_reversed and (made_kw[rank, carrier, own] > TINY_KW or not is_taken):
                    spare_kw[rank, carrier, own] = capacity_kw[rank, carrier, own] * max(1 - load, 0.0)
    return spare_kw
