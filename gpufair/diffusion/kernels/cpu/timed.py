"""The numba backend for timed contacts. It sizes the jobs of the kernel in `scan.py`."""

from functools import cached_property

import numpy as np

from gpufair.diffusion.kernels.backend import Tracing
from gpufair.diffusion.kernels.cpu import scan
from gpufair.diffusion.kernels.cpu.backend import TracingBackend
from gpufair.diffusion.kernels.cpu.scratch import Arena
from gpufair.diffusion.kernels.cpu.threads import thread_count
from gpufair.diffusion.kernels.cpu.tracing import TraceJob
from gpufair.diffusion.kernels.stopping import ceil_div
from gpufair.diffusion.kernels.windows import contacts_of, windows_of

_MOST_WORDS = 16  # A row of 1,024 sets is two cache lines.


class TimedNumbaBackend(TracingBackend):
    """Runs Independent Cascade on timed contacts, on the CPU."""

    @cached_property
    def _log(self) -> scan.ContactLog:
        log = contacts_of(self.ranges)
        return scan.ContactLog(log.senders, log.receivers, log.moments, self._masks, log.directed)

    def _levels(self, hops: int, layers: int) -> tuple[int, bool]:
        """Return how many levels a node's row needs in `scan.py`, and whether the top one is open.

        No path is longer than there are nodes or moments, so a hop limit above that is no limit.
        """
        is_open = hops >= min(self.nodes - 1, len(contacts_of(self.ranges).times))
        return (layers, True) if is_open else (hops + 1, False)

    def _tiling(self, sets: int, how: Tracing, samples: int) -> tuple[int, int]:
        levels, _ = self._levels(self.most_hops(how.hops), how.layers)
        word_bytes = 16 * self.nodes * levels  # In `rows` and `before`.
        return thread_count(), 64 * max(min(self.budget // thread_count() // word_bytes, _MOST_WORDS), 1)

    def _follow(self, arena: Arena, job: TraceJob) -> None:
        windows = windows_of(self.ranges, job.keys[:, 0])
        levels, is_open = self._levels(job.hops, len(job.totals))
        width = job.chosen.shape[1]
        words = min(ceil_div(job.totals.shape[2], 64), width)
        rows = arena.take("rows", (2, self.nodes, levels * words), np.uint64)
        live = arena.take("live", (self.tries,), np.uint32)
        scan.follow(self._log, windows, levels, is_open, (*rows, live, np.zeros(width, np.uint64)), job)
