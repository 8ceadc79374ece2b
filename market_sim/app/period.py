"""A finished run as charts over any stretch of it, with its limits drawn and its breaches marked."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from agents.world.days import PTUS_PER_DAY
from agents.world.timeline import PTU_H
from market_sim.report import charts, findings
from market_sim.report.assumptions import asset_name
from market_sim.report.blocks import Block, table
from market_sim.report.canvas import BLUE, GREY, INK
from market_sim.report.grid import POWER_AXIS
from market_sim.report.prices import PRICE_COLOURS, PRICES
from market_sim.report.series import MOST_DAYS_IN_DETAIL, local_table
from market_sim.report.words import key_words, market_name, party_name
from market_sim.results.run import Run
from market_sim.results.verdict import ROUNDING, Breach, breaches_of

EVERYTHING = "all"
FEWEST_PTUS = 4
MOST_ROWS = 24
MOST_LINES = 6
PTU = pd.Timedelta(hours=PTU_H)
CELSIUS = "\N{DEGREE SIGN}C"
_UNMET, _MOMENTS = ("ev_target", "refrigeration", "heat_demand"), ("first", "worst_at", "last")
_POWER_COLOURS = {"Planned": GREY, "Metered": BLUE}


@dataclass(frozen=True)
class Stretch:
    """A stretch of a run, in PTUs."""

    first: int
    count: int
    whole: int

    def around(self, middle: float, count: float) -> "Stretch":
        count = min(max(round(count), FEWEST_PTUS), self.whole)
        return Stretch(min(max(round(middle - count / 2), 0), self.whole - count), count, self.whole)

    def resized(self, count: float) -> "Stretch":
        return self.around(self.first + self.count / 2, count)

    def moved(self, widths: int) -> "Stretch":
        return self.around(self.first + self.count * (0.5 + widths), self.count)

    def part(self, one: float, other: float) -> "Stretch":
        """Between two parts of its width."""
        one, other = np.clip([one, other], 0, 1)
        return self.around(self.first + self.count * (one + other) / 2, self.count * abs(other - one))

    @property
    def rows(self) -> slice:
        return slice(self.first, self.first + self.count)


@dataclass
class Plot:
    title: str
    unit: str
    frame: pd.DataFrame
    colours: dict[str, str] = field(default_factory=dict)
    limits: dict[str, pd.Series] = field(default_factory=dict)
    broken: pd.Series | None = None
    broken_words: str = "Beyond the limit"

    def limit(self, name: str, values: pd.Series, limit: float | pd.Series, is_upper: bool = True) -> None:
        line = pd.Series(limit, self.frame.index, float).replace([np.inf, -np.inf], np.nan)
        if line.notna().any():
            is_over = (values - line) * (1 if is_upper else -1) > ROUNDING
            self.limits[name], self.broken = line, is_over if self.broken is None else is_over | self.broken

    def chart(self, window: Stretch) -> Block:
        # A store that fills and empties each day would paint a long stretch solid.
        is_smoothed = self.unit == "kWh" and window.count > MOST_DAYS_IN_DETAIL * PTUS_PER_DAY
        frame = self.frame.rolling(PTUS_PER_DAY, min_periods=1, center=True).mean() if is_smoothed else self.frame
        return charts.lines(
            frame.assign(**self.limits).iloc[window.rows],
            self.title,
            y=self.unit,
            steps=True,
            dashed=list(self.limits),
            colours=self.colours | dict.fromkeys(self.limits, INK),
            marks={} if self.broken is None else {self.broken_words: self.broken.iloc[window.rows]},
            note="The mean over 24 hours. Zoom in to see each quarter-hour." * is_smoothed,
            height=230,
        )


class ChartedRun:
    """A subject is everything, an aggregator or a building. The tables of the last one asked for are kept."""

    def __init__(self, run: Run) -> None:
        self._run, self._summary = run, run.summary
        self.times = local_table(run, "feeder", []).index
        self.whole = Stretch(0, len(self.times), len(self.times))
        self._kept: dict[str, list[Plot]] = {}

    @cached_property
    def subjects(self) -> dict[str, str]:
        buildings = self._summary["buildings"]
        groups = dict.fromkeys(own["aggregator"] for own in buildings.values())
        return (
            {EVERYTHING: "All buildings together"}
            | {f"group {name}": party_name(name, "aggregator") for name in groups if len(groups) > 1}
            | {f"building {name}": name for name in buildings}
        )

    def subject_of(self, breach: Breach) -> str:
        where = breach["where"]
        if breach["what"] in ("transformer", "cable", "undervoltage", "overvoltage"):
            return EVERYTHING
        if breach["what"] == "group_limit":
            return f"group {where}" if f"group {where}" in self.subjects else EVERYTHING
        # An asset goes by the name of its building and its own.
        owners = [name for name in self._summary["buildings"] if where == name or where.startswith(f"{name}/")]
        return f"building {max(owners, key=len)}" if owners else EVERYTHING

    def around(self, time: str) -> Stretch:
        return self.whole.around(self.times.searchsorted(pd.Timestamp(time)) + 0.5, 24 / PTU_H)

    def words(self, window: Stretch) -> str:
        times = self.times[window.rows]
        return f"{times[0]:%a %d %b %Y, %H:%M} to {times[-1] + PTU:%a %d %b %Y, %H:%M}"

    def blocks(self, subject: str, window: Stretch) -> list[Block]:
        if subject not in self._kept:
            self._kept = {subject: [*self.plots(subject), self._prices()]}
        plots = self._kept[subject]
        drawn = [plot.chart(window) for plot in plots]
        if window.count > MOST_ROWS:
            return drawn
        power = plots[0].frame.assign(**plots[0].limits).add_suffix(" (kW)")
        values = power.join(plots[-1].frame.add_suffix(" (EUR/MWh)")).iloc[window.rows]
        values.index = values.index.strftime("%H:%M").rename("From")
        return [*drawn, table(values, "Each quarter-hour", decimals=1)]

    def plots(self, subject: str) -> Iterator[Plot]:
        kind, _, name = subject.partition(" ")
        if kind == "group":
            yield self._group(name)
            yield from self._reserves(aggregator=name)
        elif kind == "building":
            yield self._building(name)
            yield from self._assets(name)
        else:
            yield from self._everything()

    def _everything(self) -> Iterator[Plot]:
        feeder = local_table(
            self._run, "feeder", ["planned_kw", "net_kw", "max_loading", "min_voltage_pu", "max_voltage_pu"]
        )
        groups = {own["aggregator"] for own in self._summary["buildings"].values()}
        power = self._power("Power of all buildings together", feeder[["planned_kw", "net_kw"]])
        if len(groups) == 1:
            self._add_group_limits(power, *groups)
        if len(self._summary["buildings"]) == 1:
            self._add_connection(power, next(iter(self._summary["buildings"])))
        yield power
        if findings.is_rated(self._summary):
            loading = 100 * feeder["max_loading"]
            plot = Plot("Highest loading of a line or transformer", "% of rating", loading.to_frame("Loading"))
            plot.limit("Rating", loading, 100)
            yield plot
        if self._summary["feeder"]["branches"]:
            band, ends = self._summary["scenario"]["grid"], feeder[["min_voltage_pu", "max_voltage_pu"]]
            plot = Plot("Voltage", "pu", ends.set_axis(["Lowest", "Highest"], axis=1))
            plot.limit("Lower limit", feeder["min_voltage_pu"], band["min_voltage_pu"], is_upper=False)
            plot.limit("Upper limit", feeder["max_voltage_pu"], band["max_voltage_pu"])
            yield plot
        if "max_unbalance" in (every := self._rows("feeder", None)):
            yield Plot("Highest voltage unbalance", "%", 100 * every["max_unbalance"].to_frame("Unbalance"))
        if "trades" in self._run.table_names:
            yield self._trades()
        yield from self._reserves()
        if "assets" in self._run.table_names and "battery" in self._asset_types():
            levels = self._rows("assets", ["level_kwh"], type="battery").groupby("time").sum()
            yield Plot("Charge of all batteries", "kWh", levels.set_axis(["Stored"], axis=1))

    def _trades(self) -> Plot:
        rows = self._rows("trades", ["market", "volume_kwh"]).astype({"market": str})
        kwh = rows.groupby(["time", "market"])["volume_kwh"].sum().unstack().reindex(self.times).fillna(0.0)
        return Plot("Intraday trades", "kW, bought (+) or sold (-)", kwh.rename(columns=market_name) / PTU_H)

    def _reserves(self, **whose: str) -> Iterator[Plot]:
        sold_kw = self._rows("aggregators", None, **whose).filter(regex="_capacity_kw$").groupby("time").sum()
        if sold_kw.any(axis=None):
            sold_kw = sold_kw.loc[:, sold_kw.any()].rename(columns=lambda name: key_words(name)[0])
            yield Plot("Reserve capacity that was sold", "kW", sold_kw)

    def _group(self, name: str) -> Plot:
        rows = self._rows("aggregators", ["planned_kw", "net_kw"], aggregator=name)
        plot = self._power(f"Power of {party_name(name, 'aggregator')}", rows)
        self._add_group_limits(plot, name)
        return plot

    def _building(self, name: str) -> Plot:
        plot = self._power(f"Power of {name}", self._rows("meters", ["planned_kwh", "net_kwh"], building=name) / PTU_H)
        self._add_connection(plot, name)
        return plot

    def _add_group_limits(self, plot: Plot, name: str) -> None:
        rows = self._rows("aggregators", None, aggregator=name)
        _add_limits(plot, "Group limit", rows["limit_kw"], rows.get("export_limit_kw", rows["limit_kw"]))

    def _add_connection(self, plot: Plot, name: str) -> None:
        # The table has the limits only if a contract makes some vary.
        if "limit_kw" in (rows := self._rows("meters", None, building=name)):
            _add_limits(plot, "Connection limit", rows["limit_kw"], rows["export_limit_kw"])
            return
        kind = self._summary["buildings"][name]["kind"]
        entry = next(own for own in self._summary["scenario"]["buildings"] if own["id"] == kind)
        import_kw = np.inf if entry["connection_kw"] is None else entry["connection_kw"]
        export_kw = import_kw if entry.get("export_kw") is None else entry["export_kw"]
        _add_limits(plot, "Connection limit", import_kw, export_kw)

    def _assets(self, building: str) -> Iterator[Plot]:
        rows = self._rows("assets", None, building=building) if "assets" in self._run.table_names else pd.DataFrame()
        if rows.empty:
            return
        types = dict(zip(rows["asset"], rows["type"], strict=True))
        names = {own: asset_name({"id": own, "type": kind}) for own, kind in types.items()}
        rows["asset"] = rows["asset"].astype(str).replace(names if len(set(names.values())) == len(names) else {})
        wide = rows.drop(columns=["building", "type"]).pivot(columns="asset").dropna(axis="columns", how="all")
        power_kw = wide["electricity_kwh"] / PTU_H
        plot = Plot("Electricity per asset", "kW, taken (+) or given (-)", power_kw.loc[:, power_kw.any()])
        # Of these breaches, a run stores three moments and no series.
        unmet = [own for own in breaches_of(self._summary) if own["what"] in _UNMET and own["where"]]
        moments = [own[at] for own in unmet if self.subject_of(own) == f"building {building}" for at in _MOMENTS]
        plot.broken = pd.Series(plot.frame.index.isin(pd.to_datetime(moments, utc=True)), plot.frame.index)
        plot.broken_words = "Fell short: the first, worst and last time"
        yield plot
        if "level_kwh" in wide:
            yield Plot("Charge level", "kWh", wide["level_kwh"])
        for room in wide["comfort_min_c"].columns[:MOST_LINES] if "comfort_min_c" in wide else ():
            indoors_c = wide["temperature_c"][room]
            plot = Plot(f"Temperature of {room}", CELSIUS, indoors_c.to_frame("Indoors"))
            plot.limit("Lowest wanted", indoors_c, wide["comfort_min_c"][room], is_upper=False)
            plot.limit("Highest wanted", indoors_c, wide["comfort_max_c"][room])
            yield plot

    def _prices(self) -> Plot:
        return Plot(
            "Prices", "EUR/MWh", local_table(self._run, "prices", list(PRICES)).rename(columns=PRICES), PRICE_COLOURS
        )

    def _asset_types(self) -> set[str]:
        entries = [entry for entry in self._summary["scenario"]["buildings"] if entry["count"]]
        return {own["type"] for entry in entries for own in entry["assets"] if own["share"] * entry["count"] >= 0.5}

    def _rows(self, name: str, columns: list[str] | None, **equal_to: str) -> pd.DataFrame:
        rows = self._run.table(name, columns and ["time", *columns], **equal_to)
        return rows.set_index("time").sort_index().tz_convert(self.times.tz)

    @staticmethod
    def _power(title: str, planned_and_metered_kw: pd.DataFrame) -> Plot:
        return Plot(title, POWER_AXIS, planned_and_metered_kw.set_axis(list(_POWER_COLOURS), axis=1), _POWER_COLOURS)


def _add_limits(plot: Plot, name: str, import_kw: float | pd.Series, export_kw: float | pd.Series) -> None:
    """A limit on export is drawn only if the power comes halfway to it."""
    metered_kw = plot.frame["Metered"]
    plot.limit(name, metered_kw, import_kw)
    if (metered_kw < -export_kw / 2 - ROUNDING).any():
        plot.limit(f"{name} on export", metered_kw, -export_kw, is_upper=False)
