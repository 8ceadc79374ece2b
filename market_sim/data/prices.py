"""Day-ahead and imbalance prices, in EUR/MWh."""

import re

import numpy as np

from agents.arrays import Floats
from agents.world.data_file import DataFile
from market_sim.data import dates, price_columns, statements, zones
from market_sim.data.clock import Custom, timed_part
from market_sim.data.long_tables import LongPart, LongTable, label_columns
from market_sim.data.options import agree, ask
from market_sim.data.part import DAY_S, DUTCH_ZONE, PTU_S, Part
from market_sim.data.rows import key, words
from market_sim.data.table import TextTable, listed
from market_sim.data.time_columns import TimeColumns
from market_sim.errors import InputError

DAY_AHEAD = "day_ahead_eur_per_mwh"
SHORTAGE, SURPLUS, STATE = "shortage_eur_per_mwh", "surplus_eur_per_mwh", "regulation_state"
UP, DOWN = "up_eur_per_mwh", "down_eur_per_mwh"

_DAY_AHEAD_NAMES = (DAY_AHEAD, "day-ahead price", "da price", "day-ahead", "prijs excl belastingen")
_IMBALANCE_NAMES = {
    SHORTAGE: (
        *(SHORTAGE, "price shortage", "shortage", "shortage price", "short", "consume", "take from system"),
        *("afnemen", "tekort", "prijs tekort"),
    ),
    SURPLUS: (
        *(SURPLUS, "price surplus", "surplus", "surplus price", "long", "feed", "feed into system"),
        *("invoeden", "overschot", "prijs overschot"),
    ),
    STATE: (STATE, "regeltoestand", "state"),
    UP: (UP, "price dispatch up", "dispatch up", "upward dispatch", "to regulate up", "opregelen"),
    DOWN: (DOWN, "price dispatch down", "dispatch down", "downward dispatch", "to regulate down", "afregelen"),
}
PRICE_NAMES = (*_DAY_AHEAD_NAMES, "price", "prijs", *(name for names in _IMBALANCE_NAMES.values() for name in names))
_TO_EUR_PER_MWH = {"EUR/MWh": 1, "EUR/kWh": 1000, "ct/kWh": 10}
_OTHER_CURRENCIES = {"gbp", "usd", "pln", "czk", "huf", "ron", "bgn", "sek", "nok", "dkk", "chf", "uah", "try", "mkd"}
_CURRENCY_SIGNS = {"£": "gbp", "$": "usd", "zł": "pln", "Kč": "czk", "p/kWh": "gbp"}
_CENTS_PER_KWH = re.compile(r"(?:(?<![a-z])(?:c|eurc)|¢|€c) ?(?:€|eur)?[ _]?(?:/|per)[ _]?kwh", re.IGNORECASE)
_USUAL_EUR_PER_MWH, _LIKELY_EUR_PER_MWH = 90, (3, 1500)
_MAX_EUR_PER_MWH = 100_000


def read_day_ahead(table: TextTable, columns: TimeColumns, source: DataFile) -> Part:
    long, wanted = _rows_to_read(table, columns, source)
    if keys := long.keys():
        raise long.ask_which(keys[0])
    table = long.table
    price_columns.refuse_other_market(table)
    column = _price_column(table, columns, wanted)
    layout, zone, unit = _day_ahead_layout(table, column)
    custom = Custom(zone=zone, fills_clock_changes=bool(zone), usually_starts=True)
    part = timed_part(table, columns, source, custom, layout, {DAY_AHEAD: table.numbers(column, allow_missing=True)})
    convert_prices(part, table, {DAY_AHEAD: column}, source, unit)
    part.notes += price_columns.other_areas(table, column)
    return part


def _rows_to_read(table: TextTable, columns: TimeColumns, source: DataFile) -> tuple[LongTable, str | None]:
    """`column` names a column, or the label of some rows. Gives the rows, and the column if it is one."""
    long = LongTable.of(table, columns, source)
    table.options_used |= {"column", "unit"}
    is_header = source.column and table.find_loosely(source.column) is not None
    if not is_header and (chosen := long.chosen(source.column)):
        if cause := price_columns.not_a_price(source.column or ""):
            raise InputError(f'{table.name}: "{source.column}" {cause}')
        return price_columns.market_rows(chosen), None
    return price_columns.market_rows(long), source.column


def _price_column(table: TextTable, columns: TimeColumns, wanted: str | None) -> int:
    column = table.find_loosely(wanted) if wanted else table.find_loosely(*_DAY_AHEAD_NAMES)
    if wanted or column is not None:
        column = table.require(wanted or "") if column is None else column
        price_columns.refuse_no_price(table, column, price_columns.number_columns(table, columns) if wanted else [])
        return column
    if "imbalance" in table.origin or table.find_loosely(*_IMBALANCE_NAMES[SHORTAGE]) is not None:
        raise InputError(f"{table.name}: these are imbalance prices, not day-ahead prices")
    return price_columns.find_price_column(table, columns)


