"""The feeder at one moment, as a diagram: lines by loading, buses by voltage, buildings by import or export."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import matplotlib as mpl
import numpy as np
from markupsafe import Markup
from matplotlib.colors import Colormap, LinearSegmentedColormap, to_hex
from numpy.typing import ArrayLike

from market_sim.report.blocks import Chart, Key, templates
from market_sim.report.canvas import BLUE, GREY, WIDE_PX, colour_scale
from market_sim.report.formats import counted, number, percent

LOADING_TOP = 1.25
# The colour jumps at the rating, so that an overload stands out from a branch that is merely full.
LOADING = LinearSegmentedColormap.from_list(
    "loading", [(0, "#c5d3e0"), (0.4, "#f3dc6b"), (0.8, "#e07b00"), (0.8, "#8c1500"), (1, "#2b0500")], N=250
)
VOLTAGE = mpl.colormaps["PRGn"]
POWER = LinearSegmentedColormap.from_list("power", [BLUE, "#ffffff", "#7f4a12"])
MOST_SQUARES = 1500
HALF_LABEL_PX = 19
"""Half the width of a transformer's loading, which is written below it."""


@dataclass(frozen=True)
class Moment:
    """Values by the id of a branch, bus or building."""

    loading: Mapping[str, float]
    power_kw: Mapping[str, float]
    voltage_pu: Mapping[str, float]
    net_kw: Mapping[str, float]
    usual_kw: ArrayLike | None = None
    """Powers that set the buildings' colour scale, so that it can hold still from one moment to the next."""


def feeder_map(summary: Mapping[str, Any], moment: Moment, title: str, height: int = 560) -> Chart:
    """`summary` is a run's. The diagram is less than `height` high if the feeder is small."""
    feeder, grid = summary["feeder"], summary["scenario"]["grid"]
    layout = _MapLayout(feeder["buses"], height)
    band = (grid["min_voltage_pu"], grid["max_voltage_pu"])
    usual_kw = list(moment.net_kw.values()) if moment.usual_kw is None else moment.usual_kw
    # With a root scale that ends below the largest powers, a home still shows beside a hospital.
    reach_kw = _round_up(float(np.quantile(np.abs(usual_kw), 0.9)))
    branches = [_branch(name, branch, moment, layout) for name, branch in feeder["branches"].items()]
    svg = (
        templates()
        .get_template("feeder_map.svg")
        .render(
            title=title,
            layout=layout,
            branches=branches,
            buses=[_bus(name, moment.voltage_pu[name], band, layout) for name in feeder["buses"]],
            squares=_squares(summary, moment, reach_kw, layout),
        )
    )
    scales = (
        colour_scale("Lines: loading (% of rating)", LOADING, ["0", "25", "50", "75", "100", "125"]),
        colour_scale("Circles: bus voltage (pu)", VOLTAGE, [f"{at:.2f}" for at in np.linspace(*band, 3)]),
        colour_scale(
            "Squares: export (-), import (+) in kW", POWER, [f"{reach_kw * at:g}" for at in (-1, -0.25, 0, 0.25, 1)]
        ),
    )
    keys = [Key("Overloaded", to_hex(LOADING(0.85)), "dashed")] * any(own["is_over"] for own in branches)
    keys += [Key("Without a rating", GREY)] * any(own["rating_kva"] is None for own in feeder["branches"].values())
    note = "The source is on the left. Not to scale. Point at a line, bus or building for its figures."
    return Chart(title, Markup(svg), note, tuple(keys), scales if branches else scales[2:], wide=True)


class _MapLayout:
    """Each bus has a cell to its left: its name above the line that feeds it, and its buildings below."""

    def __init__(self, buses: Mapping[str, Mapping[str, float]], most_height: int) -> None:
        columns, rows = (max(bus[axis] for bus in buses.values()) + 1 for axis in "xy")
        self.width, self.column_px = WIDE_PX, (WIDE_PX - 30) / max(columns, 2)
        self.row_px = min(max(most_height / rows, min(38.0, 900 / rows)), 110.0)
        self.height = round(rows * self.row_px + 16 - max(self.row_px - 70, 0))
        self.radius = round(float(np.clip(min(self.column_px, self.row_px) / 4.5, 1.5, 7.5)), 1)
        self.has_labels = self.column_px >= 36 and self.row_px >= 24
        self.at = {
            name: (round((bus["x"] + 1) * self.column_px, 1), round(bus["y"] * self.row_px + 22, 1))
            for name, bus in buses.items()
        }

    def transformer_at(self, branch: Mapping[str, Any]) -> tuple[float, float]:
        (x0, _), (x1, y1) = self.at[branch["from_bus"]], self.at[branch["to_bus"]]
        return round(x0 + 0.4 * (x1 - x0), 1), y1

    def room(self, bus: str, transformer: Mapping[str, Any] | None) -> tuple[float, float]:
        """The width and height for a bus's buildings, which stay clear of a transformer that feeds it."""
        width = self.column_px - 22
        if transformer is not None:
            clear_x = self.transformer_at(transformer)[0] + (HALF_LABEL_PX if self.has_labels else 2 * self.radius)
            width = min(width, self.at[bus][0] - self.radius - clear_x)
        return max(width, 4), max(min(self.row_px - 2 * self.radius - 9, 54), 4)


