"""The documents of ENTSO-E's API, as tables of day-ahead, imbalance or reserve capacity prices."""

import re
from collections import defaultdict
from xml.etree.ElementTree import Element

import numpy as np

from market_sim.data.nested import Record, as_table
from market_sim.data.numbers import Stored
from market_sim.data.table import MAX_CELLS, TextTable
from market_sim.errors import InputError

_MAX_PERIOD_DAYS = 400
_SEQUENCE = "classificationSequence_AttributeInstanceComponent.position"
_CATEGORIES = {"A04": "surplus", "A05": "shortage"}
_RESERVES = {("A52", "A03"): "fcr", ("A51", "A01"): "afrr_up", ("A51", "A02"): "afrr_down"}
"""By process type and direction."""


def entsoe_table(root: Element, name: str) -> TextTable:
    """One record per interval. Intraday auctions beside the day-ahead one are left out."""
    if root.find(".//procurement_Price.amount") is not None:
        return _reserves_table(root, name)
    if root.find(".//imbalance_Price.amount") is not None:
        series, origin = list(root.iter("TimeSeries")), "ENTSO-E API imbalance prices"
    else:
        auctions = root.iter("TimeSeries") if root.tag == "Publication_MarketDocument" else ()
        series = [each for each in auctions if each.findtext("contract_MarketAgreement.type") in (None, "A01")]
        origin = "ENTSO-E API day-ahead prices"
    if not series:
        reason = root.findtext("Reason/text")
        cause = f"this {root.tag} holds no day-ahead or imbalance prices"
        raise InputError(f"{name}: {cause}" + (f": {reason}" if reason else ""))
    records: list[Record] = []
    for each in series:
        records += _records(root, each, name)
        if len(records) > MAX_CELLS // 10:
            raise InputError(f"{name}: the document has more than the limit of {MAX_CELLS // 10:,} intervals")
    return as_table(name, records, origin)


def _reserves_table(root: Element, name: str) -> TextTable:
    rows: dict[tuple[str, str], Record] = defaultdict(dict)
    for series in root.iter("TimeSeries"):
        kind = root.findtext("process.processType", "").strip(), series.findtext("flowDirection.direction", "").strip()
        if kind not in _RESERVES or series.findtext("currency_Unit.name", "EUR").strip() != "EUR":
            raise InputError(f"{name}: the document holds other prices than those in euros of symmetric FCR or of aFRR")
        for record in _records(root, series, name):
            row = rows[record["start"], record["end"]]
            if row.setdefault(_RESERVES[kind], record["price"]) != record["price"]:
                raise InputError(f"{name}: there are several prices for {_RESERVES[kind]} at {record['start']}")
        if len(rows) > MAX_CELLS // 10:
            raise InputError(f"{name}: the document has more than the limit of {MAX_CELLS // 10:,} intervals")
    records = [{"start": start, "end": end} | row for (start, end), row in sorted(rows.items())]
    return as_table(name, records, "ENTSO-E API prices of reserve capacity")


def _records(root: Element, series: Element, name: str) -> list[Record]:
    code = series.findtext("in_Domain.mRID") or root.findtext("area_Domain.mRID") or ""
    # An area code such as 10YBE----------2 holds its country, but 10Y1001A1001A82H does not.
    zone = re.sub(r"^10Y([A-Z]{2})-{10}.$", r"\1", code.strip())
    unit = f"{series.findtext('currency_Unit.name', 'EUR')}/{series.findtext('price_Measure_Unit.name', 'MWH')}"
    labels = {"unit": unit, "sequence": series.findtext(_SEQUENCE, "1").strip(), "area": zone and f"BZN|{zone}"}
    holds, records = series.findtext("curveType", "").strip() == "A03", []
    for period in series.iter("Period"):
        step = np.timedelta64(_minutes(period, name), "m")
        start, curves = _curves(period, step, holds, name)
        for category, prices in curves.items():
            for position, price in enumerate(prices):
                edges = {"start": f"{start + position * step}Z", "end": f"{start + (position + 1) * step}Z"}
                records.append(edges | {"price": price} | labels | ({"category": category} if category else {}))
    return records


def _minutes(period: Element, name: str) -> int:
    resolution = period.findtext("resolution", "").strip()
    minutes = {"PT15M": 15, "PT30M": 30, "PT60M": 60, "PT1H": 60}.get(resolution)
    if minutes is None:
        raise InputError(f'{name}: the resolution "{resolution}" is not PT15M, PT30M or PT60M')
    return minutes


def _curves(
    period: Element, step: np.timedelta64, holds: bool, name: str
) -> tuple[np.datetime64, dict[str, list[str]]]:
    """In a curve of type A03 (`holds`), a price lasts until the next point. Otherwise an absent point is a gap."""
    edges = [period.findtext(f"timeInterval/{edge}", "").strip() for edge in ("start", "end")]
    place = f'{name}, period "{edges[0]}" to "{edges[1]}"'
    points: dict[str, dict[int, str]] = defaultdict(dict)
    try:
        start, end = (np.datetime64(edge.removesuffix("Z"), "m") for edge in edges)
        for point in period.iter("Point"):
            category = point.findtext("imbalance_Price.category", "").strip()
            amount = point.findtext("price.amount") or point.findtext("procurement_Price.amount")
            amount = amount or point.findtext("imbalance_Price.amount", "")
            points[_CATEGORIES.get(category, category)][int(point.findtext("position", ""))] = amount.strip()
    except ValueError:
        raise InputError(f"{place}: a time or a position cannot be read") from None
    if not start < end <= start + np.timedelta64(_MAX_PERIOD_DAYS, "D"):
        raise InputError(f"{place}: a period must last from a quarter of an hour to {_MAX_PERIOD_DAYS} days")
    count = int((end - start) // step)
    curves: dict[str, list[str]] = {}
    for category, amounts in points.items():
        if outside := [position for position in amounts if not 1 <= position <= count]:
            raise InputError(f"{place}: position {outside[0]} lies outside the period")
        prices = curves[category] = []
        for position in range(1, count + 1):
            prices.append(Stored(amounts.get(position, prices[-1] if holds and prices else "")))
    return start, curves
