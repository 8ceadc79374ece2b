"""The command and each service, against the stand-ins in conftest.py."""

import tomllib
from datetime import UTC, date, datetime, timedelta
from email.utils import format_datetime
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import market_sim as ms
from market_sim.cli import build_app
from market_sim.download import connection
from market_sim.download.services import EnergyCharts, Entsoe, Knmi, Tennet
from market_sim.download.year import YearFile
from market_sim.simulation.inputs import Inputs

KEY = "made-up+key/0123456789"
PAGE = b"<!DOCTYPE html><html><body>Query Error</body></html>"
MAKERS = {"energy_charts": EnergyCharts, "knmi": lambda say: Knmi(say, 260), "tennet": Tennet, "entsoe": Entsoe}


@pytest.fixture(autouse=True)
def waits(monkeypatch):
    """The seconds that were waited, on a clock that costs no time."""
    waited = []
    clock = SimpleNamespace(sleep=lambda seconds: seconds and waited.append(seconds), monotonic=lambda: sum(waited))
    monkeypatch.setattr(connection, "time", clock)
    return waited


@pytest.fixture
def fetch(tmp_path, monkeypatch):
    """Fetches from 10 December 2024 up to the day before `today`."""

    def run(name, today=date(2025, 1, 4)):
        for variable in ("TENNET_API_KEY", "ENTSOE_API_KEY"):
            monkeypatch.setenv(variable, KEY)
        file = YearFile(MAKERS[name](print), 2025, tmp_path, today)
        file.complete()
        return file

    return run


@pytest.fixture
def download(tmp_path, capsys):
    def run(*more):
        code = build_app()(["download", "--year", "2025", "--to", str(tmp_path), *more], standalone_mode=False)
        return code or 0, *capsys.readouterr()

    return run


def test_a_year_runs_from_the_printed_table_through_both_clock_changes(download, services, monkeypatch, tmp_path):
    monkeypatch.setenv("TENNET_API_KEY", KEY)
    code, out, err = download("--station", "290")
    assert (code, "Warning" in err, out.count("# Licence of"), "CC BY 4.0" in out) == (0, False, 3, True)

    inputs = Inputs(ms.load_scenario("district", {"start": "2025-01-01", "days": 365, **tomllib.loads(out)}))
    times = inputs.timeline.times
    by_hour = times.where(times >= "2025-09-30 22:00Z", times.floor("h"))
    np.testing.assert_array_equal(inputs.day_ahead_eur_per_mwh, services.price(by_hour))
    np.testing.assert_array_equal(inputs.imbalance["shortage_eur_per_mwh"], services.price(times) + 10)
    np.testing.assert_allclose(inputs.weather.temperature_c, (times.hour + 1) / 10)
    assert (inputs.location, inputs.repairs, inputs.warnings) == ((52.274, 6.891), [], [])

    asked = {name: len(requests) for name, requests in services.requests.items()}
    assert asked == {"energy_charts": 1, "knmi": 3, "tennet": 14}
    assert {request["apikey"] for request in services.requests["tennet"]} == {KEY}
    assert {request["method"] for request in services.requests["knmi"]} == {"POST"}
    assert not any(KEY in text for text in (out, err, *(path.read_text() for path in tmp_path.iterdir())))

    monkeypatch.delenv("TENNET_API_KEY")
    assert download("--station", "290")[:2] == (0, out)
    assert asked == {name: len(requests) for name, requests in services.requests.items()}


def test_entsoe_in_pages_zips_and_plain_xml_through_both_clock_changes(fetch, services):
    frame = ms.read_series(fetch("entsoe", date(2025, 11, 1)).path, "imbalance").frame
    assert frame.index.equals(pd.date_range("2024-12-09 23:00Z", "2025-10-31 22:45Z", freq="15min"))
    np.testing.assert_array_equal(frame["shortage_eur_per_mwh"], services.price(frame.index) + 10)
    assert set(frame["surplus_eur_per_mwh"]) == {-5}
    assert [request.get("offset") for request in services.requests["entsoe"]][:4] == [None, None, "100", None]


def test_a_failed_source_stops_no_other(download, services):
    services.script["energy_charts"] = [{"body": PAGE}]
    code, out, err = download()
    assert (code, list(tomllib.loads(out)["data"])) == (1, ["weather"])
    assert "Error: energy-charts" in err and "TENNET_API_KEY" in err


@pytest.mark.parametrize("name", MAKERS)
def test_a_rate_limit_is_waited_out(fetch, services, waits, name):
    services.script[name] = [{"status": 429, "headers": {"Retry-After": 77}}]
    assert (fetch(name).gaps(), waits[0]) == (None, 77)


def test_retry_after_as_a_date_absent_or_too_long(fetch, services, waits):
    soon = format_datetime(datetime.now(UTC) + timedelta(seconds=300), usegmt=True)
    services.script["entsoe"] = [{"status": 503, "headers": {"Retry-After": soon}}, {"status": 429}]
    assert fetch("entsoe").error is None
    assert 240 < waits[0] <= 300 and waits[1] == pytest.approx(600)
    services.script["tennet"] = [{"status": 429, "headers": {"Retry-After": 7200}}]
    assert "asks to wait 120 minutes" in fetch("tennet").error
    assert len(services.requests["tennet"]) == 1


