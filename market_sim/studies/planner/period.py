"""A scenario's whole period as one planner sees it who knows the prices, the weather and the demand."""

import dataclasses
from collections import defaultdict
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from agents.arrays import Floats, Ints
from agents.billing.account import Account
from agents.billing.balance import margin_of_run
from agents.billing.notes import outgrown_warning
from agents.billing.rules import Margin, Rates
from agents.building.problem import BuildingSpec
from agents.lp import Problem, Statement, Vector, compile_problem, total
from agents.lp.joint import Joint, Subproblem
from agents.lp.linear import Linear
from agents.world.outlook import Outlook
from agents.world.timeline import PTU_H
from agents.world.weather import Weather
from market_sim.errors import InputError
from market_sim.model import MarketModel
from market_sim.scenario.schema import Scenario

Slots = dict[str, Floats]
"""A slot has one number, or one for each step."""
STEP_MINUTES = (15, 30, 60)


@dataclass(frozen=True)
class Member:
    """A building, or the mean of several alike that stands for all of them."""

    spec: BuildingSpec
    buildings: Ints
    """Positions in `Period.specs`."""
    slots: Slots

    @property
    def count(self) -> int:
        return len(self.buildings)


class Period:
    """All buildings are planned, whatever their `control`, and the feeder takes day-ahead prices as given."""

    def __init__(self, scenario: Scenario, step_minutes: int = 60) -> None:
        if step_minutes not in STEP_MINUTES:
            raise InputError(f"a step lasts 15, 30 or 60 minutes, not {step_minutes}")
        self.scenario, self.step_h = scenario, step_minutes / 60
        self.model = MarketModel(_all_optimised(scenario))
        self.timeline, self.specs = self.model.timeline, self.model.population.specs
        self.terminals = self.model.population.physics.terminals
        self._ptus_per_step, run = round(self.step_h / PTU_H), self.timeline.run
        if (run.stop - run.start) % self._ptus_per_step:
            raise InputError(f"the clock change in this period does not fit steps of {step_minutes} minutes")
        self.times = self.timeline.times[run][:: self._ptus_per_step]
        self.steps = len(self.times)
        self.day: Ints = self.timeline.day[run][:: self._ptus_per_step]
        self.weather = self.model.inputs.weather[run]
        self._day_ahead_eur_per_mwh = self.model.market.foresee(run)
        self._network_eur_per_mwh = self.model.population.dso.instrument.network_tariff(self.timeline, run)

    def per_step(self, per_ptu: Floats) -> Floats:
        return per_ptu.reshape(*per_ptu.shape[:-1], self.steps, self._ptus_per_step).mean(axis=-1)

    def lowest_per_step(self, per_ptu: Floats) -> Floats:
        return per_ptu.reshape(*per_ptu.shape[:-1], self.steps, self._ptus_per_step).min(axis=-1)

    def members(self, weather: Weather | None = None) -> list[Member]:
        """Each building with the numbers for its problem, under the real weather or under another."""
        return self._members(self._at_their_margins, weather)

    @cached_property
    def _at_their_margins(self) -> list[BuildingSpec]:
        """Where the rate on a kWh depends on the year, a first plan of the building alone tells how the year ends."""
        specs = list(self.specs)
        if not any(spec.terms.rules.depends_on_the_year for spec in specs):
            return specs
        for member in merged(self._members(specs, None), [None] * len(specs)):
            if member.spec.terms.rules.depends_on_the_year:
                terms = member.spec.terms.at(self._margin(member))
                for row in member.buildings.tolist():
                    specs[row] = dataclasses.replace(specs[row], terms=terms)
        return specs

    def _margin(self, member: Member) -> Margin:
        joint, rules = Joint(f"the year of {member.spec.id}"), member.spec.terms.rules
        block = self.add(joint, member)
        joint.minimise(block["objective_eur"].sum(), physical=False)
        gas_kw = joint.value(block["gas_kw"]) if "gas_kw" in block else np.zeros(self.steps)
        return margin_of_run(rules, self.timeline, self._per_ptu(joint.value(block["net_kw"])), self._per_ptu(gas_kw))

    def bill_eur(self, member: Member, net_kw: Floats, gas_kw: Floats) -> float:
        """Of one of its buildings over the period, apart from a share in a group's charges."""
        limits = self.model.population.physics.connections.schedule(int(member.buildings[0]))
        net_kw, gas_kw = (self._per_ptu(power_kw)[:, None] for power_kw in (net_kw, gas_kw))
        account = Account(member.spec.terms.rules, self.timeline, 1, limits)
        prices = self._day_ahead_eur_per_mwh, self._network_eur_per_mwh
        account = account.through_the_run(net_kw, gas_kw, *prices)
        if account.is_outgrown.any():
            self.model.inputs.warn(outgrown_warning([member.spec.kind]))
        return account.total_eur().item()

    def group_bill_eur(self, aggregator: str, net_kw: Floats) -> float:
        """The charges under a group agreement, without VAT."""
        group, first = self.model.settlement.bills.groups[aggregator], self.timeline.run.start
        group, net_kw = group.as_one(), self._per_ptu(net_kw)[:, None]
        for day in range(self.timeline.days):
            ptus = self.timeline.ptus(day)
            group = group.after(day, net_kw[ptus.start - first : ptus.stop - first])
        return sum(group.charges_eur().values())

    def _per_ptu(self, per_step: Floats) -> Floats:
        return np.repeat(per_step, self._ptus_per_step)

    def _members(self, specs: list[BuildingSpec], weather: Weather | None) -> list[Member]:
        run = self.timeline.run
        # The last evening's cars may wait, so the first evening's have too. Otherwise a period would be a night short.
        outlook = Outlook(
            self.timeline, 0, run, run.start, weather or self.weather, knows_demand=True, cars_have_waited=True
        )
        limits_kw = self.lowest_per_step(self.model.population.physics.connections.real_kw(run))
        slots = [self._price_slots(spec, limits_kw[:, row]) for row, spec in enumerate(specs)]
        for group in self.model.population.physics.groups:
            for name, values in group.slots(outlook).items():
                values = self._on_steps(np.asarray(values, dtype=float), name in group.level_slots)
                for building, asset, own in zip(group.building, group.assets, values, strict=True):
                    slots[building][f"asset.{asset.id}.{name}"] = np.atleast_1d(own)
        return [Member(spec, np.array([index]), slots[index]) for index, spec in enumerate(specs)]

    def problem(self, spec: BuildingSpec, steps: int) -> Problem:
        """A building's own problem, less its peak charge, which `Schedule` states by calendar month."""
        state = partial(_state_building, spec, steps, self.step_h)
        return compile_problem(("period", steps, self.step_h, spec.structure()), state)

    def add(
        self, joint: Joint, member: Member, span: slice | None = None, sized: Mapping[str, Linear] | None = None
    ) -> Subproblem:
        """States one building over some steps, by default all. `sized` turns slots into decisions."""
        span = span or slice(0, self.steps)
        numbers = {name: values[span] if len(values) == self.steps else values for name, values in member.slots.items()}
        return joint.add(self.problem(member.spec, span.stop - span.start), numbers, sized)

    def variable_count(self, members: list[Member]) -> int:
        """In the whole period."""
        probe = 2
        return sum(self.problem(member.spec, probe).column_count for member in members) * self.steps // probe

    def billed(self, spec: BuildingSpec) -> Rates:
        """Per step: what one more MWh of import adds to a building's bill, and one of export takes off it."""
        rates = spec.terms.billed(
            self.timeline, self.timeline.run, self._day_ahead_eur_per_mwh, self._network_eur_per_mwh
        )
        return Rates(self.per_step(rates.import_eur_per_mwh), self.per_step(rates.export_eur_per_mwh))

    def provenance(self) -> dict[str, Any]:
        """What a study's summary says of its input."""
        inputs, scenario = self.model.inputs, self.scenario
        notes = ["Prices, weather and demand are known in advance, and all buildings are planned together."]
        if any(spec.rule_based for spec in scenario.sites()):
            notes.append("Buildings with rule-based control are planned like the others.")
        return {
            "name": scenario.name,
            "step_minutes": round(self.step_h * 60),
            "sources": {
                "day_ahead": self.model.market.day_ahead_source,
                "weather": "synthetic" if scenario.data.weather is None else "published",
                "metered_loads": inputs.metered_loads,
            },
            "notes": notes + inputs.notes,
            "scenario": scenario.model_dump(mode="json"),
            "checksums": inputs.checksums,
        }

    def _on_steps(self, values: Floats, is_level: bool) -> Floats:
        if values.ndim == 1 or values.shape[1] != self.steps * self._ptus_per_step:
            return values
        return values[:, self._ptus_per_step - 1 :: self._ptus_per_step] if is_level else self.per_step(values)

    def _price_slots(self, spec: BuildingSpec, limits_kw: Floats) -> Slots:
        run = self.timeline.run
        rates = spec.terms.steering(self.timeline, run, self._day_ahead_eur_per_mwh, self._network_eur_per_mwh)
        rates = Rates(self.per_step(rates.import_eur_per_mwh), self.per_step(rates.export_eur_per_mwh))
        slots = spec.price_slots(rates, limits_kw)
        return {name: np.atleast_1d(np.asarray(value, dtype=float)) for name, value in slots.items()}


