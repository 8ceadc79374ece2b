import numpy as np
import pandas as pd
import pytest

from agents.world.noise import red_noise
from market_sim.data.synthetic_weather import synthetic_weather


def ptus(start, end):
    return pd.date_range(start, end, freq="15min", tz="UTC", inclusive="left")


def test_a_moment_depends_on_the_seed_and_not_on_the_window():
    year, week = synthetic_weather(ptus("2023", "2024"), 3), ptus("2023-06-03 07:15", "2023-06-10")
    pd.testing.assert_frame_equal(synthetic_weather(week, 3), year.loc[week], check_freq=False)
    assert not np.allclose(synthetic_weather(week, 4), year.loc[week])


def test_the_climate_is_dutch_and_the_weather_lasts():
    weather = synthetic_weather(ptus("2001", "2021"), 2)
    temperature, sun, wind = (weather[name] for name in ("temperature_c", "ghi_w_per_m2", "wind_m_per_s"))
    assert temperature.mean() == pytest.approx(11.8, abs=0.4)
    assert sun.mean() * 8.766 == pytest.approx(1096, rel=0.03)
    assert 3.4 < wind.mean() < 5
    assert min(sun.min(), wind.min()) >= 0
    assert (sun[(weather.index.hour < 3) | (weather.index.hour > 20)] == 0).all()
    assert sun.groupby(weather.index.hour).mean().idxmax() == 11
    days = weather.resample("D").mean()
    months = days.groupby(days.index.month)
    assert months.mean().temperature_c[[1, 7]].tolist() == pytest.approx([4.5, 19], abs=1.2)
    assert 0.7 < (days - months.transform("mean")).temperature_c.autocorr() < 0.9


def test_red_noise_has_its_stated_variance_and_memory_also_across_chunks():
    values = red_noise(1, "test", np.arange(-200_000, 200_000), 20)
    assert values.std() == pytest.approx(1, abs=0.03)
    assert np.corrcoef(values[:-20], values[20:])[0, 1] == pytest.approx(np.exp(-1), abs=0.03)
    assert np.abs(np.diff(values)).max() < 6 * np.sqrt(2 / 20)
