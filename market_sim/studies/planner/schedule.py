"""Buildings over a span of the period, joined by the limits that they share."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np

from agents.arrays import Floats, Ints
from agents.assets.base import UNIT_TYPES, Asset
from agents.assets.electric.battery import Battery
from agents.billing.network import NetworkCharges
from agents.billing.periods import month_fraction
from agents.lp.joint import Joint, Subproblem
from agents.lp.linear import Linear, add_up
from market_sim.results.own_use import OwnUse
from market_sim.studies.planner.limits import PricedLimit
from market_sim.studies.planner.period import Member, Period

EMPTIED_STORE_EUR_PER_KWH = 0.9
"""The price of ending the period with less in a store than at its start. Above energy, below a group limit."""
EVENING_H = 12


@dataclass(frozen=True)
class Flows:
    """A solved schedule, summed over the buildings. The last axis is the step."""

    net_kw: Floats
    gas_kw: Floats
    generated_kw: Floats
    charged_kw: Floats
    stored_kwh: Floats
    """What the batteries take, and their usable content."""
    cost_eur: Floats
    marginal_eur: Floats
    """The part of the cost that stands for the bill: energy at its marginal rates."""
    penalty_eur: Floats
    member_net_kw: Floats
    member_gas_kw: Floats
    """Of one building of each member."""

    def first(self, steps: int) -> "Flows":
        return Flows(*(getattr(self, field.name)[..., :steps] for field in fields(self)))

    @classmethod
    def joined(cls, parts: Sequence["Flows"]) -> "Flows":
        return cls(*(np.concatenate([getattr(part, field.name) for part in parts], axis=-1) for field in fields(cls)))


@dataclass(frozen=True)
class Past:
    """What a span takes over from the steps before it."""

    last_step: list[Floats]
    """Per member, all its variables."""
    flows: Flows


class JointSchedule:
    """With a `past`, the span is stated with the step before it, which is fixed. So every state carries over."""

    def __init__(
        self,
        joint: Joint,
        period: Period,
        members: list[Member],
        limits: Sequence[PricedLimit] = (),
        span: slice | None = None,
        past: Past | None = None,
    ) -> None:
        self.joint, self.period, self.members = joint, period, members
        self.span, self._past = span or slice(0, period.steps), past
        self.steps, self._lead = self.span.stop - self.span.start, int(past is not None)
        stated = slice(self.span.start - self._lead, self.span.stop)
        self.blocks = [period.add(joint, member, stated) for member in members]
        for block, values in zip(self.blocks, past.last_step if past else (), strict=False):
            joint.take_as_given(block, self.columns_at(block, -1), values)
        self._nets_kw = [self.output(block, "net_kw") for block in self.blocks]
        self.net_kw = add_up([net_kw * member.count for net_kw, member in zip(self._nets_kw, members, strict=True)])
        self._shared_penalty_eur = add_up([self._nothing(), *map(self._state_limit, limits)])
        self._peak_charge_eur, self._closing_eur = self._state_peak_charges(), Linear.of(0.0)

    @property
    def objective_eur(self) -> Linear:
        """Costs, penalties and tie-breaks, as a vector of one."""
        per_step_eur = self._summed("objective_eur") + self._shared_penalty_eur
        return per_step_eur.sum() + self._peak_charge_eur + self._closing_eur

    @property
    def tie_break_eur(self) -> Linear:
        """Per step."""
        return self._summed("tie_break_eur")

    @property
    def gas_kw(self) -> Linear:
        return self._summed("gas_kw")

    def output(self, block: Subproblem, name: str) -> Linear:
        return block[name][1:] if self._lead else block[name]

    def refill_stores(self) -> None:
        """At the end of the period stores are as full as at its start, so that their first content is no gift."""
        if self.span.stop != self.period.steps:
            return
        for member, block in zip(self.members, self.blocks, strict=True):
            for missing_kwh in _missing_at_end(self.period, member, block):
                short_kwh = self.joint.variables(breach=True)
                self.joint.at_most(missing_kwh, short_kwh)
                self._closing_eur += short_kwh * (EMPTIED_STORE_EUR_PER_KWH * member.count)

    def flows(self) -> Flows:
        value, penalty_eur = self.joint.value, self._summed("penalty_eur")
        gas_kw = [self.output(block, "gas_kw") if "gas_kw" in block else self._nothing() for block in self.blocks]
        return Flows(
            net_kw=value(self.net_kw),
            gas_kw=value(self.gas_kw),
            generated_kw=-value(self._of_assets("electricity_kw", _generates)),
            charged_kw=value(self._of_assets("electricity_kw", _is_battery)),
            stored_kwh=value(self._of_assets("level_kwh", _is_battery)) - _batteries_kwh(self.members, "lowest_kwh"),
            cost_eur=value(self._summed("objective_eur") - penalty_eur - self.tie_break_eur),
            marginal_eur=np.sum(
                [self._marginal_eur(*pair) for pair in zip(self.members, self.blocks, strict=True)], axis=0
            ),
            penalty_eur=value(penalty_eur + self._shared_penalty_eur),
            member_net_kw=np.array([value(net_kw) for net_kw in self._nets_kw]),
            member_gas_kw=np.array([value(own_kw) for own_kw in gas_kw]),
        )

    def past(self, steps: int) -> Past:
        """Everything until `steps` into this span."""
        flows = self.flows().first(steps)
        last_step = [self.joint.values[self.columns_at(block, steps - 1)] for block in self.blocks]
        return Past(last_step, Flows.joined([self._past.flows, flows]) if self._past else flows)

    def columns_at(self, block: Subproblem, step: int) -> Ints:
        return block.columns_at(step + self._lead, self.steps + self._lead)

    def _nothing(self) -> Linear:
        return Linear.of(np.zeros(self.steps))

    def _summed(self, name: str) -> Linear:
        pairs = zip(self.members, self.blocks, strict=True)
        summed = add_up([block[name] * member.count for member, block in pairs if name in block])
        return summed.spread(self.steps + self._lead)[self._lead :]

    def _of_assets(self, output: str, counts: Callable[[Asset], bool]) -> Linear:
        parts = [
            self.output(block, f"asset.{asset.id}.{output}") * member.count
            for member, block in zip(self.members, self.blocks, strict=True)
            for asset in member.spec.assets
            if counts(asset)
        ]
        return add_up([self._nothing(), *parts])

    def _marginal_eur(self, member: Member, block: Subproblem) -> Floats:
        def energy_mwh(name: str) -> Floats:
            return self.joint.value(block[name])[self._lead :] * self.period.step_h * member.count / 1000

        rates = self.period.billed(member.spec)
        bill_eur = energy_mwh("import_kw") * rates.import_eur_per_mwh[self.span]
        bill_eur -= energy_mwh("export_kw") * rates.export_eur_per_mwh[self.span]
        if "gas_kw" in block:
            bill_eur += energy_mwh("gas_kw") * member.spec.terms.billed_gas_eur_per_mwh
        return bill_eur

    def _state_limit(self, limit: PricedLimit) -> Linear:
        parts_kw = []
        for member, block, net_kw in zip(self.members, self.blocks, self._nets_kw, strict=True):
            first = self.period.terminals.first[member.buildings]
            if weight := limit.weights[first].sum():
                parts_kw.append(net_kw * weight)
            for terminal, assets in enumerate(member.spec.apart.values(), start=1):
                if extra := limit.weights[first + terminal].sum() - weight:
                    parts_kw += [self.output(block, f"asset.{own}.electricity_kw") * extra for own in assets]
        flow_kw = add_up(parts_kw)
        low_kw, high_kw = (np.broadcast_to(kw, self.period.steps)[self.span] for kw in (limit.lower_kw, limit.upper_kw))
        inside_kw = self.joint.variables(self.steps, low_kw, high_kw)
        above_kw, below_kw = (self.joint.variables(self.steps, breach=True) for _ in range(2))
        self.joint.equal(flow_kw, inside_kw + above_kw - below_kw)
        return (above_kw + below_kw) * (limit.beyond_eur_per_mwh / 1000 * self.period.step_h)

    def _state_peak_charges(self) -> Linear:
        """weight[t] * net[t] <= peak[month of t], which is at least that month's peak so far"""
        charges, (month, covered) = [], _months(self.period)
        for charge in _peak_charges(self.period, self.members):
            so_far_kw = np.zeros(len(covered))
            if self._past:
                past_kw = charge.counts @ self._past.flows.member_net_kw * charge.weight[: self.span.start]
                np.maximum.at(so_far_kw, month[: self.span.start], past_kw)
            peak_kw = self.joint.variables(len(covered), lower=so_far_kw)
            net_kw = add_up([kw * count for kw, count in zip(self._nets_kw, charge.counts, strict=True) if count])
            self.joint.at_most(net_kw * charge.weight[self.span], peak_kw[month[self.span]])
            charges.append((peak_kw * (covered * charge.eur_per_kw_month)).sum())
        return add_up(charges)


