"""A scenario's weather, prices and meter values on its timeline, with a record of where they came from."""

import numpy as np
import pandas as pd

from agents.arrays import Floats
from agents.assets.base import Environment
from agents.messages.base import Post
from agents.world.data_file import DataFile
from agents.world.timeline import Timeline
from agents.world.weather import Sun, Weather
from market_sim.clearing.market import Market
from market_sim.data import Series, read_series
from market_sim.data.synthetic_weather import synthetic_weather
from market_sim.scenario.schema import Scenario

DE_BILT = (52.1, 5.18)
WEATHER_COLUMNS = ["temperature_c", "ghi_w_per_m2", "wind_m_per_s"]


class Inputs:
    def __init__(self, scenario: Scenario) -> None:
        self.scenario, data = scenario, scenario.data
        self.timeline = Timeline(scenario.start, scenario.days, scenario.timezone)
        self.checksums: dict[str, str] = scenario.grid.checksums()
        self.repairs: list[str] = []
        self.unforecast: dict[str, None] = {}
        """A sentence for each meter file that starts too late to forecast the first day from."""
        self.metered_loads = 0
        self.day_ahead_eur_per_mwh: Floats | None = None
        self.imbalance: pd.DataFrame | None = None
        if data.day_ahead is not None:
            prices = self._on_timeline(read_series(data.day_ahead, "day-ahead"))
            self.day_ahead_eur_per_mwh = prices["day_ahead_eur_per_mwh"].to_numpy(float)
        if data.imbalance is not None:
            self.imbalance = self._on_timeline(read_series(data.imbalance, "imbalance"))
        self.weather = self._weather(None if data.weather is None else read_series(data.weather, "weather"))
        self.environment = Environment(self.timeline, scenario.seed, self.read_meter)

    def read_meter(self, source: DataFile) -> Floats:
        self.metered_loads += 1
        power_kw = self._on_timeline(read_series(source, "load").one_meter()).iloc[:, 0].to_numpy(float)
        if self.scenario.forecast.demand == "past" and np.isnan(power_kw[: self.timeline.ptus(-1).start]).all():
            sentence = (
                f"{source.file[0].name}: has no history, so up to two days are forecast from the asset's annual_kwh, "
                "or as zero without it, and the error is imbalance. Start the run two days into the file to avoid this"
            )
            self.unforecast[sentence] = None
        return power_kw

    def market(self, post: Post) -> Market:
        weather = pd.DataFrame({name: getattr(self.weather, name) for name in WEATHER_COLUMNS}, self.timeline.times)
        settings, seed = self.scenario.market, self.scenario.seed
        return Market(settings, self.timeline, seed, weather, self.day_ahead_eur_per_mwh, self.imbalance, post)

    def _on_timeline(self, series: Series) -> pd.DataFrame:
        frame, repairs = series.on_ptus(self.timeline.times, self.timeline.run)
        self.checksums.update(series.checksums)
        self.repairs.extend(repair for repair in repairs if repair not in self.repairs)
        return frame

    def _weather(self, series: Series | None) -> Weather:
        times, chosen = self.timeline.times, self.scenario.location
        self.location = (chosen.latitude, chosen.longitude) if chosen else (series and series.location) or DE_BILT
        sun = Sun.over(times, *self.location)
        frame = None if series is None else self._on_timeline(series)[WEATHER_COLUMNS]
        if frame is not None and series is not None and series.step_minutes > 15:
            frame = frame.assign(ghi_w_per_m2=_follow_the_sun(frame["ghi_w_per_m2"], sun, series.step_minutes))
        if frame is None or frame.isna().any(axis=None):
            # With a file, this only fills days outside the run, which nothing but a forecast reads.
            synthetic = synthetic_weather(times, self.scenario.seed, *self.location)
            frame = synthetic if frame is None else frame.fillna(synthetic)
        temperature_c, ghi_w_per_m2, wind_m_per_s = (frame[name].to_numpy(float) for name in WEATHER_COLUMNS)
        return Weather(temperature_c, ghi_w_per_m2, wind_m_per_s, sun)


def _follow_the_sun(ghi_w_per_m2: pd.Series, sun: Sun, step_minutes: int) -> pd.Series:
    """Spreads each interval's irradiation over its PTUs as a clear sky would, which keeps its energy."""
    clear = pd.Series(sun.clear_sky_w_per_m2, ghi_w_per_m2.index)
    interval = np.asarray(ghi_w_per_m2.index.floor(f"{step_minutes}min").asi8)
    mean_clear = clear.groupby(interval).transform("mean")
    return ghi_w_per_m2 * (clear / mean_clear).where(mean_clear > 1, 1.0)
