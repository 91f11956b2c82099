"""What formats have in common that declare their nodes and edges one by one, each with attributes."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gpufair.errors import InputError, listing, one_of, quoted
from gpufair.network.labels import label_text, typed
from gpufair.reading.base.context import Reading
from gpufair.reading.base.raw import RawGraph
from gpufair.reading.tables.ties import apply_values


def choose_member(names: Sequence[str], kind: str, reading: Reading) -> int:
    """Which of a file's graphs or relations to read. One with no name of its own goes by its number from 1."""
    names = [name if name and names.count(name) == 1 else str(at + 1) for at, name in enumerate(names)]
    if len(names) < 2 and ("member" in reading.taken or reading.member is None):
        return 0
    if (asked := reading.take("member")) is None:
        raise InputError(
            f"it holds several {kind}s: {listing(names, 24)}. Choose one with --member, as in --member 1."
        )
    numbers = [str(at + 1) for at in range(len(names))]
    at = (
        numbers.index(asked)
        if asked in numbers and asked not in names
        else names.index(one_of(kind, asked, names))
    )
    reading.note(f"Read the {kind} {quoted(names[at])}.")
    return at


@dataclass
class Declared:
    """Each edge is its ends, whether it is directed, and its attributes. An end need not have been declared."""

    nodes: dict[Hashable, dict[str, Any]] = field(default_factory=dict)
    edges: list[tuple[Hashable, Hashable, bool, Mapping[str, Any]]] = field(default_factory=list)
    node_defaults: dict[str, Any] = field(default_factory=dict)
    edge_defaults: dict[str, Any] = field(default_factory=dict)

    def add_edge(self, source: Hashable, target: Hashable, directed: bool, values: Mapping[str, Any]) -> None:
        if source is None or target is None:
            raise InputError(f"edge {len(self.edges) + 1} lacks one of its ends.")
        self.edges.append((source, target, directed, values))

    def to_raw(
        self, reading: Reading, usual_labels: Sequence[str], directed: bool | None, as_text: bool = True
    ) -> RawGraph:
        """`directed` is what a graph with no edges is. Among directed edges, an undirected one runs both ways."""
        edges = self.edges
        if directed is not None and edges and (directed := any(edge[2] for edge in edges)):
            edges = edges + [
                (target, source, True, values) for source, target, one_way, values in edges if not one_way
            ]
        nodes = dict.fromkeys([*self.nodes, *(end for edge in edges for end in edge[:2])])
        position = {node: at for at, node in enumerate(nodes)}
        attributes = {"id": list(nodes)} | _columns(
            [self.nodes.get(node, {}) for node in nodes], self.node_defaults
        )
        labels = reading.labels(attributes, usual_labels) or list(nodes)
        ends = np.array([(position[edge[0]], position[edge[1]]) for edge in edges], np.int32).reshape(-1, 2)
        written = typed([label_text(label).strip() for label in labels]) if as_text else labels
        raw = RawGraph(written, ends[:, 0], ends[:, 1], None, dict(attributes), directed)
        return apply_values(raw, _columns([edge[3] for edge in edges], self.edge_defaults), reading)


def _columns(rows: Sequence[Mapping[Any, Any]], defaults: Mapping[str, Any]) -> dict[str, list[Any]]:
    names = dict.fromkeys([*defaults, *(name for row in rows for name in row)])
    return {str(name): [row.get(name, defaults.get(name)) for row in rows] for name in names if name != ""}
