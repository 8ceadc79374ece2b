"""Running totals over the days of a run, and the KPIs that follow from them."""

from dataclasses import astuple
from typing import Any

import numpy as np

from agents.arrays import Floats
from agents.building.problem import rates_by_building
from agents.world.timeline import PTU_H
from market_sim.clearing.settlement.customers import CustomerBills
from market_sim.clearing.settlement.flex import afrr_shortfall_kw
from market_sim.clearing.settlement.ledger import CATEGORIES
from market_sim.results.outcome import Outcome
from market_sim.results.own_use import OwnUse
from market_sim.results.verdict import Tally, tallied
from market_sim.scenario.schema import Scenario
from market_sim.simulation.population import Population

NEGLIGIBLE_KW = 1e-4
ALWAYS_REPORTED = ("comfort_violation_kh", "generated_kwh", "spilled_kwh", "wear_eur")
FEEDER_ROLES = ("building", "aggregator", "brp")


class Totals:
    persistent = ("net_eur", "sums", "highest", "by_building", "peak_kw", "peak_loading", "own_use", "breaches")

    def __init__(self, population: Population, scenario: Scenario) -> None:
        self.population, self.scenario = population, scenario
        self.net_eur = np.zeros((len(population.roles), len(CATEGORIES)))
        opening_kwh = sum(float(getattr(group, "usable_kwh", np.zeros(0)).sum()) for group in population.physics.groups)
        self.own_use = astuple(OwnUse(level_kwh=opening_kwh))
        self.sums: dict[str, float] = {}
        self.highest: dict[str, float] = {}
        self.breaches: Tally = {}
        self.bills: CustomerBills | None = None
        self._asset_totals = sorted(
            {*ALWAYS_REPORTED, *(name for group in population.physics.groups for name in group.totals)}
        )
        self.by_building: dict[str, Floats] = {}
        self.peak_kw, self.peak_loading = np.zeros(len(population.specs)), np.zeros(len(population.feeder.branches))

    def add(self, outcome: Outcome) -> None:
        """Makes new containers, so that a shallow copy can look ahead without changing this one."""
        net_kw, grid = outcome.day.net_kw[outcome.day.done], outcome.grid
        self.net_eur, self.bills = self.net_eur + outcome.ledger.net_eur(), outcome.bills
        self.breaches = tallied(self.breaches, outcome, self.scenario.grid)
        day_sums = {**self._energy(outcome), **self._market(outcome), **self._grid(outcome)}
        self.sums = {name: self.sums.get(name, 0) + value for name, value in day_sums.items()}
        self.by_building = {
            name: self.by_building.get(name, 0.0) + own for name, own in self._buildings(outcome).items()
        }
        self.by_building["stored_eur"] = self._stored_eur(outcome)
        flows_kwh = self.population.physics.storage_today_kwh(outcome.day.steps)
        self.own_use = astuple(OwnUse(*self.own_use).after(net_kw.sum(axis=1) * PTU_H, *flows_kwh))
        highs = {
            "peak_import_kw": max(net_kw.sum(axis=1).max(), 0),
            "peak_export_kw": max(-net_kw.sum(axis=1).min(), 0),
            "max_voltage_pu": grid.highest_voltage_pu.max(),
            "minus_min_voltage_pu": -grid.lowest_voltage_pu.min(),
            **({} if grid.phases is None else {"max_unbalance": grid.unbalance.max()}),
        }
        self.highest = {name: max(self.highest.get(name, -np.inf), float(value)) for name, value in highs.items()}
        self.peak_kw = np.maximum(self.peak_kw, net_kw.max(axis=0))
        self.peak_loading = np.maximum(self.peak_loading, grid.loading.max(axis=0))

    def parties(self) -> dict[str, dict[str, Any]]:
        return {
            party: {
                "role": role,
                "net_eur": float(amounts.sum()),
                "by_category_eur": {name: float(eur) for name, eur in zip(CATEGORIES, amounts, strict=True) if eur},
            }
            for (party, role), amounts in zip(self.population.roles.items(), self.net_eur, strict=True)
        }

    def buildings(self) -> dict[str, dict[str, Any]]:
        population = self.population
        return {
            spec.id: {
                "kind": spec.kind,
                "aggregator": spec.aggregator,
                "brp": population.brps[int(population.in_brp[index].argmax())].id,
                "bus": population.feeder.buses[population.bus_of_building[index]],
                "phase": spec.phase,
                "control": "rule_based" if spec.rule_based else "optimised" if spec.reacts else "follow_plan",
                "peak_import_kw": float(self.peak_kw[index]),
                **{name: float(values[index]) for name, values in self.by_building.items()},
            }
            for index, spec in enumerate(population.specs)
        }

    def kpis(self) -> dict[str, float | None]:
        if not self.sums:
            return {}
        kpis: dict[str, Any] = {**{name: float(own.sum()) for name, own in self.by_building.items()}, **self.sums}
        kpis |= self.highest
        kpis["min_voltage_pu"] = -kpis.pop("minus_min_voltage_pu")
        kpis.setdefault("max_unbalance", None)
        kpis["state_2_share"] = kpis.pop("state_2_ptus") / kpis["ptus"]
        return {**self._money(kpis["wear_eur"]), **kpis, **self._ratios(kpis), **self._reinforcement()}

    def _money(self, wear_eur: float) -> dict[str, float]:
        role, net_eur = np.array(list(self.population.roles.values())), self.net_eur.sum(axis=1)
        by_role = {f"{name}_net_eur": float(net_eur[role == name].sum()) for name in (*FEEDER_ROLES, "dso")}
        own_brps = self.net_eur[role == "brp"].sum(axis=0)
        return {
            "cost_eur": wear_eur - float(net_eur[np.isin(role, FEEDER_ROLES)].sum()),
            **by_role,
            **{
                f"{name}_net_eur": float(own_brps[list(CATEGORIES).index(name)])
                for name in ("day_ahead", "intraday", "imbalance")
            },
            "all_parties_cost_eur": wear_eur - float(net_eur[np.isin(role, (*FEEDER_ROLES, "dso"))].sum()),
        }

    def _ratios(self, kpis: dict[str, float]) -> dict[str, float | None]:
        imported, factors, own_use = kpis["feeder_import_kwh"], self.scenario.emissions, OwnUse(*self.own_use)
        return {
            "self_sufficiency": own_use.self_sufficiency,
            "self_consumption": own_use.self_consumption,
            "co2_kg": (imported * factors.electricity_kg_per_mwh + kpis["gas_kwh"] * factors.gas_kg_per_mwh) / 1000,
        }

    def _reinforcement(self) -> dict[str, float]:
        over = self.peak_loading > 1
        missing_kva = float((self.peak_loading[over] - 1) @ self.population.feeder.ratings_kva[over])
        return {
            "max_loading": float(self.peak_loading.max(initial=0.0)),
            "reinforcement_kva": missing_kva,
            "reinforcement_eur_per_year": missing_kva * self.scenario.dso.reinforcement_eur_per_kva_year,
        }

    def _stored_eur(self, outcome: Outcome) -> Floats:
        """What stores and cars hold more than at the start, at each building's mean import price of this day."""
        day, specs = outcome.day, self.population.specs
        prices = day.ptus, day.day_ahead_eur_per_mwh, day.network_eur_per_mwh
        balance = self.population.physics.balance
        buying, _ = rates_by_building(specs, balance.margins, lambda terms: terms.billed(outcome.timeline, *prices))
        gas_eur_per_mwh = np.array(
            [spec.terms.at(balance.of(row)).billed_gas_eur_per_mwh for row, spec in enumerate(specs)]
        )
        return self.population.physics.stored_eur(buying.mean(axis=0), gas_eur_per_mwh)

    def _buildings(self, outcome: Outcome) -> dict[str, Floats]:
        day, physics = outcome.day, self.population.physics
        net_kw, limits_kw = day.net_kw[day.done], physics.connections.real_kw(day.ptus).transpose(0, 2, 1)
        return {
            "import_kwh": np.maximum(net_kw, 0).sum(axis=0) * PTU_H,
            "export_kwh": np.maximum(-net_kw, 0).sum(axis=0) * PTU_H,
            "gas_kwh": physics.today_by_building("gas_kw", day.steps) * PTU_H,
            "over_connection_kwh": _beyond(net_kw, limits_kw).sum(axis=0) * PTU_H,
            "curtailed_kwh": self.population.dso.today.curtailed_kw[day.done].sum(axis=0) * PTU_H,
            **{name: physics.today_by_building(name, day.steps) for name in self._asset_totals},
        }

    def _energy(self, outcome: Outcome) -> dict[str, float]:
        day = outcome.day
        net_kw = day.net_kw[day.done]
        limited = [(self.population.members[a.id], a.limits.schedule) for a in self.population.aggregators]
        beyond = [_beyond(net_kw[:, members].sum(axis=1), own.real_kw(day.ptus)) for members, own in limited]
        beyond_kw = sum(beyond, start=np.zeros(day.steps))
        return {
            "ptus": day.steps,
            "feeder_import_kwh": _kwh(np.maximum(net_kw.sum(axis=1), 0)),
            "feeder_export_kwh": _kwh(np.maximum(-net_kw.sum(axis=1), 0)),
            "over_limit_kwh": _kwh(beyond_kw),
            "over_limit_ptus": int(np.count_nonzero(beyond_kw)),
        }

    def _market(self, outcome: Outcome) -> dict[str, float]:
        population, day, settlements = self.population, outcome.day, outcome.flex_settlements
        moves = [aggregator.control_room.today for aggregator in population.aggregators]
        return {
            "imbalance_kwh": _kwh(np.abs(day.imbalance_kw)),
            "intraday_kwh": _kwh(np.abs(day.traded_kw)),
            "balancing_kwh": _kwh(np.abs(outcome.balancing_kw)),
            "capacity_sold_kwh": sum(_kwh(own.sold_kw[:, day.done]) for own in moves),
            "capacity_shortfall_kwh": sum(_kwh(own.missing_kw) for own in moves),
            "afrr_called_kwh": sum(_kwh(own.called_up_kw + own.called_down_kw) for own in moves),
            "afrr_shortfall_kwh": sum(_kwh(afrr_shortfall_kw(population, own, day)) for own in population.aggregators),
            "flex_ordered_kwh": float(sum(settlement.ordered_kwh for settlement in settlements)),
            "flex_shortfall_kwh": float(sum(settlement.shortfall_kwh for settlement in settlements)),
            "flex_intraday_kwh": _kwh(population.dso.today.bought_kw),
            "state_2_ptus": int(np.count_nonzero(day.regulation_state == 2)),
        }

    def _grid(self, outcome: Outcome) -> dict[str, float]:
        grid, limits = outcome.grid, self.scenario.grid
        return {
            "overload_kwh": _kwh(grid.overload_kw),
            "overload_ptus": int(np.count_nonzero((grid.overload_kw > NEGLIGIBLE_KW).any(axis=1))),
            "undervoltage_bus_ptus": int(np.count_nonzero(grid.lowest_voltage_pu < limits.min_voltage_pu - 1e-9)),
            "overvoltage_bus_ptus": int(np.count_nonzero(grid.highest_voltage_pu > limits.max_voltage_pu + 1e-9)),
            "loss_kwh": _kwh(grid.loss_kw),
        }


def _beyond(power_kw: Floats, limits_kw: Floats) -> Floats:
    """`limits_kw` holds the day's limits on import and on export."""
    import_kw, export_kw = limits_kw[:, : len(power_kw)]
    beyond_kw = np.maximum(power_kw - import_kw, -power_kw - export_kw)
    return np.where(beyond_kw > NEGLIGIBLE_KW, beyond_kw, 0.0)


def _kwh(power_kw: Floats) -> float:
    return float(power_kw.sum()) * PTU_H
