"""The four services: what to ask each for some days, and how it says that it has nothing."""

import json
import os
import re
from abc import ABC, abstractmethod
from codecs import BOM_UTF8
from collections.abc import Callable
from datetime import date, timedelta
from http import HTTPStatus
from typing import ClassVar

import pandas as pd

from market_sim.data import Kind
from market_sim.data.knmi_stations import STATIONS
from market_sim.data.part import DUTCH_ZONE
from market_sim.data.text import Document, unpack
from market_sim.download.connection import Connection, DownloadError, Query, Reply
from market_sim.errors import InputError


class Service(ABC):
    name: ClassVar[str]
    title: ClassVar[str]
    kind: ClassVar[Kind]
    url: ClassVar[str]
    licence: ClassVar[str]
    key_variable: ClassVar[str] = ""
    zone: ClassVar[str] = DUTCH_ZONE
    """The clock whose days a request counts."""
    step: ClassVar[str] = "15min"
    spacing_s: ClassVar[float] = 1
    ban_s: ClassVar[float] = 60

    def __init__(self, say: Callable[[str], None]) -> None:
        self.key = os.environ.get(self.key_variable, "").strip() if self.key_variable else ""
        if self.key and not re.fullmatch(r"[!-~]{8,}", self.key):
            raise InputError(f"{self.key_variable} is too short for a key, or holds a space or another odd character")
        url = os.environ.get(f"MARKET_SIM_{self.name.upper()}_URL") or self.url
        self.say = lambda text: say(f"{self.title}: {text}")
        self.connection = Connection(url, self.key, self.spacing_s, self.ban_s, self.say)
        self.warnings: list[str] = []
        self.facts: dict[str, object] = {}
        """What the stored file states above its values."""

    @property
    def is_available(self) -> bool:
        return bool(self.key) or not self.key_variable

    def file_name(self, year: int) -> str:
        return f"{self.kind.replace('-', '_')}_{self.name}_{year}.csv"

    def batch(self, day: date) -> object:
        """Days with the same value fit in one request."""
        return day.year, day.month

    @abstractmethod
    def fetch(self, first: date, last: date) -> list[bytes]:
        """The replies that hold data for these days, both included."""

    def _table(self, query: Query) -> list[bytes]:
        """A CSV reply that has more than comments and a header. What is no CSV is left for the reader to refuse."""
        reply = self.connection.fetch(query)
        body = self._accepted(reply)
        if not reply.is_whole and b"\n" in body:
            body = body[: body.rindex(b"\n") + 1]
        lines = [line for line in body.removeprefix(BOM_UTF8).splitlines() if line.strip() and line[:1] != b"#"]
        return [body] if len(lines) > 1 or any(b"Timeinterval" not in line for line in lines) else []

    def _accepted(self, reply: Reply) -> bytes:
        if reply.status == HTTPStatus.OK:
            return reply.body
        if self.key and reply.status in (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN):
            raise DownloadError(f"the service refused the key in {self.key_variable} (status {reply.status})")
        raise DownloadError(f"the service answered with status {reply.status}{_reason(reply.body)}")


def _reason(body: bytes) -> str:
    """What an error reply in JSON or XML gives as its cause."""
    found = re.search(r'(?:"(?:error_message|error|msg|detail)"\s*:\s*"|<text>)([^"<]+)', body.decode(errors="replace"))
    return f': "{"".join(filter(str.isprintable, found[1]))[:200]}"' if found else ""


