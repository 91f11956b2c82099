"""The CPU kernel of `Backend.trace`: cascades by node or by hop, with node weights and seeds that may stay away.

It draws the same masks as the counting kernels, and follows them with the frontier kernel's steps.
"""

from collections.abc import Callable
from itertools import product
from typing import NamedTuple

import numpy as np

from gpufair.diffusion.kernels.backend import Tracing
from gpufair.diffusion.kernels.cpu.compile import compiled, inner
from gpufair.diffusion.kernels.cpu.counters import SETS, WORD_LANES, no_sets
from gpufair.diffusion.kernels.cpu.frontier import (
    MARK_ARRAYS,
    PENDING,
    ROW_ARRAYS,
    next_frontier,
    scratch_of,
    send,
)
from gpufair.diffusion.kernels.cpu.lanes import full, load, prefetch, store
from gpufair.diffusion.kernels.cpu.masks import Masks, entry_of, scalar_draw
from gpufair.diffusion.kernels.cpu.scratch import Arena
from gpufair.diffusion.kernels.cpu.threads import in_parallel
from gpufair.diffusion.kernels.draws import DRAWS, derive
from gpufair.diffusion.kernels.stopping import slices

_LANES = 8  # The sets whose int64 totals are added to at once, which fill a cache line.
_AHEAD = 12  # Lists are read so far ahead, so that cache misses overlap.
_SHIFTS = np.arange(_LANES, dtype=np.int64)


@inner
def _credit(
    rows: np.ndarray,
    nodes: np.ndarray,
    size: int,
    slots: np.ndarray,
    node_weights: np.ndarray,
    totals: np.ndarray,
) -> None:
    """Add each node's weight to `totals` `[slots, width]`, for each set in its row."""
    for place, node in enumerate(nodes[:size]):
        prefetch(slots, nodes[min(place + _AHEAD, size - 1)])
        total = totals[slots[node]]
        amount = entry_of(node_weights, node)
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
    """Run the cascades of one `TraceJob`, whose fields are the arguments from `seeded` on."""
    scratch = scratch_of(rows, marks, rows[0], totals[0], pending)  # It uses no counters.
    words = np.int64(WORD_LANES)
    for place, seed in enumerate(seeded):
        scratch.seeded[place] = seed
        scratch.seed_row[seed] = place + 1
    for key, attendance_key in keys:
        for place, seed in enumerate(seeded):
            comes = scalar_draw(seed, attendance_key) < attendance[place] * DRAWS
            store(
                scratch.indicator,
                (place + 1) * words,
                load(chosen[place], 0, WORD_LANES) if comes else no_sets(),
            )
        sending = len(seeded)
        touched = np.int64(0)
        _credit(scratch.indicator[words:], scratch.seeded, sending, slots, node_weights, totals[0])
        for hop in range(1, hops + 1):
            touched, entered = send(masks, offsets, scratch, sending, words, key, hop, touched)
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
            store(scratch.reached, node * words, no_sets())
            store(scratch.sent, node * words, no_sets())
    for seed in seeded:
        scratch.seed_row[seed] = 0


class TraceJob(NamedTuple):
    """A tile of seed sets under a batch of samples, which one thread traces.

    Attributes:
        seeded: the nodes that are a seed of any set.
        chosen: `[seeded, WORD_LANES]`, a bit for each set that holds each of them.
        attendance: `[seeded]`, each one's chance of taking part.
        keys: `[samples, 2]`: one for the arcs, and one for which seeds take part.
        slots, node_weights: as in `Tracing`, but the weights are integers.
        totals: `[layers, slots, sets]` int64, padded to whole vectors. The job adds to it.
    """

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
    """Implement `Backend.trace`, by cutting it into jobs and calling `add` on each, on the threads."""
    amounts, unit = how.integer_weights(max(map(len, batches)))
    slots = how.slots.astype(np.int32)
    found = np.empty((len(batches), how.layers, len(seeds), int(slots.max()) + 1))
    tiles = [(columns, *_indicate(seeds[columns])) for columns in slices(len(seeds), SETS)]
    jobs = list(product(tiles, range(len(batches))))

    def work(job: int) -> None:
        (columns, seeded, chosen), at = jobs[job]
        keys = np.stack([batches[at], derive(batches[at], 0)], 1)
        sets = len(seeds[columns])
        totals = np.zeros((how.layers, found.shape[-1], sets + -sets % _LANES), np.int64)
        attendance = np.ones(len(seeded)) if how.attendance is None else how.attendance[seeded]
        add(TraceJob(seeded, chosen, attendance, keys, hops, slots, amounts, totals))
        found[at, :, columns] = totals[..., :sets].transpose(0, 2, 1) / unit

    in_parallel(work, len(jobs))
    return found


def trace_scratch(arena: Arena, nodes: int) -> tuple[np.ndarray, ...]:
    """Take the `rows`, `marks` and `pending` of `follow` from one thread's arena."""
    return (
        arena.take("traced rows", (ROW_ARRAYS, (nodes + 1) * WORD_LANES), np.uint64),
        arena.take("traced marks", (MARK_ARRAYS, nodes + 1), np.uint32),
        arena.take("traced pending", (PENDING, 2), np.uint32),
    )


def _indicate(seeds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The different nodes of `[sets, k]`, and for each, `[WORD_LANES]` words with a bit for each set."""
    seeded, rows = np.unique(seeds.astype(np.int64), return_inverse=True)
    held = np.zeros((len(seeded), SETS), bool)
    held[rows.reshape(seeds.shape), np.arange(len(seeds))[:, None]] = True
    return seeded, np.packbits(held, 1, "little").view(np.uint64)
