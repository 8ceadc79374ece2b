"""The tables in a document, whichever form it has."""

import re
from collections.abc import Iterable

from agents.world.data_file import DataFile
from market_sim.data import markup
from market_sim.data.options import advice
from market_sim.data.table import TextTable, parse_table
from market_sim.data.text import Document, decode


def tables_in(document: Document, known_names: Iterable[str], source: DataFile) -> list[TextTable]:
    text = "" if document.is_zip else decode(document)
    if re.match(r"\s*<[?!\w]", text):
        table = markup.xml_table(text, document.name)
    elif re.match(r"\s*(```\w*\s*|//.*\s*)?(\{|\[\s*[\[{\]\d])", text):
        table = markup.json_table(text, document.name)
    else:
        table = parse_table(document, known_names, source.sheet, advice("sheet", "NAME"))
    table.decimal, table.decimal_advice = source.decimal, advice("decimal", ".", ",")
    return [table]