class EnergyCharts(Service):
    name, title, kind = "energy_charts", "energy-charts", "day-ahead"
    url = "https://api.energy-charts.info/price"
    licence = "CC BY 4.0, from Bundesnetzagentur | SMARD.de, through Energy-Charts of Fraunhofer ISE"
    spacing_s = 30

    def batch(self, day: date) -> object:
        return None

    def fetch(self, first: date, last: date) -> list[bytes]:
        reply = self.connection.fetch(Query({"bzn": "NL", "start": str(first), "end": str(last)}))
        if reply.status == HTTPStatus.NOT_FOUND or not self._accepted(reply).strip():
            return []
        try:
            content = json.loads(reply.body)
            times, prices = content["unix_seconds"] or [], content["price"] or []
        except (ValueError, KeyError, TypeError, RecursionError):
            raise DownloadError(f"the reply holds no prices, and may be an error page{_reason(reply.body)}") from None
        if content.get("deprecated"):
            self.warnings.append("the service will withdraw this address. Look for a newer release of Market Sim")
        if "CC BY 4.0" not in (stated := str(content.get("license_info", "CC BY 4.0"))):
            self.warnings.append(f"the reply states another licence: {stated[:200]!r}")
        if not (isinstance(times, list) and isinstance(prices, list) and len(times) == len(prices)):
            raise DownloadError("the reply does not have a price for each time")
        return [reply.body] if any(price is not None for price in prices) else []


class Knmi(Service):
    name, title, kind = "knmi", "KNMI", "weather"
    url = "https://www.daggegevens.knmi.nl/klimatologie/uurgegevens"
    licence = "free to use, if the Royal Netherlands Meteorological Institute (KNMI) is named as the source"
    zone, step = "UTC", "h"

    def __init__(self, say: Callable[[str], None], station: int) -> None:
        super().__init__(say)
        if station not in STATIONS:
            raise InputError(f"{station} is not a KNMI station on land. Those are {', '.join(map(str, STATIONS))}.")
        self.station = station
        self.facts = {"KNMI station": station, "Latitude": STATIONS[station][0], "Longitude": STATIONS[station][1]}

    def file_name(self, year: int) -> str:
        return f"weather_knmi_{self.station}_{year}.csv"

    def batch(self, day: date) -> object:
        return day.year

    def fetch(self, first: date, last: date) -> list[bytes]:
        # The two hours select within every day, so any others than 01 and 24 would leave holes.
        period = {"start": f"{first:%Y%m%d}01", "end": f"{last:%Y%m%d}24"}
        query = Query({"stns": str(self.station), "vars": "T:Q:FH:SQ:DR:RH:R:N", **period}, "POST")
        return self._table(query)


class Tennet(Service):
    name, title, kind = "tennet", "TenneT", "imbalance"
    url = "https://api.tennet.eu/publications/v1/settlement-prices"
    licence = "TenneT TSO B.V., under the terms that came with your key. Read them before you pass the file on"
    key_variable = "TENNET_API_KEY"
    spacing_s = 12.5  # Five requests a minute.

    def fetch(self, first: date, last: date) -> list[bytes]:
        period = {"date_from": f"{first:%d-%m-%Y} 00:00:00", "date_to": f"{last + timedelta(1):%d-%m-%Y} 00:00:00"}
        return self._table(Query(period, headers={"apikey": self.key, "Accept": "text/csv"}))


class Entsoe(Service):
    name, title, kind = "entsoe", "ENTSO-E", "imbalance"
    url = "https://web-api.tp.entsoe.eu/api"
    licence = "ENTSO-E Transparency Platform, under its terms of use, which ask that it is named as the source"
    key_variable = "ENTSOE_API_KEY"
    spacing_s, ban_s = 0.2, 600
    page_documents, last_offset = 100, 4800

    def fetch(self, first: date, last: date) -> list[bytes]:
        start, end = (pd.Timestamp(day, tz=DUTCH_ZONE).tz_convert("UTC") for day in (first, last + timedelta(1)))
        params = {"securityToken": self.key, "documentType": "A85", "controlArea_Domain": "10YNL----------L"}
        params |= {"periodStart": f"{start:%Y%m%d%H%M}", "periodEnd": f"{end:%Y%m%d%H%M}"}
        pages: list[bytes] = []
        for offset in range(0, self.last_offset + 1, self.page_documents):
            reply = self.connection.fetch(Query(params | ({"offset": str(offset)} if offset else {})))
            if b"No matching data found" in reply.body or not self._accepted(reply).strip() or reply.body in pages:
                break
            pages.append(reply.body)
            members = unpack(Document("the reply", reply.body))
            if sum(member.data.count(b"<TimeSeries") for member in members) < self.page_documents:
                break
        return pages
