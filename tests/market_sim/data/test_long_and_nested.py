"""Long tables, nested documents and sheets laid out by day. Each holds the same two days."""

import json

import numpy as np
import pandas as pd
import pytest

from tests.market_sim.data.workbooks import workbook

ZONE = "Europe/Amsterdam"
TIMES = pd.date_range("2024-02-14", periods=48, freq="h", tz=ZONE)
STAMPS = [time.isoformat() for time in TIMES]
DAYS = ("14-02-2024", "15-02-2024")
USED = np.tile([0.25, 0.5, 0.75, 0.5], 12).tolist()
FED = [1.5 * (11 <= time.hour < 13) for time in TIMES]
NET = np.subtract(USED, FED).tolist()
PRICES = [50.0 + hour for hour in range(48)]


def long(header, series):
    return [
        f"time;{header}",
        *(f"{t};{label};{v}" for label, values in series.items() for t, v in zip(STAMPS, values, strict=True)),
    ]


def records(name, values, **more):
    return [{"time": time, name: value, **more} for time, value in zip(STAMPS, values, strict=True)]


def values(series):
    assert series.frame.index[0] == TIMES[0]
    return series.frame.iloc[:, 0].tolist()


NETTED = {
    "reactive rows": long("Register;Unit;Volume", {"A+;kWh": USED, "A-;kWh": FED, "Afname Inductief;kVArh": USED}),
    "gas, heat and export": long(
        "Type;Verbruik (kWh)", {"Stroom": USED, "Teruglevering": FED, "Gas": USED, "Warmte": FED}
    ),
    "two lists": json.dumps({"unit": "kWh", "import": records("value", USED), "export": records("value", FED)}),
    "a list of meters": json.dumps(
        {
            "meters": [
                {"type": name, "values": records("kWh", each)} for name, each in (("Purchased", USED), ("FeedIn", FED))
            ]
        }
    ),
    "objects within objects": json.dumps(
        [
            {
                "time": time,
                "usage": {"value": used, "unit": "kWh"},
                "return": {"value": fed, "unit": "kWh"},
                "gas": {"m3": 2},
            }
            for time, used, fed in zip(STAMPS, USED, FED, strict=True)
        ]
    ),
}
HOURS = [f"{hour:02}:00" for hour in range(24)]
BY_DAY = {
    "a row per day": [
        "Verbruik in kWh",
        ";".join(["Datum", *HOURS, "Totaal"]),
        *(";".join(map(str, [day, *USED[:24], 12])) for day in DAYS),
    ],
    "a column per day": [
        ";".join(["kWh", *DAYS]),
        *(f"{hour};{kwh};{kwh}" for hour, kwh in zip(HOURS, USED, strict=False)),
    ],
    "a sheet per day": workbook(
        **{day: [["Tijd", "kWh"], *zip(HOURS, USED, strict=False), ["Totaal", 12]] for day in DAYS}
    ),
    "numbered hours in blocks": workbook(
        a=[
            row
            for day in (14, 15)
            for row in [[f"Datum: {day} februari 2024"], ["Uur", "kWh"], *enumerate(USED[:24], 1)]
        ]
    ),
    "merged dates": [
        "Datum;Tijd;kWh",
        *(f"{'' if t.hour else t.date()};{t:%H:%M};{v}" for t, v in zip(TIMES, USED, strict=True)),
    ],
    "a date in parts": [
        "Year,Month,Day,Hour,kW",
        *(f"{t:%Y,%b,%d},{t.hour + 1},{v}" for t, v in zip(TIMES, USED, strict=True)),
    ],
    "days in JSON": json.dumps(
        [{"date": day, "total": 12, "hours": [{"hour": hour, "kWh": USED[hour]} for hour in range(24)]} for day in DAYS]
    ),
    "values keyed by time": pd.DataFrame({"kWh": USED}, index=TIMES.strftime("%Y-%m-%d %H:%M")).to_json(),
    "XML attributes": '<export unit="kWh">'
    + "".join(f'<row time="{t}" value="{v}"/>' for t, v in zip(STAMPS, USED, strict=True))
    + "</export>",
}


@pytest.mark.parametrize("layout", NETTED)
def test_import_less_export(read, layout):
    assert values(read(NETTED[layout], "load").one_meter()) == NET


@pytest.mark.parametrize("layout", BY_DAY)
def test_layouts_by_day(read, layout):
    assert values(read(BY_DAY[layout], "load", timezone=ZONE).one_meter()) == USED


def test_each_connection_of_a_long_table_is_netted_apart(read):
    lines = long("EAN;Richting;kWh", {"8711;Levering": USED, "8711;Teruglevering": FED, "8722;Levering": FED})
    assert read(lines, "load").frame.sum().tolist() == [18, 6]
    assert values(read(lines, "load", column="8711")) == NET


def test_a_replaced_meter_is_one_series_and_a_revision_is_no_second_meter(read, refusal):
    rows = [f"{time};M{row // 24};{kwh}" for row, (time, kwh) in enumerate(zip(STAMPS, USED, strict=True))]
    assert values(read(["time;Meter;kWh", *rows], "load").one_meter()) == USED
    assert "two different values" in refusal(long("Status;kWh", {"estimated": FED, "validated": USED}), "load")


