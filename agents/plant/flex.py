"""What the sources of heat and cooling can offer now, without taking any zone or store out of its limits.

Each source offers on one carrier. The slack of a carrier is shared out among its sources beforehand, so that any
mix of their offers can be delivered.
"""

from typing import Any

import numpy as np

from agents.arrays import Floats
from agents.assets.base import Flex
from agents.assets.converter import Converters
from agents.assets.thermal import THERMAL, TINY_KW
from agents.plant.sources import Calls, Sources, in_turn

MARGIN = 0.1
"""The part of its value that heat loses by being made at another time: leaks, and a worse COP."""
FRICTION_EUR_PER_MWH = 5.0
_CARRIERS = np.arange(len(THERMAL))[:, None]


class ThermalFlex:
    def __init__(self, sources: Sources) -> None:
        self.sources = sources
        self._gas_eur_per_mwh = sources.table("gas_eur_per_mwh") * sources.gas_per_kwh
        """Per MWh of output."""
        self._is_burner = (sources.gas_per_kwh > 0) & (sources.electricity_per_kwh == 0) & (sources.rated_kw > 0)
        self._has_burners = bool(self._is_burner.any())
        self._burner_eur_per_mwh = (self._gas_eur_per_mwh * self._is_burner).max(axis=0)
        self._lead_share = sources.leads / np.maximum(sources.leads.sum(axis=0), 1)
        self.forget()

    def begin_day(self, prices: Floats) -> None:
        """Heat that is moved is made up for when the plan next runs a source of its carrier."""
        runs, steps = self.sources.planned_kw.sum(axis=1) > TINY_KW, len(prices)
        when = np.where(runs, np.arange(len(runs))[:, None, None], len(runs))
        next_run = np.minimum.accumulate(when[:0:-1])[::-1][:steps]
        self._later_eur_per_mwh = np.append(prices, prices.mean())[np.minimum(next_run, steps)]
        self._runs_later = next_run < len(runs)

    def forget(self) -> None:
        self._offers: Floats | None = None
        self._change_kw: Floats | None = None

    def offer(self, group: Converters[Any], step: int, calls: Calls) -> Flex:
        if self._offers is None:
            self._offers = self._all_offers(step, calls)
        rank, column = self.sources.place[group]
        return Flex(*self._offers[:, rank, column])

    def move(self, group: Converters[Any], change_kw: Floats) -> None:
        if self._change_kw is None:
            self._change_kw = np.zeros(self._per_kwh.shape)
        self._change_kw[self.sources.place[group]] += change_kw

    def carry_out(self) -> bool:
        """Changes the outputs as moved. Boilers give way to more heat, and make up what takers cannot do without."""
        if self._change_kw is None:
            return False
        sources = self.sources
        change_kw = (self._change_kw / self._per_kwh)[:, None] * self._chosen
        made_kw = np.maximum(sources.made_kw + change_kw, 0)
        if self._has_burners:
            extra_kw = change_kw.sum(axis=0)
            made_kw += in_turn(self._burner_spare_kw, -extra_kw - self._slack_kw)
            made_kw -= in_turn(sources.made_kw * self._is_burner, extra_kw)
        sources.made_kw = made_kw
        self.forget()
        return True

    def _all_offers(self, step: int, calls: Calls) -> Floats:
        """The four fields of `Flex`, each (rank, buildings)."""
        sources, spare_kw = self.sources, self.sources.spare_kw()
        total_kw = sources.made_kw.sum(axis=0)
        self._slack_kw = np.maximum(total_kw - np.maximum(calls.needed_kw, 0), 0)
        # A boiler's spare output is counted for heat only, as it could not give it to hot water as well.
        self._burner_spare_kw = spare_kw * self._is_burner * (_CARRIERS == 0)
        backup_kw = self._burner_spare_kw.sum(axis=0) * (total_kw > calls.needed_kw - TINY_KW)
        burning_kw = (sources.made_kw * self._is_burner).sum(axis=0)
        room_kw = np.maximum(np.where(sources.has_hottest, calls.full_kw, calls.brimming_kw) - total_kw, 0) + burning_kw
        less_kw, more_kw = self._amounts(spare_kw, self._slack_kw + backup_kw, room_kw)

        later = sources.electricity_per_kwh * self._later_eur_per_mwh[step] + self._gas_eur_per_mwh
        value = (later * self._lead_share).sum(axis=0)
        missed, saved = value + MARGIN * np.abs(value), (value - MARGIN * np.abs(value)) * self._runs_later[step]
        if self._has_burners:
            missed = self._blend(missed, less_kw.sum(axis=0) - self._slack_kw, less_kw)
            saved = self._blend(saved, burning_kw, more_kw)
        less_eur, more_eur = (((worth - self._gas_eur_per_mwh) * self._chosen).sum(axis=1) for worth in (missed, saved))
        per_kwh = self._per_kwh
        less, more = (
            (less_kw.sum(axis=1) * per_kwh, less_eur / per_kwh),
            (more_kw.sum(axis=1) * per_kwh, more_eur / per_kwh),
        )
        # For a source that generates, more output is the upward move.
        (up_kw, up_eur), (down_kw, down_eur) = np.where(per_kwh > 0, [less, more], [more, less])
        down_eur = np.minimum(down_eur, up_eur)
        return np.array(
            [np.abs(up_kw), np.abs(down_kw), up_eur + FRICTION_EUR_PER_MWH, down_eur - FRICTION_EUR_PER_MWH]
        )

    def _amounts(self, spare_kw: Floats, slack_kw: Floats, room_kw: Floats) -> tuple[Floats, Floats]:
        """How much less and more each source can make. The last in rank gives up first, and the first adds first."""
        sources = self.sources
        spare_kw = np.minimum(spare_kw, room_kw)
        is_electric = (sources.electricity_per_kwh != 0) & (sources.rated_kw > 0)
        self._chosen = ((sources.made_kw * 1e9 + spare_kw).argmax(axis=1)[:, None] == _CARRIERS) & is_electric
        per_kwh = (sources.electricity_per_kwh * self._chosen).sum(axis=1)
        self._per_kwh = np.where(per_kwh == 0, 1.0, per_kwh)
        least_kw = sources.least_load[:, None] * sources.capacity_kw
        above_least_kw = np.maximum(sources.made_kw - least_kw * sources.must_run[:, None], 0)
        less_kw = in_turn((above_least_kw * self._chosen)[::-1], slack_kw)[::-1]
        more_kw = spare_kw * (self._chosen & ((sources.made_kw > TINY_KW) | (spare_kw >= least_kw)))
        return less_kw, in_turn(more_kw, room_kw)

    def _blend(self, stored_eur_per_mwh: Floats, by_burner_kw: Floats, moved_kw: Floats) -> Floats:
        """The worth of heat of which boilers account for a part."""
        part = np.minimum(np.maximum(by_burner_kw, 0) / np.maximum(moved_kw.sum(axis=0), TINY_KW), 1)
        return stored_eur_per_mwh + part * (self._burner_eur_per_mwh - stored_eur_per_mwh)
