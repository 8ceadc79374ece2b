"""Dates, zones, labels and clock changes."""

from itertools import pairwise

import pandas as pd
import pytest

ZONE = "Europe/Amsterdam"
PRICE = "price (EUR/MWh)"


def prices(times, header="time"):
    return [f"{header};{PRICE}"] + [f"{time};{10 + row}" for row, time in enumerate(times)]


def day(date, step):
    start = pd.Timestamp(date)
    return pd.date_range(start.tz_localize(ZONE), (start + pd.Timedelta(days=1)).tz_localize(ZONE), freq=step)[:-1]


def assert_in_order(series, times):
    assert series.frame.index.tolist() == times.tolist()
    assert series.frame.iloc[:, 0].tolist() == list(range(10, 10 + len(times)))


@pytest.mark.parametrize(
    "spelling",
    [
        *("2024-03-15 13:00", "2024/03/15 13:00:00.000", "15-3-2024 13:00", "3/15/2024 1:00 PM", "15.03.24 13.00"),
        *("15 mrt 2024 13:00", "vr 15 maart 2024 13:00", "Mar 15, 2024 13:00", "15-Mar-24 13:00", "20240315T1300"),
        *("202403151300", "45366,5416666667", "1710504000", "1710504000000", "2024-03-15T17:30+0530"),
        *("2024-03-15 12:00 UTC", "2024-03-15 07:00:00-05:00", "15.03.2024 13:00 \u2013 15.03.2024 14:00"),
    ],
)
def test_spellings_of_a_time(read, spelling):
    series = read(prices([spelling, "2024-03-15 14:00"]), "day-ahead", timezone=ZONE)
    assert_in_order(series, pd.date_range("2024-03-15 12:00Z", periods=2, freq="h"))


@pytest.mark.parametrize("spelling", ["2024-02-30 13:00", "2024-03-15 25:00", "soon", "", "0024-03-15 13:00"])
def test_a_bad_time_is_named(refusal, spelling):
    message = refusal(prices(["2024-03-15 12:00", spelling, "2024-03-15 14:00"]), "day-ahead", timezone="UTC")
    assert 'line 3, column "time"' in message
    assert spelling in message


def test_day_or_month_first(read, refusal):
    lines = prices(["01/02/2024 22:00Z", "01/02/2024 23:00Z"])
    assert "--date-order day-first" in refusal(lines, "day-ahead")
    assert read(lines, "day-ahead", date_order="day-first").frame.index[0].month == 2
    assert read(lines, "day-ahead", date_order="month-first").frame.index[0].month == 1
    assert read([*lines, "02/02/2024 00:00Z;1"], "day-ahead").frame.index[0].month == 2
    assert read([*lines, "01/03/2024 00:00Z;1"], "day-ahead").frame.index[0].month == 1


def test_dates_that_a_spreadsheet_half_converted(refusal):
    lines = prices(["2024-12-01 22:00", "2024-12-01 23:00", "13-01-2024 00:00"])
    assert "swapped day and month" in refusal(lines, "day-ahead", timezone="UTC")


@pytest.mark.parametrize("step", ["15min", "h"])
@pytest.mark.parametrize("date", ["2024-03-31", "2024-10-27"])
class TestClockChanges:
    def test_local_times_are_recognised_in_either_order(self, read, date, step):
        times = day(date, step)
        header, *rows = prices(times.tz_localize(None))
        assert_in_order(read([header, *rows], "day-ahead"), times)
        assert_in_order(read([header, *reversed(rows)], "day-ahead"), times)

    def test_ends_by_the_old_or_the_new_clock(self, read, date, step):
        times, length = day(date, step), pd.tseries.frequencies.to_offset(step)
        for ends in ((times + length).tz_localize(None), times.tz_localize(None) + length):
            assert_in_order(read(prices(ends, "end time"), "day-ahead"), times)

    def test_times_that_run_through_are_not_local(self, read, refusal, date, step):
        times = pd.date_range(date, periods=24, freq=step)
        assert "not local time" in refusal(prices(times), "day-ahead")
        assert_in_order(read(prices(times), "day-ahead", timezone="Etc/GMT-1"), times.tz_localize("+01:00"))

    def test_intervals_numbered_within_the_day(self, read, date, step):
        times = day(date, step)
        numbered = [f"{date};{number}" for number in range(1, len(times) + 1)]
        assert_in_order(read(prices(numbered, "datum;uur" if step == "h" else "datum;PTU"), "day-ahead"), times)


def test_a_filler_in_spring_is_dropped_where_autumn_shows_the_local_clock(read, refusal):
    spring = [f"2024-03-31 0{hour}:00" for hour in range(5)]
    lines = prices(spring + [f"2024-10-27 0{hour}:00" for hour in (0, 1, 2, 2, 3)])
    series = read(lines, "day-ahead")
    assert series.frame.iloc[:, 0].dropna().tolist() == [10, 11, 13, 14, 15, 16, 17, 18, 19]
    assert "hour that the clock skips (2024-03-31 01:00 UTC)" in series.repairs[0]
    lines[-2] = lines[-3]
    assert "not local time" in refusal(lines, "day-ahead")


