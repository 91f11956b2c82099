"""On a CPU, a batch of runs may go as two teams, so that one's kernels fill the cores while the other is in Python.

A run's result does not depend on its batch, so nothing changes but the time.
"""

import threading
from collections.abc import Callable
from typing import TypeVar

import torch

from gpufair.kernels.cpu.threads import in_parallel, thread_count
from gpufair.problem.sampling import Progress
from gpufair.scoring.scorer import Scorer

_LEAST_ARCS = 10_000_000  # In the masks of a step. With fewer, the teams mostly wait for each other's Python.
Found = TypeVar("Found")


class _StoppedError(Exception):
    """The caller has left, with an error or an interrupt."""


def count_shards(scorer: Scorer, runs: int) -> int:
    arcs = runs * (scorer.samples or 0) * len(scorer.network.arcs.targets)
    if runs < 2 or arcs < _LEAST_ARCS or thread_count() < 2 or not scorer.backend.has_room_for(2):
        return 1
    return 2


def side_by_side(
    work: Callable[[int, Progress], Found], teams: int, progress: Progress | None
) -> list[Found]:
    """`work` of each team. Only the caller's thread tells `progress`, and an error stops both."""
    caller, failed, told = threading.get_ident(), threading.Event(), 0

    def step(done: int, steps: int) -> None:
        nonlocal told
        if failed.is_set():
            raise _StoppedError
        if progress and threading.get_ident() == caller and done > told:
            with torch.inference_mode(False), torch.no_grad():  # The caller's own tensors stay ordinary.
                progress(told := done, steps)

    try:
        return in_parallel(lambda team: work(team, step), teams)
    finally:
        failed.set()
