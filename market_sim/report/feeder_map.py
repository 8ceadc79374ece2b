"""The feeder at one moment, as a diagram: lines by loading, buses by voltage, buildings by import or export."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import matplotlib as mpl
import numpy as np
from markupsafe import Markup
from matplotlib.colors import Colormap, LinearSegmentedColormap, to_hex
from numpy.typing import ArrayLike

from grids import PHASES
from grids.ac_result import PhaseResult
from market_sim.report.blocks import Chart, Key, templates
from market_sim.report.canvas import BLUE, GREY, WIDE_PX, colour_scale
from market_sim.report.feeder_sketch import Link, Sketch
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
STATION_LABEL_PX = 100
OUTSIDE_RIM = "#d55e00"


@dataclass(frozen=True)
class Moment:
    """Values by the id of a branch, bus or building."""

    loading: Mapping[str, float]
    power_kw: Mapping[str, float]
    voltage_pu: Mapping[str, float]
    net_kw: Mapping[str, float]
    usual_kw: ArrayLike | None = None
    """Powers that set the buildings' colour scale, so that it can hold still from one moment to the next."""
    phase_voltage_pu: Mapping[str, Sequence[float]] = field(default_factory=dict)
    """Like the next two, it is empty if the flow was balanced."""
    unbalance: Mapping[str, float] = field(default_factory=dict)
    phase_loading: Mapping[str, Sequence[float]] = field(default_factory=dict)

    def with_phases(self, phases: PhaseResult | None, step: int) -> "Moment":
        """Adds one step of a power flow whose buses and branches are in the same order."""
        if phases is None:
            return self
        return replace(
            self,
            phase_voltage_pu=dict(zip(self.voltage_pu, phases.voltage_pu[step], strict=True)),
            unbalance=dict(zip(self.voltage_pu, phases.unbalance[step], strict=True)),
            phase_loading=dict(zip(self.loading, phases.loading[step], strict=True)),
        )

    def voltages_pu(self, bus: str) -> Sequence[float]:
        return self.phase_voltage_pu.get(bus, [self.voltage_pu[bus]])


def feeder_map(summary: Mapping[str, Any], moment: Moment, title: str, height: int = 560) -> Chart:
    """`summary` is a run's. The diagram is less than `height` high if the feeder is small."""
    feeder, grid = summary["feeder"], summary["scenario"]["grid"]
    band = (grid["min_voltage_pu"], grid["max_voltage_pu"])
    # From -1 at the band's lower end to 1 at its upper end.
    strain = {
        bus: [(2 * pu - sum(band)) / (band[1] - band[0]) for pu in moment.voltages_pu(bus)] for bus in feeder["buses"]
    }
    worst = {bus: max(map(abs, own)) for bus, own in strain.items()}
    sketch = Sketch(feeder, [building["bus"] for building in summary["buildings"].values()], moment.loading, worst)
    layout = _MapLayout(sketch.positions, height, sum(link.is_transformer for link in sketch.links))
    usual_kw = list(moment.net_kw.values()) if moment.usual_kw is None else moment.usual_kw
    # With a root scale that ends below the largest powers, a home still shows beside a hospital.
    reach_kw = _round_up(float(np.quantile(np.abs(usual_kw), 0.9)))
    branches = [_branch(link, feeder["branches"], moment, layout) for link in sketch.links]
    buses = [_bus(name, group, strain, moment, layout) for name, group in sketch.groups.items()]
    svg = (
        templates()
        .get_template("feeder_map.svg")
        .render(
            title=title,
            layout=layout,
            branches=branches,
            buses=buses,
            squares=_squares(summary, sketch, moment, reach_kw, layout),
        )
    )
    phase = ", worst phase" * bool(moment.phase_voltage_pu)
    scales = (
        colour_scale(f"Lines: loading (% of rating{phase})", LOADING, ["0", "25", "50", "75", "100", "125"]),
        colour_scale(f"Circles: bus voltage (pu{phase})", VOLTAGE, [f"{at:.2f}" for at in np.linspace(*band, 3)]),
        colour_scale(
            "Squares: export (-), import (+) in kW", POWER, [f"{reach_kw * at:g}" for at in (-1, -0.25, 0, 0.25, 1)]
        ),
    )
    keys = [Key("Overloaded", to_hex(LOADING(0.85)), "dashed")] * any(own["is_over"] for own in branches)
    keys += [Key("Rim: voltage outside the band", OUTSIDE_RIM, "dot")] * any(own["is_outside"] for own in buses)
    keys += [Key("Without a rating", GREY)] * any(own["colour"] == GREY for own in branches)
    note = _note(sketch, moment)
    return Chart(title, Markup(svg), note, tuple(keys), scales if branches else scales[2:], wide=True)


