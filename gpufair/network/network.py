"""`Network`, the immutable graph with labels and groups that everything else works on."""

import hashlib
import json
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from gpufair.errors import InputError, located, quoted, unknown
from gpufair.network.arcs import Arcs
from gpufair.network.columns import Column
from gpufair.network.communities import Leiden
from gpufair.network.contacts import Contacts
from gpufair.network.interpretation import Interpretation
from gpufair.network.labels import label_text, simple_name
from gpufair.network.origin import Origin
from gpufair.network.partition import Partition
from gpufair.network.survey import Respondents

if TYPE_CHECKING:
    from torch import Tensor
    from torch_geometric.data import Data


@dataclass(frozen=True, eq=False, repr=False)
class Network:
    """A simple graph whose nodes have labels and belong to groups. Make one with `gpufair.load`.

    Attributes:
        labels: `[nodes]`, the user's own ids. A node's index is its position here.
        grouping: the groups that were given, or the settings with which `partition` detects them.
        notes: how the source was read, and what was dropped or folded.
        warnings: doubts about whether it was read as it was meant.
        columns: whatever else the source and the groups say of each node.
        origin: the source and the options that it was loaded with.
        edge_attributes: the names of whatever else the source says of each edge.
        contacts: with a `time_column`, who met whom and when. `arcs` then joins all who ever met.
        survey: who was asked, if that was said. `arcs` has only the ties that were seen.
        interpretation: the role of each column, if the source was a table and no plain edge list.
        room: how many names a form had room for, if it seems full. Where there is a `survey`, that says it instead.
        aliases: for lists of its people, the node that each corrected name stands for, or "" for someone outside.
    """

    arcs: Arcs
    labels: tuple[Hashable, ...]
    grouping: Partition | Leiden
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    columns: Mapping[str, Column] = field(default_factory=dict)
    contacts: Contacts | None = None
    origin: Origin | None = None
    edge_attributes: tuple[str, ...] = ()
    survey: Respondents | None = None
    interpretation: Interpretation | None = None
    room: int = 0
    aliases: Mapping[str, str] = field(default_factory=dict)

    def __setstate__(self, state: dict[str, object]) -> None:
        """A pickle from an earlier release lacks `columns` and `aliases`, which have no default on the class."""
        vars(self).update({"columns": {}, "aliases": {}, **state})

    @property
    def is_partial(self) -> bool:
        """Whether ties are left to guess: some people were not asked, or said that they have more than they named."""
        return self.survey is not None and self.survey.has_unknown_ties

    @property
    def cut_at(self) -> int:
        """The length at which lists were cut short, if no counts tell by how much, so that ties are missing; else 0."""
        if self.survey is None:
            return self.room
        return 0 if self.survey.is_counted else self.survey.room

    @property
    def stated_contacts(self) -> np.ndarray | None:
        """`[nodes + 1]`, for hashing: each count of contacts or -1, and then the form's room. None without counts."""
        if self.survey is None or self.survey.contacts is None:
            return None
        return np.append(np.nan_to_num(self.survey.contacts, nan=-1), self.survey.room)

    @property
    def num_nodes(self) -> int:
        return self.arcs.num_nodes

    @property
    def num_edges(self) -> int:
        """Edges of an undirected network, or arcs of a directed one."""
        return len(self.arcs.targets) // (1 if self.directed else 2)

    @property
    def directed(self) -> bool:
        return self.arcs.directed

    @property
    def probabilities(self) -> np.ndarray | None:
        """The probabilities read from `p_column`, if any: one for each arc, or for each timed contact."""
        return (self.arcs if self.contacts is None else self.contacts).probabilities

    @property
    def num_tries(self) -> int:
        """The number of arcs or timed contacts that a cascade may try."""
        return len(self.arcs.targets if self.contacts is None else self.contacts)

    @cached_property
    def partition(self) -> Partition:
        """The groups. Communities are detected on first use, since that can take longer than reading."""
        return self.grouping if isinstance(self.grouping, Partition) else self.grouping.detect(self.arcs)

    def portable(self) -> "Network":
        """A copy to send to another process: its groups are already detected, and it names no file."""
        return replace(self, grouping=self.partition, origin=None)

    @property
    def group_labels(self) -> tuple[str, ...]:
        """`[groups]`, in the order of the last axis of `Scores.reach`."""
        return self.partition.labels

    @property
    def groups(self) -> np.ndarray:
        """`[nodes]`, each node's position in `group_labels`, if each is in exactly one."""
        if self.partition.table is not None:
            raise InputError("Nodes here are in several groups. Ask for one's with network.groups_of(label).")
        return self.cells

    def groups_of(self, label: object) -> list[str]:
        """The groups of the node with this label."""
        return self.partition.groups_of(self.lookup.node(label))

    @property
    def cells(self) -> np.ndarray:
        """`[nodes]`, each node's cell of the `Partition`. Nodes in one cell belong to the same groups."""
        return self.partition.members

    @cached_property
    def group_sizes(self) -> np.ndarray:
        """`[groups]`, the number of nodes in each group."""
        sizes = self.partition.cell_sizes
        table = self.partition.table
        sizes = sizes.copy() if table is None else sizes @ table
        sizes.flags.writeable = False
        return sizes

    def column(self, source: str | Mapping[Any, object], option: str) -> Column:
        """The column with this name, whatever its case or spacing; or one made from a mapping of label to value.

        `option` is the flag that asked for it, which a message names.
        """
        if hasattr(source, "items"):
            pairs = list(source.items())
            rows = np.full(self.num_nodes, -1)
            with located(option.removeprefix("--").replace("-", "_")):
                rows[[self.lookup.node(label) for label, _ in pairs]] = np.arange(len(pairs))
            return Column([value for _, value in pairs], rows)
        for same in (str, simple_name):
            for name, column in self.columns.items():
                if same(name) == same(str(source)):
                    return column
        raise unknown(f"column or node attribute for {option}:", source, self.columns)

    @cached_property
    def lookup(self) -> "Lookup":
        return Lookup(self.labels)

    def index(self, labels: object) -> "Tensor":
        """Labels, in lists nested to any shape `[..., k]`, as a LongTensor of node indices of that shape."""
        return self.lookup.tensor(labels)

    @cached_property
    def fingerprint(self) -> str:
        """SHA-256 of the arcs, their probabilities, any timed contacts, the labels and the groups."""
        names = [self.directed, list(map(label_text, self.labels)), self.group_labels]
        digest = hashlib.sha256(json.dumps(names).encode())
        log = self.contacts
        for array in (
            *(() if log is None else (log.senders, log.receivers, log.moments, log.windows)),
            self.arcs.offsets,
            self.arcs.targets,
            self.probabilities,
            self.cells,
            self.partition.table,
            *((self.survey.asked, self.survey.sites) if self.survey and self.is_partial else ()),
            self.stated_contacts,
        ):
            if array is not None:
                digest.update(array.data)
        return digest.hexdigest()

    def summary(self) -> dict[str, Any]:
        """The sizes of the network and its groups, and how it was read, as JSON can hold them."""
        return {
            "nodes": self.num_nodes,
            "edges": self.num_edges,
            "directed": self.directed,
            "groups": dict(zip(self.group_labels, self.group_sizes.tolist(), strict=True)),
            "notes": [*self.notes, *self.partition.notes],
            "warnings": list(self.warnings),
            "attributes": {
                name: list(self.group_labels[at]) for name, at in self.partition.attributes.items()
            },
            **({} if self.contacts is None else self.contacts.summary()),
            **({} if self.survey is None else {"asked": int(self.survey.asked.sum())}),
            **({} if self.interpretation is None else {"reading": self.interpretation.summary()}),
        }

    def to_pyg(self) -> "Data":
        """PyTorch Geometric `Data`: `edge_index` `[2, arcs]`, `label` and `group` (lists), and `p` if set."""
        import torch
        from torch_geometric.data import Data

        pairs = np.stack([self.arcs.sources(), self.arcs.targets])
        data = Data(edge_index=torch.from_numpy(pairs).long(), num_nodes=self.num_nodes)
        data.label = list(self.labels)
        groups = map(self.partition.groups_of, range(self.num_nodes))
        data.group = [names[0] if self.partition.table is None else names for names in groups]
        if self.arcs.probabilities is not None:
            data.p = torch.tensor(self.arcs.probabilities)
        return data

    def __repr__(self) -> str:
        return f"Network(nodes={self.num_nodes}, edges={self.num_edges}, directed={self.directed})"


