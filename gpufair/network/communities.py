"""Communities, detected by seeded Leiden."""

from dataclasses import dataclass

import numpy as np

from gpufair.errors import counted
from gpufair.network.arcs import Arcs
from gpufair.network.partition import Partition

DEFAULT_MIN_SHARE = 0.005


@dataclass(frozen=True)
class Leiden:
    """Modularity communities. One with fewer than `min_size` nodes is merged away."""

    seed: int
    min_size: float

    def detect(self, arcs: Arcs) -> Partition:
        import leidenalg

        found = leidenalg.find_partition(
            arcs.to_igraph(), leidenalg.ModularityVertexPartition, seed=self.seed
        )
        members = merge_small(np.array(found.membership), arcs, self.min_size)
        _, members, sizes = np.unique(members, return_inverse=True, return_counts=True)
        rank = np.argsort(np.argsort(-sizes, kind="stable")).astype(np.int32)
        note = f"Detected {counted(len(found), 'group')} by Leiden (seed {self.seed})"
        if len(sizes) < len(found):
            note += f"; merging those under {self.min_size:g} nodes left {len(sizes)} (--min-group-size)"
        return Partition(rank[members], tuple(map(str, range(len(sizes)))), (note + ".",))


def merge_small(members: np.ndarray, arcs: Arcs, min_size: float) -> np.ndarray:
    """Join each small community to the neighbour it shares most edges with; pool those that have none.

    Args:
        members: `[nodes]`, communities numbered from 0.

    Returns:
        `[nodes]`, with gaps in the numbering.
    """
    sizes = np.bincount(members)
    small = np.flatnonzero(sizes < min_size)
    ends = members[np.stack(arcs.symmetric().nonzero())]
    ends = ends[:, (ends[0] != ends[1]) & (sizes[ends[0]] < min_size)]
    borders: dict[int, list[int]] = {int(community): [] for community in small}
    for community, neighbour in ends.T.tolist():
        borders[community].append(neighbour)

    home = np.arange(len(sizes))
    unconnected = []
    for community in sorted(borders, key=lambda c: (sizes[c], c)):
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
