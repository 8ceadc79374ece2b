"""What a search needs of a run beyond its totals: how hard each day was, and where the money went."""

from collections import defaultdict
from typing import Any

import numpy as np

from agents.world.timeline import PTU_H
from market_sim.model import MarketModel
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
        self._at_hourly_prices_eur = np.zeros(len(model.population.specs))
        model.on_day_end.extend([self._add_limits, self._add_assets, self._add_energy])

    def record(self, summary: dict[str, Any]) -> dict[str, Any]:
        """`use` is by day, the highest part of any limit that was used. `broken` is by kind and day."""
        buildings = {
            name: {key: own[key] for key in ("kind", "aggregator", "stored_eur")} | {"at_hourly_prices_eur": float(eur)}
            for (name, own), eur in zip(summary["buildings"].items(), self._at_hourly_prices_eur, strict=True)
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
        for column, spec in enumerate(outcome.population.specs):
            if (tariff := spec.terms.tariff).type != "fixed":
                if id(tariff) not in prices:
                    rates = tariff.rates(outcome.timeline, day.ptus, day.day_ahead_eur_per_mwh)
                    prices[id(tariff)] = rates.import_eur_per_mwh
                self._at_hourly_prices_eur[column] += prices[id(tariff)] @ day.net_kw[:, column] * PTU_H / 1000
