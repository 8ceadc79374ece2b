"""A known series, written in a random mix of layouts, gives the same energy back or is refused."""

import csv
import io
import json
from collections import Counter

import numpy as np
import pandas as pd
import pytest

from market_sim.errors import InputError
from tests.market_sim.data.workbooks import workbook

ZONE = "Europe/Amsterdam"
DIRECTIONS = [
    *(("Levering", "Teruglevering"), ("Afname", "Injectie"), ("Import", "Export"), ("Offtake", "Injection")),
    *(("Consumption", "Feed-in"), ("Verbruik", "Teruggeleverd"), ("electricity_delivered", "electricity_returned")),
]
TARIFFS = [("",), ("",), ("laag", "normaal"), ("T1", "T2"), ("Night", "Day"), ("tarief 1", "tarief 2")]
STARTS = ["2024-02-13", "2024-03-30", "2024-07-15", "2024-10-26"]


def pick(random, options):
    return options[random.integers(len(options))]


class Export:
    """Three local days of one connection. Each step makes one choice of layout, and notes what the user must add."""

    def __init__(self, seed):
        self.random = random = np.random.default_rng(seed)
        first = pd.Timestamp(pick(random, STARTS))
        self.edges = pd.date_range(first, first + pd.Timedelta(days=3), freq=pick(random, ["15min", "h"]), tz=ZONE)
        hours = self.edges[:-1].hour.to_numpy()
        sunny = (hours >= 10) & (hours < 15) | (random.random(len(hours)) < 0.2)
        self.net_wh = random.integers(1, 900, len(hours)) * np.where(sunny, -1, 1) * (random.random(len(hours)) > 0.05)
        self.net_wh[[0, -1]] = 500
        self.is_day = (hours >= 7) & (hours < 23)
        self.cumulative = random.random() < 0.25
        self.unit, self.options = pick(random, ["kWh", "Wh"]), {}
        self.shape = pick(random, ["wide", "long"])
        self.form = pick(random, ["csv", "csv", "json", "xlsx", "blocks"])

    def channels(self):
        random, channels = self.random, {}
        tariffs, blanks = pick(random, TARIFFS), pick(random, ["none", "zeros", "idle tariff", "some zeros"])
        for direction, sign in zip(pick(random, DIRECTIONS), (1, -1), strict=True):
            written_sign = pick(random, [1, sign])
            for by_day, tariff in enumerate(tariffs):
                active = self.is_day == by_day if tariff else np.ones_like(self.is_day)
                wh = np.maximum(sign * self.net_wh, 0) * active
                if self.cumulative:
                    values = np.cumsum([random.integers(10**6, 10**7), *wh])
                    empty = np.zeros(len(values), dtype=bool)
                    empty[1:-1] = (blanks == "zeros") & (wh[1:] == 0) & (wh[:-1] == 0) & (self.net_wh[1:] != 0)
                else:
                    values, zero = wh * written_sign, (wh == 0) & (self.net_wh != 0)
                    some = zero & (random.random(len(wh)) < 0.5)
                    empty = {"none": zero & False, "zeros": zero, "idle tariff": ~active, "some zeros": some}[blanks]
                scaled = (values / 1000 if self.unit == "kWh" else values).tolist()
                channels[f"{direction} {tariff}".strip()] = [
                    None if e else v for e, v in zip(empty, scaled, strict=True)
                ]
        return channels

    def times(self):
        starts, ends = (self.edges, None) if self.cumulative else (self.edges[:-1], self.edges[1:])
        style = (
            "date and time"
            if self.form == "blocks"
            else pick(self.random, ["offset", "utc", "unix", "local", "date and time", "parts", "from and to"])
        )
        if style in ("offset", "utc"):
            return {
                "timestamp": [time.isoformat() for time in (starts if style == "offset" else starts.tz_convert("UTC"))]
            }
        if style == "unix":
            return {"timestamp": [int(time.timestamp()) for time in starts]}
        self.options["timezone"] = ZONE
        if style == "parts":
            return {
                "Jaar": starts.year,
                "Maand": starts.month,
                "Dag": starts.day,
                "Uur": starts.hour,
                "Minuut": starts.minute,
            }
        if style == "date and time":
            return {"Datum": starts.strftime("%d-%m-%Y"), "Tijd": starts.strftime("%H:%M")}
        spelling = pick(self.random, ["%Y-%m-%d %H:%M:%S", "%d/%m/%Y %H:%M"])
        if style == "local" or ends is None:
            return {"Datum": starts.strftime(spelling)}
        return {"From": starts.strftime(spelling), "Until": ends.strftime(spelling)}

    def records(self):
        random, channels = self.random, self.channels()
        times = pd.DataFrame(self.times()).to_dict("records")
        unit_in = pick(random, ["name", "column", "option"])
        suffix, beside = f" ({self.unit})" * (unit_in == "name"), {"Unit": self.unit} if unit_in == "column" else {}
        if unit_in == "option":
            self.options["unit"] = self.unit
        if random.random() < 0.3:
            beside["EAN"] = "871687120000000001"
        has_gas = random.random() < 0.3
        if self.shape == "wide":
            extra = {"Gas (m3)": 0.5, "Kosten": 0.25} if has_gas else {}
            return [
                time | {name + suffix: values[row] for name, values in channels.items()} | beside | extra
                for row, time in enumerate(times)
            ]
        label, value = pick(random, ["Register", "Richting", "type"]), pick(random, ["Volume", "value"]) + suffix
        beside |= {"Product": "Elektriciteit"} if has_gas else {}
        rows = [
            (row, time | {label: name, value: values[row]} | beside)
            for name, values in channels.items()
            for row, time in enumerate(times)
            if values[row] is not None
        ]
        if has_gas:
            gas = {"Unit": "m3", "EAN": "871687140000000002", "Product": "Gas"}
            fields = {label: next(iter(channels)), value: 0.5} | {name: gas[name] for name in beside}
            rows += [(row, time | fields) for row, time in enumerate(times)]
        if self.form == "blocks" or random.random() < 0.6:
            rows.sort(key=lambda each: each[0])
        return [record for _, record in rows]

    def content(self):
        random, records = self.random, self.records()
        if self.form != "blocks" and random.random() < 0.2:
            records.reverse()
        if self.form == "json":
            return self.as_json(records)
        rows = [list(records[0]), *(list(record.values()) for record in records)]
        if self.form == "blocks":
            header, body, rows, repeats = rows[0][1:], rows[1:], [["Verbruiksoverzicht"]], random.random() < 0.5
            for at, row in enumerate(body):
                if not at or row[0] != body[at - 1][0]:
                    rows += [[], [row[0]], *([header] if repeats or not at else [])]
                rows.append(row[1:])
        if self.form == "xlsx" or (self.form == "blocks" and random.random() < 0.5):
            return workbook(Sheet=rows)
        mark, text = pick(random, ".,"), io.StringIO()
        writer = csv.writer(text, delimiter=pick(random, ",;\t"))
        writer.writerows([str(c).replace(".", mark) if isinstance(c, float) else c for c in row] for row in rows)
        return text.getvalue()

    def as_json(self, records):
        style, last = pick(self.random, ["flat", "wrapped", "nested values", "columns"]), list(records[0])[-1]
        if style == "columns":
            return json.dumps({"series": {name: [record[name] for record in records] for name in records[0]}})
        if style == "nested values" and last not in ("Unit", "EAN"):
            records = [record | {last: {"value": record[last]}} for record in records]
        return json.dumps(records if style == "flat" else {"meta": {"page": 1}, "data": {"usage": records}})


def outcome(read, seed):
    export = Export(seed)
    try:
        series = read(export.content(), "load", **export.options).one_meter()
    except InputError as error:
        assert "file.csv" in str(error)
        return f"refused: {error}"
    found_wh = series.frame.iloc[:, 0] * series.step_minutes / 60 * 1000
    assert found_wh.index.tolist() == export.edges[:-1].tolist(), seed
    # A long table without offsets cannot always tell which of the two autumn hours a row is for.
    in_doubt = (found_wh.index >= "2024-10-26 23:00Z") & (found_wh.index < "2024-10-27 02:00Z")
    sure = ~(in_doubt & (export.shape == "long") & ("timezone" in export.options))
    np.testing.assert_allclose(found_wh.cumsum()[sure], export.net_wh.cumsum()[sure], atol=1e-3, err_msg=f"seed {seed}")
    return "read"


@pytest.mark.filterwarnings("ignore:.*not as measured")
@pytest.mark.parametrize("first_seed", range(0, 200, 50))
def test_the_same_energy_comes_back_in_each_interval_or_the_file_is_refused(read, first_seed):
    outcomes = Counter(outcome(read, seed) for seed in range(first_seed, first_seed + 50))
    assert outcomes["read"] >= 45, outcomes
