"""General charts. Each takes pandas data and returns a `Chart`, for a page or for the app.

`x` and `y` name an axis, with its unit. A DatetimeIndex is shown in its own time zone, so convert it to local time.
"""

import textwrap
from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any, Literal

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.collections import PolyCollection
from matplotlib.colors import Colormap, to_hex

from market_sim.report import formats
from market_sim.report.blocks import Chart, Key
from market_sim.report.canvas import (
    BLUE,
    COLOURS,
    GREEN,
    GREY,
    INK,
    RED,
    Canvas,
    canvas,
    colour_scale,
    date_numbers,
    for_each_screen,
    on_phone,
)

MOST_POINTS = 3000
MOST_CELL_LABELS = 150
_LETTER_PX = 6.8
_MARK = "#fbdcc8"


@for_each_screen
def lines(
    frame: pd.DataFrame,
    title: str,
    *,
    y: str,
    x: str = "",
    steps: bool = False,
    markers: bool = False,
    dashed: Sequence[str] = (),
    colours: Mapping[str, str] | None = None,
    bands: Mapping[str, tuple[Any, Any]] | None = None,
    levels: Mapping[str, float] | None = None,
    marks: Mapping[str, Any] | None = None,
    note: str = "",
    wide: bool = True,
    height: int = 280,
) -> Chart:
    """A line per column, against the index.

    With `steps`, a value holds until the next. `bands` maps a label to (low, high), and a band named like a
    column takes its colour. `levels` maps a label to a horizontal line, such as a limit. `marks` maps a label
    to a truth value for each row, such as whether a limit was broken, and shades the true ones.
    """
    names = list(dict.fromkeys([*frame.columns, *(bands or {})]))
    colour = dict(zip(names, cycle(COLOURS[:6]), strict=False)) | dict(colours or {})
    with canvas(wide, height) as on:
        at, keys = x_axis(on, frame.index), []
        for name, (low, high) in (bands or {}).items():
            _band(on, at, np.asarray(low, float), np.asarray(high, float), colour[name], steps)
            keys += [] if name in frame.columns else [Key(str(name), colour[name] + "55", "box")]
        for position, (name, values) in enumerate(frame.items()):
            is_dashed = name in dashed or (position >= 6 and name not in (colours or {}))
            points = _points(at, values.to_numpy(float, na_value=np.nan), steps)
            marker = "o" if markers or (values.count() == 1 and not steps) else ""
            width = 1.0 if len(at) > 400 and isinstance(frame.index, pd.DatetimeIndex) else 1.7
            on.axes.plot(*points, color=colour[name], ls="--" if is_dashed else "-", marker=marker, ms=5, lw=width)
            keys.append(Key(str(name), colour[name], "dashed" if is_dashed else "line"))
        keys += _levels(on, levels or {}) + _marks(on, at, marks or {})
        on.axes.margins(x=0.03 if markers else 0)
        if isinstance(frame.index, pd.DatetimeIndex) and len(at) > 1 and not markers:
            on.axes.set_xlim(at[0], step_edges(at)[-1] if steps else at[-1])
        _y_axis(on, x or _index_name(frame.index), y)
        return on.finish(title, note, keys)


