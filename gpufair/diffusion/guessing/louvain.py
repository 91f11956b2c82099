"""Community detection by the Louvain method, which is run afresh for each guessed network.

leidenalg would take longer than the plan, and igraph's own methods draw from the one generator that all threads share.
"""

import numpy as np
from scipy import sparse

from gpufair.diffusion.kernels.cpu.compile import compiled

_MOST_SWEEPS = 8  # Over the nodes, at each level. Later sweeps move hardly anyone.
_SETTLED = 0.02  # A sweep that moves no more than this part of the nodes is the last.


def communities(ties: sparse.csr_array, random: np.random.Generator) -> np.ndarray:
    """`[nodes]`, each node's community, numbered from 0. `ties` `[nodes, nodes]` must be symmetric."""
    members = np.arange(ties.shape[0])
    ties = ties.astype(np.float32)
    while True:
        size = ties.shape[0]
        moved = _move(
            ties.indptr.astype(np.int64),
            ties.indices.astype(np.int32),
            ties.data,
            ties @ np.ones(size),
            random.permutation(size),
        )
        kept, moved = np.unique(moved, return_inverse=True)
        if len(kept) == size:
            return members
        merging = sparse.csr_array((np.ones(size, np.float32), moved, np.arange(size + 1)), (size, len(kept)))
        members = moved[members]
        ties = (merging.T.tocsr() @ ties @ merging).tocsr()


@compiled()
def _move(
    offsets: np.ndarray, contacts: np.ndarray, weights: np.ndarray, strengths: np.ndarray, order: np.ndarray
) -> np.ndarray:
    """Louvain's local moving: each node, in `order`, joins the neighbouring community that gains most modularity.

    `strengths` `[nodes]` are the weighted degrees. It returns `[nodes]`, each node's community.
    """
    nodes = len(order)
    members = np.arange(nodes)
    totals = strengths.copy()  # The strength of each community.
    shared = np.zeros(nodes)  # The weight of the moving node's ties to each community.
    whole = strengths.sum()
    for _ in range(_MOST_SWEEPS if whole else 0):
        moves = 0
        for node in order:
            best = members[node]
            share = strengths[node] / whole
            totals[best] -= strengths[node]
            for at in range(offsets[node], offsets[node + 1]):
                if contacts[at] != node:
                    shared[members[contacts[at]]] += weights[at]
            most = shared[best] - share * totals[best]
            for at in range(offsets[node], offsets[node + 1]):
                other = members[contacts[at]]
                gain = shared[other] - share * totals[other]
                if gain > most:
                    best = other
                    most = gain
                shared[other] = 0
            moves += best != members[node]
            members[node] = best
            totals[best] += strengths[node]
        if moves <= _SETTLED * nodes:
            break
    return members
