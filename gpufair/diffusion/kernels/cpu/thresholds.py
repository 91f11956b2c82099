"""The threshold model's numba backend. It splits a call into jobs for the kernel in `threshold_kernel.py`."""

from functools import cached_property
from itertools import product

import numpy as np

from gpufair.diffusion.kernels.backend import NoClosedForm, Tracing, within_memory
from gpufair.diffusion.kernels.cpu import threshold_kernel
from gpufair.diffusion.kernels.cpu.backend import NumbaBackend
from gpufair.diffusion.kernels.cpu.counters import COUNTER_WORDS, DRAIN_LANES, SETS, WORD_LANES
from gpufair.diffusion.kernels.cpu.scratch import Arena
from gpufair.diffusion.kernels.cpu.threads import in_parallel, thread_count
from gpufair.diffusion.kernels.draws import derive
from gpufair.diffusion.kernels.stopping import ceil_div, slices
from gpufair.diffusion.kernels.thresholds import ThresholdRanges

_MOST_VECTORS = 4  # In a tile, which then has 1,024 sets.
# A lone sample's sets are cut into so many tiles, to give the threads something to share.
_TILES_OF_A_SAMPLE = 4
_MOST_COUNTED_SLOTS = 2048  # With more, their bit planes leave the cache.


class ThresholdNumbaBackend(NoClosedForm, NumbaBackend):
    """Runs the threshold model on the CPU. One kernel serves both `count` and `trace`."""

    scratch_is_known = False

    ranges: ThresholdRanges
    _steps = 0

    @property
    def steps(self) -> int:
        return self._steps

    @cached_property
    def _graph(self) -> threshold_kernel.ThresholdGraph:
        thresholds = self.ranges.thresholds
        firsts = np.append(0, (threshold_kernel.PLANES + thresholds.bits).cumsum())
        return threshold_kernel.ThresholdGraph(self._masks, self._offsets, thresholds, firsts)

    def count_by_group(self, seeds: np.ndarray, keys: np.ndarray, hops: int) -> np.ndarray:
        found = self._add_up(list(zip(seeds, keys, strict=True)), Tracing(hops, self._members))
        return found[:, 0].transpose(0, 2, 1).astype(np.int64, order="C")

    def trace(self, seeds: np.ndarray, batches: list[np.ndarray], how: Tracing) -> np.ndarray:
        return self._add_up([(seeds, keys) for keys in batches], how)

    @within_memory
    def _add_up(self, calls: list[tuple[np.ndarray, np.ndarray]], how: Tracing) -> np.ndarray:
        """Trace several pairs of seeds `[sets, k]` and keys `[samples]`, into `[calls, layers, sets, slots]`."""
        sets = len(calls[0][0])
        slots = how.slots.astype(np.int32)
        shape = how.layers, int(slots.max()) + 1
        counts_heads = how.node_weights is None and how.layers == 1 and shape[1] <= _MOST_COUNTED_SLOTS
        most_samples = max(len(keys) for _, keys in calls)
        node_weights, unit = (
            (np.ones(1, np.int64), 1.0) if how.node_weights is None else how.integer_weights(most_samples)
        )
        attendance = np.ones(1) if how.attendance is None else how.attendance
        is_certain = self.ranges.is_certain and how.attendance is None

        vector_bytes = 8 * WORD_LANES * (int(self._graph.firsts[-1]) + self.nodes)
        workers = max(min(thread_count(), self.budget // vector_bytes), 1)
        room = int(np.clip(self.budget // (workers * vector_bytes), 1, _MOST_VECTORS))
        shares = 1 if is_certain else min(ceil_div(workers, len(calls)), most_samples)
        # The number of tiles is fixed, so that the number of threads changes no count of steps.
        tiles = _TILES_OF_A_SAMPLE if len(calls) == 1 and (is_certain or most_samples == 1) else 1
        width = SETS * int(np.clip(ceil_div(sets, SETS) // tiles, 1, room))
        jobs = list(product(range(len(calls)), slices(sets, width), range(shares)))
        words = ceil_div(min(sets, width), SETS) * WORD_LANES
        found = np.zeros((shares, len(calls), *shape, sets), np.int64)

        def work(arena: Arena, call: int, columns: slice, share: int) -> int:
            """Fill one job's part of `found`, and return the steps that it took."""
            seeds, keys = calls[call]
            tile = np.array(seeds[columns], np.int64, order="C")
            own = keys[:1] if is_certain else keys[share::shares]
            totals = np.zeros((*shape, len(tile) + DRAIN_LANES), np.int64)
            planes = np.zeros(counts_heads * shape[1] * ceil_div(len(tile), SETS) * COUNTER_WORDS, np.uint64)
            both = np.stack([own, derive(own, 0)], 1)
            scratch = threshold_kernel.scratch_for(self._graph, words, arena)
            scratch.sizes[2] = 0
            for some in self._stints(len(own)):
                given = tile, attendance, both[some], self.most_hops(how.hops), slots, node_weights
                threshold_kernel.follow(self._graph, scratch, *given, planes, totals)
            found[share, call, ..., columns] = totals[..., : len(tile)] * (len(keys) if is_certain else 1)
            return int(scratch.sizes[2])

        def work_through(worker: int) -> int:
            return sum(self._thread_arenas.lend(work, *job) for job in jobs[worker::workers])

        steps = sum(in_parallel(work_through, workers))
        self._steps += steps
        return found.sum(0).transpose(0, 1, 3, 2) / unit
