"""JSON and XML documents as tables."""

import re
from typing import Any
from xml.etree.ElementTree import Element, ParseError, TreeBuilder

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser

from market_sim.data.entsoe import entsoe_table
from market_sim.data.nested import nested_table
from market_sim.data.table import TextTable
from market_sim.data.text import MAX_NESTING, parse_json
from market_sim.errors import InputError


def json_table(text: str, name: str) -> TextTable:
    document = parse_json(text, name)
    jeroen = isinstance(document, dict) and {"year", "count", "prices"} <= set(document)
    return nested_table(document, name, "jeroen.nl day-ahead prices in JSON" * jeroen)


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


def parse_xml(text: str, name: str) -> Element:
    if re.match(r"\s*<(!doctype html|html)", text, re.IGNORECASE):
        raise InputError(f"{name}: this is a web page, not a data file. Did the download fail?")
    parser = DefusedXMLParser(target=_ShallowBuilder(), forbid_dtd=True)
    try:
        parser.feed(text.lstrip())
        return parser.close()
    except DefusedXmlException:
        raise InputError(f"{name}: XML with a DOCTYPE or entities is not read") from None
    except ParseError as error:
        raise InputError(f"{name}: the XML cannot be read: {error}") from None


def xml_table(text: str, name: str) -> TextTable:
    root = parse_xml(text, name)
    return entsoe_table(root, name) if root.tag.endswith("_MarketDocument") else nested_table(_as_object(root), name)


def _as_object(element: Element) -> Any:
    """An element as JSON would have it. Children that share a tag form a list."""
    text = (element.text or "").strip()
    fields: dict[str, Any] = {name: value for name, value in element.attrib.items() if not name.startswith("{")}
    if not len(element):
        return fields | {"value": text} if fields and text else fields or text
    children: dict[str, list[Any]] = {}
    for child in element:
        children.setdefault(child.tag, []).append(_as_object(child))
    return fields | {tag: items if len(items) > 1 else items[0] for tag, items in children.items()}
