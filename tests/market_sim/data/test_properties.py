"""Seeded random series, saved in random ways, read back as they were written."""

import csv
import io

import numpy as np
import pandas as pd
import pytest

from market_sim.errors import InputError
from tests.market_sim.data.workbooks import workbook

ZONE = "Europe/Amsterdam"
DATES = [
    "%Y-%m-%d %H:%M:%S",
    "%Y-%m-%dT%H:%M",
    "%d-%m-%Y %H:%M",
    "%m/%d/%Y %I:%M %p",
    "%d.%m.%Y %H:%M",
    "%d %b %Y %H:%M",
]
COLUMNS = {
    "day-ahead": [(["Price (EUR/MWh)"], 1), (["prijs [EUR/kWh]"], 0.001)],
    "imbalance": [(["Shortage (EUR/MWh)", "Surplus (EUR/MWh)"], 1), (["Afnemen", "Invoeden"], 1)],
    "weather": [(["temperature_c", "ghi_w_per_m2", "wind_m_per_s"], 1), (["Temperatuur", "Straling", "Wind"], 1)],
    "load": [(["Café (kW)", "Bakker (kW)"], 1), (["Vermogen W"], 1000)],
}


def pick(random, options):
    return options[random.integers(len(options))]


def random_series(random, kind):
    """Three local days around a clock change, as rows of cells, with the times and values that they stand for."""
    first = pd.Timestamp(pick(random, ["2023-03-25", "2023-10-28", "2024-03-30", "2024-10-26"]))
    times = pd.date_range(first, first + pd.Timedelta(days=3), freq=pick(random, ["15min", "h"]), tz=ZONE)[:-1]
    names, scale = pick(random, COLUMNS[kind])
    values = random.uniform(0 if kind == "weather" else -50, 50, (len(times), len(names))).round(2)
    stamps = pick(
        random, [times.strftime(pick(random, DATES)), times.astype(str), times.tz_convert("-03:30").astype(str)]
    )
    rows = [[stamp, *np.round(row * scale, 8).tolist()] for stamp, row in zip(stamps, values, strict=True)]
    return [pick(random, ["time", "Tijdstip vanaf", "Datum"]), *names], rows, times, values


def saved_somehow(random, header, rows):
    case = pick(random, [str, str.upper, str.lower])
    rows = [*rows]
    for row in sorted(random.integers(len(rows), size=3), reverse=True):
        rows.insert(row, pick(random, [[], [""] * len(header), rows[row]]))
    rows = [[case(name) for name in header], *pick(random, [rows, rows[::-1]])]
    rows = pick(random, [[], [["Overzicht"], []], [["# Exported", "2025-01-01"]]]) + pick(
        random, [rows, [row[::-1] for row in rows]]
    )
    if random.random() < 0.1:
        return workbook(Sheet=rows)
    mark, text = pick(random, ".,"), io.StringIO()
    quoting, ending = pick(random, [csv.QUOTE_MINIMAL, csv.QUOTE_ALL]), pick(random, ["\n", "\r\n", "\r"])
    writer = csv.writer(text, delimiter=pick(random, ",;\t|"), quoting=quoting, lineterminator=ending)
    writer.writerows(
        [str(cell).replace(".", mark) if isinstance(cell, float) else cell for cell in row] for row in rows
    )
    return text.getvalue().encode(pick(random, ["utf-8", "utf-8-sig", "utf-16", "cp1252"]))


@pytest.mark.parametrize("kind", COLUMNS)
@pytest.mark.parametrize("seed", range(40))
def test_however_it_is_saved_it_reads_the_same(read, kind, seed):
    random = np.random.default_rng([seed, len(kind)])
    header, rows, times, values = random_series(random, kind)
    frame = read(saved_somehow(random, header, rows), kind).frame
    if kind == "load":
        frame = frame.sort_index(axis="columns", ascending=False)
    assert frame.index.tolist() == times.tolist()
    np.testing.assert_allclose(frame.iloc[:, : values.shape[1]], values, atol=1e-9)


@pytest.mark.parametrize("kind", COLUMNS)
@pytest.mark.parametrize("seed", range(25))
def test_a_damaged_file_is_read_or_refused_and_never_crashes(read, kind, seed):
    random = np.random.default_rng([seed, len(kind), 1])
    header, rows, _, _ = random_series(random, kind)
    data = bytearray(saved_somehow(random, header, rows[: random.integers(1, 40)]))
    for at in random.integers(len(data), size=random.integers(1, 6)):
        data[at : at + 1] = pick(random, [b"9", b",", b";", b'"', b"\n", b"-", b":", b" ", b"\xe9"])
    try:
        frame = read(bytes(data), kind).frame
    except InputError as error:
        assert "file.csv" in str(error)
    else:
        assert frame.index.is_monotonic_increasing
        assert not np.isinf(frame.to_numpy()).any()


@pytest.mark.parametrize("seed", range(20))
def test_energy_is_the_same_in_the_file_and_on_the_ptus(read, seed):
    random = np.random.default_rng(seed)
    minutes = pick(random, [1, 5, 10, 15, 20, 30, 60])
    times = pd.date_range("2024-10-26 22:00Z", "2024-10-27 06:00Z", freq=f"{minutes}min")
    energy_wh = random.integers(0, 900, len(times) - 1)
    cumulative = bool(random.integers(2))
    values = np.cumsum([5_000_000, *energy_wh]) if cumulative else energy_wh
    rows = [f"{time},{wh}" for time, wh in zip(times.tz_convert(ZONE).tz_localize(None), values, strict=False)]
    if cumulative:
        del rows[-2]
    series = read(["time,Wh", *rows], "load")
    frame, _ = series.on_ptus(pd.date_range(times[0], times[-1], freq="15min")[:-1], slice(None))
    assert frame["load_kw"].sum() * 0.25 == pytest.approx(energy_wh.sum() / 1000)
