"""The bill of connections under the same rules, kept from their meters day by day. Runs and studies all bill here."""

from collections import defaultdict
from collections.abc import Mapping
from copy import copy
from typing import NamedTuple, Self

import numpy as np

from agents.arrays import Bools, Floats
from agents.billing.periods import BillingYear, month_fraction
from agents.billing.rules import SMALL_CONNECTION_KW, BillRules
from agents.flex.contracts import LimitSchedule
from agents.world.timeline import PTU_H, Timeline

Lines = dict[str, Floats]
"""Per line: its quantity and the EUR to pay, as (2, connections)."""


class LineKind(NamedTuple):
    label: str
    unit: str
    category: str
    """In the ledger."""
    bears_vat: bool = True


LINES = {
    "supply": LineKind("Electricity supplied", "kWh", "supply"),
    "supply_night": LineKind("Electricity supplied, low rate", "kWh", "supply"),
    "netted": LineKind("Export netted", "kWh", "feed_in"),
    "feed_in": LineKind("Feed-in payment", "kWh", "feed_in", bears_vat=False),
    "feed_in_minimum": LineKind("Top-up to the minimum feed-in payment", "", "feed_in", bears_vat=False),
    "feed_in_costs": LineKind("Feed-in costs", "kWh", "feed_in"),
    "feed_in_band": LineKind("Feed-in costs, by band", "months", "feed_in"),
    "standing_charge": LineKind("Standing charge", "months", "standing_charge"),
    "gas": LineKind("Gas supplied", "m3", "gas"),
    "energy_tax": LineKind("Energy tax on electricity", "kWh", "energy_tax"),
    "gas_tax": LineKind("Energy tax on gas", "m3", "energy_tax"),
    "tax_reduction": LineKind("Energy tax reduction", "years", "tax_reduction"),
    "network_fixed": LineKind("Network: fixed charge", "years", "network_fixed"),
    "connection": LineKind("Network: connection", "years", "network_fixed"),
    "contracted": LineKind("Network: contracted capacity", "kW-years", "contracted_capacity"),
    "peak": LineKind("Network: monthly peak", "kW-months", "peak_charge"),
    "transport": LineKind("Network: transport", "kWh", "network_tariff"),
    "group_share": LineKind("Network: share of the group's charges", "", "group_share"),
    "limitation": LineKind("Payment for capacity limitation", "", "capacity_limitation", bears_vat=False),
    "vat": LineKind("VAT", "EUR", "vat", bears_vat=False),
}
"""In the order of a bill. The line of a tax bracket is named as `energy_tax.2`."""


def kind_of(line: str) -> LineKind:
    return LINES[line.partition(".")[0]]


class MonthlyPeaks:
    """A month that the run covers in part is charged in part."""

    persistent = ("month_kw", "kw_months", "highest_kw")

    def __init__(self, shape: int | tuple[int, ...]) -> None:
        self.month_kw, self.kw_months, self.highest_kw = (np.zeros(shape) for _ in range(3))

    def after(self, timeline: Timeline, day: int, weighted_kw: Floats, plain_kw: Floats) -> Self:
        """Takes a day's highest import, with the weights of the peak charge and without."""
        new, before_kw = copy(self), self.month_kw * (timeline.date(day).day != 1)
        new.month_kw, new.highest_kw = np.maximum(before_kw, weighted_kw), np.maximum(self.highest_kw, plain_kw)
        new.kw_months = self.kw_months + (new.month_kw - before_kw) * month_fraction(timeline, day)
        return new


