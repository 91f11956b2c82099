"""The threshold model's numba backend. It sizes the jobs of the kernel in `threshold_kernel.py`."""

from functools import cached_property

import numpy as np

from gpufair.diffusion.kernels.backend import Tracing
from gpufair.diffusion.kernels.cpu import threshold_kernel
from gpufair.diffusion.kernels.cpu.backend import TracingBackend
from gpufair.diffusion.kernels.cpu.counters import SETS, WORD_LANES
from gpufair.diffusion.kernels.cpu.scratch import Arena
from gpufair.diffusion.kernels.cpu.threads import thread_count
from gpufair.diffusion.kernels.cpu.tracing import TraceJob
from gpufair.diffusion.kernels.stopping import ceil_div

_MOST_VECTORS = 4  # In a tile, which then has 1,024 sets.
# A lone sample's sets are cut into so many tiles, to give the threads something to share.
_TILES_OF_A_SAMPLE = 4


class ThresholdNumbaBackend(TracingBackend):
    """Runs the threshold model on the CPU."""

    @cached_property
    def _graph(self) -> threshold_kernel.ThresholdGraph:
        thresholds = self.ranges.thresholds
        firsts = np.append(0, (threshold_kernel.PLANES + thresholds.bits).cumsum())
        return threshold_kernel.ThresholdGraph(self._masks, self._offsets, thresholds, firsts)

    def _tiling(self, sets: int, how: Tracing, samples: int) -> tuple[int, int]:
        vector_bytes = 8 * WORD_LANES * (int(self._graph.firsts[-1]) + self.nodes)
        workers = self._workers(thread_count(), vector_bytes)
        room = min(self.budget // (workers * vector_bytes), _MOST_VECTORS)
        # The number of tiles is fixed, so that the number of threads changes no count of steps.
        tiles = _TILES_OF_A_SAMPLE if samples == 1 else 1
        return workers, SETS * max(min(ceil_div(sets, SETS) // tiles, room), 1)

    def _follow(self, arena: Arena, job: TraceJob) -> int:
        scratch = threshold_kernel.ThresholdScratch(
            arena.take("rows", (self._graph.firsts[-1] * job.chosen.shape[1],), np.uint64),
            arena.take("node states", (self.nodes,), np.uint8),
            arena.take("sizes", (3,), np.int64),
            *arena.take("lists", (4, self.nodes + 1), np.uint32),
        )
        scratch.sizes[2] = 0
        threshold_kernel.follow(self._graph, scratch, job)
        return int(scratch.sizes[2])
