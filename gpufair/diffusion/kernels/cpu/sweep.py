"""The sweep kernel, which counts cascades of one or two hops for populations that touch much of the graph.

A *sweep* hashes all of a sample's arcs once, in order and with no branch on the graph's shape. The list of live arcs
then serves both hops of every vector of 256 seed sets. Nodes are laid out by group, so that counting is one pass too.
"""

from typing import NamedTuple

import numpy as np

from gpufair.diffusion.kernels.cpu.compile import compiled, inner
from gpufair.diffusion.kernels.cpu.counters import (
    COUNTER_WORDS,
    SETS,
    WORD_LANES,
    add_row,
    bit_of,
    drain,
    is_zero,
    no_sets,
    planes_for,
)
from gpufair.diffusion.kernels.cpu.jobs import take_job
from gpufair.diffusion.kernels.cpu.lanes import Vector, bit_count, load, lowest_bit, store
from gpufair.diffusion.kernels.cpu.masks import ARC_LANES, PADDING, Masks, live_bits
from gpufair.network.network import Network

_BLOCK = 8 * WORD_LANES  # Rows are counted eight at a time.
_FEW = 5  # With so many rows for each live arc, it is quicker to pack the rows that they enter.
# So many entries, with the one extra of `Layout.ends`, keep the words of the mask aligned in `_list_live`.
_SPARE = 7
Rows = tuple[np.ndarray, np.ndarray, np.ndarray]  # The seeds, and what each hop brought.


