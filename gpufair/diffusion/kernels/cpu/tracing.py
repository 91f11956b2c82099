"""What the CPU's kernels for `Backend.trace` have in common: the job that each takes, and how it adds up the reach.

They are in `trace.py` for plain cascades, `threshold_kernel.py` for thresholds, and `scan.py` for timed contacts.
"""

from typing import NamedTuple

import numpy as np

from gpufair.diffusion.kernels.cpu.compile import compiled, inlined, inner
from gpufair.diffusion.kernels.cpu.counters import (
    PLANES,
    SETS,
    WORD_LANES,
    bit_of,
    count_up,
    drain,
)
from gpufair.diffusion.kernels.cpu.lanes import full, load, store
from gpufair.diffusion.kernels.cpu.masks import entry_of, scalar_draw
from gpufair.diffusion.kernels.draws import DRAWS

TOTAL_LANES = 8  # The sets whose int64 totals are added to at once, which fill a cache line.
_SHIFTS = np.arange(TOTAL_LANES, dtype=np.int64)


class TraceJob(NamedTuple):
    """A tile of seed sets under some samples, which one thread traces.

    Attributes:
        seeded, chosen: the sets, as `indicate` gives them.
        keys: `[samples, 2]`: one for the cascade, and one for which seeds take part.
        attendance, node_weights: `[nodes]`, or `[1]` if all share one. The weights are integers.
        planes: `[slots, vectors, COUNTER_WORDS]` zeros, the counters of `counters.py`. With no slot they are not used.
        totals: `[layers, slots, sets]` int64, which the job adds to. The sets are padded to whole `TOTAL_LANES`, or by
            `DRAIN_LANES` if the counters are used.
    """

    seeded: np.ndarray
    chosen: np.ndarray
    keys: np.ndarray
    attendance: np.ndarray
    hops: int
    slots: np.ndarray
    node_weights: np.ndarray
    planes: np.ndarray
    totals: np.ndarray


@compiled()
def indicate(seeds: np.ndarray, nodes: int) -> tuple[np.ndarray, np.ndarray]:
    """List the different nodes of `seeds` `[sets, k]`, and give each a row of whole vectors, with a bit for each set.

    They ascend, so that neighbours often lie near each other in memory.
    """
    row_of = np.zeros(nodes, np.uint32)
    seeded = np.empty(min(seeds.size, nodes), np.uint32)
    for seed in seeds.flat:
        row_of[np.uint64(seed)] = 1
    count = 0
    for node in range(nodes):
        if row_of[node]:
            seeded[count] = node
            row_of[node] = count
            count += 1
    chosen = np.zeros((count, -(-len(seeds) // SETS) * WORD_LANES), np.uint64)
    for column in range(len(seeds)):
        for place in range(seeds.shape[1]):
            chosen[row_of[np.uint64(seeds[column, place])], np.uint64(column >> 6)] |= bit_of(column)
    return seeded[:count], chosen


@inlined
def takes_part(job: TraceJob, seed: int, attendance_key: np.uint64) -> bool:
    return scalar_draw(seed, attendance_key) < entry_of(job.attendance, seed) * DRAWS


@inlined
def credit(job: TraceJob, layer: int, node: int, rows: np.ndarray, at: int) -> None:
    """Count a node as reached in this layer, by each set in the row that starts at `rows[at]`."""
    slot = np.uint64(job.slots[node])
    if len(job.planes):
        for vector in range(job.planes.shape[1]):
            count_up(job.planes[slot, vector], 0, load(rows, at + vector * WORD_LANES, WORD_LANES))
    else:
        total = job.totals[layer, slot]
        amount = entry_of(job.node_weights, node)
        for word in range(len(total) + 63 >> 6):
            bits = rows[np.uint64(at + word)]
            column = 64 * word
            while bits:
                held = full(np.int64(bits), TOTAL_LANES) >> load(_SHIFTS, 0, TOTAL_LANES) & 1
                store(total, column, load(total, column, TOTAL_LANES) + (0 - held & amount))
                bits >>= np.uint64(TOTAL_LANES)
                column += TOTAL_LANES


@inner
def drain_counters(job: TraceJob) -> None:
    """Move what `credit` has put in the counters to the totals. A kernel ends with this."""
    for slot, counters in enumerate(job.planes):
        for vector, counter in enumerate(counters):
            drain(counter, 0, PLANES, job.totals[0, slot][vector * SETS :])
