"""Shows people to a reader: by their ids, with a name beside each if the user has a column of names."""

from collections.abc import Hashable
from dataclasses import dataclass

from gpufair.network.labels import label_text
from gpufair.network.network import Network


@dataclass(frozen=True)
class Names:
    """Called with a node's label, it gives `Ada (17)`; or just `17`, if there is no name."""

    network: Network | None = None
    column: str | None = None

    @classmethod
    def of(cls, network: Network, column: str | None) -> "Names":
        """The names in `column`, which the network must have. With None, people go by their ids alone."""
        if column is None:
            return cls()
        found = network.column(column, "--name-column")
        return cls(network, next(name for name, one in network.columns.items() if one is found))

    def name(self, label: Hashable) -> str:
        """The name of the node with this label, or "" if it has none."""
        if self.network is None or self.column is None:
            return ""
        return self.network.columns[self.column].cell(self.network.lookup.node(label))

    def __call__(self, label: Hashable) -> str:
        name = self.name(label)
        text = label_text(label)
        return f"{name} ({text})" if name not in ("", text) else text
