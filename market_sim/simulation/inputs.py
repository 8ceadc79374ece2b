"""A scenario's weather, prices and meter values on its timeline, with a record of where they came from."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from agents.arrays import Floats
from agents.assets.base import Environment
from agents.billing.notes import warnings_of
from agents.building.problem import BuildingSpec
from agents.messages.base import Post
from agents.world.data_file import DataFile
from agents.world.gates import AUCTIONS
from agents.world.timeline import Timeline
from agents.world.weather import Sun, Weather
from market_sim.clearing.market import Market
from market_sim.data import Series, irradiance, read_series
from market_sim.data.part import PTU_S
from market_sim.data.reading import warn
from market_sim.data.synthetic_weather import synthetic_weather
from market_sim.data.weather_forecasts import read_weather_forecasts
from market_sim.errors import InputError
from market_sim.scenario.schema import Scenario
from market_sim.simulation.issued_weather import IssuedWeather

DE_BILT = (52.1, 5.18)
WEATHER_COLUMNS = ["temperature_c", "ghi_w_per_m2", "wind_m_per_s"]


class Inputs:
    def __init__(self, scenario: Scenario) -> None:
        self.scenario, data = scenario, scenario.data
        self.timeline = Timeline(scenario.start, scenario.days, scenario.timezone)
        self.checksums: dict[str, str] = scenario.grid.checksums()
        self.repairs: list[str] = []
        self.warnings: list[str] = []
        """What may make the results wrong, such as a file of which a large part was filled."""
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
        self.intraday = None if data.intraday is None else self._intraday(read_series(data.intraday, "intraday"))
        self.reserves: pd.DataFrame | None = None
        if data.reserves is not None:
            series = read_series(data.reserves, "reserves")
            self.reserves = self._on_timeline(series)[series.main_columns]
        self.weather = self._weather(None if data.weather is None else read_series(data.weather, "weather"))
        self.issued_weather = None if data.weather_forecast is None else self._issued_weather(data.weather_forecast)
        self.environment = Environment(self.timeline, scenario.seed, self.read_meter, self.read_limit)

    @property
    def notes(self) -> list[str]:
        """The warnings and repairs, as sentences for a study's summary."""
        return [*(f"Warning: {each}" for each in self.warnings), *(f"Input: {each}" for each in self.repairs)]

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

    def read_limit(self, source: DataFile) -> Floats:
        limit_kw = self._on_timeline(read_series(source, "load").one_meter()).iloc[:, 0].to_numpy(float)
        if (is_negative := limit_kw[self.timeline.run] < 0).any():
            first = self.timeline.times[self.timeline.run][is_negative.argmax()]
            raise InputError(
                f"{source.file[0]}: the limit is negative at {first:%Y-%m-%d %H:%M} UTC. "
                'Limits are positive in both directions, in a column with a name such as "limit_kw"'
            )
        return np.maximum(limit_kw, 0)

    def warn_of_rules(self, specs: Sequence[BuildingSpec]) -> None:
        for warning in warnings_of(dict.fromkeys(spec.terms.rules for spec in specs), self.timeline):
            self.warn(warning)

    def market(self, post: Post) -> Market:
        weather = pd.DataFrame({name: getattr(self.weather, name) for name in WEATHER_COLUMNS}, self.timeline.times)
        settings, seed = self.scenario.market, self.scenario.seed
        return Market(settings, self.timeline, seed, weather, self.day_ahead_eur_per_mwh, self.imbalance, post)

    def _intraday(self, series: Series) -> pd.DataFrame:
        """An auction that the files leave out had no trade. Modelled, it would be noise beside later real prices."""
        given = series.main_columns
        for brp in self.scenario.brps if set(given).isdisjoint(AUCTIONS) else ():
            if AUCTIONS[0] in brp.markets:
                raise InputError(
                    f"{series.file_names}: there are no prices of intraday auctions, in which {brp.id} trades. "
                    f'Add a file with "ida1", "ida2" and "ida3", or set brps.{brp.id}.intraday = "continuous"'
                )
        return self._on_timeline(series)[sorted({*given, *AUCTIONS})]

    def _issued_weather(self, source: DataFile) -> IssuedWeather:
        forecasts = read_weather_forecasts(source)
        issued, name = IssuedWeather(forecasts.frame, self.timeline, self.weather.sun), source.file[0].name
        self.checksums.update(forecasts.checksums)
        self.repairs.extend(forecasts.repairs)
        if not forecasts.frame["time"].isin(self.timeline.times[self.timeline.run]).any():
            raise InputError(f"{source.file[0]}: it holds no forecast for the days of this run")
        if missed := issued.days_missed(self.timeline):
            self.repairs.append(
                f"{name}: at noon the day before, it does not yet cover all of {missed} of the {self.timeline.days} "
                "days. The rest of those days is forecast from the past"
            )
        return issued

    def _on_timeline(self, series: Series) -> pd.DataFrame:
        frame, repairs = series.on_ptus(self.timeline.times, self.timeline.run)
        self.checksums.update(series.checksums)
        self.repairs.extend(repair for repair in repairs if repair not in self.repairs)
        for warning in series.warnings_in(self.timeline.times[self.timeline.run]):
            self.warn(warning)
        return frame

    def warn(self, warning: str) -> None:
        if warning not in self.warnings:
            self.warnings.append(warning)
            warn(warning)

    def _weather(self, series: Series | None) -> Weather:
        times, chosen = self.timeline.times, self.scenario.location
        self.location = (chosen.latitude, chosen.longitude) if chosen else (series and series.location) or DE_BILT
        sun = Sun.over(times, *self.location)
        frame = None if series is None else self._on_timeline(series)[WEATHER_COLUMNS]
        if frame is not None and series is not None:
            clear, step_s = sun.clear_sky_w_per_m2, 60 * series.step_minutes
            if step_s >= PTU_S:
                shaped = irradiance.follow_the_sun(frame["ghi_w_per_m2"], clear, step_s, series.irradiance_at_s)
                frame = frame.assign(ghi_w_per_m2=shaped)
            if doubt := irradiance.out_of_step(frame["ghi_w_per_m2"], clear):
                self.warn(f"{series.source.file[0].name}: {doubt}")
        if frame is None or frame.isna().any(axis=None):
            # With a file, this only fills days outside the run, which nothing but a forecast reads.
            synthetic = synthetic_weather(times, self.scenario.seed, *self.location)
            frame = synthetic if frame is None else frame.fillna(synthetic)
        temperature_c, ghi_w_per_m2, wind_m_per_s = (frame[name].to_numpy(float) for name in WEATHER_COLUMNS)
        return Weather(temperature_c, ghi_w_per_m2, wind_m_per_s, sun)
