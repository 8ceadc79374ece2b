"""Import and export, units and registers in plain meter tables."""

import pandas as pd
import pytest

from market_sim.data import read_series
from market_sim.errors import InputError

TIMES = pd.date_range("2024-01-01", periods=60, freq="h", tz="UTC")


def table(header, *rows, times=TIMES):
    return [f"start;{header}", *(f"{time};{row}" for time, row in zip(times, rows, strict=False))]


def values(series):
    return series.one_meter().frame.iloc[:, 0].tolist()


@pytest.mark.parametrize(
    "header",
    [
        *("Geleverd;Teruggeleverd", "Usage;Export", "Stroomverbruik;Terug levering", "Verbruik totaal;Teruglevering"),
        *("Consumption;Feed-in", "Elektriciteit;Teruglevering"),
    ],
)
def test_names_for_import_and_export(read, header):
    assert values(read(table(header, "3;0", "1;2"), "load", unit="kW")) == [3, -1]


@pytest.mark.parametrize("header", ["Levering normaal;Levering daltarief", "Import peak;Import off-peak"])
def test_names_for_tariffs(read, header):
    assert values(read(table(f"{header};Export", "3;0;0", "0;1;2"), "load", unit="kW")) == [3, -1]


def test_a_column_that_may_belong_to_the_connection_is_not_dropped(read, refusal):
    assert 'column "Site (kW)" may belong' in refusal(table("Site (kW);Export (kW)", "3;0", "1;2"), "load")
    lines = table("Import (kW);Night (kW);Export (kW)", "3;1;0", "1;1;2")
    assert "--column net_kw" in refusal(lines, "load")
    frame, repairs = read(lines, "load", column="net_kw").on_ptus(TIMES[:2], slice(None))
    assert (frame["net_kw"].tolist(), repairs) == ([3, -1], ['file.csv: left out the numbers under "Night (kW)"'])
    assert values(read([lines[0].replace("Night", "Opwek"), *lines[1:]], "load")) == [3, -1]


def test_the_sign_of_export(read, refusal):
    header = "Import (kW);Export (kW)"
    assert values(read(table(header, "3;0,001", "1;-2"), "load")) == [3.001, -1]
    assert "positive in some rows" in refusal(table(header, "3;1", "1;-2"), "load")
    assert values(read(table(header, "3;0", "1;2"), "load", column="Export")) == [0, -2]
    assert values(read(table("Import/export (kW)", 3, -1), "load")) == [3, -1]


def test_a_column_of_directions(read, refusal):
    header = "Richting;Volume (kWh)"
    assert values(read(table(header, "Levering;3", "Teruglevering;1"), "load")) == [3, -1]
    both = ["Levering;3", "Teruglevering;0", "Levering;1", "Teruglevering;2"]
    assert values(read(table(header, *both, times=TIMES.repeat(2)), "load")) == [3, -1]
    assert '"Overig (kWh)" is not import or export' in refusal(table(header, *both, "Overig;1"), "load")
    assert values(read(table("Status;kWh", "Exported;3", "Exported;1"), "load")) == [3, 1]


def test_the_idle_tariff_or_direction_may_be_empty(read):
    assert values(read(table("Levering normaal;Levering dal", "3;", "0;", ";1"), "load", unit="kW")) == [3, 0, 1]
    assert values(read(table("Import;Export", "3;", "0;", "1;2"), "load", unit="kW")) == [3, 0, -1]
    assert values(read(table("Import;Export", "3;", "1;2", ";1"), "load", unit="kW")) == [3, -1, -1]


def test_a_row_with_one_value_is_kept_and_the_doubt_is_named(read):
    series = read(table("Import;Export", "3;0", "3;", ";0", ";", "n/a;0", "1;2"), "load", unit="kW", fill_gaps="none")
    assert series.frame["net_kw"].fillna(99).tolist() == [3, 3, 0, 99, 99, -1]
    assert [repair for repair in series.repairs if "energy may be missing" in repair] == series.repairs != []


def test_units_are_read_whole(read, refusal):
    quarters = pd.date_range(TIMES[0], periods=2, freq="15min")
    assert values(read(table("Verbruik (kWh per uur)", 10, 8, times=quarters), "load")) == [10, 8]
    assert "--unit MWh" in refusal(table("Verbruik (x 1000 kWh)", 2, 1), "load")
    assert values(read(table("Verbruik (x 1000 kWh)", 2, 1), "load", unit="MWh")) == [2000, 1000]
    mixed = table("Waarde;Eenheid", "2000;Wh", "1;kWh")
    assert values(read(mixed, "load")) == [2, 1]
    assert 'the file says "Wh"' in refusal(mixed, "load", unit="kWh")
    assert "line 3" in refusal(table("Waarde;Eenheid", "2;kW", "1;kWh"), "load")


@pytest.mark.parametrize("zeros", [(0, 1), (0, 7, 14, 21), (29,)])
def test_a_reading_of_zero_is_a_missing_one(read, zeros):
    series = read(table("Import (kWh)", *(0 if row in zeros else 25000 + row for row in range(30))), "load")
    assert set(values(series)) == {1}
    assert "readings of 0" in series.repairs[0]


def test_a_new_meter_starts_at_zero(read):
    assert values(read(table("Meterstand (kWh)", 0, 0, 2, 3), "load")) == [0, 2, 1]


@pytest.mark.parametrize(("level", "verb"), [(3, "falls"), (90000, "leaps")])
def test_registers_must_run_on_between_files(save, level, verb):
    old = save(table("Meterstand (kWh)", *range(25000, 25020)), "old.csv")
    new = save(table("Meterstand (kWh)", *range(level, level + 20), times=TIMES[20:]), "new.csv")
    with pytest.raises(InputError, match=rf"new.csv, line 2: .* {verb} .*old.csv, line 21"):
        read_series([new, old], "load")


def test_overlapping_files_must_agree(save):
    first = save(table("kW", 1, 2, 3), "first.csv")
    assert values(read_series([first, save(table("kW", 3, 4, times=TIMES[2:]))], "load")) == [1, 2, 3, 4]
    with pytest.raises(InputError, match=r"file.csv, line 2: .* 5 here and 3 in .*first.csv, line 4"):
        read_series([first, save(table("kW", 5, 4, times=TIMES[2:]))], "load")
