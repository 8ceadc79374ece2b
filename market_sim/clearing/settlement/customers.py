"""The bills of all buildings and groups of a run, as they stand."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from copy import copy
from typing import Self

import numpy as np

from agents.arrays import Floats, Ints
from agents.billing.account import Account, Lines, by_category
from agents.billing.group import GroupAccount
from agents.billing.rules import BillRules
from agents.building.problem import BuildingSpec, group_rates
from agents.world.timeline import Timeline
from market_sim.clearing.settlement.parties import Parties

_TAKEN_OVER = ("contracted", "peak")


class CustomerBills:
    """It never changes: `after` makes the next. Buildings are positions in the parties' `specs`."""

    persistent = ("accounts", "alone", "groups", "owed_eur")

    def __init__(self, parties: Parties, timeline: Timeline) -> None:
        self.specs, self.members = parties.specs, parties.members
        rows: dict[BillRules, list[int]] = defaultdict(list)
        for row, spec in enumerate(self.specs):
            rows[spec.terms.rules].append(row)
        self.rows: list[Ints] = [np.array(own) for own in rows.values()]
        limits = [parties.physics.connections.schedule(own[0]) for own in self.rows]
        self.accounts = [
            Account(rules, timeline, len(rows[rules]), own) for rules, own in zip(rows, limits, strict=True)
        ]
        self.alone = {
            index: Account(rules.alone(), timeline, len(rows[rules]), limits[index])
            for index, rules in enumerate(rows)
            if rules.connection.is_member
        }
        """For members of an agreement, by the position of their account: the same meter under a contract of its own."""
        self.groups = {
            own.id: GroupAccount(
                agreement,
                group_rates(agreement, [self.specs[row] for row in self.members[own.id]]),
                own.limits.schedule,
                timeline,
                len(self.members[own.id]),
                parties.seed,
            )
            for own in parties.aggregators
            if (agreement := own.settings.agreement) is not None
        }
        self.shared, self.ownership = _ownership(self.specs)
        """The shared buildings, and each building's part of each, as (shared, buildings)."""
        self.owed_eur: dict[str, Floats] = {}
        """By the ledger's category: what each building has to pay for the run so far."""

    def after(self, day: int, net_kw: Floats, gas_kwh: Floats, day_ahead: Floats, dso_eur_per_mwh: Floats) -> Self:
        def next_of(account: Account, rows: Ints) -> Account:
            return account.after(day, net_kw[:, rows], gas_kwh[rows], day_ahead, dso_eur_per_mwh)

        new = copy(self)
        new.accounts = [next_of(account, rows) for account, rows in zip(self.accounts, self.rows, strict=True)]
        new.alone = {index: next_of(account, self.rows[index]) for index, account in self.alone.items()}
        new.groups = {name: group.after(day, net_kw[:, self.members[name]]) for name, group in self.groups.items()}
        new.owed_eur = {}
        for rows, lines in new.lines():
            for category, eur in by_category(lines).items():
                new.owed_eur.setdefault(category, np.zeros(len(self.specs)))[rows] = eur
        return new

    def lines(self) -> Iterator[tuple[Ints, Lines]]:
        """For each set of buildings under the same rules."""
        shares_eur = self.group_shares_eur()[0]
        for index, (account, rows) in enumerate(zip(self.accounts, self.rows, strict=True)):
            yield rows, account.lines(shares_eur[rows] if index in self.alone else None)

    def group_shares_eur(self) -> Floats:
        """Each building's share of its group's charges, and the standard error of that."""
        shares_eur, taken_over_eur = np.zeros((2, len(self.specs))), np.zeros(len(self.specs))
        for index, alone in self.alone.items():
            taken_over_eur[self.rows[index]] = _capacity_eur(alone.lines()) - _capacity_eur(
                self.accounts[index].lines()
            )
        taken_over_eur[self.shared] = 0
        for name, group in self.groups.items():
            rows = self.members[name]
            shares_eur[:, rows] = group.shares_eur(taken_over_eur[rows], self.ownership[:, rows].sum(axis=0))
        return shares_eur

    def saved_by_agreement_eur(self) -> Floats:
        """Each building's bill under a contract of its own, less its bill as it is."""
        saved_eur, bill_eur = np.zeros(len(self.specs)), sum(self.owed_eur.values(), start=np.zeros(len(self.specs)))
        for index, alone in self.alone.items():
            saved_eur[self.rows[index]] = alone.total_eur() - bill_eur[self.rows[index]]
        return saved_eur


def _capacity_eur(lines: Mapping[str, Floats]) -> Floats | float:
    return sum(lines[name][1] for name in _TAKEN_OVER if name in lines)


def _ownership(specs: Sequence[BuildingSpec]) -> tuple[Ints, Floats]:
    shared = np.flatnonzero([bool(spec.owners) for spec in specs])
    ownership, row_of = np.zeros((len(shared), len(specs))), {spec.id: row for row, spec in enumerate(specs)}
    for parts, row in zip(ownership, shared.tolist(), strict=True):
        for owner, part in specs[row].owners:
            parts[row_of[owner]] += part
    return shared, ownership
