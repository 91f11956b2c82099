"""This module splits a CPU's batch of runs into two shards, each on a thread of its own.

One shard's kernels can then fill the cores while the other is in Python. A run's result does not depend on its batch,
so nothing changes but the time.
"""

import threading
from collections.abc import Callable

import torch

from gpufair.diffusion.kernels.cpu.threads import in_parallel, thread_count
from gpufair.evaluation.scorer import Scorer
from gpufair.problem.sampling import Progress

# Arcs in all the samples of one step. With fewer, the two threads mostly wait for each other's Python.
_LEAST_ARCS = 10_000_000


class _StoppedError(Exception):
    """It ends a shard's thread once the caller has left with an error or an interrupt."""


def count_shards(scorer: Scorer, runs: int) -> int:
    """Return 2 if there is enough work, threads and memory for two shards of runs, and otherwise 1."""
    arcs = runs * (scorer.samples or 0) * len(scorer.network.arcs.targets)
    if runs < 2 or arcs < _LEAST_ARCS or thread_count() < 2 or not scorer.backend.has_room_for(2):
        return 1
    return 2


def side_by_side(work: Callable[[int, Progress], None], shards: int, progress: Progress | None) -> None:
    """Call `work(shard, progress)` for all shards at once. An error in one stops the other at its next step.

    Only the caller's thread reports to `progress`.
    """
    caller = threading.get_ident()
    failed = threading.Event()
    told = 0

    def step(done: int, steps: int) -> None:
        nonlocal told
        if failed.is_set():
            raise _StoppedError
        if progress and threading.get_ident() == caller and done > told:
            with torch.inference_mode(False), torch.no_grad():  # The caller's own tensors stay ordinary.
                progress(told := done, steps)

    try:
        in_parallel(lambda shard: work(shard, step), shards)
    finally:
        failed.set()