def _day_ahead_layout(table: TextTable, column: int) -> tuple[str, str | None, str | None]:
    """The layout in words, with the zone and unit that it is known to use."""
    name = key(table.header[column])
    if table.origin:
        return table.origin, DUTCH_ZONE if "jeroen" in table.origin else None, None
    if name == "prijsexclbelastingen":
        return "jeroen.nl day-ahead prices", DUTCH_ZONE, "EUR/kWh"
    if name.startswith("entryperarea"):
        return "Nord Pool day-ahead prices", None, "EUR/MWh"
    if name == "daprice":
        return "entsoe-py day-ahead prices", None, "EUR/MWh"
    if table.find_loosely("mtu") is not None:
        return "ENTSO-E Transparency Platform day-ahead prices", None, None
    return "table of day-ahead prices", None, None


def read_imbalance(table: TextTable, columns: TimeColumns, source: DataFile) -> Part:
    long, wanted = _rows_to_read(table, columns, source)
    table, columns = _a_column_per_side(long)
    found = {name: column for name in _IMBALANCE_NAMES if (column := _imbalance_column(table, name)) is not None}
    if wanted:
        found[SHORTAGE] = found[SURPLUS] = table.require(wanted)
    if SHORTAGE not in found or SURPLUS not in found:
        raise InputError(
            f'{table.name}: imbalance prices need a "shortage" and a "surplus" column, or the usual names '
            f"for them. The columns are {listed(table.header)}."
        )
    absent = np.full(len(table), np.nan)
    values = {
        name: table.numbers(found[name], allow_missing=True) if name in found else absent for name in _IMBALANCE_NAMES
    }
    if (unknown := ~np.isin(values[STATE], (-1, 0, 1, 2)) & ~np.isnan(values[STATE])).any():
        raise table.error(int(np.argmax(unknown)), found[STATE], "is not a regulation state (-1, 0, 1 or 2)")
    _clear_absent_dispatch(values)
    names = key(table.header[found[SHORTAGE]])
    tennet = names in ("afnemen", "consume", "takefromsystem", "priceshortage") or columns.ptu is not None
    publisher = (
        "ENTSO-E API" if table.origin else "TenneT" if tennet else "entsoe-py" if names == "short" else "table of"
    )
    custom = _imbalance_custom(table, columns, source)
    part = timed_part(table, columns, source, custom, f"{publisher} imbalance prices", values)
    found.pop(STATE, None)
    convert_prices(part, table, found, source, "EUR/MWh" if tennet or names == "short" else None)
    part.notes += price_columns.other_areas(table, found[SHORTAGE])
    return part


def _a_column_per_side(long: LongTable) -> tuple[TextTable, TimeColumns]:
    """Spreads a table that has one row for the shortage price and another for the surplus price."""
    sides = {key(name) for side in (SHORTAGE, SURPLUS) for name in _IMBALANCE_NAMES[side]}
    if _imbalance_column(long.table, SHORTAGE) is None:
        for column in label_columns(long.table, long.columns):
            if sides & set(map(key, set(long.labels(column)))):
                price = price_columns.find_price_column(long.table, long.columns)
                unit = "".join(f" ({text})" for text in re.findall(r"[\[(](.+?)[\])]", long.table.header[price]))
                return long.spread(
                    [LongPart(price, rows, label + unit) for (label,), rows in long.groups([column]).items()]
                )
    return long.table, long.columns


def _imbalance_column(table: TextTable, name: str) -> int | None:
    """ENTSO-E's two names differ only in a leading sign, which `find` does not see."""
    sign = {SHORTAGE: "-", SURPLUS: "+"}.get(name)
    signed = [
        at for at, title in enumerate(table.header) if sign and title.lower().startswith(f"{sign} imbalance price")
    ]
    return signed[0] if signed else table.find_loosely(*_IMBALANCE_NAMES[name])


def _clear_absent_dispatch(values: dict[str, Floats]) -> None:
    """Some files write 0 for a direction in which nothing was dispatched."""
    for name, active_states in ((UP, (1, 2)), (DOWN, (-1, 2))):
        if not np.isnan(values[name]).any():
            values[name] = np.where((values[name] == 0) & ~np.isin(values[STATE], active_states), np.nan, values[name])


def _imbalance_custom(table: TextTable, columns: TimeColumns, source: DataFile) -> Custom:
    """One copy of TenneT's table has unmarked ends in UTC. Only that reading makes it whole Dutch days."""
    if columns.ptu is None and table.find("times") == columns.stamp and table.find("consume") is not None:
        wall = dates.read_stamps(table, columns.stamp, source.date_order).wall
        edges = zones.to_wall(np.array([wall.min() - PTU_S, wall.max()]), DUTCH_ZONE)
        if (edges % DAY_S == 0).any() and wall.min() % DAY_S:
            return Custom(zone="UTC", labels="end")
        return Custom()
    return Custom(usually_starts=True)