class Layout(NamedTuple):
    """Where each node's row of `WORD_LANES` words begins. Groups are padded to whole blocks.

    Attributes:
        rows: `[nodes]` uint32
        bounds: `[groups + 1]`, where each group begins. One spare row follows the last.
        groups: `[blocks]`, the group of each block of rows.
        ends: `[arcs]`, the source's row in the high half and the target's in the low; uint32 if that is wide enough.
            Padding joins the spare row to itself.
    """

    rows: np.ndarray
    bounds: np.ndarray
    groups: np.ndarray
    ends: np.ndarray

    @classmethod
    def of(cls, network: Network) -> "Layout":
        sizes = network.partition.cell_sizes * WORD_LANES
        arcs = network.arcs
        padding = -sizes % _BLOCK
        bounds = np.append(0, (sizes + padding).cumsum())
        padding_before = padding.cumsum() - padding
        ranks = network.cells.argsort(kind="stable").argsort()
        rows = (ranks * WORD_LANES + padding_before[network.cells]).astype(np.uint64)
        padded = len(arcs.targets) + -len(arcs.targets) % PADDING + 1
        half, kind = (16, np.uint32) if bounds[-1] < 2**16 else (32, np.uint64)
        ends = np.full(padded, bounds[-1] << half | bounds[-1], kind)
        ends[: len(arcs.targets)] = np.repeat(rows << half, arcs.degrees()) | rows[arcs.targets]
        groups = np.append(np.repeat(np.arange(len(sizes)), np.diff(bounds) // _BLOCK), 0)
        return cls(rows.astype(np.uint32), bounds, groups.astype(np.uint32), ends)

    @property
    def listed(self) -> int:
        """The length of the array `live` that `_list_live` needs, whose type is that of `ends`."""
        return len(self.ends) + _SPARE + len(self.ends) // PADDING * 8 // self.ends.itemsize


@inner
def _list_live(masks: Masks, ends: np.ndarray, key: np.uint64, live: np.ndarray) -> np.int64:
    """Begin `live` with the `ends` of the live arcs, and return how many there are.

    The mask is first hashed into the last words. A branch that waited for a hash would cost twice as much.
    """
    mask = live[len(ends) + _SPARE :].view(np.uint64)
    size = np.int64(0)
    for word in range(len(mask)):
        arc = word * PADDING
        mask[word] = live_bits(masks, arc, key) | live_bits(masks, arc + ARC_LANES, key) << ARC_LANES
    for word in range(len(mask)):
        bits: np.integer = np.int64(mask[word])
        at = size
        size = size + bit_count(bits)
        while True:  # Four at a time, whether or not there are four: a wrong guess at a branch costs more.
            for step in range(4):
                live[np.uint64(at + step)] = ends[np.uint64(word * PADDING + lowest_bit(bits))]
                bits &= bits - 1
            at += 4
            if not bits:
                break
    return size


@inner
def _halves(ends: np.unsignedinteger) -> tuple[np.uint64, np.uint64]:
    """Split an entry of `Layout.ends` into the rows of its source and its target."""
    half = np.uint64(np.iinfo(ends).bits // 2)
    return ends >> half, ends - (ends >> half << half)


@inner
def _hop(live: np.ndarray, size: int, before: np.ndarray, after: np.ndarray) -> None:
    """Send the rows of `before` along the live arcs into `after`."""
    for arc in live[:size]:
        source, target = _halves(arc)
        store(after, target, load(after, target, WORD_LANES) | load(before, source, WORD_LANES))


@inner
def _clear(live: np.ndarray, size: int, one: np.ndarray, two: np.ndarray) -> None:
    """Zero the rows that the two hops wrote, by way of the live arcs or of all rows, whichever are fewer."""
    few = size * WORD_LANES < len(one)
    for at in range(size if few else len(one) // WORD_LANES):
        row = np.int64(_halves(live[np.uint64(at)])[1]) if few else at * WORD_LANES
        store(one, row, no_sets())
        store(two, row, no_sets())


@inner
def _add_three(a: Vector, b: Vector, c: Vector) -> tuple[Vector, Vector]:
    """The carry and the sum of three vectors of bits."""
    odd = a ^ b
    return a & b | odd & c, odd ^ c


@inner
def _active(rows: Rows, at: int) -> Vector:
    """The sets in which a node is active: as a seed, or by either hop."""
    return load(rows[0], at, WORD_LANES) | load(rows[1], at, WORD_LANES) | load(rows[2], at, WORD_LANES)


@inner
def _add_four(rows: Rows, at: int, twos: Vector, ones: Vector) -> tuple[Vector, Vector, Vector]:
    """Add four nodes' rows to the planes `ones` and `twos`. Returns the carry into the fours, and both planes."""
    first, ones = _add_three(ones, _active(rows, at), _active(rows, at + WORD_LANES))
    second, ones = _add_three(ones, _active(rows, at + 2 * WORD_LANES), _active(rows, at + 3 * WORD_LANES))
    carry, twos = _add_three(twos, first, second)
    return carry, twos, ones


@inner
def _tally(rows: Rows, first: int, end: int, planes: np.ndarray, base: int, depth: int) -> None:
    """Add one group's rows to its counter, by Harley and Seal's carry-save adders."""
    ones = load(planes, base, WORD_LANES)
    twos = load(planes, base + WORD_LANES, WORD_LANES)
    fours = load(planes, base + 2 * WORD_LANES, WORD_LANES)
    for at in range(first, end, _BLOCK):
        one, twos, ones = _add_four(rows, at, twos, ones)
        other, twos, ones = _add_four(rows, at + _BLOCK // 2, twos, ones)
        eights, fours = _add_three(fours, one, other)
        add_row(planes, base + 3 * WORD_LANES, base + depth * WORD_LANES, eights)
    store(planes, base, ones)
    store(planes, base + WORD_LANES, twos)
    store(planes, base + 2 * WORD_LANES, fours)


@inner
def _pack(live: np.ndarray, size: int, places: np.ndarray) -> np.int64:
    """Give each target a row at the place of one of its live arcs, where the few rows in use lie close together.

    After the `size` live arcs come the same arcs into those rows, and then the arcs between two such rows, which
    are all that a second hop needs. Returns how many of the last there are. Row 0 stands for none.
    """
    half = np.uint64(4 * live.itemsize)
    end = np.uint64(2 * size)
    arcs = live[:size]
    for at, arc in enumerate(arcs):
        places[_number(_halves(arc)[1])] = (at + 1) * WORD_LANES
    for at, arc in enumerate(arcs):
        source, target = _halves(arc)
        before = np.uint64(places[_number(source)])
        after = np.uint64(places[_number(target)])
        live[np.uint64(size + at)] = np.uint64(source) << half | after
        live[end] = before << half | after
        end += np.uint64(before != 0)
    for arc in arcs:
        places[_number(_halves(arc)[1])] = 0
    return np.int64(end) - 2 * size


@inner
def _number(row: int) -> np.uint64:
    """Turn the word at which a row begins into the number of that row."""
    return np.uint64(row) // np.uint64(WORD_LANES)


@inner
def _tally_packed(
    rows: Rows, live: np.ndarray, size: int, groups: np.ndarray, planes: np.ndarray, first: int, depth: int
) -> None:
    """Add the rows that `_pack` gave out, seeds aside, to the counters from word `first` on, and clear them."""
    for at, arc in enumerate(live[:size]):
        target = _halves(arc)[1]
        row = (at + 1) * WORD_LANES
        seeded = load(rows[0], target, WORD_LANES)
        carry = (load(rows[1], row, WORD_LANES) | load(rows[2], row, WORD_LANES) | seeded) ^ seeded
        base = first + groups[np.uint64(target) // np.uint64(_BLOCK)] * COUNTER_WORDS
        store(rows[1], row, no_sets())
        store(rows[2], row, no_sets())
        carry = add_row(planes, base, base + 4 * WORD_LANES, carry)
        if not is_zero(carry):  # A carry seldom goes further.
            add_row(planes, base + 4 * WORD_LANES, base + depth * WORD_LANES, carry)


@inner
def _indicate(rows: np.ndarray, seeds: np.ndarray, indicators: np.ndarray) -> None:
    """Write `seeds` `[sets, k]` into `indicators` `[vectors, words]`."""
    for column in range(len(seeds)):
        indicator = indicators[column // SETS]
        if column % SETS == 0:
            for at in range(0, len(indicator), WORD_LANES):  # numba's own filling of a slice is slower.
                store(indicator, at, no_sets())
        word = np.uint32(column % SETS >> 6)
        bit = bit_of(column)
        chosen = seeds[column]
        for place in range(len(chosen)):
            indicator[rows[np.uint64(chosen[place])] + word] |= bit


@inner
def _depth(bounds: np.ndarray, group: int, samples: int) -> int:
    """The planes that a group's count can fill."""
    return planes_for((bounds[group + 1] - bounds[group]) // WORD_LANES * samples)


@inner
def _work(
    masks: Masks,
    layout: Layout,
    indicators: np.ndarray,
    reached: np.ndarray,
    live: np.ndarray,
    places: np.ndarray,
    planes: np.ndarray,
    seeds: np.ndarray,
    keys: np.ndarray,
    hops: int,
    counts: np.ndarray,
    job: np.ndarray,
) -> None:
    """Run one job, and add its activations to `counts`."""
    one = reached[0]
    two = reached[1]
    bounds = layout.bounds
    sets, samples, totals, first = take_job(job, seeds, keys, counts, len(indicators) * SETS)
    _indicate(layout.rows, sets, indicators)
    vectors = -(-len(sets) // SETS)
    groups = len(totals)
    sparse = 0
    most = planes_for(len(layout.rows) * len(samples))
    for done, key in enumerate(samples):
        size = _list_live(masks, layout.ends, key, live)
        few = size * _FEW < min(len(layout.rows), len(live))
        sparse += few
        onward = _pack(live, size, places) if few else size
        first_arcs, second_arcs = (live[size:], live[2 * size :]) if few else (live, live)
        for vector in range(vectors):
            rows = (indicators[vector], one, two)
            counters = vector * groups * COUNTER_WORDS
            _hop(first_arcs, size, rows[0], one)
            if hops == 2:
                _hop(second_arcs, onward, one, two)
            if few:
                _tally_packed(rows, live, size, layout.groups, planes, counters, most)
                continue
            for group in range(groups):
                depth = _depth(bounds, group, done + 1)
                _tally(
                    rows, bounds[group], bounds[group + 1], planes, counters + group * COUNTER_WORDS, depth
                )
            _clear(live, size, one, two)
    for vector in range(vectors):
        rows = (indicators[vector], indicators[vector], indicators[vector])
        for group in range(groups):
            base = (vector * groups + group) * COUNTER_WORDS
            depth = _depth(bounds, group, len(samples))
            for bit in range(planes_for(sparse)):  # The seeds are still to be counted in so many samples.
                if sparse >> bit & 1:
                    _tally(
                        rows, bounds[group], bounds[group + 1], planes, base + bit * WORD_LANES, depth - bit
                    )
            drain(planes, base, depth, totals[group][first + vector * SETS :])


@compiled(allocates=False)
def count_reach(
    masks: Masks,
    layout: Layout,
    indicators: np.ndarray,
    reached: np.ndarray,
    live: np.ndarray,
    places: np.ndarray,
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
        indicators: `[workers, vectors, words]` and live: `[workers, Layout.listed]`, scratch.
        reached: `[workers, 2, words]` and places: `[workers, words / WORD_LANES]`, zeros before and after.
        planes: `[workers, vectors * groups * COUNTER_WORDS]`, likewise.
    """
    scratch = (indicators[worker], reached[worker], live[worker], places[worker], planes[worker])
    for job in jobs[worker :: len(live)]:
        _work(masks, layout, *scratch, seeds, keys, hops, counts, job)
