"""Who pays whom for a day: the BRPs' trades and imbalances, and the buildings' bills."""

import numpy as np
from numpy.typing import ArrayLike

from agents.arrays import Floats
from agents.messages.base import Message
from agents.world.timeline import PTU_H, Timeline
from market_sim.clearing.settlement.customers import CustomerBills
from market_sim.clearing.settlement.day_log import DayLog
from market_sim.clearing.settlement.flex import MWH_PER_KW, FlexBooks, imbalance_eur, shifted_and_unasked_kw
from market_sim.clearing.settlement.ledger import Ledger
from market_sim.clearing.settlement.parties import Parties
from market_sim.clearing.settlement.recovery import recovery_kw

RESIDUE_EUR = 1e-11


class Settlement:
    """Buildings are the first parties, so a building's position is also its party's."""

    persistent = ("bills", "unrecovered_kw")

    def __init__(self, parties: Parties, timeline: Timeline) -> None:
        self.parties, self.timeline = parties, timeline
        self.names = list(parties.roles)
        self.party = {name: position for position, name in enumerate(self.names)}
        self._buildings = np.arange(len(parties.specs))
        self._brps = np.array([self.party[brp.id] for brp in parties.brps])
        supplier, dso, state = self._brps[parties.in_brp.argmax(axis=1)], self.party["dso"], self.party["state"]
        self._payee: dict[str, ArrayLike] = {
            **dict.fromkeys(("supply", "feed_in", "standing_charge"), supplier),
            **dict.fromkeys(("energy_tax", "tax_reduction", "vat"), state),
            **dict.fromkeys(("network_tariff", "network_fixed", "peak_charge"), dso),
            **dict.fromkeys(("contracted_capacity", "capacity_limitation"), dso),
            "gas": self.party["gas_supplier"],
            "group_share": np.array([self.party[spec.aggregator] for spec in parties.specs]),
        }
        self.unrecovered_kw = np.zeros(len(parties.specs))
        self.bills = CustomerBills(parties, timeline)
        """Up to the last closed day."""
        self._latest: tuple[tuple[int, int], CustomerBills] | None = None

    def book(self, day: DayLog, loss_kw: Floats) -> tuple[Ledger, list[Message], CustomerBills]:
        """The ledger of the PTUs that have happened. It changes nothing, so it can be asked at any time."""
        ledger, bills = Ledger(self.names), self._bills_after(day)
        self._wholesale(ledger, day)
        self._customers(ledger, bills)
        losses_eur = loss_kw @ day.day_ahead_eur_per_mwh[day.done] * MWH_PER_KW
        ledger.book("grid_losses", self.party["dso"], self.party["exchange"], losses_eur)
        statements = FlexBooks(self.parties, self.party, ledger, day, self._recovery_kw(day)[0]).book()
        self._shared_assets(ledger)
        return ledger, statements, bills

    def close(self, day: DayLog) -> None:
        self.unrecovered_kw = self._recovery_kw(day)[1]
        self.bills = self._bills_after(day)

    def _recovery_kw(self, day: DayLog) -> tuple[Floats, Floats]:
        return recovery_kw(*shifted_and_unasked_kw(self.parties, day), self.unrecovered_kw)

    def _wholesale(self, ledger: Ledger, day: DayLog) -> None:
        steps = np.arange(day.steps)[:, None]
        bought_eur = day.day_ahead_kw * MWH_PER_KW * day.day_ahead_eur_per_mwh[day.done, None]
        ledger.book("day_ahead", self._brps, self.party["exchange"], bought_eur, steps)
        ledger.book("imbalance", self.party["tso"], self._brps, imbalance_eur(day, day.imbalance_kw.T).T, steps)

    def _bills_after(self, day: DayLog) -> CustomerBills:
        if self._latest is None or self._latest[0] != (day.number, day.steps):
            gas_kwh = self.parties.physics.today_by_building("gas_kw", day.steps) * PTU_H
            prices = day.day_ahead_eur_per_mwh, day.network_eur_per_mwh
            self._latest = (day.number, day.steps), self.bills.after(day.number, day.net_kw[day.done], gas_kwh, *prices)
        return self._latest[1]

    def _customers(self, ledger: Ledger, bills: CustomerBills) -> None:
        """A day's amount is what it adds to the bill. That can be negative, as when export nets earlier import."""
        for category, owed_eur in bills.owed_eur.items():
            added_eur = _without_residue(owed_eur - self.bills.owed_eur.get(category, 0.0))
            ledger.book(category, self._buildings, self._payee[category], added_eur)
        for name, group in bills.groups.items():
            before_eur = self.bills.groups[name].charges_eur()
            for category, eur in group.charges_eur().items():
                ledger.book(category, self.party[name], self.party["dso"], eur - before_eur[category])

    def _shared_assets(self, ledger: Ledger) -> None:
        """After all else, since it passes all else on."""
        if len(shared := self.bills.shared):
            passed_eur = ledger.net_eur()[shared].sum(axis=1, keepdims=True) * self.bills.ownership
            ledger.book("shared_asset", shared[:, None], self._buildings, passed_eur)


def _without_residue(amount_eur: Floats) -> Floats:
    return np.where(np.abs(amount_eur) < RESIDUE_EUR, 0.0, amount_eur)
