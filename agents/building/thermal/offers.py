"""How far each source can move in one PTU and at what price, as compiled loops. Tables are as in `Sources`."""

from typing import Any, NamedTuple

import numpy as np

from agents.arrays import Bools, Floats, Ints
from agents.assets.thermal.base import TINY_KW
from agents.building.thermal.calling import CARRIERS, HEAT
from agents.compiled_loops import compiled, compiled_step

MARGIN = 0.1
"""The part of its value that heat loses by being made at another time: leaks, and a worse COP."""
FRICTION_EUR_PER_MWH = 5.0


class Fuels(NamedTuple):
    """Per kWh or MWh of output."""

    electricity_per_kwh: Floats
    gas_eur_per_mwh: Floats
    is_rated: Bools
    is_burner: Bools
    lead_share: Floats


class Later(NamedTuple):
    """Per PTU, carrier and building: when the plan next runs a source, and what electricity then costs."""

    planned_kw: Floats
    next_run: Ints
    """Past the end of `planned_kw` if it never does."""
    missed_eur_per_mwh: Floats
    saved_eur_per_mwh: Floats


class Leeway(NamedTuple):
    chosen: Bools
    """The one carrier that each electric source offers on."""
    per_kwh: Floats
    """(rank, buildings): its electricity per kWh on that carrier."""
    less_kw: Floats
    more_kw: Floats
    slack_kw: Floats
    """(carriers, buildings): what the takers can do without."""
    burning_kw: Floats
    burner_spare_kw: Floats


@compiled
def room_to_move(
    burns: tuple[Any, ...],
    calls_kw: tuple[Floats, Floats, Floats],
    least_load: Floats,
    must_run: Bools,
    has_hottest: Bools,
    capacity_kw: Floats,
    made_kw: Floats,
    spare_kw: Floats,
) -> tuple[Any, ...]:
    """The fields of `Leeway`. The last in rank gives up output first, and the first adds first."""
    fuels, (all_needed_kw, full_kw, brimming_kw), (ranks, _, buildings) = Fuels(*burns), calls_kw, made_kw.shape
    chosen, per_kwh = np.zeros(made_kw.shape, np.bool_), np.ones((ranks, buildings))
    less_kw, more_kw, burner_spare_kw = np.zeros(made_kw.shape), np.zeros(made_kw.shape), np.zeros(made_kw.shape)
    slack_kw, burning_kw = np.zeros((CARRIERS, buildings)), np.zeros((CARRIERS, buildings))
    work = np.zeros((5, CARRIERS))
    total_kw, sparable_kw, room_kw, added_kw, given_up_kw = work[0], work[1], work[2], work[3], work[4]
    for own in range(buildings):
        for carrier in range(CARRIERS):
            total_kw[carrier] = added_kw[carrier] = given_up_kw[carrier] = backup_kw = 0.0
            for rank in range(ranks):
                cell = rank, carrier, own
                total_kw[carrier] += made_kw[cell]
                if fuels.is_burner[cell]:
                    burning_kw[carrier, own] += made_kw[cell]
                    # A boiler's spare output is counted for heat only, as it could not give it to hot water as well.
                    burner_spare_kw[cell] = spare_kw[cell] if carrier == HEAT else 0.0
                    backup_kw += burner_spare_kw[cell]
            needed_kw = all_needed_kw[carrier, own]
            slack_kw[carrier, own] = max(total_kw[carrier] - max(needed_kw, 0.0), 0.0)
            sparable_kw[carrier] = slack_kw[carrier, own] + backup_kw * (total_kw[carrier] > needed_kw - TINY_KW)
        for rank in range(ranks):
            best, best_score = 0, -1.0
            for carrier in range(CARRIERS):
                cell = rank, carrier, own
                most_kw = full_kw[carrier, own] if has_hottest[cell] else brimming_kw[carrier, own]
                room_kw[carrier] = max(most_kw - total_kw[carrier], 0.0) + burning_kw[carrier, own]
                score = made_kw[cell] * 1e9 + min(spare_kw[cell], room_kw[carrier])
                if score > best_score:
                    best, best_score = carrier, score
            cell = rank, best, own
            if fuels.electricity_per_kwh[cell] != 0 and fuels.is_rated[cell]:
                chosen[cell], per_kwh[rank, own] = True, fuels.electricity_per_kwh[cell]
                least_kw, own_kw = (
                    least_load[rank, own] * capacity_kw[cell],
                    min(spare_kw[cell], room_kw[best]),
                )
                less_kw[cell] = max(made_kw[cell] - least_kw * must_run[rank, own], 0.0)
                own_kw *= made_kw[cell] > TINY_KW or own_kw >= least_kw
                added_kw[best] += own_kw
                more_kw[cell] = min(max(room_kw[best] - added_kw[best] + own_kw, 0.0), own_kw)
        for rank in range(ranks - 1, -1, -1):
            for carrier in range(CARRIERS):
                own_kw = less_kw[rank, carrier, own]
                given_up_kw[carrier] += own_kw
                less_kw[rank, carrier, own] = min(
                    max(sparable_kw[carrier] - given_up_kw[carrier] + own_kw, 0.0), own_kw
                )
    return chosen, per_kwh, less_kw, more_kw, slack_kw, burning_kw, burner_spare_kw


