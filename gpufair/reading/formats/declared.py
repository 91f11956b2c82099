"""Collects the graph of a format that declares its nodes and edges one by one, such as GraphML, GEXF or DOT."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field

from gpufair.errors import InputError, listing, one_of, quoted
from gpufair.network.labels import label_text, typed
from gpufair.reading.base.cells import numerals
from gpufair.reading.base.context import Reading
from gpufair.reading.base.raw import RawGraph, ends_of
from gpufair.reading.tables.ties import apply_values


def choose_member(names: Sequence[str], kind: str, reading: Reading) -> int:
    """The position of the graph or relation that `--member` names. One with no name goes by its number from 1."""
    numbers = numerals(len(names))
    names = [name if name and names.count(name) == 1 else numbers[at] for at, name in enumerate(names)]
    if len(names) < 2 and ("member" in reading.taken or reading.member is None):
        return 0
    if (asked := reading.take("member")) is None:
        raise InputError(
            f"it holds several {kind}s: {listing(names, 24)}. Choose one with --member, as in --member 1."
        )
    is_a_number = asked in numbers and asked not in names
    at = numbers.index(asked) if is_a_number else names.index(one_of(kind, asked, names))
    reading.note(f"Read the {kind} {quoted(names[at])}.")
    return at


@dataclass
class DeclaredGraph:
    """The nodes and edges that a file has declared so far.

    Attributes:
        nodes: each node's attributes, by its id.
        edges: each edge's source and target, whether it is directed, and its attributes. An end need not be in
            `nodes`.
        defaults: under "node" and "edge", the values of attributes that one leaves out.
    """

    nodes: dict[Hashable, dict[str, object]] = field(default_factory=dict)
    edges: list[tuple[Hashable, Hashable, bool, Mapping[str, object]]] = field(default_factory=list)
    defaults: dict[str, dict[str, object]] = field(default_factory=lambda: {"node": {}, "edge": {}})

    def add_node(self, node: Hashable, values: Mapping[str, object]) -> None:
        if node is None:
            raise InputError(f"node {len(self.nodes) + 1} has no id.")
        self.nodes.setdefault(node, {}).update(values)

    def add_edge(
        self, source: Hashable, target: Hashable, directed: bool, values: Mapping[str, object]
    ) -> None:
        if source is None or target is None:
            raise InputError(f"edge {len(self.edges) + 1} lacks one of its ends.")
        self.edges.append((source, target, directed, values))

    def to_raw(
        self, reading: Reading, usual_labels: Sequence[str], directed: bool | None, as_text: bool = True
    ) -> RawGraph:
        """The graph as a `RawGraph`. If any edge is directed, each undirected one becomes an arc each way.

        Args:
            usual_labels: the attributes that may label the nodes in place of their ids.
            directed: what the file says of the whole graph, or None if it says nothing. Its edges overrule it.
            as_text: whether labels come from a file, and so are integers only if they all look like one.
        """
        edges = self.edges
        if directed is not None and edges and (directed := any(edge[2] for edge in edges)):
            edges = edges + [
                (target, source, True, values) for source, target, one_way, values in edges if not one_way
            ]
        position = {node: at for at, node in enumerate(self.nodes)}
        # An end that was never declared becomes a further node.
        ends = ends_of([position.setdefault(end, len(position)) for edge in edges for end in edge[:2]])
        nodes = list(position)
        declared = _columns([self.nodes.get(node, {}) for node in nodes], self.defaults["node"])
        attributes: dict[str, Sequence[object]] = {"id": nodes, **declared}
        labels = reading.labels(attributes, usual_labels) or nodes
        written = typed([label_text(label).strip() for label in labels]) if as_text else labels
        raw = RawGraph(written, *ends, None, attributes, directed)
        return apply_values(raw, _columns([edge[3] for edge in edges], self.defaults["edge"]), reading)


def _columns(rows: Sequence[Mapping[str, object]], defaults: Mapping[str, object]) -> dict[str, list[object]]:
    """Turn the attributes of each node or edge into a list of values for each attribute."""
    names = dict.fromkeys([*defaults, *(name for row in rows for name in row)])
    return {str(name): [row.get(name, defaults.get(name)) for row in rows] for name in names if name != ""}
