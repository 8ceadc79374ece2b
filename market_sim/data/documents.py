"""The tables in a document, whichever form it has."""

import re
from collections.abc import Iterable

from agents.world.data_file import DataFile
from market_sim.data import days, markup
from market_sim.data.options import advice, ask
from market_sim.data.table import TextTable, listed, parse_tables
from market_sim.data.text import Document, decode
from market_sim.errors import InputError


def tables_in(document: Document, known_names: Iterable[str], source: DataFile) -> list[TextTable]:
    """One table, or those of all sheets that hold one if the user has not chosen a sheet."""
    text = "" if document.is_zip else decode(document)
    if re.match(r"\s*<[?!\w]", text):
        tables = [markup.xml_table(text, document.name)]
    elif re.match(r"\s*(```\w*\s*|//.*\s*)?(\{|\[\s*[\[{\]\d])", text):
        tables = [markup.json_table(text, document.name)]
    else:
        tables = parse_tables(document, known_names, source.sheet, days.unfold)
    for table in tables:
        table.decimal, table.decimal_advice = source.decimal, advice("decimal", ".", ",")
        table.options_used |= {"sheet"} if document.is_zip else set()
    return tables


def ask_for_sheet(document: Document, tables: list[TextTable]) -> InputError:
    titles = [table.sheet for table in tables]
    return ask(document.name, f"the sheets {listed(titles)} each hold a table", "sheet", *titles[:3])
