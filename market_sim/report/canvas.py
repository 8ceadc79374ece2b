"""What all charts share: colours, a Matplotlib figure with fixed margins, and its way to inline SVG.

Titles and legends are HTML, so they wrap, and margins are fixed: Matplotlib's own layout would triple the time.
"""

import io
import re
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from functools import wraps
from typing import Any, Literal, ParamSpec

import matplotlib as mpl
import numpy as np
import pandas as pd
from markupsafe import Markup
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.colors import Colormap, to_hex
from matplotlib.figure import Figure
from matplotlib.ticker import Formatter, MaxNLocator

from market_sim.report.blocks import Chart, Key, Scale

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
BLUE, ORANGE, GREEN, RED, PURPLE, SKY, YELLOW = COLOURS = (
    "#0072b2",
    "#e69f00",
    "#009e73",
    "#d55e00",
    "#cc79a7",
    "#56b4e9",
    "#f0e442",
)
INK, GREY = "#1d2733", "#8a94a0"
WIDE_PX, HALF_PX, PHONE_PX = 1040, 520, 360
Arguments = ParamSpec("Arguments")

_STYLE: dict[Any, Any] = {
    "svg.fonttype": "none",
    "svg.image_inline": True,
    "text.parse_math": False,
    "text.usetex": False,
    "font.size": 12,
    "text.color": INK,
    "axes.labelcolor": INK,
    "axes.edgecolor": GREY,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.unicode_minus": False,
    "axes.titley": 1.0,
    "grid.color": "#e4e8ec",
    "xtick.color": "#55606c",
    "ytick.color": "#55606c",
    "lines.linewidth": 1.6,
}
# Matplotlib's settings and font cache are global, and each browser tab draws in a thread of its own.
_DRAWING = threading.RLock()
_for_phone: ContextVar[bool | None] = ContextVar("for_phone", default=None)


@contextmanager
def screen(is_phone: bool) -> Iterator[None]:
    """Charts are drawn for this screen alone. The app knows its screen, and a report does not."""
    token = _for_phone.set(is_phone)
    try:
        yield
    finally:
        _for_phone.reset(token)


def on_phone() -> bool:
    return bool(_for_phone.get())


def for_each_screen(draw: Callable[Arguments, Chart]) -> Callable[Arguments, Chart]:
    @wraps(draw)
    def drawn(*arguments: Arguments.args, **options: Arguments.kwargs) -> Chart:
        chart = draw(*arguments, **options)
        if _for_phone.get() is not None:
            return chart
        with screen(is_phone=True):
            return replace(chart, phone_svg=draw(*arguments, **options).svg)

    return drawn


@dataclass
class Canvas:
    axes: Axes
    width: int
    height: int

    def label(self, x: str, y: str) -> None:
        """Names the axes at fixed places, which saves measuring every tick label."""
        figure, box = self.axes.figure, self.axes.get_position()
        self.axes.set_xlabel(x, va="bottom")
        self.axes.set_ylabel(y, va="top")
        middle = 0.5 if on_phone() else (box.x0 + box.x1) / 2
        self.axes.xaxis.set_label_coords(middle, 3 / self.height, figure.transFigure)
        self.axes.yaxis.set_label_coords(3 / self.width, (box.y0 + box.y1) / 2, figure.transFigure)

    def number_axis(self, which: Literal["x", "y"], whole: bool = False) -> None:
        axis = self.axes.xaxis if which == "x" else self.axes.yaxis
        ticks = int(self.axes.bbox.width // 65) + 1 if which == "x" else max(int(self.axes.bbox.height // 28), 3)
        axis.set_major_locator(MaxNLocator(ticks, steps=[1, 2, 5, 10], integer=whole))
        axis.set_major_formatter(_Thousands())

    def time_axis(self, zone: Any) -> None:
        locator = dates.AutoDateLocator(zone, minticks=2 if on_phone() else 3, maxticks=self.width // 85 + 1)
        formats = ["%Y", "%b", "%d %b", "%H:%M", "%H:%M", "%H:%M:%S"]
        starts = ["%Y", "%Y", "%d %b", "%d %b", "%H:%M", "%H:%M"]
        self.axes.xaxis.set_major_locator(locator)
        self.axes.xaxis.set_major_formatter(
            dates.ConciseDateFormatter(locator, zone, formats, zero_formats=starts, show_offset=False)
        )

    def finish(self, title: str, note: str = "", keys: Sequence[Key] = (), scales: Sequence[Scale] = ()) -> Chart:
        text = io.StringIO()
        FigureCanvasSVG(self.axes.figure).print_svg(text, metadata=_NO_METADATA)  # type: ignore[arg-type]
        body = text.getvalue()
        body = body[body.index("</defs>") + len("</defs>") :]
        # A page holds many charts, and Matplotlib numbers the groups of each from 1.
        body = re.sub(r'<g id="[^"]*"', "<g", body)
        body = re.sub(r">\n +<", "><", body)
        box = self.axes.get_position()
        opening = Markup('<svg role="img" aria-label="{}" viewBox="0 0 {} {}" data-plot="{:.4f} {:.4f}">')
        svg = opening.format(title, self.width, self.height, box.x0, box.x1)
        return Chart(title, svg + Markup(body), note, tuple(keys), tuple(scales), self.width >= WIDE_PX)


_NO_METADATA = dict.fromkeys(("Creator", "Date", "Format", "Type"))


@contextmanager
def canvas(wide: bool, height: int, left: int = 72, bottom: int = 44, right: int = 20) -> Iterator[Canvas]:
    """Sizes are in pixels, at the width the chart has on a laptop."""
    width = PHONE_PX if on_phone() else WIDE_PX if wide else HALF_PX
    # A page hides some drawings, and one that shows must not share the id of a clip path with those.
    style: dict[Any, Any] = _STYLE | {"svg.hashsalt": f"{width} {wide}"}
    with _DRAWING, mpl.rc_context(style), warnings.catch_warnings():
        # The browser draws the text, so a letter that Matplotlib's font lacks does no harm.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure = Figure(figsize=(width / 72, height / 72), dpi=72, frameon=False)
        box = (left / width, bottom / height, 1 - (left + right) / width, 1 - (bottom + 10) / height)
        yield Canvas(figure.add_axes(box), width, height)


def colour_scale(label: str, colours: Colormap, ticks: Sequence[str]) -> Scale:
    """`ticks` stand at equal distances, from one end to the other."""
    return Scale(label, tuple(to_hex(colours(at)) for at in np.linspace(0, 1, 50)), tuple(ticks))


def date_numbers(times: pd.DatetimeIndex) -> np.ndarray:
    return dates.date2num((times if times.tz is None else times.tz_convert(None)).to_numpy())


class _Thousands(Formatter):
    def format_ticks(self, values: Sequence[float]) -> list[str]:
        step = abs(values[1] - values[0]) if len(values) > 1 else 1.0
        decimals = int(np.clip(-np.floor(np.log10(step * 1.001)), 0, 6)) if step else 0
        # Longer labels would run into the name of the axis.
        if step >= 1e3 and (largest := max(map(abs, values))) >= 1e5:
            unit, letter = (1e6, "M") if largest > 1e6 else (1e3, "k")
            return [f"{value / unit:,g}{letter}" if value else "0" for value in values]
        return [f"{round(value, decimals) + 0.0:,.{decimals}f}" for value in values]

    def __call__(self, value: float, pos: int | None = None) -> str:
        return f"{value:,g}"
