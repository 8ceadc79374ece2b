"""The verdict of a run: whether it holds, and if not, what was broken, where, when and by how much."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from agents.arrays import Floats
from agents.world.timeline import PTU_H, Timeline
from market_sim.results.outcome import Outcome
from market_sim.scenario.grid import GridSettings

ROUNDING = 1e-6
Breach = dict[str, Any]
BREACH_FIELDS = ("what", "where", "first", "last", "ptus", "amount", "unit", "worst", "worst_unit", "worst_at")
Tally = dict[str, dict[str, list[float]]]
"""By kind and place: the amount, the number of PTUs, the first and the last, the worst excess and its PTU."""


@dataclass(frozen=True)
class BreachKind:
    words: str
    tolerance: float
    """An amount up to this, at one place on one day, is no breach."""
    unit: str
    excess_unit: str
    hours: float = PTU_H
    """The amount per unit of excess in one PTU."""


LIMITS = {
    "group_limit": BreachKind("Group limit passed", 0.001, "kWh", "kW"),
    "connection": BreachKind("Connection limit passed", 0.001, "kWh", "kW"),
    "transformer": BreachKind("Transformer overloaded", 0.001, "kWh", "kW"),
    "cable": BreachKind("Cable overloaded", 0.001, "kWh", "kW"),
    "undervoltage": BreachKind("Voltage too low", 1e-5, "pu h", "pu"),
    "overvoltage": BreachKind("Voltage too high", 1e-5, "pu h", "pu"),
}
NEEDS = {
    "ev_target": BreachKind("Vehicles left short of charge", 0.05, "kWh", "kWh", hours=1),
    "too_cold": BreachKind("Rooms too cold", 3.0, "K h", "K"),
    "too_warm": BreachKind("Rooms too warm", 3.0, "K h", "K"),
    "refrigeration": BreachKind("Cooled goods too warm", 1.0, "K h", "K"),
    "heat_demand": BreachKind("Heat, hot water or cold not delivered", 2.0, "kWh", "kW"),
}
BREACH_KINDS = LIMITS | NEEDS
_FIRST_RELEASE_KPIS = {
    "group_limit": "over_limit_kwh",
    "connection": "over_connection_kwh",
    "ev_target": "ev_shortfall_kwh",
    "refrigeration": "refrigeration_violation_kh",
    "heat_demand": "unmet_thermal_kwh",
}


@dataclass(frozen=True)
class Check:
    """One kind of limit on one day. Arrays are (PTUs, places)."""

    kind: str
    places: Sequence[str]
    excess: Floats
    use: Floats | None = None
    """The part of a limit of the grid or a contract that was used: 1 at the limit."""

    @property
    def broken(self) -> Floats:
        """The excess, at the places where today's amount passes the tolerance."""
        kind, excess = BREACH_KINDS[self.kind], np.where(self.excess > ROUNDING, self.excess, 0.0)
        return excess * (excess.sum(axis=0) * kind.hours > kind.tolerance)


def checks(outcome: Outcome, grid: GridSettings) -> Iterator[Check]:
    yield from _contracts(outcome)
    yield from _feeder(outcome, grid)
    yield from _needs(outcome)


def tallied(before: Tally, outcome: Outcome, grid: GridSettings) -> Tally:
    """With the day added. `before` stays as it is."""
    tally, today = {kind: dict(places) for kind, places in before.items()}, outcome.day.ptus.start
    for check in checks(outcome, grid):
        broken = check.broken
        for column in np.flatnonzero(broken.any(axis=0)).tolist():
            excess, places = broken[:, column], tally.setdefault(check.kind, {})
            ptus = (today + np.flatnonzero(excess)).tolist()
            amount, count, first, _, *worst = places.get(check.places[column], [0.0, 0, ptus[0], 0, 0.0, 0])
            if excess.max() > worst[0]:
                worst = [float(excess.max()), today + int(excess.argmax())]
            amount += float(excess.sum()) * BREACH_KINDS[check.kind].hours
            places[check.places[column]] = [amount, count + len(ptus), first, ptus[-1], *worst]
    return tally


def verdict(tally: Tally, timeline: Timeline) -> dict[str, Any]:
    """`holds`, `breaches` and `tolerances`, as in `summary.json`. Within a kind, the largest breach is first."""

    def time(ptu: float) -> str:
        return timeline.times[int(ptu)].isoformat()

    breaches = [
        {
            "what": name,
            "where": place,
            "first": time(first),
            "last": time(last),
            "ptus": int(count),
            "amount": amount,
            "unit": kind.unit,
            "worst": worst,
            "worst_unit": kind.excess_unit,
            "worst_at": time(worst_ptu),
        }
        for name, kind in BREACH_KINDS.items()
        for place, (amount, count, first, last, worst, worst_ptu) in sorted(
            tally.get(name, {}).items(), key=lambda item: (-item[1][0], item[0])
        )
    ]
    tolerances = {name: {"per_day": kind.tolerance, "unit": kind.unit} for name, kind in BREACH_KINDS.items()}
    return {"holds": not breaches, "breaches": breaches, "tolerances": tolerances}


