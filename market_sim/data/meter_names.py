"""What the name of a meter column says: the direction, the tariff, whose meter it is, or that it is no electricity."""

import re
from dataclasses import dataclass
from functools import lru_cache

from market_sim.data.meter_units import unit_in, without_unit
from market_sim.data.rows import words

REGISTER_WORDS = {"meterstand", "stand", "reading", "register", "cumulative"}
_FROM_GRID = {
    *("import", "imported", "delivered", "offtake", "purchased", "fromgrid", "ldn"),
    *("afname", "afgenomen", "levering", "geleverd", "inkoop"),
}
_USE = {"consumption", "consumed", "usage", "verbruik", "verbruikt", "verbr"}
_EXPORT = {
    *("export", "exported", "returned", "return", "feedin", "injection", "injected", "togrid", "odn"),
    *("teruglevering", "teruggeleverd", "invoeding", "ingevoed", "injectie", "gelvr", "retour"),
}
_PRODUCTION = {"production", "produced", "generation", "generated", "productie", "opwek", "opgewekt", "opwekking"}
_ELECTRICITY = {"electricity", "elektriciteit", "elektra"}
_TARIFFS = {
    *("low", "high", "normal", "peak", "offpeak", "day", "night"),
    *("laag", "hoog", "normaal", "dal", "piek", "dag", "nacht"),
}
_TARIFF_WORDS = {"t", "tariff", "tarif", "tarief", "rate"}
_TOTAL = {"som", "sum", "total", "totaal"}
_FILLER = {
    *("dutch", "users", "grid", "net", "stroom", "energie", "energy", "power", "active", "actief", "x"),
    *("value", "values", "waarde", "volume", "amount", "quantity", "hoeveelheid"),
}
_HEAT = {"heat", "warmte", "stadswarmte", "stadsverwarming", "koude"}
_MONEY = {
    *("cost", "costs", "kosten", "eur", "euro", "prijs", "price", "bedrag", "opbrengst", "vergoeding", "revenue"),
    *("btw", "vat", "tax", "compensation"),
}
_REACTIVE = {"kvar", "kvarh", "reactive", "reactief", "blindstroom", "inductief", "capacitief"}
_IDS = {"ean", "id", "index", "count", "code", "nummer", "number", "nr", "serial", "postcode", "tariefcode", "status"}
_MEASURES = re.compile(r"voltage|spanning|\w*temperatu(re|ur)|temp|humidity|soc|co|frequency|latitude|longitude")
_OTHER_UNIT = re.compile(r"[\[(]\s*(v|a|%|°?c|hz|l|liter|k?va|kg|w/m[2²]|m/s)\s*[\])]", re.IGNORECASE)
_PLAIN = (
    _FROM_GRID | _USE | _EXPORT | _PRODUCTION | _ELECTRICITY | _TARIFFS | _TARIFF_WORDS | _TOTAL | _FILLER
) | REGISTER_WORDS
_IN_COMPOUNDS = {word for word in _PLAIN | _HEAT | _MONEY | _IDS if len(word) > 2}
_IN_COMPOUNDS |= {"gas", "water", "meter", "with", "serie", "klant"}
_BEFORE_A_TARIFF_NUMBER = _FROM_GRID | _USE | _EXPORT | _PRODUCTION | _ELECTRICITY | _TARIFF_WORDS
_SPELLINGS = {
    r"\b(terug|feed|off|from|to) (levering|geleverd|in|peak|grid)\b": r"\1\2",
    r"\bvan (het )?net\b": "fromgrid",
    r"\b(naar|aan) (het )?net\b": "togrid",
    r"\baardgas\b": "gas",
}
_OBIS = re.compile(r"(?<![\d.])(?:1-[01]:)?([12])([._]?)8\2([0-4])(?![\d.])")


