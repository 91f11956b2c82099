"""What is known of each person: the worth of reaching them, and whether they take part if chosen."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpufair.errors import InputError, located, number_between, quoted, unknown
from gpufair.network.columns import Column
from gpufair.network.labels import plain
from gpufair.network.network import Network
from gpufair.network.reading.table import simple_name
from gpufair.values import settle

# The name of a column of the groups or of a node attribute, or else a number for each node's label.
Source = str | Mapping[Any, float]


def numbers(
    network: Network, source: Source, what: str, most: float, needed: np.ndarray | None
) -> np.ndarray:
    """`[nodes]`, as `Column.numbers` gives them."""
    if hasattr(source, "items"):
        pairs, rows = list(source.items()), np.full(network.num_nodes, -1)
        with located(f"{what}_column"):
            rows[[network.lookup.node(label) for label, _ in pairs]] = np.arange(len(pairs))
        column = Column([value for _, value in pairs], rows)
    else:
        found = [
            name for same in (str, simple_name) for name in network.columns if same(name) == same(str(source))
        ]
        if not found:
            raise unknown(f"column or node attribute for --{what}-column:", source, network.columns)
        column = network.columns[found[0]]
    return column.numbers(what, network.labels, most, needed)


def recorded(
    network: Network, source: Source | None, values: np.ndarray | None
) -> dict[str, Any] | str | None:
    """A source as a record holds it: a name as it is, and a mapping in full."""
    if source is None or values is None or isinstance(source, str | int):
        return None if source is None else str(source)
    return dict(zip(map(str, map(plain, network.labels)), values.tolist(), strict=True))


@dataclass(frozen=True)
class People:
    """`gpufair.plan` explains the fields."""

    audience_column: Source | None = None
    attendance: float | None = None
    attendance_column: Source | None = None

    def __post_init__(self) -> None:
        if self.attendance is not None:
            settle(self, attendance=number_between("attendance", self.attendance, 0, 1))
            if self.attendance_column is not None:
                raise InputError("Give --attendance or --attendance-column, not both.")
            if not self.attendance:
                raise InputError("With an attendance of 0, no seed takes part and nobody is reached.")

    def worth(self, network: Network) -> np.ndarray | None:
        """`[nodes]`, or None if each counts for 1."""
        if self.audience_column is None:
            return None
        worth = numbers(network, self.audience_column, "audience", np.inf, None)
        if not worth.any():
            raise InputError(f"Every node's audience in {quoted(self.audience_column)} is 0.")
        return worth

    def turnout(self, network: Network, needed: np.ndarray | None) -> np.ndarray | None:
        """`[nodes]`, each one's chance of taking part, or None if all are sure to."""
        if self.attendance_column is not None:
            chances = numbers(network, self.attendance_column, "attendance", 1, needed)
            return None if (chances == 1).all() else chances
        return None if self.attendance in (None, 1) else np.full(network.num_nodes, self.attendance)
