"""The charges of a group transport agreement, and how its members divide them."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass
from typing import Self

import numpy as np

from agents.arrays import Floats
from agents.billing.account import MonthlyPeaks
from agents.billing.agreement import GroupAgreement
from agents.billing.network import NetworkCharges
from agents.billing.periods import BillingYear, month_fraction
from agents.billing.rules import BillRules
from agents.billing.shapley import Coalitions
from agents.flex.contracts import LimitSchedule
from agents.world.timeline import PTU_H, Timeline


@dataclass(frozen=True)
class GroupRates:
    network: NetworkCharges
    """That of the member in the highest category."""
    contracted_eur_per_kw_year: float
    peak_eur_per_kw_month: float

    @classmethod
    def of(cls, agreement: GroupAgreement, members: Sequence[BillRules]) -> "GroupRates":
        """From the members' rules as they would be alone. Without categories, the dearest counts as the highest."""
        top = max(
            members, key=lambda own: (own.network.rank, own.peak_eur_per_kw_month, own.contracted_eur_per_kw_year)
        )
        contracted, peak = agreement.contracted_eur_per_kw_year, agreement.peak_eur_per_kw_month
        return cls(
            top.network,
            top.contracted_eur_per_kw_year if contracted is None else contracted,
            top.peak_eur_per_kw_month if peak is None else peak,
        )


class GroupAccount:
    """Like an `Account`, it never changes. Arrays have an entry for each connection, shared ones included."""

    persistent = (
        *("years", "earned_eur", "peaks", "coalition_peaks"),
        *("import_kwh", "own_peak_kw", "at_month_peak_kw", "at_peaks_kw_months", "at_highest_kw"),
    )

    def __init__(
        self,
        agreement: GroupAgreement,
        rates: GroupRates,
        limits: LimitSchedule,
        timeline: Timeline,
        count: int,
        seed: int,
    ) -> None:
        self.agreement, self.rates, self._limits, self._timeline = agreement, rates, limits, timeline
        self.coalitions = Coalitions(count if agreement.split == "shapley" else 0, agreement.shapley_orders, seed)
        self.years = self.earned_eur = 0.0
        self.peaks, self.coalition_peaks = MonthlyPeaks(1), MonthlyPeaks(self.coalitions.shape)
        self.import_kwh, self.own_peak_kw = np.zeros((2, count))
        self.at_month_peak_kw, self.at_peaks_kw_months, self.at_highest_kw = np.zeros((3, count))
        """Each one's net power when the group had its peak: this month, summed over the months, and in the run."""

    def after(self, day: int, net_kw: Floats) -> Self:
        """`net_kw` is (PTUs, connections), for the day or for its first PTUs."""
        timeline, new, whole = self._timeline, copy(self), self._timeline.ptus(day)
        ptus, year = slice(whole.start, whole.start + len(net_kw)), BillingYear.around(timeline, day)
        days = day - year.first_day
        years = year.years(days + len(net_kw) / (whole.stop - whole.start)) - year.years(days)
        new.years, new.earned_eur = self.years + years, self.earned_eur + self._limits.earned_eur(ptus, years)
        new.import_kwh = self.import_kwh + np.maximum(net_kw, 0).sum(axis=0) * PTU_H
        new.own_peak_kw = np.maximum(self.own_peak_kw, net_kw.max(axis=0))

        weight = self.rates.network.peak_weight(timeline, ptus)
        weighted_kw = net_kw * weight[:, None]
        at_weighted_kw, at_plain_kw = (kw[kw.sum(axis=1).argmax()] for kw in (weighted_kw, net_kw))
        new.peaks = self.peaks.after(timeline, day, at_weighted_kw.sum(keepdims=True), at_plain_kw.sum(keepdims=True))
        before_kw = self.at_month_peak_kw * (timeline.date(day).day != 1)
        new.at_month_peak_kw = at_weighted_kw if at_weighted_kw.sum() > before_kw.sum() else before_kw
        rise_kw_months = (new.at_month_peak_kw - before_kw) * month_fraction(timeline, day)
        new.at_peaks_kw_months = self.at_peaks_kw_months + rise_kw_months
        new.at_highest_kw = at_plain_kw if at_plain_kw.sum() > self.at_highest_kw.sum() else self.at_highest_kw
        if self.agreement.split == "shapley":
            new.coalition_peaks = self.coalition_peaks.after(timeline, day, *self.coalitions.peaks_kw(net_kw, weight))
        return new

    def as_one(self) -> "GroupAccount":
        """An empty account on the same terms, for the group's net power as one connection."""
        return GroupAccount(self.agreement, self.rates, self._limits, self._timeline, 1, 0)

    @property
    def contracted_kw(self) -> float:
        return self._limits.rights.import_kw

    def charges_eur(self) -> dict[str, float]:
        """What the group pays the DSO, by the ledger's category."""
        charged_kw = self._limits.rights.charged_kw(self.contracted_kw)
        return {
            "contracted_capacity": charged_kw * self.years * self.rates.contracted_eur_per_kw_year,
            "peak_charge": self.peaks.kw_months.item() * self.rates.peak_eur_per_kw_month,
            "capacity_limitation": -self.earned_eur,
        }

    def shares_eur(self, alone_eur: Floats, ownership: Floats) -> tuple[Floats, Floats]:
        """Each one's share of the charges, and its standard error from sampling.

        `alone_eur` is what the group takes off each member's bill, and `ownership` its part of the shared assets.
        """
        charges_eur, no_error = self.charges_eur(), np.zeros(len(ownership))
        whole_eur, split = sum(charges_eur.values()), self.agreement.split
        if split == "use":
            return _pro_rata(whole_eur, self.import_kwh), no_error
        if split == "ownership":
            return alone_eur + _pro_rata(whole_eur - alone_eur.sum(), ownership), no_error
        eur_per_kw = charges_eur["contracted_capacity"] / self.contracted_kw if self.contracted_kw else 0.0
        peak_rate, peaks = self.rates.peak_eur_per_kw_month, self.coalition_peaks
        if split == "peak":
            needed_eur, error_eur = self.at_highest_kw * eur_per_kw + self.at_peaks_kw_months * peak_rate, no_error
        else:
            needed_eur, error_eur = self.coalitions.shapley(peaks.highest_kw * eur_per_kw + peaks.kw_months * peak_rate)
        # No one causes the capacity that was never used. Equal parts of it would ruin a shop beside a factory.
        return needed_eur + _pro_rata(whole_eur - needed_eur.sum(), self.own_peak_kw), error_eur


def _pro_rata(amount_eur: float, weights: Floats) -> Floats:
    return amount_eur * (weights / weights.sum() if weights.any() else np.full(len(weights), 1 / len(weights)))
