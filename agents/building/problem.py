"""One building as an energy hub: what it is, and the problem that plans its day."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from agents.arrays import Floats
from agents.assets.base import ALL_PHASES, ELECTRICITY, GAS, UNIT_TYPES, Asset, Hub
from agents.assets.thermal.base import THERMAL, Periods
from agents.billing.agreement import GroupAgreement
from agents.billing.group import GroupRates
from agents.billing.rules import Margin, Rates
from agents.building.tariff import Terms
from agents.flex.contracts import GridRights
from agents.flex.limits import UNLIMITED_KW
from agents.lp import Problem, Statement, Vector, compile_problem
from agents.world.timeline import HORIZON_PTUS, PTU_H

OVER_CONNECTION_EUR_PER_KWH = 20.0
"""Dearer than discomfort and than any day-ahead price, so a plan passes its connection only when it must."""


class KeptPlan(Asset):
    type: str = "kept plan"

    def state(self, problem: Statement, hub: Hub) -> None:
        hub.consume(ELECTRICITY, problem.slot("kept_kw", hub.steps))


@dataclass(frozen=True)
class BuildingSpec:
    id: str
    aggregator: str
    bus: str | None
    rights: GridRights
    rule_based: bool
    terms: Terms
    assets: tuple[Asset, ...]
    kind: str
    """The id of the scenario entry that this building is a copy of."""
    product_ptus: int = 1
    """The length of a day-ahead product."""
    reacts: bool = False
    """Whether it plans again and answers to what happens. Otherwise it carries out its plan or its rules."""
    owners: tuple[tuple[str, float], ...] = ()
    """If it is a shared asset: the buildings that own it, each with its part."""
    phase: str | None = None
    """What all its assets hang on that have no phase of their own. None is all three, unless the feeder says which."""
    sells_capacity: bool = False

    @cached_property
    def apart(self) -> dict[str, tuple[str, ...]]:
        """The ids of the assets that hang on other phases than the building, by those phases."""
        apart: dict[str, tuple[str, ...]] = {}
        for asset in filter(self.is_apart, self.assets):
            apart[str(asset.phase)] = (*apart.get(str(asset.phase), ()), str(asset.id))
        return apart

    @property
    def terminals_output(self) -> str:
        """The output of its problem that holds each terminal's power, end to end."""
        return "terminals_kw" if self.apart else "net_kw"

    def is_apart(self, asset: Asset) -> bool:
        return asset.phase not in (None, self.phase or ALL_PHASES)

    @property
    def connection_kw(self) -> float:
        """The most that may ever pass its meter, either way."""
        return min(max(self.rights.import_kw, self.rights.export_kw), UNLIMITED_KW)

    @property
    def has_peak_charge(self) -> bool:
        return self.terms.peak_eur_per_kw_month > 0 and not self.rule_based

    @property
    def has_one_price(self) -> bool:
        network = self.terms.rules.network
        varies = self.has_peak_charge or network.weights or network.low_eur_per_mwh is not None
        return self.terms.tariff.type == "fixed" and not varies

    @property
    def weighs_its_peak(self) -> bool:
        return self.has_peak_charge and self.terms.rules.network.peak_weights is not None

    def structure(self) -> Hashable:
        assets = (asset.structure() for asset in self.assets)
        return (self.has_peak_charge, self.weighs_its_peak, self.product_ptus, *assets, *self.apart.values())

    def for_planning_again(self) -> "BuildingSpec":
        """The same, with a fixed flow in place of each asset that can only plan at noon."""
        assets = tuple(
            own if UNIT_TYPES[own.type].plans_again else KeptPlan(id=own.id, phase=own.phase) for own in self.assets
        )
        return self if assets == self.assets or not self.reacts else replace(self, assets=assets)

    def problem(self) -> Problem:
        return compile_problem(("building", self.structure()), self.state)

    def state(self, problem: Statement, steps: int = HORIZON_PTUS, step_h: float = PTU_H) -> Vector:
        """The least-cost schedule inside each terminal's share of the grid. Returns the net power at the meter."""
        terminals = self.state_terminals(problem, steps, step_h)
        net, count = problem.stated("net_kw"), len(terminals)
        inside = problem.variables("inside_share_kw", count, lower="share_lower_kw", upper="share_upper_kw")
        above = problem.variables("above_share_kw", count, upper="most_above_share_kw")
        below = problem.variables("below_share_kw", count, upper="most_below_share_kw")
        problem.equal(terminals, inside + above - below)
        outside = problem.times("above_share_eur_per_kwh", above) + problem.times("below_share_eur_per_kwh", below)
        problem.minimise(outside * step_h)
        if self.product_ptus > 1:
            self._prefer_flat(problem, net, step_h)
        return net

    def state_terminals(self, problem: Statement, steps: int, step_h: float) -> Vector:
        """As `state_meter`. Returns the power of its terminals, end to end: its own, and then those in `apart`."""
        net = self.state_meter(problem, steps, step_h, may_coarsen=True)
        if not self.apart:
            return net
        apart = [sum(problem.stated(f"asset.{own}.electricity_kw") for own in ids) for ids in self.apart.values()]
        return problem.output("terminals_kw", np.concatenate([problem.stated("assets_kw") - sum(apart), *apart]))

    def _prefer_flat(self, problem: Statement, net: Vector, step_h: float) -> None:
        """A product is flat, so any shape within it is imbalance. Among equal plans this picks the flattest."""
        later = np.flatnonzero(np.arange(len(net)) % self.product_ptus)
        rise, fall = problem.variables("rise_kw", len(later)), problem.variables("fall_kw", len(later))
        problem.equal(net[later] - net[later - 1], rise - fall)
        problem.break_ties((rise + fall) * (step_h / 4))

    def state_meter(
        self, problem: Statement, steps: int, step_h: float, may_coarsen: bool = False, with_peak: bool = True
    ) -> Vector:
        """The assets, their balances and the bill: import[t] - export[t] = the sum of the assets' electricity."""
        flows = self.state_assets(problem, steps, step_h, may_coarsen)
        taken = problem.variables("taken_kw", steps, upper="import_limit_kw")
        fed = problem.variables("fed_kw", steps, upper="export_limit_kw")
        over_taken, over_fed = problem.variables("over_taken_kw", steps), problem.variables("over_fed_kw", steps)
        imported = problem.output("import_kw", taken + over_taken)
        exported = problem.output("export_kw", fed + over_fed)
        net = problem.output("net_kw", imported - exported)
        problem.equal(net, problem.output("assets_kw", flows.pop(ELECTRICITY, np.zeros(steps))))
        problem.exclusive(taken, fed)
        problem.minimise(problem.times("import_eur_per_kwh", imported * step_h))
        problem.minimise(problem.times("export_eur_per_kwh", exported * -step_h))
        # This favours neither importing nor curtailing when power is worth nothing.
        problem.break_ties((imported - exported * 0.5) * step_h)
        problem.penalise((over_taken + over_fed) * (OVER_CONNECTION_EUR_PER_KWH * step_h))
        if GAS in flows:
            problem.minimise(problem.times("gas_eur_per_kwh", problem.output("gas_kw", flows.pop(GAS)) * step_h))
        for balance in flows.values():
            problem.equal(balance, 0.0)
        if self.has_peak_charge and with_peak:
            peak = problem.variables("peak_kw", lower="peak_so_far_kw")
            problem.at_most(problem.times("peak_weight", imported) if self.weighs_its_peak else imported, peak)
            problem.minimise(problem.times("peak_eur_per_kw", peak))
        return net

    def state_assets(
        self, problem: Statement, steps: int, step_h: float, may_coarsen: bool = False
    ) -> dict[str, Vector]:
        """Each asset in a scope of its own. Returns the building's consumption per carrier.

        With `may_coarsen`, that of a thermal carrier has one entry per period, which may be several steps.
        """
        flows = defaultdict(list)
        stated: list[tuple[Asset, dict[str, Vector]]] = []
        for asset in sorted(self.assets, key=lambda asset: asset.stage):
            scope, hub = (
                problem.scope(f"asset.{asset.id}"),
                Hub(steps, step_h, self.assets, {}, tuple(stated), may_coarsen),
            )
            asset.state(scope, hub)
            stated.append((asset, hub.flows))
            for carrier, power_kw in hub.flows.items():
                flows[carrier].append(scope.output(f"{carrier}_kw", power_kw))
        periods = Periods.of(Hub(steps, step_h, self.assets, may_coarsen=may_coarsen))
        sums = {carrier: sum(parts[1:], start=parts[0]) for carrier, parts in flows.items()}
        return {carrier: periods.mean(flow) if carrier in THERMAL else flow for carrier, flow in sums.items()}

    def price_slots(
        self, rates: Rates, limits_kw: Floats | None = None, margin: Margin | None = None
    ) -> dict[str, np.ndarray | float]:
        """`limits_kw` holds the limits on import and on export in each step. By default they are its whole rights."""
        whole_kw = np.minimum([self.rights.import_kw, self.rights.export_kw], UNLIMITED_KW)
        import_kw, export_kw = whole_kw if limits_kw is None else limits_kw
        return {
            "import_eur_per_kwh": rates.import_eur_per_mwh / 1000,
            "export_eur_per_kwh": rates.export_eur_per_mwh / 1000,
            "gas_eur_per_kwh": (self.terms.at(margin) if margin else self.terms).gas_eur_per_mwh / 1000,
            "import_limit_kw": import_kw,
            "export_limit_kw": export_kw,
        }