def test_the_repeated_hour_in_a_shuffled_file_is_refused(refusal):
    header, *rows = prices(day("2024-10-27", "h").tz_localize(None))
    shuffled = [rows[7 * row % 25] for row in range(25)]
    assert "not in order" in refusal([header, *shuffled], "day-ahead")


def test_the_zone_comes_from_the_header_or_is_asked_for(read, refusal):
    times = pd.date_range("2024-07-01", periods=3, freq="h")
    message = refusal(prices(times), "day-ahead")
    assert 'timezone = "Europe/Amsterdam"' in message
    assert "--timezone" in message
    assert "--timezone" in refusal(prices(times, "time (CET)"), "day-ahead")
    for header, zone in (("time (UTC)", "UTC"), ("time (UTC+1)", "+01:00"), ("time (CET/CEST)", ZONE)):
        assert_in_order(read(prices(times, header), "day-ahead"), times.tz_localize(zone))


def test_times_that_look_like_ends_ask_for_labels(read, refusal):
    times = day("2024-01-10", "h")
    lines = prices(times + pd.Timedelta(hours=1))
    assert "--labels end" in refusal(lines, "day-ahead")
    assert_in_order(read(lines, "day-ahead", labels="end"), times)
    assert "--labels" in refusal(["time,kW", "2024-01-10T13:00Z,1", "2024-01-10T13:15Z,1"], "load")


def test_hours_that_turn_into_quarter_hours(read):
    series = read(prices([*day("2025-09-30", "h"), *day("2025-10-01", "15min")]), "day-ahead")
    assert series.frame.iloc[:, 0].tolist() == [10 + row // 4 for row in range(96)] + list(range(34, 130))
    assert not any("gap" in repair for repair in series.repairs)


def test_irregular_rows(refusal):
    hours = [f"2024-01-01T{hour:02}:00Z" for hour in range(20)]
    assert "line 22: 2024-01-01 20:07 UTC is out of step" in refusal(prices([*hours, "2024-01-01T20:07Z"]), "day-ahead")
    assert "1440 minutes apart" in refusal(prices(["2024-01-01", "2024-01-02"]), "day-ahead", timezone="UTC")
    conflict = refusal(prices([*hours, hours[3]]), "day-ahead")
    assert "line 22" in conflict
    assert "30 here and 13 in" in conflict


def test_midnight_under_the_date_that_it_ends(read, refusal):
    rows = [f"{date};{hour % 24:02}:00" for date in ("15-01-2024", "16-01-2024") for hour in range(1, 25)]
    assert "--labels end" in refusal(prices(rows, "datum;tijd"), "day-ahead", timezone=ZONE)
    series = read(prices(rows, "datum;tot"), "day-ahead", timezone=ZONE)
    assert_in_order(series, day("2024-01-15", "h").append(day("2024-01-16", "h")))


def test_a_large_value_is_not_a_date(read):
    series = read(["time,Wh per interval", "2024-01-01T00:00Z,45000", "2024-01-01T01:00Z,44000"], "load")
    assert series.frame.iloc[:, 0].tolist() == [45, 44]


@pytest.mark.parametrize("header", ["Eindtijdstip", "Einddatumtijd", "Tijd t/m", "periodeeinde"])
def test_names_for_the_end(read, header):
    times = day("2024-01-10", "h")[:20]
    for length in ("60min", "59min", "3599s"):
        assert_in_order(read(prices(times + pd.Timedelta(length), header), "day-ahead"), times)


def test_a_first_hour_that_may_be_an_end_asks_for_labels(read, refusal):
    times = day("2024-01-10", "h")[1:20]
    assert "--labels" in refusal(["Eindhoven;kW", *(f"{time};1" for time in times)], "load")
    numbered = prices([f"2024-07-10;{hour}" for hour in range(1, 20)], "datum;uur")
    assert "--labels" in refusal(numbered, "day-ahead", timezone=ZONE)
    assert_in_order(read(numbered, "day-ahead", timezone=ZONE, labels="end"), day("2024-07-10", "h")[:19])


def test_open_meteo_marks_the_end(read):
    header = "time,temperature_2m (°C),shortwave_radiation (W/m²),wind_speed_10m (km/h)"
    series = read([header, "2024-06-01T00:00,9,0,4", "2024-06-01T01:00,9,0,4"], "weather", timezone="UTC")
    assert series.frame.index[0] == pd.Timestamp("2024-05-31 23:00Z")


@pytest.mark.parametrize("date", ["2024-03-31", "2024-10-27"])
@pytest.mark.parametrize(
    ("header", "spelling"),
    [
        ("Van;Tot", "{0};{1}"),
        ("Datum;Van;Tot", "{0:%d-%m-%Y;%H:%M};{1:%H:%M}"),
        ("Datum;Tijd", "{0:%d-%m-%Y;%H:%M}-{1:%H:%M}"),
        ("Periode", "{0:%d-%m-%Y %H:%M} - {1:%d-%m-%Y %H:%M}"),
    ],
)
def test_rows_have_the_length_that_they_state(read, date, header, spelling):
    edges = day(date, "15min").delete([41, 42, 43])
    rows = [f"{spelling.format(a, b)};{(b - a).seconds // 900}" for a, b in pairwise(edges)]
    assert set(read([f"{header};kWh", *rows], "load", timezone=ZONE).frame["load_kw"]) == {4}
