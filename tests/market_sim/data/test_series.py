"""Joining files, gaps, PTUs, replay, the cache, the source setting and the command."""

import hashlib
import io
from datetime import date

import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError

from agents.world.data_file import DataFile
from agents.world.timeline import Timeline
from market_sim.data import read_series, reading
from market_sim.errors import InputError

ZONE = "Europe/Amsterdam"
ALL = slice(None)


def meter(values, start="2024-01-01", step="h", unit="kW"):
    times = pd.date_range(start, periods=len(values), freq=step, tz="UTC")
    return [f"start,{unit}"] + [f"{time},{value}" for time, value in zip(times, values, strict=True)]


def ptus(start, count):
    return pd.date_range(start, periods=count, freq="15min", tz="UTC")


def test_coarser_values_are_held_and_outside_the_data_is_nan(read):
    frame, repairs = read(meter([1, 5]), "load").on_ptus(ptus("2023-12-31 23:45", 10), slice(1, 9))
    np.testing.assert_array_equal(frame["load_kw"], [np.nan, 1, 1, 1, 1, 5, 5, 5, 5, np.nan])
    assert repairs == []


@pytest.mark.parametrize(
    ("step", "values", "expected"), [("5min", [1, 2, 6, 0, 0, 3], [3, 1]), ("10min", [3, 6, 0], [4, 2])]
)
def test_finer_values_are_averaged(read, step, values, expected):
    frame, _ = read(meter(values, step=step), "load").on_ptus(ptus("2024-01-01", 2), ALL)
    assert frame["load_kw"].tolist() == expected


def test_a_period_that_is_not_covered(read):
    covers = r"file\.csv: the data covers 2024-01-01 00:00 to 2024-01-01 02:00 UTC"
    with pytest.raises(InputError, match=f"{covers}, but the run needs 2024-01-01 00:00 to 2024-01-01 02:15 UTC"):
        read(meter([1, 5]), "load").on_ptus(ptus("2024-01-01", 9), ALL)


def test_short_gaps_are_held_and_long_ones_stop_only_a_run_that_needs_them(read):
    lines = meter([1, "", "", 4, "", "", "", 8])
    series = read(lines, "load")
    np.testing.assert_array_equal(series.frame["load_kw"], [1, 1, 1, 4, np.nan, np.nan, np.nan, 8])
    assert series.on_ptus(ptus("2024-01-01", 32), slice(0, 16))[1] == [
        'file.csv: "load_kw": filled gaps with the last value (2024-01-01 01:00 to 2024-01-01 03:00 UTC)'
    ]
    assert series.on_ptus(ptus("2024-01-01 07:00", 4), ALL)[1] == []
    with pytest.raises(InputError, match=r"gap from 2024-01-01 04:00 to 2024-01-01 07:00 UTC.*--fill-gaps all"):
        series.on_ptus(ptus("2024-01-01", 32), slice(0, 17))
    assert read(lines, "load", fill_gaps="none").frame["load_kw"].isna().sum() == 5


def test_long_gaps_are_filled_from_another_week_when_asked(read):
    values = list(range(3 * 168))
    values[10:20], values[200:400] = [""] * 10, [""] * 200
    series = read(meter(values), "load", fill_gaps="all")
    filled = series.frame["load_kw"].to_numpy()
    assert (filled[200], filled[399], filled[10]) == (200 - 168, 399 - 2 * 168, 10 + 168)
    assert len(series.repairs) == 2
    assert series.gaps == []


def test_several_files_form_one_series(save):
    first = save(meter([1, 2, 3]), "a.csv")
    second = save(meter([3, 3, 4, 5], "2024-01-01 02:00", "30min"), "b.csv")
    series = read_series([second, first], "load")
    assert series.frame["load_kw"].tolist() == [1, 1, 2, 2, 3, 3, 4, 5]
    assert series.checksums[str(first)] == hashlib.sha256(first.read_bytes()).hexdigest()
    with pytest.raises(InputError, match=r"c\.csv, line 2.*9 here and 3 in .*a\.csv, line 4"):
        read_series([first, save(meter([9, 9], "2024-01-01 02:00"), "c.csv")], "load")


def test_registers_run_on_from_one_file_into_the_next(save):
    files = [
        save(meter([900, 901], unit="kWh"), "a.csv"),
        save(meter([904, 906], "2024-01-01 02:00", unit="kWh"), "b.csv"),
    ]
    assert read_series(files, "load").frame["load_kw"].tolist() == [1, 3, 2]


@pytest.fixture(scope="module")
def year_2021(tmp_path_factory):
    times = pd.date_range("2021-01-01", "2022-01-01", freq="h", tz=ZONE, inclusive="left")
    columns = {"weekday": times.weekday, "clock": times.hour, "number": times.dayofyear}
    path = tmp_path_factory.mktemp("replay") / "year.csv"
    pd.DataFrame(columns, index=times).to_csv(path, index_label="start")
    return path


