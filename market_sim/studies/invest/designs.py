"""The money of each design that was run."""

from collections import Counter
from collections.abc import Collection
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from market_sim.results.viewpoint import Viewpoint
from market_sim.studies.invest.finance import Purchase, Returns, returns
from market_sim.studies.invest.gains import earned_eur, over_own_contract_eur
from market_sim.studies.invest.purchases import Item, new_connections
from market_sim.studies.search.judge import Judge
from market_sim.sweeps.trials import Values

YEAR_DAYS = 365


class Candidate:
    """Sizes, and the case that is run for them. Sizes that buy nothing share the run of the baseline."""

    def __init__(self, sizes: Values, baseline: Values, items: list[Item], judge: Judge, rate: float) -> None:
        self.sizes, self._baseline, self._items, self._judge, self._rate = sizes, baseline, items, judge, rate
        self._base = judge.trials.base

    @cached_property
    def case(self) -> Values:
        is_empty = 0 in self.sizes.values() and not self._units and self._is_against_nothing
        return self._baseline if is_empty else self.sizes

    @property
    def is_baseline(self) -> bool:
        return self.case == self._baseline

    @property
    def holds(self) -> bool:
        return bool(self._judge.holds(self.case))

    @property
    def has_figures(self) -> bool:
        return len(self._judge.records(self.case)) == len(self._judge.seeds) and not self._judge.error(self.case)

    @cached_property
    def gains_eur_per_year(self) -> pd.DataFrame:
        """By party and source: the mean over the seeds."""
        gains = [earned_eur(own["detail"], self._units) for own in self._judge.records(self.case).values()]
        before = pd.concat(
            earned_eur(own["detail"], self._units) for own in self._judge.records(self._baseline).values()
        )
        if self._is_against_nothing:
            is_new = self.parties["kind"].isin(new_connections(self._base, self._items))
            before = before.drop(self.parties.index[is_new], errors="ignore")
        return pd.concat([*gains, -before]).groupby(level=0, sort=False).sum() * self._yearly * (not self.is_baseline)

    @property
    def over_own_contract_eur_per_year(self) -> pd.Series:
        gains = [over_own_contract_eur(own["detail"], self._units) for own in self._judge.records(self.case).values()]
        return pd.concat(gains).groupby(level=0).sum() * self._yearly

    @cached_property
    def parties(self) -> pd.DataFrame:
        """Each party's `role` and `kind`, and whether it is `in_view`."""
        rows, view = {}, Viewpoint(self._base.point_of_view)
        for case in (self.case, self._baseline):
            detail = self._judge.records(case)[self._base.seed]["detail"]
            for party, own in detail["parties"].items():
                kind = detail["buildings"].get(party, {}).get("kind", party)
                rows[party] = {"role": own["role"], "kind": kind, "in_view": view.includes(party, own["role"], kind)}
        return pd.DataFrame.from_dict(rows, orient="index")

    @property
    def sources_eur_per_year(self) -> pd.Series:
        return self.gains_eur_per_year.loc[self.parties.index[self.parties["in_view"]]].sum()

    @cached_property
    def saving_eur_per_year(self) -> float:
        return float(self.sources_eur_per_year.sum())

    @cached_property
    def purchases(self) -> list[Purchase]:
        """The part that the point of view pays. An outside investor, such as an aggregator, pays for all of it."""
        payers = {payer for paid_eur in self._paid_eur.values() for payer in paid_eur}
        return self.purchases_of(payers.intersection(self.parties.index[self.parties["in_view"]]) or payers)

    def purchases_of(self, payers: Collection[str]) -> list[Purchase]:
        return [
            item.purchase(sum(self._paid_eur[item.key][payer] for payer in sorted(payers)), self.cycles_per_year(item))
            for item in self._items
            if item.key in self._paid_eur
        ]

    def returns_of(self, parties: Collection[str]) -> Returns:
        saving_eur = float(self.gains_eur_per_year.loc[list(parties)].to_numpy().sum())
        return returns(self.purchases_of(parties), saving_eur, self._rate)

    def cycles_per_year(self, item: Item) -> float:
        cycles = [
            amount
            for record in self._judge.records(self.case).values()
            for party, own in record["detail"]["battery_cycles"].items()
            if record["detail"]["buildings"][party]["kind"] == item.entry
            if (amount := own.get(item.asset)) is not None
        ]
        return float(np.mean(cycles)) * YEAR_DAYS / self._base.days if cycles else 0.0

    @cached_property
    def returns(self) -> Returns:
        return self.returns_if()

    def returns_if(
        self, saving: float = 1, price: float = 1, life: float = 1, upkeep: float = 1, rate: float = 0
    ) -> Returns:
        """With factors on the assumptions, and `rate` added to the discount rate."""
        purchases = [
            replace(
                own,
                price_eur=own.price_eur * price,
                life_years=own.life_years * life,
                upkeep_share=own.upkeep_share * upkeep,
            )
            for own in self.purchases
        ]
        return returns(purchases, self.saving_if(saving), self._rate + rate)

    def saving_if(self, factor: float) -> float:
        """A factor below 1 is always for the worse, also where the saving is negative."""
        return self.saving_eur_per_year + (factor - 1) * abs(self.saving_eur_per_year)

    def under(self, values: Values) -> "Candidate":
        """The same design in another world, such as one with other prices."""
        other = Candidate({**self.sizes, **values}, {**self._baseline, **values}, self._items, self._judge, self._rate)
        other.case = {**self.case, **values}
        return other

    @property
    def _yearly(self) -> float:
        """From a sum over the seeds to a mean for a year."""
        return YEAR_DAYS / self._base.days / len(self._judge.seeds)

    @property
    def _is_against_nothing(self) -> bool:
        """Otherwise the baseline has the lowest sizes."""
        return self._baseline.keys() != self.sizes.keys()

    @cached_property
    def _paid_eur(self) -> dict[str, Counter[str]]:
        """By the key of each item that is bought, and by payer."""
        if self.is_baseline:
            return {}
        scenario, before = self._base.with_values(self.sizes), self._base.with_values(self._baseline)
        paid_eur = {item.key: item.price_eur(scenario) for item in self._items if item.units(scenario)}
        for item in self._items:
            paid_eur.get(item.key, Counter()).subtract(item.price_eur(before))
        return paid_eur

    @cached_property
    def _units(self) -> set[str]:
        return {name for item in self._items for name in item.units(self._base.with_values(self.sizes))}