def _generates(asset: Asset) -> bool:
    return "generated_kwh" in UNIT_TYPES[asset.type].totals


def _is_battery(asset: Asset) -> bool:
    return isinstance(asset, Battery)


def _batteries_kwh(members: list[Member], slot: str) -> float:
    own = ((member, asset) for member in members for asset in member.spec.assets if _is_battery(asset))
    return sum(float(member.slots[f"asset.{asset.id}.{slot}"][0]) * member.count for member, asset in own)


def totals(period: Period, members: list[Member], flows: Flows) -> dict[str, float]:
    """The figures of a schedule for the whole period, defined as a run's KPIs are."""
    bill_eur = _bill_eur(period, members, flows)
    powers_kw = (np.maximum(flows.net_kw, 0), np.maximum(-flows.net_kw, 0), flows.gas_kw)
    import_kwh, export_kwh, gas_kwh = (float(power_kw.sum()) * period.step_h for power_kw in powers_kw)
    factors, energies_kwh = (
        period.scenario.emissions,
        np.array([flows.net_kw, flows.generated_kw, flows.charged_kw]) * period.step_h,
    )
    opening = OwnUse(level_kwh=_batteries_kwh(members, "start_kwh") - _batteries_kwh(members, "lowest_kwh"))
    self_sufficiency = opening.after(
        energies_kwh[0], energies_kwh[1], energies_kwh[2], flows.stored_kwh
    ).self_sufficiency
    return {
        "cost_eur": float(flows.cost_eur.sum() - flows.marginal_eur.sum() + bill_eur),
        "bill_eur": bill_eur,
        "penalty_eur": float(flows.penalty_eur.sum()),
        "peak_kw": float(np.abs(flows.net_kw).max()),
        "co2_kg": (import_kwh * factors.electricity_kg_per_mwh + gas_kwh * factors.gas_kg_per_mwh) / 1000,
        "self_sufficiency": np.nan if self_sufficiency is None else self_sufficiency,
        "import_kwh": import_kwh,
        "export_kwh": export_kwh,
        "gas_kwh": gas_kwh,
    }