def test_tennet_is_asked_under_five_times_a_minute(fetch, waits):
    fetch("tennet", date(2025, 3, 2))
    assert len(waits) == 3 and min(waits) > 12


@pytest.mark.parametrize(
    ("name", "reply"),
    [
        *((name, {"body": b""}) for name in MAKERS),
        ("energy_charts", {"status": 404, "body": b"no content"}),
        ("energy_charts", {"body": b'{"unix_seconds": [1735686000], "price": [null], "unit": "EUR / MWh"}'}),
        ("knmi", {"body": b"# STN,YYYYMMDD,H,T,Q,FH\n"}),
        ("tennet", {"body": b"Timeinterval Start Loc,Isp,Price Shortage,Price Surplus\n"}),
        ("entsoe", {"status": 200}),
        ("entsoe", {"status": 400}),
    ],
)
def test_an_empty_reply_leaves_no_file(fetch, services, name, reply):
    services.script[name] = [{"body": services.no_data} | reply] * 2
    file = fetch(name)
    assert (file.error, file.path.exists()) == ("the service has no data for 2025", False)


@pytest.mark.parametrize("name", MAKERS)
@pytest.mark.parametrize("body", [PAGE, b'{"error": "maintenance"}', b"Service unavailable", b"PK\x03\x04 broken"])
def test_an_error_page_with_status_200_is_not_stored(fetch, services, tmp_path, name, body):
    services.script[name] = [{"body": body}]
    assert "the reply" in fetch(name).error
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("name", MAKERS)
def test_a_broken_connection_is_tried_again(fetch, services, name):
    services.script[name] = [{"cut": 700}, {"hang_up": True}, {"status": 502}]
    file = fetch(name)
    assert (file.error, file.gaps()) == (None, None)


def test_a_reply_cut_short_without_a_length_gives_no_half_number(fetch, services):
    services.script["knmi"] = [{}, {"headers": {"Content-Length": None}, "cut": -2}]
    file = fetch("knmi")
    assert (set(file.frame["wind_m_per_s"]), file.gaps()) == ({4}, f"{file.path.name} lacks values on 2025-01-03")


def test_a_reply_for_another_station_is_not_stored(fetch, services):
    services.script["knmi"] = [{"change": lambda body: body.replace(b"  260,", b"  240,")}]
    assert "another weather station" in fetch("knmi").error


def test_it_resumes_where_it_stopped_and_keeps_what_it_has(fetch, services):
    services.script["tennet"] = [{}, {}, *[{"hang_up": True}] * connection.ATTEMPTS]
    stopped = fetch("tennet", date(2025, 3, 1))
    assert "broke off, 5 times" in stopped.error
    assert stopped.gaps().endswith("2025-02-01 to 2025-02-28")
    kept = stopped.path.read_text()
    services.requests.clear()
    assert fetch("tennet", date(2025, 3, 1)).path.read_text().startswith(kept)
    assert [(each["date_from"], each["date_to"]) for each in services.requests["tennet"]] == [
        ("01-02-2025 00:00:00", "01-03-2025 00:00:00")
    ]


def test_a_missing_price_stays_a_gap_and_a_withdrawal_is_passed_on(fetch, services):
    def change(body):
        return (
            body[: body.rindex(b",", 0, body.index(b'"unit"') - 3)]
            + b', null], "unit": "EUR / MWh", "deprecated": true}'
        )

    services.script["energy_charts"] = [{"change": change}]
    file = fetch("energy_charts")
    assert file.gaps().endswith("on 2025-01-03") and "withdraw" in file.service.warnings[0]


@pytest.mark.parametrize("name", ["tennet", "entsoe"])
@pytest.mark.parametrize(
    ("script", "cause"),
    [
        ([{"status": 401}], "refused the key"),
        ([{"status": 422, "body": f'{{"error": "{KEY} may not"}}'.encode()}], "*** may not"),
        ([{"body": f"error,detail\nbad key,{KEY}\n".encode()}], "the reply"),
        ([{"status": 302, "headers": {"Location": "/knmi"}}], "status 302"),
        ([{"hang_up": True}] * 5, "broke off"),
    ],
)
def test_a_key_is_never_shown_or_passed_on(fetch, services, capsys, name, script, cause):
    services.script[name] = list(script)
    error = fetch(name).error
    assert cause in error and "0123456789" not in error + capsys.readouterr().out
    assert list(services.requests) == [name]


def test_bad_input_is_refused_before_any_request(download, services, tmp_path, monkeypatch):
    with pytest.raises(ms.InputError, match="not a KNMI station"):
        download("--station", "1")
    with pytest.raises(ms.InputError, match="--year must be"):
        download("--year", "25")
    own = tmp_path / "weather_knmi_260_2025.csv"
    own.write_text("my own notes")
    with pytest.raises(ms.InputError, match="not made by this command"):
        download()
    monkeypatch.setenv("ENTSOE_API_KEY", "two words of a key")
    with pytest.raises(ms.InputError, match=r"^ENTSOE_API_KEY is too short for a key, or holds a space[ a-z]*$"):
        download()
    assert (own.read_text(), dict(services.requests)) == ("my own notes", {})
