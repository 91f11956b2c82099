"""The numba backend for timed contacts. It splits a call into jobs for the kernel in `scan.py`."""

from functools import cached_property
from itertools import product

import numpy as np

from gpufair.diffusion.kernels.backend import NoClosedForm, within_memory
from gpufair.diffusion.kernels.cpu import scan
from gpufair.diffusion.kernels.cpu.backend import NumbaBackend
from gpufair.diffusion.kernels.cpu.scratch import Arena
from gpufair.diffusion.kernels.cpu.threads import in_parallel, thread_count
from gpufair.diffusion.kernels.cpu.trace import TraceJob
from gpufair.diffusion.kernels.ranges import LiveRanges
from gpufair.diffusion.kernels.stopping import ceil_div, slices
from gpufair.diffusion.kernels.windows import contacts_of, windows_of

_MOST_WORDS = 16  # A row of 1,024 sets is two cache lines.


def _levels(ranges: LiveRanges, hops: int, layers: int = 1) -> tuple[int, bool]:
    """Return how many levels a node's row needs in `scan.py`, and whether the top one is open.

    No path is longer than there are nodes or moments, so a hop limit above that is no limit.
    """
    is_open = hops >= min(ranges.network.num_nodes - 1, len(contacts_of(ranges).times))
    return (layers, True) if is_open else (hops + 1, False)


def _shares(total: int, parts: int) -> list[slice]:
    """Cut `total` items into so many nearly equal slices."""
    return [slice(total * part // parts, total * (part + 1) // parts) for part in range(parts)]


class TimedNumbaBackend(NoClosedForm, NumbaBackend):
    """Runs Independent Cascade on timed contacts, on the CPU."""

    scratch_is_known = False

    @cached_property
    def _log(self) -> scan.ContactLog:
        log = contacts_of(self.ranges)
        return scan.ContactLog(log.senders, log.receivers, log.moments, self.ranges.widths, log.directed)

    @within_memory
    def count_by_group(self, seeds: np.ndarray, keys: np.ndarray, hops: int) -> np.ndarray:
        runs, sets, _ = seeds.shape
        samples = keys.shape[1]
        threads = thread_count()
        levels, is_open = _levels(self.ranges, hops)
        word_bytes = 8 * self.nodes * (2 * levels + 1)
        width = 64 * max(min(self.budget // threads // word_bytes, _MOST_WORDS), 1)
        by_run = _shares(runs, min(threads, runs))
        jobs = list(
            product(
                by_run, slices(sets, width), _shares(samples, min(ceil_div(threads, len(by_run)), samples))
            )
        )
        windows = windows_of(self.ranges, keys)

        def work(job: int) -> np.ndarray:
            some, tile, drawn = jobs[job]
            sets = seeds[some, tile].copy()
            counts = []
            for stint in self._stints(drawn.stop - drawn.start):
                given = (part[some, drawn][:, stint].copy() for part in (keys, windows))
                counts.append(
                    scan.count(self._log, self._members, sets, *given, levels, is_open, self.num_groups)
                )
            return np.sum(counts, 0)

        totals = np.zeros((runs, self.num_groups, sets), np.int64)
        for (some, tile, _), counts in zip(jobs, in_parallel(work, len(jobs)), strict=True):
            totals[some, :, tile] += counts
        return totals

    def _follow(self, arena: Arena, job: TraceJob) -> None:
        levels = _levels(self.ranges, job.hops, len(job.totals))
        windows = windows_of(self.ranges, job.keys[:, 0])
        scan.trace(self._log, windows, *levels, *job)