def breaches_of(summary: Mapping[str, Any]) -> list[Breach]:
    """The first release stored no verdict. Its totals tell what was broken, but not where or when."""
    if "breaches" in summary:
        return list(summary["breaches"])
    kpis, band = summary["kpis"], summary["scenario"]["grid"]
    rated = {own["kind"] for own in summary["feeder"]["branches"].values() if own["rating_kva"] is not None}
    amounts = {name: kpis.get(kpi) or 0.0 for name, kpi in _FIRST_RELEASE_KPIS.items()} | {
        "transformer" if "transformer" in rated else "cable": kpis["overload_kwh"],
        "undervoltage": (band["min_voltage_pu"] - kpis["min_voltage_pu"]) * PTU_H,
        "overvoltage": (kpis["max_voltage_pu"] - band["max_voltage_pu"]) * PTU_H,
        "too_cold": kpis.get("too_cold_kh", kpis["comfort_violation_kh"]),
        "too_warm": kpis["comfort_violation_kh"] - kpis.get("too_cold_kh", kpis["comfort_violation_kh"]),
    }
    return [
        dict.fromkeys(BREACH_FIELDS) | {"what": name, "amount": amounts[name], "unit": kind.unit}
        for name, kind in BREACH_KINDS.items()
        if amounts.get(name, 0.0) > kind.tolerance
    ]


def by_kind(breaches: Sequence[Breach]) -> list[Breach]:
    """The largest breach of each kind, with the number of `places` and their `total` amount."""
    kinds: dict[str, list[Breach]] = {}
    for breach in breaches:
        kinds.setdefault(breach["what"], []).append(breach)
    return [{"places": len(own), "total": sum(breach["amount"] for breach in own), **own[0]} for own in kinds.values()]


def _contracts(outcome: Outcome) -> Iterator[Check]:
    population, net_kw = outcome.population, outcome.day.net_kw[outcome.day.done]
    ptus = slice(outcome.day.ptus.start, outcome.day.ptus.start + outcome.day.steps)
    for own in population.aggregators:
        if own.limits.schedule.rights.is_limited:
            group_kw = net_kw[:, population.members[own.id]].sum(axis=1, keepdims=True)
            yield _power_check("group_limit", [own.id], group_kw, own.limits.schedule.real_kw(ptus)[..., None])
    names = [spec.id for spec in population.specs]
    yield _power_check("connection", names, net_kw, population.physics.connections.real_kw(ptus).transpose(0, 2, 1))


def _power_check(kind: str, places: Sequence[str], net_kw: Floats, limits_kw: Floats) -> Check:
    limit_kw = np.where(net_kw >= 0, limits_kw[0], limits_kw[1])
    return Check(kind, places, np.abs(net_kw) - limit_kw, np.abs(net_kw) / np.maximum(limit_kw, 1.0))


def _feeder(outcome: Outcome, band: GridSettings) -> Iterator[Check]:
    feeder, flow = outcome.population.feeder, outcome.grid
    if not feeder.branches:
        return
    names = np.array([branch.id for branch in feeder.branches])
    is_transformer = np.array([branch.kind == "transformer" for branch in feeder.branches])
    for kind, own in (("transformer", is_transformer), ("cable", ~is_transformer)):
        yield Check(kind, names[own].tolist(), flow.overload_kw[:, own], flow.loading[:, own])
    half_band_pu = (band.max_voltage_pu - band.min_voltage_pu) / 2
    for kind, excess_pu in (
        ("undervoltage", band.min_voltage_pu - flow.lowest_voltage_pu),
        ("overvoltage", flow.highest_voltage_pu - band.max_voltage_pu),
    ):
        yield Check(kind, feeder.buses, excess_pu, 1 + excess_pu / half_band_pu)


def _needs(outcome: Outcome) -> Iterator[Check]:
    physics, steps = outcome.population.physics, outcome.day.steps
    for group, log in zip(physics.groups, physics.log, strict=True):
        amounts = {
            "ev_target": log.get("ev_shortfall_kwh"),
            "too_cold": log.get("too_cold_kh"),
            "too_warm": log["comfort_violation_kh"] - log.get("too_cold_kh", 0.0)
            if "comfort_violation_kh" in log
            else None,
            "refrigeration": log.get("refrigeration_violation_kh"),
            "heat_demand": log.get("unmet_thermal_kwh"),
        }
        for kind, amount in amounts.items():
            if amount is not None:
                yield Check(kind, group.names, amount[:steps] / BREACH_KINDS[kind].hours)
