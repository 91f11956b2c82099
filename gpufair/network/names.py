"""How people are shown to a reader: by their ids, with a name beside each if the user has a column of them."""

from collections.abc import Hashable
from dataclasses import dataclass

from gpufair.network.labels import label_text
from gpufair.network.network import Network


@dataclass(frozen=True)
class Names:
    network: Network | None = None
    column: str | None = None

    @classmethod
    def of(cls, network: Network, column: str | None) -> "Names":
        """It refuses a column that the network lacks."""
        if column is None:
            return cls()
        found = network.column(column, "--name-column")
        return cls(network, next(name for name, one in network.columns.items() if one is found))

    def name(self, label: Hashable) -> str:
        """Empty if there is none."""
        if self.network is None or self.column is None:
            return ""
        return self.network.columns[self.column].cell(self.network.lookup.node(label))

    def __call__(self, label: Hashable) -> str:
        name = self.name(label)
        text = label_text(label)
        return f"{name} ({text})" if name not in ("", text) else text
