"""The numba kernels for seed sets, which `cpu.py` calls as stand-ins for the plain set operators and FairWolf's move.

Each row is one ascending set. Short rows are ranked by counting, which has no branch to guess. They are first copied
into scratch that has a whole vector to spare, mostly as uint32, of which a vector holds more.
"""

from typing import Any

import numpy as np

from gpufair.diffusion.kernels.cpu.compile import compiled, inner
from gpufair.diffusion.kernels.cpu.lanes import load, store

_ABSENT = 2**40  # An entry this large pads a row, and is no node.
_LANES = 32  # The values that are compared as one vector.
_MARKS = 2048  # The size of `_floyd`'s table of hints. It is a power of 2, and far more than a row has nodes.


@inner
def _count_below(values: np.ndarray, size: int, bounds: np.ndarray, count: int, found: np.ndarray) -> None:
    """For `count` of `bounds`, how many of `size` values are below each. The sign of a difference tells."""
    for first in range(0, count, _LANES):
        some = load(bounds, first, _LANES)
        total = some ^ some
        for at in range(size):
            total += (values[at] - some) >> (8 * values.itemsize - 1)
        store(found, first, total)


@inner
def _rank(keys: np.ndarray, size: int, ranks: np.ndarray, equal: np.ndarray) -> None:
    """Each key's place in a stable sort. `equal` is scratch."""
    _count_below(keys, size, keys, size, ranks)
    for at in range(size):
        equal[at] = at
    for at in range(size):
        first = ranks[at]
        ranks[at] = equal[first]
        equal[first] += 1


@compiled()
def contains(sets: np.ndarray, nodes: np.ndarray, found: np.ndarray) -> None:
    """Mark in `found` which of each row's `nodes` are in its set."""
    k = sets.shape[1]
    count = nodes.shape[1]
    wanted, places = np.empty((2, count + _LANES), np.int64)
    for row in range(len(sets)):
        own = sets[row]
        for at in range(count):
            wanted[at] = nodes[row, at]
        _count_below(own, k - 1, wanted, count, places)
        for at in range(count):
            found[row, at] = own[np.uint64(places[at])] == wanted[at]


@inner
def _floyd(
    free_below: np.ndarray,
    size: int,
    nodes: int,
    draws: np.ndarray,
    found: np.ndarray,
    count: int,
    spare: np.ndarray,
) -> None:
    """Begin `found` with `count` distinct nodes that are not excluded, by Floyd's sampling algorithm.

    For each of the `size` excluded nodes, `free_below` has how many free ones lie below it. `spare` is `[_MARKS]`. It
    hints at where a rank stands in `found`, so that most are known to be new at once.
    """
    for at in range(count):
        top = nodes - size - count + at
        rank: Any = np.int64(draws[at]) * (top + 1) >> 31
        hint: Any = np.int64(spare[rank & (_MARKS - 1)])
        if (hint < at) & ((found[min(hint, at)] - 1 - rank) & (_MARKS - 1) == 0):
            for earlier in range(hint + 1):
                rank = top if found[earlier] == rank + 1 else rank
        found[at] = rank + 1
        spare[rank & (_MARKS - 1)] = at
    _count_below(free_below, size, found, count, spare)
    for at in range(count):
        found[at] += spare[at] - 1


@compiled()
def outsiders(
    excluded: np.ndarray, counts: np.ndarray, draws: np.ndarray, nodes: int, found: np.ndarray
) -> None:
    """Begin each row of `found` with its count of random, distinct nodes that are not `excluded`."""
    free_below = np.empty(excluded.shape[1], np.uint32)
    held = np.empty(found.shape[1] + _LANES, np.uint32)
    spare = np.zeros(_MARKS, np.uint32)
    for row in range(len(excluded)):
        size = np.int64(0)
        count = min(counts[row], found.shape[1])
        for at in range(excluded.shape[1]):
            free_below[at] = excluded[row, at] - at
            size = size + (excluded[row, at] < _ABSENT)
        _floyd(free_below, size, nodes, draws[row], held, count, spare)
        for at in range(count):
            found[row, at] = held[at]


@compiled(allocates=False)
def mutate(sets: np.ndarray, places: np.ndarray, ranks: np.ndarray, chosen: np.ndarray, nodes: int) -> None:
    """Swap one seed of each `chosen` row for an outsider, in place, and keep the row sorted.

    `places` and `ranks` `[rows]` are the draws for the seed and for the outsider.
    """
    k = sets.shape[1]
    for row in range(len(sets)):
        if chosen[row]:
            own = sets[row]
            at = np.int64(places[row]) * k >> 31
            node = np.int64(ranks[row]) * (nodes - k) >> 31
            for seed in own:
                node += seed <= node
            while at > 0 and own[at - 1] > node:
                own[at] = own[at - 1]
                at = at - 1
            while at < k - 1 and own[at + 1] < node:
                own[at] = own[at + 1]
                at = at + 1
            own[at] = node


