"""Reads Graphviz's DOT, through pydot's parser."""

import itertools
import re
from collections.abc import Mapping
from typing import Any

from gpufair.errors import InputError, quoted
from gpufair.reading.base.context import Reading, parsing
from gpufair.reading.base.raw import RawGraph
from gpufair.reading.formats.declared import DeclaredGraph, choose_member

_MOST_NESTING = 6  # The parser's time doubles with each level.
_QUOTED = r'"(?:[^"\\]|\\.)*"'
# pydot hands attributes to its classes as keywords, so these would clash with their arguments unless quoted.
_KEYWORD = re.compile(rf"{_QUOTED}|\b(name|src|dst|obj_dict|self)(?=\s*=)")


def read_dot(content: bytes, reading: Reading) -> RawGraph:
    from pydot.dot_parser import GraphParser

    text = content.decode()
    depth = 0
    for token in re.findall(rf"{_QUOTED}|[{{}}]", text, re.S):
        if (depth := depth + {"{": 1, "}": -1}.get(token, 0)) > _MOST_NESTING:
            raise InputError(f"its subgraphs are nested more than {_MOST_NESTING} deep, which is the limit.")
    with parsing("DOT"):
        graphs = GraphParser.parser.parse_string(_KEYWORD.sub(_quote_keyword, text), parse_all=True)
    graph = graphs[choose_member([_name(one.get_name()) for one in graphs], "graph", reading)]
    found = DeclaredGraph()
    directed = graph.get_type() == "digraph"
    _read(graph.obj_dict, found.defaults, directed, found)
    reading.note("Read as DOT.")
    ports = re.findall(
        r"\w+:(?!(?:[ns][ew]?|[ewc_])\b)\w+", re.sub(rf"{_QUOTED}|//.*|(?s:/\*.*?\*/)", " ", text)
    )
    if ports and not re.search("record|<table", text, re.I):
        reading.warn(
            f"In {quoted(ports[0])}, what follows the colon was read as a port. If it is part of the name, quote it."
        )
    numbered = all(str(node).isdecimal() for node in found.nodes)  # As igraph writes them.
    return found.to_raw(reading, ("name", "label") if numbered else (), directed)


def _quote_keyword(found: re.Match[str]) -> str:
    return f'"{found[1]}"' if found[1] else found[0]


def _read(
    scope: Mapping[str, Any], defaults: dict[str, dict[str, object]], directed: bool, found: DeclaredGraph
) -> list[str]:
    """Add a graph or subgraph, as pydot parsed it, to `found`. Returns the nodes that it names.

    A default for nodes or edges holds from its statement to the end of its subgraph.
    """
    named: list[str] = []

    def nodes_of(written: Mapping[str, Any] | str | float) -> list[str]:
        """The nodes that one end of an edge stands for: a single node, or all those of a subgraph."""
        if not isinstance(written, str | int | float):
            names = _read(written, defaults, directed, found)
        else:
            without_port = re.findall(rf"{_QUOTED}|<.*>|[^:]*", str(written), re.S)[0]
            names = [_name(without_port)]
            found.nodes.setdefault(names[0], dict(defaults["node"]))
        named.extend(names)
        return names

    statements = [
        one for kind in ("nodes", "edges", "subgraphs") for ones in scope[kind].values() for one in ones
    ]
    for one in sorted(statements, key=lambda one: one.get("sequence") or 0):
        values = {
            _name(name): None if value is None else _name(value).replace("\\\\", "\\")
            for name, value in one["attributes"].items()
        }
        if one["type"] == "edge":
            for source, target in itertools.product(*map(nodes_of, one["points"])):
                found.add_edge(source, target, directed, defaults["edge"] | values)
        elif one["type"] != "node":
            nodes_of(one)
        elif (kind := one["name"].lower()) in ("node", "edge", "graph"):
            defaults = defaults | {kind: defaults.get(kind, {}) | values}
        else:
            found.nodes[nodes_of(one["name"])[0]].update(values)
    return list(dict.fromkeys(named))


def _name(written: object) -> str:
    """A DOT identifier without its quotes and escapes."""
    text = str(written)
    return text[1:-1].replace("\\\n", "").replace('\\"', '"') if re.fullmatch(_QUOTED, text, re.S) else text
