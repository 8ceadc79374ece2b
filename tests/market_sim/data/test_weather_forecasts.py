"""Archived forecasts, against values worked by hand."""

import hashlib

import numpy as np
import pandas as pd
import pytest

from agents.world.data_file import DataFile
from market_sim.data.weather_forecasts import read_weather_forecasts
from market_sim.errors import InputError


@pytest.fixture
def forecasts(save):
    return lambda lines, **options: read_weather_forecasts(DataFile(file=save(lines), **options))


def rows(frame, every=4):
    return [(f"{row[0]:%d %H:%M}", f"{row[1]:%d %H:%M}", *row[2:]) for row in frame.to_numpy()[::every]]


LONG = [
    "2025-06-02T06:00Z,2025-06-03T11:00Z,16,500,5",
    "2025-06-02T06:00Z,2025-06-03T10:00Z,15,400,4",
    "2025-06-02T00:00Z,2025-06-03T10:00Z,14,300,3",
    "2025-06-02T00:00Z,2025-06-03T11:00Z,13,200,2",
]


@pytest.mark.parametrize(
    "times",
    [
        "issued,time",
        "issue_time,valid_time",
        "forecast_reference_time,Valid",
        "init time (UTC),forecast_time",
        "run,ts",
    ],
)
def test_a_long_table_is_sorted_and_held_over_its_ptus(forecasts, tmp_path, times):
    found = forecasts([f"{times},temperature_c,ghi_w_per_m2,wind_m_per_s", *LONG])
    assert list(found.frame) == ["issued", "time", "temperature_c", "ghi_w_per_m2", "wind_m_per_s"]
    assert rows(found.frame) == [
        ("02 00:00", "03 10:00", 14, 300, 3),
        ("02 00:00", "03 11:00", 13, 200, 2),
        ("02 06:00", "03 10:00", 15, 400, 4),
        ("02 06:00", "03 11:00", 16, 500, 5),
    ]
    assert found.frame.time[3] == pd.Timestamp("2025-06-03T10:45Z")
    path = tmp_path / "file.csv"
    assert (found.checksums, found.repairs) == ({str(path): hashlib.sha256(path.read_bytes()).hexdigest()}, [])


def test_a_lead_time_and_steps_that_grow(forecasts):
    lines = ["issued;lead (h);temp", *(f"2025-06-02T00:00Z;{lead};{lead}" for lead in (0, 1, 2, 3, 6, 9, 12, 18, 24))]
    found = forecasts(lines)
    assert found.frame.temperature_c.tolist()[::4] == [0, 1, 2, 3, 3, 3, 6, 6, 6, 9, 9, 9]
    assert found.frame[["ghi_w_per_m2", "wind_m_per_s"]].isna().all(axis=None)
    assert "3 of 9 rows" in found.repairs[0]


def test_previous_runs_were_issued_whole_days_before_each_hour(forecasts):
    found = forecasts(
        [
            "latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation",
            "52.1,5.2,4.0,7200,Europe/Amsterdam,GMT+2",
            "",
            "time,shortwave_radiation (W/m²),shortwave_radiation_previous_day1 (W/m²),"
            "shortwave_radiation_previous_day2 (W/m²),wind_speed_10m_previous_day1",
            "2025-06-03T13:00,1,100,200,36",
            "2025-06-03T14:00,2,110,,18",
        ]
    )
    assert rows(found.frame.fillna(-1)) == [
        ("01 11:00", "03 10:00", -1, 200, -1),
        ("02 11:00", "03 10:00", -1, 100, 10),
        ("02 12:00", "03 11:00", -1, 110, 5),
    ]
    assert "km/h" in found.repairs[1]


def test_wind_is_brought_down_to_ten_metres(forecasts):
    frame = forecasts(["time,wind80_kmh_day1", "2025-06-03T13:00Z,36", "2025-06-03T14:00Z,36"]).frame
    np.testing.assert_allclose(frame.wind_m_per_s, 10 / 8**0.2)


def test_local_times_through_the_autumn_change(forecasts):
    lines = ["issued,valid,temp", *(f"2024-10-26 12:00,2024-10-27 0{h}:00,{n}" for n, h in enumerate((1, 2, 2, 3)))]
    with pytest.raises(InputError, match="no time zone"):
        forecasts(lines)
    frame = forecasts(lines, timezone="Europe/Amsterdam").frame
    assert frame.time.tolist() == pd.date_range("2024-10-26 23:00Z", periods=16, freq="15min").tolist()
    assert frame.temperature_c.tolist()[::4] == [0, 1, 2, 3]


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        (["time,temperature_2m", "2025-06-03T13:00Z,1", "2025-06-03T14:00Z,1"], "when each forecast was issued"),
        (["issued,valid,a,b,c", *LONG], "no column holds a forecast"),
        (["issued,valid,temp,ghi,wind", *LONG, LONG[0].replace("16", "17")], "different values for 2025-06-03 11:00"),
    ],
)
def test_refusals(forecasts, lines, cause):
    with pytest.raises(InputError, match=rf"file\.csv.*{cause}"):
        forecasts(lines)
