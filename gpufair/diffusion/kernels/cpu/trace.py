"""The CPU kernel of `Backend.trace` on a static network, for models in which one live arc passes the message on.

It draws the same masks as the counting kernels, and follows them with the frontier kernel's steps.
"""

import numpy as np

from gpufair.diffusion.kernels.cpu.compile import compiled
from gpufair.diffusion.kernels.cpu.counters import WORD_LANES, no_sets
from gpufair.diffusion.kernels.cpu.frontier import AHEAD, next_frontier, scratch_of, send
from gpufair.diffusion.kernels.cpu.lanes import load, prefetch, store
from gpufair.diffusion.kernels.cpu.masks import Masks
from gpufair.diffusion.kernels.cpu.tracing import TraceJob, credit, drain_counters, takes_part


@compiled(allocates=False)
def follow(
    masks: Masks, offsets: np.ndarray, rows: np.ndarray, marks: np.ndarray, pending: np.ndarray, job: TraceJob
) -> None:
    """Run the cascades of a job of one vector of sets. `rows`, `marks` and `pending` hold the frontier's `Scratch`."""
    scratch = scratch_of(rows, marks, pending, 0)
    words = np.int64(WORD_LANES)
    for place, seed in enumerate(job.seeded):
        scratch.seeded[place] = seed
        scratch.seed_row[seed] = place + 1
    for key, attendance_key in job.keys:
        for place, seed in enumerate(job.seeded):
            at = (place + 1) * words
            comes = takes_part(job, seed, attendance_key)
            store(scratch.indicator, at, load(job.chosen[place], 0, WORD_LANES) if comes else no_sets())
            credit(job, 0, seed, scratch.indicator, at)
        sending = len(job.seeded)
        touched = np.int64(0)
        for hop in range(1, job.hops + 1):
            touched, entered = send(masks, offsets, scratch, sending, words, key, hop, touched)
            sending = next_frontier(scratch, words, entered, job.hops > 1)
            if not sending:
                break
            layer = min(hop, len(job.totals) - 1)
            for place in range(sending):
                prefetch(job.slots, scratch.frontier[min(place + AHEAD, sending - 1)])
                credit(job, layer, scratch.frontier[place], scratch.front, place * words)
        for node in scratch.touched[:touched]:
            scratch.last_hop[node] = 0
            store(scratch.reached, node * words, no_sets())
            store(scratch.sent, node * words, no_sets())
    for seed in job.seeded:
        scratch.seed_row[seed] = 0
    drain_counters(job)
