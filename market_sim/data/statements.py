"""What a file states about itself outside its values: above the header, in JSON fields or in a constant column."""

import re
from functools import cache
from zoneinfo import available_timezones

from market_sim.data import dates, numbers
from market_sim.data.part import DUTCH_ZONE, HOUR_S
from market_sim.data.rows import key, without_brackets, words
from market_sim.data.table import TextTable
from market_sim.errors import InputError

BOOKKEEPING_WORDS = {
    *("created", "updated", "exported", "published", "modified", "generated", "downloaded", "printed", "retrieved"),
    *("aangemaakt", "gegenereerd", "geëxporteerd", "gedownload", "afgedrukt", "bijgewerkt", "exportdatum"),
}
ZONE_NAMES = ("timezone", "tijdzone", "tz", "time standard")
UNIT_NAMES = ("unit", "eenheid", "units", "unit of measurement", "unit of measure", "uom", "per unit")
_NUMBER = r"[-+]?\d+(?:[.,]\d+)?"
_ABOUT_TIMES = re.compile(r"\b(times|timestamps|tijden|tijdstippen|dates|hours|uren|zone|tijdzone|period|periode)\b")
_UNIT_IN_TITLE = re.compile(
    r"(?:\bin |[\[(])((?:(?:eur|€|ct) ?/ ?)?[km]?wh?|m[3³])[\])]?(?: per [a-z0-9 ]+)?\.?$", re.I
)


def preamble_lines(table: TextTable) -> list[str]:
    glue = table.separator if table.separator == "," else " "
    return [glue.join(cell.strip() for cell in row if cell.strip()).lstrip("# ") for row in table.preamble]


def fact(table: TextTable, *names: str) -> str | None:
    """The one value that the file gives under any of these names."""
    facts = {**_preamble_facts(table), **table.facts}
    for name in names:
        if value := facts.get(key(name)):
            return value
        column = table.find_loosely(name)
        if column is not None and len(cells := set(table.text(column)) - {""}) == 1:
            return cells.pop()
    return None


def number(table: TextTable, *names: str) -> float | None:
    found = re.match(_NUMBER, fact(table, *names) or "")
    return float(found[0].replace(",", ".")) if found else None


def _preamble_facts(table: TextTable) -> dict[str, str]:
    """Reads `name: value`, a name with its value in the next cell, and a row of names above rows of values."""
    facts = {}
    for line in preamble_lines(table):
        name, _, value = line.replace("=", ":", 1).partition(":")
        facts[key(without_brackets(name))] = value.strip(" ,\t")
    rows = [[cell.strip() for cell in row] for row in table.preamble]
    for at, row in enumerate(rows):
        filled = [cell for cell in row if cell]
        if len(filled) == 2:
            facts.setdefault(key(without_brackets(filled[0])), filled[1])
        if len(filled) > 2 and not any(map(numbers.is_number, filled)):
            below = [other for other in rows[at + 1 :] if len(other) == len(row) and any(map(numbers.is_number, other))]
            for name, *values in zip(row, *below, strict=True):
                if len(set(values)) == 1:
                    facts[key(without_brackets(name))] = values[0]
    return facts


def location(table: TextTable) -> tuple[float, float] | None:
    found = []
    for names in (("latitude", "lat", "breedtegraad"), ("longitude", "lon", "lng", "lengtegraad")):
        in_text = re.search(rf"\b(?:{'|'.join(names)})\b[\s:=]+({_NUMBER})", "\n".join(preamble_lines(table)), re.I)
        value = number(table, *names)
        found.append(float(in_text[1].replace(",", ".")) if value is None and in_text else value)
    latitude, longitude = found
    if latitude is None or longitude is None or abs(latitude) > 90 or abs(longitude) > 180:
        return None
    return latitude, longitude


def unit(table: TextTable) -> str | None:
    """The unit of the values, as written."""
    facts = {**_preamble_facts(table), **table.facts}
    for name in map(key, UNIT_NAMES):
        if facts.get(name):
            return facts[name]
    titles = {found[1] for line in preamble_lines(table) if (found := _UNIT_IN_TITLE.search(line))}
    return titles.pop() if len(titles) == 1 else None


