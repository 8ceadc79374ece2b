"""`stochastic`: one day-ahead purchase for all outcomes of sun and wind, and what knowing them would be worth."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from agents.arrays import Floats
from agents.lp.joint import Joint
from agents.lp.linear import Linear, add_up
from agents.world.weather import Weather
from market_sim.errors import InputError
from market_sim.results.study import Progress, Study, StudyFolder, Ticker, penalty_notes
from market_sim.scenario.loading import ScenarioLike, load_scenario
from market_sim.studies.planner.limits import PricedLimit, places, shared_limits
from market_sim.studies.planner.pages import stochastic_page
from market_sim.studies.planner.period import Member, Period, mean_slots, merged
from market_sim.studies.planner.schedule import JointSchedule, totals

Outcomes = Sequence[float] | Mapping[float, float]
"""Factors that are equally likely, or each factor with its probability."""
PV, WIND = (0.55, 0.85, 1.15, 1.45), (0.7, 1.0, 1.3)
PREMIUM_EUR_PER_MWH = 20.0
MOST_VARIABLES = 2_000_000
STRATEGIES = ("full_knowledge", "two_stage", "mean_value")


@dataclass(frozen=True)
class WeatherOutcome:
    pv: float
    wind: float
    probability: float
    members: list[Member]


@dataclass(frozen=True)
class Result:
    """One strategy. Arrays have a row per branch."""

    figures: list[dict[str, float]]
    net_kw: Floats
    purchase_kw: Floats


def stochastic(
    scenario: ScenarioLike,
    out: str | Path | None = None,
    *,
    pv: Outcomes = PV,
    wind: Outcomes = WIND,
    shortage_eur_per_mwh: float = PREMIUM_EUR_PER_MWH,
    surplus_eur_per_mwh: float = PREMIUM_EUR_PER_MWH,
    step_minutes: int = 60,
    merge_copies: bool = False,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> Study:
    """The expected cost with full knowledge, with the best single purchase, and with the purchase for the mean.

    `pv` and `wind` are factors on the irradiance and the wind speed. Each MWh taken beyond the purchase costs
    `shortage_eur_per_mwh` extra, and each left over loses `surplus_eur_per_mwh`. The tables are `costs`, `outcomes`
    and `schedules`.
    """
    outcomes = list(product(_probabilities("pv", pv).items(), _probabilities("wind", wind).items()))
    premiums = (shortage_eur_per_mwh, surplus_eur_per_mwh)
    if not all(math.isfinite(premium) and premium >= 0 for premium in premiums):
        raise InputError(f"the prices of a shortage and a surplus are 0 or more, not {premiums[0]} and {premiums[1]}")
    folder = StudyFolder(out, ("costs", "outcomes", "schedules"), overwrite, "stochastic")
    period, ticker = Period(load_scenario(scenario), step_minutes), Ticker(progress)
    limits = shared_limits(period)
    branches: list[WeatherOutcome] = []
    for (sun, sun_chance), (speed, speed_chance) in outcomes:
        members = period.members(_scaled(period.weather, sun, speed))
        members = merged(members, places(period, limits)) if merge_copies else members
        if not branches:
            _refuse_if_too_large(period, members, len(outcomes))
        branches.append(WeatherOutcome(sun, speed, sun_chance * speed_chance, members))
    ticker.start(0, len(STRATEGIES))
    tables = _tables(period, branches, _solve(period, branches, limits, premiums, ticker))
    full, two_stage, mean_value = tables["costs"][["cost_eur", "penalty_eur"]].sum(axis=1)
    summary: dict[str, Any] = period.provenance() | {
        "value_of_information_eur": two_stage - full,
        "value_of_stochastic_solution_eur": mean_value - two_stage,
        "shortage_eur_per_mwh": shortage_eur_per_mwh,
        "surplus_eur_per_mwh": surplus_eur_per_mwh,
        "merge_copies": merge_copies,
    }
    summary["notes"][0] = "Only the purchase is fixed in advance. Assets are then planned knowing the outcome."
    summary["notes"] += penalty_notes(tables["costs"]["penalty_eur"].max())
    return folder.save(Study.of("stochastic", summary, tables), stochastic_page)


class _Tree:
    """net[branch, t] = purchase[t] + shortage[branch, t] - surplus[branch, t]"""

    def __init__(
        self, period: Period, branches: list[WeatherOutcome], limits: list[PricedLimit], premiums: tuple[float, float]
    ) -> None:
        self.period, self.joint = period, Joint(f'the purchase for "{period.scenario.name}"')
        self.schedules = [_schedule(self.joint, period, branch.members, limits) for branch in branches]
        self.chances = [branch.probability for branch in branches]
        self.eur_per_kw = [premium / 1000 * period.step_h for premium in premiums]
        self.cost_eur = add_up([s.objective_eur * p for s, p in zip(self.schedules, self.chances, strict=True)])

    def state_deviations(self, purchase_kw: Linear) -> None:
        for schedule, chance in zip(self.schedules, self.chances, strict=True):
            shortage_kw, surplus_kw = self.joint.variables(schedule.steps), self.joint.variables(schedule.steps)
            self.joint.equal(schedule.net_kw, purchase_kw + shortage_kw - surplus_kw)
            self.cost_eur += (shortage_kw * self.eur_per_kw[0] + surplus_kw * self.eur_per_kw[1]).sum() * chance

    def solve(self, purchase_kw: Linear | None) -> Result:
        self.joint.minimise(self.cost_eur)
        flows = [schedule.flows() for schedule in self.schedules]
        figures = [totals(self.period, s.members, own) for s, own in zip(self.schedules, flows, strict=True)]
        net_kw = np.array([own.net_kw for own in flows])
        bought_kw = net_kw if purchase_kw is None else np.tile(self.joint.value(purchase_kw), (len(flows), 1))
        return Result(figures, net_kw, bought_kw)

    def settled(self, result: Result) -> Result:
        """With the price of deviating from the purchase in each branch's cost and bill."""
        over_kw = result.net_kw - result.purchase_kw
        prices_eur = np.maximum(over_kw * self.eur_per_kw[0], -over_kw * self.eur_per_kw[1]).sum(axis=1)
        figures = [
            own | {"cost_eur": own["cost_eur"] + eur, "bill_eur": own["bill_eur"] + eur, "deviation_eur": eur}
            for own, eur in zip(result.figures, prices_eur.tolist(), strict=True)
        ]
        return dataclasses.replace(result, figures=figures)

    def expected_eur(self, result: Result) -> float:
        return float(np.dot(self.chances, [own["cost_eur"] + own["penalty_eur"] for own in result.figures]))


