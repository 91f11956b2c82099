"""Forward cascades in full detail: by node or by hop, with a node_weights for each node, and seeds that may stay away.

It draws the same masks as the counting kernels, and follows them with the frontier kernel's steps.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gpufair.kernels.backend import Tracing
from gpufair.kernels.cpu.compile import compiled, inner
from gpufair.kernels.cpu.counters import SETS, WORD_LANES
from gpufair.kernels.cpu.frontier import (
    MARK_ARRAYS,
    PENDING,
    ROW_ARRAYS,
    next_frontier,
    scratch_of,
    send,
)
from gpufair.kernels.cpu.lanes import full, load, prefetch, store
from gpufair.kernels.cpu.masks import Masks
from gpufair.kernels.cpu.threads import in_parallel
from gpufair.kernels.draws import DRAWS, LOW_WORD, derive, draw

_LANES = 8
_AHEAD = 12
_SHIFTS = np.arange(_LANES, dtype=np.int64)
_draw = inner(draw)


@inner
def _credit(
    rows: np.ndarray,
    nodes: np.ndarray,
    size: int,
    slots: np.ndarray,
    node_weights: np.ndarray,
    totals: np.ndarray,
) -> None:
    """Add each node's node_weights to `totals` `[slots, width]`, for each set in its row."""
    for place in range(size):
        prefetch(slots, nodes[min(place + _AHEAD, size - 1)])
        node = nodes[place]
        total = totals[slots[node]]
        amount = node_weights[np.int64(node) * (len(node_weights) > 1)]
        for at in range(0, len(total), _LANES):
            bits = np.int64(rows[place * WORD_LANES + (at >> 6)]) >> (at & 63)
            held = full(bits, _LANES) >> load(_SHIFTS, 0, _LANES) & 1
            store(total, at, load(total, at, _LANES) + (0 - held & amount))


@compiled(allocates=False)
def follow(
    masks: Masks,
    offsets: np.ndarray,
    rows: np.ndarray,
    marks: np.ndarray,
    pending: np.ndarray,
    seeded: np.ndarray,
    chosen: np.ndarray,
    attendance: np.ndarray,
    keys: np.ndarray,
    hops: int,
    slots: np.ndarray,
    node_weights: np.ndarray,
    totals: np.ndarray,
) -> None:
    """`chosen` `[seeded, WORD_LANES]` has the sets that hold each seed. `keys` is `[samples, 2]`: arcs, then seeds."""
    scratch = scratch_of(rows, marks, rows[0], totals[0], pending)  # It uses no counters.
    words = np.int64(WORD_LANES)
    zero = full(np.uint64(0), WORD_LANES)
    for place in range(len(seeded)):
        scratch.seeded[place] = seeded[place]
        scratch.seed_row[seeded[place]] = place + 1
    for sample in range(len(keys)):
        low = np.int64(keys[sample, 1] & np.uint64(LOW_WORD))
        high = np.int64(keys[sample, 1] >> np.uint64(32))
        for place in range(len(seeded)):
            comes = _draw(seeded[place], low, high) < attendance[place] * DRAWS
            store(
                scratch.indicator, (place + 1) * words, load(chosen[place], 0, WORD_LANES) if comes else zero
            )
        sending = len(seeded)
        touched = np.int64(0)
        _credit(scratch.indicator[words:], scratch.seeded, sending, slots, node_weights, totals[0])
        for hop in range(1, hops + 1):
            touched, entered = send(masks, offsets, scratch, sending, words, keys[sample, 0], hop, touched)
            sending = next_frontier(scratch, words, entered, hops > 1)
            _credit(
                scratch.front,
                scratch.frontier,
                sending,
                slots,
                node_weights,
                totals[min(hop, len(totals) - 1)],
            )
            if not sending:
                break
        for node in scratch.touched[:touched]:
            scratch.last_hop[node] = 0
            store(scratch.reached, node * words, zero)
            store(scratch.sent, node * words, zero)
    for place in range(len(seeded)):
        scratch.seed_row[seeded[place]] = 0


class TraceJob(NamedTuple):
    """A tile of sets under a batch of samples, as the last arguments of `follow`. It adds to `totals`."""

    seeded: np.ndarray
    chosen: np.ndarray
    attendance: np.ndarray
    keys: np.ndarray
    hops: int
    slots: np.ndarray
    node_weights: np.ndarray
    totals: np.ndarray


def trace_in_tiles(
    add: Callable[[TraceJob], None], seeds: np.ndarray, batches: list[np.ndarray], how: Tracing, hops: int
) -> np.ndarray:
    """`Backend.trace`, as jobs that the threads share."""
    amounts, unit = how.integer_weights(max(map(len, batches)))
    slots = how.slots.astype(np.int32)
    found = np.empty((len(batches), how.layers, len(seeds), int(slots.max()) + 1))
    tiles = [(first, *_indicate(seeds[first : first + SETS])) for first in range(0, len(seeds), SETS)]

    def work(job: int) -> None:
        (first, seeded, chosen) = tiles[job // len(batches)]
        at = job % len(batches)
        keys = np.stack([batches[at], derive(batches[at], 0)], 1)
        sets = min(SETS, len(seeds) - first)
        totals = np.zeros((how.layers, found.shape[-1], sets + -sets % _LANES), np.int64)
        attendance = np.ones(len(seeded)) if how.attendance is None else how.attendance[seeded]
        add(TraceJob(seeded, chosen, attendance, keys, hops, slots, amounts, totals))
        found[at, :, first : first + sets] = totals[..., :sets].transpose(0, 2, 1) / unit

    in_parallel(work, len(tiles) * len(batches))
    return found


def trace_scratch(nodes: int) -> tuple[np.ndarray, ...]:
    rows = np.zeros((ROW_ARRAYS, (nodes + 1) * WORD_LANES), np.uint64)
    return rows, np.zeros((MARK_ARRAYS, nodes + 1), np.uint32), np.zeros((PENDING, 2), np.uint32)


def _indicate(seeds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The different nodes of `[sets, k]`, and for each, `[WORD_LANES]` words with a bit for each set."""
    seeded, rows = np.unique(seeds.astype(np.int64), return_inverse=True)
    held = np.zeros((len(seeded), SETS), bool)
    held[rows.reshape(seeds.shape), np.arange(len(seeds))[:, None]] = True
    return seeded, np.packbits(held, 1, "little").view(np.uint64)