@dataclass(frozen=True)
class Meaning:
    terms: frozenset[str]
    sign: int
    """1 for import or use, -1 for export, and 0 for any other name, such as "Import/export"."""
    tariff: frozenset[str]
    owner: tuple[str, ...]
    """The words that say more than direction and tariff."""

    @property
    def is_production(self) -> bool:
        return bool(self.terms & _PRODUCTION) and self.sign == 0

    @property
    def is_use(self) -> bool:
        """Use may be what came from the grid, or include what the roof made."""
        return self.sign > 0 and not self.terms & (_FROM_GRID | {"grid", "net"})

    @property
    def is_total(self) -> bool:
        return bool(self.terms & _TOTAL)

    @property
    def is_heat(self) -> bool:
        return bool(self.terms & _HEAT) and set(self.owner) <= _HEAT

    @property
    def names_electricity(self) -> bool:
        return bool(self.terms & (_ELECTRICITY | {"stroom"}))

    @property
    def names_a_tariff(self) -> bool:
        """A bare 1 or 2 may as well number two meters."""
        return bool(self.tariff) and bool(self.terms & (_TARIFFS | _TARIFF_WORDS))


@lru_cache(maxsize=4096)
def _split(word: str) -> tuple[str, ...]:
    """A compound of known words, such as "leveringskosten", in its parts."""
    if word not in _IN_COMPOUNDS and len(word) < 60:
        for cut in range(len(word) - 3, 2, -1):
            for rest in (word[cut:], word[cut:].removeprefix("s")) if word[:cut] in _IN_COMPOUNDS else ():
                if set(_split(rest)) <= _IN_COMPOUNDS:
                    return word[:cut], *_split(rest)
    return (word,)


def _terms(name: str) -> list[str]:
    def spelt(code: re.Match[str]) -> str:
        if not code[2] and not set(_terms(_OBIS.sub(" ", name))) & (_FROM_GRID | _USE | _EXPORT):
            return code[0]  # Without points, 181 may be the number of a house.
        return f" {'import' if code[1] == '1' else 'export'} {'total' if code[3] == '0' else f't {code[3]}'} "

    if active := re.fullmatch(r"\s*([+-]A|A[+-])\s*(\(\s*\))?\s*", without_unit(name)):
        return ["import" if "+" in active[1] else "export"]
    text = " ".join(words(_OBIS.sub(spelt, without_unit(name).replace("€", " eur "))))
    for pattern, spelling in _SPELLINGS.items():
        text = re.sub(pattern, spelling, text)
    return [part for word in text.split() for part in _split(word)]


@lru_cache(maxsize=4096)
def meaning(name: str) -> Meaning:
    ordered = _terms(name)
    terms = frozenset(ordered)
    numbered = {
        at
        for at, term in enumerate(ordered)
        if at
        and ordered[at - 1] in _BEFORE_A_TARIFF_NUMBER
        and term in (("1", "2", "3", "4") if ordered[at - 1] in _TARIFF_WORDS else ("1", "2"))
    }
    owner = tuple(term for at, term in enumerate(ordered) if term not in _PLAIN and at not in numbered)
    imports = terms & (_FROM_GRID | _USE)
    if terms & _EXPORT:
        sign = 0 if imports and re.search(r"[/+&]| - |port-|\b(en|and|minus|min)\b", name.lower()) else -1
    elif terms & _PRODUCTION:
        sign = 0
    else:
        sign = int(bool(imports or terms & _ELECTRICITY))
    return Meaning(terms, sign, (terms & _TARIFFS) | {ordered[at] for at in numbered}, owner)


def other_quantity(name: str) -> str | None:
    """What a column holds, if that is not power or energy. One that is named after its EAN code is a meter."""
    terms = meaning(name).terms
    if terms & _MONEY:
        return "money"
    if ("gas" in terms and not meaning(name).names_electricity) or (is_volume(name) and "water" not in terms):
        return "gas"
    if terms & _REACTIVE or re.search(r"(?i)kvarh?", name):
        return "reactive power"
    if unit_in(name) or re.search(r"\d{6}", name):
        return None
    if (terms & _IDS and terms != {"number"}) or (terms and terms <= _TARIFF_WORDS):
        return "a code or a number"
    is_measure = "water" in terms or any(map(_MEASURES.fullmatch, terms)) or _OTHER_UNIT.search(name)
    return "another quantity" if is_measure else None


def is_volume(text: str) -> bool:
    return bool(re.search(r"(?<![a-z])n?m\^?[3³](?!\d)", text.lower()))