def labels(table: TextTable) -> str | None:
    """Which end of its interval a note says that a time marks."""
    text, interval = "\n".join(preamble_lines(table)).lower(), "(interval|period|hour|quarter|uur|kwartier)"
    for edge, names in (("end", "end|einde?"), ("start", "start|begin|beginning")):
        if re.search(rf"\b({names}) (of|van) (the |each |het |de |elk |elke )?{interval}(?![^\n]*\d)", text):
            return edge
    return None


def legend_unit(table: TextTable, column: int) -> str | None:
    """The unit in a line above the header that explains a column, such as `T2M  Temperature at 2 Meters (C)`."""
    if stated := table.facts.get(key(table.header[column]) + "units"):
        return stated
    pattern = rf"{re.escape(table.header[column])}[\s:=].*\(([^()]+)\)"
    return next((found[1] for line in preamble_lines(table) if (found := re.fullmatch(pattern, line, re.I))), None)


def fixed_zone(offset_s: float) -> str:
    hours, minutes = divmod(round(abs(offset_s)) // 60, 60)
    if minutes:
        return f"{'+' if offset_s > 0 else '-'}{hours:02}:{minutes:02}"
    return f"Etc/GMT{'-' if offset_s > 0 else '+'}{hours}" if hours else "UTC"  # These names have the opposite sign.


@cache
def _known_zones() -> dict[str, str]:
    return {name.lower(): name for name in available_timezones() if "/" in name}


def zone_in(text: str) -> str | None:
    """The zone that a header or a note names. "CET" alone may or may not include summer time, and names none."""
    for name in re.findall(r"[a-z]{3,}/[a-z_]+(?:[+-]\d+)?", text.lower()):
        if name in _known_zones():
            return _known_zones()[name]
    found = set(words(text))
    if {"cet", "cest"} <= found or "amsterdam" in found:
        return DUTCH_ZONE
    if offset := re.search(r"(?:utc|gmt) ?([+-])(0?\d|1[0-2])(?::?([0-5]\d))?(?![\d:])", text.lower()):
        return fixed_zone(int(f"{offset[1]}1") * (int(offset[2]) * HOUR_S + int(offset[3] or 0) * 60))
    if found & {"utc", "gmt"} and not re.search(r"(utc|gmt) ?[+-][0:]*[1-9]", text.lower()):
        return "UTC"
    return DUTCH_ZONE if "cest" in found else None


def zones(table: TextTable) -> list[str]:
    """The zone of the times first, then any other name that the file gives it.

    Open-Meteo names a zone with summer time, but shifts all its times by the one offset that it states.
    """
    named = fact(table, *ZONE_NAMES) or next(filter(_states_a_zone, preamble_lines(table)), "")
    offset_s = number(table, "utc offset seconds")
    if re.fullmatch(r"[+-]\d\d:?\d\d", named):
        named = "UTC" + named
    if "lst" in words(named):
        return [_solar_zone(table)]
    fixed = [fixed_zone(offset_s)] if offset_s is not None and abs(offset_s) <= 14 * HOUR_S else []
    return fixed + [zone for zone in [zone_in(named)] if zone]


def _states_a_zone(line: str) -> bool:
    """The moment of a download has a zone too, which says nothing about the rows."""
    found = set(words(line))
    if found & BOOKKEEPING_WORDS or not (zone_in(line) or "lst" in found):
        return False
    only_a_zone = found <= {"utc", "gmt", "cet", "cest", "time", "tijd", "in"}
    return only_a_zone or bool(_ABOUT_TIMES.search(line.lower())) or len(dates.find_dates(line)) == 2


def _solar_zone(table: TextTable) -> str:
    """NASA POWER's local solar time is UTC plus an hour for each 15 degrees of longitude."""
    place = location(table)
    if place is None:
        raise InputError(f"{table.name}: the times are in local solar time (LST), of no stated place. Ask for UTC.")
    return fixed_zone(round(place[1] / 15) * HOUR_S)
