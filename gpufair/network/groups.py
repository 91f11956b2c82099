"""The groups that a user gives, matched to the nodes so that nothing is passed over silently."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from gpufair.errors import InputError, counted, listing
from gpufair.network.communities import Partition
from gpufair.network.labels import is_blank, label_text, look_alikes

UNGROUPED = ("refuse", "drop", "group")
_MISSING = ("na", "n/a", "#n/a", "nan", "null", "none", "-")
_OWN_GROUP = "(no group)"


def group_name(value: Any) -> str | None:
    return None if is_blank(value) else label_text(value).strip()


def check_match(
    given: Mapping[str, Any], nodes: Sequence[str], ungrouped: str, notes: list[str]
) -> list[str]:
    """The ids in `given` that are not `nodes`. If few ids match, the two are probably numbered differently."""
    known = set(nodes)
    strays = [node for node in given if node not in known]
    matched = len(given) - len(strays)
    if matched < min(len(given), len(nodes)) / 2 or not matched:
        message = (
            f"only {matched:,} of the {len(given):,} ids in the groups match a node. The groups have "
            f"{listing(strays, 4) or 'none'}; the network has {listing([n for n in nodes if n not in given], 4)}. "
            "Check --node-column and --label-attribute."
        )
        if ungrouped == "refuse" or not matched:
            raise InputError(message)
        notes.append("O" + message[1:])
    return strays


def assign(
    names: Sequence[str | None], labels: Sequence[object], keep: np.ndarray, ungrouped: str, notes: list[str]
) -> Partition:
    """Partition the nodes in `keep` `[nodes]` by `names` `[nodes]`. Dropped nodes are cleared in `keep`."""
    missing = [node for node in np.flatnonzero(keep).tolist() if names[node] is None]
    if missing:
        have = "has" if len(missing) == 1 else "have"
        said = (
            f"{counted(len(missing), 'node')} {have} no group: {listing([labels[node] for node in missing])}."
        )
        if ungrouped == "refuse" or len(missing) == keep.sum():
            raise InputError(
                f"{said} Use --ungrouped drop to drop them, or --ungrouped group to give them a group of their own."
            )
        keep[missing] = ungrouped == "group"
        notes.append(
            f"{said} " + (f"They form {_OWN_GROUP!r}." if ungrouped == "group" else "They were dropped.")
        )
    partition = Partition.from_names([names[node] or _OWN_GROUP for node in np.flatnonzero(keep).tolist()])

    if alike := look_alikes(partition.labels):
        notes.append(f"These groups differ only in case or spacing, and were kept apart: {listing(alike)}.")
    if empty := [label for label in partition.labels if label.casefold() in _MISSING]:
        notes.append(f"Took {listing(empty)} as a group's name; leave the cell empty if it means no group.")
    return partition
