"""What the DSO does within a PTU, against a violation that no prognosis showed."""

from dataclasses import dataclass

import numpy as np

from agents.arrays import Floats
from agents.assets.prospect import COMFORT
from agents.flex.limits import DOWN, UP, Limits
from agents.flex.pool import FlexPool
from agents.messages.realtime import FlexNow
from agents.world.timeline import PTU_H


@dataclass
class Interventions:
    """What the DSO did to each building within today's PTUs, each (PTUs, buildings)."""

    terminal_change_kw: Floats
    """As `change_kw`, but (PTUs, terminals)."""
    bought_kw: Floats
    bought_eur: Floats
    shifted_kw: Floats
    """The change in consumption that it bought, as far as devices make up for it later."""
    curtailed_kw: Floats
    lost_kw: Floats
    """The part of that which was generation. The rest is only put off, so it is not compensated."""
    change_kw: Floats
    """What both did to its consumption."""


class Overload:
    """A PTU in which the feeder is about to pass a limit. Each method moves devices until it no longer does."""

    def __init__(
        self,
        step: int,
        flex: FlexNow,
        limits: Limits,
        markup_eur_per_mwh: Floats,
        day_ahead_eur_per_mwh: float,
        log: Interventions,
    ) -> None:
        self.step = step
        """This PTU's place in the day."""
        self._flex, self._limits, self._log, self._day_ahead = flex, limits, log, day_ahead_eur_per_mwh
        self._pool, self._markup = FlexPool.of(flex), markup_eur_per_mwh[flex.building]

    @property
    def excess_kw(self) -> Floats:
        """Per congestion point: what is left of its violation."""
        return np.maximum(-np.minimum(*self._limits.room_kw(self._pool.terminal_kw)), 0)

    def buy(self, max_eur_per_mwh: float) -> None:
        """From the devices that are on offer, cheapest first, at their cost plus their aggregator's markup."""
        pool, before_kw = self._pool, self._pool.change_kw
        pool.hold(self._limits, self._flex.on_offer, self._day_ahead, max_eur_per_mwh, self._markup)
        change_kw = pool.change_kw - before_kw
        premium = np.where(change_kw < 0, pool.premium(UP, self._day_ahead), pool.premium(DOWN, self._day_ahead))
        self._log.bought_kw[self.step] += pool.by_building(np.abs(change_kw))
        self._log.shifted_kw[self.step] += pool.by_building(change_kw * self._flex.shifts_energy)
        self._log.bought_eur[self.step] += pool.by_building(np.abs(change_kw) * PTU_H * (premium + self._markup) / 1000)

    def curtail(self) -> None:
        """Any device, by force, short of the heat and cooling that comfort needs."""
        pool, before_kw = self._pool, self._pool.change_kw
        pool.hold(self._limits, self._flex.rank < COMFORT, self._day_ahead)
        forced_kw = pool.change_kw - before_kw
        self._log.curtailed_kw[self.step] += pool.by_building(np.abs(forced_kw))
        self._log.lost_kw[self.step] += pool.by_building(np.maximum(forced_kw, 0) * self._flex.generates)

    def close(self) -> Floats:
        """Returns the change per device."""
        self._log.change_kw[self.step] = self._pool.by_building(self._pool.change_kw)
        self._log.terminal_change_kw[self.step] = self._pool.by_terminal(self._pool.change_kw)
        return self._pool.change_kw
