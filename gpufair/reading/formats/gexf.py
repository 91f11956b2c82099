"""Reads Gephi's GEXF. Its times are not used, so every edge counts.

networkx is not used for this, since it refuses legal files with mixed directions or with dates.
"""

from xml.etree.ElementTree import Element

from gpufair.reading.base.context import Reading
from gpufair.reading.base.raw import RawGraph
from gpufair.reading.formats.declared import DeclaredGraph
from gpufair.reading.formats.safe_xml import chosen_graph, of_type, parse_xml


def read_gexf(content: bytes, reading: Reading) -> RawGraph:
    graph = chosen_graph(parse_xml(content, reading), "GEXF", reading)
    keys = {}
    found = DeclaredGraph()
    for block in graph.findall("attributes"):
        domain = block.get("class", "node")
        for key in block.findall("attribute"):
            name = key.get("title") or key.get("id", "")
            kind = key.get("type")
            keys[domain, key.get("id")] = name, kind
            if (default := key.findtext("default")) is not None:
                found.defaults["node" if domain == "node" else "edge"][name] = of_type(default, kind)

    def values(element: Element) -> dict[str, object]:
        """A node's or an edge's attributes. One that changes with time becomes the list of its values."""
        given: dict[str, dict[object, None]] = {}
        for value in element.findall("attvalues/attvalue"):
            key = value.get("for") or value.get("id", "")
            name, kind = keys.get((element.tag, key), (key, None))
            given.setdefault(name, {})[of_type(value.get("value"), kind)] = None
        own = {
            name: of_type(element.get(name), "double" if name == "weight" else None)
            for name in ("label", "weight", "pid", "kind")
            if name in element.attrib
        }
        return own | {name: list(seen) if len(seen) > 1 else next(iter(seen)) for name, seen in given.items()}

    for node in graph.iter("node"):
        found.add_node(node.get("id"), values(node))
    usual = graph.get("defaultedgetype", "undirected")
    for edge in graph.iter("edge"):
        found.add_edge(
            edge.get("source"), edge.get("target"), edge.get("type", usual) == "directed", values(edge)
        )
    if any("weight" in edge[3] for edge in found.edges):
        found.defaults["edge"].setdefault("weight", 1.0)
    reading.note("Read as GEXF." + " Its times were not used." * (graph.get("mode") == "dynamic"))
    return found.to_raw(reading, ("label",), usual == "directed")
