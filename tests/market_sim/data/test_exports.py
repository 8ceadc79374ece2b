"""The layouts of real exports, with made-up values whose totals were worked by hand."""

import re
from pathlib import Path

import pandas as pd
import pytest

from market_sim import InputError, read_series

EXPORTS = Path(__file__).parent / "exports"
NL = {"timezone": "Europe/Amsterdam"}


def following_hints(path, kind, **options):
    """Takes the first choice of each hint. Gives the series, and the options that were asked for."""
    asked = {}
    for _ in range(4):
        try:
            return read_series(path, kind, **options, **asked), asked
        except InputError as error:
            hint = re.search(r'Set (\w+) = "([^"]+)"', str(error))
            if not hint:
                raise
            asked[hint[1]] = hint[2]
    raise AssertionError(f"the hints go round: {asked}")


@pytest.mark.parametrize(
    ("name", "asks", "first", "rows", "totals_kwh"),
    [
        ("blank_export.csv", {"unit": "kWh", "labels": "end"}, "2024-02-04 23:00", 288, {"net_kw": 57.6}),
        ("p1monitor.csv", NL, "2024-02-13 23:00", 47, {"net_kw": 14.5}),
        ("zonneplan.csv", NL, "2024-02-13 23:00", 24, {"net_kw": 9}),
        ("flat_usage.csv", {}, "2024-02-14 00:00", 48, {"Usage": 12}),
        ("fluvius_nl.csv", NL, "2024-02-13 23:00", 96, {"net_kw": 15.6}),
        ("fluvius_en.csv", NL, "2024-02-13 23:00", 96, {"net_kw": 15.6}),
        ("engie_with_gas.csv", {"unit": "kWh"}, "2024-02-13 23:00", 48, {"Verbruik": 18}),
        ("solaredge.json", {}, "2024-06-13 22:00", 24, {"value": 10}),
        (
            *("home_assistant.csv", {"unit": "kWh"}, "2024-02-13 23:00", 24),
            {"sensor.meter_import": 12, "sensor.meter_export": -3},
        ),
    ],
)
def test_meters(name, asks, first, rows, totals_kwh):
    series, asked = following_hints(EXPORTS / name, "load")
    assert (asked, series.frame.index[0], len(series.frame)) == (asks, pd.Timestamp(first, tz="UTC"), rows)
    assert (series.frame.sum() * series.step_minutes / 60).to_dict() == pytest.approx(totals_kwh)
    assert series.warnings == []


@pytest.mark.parametrize(
    ("name", "options", "net_kwh"), [("enphase.csv", NL, 7.5), ("home_assistant.csv", {"unit": "kWh"}, 9)]
)
def test_a_building_is_offered_the_net_of_several_meters(name, options, net_kwh):
    with pytest.raises(InputError, match='Set column = "net_kw"'):
        read_series(EXPORTS / name, "load", **options).one_meter()
    frame = read_series(EXPORTS / name, "load", column="net_kw", **options).frame
    assert frame.sum().to_dict() == pytest.approx({"net_kw": net_kwh})


@pytest.mark.parametrize(
    ("name", "asks", "first", "rows", "mean"),
    [
        ("price_per_kwh.json", {"unit": "EUR/kWh"}, "2025-12-01 23:00", 24, 215),
        ("easyenergy.json", {"unit": "EUR/kWh"}, "2025-12-01 23:00", 24, 215),
        ("nested_price.json", {"unit": "EUR/kWh"}, "2025-12-01 23:00", 96, 97.5),
        ("nested_costs.json", {"unit": "EUR/kWh"}, "2025-12-01 23:00", 24, 107.5),
        ("nordpool.json", {}, "2025-12-01 23:00", 96, 97.5),
        ("entsoe_old_site.xlsx", {}, "2022-02-13 23:00", 72, 121.5),
        ("two_sequences.xml", {}, "2024-10-05 22:00", 24, 61.5),
    ],
)
def test_prices(name, asks, first, rows, mean):
    series, asked = following_hints(EXPORTS / name, "day-ahead")
    assert (asked, series.frame.index[0], len(series.frame)) == (asks, pd.Timestamp(first, tz="UTC"), rows)
    assert series.frame.iloc[:, 0].mean() == pytest.approx(mean)


