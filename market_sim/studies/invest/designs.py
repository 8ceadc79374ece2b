"""The money of each design that was run."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from market_sim.results.viewpoint import Viewpoint
from market_sim.studies.invest.finance import Purchase, Returns, returns
from market_sim.studies.invest.gains import gains_eur
from market_sim.studies.invest.purchases import Item
from market_sim.studies.search.judge import Judge
from market_sim.sweeps.trials import Values

YEAR_DAYS = 365


class Design:
    """Sizes, and the case that is run for them. Sizes that buy nothing share the run of the baseline."""

    def __init__(self, sizes: Values, baseline: Values, items: list[Item], judge: Judge, rate: float) -> None:
        self.sizes, self._baseline, self._items, self._judge, self._rate = sizes, baseline, items, judge, rate
        self._base = judge.trials.base

    @cached_property
    def case(self) -> Values:
        is_empty = 0 in self.sizes.values() and not self._units and self._baseline.keys() != self.sizes.keys()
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
        before = self._judge.records(self._baseline)
        gains = [
            gains_eur(own["detail"], before[seed]["detail"], self._units)
            for seed, own in self._judge.records(self.case).items()
        ]
        return pd.concat(gains).groupby(level=0, sort=False).sum() / len(gains) * YEAR_DAYS / self._base.days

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
        if self.is_baseline:
            return []
        scenario, before = self._base.with_values(self.sizes), self._base.with_values(self._baseline)
        return [
            item.purchase(item.price_eur(scenario) - item.price_eur(before), self.cycles_per_year(item))
            for item in self._items
            if item.units(scenario)
        ]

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
        return returns(purchases, self.saving_eur_per_year * saving, self._rate + rate)

    def under(self, values: Values) -> "Design":
        """The same design in another world, such as one with other prices."""
        other = Design({**self.sizes, **values}, {**self._baseline, **values}, self._items, self._judge, self._rate)
        other.case = {**self.case, **values}
        return other

    @cached_property
    def _units(self) -> set[str]:
        return {name for item in self._items for name in item.units(self._base.with_values(self.sizes))}