@pytest.mark.parametrize("year", [2016, 2020, 2022, 2024, 2031])
def test_replay_keeps_weekday_clock_and_season(year_2021, year):
    timeline = Timeline(date(year, 1, 1), 366)
    with pytest.raises(InputError, match="replay = true"):
        read_series(year_2021, "load", unit="kW").on_ptus(timeline.times, timeline.run)
    frame, repairs = read_series(year_2021, "load", unit="kW", replay=True).on_ptus(timeline.times, timeline.run)
    np.testing.assert_array_equal(frame["weekday"], timeline.weekday)
    other_hour = frame["clock"].to_numpy() != timeline.quarter // 4
    assert other_hour.sum() <= 4  # The hour that 2021 skipped.
    days_apart = np.abs(frame["number"].to_numpy() - timeline.day_of_year)
    assert np.minimum(days_apart, 365 - days_apart).max() <= 7
    assert "same weekdays" in repairs[-1]


def test_replay_cannot_make_summer_from_winter(read):
    with pytest.raises(InputError, match="does not have that time of year"):
        read(meter([1] * 400), "load", replay=True).on_ptus(ptus("2025-07-01", 4), ALL)


def test_a_typical_year_serves_any_year_including_a_leap_day(read):
    times = pd.date_range("2015-02-28", periods=48, freq="h")
    rows = [f"{time:%Y%m%d:%H%M},{row},0,1" for row, time in enumerate(times)]
    frame, _ = read(["time(UTC),T2m,G(h),WS10m", *rows], "weather").on_ptus(ptus("2028-02-28", 3 * 96), ALL)
    assert frame["temperature_c"].tolist()[::4] == [*range(24), *range(48)]


def test_buildings_share_one_reading_until_the_file_changes(save, monkeypatch):
    readings, read_part = [], reading._read_parts
    monkeypatch.setattr(reading, "_read_parts", lambda *arguments: readings.append(1) or read_part(*arguments))
    path = save(["start,A,B", "2024-01-01T00:00Z,1,2", "2024-01-01T01:00Z,1,2"])
    for column, kw in [("A", 1), ("B", 2)] * 15:
        frame = read_series(path, "load", unit="kW", column=column).one_meter().frame
        assert frame.to_dict("list") == {column: [kw, kw]}
        frame.iloc[0] = 99
    assert len(readings) == 1
    with pytest.raises(InputError, match='column = "A"'):
        read_series(path, "load", unit="kW").one_meter()
    save(["start,A,B", "2024-01-01T00:00Z,7,2", "2024-01-01T01:00Z,7,?"])
    assert read_series(path, "load", unit="kW", column="A").frame["A"].tolist() == [7, 7]


@pytest.mark.parametrize("written", ["a.csv", ["a.csv", "b.csv"], {"file": "a.csv", "unit": "Wh", "replay": True}])
def test_a_source_is_relative_to_its_scenario_and_survives_a_dump(tmp_path, written):
    source = DataFile.model_validate(written, context={"folder": tmp_path})
    assert source.file[0] == tmp_path / "a.csv"
    assert DataFile.model_validate(source.model_dump(mode="json")) == source


@pytest.mark.parametrize(
    "written", [[], 5, {"unit": "Wh"}, {"file": "a", "timezone": "Mars"}, {"file": "a", "unit": "J"}]
)
def test_a_bad_source(written):
    with pytest.raises(ValidationError):
        DataFile.model_validate(written)


def test_the_command_prints_only_the_table_on_standard_output(cli, save):
    path = save(["time;short;long", "2024-01-01 00:00+01:00;1,5;-2", "2024-01-01 00:15+01:00;3;4"])
    result = cli("data", path, "--kind", "imbalance", "--csv")
    assert result.stdout.splitlines() == [
        "time,shortage_eur_per_mwh,surplus_eur_per_mwh,regulation_state",
        "2023-12-31T23:00:00Z,1.5,-2,",
        "2023-12-31T23:15:00Z,3,4,",
    ]
    assert pd.read_csv(io.StringIO(result.stdout)).shape == (2, 4)
    assert read_series(save(result.stdout, "again.csv"), "imbalance").frame.equals(read_series(path, "imbalance").frame)


def test_the_command_asks_for_an_option_and_then_says_what_it_found(cli, save):
    path = save(["start,=Shop", *meter([2, "", "", "", 4])[1:]])
    asked = cli("data", path, "--kind", "load")
    assert (asked.returncode, asked.stdout) == (2, "")
    assert "--unit kW" in asked.stderr
    assert "Traceback" not in asked.stderr
    found = cli("data", path, "--kind", "load", "--unit", "kW").stdout
    assert "5 intervals of 60 minutes" in found
    assert "no values (2024-01-01 01:00 to 2024-01-01 04:00 UTC)" in found
    assert cli("data", path, "--kind", "load", "--unit", "kW", "--csv").stdout.startswith("time,'=Shop\n")
