"""The modelled rest of the country on the day-ahead market: a fleet that sells, and demand that takes any price."""

import numpy as np
import pandas as pd

from agents.arrays import Floats
from agents.world.noise import hourly_noise, minutes_since_epoch, red_noise
from agents.world.timeline import PTU_H, Timeline
from market_sim.clearing.day_ahead.book import Steps
from market_sim.clearing.settings import Country

OFFERS_PER_PLANT = 24
HEATING_BELOW_C = 15.0
FUEL_MEMORY_DAYS = 30
HIGHEST_WIND_SHARE = 0.9
"""Wakes and maintenance keep a country's turbines from all running at full power."""
SOLAR_SHARE_PER_W_PER_M2 = 0.85e-3


class ModelledCountry:
    """A PTU's orders depend on the seed, the moment and the weather of that PTU alone."""

    def __init__(self, country: Country, timeline: Timeline, seed: int, weather: pd.DataFrame) -> None:
        self._timeline, self._fleet = timeline, country.fleet
        minutes = minutes_since_epoch(timeline.times)
        shape = np.interp(timeline.hour + PTU_H / 2, np.arange(24) + 0.5, country.demand_shape, period=24)
        self.demand_mw: Floats = np.maximum(
            country.demand_mw * shape * np.where(timeline.working_day, 1, country.day_off_share)
            + country.heating_mw_per_k * np.maximum(HEATING_BELOW_C - weather["temperature_c"].to_numpy(float), 0)
            + country.demand_deviation_mw * hourly_noise(seed, "country/demand", minutes, 10),
            0,
        )
        wind = (np.maximum(weather["wind_m_per_s"].to_numpy(float), 0) / country.wind_half_output_m_per_s) ** 2.5
        self._available = {
            "wind": HIGHEST_WIND_SHARE * wind / (1 + wind),
            "solar": np.clip(SOLAR_SHARE_PER_W_PER_M2 * weather["ghi_w_per_m2"].to_numpy(float), 0, 1),
        }
        deviation = country.fuel_price_deviation
        wander = red_noise(seed, "country/fuel", timeline.start.toordinal() + timeline.day, FUEL_MEMORY_DAYS)
        self._fuel_factor = country.fuel_price_factor * np.exp(deviation * wander - deviation**2 / 2)

    def orders(self, day: int, ptus_per_product: int) -> Steps:
        ptus = self._timeline.ptus(day)
        firsts = np.arange(0, ptus.stop - ptus.start, ptus_per_product)
        full = np.ones(ptus.stop - ptus.start)
        position = (np.arange(OFFERS_PER_PLANT) + 0.5) / OFFERS_PER_PLANT
        volumes = [np.add.reduceat(self.demand_mw[ptus], firsts)[:, None] * PTU_H]
        prices = [np.array([np.inf])]
        for plant in self._fleet:
            share = self._available[plant.source][ptus] if plant.source in self._available else full
            offer_mwh = np.add.reduceat(share, firsts) * plant.capacity_mw * PTU_H / OFFERS_PER_PLANT
            volumes.append(np.broadcast_to(-offer_mwh[:, None], (len(firsts), OFFERS_PER_PLANT)))
            price = plant.lowest_eur_per_mwh + (plant.highest_eur_per_mwh - plant.lowest_eur_per_mwh) * position
            prices.append(price * self._fuel_factor[ptus.start] if plant.source == "fuel" else price)
        volume_mwh = np.hstack(volumes)
        period = np.repeat(np.arange(len(firsts)), volume_mwh.shape[1])
        return Steps(period, volume_mwh.ravel(), np.tile(np.concatenate(prices), len(firsts)))
