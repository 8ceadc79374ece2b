"""Who pays whom for a day: the BRPs' trades and imbalances, and the buildings' bills."""

import numpy as np

from agents.arrays import Floats
from agents.building.tariff import month_fraction
from agents.messages.base import Message
from agents.world.timeline import PTU_H, Timeline
from market_sim.clearing.settlement.day_log import DayLog
from market_sim.clearing.settlement.flex import MWH_PER_KW, FlexBooks, imbalance_eur, shifted_and_unasked_kw
from market_sim.clearing.settlement.ledger import Ledger
from market_sim.clearing.settlement.parties import Parties
from market_sim.clearing.settlement.recovery import recovery_kw


class Settlement:
    """Buildings are the first parties, so a building's position is also its party's."""

    persistent = ("month_peak_kw", "unrecovered_kw")

    def __init__(self, parties: Parties, timeline: Timeline) -> None:
        self.parties, self.timeline = parties, timeline
        self.names = list(parties.roles)
        self.party = {name: position for position, name in enumerate(self.names)}
        self._buildings = np.arange(len(parties.specs))
        self._brps = np.array([self.party[brp.id] for brp in parties.brps])
        self._supplier = self._brps[parties.in_brp.argmax(axis=1)]
        self._tariffs = [spec.terms.tariff for spec in parties.specs]
        self.unrecovered_kw = np.zeros(len(parties.specs))
        self.month_peak_kw = np.zeros(len(parties.specs))
        """What has been billed of the month of the last closed day."""

    def book(self, day: DayLog, loss_kw: Floats) -> tuple[Ledger, list[Message]]:
        """The ledger of the PTUs that have happened. It changes nothing, so it can be asked at any time."""
        ledger = Ledger(self.names)
        self._wholesale(ledger, day)
        self._energy_bills(ledger, day)
        self._network_bills(ledger, day)
        losses_eur = loss_kw @ day.day_ahead_eur_per_mwh[day.done] * MWH_PER_KW
        ledger.book("grid_losses", self.party["dso"], self.party["exchange"], losses_eur)
        return ledger, FlexBooks(self.parties, self.party, ledger, day, self._recovery_kw(day)[0]).book()

    def close(self, day: DayLog) -> None:
        self.unrecovered_kw = self._recovery_kw(day)[1]
        self.month_peak_kw = np.maximum(self.billed_peak_kw(day.number), day.net_kw.max(axis=0))

    def billed_peak_kw(self, day: int) -> Floats:
        return self.month_peak_kw * (self.timeline.date(day).day != 1)

    def _recovery_kw(self, day: DayLog) -> tuple[Floats, Floats]:
        return recovery_kw(*shifted_and_unasked_kw(self.parties, day), self.unrecovered_kw)

    def _wholesale(self, ledger: Ledger, day: DayLog) -> None:
        steps = np.arange(day.steps)[:, None]
        bought_eur = day.programme_kw[day.done] * MWH_PER_KW * day.day_ahead_eur_per_mwh[day.done, None]
        ledger.book("day_ahead", self._brps, self.party["exchange"], bought_eur, steps)
        ledger.book("imbalance", self.party["tso"], self._brps, imbalance_eur(day, day.imbalance_kw.T).T, steps)

    def _energy_bills(self, ledger: Ledger, day: DayLog) -> None:
        imported_mwh, exported_mwh = (np.maximum(sign * day.net_kw[day.done], 0) * MWH_PER_KW for sign in (1, -1))
        distinct = {id(tariff): tariff for tariff in self._tariffs}
        rates = {
            key: tariff.rates(self.timeline, day.ptus, day.day_ahead_eur_per_mwh) for key, tariff in distinct.items()
        }
        buying = np.column_stack([rates[id(tariff)].import_eur_per_mwh for tariff in self._tariffs])[day.done]
        selling = np.column_stack([rates[id(tariff)].export_eur_per_mwh for tariff in self._tariffs])[day.done]
        ledger.book("supply", self._buildings, self._supplier, (imported_mwh * buying).sum(axis=0))
        ledger.book("feed_in", self._supplier, self._buildings, (exported_mwh * selling).sum(axis=0))
        tax_eur = imported_mwh.sum(axis=0) * self._each("energy_tax_eur_per_mwh")
        ledger.book("energy_tax", self._buildings, self.party["state"], tax_eur)
        gas_mwh = self.parties.physics.today_by_building("gas_kw", day.steps) * PTU_H / 1000
        ledger.book("gas", self._buildings, self.party["gas_supplier"], gas_mwh * self._each("gas_eur_per_mwh"))

    def _network_bills(self, ledger: Ledger, day: DayLog) -> None:
        imported_kw, dso = np.maximum(day.net_kw[day.done], 0), self.party["dso"]
        ledger.book(
            "network_tariff", self._buildings, dso, day.network_eur_per_mwh[day.done] @ imported_kw * MWH_PER_KW
        )
        rise_kw = np.maximum(imported_kw.max(axis=0) - self.billed_peak_kw(day.number), 0)
        eur_per_kw = self._each("peak_eur_per_kw_month") * month_fraction(self.timeline, day.number)
        ledger.book("peak_charge", self._buildings, dso, rise_kw * eur_per_kw)

    def _each(self, term: str) -> Floats:
        return np.array([getattr(tariff, term) or 0.0 for tariff in self._tariffs], dtype=float)
