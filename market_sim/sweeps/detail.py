"""What a search needs of a run beyond its totals: how hard each day was, and where the money went."""

from collections import defaultdict
from typing import Any

import numpy as np

from agents.world.timeline import PTU_H
from market_sim.model import MarketModel
from market_sim.results.bills import bills_in
from market_sim.results.outcome import Outcome
from market_sim.results.verdict import BREACH_KINDS, checks

_BY_ASSET = ("wear_eur", "battery_cycles")


class Detail:
    def __init__(self, model: MarketModel) -> None:
        self._grid, self._days = model.setup.grid, model.timeline.days
        self._use: list[float] = []
        self._broken: dict[str, list[float]] = defaultdict(lambda: [0.0] * self._days)
        self._by_asset: dict[str, dict[str, dict[str, float]]] = {name: defaultdict(dict) for name in _BY_ASSET}
        """By total, building and asset."""
        self._specs = model.population.specs
        self._at_hourly_prices_eur = np.zeros(len(model.population.specs))
        model.on_day_end.extend([self._add_limits, self._add_assets, self._add_energy])

    def record(self, summary: dict[str, Any]) -> dict[str, Any]:
        """`use` is by day, the highest part of any limit that was used. `broken` is by kind and day."""
        bills = bills_in(summary)
        buildings = {
            spec.id: {
                "kind": spec.kind,
                "aggregator": spec.aggregator,
                "owners": dict(spec.owners),
                "vat": spec.terms.tariff.vat,
                "stored_eur": summary["buildings"][spec.id]["stored_eur"],
                "at_hourly_prices_eur": float(eur),
                "gas_tax_eur": sum(own[1] for line, own in bills["lines"][spec.id].items() if "gas_tax" in line),
                "member": bills["members"].get(spec.id),
            }
            for spec, eur in zip(self._specs, self._at_hourly_prices_eur, strict=True)
        }
        by_asset = {name: dict(own) for name, own in self._by_asset.items()}
        days = {"use": self._use, "broken": dict(self._broken)}
        return {**days, **by_asset, "parties": summary["parties"], "buildings": buildings}

    def _add_limits(self, outcome: Outcome) -> None:
        self._use.append(0.0)
        for check in checks(outcome, self._grid):
            if check.use is not None:
                self._use[-1] = max(self._use[-1], float(check.use.max(initial=0.0)))
            if amount := float(check.broken.sum()) * BREACH_KINDS[check.kind].hours:
                self._broken[check.kind][outcome.day.number] += amount

    def _add_assets(self, outcome: Outcome) -> None:
        physics = outcome.population.physics
        for group, log in zip(physics.groups, physics.log, strict=True):
            for total in log.keys() & self._by_asset.keys():
                for building, asset, amount in zip(group.building, group.assets, log[total].sum(axis=0), strict=True):
                    own = self._by_asset[total][physics.specs[building].id]
                    own[str(asset.id)] = own.get(str(asset.id), 0.0) + float(amount)

    def _add_energy(self, outcome: Outcome) -> None:
        """The meter at the tariff's price of each moment, where that price moves."""
        day, prices = outcome.day, {}
        for column, spec in enumerate(self._specs):
            if (tariff := spec.terms.tariff).type != "fixed":
                if id(tariff) not in prices:
                    prices[id(tariff)], _ = tariff.supplier_eur_per_mwh(
                        outcome.timeline, day.ptus, day.day_ahead_eur_per_mwh
                    )
                self._at_hourly_prices_eur[column] += prices[id(tariff)] @ day.net_kw[:, column] * PTU_H / 1000