def _note(sketch: Sketch, moment: Moment) -> str:
    buses = sum(map(len, sketch.groups.values()))
    sentences = ["The source is on the left." if len(sketch.sources) == 1 else "The sources are on the left."]
    if len(sketch.groups) < buses:
        sentences.append(f"{len(sketch.groups):,} circles stand for {buses:,} buses, and each shows its worst.")
    if moment.phase_voltage_pu:
        pu, bus, phase = min(
            (pu, bus, phase)
            for bus, own in moment.phase_voltage_pu.items()
            for pu, phase in zip(own, PHASES, strict=True)
        )
        sentences.append(f"The lowest voltage is {pu:.3f} pu, on phase {phase} at bus {bus}.")
    if moment.unbalance:
        bus = max(moment.unbalance, key=moment.unbalance.__getitem__)
        sentences.append(f"The highest unbalance is {moment.unbalance[bus]:.1%}, at bus {bus}.")
    return " ".join([*sentences, "Not to scale. Point at a line, bus or building for its figures."])


class _MapLayout:
    """Each bus has a cell to its left: its name above the line that feeds it, and its buildings below."""

    def __init__(self, positions: Mapping[str, tuple[float, float]], most_height: int, stations: int) -> None:
        columns, rows = (max(axis) + 1 for axis in zip(*positions.values(), strict=True))
        self.width, self.column_px = WIDE_PX, (WIDE_PX - 30) / max(columns, 2)
        self.row_px = min(max(most_height / rows, min(38.0, 900 / rows)), 110.0)
        self.height = round(rows * self.row_px + 16 - max(self.row_px - 70, 0))
        self.radius = round(float(np.clip(min(self.column_px, self.row_px) / 4.5, 1.5, 7.5)), 1)
        self.has_labels = self.column_px >= 36 and self.row_px >= 24
        self.names_stations = stations > 1 and not self.has_labels and self.row_px >= 9
        left_px = STATION_LABEL_PX if self.names_stations else 0
        self.column_px -= left_px / max(columns, 2)
        self.at = {
            name: (round(left_px + (x + 1) * self.column_px, 1), round(y * self.row_px + 22, 1))
            for name, (x, y) in positions.items()
        }

    def transformer_at(self, link: Link) -> tuple[float, float]:
        (x0, _), (x1, y1) = self.at[link.from_bus], self.at[link.to_bus]
        return round(x0 + 0.4 * (x1 - x0), 1), y1

    def room(self, bus: str, transformer: Link | None) -> tuple[float, float]:
        """The width and height for a bus's buildings, which stay clear of a transformer that feeds it."""
        width = max(self.column_px - 22, min(self.column_px - 2 * self.radius, 8))
        if transformer is not None:
            clear_x = self.transformer_at(transformer)[0] + (HALF_LABEL_PX if self.has_labels else 2 * self.radius)
            width = min(width, self.at[bus][0] - self.radius - clear_x)
        return max(width, 4), max(min(self.row_px - 2 * self.radius - 9, 54), 4)


