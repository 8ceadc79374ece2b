"""`invest`: the smallest design that holds, and the one that pays best."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import pandas as pd

from agents.world.data_file import DataFile
from market_sim.errors import InputError
from market_sim.results.study import Progress, Study, StudyFolder
from market_sim.scenario.loading import ScenarioLike, load_scenario
from market_sim.studies.invest.designs import Candidate
from market_sim.studies.invest.finance import cash_flows
from market_sim.studies.invest.purchases import Item, items_of, without
from market_sim.studies.invest.search import Search
from market_sim.studies.search.judge import Judge
from market_sim.studies.search.record import case_row, search_summary
from market_sim.studies.search.steps import values_to_try
from market_sim.sweeps.design import Range
from market_sim.sweeps.trials import Machines, Trials, Values

TABLES = ("cases", "sources", "members", "cash_flows", "sensitivity")
MOST_KEYS = 3
_WHAT_IF: dict[str, dict[str, float]] = {
    "Saving 25% lower": {"saving": 0.75},
    "Saving 25% higher": {"saving": 1.25},
    "Price 25% lower": {"price": 0.75},
    "Price 25% higher": {"price": 1.25},
    "Life a quarter shorter": {"life": 0.75},
    "Life a quarter longer": {"life": 1.25},
    "Upkeep twice as high": {"upkeep": 2},
    "Discount rate 3 points lower": {"rate": -0.03},
    "Discount rate 3 points higher": {"rate": 0.03},
}
_MONEY = ["investment_eur", "saving_eur_per_year", "npv_eur", "payback_years", "irr"]


def invest(
    scenario: ScenarioLike,
    vary: Mapping[str, Range],
    out: str | Path | None = None,
    *,
    discount_rate: float = 0.05,
    price_years: Sequence[str | Path | Mapping[str, Any]] = (),
    seeds: int = 1,
    ignore: Collection[str] = (),
    workers: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> Study:
    """Searches sizes through market runs. `vary` maps up to three dotted keys of assets to (low, high).

    `summary["answer"]` has `smallest_holding` and `best`: a value for one key, a table for several, or None.
    `price_years` are files of day-ahead prices under which the best design is run again. `ignore` names kinds of
    breach that do not count. `progress` gets the simulated days done and expected, and may raise to stop the search.
    `workers`, `scheduler` and resuming are as for `sweep`.

    The tables are `cases`, and for the best design `sources`, `members`, `cash_flows` and `sensitivity`.
    """
    if not 1 <= len(vary) <= MOST_KEYS:
        raise InputError(f"invest searches 1 to {MOST_KEYS} sizes, each as KEY=LOW:HIGH, and got {len(vary)}")
    if not 0 <= discount_rate < 1:
        raise InputError(f"the discount rate is a fraction, such as 0.05 for 5%, and not {discount_rate}")
    base = load_scenario(scenario)
    if shared := [entry.id for entry in base.buildings if entry.owners and entry.id in base.point_of_view]:
        raise InputError(f'point_of_view: "{shared[0]}" passes all that it earns to its owners, so name those')
    values, items = values_to_try(base, vary), items_of(base, vary)
    baseline = without(base, items, {key: own[0] for key, own in values.items()})
    worlds = _price_worlds(price_years)
    trials = Trials(base, [base.with_values(world) for world in worlds.values()], progress)
    judge = Judge(trials, seeds, ignore)
    search = Search(judge, values, baseline, lambda sizes: Candidate(sizes, baseline, items, judge, discount_rate))
    trials.days_expected = (len(search.grid) + 4 * len(vary) + 2 * len(worlds)) * seeds * base.days
    question = {
        "vary": values,
        "discount_rate": discount_rate,
        "worlds": worlds,
        "seeds": seeds,
        "ignore": sorted(ignore),
    }
    highest = {key: own[-1] for key, own in values.items()}
    must_run = [highest, baseline, *({**highest, **world} for world in worlds.values())]
    with trials.opened("invest", question, out, overwrite, Machines(workers, scheduler), must_run):
        search.run()
        if error := judge.error(baseline):
            raise InputError(f"the run without the investment failed, so there is nothing to compare with: {error}")
        designs, smallest, best = search.designs, search.smallest(), search.best()
        shown = _design_to_show(search)
        others = {name: shown.under(world) for name, world in worlds.items()} if shown else {}
        judge.run([case for name, own in others.items() for case in (own.case, {**baseline, **worlds[name]})])
        for name, own in others.items():
            if error := judge.error(own.case) or judge.error({**baseline, **worlds[name]}):
                raise InputError(f"{name}: the run with these prices failed: {error}")
        summary = search_summary(
            judge, values, [own.case for own in designs.values()], shown.case if shown else None
        ) | {
            "answer": {
                "smallest_holding": None if smallest is None else _answer(designs[smallest]),
                "best": None if best is None else _answer(designs[best]),
                "pays": best is not None and designs[best].returns.npv_eur > 0,
            },
            "shown": shown and dict(shown.sizes),
            "larger_that_break": [dict(designs[point].sizes) for point in search.larger_that_break()],
            "baseline": {"values": baseline, "holds": judge.holds(baseline), "breaches": judge.breaches(baseline)},
            "breaches": [judge.breaches(own.case) for own in designs.values()],
            "set_aside": judge.set_aside(shown.case) if shown else [],
            "discount_rate": discount_rate,
            "items": [_item_summary(item, shown) for item in items],
            "price_years": list(worlds),
        }
        tables = {"cases": _cases(judge, list(designs.values()))}
        if shown:
            tables |= _in_detail(shown) | {"sensitivity": _sensitivity(shown, list(designs.values()), others)}
        return StudyFolder(out, TABLES, overwrite=True).save(Study.of("invest", summary, tables), _report)


def _price_worlds(price_years: Sequence[Any]) -> dict[str, Values]:
    """By file name. Published imbalance and intraday prices belong to their own year, so modelled ones take over."""
    if isinstance(price_years, str | Path | Mapping):
        price_years = [price_years]
    worlds: dict[str, Values] = {}
    for given in price_years:
        source = DataFile.model_validate(given).model_copy(update={"replay": True})
        name = source.file[0].name if source.file[0].name not in worlds else str(source.file[0])
        worlds[name] = {"data.day_ahead": source.model_dump(mode="json"), "data.imbalance": None, "data.intraday": None}
    return worlds


def _design_to_show(search: Search) -> Candidate | None:
    """The best, or if it is best to buy nothing, the purchase that loses least."""
    point = search.best(point for point, design in search.designs.items() if not design.is_baseline)
    return None if point is None else search.designs[point]


def _answer(design: Candidate) -> Any:
    return next(iter(design.sizes.values())) if len(design.sizes) == 1 else dict(design.sizes)


def _money(design: Candidate) -> dict[str, float]:
    if not design.has_figures:
        return dict.fromkeys(_MONEY, math.nan)
    figures = asdict(design.returns) | {"saving_eur_per_year": design.saving_eur_per_year}
    return {name: figures[name] for name in _MONEY}


def _cases(judge: Judge, designs: Sequence[Candidate]) -> pd.DataFrame:
    rows = [{**own.sizes, "holds": own.holds, **_money(own), **case_row(judge, own.case)} for own in designs]
    return pd.DataFrame(rows).astype({"error": "string"})


def _item_summary(item: Item, shown: Candidate | None) -> dict[str, Any]:
    bought = next((own for own in shown.purchases if own.name == item.name), None) if shown else None
    in_use = (
        {"life_in_use_years": bought.life_years, "cycles_per_year": shown.cycles_per_year(item)}
        if shown and bought
        else {}
    )
    return {"name": item.name, "key": item.key, "is_price_assumed": item.is_price_assumed, **item.terms, **in_use}


def _in_detail(design: Candidate) -> dict[str, pd.DataFrame]:
    return {
        "sources": design.sources_eur_per_year.rename_axis("source").rename("saving_eur_per_year").reset_index(),
        "members": _members(design),
        "cash_flows": cash_flows(design.purchases, design.saving_eur_per_year),
    }


def _members(design: Candidate) -> pd.DataFrame:
    """One row for each party. The copies of a building entry share one, unless the point of view parts them."""
    rows, own_contract_eur = [], design.over_own_contract_eur_per_year
    for (kind, role, in_view), own in design.parties.groupby(["kind", "role", "in_view"], sort=False):
        figures = asdict(design.returns_of(own.index))
        figures["saving_eur_per_year"] = design.gains_eur_per_year.loc[own.index].to_numpy().sum()
        rows.append(
            {"party": kind if len(own) > 1 else own.index[0], "role": role, "count": len(own), "in_view": in_view}
            | {name: figures[name] for name in _MONEY}
            | {"over_own_contract_eur_per_year": own_contract_eur.reindex(own.index).sum(min_count=1)}
        )
    return pd.DataFrame(rows)


def _sensitivity(shown: Candidate, designs: Sequence[Candidate], others: Mapping[str, Candidate]) -> pd.DataFrame:
    """The figures of the shown design, and under each key the size that is best among those that were run."""
    rows, holding = [], [own for own in designs if own.holds]
    for words, change in {"As assumed": {}, **_WHAT_IF}.items():
        best = max(holding, key=lambda design: design.returns_if(**change).npv_eur)
        saving = {"saving_eur_per_year": shown.saving_if(change.get("saving", 1))}
        rows.append({"if": words, "holds": True, **saving, **asdict(shown.returns_if(**change)), **best.sizes})
    rows += [{"if": f"Prices of {name}", "holds": own.holds, **_money(own)} for name, own in others.items()]
    return pd.DataFrame(rows)[["if", "holds", *_MONEY, *shown.sizes]]


def _report(study: Study) -> str:
    from market_sim.studies.invest.report import invest_report

    return invest_report(study)