def windows(period: Period, days: int, look_ahead_days: int = 1) -> list[tuple[slice, int]]:
    """Spans that overlap, each with the number of its steps that stand."""
    found = []
    for day in range(0, period.scenario.days, days):
        start, kept, stop = np.searchsorted(period.day, [day, day + days, day + days + look_ahead_days]).tolist()
        found.append((slice(start, stop), (stop if stop == period.steps else kept) - start))
        if stop == period.steps:
            break
    return found


class _PeakCharge(NamedTuple):
    counts: Floats
    """How often each member counts in the power that it falls on."""
    weight: Floats
    eur_per_kw_month: float


def _peak_charges(period: Period, members: list[Member]) -> Iterator[_PeakCharge]:
    def weight(network: NetworkCharges) -> Floats:
        return period.per_step(network.peak_weight(period.timeline, period.timeline.run))

    for index, member in enumerate(members):
        if member.spec.has_peak_charge:
            terms, itself = member.spec.terms, (np.arange(len(members)) == index).astype(float)
            yield _PeakCharge(itself, weight(terms.rules.network), terms.peak_eur_per_kw_month * member.count)
    for name, group in period.model.settlement.bills.groups.items():
        counts, with_vat = _in_group(members, name)
        yield _PeakCharge(counts, weight(group.rates.network), group.rates.peak_eur_per_kw_month * with_vat)


def _in_group(members: list[Member], aggregator: str) -> tuple[Floats, float]:
    """How many buildings of the group each member stands for, and their mean factor for VAT."""
    counts = np.array([member.count * (member.spec.aggregator == aggregator) for member in members], dtype=float)
    return counts, 1 + float(np.average([member.spec.terms.tariff.vat for member in members], weights=counts))


def _bill_eur(period: Period, members: list[Member], flows: Flows) -> float:
    own_flows_kw = zip(members, flows.member_net_kw, flows.member_gas_kw, strict=True)
    bill_eur = sum(period.bill_eur(member, net_kw, gas_kw) * member.count for member, net_kw, gas_kw in own_flows_kw)
    for name in period.model.settlement.bills.groups:
        counts, with_vat = _in_group(members, name)
        bill_eur += period.group_bill_eur(name, counts @ flows.member_net_kw) * with_vat
    return bill_eur


def _months(period: Period) -> tuple[Ints, Floats]:
    """Each step's month, counted from the first, and how much of each month the period covers."""
    dates = [period.timeline.date(day) for day in range(period.scenario.days)]
    _, first_days, month = np.unique([12 * d.year + d.month for d in dates], return_index=True, return_inverse=True)
    return month[period.day], np.array([month_fraction(period.timeline, day) for day in first_days.tolist()])


def _missing_at_end(period: Period, member: Member, block: Subproblem) -> Iterator[Linear]:
    """Cars that came in the last hours may wait for the next day's charge, but not feed back on its account."""
    for slot, start_kwh in member.slots.items():
        scope = slot.removesuffix("start_kwh")
        if scope == slot:
            continue
        # A battery's "start_kwh" opens its "level_kwh", and a tank's "heat_start_kwh" its "heat_kwh".
        for level in filter(block.__contains__, (f"{scope}level_kwh", f"{scope}kwh")):
            yield start_kwh - block[level][-1:]
        if f"{scope}owed_kwh" in block:
            came_kwh = member.slots[f"{scope}arriving_kw"][-round(EVENING_H / period.step_h) :].sum() * period.step_h
            yield block[f"{scope}owed_kwh"][-1:] - np.maximum(start_kwh, came_kwh)