def _branch(link: Link, branches: Mapping[str, Any], moment: Moment, layout: _MapLayout) -> dict[str, Any]:
    (x0, y0), (x1, y1) = layout.at[link.from_bus], layout.at[link.to_bus]
    name = max(link.branches, key=lambda own: (moment.loading[own], branches[own]["rating_kva"] is not None))
    branch, loading = branches[name], moment.loading[name]
    rating_kva = branch["rating_kva"]
    state = "no rating" if rating_kva is None else f"{percent(loading)} of {number(rating_kva, 0)} kVA"
    if rating_kva is not None and name in moment.phase_loading:
        state += f" on phase {PHASES[int(np.argmax(moment.phase_loading[name]))]}"
    if len(link.branches) > 1:
        state += f", the busiest of {len(link.branches):,} in a row"
    # A line that closes a loop bows out, so that it does not lie on the others.
    bend = (
        ((x0 + x1) / 2, (y0 + y1) / 2 - 0.4 * layout.row_px)
        if link.closes_loop
        else (x0 + min(12, layout.column_px / 4), y1)
    )
    return {
        "points": f"{x0},{y0} {round(bend[0], 1)},{round(bend[1], 1)} {x1},{y1}",
        "colour": GREY if rating_kva is None else _colour(LOADING, loading / LOADING_TOP),
        "width": round(max(layout.radius, 4) * (0.25 if rating_kva is None else 0.4 + 0.35 * min(loading, 1.2)), 1),
        "is_over": loading > 1,
        "transformer": layout.transformer_at(link) if link.is_transformer else None,
        "loading": percent(loading) if rating_kva is not None else "",
        "label": name if len(name) <= 13 else f"{name[:7]}\N{HORIZONTAL ELLIPSIS}{name[-5:]}",
        "tip": f"{branch['kind'].capitalize()} {name}: {number(moment.power_kw[name], 1)} kW, {state}",
    }


def _bus(
    name: str, group: Sequence[str], strain: Mapping[str, Sequence[float]], moment: Moment, layout: _MapLayout
) -> dict[str, Any]:
    letters = max(int(layout.column_px / 7.5) - 1, 3)
    worst = max(group, key=lambda bus: max(map(abs, strain[bus])))
    phase = int(np.argmax(np.abs(strain[worst])))
    is_outside = abs(strain[worst][phase]) > 1 + 1e-8
    tip = f"Bus {worst}: {moment.voltages_pu(worst)[phase]:.3f} pu"
    if worst in moment.phase_voltage_pu:
        each = ", ".join(f"{own} {pu:.3f}" for own, pu in zip(PHASES, moment.voltages_pu(worst), strict=True))
        tip += f" on phase {PHASES[phase]} ({each})"
    if worst in moment.unbalance:
        tip += f", unbalance {moment.unbalance[worst]:.1%}"
    return {
        "at": layout.at[name],
        "label": name if len(name) <= letters else name[: letters - 1] + "\N{HORIZONTAL ELLIPSIS}",
        "colour": _colour(VOLTAGE, (strain[worst][phase] + 1) / 2),
        "is_outside": is_outside,
        "rim_colour": OUTSIDE_RIM if is_outside else "#1d2733",
        "rim": round((3 if is_outside else 1) * min(layout.radius / 5, 1), 1),
        "tip": tip + f", the worst of {len(group):,} buses" * (len(group) > 1),
    }


def _squares(
    summary: Mapping[str, Any], sketch: Sketch, moment: Moment, reach_kw: float, layout: _MapLayout
) -> list[dict[str, Any]]:
    buildings, on_bus = summary["buildings"], defaultdict(list)
    for name, building in buildings.items():
        on_bus[sketch.shown_at[building["bus"]]].append(name)
    transformers = {link.to_bus: link for link in sketch.links if link.is_transformer}
    squares = []
    for bus, names in on_bus.items():
        room = layout.room(bus, transformers.get(bus))
        place = "at" if len(sketch.groups[bus]) == 1 else "near"
        fitting = [side for side in range(18, 4, -1) if (room[0] // side) * (room[1] // side) >= len(names)]
        one_per_bus = not fitting or len(buildings) > MOST_SQUARES
        side = int(min(*room, 18)) if one_per_bus else fitting[0]
        (x, y), per_row = layout.at[bus], min(max(int(room[0] // side), 1), 1 if one_per_bus else len(names))
        for position, group in enumerate([names] if one_per_bus else [[name] for name in names]):
            mean_kw, (row, column) = float(np.mean([moment.net_kw[name] for name in group])), divmod(position, per_row)
            who = group[0] if len(group) == 1 else f"{counted(len(group), 'building')} {place} {bus}, on average"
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
