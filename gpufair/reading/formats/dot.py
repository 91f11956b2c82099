"""Graphviz's DOT, parsed by pydot."""

import itertools
import re
from collections.abc import Mapping
from typing import Any

from gpufair.errors import InputError, quoted
from gpufair.reading.base.context import Reading, parsing
from gpufair.reading.base.raw import RawGraph
from gpufair.reading.formats.declared import Declared, choose_member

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
        graphs = list(GraphParser.parser.parse_string(_KEYWORD.sub(_guarded, text), parse_all=True))
    graph = graphs[choose_member([_name(one.get_name()) for one in graphs], "graph", reading)]
    found = Declared()
    directed = graph.get_type() == "digraph"
    _read(graph.obj_dict, {"node": {}, "edge": {}}, directed, found)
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


def _guarded(found: re.Match[str]) -> str:
    return f'"{found[1]}"' if found[1] else found[0]


def _read(
    scope: Mapping[str, Any], defaults: dict[str, dict[str, Any]], directed: bool, found: Declared
) -> list[str]:
    """Returns the nodes that a graph or subgraph names. Defaults hold from their statement to the end of it."""
    named: list[str] = []

    def meet(written: Any) -> list[str]:
        if not isinstance(written, str | int | float):
            names = _read(written, defaults, directed, found)
        else:
            names = [_name(re.match(rf"{_QUOTED}|<.*>|[^:]*", str(written), re.S)[0])]  # type: ignore[index]  # less its port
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
            for source, target in itertools.product(*map(meet, one["points"])):
                found.add_edge(source, target, directed, defaults["edge"] | values)
        elif one["type"] != "node":
            meet(one)
        elif one["name"].lower() in ("node", "edge", "graph"):
            defaults = defaults | {one["name"].lower(): defaults.get(one["name"].lower(), {}) | values}
        else:
            found.nodes[meet(one["name"])[0]].update(values)
    return list(dict.fromkeys(named))


def _name(written: Any) -> str:
    text = str(written)
    return text[1:-1].replace("\\\n", "").replace('\\"', '"') if re.fullmatch(_QUOTED, text, re.S) else text