class Account:
    """At any moment its lines are the bill of a contract that ends then. It never changes: `after` makes the next."""

    persistent = ("settled", "open_year", "years", "month_short_eur", "peaks", "busiest_kw")

    def __init__(self, rules: BillRules, timeline: Timeline, count: int, limits: LimitSchedule | None = None) -> None:
        self.rules, self._timeline, self._count, self._limits = rules, timeline, count, limits
        self.settled: Lines = {}
        """What no later day can change."""
        self.open_year: Lines = {}
        self.years = 0.0
        """The meter's registers in the present billing year, and how much of that has passed."""
        self.month_short_eur = np.zeros((2, count))
        """How far this month's feed-in payments are below the minimum, and below zero."""
        self.peaks = MonthlyPeaks(count)
        self.busiest_kw = np.zeros(count)
        """The most that has passed the meter, either way."""

    def after(self, day: int, net_kw: Floats, gas_kwh: Floats, day_ahead: Floats, dso_eur_per_mwh: Floats) -> Self:
        """`net_kw` is (PTUs, connections), for the day or for its first PTUs. The prices cover the whole day."""
        timeline, new = self._timeline, copy(self)
        year, whole = BillingYear.around(timeline, day), timeline.ptus(day)
        ptus, done = slice(whole.start, whole.start + len(net_kw)), slice(len(net_kw))
        if day == year.first_day and self.open_year:
            new.settled, new.open_year, new.years = _added(self.settled, self._yearly_lines()), {}, 0.0
            new.peaks = copy(self.peaks)
            new.peaks.highest_kw = np.zeros(self._count)
        opening_years, new.years = new.years, year.years(day - year.first_day + len(net_kw) / len(day_ahead))
        new.busiest_kw = np.maximum(self.busiest_kw, np.abs(net_kw).max(axis=0))
        import_kw, export_kw = np.maximum(net_kw, 0), np.maximum(-net_kw, 0)
        supply, feed_in = self.rules.supplier_eur_per_mwh(timeline, ptus, day_ahead[done])
        is_night = self.rules.tariff.is_night(timeline, ptus)[:, None]
        registers = {
            "supply": _priced(import_kw * ~is_night, supply),
            "supply_night": _priced(import_kw * is_night, supply),
            "export": _priced(export_kw, feed_in),
            "gas": np.array([gas_kwh * self.rules.gas_m3_per_kwh, gas_kwh * self._gas_eur_per_kwh]),
        }
        new.open_year = _added(new.open_year, registers)

        network = self.rules.network
        lines = {"transport": _priced(import_kw, dso_eur_per_mwh[done] + network.per_mwh(timeline, ptus))}
        weighted_kw = import_kw * network.peak_weight(timeline, ptus)[:, None]
        new.peaks = new.peaks.after(timeline, day, weighted_kw.max(axis=0), import_kw.max(axis=0))
        if (fraction := self.rules.minimum_feed_in_fraction) is not None:
            lines["feed_in_minimum"] = new._top_up(
                day, _priced(export_kw, supply * fraction)[1], registers["export"][1]
            )
        if self._limits is not None and (earned_eur := self._limits.earned_eur(ptus, new.years - opening_years)):
            lines["limitation"] = self._line(0.0, -earned_eur)
        new.settled = _added(new.settled, lines)
        return new

    def through_the_run(self, net_kw: Floats, gas_kw: Floats, day_ahead: Floats, dso_eur_per_mwh: Floats) -> Self:
        """All arrays cover the PTUs of the run."""
        account, first = self, self._timeline.run.start
        for day in range(self._timeline.days):
            ptus = self._timeline.ptus(day)
            own = slice(ptus.start - first, ptus.stop - first)
            gas_kwh = gas_kw[own].sum(axis=0) * PTU_H
            account = account.after(day, net_kw[own], gas_kwh, day_ahead[own], dso_eur_per_mwh[own])
        return account

    def lines(self, group_share_eur: Floats | None = None) -> Lines:
        lines = _added(self.settled, self._yearly_lines()) if self.open_year else {}
        if self.rules.peak_eur_per_kw_month:
            lines["peak"] = self._line(self.peaks.kw_months, self.peaks.kw_months * self.rules.peak_eur_per_kw_month)
        if group_share_eur is not None:
            lines["group_share"] = self._line(0.0, group_share_eur)
        if vat := self.rules.tariff.vat:
            base_eur = sum(line[1] for name, line in lines.items() if kind_of(name).bears_vat)
            lines = _added(lines, {"vat": self._line(base_eur, base_eur * vat)})
        return lines

    def total_eur(self) -> Floats:
        return sum((line[1] for line in self.lines().values()), start=np.zeros(self._count))

    @property
    def is_outgrown(self) -> Bools:
        """Per connection: whether it is billed as small for want of a size, though its meter shows that it is not."""
        return (self.busiest_kw > SMALL_CONNECTION_KW) & self.rules.is_taken_for_small

    @property
    def _gas_eur_per_kwh(self) -> float:
        return (self.rules.tariff.gas_eur_per_mwh or 0.0) / 1000

    def _top_up(self, day: int, minimum_eur: Floats, paid_eur: Floats) -> Floats:
        """A month's exports earn the minimum, and never less than nothing. Returns what this day adds for that."""
        before_eur = self.month_short_eur * (self._timeline.date(day).day != 1)
        self.month_short_eur = before_eur + np.array([minimum_eur - paid_eur, -paid_eur])
        return self._line(0.0, before_eur.max(axis=0, initial=0.0) - self.month_short_eur.max(axis=0, initial=0.0))

    def _yearly_lines(self) -> Lines:
        rules, tariff, years, registers = self.rules, self.rules.tariff, self.years, self.open_year
        import_kwh, export_kwh = registers["supply"][0] + registers["supply_night"][0], registers["export"][0]
        lines = {name: registers[name] for name in ("supply", "supply_night", "gas")}
        lines |= self._export_lines(np.minimum(import_kwh, export_kwh) * rules.nets)
        taxed = {"energy_tax": (rules.tax, import_kwh - export_kwh * rules.nets_tax)}
        for name, (scale, amount) in (taxed | {"gas_tax": (rules.gas_tax, registers["gas"][0])}).items():
            for index, part in enumerate(scale.in_each_bracket(amount, years)):
                line = f"{name}.{index + 1}" if len(scale.tops) > 1 else name
                lines[line] = self._line(part, part * scale.eur_per_unit[index])
        by_time = {
            "standing_charge": (12 * years, tariff.fixed_eur_per_month),
            "tax_reduction": (years, -rules.reduction_eur_per_year),
            "network_fixed": (years, rules.network.fixed_eur_per_year),
            "connection": (years, rules.network.connection_eur_per_year),
        }
        lines |= {name: self._line(count, count * eur) for name, (count, eur) in by_time.items() if eur}
        if rules.contracted_eur_per_kw_year:
            whole_kw = self.peaks.highest_kw.tolist() if rules.contracted_kw is None else [rules.contracted_kw]
            kw_years = np.array([rules.connection.rights.charged_kw(kw) for kw in whole_kw]) * years
            lines["contracted"] = self._line(kw_years, kw_years * rules.contracted_eur_per_kw_year)
        return lines

    def _export_lines(self, netted_kwh: Floats) -> Lines:
        tariff, (export_kwh, paid_eur) = self.rules.tariff, self.open_year["export"]
        netted_eur = paid_eur * _part(netted_kwh, export_kwh)
        lines = {
            "feed_in": self._line(export_kwh, -paid_eur),
            "feed_in_costs": self._line(export_kwh, export_kwh * tariff.feed_in_fee_eur_per_mwh / 1000),
        }
        if self.rules.nets_energy or (self.rules.nets and tariff.vat_on_netted_export):
            lines["feed_in"] = self._line(export_kwh - netted_kwh, netted_eur - paid_eur)
            lines["netted"] = self._line(netted_kwh, -netted_eur)
        if self.rules.nets_energy:
            (day_kwh, day_eur), (night_kwh, night_eur) = self.open_year["supply"], self.open_year["supply_night"]
            by_day_kwh = np.minimum(netted_kwh, day_kwh)
            credit_eur = day_eur * _part(by_day_kwh, day_kwh) + night_eur * _part(netted_kwh - by_day_kwh, night_kwh)
            lines["netted"] = self._line(netted_kwh, -credit_eur)
        if bands := tariff.feed_in_bands:
            reached = np.searchsorted([band.from_kwh * self.years for band in bands], export_kwh, side="right")
            monthly_eur = np.array([0.0, *(band.eur_per_month for band in bands)])[reached]
            lines["feed_in_band"] = self._line(12 * self.years, 12 * self.years * monthly_eur)
        return lines

    def _line(self, quantity: Floats | float, eur: Floats | float) -> Floats:
        line = np.empty((2, self._count))
        line[0], line[1] = quantity, eur
        return line


def by_category(lines: Lines) -> dict[str, Floats]:
    """The EUR to pay in each of the ledger's categories."""
    sums: dict[str, Floats] = defaultdict(lambda: np.zeros(1))
    for name, (_, eur) in lines.items():
        sums[kind_of(name).category] = sums[kind_of(name).category] + eur
    return dict(sums)


def _priced(power_kw: Floats, eur_per_mwh: Floats) -> Floats:
    return np.array([power_kw.sum(axis=0), (power_kw * eur_per_mwh[:, None]).sum(axis=0) / 1000]) * PTU_H


def _part(some: Floats, whole: Floats) -> Floats:
    return np.divide(some, whole, out=np.zeros(len(whole)), where=whole > 0)


def _added(lines: Mapping[str, Floats], more: Mapping[str, Floats]) -> Lines:
    return {**lines, **{name: lines[name] + line if name in lines else line for name, line in more.items()}}
