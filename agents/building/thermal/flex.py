"""What the sources of heat and cooling can offer now, without taking any zone or store out of its limits.

Each source offers on one carrier. The slack of a carrier is shared out among its sources beforehand, so that any
mix of their offers can be delivered.
"""

from typing import Any

import numpy as np

from agents.arrays import Bools, Floats
from agents.assets.base import Flex
from agents.assets.thermal.base import THERMAL, TINY_KW
from agents.assets.thermal.converter import Converters
from agents.building.thermal.sources import Calls, Sources, in_turn

MARGIN = 0.1
"""The part of its value that heat loses by being made at another time: leaks, and a worse COP."""
FRICTION_EUR_PER_MWH = 5.0
MAKE_UP_PTUS = 40
_CARRIERS = np.arange(len(THERMAL))[:, None]


class ThermalFlex:
    def __init__(self, sources: Sources) -> None:
        self.sources = sources
        self._is_burner = (sources.gas_per_kwh > 0) & (sources.electricity_per_kwh == 0) & (sources.rated_kw > 0)
        self._has_burners = bool(self._is_burner.any())
        self.read_gas_prices()
        self._lead_share = sources.leads / np.maximum(sources.leads.sum(axis=0), 1)
        self.forget()

    def read_gas_prices(self) -> None:
        self._gas_eur_per_mwh = self.sources.table("gas_eur_per_mwh") * self.sources.gas_per_kwh
        """Per MWh of output."""
        self._burner_eur_per_mwh = (self._gas_eur_per_mwh * self._is_burner).max(axis=0)

    def begin_day(self, prices: Floats) -> None:
        """Heat that is moved is made up for by the sources that the plan next runs for its carrier."""
        runs, steps = self.sources.planned_kw.sum(axis=1) > TINY_KW, len(prices)
        when = np.where(runs, np.arange(len(runs))[:, None, None], len(runs))
        next_run = np.minimum.accumulate(when[:0:-1])[::-1][:steps]
        self._later_eur_per_mwh = np.append(prices, prices.mean())[np.minimum(next_run, steps)]
        self._missed_eur_per_mwh, self._next_planned = self._later_eur_per_mwh.copy(), next_run
        self._runs_later, self._next_run = next_run < len(runs), np.minimum(next_run, len(runs) - 1)

    def expect(self, step: int, marginal_eur_per_mwh: Floats, reacts: Bools) -> None:
        """Buildings that react go by their own prices, (buildings, PTUs from `step`).

        Heat that is put off may be needed at any time in the next hours, so it is priced no lower than those.
        """
        steps, prices = len(self._next_planned), marginal_eur_per_mwh.T
        ahead = np.minimum(self._next_planned[step:] - step, len(prices) - 1)
        later = np.take_along_axis(prices[:, None], ahead, axis=0)
        sums = np.pad(prices.cumsum(axis=0), ((0, MAKE_UP_PTUS), (0, 0)), "edge")
        soon = ((sums[MAKE_UP_PTUS:] - sums[:-MAKE_UP_PTUS]) / MAKE_UP_PTUS)[: steps - step, None]
        self._later_eur_per_mwh[step:] = np.where(reacts, later, self._later_eur_per_mwh[step:])
        self._missed_eur_per_mwh[step:] = np.where(reacts, np.maximum(later, soon), self._missed_eur_per_mwh[step:])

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
        assert self._offers is not None
        sources, offered_kw = self.sources, np.maximum(self._change_kw, -self._offers[0])
        change_kw = (offered_kw / self._per_kwh)[:, None] * self._chosen
        made_kw = np.maximum(sources.made_kw + change_kw, 0)
        if self._has_burners:
            extra_kw = change_kw.sum(axis=0)
            made_kw += in_turn(self._burner_spare_kw, -extra_kw - self._slack_kw)
            made_kw -= in_turn(sources.made_kw * self._is_burner, extra_kw)
        if (beyond_kw := offered_kw - self._change_kw).max() > TINY_KW:
            # A limit goes before comfort.
            used_kw = (made_kw * sources.electricity_per_kwh).sum(axis=1)
            made_kw *= 1 - np.clip(beyond_kw / np.maximum(used_kw, TINY_KW), 0, 1)[:, None] * (used_kw > 0)[:, None]
        sources.made_kw = made_kw
        self.forget()
        return True

    def _all_offers(self, step: int, calls: Calls) -> Floats:
        """The fields of `Flex`, each (rank, buildings)."""
        sources, spare_kw = self.sources, self.sources.spare_kw()
        total_kw = sources.made_kw.sum(axis=0)
        self._slack_kw = np.maximum(total_kw - np.maximum(calls.needed_kw, 0), 0)
        # A boiler's spare output is counted for heat only, as it could not give it to hot water as well.
        self._burner_spare_kw = spare_kw * self._is_burner * (_CARRIERS == 0)
        backup_kw = self._burner_spare_kw.sum(axis=0) * (total_kw > calls.needed_kw - TINY_KW)
        burning_kw = (sources.made_kw * self._is_burner).sum(axis=0)
        room_kw = np.maximum(np.where(sources.has_hottest, calls.full_kw, calls.brimming_kw) - total_kw, 0) + burning_kw
        less_kw, more_kw = self._amounts(spare_kw, self._slack_kw + backup_kw, room_kw)

        missed, saved = self._worth(step)
        if self._has_burners:
            missed = self._blend(missed, less_kw.sum(axis=0) - self._slack_kw, less_kw)
            saved = self._blend(saved, burning_kw, more_kw)
        less, more = self._as_electricity(less_kw, missed), self._as_electricity(more_kw, saved)
        # For a source that generates, more output is the upward move.
        (up_kw, up_eur, up_later), (down_kw, down_eur, down_later) = np.where(
            self._per_kwh > 0, [less, more], [more, less]
        )
        up_eur, down_eur = up_eur + FRICTION_EUR_PER_MWH, np.minimum(down_eur, up_eur) - FRICTION_EUR_PER_MWH
        return np.array([up_kw, down_kw, up_eur, down_eur, up_later, down_later])

    def _worth(self, step: int) -> tuple[Floats, Floats]:
        """What output that is missed now costs later, and what extra output saves: EUR/MWh, and kWh of electricity."""
        sources, next_run = self.sources, self._next_run[step]
        planned_kw = np.take_along_axis(sources.planned_kw, next_run[None, None], axis=0)[0]
        share = np.where(
            self._runs_later[step], planned_kw / np.maximum(planned_kw.sum(axis=0), TINY_KW), self._lead_share
        )
        electricity = (sources.electricity_per_kwh * share).sum(axis=0)
        gas_eur = (self._gas_eur_per_mwh * share).sum(axis=0)
        missed, saved = (
            np.array([electricity * prices[step] + gas_eur, electricity])
            for prices in (self._missed_eur_per_mwh, self._later_eur_per_mwh)
        )
        return missed + MARGIN * np.abs(missed), (saved - MARGIN * np.abs(saved)) * self._runs_later[step]

    def _as_electricity(self, output_kw: Floats, worth: Floats) -> Floats:
        """The power, the break-even price, and the electricity recovered per kWh."""
        eur, recovered = ((own * self._chosen).sum(axis=1) for own in (worth[0] - self._gas_eur_per_mwh, worth[1]))
        return np.array([output_kw.sum(axis=1) * np.abs(self._per_kwh), eur / self._per_kwh, recovered / self._per_kwh])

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

    def _blend(self, worth: Floats, by_burner_kw: Floats, moved_kw: Floats) -> Floats:
        """The worth of heat of which boilers account for a part."""
        part = np.minimum(np.maximum(by_burner_kw, 0) / np.maximum(moved_kw.sum(axis=0), TINY_KW), 1)
        return np.array([worth[0] + part * (self._burner_eur_per_mwh - worth[0]), worth[1] * (1 - part)])
