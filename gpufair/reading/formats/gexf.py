"""GEXF. networkx refuses legal files with mixed directions or with dates. Times are not used: every edge counts."""

from typing import Any
from xml.etree.ElementTree import Element

from gpufair.errors import InputError
from gpufair.reading.base.context import Reading
from gpufair.reading.base.raw import RawGraph
from gpufair.reading.formats.declared import Declared, choose_member
from gpufair.reading.formats.safe_xml import of_type, parse_xml


def read_gexf(content: bytes, reading: Reading) -> RawGraph:
    if not (graphs := parse_xml(content, reading).findall("graph")):
        raise InputError("it is GEXF, but holds no graph.")
    graph = graphs[choose_member([one.get("id", "") for one in graphs], "graph", reading)]
    keys = {}
    found = Declared()
    for block in graph.findall("attributes"):
        domain = block.get("class", "node")
        for key in block.findall("attribute"):
            name, kind = keys[domain, key.get("id")] = key.get("title") or key.get("id", ""), key.get("type")
            if (default := key.findtext("default")) is not None:
                (found.node_defaults if domain == "node" else found.edge_defaults)[name] = of_type(
                    default, kind
                )

    def values(element: Element) -> dict[str, Any]:
        """One that changes with time becomes the list of its values."""
        given: dict[str, dict[Any, None]] = {}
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
        if node.get("id") is None:
            raise InputError(f"node {len(found.nodes) + 1} has no id.")
        found.nodes.setdefault(node.get("id"), {}).update(values(node))
    usual = graph.get("defaultedgetype", "undirected")
    for edge in graph.iter("edge"):
        found.add_edge(
            edge.get("source"), edge.get("target"), edge.get("type", usual) == "directed", values(edge)
        )
    if any("weight" in edge[3] for edge in found.edges):
        found.edge_defaults.setdefault("weight", 1.0)
    reading.note("Read as GEXF." + " Its times were not used." * (graph.get("mode") == "dynamic"))
    return found.to_raw(reading, ("label",), usual == "directed")
