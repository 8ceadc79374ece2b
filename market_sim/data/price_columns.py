"""Which column and which rows of a file hold the bare market price of the Dutch bidding zone."""

import re

import numpy as np

from market_sim.data import statements
from market_sim.data.long_tables import LongTable, label_columns
from market_sim.data.nested import LIST
from market_sim.data.options import ask
from market_sim.data.rows import key, words
from market_sim.data.table import TextTable, listed
from market_sim.data.time_columns import TimeColumns
from market_sim.errors import InputError

_WITH_TAX = re.compile(r"(incl(usief|uding|uded)?|with|met)(btw|vat|tax|energytax|(energie)?belasting)|taxincl|allin")
_SURCHARGES = {
    "tax",
    "vat",
    "btw",
    "belasting",
    "energiebelasting",
    "markup",
    "opslag",
    "fee",
    "additional",
    "surcharge",
}
_IDS = {"id", "ean", "code", "sequence", "position", "index", "version", "number", "nr"}
_DUTCH_AREA = re.compile(r"(?:^|[|.( ])(?:NL|Netherlands|Nederland|10YNL-+L)(?:$|[ )])", re.IGNORECASE)
_AREA = re.compile(r"(?:\b(?:BZN|MBA|SCA|IPA|CTA)\||entryPerArea\.)([\w-]+)", re.IGNORECASE)
_VAT_FACTORS = (1.21, 1.09)
_USE_THE_BARE_PRICE = "Use the bare price, and put tax and margin in the scenario's [tariff]."


def not_a_price(name: str) -> str | None:
    """Why a column or a label is no market price of electricity."""
    found = set(words(name))
    is_bare = bool(found & {"excl", "exclusief", "excluding", "excluded", "ex", "without", "zonder"})
    if _WITH_TAX.search(key(name)) or (found & {"incl", "inclusief"} and not is_bare):
        return f"includes tax, so it is no market price. {_USE_THE_BARE_PRICE}"
    if "gas" in found or re.search("gas(prijs|price)", key(name)):
        return "is about gas, not electricity"
    is_intraday_index = re.match(r"id[13](eur|$)", key(name))
    if found & _IDS and not found & {"price", "prijs", "eur"} and not is_intraday_index:
        return "holds a code or a number, not prices"
    if "additional" in found or (found & _SURCHARGES and not is_bare):
        return f"holds a tax or a fee, not the market price. {_USE_THE_BARE_PRICE}"
    return None


def refuse_no_price(table: TextTable, column: int, numeric: list[int]) -> None:
    if cause := not_a_price(table.header[column]) or _with_hidden_tax(table, column, numeric):
        raise InputError(f'{table.name}: column "{table.header[column]}" {cause}')


def _with_hidden_tax(table: TextTable, column: int, numeric: list[int]) -> str | None:
    """A price that is another column plus VAT, or a total beside a column of tax."""
    has_tax = any(_SURCHARGES & set(words(table.header[other])) for other in numeric if other != column)
    if has_tax and {"total", "totaal"} & set(words(table.header[column])):
        return f"includes tax, so it is no market price. {_USE_THE_BARE_PRICE}"
    for other in (other for other in numeric if other != column and len(numeric) < 10):
        try:
            own, bare = (table.numbers(each, allow_missing=True) for each in (column, other))
        except InputError:
            continue
        rows = (np.abs(bare) > 0) & ~np.isnan(own)
        ratios = own[rows] / bare[rows]
        near = np.min([np.abs(ratios - factor) for factor in _VAT_FACTORS], axis=0) < 0.01
        if len(set(bare[rows])) > 2 and near.mean() > 0.8:
            return f'is "{table.header[other]}" with VAT, so it is no market price. {_USE_THE_BARE_PRICE}'
    return None


def number_columns(table: TextTable, columns: TimeColumns) -> list[int]:
    return [at for at in range(len(table.header)) if at not in columns.all and table.has_numbers(at)]


def find_price_column(table: TextTable, columns: TimeColumns) -> int:
    labels = label_columns(table, columns)
    numeric = [column for column in number_columns(table, columns) if column not in labels]
    if not numeric:
        raise InputError(f"{table.name}: no column holds prices. The columns are {listed(table.header)}.")
    bare = [at for at in numeric if not (not_a_price(table.header[at]) or _with_hidden_tax(table, at, numeric))]
    if not bare:
        refuse_no_price(table, max(numeric, key=lambda at: "pri" in key(table.header[at])), numeric)
    for is_better in (
        lambda name: not re.search("volume|quantity|costs?|kosten|intraday|ida\\d", key(name)),
        lambda name: _AREA.search(name) and _DUTCH_AREA.search(name),
        lambda name: re.search("price|prijs|eur|tarie?f", key(name)),
    ):
        bare = [column for column in bare if is_better(table.header[column])] or bare
    if len(bare) > 1:
        names = [table.header[column] for column in bare]
        dutch = [name for name in names if _DUTCH_AREA.search(name)]
        raise ask(
            table.name, f"the price could be in any of the columns {listed(names)}", "column", *dutch or names[:3]
        )
    return bare[0]


def market_rows(long: LongTable) -> LongTable:
    """Of a long table, the rows of the Dutch zone, of electricity without tax, and of the first auction."""
    for column in label_columns(long.table, long.columns):
        labels = list(dict.fromkeys(long.labels(column)))
        if len(labels) == 1:
            continue
        if dutch := [label for label in labels if _DUTCH_AREA.search(label)]:
            long = long.only(column, dutch[0]) if len(dutch) == 1 else long
        elif "sequence" in words(long.table.header[column]):
            long = _first_sequence(long, column)
        elif 0 < len(others := [each for each in labels if not_a_price(each) or "intraday" in key(each)]) < len(labels):
            long.table.notes.append(f"left out the rows of {listed(others, 5)}")
            long = long.take([label not in others for label in long.labels(column)])
    return long


def _first_sequence(long: LongTable, column: int) -> LongTable:
    """Sequence 1 is the coupled auction. Another exchange's auction of the same day has a higher number."""
    later = [not re.search(r"^\D*1?$", label) for label in long.labels(column)]
    if any(later) and not all(later):
        long.table.notes.append("read sequence 1, the coupled auction, and left out the other sequences")
        return long.take(~np.array(later))
    return long


def refuse_other_market(table: TextTable) -> None:
    for name in ("market", "type", "commodity", "energy type", LIST):
        stated = statements.fact(table, name) or ""
        cause = "is not the day-ahead market" if "intraday" in key(stated) else not_a_price(stated)
        if cause and not cause.startswith("holds"):
            raise InputError(f'{table.name}: the {name} "{stated}" {cause}')
    if any(table.facts.get(name, "").lower() == "true" for name in ("inclbtw", "inclvat", "vatincluded")):
        raise InputError(f"{table.name}: the file says that the price includes tax. {_USE_THE_BARE_PRICE}")


def other_areas(table: TextTable, column: int) -> list[str]:
    """ENTSO-E names the area above the prices, in the header of an empty column, or in every row."""
    cells = (cell for cells in table.columns for cell in cells[:1])
    everywhere = " ".join([*table.header, *cells, *table.facts.values()])
    areas = _AREA.findall(table.header[column]) or _AREA.findall(everywhere)
    areas = areas or list(filter(None, [statements.fact(table, "bzn", "area", "bidding zone", "delivery area")]))
    is_dutch = not areas or any(map(_DUTCH_AREA.search, areas))
    return [] if is_dutch else [f"the prices are those of bidding zone {areas[0]}, not NL"]
