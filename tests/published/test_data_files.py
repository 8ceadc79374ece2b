"""Real downloads against their published figures. Skipped where they are not beside the project."""

import numpy as np
import pandas as pd
import pytest

from agents.world.data_file import DataFile
from market_sim import load_scenario
from market_sim.data import read_series
from market_sim.data.weather_forecasts import read_weather_forecasts
from market_sim.errors import InputError
from market_sim.simulation.inputs import Inputs


@pytest.fixture
def published(shared):
    return lambda name, **options: read_series(shared / "data" / name, name.split("/")[0].replace("_", "-"), **options)


@pytest.mark.parametrize(
    ("name", "first", "rows", "means"),
    [
        ("day_ahead/entsoe_py_2022.csv", "2021-12-31 23:00", 8760, []),
        ("day_ahead/entsoe_py_2023.csv", "2022-12-31 23:00", 8760, [95.82]),
        ("day_ahead/entsoe_old_site_2023.csv", "2022-12-31 23:00", 8760, [95.82]),
        ("day_ahead/entsoe_new_site_MK_2023.csv", "2023-05-10 22:00", 5641, []),
        ("day_ahead/entsoe_api_BE.xml", "2024-10-05 22:00", 288, []),
        ("day_ahead/local_time_2016.csv", "2015-12-31 23:00", 8784, [32.26]),
        ("day_ahead/rounded_2018.json", "2017-12-31 23:00", 8760, [52.53]),
        ("day_ahead/quarter_hour_2025.csv", "2024-12-31 23:00", 35040, []),
        ("imbalance/tennet_2023.csv", "2022-12-31 23:00", 35040, [103.44, 93.62]),
        ("imbalance/tennet_2017-02-16.xml", "2017-02-15 23:00", 96, []),
        ("imbalance/tennet_new_site_2025-01-02_excerpt.csv", "2025-01-01 23:00", 36, []),
        ("imbalance/utc_end_2016.csv", "2015-12-31 23:00", 35136, [35.49, 32.77]),
        ("imbalance/utc_end_2018.csv", "2017-12-31 23:00", 35040, []),
        ("weather/uurgeg_240_2021-2030.zip", "2021-01-01 00:00", 38592, []),
        ("weather/pvgis_tmy_45N_8E.csv", "2018-01-01 00:00", 8760, []),
        ("load/homewizard_2022-09.csv", "2022-08-31 22:00", 2879, []),
    ],
)
def test_reads_with_no_options_and_no_gaps(published, name, first, rows, means):
    series = published(name)
    assert (series.frame.index[0], len(series.frame)) == (pd.Timestamp(first, tz="UTC"), rows)
    assert series.frame.mean().tolist()[: len(means)] == pytest.approx(means, abs=0.01)
    assert series.gaps == []


@pytest.mark.parametrize(
    ("name", "columns"), [("entsoe_py_2023.csv", 2), ("tennet_new_site_2023-10-29_excerpt.csv", 5)]
)
def test_imbalance_files_agree_in_every_ptu(published, name, columns):
    other = published(f"imbalance/{name}").frame.iloc[:, :columns]
    tennet = published("imbalance/tennet_2023.csv").frame.iloc[:, :columns]
    pd.testing.assert_frame_equal(tennet.loc[other.index[0] : other.index[-1]], other, check_exact=True)


def test_day_ahead_files_differ_only_in_the_hour_that_one_lacks(published):
    whole, edited = (published(f"day_ahead/entsoe_{name}_2023.csv").frame.iloc[:, 0] for name in ("py", "old_site"))
    assert set(whole.index[whole != edited]) <= {pd.Timestamp("2023-10-29 01:00Z")}
    assert (whole < 0).sum() == 316


def test_knmi_irradiance_centres_on_solar_noon(published):
    series = published("weather/uurgeg_290_2021-2030.zip")
    ghi = series.frame.loc["2023", "ghi_w_per_m2"]
    assert np.average(ghi.index.hour + 0.5, weights=ghi) == pytest.approx(12 - series.location[1] / 15, abs=0.15)
    assert "2021-12-11" in series.gaps[0]


def test_liander_homes_keep_their_routine_through_the_clock_changes(published):
    frame = published("load/liander_households_2013.zip").frame
    assert frame.shape == (35040, 77)
    assert 2500 < frame.mean().mean() * 8760 < 4500
    mean_kw = frame.mean(axis="columns").tz_convert("Europe/Amsterdam")
    mornings = mean_kw[mean_kw.index.weekday < 5].between_time("05:00", "08:30")

    def wake_up_h(month):
        of_month = mornings[mornings.index.month == month]
        shape = of_month.groupby(of_month.index.hour + of_month.index.minute / 60).mean()
        return (shape > (shape.min() + shape.max()) / 2).idxmax()

    assert abs(wake_up_h(3) - wake_up_h(4)) <= 0.25
    assert abs(wake_up_h(10) - wake_up_h(11)) <= 0.25


def test_the_offices_ask_only_for_their_unit(published):
    with pytest.raises(InputError, match="--unit"):
        published("load/offices_2021.csv")
    frame = published("load/offices_2021.csv", unit="kW").frame
    assert frame.shape == (35040, 5)
    assert frame["School"].max() < 200


def test_archived_forecasts_centre_on_solar_noon(shared):
    frame = read_weather_forecasts(DataFile(file=shared / "data/forecast/open_meteo_klaipeda_2025.csv")).frame
    assert len(frame) == 4 * 2856
    assert (frame.time - frame.issued).between(pd.Timedelta("23h"), pd.Timedelta("23h45min")).all()
    hours = frame.time.dt.hour + frame.time.dt.minute / 60 + 0.125
    assert np.average(hours, weights=frame.ghi_w_per_m2) == pytest.approx(12 - 21.1 / 15, abs=0.25)


def test_east_and_west_roofs_in_a_pvgis_year_get_what_pvlib_gives(shared):
    values = {"start": "2023-01-01", "days": 365, "data.weather": str(shared / "data/weather/pvgis_tmy_45N_8E.csv")}
    inputs = Inputs(load_scenario("district", values))
    on_plane = inputs.weather[inputs.timeline.run].on_plane(np.array([35.0, 35.0]), np.array([90.0, 270.0]))
    assert on_plane.sum(axis=1) / 4000 == pytest.approx([1274, 1319], rel=0.01)