@for_each_screen
def bars(
    values: pd.Series | pd.DataFrame,
    title: str,
    *,
    x: str,
    low: Any = None,
    high: Any = None,
    better: Literal["higher", "lower"] | None = None,
    note: str = "",
    wide: bool = True,
) -> Chart:
    """A horizontal bar per row, with its value written beside it. A frame gives a group of bars per row.

    `low` and `high`, shaped like `values`, add intervals. With `better`, a single series is green where it is a gain
    or a saving, and red where it is a loss or a cost.
    """
    frame = values.to_frame() if isinstance(values, pd.Series) else values
    (rows, series), data = frame.shape, _finite(frame)
    ends = [data if end is None else _finite(pd.DataFrame(end)).reshape(data.shape) for end in (low, high)]
    labels, left = _row_labels(frame.index, 18 if on_phone() else 44 if wide else 26)
    row_px = max(17 * series + 9, 15 * max((label.count("\n") + 1 for label in labels), default=1) + 4)
    with canvas(wide, max(rows, 1) * row_px + 58, left=left) as on:
        thickness = 0.72 / max(series, 1)
        for column, colour in zip(range(series), cycle(COLOURS), strict=False):
            at = np.arange(rows) + (column - (series - 1) / 2) * thickness
            own, lows, highs = (array[:, column] for array in (data, *ends))
            judged = [GREEN if (value > 0) == (better == "higher") else RED for value in own]
            fills = judged if better and series == 1 else [colour]
            _bars(on, at, own, thickness, fills)
            if low is not None or high is not None:
                on.axes.hlines(at, lows, highs, color=INK, lw=1.2)
                on.axes.plot(np.r_[lows, highs], np.r_[at, at], "|", color=INK, ms=7)
            _write_values(on, at, own, np.where(own < 0, np.fmin(lows, own), np.fmax(highs, own)))
        _bar_axes(on, labels, np.concatenate([[0.0], data.ravel(), *(end.ravel() for end in ends)]), left)
        on.label(x, "")
        keys = [Key(str(name), colour, "box") for name, colour in zip(frame.columns, cycle(COLOURS), strict=False)]
        return on.finish(title, note, keys if series > 1 else ())


@for_each_screen
def scatter(
    groups: Mapping[str, tuple[Any, Any]],
    title: str,
    *,
    x: str,
    y: str,
    joined: Sequence[str] = (),
    faint: Sequence[str] = (),
    labels: Sequence[tuple[float, float, str]] = (),
    levels: Mapping[str, float] | None = None,
    note: str = "",
    wide: bool = True,
    height: int = 340,
) -> Chart:
    """`groups` maps a label to (xs, ys). Those in `joined` form a front, and those in `faint` are grey."""
    with canvas(wide, height) as on:
        keys, styles = [], zip(cycle(COLOURS[:6]), cycle("osD^v"), strict=False)
        for name, points in groups.items():
            xs, ys = (np.atleast_1d(np.asarray(own, float)) for own in points)
            order, (colour, marker) = np.argsort(xs, kind="stable"), (GREY, ".") if name in faint else next(styles)
            style = "-" if name in joined else ""
            on.axes.plot(xs[order], ys[order], color=colour, marker=marker, ls=style, ms=7, zorder=3 - (name in faint))
            keys.append(Key(str(name), colour, "dot"))
        on.axes.margins(0.08, 0.12)
        middle = np.mean(on.axes.get_xlim())
        for at_x, at_y, text in labels:
            offset, side = ((6, 6), "left") if at_x <= middle else ((-6, 6), "right")
            on.axes.annotate(text, (at_x, at_y), offset, textcoords="offset points", ha=side, fontsize=11)
        keys += _levels(on, levels or {})
        on.number_axis("x")
        _y_axis(on, x, y)
        return on.finish(title, note, keys)


