"""The frontier kernel, which counts cascades of any length at a cost that follows the arcs that they touch.

It is a breadth-first search for many seed sets at once. A node's state is a row of `words` 64-bit words, with one bit
for each set. The *frontier* is the nodes that the last hop newly reached, and only their arcs are hashed. Between
calls, the scratch arrays that are indexed by node are zeros; they are cleared where touched.
"""

from typing import NamedTuple

import numpy as np

from gpufair.diffusion.kernels.cpu.compile import compiled, inner
from gpufair.diffusion.kernels.cpu.counters import (
    COUNTER_WORDS,
    SETS,
    WORD_LANES,
    bit_of,
    count_up,
    drain,
    is_zero,
    no_sets,
    planes_for,
)
from gpufair.diffusion.kernels.cpu.jobs import take_job
from gpufair.diffusion.kernels.cpu.lanes import load, lowest_bit, prefetch, store
from gpufair.diffusion.kernels.cpu.masks import ARC_LANES, Masks, live_before

ROW_ARRAYS = 4  # The first so many fields of `Scratch` hold rows of bits.
MARK_ARRAYS = 6  # The next so many hold one number for each node.
# On a large graph nearly every access misses the cache. So live arcs are followed in batches, and lists are
# read ahead, which lets the misses overlap.
_BATCH = 96
AHEAD = 12
PENDING = _BATCH + ARC_LANES  # Room for a batch, and for the arcs of one more hash.


class Scratch(NamedTuple):
    """One thread's memory: `ROW_ARRAYS` of `[(nodes + 1) * words]`, then `MARK_ARRAYS` of `[nodes + 1]` uint32."""

    indicator: np.ndarray  # by `seed_row`: the sets that hold the node; row 0 is empty
    reached: np.ndarray  # by node: the sets whose cascade came to it
    sent: np.ndarray  # by node: the sets for which it has already tried its arcs
    front: np.ndarray  # by place in the frontier: the sets for which it is new
    seed_row: np.ndarray  # by node
    last_hop: np.ndarray  # by node: the last hop that came to it, from 1
    seeded: np.ndarray  # the nodes that are a seed of any set
    touched: np.ndarray  # the nodes that any hop came to
    entered: np.ndarray  # the nodes that this hop came to
    frontier: np.ndarray
    pending: np.ndarray  # `[PENDING, 2]` uint32: live arcs, and the places in the frontier that they leave


@inner
def _prefetch_row(rows: np.ndarray, row: int, words: int) -> None:
    prefetch(rows, row * words)
    prefetch(rows, row * words + words - 1)


@inner
def _prefetch_node(scratch: Scratch, node: int, words: int) -> None:
    prefetch(scratch.seed_row, node)
    _prefetch_row(scratch.reached, node, words)


@inner
def _deliver(
    targets: np.ndarray,
    scratch: Scratch,
    rows: np.ndarray,
    words: int,
    hop: int,
    waiting: int,
    sizes: tuple[int, int],
) -> tuple[int, int]:
    """Follow the pending arcs. `sizes` are those of the lists `touched` and `entered`, and are returned anew."""
    pending = scratch.pending
    touched, entered = sizes
    for item in range(waiting):
        target = pending[item, 0] = targets[pending[item, 0]]
        prefetch(scratch.last_hop, target)
        _prefetch_row(scratch.reached, target, words)
    for item in range(waiting):
        target = pending[item, 0]
        place = pending[item, 1]
        scratch.touched[np.uint64(touched)] = scratch.entered[np.uint64(entered)] = target
        touched += scratch.last_hop[target] == 0
        entered += scratch.last_hop[target] != hop
        scratch.last_hop[target] = hop
        for word in range(0, words, WORD_LANES):
            at = target * words + word
            arriving = load(rows, place * words + word, WORD_LANES)
            store(scratch.reached, at, load(scratch.reached, at, WORD_LANES) | arriving)
    return touched, entered


@inner
def send(
    masks: Masks,
    offsets: np.ndarray,
    scratch: Scratch,
    size: int,
    words: int,
    key: np.uint64,
    hop: int,
    touched: int,
) -> tuple[int, int]:
    """Send the rows of the seeds, or else of the frontier, along live arcs. Returns the two lists' new sizes."""
    nodes = scratch.seeded if hop == 1 else scratch.frontier
    rows = scratch.indicator[words:] if hop == 1 else scratch.front
    sizes = (touched, np.int64(0))
    waiting = np.int64(0)
    for place in range(size):
        prefetch(offsets, nodes[min(place + AHEAD, size - 1)])
        first = offsets[nodes[place]]
        end = offsets[nodes[place] + np.uint32(1)]
        for arc in range(first, end, ARC_LANES):
            live = live_before(masks, arc, end, key)
            while live:
                found = arc + lowest_bit(live)
                prefetch(masks.targets, found)
                scratch.pending[np.uint64(waiting), 0] = found
                scratch.pending[np.uint64(waiting), 1] = place
                live &= live - 1
                waiting += 1
            if waiting >= _BATCH:
                sizes = _deliver(masks.targets, scratch, rows, words, hop, waiting, sizes)
                waiting = np.int64(0)
    return _deliver(masks.targets, scratch, rows, words, hop, waiting, sizes)