def test_meters_with_unlike_intervals_are_read_one_at_a_time(read, refusal):
    quarters = [f"{time};shop;1" for time in pd.date_range(TIMES[0], periods=192, freq="15min")]
    lines = [*long("Meter;kWh", {"office": USED}), *quarters]
    assert "different lengths" in refusal(lines, "load")
    assert values(read(lines, "load", column="office")) == USED


def test_registers_by_their_code_and_one_that_stops_being_logged(read):
    readings = zip(STAMPS, 1000 + np.cumsum(USED), 500 + np.cumsum(FED), strict=True)
    rows = [f"{time};{a};2000;{b if row < 24 else ''};70" for row, (time, a, b) in enumerate(readings)]
    with pytest.warns(UserWarning, match='of the file .* readings of "2.8.1'):
        series = read(["time;1.8.1 (kWh);1.8.2 (kWh);2.8.1 (kWh);2.8.2 (kWh)", *rows], "load")
    assert values(series) == NET[1:24] + USED[24:]


def test_one_tariff_is_not_a_building(read, refusal):
    def table(kwh):
        return ["time;Levering laag (kWh)", *(f"{time};{each}" for time, each in zip(STAMPS, kwh, strict=True))]

    assert "only one tariff" in refusal(table(np.where(TIMES.hour < 7, USED, 0)), "load")
    assert values(read(table(USED), "load")) == USED


def test_use_that_may_include_own_production_is_not_netted(refusal):
    rows = [f"{time};{used};{fed and fed + used};{fed}" for time, used, fed in zip(STAMPS, USED, FED, strict=True)]
    assert "may include own production" in refusal(["time;Consumption;Production;Export", *rows], "load", unit="kWh")


def test_what_a_file_states_above_its_header(read, refusal):
    rows = [
        "time;Verbruik",
        *(f"{time.tz_convert(None)};{1000 * kwh:.0f}" for time, kwh in zip(TIMES, USED, strict=True)),
    ]
    assert values(read(["Eenheid;Wh", "Tijdzone;UTC", *rows], "load")) == USED
    assert "no time zone" in refusal(["Eenheid;Wh", "Exported 2024-03-01 12:00 UTC", *rows], "load")
    assert "holds gas" in refusal(["Gasverbruik per uur", *rows], "load", unit="kWh")


DEARER = [price + 9 for price in PRICES]


@pytest.mark.parametrize(
    "content",
    [
        long("area;price (EUR/MWh)", {"BE": DEARER, "NL": PRICES}),
        long("Sequence;price (EUR/MWh)", {"Sequence 2": DEARER, "Sequence 1": PRICES}),
        json.dumps(
            {"all_in": records("price", DEARER), "base": records("price", PRICES), "gas": records("price", USED)}
        ),
        json.dumps([each | {"total": each["energy"] + 9} for each in records("energy", PRICES, tax=9, id=7)]),
        json.dumps({"unix_seconds": [int(time.timestamp()) for time in TIMES], "price": PRICES, "unit": "EUR / MWh"}),
    ],
)
def test_the_bare_dutch_price_is_found(read, content):
    assert values(read(content, "day-ahead")) == PRICES


def test_a_row_for_each_imbalance_price(read):
    frame = read(long("side;price (EUR/MWh)", {"Long": PRICES, "Short": DEARER}), "imbalance").frame
    assert (frame["shortage_eur_per_mwh"].tolist(), frame["surplus_eur_per_mwh"].tolist()) == (DEARER, PRICES)


def test_a_row_for_each_station_and_quantity(read, refusal):
    quantities = {"temperature;K": [283.15] * 48, "ghi;J/cm2": [36] * 48, "wind;km/h": [18] * 48}
    lines = long("station;name;unit;value", {f"{at};{name}": each for at in "AB" for name, each in quantities.items()})
    assert 'column = "A" or "B"' in refusal(lines, "weather")
    assert read(lines, "weather", column="B").frame.mean().tolist() == pytest.approx([10, 100, 5])


def test_nasa_power_in_local_solar_time_and_megajoules(read):
    above = [
        "Dates: 02/14/2024 through 02/14/2024 in LST",
        "Location: Latitude 52.1 Longitude 15.2",
        "ALLSKY_SFC_SW_DWN  Sun (MJ/hr)",
    ]
    rows = [f"2024,2,14,{hour},0.36,{-999 if hour == 1 else 4},3" for hour in range(24)]
    series = read([*above, "YEAR,MO,DY,HR,ALLSKY_SFC_SW_DWN,T2M,WS10M", *rows], "weather")
    assert (values(series), series.frame["ghi_w_per_m2"].mean()) == ([4] * 24, pytest.approx(100))


def test_whole_numbers_and_remarks_do_not_make_a_table_long(read):
    times = pd.date_range("2024-10-27", periods=49, freq="h", tz=ZONE).tz_localize(None)
    rows = [
        f"{time};{row % 2};{row % 3};fixed price;{'EUR 0,25' if row % 2 else 'none'}" for row, time in enumerate(times)
    ]
    frame = read(["time;Sensor;Building B;Contract type;Paid", *rows], "load", unit="kW").frame
    assert frame.sum().to_dict() == {"Sensor": 24, "Building B": 48}
