"""What the sources of heat and cooling can offer now, without taking any zone or store out of its limits.

Each source offers on one carrier. The slack of a carrier is shared out among its sources beforehand, so that any
mix of their offers can be delivered.
"""

from typing import Any

import numpy as np

from agents.arrays import Bools, Floats
from agents.assets.base import Flex
from agents.assets.thermal.base import TINY_KW
from agents.assets.thermal.converter import Converters
from agents.building.thermal.calling import Calls
from agents.building.thermal.offers import Fuels, Later, Leeway, priced, room_to_move
from agents.building.thermal.sources import Sources, in_turn

MAKE_UP_PTUS = 40


class ThermalFlex:
    def __init__(self, sources: Sources) -> None:
        self.sources, self._is_rated = sources, sources.rated_kw > 0
        self._is_burner = (sources.gas_per_kwh > 0) & (sources.electricity_per_kwh == 0) & self._is_rated
        self._has_burners = bool(self._is_burner.any())
        self.read_gas_prices()
        self.forget()

    def read_gas_prices(self) -> None:
        sources = self.sources
        gas_eur_per_mwh = sources.table("gas_eur_per_mwh") * sources.gas_per_kwh
        lead_share = sources.leads / np.maximum(sources.leads.sum(axis=0), 1)
        self._fuels = tuple(
            Fuels(sources.electricity_per_kwh, gas_eur_per_mwh, self._is_rated, self._is_burner, lead_share)
        )

    def begin_day(self, prices: Floats) -> None:
        """Heat that is moved is made up for by the sources that the plan next runs for its carrier."""
        runs, steps = self.sources.planned_kw.sum(axis=1) > TINY_KW, len(prices)
        when = np.where(runs, np.arange(len(runs))[:, None, None], len(runs))
        next_run = np.minimum.accumulate(when[:0:-1])[::-1][:steps].copy()
        eur_per_mwh = np.append(prices, prices.mean())[np.minimum(next_run, steps)]
        self._later = Later(self.sources.planned_kw, next_run, eur_per_mwh, eur_per_mwh.copy())

    def expect(self, step: int, marginal_eur_per_mwh: Floats, reacts: Bools) -> None:
        """Buildings that react go by their own prices, (buildings, PTUs from `step`).

        Heat that is put off may be needed at any time in the next hours, so it is priced no lower than those.
        """
        steps, prices = len(self._later.next_run), marginal_eur_per_mwh.T
        ahead = np.minimum(self._later.next_run[step:] - step, len(prices) - 1)
        later = np.take_along_axis(prices[:, None], ahead, axis=0)
        sums = np.pad(prices.cumsum(axis=0), ((0, MAKE_UP_PTUS), (0, 0)), "edge")
        soon = ((sums[MAKE_UP_PTUS:] - sums[:-MAKE_UP_PTUS]) / MAKE_UP_PTUS)[: steps - step, None]
        np.copyto(self._later.saved_eur_per_mwh[step:], later, where=reacts)
        np.copyto(self._later.missed_eur_per_mwh[step:], np.maximum(later, soon), where=reacts)

    def forget(self) -> None:
        self._offers: Floats | None = None
        self._change_kw: Floats | None = None

    def offer(self, group: Converters[Any], step: int, calls: Calls) -> Flex:
        if self._offers is None:
            sources, calls_kw = self.sources, (calls.needed_kw, calls.full_kw, calls.brimming_kw)
            limits = sources.traits.least_load, sources.traits.must_run, sources.has_hottest, sources.capacity_kw
            self._room = Leeway(*room_to_move(self._fuels, calls_kw, *limits, sources.made_kw, sources.spare_kw()))
            self._offers = priced(tuple(self._room), self._fuels, tuple(self._later), step)
        rank, column = self.sources.place[group]
        return Flex(*self._offers[:, rank, column])

    def move(self, group: Converters[Any], change_kw: Floats) -> None:
        if self._change_kw is None:
            self._change_kw = np.zeros(self._room.per_kwh.shape)
        self._change_kw[self.sources.place[group]] += change_kw

    def carry_out(self) -> bool:
        """Changes the outputs as moved. Boilers give way to more heat, and make up what takers cannot do without."""
        if self._change_kw is None:
            return False
        assert self._offers is not None
        sources, offered_kw = self.sources, np.maximum(self._change_kw, -self._offers[0])
        change_kw = (offered_kw / self._room.per_kwh)[:, None] * self._room.chosen
        made_kw = np.maximum(sources.made_kw + change_kw, 0)
        if self._has_burners:
            extra_kw = change_kw.sum(axis=0)
            made_kw += in_turn(self._room.burner_spare_kw, -extra_kw - self._room.slack_kw)
            made_kw -= in_turn(sources.made_kw * self._is_burner, extra_kw)
        if (beyond_kw := offered_kw - self._change_kw).max() > TINY_KW:
            # A limit goes before comfort.
            used_kw = (made_kw * sources.electricity_per_kwh).sum(axis=1)
            made_kw *= 1 - np.clip(beyond_kw / np.maximum(used_kw, TINY_KW), 0, 1)[:, None] * (used_kw > 0)[:, None]
        sources.made_kw = made_kw
        self.forget()
        return True
