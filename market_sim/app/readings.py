"""What was read from an upload, or the question that has to be answered first."""

import re
import warnings
from dataclasses import dataclass, field, replace
from datetime import date
from functools import lru_cache
from typing import Any, cast

import pandas as pd

from agents.world.data_file import DataFile
from agents.world.timeline import Timeline
from grids import Feeder
from market_sim.app.uploads import FEEDER, FORECASTS, METERS, Upload
from market_sim.data import Kind, Series, read_series
from market_sim.data.feeders import read_feeder
from market_sim.data.series import NEEDED_COLUMNS
from market_sim.data.weather_forecasts import WeatherForecasts, read_weather_forecasts
from market_sim.errors import InputError
from market_sim.report import charts
from market_sim.report.blocks import Block, Figure, Text, table
from market_sim.report.formats import counted, number, words_and_unit
from market_sim.report.words import capitalised, key_label
from market_sim.scenario.schema import Scenario

MOST_LINES = 6
_ADVICE = re.compile(
    r"\s*Set (\w+) = (.*?)(?:, whichever is true of the file,)? beside the file in the scenario \(for .*?\)\.(?= |$)"
)
_REPLAY = ": set replay = true beside the file in the scenario"
_ANSWERS: dict[tuple[str, Any], str] = {
    ("labels", "start"): "A time is the start of its interval",
    ("labels", "end"): "A time is the end of its interval",
    ("cumulative", True): "They are register readings",
    ("cumulative", False): "They are values per interval",
    ("decimal", "."): "The point is the decimal mark",
    ("decimal", ","): "The comma is the decimal mark",
    ("timezone", "Etc/GMT-1"): "Dutch winter time all year",
    ("date_order", "day-first"): "The day comes first",
    ("date_order", "month-first"): "The month comes first",
    ("fill_gaps", "all"): "Fill the gaps from other days",
    ("replay", True): "Replay it in the scenario's year",
}


@dataclass(frozen=True)
class Question:
    """A reader's refusal. If an option would settle it, `answers` has the options to set, by label."""

    text: str
    answers: dict[str, dict[str, Any]] = field(default_factory=dict)

    @classmethod
    def of(cls, error: InputError) -> "Question":
        text, choices = str(error), []
        if found := _ADVICE.search(text):
            values = re.findall(r'"(.*?)"(?= or |$)', found[2]) or [own == "true" for own in found[2].split(" or ")]
            text, choices = text.replace(found[0], ""), [(found[1], value) for value in values]
        elif _REPLAY in text:
            text, choices = text.replace(_REPLAY, ""), [("replay", True)]
        return cls(text, {_ANSWERS.get((option, value), str(value)): {option: value} for option, value in choices})


@lru_cache(maxsize=16)
def read(upload: Upload) -> Series | WeatherForecasts | Feeder | Question:
    options = dict(upload.options)
    try:
        # The page shows the warnings.
        with warnings.catch_warnings(action="ignore"):
            if upload.kind == FEEDER:
                return read_feeder(upload.files[0], options.get("station"))
            if upload.kind == FORECASTS:
                return read_weather_forecasts(DataFile.model_validate(upload.source))
            return read_series(upload.files, cast(Kind, upload.kind), **options)
    except InputError as error:
        return Question.of(error)


def whole_days(series: Series, timezone: str) -> tuple[date, int]:
    """The first local day that it covers in full, and how many there are. Of a longer file, the last year."""
    times = series.frame.index.tz_convert(timezone).tz_localize(None)
    first, end = times[0].ceil("D"), (times[-1] + pd.Timedelta(minutes=series.step_minutes)).floor("D")
    if end <= first:
        raise InputError(f"{series.file_names} does not cover one whole day")
    first = max(first, end - pd.DateOffset(years=1))
    return first.date(), (end - first).days


def misfit(uses: list[dict[str, Any]], upload: Upload, scenario: Scenario) -> Question | None:
    """What would stop a run in which these tables name the upload. Each table has its own options."""
    for use in uses:
        options = {name: own for name, own in use.items() if name in DataFile.model_fields and name != "file"}
        column = options.pop("column", None) if upload.kind == METERS else None
        read_as = replace(upload, options=()).with_options(options)
        if question := _misfit(read_as, column, scenario.start, scenario.days, scenario.timezone):
            return question
    return None


