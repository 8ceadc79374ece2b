"""The building to be sized: its demand, surfaces, weather and prices in each PTU of the period."""

import re
from dataclasses import replace
from datetime import date, timedelta
from difflib import get_close_matches
from typing import Any

import numpy as np
import pandas as pd

from agents.arrays import Floats
from agents.assets.base import AssetError
from agents.assets.electric.pv import Pv
from agents.assets.thermal.demand import HeatDemand
from agents.assets.thermal.heat_pump import HeatPump
from agents.billing.balance import margin_of_run
from agents.billing.rules import BillRules, Margin
from agents.building.problem import BuildingSpec
from agents.flex.contracts import EXPORT, LimitSchedule
from agents.messages.base import Post
from agents.world.data_file import DataFile
from agents.world.timeline import PTU_H
from market_sim.data import Series, read_series
from market_sim.errors import InputError
from market_sim.scenario.schema import Scenario
from market_sim.scenario.sizing import Facade, SizingSettings
from market_sim.simulation.inputs import Inputs
from market_sim.studies.size import heat
from market_sim.studies.size.demand import demand_kw, is_replaced
from market_sim.studies.size.pv import Surfaces
from market_sim.studies.size.weather_days import classify

YEAR_DAYS = 365
NEARLY_A_YEAR_DAYS = 360
"""Files of one calendar year often share a day or two less, as their clocks differ."""
BOILER_EFFICIENCY = 0.9


