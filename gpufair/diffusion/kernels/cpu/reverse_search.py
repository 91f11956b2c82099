"""The interface through which the planner draws reverse-reachable (RR) sets, for static networks and timed contacts.

`reverse.py` explains RR sets, and has the kernel for static networks.
"""

from abc import ABC, abstractmethod
from functools import partial
from weakref import WeakKeyDictionary

import numpy as np

from gpufair.diffusion.kernels.cpu.reverse import LANES, IncomingArcs, RRSetBatch, reverse_search
from gpufair.diffusion.kernels.cpu.scratch import ScratchPool
from gpufair.diffusion.kernels.cpu.timed_reverse import UNSEEN, ContactLists, listed, timed_search
from gpufair.diffusion.kernels.ranges import LiveRanges
from gpufair.diffusion.kernels.windows import contacts_of, windows_of
from gpufair.network.contacts import Contacts

NO_SEEDS = np.zeros(0, bool)  # As `seeds`: do not stop a search at any node.
NO_CAP = 2**62  # As `most_visited`: no limit.
_MOST_QUEUED = 1 << 24  # Searches that advance together have room for so many nodes between them.
_lists: WeakKeyDictionary[Contacts, ContactLists] = WeakKeyDictionary()  # Every value of p shares them.


class ReverseSearch(ABC):
    """A model on a network, made ready to draw RR sets.

    Attributes:
        searches_per_draw: so many consecutive roots share one draw of the live arcs.
        extra_work: what making that draw adds to the cost of each search.
    """

    searches_per_draw = 1
    extra_work = 0.0

    @abstractmethod
    def __call__(
        self,
        roots: np.ndarray,
        keys: np.ndarray,
        limit: int,
        seeds: np.ndarray = NO_SEEDS,
        most_visited: int = NO_CAP,
    ) -> RRSetBatch:
        """Find the RR set of each of `roots`, each under its own key. `reverse.reverse_search` explains the rest."""


class StaticReverseSearch(ReverseSearch):
    """Draws RR sets on a static network, under Independent Cascade or Linear Threshold."""

    def __init__(self, ranges: LiveRanges, hops: int, attendance: np.ndarray | None) -> None:
        arcs = ranges.reverse
        shared = ranges.uniform or ranges.by_target
        weights = ranges.chances if shared else ranges.incoming[1]
        self.graph = IncomingArcs.of(
            arcs.offsets, arcs.targets, weights, shared, ranges.exclusive, attendance
        )
        self.hops = hops
        self._marks = ScratchPool(partial(np.zeros, ranges.network.num_nodes, np.uint64))

    def __call__(
        self,
        roots: np.ndarray,
        keys: np.ndarray,
        limit: int,
        seeds: np.ndarray = NO_SEEDS,
        most_visited: int = NO_CAP,
    ) -> RRSetBatch:
        lanes = int(np.clip(_MOST_QUEUED // limit, 1, LANES))
        return self._marks.lend(
            partial(reverse_search, self.graph, roots, keys, self.hops, limit, most_visited, seeds, lanes)
        )


class TimedReverseSearch(ReverseSearch):
    """Draws RR sets on timed contacts, under Independent Cascade."""

    def __init__(self, ranges: LiveRanges, hops: int, attendance: np.ndarray | None) -> None:
        nodes = ranges.network.num_nodes
        log = contacts_of(ranges)
        if log not in _lists:
            degrees = np.bincount(log.receivers, minlength=nodes)
            degrees += 0 if log.directed else np.bincount(log.senders, minlength=nodes)
            offsets = np.append(0, degrees.cumsum())
            _lists[log] = listed(log.senders, log.receivers, log.firsts, offsets, log.directed)
        self.ranges = ranges
        self.lists = _lists[log]
        self.hops = hops
        offsets, tellers, contacts, _ = self.lists
        weights = ranges.chances if ranges.uniform else ranges.chances[contacts]
        self.graph = IncomingArcs.of(offsets, tellers, weights, ranges.uniform, False, attendance)
        self._states = ScratchPool(partial(np.full, (nodes, 3), UNSEEN, np.int32))

    def __call__(
        self,
        roots: np.ndarray,
        keys: np.ndarray,
        limit: int,
        seeds: np.ndarray = NO_SEEDS,
        most_visited: int = NO_CAP,
    ) -> RRSetBatch:
        lists = self.graph, self.lists, len(contacts_of(self.ranges))
        windows = windows_of(self.ranges, keys)
        return self._states.lend(
            partial(timed_search, *lists, roots, keys, windows, self.hops, limit, most_visited, seeds)
        )
