"""Runs cascades and reverse searches on the CPU for a user's model, whose own function says which arcs are live."""

from collections.abc import Callable, Iterator

import numpy as np

from gpufair.diffusion.kernels.backend import Tracing
from gpufair.diffusion.kernels.cpu.backend import TracingBackend
from gpufair.diffusion.kernels.cpu.compile import compiled
from gpufair.diffusion.kernels.cpu.reverse import ATTENDING, RRSetBatch, empty_batch, keyed_draw, widened
from gpufair.diffusion.kernels.cpu.reverse_search import NO_CAP, NO_SEEDS, ReverseSearch
from gpufair.diffusion.kernels.cpu.scratch import Arena
from gpufair.diffusion.kernels.cpu.trace import follow
from gpufair.diffusion.kernels.cpu.tracing import TraceJob
from gpufair.diffusion.kernels.devices import CPU
from gpufair.diffusion.kernels.draws import DRAWS, derive
from gpufair.diffusion.kernels.ranges import LiveRanges
from gpufair.diffusion.kernels.stopping import slices

# From keys `[samples]` to `[samples, arcs]` of bool, on the host.
Live = Callable[[np.ndarray], np.ndarray]
_ARCS_AT_ONCE = 1 << 19  # So that the function's tensors stay in the cache.
# Drawing so many arcs costs about as much as the rest of a short search. So on each draw of all the arcs, one search is
# made for every so many.
_ARCS_PER_SEARCH = 256
_WORK_OF_THOSE_ARCS = 10.0  # What drawing them adds to a search, in the units of `ReverseSearch.extra_work`.


def _in_chunks(live: Live, keys: np.ndarray, arcs: int) -> Iterator[tuple[int, np.ndarray]]:
    """Call `live` on a few keys at a time. Yields the number of each chunk's first sample, and its live arcs."""
    for some in slices(len(keys), _ARCS_AT_ONCE // max(arcs, 1)):
        yield some.start, live(keys[some])


class GivenArcsBackend(TracingBackend):
    """Runs the numba backend's cascades over the live arcs that the function `live` gives."""

    _is_certain = False

    def __init__(self, live: Live, ranges: LiveRanges, budget: int, node_weights: np.ndarray | None) -> None:
        super().__init__(ranges, CPU, budget, node_weights)
        self.live = live

    def _add_up(self, seeds: np.ndarray, batches: list[np.ndarray], how: Tracing) -> np.ndarray:
        with self.at_work():
            return super()._add_up(seeds, batches, how)

    def _follow(self, arena: Arena, job: TraceJob) -> None:
        """Trace one sample at a time. A live arc is given the whole range of its draw, and a dead one none of it."""
        masks = self._masks._replace(width=np.zeros_like(self._masks.targets))
        scratch = self._frontier_scratch(arena.take, 1, 1)
        for first, chunk in _in_chunks(self.live, job.keys[:, 0], self.tries):
            for sample, live in enumerate(chunk, first):
                np.multiply(live, np.uint32(DRAWS), out=masks.width[: self.tries])
                follow(masks, self._offsets, *scratch, job._replace(keys=job.keys[sample : sample + 1]))


@compiled()
def _search(
    inward: tuple[np.ndarray, np.ndarray, np.ndarray],
    attendance: np.ndarray,
    live: np.ndarray,
    first: int,
    searches_per_draw: int,
    roots: np.ndarray,
    keys: np.ndarray,
    hops: int,
    limit: int,
    batch: RRSetBatch,
) -> tuple[RRSetBatch, int]:
    """Add to `batch` the RR sets of the draws from the `first` on, whose `live` arcs are `[draws, arcs]`.

    It searches as `reverse.reverse_search` does, and each draw serves `searches_per_draw` roots in turn. `inward` has
    the offsets and the sources of the arcs into each node, and the number of each.

    Returns:
        The batch, whose `members` have room to spare, and how many of them are filled.
    """
    offsets, sources, numbers = inward
    starts, members, truncated = batch
    queue = np.empty(len(attendance), np.int32)
    last_search = np.full(len(attendance), -1, np.int32)
    kept = starts[first * searches_per_draw]
    for search in range(first * searches_per_draw, min((first + len(live)) * searches_per_draw, len(roots))):
        is_live = live[search // searches_per_draw - first]
        root = roots[search]
        queue[0] = root
        last_search[root] = search
        head = 0
        size = 1
        for _ in range(hops):
            end = size
            while head < end and size <= limit:
                for at in range(offsets[queue[head]], offsets[queue[head] + 1]):
                    if is_live[numbers[at]] and last_search[sources[at]] != search:
                        queue[size] = sources[at]
                        last_search[sources[at]] = search
                        size += 1
                head += 1
            if size > limit or size == end:
                truncated[search] = size > limit
                size = end
                break
        if kept + size > len(members):
            members = widened(members, kept, 2 * (kept + size))
        for node in queue[:size]:
            members[kept] = node
            kept += keyed_draw(node, keys[search], ATTENDING) < attendance[node] * DRAWS
        starts[search + 1] = kept
    return RRSetBatch(starts, members, truncated), kept


class GivenArcsReverseSearch(ReverseSearch):
    """Draws RR sets over the live arcs that the function `live` gives. It cannot stop a search at `seeds`.

    The function draws all the arcs at once, so on a large network many searches share one draw.
    """

    def __init__(self, live: Live, ranges: LiveRanges, hops: int, attendance: np.ndarray | None) -> None:
        self.live = live
        self.ranges = ranges
        self.hops = hops
        self.attendance = np.ones(ranges.network.num_nodes) if attendance is None else attendance
        self.searches_per_draw = max(ranges.network.num_tries // _ARCS_PER_SEARCH, 1)
        self.extra_work = _WORK_OF_THOSE_ARCS * min(ranges.network.num_tries / _ARCS_PER_SEARCH, 1)
        reverse, numbers = ranges.transposed
        self._inward = reverse.offsets.copy(), reverse.targets.copy(), numbers

    def __call__(
        self,
        roots: np.ndarray,
        keys: np.ndarray,
        limit: int,
        seeds: np.ndarray = NO_SEEDS,
        most_visited: int = NO_CAP,
    ) -> RRSetBatch:
        assert not len(seeds)
        draws = derive(keys[:: self.searches_per_draw], 0)
        batch = empty_batch(roots)
        for first, live in _in_chunks(self.live, draws, self.ranges.network.num_tries):
            given = live, first, self.searches_per_draw, roots, keys, self.hops, limit
            batch, kept = _search(self._inward, self.attendance, *given, batch)
            if kept > most_visited:
                return empty_batch(roots[:0])
        return batch._replace(members=batch.members[:kept])
