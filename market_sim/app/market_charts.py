"""Today's prices, and the two markets behind the current PTU's."""

import numpy as np
import pandas as pd
from matplotlib.collections import PolyCollection

from agents.arrays import Floats
from market_sim.report.blocks import Chart, Key
from market_sim.report.canvas import BLUE, INK, ORANGE, RED, SKY, Canvas, canvas
from market_sim.report.charts import step_edges, x_axis
from market_sim.report.formats import number
from market_sim.report.prices import PRICE_COLOURS, STATES

STATE_COLOURS = {0: "#d9dee4", 1: RED, -1: SKY, 2: INK}
_ASSUMED = "The prices are published ones. The bids around them are assumed."


def price_chart(prices: pd.DataFrame, regulation_state: Floats) -> Chart:
    """The regulation state is a strip along the bottom."""
    with canvas(wide=True, height=220) as on:
        edges = step_edges(x_axis(on, prices.index))
        for name, values in prices.items():
            on.axes.plot(edges, np.repeat(values.to_numpy(), 2), color=PRICE_COLOURS[str(name)])
        known = np.isfinite(regulation_state)
        boxes = [[(start, 0), (end, 0), (end, 0.06), (start, 0.06)] for start, end in edges.reshape(-1, 2)[known]]
        colours = [STATE_COLOURS[int(state)] for state in regulation_state[known]]
        strip = PolyCollection(boxes, facecolors=colours, linewidths=0, transform=on.axes.get_xaxis_transform())
        on.axes.add_collection(strip, autolim=False)
        low, high = np.nanmin(prices), np.nanmax(prices)
        span = max(high - low, 10.0)
        on.axes.set(xlim=(edges[0], edges[-1]), ylim=(low - 0.15 * span, low + 1.05 * span))
        on.number_axis("y")
        on.axes.grid(axis="y")
        on.label(f"Time ({prices.index.tz})", "EUR/MWh")
        keys = [Key(name, colour) for name, colour in PRICE_COLOURS.items()]
        keys += [Key(f"State {STATES[state]}", colour, "box") for state, colour in STATE_COLOURS.items()]
        return on.finish("Prices and regulation state today", keys=keys)


def auction_chart(curves: pd.DataFrame, price_eur_per_mwh: float, at: str, source: str) -> Chart:
    sides = {"supply": (BLUE, np.inf), "demand": (ORANGE, -np.inf)}
    with canvas(wide=False, height=220) as on:
        on.axes.axhline(price_eur_per_mwh, color=INK, ls="--", lw=1)
        # Orders at the price limits would flatten the part where the curves cross.
        reach = np.clip(3 * np.quantile(np.abs(curves["price_eur_per_mwh"] - price_eur_per_mwh), 0.5), 20, 250)
        low, high = price_eur_per_mwh - reach, price_eur_per_mwh + reach
        for side, (colour, beyond) in sides.items():
            power_mw, prices = _staircase(curves[curves["side"] == side])
            # After its last order a curve is vertical.
            prices = np.clip(np.r_[prices, beyond], low - reach, high + reach)
            on.axes.plot(np.r_[power_mw, power_mw.max(initial=0)], prices, color=colour)
        on.axes.set(ylim=(low, high), xlim=(0, None))
        _finish_axes(on, "MW")
        keys = [Key(side.capitalize(), colour) for side, (colour, _) in sides.items()]
        keys.append(Key(f"Price {number(price_eur_per_mwh, 2)}", INK, "dashed"))
        return on.finish(f"Day-ahead auction {at}", _ASSUMED * (source == "published"), keys)


def ladder_chart(ladder: pd.DataFrame, up: float, down: float, at: str, state: str, source: str) -> Chart:
    """`up` and `down` are the prices of the last bids activated, or NaN."""
    with canvas(wide=False, height=220) as on:
        keys = []
        for direction, colour, price in (("up", ORANGE, up), ("down", BLUE, down)):
            bids = ladder[ladder["direction"] == direction].sort_values("power_mw", key=np.abs)
            on.axes.plot(*_staircase(bids), color=colour)
            keys.append(Key(f"{direction.capitalize()}ward bids", colour))
            if np.isfinite(price):
                on.axes.axhline(price, color=colour, ls="--", lw=1)
                keys.append(Key(f"Activated {number(price, 2)}", colour, "dashed"))
        _finish_axes(on, "MW, downward (-) or upward (+)")
        return on.finish(f"Reserve ladder {at}", f"{state} {_ASSUMED * (source == 'published')}", keys)


def _staircase(bids: pd.DataFrame) -> tuple[Floats, Floats]:
    ends_mw = bids["power_mw"].to_numpy()
    edges_mw = np.column_stack([np.r_[0.0, ends_mw][:-1], ends_mw]).ravel()
    return edges_mw, np.repeat(bids["price_eur_per_mwh"].to_numpy(), 2)


def _finish_axes(on: Canvas, x: str) -> None:
    on.number_axis("x")
    on.number_axis("y")
    on.axes.grid(axis="y")
    on.label(x, "EUR/MWh")
