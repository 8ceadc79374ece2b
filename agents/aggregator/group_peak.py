"""The monthly peak that a group holds under its agreement, as a building holds its own."""

from collections.abc import Sequence

import numpy as np

from agents.arrays import Floats
from agents.billing.agreement import GroupAgreement
from agents.billing.network import LEAST_WEIGHT, NetworkCharges
from agents.billing.periods import days_left_in_month, month_fraction
from agents.building.problem import BuildingSpec, group_rates
from agents.flex.reserves import Needs, holdable_peak_kw
from agents.world.timeline import Timeline

REMEMBERED_DAYS = 7
"""The month's peak will fall on a busy day, so a quiet one aims no lower than the week before it."""


class GroupPeak:
    """Peaks are of the net import times its weight, which is 1 unless the charge is weighted by hour."""

    persistent = ("so_far_kw", "aims_kw", "day")

    def __init__(self, network: NetworkCharges, eur_per_kw_month: float, timeline: Timeline) -> None:
        self._network, self._eur_per_kw_month, self._timeline = network, eur_per_kw_month, timeline
        self.so_far_kw, self.day = 0.0, 0
        self.aims_kw = np.full(REMEMBERED_DAYS, -np.inf)
        """The latest first."""

    @classmethod
    def of(
        cls, agreement: GroupAgreement | None, members: Sequence[BuildingSpec], timeline: Timeline
    ) -> "GroupPeak | None":
        """None where there is no such charge, or no building that reacts."""
        if agreement is None or not any(spec.reacts for spec in members):
            return None
        rates, vat = group_rates(agreement, members), np.mean([spec.terms.tariff.vat for spec in members])
        eur_per_kw_month = rates.peak_eur_per_kw_month * (1 + float(vat))
        return cls(rates.network, eur_per_kw_month, timeline) if eur_per_kw_month else None

    def begin_day(self, day: int) -> None:
        if day != self.day:
            self.day, self.aims_kw = day, np.concatenate([[-np.inf], self.aims_kw[:-1]])
            self.so_far_kw *= self._timeline.date(day).day != 1

    def aim(self, together: Needs, ptus: slice) -> None:
        """`together` has one row, for the whole group."""
        self.begin_day(int(self._timeline.day[ptus.start]))
        self.aims_kw[0] = holdable_peak_kw(together, self._weights(ptus)).item()

    def record(self, step: int, net_kw: float) -> None:
        self.so_far_kw = max(self.so_far_kw, net_kw * self._weights(self._ptu(step)).item())

    def held_at_kw(self, step: int) -> float:
        """In one of today's PTUs."""
        return self.held_kw(self._ptu(step)).item()

    def held_kw(self, ptus: slice) -> Floats:
        """Per PTU: the import that the group will probably be billed for anyway. Before its first aim, any."""
        aim_kw, month = self.aims_kw.max(), self._timeline.date(self.day).month
        billed_kw = self.so_far_kw * (self._timeline.month[ptus] == month)
        return np.maximum(billed_kw, aim_kw if np.isfinite(aim_kw) else np.inf) / self._weights(ptus)

    @property
    def eur_per_kw_day(self) -> float:
        timeline, day = self._timeline, self.day
        return self._eur_per_kw_month * month_fraction(timeline, day) / days_left_in_month(timeline, day)

    def _ptu(self, step: int) -> slice:
        ptu = self._timeline.ptus(self.day).start + step
        return slice(ptu, ptu + 1)

    def _weights(self, ptus: slice) -> Floats:
        return np.maximum(self._network.peak_weight(self._timeline, ptus), LEAST_WEIGHT)
