"""The app's views of the feeder, the prices and the programmes, as blocks of a page."""

from typing import Any

import numpy as np
import pandas as pd

from agents.arrays import Floats
from agents.world.timeline import PTU_H
from market_sim.app.live_run import LiveRun
from market_sim.app.market_charts import auction_chart, ladder_chart, price_chart
from market_sim.report import charts, findings
from market_sim.report.blocks import Block, Figure, Text, table
from market_sim.report.canvas import BLUE, GREEN, GREY, ORANGE
from market_sim.report.feeder_map import Moment, feeder_map
from market_sim.report.formats import euros, number, percent
from market_sim.report.grid import POWER_AXIS, limit_levels
from market_sim.report.money import money_blocks
from market_sim.report.prices import STATES
from market_sim.report.words import party_name, value_words
from market_sim.results.viewpoint import Viewpoint

MOST_BRP_CHARTS = 6
PTU = pd.Timedelta(hours=PTU_H)


def clock(live: LiveRun) -> str:
    day, start = live.outcome.day, now(live)
    return (
        f"{start:%a %d %b %Y, %H:%M} to {start + PTU:%H:%M} {start.tzname()} \N{MIDDLE DOT} "
        f"PTU {day.steps} of {day.length} \N{MIDDLE DOT} day {day.number + 1} of {live.model.timeline.days}"
        f"{'' if live.model.running else ', finished'}"
    )


def now(live: LiveRun) -> pd.Timestamp:
    return live.times[live.outcome.day.steps - 1]


def so_far(live: LiveRun, values: Floats) -> Floats:
    """Over all of today, and empty for the PTUs that are still to come."""
    day, padded = live.outcome.day, np.full(live.outcome.day.length, np.nan)
    padded[day.done] = values[day.done]
    return padded


def headline(live: LiveRun) -> list[Block]:
    """Above every view: the current PTU, or the whole run once it has finished."""
    if not live.model.running:
        return list(findings.key_figures(live.summary))
    day, grid, kpis = live.outcome.day, live.outcome.grid, live.summary["kpis"]
    step, view = day.steps - 1, Viewpoint.of(live.summary)
    shortage, surplus = day.shortage_eur_per_mwh[step], day.surplus_eur_per_mwh[step]
    prices = " / ".join(dict.fromkeys(number(price, 2) for price in (shortage, surplus)))
    planned = f"planned {number(day.planned_kw[step].sum(), 1)} kW"
    figures: list[Block] = [
        Figure("Feeder power now", f"{number(day.net_kw[step].sum(), 1)} kW", planned),
        Figure("Day-ahead price", number(day.day_ahead_eur_per_mwh[step], 2), "EUR/MWh"),
        Figure("Imbalance price", prices, f"EUR/MWh, state {int(day.regulation_state[step])}"),
        Figure("Cost so far", euros(view.cost_eur(live.summary)), f"for {view.words}"),
    ]
    if findings.is_rated(live.summary):
        loading, highest = grid.loading[step].max(), f"highest so far {percent(kpis['max_loading'])}"
        figures.insert(1, Figure("Loading now", percent(loading), highest, "bad" if loading > 1 else "neutral"))
    return figures


def feeder_view(live: LiveRun) -> list[Block]:
    day, grid, population = live.outcome.day, live.outcome.grid, live.model.population
    step, branches = day.steps - 1, [branch.id for branch in population.feeder.branches]
    moment = Moment(
        loading=dict(zip(branches, grid.loading[step], strict=True)),
        power_kw=dict(zip(branches, grid.power_kw[step], strict=True)),
        voltage_pu=dict(zip(population.feeder.buses, grid.voltage_pu[step], strict=True)),
        net_kw={spec.id: kw for spec, kw in zip(population.specs, day.net_kw[step], strict=True)},
        usual_kw=day.planned_kw,
    ).with_phases(grid.phases, step)
    power = {"Planned": day.planned_kw.sum(axis=1), "Metered": so_far(live, day.net_kw.sum(axis=1))}
    return [
        feeder_map(live.summary, moment, f"The feeder at {now(live):%H:%M}", height=340),
        plan_chart(live, power, "Power of all buildings today", levels=limit_levels(live.summary, pd.DataFrame(power))),
        Text(f"{'The verdict so far. ' * live.model.running}{findings.verdict_answer(live.summary)}"),
    ]


def prices_view(live: LiveRun) -> list[Block]:
    day, market, step = live.outcome.day, live.model.market, live.outcome.day.steps - 1
    prices = {
        "Day-ahead": day.day_ahead_eur_per_mwh,
        "Shortage": day.shortage_eur_per_mwh,
        "Surplus": day.surplus_eur_per_mwh,
    }
    at, activated = f"at {now(live):%H:%M}", (day.up_eur_per_mwh[step], day.down_eur_per_mwh[step])
    state = f"Regulation state {STATES[int(day.regulation_state[step])]}."
    return [
        price_chart(pd.DataFrame(prices, live.times), day.regulation_state),
        auction_chart(market.curves(live.ptu), day.day_ahead_eur_per_mwh[step], at, market.day_ahead_source),
        ladder_chart(market.ladder(live.ptu), *activated, at, state, market.imbalance_source),
    ]


def programmes_view(live: LiveRun) -> list[Block]:
    day, brps = live.outcome.day, live.model.population.brps
    blocks: list[Block] = []
    for column, brp in enumerate(brps[:MOST_BRP_CHARTS]):
        power = {"E-programme": day.programme_kw[:, column], "Metered": so_far(live, day.metered_kw[:, column])}
        if (traded_kw := day.traded_kw[..., column].sum(axis=0)).any():
            power["Bought day-ahead"] = so_far(live, day.programme_kw[day.done, column] - traded_kw)
        if day.adjustment_kw[:, column].any():
            power["Programme with reserves"] = so_far(live, (day.programme_kw + day.adjustment_kw)[:, column])
        blocks.append(
            plan_chart(live, power, f"{party_name(brp.id, 'brp')}: programme against meter", wide=len(brps) == 1)
        )
    power_kw = {
        "Programme (kWh)": day.programme_kw[day.done],
        **({} if day.trades is None else {"Of which intraday (kWh)": day.traded_kw.sum(axis=0)}),
        "Adjustment (kWh)": day.adjustment_kw[day.done],
        "Metered (kWh)": day.metered_kw,
        "Surplus (kWh)": np.maximum(day.imbalance_kw, 0),
        "Shortage (kWh)": np.maximum(-day.imbalance_kw, 0),
    }
    sums = {name: values.sum(axis=0) * PTU_H for name, values in power_kw.items()}
    frame = pd.DataFrame(
        {
            "Party": [party_name(brp.id, "brp") for brp in brps],
            "Balancing": [value_words(brp.strategy.type) for brp in brps],
        }
        | sums
    )
    note = "Imbalance is programme plus adjustment less metered. The adjustment is reserve that the TSO called."
    return [*blocks, table(frame, "Today so far", note, decimals=1)]


def money_view(live: LiveRun) -> list[Block]:
    return [Text(f"So far t{findings.money_answer(live.summary)[1:]}"), *money_blocks(live.summary)]


def plan_chart(live: LiveRun, power_kw: dict[str, Floats], title: str, **options: Any) -> Block:
    """The first series is the plan, and the second the outcome."""
    colours = dict(zip(power_kw, (GREY, BLUE, GREEN, ORANGE), strict=False))
    frame = pd.DataFrame(power_kw, live.times)
    options.setdefault("height", 250)
    return charts.lines(frame, title, y=POWER_AXIS, steps=True, colours=colours, **options)
