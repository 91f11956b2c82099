"""Parses XML safely, after a check of its depth and its entities."""

import re
from contextlib import suppress
from xml.etree.ElementTree import Element, fromstring
from xml.parsers import expat

from gpufair.errors import InputError
from gpufair.reading.base.context import Reading, parsing
from gpufair.reading.formats.declared import choose_member


def check_xml(content: bytes, reading: Reading) -> None:
    """Refuse entity declarations and deep nesting, before a parser that builds a tree sees them."""
    depth = 0

    def step(change: int) -> None:
        nonlocal depth
        depth += change
        reading.limits.check("nesting", depth, "its elements are nested too deeply")

    def refuse_entity(*_: object) -> None:
        raise InputError(f"line {parser.CurrentLineNumber} declares an XML entity; these are never expanded.")

    parser = expat.ParserCreate()
    parser.StartElementHandler = lambda *_: step(1)
    parser.EndElementHandler = lambda *_: step(-1)
    parser.EntityDeclHandler = refuse_entity
    with parsing("XML"):
        parser.Parse(content, True)


def parse_xml(content: bytes, reading: Reading) -> Element:
    """The root element, without namespaces, which tools spell freely. The content is UTF-8, whatever it declares."""
    check_xml(content := re.sub(rb"^\s*<\?xml[^>]*>", b"", content), reading)
    with parsing("XML"):
        root = fromstring(content)
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root


def chosen_graph(root: Element, kind: str, reading: Reading) -> Element:
    """The `graph` element to read, of a file in the format called `kind`."""
    if not (graphs := root.findall("graph")):
        raise InputError(f"it is {kind}, but holds no graph.")
    return graphs[choose_member([graph.get("id", "") for graph in graphs], "graph", reading)]


def of_type(text: str | None, kind: str | None) -> object:
    """A value as its declared type, or as it is written if it is not valid in that type."""
    if text is None:
        return None
    with suppress(ValueError, KeyError):
        if kind in ("int", "integer", "long", "short", "byte", "biginteger"):
            return int(text)
        if kind in ("float", "double", "bigdecimal"):
            return float(text)
        if kind == "boolean":
            return {"true": True, "1": True, "false": False, "0": False}[text.strip().lower()]
    return text
