"""GML through igraph, and GraphML and GEXF through networkx, after a check of depth and entities."""

import html
import io
import re
import tempfile
import warnings
from pathlib import Path
from typing import Any
from xml.parsers import expat

from gpufair.errors import InputError
from gpufair.network.labels import label_text, typed
from gpufair.network.raw import RawGraph
from gpufair.network.reading.context import Reading, parsing
from gpufair.network.reading.libraries import from_igraph, from_networkx


def read_gml(content: bytes, reading: Reading) -> RawGraph:
    import igraph

    depth = 0
    for token in re.finditer(rb'"[^"]*"|[\[\]]', content):
        depth += {b"[": 1, b"]": -1}.get(token[0], 0)
        reading.limits.check("nesting", depth, "its brackets are nested too deeply")
    with parsing("GML"), tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        path = Path(folder) / "graph.gml"
        # igraph decodes only five entities. Hide them all from it, and decode them once below.
        path.write_bytes(re.sub(rb"(?m)^[ \t]+#", b"#", content).replace(b"&", b"&amp;"))
        graph = igraph.Graph.Read_GML(str(path))
        for name in graph.vs.attributes():
            graph.vs[name] = [_unescaped(value) for value in graph.vs[name]]
    reading.note("Read as GML.")
    return _with_text_labels(from_igraph(graph, reading, ("label", "name", "id")))


def _unescaped(value: Any) -> Any:
    return re.sub(r"&#?\w{1,10};", lambda m: html.unescape(m[0]), value) if isinstance(value, str) else value


def _with_text_labels(raw: RawGraph) -> RawGraph:
    raw.labels = typed([label_text(label).strip() for label in raw.labels])
    return raw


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


def _checked_utf8(content: bytes, reading: Reading) -> bytes:
    """The content is UTF-8 by now, whatever its declaration says."""
    content = re.sub(rb"^\s*<\?xml[^>]*>", b"", content)
    check_xml(content, reading)
    return content


def read_graphml(content: bytes, reading: Reading) -> RawGraph:
    import networkx

    content = _checked_utf8(content, reading)
    with parsing("GraphML"), warnings.catch_warnings(action="ignore"):
        graph = networkx.read_graphml(io.BytesIO(content), force_multigraph=True, edge_key_type=str)
    reading.note("Read as GraphML.")
    # igraph and yEd number their nodes n0, n1, ... and keep the user's names in an attribute.
    numbered = all(node == f"n{at}" for at, node in enumerate(graph))
    return _with_text_labels(from_networkx(graph, reading, ("name", "label") if numbered else ()))


def read_gexf(content: bytes, reading: Reading) -> RawGraph:
    import networkx

    # Tools spell the namespace in many ways, and networkx knows three. The parts that we read never changed.
    content = re.sub(rb"""(<gexf\b[^>]*?)\s+xmlns=["'][^"']*["']""", rb"\1", _checked_utf8(content, reading))
    content = content.replace(b"<gexf", b'<gexf xmlns="http://www.gexf.net/1.2draft"', 1)
    with parsing("GEXF"), warnings.catch_warnings(action="ignore"):
        graph = networkx.read_gexf(io.BytesIO(content))
    reading.note("Read as GEXF.")
    return _with_text_labels(from_networkx(graph, reading, ("label",)))
