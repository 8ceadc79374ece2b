"""Stand-ins for the four services on loopback, with synthetic values. No test may reach a real one."""

import io
import json
import threading
import zipfile
from collections import defaultdict
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace
from urllib.parse import parse_qsl, urlsplit

import pandas as pd
import pytest

ZONE = "Europe/Amsterdam"
NO_DATA = (
    b"<Acknowledgement_MarketDocument><Reason><text>No matching data found</text></Reason>"
    b"</Acknowledgement_MarketDocument>"
)


def price(times):
    """Differs between any two quarter-hours of a week, so that a shift shows."""
    return (times.as_unit("s").asi8 // 900 % 701 - 100) / 4


def energy_charts(params):
    edges = (
        pd.Timestamp(params["start"], tz=ZONE),
        (pd.Timestamp(params["end"]) + pd.Timedelta(days=1)).tz_localize(ZONE),
    )
    times = pd.date_range(*edges, freq="15min", inclusive="left")
    times = times[(times.minute == 0) | (times >= "2025-10-01")]
    content = {"unix_seconds": times.as_unit("s").asi8.tolist(), "price": price(times).tolist()}
    return json.dumps({"license_info": "CC BY 4.0", **content, "unit": "EUR / MWh", "deprecated": False}).encode()


def knmi(params):
    days = pd.date_range(params["start"][:8], params["end"][:8]).strftime("%Y%m%d")
    hours = range(int(params["start"][8:]), int(params["end"][8:]) + 1)
    rows = [
        f"  {params['stns']},{day},{hour:5},{hour:5},{36 * (9 < hour < 16):5},   40" for day in days for hour in hours
    ]
    return "\n".join(["# Synthetic values", "# STN,YYYYMMDD,H,    T,    Q,   FH", *rows, ""]).encode()


def tennet(params):
    edges = (pd.to_datetime(params[edge], dayfirst=True).tz_localize(ZONE) for edge in ("date_from", "date_to"))
    times = pd.date_range(*edges, freq="15min", inclusive="left")
    table = {
        "Timeinterval Start Loc": times.tz_localize(None).strftime("%Y-%m-%dT%H:%M"),
        "Timeinterval End Loc": (times + pd.Timedelta("15min")).tz_localize(None).strftime("%Y-%m-%dT%H:%M"),
        "Isp": (times - times.normalize()) // pd.Timedelta("15min") + 1,
        "Price Shortage": price(times) + 10,
        "Price Surplus": price(times),
        "Regulation State": 2,
    }
    return pd.DataFrame(table).sort_values("Timeinterval Start Loc", kind="stable").to_csv(index=False).encode()


def entsoe_document(times):
    """The surplus price is one value for the whole period, which curve type A03 writes once."""
    period = f"<start>{times[0]:%Y-%m-%dT%H:%MZ}</start><end>{times[-1] + pd.Timedelta('15min'):%Y-%m-%dT%H:%MZ}</end>"
    series = ""
    for category, prices in (("A04", [-5]), ("A05", price(times) + 10)):
        points = "".join(
            f"<Point><position>{at}</position><imbalance_Price.amount>{eur}</imbalance_Price.amount>"
            f"<imbalance_Price.category>{category}</imbalance_Price.category></Point>"
            for at, eur in enumerate(prices, 1)
        )
        series += f"<TimeSeries><curveType>A03</curveType><Period><timeInterval>{period}</timeInterval>"
        series += f"<resolution>PT15M</resolution>{points}</Period></TimeSeries>"
    return f"<Balancing_MarketDocument>{series}</Balancing_MarketDocument>"


def entsoe(params):
    """January comes in pages of 100 series, February as plain XML, and the other months in one zip."""
    edges = (pd.to_datetime(params[edge], utc=True) for edge in ("periodStart", "periodEnd"))
    times = pd.date_range(*edges, freq="15min", inclusive="left")
    month, first = times[-1].month, int(params.get("offset", 0)) // 2
    if month == 2:
        return entsoe_document(times).encode()
    size = 48 if month == 1 else len(times)
    parts = [times[at : at + size] for at in range(0, len(times), size)][first : first + 50]
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for number, part in enumerate(parts):
            archive.writestr(f"{number}.xml", entsoe_document(part))
    return buffer.getvalue() if parts else NO_DATA


SERVICES = {"energy_charts": energy_charts, "knmi": knmi, "tennet": tennet, "entsoe": entsoe}


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        address, state = urlsplit(self.path), self.server.state
        form = self.rfile.read(int(self.headers.get("Content-Length", 0))).decode()
        name, params = address.path.strip("/"), dict(parse_qsl(address.query or form))
        state.requests[name].append(params | {"method": self.command, "apikey": self.headers.get("apikey")})
        odd = state.script[name].pop(0) if state.script[name] else {}
        if odd.get("hang_up"):
            return
        body = odd["body"] if "body" in odd else odd.get("change", bytes)(SERVICES[name](params))
        self.send_response(odd.get("status", 200))
        for header, value in ({"Content-Length": len(body)} | odd.get("headers", {})).items():
            if value is not None:
                self.send_header(header, str(value))
        self.end_headers()
        self.wfile.write(body[: odd.get("cut")])

    do_POST = do_GET

    def log_message(self, *_):
        pass


@pytest.fixture(autouse=True)
def services(monkeypatch):
    """`script` lists the odd replies that a service gives first, and `requests` what it was asked."""
    server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    server.state = SimpleNamespace(script=defaultdict(list), requests=defaultdict(list), price=price, no_data=NO_DATA)
    for name in SERVICES:
        monkeypatch.setenv(f"MARKET_SIM_{name.upper()}_URL", f"http://127.0.0.1:{server.server_port}/{name}")
    for variable in ("TENNET_API_KEY", "ENTSOE_API_KEY"):
        monkeypatch.delenv(variable, raising=False)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    yield server.state
    server.shutdown()
    server.server_close()