def check_network(given: object) -> None:
    """Refuse anything but a `Network`, such as the path or the graph that one would be loaded from."""
    if not isinstance(given, Network):
        raise InputError(f"Expected a Network, not a {type(given).__name__}. Make one with gpufair.load.")


class Lookup:
    """Finds a node's index from its label, given as it is or as text."""

    def __init__(self, labels: Sequence[Hashable]) -> None:
        self.labels = labels
        self.exact: Mapping[Hashable, int] = {label: node for node, label in enumerate(labels)}

    @cached_property
    def by_text(self) -> Mapping[str, int]:
        return {label_text(label): node for node, label in enumerate(self.labels)}

    def node(self, label: object) -> int:
        if isinstance(label, Hashable) and not isinstance(label, bool) and label in self.exact:
            return self.exact[label]
        if (node := self.by_text.get(label_text(label))) is None:
            raise InputError(f"{quoted(label)} is not a node of the network.")
        return node

    def indices(self, labels: Iterable[Hashable] | None) -> np.ndarray:
        """The nodes of a flat list of labels, in its order."""
        return np.fromiter(map(self.node, labels or ()), np.int64)

    def nodes(self, labels: object) -> Any:
        """Nested labels as lists of indices, nested alike. A tuple that is itself a label is not taken apart."""
        if hasattr(labels, "tolist"):
            labels = labels.tolist()
        is_label = isinstance(labels, tuple | frozenset) and label_text(labels) in self.by_text
        if isinstance(labels, list | tuple | range | set | frozenset) and not is_label:
            return [self.nodes(item) for item in labels]
        return self.node(labels)

    def tensor(self, labels: object) -> "Tensor":
        import torch

        nodes = self.nodes(labels)
        try:
            return torch.from_numpy(np.array(nodes, dtype=np.int64))
        except ValueError:
            raise InputError("The seed sets must all have the same size to make one tensor.") from None
