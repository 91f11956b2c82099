"""A graph as a source gives it, and its cleaning into canonical arcs."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np

from gpufair.errors import InputError, counted, listing, quoted
from gpufair.network.arcs import Arcs
from gpufair.network.labels import label_text, sort_key


class Doubt(str):
    """A note that is a warning: the source may mean something other than what was read."""


@dataclass
class RawGraph:
    """Nodes in any order, with repeats and self-loops still in.

    Attributes:
        labels: `[nodes]`. An integer array stands for itself and must ascend.
        sources, targets: `[records]`, positions in `labels`.
        probabilities: `[records]`, only if a column of them was asked for.
        attributes: `[nodes]` values by name, in the source's order. Nodes added later have none.
        directed: what the source says of itself, if anything.
        suspects: labels that may be no nodes at all, each with the advice that would take it out.
    """

    labels: Sequence[Hashable] | np.ndarray
    sources: np.ndarray
    targets: np.ndarray
    probabilities: np.ndarray | None = None
    attributes: dict[str, Sequence[Any]] = field(default_factory=dict)
    directed: bool | None = None
    suspects: dict[str, str] = field(default_factory=dict)

    def add_nodes(self, labels: Sequence[Hashable]) -> None:
        """Add nodes that have no edge."""
        known = self.labels.tolist() if isinstance(self.labels, np.ndarray) else self.labels
        self.labels = [*known, *labels]

    def sort(self) -> tuple[tuple[Hashable, ...], np.ndarray]:
        """Put labels and edges in canonical order. Returns the labels, and `[nodes]`, where each node went."""
        if isinstance(self.labels, np.ndarray):
            return tuple(self.labels.tolist()), np.arange(len(self.labels))
        keys = [sort_key(label) for label in self.labels]
        order = sorted(range(len(keys)), key=keys.__getitem__)
        if twins := [self.labels[a] for a, b in pairwise(order) if keys[a] == keys[b]]:
            raise InputError(f"two different nodes are both written {listing(list(map(label_text, twins)))}.")
        position = np.argsort(order).astype(np.int32)
        self.sources, self.targets = position[self.sources], position[self.targets]
        self.labels = tuple(self.labels[i] for i in order)
        return self.labels, position


def simplify(raw: RawGraph, directed: bool, notes: list[str]) -> Arcs:
    """Drop self-loops, fold repeats and, unless `directed`, make every edge run both ways."""
    if directed and raw.directed is False:
        raise InputError("the source says that it is undirected, so --directed would have no effect.")
    if raw.directed and not directed:
        notes.append(
            Doubt("The source is directed but was read as undirected; --directed keeps the directions.")
        )
    proper = raw.sources != raw.targets
    sources, targets = raw.sources[proper].astype(np.int64), raw.targets[proper].astype(np.int64)
    keys = sources << 32 | targets
    if not directed:
        keys = np.concatenate([keys, targets << 32 | sources])
    del sources, targets

    probabilities = None
    if raw.probabilities is None:
        keys.sort()
    else:
        order = np.argsort(keys, kind="stable")
        keys, probabilities = keys[order], np.tile(raw.probabilities[proper], 1 if directed else 2)[order]
    first = np.ones(len(keys), bool)
    first[1:] = keys[1:] != keys[:-1]
    if probabilities is not None:
        _check_repeats_agree(raw, keys, probabilities, first, directed)
        probabilities = probabilities[first]
    keys = keys[first]

    if loops := len(proper) - int(proper.sum()):
        notes.append(f"Dropped {counted(loops, 'self-loop')}.")
    if repeats := int(proper.sum()) - len(keys) // (1 if directed else 2):
        notes.append(
            f"Folded {counted(repeats, 'repeated arc' if directed else 'repeated or reversed edge')}."
        )
    return Arcs.from_sorted(len(raw.labels), keys >> 32, keys & 0xFFFFFFFF, probabilities, directed)


def _check_repeats_agree(
    raw: RawGraph, keys: np.ndarray, probabilities: np.ndarray, first: np.ndarray, directed: bool
) -> None:
    clashes = np.flatnonzero(~first[1:] & (probabilities[1:] != probabilities[:-1]))
    if len(clashes):
        at = clashes[0]
        ends = [quoted(label_text(raw.labels[end])) for end in divmod(int(keys[at]), 2**32)]
        cure = (
            "Keep one of them." if directed else "Keep one, or use --directed if each direction has its own."
        )
        raise InputError(
            f"the edge from {ends[0]} to {ends[1]} has two probabilities, "
            f"{probabilities[at]:g} and {probabilities[at + 1]:g}. {cure}"
        )


def as_probabilities(values: Sequence[Any] | np.ndarray, lines: np.ndarray | None = None) -> np.ndarray:
    """`[records]` numbers in [0, 1], from numbers or text. `lines` `[records]` places a bad one."""
    if isinstance(values, np.ndarray) and values.dtype.kind in "biuf":
        numbers = values.astype(np.float64)
    else:
        numbers = np.array([as_number(value) for value in values], np.float64)
    if len(bad := np.flatnonzero(~((numbers >= 0) & (numbers <= 1)))):
        place = f"edge {bad[0] + 1}" if lines is None else f"line {lines[bad[0]]}"
        value = values[bad[0]]
        shown = "nothing" if value is None else quoted(str(value))
        raise InputError(f"{place} has {shown} where --p-column needs a probability between 0 and 1.")
    return numbers


def as_number(value: Any) -> float:
    """A cell as a number, with a decimal point or comma, or a per cent sign; NaN if it is none."""
    text = str(value).replace(",", ".").replace("−", "-").strip()
    try:
        return float(text[:-1]) / 100 if text.endswith("%") else float(text)
    except ValueError:
        return float("nan")
