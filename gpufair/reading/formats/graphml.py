"""Reads GraphML.

networkx and igraph are not used, since they skip nested graphs, further graphs, and keys that are for all elements.
"""

from xml.etree.ElementTree import Element

from gpufair.errors import InputError
from gpufair.reading.base.context import Reading
from gpufair.reading.base.raw import RawGraph
from gpufair.reading.formats.declared import DeclaredGraph
from gpufair.reading.formats.safe_xml import chosen_graph, of_type, parse_xml


def read_graphml(content: bytes, reading: Reading) -> RawGraph:
    root = parse_xml(content, reading)
    found = DeclaredGraph()
    keys = {}
    for key in root.iter("key"):
        name = key.get("attr.name") or key.get("id", "")
        kind = key.get("attr.type")
        keys[key.get("id")] = name, kind
        if (default := key.findtext("default")) is not None:
            for domain, defaults in found.defaults.items():
                if key.get("for", "all") in (domain, "all"):
                    defaults[name] = of_type(default, kind)

    def values(element: Element) -> dict[str, object]:
        given: dict[str, object] = {}
        for data in element.findall("data"):
            name, kind = keys.get(data.get("key"), (data.get("key", ""), None))
            if not len(data):
                given[name] = of_type(data.text, kind)
            elif (label := data.find(".//NodeLabel")) is not None:  # yEd's drawing of the node
                given["label"] = label.text
        return given

    def read(graph: Element, directed: bool) -> bool:
        """Add a graph and those nested in it to `found`. Returns whether its edges are directed by default."""
        directed = {"directed": True, "undirected": False}.get(graph.get("edgedefault", ""), directed)
        for element in graph:
            if element.tag == "hyperedge":
                raise InputError(
                    "it has hyperedges, which join more than two nodes. Save it with plain edges."
                )
            if element.tag == "node":
                found.add_node(element.get("id"), values(element))
            elif element.tag == "edge":
                one_way = of_type(element.get("directed", str(directed)), "boolean") is True
                found.add_edge(element.get("source"), element.get("target"), one_way, values(element))
            for inner in element.findall("graph"):
                read(inner, directed)
        return directed

    directed = read(chosen_graph(root, "GraphML", reading), False)
    reading.note("Read as GraphML.")
    # igraph and yEd number their nodes n0, n1, ... and keep the user's names in an attribute.
    numbered = all(node == f"n{at}" for at, node in enumerate(found.nodes))
    return found.to_raw(reading, ("name", "label") if numbered else (), directed)