def _solve(
    period: Period,
    branches: list[WeatherOutcome],
    limits: list[PricedLimit],
    premiums: tuple[float, float],
    ticker: Ticker,
) -> list[Result]:
    tree = _Tree(period, branches, limits, premiums)
    full = tree.solve(None)
    ticker.tick()
    tree.joint.hold_breaches()
    # As changes to the purchase for the mean, so that the last solve starts from a feasible plan.
    more_kw, less_kw = (tree.joint.variables(period.steps, upper=0.0) for _ in range(2))
    purchase_kw = more_kw - less_kw + _mean_purchase_kw(period, branches, limits)
    tree.state_deviations(purchase_kw)
    mean_value = tree.solve(purchase_kw)
    ticker.tick()
    tree.joint.release(purchase_kw.column)
    # Removing unphysical flows is a heuristic, so a strategy may do better by copying one that knows less.
    two_stage = min(tree.solve(purchase_kw), mean_value, key=lambda result: tree.expected_eur(tree.settled(result)))
    full = min(full, dataclasses.replace(two_stage, purchase_kw=two_stage.net_kw), key=tree.expected_eur)
    ticker.tick()
    return [tree.settled(result) for result in (full, two_stage, mean_value)]


def _mean_purchase_kw(period: Period, branches: list[WeatherOutcome], limits: list[PricedLimit]) -> Floats:
    chances, joint = np.array([branch.probability for branch in branches]), Joint("the plan for the mean outcome")
    members = [
        dataclasses.replace(alike[0], slots=mean_slots([member.slots for member in alike], chances))
        for alike in zip(*(branch.members for branch in branches), strict=True)
    ]
    schedule = _schedule(joint, period, members, limits)
    joint.minimise(schedule.objective_eur)
    return joint.value(schedule.net_kw)


def _schedule(joint: Joint, period: Period, members: list[Member], limits: list[PricedLimit]) -> JointSchedule:
    schedule = JointSchedule(joint, period, members, limits)
    schedule.refill_stores()
    return schedule


def _scaled(weather: Weather, sun: float, speed: float) -> Weather:
    brightest = np.maximum(1.1 * weather.sun.clear_sky_w_per_m2, weather.ghi_w_per_m2)
    ghi_w_per_m2 = np.minimum(weather.ghi_w_per_m2 * sun, brightest)
    return dataclasses.replace(weather, ghi_w_per_m2=ghi_w_per_m2, wind_m_per_s=weather.wind_m_per_s * speed)


def _probabilities(name: str, outcomes: Outcomes) -> dict[float, float]:
    listed = list(outcomes)
    chances = outcomes if isinstance(outcomes, Mapping) else {each: listed.count(each) / len(listed) for each in listed}
    if not chances or not all(math.isfinite(factor) and factor >= 0 for factor in chances):
        raise InputError(f"{name}: give one or more factors of 0 or more, not {listed}")
    if not all(chance > 0 for chance in chances.values()) or not abs(sum(chances.values()) - 1) <= 0.0101:
        raise InputError(f"{name}: probabilities are above 0 and add up to 1, not {list(chances.values())}")
    return {float(factor): chance / sum(chances.values()) for factor, chance in chances.items()}


def _refuse_if_too_large(period: Period, members: list[Member], branches: int) -> None:
    if (count := period.variable_count(members) * branches) > MOST_VARIABLES:
        raise InputError(
            f"{branches} outcomes of {period.scenario.days} days make {count:,} variables, and at most "
            f"{MOST_VARIABLES:,} are solved. Take fewer days or outcomes, or pass --merge-copies"
        )


def _tables(period: Period, branches: list[WeatherOutcome], results: list[Result]) -> dict[str, pd.DataFrame]:
    costs, outcomes, schedules = [], [], []
    for strategy, result in zip(STRATEGIES, results, strict=True):
        figures = pd.DataFrame(result.figures).drop(columns="self_sufficiency")
        costs.append({"strategy": strategy, **(figures.T @ [branch.probability for branch in branches])})
        for index, branch in enumerate(branches):
            key = {"strategy": strategy, "pv": branch.pv, "wind": branch.wind}
            outcomes.append({**key, "probability": branch.probability, **result.figures[index]})
            power = {"net_kw": result.net_kw[index], "purchase_kw": result.purchase_kw[index]}
            schedules.append(pd.DataFrame({**key, "time": period.times, **power}))
    return {
        "costs": pd.DataFrame(costs),
        "outcomes": pd.DataFrame(outcomes),
        "schedules": pd.concat(schedules, ignore_index=True),
    }
