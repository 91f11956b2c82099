"""Walkers draw reverse-reachable sets. Each makes a kernel ready for one network."""

from abc import ABC, abstractmethod
from functools import partial
from weakref import WeakKeyDictionary

import numpy as np

from gpufair.kernels.cpu.arena import Spares
from gpufair.kernels.cpu.reverse import LANES, Inward, Walked, walk
from gpufair.kernels.cpu.timed_reverse import UNSEEN, ContactLists, listed, walk_back
from gpufair.kernels.ranges import LiveRanges
from gpufair.kernels.windows import contacts_of, windows_of
from gpufair.network.contacts import Contacts

NO_SEEDS = np.zeros(0, bool)
NO_CAP = 2**62
_MOST_QUEUED = 1 << 24  # Walks that advance together have room for so many nodes between them.
_lists: WeakKeyDictionary[Contacts, ContactLists] = WeakKeyDictionary()  # Every value of p shares them.


class Walker(ABC):
    """So many walks in a row are made `together`, on one draw of the live arcs. It costs each `extra_work`."""

    together, extra_work = 1, 0.0

    @abstractmethod
    def __call__(
        self,
        roots: np.ndarray,
        keys: np.ndarray,
        limit: int,
        seeds: np.ndarray = NO_SEEDS,
        most: int = NO_CAP,
    ) -> Walked:
        """As `reverse.walk`."""


class StaticWalker(Walker):
    def __init__(self, ranges: LiveRanges, hops: int, attendance: np.ndarray | None) -> None:
        self.graph, self.hops = Inward.of(ranges, attendance), hops
        self._marks = Spares(partial(np.zeros, ranges.network.num_nodes, np.uint64))

    def __call__(
        self,
        roots: np.ndarray,
        keys: np.ndarray,
        limit: int,
        seeds: np.ndarray = NO_SEEDS,
        most: int = NO_CAP,
    ) -> Walked:
        lanes = int(np.clip(_MOST_QUEUED // limit, 1, LANES))
        return self._marks.lend(partial(walk, self.graph, roots, keys, self.hops, limit, most, seeds, lanes))


class TimedWalker(Walker):
    def __init__(self, ranges: LiveRanges, hops: int, attendance: np.ndarray | None) -> None:
        nodes, log = ranges.network.num_nodes, contacts_of(ranges)
        if log not in _lists:
            degrees = np.bincount(log.receivers, minlength=nodes)
            degrees += 0 if log.directed else np.bincount(log.senders, minlength=nodes)
            offsets = np.append(0, degrees.cumsum())
            _lists[log] = listed(log.senders, log.receivers, log.firsts, offsets, log.directed)
        self.ranges, self.lists, self.hops = ranges, _lists[log], hops
        offsets, tellers, contacts, _ = self.lists
        weights = ranges.chances if ranges.uniform else ranges.chances[contacts]
        self.graph = Inward.of_lists(offsets, tellers, weights, ranges.uniform, False, attendance)
        self._states = Spares(partial(np.full, (nodes, 3), UNSEEN, np.int32))

    def __call__(
        self,
        roots: np.ndarray,
        keys: np.ndarray,
        limit: int,
        seeds: np.ndarray = NO_SEEDS,
        most: int = NO_CAP,
    ) -> Walked:
        lists = self.graph, self.lists, len(contacts_of(self.ranges))
        windows = windows_of(self.ranges, keys)
        return self._states.lend(
            partial(walk_back, *lists, roots, keys, windows, self.hops, limit, most, seeds)
        )
