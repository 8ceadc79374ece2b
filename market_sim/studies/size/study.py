"""`market_sim.size`: what to add to a building, what it gains and what it costs."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from agents.world.timeline import PTU_H
from market_sim.results.study import Progress, Study, StudyFolder, Ticker
from market_sim.scenario.loading import ScenarioLike, load_scenario
from market_sim.studies.size import heat
from market_sim.studies.size.case import SizingCase, on_period
from market_sim.studies.size.design import SizedDesign
from market_sim.studies.size.joint import JointSizing
from market_sim.studies.size.report import size_page
from market_sim.studies.size.rules import operate
from market_sim.studies.size.stepwise import areas_by_weather, on_front, stepwise_designs
from market_sim.studies.size.weather_days import hours_of_each

TABLES = ("designs", "joint", "areas", "weather_days", "demand")
BUDGET_FRACTIONS = (1 / 4, 1 / 2, 3 / 4)
"""Of the dearest design on the front."""
DAYS_PER_BUDGET = 4
"""A joint problem takes about as long as running the period this many times."""


def size(
    scenario: ScenarioLike = "office",
    out: str | Path | None = None,
    *,
    building: str | None = None,
    start: date | str | None = None,
    days: int | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> Study:
    """Sizes panels, insulation, heat pump and storage for one building, under the scenario's `[sizing]` settings.

    The period is a year from the scenario's start, or with meters the last year that all files cover. The tables are
    `designs`, `joint`, `areas`, `weather_days` and `demand`.
    """
    folder, ticker = StudyFolder(out, TABLES, overwrite, "size"), Ticker(progress)
    case = SizingCase(on_period(load_scenario(scenario), start, days), building)
    given_eur, days = case.settings.budgets_eur, case.timeline.days
    budget_count = len(BUDGET_FRACTIONS if given_eur is None else given_eur)
    ticker.start(0, total := days * (2 + DAYS_PER_BUDGET * budget_count))

    stepwise = stepwise_designs(case)
    operated = operate(case, stepwise, ticker.tick)
    bill_now_eur = operated["bill_eur"].iloc[0]
    designs = _appraised(case, stepwise, operated, bill_now_eur)
    for aim in ("self_sufficiency", "self_consumption"):
        designs[f"on_{aim}_front"] = on_front(designs["investment_eur"], designs[aim])

    budgets_eur = sorted(set(_budgets_eur(designs) if given_eur is None else given_eur))
    best_first = [stepwise[number] for number in designs.sort_values("self_sufficiency", ascending=False).index]
    sizing, planned = JointSizing(case), []
    for done, budget_eur in enumerate(budgets_eur, start=1):
        planned.append(sizing.best_for(budget_eur, best_first))
        ticker.start(days * (1 + DAYS_PER_BUDGET * done), total)
    together = [plan.design for plan in planned]
    operated = operate(case, together, ticker.tick) if together else operated.iloc[:0]
    joint = _appraised(case, together, operated, bill_now_eur, first_number=len(stepwise)).assign(
        budget_eur=np.array(budgets_eur, dtype=float),
        planned_self_sufficiency=np.array([plan.self_sufficiency for plan in planned], dtype=float),
        stepwise_self_sufficiency=np.array([_best_within(designs, eur) for eur in budgets_eur], dtype=float),
    )
    ticker.finish()
    others = _areas(case, [*stepwise, *together]), _weather_days(case), _demand(case)
    tables = dict(zip(TABLES, (designs, joint, *others), strict=True))
    return folder.save(Study.of("size", _summary(case, bill_now_eur), tables), size_page)


def _appraised(
    case: SizingCase, designs: Sequence[SizedDesign], operated: pd.DataFrame, bill_now_eur: float, first_number: int = 0
) -> pd.DataFrame:
    settings, fields = case.settings, ["method", "stage", "insulated", "heat_pump_kw", "battery_kwh", "buffer_kwh"]
    kinds = dict(zip(fields, [str, str, bool, float, float, float], strict=True))
    table = pd.DataFrame([[getattr(design, name) for name in fields] for design in designs], columns=fields).astype(
        kinds
    )
    table.insert(0, "design", np.arange(len(designs)) + first_number)
    table.insert(4, "pv_m2", np.array([design.areas_m2.sum() for design in designs], dtype=float))
    table["buffer_m3"] = table["buffer_kwh"] * heat.buffer_m3(1, settings.buffer.low_c, settings.buffer.high_c)
    own_kwh = operated["own_electricity_kwh"] + operated["own_heat_kwh"]
    table["self_sufficiency"] = own_kwh / (operated["electricity_kwh"] + operated["heat_kwh"])
    table["self_consumption"] = 1 - operated["export_kwh"] / _positive(operated["produced_kwh"])
    cost_eur, margin_eur = np.reshape([design.investment_eur(settings) for design in designs], (-1, 2)).T
    table["saving_eur_per_year"] = (bill_now_eur - operated["bill_eur"]) / case.years
    for end, eur in {"": cost_eur, "_low": cost_eur - margin_eur, "_high": cost_eur + margin_eur}.items():
        table[f"investment{end}_eur"] = eur
        table[f"payback{end}_years"] = eur / _positive(table["saving_eur_per_year"])
    heat_saved_eur = (case.heat_kw[False].sum() * PTU_H - operated["heat_kwh"]) * case.heat_eur_per_mwh / 1000
    table["own_supply_payback_years"] = cost_eur * case.years / _positive(operated["own_supply_eur"] + heat_saved_eur)
    return table.join(operated.drop(columns="own_supply_eur"))


def _positive(amounts: pd.Series) -> pd.Series:
    return amounts.where(amounts > 1e-6)


def _budgets_eur(designs: pd.DataFrame) -> list[float]:
    """Costs of designs on the front, so that the stepwise method is met where it is at its best."""
    costs_eur = designs.loc[designs["on_self_sufficiency_front"] & (designs["investment_eur"] > 0), "investment_eur"]
    nearest = [(costs_eur - part * costs_eur.max()).abs().idxmin() for part in BUDGET_FRACTIONS if len(costs_eur)]
    return [float(np.ceil(costs_eur[index])) for index in nearest]


def _best_within(designs: pd.DataFrame, budget_eur: float) -> float:
    return float(designs.loc[designs["investment_eur"] <= budget_eur, "self_sufficiency"].max())


def _areas(case: SizingCase, designs: Sequence[SizedDesign]) -> pd.DataFrame:
    rows = [
        (number, surface, area_m2)
        for number, design in enumerate(designs)
        for surface, area_m2 in zip(case.surfaces.ids, design.areas_m2, strict=True)
    ]
    return pd.DataFrame(rows, columns=["design", "surface", "area_m2"])


def _weather_days(case: SizingCase) -> pd.DataFrame:
    hours = hours_of_each(case.daylight)
    rows = [
        (kind, hours[kind], case.timeline.date(day).isoformat(), surface, area_m2)
        for kind, (day, areas_m2) in areas_by_weather(case).items()
        for surface, area_m2 in zip(case.surfaces.ids, areas_m2, strict=True)
    ]
    return pd.DataFrame(rows, columns=["weather", "hours", "day", "surface", "area_m2"])


def _demand(case: SizingCase) -> pd.DataFrame:
    columns = {"time": case.timeline.times[case.timeline.run], "electricity_kw": case.electricity_kw}
    heat_kw = {"heat_kw": case.heat_kw[False], "insulated_heat_kw": case.heat_kw.get(True, case.heat_kw[False])}
    return pd.DataFrame(columns | heat_kw)


def _summary(case: SizingCase, bill_now_eur: float) -> dict[str, Any]:
    summary, days = case.provenance(), case.timeline.days
    if np.isnan(case.years):
        summary["notes"].insert(
            0, "The period is less than a year, so the sizes suit only it, and there is no payback."
        )
    elif case.years < 1:
        summary["notes"].insert(0, f"The period has {days} days. Savings and paybacks are scaled up to a year.")
    elif abs(case.years - round(case.years)) > 0.02:
        summary["notes"].insert(
            0, f"{days} days are no whole number of years, so one season weighs more in the payback."
        )
    return summary | {
        "bill_now_eur": float(bill_now_eur),
        "degree_days": case.degree_days,
        "daylight_hours": hours_of_each(case.daylight),
        "insulation_reduction": case.reduction,
        "battery_step_kwh": case.battery_step_kwh,
        "buffer_step_kwh": case.buffer_step_kwh,
    }