def convert_prices(
    part: Part, table: TextTable, columns: dict[str, int], source: DataFile, usual_unit: str | None
) -> None:
    first_name, first_column = next(iter(columns.items()))
    price_columns.refuse_no_price(table, first_column, [])
    sizes = np.abs(part.values[first_name][~np.isnan(part.values[first_name])])
    unit = _settled_unit(part, table, first_column, sizes, source.unit, usual_unit)
    for name, column in columns.items():
        own = _stated_unit(table, column)
        factor = _TO_EUR_PER_MWH[own if own and own != _stated_unit(table, first_column) else unit]
        if factor != 1:
            part.values[name] = np.round(part.values[name] * factor, 9)
        if (beyond := np.abs(part.values[name]) > _MAX_EUR_PER_MWH).any():
            row = list(table.lines).index(part.lines[np.argmax(beyond)])
            raise table.error(row, column, f"{unit} is beyond any market's price limit")


def _settled_unit(
    part: Part, table: TextTable, column: int, sizes: Floats, given: str | None, usual: str | None
) -> str:
    """The user may overrule the unit that a file states only where the prices do not fit it."""
    if given and given not in _TO_EUR_PER_MWH:
        raise ask(table.name, f'"{given}" is not a unit of price', "unit", *_TO_EUR_PER_MWH)
    title, stated = table.header[column], _stated_unit(table, column)
    if not len(sizes):
        raise InputError(f'{table.name}: column "{title}" holds no prices')
    if stated and not _implausible(sizes * _TO_EUR_PER_MWH[stated]):
        agree(table.name, "unit", given, stated)
    unit = given or stated or usual or ("EUR/MWh" if _too_high_for_cents(sizes, int(part.times[0])) else None)
    if unit is None or _implausible(sizes * _TO_EUR_PER_MWH[unit]):
        doubt = f"do not look like {unit}" if unit else "have no unit"
        cause = f'the prices in column "{title}", typically {np.median(sizes):.4g}, {doubt}'
        if not (unit and unit == given and given in (stated, usual)):
            if likely := _likely_units(sizes):
                raise ask(table.name, cause, "unit", *likely)
            raise InputError(
                f"{table.name}: {cause}. If they are right, state the unit in the header and as an option."
            )
        part.warnings.append(cause)
    part.layout += f"; prices in {unit}" + ("" if given or stated or usual else ", judging by their size")
    return unit


def _likely_units(sizes: Floats) -> list[str]:
    """The units in which these could be market prices, the likeliest first."""
    means = {unit: sizes.mean() * factor for unit, factor in _TO_EUR_PER_MWH.items()}
    likely = [unit for unit, mean in means.items() if _LIKELY_EUR_PER_MWH[0] <= mean <= _LIKELY_EUR_PER_MWH[1]]
    return (
        sorted(likely, key=lambda unit: abs(np.log(means[unit] / _USUAL_EUR_PER_MWH))) if sizes.any() else ["EUR/MWh"]
    )


def _stated_unit(table: TextTable, column: int) -> str | None:
    title = table.header[column]
    beside = [
        table.find(*names)
        for names in (("currency", "currency unit name"), ("price measurement unit name", *statements.UNIT_NAMES))
    ]
    text = " ".join([title, *(cell for at in beside if at is not None for cell in set(table.columns[at]))])
    text += f" {statements.fact(table, 'currency') or ''}"
    if "wh" not in key(text):
        text += f" {statements.unit(table) or ''}"
    if foreign := _OTHER_CURRENCIES & {*words(text), *(code for sign, code in _CURRENCY_SIGNS.items() if sign in text)}:
        raise InputError(f"{table.name}: the prices are in {min(foreign).upper()}. Convert them to euros.")
    for at in (at for at in beside if at is not None):
        _refuse_mixed_units(table, at)
    name = key(text)
    if re.search(r"(ct|cents?|centen)(euro?)?(per)?kwh", name) or _CENTS_PER_KWH.search(text):
        return "ct/kWh"
    if "mwh" in name and re.search("eur|price|prijs|permwh", name):
        return "EUR/MWh"
    if "kwh" in name and "eur" in name:
        return "EUR/kWh"
    if re.search("[km]wh?$", key(title)) and not re.search("price|prijs|tarie?f", name):
        raise InputError(f'{table.name}: column "{title}" holds energy or power, not prices')
    return None


def _refuse_mixed_units(table: TextTable, column: int) -> None:
    units = {key(cell): cell for cell in dict.fromkeys(table.text(column)) if "wh" in key(cell)}
    if len(units) > 1:
        first, second, *_ = units.values()
        cause = f'is another unit than "{first}" in the same column. Give each unit a file of its own.'
        raise table.error(table.text(column).index(second), column, cause)


def _too_high_for_cents(sizes: Floats, start: int) -> bool:
    """Whether prices can only be EUR/MWh. Wholesale prices in ct/kWh stayed well below these levels."""
    year = np.datetime64(start, "s").astype("datetime64[Y]").astype(int) + 1970
    highest_ct_per_kwh = 15 if year < 2021 else 80 if year < 2023 else 45
    return bool(np.median(sizes) > highest_ct_per_kwh or np.percentile(sizes, 90) > 120)


def _implausible(sizes_eur_per_mwh: Floats) -> bool:
    return bool(
        np.median(sizes_eur_per_mwh) > 5000 or (len(sizes_eur_per_mwh) >= 23 and 0 < sizes_eur_per_mwh.max() < 1)
    )
