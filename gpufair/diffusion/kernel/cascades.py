"""Sampled cascades over (OR, AND), with one bit for each seed set.

A node's state is a row of `words` 64-bit words, handled four at a time. Only the arcs of the frontier are
hashed, 32 at a time. Scratch arrays are all zeros between calls, and are cleared only where touched.
"""

from typing import Any, NamedTuple

import numba
import numpy as np

from gpufair.diffusion.draws import LOW_WORD, draw
from gpufair.diffusion.kernel.compile import compiled
from gpufair.diffusion.kernel.lanes import below, full, load, lowest_bit, store

ARC_LANES = 32
WORD_LANES = 4
_PLANES = 48
_STEPS = np.arange(ARC_LANES, dtype=np.uint32)
_draw = numba.njit(draw)


class Graph(NamedTuple):
    """The network and `Model.intervals`. Arrays over arcs are uint32, padded by `ARC_LANES`."""

    offsets: np.ndarray
    targets: np.ndarray
    start: np.ndarray
    width: np.ndarray
    groups: np.ndarray


class Scratch(NamedTuple):
    """One thread's memory. The first three are `[nodes * words]`; the rest are `[nodes + 1]` uint32."""

    reached: np.ndarray  # by node: the sets whose cascade came to it
    sent: np.ndarray  # by node: the sets for which it has already tried its arcs
    front: np.ndarray  # by place in the frontier: the sets for which it is new
    seed_row: np.ndarray  # by node: its row in the seed indicator, where row 0 is empty
    visited: np.ndarray  # by node: whether it is in `touched`
    touched: np.ndarray
    frontier: np.ndarray


@compiled(inline="always")
def _live(graph: Graph, arc: int, low: int, high: int) -> Any:
    """Bit i says whether arc `arc + i` is live."""
    if len(graph.start):
        drawn = _draw(load(graph.targets, arc, ARC_LANES), low, high)
        return below(drawn - load(graph.start, arc, ARC_LANES), load(graph.width, arc, ARC_LANES))
    drawn = _draw(load(_STEPS, 0, ARC_LANES) + arc, low, high)
    if len(graph.width) > 1:
        return below(drawn, load(graph.width, arc, ARC_LANES))
    return below(drawn, graph.width[0])


@compiled(_nrt=False)
def _hop(
    graph: Graph, scratch: Scratch, nodes: np.ndarray, rows: np.ndarray, words: int, key: Any, touched: int
) -> int:
    """Send each of `nodes`' rows along its live arcs. Returns how many nodes have now been touched."""
    low, high = key & np.uint64(LOW_WORD), key >> np.uint64(32)
    for place in range(len(nodes)):
        node = nodes[place]
        first, end = graph.offsets[node], graph.offsets[node + 1]
        for arc in range(first, end, ARC_LANES):
            live = _live(graph, arc, low, high) & ((1 << min(end - arc, ARC_LANES)) - 1)
            while live:
                target = graph.targets[np.uint64(arc + lowest_bit(live))]
                live &= live - 1
                scratch.touched[np.uint64(touched)] = target
                touched += 1 - np.int64(scratch.visited[target])
                scratch.visited[target] = 1
                for word in range(0, words, WORD_LANES):
                    at = target * words + word
                    arriving = load(rows, place * words + word, WORD_LANES)
                    store(scratch.reached, at, load(scratch.reached, at, WORD_LANES) | arriving)
    return touched


@compiled(_nrt=False)
def _next_frontier(scratch: Scratch, indicator: np.ndarray, words: int, touched: int, remember: bool) -> int:
    """List the touched nodes that are new to some set. Returns how many there are."""
    size = 0
    for node in scratch.touched[:touched]:
        empty = (1 << WORD_LANES) - 1
        for word in range(0, words, WORD_LANES):
            at = node * words + word
            old = load(indicator, scratch.seed_row[node] * words + word, WORD_LANES)
            reached = load(scratch.reached, at, WORD_LANES)
            if remember:
                old |= load(scratch.sent, at, WORD_LANES)
                store(scratch.sent, at, reached)
            new = (reached | old) ^ old
            store(scratch.front, size * words + word, new)
            empty &= below(new, 1)
        scratch.frontier[size] = node
        size += empty != (1 << WORD_LANES) - 1
    return size