def rule_rates(steps: int) -> Rates:
    """Prices under which the least-cost plan is what the rules do: use own power first, store it at once, never trade.

    A rule-based building follows no plan. It solves this one only to tell its BRP what to expect.
    """
    lateness = np.linspace(0, 1, steps)
    return Rates(250 - 2 * lateness, 50 + 2 * lateness)


def rates_by_building(
    specs: Sequence[BuildingSpec], margins: Floats, rates_of: Callable[[Terms], Rates]
) -> tuple[Floats, Floats]:
    """Import and export prices, each (PTUs, buildings). Buildings under the same terms share the work.

    `margins` is (the fields of `Margin`, buildings).
    """
    rows = defaultdict(list)
    for row, spec in enumerate(specs):
        rows[id(spec.terms)].append(row)
    found = [(own, rates_of(specs[own[0]].terms.at(Margin(*margins[:, own, None])))) for own in rows.values()]
    buying, selling = np.empty((2, len(specs), found[0][1].import_eur_per_mwh.shape[-1]))
    for own, rates in found:
        buying[own], selling[own] = rates.import_eur_per_mwh, rates.export_eur_per_mwh
    return buying.T, selling.T


def group_rates(agreement: GroupAgreement, members: Sequence[BuildingSpec]) -> GroupRates:
    return GroupRates.of(agreement, [rules.alone() for rules in dict.fromkeys(spec.terms.rules for spec in members)])
