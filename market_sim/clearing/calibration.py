"""The modelled country beside the published year it is calibrated to: `python -m market_sim.clearing.calibration`."""

from datetime import date

import numpy as np
import pandas as pd

from agents.messages.base import Post
from agents.world.timeline import PTU_H, PTUS_PER_HOUR, Timeline
from market_sim.clearing.market import Market
from market_sim.clearing.settings import MarketSettings
from market_sim.data.synthetic_weather import synthetic_weather

SEEDS = range(1, 11)
PUBLISHED_2023 = {
    "Day-ahead mean, EUR/MWh": 95.8,
    "Day-ahead standard deviation": 49.0,
    "Mean daily spread": 107.6,
    "Hours with a negative price": 316,
    "Lowest hour": -500,
    "Highest hour": 464,
    "State -1, %": 43,
    "State 0, %": 12,
    "State 1, %": 37,
    "State 2, %": 7.7,
    "State -1 repeats, %": 76,
    "State 1 repeats, %": 74,
    "Imbalance less day-ahead price in state 1, percentile 5": -40,
    "Imbalance less day-ahead price in state 1, percentile 50": 19,
    "Imbalance less day-ahead price in state 1, percentile 95": 500,
    "Imbalance less day-ahead price in state -1, percentile 5": -194,
    "Imbalance less day-ahead price in state -1, percentile 50": -45,
    "Imbalance less day-ahead price in state -1, percentile 95": 8,
    "Mean temperature, C": 11.8,
    "Irradiation, kWh/m2": 1096,
}
"""From ENTSO-E's day-ahead prices, TenneT's settlement prices and KNMI's station De Bilt."""


def modelled_year(settings: MarketSettings, seed: int) -> pd.Series:
    """The figures of `PUBLISHED_2023` for a synthetic 2023. Day-ahead figures are of hourly means."""
    timeline = Timeline(date(2023, 1, 1), 365)
    weather, run = synthetic_weather(timeline.times, seed), timeline.run
    market = Market(settings, timeline, seed, weather, None, None, Post())
    day_ahead = market.foresee(run)
    hourly = pd.Series(day_ahead.reshape(-1, PTUS_PER_HOUR).mean(axis=1))
    days = hourly.groupby(timeline.day[run][::PTUS_PER_HOUR])
    state, shortage = np.array([market.undisturbed(ptu)[:2] for ptu in range(run.start, run.stop)]).T
    figures = [
        *(hourly.mean(), hourly.std(), (days.max() - days.min()).mean(), (hourly < 0).sum()),
        *(hourly.min(), hourly.max()),
        *(100 * np.mean(state == each) for each in (-1, 0, 1, 2)),
        *(100 * np.mean(state[1:][state[:-1] == each] == each) for each in (-1, 1)),
        *np.concatenate([np.percentile((shortage - day_ahead)[state == each], [5, 50, 95]) for each in (1, -1)]),
        weather["temperature_c"].iloc[run].mean(),
        weather["ghi_w_per_m2"].iloc[run].sum() * PTU_H / 1000,
    ]
    return pd.Series(figures, index=list(PUBLISHED_2023))


def main() -> None:
    years = pd.concat([modelled_year(MarketSettings(), seed) for seed in SEEDS], axis=1)
    print(f"| Figure | Published, 2023 | Synthetic, mean of {len(SEEDS)} seeds | Range over seeds |\n|---|--:|--:|--:|")
    for name, published in PUBLISHED_2023.items():
        values = years.loc[name]
        print(f"| {name} | {published:g} | {values.mean():.1f} | {values.min():.0f} to {values.max():.0f} |")


if __name__ == "__main__":
    main()