def _branch(name: str, branch: Mapping[str, Any], moment: Moment, layout: _MapLayout) -> dict[str, Any]:
    (x0, y0), (x1, y1) = layout.at[branch["from_bus"]], layout.at[branch["to_bus"]]
    loading, rating_kva = moment.loading[name], branch["rating_kva"]
    state = "no rating" if rating_kva is None else f"{percent(loading)} of {number(rating_kva, 0)} kVA"
    bend = round(x0 + min(12, layout.column_px / 4), 1)
    return {
        "points": f"{x0},{y0} {bend},{y1} {x1},{y1}",
        "colour": GREY if rating_kva is None else _colour(LOADING, loading / LOADING_TOP),
        "width": round(layout.radius * (0.25 if rating_kva is None else 0.4 + 0.35 * min(loading, 1.2)), 1),
        "is_over": loading > 1,
        "transformer": layout.transformer_at(branch) if branch["kind"] == "transformer" else None,
        "loading": percent(loading) if rating_kva is not None else "",
        "tip": f"{branch['kind'].capitalize()} {name}: {number(moment.power_kw[name], 1)} kW, {state}",
    }


def _bus(name: str, voltage_pu: float, band: tuple[float, float], layout: _MapLayout) -> dict[str, Any]:
    letters = max(int(layout.column_px / 7.5) - 1, 3)
    return {
        "at": layout.at[name],
        "label": name if len(name) <= letters else name[: letters - 1] + "\N{HORIZONTAL ELLIPSIS}",
        "colour": _colour(VOLTAGE, (voltage_pu - band[0]) / (band[1] - band[0])),
        "is_outside": not band[0] - 1e-9 <= voltage_pu <= band[1] + 1e-9,
        "tip": f"Bus {name}: {voltage_pu:.3f} pu",
    }


def _squares(summary: Mapping[str, Any], moment: Moment, reach_kw: float, layout: _MapLayout) -> list[dict[str, Any]]:
    buildings, on_bus = summary["buildings"], defaultdict(list)
    for name, building in buildings.items():
        on_bus[building["bus"]].append(name)
    transformers = {
        own["to_bus"]: own for own in summary["feeder"]["branches"].values() if own["kind"] == "transformer"
    }
    squares = []
    for bus, names in on_bus.items():
        room = layout.room(bus, transformers.get(bus))
        fitting = [side for side in range(18, 4, -1) if (room[0] // side) * (room[1] // side) >= len(names)]
        one_per_bus = not fitting or len(buildings) > MOST_SQUARES
        side = int(min(*room, 18)) if one_per_bus else fitting[0]
        (x, y), per_row = layout.at[bus], min(max(int(room[0] // side), 1), 1 if one_per_bus else len(names))
        for position, group in enumerate([names] if one_per_bus else [[name] for name in names]):
            mean_kw, (row, column) = float(np.mean([moment.net_kw[name] for name in group])), divmod(position, per_row)
            who = group[0] if len(group) == 1 else f"{counted(len(group), 'building')} at {bus}, on average"
            square = {
                "x": round(x - layout.radius - (per_row - column) * side, 1),
                "y": round(y + layout.radius * 0.8 + row * side, 1),
                "side": side - (2 if side > 7 else 1),
                "colour": _colour(POWER, 0.5 + math.copysign(math.sqrt(abs(mean_kw) / reach_kw), mean_kw) / 2),
                "tip": f"{who}: {number(abs(mean_kw), 1)} kW {'export' if mean_kw < 0 else 'import'}",
            }
            squares.append(square)
    return squares


def _colour(colours: Colormap, position: float) -> str:
    return to_hex(colours(min(max(float(position), 0.0), 1.0)))


def _round_up(value: float) -> float:
    power = 10 ** math.floor(math.log10(max(value, 1.0)))
    return next(step * power for step in (1, 2, 5, 10) if step * power >= value)
