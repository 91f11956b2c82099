"""Compiled kernels that place the guessed ties, as a configuration model with communities and triangles.

Each person has a *stub* for each tie that they lack. A stub first draws the community that its tie leads to. Then it
looks there for someone with a free stub: by a random walk of two steps if it is to close a triangle, else at random.
"""

from typing import NamedTuple

import numpy as np

from gpufair.diffusion.kernels.cpu.compile import compiled, inner
from gpufair.diffusion.kernels.draws import LOW_WORD, draw

_TRIES = 24  # To find a partner for a stub. The later half of them take anyone in the community.
_CHANCE_STEPS = 1 << 20  # A chance is compared with a whole number that is drawn below this.
_draw = inner(draw)


class GrowingGraph(NamedTuple):
    """Adjacency lists with room for new ties.

    Node v's contacts are `contacts[offsets[v] : ends[v]]`, and there is room for more up to `offsets[v + 1]`.
    """

    offsets: np.ndarray
    ends: np.ndarray
    contacts: np.ndarray


class Bins(NamedTuple):
    """Items sorted into numbered bins. Bin b holds `items[starts[b] : starts[b + 1]]`."""

    items: np.ndarray
    starts: np.ndarray

    @classmethod
    def of(cls, items: np.ndarray, bins: np.ndarray, count: int) -> "Bins":
        """Put each of `items` into its one of `bins`, of which there are `count`."""
        starts = np.append(0, np.bincount(bins, minlength=count).cumsum())
        return cls(items[np.argsort(bins, kind="stable")].astype(np.int32), starts)


@inner
def _draw_below(count: int, counter: int, key: int) -> int:
    """A random whole number from 0 to `count - 1`, which depends only on the counter and the key."""
    high = (key >> 32) + (counter >> 32) & LOW_WORD
    return _draw(counter & LOW_WORD, key & LOW_WORD, high) * count >> 31


@inner
def _are_tied(graph: GrowingGraph, one: int, other: int) -> bool:
    """Whether the two have a tie already. Only the shorter of their lists is searched."""
    if graph.ends[one] - graph.offsets[one] > graph.ends[other] - graph.offsets[other]:
        one, other = other, one
    found = False
    for at in range(graph.offsets[one], graph.ends[one]):
        found |= graph.contacts[at] == other
    return found


@compiled()
def wire(
    graph: GrowingGraph,
    asked: np.ndarray,
    stubs: np.ndarray,
    communities: np.ndarray,
    free: Bins,
    mixing: Bins,
    closure: float,
    key: int,
) -> np.ndarray:
    """Fill the room in `graph`, and return the new ties, `[ties, 2]`. No new tie joins two who were `asked`.

    Args:
        stubs: the node of each stub, in random order.
        communities: `[nodes]`, each node's community.
        free: the same stubs, binned by community.
        mixing: for each community, the community at the far end of each of its seen ties.
        closure: the chance that a tie goes to a contact's contact.
    """
    offsets, ends, contacts = graph
    ties = np.empty((len(stubs) // 2, 2), np.int32)
    count = 0
    counter = 0
    for one in stubs:
        if ends[one] == offsets[one + 1]:
            continue
        community = communities[one]
        first = mixing.starts[community]
        end = mixing.starts[community + 1]
        if end > first:
            community = mixing.items[first + _draw_below(end - first, counter, key)]
        first = free.starts[community]
        end = free.starts[community + 1]
        closes = _draw_below(_CHANCE_STEPS, counter + 1, key) < closure * _CHANCE_STEPS
        counter += 2
        for attempt in range(_TRIES if end > first else 0):
            other = np.int64(one)
            if closes and attempt < _TRIES // 2 and ends[one] > offsets[one]:
                for _ in range(2):
                    at = _draw_below(ends[other] - offsets[other], counter, key)
                    other = np.int64(contacts[offsets[other] + at])
                    counter += 1
            else:
                other = np.int64(free.items[first + _draw_below(end - first, counter, key)])
                counter += 1
            has_room = ends[other] < offsets[other + 1]
            is_unknown = other != one and not (asked[one] and asked[other])
            if (
                has_room
                and is_unknown
                and communities[other] == community
                and not _are_tied(graph, one, other)
            ):
                contacts[ends[one]] = other
                contacts[ends[other]] = one
                ends[one] += 1
                ends[other] += 1
                ties[count, 0] = one
                ties[count, 1] = other
                count += 1
                break
    return ties[:count]