@for_each_screen
def heat_map(
    frame: pd.DataFrame,
    title: str,
    *,
    x: str,
    y: str,
    scale: str,
    limits: tuple[float, float] | None = None,
    colours: str | Colormap = "cividis",
    note: str = "",
    wide: bool = True,
    height: int = 320,
) -> Chart:
    """Columns run to the right and rows upward. `scale` names the colour, with its unit. Few cells show their value."""
    data = np.ma.masked_invalid(_finite(frame) if frame.size else [[np.nan]])
    low, high = limits or ((float(data.min()), float(data.max())) if data.count() else (0.0, 1.0))
    high = high if high > low else low + 1
    palette = mpl.colormaps[colours] if isinstance(colours, str) else colours
    rows, left = _row_labels(frame.index, 26)
    with canvas(wide, height, left=left + 20) as on:
        on.axes.imshow(data, palette, vmin=low, vmax=high, aspect="auto", origin="lower", interpolation="none")
        _label_some(on.axes.yaxis, rows, (height - 54) // 22)
        _name_columns(on, frame.columns)
        if data.size <= MOST_CELL_LABELS and data.shape[1] * 56 < on.width and len(data) * 16 < height - 54:
            for (row, column), value in np.ma.ndenumerate(data):
                is_dark = np.dot(palette(float((value - low) / (high - low)))[:3], (0.3, 0.59, 0.11)) < 0.5
                colour = to_hex("white" if is_dark else INK)
                on.axes.text(column, row, formats.number(value), ha="center", va="center", color=colour, fontsize=11)
        on.label(x, y)
        ticks = [
            formats.number(at, formats.decimals_for(high - low)) for at in np.linspace(low, high, 6 if low == 0 else 3)
        ]
        return on.finish(title, note, scales=[colour_scale(scale, palette, ticks)])


def x_axis(on: Canvas, index: pd.Index) -> np.ndarray:
    """Sets the axis up for times, numbers or labels, and returns where each entry stands."""
    if isinstance(index, pd.DatetimeIndex):
        on.time_axis(index.tz)
        return date_numbers(index)
    if pd.api.types.is_numeric_dtype(index) and not pd.api.types.is_bool_dtype(index):
        on.number_axis("x", whole=pd.api.types.is_integer_dtype(index))
        return index.to_numpy(float)
    _name_columns(on, index)
    return np.arange(len(index), dtype=float)


def _finite(frame: pd.DataFrame) -> np.ndarray:
    values = frame.to_numpy(float, na_value=np.nan)
    return np.where(np.isfinite(values), values, np.nan)


def _index_name(index: pd.Index) -> str:
    if isinstance(index, pd.DatetimeIndex):
        return "Time" if index.tz is None else f"Time ({index.tz})"
    return str(index.name or "")


def _y_axis(on: Canvas, x: str, y: str) -> None:
    low, high = on.axes.get_ylim()
    if high - low < 1e-4:
        on.axes.set_ylim(low - 1, high + 1)
    on.number_axis("y")
    on.axes.grid(axis="y")
    on.label(x, y)


def _levels(on: Canvas, levels: Mapping[str, float]) -> list[Key]:
    for value in levels.values():
        on.axes.axhline(value, color=INK, ls="--", lw=1)
    return [Key(label, INK, "dashed") for label in levels if label]


def _marks(on: Canvas, at: np.ndarray, marks: Mapping[str, Any]) -> list[Key]:
    """A shade, under a strip whose thick outline keeps a single PTU visible in a year."""
    keys = []
    for label, marked in marks.items():
        changes = np.flatnonzero(np.diff(np.r_[0, np.asarray(marked, bool), 0]))
        if len(changes):
            spans = np.r_[at, step_edges(at)[-1]][changes].reshape(-1, 2)
            along = on.axes.get_xaxis_transform()
            for bottom, colour, width, order in ((0, _MARK, 1, 0), (0.975, RED, 4, 3)):
                boxes = [[(start, bottom), (end, bottom), (end, 1), (start, 1)] for start, end in spans]
                shade = PolyCollection(boxes, color=colour, linewidths=width, zorder=order, transform=along)
                on.axes.add_collection(shade, autolim=False)
            keys.append(Key(label, RED, "box"))
    return keys


def _points(at: np.ndarray, values: np.ndarray, steps: bool) -> tuple[np.ndarray, np.ndarray]:
    """A long series keeps the lowest and highest value of each stretch, so no peak is lost."""
    if len(at) > MOST_POINTS:
        starts = _stretches(len(at))
        lowest, highest = np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)
        falls = values[starts] > values[np.r_[starts[1:], len(at)] - 1]
        pairs = np.where(falls, [highest, lowest], [lowest, highest])
        return np.repeat(at[starts], 2), pairs.T.ravel()
    return (step_edges(at), np.repeat(values, 2)) if steps else (at, values)


