"""Each layout, written from scratch, against values worked by hand."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pvlib.iotools import read_epw

from market_sim import InputError, read_series


def starts(series):
    return series.frame.index.strftime("%m-%d %H:%M").tolist()


def first_column(series):
    return series.frame.iloc[:, 0].tolist()


def test_entsoe_site_with_marks_around_the_autumn_change(read):
    series = read(
        [
            '"MTU (CET/CEST)","Area","Day-ahead Price (EUR/MWh)","Intraday Price (EUR/MWh)"',
            '"27/10/2024 01:00:00 - 27/10/2024 02:00:00 (CEST)","BZN|NL","1.00",""',
            '"27/10/2024 02:00:00 (CEST) - 27/10/2024 02:00:00 (CET)","BZN|NL","2.00",""',
            '"27/10/2024 02:00:00 (CET) - 27/10/2024 03:00:00","BZN|NL","3.00",""',
            '"27/10/2024 03:00:00 - 27/10/2024 04:00:00","BZN|NL","4.00",""',
            '"27/10/2024 04:00:00 - 27/10/2024 05:00:00","BZN|NL","-",""',
        ],
        "day-ahead",
    )
    assert starts(series) == ["10-26 23:00", "10-27 00:00", "10-27 01:00", "10-27 02:00"]
    assert first_column(series) == [1, 2, 3, 4]
    assert "without a value" in series.repairs[0]


def test_jeroen_prices_are_per_kwh(read):
    lines = ["datum_nl;datum_utc;prijs_excl_belastingen", "2024-07-01 00:00;2024-06-30 22:00;0,07123"]
    series = read([*lines, "2024-07-01 01:00;2024-06-30 23:00;-0,001"], "day-ahead")
    assert (starts(series), first_column(series)) == (["06-30 22:00", "06-30 23:00"], [71.23, -1])


def test_json_in_local_time_without_the_second_autumn_hour(read):
    prices = [{"timestamp": f"2019-10-27T0{hour}:00:00", "price": 40.125 + hour} for hour in range(4)]
    series = read(json.dumps({"year": 2019, "count": 4, "prices": prices}), "day-ahead")
    assert starts(series)[0] == "10-26 22:00"
    assert first_column(series) == [40.125, 41.125, 42.125, 42.125, 43.125]


@pytest.mark.parametrize(("curve", "second"), [("A03", 5), ("A01", np.nan)])
def test_entsoe_xml_with_two_resolutions(read, curve, second):
    def period(hour, resolution, points):
        listed = "".join(
            f"<Point><position>{at}</position><price.amount>{eur}</price.amount></Point>" for at, eur in points
        )
        interval = f"<start>2025-01-01T0{hour}:00Z</start><end>2025-01-01T0{hour + 1}:00Z</end>"
        return f"<Period><timeInterval>{interval}</timeInterval><resolution>{resolution}</resolution>{listed}</Period>"

    body = period(1, "PT60M", [(1, 9.5)]) + period(2, "PT15M", [(1, 5), (3, 6), (4, 7)])
    document = f'<Publication_MarketDocument xmlns="urn:x"><TimeSeries><curveType>{curve}</curveType>{body}'
    series = read(document + "</TimeSeries></Publication_MarketDocument>", "day-ahead", fill_gaps="none")
    assert starts(series)[0] == "01-01 01:00"
    np.testing.assert_array_equal(first_column(series), [9.5] * 4 + [5, second, 6, 7])


@pytest.mark.parametrize(
    ("header", "price", "options", "expected"),
    [
        ("price", 95, {}, 95),
        ("prijs (€/kWh)", 0.095, {}, 95),
        ("price_eur_per_kwh", 0.095, {}, 95),
        ("Prijs [ct/kWh]", 9.5, {}, 95),
        ("Prijs (c€/kWh)", 3, {}, 30),
        ("Price (£/MWh)", 95, {}, "GBP"),
        ("price", 9.5, {"unit": "ct/kWh"}, 95),
        ("price", 0.095, {}, "--unit"),
        ("price", 25, {}, "--unit"),
        ("price (EUR/kWh)", 95, {}, "do not look like EUR/kWh"),
        ("DA_price", 0.095, {}, "do not look like EUR/MWh"),
        ("price (EUR/MWh)", 95, {"unit": "EUR/kWh"}, 'the file says "EUR/MWh"'),
        ("price (GBP/MWh)", 95, {}, "GBP"),
        ("use (kWh)", 95, {}, "not prices"),
    ],
)
def test_units_of_price(read, refusal, header, price, options, expected):
    lines = [f"time,{header}"] + [f"2024-01-01T{hour:02}:00Z,{price}" for hour in range(24)]
    if isinstance(expected, str):
        assert expected in refusal(lines, "day-ahead", **options)
    else:
        assert set(first_column(read(lines, "day-ahead", **options))) == {expected}


def test_prices_in_two_units(refusal):
    lines = ["time,price,unit", "2024-01-01T00:00Z,80,EUR/MWh", "2024-01-01T01:00Z,0.08,EUR/kWh"]
    assert 'line 3, column "unit"' in refusal(lines, "day-ahead")


@pytest.mark.parametrize(("zone", "notes"), [("NL", []), ("BE", ["the prices are those of bidding zone BE, not NL"])])
def test_another_bidding_zone_is_named(read, zone, notes):
    rows = [f"2024-01-01T0{hour}:00Z,80" for hour in (0, 1)]
    assert read([f"MTU,Price [EUR/MWh],BZN|{zone}", *rows], "day-ahead").repairs == notes
    assert read(["MTU,Price [EUR/MWh],Area", *(f"{row},BZN|{zone}" for row in rows)], "day-ahead").repairs == notes
    document = (
        f"<Publication_MarketDocument><TimeSeries><in_Domain.mRID>10Y{zone}----------L</in_Domain.mRID>"
        "<curveType>A03</curveType><Period><timeInterval><start>2025-01-01T00:00Z</start><end>2025-01-01T02:00Z</end>"
        "</timeInterval><resolution>PT60M</resolution><Point><position>1</position><price.amount>80</price.amount>"
        "</Point></Period></TimeSeries></Publication_MarketDocument>"
    )
    assert read(document, "day-ahead").repairs == notes


def test_two_price_columns_ask_which(read, refusal):
    lines = ["time,NL,BE", "2024-01-01T00:00Z,80,90", "2024-01-01T01:00Z,81,91"]
    assert 'column = "NL"' in refusal(lines, "day-ahead")
    assert first_column(read(lines, "day-ahead", column="be")) == [90, 91]


TENNET = {
    "Dutch": [
        "datum,PTE,periode_van,periode_tm,opregelen,Afregelen,Afnemen,invoeden,regeltoestand",
        '01-07-2024,1,00:00,00:15,"90,5",-4,"90,5",-4,2',
        "01-07-2024,2,00:15,00:30,,0,0,0,-1",
    ],
    "today": [
        "Timeinterval Start Loc;Timeinterval End Loc;Isp;Price Dispatch Up;Price Dispatch Down;Price Shortage;"
        "Price Surplus;Regulation State",
        "2024-07-01T00:15;2024-07-01T00:30;2;;0;0;0;-1",
        "2024-07-01T00:00;2024-07-01T00:15;1;90.5;-4;90.5;-4;2",
    ],
    "UTC ends": [
        ",times,To regulate up,To regulate down,Consume,Feed,Regulation state",
        "0,2024-06-30 22:15:00,90.5,-4,90.5,-4,2",
        "1,2024-06-30 22:30:00,0.0,0.0,0,0,-1",
    ],
    "XML": [
        "<ImbalancePrice><Record><DATE>2024-07-01T00:00:00</DATE><PTU>1</PTU><UPWARD_DISPATCH>90.5</UPWARD_DISPATCH>",
        "<DOWNWARD_DISPATCH>-4</DOWNWARD_DISPATCH><TAKE_FROM_SYSTEM>90.5</TAKE_FROM_SYSTEM>",
        "<FEED_INTO_SYSTEM>-4</FEED_INTO_SYSTEM><REGULATION_STATE>2</REGULATION_STATE></Record>",
        "<Record><DATE>2024-07-01T00:00:00</DATE><PTU>2</PTU><DOWNWARD_DISPATCH>0</DOWNWARD_DISPATCH>",
        "<TAKE_FROM_SYSTEM>0</TAKE_FROM_SYSTEM><FEED_INTO_SYSTEM>0</FEED_INTO_SYSTEM>",
        "<REGULATION_STATE>-1</REGULATION_STATE></Record></ImbalancePrice>",
    ],
}


@pytest.mark.parametrize("layout", TENNET)
def test_tennet(read, layout):
    series = read(TENNET[layout], "imbalance")
    assert starts(series) == ["06-30 22:00", "06-30 22:15"]
    np.testing.assert_array_equal(series.frame, [[90.5, -4, 2, 90.5, -4], [0, 0, -1, np.nan, 0]])


def test_tennet_mistakes(refusal):
    header, first, second = TENNET["Dutch"]
    assert '"3" is not the number' in refusal([header, first, second.replace(",2,", ",3,")], "imbalance")
    assert "not a regulation state" in refusal([header, first[:-1] + "5", second], "imbalance")
    assert "not day-ahead" in refusal(TENNET["Dutch"], "day-ahead")
    assert "--timezone" in refusal([line.replace(" 22:", " 09:") for line in TENNET["UTC ends"]], "imbalance")


@pytest.mark.parametrize("header", [",Long,Short", "time,+ Imbalance Price [EUR/MWh],- Imbalance Price [EUR/MWh]"])
def test_long_is_surplus(read, header):
    frame = read([header, "2024-01-01 00:00+01:00,10,70", "2024-01-01 00:15+01:00,20,80"], "imbalance").frame
    assert frame["shortage_eur_per_mwh"].tolist() == [70, 80]
    assert frame["surplus_eur_per_mwh"].tolist() == [10, 20]
    assert frame["regulation_state"].isna().all()


KNMI = [
    "Hourly values, made up",
    "# STN,YYYYMMDD,   HH,   FH,    T,   SQ,    Q,   DR,   RH,    N",
    "",
    "  260,20240601,   24,   35,  -12,   -1,   36,    5,   -1,    9",
    "  260,20240602,    1,   40,  153,   10,  180,    0,   12,     ",
]


def test_knmi(read):
    series = read(KNMI, "weather")
    assert starts(series) == ["06-01 23:00", "06-02 00:00"]
    np.testing.assert_array_equal(series.frame, [[-1.2, 100, 3.5, 0, 0.5, 0, 8], [15.3, 500, 4, 1, 0, 1.2, np.nan]])
    assert series.location == (52.1, 5.18)


def test_knmi_with_two_stations_or_converted_units(read, refusal):
    both = [*KNMI, "380,20240602,1,10,200,0,0,0,0,0"]
    assert 'column = "260"' in refusal(both, "weather")
    assert first_column(read(both, "weather", column="380")) == [20]
    assert "not in KNMI's units" in refusal([line.replace("153", "15.3") for line in KNMI], "weather")
    assert 'the file says "UTC"' in refusal(KNMI, "weather", timezone="Europe/Amsterdam")


def test_pvgis_months_from_different_years(read):
    preamble = ["Latitude (decimal degrees): 52.500", "Longitude (decimal degrees): -4.250", "month,year", "1,2012"]
    rows = ["time(UTC),T2m,RH,G(h),WS10m", "20120131:2300,1.5,90,-0.0,2", "20070201:0000,2.5,90,10,3"]
    series = read([*preamble, *rows, "", "T2m: air temperature"], "weather")
    assert starts(series) == ["01-31 23:00", "02-01 00:00"]
    assert series.frame.to_numpy().tolist() == [[1.5, 0, 2], [2.5, 10, 3]]
    assert series.location == (52.5, -4.25)


def test_epw_equals_pvlib(read, save):
    lines = [
        "LOCATION,Nowhere,-,NLD,made up,0,52.3,4.8,1.0,0",
        *(f"COMMENTS {n},x" for n in range(6)),
        "DATA PERIODS,1",
    ]
    for hour in range(1, 25):
        fields = [1999, 6, 1, hour, 60, "?", hour / 2, *[0] * 6, 10 * hour, *[0] * 7, hour / 4, *[0] * 13]
        lines.append(",".join(map(str, fields)))
    series = read(lines, "weather")
    expected = read_epw(save(lines))[0]
    assert series.frame.index.tolist() == expected.index.tolist()
    np.testing.assert_array_equal(series.frame, expected[["temp_air", "ghi", "wind_speed"]])
    assert series.location == (52.3, 4.8)


def test_plain_weather(read, refusal):
    lines = ["start;Temperatuur (°C);GHI;Wind (km/h)", "2024-01-01T10:00Z;5;-1;36", "2024-01-01T11:00Z;6;50;18"]
    assert read(lines, "weather").frame.to_numpy().tolist() == [[5, 0, 10], [6, 50, 5]]
    assert "must be in °C" in refusal([lines[0].replace("°C", "°F"), *lines[1:]], "weather")
    assert "outside the range" in refusal([*lines, "2024-01-01T12:00Z;278;0;0"], "weather")


HOMEWIZARD = [
    "time,Import T1 kWh,Import T2 kWh,Export T1 kWh,Export T2 kWh,L1 max W",
    "2024-07-01 06:30,1000.000,2000.000,300.000,400.000,900",
    "2024-07-01 06:45,1000.250,2000.000,300.000,400.000,1200",
    "2024-07-01 07:00,1000.250,2000.100,300.000,400.600,50",
]


@pytest.mark.parametrize("unit", ["kWh", "KWH", "K Wh"])
def test_homewizard_registers(read, unit):
    series = read([HOMEWIZARD[0].replace("kWh", unit), *HOMEWIZARD[1:]], "load")
    assert starts(series) == ["07-01 04:30", "07-01 04:45"]
    assert series.frame.to_dict("list") == {"net_kw": [1, -2]}


def test_a_register_is_never_left_out_silently(read, refusal):
    header, *rows = HOMEWIZARD
    assert "is not a number" in refusal([header, *(row.replace(",300.000", ",300 kWh") for row in rows)], "load")
    without = read([header, *(row.replace(",300.000", ",") for row in rows)], "load")
    assert (first_column(without), without.repairs[0][:20]) == ([1, -2], 'read "Export T1 kWh"')
    assert "lacks its import or export" in refusal([header.replace("Export T2 kWh", "x"), *rows], "load")
    assert "line 5" in refusal([*HOMEWIZARD, "2024-07-01 07:15,0.1,2000.2,300,400.7,0"], "load", cumulative=True)


def test_missing_readings_keep_the_energy(read):
    series = read([*HOMEWIZARD, "2024-07-01 07:45,1001.750,2000.100,300.000,400.600,0"], "load")
    assert first_column(series) == [1, -2, 2, 2, 2]
    assert "spread the energy evenly" in series.repairs[0]


def test_dsmr_reader_hours(read):
    names = [
        f"Electricity {n}{side} (Dutch Users: {t} Tariff)"
        for side in ("", " Returned")
        for n, t in ((1, "Low"), (2, "Normal"))
    ]
    rows = ["2024-01-01T06:00:00+01:00,0.5,0,0,0,0.3", "2024-01-01T07:00:00+01:00,0,0.25,0,1,0.9"]
    series = read([",".join(["Hour Start", *names, "Gas"]), *rows], "load")
    assert (starts(series), first_column(series)) == (["01-01 05:00", "01-01 06:00"], [0.5, -0.75])


def test_dsmr_reader_readings_at_odd_moments(read):
    lines = ["timestamp,electricity_delivered_1,electricity_returned_1,electricity_delivered_2,electricity_returned_2"]
    for second in range(-7, 1900, 37):
        time = pd.Timestamp("2024-01-01T12:00Z") + pd.Timedelta(seconds=second)
        lines.append(f"{time.isoformat()},{500 + 3.6 * second / 3600:.3f},1,2,3")
    series = read(lines, "load")
    assert starts(series) == ["01-01 12:00", "01-01 12:15"]
    assert first_column(series) == pytest.approx([3.6, 3.6])


def test_liander(read):
    header = "datetime;SOM;Klant 1;Klant 2;leverende klanten;niet leverenden"
    series = read([header, "1-7-2013 0:00;350;100;250;#WAARDE!;1", "1-7-2013 0:15;50;50;0;1;1", ";;;;;"], "load")
    assert starts(series) == ["06-30 22:00", "06-30 22:15"]
    assert series.frame.to_dict("list") == {"Klant 1": [0.4, 0.2], "Klant 2": [1, 0]}


@pytest.mark.parametrize(
    ("unit", "kw"), [("kW", 2), ("W", 0.002), ("MW", 2000), ("kWh", 8), ("Wh", 0.008), ("MWh", 8000)]
)
def test_units_of_load(read, refusal, unit, kw):
    rows = ["2024-01-01T00:00Z,2", "2024-01-01T00:15Z,2"]
    assert read([f"time,Shop ({unit})", *rows], "load").frame.to_dict("list") == {"Shop_kw": [kw, kw]}
    assert read(["time,Shop", *rows], "load", unit=unit).frame.to_dict("list") == {"Shop": [kw, kw]}
    message = refusal(["time,Shop", *rows], "load")
    assert 'unit = "kW"' in message
    assert "--unit kW" in message


def test_rising_energy_asks_whether_it_is_a_register(read, refusal):
    lines = ["time,kWh"] + [f"2024-01-01T0{hour}:00Z,{hour * hour}" for hour in range(5)]
    assert "--cumulative or --no-cumulative" in refusal(lines, "load")
    assert first_column(read(lines, "load", cumulative=True)) == [1, 3, 5, 7]
    assert first_column(read(lines, "load", cumulative=False)) == [0, 1, 4, 9, 16]


def test_a_days_total_in_one_interval_is_not_a_peak(read):
    values = [240] + [""] * 23 + [10, 11, 9]
    times = pd.date_range("2024-01-01", periods=27, freq="h", tz="UTC")
    series = read(["time,A kW,B kW"] + [f"{time},1,{kw}" for time, kw in zip(times, values, strict=True)], "load")
    assert series.frame["B_kw"].max() == 11
    assert "look like totals" in series.repairs[0]


def test_the_table_in_the_manual(read):
    manual = (Path(__file__).parents[3] / "docs" / "data.md").read_text(encoding="utf-8")
    example = manual.split("```csv\n")[1].split("```")[0]
    assert read(example, "load").frame.to_dict("list") == {"Bakery_kw": [10, 11], "Office_kw": [14, 13.5]}


@pytest.mark.parametrize("title", ["Prijs incl. btw (€/kWh)", "All-in price (EUR/kWh)"])
def test_a_consumer_price_is_no_market_price(tmp_path, title):
    rows = [f"2023-06-01T{hour:02}:00Z;0,25" for hour in range(24)]
    (tmp_path / "prices.csv").write_text("\n".join([f"Datum;{title}", *rows, ""]), encoding="utf-8")
    with pytest.raises(InputError, match="includes tax"):
        read_series(tmp_path / "prices.csv", "day-ahead")