class SizingCase:
    def __init__(self, scenario: Scenario, building: str | None = None) -> None:
        self.scenario, self.spec = scenario, _site(scenario, building)
        self.notes: list[str] = []
        self.settings = self._with_surfaces(scenario.sizing or SizingSettings())
        self.inputs = Inputs(scenario)
        self.timeline, run = self.inputs.timeline, self.inputs.timeline.run
        self.years = scenario.days / YEAR_DAYS if scenario.days >= NEARLY_A_YEAR_DAYS else np.nan
        """NaN for part of a year, which says too little about the whole."""
        self.surfaces = Surfaces.of(self.settings, self.inputs.weather[run], self.inputs.environment)
        weather = self._weather()
        self.daylight = classify(weather.iloc[run])
        if not self.surfaces.kw_per_m2.any():
            raise InputError(f"{scenario.name}: the weather of this period has no daylight")
        first = pd.Timestamp(scenario.start, tz="UTC")
        self.degree_days = heat.degree_days(weather["temperature_c"][first : first + timedelta(scenario.days, -1)])

        self.electricity_kw, heat_kw = self._demand_kw()
        self.reduction = self._reduction(heat_kw)
        self.heat_kw = {False: heat_kw} | ({True: heat.insulated(heat_kw, self.reduction)} if self.reduction else {})
        """Without insulation, and with it if that is considered."""
        self.prices_eur_per_mwh, self.rules = self._prices(), self._rules()
        self.limits = LimitSchedule(self.spec.rights, self.inputs.environment)
        self.gas_per_heat = (self.settings.heat_eur_per_mwh is None) / BOILER_EFFICIENCY
        margin = margin_of_run(self.rules, self.timeline, self.electricity_kw, heat_kw * self.gas_per_heat)
        self.rates = self.rules.rates(self.timeline, run, *self.prices_eur_per_mwh, margin)
        self.heat_eur_per_mwh = self._heat_price(margin) if heat_kw.any() else 0.0
        """Both are what one more MWh costs the building as it is."""
        self.inputs.warn_of_rules([self.spec])
        tenth_of_a_day_kwh = float(f"{self.electricity_kw.mean() * 2.4:.2g}")
        self.battery_step_kwh = self.settings.battery.step_kwh or tenth_of_a_day_kwh
        self.buffer_step_kwh = self.settings.buffer.step_kwh or self.battery_step_kwh * self.settings.heat_pump.cop

    def provenance(self) -> dict[str, Any]:
        data, is_metered = self.scenario.data, self.inputs.metered_loads > 0
        sources = {"weather": "published" if data.weather else "synthetic"}
        sources["demand"] = "metered" if self.settings.electricity else "partly metered" if is_metered else "synthetic"
        if self.spec.terms.tariff.type == "dynamic":
            sources["day_ahead"] = "published" if data.day_ahead else "synthetic"
        return {
            "name": self.scenario.name,
            "building": self.spec.id,
            "sources": sources,
            "notes": self.notes + self.inputs.notes,
            "scenario": self.scenario.model_dump(mode="json"),
            "checksums": self.inputs.checksums,
        }

    def _with_surfaces(self, settings: SizingSettings) -> SizingSettings:
        if settings.roof_m2 or any(facade.area_m2 for facade in settings.facades):
            return settings
        present = [
            Facade(id=str(pv.id), azimuth_deg=pv.azimuth_deg, tilt_deg=pv.tilt_deg, area_m2=area_m2)
            for pv in self.spec.assets
            if isinstance(pv, Pv) and (area_m2 := pv.peak_kw / settings.pv.peak_kw_per_m2)
        ]
        if not present:
            raise InputError(
                f'{self.scenario.name}: say where panels fit on "{self.spec.id}": '
                "set sizing.roof_m2, or add [[sizing.facades]]"
            )
        self.notes.append("No surfaces were given, so panels fit only where the building has them now.")
        return settings.model_copy(update={"facades": present})

    def _weather(self) -> pd.DataFrame:
        """On the whole timeline, with all that the file tells."""
        source, weather, times = self.scenario.data.weather, self.inputs.weather, self.timeline.times
        if source is None:
            frame = pd.DataFrame({"temperature_c": weather.temperature_c, "ghi_w_per_m2": weather.ghi_w_per_m2}, times)
        else:
            frame, _ = read_series(source, "weather").on_ptus(times, self.timeline.run)
        return frame.assign(clear_sky_w_per_m2=weather.sun.clear_sky_w_per_m2)

    def _demand_kw(self) -> tuple[Floats, Floats]:
        settings, spec = self.settings, self.spec
        if settings.electricity is None:
            electricity_kw, heat_kw = self._modelled_kw(spec)
            if replaced := [str(asset.id) for asset in spec.assets if is_replaced(asset)]:
                self.notes.append(f"Sizing starts from the demand alone. Left out: {', '.join(replaced)}.")
            if heat_kw.any() and any(isinstance(asset, HeatPump) for asset in spec.assets):
                self.notes.append("The building's own heat pump is left out: its heat counts as bought.")
        else:
            electricity_kw = self._metered_kw(settings.electricity)
            heat_kw = self._metered_kw(settings.heat) if settings.heat else np.zeros_like(electricity_kw)
            _refuse_mixed_up(settings.electricity, electricity_kw, heat_kw)
            self.notes.append(f'Demand is metered. Surfaces, prices and costs are those of "{self.scenario.name}".')
            if settings.heat is None:
                self.notes.append("There is no heat meter, so heating is left out.")
            if self.scenario.data.weather is None:
                self.notes.append("The synthetic weather is not the weather that the meters saw. Give a weather file.")
        if not electricity_kw.any():
            raise InputError(f'{self.scenario.name}: "{spec.id}" uses no electricity in this period')
        return electricity_kw, self._redistributed(heat_kw)

    def _modelled_kw(self, spec: BuildingSpec) -> tuple[Floats, Floats]:
        try:
            electricity_kw, heat_kw = demand_kw(spec, self.inputs)
        except AssetError as error:
            raise InputError(f"{self.scenario.name}: {error}") from None
        return self._never_negative(electricity_kw, f"{self.scenario.name}: {spec.id}"), heat_kw

    def _metered_kw(self, source: DataFile) -> Floats:
        return self._never_negative(self.inputs.read_meter(source)[self.timeline.run], str(source.file[0]))

    def _never_negative(self, power_kw: Floats, place: str) -> Floats:
        if (power_kw < 0).any():
            first = self.timeline.times[self.timeline.run][np.argmax(power_kw < 0)]
            raise InputError(
                f"{place}: the meter is negative at {first:%Y-%m-%d %H:%M} UTC. "
                "Sizing needs the demand itself: add what the building generates to the readings."
            )
        return power_kw

    def _redistributed(self, heat_kw: Floats) -> Floats:
        settings = self.settings
        is_called_for = settings.heat_shape is not None or (self.inputs.metered_loads and heat.is_coarse(heat_kw))
        if not (is_called_for if settings.redistribute is None else settings.redistribute):
            return heat_kw
        if settings.heat_shape is not None:
            shape, name = self._metered_kw(settings.heat_shape), settings.heat_shape.file[0].name
        else:
            own = (asset for asset in self.spec.assets if isinstance(asset, HeatDemand))
            usual = next(own, HeatDemand(id="heat", annual_kwh=1.0))
            unit = usual.model_copy(update={"meter": None, "annual_kwh": 1.0, "scale": 1.0})
            shape = demand_kw(replace(self.spec, assets=(unit,)), self.inputs)[1]
            name = f'a synthetic heat demand (profile "{unit.profile}")'
        self.notes.append(f"Each day's heat is redistributed over the shape of {name}.")
        return heat.redistributed(heat_kw, shape, self.timeline.day[self.timeline.run])

    def _reduction(self, heat_kw: Floats) -> float:
        insulation = self.settings.insulation
        if insulation is None or not heat_kw.any():
            return 0.0
        if insulation.reduction is not None or insulation.heated_area_m2 is None:
            return insulation.reduction or 0.0
        if np.isnan(self.years):
            self.notes.append("Insulation is left out: its estimate needs a whole year, or a given reduction.")
            return 0.0
        yearly_kwh, degree_days = heat_kw.sum() * PTU_H / self.years, self.degree_days / self.years
        if heat.well_insulated_kwh_per_m2(degree_days) <= 0:
            raise InputError(
                f"{degree_days:,.0f} degree days are too few to estimate sizing.insulation.reduction: set it"
            )
        reduction = heat.insulation_reduction(yearly_kwh, insulation.heated_area_m2, degree_days)
        if not reduction:
            self.notes.append("Insulation is left out: the building already uses less heat than a well insulated one.")
        return reduction

    def export_limit_kw(self, ptus: slice) -> Floats:
        """Only limits that were set for export count. The connection itself is taken to grow with the design."""
        entry = next(entry for entry in self.scenario.buildings if entry.id == self.spec.kind)
        is_limited = entry.export_kw is not None or any(contract.lowers(EXPORT) for contract in entry.limits)
        return self.limits.real_kw(ptus)[EXPORT] if is_limited else np.full(ptus.stop - ptus.start, np.inf)

    def _rules(self) -> BillRules:
        """Its batteries store solar power alone, so none of their energy is exempt."""
        rules = self.spec.terms.rules
        if rules.connection.is_member:
            self.notes.append("The building is billed on a contract of its own, without its group agreement.")
        return BillRules(rules.tariff, replace(rules.connection, is_occupied=True, has_battery=False, group_rank=None))

    def _prices(self) -> tuple[Floats, Floats]:
        """Day-ahead, and the DSO's tariff against congestion."""
        tariff, dso, run = self.spec.terms.tariff, self.scenario.dso, self.timeline.run
        day_ahead = np.zeros(len(self.electricity_kw))
        if tariff.type == "dynamic":
            day_ahead = self.inputs.market(Post()).foresee(run)
        network = dso.instrument(self.scenario.seed).network_tariff(self.timeline, run)
        return day_ahead, network

    def _heat_price(self, margin: Margin) -> float:
        if self.settings.heat_eur_per_mwh is not None:
            return self.settings.heat_eur_per_mwh
        if self.spec.terms.tariff.gas_eur_per_mwh is None:
            raise InputError(f"{self.scenario.name}: say what heat costs now: set sizing.heat_eur_per_mwh")
        return float(self.rules.gas_eur_per_mwh(margin)) / BOILER_EFFICIENCY


