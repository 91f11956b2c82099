"""Reads node-link JSON, as networkx, D3, vis.js, Graphology and Cytoscape write it: lists of nodes and of links."""

import json
from typing import Any

from gpufair.errors import InputError, listing, quoted
from gpufair.network.labels import label_text
from gpufair.reading.base.context import Reading, parsing
from gpufair.reading.base.raw import RawGraph
from gpufair.reading.formats.declared import DeclaredGraph, choose_member

_FORM = 'As JSON, a network is an object with "nodes", and "links" or "edges" that each have a "source" and a "target".'


def read_json(content: bytes, reading: Reading) -> RawGraph:
    with parsing("JSON"):
        document = json.loads(content)
    if isinstance(document, dict) and isinstance(graphs := document.get("graphs"), list) and graphs:
        document = graphs[choose_member([""] * len(graphs), "graph", reading)]
    if not isinstance(document, dict):
        raise InputError(_FORM)
    places = (document, document.get("elements"), document.get("graph"))
    parts = next((place for place in places if isinstance(place, dict) and "nodes" in place), document)
    links = [parts[key] for key in ("links", "edges") if key in parts]
    if (
        len(links) != 1
        or not isinstance(links[0], list)
        or not isinstance(nodes := parts.get("nodes", []), list)
    ):
        raise InputError(_FORM)
    directed = parts.get("directed", document.get("directed"))
    found = DeclaredGraph()
    for at, node in enumerate(map(_flat, nodes)):
        name = _id(next((node[key] for key in ("id", "key", "name") if key in node), at))
        if name in found.nodes:
            raise InputError(f"two nodes have the id {quoted(name)}.")
        found.nodes[name] = node
    ids = list(found.nodes)

    edges = list(map(_flat, links[0]))
    ends: list[Any] = [
        edge.get(a, edge.get(b)) for edge in edges for a, b in (("source", "from"), ("target", "to"))
    ]
    strays = [end for end in ends if _id(end) not in found.nodes]
    if strays and all(type(end) is int and 0 <= end < len(ids) for end in ends):
        reading.note("Its links give nodes by their places in the list.")
        ends = [ids[end] for end in ends]
    elif strays and nodes and None not in strays:
        reading.warn(
            "Its links name nodes that it does not list, which were added: "
            f"{listing(list(dict.fromkeys(map(_id, strays))))}."
        )
    for edge, source, target in zip(edges, ends[::2], ends[1::2], strict=True):
        found.add_edge(_id(source), _id(target), directed is True, edge)
    reading.note("Read as node-link JSON.")
    return found.to_raw(reading, (), directed if isinstance(directed, bool) else None)


def _flat(item: object) -> dict[str, object]:
    """A node or a link as one flat dict, with any nested attributes lifted. A bare node is its id, a bare link a
    pair.
    """
    if isinstance(item, list) and len(item) == 2:
        return {"id": item, "source": item[0], "target": item[1]}
    if not isinstance(item, dict):
        return {"id": item}
    inner = [item[key] for key in ("data", "attributes") if isinstance(item.get(key), dict)]
    return {name: value for part in (*inner, item) for name, value in part.items()}


def _id(value: object) -> str | None:
    """A node's id as text. networkx writes a tuple as a list, and D3 puts the whole node in the place of an end."""
    value = value.get("id") if isinstance(value, dict) else value
    return None if value is None else label_text(tuple(value) if isinstance(value, list) else value)
