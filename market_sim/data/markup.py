"""JSON and XML documents as tables."""

import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any
from xml.etree.ElementTree import Element, ParseError, TreeBuilder

import numpy as np
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser

from market_sim.data.numbers import Stored
from market_sim.data.table import MAX_CELLS, TextTable, listed
from market_sim.data.text import MAX_NESTING, parse_json
from market_sim.errors import InputError

Record = dict[str, str]
_MAX_PERIOD_DAYS = 400


def _table(name: str, records: list[Record], origin: str = "") -> TextTable:
    header = list(dict.fromkeys(field for record in records for field in record))
    if not header:
        raise InputError(f"{name}: the document holds no list of times and values")
    if len(header) * len(records) > MAX_CELLS:
        raise InputError(f"{name}: the table has more than the limit of {MAX_CELLS:,} cells")
    columns = [[record.get(field, "") for record in records] for field in header]
    return TextTable(name, header, list(columns), range(1, len(records) + 1), line_word="record", origin=origin)


def json_table(text: str, name: str) -> TextTable:
    """The longest list of records in the document."""
    document = parse_json(text, name)
    found: dict[tuple[str, ...], list[Record]] = defaultdict(list)
    for path, record in _json_records(document, ()):
        found[path].append(record)
    jeroen = isinstance(document, dict) and {"year", "count", "prices"} <= set(document)
    return _table(name, max(found.values(), key=len, default=[]), "jeroen.nl day-ahead prices in JSON" * jeroen)


def _json_records(value: Any, path: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], Record]]:
    if isinstance(value, list):
        for item in value:
            yield from _json_records(item, path)
    elif isinstance(value, dict):
        record = {}
        for field, item in value.items():
            if isinstance(item, list | dict):
                yield from _json_records(item, (*path, field))
            else:
                record[field] = "" if item is None else Stored(item) if isinstance(item, float) else str(item)
        yield path, record


class _ShallowBuilder(TreeBuilder):
    """Builds the tree without namespaces, and stops at the limit on nesting."""

    depth = 0

    def start(self, tag: str, attributes: dict[str, str], /) -> Element:
        self.depth += 1
        if self.depth > MAX_NESTING:
            raise ParseError(f"it nests deeper than the limit of {MAX_NESTING} levels")
        return super().start(tag.rpartition("}")[2], attributes)

    def end(self, tag: str, /) -> Element:
        self.depth -= 1
        return super().end(tag.rpartition("}")[2])


def xml_table(text: str, name: str) -> TextTable:
    if re.match(r"\s*<(!doctype html|html)", text, re.IGNORECASE):
        raise InputError(f"{name}: this is a web page, not a data file. Did the download fail?")
    parser = DefusedXMLParser(target=_ShallowBuilder(), forbid_dtd=True)
    try:
        parser.feed(text.lstrip())
        root = parser.close()
    except DefusedXmlException:
        raise InputError(f"{name}: XML with a DOCTYPE or entities is not read") from None
    except ParseError as error:
        raise InputError(f"{name}: the XML cannot be read: {error}") from None
    if root.tag == "Publication_MarketDocument":
        return _table(name, _entsoe_records(root, name), "ENTSO-E API day-ahead prices")
    if root.tag.endswith("_MarketDocument"):
        reason = root.findtext("Reason/text")
        raise InputError(f"{name}: this {root.tag} holds no day-ahead prices" + (f": {reason}" if reason else ""))
    found: dict[str, list[Record]] = defaultdict(list)
    for element in root.iter():
        if len(element) and not any(map(len, element)):
            found[element.tag].append({child.tag: (child.text or "").strip() for child in element})
    return _table(name, max(found.values(), key=len, default=[]))


def _entsoe_records(root: Element, name: str) -> list[Record]:
    """One record per step of the finest resolution. Intraday auctions in the same document are left out."""
    series = [
        each for each in root.iter("TimeSeries") if each.findtext("contract_MarketAgreement.type") in (None, "A01")
    ]
    zones = {(each.findtext("in_Domain.mRID") or "").strip() for each in series}
    if len(zones) > 1:
        raise InputError(f"{name}: the document holds several bidding zones: {listed(sorted(zones))}")
    periods = [(each, period, _minutes(period, name)) for each in series for period in each.iter("Period")]
    finest = int(np.gcd.reduce([minutes for _, _, minutes in periods] or [0]))
    # An area code such as 10YBE----------2 holds its country, but 10Y1001A1001A82H does not.
    zone = re.sub(r"^10Y([A-Z]{2})-{10}.$", r"\1", min(zones, default=""))
    area = {"area": f"BZN|{zone}"} if zone else {}
    records: list[Record] = []
    for each, period, minutes in periods:
        start, prices = _period_prices(period, minutes, each.findtext("curveType", "").strip() == "A03", name)
        unit = f"{each.findtext('currency_Unit.name', 'EUR')}/{each.findtext('price_Measure_Unit.name', 'MWH')}"
        for step in range(len(prices) * minutes // finest):
            time = start + np.timedelta64(step * finest, "m")
            records.append({"start": f"{time}Z", "price": prices[step * finest // minutes], "unit": unit} | area)
        if len(records) > MAX_CELLS // 10:
            raise InputError(f"{name}: the document has more than the limit of {MAX_CELLS // 10:,} intervals")
    return records


def _minutes(period: Element, name: str) -> int:
    resolution = period.findtext("resolution", "").strip()
    minutes = {"PT15M": 15, "PT30M": 30, "PT60M": 60, "PT1H": 60}.get(resolution)
    if minutes is None:
        raise InputError(f'{name}: the resolution "{resolution}" is not PT15M, PT30M or PT60M')
    return minutes


def _period_prices(period: Element, minutes: int, holds: bool, name: str) -> tuple[np.datetime64, list[str]]:
    """In a curve of type A03 (`holds`), a price lasts until the next point. Otherwise an absent point is a gap."""
    edges = [period.findtext(f"timeInterval/{edge}", "").strip() for edge in ("start", "end")]
    place = f'{name}, period "{edges[0]}" to "{edges[1]}"'
    try:
        start, end = (np.datetime64(edge.removesuffix("Z"), "m") for edge in edges)
        points = {
            int(point.findtext("position", "")): point.findtext("price.amount", "") for point in period.iter("Point")
        }
    except ValueError:
        raise InputError(f"{place}: a time or a position cannot be read") from None
    if not start < end <= start + np.timedelta64(_MAX_PERIOD_DAYS, "D"):
        raise InputError(f"{place}: a period must last from a quarter of an hour to {_MAX_PERIOD_DAYS} days")
    count = int((end - start) // np.timedelta64(minutes, "m"))
    if outside := [position for position in points if not 1 <= position <= count]:
        raise InputError(f"{place}: position {outside[0]} lies outside the period")
    prices: list[str] = []
    for position in range(1, count + 1):
        prices.append(Stored(points.get(position, prices[-1] if holds and prices else "").strip()))
    return start, prices
