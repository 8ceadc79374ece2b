"""The prices of a run, as charts."""

from dataclasses import replace
from typing import Any

import pandas as pd

from agents.world.timeline import PTU_H
from market_sim.clearing.intraday.market import TRADED_IN
from market_sim.report import charts
from market_sim.report.blocks import Block, table
from market_sim.report.canvas import BLUE, INK, ORANGE
from market_sim.report.series import MOST_DAYS_IN_DETAIL, course, day_count, duration_curve, local_table
from market_sim.report.words import market_name
from market_sim.results.run import Run

STATES = {0: "0: no regulation", 1: "+1: upward", -1: "-1: downward", 2: "2: both ways"}
PRICES = {"shortage_eur_per_mwh": "Shortage", "surplus_eur_per_mwh": "Surplus", "day_ahead_eur_per_mwh": "Day-ahead"}
PRICE_COLOURS = {"Day-ahead": BLUE, "Shortage": INK, "Surplus": ORANGE}
PRICE_NOTE = "Where the two imbalance prices are equal, only the surplus price shows."


def price_blocks(run: Run) -> list[Block]:
    prices = local_table(run, "prices", [*PRICES, "regulation_state"])
    named = prices[list(PRICES)].rename(columns=PRICES)
    is_short = day_count(prices) <= MOST_DAYS_IN_DETAIL
    title = "Day-ahead and imbalance prices" if is_short else "Day-ahead prices"
    shares = prices["regulation_state"].value_counts(normalize=True).reindex(list(STATES), fill_value=0.0)
    curve: dict[str, Any] = {"x": "Hours at or above this price", "y": "EUR/MWh", "colours": PRICE_COLOURS}
    drawn = (
        replace(course(named, title, "EUR/MWh", PRICE_COLOURS, "Day-ahead"), note=PRICE_NOTE * is_short),
        charts.lines(duration_curve(named), "Price-duration curves", steps=True, wide=False, height=220, **curve),
        charts.bars(100 * shares.rename(STATES), "Regulation states", x="% of quarter-hours", wide=False),
    )
    figures = named.agg(["mean", "min", "max"]).T.set_axis(["Mean", "Lowest", "Highest"], axis=1)
    figures["Hours below zero"] = (named < 0).sum() * PTU_H
    note = (
        "A BRP pays the shortage price for energy beyond its E-programme, and gets the surplus price for what is left."
    )
    return [*drawn, table(figures.rename_axis("EUR/MWh").iloc[::-1], note=note, decimals=2)]


def trade_blocks(run: Run) -> list[Block]:
    """Empty if nothing was traded after the day-ahead auction."""
    if "trades" not in run.table_names or (trades := run.table("trades")).empty:
        return []
    trades["eur"] = trades["volume_kwh"] * trades["price_eur_per_mwh"] / 1000
    columns: dict[str, pd.Series] = {}
    for side, sign in (("Bought", 1), ("Sold", -1)):
        own = trades[["volume_kwh", "eur"]].mul(sign).where(sign * trades["volume_kwh"] > 0, 0.0)
        sums = own.groupby(trades["market"], observed=True).sum()
        columns |= {
            f"{side} (kWh)": sums["volume_kwh"],
            f"{side} at (EUR/MWh)": 1000 * sums["eur"] / sums["volume_kwh"],
        }
    traded = [name for name in TRADED_IN if name in set(trades["market"])]
    frame = pd.DataFrame(columns).loc[traded].rename(index=market_name).rename_axis("Market")
    return [table(frame, "Trades after the day-ahead auction", "Prices are means, weighted by volume.", decimals=1)]