def merged(members: list[Member], places: list[Hashable]) -> list[Member]:
    """One member for the copies of an entry that have the same assets and the same place."""
    alike = defaultdict(list)
    for member, place in zip(members, places, strict=True):
        alike[member.spec.kind, member.spec.structure(), place].append(member)
    return [
        Member(group[0].spec, np.concatenate([m.buildings for m in group]), mean_slots([m.slots for m in group]))
        for group in alike.values()
    ]


def mean_slots(slots: list[Slots], weights: Floats | None = None) -> Slots:
    return {name: np.average([each[name] for each in slots], axis=0, weights=weights) for name in slots[0]}


def _state_building(spec: BuildingSpec, steps: int, step_h: float, problem: Statement) -> None:
    spec.state_meter(problem, steps, step_h, with_peak=False)
    problem.output("objective_eur", _by_step(problem.parts.costs, steps))
    problem.output("tie_break_eur", _by_step(problem.parts.tie_breaks, steps))
    problem.output("penalty_eur", _by_step(problem.parts.penalties, steps))


def _by_step(costs: list[Vector], steps: int) -> Vector:
    """A cost that belongs to no step, such as one on the closing state, counts in the last."""
    per_step = [cost for cost in costs if len(cost) == steps]
    rest = [item for cost in costs if len(cost) != steps for item in cost]
    sums = [total(cost[step] for cost in per_step) for step in range(steps)]
    return np.concatenate([*sums[:-1], sums[-1] + total(rest)])


def _all_optimised(scenario: Scenario) -> Scenario:
    buildings = [building.model_copy(update={"control": None}) for building in scenario.buildings]
    return scenario.model_copy(update={"control": "optimised", "buildings": buildings})