@compiled(_nrt=False)
def _tally(
    graph: Graph,
    scratch: Scratch,
    indicator: np.ndarray,
    planes: np.ndarray,
    added: np.ndarray,
    words: int,
    touched: int,
    remembered: bool,
) -> None:
    """Add the reached rows, seeds aside, to their groups' counters, and clear them.

    A counter is held in bit planes: plane i has bit i of every set's count. `added` is `[groups, 2]`:
    the rows added so far, and the planes that this many can fill.
    """
    zero = full(np.uint64(0), WORD_LANES)
    for node in scratch.touched[:touched]:
        group = graph.groups[node]
        added[group, 0] += 1
        added[group, 1] += added[group, 0] >> added[group, 1]
        depth = added[group, 1]
        scratch.visited[node] = 0
        for word in range(0, words, WORD_LANES):
            seeded = load(indicator, scratch.seed_row[node] * words + word, WORD_LANES)
            carry = (load(scratch.reached, node * words + word, WORD_LANES) | seeded) ^ seeded
            store(scratch.reached, node * words + word, zero)
            if remembered:
                store(scratch.sent, node * words + word, zero)
            base = (group * words + word) * _PLANES
            for at in range(base, base + depth * WORD_LANES, WORD_LANES):
                plane = load(planes, at, WORD_LANES)
                store(planes, at, plane ^ carry)
                carry &= plane


