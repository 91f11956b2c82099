"""Timed contacts on the CPU: tensors in, `scan`, tensors out."""

from functools import cached_property
from itertools import product

import numpy as np
from torch import Tensor

from gpufair.kernels.backend import within_memory
from gpufair.kernels.cpu import scan
from gpufair.kernels.cpu.backend import KernelBackend
from gpufair.kernels.cpu.threads import in_parallel, thread_count
from gpufair.kernels.cpu.trace import Tracer
from gpufair.kernels.ranges import Model
from gpufair.kernels.windows import Timed, contacts_of, windows_of

_MOST_WORDS = 16  # A row of 1,024 sets is two cache lines.


def _log(model: Model) -> scan.Log:
    contacts = contacts_of(model)
    return scan.Log(contacts.senders, contacts.receivers, contacts.moments, model.widths, contacts.directed)


def _levels(model: Model, hops: int, layers: int = 1) -> tuple[int, bool]:
    """How many a row needs, and whether the top one is open. No path is longer than there are nodes, or moments."""
    is_open = hops >= min(model.network.num_nodes - 1, len(contacts_of(model).times))
    return (layers, True) if is_open else (hops + 1, False)


def _shares(total: int, parts: int) -> list[slice]:
    return [slice(total * part // parts, total * (part + 1) // parts) for part in range(parts)]


class TimedKernelBackend(Timed, KernelBackend):
    @cached_property
    def _log(self) -> scan.Log:
        return _log(self.model)

    def has_room_for(self, callers: int) -> bool:
        return False

    @within_memory
    def count_by_group(self, seeds: np.ndarray, keys: np.ndarray, hops: int) -> np.ndarray:
        (runs, sets, _), samples, threads = seeds.shape, keys.shape[1], thread_count()
        levels, is_open = _levels(self.model, hops)
        word_bytes = 8 * self.nodes * (2 * levels + 1)
        width = 64 * max(min(self.budget // threads // word_bytes, _MOST_WORDS), 1)
        tiles = [slice(first, first + width) for first in range(0, sets, width)]
        by_run = _shares(runs, min(threads, runs))
        jobs = list(product(by_run, tiles, _shares(samples, min(-(-threads // len(by_run)), samples))))
        windows = windows_of(self.model, keys)

        def work(job: int) -> np.ndarray:
            some, tile, drawn = jobs[job]
            given = (
                np.array(part, order="C")
                for part in (seeds[some, tile], keys[some, drawn], windows[some, drawn])
            )
            return np.asarray(scan.count(self._log, self._members, *given, levels, is_open, self.num_groups))

        totals = np.zeros((runs, self.num_groups, sets), np.int64)
        for (some, tile, _), counts in zip(jobs, in_parallel(work, len(jobs)), strict=True):
            totals[some, :, tile] += counts
        return totals

    def first_fault(self, seeds: Tensor | np.ndarray) -> int:
        ordered = np.sort(seeds.numpy() if isinstance(seeds, Tensor) else seeds)
        faulty = (
            (ordered[:, 1:] == ordered[:, :-1]).any(1) | (ordered[:, 0] < 0) | (ordered[:, -1] >= self.nodes)
        )
        return int(faulty.argmax()) if faulty.any() else -1


class TimedTracer(Tracer):
    @cached_property
    def _log(self) -> scan.Log:
        return _log(self.model)

    def _add(self, seeds: tuple[np.ndarray, ...], keys: np.ndarray, *tally: np.ndarray) -> None:
        levels = _levels(self.model, self.hops, len(tally[-1]))
        scan.trace(self._log, windows_of(self.model, keys[:, 0]), *levels, *seeds, keys, *tally)