@inner
def next_frontier(scratch: Scratch, words: int, entered: int, remember: bool) -> int:
    """List the entered nodes that are new to some set. Returns how many there are."""
    size = 0
    for place in range(entered):
        _prefetch_node(scratch, scratch.entered[min(place + AHEAD, entered - 1)], words)
        node = scratch.entered[place]
        news = no_sets()
        for word in range(0, words, WORD_LANES):
            at = node * words + word
            old = load(scratch.indicator, scratch.seed_row[node] * words + word, WORD_LANES)
            reached = load(scratch.reached, at, WORD_LANES)
            if remember:
                old |= load(scratch.sent, at, WORD_LANES)
                store(scratch.sent, at, reached)
            new = (reached | old) ^ old
            store(scratch.front, size * words + word, new)
            news |= new
        scratch.frontier[size] = node
        size += not is_zero(news)
    return size


@inner
def _tally(
    groups: np.ndarray, scratch: Scratch, planes: np.ndarray, words: int, touched: int, remembered: bool
) -> None:
    """Add the rows of the reached nodes, less the seeds, to their groups' counters, and clear them."""
    for place in range(touched):
        node = scratch.touched[place]
        later = scratch.touched[min(place + AHEAD, touched - 1)]
        _prefetch_node(scratch, later, words)
        prefetch(groups, later)
        prefetch(scratch.last_hop, later)
        group = groups[node]
        scratch.last_hop[node] = 0
        for word in range(0, words, WORD_LANES):
            at = node * words + word
            seeded = load(scratch.indicator, scratch.seed_row[node] * words + word, WORD_LANES)
            reached = (load(scratch.reached, at, WORD_LANES) | seeded) ^ seeded
            store(scratch.reached, at, no_sets())
            if remembered:
                store(scratch.sent, at, no_sets())
            count_up(planes, (group * words + word) // WORD_LANES * COUNTER_WORDS, reached)


@inner
def scratch_of(rows: np.ndarray, marks: np.ndarray, pending: np.ndarray, worker: int) -> Scratch:
    """Name one worker's part of the arrays as a `Scratch`."""
    indicator, reached, sent, front = rows[worker]
    seed_row, last_hop, seeded, touched, entered, frontier = marks[worker]
    return Scratch(
        indicator,
        reached,
        sent,
        front,
        seed_row,
        last_hop,
        seeded,
        touched,
        entered,
        frontier,
        pending[worker],
    )


@compiled(allocates=False)
def count_reach(
    masks: Masks,
    offsets: np.ndarray,
    groups: np.ndarray,
    rows: np.ndarray,
    marks: np.ndarray,
    pending: np.ndarray,
    planes: np.ndarray,
    jobs: np.ndarray,
    seeds: np.ndarray,
    keys: np.ndarray,
    hops: int,
    counts: np.ndarray,
    worker: int,
) -> None:
    """Run one worker's share of the jobs, and add their activations to `counts`. `take_job` gives the shapes.

    Args:
        rows, marks, pending: each worker's `Scratch`.
        planes: `[workers, vectors * groups * COUNTER_WORDS]`, zeros before and after.
    """
    tile = rows.shape[2] // marks.shape[2] * 64
    scratch = scratch_of(rows, marks, pending, worker)
    for job in jobs[worker :: len(rows)]:
        sets, samples, totals, first = take_job(job, seeds, keys, counts, tile)
        vectors = -(-len(sets) // SETS)
        words = vectors * WORD_LANES
        size = np.int64(0)
        for column in range(len(sets)):
            bit = bit_of(column)
            for seed in sets[column]:
                node = np.uint64(seed)
                if not scratch.seed_row[node]:
                    scratch.seeded[size] = node
                    size += 1
                    scratch.seed_row[node] = size
                at = np.uint64(scratch.seed_row[node] * words + (column >> 6))
                totals[groups[node], first + column] += 0 if scratch.indicator[at] & bit else len(samples)
                scratch.indicator[at] |= bit

        for key in samples:
            sending: int | np.int64 = size
            touched = np.int64(0)
            for hop in range(1, hops + 1):
                touched, entered = send(masks, offsets, scratch, sending, words, key, hop, touched)
                sending = next_frontier(scratch, words, entered, hops > 2) if hop < hops else 0
                if not sending:
                    break
            _tally(groups, scratch, planes[worker], words, touched, hops > 2)

        for node in scratch.seeded[:size]:
            scratch.seed_row[node] = 0
        scratch.indicator[: (size + 1) * words] = 0
        depth = planes_for(len(groups) * len(samples))
        for group in range(len(totals)):
            for vector in range(vectors):
                base = (group * vectors + vector) * COUNTER_WORDS
                drain(planes[worker], base, depth, totals[group][first + vector * SETS :])