@compiled(allocates=False)
def shuffling_keys(nodes: np.ndarray, draws: np.ndarray, first: np.ndarray, keys: np.ndarray) -> None:
    """Fill `keys` so that sorting them shuffles the nodes, with those marked in `first` before the rest."""
    for at in range(len(keys)):
        keys[at] = nodes[at] + (np.int64(draws[at]) << 31) - (np.int64(first[at]) << 62)


@compiled(allocates=False)
def walk(
    sets: np.ndarray,
    moving: np.ndarray,
    draws: np.ndarray,
    in_graph: np.ndarray,
    offsets: np.ndarray,
    targets: np.ndarray,
    moved: np.ndarray,
) -> None:
    """Move each `moving` seed to a random neighbour, in `moved`, which begins as a copy of `sets` and ends unsorted.

    `in_graph` has each seed's place in `offsets`. A seed stays if its goal was in the set before, or if an earlier seed
    has moved there.
    """
    for row in range(len(sets)):
        before = sets[row]
        own = moved[row]
        for at in range(len(own)):
            start = offsets[in_graph[row, at]]
            end = offsets[in_graph[row, at] + 1]
            if moving[row, at] and start < end:
                goal = targets[start + (draws[row, at] * (end - start) >> 31)]
                taken = 0
                for other in range(len(own)):
                    taken += (before[other] == goal) | (own[other] == goal)
                own[at] = own[at] if taken else goal


@compiled()
def move(
    wolves: np.ndarray,
    leaders: np.ndarray,
    size_of_a: np.ndarray,
    c: np.ndarray,
    strangers: np.ndarray,
    incoming: np.ndarray,
    outgoing: np.ndarray,
    moved: np.ndarray,
    nodes: int,
) -> None:
    """Write FairWolf's position update of each wolf into `moved`. `fairwolf.move` is its definition.

    `strangers`, `incoming` and `outgoing` are draws `[wolves, k]`: for new nodes from outside, for the order of the
    leader's nodes, and for that of the wolf's.
    """
    k = wolves.shape[1]
    scratch = np.zeros((12, 2 * k + _LANES), np.uint32)
    wolf, leader, new, new_keys, old, old_keys, kept, held, free_below, in_leader, in_wolf, ranks = scratch
    spare = np.zeros(_MARKS, np.uint32)
    for row in range(len(wolves)):
        for at in range(k):
            wolf[at] = wolves[row, at]
            leader[at] = leaders[row, at]
        wolf[k] = leader[k] = nodes
        _count_below(leader, k, wolf, k, in_leader)
        _count_below(wolf, k, leader, k, in_wolf)
        exploit = size_of_a[row] < 1
        unknown = np.uint64(0)
        removable = np.uint64(0)
        shared = 0
        for at in range(k):
            both = leader[in_leader[at]] == wolf[at]
            old[removable] = wolf[at]
            old_keys[removable] = outgoing[row, at]
            kept[np.uint64(at) - removable] = wolf[at]
            free_below[at] = wolf[at] - at - (in_leader[at] - shared)
            removable = removable + np.uint64(both != exploit)
            shared = shared + both
            new[unknown] = leader[at]
            new_keys[unknown] = incoming[row, at]
            free_below[np.uint64(k) + unknown] = leader[at] - np.int64(unknown) - in_wolf[at]
            unknown += np.uint64(wolf[in_wolf[at]] != leader[at])
        offered = np.int64(unknown)
        most = np.int64(removable)
        step = min(int(size_of_a[row] * most), int(np.ceil(c[row] * most)), most)
        step = step if exploit else min(step, most + nodes - 2 * k)
        if step == 0:
            _floyd(free_below, np.int64(0), nodes, strangers[row], held, k, spare)
        else:
            if exploit:
                _rank(new_keys, offered, ranks, spare)
                for at in range(offered):
                    held[ranks[at]] = new[at]
            else:
                _floyd(free_below, k + offered, nodes, strangers[row], held, step, spare)
            _rank(old_keys, most, ranks, spare)
            for at in range(most):
                held[ranks[at] if ranks[at] >= step else np.uint32(k)] = old[at]
            for at in range(k - most):
                held[most + at] = kept[at]
        _count_below(held, k, held, k, ranks)
        for at in range(k):
            moved[row, ranks[at]] = held[at]