@compiled_step
def _sum_kw(table: Floats, carrier: int, own: int) -> float:
    total = 0.0
    for rank in range(len(table)):
        total += table[rank, carrier, own]
    return total


@compiled_step
def _worth(
    eur: float, electricity: float, margin: float, by_burner_kw: float, moved_kw: float, burner_eur: float
) -> tuple[float, float]:
    """EUR/MWh and kWh of electricity for output that moves, of which boilers account for a part."""
    eur, electricity = eur + margin * abs(eur), electricity + margin * abs(electricity)
    part = min(max(by_burner_kw, 0.0) / max(moved_kw, TINY_KW), 1.0)
    return eur + part * (burner_eur - eur), electricity * (1 - part)


@compiled
def priced(moves: tuple[Any, ...], burns: tuple[Any, ...], ahead: tuple[Any, ...], step: int) -> Floats:
    """The fields of `Flex`, each (rank, buildings). Moved output is made up for by what the plan next runs."""
    room, fuels, later = Leeway(*moves), Fuels(*burns), Later(*ahead)
    ranks, _, buildings = room.chosen.shape
    offers = np.zeros((6, ranks, buildings))
    for own in range(buildings):
        for rank in range(ranks):
            less, more, per_kwh = (0.0, 0.0, 0.0), (0.0, 0.0, 0.0), room.per_kwh[rank, own]
            for carrier in range(CARRIERS):
                if not room.chosen[rank, carrier, own]:
                    continue
                cell, run = (rank, carrier, own), later.next_run[step, carrier, own]
                runs_later, electricity, gas_eur, burner_eur = run < len(later.planned_kw), 0.0, 0.0, 0.0
                planned_kw = later.planned_kw[run if runs_later else 0]
                all_kw = max(_sum_kw(planned_kw, carrier, own), TINY_KW)
                for other in range(ranks):
                    place = other, carrier, own
                    share = planned_kw[place] / all_kw if runs_later else fuels.lead_share[place]
                    electricity += fuels.electricity_per_kwh[place] * share
                    gas_eur += fuels.gas_eur_per_mwh[place] * share
                    burner_eur = max(burner_eur, fuels.gas_eur_per_mwh[place] * fuels.is_burner[place])
                less_kw, more_kw = _sum_kw(room.less_kw, carrier, own), _sum_kw(room.more_kw, carrier, own)
                missed_eur = electricity * later.missed_eur_per_mwh[step, carrier, own] + gas_eur
                missed = _worth(
                    missed_eur, electricity, MARGIN, less_kw - room.slack_kw[carrier, own], less_kw, burner_eur
                )
                saved_eur = (electricity * later.saved_eur_per_mwh[step, carrier, own] + gas_eur) * runs_later
                burning_kw = room.burning_kw[carrier, own]
                saved = _worth(saved_eur, electricity * runs_later, -MARGIN, burning_kw, more_kw, burner_eur)
                own_eur = fuels.gas_eur_per_mwh[cell]
                less = room.less_kw[cell] * abs(per_kwh), (missed[0] - own_eur) / per_kwh, missed[1] / per_kwh
                more = room.more_kw[cell] * abs(per_kwh), (saved[0] - own_eur) / per_kwh, saved[1] / per_kwh
            # For a source that generates, more output is the upward move.
            up, down = (less, more) if per_kwh > 0 else (more, less)
            offers[0, rank, own], offers[1, rank, own] = up[0], down[0]
            offers[2, rank, own] = up[1] + FRICTION_EUR_PER_MWH
            offers[3, rank, own] = min(down[1], up[1]) - FRICTION_EUR_PER_MWH
            offers[4, rank, own], offers[5, rank, own] = up[2], down[2]
    return offers
