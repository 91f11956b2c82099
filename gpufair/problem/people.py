"""This module holds what is known of each person: their weight as audience, attendance, and whether they heard."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpufair.errors import InputError, located, number_between, quoted
from gpufair.network.labels import label_text
from gpufair.network.network import Network
from gpufair.problem.quota_groups import QuotaGroups
from gpufair.values import settle

# The name of a column of the groups or of a node attribute, or else a number for each node's label.
Source = str | Mapping[Any, float]
Groups = Hashable | Iterable[Hashable]  # The label of one group, the labels of several, or None.


def one_or_many(given: object) -> tuple[object, ...]:
    """The values of an option that takes one value, several or None. A text is one value."""
    if isinstance(given, Iterable) and not isinstance(given, str):
        return tuple(given)
    return () if given is None else (given,)


def node_list(name: str, labels: object) -> tuple[Hashable, ...] | None:
    """Read the option `name` as a tuple of node labels. From a mapping to booleans, it takes those that are true."""
    if labels is None:
        return None
    if isinstance(labels, str | bytes) or not isinstance(labels, Iterable):
        raise InputError(f"{name} must be a list of node labels.")
    if hasattr(labels, "items") and {type(value).__name__ for _, value in labels.items()} == {"bool"}:
        return tuple(label for label, is_meant in labels.items() if is_meant)
    return tuple(labels.tolist() if hasattr(labels, "tolist") else labels)


def indices(network: Network, name: str, labels: Iterable[Hashable] | None) -> np.ndarray:
    """The distinct node indices of the `labels` that the option `name` lists, ascending."""
    with located(name):
        return np.unique(network.lookup.indices(labels))


def numbers(
    network: Network, source: Source, what: str, most: float, needed: np.ndarray | None
) -> np.ndarray:
    """`[nodes]`, each node's cost, audience or attendance, up to `most`. Only the nodes in `needed` must have one."""
    column = network.column(source, f"--{what}-column")
    return column.numbers(what, network.labels, most, needed)


def recorded(network: Network, source: Source | None) -> dict[str, float] | str | None:
    """A source in the form that a record stores: a column's name as it is, and a mapping in full."""
    if source is None:
        return None
    if not hasattr(source, "items"):
        return str(source)
    values = numbers(network, source, "", np.inf, np.zeros(0, np.int64))
    known = np.flatnonzero(~np.isnan(values))
    return {label_text(network.labels[node]): float(values[node]) for node in known.tolist()}


@dataclass(frozen=True)
class People:
    """The options that describe the people of a network. `gpufair.plan` explains the fields."""

    audience_column: Source | None = None
    attendance: float | None = None
    attendance_column: Source | None = None
    reached: Iterable[Hashable] | None = None
    ignore_group: Any = None

    def __post_init__(self) -> None:
        settle(self, ignore_group=one_or_many(self.ignore_group), reached=node_list("reached", self.reached))
        if self.attendance is not None:
            settle(self, attendance=number_between("attendance", self.attendance, 0, 1))
            if self.attendance_column is not None:
                raise InputError("Give --attendance or --attendance-column, not both.")
            if not self.attendance:
                raise InputError("With an attendance of 0, no seed takes part and nobody is reached.")

    def ignored(self, network: Network) -> np.ndarray:
        """The members of the ignored groups, ascending."""
        if not self.ignore_group:
            return np.zeros(0, np.int64)
        return np.unique(
            np.concatenate([QuotaGroups(network).named(group).members for group in self.ignore_group])
        )

    def audience(self, network: Network) -> np.ndarray | None:
        """`[nodes]`, each node's weight in reach, or None if each counts for 1."""
        if self.audience_column is None and not self.ignore_group:
            return None
        counted = np.ones(network.num_nodes)
        counted[self.ignored(network)] = 0
        if not counted.any():
            raise InputError("Every node is in an ignored group, so there is nobody to reach.")
        if self.audience_column is not None:
            given = numbers(network, self.audience_column, "audience", np.inf, np.flatnonzero(counted))
            counted *= np.nan_to_num(given)
        if not counted.any():
            raise InputError(f"Every node's audience in {quoted(self.audience_column)} is 0.")
        return counted

    def chances_of_attending(self, network: Network, needed: np.ndarray | None) -> np.ndarray | None:
        """`[nodes]`, each one's chance of taking part, or None if all are sure to. It is 0 where it is unknown."""
        if self.attendance_column is not None:
            chances = numbers(network, self.attendance_column, "attendance", 1, needed)
            return None if (chances == 1).all() else np.nan_to_num(chances)
        return None if self.attendance in (None, 1) else np.full(network.num_nodes, self.attendance)