@compiled()
def _unpack(planes: np.ndarray, added: np.ndarray, words: int, counts: np.ndarray) -> None:
    """Add the counters to `counts` `[sets, groups]`."""
    steps, totals = np.arange(64).astype(np.uint64), np.empty(64, np.uint64)
    for group in range(len(added)):
        for word in range((len(counts) + 63) // 64 if added[group, 0] else 0):
            base = (group * words + word - word % WORD_LANES) * _PLANES + word % WORD_LANES
            for bit in range(0, 64, 32):
                total = full(np.uint64(0), 32)
                for level in range(added[group, 1] - 1, -1, -1):
                    total += total + (full(planes[base + level * WORD_LANES], 32) >> load(steps, bit, 32) & 1)
                store(totals, bit, total)
            for bit in range(min(64, len(counts) - 64 * word)):
                counts[np.uint64(64 * word + bit), np.uint64(group)] += np.int64(totals[bit])


@compiled()
def _simulate(
    graph: Graph, scratch: Scratch, seeds: np.ndarray, keys: np.ndarray, hops: int, counts: np.ndarray
) -> None:
    """Add the cascades of `seeds` `[sets, k]` under `keys` `[samples]` to `counts` `[sets, groups]`."""
    words = -(-len(seeds) // (64 * WORD_LANES)) * WORD_LANES
    most = min(seeds.size, len(graph.groups))
    indicator, seeded = np.zeros((most + 1) * words, np.uint64), np.empty(most, np.uint32)
    planes = np.zeros(counts.shape[1] * words * _PLANES, np.uint64)
    added = np.zeros((counts.shape[1], 2), np.int64)
    size = 0
    for column in range(len(seeds)):
        bit = np.uint64(1) << np.uint64(column & 63)
        for place in range(seeds.shape[1]):
            node = np.uint64(seeds[column, place])
            if not scratch.seed_row[node]:
                seeded[size] = node
                size += 1
                scratch.seed_row[node] = size
            at = np.uint64(scratch.seed_row[node] * words + (column >> 6))
            counts[column, graph.groups[node]] += 0 if indicator[at] & bit else len(keys)
            indicator[at] |= bit

    for key in keys:
        touched = _hop(graph, scratch, seeded[:size], indicator[words:], words, key, 0)
        for _ in range(1, hops):
            new = _next_frontier(scratch, indicator, words, touched, hops > 2)
            if not new:
                break
            touched = _hop(graph, scratch, scratch.frontier[:new], scratch.front, words, key, touched)
        _tally(graph, scratch, indicator, planes, added, words, touched, hops > 2)
    for node in seeded[:size]:
        scratch.seed_row[node] = 0
    _unpack(planes, added, words, counts)


@compiled()
def _work(
    graph: Graph,
    rows: np.ndarray,
    marks: np.ndarray,
    seeds: np.ndarray,
    keys: np.ndarray,
    hops: int,
    tile: int,
    counts: np.ndarray,
    worker: int,
) -> None:
    mine, marked = rows[worker], marks[worker]
    scratch = Scratch(mine[0], mine[1], mine[2], marked[0], marked[1], marked[2], marked[3])
    parts, tiles = len(counts), -(-seeds.shape[1] // tile)
    for job in range(worker, len(seeds) * tiles * parts, len(rows)):
        part, first, run = job % parts, job // parts % tiles * tile, job // parts // tiles
        share = keys[run, part * keys.shape[1] // parts : (part + 1) * keys.shape[1] // parts]
        counts[part, run, first : first + tile] = 0
        _simulate(
            graph,
            scratch,
            seeds[run, first : first + tile],
            share,
            hops,
            counts[part, run, first : first + tile],
        )


@compiled(parallel=True)
def count_reach(
    offsets: np.ndarray,
    targets: np.ndarray,
    start: np.ndarray,
    width: np.ndarray,
    groups: np.ndarray,
    rows: np.ndarray,
    marks: np.ndarray,
    seeds: np.ndarray,
    keys: np.ndarray,
    hops: int,
    tile: int,
    counts: np.ndarray,
    finished: np.ndarray,
) -> None:
    """Fill `counts` `[parts, runs, population, groups]`, where each part takes a share of the samples.

    Args:
        rows: `[workers, 3, nodes * words]` and marks: `[workers, 4, nodes + 1]`, the `Scratch` of each.
        seeds: `[runs, population, k]`, taken `tile` sets at a time.
        keys: `[runs, samples]`
        finished: `[workers]`, set by each at its end, since an error in a thread may not be raised.
    """
    for worker in numba.prange(len(rows)):
        graph = Graph(offsets, targets, start, width, groups)
        _work(graph, rows, marks, seeds, keys, hops, tile, counts, np.int64(worker))
        finished[worker] = True


@compiled()
def first_fault(seeds: np.ndarray, last_row: np.ndarray) -> int:
    """See `Backend.first_fault`. `last_row` `[nodes]` is zeros, and is left so."""
    fault, flat = -1, seeds.ravel()
    for row in range(len(seeds)):
        for place in range(seeds.shape[1]):
            node = np.uint64(seeds[row, place])
            if node >= len(last_row) or last_row[node] == row + 1:
                fault = row
                break
            last_row[node] = row + 1
        if fault >= 0:
            break
    if len(last_row) < len(flat):
        last_row[:] = 0
    else:
        for seed in flat:
            last_row[min(max(seed, 0), len(last_row) - 1)] = 0
    return fault


@compiled(parallel=True)
def fill_uniform(keys: np.ndarray, draws: np.ndarray) -> None:
    """Fill `draws` `[runs, count]` uint32, where `count` is a multiple of `ARC_LANES`."""
    for run in numba.prange(len(keys)):
        _fill_row(keys[run], draws[run])


@compiled()
def _fill_row(key: Any, draws: np.ndarray) -> None:
    for at in range(0, len(draws), ARC_LANES):
        store(
            draws, at, _draw(load(_STEPS, 0, ARC_LANES) + at, key & np.uint64(LOW_WORD), key >> np.uint64(32))
        )
