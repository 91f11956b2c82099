"""Detects communities by the Leiden algorithm, to serve as the groups when the user gives none."""

import hashlib
import logging
from dataclasses import dataclass
from importlib.metadata import version

import numpy as np

from gpufair import cache
from gpufair.errors import counted
from gpufair.network.arcs import Arcs
from gpufair.network.partition import Partition

DEFAULT_MIN_SHARE = 0.005  # Of the nodes. A smaller community is too small to serve evenly, and is merged.
_PASSES = 2  # leidenalg's own default.
_NOTICED_ARCS = 400_000  # With more, Leiden takes seconds.


@dataclass(frozen=True)
class Leiden:
    """The settings for detecting communities by modularity. One with under `min_size` nodes joins a neighbour."""

    seed: int
    min_size: float

    def detect(self, arcs: Arcs) -> Partition:
        """The communities as groups, numbered from the largest."""
        found = self._communities(arcs)
        members = numbered_by_size(merge_small(found, arcs, self.min_size)).astype(np.int32)
        count = found.max() + 1
        left = members.max() + 1
        note = f"Detected {counted(count, 'group')} by Leiden (seed {self.seed})"
        if left < count:
            note += f"; merging those under {self.min_size:g} nodes left {left} (--min-group-size)"
        return Partition(members, tuple(map(str, range(left))), (note + ".",))

    def _communities(self, arcs: Arcs) -> np.ndarray:
        """`[nodes]`, each node's community before any is merged. It is cached on disk, since Leiden is slow."""
        facts = f"{version('leidenalg')} {version('igraph')} {self.seed} {arcs.directed} {arcs.num_nodes}"
        digest = hashlib.sha256(facts.encode())
        for array in (arcs.offsets, arcs.targets):
            digest.update(array.data)
        if (kept := cache.recall("leiden", digest.hexdigest())) is None:
            kept = np.array(self._search(arcs), "<i4").tobytes()
            cache.keep("leiden", digest.hexdigest(), kept)
        return np.frombuffer(kept, "<i4")

    def _search(self, arcs: Arcs) -> list[int]:
        """Do what `leidenalg.find_partition` does, a pass at a time, so that progress can be reported."""
        import leidenalg

        partition = leidenalg.ModularityVertexPartition(arcs.to_igraph())
        optimiser = leidenalg.Optimiser()
        optimiser.set_rng_seed(self.seed)
        for number in range(1, _PASSES + 1):
            if len(arcs.targets) > _NOTICED_ARCS:
                logging.getLogger("gpufair").warning(
                    "Finding groups by Leiden, pass %d of %d.", number, _PASSES
                )
            optimiser.optimise_partition(partition, n_iterations=1)
        return partition.membership


def numbered_by_size(members: np.ndarray) -> np.ndarray:
    """Number the communities of `members` `[nodes]` again, from 0 for the largest. The lower number wins a tie."""
    return np.argsort(np.argsort(-np.bincount(members), kind="stable"))[members]


def merge_small(members: np.ndarray, arcs: Arcs, min_size: float) -> np.ndarray:
    """Join each small community to the neighbour it shares most edges with; pool those that have none.

    Args:
        members: `[nodes]`, communities numbered from 0.

    Returns:
        `[nodes]`, with gaps in the numbering.
    """
    sizes = np.bincount(members)
    small = np.flatnonzero(sizes < min_size)
    if not len(small):
        return members
    ends = members[np.stack(arcs.symmetric().nonzero())]
    ends = ends[:, (ends[0] != ends[1]) & (sizes[ends[0]] < min_size)]
    # For each small community, the community at the other end of each edge that leaves it.
    borders: dict[int, list[int]] = {community: [] for community in small.tolist()}
    for community, neighbour in ends.T.tolist():
        borders[community].append(neighbour)

    home = np.arange(len(sizes))  # The community that each has joined so far.
    unconnected = []
    for community in sorted(borders, key=lambda one: sizes[one]):
        border = borders.pop(community)
        if sizes[community] >= min_size:
            continue
        outside = [other for other in home[border].tolist() if other != community]
        if not outside:
            unconnected.append(community)
            continue
        host = int(np.bincount(outside).argmax())
        home[home == community] = host
        sizes[host] += sizes[community]
        if host in borders:
            borders[host] += outside
    if unconnected:
        home[np.isin(home, unconnected)] = unconnected[0]
    return home[members]