def _stretches(count: int) -> np.ndarray:
    return np.linspace(0, count, MOST_POINTS // (8 if on_phone() else 2), endpoint=False).astype(int)


def step_edges(at: np.ndarray) -> np.ndarray:
    last = at[-1:] + (at[-1] - at[-2] if len(at) > 1 else 1.0)
    return np.column_stack([at, np.r_[at[1:], last]]).ravel()


def _band(on: Canvas, at: np.ndarray, low: np.ndarray, high: np.ndarray, colour: str, steps: bool) -> None:
    low, high = np.broadcast_to(low, at.shape), np.broadcast_to(high, at.shape)
    if len(at) > MOST_POINTS:
        starts = _stretches(len(at))
        at, low, high = at[starts], np.fmin.reduceat(low, starts), np.fmax.reduceat(high, starts)
    elif steps:
        at, low, high = step_edges(at), np.repeat(low, 2), np.repeat(high, 2)
    on.axes.fill_between(at, low, high, color=colour, alpha=0.25, lw=0)


def _label(value: Any) -> str:
    if isinstance(value, tuple):
        return ", ".join(map(_label, value))
    return f"{value:g}" if isinstance(value, float) else str(value)


def _row_labels(index: pd.Index, letters: int) -> tuple[list[str], int]:
    """Wrapped labels, and the margin that they need."""
    wrap = textwrap.TextWrapper(letters, max_lines=6 if on_phone() else 3, placeholder="...").fill
    labels = ["\n".join(map(wrap, _label(name).split("\n"))) for name in index]
    longest = max((len(line) for label in labels for line in label.split("\n")), default=0)
    return labels, int(longest * _LETTER_PX) + 24


def _name_columns(on: Canvas, index: pd.Index) -> None:
    labels = [_label(name) for name in index]
    _label_some(on.axes.xaxis, labels, int((on.width - 90) / (max(map(len, labels), default=1) * _LETTER_PX + 20)))


def _label_some(axis: Any, labels: Sequence[str], room: int) -> None:
    every = max(-(-len(labels) // max(room, 1)), 1)
    axis.set_ticks(range(0, len(labels), every), labels[::every])


def _bars(on: Canvas, at: np.ndarray, values: np.ndarray, thickness: float, fills: Sequence[str] = (BLUE,)) -> None:
    half = thickness * 0.46
    shapes = [
        [(0, y - half), (end, y - half), (end, y + half), (0, y + half)]
        for y, end in zip(at, np.nan_to_num(values), strict=True)
    ]
    on.axes.add_collection(PolyCollection(shapes, facecolors=fills, linewidths=0))


def _write_values(on: Canvas, at: np.ndarray, values: np.ndarray, ends: np.ndarray) -> None:
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    decimals = formats.decimals_for(float(np.median(sizes))) if (sizes % 1).any() else 0
    for y, value, end in zip(at, values, np.nan_to_num(ends), strict=True):
        offset, side = ((-5, 0), "right") if value < 0 else ((5, 0), "left")
        text = formats.number(value, decimals)
        on.axes.annotate(text, (end, y), offset, textcoords="offset points", ha=side, va="center", fontsize=11)


def _bar_axes(on: Canvas, labels: list[str], extremes: np.ndarray, left: int) -> None:
    low, high = extremes[np.isfinite(extremes)].min(), extremes[np.isfinite(extremes)].max()
    sides = int(low < 0) + int(high > 0 or low == 0)
    room = ((high - low) or 1.0) * 58 / max(on.width - left - 20 - 58 * sides, 40)
    on.axes.set(xlim=(low - room * (low < 0), high + room * (high > 0 or low == 0)))
    on.axes.set(ylim=(max(len(labels), 1) - 0.5, -0.5))
    on.axes.set_yticks(range(len(labels)), labels)
    on.axes.tick_params(axis="y", length=0, labelcolor=INK)
    on.axes.spines["left"].set_visible(False)
    on.axes.axvline(0, color=GREY, lw=1)
    on.number_axis("x")
    on.axes.grid(axis="x")