@pytest.mark.parametrize(
    ("name", "first", "brightest", "irradiation", "wind", "location"),
    [
        ("open_meteo_gmt.csv", "2023-06-13 23:00", 12, 500, 5, (52.1, 5.2)),
        ("open_meteo_amsterdam.csv", "2023-06-13 21:00", 10, 500, 5, (52.1, 5.2)),
        ("nasa_power.csv", "2023-06-14 00:00", 11, 3600, 3, None),
        ("pvgis_hourly.csv", "2023-06-14 00:00", 11, 3600, 3, (52, 5)),
        ("pvgis_tmy.epw", "2018-01-01 00:00", 11, 1600, 3, (52, 5)),
        ("pvgis_tmy_twin.csv", "2018-01-01 00:00", 11, 1600, 3, (52, 5)),
    ],
)
def test_weather(name, first, brightest, irradiation, wind, location):
    series = read_series(EXPORTS / name, "weather")
    ghi = series.frame["ghi_w_per_m2"]
    assert (ghi.index[0], ghi.idxmax().hour, ghi.sum()) == (pd.Timestamp(first, tz="UTC"), brightest, irradiation)
    assert (series.frame["wind_m_per_s"].mean(), series.location) == (pytest.approx(wind), location)


@pytest.mark.parametrize(
    ("name", "kind", "options", "cause"),
    [
        ("gas_m3.csv", "load", {"column": "Usage", "unit": "kWh"}, "gas and not electricity"),
        ("engie_with_gas.csv", "load", {"column": "Gas", "unit": "kWh"}, "gas and not electricity"),
        ("engie_with_gas.csv", "load", {"column": "EAN", "unit": "kWh"}, "a code or a number"),
        ("p1monitor.csv", "load", {"column": "VERBR_KWH_181", **NL}, "only one of the tariffs"),
        ("p1monitor.csv", "load", {"column": "VERBR_GAS_X", "unit": "kWh", **NL}, "holds gas"),
        ("fluvius_nl.csv", "load", {"column": "Afname Dag", **NL}, "only one of the tariffs"),
        ("zonneplan.csv", "load", {"column": "ElectricityConsumptionCostsWithTax", "unit": "kWh", **NL}, "money"),
        ("open_meteo_gmt.csv", "weather", NL, 'the file says "UTC"'),
        ("price_per_kwh.json", "day-ahead", {"unit": "EUR/MWh"}, "do not look like EUR/MWh"),
        ("easyenergy.json", "day-ahead", {"column": "SupplierId", "unit": "EUR/MWh"}, "a code or a number"),
        ("easyenergy.json", "day-ahead", {"column": "TariffUsage", "unit": "EUR/kWh"}, "with VAT"),
    ],
)
def test_options_that_would_give_a_wrong_result(name, kind, options, cause):
    with pytest.raises(InputError, match=cause):
        read_series(EXPORTS / name, kind, **options)


@pytest.mark.parametrize(
    ("name", "kind", "option", "value"),
    [
        ("nordpool.json", "day-ahead", "timezone", "Europe/Amsterdam"),
        ("nordpool.json", "day-ahead", "cumulative", False),
        ("nordpool.json", "day-ahead", "decimal", ","),
        ("nordpool.json", "day-ahead", "date_order", "day-first"),
        ("flat_usage.csv", "load", "sheet", "Blad1"),
        ("nasa_power.csv", "weather", "column", "T2M"),
        ("pvgis_tmy.epw", "weather", "unit", "kW"),
    ],
)
def test_an_option_without_effect_is_an_error(name, kind, option, value):
    with pytest.raises(InputError, match=f"{name}: {option} = .* has no effect"):
        read_series(EXPORTS / name, kind, **{option: value})


def test_an_option_may_confirm_the_file_or_serve_one_of_several(save):
    assert len(read_series(EXPORTS / "nordpool.json", "day-ahead", unit="EUR/MWh", timezone="UTC").frame) == 96
    local = save(["time,price (EUR/MWh)", "2025-12-03 00:00,50", "2025-12-03 00:15,50"])
    assert len(read_series([EXPORTS / "nordpool.json", local], "day-ahead", **NL).frame) == 98


def test_a_tilted_plane_is_named(refusal):
    text = (EXPORTS / "pvgis_hourly.csv").read_text()
    assert "tilted by 35 degrees" in refusal(text.replace("Slope: 0", "Slope: 35"), "weather")


def test_open_meteo_wind_without_a_unit_is_in_km_per_hour(read):
    text = (EXPORTS / "open_meteo_gmt.csv").read_text(encoding="utf-8").replace(" (km/h)", "")
    assert read(text, "weather").frame["wind_m_per_s"].mean() == pytest.approx(5)
    assert read(text, "weather", unit="m/s").frame["wind_m_per_s"].mean() == pytest.approx(18)
