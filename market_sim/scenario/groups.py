"""What group agreements and shared assets change for the buildings of a scenario."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache

from agents.aggregator.settings import AggregatorSettings
from agents.billing.rules import BillRules
from agents.building.problem import BuildingSpec, group_rates
from agents.building.tariff import Terms


def in_their_groups(specs: list[BuildingSpec], aggregators: Sequence[AggregatorSettings]) -> list[BuildingSpec]:
    """With the group's charges taken off each member's rules, and with each owner as one building."""
    ranks = {}
    for own in aggregators:
        members = [spec for spec in specs if spec.aggregator == own.id] if own.agreement else []
        if own.agreement is None or not members:
            continue
        rates, place = group_rates(own.agreement, members), f"aggregators.{own.id}.agreement"
        if not (rates.contracted_eur_per_kw_year or rates.peak_eur_per_kw_month):
            raise ValueError(
                f'{place} has no charges to share: set tariff.network, such as "stedin_2026", '
                "or its own contracted_eur_per_kw_year and peak_eur_per_kw_month"
            )
        if own.agreement.split == "ownership" and not any(spec.owners for spec in members):
            raise ValueError(f'{place}.split is "ownership", but none of its buildings has owners')
        ranks[own.id] = rates.network.rank
    if not ranks and not any(spec.owners for spec in specs):
        return specs

    @cache
    def as_member(terms_of: BillRules, rank: int) -> BillRules:
        return BillRules(terms_of.tariff, replace(terms_of.connection, group_rank=rank))

    named: dict[str, list[BuildingSpec]] = {}
    for spec in specs:
        for name in {spec.id, spec.kind}:
            named.setdefault(name, []).append(spec)
    terms: dict[int, Terms] = {
        id(spec.terms): replace(spec.terms, rules=as_member(spec.terms.rules, ranks[spec.aggregator]))
        for spec in specs
        if spec.aggregator in ranks
    }
    return [replace(spec, terms=terms.get(id(spec.terms), spec.terms), owners=_owners(spec, named)) for spec in specs]


def _owners(spec: BuildingSpec, named: Mapping[str, Sequence[BuildingSpec]]) -> tuple[tuple[str, float], ...]:
    """The copies of an entry hold its part alike."""
    place, whole = f"buildings.{spec.kind}.owners", sum(part for _, part in spec.owners)
    for name, _ in spec.owners:
        if name not in named:
            raise ValueError(f'{place}: there is no building "{name}"')
        if named[name][0].owners:
            raise ValueError(f'{place}: "{name}" has owners itself, so name those')
        if named[name][0].aggregator != spec.aggregator:
            raise ValueError(f'{place}: "{name}" is not with the aggregator "{spec.aggregator}"')
    return tuple((own.id, part / whole / len(named[name])) for name, part in spec.owners for own in named[name])