def _refuse_mixed_up(electricity: DataFile, electricity_kw: Floats, heat_kw: Floats) -> None:
    if re.search(r" in [GM]J\b", read_series(electricity, "load").layout) and electricity.column is None:
        raise InputError(f"{electricity.file[0]}: sizing.electricity counts in joules, as a heat meter does")
    if heat_kw.any() and np.array_equal(electricity_kw, heat_kw):
        raise InputError(f"{electricity.file[0]}: heat and electricity read the same. Set sizing.heat.column")


def _site(scenario: Scenario, building: str | None) -> BuildingSpec:
    """An entry's id stands for its first copy."""
    specs = scenario.sites()
    if building is None and len(specs) == 1:
        return specs[0]
    if found := [spec for spec in specs if spec.id == building] or [spec for spec in specs if spec.kind == building]:
        return found[0]
    kinds = list(dict.fromkeys(spec.kind for spec in specs))
    cause = "choose one with --building" if building is None else f'there is no building "{building}"'
    close = get_close_matches(building or "", kinds, n=20, cutoff=0)
    raise InputError(f"{scenario.name}: {cause}. The buildings are {', '.join(close)}{', ...' * (len(kinds) > 20)}")


def on_period(scenario: Scenario, start: date | str | None, days: int | None) -> Scenario:
    """A year from the scenario's start. With meters it is the last year that all files cover, or all that they do."""
    settings = scenario.sizing or SizingSettings()
    scenario = scenario.with_values({"days": YEAR_DAYS if days is None else days} | ({"start": start} if start else {}))
    sources = [source for source in (settings.electricity, settings.heat) if source and not source.replay]
    if not sources or (start and days):
        return scenario
    meters = [read_series(source, "load").one_meter() for source in sources]
    first, end = _shared_days(meters, scenario.timezone)
    if end <= first:
        raise InputError(f"{' and '.join(str(source.file[0]) for source in sources)}: no whole day is covered")
    shared = _shared_days([*meters, *_other_dated_series(scenario)], scenario.timezone)
    # A file that misses the meters altogether is refused when it is read, with advice.
    first, end = shared if shared[0] < shared[1] else (first, end)
    begin = scenario.start if start else max(first, end - timedelta(scenario.days))
    return scenario.with_values({"start": begin, "days": days or max(min(YEAR_DAYS, (end - begin).days), 1)})


def _other_dated_series(scenario: Scenario) -> list[Series]:
    """Those beside the meters that cannot stand in for another year."""
    data, heat_shape = scenario.data, scenario.sizing.heat_shape if scenario.sizing else None
    found = [
        data.weather and read_series(data.weather, "weather"),
        data.day_ahead and read_series(data.day_ahead, "day-ahead"),
        data.imbalance and read_series(data.imbalance, "imbalance"),
        heat_shape and read_series(heat_shape, "load"),
    ]
    return [series for series in found if series and not (series.source.replay or series.typical_year)]


def _shared_days(covering: list[Series], timezone: str) -> tuple[date, date]:
    """The first whole day that all cover, and the day after the last."""
    start = max(series.frame.index[0] for series in covering)
    end = min(series.frame.index[-1] + timedelta(minutes=series.step_minutes) for series in covering)
    return (start - timedelta(seconds=1)).tz_convert(timezone).date() + timedelta(1), end.tz_convert(timezone).date()
