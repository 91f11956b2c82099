"""Kernels that join people's unknown ties to each other, near the ties that they have.

A tie first draws the community that it leads to. A walk of two steps then looks for an end there that closes a
triangle.
"""

from typing import Any, NamedTuple

import numpy as np

from gpufair.kernels.cpu.compile import compiled, inner
from gpufair.kernels.draws import LOW_WORD, draw

_TRIES = 24  # For each end of a tie. The later half take anyone in the community.
_draw = inner(draw)


class Growing(NamedTuple):
    """Node v's contacts are `contacts[offsets[v] : ends[v]]`, with room for more up to `offsets[v + 1]`."""

    offsets: np.ndarray
    ends: np.ndarray
    contacts: np.ndarray


class Bins(NamedTuple):
    """Community c's are `items[starts[c] : starts[c + 1]]`."""

    items: np.ndarray
    starts: np.ndarray

    @classmethod
    def of(cls, items: np.ndarray, homes: np.ndarray, count: int) -> "Bins":
        starts = np.append(0, np.bincount(homes, minlength=count).cumsum())
        return cls(items[np.argsort(homes, kind="stable")].astype(np.int32), starts)


@inner
def _below(count: int, counter: int, key: Any) -> int:
    """A number from 0 up to `count`."""
    return int(
        _draw(counter & LOW_WORD, key & LOW_WORD, (key >> 32) + (counter >> 32) & LOW_WORD) * count >> 31
    )


@inner
def _are_tied(graph: Growing, one: int, other: int) -> bool:
    if graph.ends[one] - graph.offsets[one] > graph.ends[other] - graph.offsets[other]:
        one, other = other, one
    found = False
    for at in range(graph.offsets[one], graph.ends[one]):
        found |= graph.contacts[at] == other
    return found


@compiled()
def wire(
    graph: Growing,
    asked: np.ndarray,
    stubs: np.ndarray,
    homes: np.ndarray,
    free: Bins,
    mixing: Bins,
    closing: float,
    key: int,
) -> np.ndarray:
    """Fill the room in `graph`, and return the new ties, `[ties, 2]`.

    Args:
        stubs: a node for each place of room, in random order. `free` has the same by their `homes` `[nodes]`.
        mixing: for each community, the one at the far end of each of its seen ties.
        closing: the chance that a tie goes to a contact's contact.
    """
    ties, count, counter = np.empty((len(stubs) // 2, 2), np.int32), 0, 0
    for one in stubs:
        if graph.ends[one] == graph.offsets[one + 1]:
            continue
        first, end, home = mixing.starts[homes[one]], mixing.starts[homes[one] + 1], homes[one]
        if end > first:
            home = mixing.items[first + _below(end - first, counter, key)]
        first, end = free.starts[home], free.starts[home + 1]
        closes, counter = _below(1 << 20, counter + 1, key) < closing * (1 << 20), counter + 2
        for attempt in range(_TRIES if end > first else 0):
            other = np.int64(one)
            if closes and attempt < _TRIES // 2 and graph.ends[one] > graph.offsets[one]:
                for _ in range(2):
                    at = _below(graph.ends[other] - graph.offsets[other], counter, key)
                    other, counter = np.int64(graph.contacts[graph.offsets[other] + at]), counter + 1
            else:
                other, counter = np.int64(free.items[first + _below(end - first, counter, key)]), counter + 1
            has_room = graph.ends[other] < graph.offsets[other + 1]
            is_unknown = other != one and not (asked[one] and asked[other])
            if has_room and is_unknown and homes[other] == home and not _are_tied(graph, one, other):
                graph.contacts[graph.ends[one]], graph.contacts[graph.ends[other]] = other, one
                graph.ends[one] += 1
                graph.ends[other] += 1
                ties[count, 0], ties[count, 1], count = one, other, count + 1
                break
    return ties[:count]


@compiled()
def share_closed(offsets: np.ndarray, contacts: np.ndarray, ties: np.ndarray) -> float:
    """The part of `ties` `[ties, 2]` whose ends have a contact in common. Each node's `contacts` ascend."""
    closed = 0
    for tie in range(len(ties)):
        one, other = offsets[ties[tie, 0]], offsets[ties[tie, 1]]
        while one < offsets[ties[tie, 0] + 1] and other < offsets[ties[tie, 1] + 1]:
            if contacts[one] == contacts[other]:
                closed += 1
                break
            one, other = (one + 1, other) if contacts[one] < contacts[other] else (one, other + 1)
    return closed / max(len(ties), 1)