@lru_cache(maxsize=1024)
def _misfit(upload: Upload, column: str | None, start: date, days: int, timezone: str) -> Question | None:
    if not isinstance(series := read(upload), Series):
        return series if isinstance(series, Question) else None
    if upload.kind == METERS and series.main_columns[1:]:
        if column not in series.main_columns:
            return None
        series = series.only(column)
    timeline = Timeline(start, days, timezone)
    try:
        series.on_ptus(timeline.times, timeline.run)
    except InputError as error:
        return Question.of(error)
    return None


def first_lines(upload: Upload) -> str:
    """To answer a question by. An archive or a workbook has none."""
    with upload.paths[0].open("rb") as file:
        start = file.read(4000)
    lines = [] if b"\0" in start else start.decode("utf-8-sig", errors="replace").splitlines()
    return "\n".join(line[:200] for line in lines[:MOST_LINES])


def feeder_blocks(feeder: Feeder) -> list[Block]:
    rows = [(own.id, own.kind, own.from_bus, own.to_bus, own.rating_kva) for own in feeder.branches]
    branches = pd.DataFrame(rows, columns=["Branch", "Kind", "From", "To", "Rating (kVA)"])
    size = f"{counted(len(feeder.buses), 'bus', 'buses')} and {counted(len(rows), 'branch', 'branches')}"
    return [
        Text(f"A feeder of {size}. Each building needs one of its buses."),
        *(Text(f"Warning: {notice}") for notice in feeder.notices),
        table(branches, "Lines and transformers", folded=len(rows) > 12),
    ]


def forecast_blocks(forecasts: WeatherForecasts) -> list[Block]:
    issues, times = forecasts.frame["issued"].nunique(), forecasts.frame["time"]
    covered = f"{counted(issues, 'forecast')}, for {times.min():%d %b %Y} to {times.max():%d %b %Y}."
    return [Text(f"{covered} A run also needs the weather that followed."), *map(Text, forecasts.repairs)]


def series_figures(series: Series, timezone: str) -> list[Block]:
    times = series.frame.index.tz_convert(timezone)
    end = times[-1] + pd.Timedelta(minutes=series.step_minutes)
    # In intraday and reserve prices, an empty cell means that there was no trade.
    needed = series.main_columns if series.kind == METERS else NEEDED_COLUMNS.get(series.kind, [])
    missing = int(series.frame[needed].isna().sum().sum())
    together: list[Block] = []
    if series.kind == METERS and (meters := series.whole_meters()):
        total_kw, whose = series.frame[meters].sum(axis=1), "together" if meters[1:] else "of the meter"
        together = [
            Figure("Highest import", f"{number(total_kw.max())} kW", f"{whose}, on {times[total_kw.argmax()]:%d %b}")
        ]
    return [
        Figure("From", f"{times[0]:%d %b %Y}", f"{times[0]:%H:%M}, {timezone}"),
        Figure("Until", f"{end:%d %b %Y}", f"{end:%H:%M}, {timezone}"),
        Figure("Interval", f"{series.step_minutes} min", counted(len(times), "value")),
        Figure("Missing values", f"{missing:,}", "after repairs", "bad" if missing else "good"),
        *together,
    ]


def series_blocks(series: Series, timezone: str) -> list[Block]:
    frame = series.frame[series.main_columns].dropna(axis="columns", how="all").tz_convert(timezone)
    figures = frame.agg(["mean", "min", "max"]).T.set_axis(["Mean", "Lowest", "Highest"], axis=1)
    if series.kind == METERS:
        figures = figures.add_suffix(" (kW)").rename_axis("Meter")
        figures["Total (kWh)"] = frame.sum() * series.step_minutes / 60
        drawn, unit = frame.iloc[:, :MOST_LINES], "kW"
    else:
        figures = figures.rename(index=key_label).rename_axis("Series")
        unit = words_and_unit(frame.columns[0])[1]
        drawn = frame[[name for name in frame if words_and_unit(name)[1] == unit]].rename(columns=key_label)
    figures["Missing values"] = frame.isna().sum().to_numpy()
    places = dict.fromkeys(figures.columns, 2) | {"Total (kWh)": 0}
    some = f"The first {MOST_LINES} meters." if series.kind == METERS and frame.shape[1] > MOST_LINES else ""
    notes = pd.DataFrame({"Note": [f"Read as: {series.layout}", *map(capitalised, [*series.repairs, *series.gaps])]})
    return [
        *(Text(f"Warning: {warning}") for warning in series.warnings),
        table(
            figures,
            "What was read",
            "Check these against a bill or a contract: a wrong unit shows here.",
            decimals=places,
        ),
        charts.lines(drawn, "Over the whole file", y=unit, steps=True, note=some, height=220),
        table(notes, "Layout, repairs and gaps"),
    ]
