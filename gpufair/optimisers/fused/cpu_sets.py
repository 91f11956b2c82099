"""Compiled set operators, one row at a time. Short rows are ranked by counting, which has no branch to guess."""

from typing import Any

import numpy as np

from gpufair.diffusion.kernel.compile import compiled, inner

_ABSENT = 2**40


@inner
def _count_below(values: np.ndarray, bound: Any) -> int:
    count = 0
    for at in range(len(values)):
        count += values[at] < bound
    return count


@inner
def _holds(values: np.ndarray, value: Any) -> bool:
    count = 0
    for at in range(len(values)):
        count += values[at] == value
    return count > 0


@compiled(allocates=False)
def contains(sets: np.ndarray, nodes: np.ndarray, found: np.ndarray) -> None:
    for row in range(len(sets)):
        for at in range(nodes.shape[1]):
            found[row, at] = _holds(sets[row], nodes[row, at])


@inner
def _floyd(free_below: np.ndarray, free: int, draws: np.ndarray, found: np.ndarray) -> None:
    """Fill `found` with distinct nodes, of `free` in all. `free_below` has how many lie below each excluded one."""
    count = len(found)
    for at in range(count):
        top = free - count + at
        rank = np.int64(draws[at]) * (top + 1) >> 31
        found[at] = top if _holds(found[:at], rank) else rank
    for at in range(count):
        found[at] += _count_below(free_below, found[at] + 1)


@compiled()
def outsiders(
    excluded: np.ndarray, counts: np.ndarray, draws: np.ndarray, nodes: int, found: np.ndarray
) -> None:
    free_below = np.empty(excluded.shape[1], np.int64)
    for row in range(len(excluded)):
        size = _count_below(excluded[row], _ABSENT)
        for at in range(size):
            free_below[at] = excluded[row, at] - at
        _floyd(free_below[:size], nodes - size, draws[row], found[row][: max(counts[row], 0)])


@compiled()
def move(
    wolves: np.ndarray,
    leaders: np.ndarray,
    size_of_a: np.ndarray,
    c: np.ndarray,
    draws: np.ndarray,
    nodes: int,
    moved: np.ndarray,
) -> None:
    """`draws` is `[3, wolves, k]`: for the strangers, the order of the leader's nodes, and that of the wolf's."""
    k = wolves.shape[1]
    keys, held, free_below = np.empty(k, np.int64), np.empty(k + 1, np.int64), np.empty(2 * k, np.int64)
    shared, new = np.empty(k, np.bool_), np.empty(k + 1, np.int64)
    for row in range(len(wolves)):
        wolf, leader, exploit, unknown = wolves[row], leaders[row], size_of_a[row] < 1, 0
        for at in range(k):
            shared[at] = _holds(leader, wolf[at])
            new[unknown], keys[unknown] = leader[at], leader[at] + (np.int64(draws[1, row, at]) << 31)
            unknown += not _holds(wolf, leader[at])
        old = unknown if exploit else k - unknown
        step = min(int(size_of_a[row] * old), int(np.ceil(c[row] * old)), old)
        step = step if exploit else min(step, old + nodes - 2 * k)
        if step == 0:
            step = k
            _floyd(free_below[:0], nodes, draws[0, row], held[:k])
        elif exploit:
            size = 0
            for at in range(unknown):
                held[size] = new[at]
                size += _count_below(keys[:unknown], keys[at]) < step
        else:
            for at in range(k):
                free_below[at] = wolf[at] - at - _count_below(new[:unknown], wolf[at])
            for at in range(unknown):
                free_below[k + at] = new[at] - at - _count_below(wolf, new[at])
            _floyd(free_below[: k + unknown], nodes - k - unknown, draws[0, row], held[:step])
        if step < k:
            for at in range(k):
                keys[at] = (
                    wolf[at] + (np.int64(draws[2, row, at]) << 31) - (np.int64(shared[at] != exploit) << 62)
                )
            size = step
            for at in range(k):
                held[size] = wolf[at]
                size += _count_below(keys, keys[at]) >= step
        for at in range(k):
            moved[row, _count_below(held[:k], held[at])] = held[at]
